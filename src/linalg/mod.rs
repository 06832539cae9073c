//! Sparse linear algebra.

mod pattern;

pub use pattern::Pattern;
