//! `bttc verify`

use super::console::Console;
use super::options::{self, ModelOptions};
use crate::diagnostic::Diagnostic;
use crate::instantiate::Switchings;
use crate::model::Fault;
use crate::output::{folder, stored};
use crate::plan::{self, Planner};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  bttc verify examples/ieee9.btt --order 'close 5-6, open 8-9, close 5-7, open 7-9' -o check
  bttc verify model.btt --plan plan/plan.json --network this_morning.raw -o check";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Verify {
    #[command(flatten)]
    model: ModelOptions,
    /// The switchings to judge, as 'open 8-9, close 5-6'
    #[arg(long, required_unless_present = "plan", conflicts_with = "plan")]
    order: Option<String>,
    /// A stored plan.json to judge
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
        let stored = self.plan.as_deref().map(stored::read).transpose()?;
        let sequence = match &stored {
            Some(plan) => plan.switchings(),
            None => read_order(self.order.as_deref().unwrap_or(""))?,
        };
        let lists = if let Switchings::Instead(lists) = self.model.switchings() { Some(lists) } else { None };
        let mut model = self.model.compile_with(
            &program,
            &Switchings::Sequence { lists, steps: sequence.clone() },
            &settings,
            console,
        )?;
        let course = match &stored {
            Some(plan) => plan.course(&mut model)?,
            None => {
                let actions = model.evaluate(|evaluator| {
                    sequence
                        .iter()
                        .map(|(verb, name)| {
                            evaluator.action_named(verb, name).map(|action| vec![(action.slot, action.value)])
                        })
                        .collect::<Result<Vec<_>, _>>()
                })?;
                stored::course_of(&model, &actions)
            }
        };
        let dae = plan::initialise(&model)?;
        let outcome = Planner::new(&mut model, &dae, &|doing| console.note(doing))?.verify(course)?;
        super::run::deliver(&mut model, &outcome, stored, self.output.as_deref(), console)
    }
}

fn read_order(text: &str) -> Result<Vec<(String, String)>, Diagnostic> {
    let malformed = |step: &str| {
        Diagnostic::error(format!("cannot read the step `{step}`")).hint("write an order as 'open 8-9, close 5-6'")
    };
    let steps = options::list_entries(text);
    let read = |step: &str| {
        let (verb, name) = step.split_once(char::is_whitespace).ok_or_else(|| malformed(step))?;
        let [only] =
            <[_; 1]>::try_from(options::switchings_in(&verb.to_lowercase(), name)).map_err(|_| malformed(step))?;
        Ok(only)
    };
    let order: Vec<_> = steps.map(read).collect::<Result<_, Diagnostic>>()?;
    if order.is_empty() { Err(malformed(text)) } else { Ok(order) }
}
