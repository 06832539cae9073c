//! The folders of src/ keep to the table of docs/architecture.md.

use crate::harness::repository;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// What a folder may be barred from beside other folders, and the words that give it away.
const EFFECTS: [(&str, &[&str]); 2] =
    [("std::fs", &["fs::", "File::"]), ("stdout", &["println!", "print!", "stdout()", "stderr()"])];

/// For each folder or file at the top of src/, what it uses, and a file that does.
type Uses = BTreeMap<String, BTreeMap<String, PathBuf>>;

fn is_test_code(path: &Path) -> bool {
    ["tests", "testing", "fixture", "fuzz"].iter().any(|word| path.file_stem().is_some_and(|stem| stem == *word))
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match std::fs::read_dir(&path) {
        _ if is_test_code(&path) => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => path.extension().is_some_and(|ending| ending == "rs").then_some(path).into_iter().collect(),
    }
}

/// The first names of the paths that start at the crate's root, in a module that is `depth` below it.
fn roots(code: &str, depth: usize) -> BTreeSet<String> {
    let word = |text: &str| text.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let code = code.replace(&"super::".repeat(depth), "crate::");
    let mut roots = BTreeSet::new();
    for path in code.split("crate::").skip(1) {
        roots.insert(word(path));
        let mut nesting = 0;
        for (at, character) in path.char_indices() {
            nesting += i32::from(character == '{') - i32::from(character == '}');
            if nesting == 0 {
                break;
            }
            roots.extend((nesting == 1 && "{,".contains(character)).then(|| word(&path[at + 1..])));
        }
    }
    roots.remove("");
    roots
}

fn uses() -> Uses {
    let (src, mut uses) = (PathBuf::from(repository("src")), Uses::new());
    for path in sources(src.clone()) {
        let inner = path.strip_prefix(&src).unwrap();
        let folder = inner.with_extension("").iter().next().unwrap().to_str().unwrap().to_string();
        let text = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
        let mut used = roots(&code, inner.iter().count() - usize::from(inner.ends_with("mod.rs")));
        let effects = EFFECTS.iter().filter(|(_, words)| words.iter().any(|word| code.contains(word)));
        used.extend(effects.map(|(effect, _)| effect.to_string()));
        used.remove(&folder);
        uses.entry(folder).or_default().extend(used.into_iter().map(|name| (name, inner.into())));
    }
    uses.retain(|folder, _| folder != "lib" && folder != "main");
    uses
}

/// Each folder in the table, with what its last column bars.
fn table() -> BTreeMap<String, Vec<String>> {
    let page = std::fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let quoted = |cell: &str| -> Vec<String> {
        cell.split('`').skip(1).step_by(2).map(|name| name.trim_end_matches(".rs").into()).collect()
    };
    let rows =
        page.lines().skip_while(|line| !line.starts_with("| Folder of")).take_while(|line| line.starts_with('|'));
    let rows = rows.skip(2).map(|row| row.split('|').collect::<Vec<_>>());
    rows.flat_map(|cells| quoted(cells[1]).into_iter().map(move |folder| (folder, quoted(cells[4])))).collect()
}

#[test]
fn every_way_of_writing_a_path_is_seen() {
    let code = "use crate::{a::{x, y}, b};\nuse super::super::c::z;\nuse super::sibling;\nfn f() { crate::d::g(1, e) }";
    assert_eq!(Vec::from_iter(roots(code, 2)), ["a", "b", "c", "d"]);
}

#[test]
fn no_folder_imports_what_it_must_not_know() {
    let (uses, table) = (uses(), table());
    assert_eq!(Vec::from_iter(table.keys()), Vec::from_iter(uses.keys()), "each folder needs its row in the table");
    for (folder, barred) in &table {
        for name in barred {
            assert!(uses.contains_key(name) || EFFECTS.iter().any(|effect| effect.0 == name), "there is no `{name}`");
            assert_eq!(uses[folder].get(name), None, "`{folder}` must not know `{name}`");
        }
    }
}

#[test]
fn no_folders_import_each_other_however_indirectly() {
    let mut left = uses();
    // What imports nothing that is left, or is imported by nothing, is on no circle.
    while let Some(end) = left.keys().find(|folder| {
        !left[*folder].keys().any(|used| left.contains_key(used)) || !left.values().any(|of| of.contains_key(*folder))
    }) {
        left.remove(&end.clone());
    }
    let folders = Vec::from_iter(left.keys().cloned());
    left.values_mut().for_each(|used| used.retain(|name, _| folders.contains(name)));
    assert!(left.is_empty(), "these imports form a circle: {left:#?}");
}
