//! Simulates a whole transition: each adjustment is ramped, and each state is waited for until it settles.

use super::assess::{self, Assessment, Known};
use super::controls::Controls;
use super::prepared::{Prepared, Setting};
use super::{Clock, Rejection, Schedule};
use crate::diagnostic::Diagnostic;
use crate::ir::{Binary, Functional, Probe, Role, Source};
use crate::numeric::dae::{DEFAULT_TOLERANCE, Failure, FailureKind, Kind, Simulation};
use crate::verify::{self, Trial, Visit};
use std::collections::BTreeMap;

/// Each step of the integrator is sampled this many times. It is even, for Simpson's rule.
const SAMPLES: usize = 4;
/// A step that holds less than this share of a transient's energy so far is recorded by its end alone.
const FAINT: f64 = 1e-4;
/// With more recorded quantities than this, every second sample is kept. The energy is still taken from all.
const WIDE: usize = 1000;

/// The options of the last stage. Times are in seconds.
#[derive(Clone, Copy)]
pub struct Pace<'a> {
    /// The time over which inputs are ramped, unless `controls` gives them rates.
    pub ramp: f64,
    pub controls: &'a Controls,
    /// A state has settled once each recorded quantity has stayed within `settled` of its steady value for `dwell`,
    /// and each internal state within `state_slack` times that.
    pub settled: f64,
    pub dwell: f64,
    pub state_slack: f64,
    pub timeout: f64,
    /// How long a grid that has no steady state is watched.
    pub watch: f64,
}

/// The visits that an episode's adjustment and switching lead to.
#[derive(Clone, Copy, Default)]
pub struct Leg {
    pub adjusted: Option<usize>,
    pub switched: Option<usize>,
    /// The seconds that the adjustment takes.
    pub ramp: f64,
    /// Whether it went through positions, and nothing was ramped.
    pub is_stepped: bool,
}

#[derive(Clone, Default)]
pub struct Replay {
    pub visits: Vec<Visit>,
    pub legs: Vec<Leg>,
    /// The time, then the recorded quantities. A switching has two rows.
    pub rows: Vec<Vec<f64>>,
    /// The stage's variables that only a simulation can fill in, with their values.
    pub measured: Vec<(usize, f64)>,
}

impl Replay {
    pub fn trial<'a>(&'a self, stage: &'a Prepared<'a>, schedule: &'a Schedule) -> Trial<'a> {
        Trial { stage, schedule, visits: &self.visits, measured: &self.measured }
    }
}

pub struct Judged {
    pub replay: Replay,
    pub assessment: Assessment,
    pub rejection: Option<Rejection>,
}

/// What is taken of each recorded quantity over one episode.
#[derive(Clone)]
struct Response {
    energy: Vec<f64>,
    highest: Vec<f64>,
    lowest: Vec<f64>,
}

