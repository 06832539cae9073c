//! Models that state their right result at their top.

use super::shared;
use crate::harness::{Ran, Scratch};
use crate::problems::assert_near;

fn solved(model: &str) -> (Ran, serde_json::Value) {
    let scratch = Scratch::new();
    let ran = scratch.run(&["run", &shared(&format!("inputs/language/{model}.btt")), "-o", "out"]).exits(0);
    (ran, scratch.json("out/solution.json"))
}

#[test]
#[ignore = "reads ../shared"]
fn a_dispatch_reads_its_hours_from_a_file() {
    assert_near(&solved("data").1["objective"], 5250.0, 1e-9);
}

#[test]
#[ignore = "reads ../shared"]
fn a_ramp_and_an_energy_are_shown_as_such() {
    let (ran, solution) = solved("units");
    ran.says("50 MW/s").says("100 MWh");
    for (name, value, unit) in [("ramp", 50.0, "MW/s"), ("energy", 100.0, "MWh")] {
        assert_near(&solution["variables"][name], value, 1e-9);
        assert_eq!(solution["units"][name], unit);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn a_running_total_reads_its_own_elements() {
    assert_near(&solved("recurrence").1["objective"], 15.0, 1e-9);
}
