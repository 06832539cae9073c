//! Evaluates a stage exactly, for given decisions. The planner and the verdict both stand on this.

pub mod breach;
mod case_readings;
mod margins;
pub mod prepared;
mod reserve;
mod rows;
pub mod schedule;
#[cfg(test)]
mod tests;
mod transit;

use crate::ir::{Binding, Constraint, Gramian, Id, Probe, Relation, Source};
use crate::numeric::dae::{EnergyOptions, Failure};
pub use breach::{Margin, Rejection};
pub use case_readings::{CaseReadings, Gauged};
use prepared::{Point, Prepared, Setting, Solved, State, touches};
use rayon::prelude::*;
pub use rows::{Cell, Row, violation_at};
use rustc_hash::FxHashMap;
pub use schedule::Schedule;
use std::sync::Arc;
pub use transit::{Passage, Transit};

/// A constraint holds if it is exceeded by no more than this, in per unit or radians.
pub const TOLERANCE: f64 = 1e-6;

/// Steady states that are already solved.
pub type Known = FxHashMap<Setting, Solved>;

#[derive(Clone)]
pub struct Assessment {
    pub variables: Vec<f64>,
    /// One per snapshot. What is read from one that failed is NaN.
    pub states: Vec<Solved>,
    pub nodes: Vec<f64>,
}

/// How far a constraint is from holding: positive if broken. One whose premise is false has no limit.
pub fn excess(constraint: &Constraint, nodes: &[f64]) -> f64 {
    match constraint.relation {
        _ if constraint.condition.is_some_and(|condition| nodes[condition.0.index()] < 0.5) => f64::NEG_INFINITY,
        Relation::AtMost(left, right) => nodes[left.index()] - nodes[right.index()],
        Relation::Equal(left, right) => (nodes[left.index()] - nodes[right.index()]).abs(),
        Relation::Sos2(_) => f64::NEG_INFINITY,
    }
}

/// The amount by which a constraint is broken. One that cannot be evaluated does not hold.
pub fn violation(constraint: &Constraint, nodes: &[f64]) -> f64 {
    violation_at(excess(constraint, nodes))
}

impl Assessment {
    pub fn failure(&self) -> Option<(usize, &Arc<Failure>)> {
        self.states.iter().enumerate().find_map(|(snapshot, state)| Some((snapshot, state.as_ref().err()?)))
    }
}

