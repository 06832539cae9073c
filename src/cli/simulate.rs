//! `bttc simulate`

use super::console::Console;
use super::options::{self, ModelOptions};
use crate::diagnostic::{Diagnostic, Fault, Sources};
use crate::elaborate::Purpose;
use crate::formats::{self, csv};
use crate::free_memory;
use crate::model::trajectory::{self, Event};
use crate::syntax::{self, ast::Expr};
use std::path::PathBuf;

/// The most numbers in one trajectory.
const MAX_CELLS: f64 = 5e7;

const EVENTS: &str = "\
An event is a time in seconds and one of:
  open LINE, close LINE      as in '1 open 7-8:1'
  fault BUS, clear BUS       as in '1 fault 7' and '1.1 clear 7'
  set INPUT = VALUE          as in '2 set generator[1].v_set = 1.05'";

/// A number of the trajectory, and its text in lines and joined.
const BYTES_PER_CELL: usize = 34;

#[derive(clap::Args)]
#[command(after_help = EVENTS)]
pub struct Simulate {
    #[command(flatten)]
    model: ModelOptions,
    /// Something that happens; give it once for each event
    #[arg(long, value_name = "TIME WHAT")]
    event: Vec<String>,
    /// The time at which to stop
    #[arg(long, value_name = "SECONDS", value_parser = options::positive, default_value_t = 10.0)]
    until: f64,
    /// The time between rows
    #[arg(long, value_name = "SECONDS", value_parser = options::positive, default_value_t = 0.01)]
    sample: f64,
    /// Take Adams-Bashforth steps of this length with no control of error, to repeat a run of a program such as PSS/E
    #[arg(long, value_name = "SECONDS", value_parser = options::positive)]
    fixed_step: Option<f64>,
    /// The folder for trajectory.csv and simulation.json
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

enum Happening {
    Action { verb: String, name: String },
    Set { input: Expr, value: Expr },
}

impl Simulate {
    pub fn execute(mut self, console: &mut Console) -> Result<(), Fault> {
        self.model.purpose = Purpose::WholeGrid;
        let mut program = self.model.load(console);
        let happenings: Result<Vec<_>, _> =
            self.event.iter().map(|text| self.read_event(text, &mut program.sources)).collect();
        console.sources = program.sources.clone();
        let happenings = happenings?;
        let mut model = self.model.compile(&program, console)?;
        self.model.warn_that_nothing_opens(console);
        let mut events = Vec::new();
        for (time, happening) in &happenings {
            let (slot, value) = model.evaluate(|evaluator| match happening {
                Happening::Action { verb, name } => {
                    evaluator.action_named(verb, name).map(|action| (action.slot, action.value))
                }
                Happening::Set { input, value } => evaluator.input_change(input, value),
            })?;
            events.push(Event { time: *time, slot, value });
        }
        let columns = model.trajectory_columns()?;
        if self.until / self.sample * (columns.len() + 1) as f64 > MAX_CELLS {
            return Err(Fault::bad_input(format!(
                "the trajectory would hold more than {MAX_CELLS:e} numbers; use a longer --sample"
            )));
        }
        let cells = (self.until / self.sample) as usize * (columns.len() + 1);
        free_memory::check(BYTES_PER_CELL * cells, || "the trajectory".into())
            .map_err(|refusal| refusal.hint("use a longer --sample, or observe less"))?;
        if self.fixed_step.is_some_and(|step| self.until / step > MAX_CELLS) {
            return Err(Fault::bad_input(format!("that is more than {MAX_CELLS:e} steps; use a longer --fixed-step")));
        }
        console.report_assumptions(&model.assumption_lines());
        let dae = model.initialise()?;
        model.review_start(dae.initial())?;
        console.report(&model.take_messages());
        self.warn_of_idle_events(&events, dae.initial(), console);
        let gauges = model.gauges(columns.iter().map(|(_, value)| *value));
        let run = trajectory::simulate(
            &dae,
            &gauges,
            &events,
            self.until,
            self.sample,
            self.fixed_step,
            &model.settings.stop,
        );

        let header = ["t"].into_iter().chain(columns.iter().map(|(name, _)| name.as_str()));
        let file = self.output.join("trajectory.csv");
        formats::write_file(&file, &csv::numbers(header, &run.rows))?;
        let end = run.rows.last().map_or(0.0, |row| row[0]);
        let summary = serde_json::json!({
            "status": if run.failure.is_none() { "completed" } else { "stopped" },
            "until": end,
            "steps": run.steps,
            "reason": run.failure.as_ref().map(|failure| &failure.diagnostic.title),
            "events": self.event,
            "assumed": model.assumed(),
            "names": model.legend().all(),
        });
        formats::write_file(&self.output.join("simulation.json"), &format!("{summary:#}\n"))?;
        match &run.failure {
            _ if self.model.json => console.print_json(&summary)?,
            Some(failure) => {
                console.print(&format!("Stopped: {}\nWrote {}\n", failure.diagnostic.title, file.display()))?
            }
            None => console.print(&format!("Simulated {} s.\nWrote {}\n", self.until, file.display()))?,
        }
        run.failure.map_or(Ok(()), |failure| Err(failure.into()))
    }

    fn read_event(&self, text: &str, sources: &mut Sources) -> Result<(f64, Happening), Diagnostic> {
        let malformed = || Diagnostic::error(format!("cannot read the event `{text}`")).hint(EVENTS);
        let word = |text: &str| {
            text.trim().split_once(char::is_whitespace).map(|(a, b)| (a.to_string(), b.trim().to_string()))
        };
        let (time, rest) = word(text).ok_or_else(malformed)?;
        let time = options::non_negative(time.trim_end_matches('s')).map_err(|_| malformed())?;
        if time > self.until {
            return Err(Diagnostic::error(format!("the event `{text}` comes after the end, at {} s", self.until))
                .hint("raise --until"));
        }
        let (verb, name) = word(&rest).ok_or_else(malformed)?;
        if verb != "set" {
            return Ok((time, Happening::Action { verb: verb.to_lowercase(), name }));
        }
        let (input, value) =
            name.split_once('=').map(|(a, b)| (a.into(), b.into())).or_else(|| word(&name)).ok_or_else(malformed)?;
        let mut parse = |text: String| syntax::parse_expression(sources.add("--event", text.trim()), text.trim());
        Ok((time, Happening::Set { input: parse(input)?, value: parse(value)? }))
    }

    /// Opening a line that is open is most likely a mistake in its name.
    fn warn_of_idle_events(&self, events: &[Event], initial: &[f64], console: &Console) {
        let mut order: Vec<usize> = (0..events.len()).collect();
        order.sort_by(|&a, &b| events[a].time.total_cmp(&events[b].time));
        let mut inputs = initial.to_vec();
        for index in order {
            let Event { slot, value, .. } = events[index];
            if std::mem::replace(&mut inputs[slot as usize], value) == value {
                console.report(&[Diagnostic::warning(format!("the event `{}` changes nothing", self.event[index]))]);
            }
        }
    }
}
