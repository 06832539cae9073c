//! A model as text for people, other solvers and a C compiler. Nothing here writes a file.

mod c;
mod network;
mod solver;

pub use c::c;
pub use network::{stage_ir, system_ir, system_matrices};
pub use solver::{cbf, lp, matrices, mps, nl, nlp_matrices, problem_ir, read_solution};
