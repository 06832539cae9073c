//! `bttc simulate`

use super::console::Console;
use super::options::{self, ModelOptions};
use crate::diagnostic::Fault;
use crate::driver::{EVENTS, Experiment, Simulated};
use crate::formats::{self, csv};
use std::path::PathBuf;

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

impl Simulate {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let session = self.model.session(console);
        let control = self.model.control(console);
        let mut network = session.network(&self.model.lists(), &control)?;
        let experiment =
            Experiment { events: self.event, until: self.until, sample: self.sample, fixed_step: self.fixed_step };
        let Simulated { columns, trajectory: run } = network.simulate(&experiment, &control)?;
        let (assumed, names) = network.provenance();
        // The process is about to end, and taking a large model apart would only delay that.
        std::mem::forget(network);

        let header = ["t"].into_iter().chain(columns.iter().map(String::as_str));
        let file = self.output.join("trajectory.csv");
        formats::write_file(&file, &csv::numbers(header, &run.rows))?;
        let end = run.rows.last().map_or(0.0, |row| row[0]);
        let summary = serde_json::json!({
            "status": if run.failure.is_none() { "completed" } else { "stopped" },
            "until": end,
            "steps": run.steps,
            "reason": run.failure.as_ref().map(|failure| &failure.diagnostic.title),
            "events": experiment.events,
            "assumed": assumed,
            "names": names,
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
}
