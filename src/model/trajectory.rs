//! Simulates a list of events and samples the result at even times.

use super::Gauges;
use crate::numeric::dae::{DEFAULT_TOLERANCE, Dae, Failure, FailureKind, FixedStep, Simulation};
use std::sync::atomic::{AtomicBool, Ordering};

/// A system with no more slots than this simulates in moments, so it is worth twice the steps for another digit.
const SMALL: usize = 500;

/// An input that takes a new value at a time.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    pub slot: u32,
    pub value: f64,
}

pub struct Trajectory {
    /// The time, then one value per gauge. A sample at the time of an event is taken just before it.
    pub rows: Vec<Vec<f64>>,
    /// How many steps the integrator took.
    pub steps: usize,
    /// What ended the run early, if anything did.
    pub failure: Option<Failure>,
}

enum Integrator<'a> {
    Adaptive(Box<Simulation<'a>>),
    Fixed(Box<FixedStep<'a>>),
}

impl<'a> Integrator<'a> {
    fn new(dae: &'a Dae, step: Option<f64>) -> Integrator<'a> {
        let tolerance = if dae.initial().len() <= SMALL { DEFAULT_TOLERANCE / 16.0 } else { DEFAULT_TOLERANCE };
        match step {
            Some(length) => Integrator::Fixed(FixedStep::new(dae, length).into()),
            None => Integrator::Adaptive(Simulation::from_rest(dae, tolerance).into()),
        }
    }

    fn time(&self) -> f64 {
        match self {
            Integrator::Adaptive(own) => own.time(),
            Integrator::Fixed(own) => own.time(),
        }
    }

    fn step(&mut self, until: f64) -> Result<(), Failure> {
        match self {
            Integrator::Adaptive(own) => own.step(until),
            Integrator::Fixed(own) => own.step(until),
        }
    }

    fn set(&mut self, inputs: &[(u32, f64)]) -> Result<(), Failure> {
        match self {
            Integrator::Adaptive(own) => own.set(inputs),
            Integrator::Fixed(own) => own.set(inputs),
        }
    }

    fn interpolate(&self, time: f64, out: &mut [f64]) {
        match self {
            Integrator::Adaptive(own) => own.interpolate(time, out),
            Integrator::Fixed(own) => own.interpolate(time, out),
        }
    }
}

/// With `step`, every step has that length, whatever its error.
pub fn simulate(
    dae: &Dae,
    gauges: &Gauges,
    events: &[Event],
    until: f64,
    sample: f64,
    step: Option<f64>,
    stop: &AtomicBool,
) -> Trajectory {
    let mut events = events.to_vec();
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    let mut simulation = Integrator::new(dae, step);
    let mut point = dae.initial().to_vec();
    let mut rows = vec![[vec![0.0], gauges.read(&point)].concat()];
    let mut steps = 0;
    let mut advance = |simulation: &mut Integrator, end: f64| -> Result<(), Failure> {
        while simulation.time() < end {
            if stop.load(Ordering::Relaxed) {
                return Err(Failure::new(FailureKind::Stopped, "the simulation was interrupted".into()));
            }
            let step = simulation.step(end);
            steps += 1;
            // Multiples of the sample time are not exact, so one that belongs at the end may fall just past it.
            while rows.len() as f64 * sample <= simulation.time() + f64::min(1e-9, sample / 2.0) {
                let time = rows.len() as f64 * sample;
                simulation.interpolate(time.min(simulation.time()), &mut point);
                rows.push([vec![time], gauges.read(&point)].concat());
            }
            step?;
        }
        Ok(())
    };
    let run = events.chunk_by(|a, b| a.time == b.time).try_for_each(|group| {
        advance(&mut simulation, group[0].time)?;
        simulation.set(&group.iter().map(|event| (event.slot, event.value)).collect::<Vec<_>>())
    });
    let failure = run.and_then(|()| advance(&mut simulation, until)).err();
    Trajectory { rows, steps, failure }
}
