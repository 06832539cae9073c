//! What users wrote or stored with a release keeps working. The files in tests/frozen are never edited.

use crate::harness::{Scratch, repository};
use crate::transition::{order_of, total};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

fn frozen(path: &str) -> String {
    repository(&format!("tests/frozen/0.1/{path}"))
}

/// Whether every field of `old` is still in `new`. Keys that name a model's own things are not fields.
pub fn keeps_fields(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old
            .iter()
            .all(|(field, value)| new.get(field).is_some_and(|kept| field == "adjust" || keeps_fields(value, kept))),
        (Value::Array(old), Value::Array(new)) => old.iter().zip(new).take(1).all(|(old, new)| keeps_fields(old, new)),
        _ => old.is_null() || std::mem::discriminant(old) == std::mem::discriminant(new),
    }
}

#[test]
fn the_examples_still_compile() {
    let paths = std::fs::read_dir(frozen("examples")).unwrap().map(|entry| entry.unwrap().path());
    let models: Vec<_> = paths.filter(|path| path.extension().is_some_and(|ending| ending == "btt")).collect();
    assert!(models.len() >= 10);
    let (scratch, base) = (Scratch::new(), frozen("examples/ieee9.btt"));
    for model in models {
        let model = model.to_str().unwrap();
        let is_overlay = model.ends_with("andes_conventions.btt");
        scratch.run(&if is_overlay { vec!["check", &base, "--with", model] } else { vec!["check", model] }).exits(0);
    }
}

#[test]
fn a_stored_plan_opens_and_verifies_as_it_did() {
    let (scratch, stored) = (Scratch::new(), frozen("plan.json"));
    let old: Value = serde_json::from_str(&std::fs::read_to_string(&stored).unwrap()).unwrap();
    scratch.run(&["verify", &frozen("examples/ieee9.btt"), "--plan", &stored, "-o", "again"]).exits(0);
    let again = scratch.json("again/plan.json");
    assert_eq!(order_of(&again), order_of(&old));
    assert!((total(&again) / total(&old) - 1.0).abs() < 1e-3);

    scratch.run(&["run", &frozen("examples/ieee9.btt"), "-o", "new"]).exits(0);
    assert!(keeps_fields(&old, &scratch.json("new/plan.json")));
}

/// Every file under a folder, by its path from there.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            found.extend(files(&entry.path()).into_iter().map(|(path, bytes)| (name.join(path), bytes)));
        } else {
            found.insert(name, std::fs::read(entry.path()).unwrap());
        }
    }
    found
}

/// A scratch folder with a copy of a frozen one in `stored`, and the files that it holds.
fn thawed(name: &str) -> (Scratch, BTreeMap<PathBuf, Vec<u8>>) {
    let (scratch, stored) = (Scratch::new(), files(Path::new(&frozen(name))));
    for (path, bytes) in &stored {
        scratch.write(&format!("stored/{}", path.display()), std::str::from_utf8(bytes).unwrap());
    }
    (scratch, stored)
}

#[test]
fn a_stored_plan_folder_is_verified_resumed_and_replaced() {
    let ((scratch, stored), model) = (thawed("plan-folder"), frozen("examples/ieee9.btt"));
    let old = scratch.json("stored/plan.json");
    scratch.run(&["verify", &model, "--plan", "stored", "-o", "again"]).exits(0);
    assert!(files(&scratch.path("again")).keys().filter(|name| !name.ends_with("back-out.csv")).eq(stored.keys()));
    let header =
        |folder: &str, name: &str| scratch.read(&format!("{folder}/{name}")).lines().next().unwrap().to_owned();
    assert!(header("again", "switching-order.csv").starts_with(&header("stored", "switching-order.csv")));
    assert_eq!(header("again", "trajectory.csv"), header("stored", "trajectory.csv"));

    scratch.run(&["run", &model, "--resume", "stored", "--after", "3", "-o", "rest"]).exits(0);
    assert_eq!(order_of(&scratch.json("rest/plan.json")), order_of(&old)[3..]);
    assert_eq!(files(&scratch.path("stored")), stored);

    // A shorter plan in the same folder leaves none of the old states behind.
    scratch.run(&["verify", &model, "--order", "close 5-6", "-o", "stored"]).exits(0);
    assert_eq!(files(&scratch.path("stored/states")).len(), 2);
}

#[test]
fn a_stored_batch_folder_opens_whole() {
    let (scratch, stored) = thawed("batch-folder");
    scratch.run(&["merge", "stored", "-o", "merged"]).exits(0).says("4 of 4 scenarios");
    let merged = files(&scratch.path("merged"));
    assert!(merged.keys().eq(stored.keys()));
    assert!(
        stored.iter().filter(|(path, _)| path.components().count() > 1).all(|(path, bytes)| merged[path] == *bytes)
    );
    let (old, new) = (scratch.read("stored/summary.csv"), scratch.read("merged/summary.csv"));
    assert!(old.lines().count() == 5 && old.lines().zip(new.lines()).all(|(old, new)| new.starts_with(old)));
}

#[test]
fn a_stored_batch_that_is_run_again_loses_nothing() {
    let (scratch, stored) = thawed("batch-folder");
    let (model, scenarios) = (frozen("examples/ieee9.btt"), frozen("examples/ieee9_scenarios.csv"));
    let options = ["--scheme", "s2", "--set", "unadjusted_candidates=1", "-o", "stored"];
    scratch.run(&[&["batch", &model, &scenarios], &options[..]].concat()).exits(0);
    let now: Vec<Vec<u8>> = files(&scratch.path("stored")).into_values().collect();
    assert!(stored.iter().filter(|(path, _)| path.components().count() > 1).all(|(_, bytes)| now.contains(bytes)));
}
