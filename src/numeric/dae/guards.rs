//! Watches a system's guards over the whole of each step, in the integrator's dense output.

use super::failure::{Failure, FailureKind, quantity};
use crate::ir::{Limit, System};
use crate::numeric::kernel::Kernels;
use std::sync::Arc;

/// Every step is sampled this many times. The dense output is cubic, so that shows its shape.
const COARSE: u32 = 6;
/// A step in which a guard comes near its bound is sampled this many times.
const FINE: u32 = 256;

pub struct Guards {
    system: Arc<System>,
    kernels: Kernels,
    /// The slots that the guards read.
    pub read: Vec<u32>,
}

impl Guards {
    pub fn new(system: Arc<System>) -> Guards {
        let excesses = system.guards.iter().map(|guard| guard.excess);
        let kernels = Kernels::of_values(&system.graph, excesses, system.slots.len());
        Guards { system, read: kernels.variables(), kernels }
    }

    /// Names the guards that are broken, or are not a number, at any time from `start` to `end`, in the order in
    /// which that happens. `point` is the one at `end`, and `interpolate` fills in what the guards read at a time.
    /// They are also checked at the `bends`, where that is no cubic.
    pub fn check(
        &self,
        [start, end]: [f64; 2],
        bends: &[f64],
        point: &[f64],
        interpolate: impl Fn(f64, &mut [f64]),
    ) -> Result<(), Failure> {
        let count = self.system.guards.len();
        if count == 0 {
            return Ok(());
        }
        let mut between = point.to_vec();
        let times = |of: u32| {
            let even = (0..=of).map(|index| end - (end - start) * f64::from(of - index) / f64::from(of));
            let mut times = Vec::from_iter(even.chain(bends.iter().copied()));
            times.sort_by(f64::total_cmp);
            times.into_iter()
        };
        let mut sample = |time: f64| {
            interpolate(time, &mut between);
            (time, self.kernels.read(&between))
        };
        let coarse: Vec<Vec<f64>> = times(COARSE).map(|time| sample(time).1).collect();
        if (0..count).all(|guard| stays_clear(coarse.iter().map(|excesses| excesses[guard]))) {
            return Ok(());
        }
        let mut broken: Vec<(f64, usize, f64)> = Vec::new();
        let mut is_listed = vec![false; count];
        // The coarse samples are among these, so nothing that they show is lost.
        for (time, excesses) in times(FINE.next_multiple_of(COARSE)).map(sample) {
            for (guard, excess) in excesses.into_iter().enumerate() {
                if (excess > 0.0 || excess.is_nan()) && !std::mem::replace(&mut is_listed[guard], true) {
                    broken.push((time.max(0.0), guard, excess));
                }
            }
        }
        let Some(&(_, first, excess)) = broken.first() else { return Ok(()) };
        let title = broken.iter().map(|&found| self.describe(found, point)).collect::<Vec<_>>().join("; ");
        let kind = if excess.is_nan() { FailureKind::NotANumber } else { FailureKind::Guard };
        Err(Failure::new(kind, title).at(&self.system.guards[first].origin))
    }

    fn describe(&self, (time, guard, excess): (f64, usize, f64), point: &[f64]) -> String {
        let Limit { origin, bound, is_upper, display, .. } = &self.system.guards[guard];
        if excess.is_nan() {
            return format!("at t = {time:.3} s, {origin} cannot be checked: it is not a number");
        }
        let bound = quantity(self.system.graph.value(*bound, point), *display);
        format!("at t = {time:.3} s, {origin} is broken ({} {bound})", if *is_upper { "above" } else { "below" })
    }
}

/// Whether the samples stay below zero by more than they vary. A peak between two of them rises by less than that.
fn stays_clear(excesses: impl Iterator<Item = f64> + Clone) -> bool {
    let lowest = excesses.clone().fold(f64::INFINITY, f64::min);
    excesses.into_iter().all(|excess| excess == f64::NEG_INFINITY || excess + (excess - lowest) <= 0.0)
}
