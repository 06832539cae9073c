//! bttc, a model compiler for power grids.
#![allow(dead_code, unused_imports)]

mod dae;

mod diagnostic;

mod emit;

mod import;

mod ir;

mod kernel;

mod linalg;

mod lower;

mod solve;
