//! bttc, a model compiler for power grids.
#![allow(dead_code, unused_imports)]

#[doc(hidden)]
pub mod cli;

mod batch;
mod dae;

mod diagnostic;

mod emit;

mod format;

#[cfg(test)]
mod fuzz;

mod import;

mod instantiate;

mod ir;

mod kernel;

mod linalg;

mod load;

mod lower;

mod lsp;

mod model;

mod output;

mod plan;

mod report;

mod resolve;

mod solve;

mod syntax;
