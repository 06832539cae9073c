//! A stored plan brings its target and its options, and a snapshot is the truth.

use crate::harness::{Ran, Scratch, repository};
use crate::substations::{SPLIT, grid, operations};
use serde_json::{Value, json};

/// Two buses with a line for each status.
fn circuits(statuses: [u8; 4]) -> String {
    let rows = statuses.map(|status| format!("1 2 0.005 0.05 0 120 0 0 0 0 {status} -360 360;\n")).concat();
    format!(
        "function mpc = c\nmpc.version = '2';\nmpc.baseMVA = 100;\n\
         mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 10 0 0 1 1 0 230 1 1.1 0.9];\n\
         mpc.gen = [1 100 0 300 -300 1.02 100 1 300 0];\nmpc.branch = [\n{rows}];\n"
    )
}

/// A plan that opens circuit 1 and closes circuit 3.
fn planned(statuses: [u8; 4]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("grid.m", &circuits(statuses));
    scratch.run(&["run", "grid.m", "--open", "1-2:1", "--close", "1-2:3", "-o", "plan"]).exits(0);
    scratch
}

fn on_snapshot(scratch: &Scratch, statuses: [u8; 4], options: &[&str]) -> Ran {
    scratch.write("now.m", &circuits(statuses));
    scratch.run(&[&["verify", "grid.m", "--plan", "plan", "--network", "now.m", "-o", "check"], options].concat())
}

fn edited(scratch: &Scratch, model: &str, edit: impl FnOnce(&mut Value)) -> Ran {
    let mut plan = scratch.json("plan/plan.json");
    edit(&mut plan);
    scratch.write("edited.json", &plan.to_string()).run(&["verify", model, "--plan", "edited.json"])
}

#[test]
fn a_snapshot_is_never_put_back() {
    let scratch = planned([1, 1, 0, 1]);
    on_snapshot(&scratch, [1, 1, 0, 0], &[]).exits(0);
    on_snapshot(&scratch, [0, 1, 0, 1], &[]).exits(1).says("line 1-2:1 is open, where the plan has it closed");
    assert!(scratch.read("check/switching-order.csv").contains("DO NOT SWITCH"));
    on_snapshot(&scratch, [1, 1, 1, 1], &["--open", "1-2:1", "--close", "1-2:3"]).exits(1).says("line 1-2:3 is closed");
    scratch.run(&["verify", "now.m", "--plan", "plan"]).exits(1).says("line 1-2:3 is closed");
}

#[test]
fn a_position_that_the_plan_overrode_is_told_and_overridden_again() {
    let scratch = planned([1, 1, 1, 1]);
    let note = "The grid file has line 1-2:3 closed, but this order takes it to start open";
    assert!(scratch.read("plan/switching-order.csv").contains(note));
    on_snapshot(&scratch, [1, 1, 1, 0], &[]).exits(0);
    assert!(scratch.read("check/switching-order.csv").contains(note));
    on_snapshot(&scratch, [1, 1, 0, 1], &[]).exits(0);
    assert!(!scratch.read("check/switching-order.csv").contains("NOTE"));
    on_snapshot(&scratch, [0, 1, 1, 1], &[]).exits(1).says("line 1-2:1 is open");
}

#[test]
fn a_plan_resumes_only_on_a_snapshot_that_shows_what_is_done() {
    let scratch = planned([1, 1, 0, 1]);
    let closes_first = scratch.json("plan/plan.json")["episodes"][0]["switch"]["action"] == "close";
    let resume = |statuses| {
        scratch.write("now.m", &circuits(statuses));
        scratch.run(&["run", "grid.m", "--network", "now.m", "--resume", "plan", "--after", "1", "-o", "rest"])
    };
    resume([1, 1, 0, 1]).exits(1).says("the grid is not as the plan expects it");
    resume([0, 1, 1, 1]).exits(1).says("the grid is not as the plan expects it");
    resume(if closes_first { [1, 1, 1, 1] } else { [0, 1, 0, 1] }).exits(0);
    assert_eq!(scratch.json("rest/plan.json")["job"]["target"].as_array().unwrap().len(), 1);
    scratch.run(&["verify", "grid.m", "--plan", "rest"]).exits(0).says("--network");
}

