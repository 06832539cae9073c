//! Time: when to stop, and how far the work in hand has got.

use crate::optimise::solve::Settings;
use crate::verify::Watch;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// Is told how far the work that was last announced has got.
pub trait Meter: Send + Sync {
    fn expect(&self, units: usize);
    fn advance(&self, units: usize);
}

/// Tells when to stop: at the time limit, or on an interrupt.
pub struct Clock {
    began: Instant,
    pub(super) settings: Settings,
    pub(super) meter: Option<Arc<dyn Meter>>,
}

impl Clock {
    pub(super) fn new(settings: Settings) -> Clock {
        Clock { began: Instant::now(), settings, meter: None }
    }

    pub(super) fn is_out(&self) -> bool {
        self.settings.stop.load(Ordering::Relaxed)
            || self.settings.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Whether so much of the time is gone that the search must leave the rest to the simulation.
    pub(super) fn is_short(&self) -> bool {
        self.is_out()
            || self.settings.deadline.is_some_and(|deadline| 3 * self.began.elapsed() >= deadline - self.began)
    }

    pub(super) fn expect(&self, units: usize) {
        self.meter.iter().for_each(|meter| meter.expect(units));
    }

    pub(super) fn advance(&self, units: usize) {
        self.meter.iter().for_each(|meter| meter.advance(units));
    }
}

impl Watch for Clock {
    fn must_stop(&self) -> bool {
        self.is_out()
    }

    fn on_case(&self) {
        self.advance(1);
    }
}
