//! `bttc check` and `bttc compile`

use super::console::Console;
use super::host::abandon;
use super::options::ModelOptions;
use crate::diagnostic::{Diagnostic, Fault};
use crate::driver::emit::{Emitter, Kind};
use crate::elaborate::Purpose;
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
        let program = self.model.load(console);
        let mut model = self.model.build(&program, &self.model.switchings(), &self.model.settings())?;
        model.strictly(|model| model.check().and_then(|()| model.check_misocp()))?;
        console.report(&model.take_messages());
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
    /// Write only this plain problem [default: the last declared, and the transition]
    #[arg(long, value_name = "NAME")]
    problem: Option<String>,
    /// The folder for the files
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Compile {
    /// Writes every kind that fits the model, and fails if one does not.
    pub fn execute(mut self, console: &mut Console) -> Result<(), Fault> {
        self.model.purpose = if self.emit.contains(&Kind::C) { Purpose::Network } else { Purpose::Solving };
        let program = self.model.load(console);
        let mut model = self.model.compile(&program, console)?;
        let name = model.problem_name(self.problem.as_deref())?;
        let plain = name.map(|name| model.evaluate(|evaluator| evaluator.problem(name))).transpose()?;
        let has_transition = self.problem.is_none() && model.evaluator.has_switchings();
        let mut emitter = Emitter::new(&mut model, plain.map(|stage| stage.problem), has_transition);
        let (mut written, mut fault) = (Vec::new(), None::<Fault>);
        let kinds: indexmap::IndexSet<Kind> = self.emit.iter().copied().collect();
        for &kind in &kinds {
            match emitter.files(kind, Some(&kind) == kinds.last()) {
                Ok(files) => {
                    for (name, content) in files {
                        formats::write_by(&self.output.join(&name), |out| content.write(out))?;
                        written.push(self.output.join(name).display().to_string());
                    }
                }
                Err(Fault { verdict, mut diagnostics }) => {
                    let all = &mut fault.get_or_insert(Fault { verdict, diagnostics: Vec::new() }).diagnostics;
                    diagnostics.retain(|diagnostic| !all.contains(diagnostic));
                    all.append(&mut diagnostics);
                    let kind = format!("{kind:?}").to_lowercase();
                    all.push(Diagnostic::error(format!("no `{kind}` file was written")));
                }
            }
        }
        abandon(emitter);
        console.report(&model.take_messages());
        if has_transition || name.is_none() || self.emit.contains(&Kind::C) {
            console.report_assumptions(&model.assumption_lines());
        }
        if !console.json {
            console.print(&written.iter().map(|file| format!("Wrote {file}\n")).collect::<String>())?;
        } else if fault.is_none() {
            console.print_json(&serde_json::json!({ "status": "ok", "files": written, "assumed": model.assumed() }))?;
        }
        abandon(model);
        abandon(program);
        fault.map_or(Ok(()), Err)
    }
}
