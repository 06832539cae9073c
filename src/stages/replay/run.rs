//! Works a schedule's moves on a simulation: each adjustment is ramped, and each state is waited for until it settles.

use super::recorder::{Response, larger};
use super::{Clock, Known, Leg, Prepared, Ramping, Replay, Schedule, Visit};
use crate::assess::Passage;
use crate::assess::prepared::{Setting, Solved};
use crate::diagnostic::Diagnostic;
use crate::ir::Role;
use crate::numeric::dae::{DEFAULT_TOLERANCE, Failure, FailureKind, Integrator, Kind, Simulation};
use std::collections::BTreeMap;

pub struct Run<'a> {
    pub prepared: &'a Prepared<'a>,
    schedule: &'a Schedule,
    pub ramping: Ramping<'a>,
    pub clock: &'a Clock,
    pub simulation: Simulation<'a>,
    states: Vec<usize>,
    /// The slots that the recorded quantities read.
    pub read: Vec<u32>,
    pub replay: Replay,
    pub responses: Vec<Response>,
    pub broke_guard: bool,
    pub passages: Vec<Passage>,
    /// In a rehearsal, how late each episode's breaker is. A rehearsal does not try what happens if the sequence stalls.
    pub rehearsed: Option<&'a [f64]>,
}

impl<'a> Run<'a> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        schedule: &'a Schedule,
        ramping: Ramping<'a>,
        clock: &'a Clock,
    ) -> Result<Run<'a>, Failure> {
        Run::from(prepared, schedule, &schedule.inputs[0], ramping, clock)
    }

    /// Starts in the steady state of these inputs.
    pub fn from(
        prepared: &'a Prepared<'a>,
        schedule: &'a Schedule,
        inputs: &BTreeMap<u32, f64>,
        ramping: Ramping<'a>,
        clock: &'a Clock,
    ) -> Result<Run<'a>, Failure> {
        let (dae, system) = (prepared.dae, prepared.dae.system());
        let mut point = Setting::new(dae, inputs.clone()).solve(dae)?;
        inputs.iter().for_each(|(&slot, &value)| point[slot as usize] = value);
        let recorded = prepared.recorded.read(&point);
        let rows = vec![[&[0.0][..], &recorded].concat()];
        let simulation = Simulation::new(dae, &point, DEFAULT_TOLERANCE);
        let rests =
            |&slot: &usize| system.slots[slot].role == Role::State && !system.accumulators.contains(&(slot as u32));
        let states = (0..point.len()).filter(rests).collect();
        let visits = vec![Visit { episode: 0, point, recorded, began: 0.0, settled: 0.0, deviation: 0.0 }];
        let replay = Replay { visits, rows, ..Replay::default() };
        let mut run = Run {
            prepared,
            schedule,
            ramping,
            clock,
            simulation,
            states,
            read: prepared.recorded.kernels.variables(),
            replay,
            responses: Vec::new(),
            broke_guard: false,
            passages: Vec::new(),
            rehearsed: None,
        };
        run.open_response();
        Ok(run)
    }

    pub fn open_episode(&mut self) {
        self.open_response();
        self.replay.legs.push(Leg::default());
    }

    pub fn episode(&mut self, episode: usize, known: &mut Known) -> Result<(), Diagnostic> {
        let system = self.prepared.dae.system();
        let (adjustments, mut inputs) =
            (self.schedule.adjustments(system, episode), self.schedule.inputs[episode - 1].clone());
        self.open_episode();
        if !adjustments.is_empty() {
            self.pause()?;
            inputs.extend(adjustments.iter().copied());
            let began = self.simulation.time();
            self.replay.legs[episode - 1].ramp = self.adjust(&adjustments)?;
            self.settle(&inputs, began, Some(self.replay.legs[episode - 1].ramp), known)?;
            self.replay.legs[episode - 1].adjusted = Some(self.replay.visits.len() - 1);
        }
        self.switch(episode, known)
    }

    /// Makes an episode's switching, and goes on until the grid has settled or the next switching is due.
    pub fn switch(&mut self, episode: usize, known: &mut Known) -> Result<(), Diagnostic> {
        let (system, schedule) = (self.prepared.dae.system(), self.schedule);
        let (switchings, inputs) = (schedule.switchings(system, episode), &schedule.inputs[episode]);
        let [delay, next] = [episode, episode + 1].map(|episode| schedule.delay(system, episode));
        if next > 0.0 && (switchings.is_empty() || !schedule.adjustments(system, episode + 1).is_empty()) {
            return Err(Diagnostic::error("a timed switching must follow another, with nothing adjusted in between"));
        } else if switchings.is_empty() && delay > 0.0 {
            return Err(Diagnostic::error("a step that switches nothing cannot be timed"));
        } else if switchings.is_empty() {
            return Ok(());
        } else if delay == 0.0 {
            self.pause()?;
        }
        let before = (delay + next > 0.0).then(|| self.simulation.point().to_vec());
        self.set(&switchings)?;
        self.passages
            .extend(before.map(|before| Passage { episode, points: [before, self.simulation.point().to_vec()] }));
        let began = self.simulation.time();
        if next == 0.0 {
            self.settle(inputs, began, None, known)?;
        } else {
            let late = |episode: usize| self.rehearsed.and_then(|all| all.get(episode)).unwrap_or(&0.0);
            let due = ((began + next + late(episode + 1) - late(episode)) * 1e9).round() / 1e9;
            if self.rehearsed.is_none() {
                self.stall(inputs, known)?;
                self.replay.visits.last_mut().into_iter().for_each(|visit| visit.settled = due);
            }
            let planned = self.planned(inputs, known).map_err(|failure| failure.diagnostic.clone())?;
            let aim = self.prepared.recorded.read(&planned.point);
            while self.simulation.time() < due {
                self.advance(due, Some((&aim, true)))?;
            }
        }
        self.replay.legs[episode - 1].switched = Some(self.replay.visits.len() - 1);
        Ok(())
    }

    /// Lets a copy of the simulation settle, as the grid would if no further breaker acted. Its extremes count.
    fn stall(&mut self, inputs: &BTreeMap<u32, f64>, known: &mut Known) -> Result<(), Diagnostic> {
        let (fork, rows, earlier) = (self.simulation.fork(), self.replay.rows.len(), self.responses.last().cloned());
        let own = std::mem::replace(&mut self.simulation, fork);
        self.settle(inputs, own.time(), None, known).map_err(|mut failure| {
            failure.title = format!("if the sequence stalls here, {}", failure.title);
            failure
        })?;
        self.simulation = own;
        self.replay.rows.truncate(rows);
        if let Some((response, earlier)) = self.responses.last_mut().zip(earlier) {
            (response.energy, response.integral) = (earlier.energy, earlier.integral);
        }
        Ok(())
    }

    fn planned(&self, inputs: &BTreeMap<u32, f64>, known: &mut Known) -> Solved {
        let (prepared, setting) = (self.prepared, Setting::new(self.prepared.dae, inputs.clone()));
        known.entry(setting).or_insert_with_key(|setting| prepared.state(setting.solve(prepared.dae))).clone()
    }

    /// Starts the inputs on their way, and gives the time that the slowest takes, in whole seconds if it has a rate.
    /// One that has positions is stepped through them.
    fn adjust(&mut self, inputs: &[(u32, f64)]) -> Result<f64, Diagnostic> {
        let (began, controls) = (self.simulation.time(), self.ramping.controls);
        let (mut seconds, mut ramped, mut stops) = (0.0_f64, Vec::new(), Vec::new());
        for &(slot, to) in inputs {
            let (from, control) = (self.simulation.point()[slot as usize], controls.get(&slot));
            let own = control.map_or(Vec::new(), |control| control.stops(from, to));
            seconds = seconds.max(control.map_or(self.ramping.options.ramp, |control| {
                ((to - from).abs() / control.rate - 1e-6).ceil().max(1.0)
            }));
            ramped.extend(own.is_empty().then_some((slot, to)));
            stops.extend(own.iter().enumerate().map(|(done, &stop)| (done as f64 / own.len() as f64, slot, stop)));
        }
        self.simulation.ramp(&ramped, seconds);
        self.replay.legs.last_mut().into_iter().for_each(|leg| leg.is_stepped = ramped.is_empty());
        stops.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (share, slot, stop) in stops {
            self.wait(began + share * seconds)?;
            self.set(&[(slot, stop)])?;
        }
        Ok(seconds)
    }

    fn set(&mut self, inputs: &[(u32, f64)]) -> Result<(), Diagnostic> {
        self.simulation.set(inputs).map_err(|failure| failure.diagnostic)?;
        let point = self.simulation.point().to_vec();
        let jumped = self.sample(self.simulation.time(), &point);
        self.replay.rows.push(jumped);
        Ok(())
    }

    /// Waits until a whole second, at least one second on, so that one move stands clear of the next.
    fn pause(&mut self) -> Result<(), Diagnostic> {
        self.wait(self.simulation.time().ceil() + 1.0)
    }

    fn wait(&mut self, until: f64) -> Result<(), Diagnostic> {
        while self.simulation.time() < until {
            self.advance(until, None)?;
        }
        Ok(())
    }

    /// Integrates until the grid has come to rest, and records where. A switching has no `ramp`.
    fn settle(
        &mut self,
        inputs: &BTreeMap<u32, f64>,
        began: f64,
        ramp: Option<f64>,
        known: &mut Known,
    ) -> Result<(), Diagnostic> {
        let (prepared, is_transient) = (self.prepared, ramp.is_none());
        let latest = began + self.ramping.options.timeout + ramp.unwrap_or(self.ramping.options.ramp);
        let planned = match self.planned(inputs, known) {
            Ok(planned) => planned,
            Err(failure) => {
                // With no steady state to settle to, the simulation may yet show how the grid fails.
                let until = began + self.ramping.options.watch;
                while failure.kind != FailureKind::Split && self.simulation.time() < until {
                    self.advance(until, None)?;
                }
                return Err(failure.diagnostic.clone());
            }
        };
        let aim = prepared.recorded.read(&planned.point);
        if !aim.iter().all(|value| value.is_finite()) {
            return Err(Diagnostic::error(
                "a quantity that the simulation records is not a number in the steady state",
            ));
        }
        let mut near_since = began + ramp.unwrap_or(0.0);
        let mut until = latest;
        while self.simulation.time() < until {
            let farthest = self.advance(until, Some((&aim, is_transient)))?;
            let now = self.simulation.time();
            let is_near = farthest <= self.ramping.options.settled
                && self.state_distance(&planned.point)
                    <= self.ramping.options.state_slack * self.ramping.options.settled;
            if !is_near {
                near_since = near_since.max(now);
                until = latest;
            } else {
                until = until.min((near_since + self.ramping.options.dwell).max(now).ceil());
            }
        }
        let (end, point) = (self.simulation.time(), self.simulation.point());
        let deviation = self.distance(&prepared.recorded.read(point), &aim);
        if end - near_since < self.ramping.options.dwell {
            return Err(self.unsettled(&planned.point, deviation));
        }
        // The state that is judged is the equilibrium that the simulation itself has come to.
        let timeless =
            prepared.dae.system().profiles.iter().map(|it| (it.slot, prepared.dae.initial()[it.slot as usize]));
        let reached =
            prepared.state(prepared.dae.solve(Kind::Steady, point, &Vec::from_iter(timeless.chain(inputs.clone()))));
        let point = reached.as_ref().map_err(|failure| failure.diagnostic.clone())?.point.clone();
        known.insert(Setting::new(prepared.dae, inputs.clone()), reached);
        self.replay.visits.push(Visit {
            episode: self.replay.legs.len(),
            recorded: prepared.recorded.read(&point),
            point,
            began,
            settled: end,
            deviation,
        });
        Ok(())
    }

    fn state_distance(&self, from: &[f64]) -> f64 {
        self.states.iter().map(|&slot| (self.simulation.point()[slot] - from[slot]).abs()).fold(0.0, larger)
    }

    fn unsettled(&self, planned: &[f64], deviation: f64) -> Diagnostic {
        let off = |slot: &&usize| (self.simulation.point()[**slot] - planned[**slot]).abs();
        let farthest = self.states.iter().max_by(|a, b| off(a).total_cmp(&off(b)));
        let culprit = farthest.map_or(String::new(), |slot| {
            let of = &self.prepared.dae.system().slots[*slot];
            format!(", and {} is {} from it", of.origin, of.display.show(off(&slot)))
        });
        let timeout = self.ramping.options.timeout;
        Diagnostic::error(format!(
            "the grid has not settled to its steady state after {timeout} s: an output is {deviation:.1e} from it{culprit}"
        ))
    }
}
