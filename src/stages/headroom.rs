//! How far the system load can rise and fall before a plan breaks a limit that it keeps. This reads steady states
//! and jumps, and simulates nothing.

use super::assess::{Assessment, Known, Row, TOLERANCE};
use super::prepared::{Prepared, Setting};
use super::{Clock, Margin, Planner};
use crate::contract::LoadRow;
use crate::diagnostic::Fault;
use crate::numeric::dae::Failure;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use std::sync::OnceLock;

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
        let step = self.simulation.headroom_step;
        let steps = (self.simulation.headroom.min(1.0) / step).round() as usize;
        let Some(winner) = self.outcome.winner.filter(|_| steps > 0 && !self.clock.is_out()) else { return Ok(()) };
        let schedule = self.outcome.candidates[winner].schedule.clone();
        let prepared = self.prepare(last, &schedule.outline(self.dae.system()))?;
        let loads = self.model.evaluate(|evaluator| evaluator.records::<LoadRow>())?;
        let graph = &self.model.evaluator.system.graph;
        let slots: Vec<u32> = loads.iter().filter_map(|load| load.input.slot(graph)).collect();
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
    /// The rows that do not count, since they are already broken. The same limit counts in the states that keep it.
    broken: FxHashSet<Row>,
}

impl<'a> Sweep<'a> {
    fn new(prepared: &'a Prepared<'a>, at: &'a Assessment, slots: &'a [u32]) -> Sweep<'a> {
        let broken = prepared.static_rows().filter(|&row| prepared.own_excess(row, at) > TOLERANCE);
        Sweep { prepared, at, slots, broken: broken.collect() }
    }

    fn rows(&self) -> impl Iterator<Item = Row> {
        self.prepared.static_rows().filter(|row| !self.broken.contains(row))
    }

    /// A device's limit is held to its own bound, since its allowance would grow with a breach at an end.
    fn excesses(&self, at: &Assessment) -> Vec<f64> {
        self.rows().map(|row| self.prepared.own_excess(row, at)).collect()
    }

    /// The plan with the load changed by this share.
    fn at_load(&self, share: f64) -> Assessment {
        let (prepared, dae) = (self.prepared, self.prepared.dae);
        let setting = |snapshot: usize| {
            let mut inputs: BTreeMap<u32, f64> = prepared.inputs(snapshot, &self.at.variables).into_iter().collect();
            for &slot in self.slots {
                let initial = dae.initial()[slot as usize];
                *inputs.entry(slot).or_insert(initial) += initial * share;
            }
            Setting::new(dae, inputs)
        };
        // That takes the states far from the initial one, and all alike, so the first of them is the others' start.
        let first = OnceLock::new();
        prepared.assess_by(self.at.variables.clone(), &|snapshot, _| {
            let (first, solved) = first.get_or_init(|| (setting(0), setting(0).solve(dae)));
            setting(snapshot).solve_from(dae, first, solved.as_ref().map_err(Failure::clone)?)
        })
    }

    /// Closes in on the first breach, by interpolating each limit between the last two loads that were solved.
    fn farthest(&self, step: f64, steps: usize, clock: &Clock) -> Headroom {
        let (mut holds, mut fails, mut stopped_by) = (0, steps + 1, Obstacle::Unknown);
        let (mut known, mut next) = (self.excesses(self.at), 1);
        while holds + 1 < fails && !clock.is_out() {
            let at = self.at_load(step * next as f64);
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
                let margin = self.rows().nth(first).and_then(|row| self.prepared.margins(&[row], &at).pop());
                (fails, stopped_by) = (next, margin.map_or(Obstacle::Unknown, Obstacle::Limit));
            } else {
                (holds, known) = (next, excesses);
            }
            next = (guess as usize).min(fails - 1).max(holds + 1);
        }
        Headroom { share: holds as f64 * step.abs(), step: step.abs(), stopped_by }
    }
}
