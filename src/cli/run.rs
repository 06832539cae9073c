//! `bttc run`

use super::console::Console;
use super::meter::Bar;
use super::options::{self, ModelOptions};
use super::solve;
use super::target::TargetOptions;
use crate::diagnostic::{Diagnostic, Fault};
use crate::driver::{Control, Event, Outcome, Planned, Task};
use crate::formats::{folder, stored};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

const EXAMPLES: &str = "\
Examples:
  bttc run examples/ieee9.btt -o plan
  bttc run case118.m --open 103-110,35-37 --close 43-44,100-103 -o plan
  bttc run grid.xiidm --target actions.json -o plan
  bttc run examples/acopf.btt --network case118.m -o opf
  bttc run examples/ieee9.btt --resume plan --after 2 -o rest";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Run {
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    wanted: TargetOptions,
    /// Plan the rest of a transition that has followed this plan part of the way
    #[arg(long, value_name = "PLAN", requires = "after", conflicts_with_all = ["open", "close", "target", "isolate", "restore"], group = "earlier")]
    resume: Option<PathBuf>,
    /// Plan the way back from this plan to the arrangement in the model
    #[arg(long, value_name = "PLAN", conflicts_with_all = ["open", "close", "target", "isolate", "restore"], group = "earlier")]
    undo: Option<PathBuf>,
    /// How many of that plan's steps are done [default for --undo: all]
    #[arg(long, value_name = "STEPS", requires = "earlier")]
    after: Option<usize>,
    /// Solve this plain problem [default: the last declared, if the model has nothing to switch]
    #[arg(long, value_name = "NAME", conflicts_with = "earlier")]
    problem: Option<String>,
    /// Go on from another solver's solution of the file that `bttc compile` wrote for the same model
    #[arg(long, value_name = "FILE.sol", conflicts_with = "earlier")]
    solution: Option<PathBuf>,
    /// The folder for the result
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Run {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.model.json;
        folder::prepare(&self.output)?;
        let task = match (&self.resume, &self.undo) {
            (Some(path), _) => Task::Resume(stored::read(path)?.into(), self.after.unwrap_or(0)),
            (_, Some(path)) => Task::Undo(stored::read(path)?.into(), self.after),
            (None, None) => {
                Task::Run { request: self.wanted.request(&self.model)?, problem: self.problem, solution: self.solution }
            }
        };
        perform(&self.model, &task, Some(&self.output), console)
    }
}

/// Runs a task, writes its folder and tells its result.
pub fn perform(options: &ModelOptions, task: &Task, output: Option<&Path>, console: &mut Console) -> Result<(), Fault> {
    output.map(|output| spare_input(options, output)).transpose()?;
    let (settings, bar) = (options.settings(), Arc::new(Bar::default()));
    options::stop_on_interrupt(&settings);
    let session = options.session(console);
    let listen = |event: Event| {
        bar.clear();
        console.hear(event);
    };
    let control = Control {
        meter: Some(bar.clone()),
        wants_files: output.is_some(),
        is_last: true,
        ..Control::new(settings.clone(), listen)
    };
    let outcome = session.run(task, &control);
    control.discard(session);
    bar.clear();
    match outcome? {
        Outcome::Solution(solved) => solve::deliver(*solved, output.unwrap_or(Path::new("")), console),
        Outcome::Plan(planned) if planned.refusal.is_some() && settings.stop.load(Ordering::Relaxed) => {
            Err(Fault::no([Diagnostic::error("interrupted before any plan was verified; nothing was written")]))
        }
        Outcome::Plan(planned) => deliver(*planned, output, console),
    }
}

/// A new plan takes the place of every file of the old one.
fn spare_input(options: &ModelOptions, output: &Path) -> Result<(), Fault> {
    let request = options.request();
    let inputs = Vec::from_iter(request.network.iter().chain([&request.model]).flat_map(|path| path.canonicalize()));
    let is_input = |path: &PathBuf| path.canonicalize().is_ok_and(|path| inputs.contains(&path));
    folder::GRID_AFTER.map(|name| output.join(name)).into_iter().find(is_input).map_or(Ok(()), |grid| {
        let error = Diagnostic::error(format!("the new plan would replace its own grid, {}", grid.display()));
        Err(error.hint("give -o another folder").into())
    })
}

fn deliver(planned: Planned, output: Option<&Path>, console: &Console) -> Result<(), Fault> {
    output.map(|output| folder::write(output, &planned.files)).transpose()?;
    planned.events(|event| console.hear(event));
    if console.json {
        console.print_json(&planned.plan)?;
    } else {
        let written = output.map_or(String::new(), |output| format!("Wrote {}\n", output.display()));
        console.print_with_names(&(planned.summary() + &written))?;
    }
    planned.refusal.map_or(Ok(()), Err)
}
