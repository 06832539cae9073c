//! Finds the IIDM and CGMES documents in a file, an archive or a folder.

use std::{
    fs,
    io::{Cursor, Read},
    path::Path,
};

use crate::{
    diagnostic::Diagnostic,
    import::{MAX_FILE_BYTES, ending, read_bytes},
};

/// Archives within archives, or folders within folders.
const MAX_DEPTH: usize = 4;
/// How much of its opening tells a document's format.
const OPENING_BYTES: usize = 1 << 16;
const ENDINGS: [&str; 12] = ["xiidm", "jiidm", "iidm", "biidm", "xml", "rdf", "json", "zip", "gz", "bz2", "xz", "zst"];

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Iidm,
    Cgmes,
}

pub struct Document {
    pub name: String,
    pub format: Format,
    pub bytes: Vec<u8>,
}

/// Documents come in the order of their archive, and in a folder by name. CGMES buses are numbered in that order.
pub fn gather(path: &Path) -> Result<Vec<Document>, Diagnostic> {
    let mut search = Search { found: Vec::new(), room: MAX_FILE_BYTES };
    search.path(path, 0)?;
    if search.found.is_empty() && matches!(ending(path).as_str(), "gz" | "bz2") {
        return Err(
            Diagnostic::error("it holds neither IIDM nor CGMES, which alone are read compressed").hint("unpack it")
        );
    }
    Ok(search.found)
}

struct Search {
    found: Vec<Document>,
    /// How many more bytes may be unpacked.
    room: u64,
}

impl Search {
    fn path(&mut self, path: &Path, depth: usize) -> Result<(), Diagnostic> {
        let name = path.display().to_string();
        if path.is_dir() && depth < MAX_DEPTH {
            let entries = fs::read_dir(path).map_err(|error| damaged(&name, error))?;
            let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
            paths.retain(|path| !is_hidden(path) && (path.is_dir() || path.is_file()));
            paths.sort();
            return paths.iter().try_for_each(|path| self.path(path, depth + 1));
        }
        if path.is_dir() || !is_wanted(path) {
            return Ok(());
        }
        let bytes = self.unpack(&name, &read_bytes(path)?[..])?;
        self.file(name, bytes, 0)
    }

    fn file(&mut self, name: String, bytes: Vec<u8>, depth: usize) -> Result<(), Diagnostic> {
        let ending = ending(name.as_ref());
        if depth > MAX_DEPTH {
            return Err(Diagnostic::error(format!("{name} lies within more than {MAX_DEPTH} archives")));
        }
        let unpacked = match ending.as_str() {
            "zip" => return self.zip(&name, &bytes, depth),
            "gz" => self.unpack(&name, flate2::read::MultiGzDecoder::new(&bytes[..]))?,
            "bz2" => self.unpack(&name, bzip2::read::MultiBzDecoder::new(&bytes[..]))?,
            "xz" | "zst" => {
                let error = Diagnostic::error(format!("{name} is compressed as .{ending}, which cannot be read"));
                return Err(error.hint("unpack it, or compress it as .gz, .bz2 or .zip"));
            }
            "biidm" => {
                let error = Diagnostic::error(format!("{name} is binary IIDM, which cannot be read"));
                return Err(error.hint("save the network as XIIDM or JIIDM"));
            }
            _ => {
                self.found.extend(format_of(&ending, &bytes).map(|format| Document { name, format, bytes }));
                return Ok(());
            }
        };
        self.file(name[..name.len() - ending.len() - 1].into(), unpacked, depth + 1)
    }

    fn zip(&mut self, name: &str, bytes: &[u8], depth: usize) -> Result<(), Diagnostic> {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(name, error))?;
        for position in 0..archive.len() {
            let entry = archive.by_index(position).map_err(|error| damaged(name, error))?;
            let inner = entry.name().map_err(|error| damaged(name, error))?.replace(char::is_control, " ");
            if !entry.is_dir() && is_wanted(inner.as_ref()) && !is_hidden(inner.as_ref()) {
                let inner = format!("{name}/{inner}");
                let bytes = self.unpack(&inner, entry)?;
                self.file(inner, bytes, depth + 1)?;
            }
        }
        Ok(())
    }

    fn unpack(&mut self, name: &str, packed: impl Read) -> Result<Vec<u8>, Diagnostic> {
        let mut bytes = Vec::new();
        packed.take(self.room + 1).read_to_end(&mut bytes).map_err(|error| damaged(name, error))?;
        self.room = self.room.checked_sub(bytes.len() as u64).ok_or_else(|| {
            Diagnostic::error(format!("{name} takes the unpacked grid past the limit of {} MB", MAX_FILE_BYTES >> 20))
        })?;
        Ok(bytes)
    }
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("{name} cannot be read: {cause}"))
}

fn is_wanted(path: &Path) -> bool {
    ENDINGS.contains(&ending(path).as_str())
}

/// Such as the `._NAME.xml` that macOS puts beside each file.
fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn format_of(ending: &str, bytes: &[u8]) -> Option<Format> {
    // Without its zeros, the ASCII of UTF-16 and UTF-32 reads as such.
    let opening: String =
        bytes.iter().take(OPENING_BYTES).filter(|&&byte| byte != 0).map(|&byte| byte as char).collect();
    if ending.ends_with("iidm") {
        Some(Format::Iidm)
    } else if ending == "json" {
        opening.contains("\"forecastDistance\"").then_some(Format::Iidm)
    } else if opening.contains("rdf-syntax-ns#") && opening.contains("iec.ch/") {
        Some(Format::Cgmes)
    } else {
        opening.contains("/schema/iidm/").then_some(Format::Iidm)
    }
}
