//! Simulates a list of events and samples the result at even times.

use super::Gauges;
use crate::numeric::dae::{DEFAULT_TOLERANCE, Dae, Failure, FailureKind, FixedStep, Integrator, Simulation};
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
    let tolerance = if dae.initial().len() <= SMALL { DEFAULT_TOLERANCE / 16.0 } else { DEFAULT_TOLERANCE };
    let mut simulation: Box<dyn Integrator> = match step {
        Some(length) => Box::new(FixedStep::new(dae, length)),
        None => Box::new(Simulation::from_rest(dae, tolerance)),
    };
    let mut point = dae.initial().to_vec();
    let mut rows = vec![[vec![0.0], gauges.read(&point)].concat()];
    let mut steps = 0;
    let mut advance = |simulation: &mut dyn Integrator, end: f64| -> Result<(), Failure> {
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
        advance(&mut *simulation, group[0].time)?;
        simulation.set(&group.iter().map(|event| (event.slot, event.value)).collect::<Vec<_>>())
    });
    let failure = run.and_then(|()| advance(&mut *simulation, until)).err();
    Trajectory { rows, steps, failure }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::elaborate::Switchings;
    use crate::load::{self, Request};
    use crate::model::{Model, with_stack};

    #[test]
    #[ignore = "reads ../shared"]
    fn a_fault_on_the_texas_grid_agrees_with_a_run_at_a_tenth_of_the_tolerance() {
        let case = format!("{}/../shared/cases/psse_extra/activsg2000", env!("CARGO_MANIFEST_DIR"));
        let check = || {
            let program = load::load(&Request {
                model: format!("{case}.raw").into(),
                dynamics: Some(format!("{case}.dyr").into()),
                settings: ["widen_limits=true", "fault_reactance=0.01"].map(String::from).into(),
                ..Request::default()
            });
            let (purpose, limiters) = (crate::elaborate::Purpose::Network, crate::numeric::kernel::Limiters::Keep);
            let mut model =
                Model::compile_for(purpose, limiters, &program, &Switchings::Declared, &Default::default()).unwrap();
            let (names, values): (Vec<_>, Vec<_>) = model.trajectory_columns().unwrap().into_iter().unzip();
            let fault = model.evaluate(|evaluator| evaluator.action_named("fault", "1027")).unwrap();
            let (gauges, dae) = (model.gauges(values), model.initialise().unwrap());
            let [found, finer] = [1.0, 0.1].map(|share| {
                let mut simulation = Simulation::from_rest(&dae, share * DEFAULT_TOLERANCE);
                let (mut point, mut rows) = (dae.initial().to_vec(), vec![gauges.read(dae.initial())]);
                for (value, until) in [(fault.value, 0.15), (0.0, 9.0)] {
                    simulation.set(&[(fault.slot, value)]).unwrap();
                    while simulation.time() < until {
                        simulation.step(until).unwrap();
                        while rows.len() as f64 * 0.007 <= simulation.time() {
                            simulation.interpolate(rows.len() as f64 * 0.007, &mut point);
                            rows.push(gauges.read(&point));
                        }
                    }
                }
                rows
            });
            let error = |column: usize| {
                let swing = finer.iter().map(|row| (row[column] - finer[0][column]).abs()).fold(1e-6, f64::max);
                finer.iter().zip(&found).map(|(a, b)| (a[column] - b[column]).abs() / swing).fold(0.0, f64::max)
            };
            let worst = (0..names.len()).max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap();
            println!("{} is off by {:.4}% of its swing", names[worst], 100.0 * error(worst));
            assert!(error(worst) < 0.005);
        };
        with_stack(check).unwrap();
    }
}
