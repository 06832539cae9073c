//! `bttc verify`

use super::console::Console;
use super::options::ModelOptions;
use super::target::TargetOptions;
use crate::diagnostic::Fault;
use crate::driver::{Order, Task};
use crate::formats::folder;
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
        let stored = self.plan.as_deref().map(Order::read).transpose()?;
        let task = Task::verify(self.order.map(Order::Text).or(stored), self.wanted.request(&self.model)?)?;
        super::run::perform(&self.model, &task, self.output.as_deref(), console)
    }
}
