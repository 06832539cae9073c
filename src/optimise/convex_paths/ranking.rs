//! The best solutions that are known, one for each order of the switches.

use indexmap::IndexMap;

/// An objective nearer zero is solved to the accuracy of one this large.
const LEAST_SIZE: f64 = 0.01;

/// The objective to minimise, and the value of each of the problem's variables.
pub type Found = (f64, Vec<f64>);

/// The scale of an objective, to which solves are accurate.
pub fn scale_of(objective: Option<f64>) -> f64 {
    objective.map_or(1.0, |it| it.abs().max(LEAST_SIZE))
}

pub struct Ranking {
    /// The best first.
    by_order: IndexMap<Vec<bool>, Found>,
    wanted: usize,
}

impl Ranking {
    pub fn new(wanted: usize) -> Ranking {
        Ranking { by_order: IndexMap::new(), wanted: wanted.max(1) }
    }

    pub fn all(&self) -> impl Iterator<Item = &Found> {
        self.by_order.values()
    }

    pub fn least(&self) -> Option<f64> {
        self.all().next().map(|best| best.0)
    }

    /// What a new order must beat to be among the best.
    pub fn ceiling(&self) -> f64 {
        self.all().nth(self.wanted - 1).map_or(f64::INFINITY, |last| last.0)
    }

    pub fn admits(&self, order: &[bool], objective: f64) -> bool {
        objective < self.by_order.get(order).map_or(self.ceiling(), |own| own.0)
    }

    pub fn offer(&mut self, order: Vec<bool>, found: Found) {
        if self.admits(&order, found.0) {
            self.by_order.insert(order, found);
            self.by_order.sort_by(|_, a, _, b| a.0.total_cmp(&b.0));
            self.by_order.truncate(self.wanted);
        }
    }
}
