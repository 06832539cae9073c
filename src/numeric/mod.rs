//! The numerical runtime: compiled kernels, sparse LU, and what is solved with them.

pub mod circuit;
pub mod dae;
pub mod kernel;
pub mod linalg;
pub mod vectors;
