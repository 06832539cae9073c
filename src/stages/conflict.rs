//! Explains a miss: a set of limits that cannot hold together along its order, though any smaller set can.

use super::assess::{Known, Row, TOLERANCE};
use super::free_inputs::FreeInputs;
use super::linearise::Linearisation;
use super::prepared::Prepared;
use super::{Clock, Margin, Schedule};
use crate::optimise::block_barrier::{self, BlockProblem};
use rustc_hash::FxHashSet;

/// A limit this near its bound may be what holds a broken one back.
const BINDING: f64 = 1e-3;
/// The linearised limits conflict if they cannot be met to within this.
const CONFLICTING: f64 = 10.0 * TOLERANCE;

/// The limits in conflict. The excess of each is how far it would have to give if the others held. They are
/// found on the problem linearised at the schedule, so they are evidence about this order and no proof.
pub fn conflict(prepared: &Prepared, schedule: &Schedule, clock: &Clock) -> Option<Vec<Margin>> {
    let at = prepared.assess(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut Known::default());
    if at.failure().is_some() {
        return None;
    }
    let free = FreeInputs::new(prepared);
    let (scales, column_of) = (free.scales(prepared, &at.variables), free.column_of());
    let moves = prepared.depends_on(|variable| column_of.contains_key(&variable));
    let excess = |row: &Row| prepared.excess(*row, &at);
    let mut near: Vec<Row> = prepared.static_rows().filter(|row| excess(row) > -BINDING).collect();
    near.sort_by(|a, b| excess(a).total_cmp(&excess(b)));
    let adjustable: FxHashSet<Row> = prepared.movable_rows(&moves).filter(|row| excess(row) > -BINDING).collect();
    if let Some(&fixed) = near.iter().rfind(|row| excess(row) > TOLERANCE && !adjustable.contains(row)) {
        return Some(prepared.margins(&[fixed], &at));
    }
    // A conflict among only the inputs in focus would be no evidence, and one among all is dense work.
    if free.by_input(prepared).len() > prepared.focus {
        return None;
    }
    near.retain(|row| adjustable.contains(row));

    let linear = Linearisation::new(prepared, &free, &scales, &moves, &at).ok()?;
    linear.foresee(near.iter().copied());
    // The least violation of each limit of a set, when breaking `cheap` costs far less than the others.
    let least = |set: &[Row], cheap: Option<usize>| -> Option<Vec<f64>> {
        let mut program = BlockProblem::new(free.room(prepared, &at.variables, &scales, 1.0), free.cuts(prepared));
        for (index, &row) in set.iter().enumerate() {
            let weight = if cheap == Some(index) { 1.0 } else { 1e4 };
            program.hinges.extend(linear.hinges(row).into_iter().map(|hinge| block_barrier::Hinge { weight, ..hinge }));
        }
        let step = block_barrier::minimise(&mut program, 1.0, 7, false, &mut |_| Vec::new())?;
        let there = linear.predict(&step, &[]);
        Some(set.iter().map(|&row| prepared.excess(row, &there)).collect())
    };
    let conflicts = |set: &[Row]| least(set, None).map(|excesses| excesses.iter().any(|&excess| excess > CONFLICTING));
    if !conflicts(&near)? {
        return None;
    }
    // A deletion filter, slackest first. It drops runs of limits, and halves a run that the conflict needs.
    let (mut kept, mut run) = (0, near.len().div_ceil(2));
    while kept < near.len() {
        if clock.is_out() {
            return None;
        }
        let trial = [&near[..kept], &near[(kept + run).min(near.len())..]].concat();
        match (conflicts(&trial)?, run) {
            (true, _) => near = trial,
            (false, 1) => (kept, run) = (kept + 1, (near.len() - kept).div_ceil(2)),
            (false, _) => run /= 2,
        }
    }
    let mut margins = prepared.margins(&near, &at);
    for (index, margin) in margins.iter_mut().enumerate() {
        margin.excess = least(&near, Some(index))?[index];
    }
    Some(margins)
}
