//! `bttc relieve`

use super::console::Console;
use super::options::ModelOptions;
use crate::diagnostic::{Diagnostic, Fault};
use crate::driver::{ReliefRequest, Task};
use crate::formats::folder;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  bttc relieve grid.raw -o plan
  bttc relieve grid.raw --clear 83-85 --n-1 outages.con -o plan
  bttc relieve grid.xiidm --by splits -o plan";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("open", |arg| arg.hide(true)), mut_arg("close", |arg| arg.hide(true)))]
pub struct Relieve {
    #[command(flatten)]
    model: ModelOptions,
    /// The lines whose overloads are to be cleared; others must only get no worse [default: all]
    #[arg(long, value_name = "LINES")]
    clear: Vec<String>,
    /// The kinds of action: `lines` opens and closes them, `splits` splits and merges busbars [default: all]
    #[arg(long, value_name = "KINDS")]
    by: Vec<String>,
    /// The folder for the result
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Relieve {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.model.json;
        if !self.model.lists().is_empty() {
            let error = Diagnostic::error("relieve chooses what to switch, so it takes no --open or --close");
            return Err(error.hint("to start with a line open, write --set 'line[4-5].closed=false'").into());
        }
        folder::prepare(&self.output)?;
        let task = Task::Relieve(ReliefRequest { clear: self.clear, by: self.by });
        super::run::perform(&self.model, &task, Some(&self.output), console)
    }
}
