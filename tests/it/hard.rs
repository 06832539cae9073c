//! Transitions that no plain order passes. scripts/check_hard.py draws more, on public grids.

use crate::harness::{Ran, Scratch, repository};
use serde_json::Value;

fn valley(scratch: &Scratch, options: &[&str]) -> Ran {
    let (grid, limit) = (repository("examples/networks/valley.m"), "closing_angle_limit=8 deg");
    scratch.run(&[&["run", &grid, "--open", "3-4", "--close", "2-6", "--set", limit, "-o", "plan"], options].concat())
}

fn episodes(scratch: &Scratch) -> Vec<Value> {
    scratch.json("plan/plan.json")["episodes"].as_array().unwrap().clone()
}

pub fn changes(scratch: &Scratch) -> usize {
    episodes(scratch).iter().map(|episode| episode["adjust"].as_object().unwrap().len()).sum()
}

pub fn switchings(scratch: &Scratch) -> Vec<String> {
    let text = |it: &Value| Some(format!("{} {}", it["switch"]["action"].as_str()?, it["switch"]["line"].as_str()?));
    episodes(scratch).iter().filter_map(text).collect()
}

#[test]
fn the_slack_is_a_partner_and_protective_moves_are_not_rationed() {
    let scratch = Scratch::new();
    valley(&scratch, &[]).exits(0).says("Protects a limit: closing_angle");
    let first = &episodes(&scratch)[0]["adjust"];
    assert!(first.get("generator[1:1].p_set").is_some() && first.get("generator[5:1].p_set").is_some(), "{first}");
    assert_eq!(switchings(&scratch).len(), 2);
}

#[test]
fn a_cap_holds_and_says_what_would_do_and_a_larger_one_keeps_the_plan() {
    let scratch = Scratch::new();
    valley(&scratch, &["--moves", "1", "--set", "max_detours=0"]).exits(1).says("--moves 2");
    for cap in [2, 3, 6, 12] {
        valley(&scratch, &["--moves", &cap.to_string()]).exits(0);
        assert!(changes(&scratch) <= 2 * cap && switchings(&scratch).len() == 2);
    }
}
