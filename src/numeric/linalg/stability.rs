//! When a pivot that was chosen for other values may stay.

use super::Scalar;

/// A pivot below this fraction of its row's original entries is rounding noise.
pub const NOISE: f64 = 1e-15;

#[derive(Clone, Copy)]
pub struct Stability {
    /// The largest entry of the upper factor.
    pub(super) growth_limit: f64,
    /// What takes the place of a pivot that is noise, as a fraction of its row's entries.
    stand_in: f64,
    /// Whether one has.
    pub(super) is_perturbed: bool,
}

impl Stability {
    pub const STRICT: Stability = Stability { growth_limit: 1e5, stand_in: 0.0, is_perturbed: false };
    /// For solutions that are only corrections, whose errors an iteration on the exact equations takes out. The gain of a
    /// stabiliser through an exciter can be above the strict limit.
    pub const FOR_CORRECTIONS: Stability = Stability { growth_limit: 1e9, ..Stability::STRICT };
    /// For a few of those. A limiter that acts leaves a pivot of zero, and new pivots would cost more than they are used for.
    /// The stand-in is about the cube root of the rounding error, since two may follow each other.
    pub const FOR_FEW_CORRECTIONS: Stability = Stability { stand_in: 5e-6, ..Stability::FOR_CORRECTIONS };

    /// The inverse of a pivot in a row of this size, or None if it will not do.
    #[inline(always)]
    pub fn inverse<T: Scalar>(&mut self, pivot: T, scale: f64) -> Option<T> {
        if pivot.size() > NOISE * scale {
            return Some(pivot.inverse());
        }
        self.is_perturbed = true;
        (pivot.size() < self.stand_in * scale).then(|| T::from(1.0 / (self.stand_in * scale)))
    }

    /// Factors that are perturbed are judged by a solve.
    #[inline(always)]
    pub fn admits<T: Scalar>(&self, entry: T) -> bool {
        entry.size() <= if self.is_perturbed { f64::MAX } else { self.growth_limit }
    }
}
