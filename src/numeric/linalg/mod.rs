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

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums let the compiler use vector instructions.
    let (mut lanes, (a_chunks, a_rest), (b_chunks, b_rest)) = ([0.0; 8], a.as_chunks::<8>(), b.as_chunks::<8>());
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
