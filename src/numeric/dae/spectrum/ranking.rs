//! The few eigenvalues that score lowest, as by decay rate or damping ratio.

use super::sieve::{HalfPlane, Sieve};
use crate::numeric::dae::Failure;
use faer::c64;

/// A ranking ends this far short of its last eigenvalue, which may be one of hundreds of equal ones.
const TIE: f64 = 1e-6;

/// The `count` eigenvalues of lowest score, and all that score below zero. One with no score takes no part.
pub struct Ranking<'a> {
    count: usize,
    score: &'a dyn Fn(c64) -> Option<f64>,
}

impl<'a> Ranking<'a> {
    pub fn new(count: usize, score: &'a dyn Fn(c64) -> Option<f64>) -> Ranking<'a> {
        Ranking { count, score }
    }

    /// The score, up to `reach`, below which an eigenvalue would displace one of those found.
    pub fn level(&self, found: &[c64], reach: f64) -> f64 {
        let mut scores: Vec<f64> = found.iter().filter_map(|&value| (self.score)(value)).collect();
        scores.sort_by(f64::total_cmp);
        scores.get(self.count - 1).map_or(reach, |last| (last - TIE).clamp(-TIE, reach))
    }

    /// Tries each reach in turn until one holds enough eigenvalues. `region` holds those that score below its argument.
    pub fn complete(&self, sieve: &mut Sieve, reaches: &[f64], region: fn(f64) -> HalfPlane) -> Result<(), Failure> {
        for &reach in reaches {
            sieve.exhaust(|found| region(self.level(found, reach)))?;
            if self.level(sieve.found(), reach) < reach {
                break;
            }
        }
        Ok(())
    }
}
