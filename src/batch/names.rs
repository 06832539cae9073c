//! Gives each scenario a folder name that is safe and unique on every common file system.

use std::collections::HashSet;

/// In characters. At four bytes each, this leaves room for a suffix within the usual 255 bytes.
const LONGEST: usize = 60;

/// Windows takes these for devices, whatever ending follows.
fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).trim_end().to_lowercase();
    let is_port = |prefix| stem.strip_prefix(prefix).is_some_and(|rest: &str| rest.parse::<u8>().is_ok_and(|n| n < 10));
    matches!(stem.as_str(), "con" | "prn" | "aux" | "nul") || is_port("com") || is_port("lpt")
}

fn made_safe(name: &str) -> String {
    let keep = |c: char| if c.is_alphanumeric() || " -_.,+()#".contains(c) { c } else { '_' };
    let kept: String = name.chars().take(LONGEST).map(keep).collect();
    match kept.trim_start_matches(['.', '-', ' ']).trim_end_matches(['.', ' ']) {
        "" => "scenario".into(),
        device if is_device(device) => format!("_{device}"),
        safe => safe.into(),
    }
}

/// A folder for each name. A name that can stand as it is does, so no renamed scenario takes its place.
pub fn folders(names: &[&str], reserved: &[&str]) -> Vec<String> {
    let folded = |name: &str| name.to_uppercase().to_lowercase();
    let mut taken: HashSet<String> = reserved.iter().map(|name| folded(name)).collect();
    let stands: Vec<bool> = names.iter().map(|name| made_safe(name) == *name && taken.insert(folded(name))).collect();
    let folder = |(name, stands): (&&str, bool)| {
        let safe = made_safe(name);
        let (mut folder, mut copy) = (safe.clone(), 1);
        while !stands && !taken.insert(folded(&folder)) {
            copy += 1;
            folder = format!("{safe}-{copy}");
        }
        folder
    };
    names.iter().zip(stands).map(folder).collect()
}

/// Whether a name that a stored file gives stays inside its folder.
pub fn is_contained(folder: &str) -> bool {
    !folder.is_empty() && !folder.starts_with('.') && !folder.contains(['/', '\\', ':'])
}

#[test]
fn names_neither_escape_nor_collide() {
    let names = ["../up", "a/b", "a_b", "A_B", "a_b-2", "..", "NUL.txt", "Summary.csv", "/etc", "Süd 1.", "-rf"];
    let expected =
        ["_up", "a_b-3", "a_b", "A_B-4", "a_b-2", "scenario", "_NUL.txt", "Summary.csv-2", "_etc", "Süd 1", "rf"];
    assert_eq!(folders(&names, &["summary.csv"]), expected);
    assert!(expected.into_iter().all(is_contained));
    assert!(folders(&[&"𝒜".repeat(500)], &[])[0].len() < 250);
}
