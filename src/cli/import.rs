//! `bttc import`

use super::console::Console;
use super::options;
use crate::diagnostic::Fault;
use crate::elaborate::Switchings;
use crate::formats;
use crate::import;
use crate::load::{self, Provenance, Request};
use crate::model::Model;
use crate::optimise::solve::Settings;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: bttc import grid.raw --dyr grid.dyr -o grid.btt")]
pub struct Import {
    /// A grid file (.m, .raw, ...)
    grid: PathBuf,
    /// PSS/E dynamic data to write with it
    #[arg(long, value_name = "FILE")]
    dyr: Option<PathBuf>,
    /// The code page of a grid file and its dynamic data that are not Unicode, such as windows-1251 or gbk
    #[arg(long, value_name = "NAME", value_parser = import::code_page)]
    encoding: Option<import::CodePage>,
    /// Read an unknown dynamic model as another, or as `typical`; `*` stands for all
    #[arg(long, value_name = "MODEL=OTHER", value_parser = options::pair)]
    substitute: Vec<(String, String)>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE.btt")]
    output: Option<PathBuf>,
}

impl Import {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        if !import::is_grid_file(&self.grid) {
            return Err(Fault::bad_input(format!("{} is not a grid file", self.grid.display())));
        }
        let inputs = [Some(&self.grid), self.dyr.as_ref()].map(|path| path.and_then(|path| path.canonicalize().ok()));
        if self
            .output
            .as_ref()
            .and_then(|path| path.canonicalize().ok())
            .is_some_and(|output| inputs.contains(&Some(output)))
        {
            return Err(Fault::bad_input("the output would overwrite the file that is being imported"));
        }
        let request = Request {
            model: self.grid,
            dynamics: self.dyr,
            encoding: self.encoding,
            substitutes: self.substitute,
            libraries: options::libraries(&[]),
            ..Request::default()
        };
        let program = load::load(&request);
        console.messages().sources = program.sources.clone();
        console.report(&Model::compile(&program, &Switchings::Declared, &Settings::default())?.take_messages());
        let mut text = String::new();
        for module in &program.modules {
            let source = program.sources.get(module.file).map_or("", |source| &source.text);
            match module.provenance {
                Provenance::Grid => text += source,
                Provenance::Dynamics => text += &format!("\nimport std.psse\n\n{source}"),
                Provenance::Library | Provenance::User => {}
            }
        }
        match &self.output {
            // A link stays a link, and the file behind it gets the text.
            Some(path) if path.is_symlink() => formats::write_file(&path.canonicalize().unwrap_or(path.clone()), &text),
            Some(path) => formats::write_file(path, &text),
            None => console.print(&text),
        }
    }
}
