//! A choice of moves, solved exactly.

use super::Chooser;
use super::passage::Passage;
use crate::assess::{self, Assessment, Known};
use crate::ir::Binding;
use crate::stages::convexify::PENALTY;
use crate::stages::prepared::touches;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Clone)]
pub struct Trial {
    pub at: Assessment,
    /// For each Gramian variable, its derivative by the variables that tune it.
    pub slopes: FxHashMap<usize, Vec<(usize, f64)>>,
    pub passage: Arc<Passage>,
    /// The limits that a simulation judges, where those steer. None if the simulation failed.
    pub responses: Option<Vec<assess::Margin>>,
}

impl Trial {
    /// A simulation that fails counts as a large violation.
    pub fn response_violation(&self) -> f64 {
        let excesses = self.responses.iter().flatten().map(|margin| margin.excess);
        excesses.filter(|&excess| excess > assess::TOLERANCE).sum::<f64>() + f64::from(self.responses.is_none())
    }
}

impl Chooser<'_> {
    pub(super) fn first_trial(&self, variables: Vec<f64>) -> Trial {
        self.with_gramians(self.prepared.assess(self.prepared.with_incoming(variables), &mut Known::default()), None)
    }

    /// `variables` are those of `earlier` with other decisions.
    pub(super) fn trial(&self, earlier: &Trial, variables: Vec<f64>) -> Trial {
        self.with_gramians(self.prepared.reassess(&earlier.at, variables), Some(earlier))
    }

    fn with_gramians(&self, mut at: Assessment, earlier: Option<&Trial>) -> Trial {
        let mut slopes = earlier.map(|earlier| earlier.slopes.clone()).unwrap_or_default();
        let is_same = |gramian: &crate::ir::Gramian, earlier: &Assessment| {
            let is_shared = |&snapshot: &u32| match (&at.states[snapshot as usize], &earlier.states[snapshot as usize])
            {
                (Ok(now), Ok(before)) => Arc::ptr_eq(now, before),
                _ => false,
            };
            [gramian.from, gramian.steady].iter().all(is_shared)
                && gramian.tuning.iter().all(|(_, input)| input.value(&at.variables) == input.value(&earlier.variables))
        };
        let stale: Vec<_> = self
            .prepared
            .gramians()
            .filter(|(_, one)| earlier.is_none_or(|earlier| !is_same(one, &earlier.at)))
            .collect();
        let solved: Vec<_> =
            stale.par_iter().map(|&(variable, one)| self.prepared.gramian(variable, one, &at)).collect();
        for (&(variable, gramian), solved) in stale.iter().zip(solved) {
            // A low-order model may be unstable where the grid is not, and then the surrogate goes uncorrected.
            let surrogate = self.calibrations.iter().find(|calibration| calibration.gramian == variable);
            let (value, by_tuning) =
                solved.unwrap_or((surrogate.map_or(f64::NAN, |one| at.nodes[one.surrogate.index()]), Vec::new()));
            let by_variable = gramian.tuning.iter().zip(by_tuning).filter_map(|((_, binding), slope)| match binding {
                Binding::Variable(tuning) => Some((*tuning as usize, slope)),
                Binding::Constant(_) => None,
            });
            slopes.insert(variable, by_variable.collect());
            at.variables[variable] = value;
        }
        if !stale.is_empty() {
            at.nodes = self.prepared.nodes(&at.variables, &[]);
        }
        let passage = earlier.map_or_else(|| Arc::new(self.first_passage(&at)), |earlier| earlier.passage.clone());
        Trial { responses: self.measure(&at.variables), at, slopes, passage }
    }

    /// The violation of all but the limits on counts.
    pub(super) fn violation(&self, trial: &Trial) -> f64 {
        let violations = self.prepared.smooth_rows().map(|row| self.prepared.violation(row, &trial.at));
        violations.sum::<f64>() + trial.response_violation()
    }

    /// The price of the margins that are not left, as a share of the objective.
    pub(super) fn shortfall(&self, trial: &Trial) -> f64 {
        if self.protects_only { 0.0 } else { self.prepared.total_shortfall(&trial.at) }
    }

    /// The factor on the penalty for a violation. Where moves are dear, the slightest must still pay for one.
    pub(super) fn urgency(&self, size: f64) -> f64 {
        if self.protects_only { 1e3 * size.max(1e-3) } else { 1.0 }
    }

    pub(super) fn breaks_a_count(&self, trial: &Trial) -> bool {
        let mut counts = self.prepared.static_constraints().filter(|(_, one)| touches(one, &self.prepared.is_counting));
        counts.any(|(_, one)| assess::violation(one, &trial.at.nodes) > 0.0)
    }

    /// The objective with the price of violations, of lost margins and of the moves. `size` is the objective unmoved.
    pub(super) fn merit(&self, trial: &Trial, size: f64) -> f64 {
        let variables = &trial.at.variables;
        let holding = self.tracks.iter().flat_map(|track| {
            track.variables[1..].iter().map(|&variable| track.holding(variables[variable], track.home(variables)))
        });
        let shares = self.shortfall(trial)
            + self.policy.least_gain * self.changes(variables) as f64
            + self.policy.holding_cost * holding.sum::<f64>();
        // However slightly a limit is broken, a choice that meets it is better.
        let breach =
            Some(self.violation(trial)).filter(|&violation| violation != 0.0).map_or(0.0, |violation| 1.0 + violation);
        let merit = self.cost(trial) + PENALTY * self.urgency(size) * breach + size * shares;
        if merit.is_nan() || trial.at.failure().is_some() { f64::INFINITY } else { merit }
    }
}
