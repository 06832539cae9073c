//! `bttc batch`

mod merge;
mod progress;
mod work;

use super::console::Console;
use super::options::{self, ModelOptions};
use crate::batch::stored::{self, Record, Scenario, Status, Study};
use crate::batch::{self, Folder, Found, Shard, scenarios};
use crate::diagnostic::{Diagnostic, Fault, Span};
use crate::driver::{Target, lists};
use crate::load::{self, Program};
use crate::switchgear::has_switchgear;
pub use merge::Merge;
use std::collections::{BTreeMap, HashSet};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use work::Work;

const EXAMPLES: &str = "\
Examples:
  bttc batch examples/ieee9.btt examples/ieee9_scenarios.csv -o study
  bttc batch case118.m outages.csv -o study --shard 2/8

Run the same command again to resume. The exit code is 0 only if every scenario has a verified plan.";

/// The most scenarios that a message names.
const LISTED: usize = 10;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("open", |open| open.hide(true)), mut_arg("close", |close| close.hide(true)))]
#[command(mut_arg("time_limit", |limit| limit.help("Stop each scenario after this long, with its best result so far")))]
pub struct Batch {
    #[command(flatten)]
    model: ModelOptions,
    /// A table with the columns name, open and close; a column target may name action lists, and a column network each row's own grid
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
        let settings = self.model.settings();
        options::stop_on_interrupt(&settings);
        let session = self.model.session();
        let program = session.program();
        console.sources = program.sources.clone();
        let (scenarios, rows): (_, Vec<Span>) = read_scenarios(&self.scenarios, program, console)?.into_iter().unzip();
        let study = self.study(program, scenarios);
        let folder = Folder(&self.output);
        let work = Work {
            options: &self.model,
            session: &session,
            scenarios: &self.scenarios,
            study: &study,
            folder: &folder,
            settings,
            console,
        };
        work.check_model()?;

        folder.claim(&study)?;
        let is_ours = |(position, _): &(usize, &Scenario)| self.shard.is_none_or(|shard| shard.holds(*position));
        let ours: Vec<(usize, &Scenario)> = study.scenarios.iter().enumerate().filter(is_ours).collect();
        let scenarios: Vec<&Scenario> = ours.iter().map(|(_, scenario)| *scenario).collect();
        let unfinished = unfinished(&folder, &study, &scenarios, console)?;
        if unfinished.len() < ours.len() {
            let finished = ours.len() - unfinished.len();
            console.note(&format!("Resuming: {finished} of {} scenarios are already finished.", ours.len()));
        }
        folder.summarise(&study)?;
        let pending = ours.iter().filter(|(_, scenario)| unfinished.contains(scenario.folder.as_str()));
        work.plan_all(&pending.map(|&(position, scenario)| (scenario, rows[position])).collect::<Vec<_>>(), self.jobs)?;

        if work.settings.stop.load(Ordering::Relaxed) {
            console.note("Interrupted. Finished scenarios are kept; run the same command again to resume.");
        }
        conclude(&folder, &study, &scenarios, console)
    }

    fn study(&self, program: &Program, scenarios: Vec<Scenario>) -> Study {
        // The other options that affect results reach the program as text.
        let ModelOptions { model, q_limits, nlp, gap, time_limit, .. } = &self.model;
        let options = format!("{q_limits} {} {gap} {time_limit:?}", *nlp as u8);
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let title = format!("{} on {}", name(&self.scenarios), name(model));
        Study { format: stored::FORMAT, title, model: batch::fingerprint(program, &options), scenarios }
    }
}

/// A file that a cell of the scenario file names.
fn beside(scenarios: &Path, name: &str) -> PathBuf {
    scenarios.parent().unwrap_or(Path::new("")).join(name.replace('\\', "/"))
}

fn read_scenarios(path: &Path, program: &Program, console: &mut Console) -> Result<Vec<(Scenario, Span)>, Fault> {
    let mut warnings = Vec::new();
    let text = load::read_text(path, &mut warnings)?;
    let file = console.sources.add(path.display().to_string(), text.as_str());
    // The names of switches may hold spaces, so only the grid can tell where one ends.
    let is_whole = has_switchgear(program);
    let split = |list: &str| match list.trim() {
        "" => Vec::new(),
        whole if is_whole => vec![whole.into()],
        _ => lists::switchings_in("", list).into_iter().map(|(_, name)| name).collect(),
    };
    let target = |name: &str| {
        let name = beside(path, name);
        match Target::read_actions(&name) {
            Ok(Some(actions)) => Ok(actions),
            Ok(None) => Err(Diagnostic::error(format!("{} is not a list of actions", name.display()))),
            Err(fault) => Err(Diagnostic::error(fault.title())),
        }
    };
    let listed = scenarios::parse(file, &text, split, target, &mut warnings);
    console.report(&warnings);
    let mut listed = listed?;
    for (grid, digest) in listed.iter_mut().filter_map(|(scenario, _)| scenario.network.as_mut()) {
        *digest = batch::digest_of(&beside(path, grid));
    }
    Ok(listed)
}

/// The folder names of the scenarios that have no result yet. Stale results are set aside, with a warning.
fn unfinished<'s>(
    folder: &Folder,
    study: &Study,
    scenarios: &[&'s Scenario],
    console: &Console,
) -> Result<HashSet<&'s str>, Fault> {
    let (mut unfinished, mut stale) = (HashSet::new(), BTreeMap::<_, Vec<_>>::new());
    for &scenario in scenarios {
        match folder.find(study, scenario) {
            Found::Finished(_) => continue,
            Found::Stale(cause) => stale.entry(cause).or_default().push(scenario),
            Found::Nothing | Found::Foreign => {}
        }
        unfinished.insert(scenario.folder.as_str());
    }
    for (cause, scenarios) in stale {
        let title = format!("the results of {} are stale: {cause}", named(&scenarios));
        console.report(&[Diagnostic::warning(title).hint(format!("they are kept in {}", folder.stale().display()))]);
        scenarios.into_iter().try_for_each(|scenario| folder.set_aside(scenario))?;
    }
    Ok(unfinished)
}

fn named(scenarios: &[&Scenario]) -> String {
    let names: Vec<&str> = scenarios.iter().take(LISTED).map(|scenario| scenario.folder.as_str()).collect();
    let more = scenarios.len() - names.len();
    names.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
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
