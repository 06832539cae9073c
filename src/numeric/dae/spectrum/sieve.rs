//! Finds every eigenvalue in a half plane, and shows that there is no other.
//!
//! With a shift p inside the half plane and its mirror image q outside, the Cayley transform (A - q) / (A - p)
//! shrinks the modes outside and none inside. So if any product of such transforms takes a random vector to almost
//! nothing, no mode is inside: the vector's part along that mode's left eigenvector would have survived. This holds
//! for any shifts and any matrix, defective or not. Ritz values only steer the shifts to where the vector is left.
//! A mode that turns up inside is converged and deflated, and the test begins again with a new vector.

use super::krylov::{Krylov, Ritz, STEPS, deflate, normalise};
use super::noise::Noise;
use super::resolvent::{CENTRAL_SHIFT, Resolvent};
use super::{Stop, heed};
use crate::numeric::dae::{Failure, FailureKind};
use faer::c64;

/// A complex normal vector has less than this along a given direction with a probability of its square, 1e-12.
const VANISHED: f64 = 1e-6;
/// The relative residual at which a Ritz pair is an eigenpair.
const CONVERGED: f64 = 1e-12;
/// These three are relative to 1 + |eigenvalue|. An eigenvalue this near the edge counts as inside.
const EDGE: f64 = 1e-9;
/// A shift keeps this far from an eigenvalue that it converges to, or the factors would be singular.
const STAND_OFF: f64 = 1e-6;
/// A smaller imaginary part is rounding.
const REAL: f64 = 1e-8;
/// Each is a vector to keep, and to take out of every solution.
const MOST_FOUND: usize = 1000;

#[derive(Clone, Copy)]
pub struct HalfPlane {
    /// Where its edge crosses the real axis.
    crossing: f64,
    /// The unit normal of the edge.
    inward: c64,
}

impl HalfPlane {
    /// The modes that decay at less than `rate`.
    pub fn decaying_less(rate: f64) -> HalfPlane {
        HalfPlane { crossing: -rate, inward: c64::ONE }
    }

    /// On and above the real axis, it holds the modes whose damping ratio is below `ratio`.
    pub fn damped_less(ratio: f64) -> HalfPlane {
        HalfPlane { crossing: 0.0, inward: c64::cis(ratio.asin()) }
    }

    /// How far inside a point is. It is negative outside.
    fn depth(self, point: c64) -> f64 {
        ((point - self.crossing) * self.inward.conj()).re
    }

    fn holds(self, value: c64) -> bool {
        self.depth(value) > -EDGE * (1.0 + value.norm())
    }
}

pub struct Sieve<'a> {
    resolvent: Resolvent<'a>,
    noise: Noise,
    found: Vec<c64>,
    /// An orthonormal basis of the invariant subspace of the eigenvalues found.
    deflated: Vec<Vec<c64>>,
    rounds_left: usize,
    stop: Stop<'a>,
}

