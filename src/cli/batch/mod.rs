//! `bttc batch`

mod merge;
mod progress;

use super::console::Console;
use super::options::{self, ModelOptions};
use crate::batch::stored::{self, Record, Scenario, Status, Study};
use crate::batch::{self, Folder, Shard, named};
use crate::diagnostic::Fault;
use crate::driver::{BatchRequest, Control};
pub use merge::Merge;
use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

const EXAMPLES: &str = "\
Examples:
  bttc batch examples/ieee9.btt examples/ieee9_scenarios.csv -o study
  bttc batch case118.m outages.csv -o study --shard 2/8

Run the same command again to resume. The exit code is 0 only if every scenario has a verified plan.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("open", |open| open.hide(true)), mut_arg("close", |close| close.hide(true)))]
#[command(mut_arg("time_limit", |limit| limit.help("Stop each scenario after this long, with its best result so far")))]
pub struct Batch {
    #[command(flatten)]
    model: ModelOptions,
    /// A table with the columns name, open and close; a column target may name action lists, network each row's own grid, and set its own values
    #[arg(value_name = "SCENARIOS.csv")]
    scenarios: PathBuf,
    /// The folder for the plan folders and the summary
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Do only part I of N, with I from 1 to N
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// How many scenarios to plan at once; they share the threads [default: one per thread]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl Batch {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.model.json;
        if !(self.model.open.is_empty() && self.model.close.is_empty()) {
            return Err(Fault::bad_input(
                "a batch takes its lines from the scenario file, not from --open and --close",
            ));
        }
        let (session, settings) = (self.model.session(console), self.model.settings());
        options::stop_on_interrupt(&settings);
        let Batch { scenarios, output: folder, shard, jobs, model } = self;
        let request = BatchRequest { scenarios, text: None, folder, shard, jobs, time_limit: model.time_limit };
        let study = session.batch(&request, &Control::new(settings.clone(), progress::listener(console)))?;
        if settings.stop.load(Ordering::Relaxed) {
            console.note("Interrupted. Finished scenarios are kept; run the same command again to resume.");
        }
        let expected: Vec<&Scenario> = request.share(&study).into_iter().map(|(_, scenario)| scenario).collect();
        conclude(&Folder(&request.folder), &study, &expected, console)
    }
}

/// Writes the summary of the whole folder, and tells how the `expected` scenarios fared.
fn conclude(folder: &Folder, study: &Study, expected: &[&Scenario], console: &Console) -> Result<(), Fault> {
    let all = folder.summarise(study)?;
    let by_folder: BTreeMap<&str, &Record> =
        all.iter().map(|record| (record.scenario.folder.as_str(), record)).collect();
    let record = |scenario: &Scenario| by_folder.get(scenario.folder.as_str()).copied();
    let records: Vec<&Record> = expected.iter().filter_map(|scenario| record(scenario)).collect();
    let with = |status: Option<Status>| -> Vec<&Scenario> {
        expected.iter().copied().filter(|scenario| record(scenario).map(|record| record.status) == status).collect()
    };
    let (verified, missing) = (with(Some(Status::Verified)).len(), with(None));
    if console.json {
        let missing: Vec<&str> = missing.iter().map(|scenario| scenario.name.as_str()).collect();
        console.print_json(&serde_json::json!({ "format": stored::FORMAT, "results": records, "missing": missing }))?;
    } else {
        let mut text = format!("{verified} of {} scenarios have a verified plan.\n", expected.len());
        let counting = |test: fn(Option<usize>) -> bool| -> Vec<&Scenario> {
            let verified = with(Some(Status::Verified)).into_iter();
            verified.filter(|scenario| record(scenario).is_some_and(|record| test(record.exceptions))).collect()
        };
        let others = [
            ("With exceptions", counting(|count| count > Some(0))),
            ("Judged by an earlier release, which let a target break limits", counting(|count| count.is_none())),
            ("No plan found", with(Some(Status::NotFound))),
            ("In error", with(Some(Status::Error))),
        ];
        for (label, scenarios) in others.iter().chain([&("Missing", missing)]).filter(|(_, some)| !some.is_empty()) {
            text += &format!("{label} ({}): {}\n", scenarios.len(), named(scenarios));
        }
        for best in all.iter().filter(|record| batch::summary::is_best(record, &all)) {
            let grid = best.scenario.network.iter().map(|(grid, _)| grid.as_str()).collect::<String>();
            text += &format!("The best grid for its job: {grid} ({})\n", best.scenario.folder);
        }
        console.print(&format!("{text}Wrote {}\n", folder.0.display()))?;
    }
    if verified == expected.len() { Ok(()) } else { Err(Fault::no([])) }
}
