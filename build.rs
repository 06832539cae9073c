//! Lists the files of stdlib/ so that they are embedded in the binary.

use std::{env, fs, io, path::Path};

fn collect(folder: &Path, prefix: &str, modules: &mut Vec<(String, String)>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if path.is_dir() {
            collect(&path, &format!("{prefix}.{stem}"), modules)?;
        } else if path.extension().is_some_and(|ending| ending == "btt") {
            modules.push((format!("{prefix}.{stem}"), fs::read_to_string(&path)?.replace("\r\n", "\n")));
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=stdlib");
    let mut modules = Vec::new();
    collect(Path::new("stdlib"), "std", &mut modules)?;
    modules.sort();
    let output = env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("OUT_DIR is not set"))?;
    fs::write(Path::new(&output).join("stdlib.rs"), format!("&{modules:?}"))
}
