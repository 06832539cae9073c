//! Takes the integrator's steps, and records from them the trajectory and what the stage asks of a simulation.

use super::{Assessment, Known, Run};
use crate::assess;
use crate::diagnostic::Diagnostic;
use crate::ir::{Binary, Functional, Probe, Source};
use crate::numeric::dae::FailureKind;
use crate::numeric::dae::Integrator;
use crate::numeric::linalg::add_scaled;

/// Each step of the integrator is sampled this many times. It is even, for Simpson's rule.
const SAMPLES: usize = 4;
/// A step that holds less than this share of a transient's energy so far is recorded by its end alone.
const FAINT: f64 = 1e-4;
/// With more recorded quantities than this, every second sample is kept. The energy is still taken from all.
const WIDE: usize = 1000;

/// What is taken of each recorded quantity over one episode.
#[derive(Clone)]
pub struct Response {
    pub energy: Vec<f64>,
    pub integral: Vec<f64>,
    highest: Vec<f64>,
    lowest: Vec<f64>,
}

impl Run<'_> {
    pub fn open_response(&mut self) {
        let now = self.prepared.recorded.read(self.simulation.point());
        let zeros = vec![0.0; now.len()];
        self.responses.push(Response { energy: zeros.clone(), integral: zeros, highest: now.clone(), lowest: now });
    }

    /// A row of the trajectory. It also widens the episode's extremes.
    pub fn sample(&mut self, time: f64, point: &[f64]) -> Vec<f64> {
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
    pub fn advance(&mut self, until: f64, aim: Option<(&[f64], bool)>) -> Result<f64, Diagnostic> {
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
        for time in self.simulation.bends(&self.read) {
            self.simulation.interpolate_some(time, &self.read, &mut point);
            self.sample(time, &point);
        }
        let farthest =
            aim.map_or(0.0, |(aim, _)| rows.iter().map(|row| self.distance(&row[1..], aim)).fold(0.0, larger));
        let mut is_faint = farthest < 10.0 * self.ramping.options.settled;
        let weight = |sample: usize| {
            let share = if sample.is_multiple_of(SAMPLES) { 1.0 } else { 2.0 + 2.0 * (sample % 2) as f64 };
            share * length / (3 * SAMPLES) as f64
        };
        for (sample, row) in rows.iter().enumerate() {
            self.responses
                .last_mut()
                .into_iter()
                .for_each(|it| add_scaled(&mut it.integral, weight(sample), &row[1..]));
        }
        if let (Some((aim, true)), Some(response)) = (aim, self.responses.last_mut()) {
            let before: f64 = response.energy.iter().sum();
            for (sample, row) in rows.iter().enumerate() {
                for ((energy, value), aim) in response.energy.iter_mut().zip(&row[1..]).zip(aim) {
                    *energy += weight(sample) * (value - aim).powi(2);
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

    /// How far the recorded quantities that come to rest are from the values aimed at.
    pub fn distance(&self, values: &[f64], aim: &[f64]) -> f64 {
        let gaps = values.iter().zip(aim).zip(&self.prepared.comes_to_rest);
        gaps.filter(|(_, rests)| **rests).map(|((value, aim), _)| (value - aim).abs()).fold(0.0, larger)
    }

    /// The stage on the states that were reached, and whether all that it asks of a simulation could be measured.
    pub fn assessed(&self, variables: Vec<f64>, known: &mut Known) -> (Assessment, Result<(), Diagnostic>) {
        let mut at = self.prepared.assess(variables, known);
        let probed = self.probe(&mut at);
        at.nodes = self.prepared.nodes(&at.variables, &[]);
        (at, probed)
    }

    /// The variables that read responses, with their values.
    pub fn responses(&self) -> Vec<(usize, f64)> {
        let value = |(variable, source): (usize, &Source)| {
            let Source::Probe(Probe::Response { episode, observable, functional }) = source else { return None };
            let row = self.prepared.recorded_rows[observable];
            let read = |response: &Response| match functional {
                Functional::Energy => response.energy[row],
                Functional::Integral => response.integral[row],
                Functional::Highest => response.highest[row],
                Functional::Lowest => response.lowest[row],
            };
            Some((variable, self.responses.get(*episode as usize).map_or(f64::NAN, read)))
        };
        self.prepared.stage.sources.iter().enumerate().filter_map(value).collect()
    }

    /// Fills in the variables that only a simulation stage knows.
    fn probe(&self, at: &mut Assessment) -> Result<(), Diagnostic> {
        let prepared = self.prepared;
        self.responses().into_iter().for_each(|(variable, value)| at.variables[variable] = value);
        for (variable, source) in prepared.stage.sources.iter().enumerate() {
            at.variables[variable] = match source {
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

/// Unlike `f64::max`, this keeps a NaN.
pub fn larger(a: f64, b: f64) -> f64 {
    Binary::Max.apply(a, b)
}
