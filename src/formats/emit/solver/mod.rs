//! Problems as files for other solvers and tools, and their solutions read back.

/// Appends formatted text to a `String`, which cannot fail.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        let _ = std::fmt::Write::write_fmt(&mut $out, format_args!($($format)*));
    }};
}

mod cbf;
mod json;
mod listing;
mod lp;
mod mps;
mod names;
mod nl;
mod prefix;
mod quadratic;
mod solution;
#[cfg(test)]
mod tests;

pub use cbf::cbf;
pub use json::{matrices, nlp_matrices};
pub use listing::problem_ir;
pub use lp::lp;
pub use mps::mps;
pub use nl::nl;
pub use solution::read_solution;
