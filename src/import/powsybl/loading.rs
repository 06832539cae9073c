//! Permanent and temporary limits, as one normal and one emergency limit on each quantity.

use crate::import::grid::{Branch, Limits, lower};

/// What one end of a branch may carry for good, and for a while.
#[derive(Clone, Copy, Default)]
pub struct Loading {
    normal: Limits,
    emergency: Limits,
    /// Whether `emergency` rests on a limit that the file states. Otherwise it only repeats `normal`.
    is_stated: bool,
    duration: Option<f64>,
}

/// A limit that holds for a while. Either part may be infinite.
#[derive(Clone, Copy)]
pub struct Temporary {
    pub value: f64,
    pub seconds: f64,
}

impl Loading {
    /// Adds a set of limits on one quantity: 0 for amperes, 1 for MVA, 2 for MW. The lowest limit of each kind counts.
    ///
    /// The lowest temporary limit is the one that may last longest. Without a permanent limit, it is that too.
    pub fn restrict(&mut self, quantity: usize, permanent: Option<f64>, temporary: &[Temporary]) {
        let is_real = |limit: &f64| limit.is_finite() && *limit > 0.0;
        let lowest = |from: f64| {
            let above = temporary.iter().filter(|limit| limit.value > 0.0 && limit.value >= from);
            above.min_by(|a, b| a.value.total_cmp(&b.value).then(b.seconds.total_cmp(&a.seconds))).copied()
        };
        let Some(permanent) = permanent.filter(is_real).or(lowest(0.0).map(|limit| limit.value)).filter(is_real) else {
            return;
        };
        let next = lowest(permanent);
        self.is_stated |= temporary.iter().any(|limit| is_real(&limit.value));
        self.duration = lower(self.duration, next.map(|limit| limit.seconds).filter(|seconds| seconds.is_finite()));
        let emergency = next.map(|limit| limit.value).filter(is_real).unwrap_or(permanent);
        for (limits, value) in [(&mut self.normal, permanent), (&mut self.emergency, emergency)] {
            let limit = match quantity {
                0 => &mut limits.amperes,
                1 => &mut limits.mva,
                _ => &mut limits.mw,
            };
            *limit = lower(*limit, Some(value));
        }
    }

    pub(super) fn apply(self, branch: &mut Branch, end: usize) {
        (branch.limits[end], branch.emergency_duration[end]) = (self.normal, self.duration);
        if self.is_stated {
            branch.emergency[end] = self.emergency;
        }
    }

    /// Adds a current above which an automatic system acts, and that therefore no state may reach.
    pub fn trip_at(&mut self, amperes: f64) {
        self.restrict(0, Some(amperes), &[Temporary { value: amperes, seconds: f64::INFINITY }]);
    }
}