/// Judges a schedule. With `thorough`, one that is ruled out beforehand is still simulated through the step at
/// fault, in case it fails earlier, or fails there in the graver way of breaking a guard.
pub fn judge(prepared: &Prepared, schedule: &Schedule, pace: Pace, thorough: bool, clock: &Clock) -> Judged {
    let mut known = Known::default();
    let planned = prepared.assess(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut known);
    if let Err(refusal) = verify::check_freedom(prepared, schedule) {
        return Judged { replay: Replay::default(), assessment: planned, rejection: Some(*refusal.rejection) };
    }
    let foreseen = prepared.rejection(&planned, false);
    let episodes = match &foreseen {
        Some(rejection) if thorough => rejection.episode,
        Some(_) => 0,
        None => schedule.episodes(),
    };
    let mut run = match Run::new(prepared, schedule, pace, clock) {
        Ok(run) => run,
        Err(failure) => {
            return Judged {
                replay: Replay::default(),
                assessment: planned,
                rejection: foreseen.or(Some(Rejection::failed(0, failure.diagnostic))),
            };
        }
    };
    let reject = |episode, failure| {
        if clock.is_out() { Rejection::stopped(episode) } else { Rejection::failed(episode, failure) }
    };
    let failed = (1..=episodes).find_map(|episode| {
        let failure = run.episode(episode, &mut known).err();
        clock.advance(1);
        failure.map(|failure| reject(episode, failure))
    });
    let rejection = match (failed, foreseen) {
        (Some(failed), Some(foreseen)) if failed.episode == foreseen.episode => {
            Some(if run.broke_guard { Rejection { failure: failed.failure, ..foreseen } } else { foreseen })
        }
        (Some(failed), Some(foreseen)) => Some(Rejection { at_ends: foreseen.at_ends, ..failed }),
        (failed, foreseen) => failed.or(foreseen),
    };
    if let Some(rejection) = rejection {
        return Judged { replay: run.replay, assessment: planned, rejection: Some(rejection) };
    }
    let (assessment, probed) = run.assessed(planned.variables, &mut known);
    let probed = probed.err().map(|failure| reject(schedule.episodes(), failure));
    run.replay.measured = prepared.simulated_variables().map(|index| (index, assessment.variables[index])).collect();
    Judged { replay: run.replay, rejection: probed.or_else(|| prepared.rejection(&assessment, true)), assessment }
}

/// The stage evaluated on a simulation of the whole schedule, whatever limits it breaks. None if that fails.
pub fn measure(prepared: &Prepared, schedule: &Schedule, pace: Pace, clock: &Clock) -> Option<Assessment> {
    let (mut run, mut known) = (Run::new(prepared, schedule, pace, clock).ok()?, Known::default());
    (1..=schedule.episodes()).try_for_each(|episode| run.episode(episode, &mut known)).ok()?;
    let (at, probed) = run.assessed(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut known);
    probed.ok().map(|()| at)
}

struct Run<'a> {
    prepared: &'a Prepared<'a>,
    schedule: &'a Schedule,
    pace: Pace<'a>,
    clock: &'a Clock,
    simulation: Simulation<'a>,
    states: Vec<usize>,
    /// The slots that the recorded quantities read.
    read: Vec<u32>,
    replay: Replay,
    responses: Vec<Response>,
    broke_guard: bool,
}

