//! OpenRAO results as targets.

use serde_json::{Value, json};

use crate::{
    harness::{Ran, Scratch},
    substations::{grid, operations},
};

fn used(id: &str, contingency: Option<&str>) -> Value {
    let state = contingency
        .map_or(json!({ "instant": "preventive" }), |id| json!({ "instant": "curative", "contingency": id }));
    json!({ "networkActionId": id, "activatedStates": [state] })
}

fn run(scratch: &Scratch, network: &[Value], ranges: &[Value]) -> Ran {
    let usage = json!([{ "instant": "preventive" }]);
    let crac = json!({ "type": "CRAC", "version": "2.8", "networkActions": [
        { "id": "split", "onInstantUsageRules": usage, "switchActions": [{ "networkElementId": "coupler", "actionType": "open" }] },
        { "id": "move c", "onInstantUsageRules": usage, "switchPairs": [{ "open": "c_2", "close": "c_1" }] },
        { "id": "trip", "terminalsConnectionActions": [{ "networkElementId": "g", "actionType": "open" }] },
        { "id": "redispatch", "generatorActions": [{ "networkElementId": "1", "activePowerValue": 90 }] },
    ] });
    let result = json!({ "type": "RAO_RESULT", "networkActionResults": network, "rangeActionResults": ranges });
    scratch.write("crac.json", &crac.to_string()).write("result.json", &result.to_string());
    scratch.run(&["run", &grid(), "--target", "result.json", "--crac", "crac.json", "-o", "plan"])
}

#[test]
fn the_preventive_network_actions_are_the_target() {
    let scratch = Scratch::new();
    run(&scratch, &[used("split", None), used("move c", None), used("trip", Some("loss of f"))], &[]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close c_1, open c_2, open coupler");
    scratch.run(&["run", &grid(), "--target", "result.json", "-o", "plan"]).exits(2).says("--crac");
}

#[test]
fn actions_that_do_not_switch_are_refused_by_name() {
    let scratch = Scratch::new();
    run(&scratch, &[used("redispatch", None)], &[]).exits(2).says("`redispatch` has `generatorActions`");
    run(&scratch, &[used("lost", None)], &[]).exits(2).says("`lost` is not in crac.json");
    let shifter = json!({ "rangeActionId": "pst", "activatedStates": [{ "instant": "preventive", "tap": 3 }] });
    run(&scratch, &[used("split", None)], &[shifter]).exits(2).says("the range action `pst`");
    run(&scratch, &[used("trip", Some("loss of f"))], &[]).exits(2).says("no preventive network action");
}
