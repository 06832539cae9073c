//! Sparse LU for matrices whose pattern stays fixed while their values change.

mod elimination;
mod factors;
mod fringe;
mod lu;
mod matching;
mod patch;
mod pattern;
mod pivots;
mod reach;
mod stability;
mod symmetric;
#[cfg(test)]
mod tests;

pub use lu::Lu;
pub use matching::Matching;
pub use patch::{Change, Patch, Patcher, Room};
pub use pattern::Pattern;
pub use pivots::Pivots;
pub use stability::Stability;
pub use symmetric::SymmetricFactors;

use super::vectors::widest;
use faer::c64;
use std::ops::{AddAssign, Mul, SubAssign};

/// Why a matrix has no factors, and the entry at which that showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breakdown {
    Singular { row: usize, column: usize },
    NotFinite { row: usize, column: usize },
}

pub trait Scalar: Copy + Default + PartialEq + From<f64> + Mul<Output = Self> + AddAssign + SubAssign {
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
        self.conj() * (1.0 / self.norm_sqr())
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums let the compiler use vector instructions.
    let (mut lanes, (a_chunks, a_rest), (b_chunks, b_rest)) = ([0.0; 4], a.as_chunks::<4>(), b.as_chunks::<4>());
    let ((a_groups, a_last), (b_groups, b_last)) = (a_chunks.as_chunks::<4>(), b_chunks.as_chunks::<4>());
    widest!({
        let mut sums = [0.0; 16];
        for (a, b) in a_groups.iter().zip(b_groups) {
            for lane in 0..16 {
                sums[lane] += a[lane / 4][lane % 4] * b[lane / 4][lane % 4];
            }
        }
        let mut folded = [0.0; 4];
        for lane in 0..4 {
            folded[lane] = (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12]);
        }
        for (a, b) in a_last.iter().zip(b_last) {
            for lane in 0..4 {
                folded[lane] += a[lane] * b[lane];
            }
        }
        lanes = folded;
    });
    a_rest.iter().zip(b_rest).fold((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]), |sum, (a, b)| sum + a * b)
}

pub fn add_scaled(sum: &mut [f64], factor: f64, vector: &[f64]) {
    widest!({
        for (sum, value) in sum.iter_mut().zip(vector) {
            *sum += factor * value;
        }
    });
}

/// The largest magnitude, or NaN if there is one. Magnitudes order as their bits do, with NaN last.
pub fn largest(values: &[f64]) -> f64 {
    widest!({
        let mut most = 0;
        for value in values {
            most = most.max(value.abs().to_bits() as i64);
        }
        f64::from_bits(most as u64)
    })
}
