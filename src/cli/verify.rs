//! `bttc verify`

use super::console::Console;
use super::options::{self, ModelOptions};
use super::substation::{TargetOptions, refuse};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::Switchings;
use crate::formats::plan::{Plan, Status};
use crate::formats::{folder, stored};
use crate::import::target::Action;
use crate::load::Program;
use crate::stages::{self, Planner};
use crate::substation::{self, Staged, Target, Wish};
use std::path::PathBuf;

/// Each a verb and a name.
type Steps = Vec<(String, String)>;

const EXAMPLES: &str = "\
Examples:
  bttc verify examples/ieee9.btt --order 'close 5-6, open 8-9, close 5-7, open 7-9' -o check
  bttc verify model.btt --plan plan/plan.json --network this_morning.raw -o check";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Verify {
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    wanted: TargetOptions,
    /// The switchings to judge, as 'open 8-9, close 5-6'
    #[arg(long, required_unless_present_any = ["plan", "target"], conflicts_with = "plan")]
    order: Option<String>,
    /// A stored plan.json to judge, or a PowSyBl action list in its own order
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// The folder for the result; without it, the verdict is only printed
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Verify {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.model.json;
        self.output.as_deref().map(folder::prepare).transpose()?;
        let settings = self.model.settings();
        options::stop_on_interrupt(&settings);
        let program = self.model.load(console);
        let (wish, output) = (self.wanted.wish(&self.model)?, self.output.as_deref());
        let (stored, sequence, wish) = self.read_sequence(wish, &program)?;
        let staged = match &stored {
            Some(plan) => Staged::stored(&program, plan, &settings),
            None if wish.needs_layout() || substation::has_switchgear(&program) || self.order.is_none() => {
                Staged::given(&program, &sequence, &wish, &settings).map(Some)
            }
            None => Ok(None),
        };
        let staged = staged.map_err(|fault| refuse(fault, Status::Rejected, &self.model, &program, output, console))?;
        let lists = if let Switchings::Instead(lists) = self.model.switchings() { Some(lists) } else { None };
        let (program, switchings, sequence) = match &staged {
            Some(staged) => (&staged.program, staged.switchings.clone(), staged.steps()),
            None => (&program, Switchings::Sequence { lists, steps: sequence.clone() }, sequence.as_slice()),
        };
        console.sources = program.sources.clone();
        let mut model = self.model.compile_with(program, &switchings, &settings, console)?;
        let schedule = match &stored {
            Some(plan) => crate::driver::stored_schedule(plan, &mut model)?,
            None => crate::stages::Schedule::through(&mut model, sequence)?,
        };
        let dae = stages::initialise(&model)?;
        let outcome = Planner::new(&mut model, &dae, &|doing| console.note(doing))?.verify(schedule)?;
        super::run::deliver(&mut model, &outcome, stored, staged.as_ref(), output, console)
    }

    /// The stored plan if there is one, the steps to judge, and what they are meant to reach.
    fn read_sequence(&self, mut wish: Wish, program: &Program) -> Result<(Option<Plan>, Steps, Wish), Fault> {
        let steps_of = |actions: Vec<Action>| {
            actions
                .into_iter()
                .map(|action| (if action.opens { "open" } else { "close" }.into(), action.element))
                .collect()
        };
        if let Some(order) = &self.order {
            return Ok((None, read_order(order, substation::has_switchgear(program))?, wish));
        }
        let Some(path) = &self.plan else {
            let Some(Target::Actions(actions)) = wish.target.take() else {
                return Err(Fault::bad_input("a snapshot has no order to judge; give --order or --plan with it"));
            };
            return Ok((None, steps_of(actions), wish));
        };
        match stored::read(path) {
            Ok(plan) => {
                let steps = plan.switchings();
                Ok((Some(plan), steps, wish))
            }
            Err(fault) => match Target::read_actions(path) {
                Ok(Some(actions)) => Ok((None, steps_of(actions), wish)),
                Ok(None) => Err(fault),
                Err(refusal) => Err([fault.diagnostics, refusal.diagnostics].concat().into()),
            },
        }
    }
}

/// The names of switches may hold spaces.
fn read_order(text: &str, has_switchgear: bool) -> Result<Steps, Diagnostic> {
    let malformed = |step: &str| {
        Diagnostic::error(format!("cannot read the step `{step}`")).hint("write an order as 'open 8-9, close 5-6'")
    };
    let steps = options::list_entries(text);
    let read = |step: &str| {
        let (verb, name) = step.split_once(char::is_whitespace).ok_or_else(|| malformed(step))?;
        if has_switchgear {
            return Ok((verb.to_lowercase(), name.trim().into()));
        }
        let [only] =
            <[_; 1]>::try_from(options::switchings_in(&verb.to_lowercase(), name)).map_err(|_| malformed(step))?;
        Ok(only)
    };
    let order: Vec<_> = steps.map(read).collect::<Result<_, Diagnostic>>()?;
    if order.is_empty() { Err(malformed(text)) } else { Ok(order) }
}
