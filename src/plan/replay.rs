//! Simulates a whole transition: each adjustment is ramped, and each state is waited for until it settles.

use super::Clock;
use super::assess::{self, Assessment, Known};
use super::breach::Rejection;
use super::course::Course;
use super::prepared::{Prepared, Setting};
use crate::dae::{DEFAULT_TOLERANCE, Failure, FailureKind, Kind, Simulation};
use crate::diagnostic::Diagnostic;
use crate::ir::{Functional, Probe, Role, Source};

/// A state counts as settled once it has stayed near its steady value for this long, in seconds.
const DWELL: f64 = 2.0;
/// How long a grid that has no steady state is watched, in seconds.
const UNDOING: f64 = 30.0;
/// Internal states may be this many times further from rest than outputs, since regulators have high gains.
const STATE_SLACK: f64 = 100.0;
/// Each step of the integrator is sampled this many times. It is even, for Simpson's rule.
const SAMPLES: usize = 4;
/// A step that holds less than this share of a transient's energy so far is recorded by its end alone.
const FAINT: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The time over which adjustments are ramped.
    pub ramp: f64,
    /// How near its steady value a recorded quantity must stay.
    pub settled: f64,
    pub timeout: f64,
}

/// A steady state that the simulation reached.
#[derive(Clone)]
pub struct Visit {
    pub point: Vec<f64>,
    /// The recorded quantities there. The plan's outputs come first.
    pub recorded: Vec<f64>,
    /// When the move to it began, and when it had settled.
    pub began: f64,
    pub settled: f64,
    /// The largest difference in a recorded quantity between the simulation's end and the planned state.
    pub deviation: f64,
}

/// The visits that an episode's adjustment and switching lead to.
#[derive(Clone, Copy, Default)]
pub struct Leg {
    pub adjusted: Option<usize>,
    pub switched: Option<usize>,
}

#[derive(Clone, Default)]
pub struct Replay {
    pub visits: Vec<Visit>,
    pub legs: Vec<Leg>,
    /// The time, then the recorded quantities. A switching has two rows.
    pub rows: Vec<Vec<f64>>,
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

/// Judges a course. With `thorough`, one that is ruled out beforehand is still simulated through the step at
/// fault, in case it fails earlier, or fails there in the graver way of breaking a guard.
pub fn judge(prepared: &Prepared, course: &Course, pace: Pace, thorough: bool, clock: &Clock) -> Judged {
    let mut known = Known::default();
    let planned = prepared.assess(prepared.with_incoming(course.variables(&prepared.stage)), &mut known);
    let foreseen = prepared.rejection(&planned, false);
    let episodes = match &foreseen {
        Some(rejection) if thorough => rejection.episode,
        Some(_) => 0,
        None => course.episodes(),
    };
    let mut run = match Run::new(prepared, course, pace, clock) {
        Ok(run) => run,
        Err(failure) => {
            return Judged {
                replay: Replay::default(),
                assessment: planned,
                rejection: foreseen.or(Some(Rejection::failed(0, failure.diagnostic))),
            };
        }
    };
    let failed = (1..=episodes)
        .find_map(|episode| run.episode(episode, &mut known).err().map(|failure| Rejection::failed(episode, failure)));
    let rejection = match (failed, foreseen) {
        (Some(failed), Some(foreseen)) if failed.episode == foreseen.episode => {
            Some(if run.broke_guard { Rejection { breaches: foreseen.breaches, ..failed } } else { foreseen })
        }
        (failed, foreseen) => failed.or(foreseen),
    };
    if let Some(rejection) = rejection {
        return Judged { replay: run.replay, assessment: planned, rejection: Some(rejection) };
    }
    let mut assessment = prepared.assess(planned.variables, &mut known);
    let probed = run.probe(&mut assessment).err().map(|failure| Rejection::failed(course.episodes(), failure));
    assessment.nodes = prepared.nodes(&assessment.variables, &[]);
    Judged { replay: run.replay, rejection: probed.or_else(|| prepared.rejection(&assessment, true)), assessment }
}

struct Run<'a> {
    prepared: &'a Prepared<'a>,
    course: &'a Course,
    pace: Pace,
    clock: &'a Clock,
    simulation: Simulation<'a>,
    states: Vec<usize>,
    replay: Replay,
    responses: Vec<Response>,
    broke_guard: bool,
}

