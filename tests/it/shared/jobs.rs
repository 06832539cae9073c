//! Jobs on public grids that an outage planner would ask for.

use super::shared;
use crate::hard::{changes, switchings};
use crate::harness::Scratch;

#[test]
#[ignore = "reads ../shared"]
fn a_normally_open_line_far_from_the_list_helps() {
    let (scratch, grid) = (Scratch::new(), shared("cases/matpower/case118.m"));
    let settings = ["--set", "line[64-61].closed=false", "--set", "line[64-65].closing_angle=16"];
    scratch.run(&[&["run", &grid, "--close", "64-65", "--moves", "0", "-o", "plan"], &settings[..]].concat()).exits(0);
    let order = switchings(&scratch);
    assert!(order.len() == 3 && order[1] == "close 64-65:1" && changes(&scratch) == 0, "{order:?}");
}

#[test]
#[ignore = "reads ../shared"]
fn a_larger_budget_keeps_the_plan() {
    let (scratch, grid) = (Scratch::new(), shared("cases/matpower/case118.m"));
    for cap in ["4", "12"] {
        let job = ["run", &grid, "--close", "21-22", "--set", "closing_angle_limit=13", "--moves", cap, "-o", "plan"];
        scratch.run(&job).exits(0);
        assert_eq!(switchings(&scratch), ["close 21-22:1"]);
    }
}
