//! Writes a file whole or not at all.

use crate::diagnostic::Fault;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

const BUFFER: usize = 1 << 18;

pub fn write_file(path: &Path, text: &str) -> Result<(), Fault> {
    write_by(path, |out| out.write_all(text.as_bytes()))
}

/// Writes beside the target and renames, so that a kill or a full disk leaves the old file as it was.
pub fn write_by(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<(), Fault> {
    let fill = |file: &File| {
        let mut out = BufWriter::with_capacity(BUFFER, file);
        fill(&mut out).and_then(|()| out.flush())
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let write = || -> io::Result<()> {
        // Renaming over a device or a pipe, such as /dev/stdout, would replace it.
        if path.exists() && !path.is_file() {
            return fill(&File::create(path)?);
        }
        std::fs::create_dir_all(folder)?;
        let draft = tempfile::Builder::new().prefix(".bttc-").make_in(folder, |path| File::create_new(path))?;
        fill(draft.as_file())?;
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| Fault::bad_input(format!("cannot write {}: {error}", path.display())))
}
