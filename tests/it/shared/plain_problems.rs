//! Models that state their right result at their top.

use super::shared;
use crate::harness::Scratch;
use crate::problems::assert_near;
use serde_json::{Value, json};

fn solution(name: &str, code: i32) -> Value {
    let scratch = Scratch::new();
    scratch.run(&["run", &shared(&format!("inputs/language/{name}.btt")), "-o", "out"]).exits(code);
    scratch.json("out/solution.json")
}

#[test]
#[ignore = "reads ../shared"]
fn a_ramp_conflicts_with_the_two_hours_around_it() {
    let found = solution("conflict", 1);
    assert_eq!(found["conflict"], json!(["balance[12]", "balance[13]", "ramp[13,1]", "ramp[13,2]"]));
    assert_eq!((&found["status"], &found["conflict_is_irreducible"]), (&json!("infeasible"), &json!(true)));
}

#[test]
#[ignore = "reads ../shared"]
fn three_whole_banks_give_the_support() {
    let found = solution("integers", 0);
    assert_eq!((&found["variables"]["number_of_banks"], &found["objective"]), (&json!(3.0), &json!(21.0)));
}

#[test]
#[ignore = "reads ../shared"]
fn export_ends_at_the_corridors_limit() {
    assert_near(&solution("steady", 0)["reports"]["flow"], 60.0, 1e-6);
}

#[test]
#[ignore = "reads ../shared"]
fn the_dearest_hour_is_priced_by_the_own_plant() {
    assert_near(&solution("data", 0)["duals"]["balance[2]"], 40.0, 1e-9);
}
