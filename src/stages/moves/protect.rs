//! Finds the fewest moves that meet the limits, before any is spent on margins or on the objective.
//!
//! That search does not know the budget, so a larger budget starts from whatever a smaller one does.

use super::{Chooser, Trial};
use crate::contract::GreedyOptions;

/// A search with no budget stops at this many changes.
const MOST_CHANGES: usize = 200;
/// Where a cap is below what that search needs, each budget up to this one is tried by itself.
const MOST_RATIONED: usize = 12;

pub struct Protection {
    /// Moves within the budget that meet the limits, if any were found.
    pub trial: Option<Trial>,
    /// Otherwise, how many changes were found to meet them.
    pub needed: Option<usize>,
}

impl Chooser<'_> {
    pub(super) fn protect(&self, unmoved: &Trial, size: f64) -> Protection {
        // No move earns the whole objective, so at that price only a limit pays for one.
        let policy =
            GreedyOptions { least_gain: 1.0, relaxations: 0, pool: self.policy.remedies, ..self.policy.clone() };
        let guard = Chooser { policy, protects_only: true, ..self.clone() };
        let within = |budget: usize| {
            let trial = guard.descend(unmoved, size, budget, None);
            (guard.violation(&trial) == 0.0).then(|| guard.pruned(trial, size).0)
        };
        let (mut unrationed, cap) = (within(MOST_CHANGES), self.policy.budget);
        // With room to spare, a cheap part of the cure is taken first, and may stay beside one that would do alone.
        while let Some(fewer) = unrationed.as_ref().map(|trial| self.changes(&trial.at.variables).saturating_sub(2))
            && let Some(leaner) = (fewer >= 2 && !self.clock.is_short()).then(|| within(fewer)).flatten()
            && self.changes(&leaner.at.variables) <= fewer
        {
            unrationed = Some(leaner);
        }
        let needed = unrationed.as_ref().map(|trial| self.changes(&trial.at.variables));
        if !self.policy.is_cap || needed.is_some_and(|needed| needed <= cap) {
            return Protection { trial: unrationed, needed: None };
        }
        let trial = (2..=cap.min(MOST_RATIONED)).step_by(2).find_map(within);
        Protection { needed: needed.filter(|_| trial.is_none()), trial }
    }
}
