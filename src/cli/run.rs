//! `bttc run`

use super::console::Console;
use super::options::{self, ModelOptions};
use super::substation::{self, TargetOptions};
use super::{solve, summary};
use crate::diagnostic::{Diagnostic, Fault};
use crate::driver::{files_with_order, plan_transition, stored_plan, switching_order};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::order::Order;
use crate::formats::plan::{Plan, Status};
use crate::formats::{folder, stored};
use crate::load;
use crate::model::Model;
use crate::stages::Outcome;
use crate::substation::Staged;
use std::path::{Path, PathBuf};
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
    #[arg(long, value_name = "PLAN", requires = "after", conflicts_with_all = ["open", "close", "target", "isolate", "restore"])]
    resume: Option<PathBuf>,
    /// How many of that plan's steps are done
    #[arg(long, value_name = "STEPS", requires = "resume")]
    after: Option<usize>,
    /// Solve this plain problem [default: the last declared, if the model has nothing to switch]
    #[arg(long, value_name = "NAME", conflicts_with = "resume")]
    problem: Option<String>,
    /// Go on from another solver's solution of the file that `bttc compile` wrote for the same model
    #[arg(long, value_name = "FILE.sol", conflicts_with = "resume")]
    solution: Option<PathBuf>,
    /// The folder for the result
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Run {
    pub fn execute(mut self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.model.json;
        self.model.purpose = if self.resume.is_some() { Purpose::Network } else { Purpose::Solving };
        folder::prepare(&self.output)?;
        let settings = self.model.settings();
        options::stop_on_interrupt(&settings);
        let mut program = self.model.load(console);
        let text = self.solution.as_deref().map(|path| load::read_text(path, &mut program.diagnostics)).transpose()?;
        let given = self.solution.as_deref().zip(text.as_deref());
        let given = given.map(|(path, text)| (program.sources.add(path.display().to_string(), text), text));
        console.sources = program.sources.clone();
        let earlier =
            self.resume.as_deref().map(|path| stored::read(path)?.after(self.after.unwrap_or(0))).transpose()?;
        // A grid given with --resume is taken to be the grid as it is now.
        let is_snapshot = self.model.network.is_some();
        let earlier = earlier.map(|plan| if is_snapshot { plan.for_snapshot() } else { plan });
        let staged = match &earlier {
            Some(plan) if is_snapshot => Staged::rest_of(&program, plan, &settings),
            Some(plan) => Staged::stored(&program, plan, &settings),
            None if self.problem.is_some() => Ok(None),
            None => Staged::find(&program, &self.wanted.wish(&self.model)?, &settings),
        };
        let output = Some(self.output.as_path());
        let staged = staged
            .map_err(|fault| substation::refuse(fault, Status::NotFound, &self.model, &program, output, console))?;
        let earlier =
            earlier.map(|plan| if is_snapshot && staged.is_some() { plan.without_switchings() } else { plan });
        let (program, switchings) = match (&staged, &earlier) {
            (Some(staged), _) => (&staged.program, staged.switchings.clone()),
            (None, Some(plan)) => {
                (&program, Switchings::Sequence { lists: Some(Vec::new()), steps: plan.switchings() })
            }
            (None, None) => (&program, self.model.switchings()),
        };
        console.sources = program.sources.clone();
        let mut model = self.model.compile_with(program, &switchings, &settings, console)?;
        if let Some(plan) = &earlier {
            crate::driver::stored_schedule(plan, &mut model)?;
        }
        if earlier.is_none() && staged.is_none() && (self.problem.is_some() || !model.evaluator.has_switchings()) {
            if let Some(name) = model.problem_name(self.problem.as_deref())? {
                return solve::solve(&mut model, name, given, &self.output, console);
            }
            let idle = Diagnostic::error("the model has nothing to switch and no problem to solve");
            return Err(idle.hint("give --open and --close, or write `transition { open line[\"4-5\"] }`").into());
        }
        let bar = std::sync::Arc::new(super::meter::Bar::default());
        let progress = |doing: &str| bar.announce(console, doing);
        let outcome = plan_transition(&mut model, given, &progress, Some(bar.clone()));
        bar.clear();
        let outcome = outcome?;
        let delivered = deliver(&mut model, &outcome, earlier, staged.as_ref(), output, console);
        super::host::abandon((model, outcome));
        delivered
    }
}

/// Writes the plan folder and tells the result.
pub fn deliver(
    model: &mut Model,
    outcome: &Outcome,
    earlier: Option<Plan>,
    staged: Option<&Staged>,
    output: Option<&Path>,
    console: &Console,
) -> Result<(), Fault> {
    if outcome.winner.is_none() && model.settings.stop.load(Ordering::Relaxed) {
        return Err(Fault::no([Diagnostic::error("interrupted before any plan was verified; nothing was written")]));
    }
    let plan =
        Plan { done: earlier.map_or(Vec::new(), |earlier| earlier.done), ..stored_plan(model, outcome, staged)? };
    let is_needed = output.is_some() || outcome.has_few_moves && !console.json;
    let order = if is_needed { switching_order(model, outcome, &plan)? } else { Order::default() };
    if let Some(output) = output {
        folder::write(output, &files_with_order(model, outcome, &plan, &order)?)?;
    }
    console.report(&model.take_messages());
    console.report(&outcome.warnings);
    console.report_assumptions(model);
    let times: Vec<String> = outcome.seconds.iter().map(|(stage, seconds)| format!("{stage} {seconds:.2} s")).collect();
    console.note(&format!("Time: {}", times.join(", ")));
    if console.json {
        console.print_json(&plan)?;
    } else {
        let written = output.map_or(String::new(), |output| format!("Wrote {}\n", output.display()));
        let order = if outcome.has_few_moves { order } else { Order::default() };
        console.print_with_names(&(summary::summary(&plan, &order) + &written))?;
    }
    if plan.status == Status::Verified { Ok(()) } else { Err(summary::fault(&plan, outcome)) }
}
