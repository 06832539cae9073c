//! bttc, a model compiler for power grids.
#![allow(dead_code, unused_imports)]

#[doc(hidden)]
pub mod cli;

mod batch;
mod dae;

mod diagnostic;

mod emit;

mod import;

mod instantiate;

mod ir;

mod kernel;

mod linalg;

mod load;

mod lower;

mod model;

mod output;

mod plan;

mod report;

mod solve;

mod syntax;