impl<'a> Sieve<'a> {
    /// A round is one factorisation and its solves.
    pub fn new(mut resolvent: Resolvent<'a>, most_rounds: usize, stop: Stop<'a>) -> Result<Sieve<'a>, Failure> {
        let mut noise = Noise::default();
        resolvent.balance(&mut noise)?;
        Ok(Sieve { resolvent, noise, found: Vec::new(), deflated: Vec::new(), rounds_left: most_rounds, stop })
    }

    pub fn found(&self) -> &[c64] {
        &self.found
    }

    /// Finds every eigenvalue in a half plane, which may depend on those found so far.
    pub fn exhaust(&mut self, region: impl Fn(&[c64]) -> HalfPlane) -> Result<(), Failure> {
        while self.find_another(region(&self.found))? {}
        Ok(())
    }

    /// Filters one random vector until it vanishes, which gives false, or until it yields an eigenvalue in `region`.
    fn find_another(&mut self, region: HalfPlane) -> Result<bool, Failure> {
        let mut vector = self.noise.vector(self.resolvent.states());
        deflate(&mut vector, &self.deflated);
        // The length is kept as a logarithm, because a growing mode can take it past any number.
        let mut log_length = normalise(&mut vector).ln();
        let mut next = None;
        while log_length > VANISHED.ln() {
            let shift =
                next.unwrap_or_else(|| region.inward * CENTRAL_SHIFT * (0.5 + self.noise.uniform()) + region.crossing);
            let (shift, krylov) = self.round(region, shift, vector)?;
            let pairs = krylov.ritz_pairs();
            if let Some(value) = self.keep(region, shift, &krylov, &pairs) {
                self.keep_conjugate(region, value)?;
                return Ok(true);
            }
            let gain = region.inward * 2.0 * region.depth(shift);
            vector = krylov.filtered(gain);
            let length = normalise(&mut vector);
            if !length.is_finite() {
                return Err(unsure("the linearised system is too ill-conditioned"));
            }
            log_length += length.ln();
            next = next_shift(region, shift, gain, &pairs, 0.5 + 0.5 * self.noise.uniform());
        }
        Ok(false)
    }

    fn round(&mut self, region: HalfPlane, shift: c64, start: Vec<c64>) -> Result<(c64, Krylov), Failure> {
        heed(self.stop)?;
        if self.rounds_left == 0 || self.found.len() >= MOST_FOUND {
            return Err(unsure("too many modes grow or are barely damped"));
        }
        self.rounds_left -= 1;
        let shift = self.resolvent.factor(shift, region.inward * STAND_OFF * (1.0 + shift.norm()))?;
        Ok((shift, Krylov::new(&mut self.resolvent, &self.deflated, start)))
    }

    /// Deflates the best converged eigenvalue in `region`, if there is one.
    fn keep(&mut self, region: HalfPlane, shift: c64, krylov: &Krylov, pairs: &[Ritz]) -> Option<c64> {
        let converged =
            pairs.iter().filter(|ritz| ritz.residual <= CONVERGED && region.holds(shift + ritz.value.inv()));
        let best = converged.min_by(|a, b| a.residual.total_cmp(&b.residual))?;
        let (mut value, mut vector) = (shift + best.value.inv(), krylov.vector(&best.coordinates));
        if value.im.abs() <= REAL * (1.0 + value.norm()) {
            value.im = 0.0;
        }
        deflate(&mut vector, &self.deflated);
        normalise(&mut vector);
        self.deflated.push(vector);
        self.found.push(value);
        Some(value)
    }

    /// Goes straight to the partner of the eigenvalue just found, which saves the search for it.
    fn keep_conjugate(&mut self, region: HalfPlane, value: c64) -> Result<(), Failure> {
        if value.im != 0.0 && region.holds(value.conj()) {
            let mut start = self.noise.vector(self.resolvent.states());
            deflate(&mut start, &self.deflated);
            normalise(&mut start);
            let beside = value.conj() + region.inward * STAND_OFF * (1.0 + value.norm());
            let (shift, krylov) = self.round(region, beside, start)?;
            self.keep(region, shift, &krylov, &krylov.ritz_pairs());
        }
        Ok(())
    }
}

/// A shift inside `region`, where the filtered vector is densest. It mirrors a Ritz value outside, to remove its mode,
/// and stands beside one inside, to converge to it. `doubt` scales their errors; varying it keeps shifts from cycling.
fn next_shift(region: HalfPlane, shift: c64, gain: c64, pairs: &[Ritz], doubt: f64) -> Option<c64> {
    let candidates = pairs.iter().map(|ritz| {
        let value = shift + ritz.value.inv();
        let (depth, scale) = (region.depth(value), 1.0 + value.norm());
        let error = doubt * ritz.residual.min(1.0) / ritz.value.norm();
        let width = if region.holds(value) { error.max(STAND_OFF * scale) } else { error.max(-depth) };
        let left = ritz.weight * (gain * ritz.value + 1.0).norm().powi(STEPS as i32);
        (left * left / width, value + region.inward * (width - depth.min(0.0)))
    });
    let usable =
        candidates.filter(|(density, shift)| !density.is_nan() && shift.is_finite() && region.depth(*shift) > 0.0);
    usable.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, shift)| shift)
}

fn unsure(cause: &str) -> Failure {
    Failure::new(FailureKind::NotConverged, format!("the search for modes did not finish: {cause}"))
}
