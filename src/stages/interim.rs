//! Chooses the lines that may help a transition, by what each does for the limits that stopped the nearest attempt.
//!
//! An adjoint solve for each snapshot shortlists them. The shortlist is then solved on the network's own equations.

use super::gradient::gradient;
use super::prepared::{Prepared, Setting};
use super::{Planner, Schedule};
use crate::assess::{Assessment, Known, Row};
use crate::contract::InterimRow;
use crate::diagnostic::Fault;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// How many lines are solved for each that is kept, of those that are closed and again of those that are open.
const SHORTLIST: usize = 5;

impl Planner<'_, '_> {
    /// The switch slots of the best lines, the best first. Empty if no limit of a steady state or a jump is in the way.
    pub(super) fn helpful_lines(&mut self) -> Result<Vec<u32>, Fault> {
        let Some(nearest) = self.outcome.nearest_miss().filter(|_| !self.clock.is_out()) else { return Ok(Vec::new()) };
        let (system, schedule) = (self.dae.system(), without_moves(&nearest.schedule, self.dae.system()));
        let rows = self.model.evaluate(|evaluator| evaluator.records_if_declared::<InterimRow>())?;
        let slots = rows.iter().filter_map(|row| row.input.slot(&self.model.evaluator.system.graph));
        let is_worked =
            |slot: &u32| schedule.inputs.iter().any(|inputs| inputs.get(slot) != schedule.inputs[0].get(slot));
        let slots: Vec<u32> = slots.filter(|slot| !is_worked(slot)).collect();
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        let stage = self.prepare(self.stages.len() - 1, &schedule.outline(system))?;
        let most = self.ordering.interim;
        Ok(self.timed(0, "choosing lines that may help", |_| ranked(&stage, &schedule, slots, most)))
    }
}

/// The order alone: each input that ends where it began stays there.
fn without_moves(schedule: &Schedule, system: &crate::ir::System) -> Schedule {
    let (mut plain, last) = (schedule.clone(), &schedule.inputs[schedule.episodes()]);
    for (slot, _) in (1..=schedule.episodes()).flat_map(|episode| schedule.adjustments(system, episode)) {
        if schedule.inputs[0][&slot] == last[&slot] {
            plain.inputs.iter_mut().for_each(|inputs| _ = inputs.insert(slot, last[&slot]));
        }
    }
    plain
}

fn ranked(stage: &Prepared, schedule: &Schedule, slots: Vec<u32>, most: usize) -> Vec<u32> {
    let dae = stage.dae;
    let at = stage.assess(stage.with_incoming(schedule.variables(&stage.stage)), &mut Known::default());
    let broken: Vec<Row> = stage.smooth_rows().filter(|&row| stage.violation(row, &at) > 0.0).collect();
    let readings = readings(stage, &broken, &at);
    let Some(slopes) = slopes(stage, &readings, &at).filter(|_| !broken.is_empty()) else { return Vec::new() };
    let toggled = |slot: u32| 1.0 - dae.initial()[slot as usize];
    let promise = |&slot: &u32| slopes[slot as usize] * (2.0 * toggled(slot) - 1.0);
    let (mut open, mut closed): (Vec<u32>, Vec<u32>) = slots.into_iter().partition(|&slot| toggled(slot) == 1.0);
    for side in [&mut open, &mut closed] {
        side.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        side.truncate(SHORTLIST * most);
    }
    let parent = |snapshot: usize| stage.stage.snapshots[snapshot].jump_from.map_or(snapshot, |from| from as usize);
    let steady: Vec<usize> = readings.keys().map(|&snapshot| parent(snapshot)).collect();
    // What is left broken with the line switched wherever a broken limit is read, against the limits as they stand.
    let left = |&slot: &u32| {
        let mut there = at.clone();
        for index in (0..there.states.len()).filter(|&index| steady.contains(&parent(index))) {
            let inputs = stage.inputs(index, &at.variables);
            there.states[index] = match stage.stage.snapshots[index].jump_from {
                Some(from) => stage.jump(there.states[from as usize].as_ref().ok()?, &inputs),
                None => stage.state(Setting::new(dae, inputs.into_iter().chain([(slot, toggled(slot))])).solve(dae)),
            };
            stage.read(index, &there.states[index], &mut there.variables);
        }
        there.nodes = stage.nodes(&there.variables, &[]);
        let in_the_way: f64 = broken.iter().map(|&row| stage.violation(row, &there)).sum();
        Some((in_the_way, stage.total_violation(&there), slot))
    };
    let now: f64 = broken.iter().map(|&row| stage.violation(row, &at)).sum();
    let mut solved: Vec<_> = [open, closed].concat().par_iter().filter_map(left).collect();
    solved.retain(|&(in_the_way, total, _)| in_the_way < now && total.is_finite());
    solved.sort_by(|a, b| a.1.total_cmp(&b.1));
    solved.into_iter().take(most).map(|(.., slot)| slot).collect()
}

/// For each snapshot, the weight of each observable in the sum of these rows.
fn readings(stage: &Prepared, rows: &[Row], at: &Assessment) -> BTreeMap<usize, Vec<(f64, usize)>> {
    let (mut readings, mut roots) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for &row in rows {
        match row {
            Row::Tabled(cell) => {
                let (_, snapshot, quantity) = cell.of(&stage.stage.tables);
                readings.entry(snapshot).or_default().push((1.0, quantity.observable as usize));
            }
            Row::Listed(index) => {
                roots.extend([1.0, -1.0].into_iter().zip(stage.stage.problem.constraints[index].roots()))
            }
        }
    }
    let graph = &stage.stage.problem.graph;
    for (variable, weight) in gradient(graph, &at.nodes, &vec![true; graph.len()], roots) {
        if let crate::ir::Source::Probe(crate::ir::Probe::Value { snapshot, observable }) =
            stage.stage.sources[variable]
        {
            readings.entry(snapshot as usize).or_default().push((weight, observable as usize));
        }
    }
    readings
}

/// The derivative of that sum by each slot, were it changed in all those snapshots.
fn slopes(stage: &Prepared, readings: &BTreeMap<usize, Vec<(f64, usize)>>, at: &Assessment) -> Option<Vec<f64>> {
    let mut total = vec![0.0; stage.dae.initial().len()];
    for (&index, readings) in readings {
        let mut weights = vec![0.0; total.len()];
        stage.pass_back(at, index, readings, &mut weights)?;
        if let Some(from) = stage.stage.snapshots[index].jump_from {
            stage.pass_back(at, from as usize, &[], &mut weights)?;
        }
        total.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
    }
    Some(total)
}
