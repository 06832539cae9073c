//! Gathers a model's files, grid data and library modules into one parsed program.
//!
//! This is the only part of the compiler that reads files.

mod alias;
pub mod data;
mod gather;
pub mod library;
pub mod records;
mod settings;

use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::syntax::ast::{Item, Name};
pub use gather::read_text;
use std::path::PathBuf;

/// What to load.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "python", derive(serde::Deserialize))]
pub struct Request {
    /// A `.btt` file, or a grid file that stands for the standard model on that grid.
    pub model: PathBuf,
    /// A grid in place of the one that the model names.
    pub network: Option<PathBuf>,
    pub dynamics: Option<PathBuf>,
    /// The code page of the grid and its dynamic data, if they are not Unicode.
    #[cfg_attr(feature = "python", serde(skip))]
    pub encoding: Option<crate::import::CodePage>,
    /// Pairs of a dynamic model that is unknown and what to read it as.
    pub substitutes: Vec<(String, String)>,
    /// Modules of the library that are loaded whether or not the model imports them.
    #[cfg_attr(feature = "python", serde(skip))]
    pub modules: Vec<&'static str>,
    pub overlays: Vec<PathBuf>,
    /// `NAME=VALUE` overrides.
    pub settings: Vec<String>,
    /// Comma lists of the limits that the target may break.
    pub accepted: Vec<String>,
    /// A list of contingencies, or `all`.
    pub outages: Option<PathBuf>,
    /// Folders of library modules. The first that has a module counts, and then the embedded library.
    pub libraries: Vec<PathBuf>,
    /// Texts that stand in for files, such as an editor's unsaved buffers.
    pub buffers: Vec<(PathBuf, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    Library,
    /// Translated from a grid file.
    Grid,
    /// Translated from dynamic data. Such a module sees the components of every other.
    Dynamics,
    User,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub file: u32,
    pub provenance: Provenance,
    /// Where it was read from; none for embedded and generated modules.
    pub path: Option<PathBuf>,
    pub items: Vec<Item>,
    /// The modules whose globals it sees under their own names.
    pub imports: Vec<usize>,
    /// Those that it sees under an alias.
    pub aliases: Vec<(Name, usize)>,
    /// Its lines that bring in a module without an alias, and that module.
    pub lines: Vec<(Span, usize)>,
    /// Whether it is a module of the standard library, or a copy in the place of one.
    pub is_standard: bool,
}

impl Module {
    /// Whether it is neither generated nor part of the standard library.
    pub fn is_users_file(&self) -> bool {
        self.path.is_some() && !self.is_standard
    }

    fn new(file: u32, provenance: Provenance, items: Vec<Item>, imports: Vec<usize>) -> Module {
        let (path, aliases, lines, is_standard) = Default::default();
        Module { file, provenance, path, items, imports, aliases, lines, is_standard }
    }
}

/// Modules in the order in which they take effect: each after those it imports. The last sees all the others, but
/// for those that are imported under an alias.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub sources: Sources,
    pub modules: Vec<Module>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether a grid file or a `network` line was met.
    pub has_network: bool,
    /// The file that the network was imported from, if it is not .btt.
    pub grid_file: Option<PathBuf>,
    pub data: Vec<data::DataFile>,
    pub snapshot: crate::import::Snapshot,
}

impl Program {
    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// The program with generated statements laid over its files, before the settings of the command line.
    /// They can import nothing.
    pub fn with_text(&self, name: &str, text: &str) -> Program {
        let mut program = self.clone();
        let file = program.sources.add(name, text);
        let (items, errors) = crate::syntax::parse(file, text);
        program.diagnostics.extend(errors);
        let place = self.modules.len().saturating_sub(1);
        let imports = self.modules.last().map_or(Vec::new(), |last| last.imports.clone());
        program.modules.insert(place, Module::new(file, Provenance::User, items, imports));
        program.modules.iter_mut().skip(place + 1).for_each(|last| last.imports.push(place));
        program
    }

    /// Every item with the index of its module, in the order in which they take effect.
    pub fn items(&self) -> impl Iterator<Item = (usize, &Item)> {
        self.modules.iter().enumerate().flat_map(|(index, module)| module.items.iter().map(move |item| (index, item)))
    }

    /// For each module, whether it sees each other: itself, and all that it imports, directly or not.
    pub fn visibility(&self) -> Vec<Vec<bool>> {
        let mut reached: Vec<Vec<bool>> = Vec::new();
        for (index, module) in self.modules.iter().enumerate() {
            let mut sees = vec![false; self.modules.len()];
            sees[index] = true;
            for &import in module.imports.iter().collect::<std::collections::BTreeSet<_>>() {
                sees.iter_mut().zip(&reached[import]).for_each(|(own, &theirs)| *own |= theirs);
            }
            reached.push(sees);
        }
        reached
    }

    pub fn is_library(&self, span: Span) -> bool {
        self.modules.iter().any(|module| module.file == span.file && module.provenance == Provenance::Library)
    }
}

/// Loads all that can be loaded. What cannot is among the program's diagnostics.
pub fn load(request: &Request) -> Program {
    gather::Gatherer::new(request).gather()
}
