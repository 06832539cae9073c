//! Importers, which turn grid files and dynamic data into .btt text. Only this module names kinds of device.
//!
//! Every reader fills a [`grid::Grid`]; `check` then applies the rules that all formats share, and `write`
//! prints the tables. Nothing here knows how the text is compiled.

mod cgmes;
mod check;
mod contingencies;
mod decode;
pub mod delimited;
mod equipment;
mod frames;
mod grid;
mod identifiers;
mod iidm;
mod islands;
mod matlab;
mod matpower;
mod neutral;
pub mod openrao;
mod pandapower;
mod powsybl;
mod psse;
mod pypsa;
mod regulation;
mod repeats;
mod short_circuit;
mod switchgear;
mod table;
pub mod target;
#[cfg(test)]
mod tests;
mod tie_lines;
mod write;
mod write_equipment;

use std::{fs, io::Read, path::Path};

use crate::diagnostic::{Diagnostic, Sources};
pub use contingencies::{Context as OutageContext, EVERY_OUTAGE, contingencies, names_subsystems};
pub use decode::{CodePage, Decoded, code_page, decode_as};
use grid::Grid;
pub use grid::Snapshot;
pub use iidm::after as iidm_after;
pub use psse::{RecordFormat, dynamics};

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_ERRORS: usize = 20;
#[rustfmt::skip]
const ENDINGS: [&str; 21] = [
    "m", "raw", "rawx", "json", "aux", "pwb", "epc", "uct", "cdf", "txt", "xiidm", "jiidm", "iidm", "biidm", "xml", "rdf",
    "zip", "gz", "bz2", "xz", "zst",
];

/// The .btt text that a file stands for, and what the user should know about the translation.
#[derive(Clone, Debug, Default)]
pub struct Imported {
    pub btt: String,
    pub snapshot: Snapshot,
    pub warnings: Vec<Diagnostic>,
}

/// Whether `path` is a folder or has the ending of a grid format.
pub fn is_grid_file(path: &Path) -> bool {
    ENDINGS.contains(&ending(path).as_str()) || path.is_dir()
}

/// Reads a grid file or folder. Its text is added to `sources`, so that messages can show it.
pub fn grid(path: &Path, code_page: Option<CodePage>, sources: &mut Sources) -> Result<Imported, Vec<Diagnostic>> {
    let name = path.display().to_string();
    let mut warnings = Vec::new();
    let outcome =
        read(path, &name, code_page, sources, &mut warnings).and_then(|grid| check::settle(grid, &mut warnings));
    // A message without a place must still say which file it is about.
    let name_file = |mut message: Diagnostic| {
        if message.labels.is_empty() && !message.title.starts_with(&name) {
            message.title = format!("{name}: {}", message.title);
        }
        message
    };
    match outcome {
        Ok(grid) => Ok(Imported {
            btt: write::tables(&grid, &file_name(&name)),
            snapshot: grid.snapshot,
            warnings: repeats::fold(warnings).into_iter().map(name_file).collect(),
        }),
        Err(errors) => Err(first_few(repeats::fold(errors)).into_iter().map(name_file).collect()),
    }
}

fn read(
    path: &Path,
    name: &str,
    code_page: Option<CodePage>,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Grid, Vec<Diagnostic>> {
    if pypsa::recognises(path) {
        return Ok(pypsa::read(path, code_page, sources, warnings)?);
    }
    if let Some(grid) = powsybl::read(path, code_page, sources, warnings)? {
        return Ok(grid);
    }
    if path.is_dir() {
        return neutral::read_folder(path, warnings);
    }
    let bytes = read_bytes(path)?;
    let ending = ending(path);
    if !ENDINGS.contains(&ending.as_str()) {
        return Err(Diagnostic::error("the file's ending does not tell its format")
            .hint(format!("grid files end in .{}", ENDINGS.join(", .")))
            .into());
    }
    if matches!(ending.as_str(), "pwb" | "zip") {
        return neutral::read(name, bytes, None, warnings);
    }
    let Decoded { text, warning } = decode_as(name, &bytes, code_page)?;
    warnings.extend(warning);
    let file = sources.add(name, text.as_str());
    match ending.as_str() {
        "m" => matpower::read(file, &text, warnings),
        "raw" => psse::read(file, &text, warnings),
        "json" if pandapower::recognises(&text) => Ok(pandapower::read(file, &text, warnings)?),
        "rawx" => psse::read_json(file, &text, warnings),
        "json" if text.contains("\"caseid\"") && text.contains("\"sbase\"") => psse::read_json(file, &text, warnings),
        _ => neutral::read(name, text.into_bytes(), Some(file), warnings),
    }
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let too_large = || {
        Diagnostic::error(format!("the file is larger than the limit of {} MB", MAX_FILE_BYTES >> 20))
            .hint("reduce the grid to the part that matters, with equivalents for the rest")
    };
    if path.metadata().is_ok_and(|file| file.len() > MAX_FILE_BYTES) {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Diagnostic::error(format!("cannot read the file: {error}")))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

fn ending(path: &Path) -> String {
    path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).unwrap_or_default()
}

/// The last part of a path, fit for a comment: the generated text must not depend on where the file lies.
fn file_name(path: &str) -> String {
    let name = Path::new(path).file_name().map_or(path.into(), |name| name.to_string_lossy());
    name.replace(char::is_control, " ")
}

/// One systematic fault can spoil every row of a large file.
fn first_few(mut errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
    if errors.len() > MAX_ERRORS {
        let more = errors.len() - MAX_ERRORS;
        errors.truncate(MAX_ERRORS);
        errors.push(Diagnostic::error(format!("further errors are not shown ({more})")));
    }
    errors
}

fn unless_any(errors: Vec<Diagnostic>) -> Result<(), Vec<Diagnostic>> {
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}