impl Prepared<'_> {
    /// The variables with every `incoming` filled in from the decisions that a stage starts with.
    pub fn with_incoming(&self, mut variables: Vec<f64>) -> Vec<f64> {
        for (variable, source) in self.stage.sources.iter().enumerate() {
            if let Source::Probe(Probe::Incoming(of)) = source {
                variables[variable] = variables[*of as usize];
            }
        }
        variables
    }

    /// Solves every snapshot and evaluates every node. Gramians and responses keep the values they have.
    pub fn assess(&self, variables: Vec<f64>, known: &mut Known) -> Assessment {
        self.solve(vec![None; self.stage.snapshots.len()], variables, known, &|_, setting| setting.solve(self.dae))
    }

    /// The same with the caller's way of finding a snapshot's steady state.
    pub fn assess_by(&self, variables: Vec<f64>, steady: &(dyn Fn(usize, &Setting) -> Point + Sync)) -> Assessment {
        self.solve(vec![None; self.stage.snapshots.len()], variables, &mut Known::default(), steady)
    }

    /// The same for `variables` that are those of `earlier` with other decisions, solving only the snapshots that
    /// differ.
    pub fn reassess(&self, earlier: &Assessment, variables: Vec<f64>) -> Assessment {
        let mut kept: Vec<Option<Solved>> = Vec::new();
        for (index, snapshot) in self.stage.snapshots.iter().enumerate() {
            let is_same = self.inputs(index, &variables) == self.inputs(index, &earlier.variables)
                && snapshot.jump_from.is_none_or(|from| kept[from as usize].is_some());
            kept.push(is_same.then(|| earlier.states[index].clone()));
        }
        self.solve(kept, variables, &mut Known::default(), &|_, setting| setting.solve(self.dae))
    }

    /// Solves the snapshots that have no state yet, side by side. Those of one setting share a solution.
    fn solve(
        &self,
        kept: Vec<Option<Solved>>,
        mut variables: Vec<f64>,
        known: &mut Known,
        steady: &(dyn Fn(usize, &Setting) -> Point + Sync),
    ) -> Assessment {
        let snapshots = &self.stage.snapshots;
        let is_wanted = |index: usize| kept[index].is_none() && snapshots[index].jump_from.is_none();
        let setting = |index: usize| is_wanted(index).then(|| Setting::new(self.dae, self.inputs(index, &variables)));
        let settings: Vec<Option<Setting>> = (0..snapshots.len()).map(setting).collect();
        let wanted = settings.iter().enumerate().rev().filter_map(|(index, one)| Some((one.as_ref()?, index)));
        let new: FxHashMap<&Setting, usize> = wanted.filter(|(one, _)| !known.contains_key(one)).collect();
        let solve = |(one, index): (&Setting, usize)| (one.clone(), self.state(steady(index, one)));
        known.par_extend(Vec::from_iter(new).into_par_iter().map(solve));
        let steady = |index: usize| kept[index].clone().or_else(|| Some(known[settings[index].as_ref()?].clone()));
        let state = |index: usize| {
            steady(index).or_else(|| {
                let from = steady(snapshots[index].jump_from? as usize)?;
                Some(from.and_then(|from| self.jump(&from, &self.inputs(index, &variables))))
            })
        };
        // Each snapshot is a steady state or jumps from one, so none is left out.
        let states: Vec<Solved> = (0..snapshots.len()).into_par_iter().filter_map(state).collect();
        (0..snapshots.len())
            .filter(|&index| kept[index].is_none())
            .for_each(|index| self.read(index, &states[index], &mut variables));
        Assessment { nodes: self.stage.problem.graph.values(&variables), variables, states }
    }

    pub fn read(&self, snapshot: usize, state: &Solved, variables: &mut [f64]) {
        for &(variable, observable) in &self.readers[snapshot] {
            variables[variable] = state.as_ref().map_or(f64::NAN, |state| state.observed[observable]);
        }
    }

    /// The value of every node, with the counts in `assumed` taken as 1.
    pub fn nodes(&self, variables: &[f64], assumed: &[Id]) -> Vec<f64> {
        let graph = &self.stage.problem.graph;
        let mut nodes: Vec<f64> = Vec::with_capacity(graph.len());
        let mut assumed = assumed.iter().peekable();
        for id in (0..graph.len() as u32).map(Id) {
            let is_assumed = assumed.next_if_eq(&&id).is_some();
            nodes.push(if is_assumed {
                1.0
            } else {
                graph.node(id).apply(variables, |operand| nodes[operand.index()])
            });
        }
        nodes
    }

    /// The listed constraints that can be judged without a simulation.
    pub fn static_constraints(&self) -> impl Iterator<Item = (usize, &Constraint)> {
        self.stage
            .problem
            .constraints
            .iter()
            .enumerate()
            .filter(|(_, constraint)| !touches(constraint, &self.needs_simulation))
    }

    pub fn static_terms(&self) -> impl Iterator<Item = Id> {
        self.stage.problem.objective.iter().map(|term| term.value).filter(|id| !self.needs_simulation[id.index()])
    }

    /// The part of the objective that needs no simulation, as a cost to be minimised.
    pub fn cost(&self, nodes: &[f64]) -> f64 {
        self.sign() * self.static_terms().map(|id| nodes[id.index()]).sum::<f64>()
    }

    /// The same with the terms that need one.
    pub fn whole_cost(&self, nodes: &[f64]) -> f64 {
        self.sign() * self.stage.problem.objective.iter().map(|term| nodes[term.value.index()]).sum::<f64>()
    }

    /// A Gramian's value, and its derivative by each of its tuning inputs.
    pub fn gramian(
        &self,
        variable: usize,
        gramian: &Gramian,
        at: &Assessment,
    ) -> Result<(f64, Vec<f64>), Arc<Failure>> {
        let (from, steady) = (at.states[gramian.from as usize].clone()?, at.states[gramian.steady as usize].clone()?);
        if Arc::ptr_eq(&from, &steady) {
            return Ok((0.0, vec![0.0; gramian.tuning.len()]));
        }
        let options = EnergyOptions { faster_than: gramian.faster_than, diagonal: gramian.diagonal };
        let steady = tuned(&steady, &gramian.tuning, &at.variables);
        self.energies[&variable].evaluate(self.dae, &steady, &from.point, &options).map_err(Arc::new)
    }

    pub fn gramians(&self) -> impl Iterator<Item = (usize, &Gramian)> {
        self.stage.sources.iter().enumerate().filter_map(|(variable, source)| match source {
            Source::Probe(Probe::Gramian(gramian)) => Some((variable, &**gramian)),
            _ => None,
        })
    }
}

/// A steady state with its tuning inputs set. They do not move it.
pub fn tuned(state: &State, tuning: &[(u32, Binding)], variables: &[f64]) -> Vec<f64> {
    let mut point = state.point.clone();
    for &(slot, binding) in tuning {
        point[slot as usize] = binding.value(variables);
    }
    point
}
