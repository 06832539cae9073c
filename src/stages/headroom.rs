//! How far the system load can rise and fall before a plan breaks a limit that it keeps. This reads steady states
//! and jumps, and simulates nothing.

use super::assess::{self, Assessment, Known, TOLERANCE};
use super::prepared::Prepared;
use super::{Clock, Margin, Planner, option};
use crate::diagnostic::Fault;
use crate::ir::Relation;

#[derive(Clone, Debug)]
pub struct Headroom {
    /// The largest change that was solved and holds, as a share of the load.
    pub share: f64,
    pub step: f64,
    pub stopped_by: Obstacle,
}

/// What is met one step further on.
#[derive(Clone, Debug)]
pub enum Obstacle {
    Limit(Margin),
    NoSteadyState,
    /// Nothing further was tried.
    Unknown,
}

impl Planner<'_, '_> {
    pub(super) fn find_headroom(&mut self) -> Result<(), Fault> {
        let last = self.stages.len() - 1;
        let step = option(&self.stages[last], "headroom_step", 0.005);
        let steps = (option(&self.stages[last], "headroom", 0.0).min(1.0) / step).round() as usize;
        let Some(winner) = self.outcome.winner.filter(|_| steps > 0 && !self.clock.is_out()) else { return Ok(()) };
        let schedule = self.outcome.candidates[winner].schedule.clone();
        let prepared = self.prepare(last, &schedule.outline(self.dae.system()))?;
        let sheet = self.model.evaluate(|evaluator| evaluator.sheet("load_sheet"))?;
        let graph = &self.model.evaluator.system.graph;
        let slots: Vec<u32> = sheet.column("input").filter_map(|cell| cell.slot(graph)).collect();
        self.outcome.headroom = self.timed(last, "trying the plan at other loads", |this| {
            let at =
                prepared.assess(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut Known::default());
            let (sweep, clock) = (Sweep::new(&prepared, &at, &slots), &this.clock);
            clock.expect(2);
            let both = [step, -step].map(|step| {
                let farthest = sweep.farthest(step, steps, clock);
                clock.advance(1);
                farthest
            });
            (!clock.is_out()).then_some(both)
        });
        Ok(())
    }
}

struct Sweep<'a> {
    prepared: &'a Prepared<'a>,
    at: &'a Assessment,
    slots: &'a [u32],
    /// The constraints that count: all but the devices' limits that are already broken somewhere on the way.
    kept: Vec<usize>,
}

impl<'a> Sweep<'a> {
    fn new(prepared: &'a Prepared<'a>, at: &'a Assessment, slots: &'a [u32]) -> Sweep<'a> {
        let mut sweep =
            Sweep { prepared, at, slots, kept: prepared.static_constraints().map(|(index, _)| index).collect() };
        let limit =
            |index: usize| prepared.device_limit(&prepared.stage.problem.constraints[index]).map(|(limit, _)| limit);
        let broken = sweep.kept.iter().zip(sweep.excesses(at)).filter(|(_, excess)| *excess > TOLERANCE);
        let broken: rustc_hash::FxHashSet<usize> = broken.filter_map(|(&index, _)| limit(index)).collect();
        sweep.kept.retain(|&index| limit(index).is_none_or(|limit| !broken.contains(&limit)));
        sweep
    }

    /// A device's limit is held to its own bound, since its allowance would grow with a breach at an end.
    fn excesses(&self, at: &Assessment) -> Vec<f64> {
        let excess = |&index: &usize| match &self.prepared.stage.problem.constraints[index] {
            one @ crate::ir::Constraint { relation: Relation::AtMost(left, _), condition: None, .. }
                if self.prepared.device_limit(one).is_some() =>
            {
                at.nodes[left.index()]
            }
            one => assess::excess(one, &at.nodes),
        };
        self.kept.iter().map(excess).collect()
    }

    /// Closes in on the first breach, by interpolating each limit between the last two loads that were solved.
    fn farthest(&self, step: f64, steps: usize, clock: &Clock) -> Headroom {
        let (mut holds, mut fails, mut stopped_by) = (0, steps + 1, Obstacle::Unknown);
        let (mut known, mut next) = (self.excesses(self.at), 1);
        while holds + 1 < fails && !clock.is_out() {
            let initial = self.prepared.dae.initial();
            let offsets: Vec<(u32, f64)> =
                self.slots.iter().map(|&slot| (slot, initial[slot as usize] * step * next as f64)).collect();
            let at = self.prepared.reassess(self.at, self.at.variables.clone(), &offsets);
            if at.failure().is_some() {
                (fails, stopped_by, next) = (next, Obstacle::NoSteadyState, (holds + next).div_ceil(2));
                continue;
            }
            let excesses = self.excesses(&at);
            let rising = known.iter().zip(&excesses).enumerate().filter(|(_, (before, now))| now > before);
            let crossings = rising.map(|(place, (before, now))| ((TOLERANCE - before) / (now - before), place));
            let (share, first) = crossings.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, 0));
            let guess = holds as f64 + share * (next - holds) as f64;
            if share < 1.0 {
                let constraint = &self.prepared.stage.problem.constraints[self.kept[first]];
                (fails, stopped_by) =
                    (next, self.prepared.margins(&[constraint], &at).pop().map_or(Obstacle::Unknown, Obstacle::Limit));
            } else {
                (holds, known) = (next, excesses);
            }
            next = (guess as usize).min(fails - 1).max(holds + 1);
        }
        Headroom { share: holds as f64 * step.abs(), step: step.abs(), stopped_by }
    }
}
