//! `bttc test`

use super::console::Console;
use super::{fmt, options};
use crate::diagnostic::{Diagnostic, Fault, Verdict, counted};
use crate::driver::{Control, Session, Study};
use crate::load::{self, Request};
use crate::optimise::solve::Settings;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Example: bttc test mylib --library mylib")]
pub struct Test {
    /// .btt files, or folders in which to take every file that has a `test`
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A folder of library modules; of several, the first that has a module counts [env: BTTC_LIBRARY]
    #[arg(long, value_name = "DIR")]
    library: Vec<PathBuf>,
    /// Change a parameter in each file
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
}

impl Test {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let (mut passed, mut failures) = (0, Vec::new());
        for file in self.chosen()? {
            let libraries = options::libraries(&self.library);
            let request = Request { model: file.clone(), libraries, settings: self.set.clone(), ..Request::default() };
            let control = Control::new(Settings::default(), |event| console.hear(event));
            let mut printed = Ok(());
            let mut tell = |title: &str, outcome: Result<(), Fault>| {
                let word = if outcome.is_ok() { "ok    " } else { "FAILED" };
                printed = printed.clone().and(console.print(&format!("{word} {}: {title}\n", file.display())));
                match outcome {
                    Ok(()) => passed += 1,
                    Err(fault) => {
                        console.report(&fault.diagnostics);
                        failures.push(fault.verdict);
                    }
                }
            };
            let session = Session::new(Study { request, q_limits: false });
            let outcome = session.test(&control, &mut tell);
            if outcome.is_err() || session.tests().next().is_none() {
                tell("its text and its assertions", outcome);
            }
            printed?;
        }
        console.print(&format!("{} passed, {} failed.\n", counted(passed, "test"), failures.len()))?;
        let verdict = if failures.contains(&Verdict::BadInput) { Verdict::BadInput } else { Verdict::No };
        if failures.is_empty() { Ok(()) } else { Err(Fault { verdict, diagnostics: Vec::new() }) }
    }

    fn chosen(&self) -> Result<Vec<PathBuf>, Fault> {
        let mut chosen = Vec::new();
        for path in &self.files {
            let mut files = Vec::new();
            fmt::collect(path, &mut files)
                .map_err(|error| Fault::bad_input(format!("cannot read {}: {error}", path.display())))?;
            files.retain(|file| !path.is_dir() || may_hold_tests(file));
            if files.is_empty() {
                let none = Diagnostic::error(format!("no .btt file in {} has a test", path.display()));
                return Err(none.hint("a test is written `test \"title\" { assert ... }`").into());
            }
            chosen.append(&mut files);
        }
        Ok(chosen)
    }
}

/// It goes by the text, so that a test with a mistake in it is not passed over.
fn may_hold_tests(file: &Path) -> bool {
    let opens_test = |line: &str| {
        let rest = line.trim_start().strip_prefix("test");
        rest.is_some_and(|rest| rest.starts_with([' ', '\t', '"']) && !rest.trim_start().starts_with(['=', '[']))
    };
    load::read_text(file, &mut Vec::new()).map_or(true, |text| text.split(['\n', ';']).any(opens_test))
}
