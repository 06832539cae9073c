//! The eigenvalues that decide small-signal stability, at a cost that grows with the sparse system.

mod krylov;
mod noise;
mod ranking;
mod resolvent;
mod sieve;

use super::modes::Mode;
use super::{Dae, Failure, FailureKind, Kind};
use faer::c64;
use ranking::Ranking;
use resolvent::Resolvent;
use sieve::{HalfPlane, Sieve};

/// Eigenvalues this close to the imaginary axis, in 1/s, are on it to within rounding.
pub const MARGINAL: f64 = 1e-5;
/// Up to this many states, the dense eigenvalues are faster than showing that no mode grows.
const DENSE_TO_SCREEN: usize = 150;
/// Up to this many, they are faster than ranking the modes.
const DENSE_TO_RANK: usize = 400;
/// Up to this many, they take over from a sieve that has cost as much as they do. They cannot be interrupted.
const DENSE_AT_MOST: usize = 1500;
/// The dense eigenvalues of n states cost about as much as n^2 / this many rounds of the sieve.
const DENSE_ROUNDS: usize = 400;
const MOST_ROUNDS: usize = 20_000;
/// The decay rates, in 1/s, and the damping ratios up to which modes are sought, each in turn until there are enough.
const DECAY_RATES: [f64; 5] = [0.3, 3.0, 30.0, 1e3, FASTEST_DECAY];
const DAMPING_RATIOS: [f64; 5] = [0.1, 0.3, 0.6, 0.9, MOST_DAMPING];
const FASTEST_DECAY: f64 = 1e6;
const MOST_DAMPING: f64 = 0.99;

/// Says whether to give up.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// Every mode that decays more slowly than `decay`, or has a damping ratio below `damping`.
pub struct Rightmost {
    pub modes: Vec<Mode>,
    pub decay: f64,
    pub damping: f64,
}

impl Dae {
    /// Every growing mode, one of each conjugate pair, the fastest first. It fails if it cannot be sure of that.
    pub fn growing_modes(&self, steady: &[f64], stop: Stop) -> Result<Vec<Mode>, Failure> {
        let search = |sieve: &mut Sieve| sieve.exhaust(|_| HalfPlane::decaying_less(-MARGINAL));
        let values = self.eigenvalues(steady, DENSE_TO_SCREEN, stop, search)?;
        self.describe(steady, values.into_iter().filter(|value| value.re > MARGINAL).collect(), stop)
    }

    /// The least damping ratio of the modes whose frequency, in rad/s, is within `band`. It is 1 if there are none.
    /// A mode that is damped by 99% or more counts as critically damped.
    pub fn least_damping(&self, steady: &[f64], band: (f64, f64), stop: Stop) -> Result<f64, Failure> {
        let within = |value: c64| (band.0..=band.1).contains(&value.im).then(|| damping_ratio(value));
        let search =
            |sieve: &mut Sieve| Ranking::new(1, &within).complete(sieve, &DAMPING_RATIOS, HalfPlane::damped_less);
        let values = self.eigenvalues(steady, DENSE_TO_RANK, stop, search)?;
        let least = values.into_iter().filter_map(within).fold(1.0, f64::min);
        Ok(if least < MOST_DAMPING { least } else { 1.0 })
    }

    /// All growing modes, and at least the `count` rightmost and the `count` least damped where there are so many.
    pub fn rightmost_modes(&self, steady: &[f64], count: usize, stop: Stop) -> Result<Rightmost, Failure> {
        let slowness = |value: c64| (value.im >= 0.0).then_some(-value.re);
        let swing = |value: c64| (value.im > 0.0).then(|| damping_ratio(value));
        // One more than is asked for marks where each list ends.
        let (by_decay, by_damping) = (Ranking::new(count + 1, &slowness), Ranking::new(count + 1, &swing));
        let mut values = self.eigenvalues(steady, DENSE_TO_RANK, stop, |sieve| {
            by_decay.complete(sieve, &DECAY_RATES, HalfPlane::decaying_less)?;
            by_damping.complete(sieve, &DAMPING_RATIOS, HalfPlane::damped_less)
        })?;
        let (decay, damping) = (by_decay.level(&values, FASTEST_DECAY), by_damping.level(&values, MOST_DAMPING));
        values.retain(|&value| -value.re < decay || damping_ratio(value) < damping);
        Ok(Rightmost { modes: self.describe(steady, values, stop)?, decay, damping })
    }

    /// At least the eigenvalues that `search` finds, one of each conjugate pair.
    fn eigenvalues(
        &self,
        steady: &[f64],
        dense_up_to: usize,
        stop: Stop,
        search: impl FnOnce(&mut Sieve) -> Result<(), Failure>,
    ) -> Result<Vec<c64>, Failure> {
        let states = self.equations(Kind::Steady).states();
        if states > dense_up_to {
            let rounds = if states <= DENSE_AT_MOST { states * states / DENSE_ROUNDS } else { MOST_ROUNDS };
            let mut sieve = Sieve::new(Resolvent::new(self, steady)?, rounds, stop)?;
            match search(&mut sieve) {
                Ok(()) => return Ok(one_of_each_pair(sieve.found())),
                Err(failure) if failure.kind == FailureKind::NotConverged && states <= DENSE_AT_MOST => {}
                Err(failure) => return Err(failure),
            }
        }
        heed(stop)?;
        let modes = self.modes(steady, false)?;
        Ok(modes.iter().filter(|mode| mode.im >= 0.0).map(|mode| c64::new(mode.re, mode.im)).collect())
    }

    /// Orders eigenvalues by decreasing real part, and finds the states that take part in each.
    fn describe(&self, steady: &[f64], mut values: Vec<c64>, stop: Stop) -> Result<Vec<Mode>, Failure> {
        if values.is_empty() {
            return Ok(Vec::new());
        }
        values.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
        let (mut resolvent, slots) = (Resolvent::new(self, steady)?, &self.equations(Kind::Steady).unknowns);
        let describe = |value: c64| {
            heed(stop)?;
            Ok(Mode::new(value, slots, resolvent.participation(value)?))
        };
        values.into_iter().map(describe).collect()
    }
}

fn damping_ratio(value: c64) -> f64 {
    -value.re / value.norm().max(f64::MIN_POSITIVE)
}

fn heed(stop: Stop) -> Result<(), Failure> {
    if stop() {
        return Err(Failure::new(FailureKind::Stopped, "the time limit passed before the modes were found".into()));
    }
    Ok(())
}

/// The values on or above the real axis, with the mirror image of any below it that has no partner among them.
fn one_of_each_pair(values: &[c64]) -> Vec<c64> {
    let mut kept: Vec<c64> = values.iter().copied().filter(|value| value.im >= 0.0).collect();
    let mut unpaired: Vec<c64> = kept.iter().copied().filter(|value| value.im > 0.0).collect();
    for mirrored in values.iter().filter(|value| value.im < 0.0).map(c64::conj) {
        let gaps = unpaired.iter().map(|value| (value - mirrored).norm()).enumerate();
        match gaps.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((partner, gap)) if gap <= 1e-6 * (1.0 + mirrored.norm()) => _ = unpaired.swap_remove(partner),
            _ => kept.push(mirrored),
        }
    }
    kept
}
