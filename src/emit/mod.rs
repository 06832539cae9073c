mod c;

pub use c::c;
mod solver;
pub use solver::{Nl, cbf, lp, matrices, mps, nl, nlp_matrices, problem_ir, read_solution};
