//! Writes a file whole or not at all.

use crate::diagnostic::Fault;
use std::io::Write;
use std::path::Path;

/// Writes beside the target and renames, so that a kill or a full disk leaves the old file as it was.
pub fn write_file(path: &Path, text: &str) -> Result<(), Fault> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let write = || -> std::io::Result<()> {
        // Renaming over a device or a pipe, such as /dev/stdout, would replace it.
        if path.exists() && !path.is_file() {
            return std::fs::write(path, text);
        }
        std::fs::create_dir_all(folder)?;
        let mut draft =
            tempfile::Builder::new().prefix(".bttc-").make_in(folder, |path| std::fs::File::create_new(path))?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| Fault::bad_input(format!("cannot write {}: {error}", path.display())))
}
