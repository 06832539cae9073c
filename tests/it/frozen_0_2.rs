//! What users wrote or stored with release 0.2 keeps working. python/tests runs its script.

use crate::frozen::keeps_fields;
use crate::harness::{Scratch, repository};
use crate::transition::{order_of, total};
use serde_json::Value;

fn frozen(path: &str) -> String {
    repository(&format!("tests/frozen/0.2/{path}"))
}

#[test]
fn stored_plans_verify_with_the_same_list_and_bumpiness() {
    let scratch = Scratch::new();
    for (model, plan) in [
        ("examples/networks/valley.m", "plan-folder/plan.json"),
        ("examples/networks/harbour.xiidm", "substation-plan/plan.json"),
        ("examples/substation.btt", "resumed-plan.json"),
        ("examples/ieee9.btt", "batch-folder/reinforce/plan.json"),
    ] {
        let old: Value = serde_json::from_str(&std::fs::read_to_string(frozen(plan)).unwrap()).unwrap();
        scratch.run(&["verify", &frozen(model), "--plan", &frozen(plan), "-o", "again"]).exits(0);
        let again = scratch.json("again/plan.json");
        assert_eq!((order_of(&again), &again["operations"]), (order_of(&old), &old["operations"]), "{plan}");
        assert!((total(&again) / total(&old) - 1.0).abs() < 1e-3, "{plan}");
        assert!(keeps_fields(&old["episodes"][0]["switch"], &again["episodes"][0]["switch"]), "{plan}");
    }
}

#[test]
fn an_old_plan_overrides_only_what_its_warnings_tell_of() {
    let (scratch, valley) = (Scratch::new(), frozen("examples/networks/valley.m"));
    let verify = ["verify", &valley, "--plan", &frozen("plan-folder")];
    scratch.run(&verify).exits(0).says("has line 1-2:1 closed, but this order takes it to start open");
    scratch.run(&[&verify[..], &["--set", "line[3-4].closed=false"]].concat()).exits(1).says("line 3-4:1 is open");
}

#[test]
fn a_model_plans_a_plan_resumes_and_a_batch_folder_opens() {
    let scratch = Scratch::new();
    scratch.run(&["check", &frozen("examples/rules.btt")]).exits(0);
    let (model, plan) = (frozen("examples/substation.btt"), frozen("resumed-plan.json"));
    scratch.run(&["run", &model, "-o", "plan"]).exits(0);
    scratch.run(&["run", &model, "--resume", &plan, "--after", "0", "-o", "rest"]).exits(0);
    assert_eq!(crate::substations::operations(&scratch, "rest"), "close town_B, open town_A, open coupler");
    scratch.run(&["merge", &frozen("batch-folder"), "-o", "merged"]).exits(0).says("4 of 4 scenarios");
}
