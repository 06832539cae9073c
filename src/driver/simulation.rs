//! Simulates events that are given as text.

use super::{Control, Event, Network};
use crate::diagnostic::{Diagnostic, Fault};
use crate::free_memory;
use crate::ir::{assumed::Assumed, legend::Entries};
use crate::model::trajectory::{self, Trajectory};
use crate::syntax;

pub const EVENTS: &str = "\
An event is a time in seconds and one of:
  open LINE, close LINE      as in '1 open 7-8:1'
  fault BUS, clear BUS       as in '1 fault 7' and '1.1 clear 7'
  set INPUT = VALUE          as in '2 set generator[1].v_set = 1.05'";

/// The most numbers in one trajectory.
const MAX_CELLS: f64 = 5e7;
/// A number of the trajectory, and its text in lines and joined.
const BYTES_PER_CELL: usize = 34;

/// Times are in seconds, and positive.
#[derive(serde::Deserialize)]
pub struct Experiment {
    pub events: Vec<String>,
    pub until: f64,
    pub sample: f64,
    pub fixed_step: Option<f64>,
}

pub struct Simulated {
    /// Those after the time.
    pub columns: Vec<String>,
    pub trajectory: Trajectory,
}

impl Experiment {
    fn check_size(&self, columns: usize) -> Result<(), Fault> {
        if self.until / self.sample * columns as f64 > MAX_CELLS {
            let title = format!("the trajectory would hold more than {MAX_CELLS:e} numbers; use a longer --sample");
            return Err(Fault::bad_input(title));
        }
        free_memory::check(BYTES_PER_CELL * (self.until / self.sample) as usize * columns, || "the trajectory".into())
            .map_err(|refusal| refusal.hint("use a longer --sample, or observe less"))?;
        if self.fixed_step.is_some_and(|step| self.until / step > MAX_CELLS) {
            return Err(Fault::bad_input(format!("that is more than {MAX_CELLS:e} steps; use a longer --fixed-step")));
        }
        Ok(())
    }

    /// Opening a line that is open is most likely a mistake in its name.
    fn warn_of_idle(&self, events: &[trajectory::Event], initial: &[f64], control: &Control) {
        let mut order: Vec<_> = events.iter().zip(&self.events).collect();
        order.sort_by(|(a, _), (b, _)| a.time.total_cmp(&b.time));
        let mut inputs = initial.to_vec();
        for (event, text) in order {
            if std::mem::replace(&mut inputs[event.slot as usize], event.value) == event.value {
                control.warn(Diagnostic::warning(format!("the event `{text}` changes nothing")));
            }
        }
    }
}

impl Network<'_> {
    pub fn simulate(&mut self, experiment: &Experiment, control: &Control) -> Result<Simulated, Fault> {
        let &Experiment { until, sample, fixed_step, .. } = experiment;
        let events: Vec<_> =
            experiment.events.iter().map(|text| self.event(text, until, control)).collect::<Result<_, _>>()?;
        let (columns, gauges) = match self.recorder.take() {
            Some(recorder) => recorder,
            None => {
                let (names, values): (_, Vec<_>) = self.model.trajectory_columns()?.into_iter().unzip();
                (names, self.model.gauges(values))
            }
        };
        experiment.check_size(gauges.count + 1)?;
        let dae = self.start(control)?;
        experiment.warn_of_idle(&events, dae.initial(), control);
        let stop = &control.settings.stop;
        let trajectory = trajectory::simulate(&dae, &gauges, &events, until, sample, fixed_step, stop);
        self.recorder = Some((columns.clone(), gauges));
        Ok(Simulated { columns, trajectory })
    }

    /// The typical data that the network rests on, and the grid file's own names.
    pub fn provenance(&self) -> (Vec<Assumed>, Entries) {
        (self.model.assumed(), self.model.legend().all())
    }

    fn event(&mut self, text: &str, until: f64, control: &Control) -> Result<trajectory::Event, Fault> {
        fn first_word(text: &str) -> Option<(&str, &str)> {
            text.trim().split_once(char::is_whitespace).map(|(word, rest)| (word, rest.trim()))
        }
        let malformed = || Diagnostic::error(format!("cannot read the event `{text}`")).hint(EVENTS);
        let (time, rest) = first_word(text).ok_or_else(malformed)?;
        let time = time.trim_end_matches('s').parse().ok().filter(|time: &f64| (0.0..1e9).contains(time));
        let (time, (verb, name)) = time.zip(first_word(rest)).ok_or_else(malformed)?;
        if time > until {
            let late = Diagnostic::error(format!("the event `{text}` comes after the end, at {until} s"));
            return Err(late.hint("raise --until").into());
        }
        let (slot, value) = if verb == "set" {
            let (input, value) = name.split_once('=').or_else(|| first_word(name)).ok_or_else(malformed)?;
            let [input, value] = [input.trim(), value.trim()]
                .map(|text| syntax::parse_expression(self.sources.add("--event", text), text));
            (control.listen)(Event::Sources(&self.sources));
            let kept = &self.session.expressions;
            let (input, value) = (kept.push_get(input?.into()), kept.push_get(value?.into()));
            self.model.evaluate(|evaluator| evaluator.input_change(input, value))?
        } else {
            let action = self.model.evaluate(|evaluator| evaluator.action_named(&verb.to_lowercase(), name))?;
            (action.slot, action.value)
        };
        Ok(trajectory::Event { time, slot, value })
    }
}
