//! Picks the controls that are worth a closer look. One adjoint solve for each snapshot gives the gradient by all of them.

use super::{Chooser, Trial};
use crate::assess::Row;
use crate::ir::{Binding, Id, Node, Relation};
use crate::stages::gradient::partial;
use indexmap::IndexSet;
use rayon::prelude::*;

/// A weighted sum of nodes, plus some readings. A reading is a snapshot and an observable.
#[derive(Default)]
struct Sum {
    nodes: Vec<(f64, Id)>,
    readings: Vec<(usize, usize)>,
}

impl Chooser<'_> {
    /// The derivative of a weighted sum of nodes by each node.
    pub(super) fn by_nodes(&self, trial: &Trial, terms: &[(f64, Id)]) -> Vec<f64> {
        let (graph, nodes) = (&self.prepared.stage.problem.graph, &trial.at.nodes);
        let mut adjoints = vec![0.0; graph.len()];
        terms.iter().for_each(|(weight, id)| adjoints[id.index()] += weight);
        for id in (0..graph.len() as u32).rev().map(Id) {
            let (adjoint, node) = (adjoints[id.index()], graph.node(id));
            if adjoint == 0.0 {
                continue;
            }
            let is_calibration = self.calibrations.iter().any(|calibration| calibration.quotient == id);
            for (position, operand) in node.operands().enumerate().take(if is_calibration { 1 } else { usize::MAX }) {
                adjoints[operand.index()] += adjoint * partial(node, position, nodes[id.index()], nodes);
            }
        }
        adjoints
    }

    /// The same by each variable, with snapshots held.
    pub(super) fn by_variables(&self, trial: &Trial, terms: &[(f64, Id)]) -> Vec<f64> {
        let mut slopes = vec![0.0; trial.at.variables.len()];
        for (adjoint, id) in self.by_nodes(trial, terms).into_iter().zip(0..) {
            if let Node::Var(variable) = self.prepared.stage.problem.graph.node(Id(id)) {
                slopes[*variable as usize] += adjoint;
            }
        }
        slopes
    }

    /// The same, with the snapshots and the Gramians following the decisions.
    fn by_decisions(&self, trial: &Trial, sum: &Sum) -> Option<Vec<f64>> {
        let (prepared, mut slopes) = (self.prepared, self.by_variables(trial, &sum.nodes));
        let snapshots = &prepared.stage.snapshots;
        let readings = |snapshot: usize| {
            let of_nodes =
                prepared.readers[snapshot].iter().map(|&(variable, observable)| (slopes[variable], observable));
            let own = sum.readings.iter().filter(|reading| reading.0 == snapshot).map(|reading| (1.0, reading.1));
            of_nodes.filter(|(weight, _)| *weight != 0.0).chain(own).collect::<Vec<_>>()
        };
        let of_steady = |steady: usize| {
            let (mut found, mut inherited) = (Vec::new(), vec![0.0; prepared.dae.initial().len()]);
            for jump in (0..snapshots.len()).filter(|&jump| snapshots[jump].jump_from == Some(steady as u32)) {
                let mut weights = vec![0.0; inherited.len()];
                self.through_snapshot(trial, jump, &readings(jump), &mut weights, &mut found)?;
                inherited.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
            }
            self.through_snapshot(trial, steady, &readings(steady), &mut inherited, &mut found).map(|()| found)
        };
        let steady = (0..snapshots.len()).into_par_iter().filter(|&index| snapshots[index].jump_from.is_none());
        let found: Vec<Vec<(usize, f64)>> = steady.map(of_steady).collect::<Option<_>>()?;
        found.into_iter().flatten().for_each(|(variable, slope)| slopes[variable] += slope);
        for (gramian, _) in prepared.gramians() {
            let weight = slopes[gramian];
            trial.slopes[&gramian].iter().for_each(|&(tuning, slope)| slopes[tuning] += weight * slope);
        }
        Some(slopes)
    }

    /// Passes the weights of a snapshot's readings and slots on to its inputs. What is left in `weights` belongs to
    /// the snapshot that it jumps from.
    fn through_snapshot(
        &self,
        trial: &Trial,
        index: usize,
        readings: &[(f64, usize)],
        weights: &mut [f64],
        found: &mut Vec<(usize, f64)>,
    ) -> Option<()> {
        let (prepared, snapshot) = (self.prepared, &self.prepared.stage.snapshots[index]);
        if readings.is_empty() && weights.iter().all(|&weight| weight == 0.0) {
            return Some(());
        }
        prepared.pass_back(&trial.at, index, readings, weights)?;
        for (slot, binding) in &snapshot.inputs {
            let weight = std::mem::take(&mut weights[*slot as usize]);
            if let Binding::Variable(variable) = binding {
                found.push((*variable as usize, weight));
            }
        }
        Some(())
    }

    /// Places among the tracks: those in use, those that most help the limits at risk in each episode, and those
    /// that most help the objective.
    pub(super) fn pool(&self, trial: &Trial) -> Option<Vec<usize>> {
        let (prepared, at) = (self.prepared, &trial.at);
        let is_used = |&place: &usize| super::changes(&self.tracks[place].values(&at.variables)) > 0;
        let mut pool: IndexSet<usize> = (0..self.tracks.len()).filter(is_used).collect();
        let size = self.policy.pool.max(pool.len() + self.policy.pool / 2);

        let mut at_risk = Sum::default();
        for row in prepared.smooth_rows().filter(|&row| {
            prepared.violation(row, at) > 0.0 || !self.protects_only && prepared.shortfall(row, at) > 0.0
        }) {
            match row {
                Row::Tabled(cell) => {
                    let (_, snapshot, quantity) = cell.of(&prepared.stage.tables);
                    at_risk.readings.push((snapshot, quantity.observable as usize));
                }
                Row::Listed(index) => {
                    let (constraint, [left, right]) =
                        (&prepared.stage.problem.constraints[index], prepared.sides(row, at));
                    let sign =
                        if matches!(constraint.relation, Relation::Equal(..)) && left < right { -1.0 } else { 1.0 };
                    at_risk.nodes.extend([sign, -sign].into_iter().zip(constraint.roots()));
                }
            }
        }
        let objective = Sum { nodes: self.objective(), ..Sum::default() };
        let is_safe = at_risk.nodes.is_empty() && at_risk.readings.is_empty();
        if !is_safe || trial.response_violation() > 0.0 {
            // A simulation has no adjoint. What calms the switchings is the best guess at what helps.
            let at_risk = if is_safe { &objective } else { &at_risk };
            let rankings = self.remedies(trial, &self.by_decisions(trial, at_risk)?);
            let in_turn = (0..size).flat_map(|rank| rankings.iter().filter_map(move |ranking| ranking.get(rank)));
            let most = if self.protects_only { size } else { size - (size - pool.len()) / 3 };
            for &place in in_turn {
                if pool.len() < most {
                    pool.insert(place);
                }
            }
        }

        let mut smoothing: Vec<usize> =
            (0..self.tracks.len()).filter(|&place| self.tracks[place].control.smooths && !self.protects_only).collect();
        if pool.len() + smoothing.len() > size {
            let slopes = self.by_decisions(trial, &objective)?;
            smoothing = ranked(smoothing.into_iter(), |place| {
                self.tracks[place]
                    .variables
                    .iter()
                    .map(|&variable| self.promise(trial, variable, slopes[variable]))
                    .sum()
            });
        }
        smoothing.retain(|place| !pool.contains(place));
        smoothing.truncate(size - pool.len());
        pool.extend(smoothing);
        Some(pool.into_iter().collect())
    }

    /// For each episode with a limit at risk, the controls that help it most. Balanced ones are ranked for going up
    /// and for going down, since each needs a partner.
    fn remedies(&self, trial: &Trial, slopes: &[f64]) -> Vec<Vec<usize>> {
        let mut rankings = Vec::new();
        for episode in 1..self.prepared.stage.episodes() {
            let variable = |place: usize| self.tracks[place].variables[episode];
            let of_kind = |is_balanced: bool| {
                (0..self.tracks.len()).filter(move |&place| self.tracks[place].control.balance.is_some() == is_balanced)
            };
            if (0..self.tracks.len()).all(|place| slopes[variable(place)] == 0.0) {
                continue;
            }
            rankings
                .push(ranked(of_kind(false), |place| self.promise(trial, variable(place), slopes[variable(place)])));
            for side in [-1.0, 1.0] {
                let room = |place: usize| self.promise(trial, variable(place), -side);
                let movable = of_kind(true).filter(|&place| room(place) > 0.0);
                rankings.push(ranked(movable, |place| -side * slopes[variable(place)] * room(place)));
            }
        }
        rankings
    }

    /// What a variable with this slope gains on the way to its bound, to first order.
    fn promise(&self, trial: &Trial, variable: usize, slope: f64) -> f64 {
        let (bounds, value) = (&self.prepared.stage.problem.variables[variable], trial.at.variables[variable]);
        (slope * (value - bounds.lower)).max(slope * (value - bounds.upper)).max(0.0)
    }
}

/// The best first.
fn ranked(places: impl Iterator<Item = usize>, score: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut scored: Vec<(f64, usize)> = places.map(|place| (score(place), place)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, place)| place).collect()
}
