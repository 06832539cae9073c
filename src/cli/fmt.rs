//! `bttc fmt`

use super::console::Console;
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats;
use crate::load;
use crate::syntax::format;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  bttc fmt model.btt\n  bttc fmt --check stdlib examples")]
pub struct Fmt {
    /// .btt files, or folders to search for them
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Change nothing; list the files that are not formatted, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
}

impl Fmt {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let mut files = Vec::new();
        for path in &self.files {
            collect(path, &mut files)
                .map_err(|error| Fault::bad_input(format!("cannot read {}: {error}", path.display())))?;
        }
        let (mut errors, mut unformatted) = (Vec::new(), 0);
        for path in &files {
            match self.format(path, console) {
                Ok(differs) => unformatted += usize::from(differs),
                Err(fault) => errors.extend(fault.diagnostics),
            }
        }
        if !errors.is_empty() {
            return Err(errors.into());
        }
        if self.check && unformatted > 0 {
            let title = format!("not formatted: {unformatted} of {} files", files.len());
            return Err(Fault::no([Diagnostic::error(title).hint("run `bttc fmt` without `--check`")]));
        }
        Ok(())
    }

    /// Returns whether the file was not formatted.
    fn format(&self, path: &Path, console: &mut Console) -> Result<bool, Fault> {
        let name = path.display().to_string();
        if crate::import::is_grid_file(path) {
            return Err(Fault::bad_input(format!("{name} is a grid file; `fmt` takes .btt files")));
        }
        let mut guesses = Vec::new();
        let text = load::read_text(path, &mut guesses)?;
        let file = console.messages().sources.add(name.as_str(), text.as_str());
        let formatted = format::format(file, &text)?;
        if formatted == text {
            return Ok(false);
        }
        if self.check {
            console.print(&format!("{name}\n"))?;
        } else if guesses.is_empty() {
            rewrite(path, &formatted)?;
            console.note(&format!("formatted {name}"));
        } else {
            let unsure = Diagnostic::error(format!("{name} is not UTF-8, so rewriting it could spoil its letters"));
            return Err(unsure.hint("save it as UTF-8 first").into());
        }
        Ok(true)
    }
}

/// Replaces a file's text. It keeps its line endings and its permissions, and a link stays a link.
fn rewrite(path: &Path, text: &str) -> Result<(), Fault> {
    let failed = |error: std::io::Error| Fault::bad_input(format!("cannot write {}: {error}", path.display()));
    let target = path.canonicalize().map_err(failed)?;
    let permissions = target.metadata().map_err(failed)?.permissions();
    if permissions.readonly() {
        return Err(failed(std::io::ErrorKind::PermissionDenied.into()));
    }
    let has_returns = std::fs::read(&target).map_err(failed)?.contains(&b'\r');
    formats::write_file(&target, &if has_returns { text.replace('\n', "\r\n") } else { text.into() })?;
    std::fs::set_permissions(&target, permissions).map_err(failed)
}

/// Hidden folders are passed over, and so are links to folders, which could lead in a circle.
pub fn collect(path: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if path.metadata()?.is_file() {
        files.push(path.into());
        return Ok(());
    }
    let mut entries = std::fs::read_dir(path)?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_key(|entry| entry.file_name());
    for entry in entries.iter().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.')) {
        let path = entry.path();
        if entry.file_type()?.is_dir() || (path.is_file() && path.extension().is_some_and(|ending| ending == "btt")) {
            collect(&path, files)?;
        }
    }
    Ok(())
}
