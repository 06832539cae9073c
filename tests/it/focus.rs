//! Where more set-points may move than `most_optimised`, the plan optimises the few that matter.

use crate::harness::{Scratch, repository};
use serde_json::Value;
use std::collections::BTreeSet;

fn plan(option: &str) -> Value {
    let scratch = Scratch::new();
    let quick = ["--set=candidates=1", "--set=swaps=0", "--set=tuning_iterations=1", "-o."];
    let model = [&repository("examples/ieee118.btt"), "--open=66-67", "--close=70-75", option];
    scratch.run(&[&["run"], &model[..], &quick].concat()).exits(0);
    scratch.json("plan.json")
}

fn set_points_moved(plan: &Value) -> usize {
    let names =
        plan["episodes"].as_array().unwrap().iter().flat_map(|episode| episode["adjust"].as_object().unwrap().keys());
    names.filter(|name| name.ends_with("_set")).collect::<BTreeSet<_>>().len()
}

#[test]
fn no_more_set_points_move_than_are_optimised_and_they_still_help() {
    let [none, few, all] = ["--scheme=s2", "--set=most_optimised=24", "--set=most_optimised=1000"].map(plan);
    assert!((1..=24).contains(&set_points_moved(&few)) && set_points_moved(&all) > 24);
    let bumpiness = |plan: &Value| plan["bumpiness"]["total"].as_f64().unwrap();
    assert!(bumpiness(&all) < bumpiness(&few) && bumpiness(&few) < bumpiness(&none));
}
