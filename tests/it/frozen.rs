//! What users wrote or stored with a release keeps working. The files in tests/frozen are never edited.

use crate::harness::{Scratch, repository};
use crate::transition::{order_of, total};
use serde_json::Value;

fn frozen(path: &str) -> String {
    repository(&format!("tests/frozen/0.1/{path}"))
}

/// Whether every field of `old` is still in `new`. Keys that name a model's own things are not fields.
fn keeps_fields(old: &Value, new: &Value) -> bool {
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
