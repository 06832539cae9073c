//! The false verdicts that were reported on public grids.

use super::shared;
use crate::harness::{Scratch, repository};
use crate::verdict::exceptions;

#[test]
#[ignore = "reads ../shared"]
fn a_target_that_overloads_and_sags_is_not_verified() {
    let (scratch, grid) = (Scratch::new(), shared("cases/matpower/case30.m"));
    let verify = ["verify", &grid, "--order", "open 6-8", "-o", "plan"];
    scratch.run(&verify).exits(1).says("no order can help").says("bus[8].voltage").says("line[8-28:1].thermal");
    scratch.run(&[&verify[..], &["--accept", "thermal"]].concat()).exits(1).says("bus[8].voltage");
    scratch.run(&[&verify[..], &["--accept", "thermal,voltage"]].concat()).exits(0);
    let listed = exceptions(&scratch.json("plan/plan.json"));
    assert!(
        listed.contains(&"accepted bus[8].voltage".into()) && listed.contains(&"accepted line[8-28:1].thermal".into())
    );
    assert!(scratch.read("plan/switching-order.csv").lines().nth(2).unwrap().contains("EXCEPTION"));
}

#[test]
#[ignore = "reads ../shared"]
fn no_plan_is_sought_for_a_target_that_overloads() {
    let (scratch, grid) = (Scratch::new(), shared("cases/matpower/case39.m"));
    let run = ["run", &grid, "--open", "4-14", "--close", "16-24", "-o", "plan"];
    scratch.run(&run).exits(1).says("no order can help").says(".thermal");
    assert_eq!(scratch.json("plan/plan.json")["search"]["steps_examined"], 0);
    scratch.run(&[&run[..], &["--accept", "all"]].concat()).exits(0).says("Accepted by you");
}

#[test]
#[ignore = "reads ../shared"]
fn a_plan_that_moves_frozen_controls_is_not_verified() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch.run(&["run", &model, "-o", "plan"]).exits(0);
    let frozen = shared("inputs/reported/frozen-controls.btt");
    scratch.run(&["verify", &model, "--plan", "plan", "--with", &frozen]).exits(1).says("does not let move");
}
