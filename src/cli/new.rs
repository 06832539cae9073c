//! `bttc new`

use super::console::Console;
use crate::diagnostic::Fault;
use crate::elaborate::Switchings;
use crate::formats;
use crate::load::{self, Request};
use crate::model::{Model, openable};
use crate::optimise::solve::Settings;
use crate::syntax;
use std::path::{Component, Path, PathBuf};

const TEMPLATE: &str = include_str!("starter.btt");

#[derive(clap::Args)]
#[command(after_help = "Example: bttc new case118.m -o study.btt")]
pub struct New {
    /// A grid file (.m, .raw, ...), or a .btt network
    grid: PathBuf,
    /// The file to write, which must not exist [default: the grid's name with .btt, in this folder]
    #[arg(short, long, value_name = "FILE.btt")]
    output: Option<PathBuf>,
}

impl New {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let named_after_grid = || Path::new(self.grid.file_name().unwrap_or("model".as_ref())).with_extension("btt");
        let output = self.output.clone().unwrap_or_else(named_after_grid);
        if output.is_file() {
            return Err(Fault::bad_input(format!("{} exists; name a new file with -o", output.display())));
        }
        let libraries = super::options::libraries(&[]);
        let program = load::load(&Request { model: self.grid.clone(), libraries, ..Request::default() });
        console.messages().sources = program.sources.clone();
        let mut model = Model::compile(&program, &Switchings::Declared, &Settings::default())?;
        console.report(&model.take_messages());
        let (start, switchings) = match &openable::switches(&mut model, "open")?[..] {
            [] => (String::new(), "  # Opening any line that was tried splits this grid or collapses it.\n".into()),
            [only] => (String::new(), format!("  open {}\n", only.owner)),
            [first, second, ..] => (
                format!("# For the sake of the example, this starts open.\nset {second} = false\n\n"),
                format!("  open {}\n  close {}\n", first.owner, second.owner),
            ),
        };
        let grid = seen_from(&output, &self.grid)
            .map_err(|error| Fault::bad_input(format!("cannot write {}: {error}", output.display())))?;
        let text = TEMPLATE.replace("\r\n", "\n").replace("$START\n", &start).replace("$SWITCHINGS", &switchings);
        formats::write_file(&output, &text.replace("$GRID", &syntax::quoted(&grid)))?;
        console.note(&format!("Wrote {0}. Next: bttc run {0} -o plan", output.display()));
        Ok(())
    }
}

/// The path of `target` from the folder of `file`, or its whole path if they share only the root.
fn seen_from(file: &Path, target: &Path) -> std::io::Result<String> {
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let (folder, target) = (folder.canonicalize()?, target.canonicalize()?);
    let shared = folder.components().zip(target.components()).take_while(|(a, b)| a == b).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    let path = if shared > 1 { up.chain(target.components().skip(shared)).collect() } else { target };
    Ok(path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
}
