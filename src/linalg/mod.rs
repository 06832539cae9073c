//! Sparse LU for matrices whose pattern stays fixed while their values change.

mod lu;
mod matching;
mod pattern;
mod pivots;
#[cfg(test)]
mod tests;

pub use lu::Lu;
pub use matching::Matching;
pub use pattern::Pattern;
pub use pivots::Pivots;

use faer::c64;
use std::ops::{Mul, SubAssign};

/// Why a matrix has no factors, and the entry at which that showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breakdown {
    Singular { row: usize, column: usize },
    NotFinite { row: usize, column: usize },
}

pub trait Scalar: Copy + Default + PartialEq + From<f64> + Mul<Output = Self> + SubAssign {
    /// A cheap norm.
    fn size(self) -> f64;
    fn inverse(self) -> Self;
}

impl Scalar for f64 {
    fn size(self) -> f64 {
        self.abs()
    }

    fn inverse(self) -> f64 {
        1.0 / self
    }
}

impl Scalar for c64 {
    fn size(self) -> f64 {
        self.re.abs() + self.im.abs()
    }

    fn inverse(self) -> c64 {
        self.inv()
    }
}