#[test]
fn a_plan_that_is_not_what_was_asked_for_is_refused() {
    let scratch = planned([1, 1, 0, 1]);
    let refused =
        |code: i32, cause: &str, edit: fn(&mut Value)| drop(edited(&scratch, "grid.m", edit).exits(code).says(cause));
    refused(1, "stops short of its target", |plan| drop(plan["episodes"].as_array_mut().unwrap().pop()));
    refused(1, "does not undo `open 1-2:2`", |plan| {
        plan["episodes"].as_array_mut().unwrap().push(json!({ "switch": { "line": "1-2:2", "action": "open" } }));
    });
    refused(2, "`episodes[0].adjsut`", |plan| plan["episodes"][0]["adjsut"] = json!({ "generator[1:1].v_set": 1.5 }));
    refused(2, "`episodes[1].switch.acton`", |plan| plan["episodes"][1]["switch"]["acton"] = json!("open"));
    refused(2, "negative time", |plan| plan["episodes"][0]["switch"]["at"] = json!(-5));
    refused(2, "negative time", |plan| plan["episodes"][0]["ramp_time"] = json!(-1));
    scratch.run(&["verify", "grid.m", "--plan", "plan", "--open", "1-2:2"]).exits(1).says("needs `open 1-2:2`");
    scratch.run(&["verify", "grid.m", "--order", "open 1-2:1", "--open", "1-2:1,1-2:2"]).exits(1).says("stops short");
}

#[test]
fn no_option_is_repeated() {
    let (scratch, valley) = (Scratch::new(), repository("examples/networks/valley.m"));
    let verify = |options: &[&str]| scratch.run(&[&["verify", &valley, "--plan", "plan"], options].concat());
    scratch.write("tight.btt", "set line[\"2-6\"].rating = 10 MVA\n");
    let job = ["run", &valley, "--open", "3-4", "--close", "2-6", "-o", "plan"];
    scratch.run(&[&job[..], &["--moves", "all", "--with", "tight.btt", "--accept", "thermal"]].concat()).exits(0);
    let exceptions = scratch.json("plan/plan.json")["exceptions"].as_array().unwrap().len();
    verify(&["-o", "check"]).exits(0).says("--accept 'thermal' --with tight.btt").says("Accepted by you");
    assert_eq!(scratch.json("check/plan.json")["exceptions"].as_array().unwrap().len(), exceptions);
    verify(&["--moves", "0"]).exits(1).says("number_of_moves");
    verify(&["--accept", "voltage"]).exits(1).says("thermal");

    scratch.write("tight.btt", "set line[\"2-6\"].rating = 11 MVA\n");
    verify(&[]).exits(2).says("has changed since");
    std::fs::remove_file(scratch.path("tight.btt")).unwrap();
    verify(&[]).exits(0).says("Accepted by you");
}

#[test]
fn a_list_of_switches_is_judged_as_it_is_stored() {
    let scratch = Scratch::new();
    scratch.write("model.btt", &format!("network \"{}\"\n", grid()));
    scratch.run(&["run", "model.btt", "--open", "c_2,coupler", "--close", "c_1", "-o", "plan"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close c_1, open c_2, open coupler");
    edited(&scratch, "model.btt", |plan| plan["operations"].as_array_mut().unwrap().swap(0, 1))
        .exits(1)
        .says("no_load_breaking");
    edited(&scratch, "model.btt", |plan| drop(plan["operations"].as_array_mut().unwrap().remove(1)))
        .exits(1)
        .says("open c_2");
    edited(&scratch, "model.btt", |plan| {
        plan["operations"][2]["episode"] = Value::Null;
        plan["episodes"][0]["switch"] = Value::Null;
    })
    .exits(1)
    .says("`open coupler` changes flows here");

    scratch.write("now.btt", &format!("network \"{}\"\n{SPLIT}", grid()));
    let ran = scratch.run(&["verify", "model.btt", "--plan", "plan", "--network", "now.btt"]);
    ran.exits(1).says("breaker coupler is open, where the plan has it closed");
}