impl<'a> Run<'a> {
    fn new(
        prepared: &'a Prepared<'a>,
        schedule: &'a Schedule,
        pace: Pace<'a>,
        clock: &'a Clock,
    ) -> Result<Run<'a>, Failure> {
        let dae = prepared.dae;
        let mut point = Setting::new(dae, schedule.inputs[0].clone()).solve(dae)?;
        schedule.inputs[0].iter().for_each(|(&slot, &value)| point[slot as usize] = value);
        let recorded = prepared.recorded.read(&point);
        let rows = vec![[&[0.0][..], &recorded].concat()];
        let simulation = Simulation::new(dae, &point, DEFAULT_TOLERANCE);
        let states = (0..point.len()).filter(|&slot| dae.system().slots[slot].role == Role::State).collect();
        let visits = vec![Visit { episode: 0, point, recorded, began: 0.0, settled: 0.0, deviation: 0.0 }];
        let replay = Replay { visits, rows, ..Replay::default() };
        let mut run = Run {
            prepared,
            schedule,
            pace,
            clock,
            simulation,
            states,
            read: prepared.recorded.kernels.variables(),
            replay,
            responses: Vec::new(),
            broke_guard: false,
        };
        run.open_response();
        Ok(run)
    }

    fn open_response(&mut self) {
        let now = self.prepared.recorded.read(self.simulation.point());
        self.responses.push(Response { energy: vec![0.0; now.len()], highest: now.clone(), lowest: now });
    }

    fn episode(&mut self, episode: usize, known: &mut Known) -> Result<(), Diagnostic> {
        let system = self.prepared.dae.system();
        let (adjustments, switchings) =
            (self.schedule.adjustments(system, episode), self.schedule.switchings(system, episode));
        let mut inputs = self.schedule.inputs[episode - 1].clone();
        self.open_response();
        self.replay.legs.push(Leg::default());
        if !adjustments.is_empty() {
            self.pause()?;
            inputs.extend(adjustments.iter().copied());
            let began = self.simulation.time();
            self.replay.legs[episode - 1].ramp = self.adjust(&adjustments)?;
            self.settle(&inputs, began, Some(self.replay.legs[episode - 1].ramp), known)?;
            self.replay.legs[episode - 1].adjusted = Some(self.replay.visits.len() - 1);
        }
        if !switchings.is_empty() {
            self.pause()?;
            inputs.extend(switchings.iter().copied());
            self.set(&switchings)?;
            self.settle(&inputs, self.simulation.time(), None, known)?;
            self.replay.legs[episode - 1].switched = Some(self.replay.visits.len() - 1);
        }
        Ok(())
    }

    /// Starts the inputs on their way, and gives the time that the slowest takes, in whole seconds if it has a rate.
    /// One that has positions is stepped through them.
    fn adjust(&mut self, inputs: &[(u32, f64)]) -> Result<f64, Diagnostic> {
        let (began, controls) = (self.simulation.time(), self.pace.controls);
        let (mut seconds, mut ramped, mut stops) = (0.0_f64, Vec::new(), Vec::new());
        for &(slot, to) in inputs {
            let (from, control) = (self.simulation.point()[slot as usize], controls.get(&slot));
            let own = control.map_or(Vec::new(), |control| control.stops(from, to));
            seconds = seconds.max(
                control.map_or(self.pace.ramp, |control| ((to - from).abs() / control.rate - 1e-6).ceil().max(1.0)),
            );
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
        let latest = began + self.pace.timeout + ramp.unwrap_or(self.pace.ramp);
        let inputs: Vec<(u32, f64)> = inputs.iter().map(|(&slot, &value)| (slot, value)).collect();
        let setting = Setting::new(prepared.dae, inputs.iter().copied());
        let planned = known.entry(setting.clone()).or_insert_with(|| prepared.state(setting.solve(prepared.dae)));
        let planned = match planned.clone() {
            Ok(planned) => planned,
            Err(failure) => {
                // With no steady state to settle to, the simulation may yet show how the grid fails.
                let until = began + self.pace.watch;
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
            let is_near = farthest <= self.pace.settled
                && self.state_distance(&planned.point) <= self.pace.state_slack * self.pace.settled;
            if !is_near {
                near_since = near_since.max(now);
                until = latest;
            } else {
                until = until.min((near_since + self.pace.dwell).max(now).ceil());
            }
        }
        let (end, point) = (self.simulation.time(), self.simulation.point());
        let deviation = distance(&prepared.recorded.read(point), &aim);
        if end - near_since < self.pace.dwell {
            return Err(self.unsettled(&planned.point, deviation));
        }
        // The state that is judged is the equilibrium that the simulation itself has come to.
        let reached = prepared.state(prepared.dae.solve(Kind::Steady, point, &inputs));
        let point = reached.as_ref().map_err(|failure| failure.diagnostic.clone())?.point.clone();
        known.insert(setting, reached);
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
        let timeout = self.pace.timeout;
        Diagnostic::error(format!(
            "the grid has not settled to its steady state after {timeout} s: an output is {deviation:.1e} from it{culprit}"
        ))
    }

    /// A row of the trajectory. It also widens the episode's extremes.
    fn sample(&mut self, time: f64, point: &[f64]) -> Vec<f64> {
        let values = self.prepared.recorded.read(point);
        if let Some(response) = self.responses.last_mut() {
            response.highest.iter_mut().zip(&values).for_each(|(highest, value)| *highest = larger(*highest, *value));
            response
                .lowest
                .iter_mut()
                .zip(&values)
                .for_each(|(lowest, value)| *lowest = Binary::Min.apply(*lowest, *value));
        }
        [&[time][..], &values].concat()
    }

    /// Takes one step. Given the values aimed at, it returns the largest distance from them on the way, and
    /// in a transient adds to its energy.
    fn advance(&mut self, until: f64, aim: Option<(&[f64], bool)>) -> Result<f64, Diagnostic> {
        if self.clock.is_out() {
            return Err(Diagnostic::error("the time is up"));
        }
        let start = self.simulation.time();
        let step = self.simulation.step(until);
        let length = self.simulation.time() - start;
        let mut point = self.simulation.point().to_vec();
        let mut rows: Vec<Vec<f64>> = self.replay.rows.last().cloned().into_iter().collect();
        for sample in (1..=SAMPLES).filter(|_| length > 0.0) {
            let time = if sample == SAMPLES {
                self.simulation.time()
            } else {
                start + length * sample as f64 / SAMPLES as f64
            };
            self.simulation.interpolate_some(time, &self.read, &mut point);
            rows.push(self.sample(time, &point));
        }
        let farthest = aim.map_or(0.0, |(aim, _)| rows.iter().map(|row| distance(&row[1..], aim)).fold(0.0, larger));
        let mut is_faint = farthest < 10.0 * self.pace.settled;
        if let (Some((aim, true)), Some(response)) = (aim, self.responses.last_mut()) {
            let before: f64 = response.energy.iter().sum();
            for (sample, row) in rows.iter().enumerate() {
                let share = if sample % SAMPLES == 0 { 1.0 } else { 2.0 + 2.0 * (sample % 2) as f64 };
                for ((energy, value), aim) in response.energy.iter_mut().zip(&row[1..]).zip(aim) {
                    *energy += share * length / (3 * SAMPLES) as f64 * (value - aim).powi(2);
                }
            }
            is_faint = response.energy.iter().sum::<f64>() - before < FAINT * before;
        }
        let stride = if is_faint {
            SAMPLES
        } else if self.prepared.recorded.count > WIDE {
            2
        } else {
            1
        };
        self.replay.rows.extend(rows.into_iter().step_by(stride).skip(1));
        self.broke_guard = step.as_ref().is_err_and(|failure| failure.kind == FailureKind::Guard);
        step.map(|()| farthest).map_err(|failure| failure.diagnostic)
    }

    /// The stage on the states that were reached, and whether all that it asks of a simulation could be measured.
    fn assessed(&self, variables: Vec<f64>, known: &mut Known) -> (Assessment, Result<(), Diagnostic>) {
        let mut at = self.prepared.assess(variables, known);
        let probed = self.probe(&mut at);
        at.nodes = self.prepared.nodes(&at.variables, &[]);
        (at, probed)
    }

    /// Fills in the variables that only a simulation stage knows.
    fn probe(&self, at: &mut Assessment) -> Result<(), Diagnostic> {
        let prepared = self.prepared;
        for (variable, source) in prepared.stage.sources.iter().enumerate() {
            at.variables[variable] = match source {
                Source::Probe(Probe::Response { episode, observable, functional }) => {
                    let row = prepared.recorded_rows[observable];
                    self.responses.get(*episode as usize).map_or(f64::NAN, |response| match functional {
                        Functional::Energy => response.energy[row],
                        Functional::Highest => response.highest[row],
                        Functional::Lowest => response.lowest[row],
                    })
                }
                Source::Probe(Probe::Gramian(gramian)) => {
                    prepared.gramian(variable, gramian, at).map_err(|failure| failure.diagnostic.clone())?.0
                }
                Source::Probe(Probe::Damping { snapshot, tuning, band }) => {
                    let state = at.states[*snapshot as usize].as_ref().map_err(|failure| failure.diagnostic.clone())?;
                    let tuned = assess::tuned(state, tuning, &at.variables);
                    prepared
                        .dae
                        .least_damping(&tuned, *band, &|| self.clock.is_out())
                        .map_err(|failure| failure.diagnostic)?
                }
                _ => continue,
            };
        }
        Ok(())
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, larger)
}

/// Unlike `f64::max`, this keeps a NaN.
fn larger(a: f64, b: f64) -> f64 {
    Binary::Max.apply(a, b)
}
