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

#[test]
#[ignore = "reads ../shared"]
fn units_of_each_kind_are_restored_from_the_grid_after_their_outage() {
    let (scratch, grid) = (Scratch::new(), shared("cases/iidm/toop_complex.xiidm"));
    for unit in ["GEN_GB_deep_island", "STATCOM_HV", "VSC_B", "LCC1"] {
        scratch.run(&["run", &grid, "--isolate", unit, "-o", "out"]).exits(0);
        assert!(!scratch.read("out/back-out.csv").contains("NO WAY BACK"), "{unit}");
        scratch.run(&["run", "out/grid-after.xiidm", "--restore", unit, "-o", "back"]).exits(0).says("Loads it");
        let [out, back] = ["out", "back"].map(|plan| crate::substations::operations(&scratch, plan));
        assert_eq!(Vec::from_iter(back.rsplit(", ")).join(", ").replace("close", "open"), out);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn busbars_are_cleared_with_every_feeder_live() {
    let (scratch, grid) = (Scratch::new(), shared("cases/iidm/rte_small.xiidm"));
    for busbar in ["CHALOP3_1", "CPVANP3_1", "CPVANP6_1", "PYMONP6_1", "VIELMP3_1", "BOISSP6_1.1", "IZERNP6_1.1"] {
        let ran = scratch.run(&["run", &grid, "--isolate", busbar, "-o", "out"]).exits(0);
        assert!(!ran.stdout.contains("Cut off") && !ran.stdout.contains("no way back"), "{}", ran.stdout);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_papers_118_bus_misocp_closes_its_gap() {
    let (scratch, model) = (Scratch::new(), crate::harness::repository("examples/ieee118.btt"));
    scratch.run(&["run", &model, "--method", "misocp", "--set", "candidates=1", "-o", "plan"]).exits(0).says("gap");
    let proof = &scratch.json("plan/plan.json")["search"]["misocp"];
    assert!(proof["status"] == "optimal" && proof["gap"].as_f64().unwrap() <= 0.005, "{proof}");
}

#[test]
#[ignore = "reads ../shared"]
fn one_pair_is_taken_where_one_pair_does() {
    let (scratch, grid) = (Scratch::new(), shared("cases/matpower/case118.m"));
    for (line, limit) in [("47-69", "closing_angle_limit=9.75"), ("100-104", "closing_angle_limit=7.4")] {
        scratch.run(&["run", &grid, "--close", line, "--set", limit, "-o", "plan"]).exits(0);
        // The pair and its restoration, and the default budget for margins and smoothness.
        assert!(changes(&scratch) <= 4 + 3, "{line}");
    }
}