impl<'a> Run<'a> {
    fn new(prepared: &'a Prepared<'a>, course: &'a Course, pace: Pace, clock: &'a Clock) -> Result<Run<'a>, Failure> {
        let dae = prepared.dae;
        let mut point = Setting::new(dae, course.inputs[0].clone()).solve(dae)?;
        course.inputs[0].iter().for_each(|(&slot, &value)| point[slot as usize] = value);
        let recorded = prepared.recorded.read(&point);
        let rows = vec![[&[0.0][..], &recorded].concat()];
        let simulation = Simulation::new(dae, &point, DEFAULT_TOLERANCE);
        let states = (0..point.len()).filter(|&slot| dae.system().slots[slot].role == Role::State).collect();
        let visits = vec![Visit { point, recorded, began: 0.0, settled: 0.0, deviation: 0.0 }];
        let replay = Replay { visits, legs: Vec::new(), rows };
        let mut run = Run {
            prepared,
            course,
            pace,
            clock,
            simulation,
            states,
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
            (self.course.adjustments(system, episode), self.course.switchings(system, episode));
        let mut inputs = self.course.inputs[episode - 1].clone();
        self.open_response();
        self.replay.legs.push(Leg::default());
        if !adjustments.is_empty() {
            self.pause()?;
            inputs.extend(adjustments.iter().copied());
            self.simulation.ramp(&adjustments, self.pace.ramp);
            self.settle(Setting::new(self.prepared.dae, inputs.clone()), false, known)?;
            self.replay.legs[episode - 1].adjusted = Some(self.replay.visits.len() - 1);
        }
        if !switchings.is_empty() {
            self.pause()?;
            inputs.extend(switchings.iter().copied());
            self.simulation.set(&switchings).map_err(|failure| failure.diagnostic)?;
            let point = self.simulation.point().to_vec();
            let jumped = self.sample(self.simulation.time(), &point);
            self.replay.rows.push(jumped);
            self.settle(Setting::new(self.prepared.dae, inputs), true, known)?;
            self.replay.legs[episode - 1].switched = Some(self.replay.visits.len() - 1);
        }
        Ok(())
    }

    /// Waits until a whole second, at least one second on, so that one move stands clear of the next.
    fn pause(&mut self) -> Result<(), Diagnostic> {
        let until = self.simulation.time().ceil() + 1.0;
        while self.simulation.time() < until {
            self.advance(until, None)?;
        }
        Ok(())
    }

    /// Integrates until the grid has come to rest, and records where.
    fn settle(&mut self, setting: Setting, is_transient: bool, known: &mut Known) -> Result<(), Diagnostic> {
        let (prepared, began) = (self.prepared, self.simulation.time());
        let planned = known.entry(setting.clone()).or_insert_with(|| prepared.state(setting.solve(prepared.dae)));
        let planned = match planned.clone() {
            Ok(planned) => planned,
            Err(failure) => {
                // With no steady state to settle to, the simulation may yet show how the grid fails.
                let until = began + UNDOING;
                while failure.kind != FailureKind::Split && self.simulation.time() < until {
                    self.advance(until, None)?;
                }
                return Err(failure.diagnostic.clone());
            }
        };
        let aim = prepared.recorded.read(&planned.point);
        let mut near_since = began + if is_transient { 0.0 } else { self.pace.ramp };
        let mut until = began + self.pace.timeout + self.pace.ramp;
        while self.simulation.time() < until {
            let farthest = self.advance(until, Some((&aim, is_transient)))?;
            let now = self.simulation.time();
            if farthest > self.pace.settled || self.state_distance(&planned.point) > STATE_SLACK * self.pace.settled {
                near_since = near_since.max(now);
                until = began + self.pace.timeout + self.pace.ramp;
            } else {
                until = until.min((near_since + DWELL).max(now).ceil());
            }
        }
        let (end, point) = (self.simulation.time(), self.simulation.point());
        let deviation = distance(&prepared.recorded.read(point), &aim);
        if end - near_since < DWELL {
            return Err(self.unsettled(&planned.point, deviation));
        }
        // The state that is judged is the equilibrium that the simulation itself has come to.
        let reached = prepared.state(prepared.dae.solve(Kind::Steady, point, &[]));
        let point = reached.as_ref().map_err(|failure| failure.diagnostic.clone())?.point.clone();
        known.insert(setting, reached);
        self.replay.visits.push(Visit {
            recorded: prepared.recorded.read(&point),
            point,
            began,
            settled: end,
            deviation,
        });
        Ok(())
    }

    fn state_distance(&self, from: &[f64]) -> f64 {
        self.states.iter().map(|&slot| (self.simulation.point()[slot] - from[slot]).abs()).fold(0.0, f64::max)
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
            response.highest.iter_mut().zip(&values).for_each(|(highest, value)| *highest = highest.max(*value));
            response.lowest.iter_mut().zip(&values).for_each(|(lowest, value)| *lowest = lowest.min(*value));
        }
        [&[time][..], &values].concat()
    }

    /// Takes one step. Given the values aimed at, it returns the largest distance from them on the way, and
    /// in a transient adds to its energy.
    fn advance(&mut self, until: f64, aim: Option<(&[f64], bool)>) -> Result<f64, Diagnostic> {
        if self.clock.is_out() {
            return Err(Diagnostic::error(super::OUT_OF_TIME));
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
            self.simulation.interpolate(time, &mut point);
            rows.push(self.sample(time, &point));
        }
        let farthest = aim.map_or(0.0, |(aim, _)| rows.iter().map(|row| distance(&row[1..], aim)).fold(0.0, f64::max));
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
        let first_kept = if is_faint { rows.len() - 1 } else { 1 };
        self.replay.rows.extend(rows.drain(first_kept.max(1)..));
        self.broke_guard = step.as_ref().is_err_and(|failure| failure.kind == FailureKind::Guard);
        step.map(|()| farthest).map_err(|failure| failure.diagnostic)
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
                    let modes = prepared
                        .dae
                        .modes(&assess::tuned(state, tuning, &at.variables), false)
                        .map_err(|failure| failure.diagnostic)?;
                    let within = modes.iter().filter(|mode| (band.0..=band.1).contains(&mode.im));
                    within.map(|mode| -mode.re / mode.re.hypot(mode.im).max(f64::MIN_POSITIVE)).fold(1.0, f64::min)
                }
                _ => continue,
            };
        }
        Ok(())
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}
