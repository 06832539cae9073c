//! `bttc check` and `bttc compile`

use super::console::Console;
use super::options::ModelOptions;
use crate::diagnostic::Fault;
use crate::driver::emit::{Kind, Style};
use crate::formats;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: bttc check examples/ieee9.btt")]
pub struct Check {
    #[command(flatten)]
    model: ModelOptions,
}

impl Check {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        self.model.session(console).check(&self.model.lists(), &self.model.control(console))?;
        if self.model.json {
            return console.print_json(&serde_json::json!({ "status": "ok" }));
        }
        console.note(&format!("{}: no errors", self.model.model.display()));
        Ok(())
    }
}

const EXAMPLES: &str = "\
Examples:
  bttc compile examples/ieee9.btt --emit ir,lp,mps -o files
  bttc compile examples/acopf.btt --emit nl -o files
  bttc compile case118.m --emit c -o files";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Compile {
    #[command(flatten)]
    model: ModelOptions,
    /// The kinds of file to write, as a comma list
    #[arg(long, value_name = "KINDS", value_enum, value_delimiter = ',', ignore_case = true, required = true)]
    emit: Vec<Kind>,
    #[command(flatten)]
    style: Style,
    /// Write only this plain problem [default: the last declared, and the transition]
    #[arg(long, value_name = "NAME")]
    problem: Option<String>,
    /// The folder for the files
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Compile {
    /// Writes every kind that fits the model, and fails if one does not.
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let session = self.model.session(console);
        let (control, mut written) = (self.model.control(console), Vec::new());
        let subject = (&self.model.lists(), self.problem.as_deref());
        let assumed = session.emit(subject, (&self.emit, self.style), &control, |name, content| {
            written.push(self.output.join(&name).display().to_string());
            formats::write_by(&self.output.join(name), |out| content.write(out))
        })?;
        control.discard(session);
        if console.json {
            return console.print_json(&serde_json::json!({ "status": "ok", "files": written, "assumed": assumed? }));
        }
        console.print(&written.iter().map(|file| format!("Wrote {file}\n")).collect::<String>())?;
        assumed.map(drop)
    }
}
