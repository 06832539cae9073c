//! `bttc library`

use super::console::Console;
use crate::check::{describe, reference};
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats;
use crate::formats::columns;
use crate::load::{self, library};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  bttc library list
  bttc library show std.devices.branch
  bttc library copy std.btt.limits mylib     # edit mylib/btt/limits.btt, then:
  bttc run model.btt --library mylib -o plan";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Library {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the modules
    List,
    /// Print a module
    Show {
        /// Its name, such as std.btt
        module: String,
    },
    /// Copy a module into a folder, to edit it and use it through --library
    Copy {
        /// Its name, or `all`
        module: String,
        /// The library folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Print the reference, in Markdown
    Reference {
        /// Print nothing, and exit with 1 unless this file holds the reference
        #[arg(long, value_name = "FILE")]
        check: Option<PathBuf>,
    },
}

impl Library {
    pub fn execute(self, console: &Console) -> Result<(), Fault> {
        match self.action {
            Action::List => {
                let row = |(name, text): &(&str, &str)| {
                    let comment = describe::module_comment(text);
                    vec![name.to_string(), comment.split("\n\n").next().unwrap_or("").replace('\n', " ")]
                };
                console.print(&columns::table(&library::MODULES.iter().map(row).collect::<Vec<_>>(), |_| false))
            }
            Action::Show { module } => console.print(find(&module)?.1),
            Action::Copy { module, folder } if module == "all" => copy(library::MODULES, &folder, console),
            Action::Copy { module, folder } => copy(&[find(&module)?], &folder, console),
            Action::Reference { check: None } => console.print(&reference::markdown(&library::whole())),
            Action::Reference { check: Some(path) } => {
                if load::read_text(&path, &mut Vec::new())? == reference::markdown(&library::whole()) {
                    return Ok(());
                }
                let stale = Diagnostic::error(format!("{} is out of date", path.display()));
                Err(Fault::no([stale.hint(format!("run `bttc library reference > {}`", path.display()))]))
            }
        }
    }
}

/// The `std.` may be left out.
fn find(module: &str) -> Result<(&'static str, &'static str), Fault> {
    let wanted = format!("std.{}", module.strip_prefix("std.").unwrap_or(module));
    let found = library::MODULES.iter().find(|(name, _)| *name == wanted);
    found.copied().ok_or_else(|| library::unknown(&wanted).hint("`bttc library list` lists the modules").into())
}

fn copy(modules: &[(&str, &str)], folder: &Path, console: &Console) -> Result<(), Fault> {
    let files: Vec<_> = modules.iter().map(|(name, text)| (library::path_in(folder, name), text)).collect();
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(Fault::bad_input(format!("{} exists, and may hold your edits; remove it first", path.display())));
    }
    for (path, text) in files {
        formats::write_file(&path, text)?;
        console.print(&format!("{}\n", path.display()))?;
    }
    console.note(&format!("Edit the copy, and use it with `--library {}`.", folder.display()));
    Ok(())
}
