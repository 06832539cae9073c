//! UCTE files go by PowSyBl's identifiers. scripts/check_ucte.py compares with PowSyBl itself.

use crate::harness::{Scratch, repository};
use serde_json::json;

const TIE: &str = "FNORD11  XONE 11  1 + XONE 11  BEST 11  1";
const COUPLER: &str = "FSUD 11  FSUD 11B 1";

#[test]
fn a_target_and_a_list_of_outages_name_its_elements_and_so_does_the_plan() {
    let scratch = Scratch::new();
    let actions = json!([
        { "type": "TERMINALS_CONNECTION", "id": "1", "elementId": TIE, "open": true },
        { "type": "SWITCH", "id": "2", "switchId": COUPLER, "open": true },
    ]);
    let lost = [("BWEST11B BWEST11  1", "TWO_WINDINGS_TRANSFORMER"), ("FSUD 11B_load", "LOAD")];
    let list = lost.map(|(id, kind)| json!({ "id": id, "elements": [{ "id": id, "type": kind }] }));
    scratch.write("target.json", &json!({ "version": "1.2", "actions": actions }).to_string());
    scratch.write("list.json", &json!({ "contingencies": list }).to_string());
    let grid = repository("tests/data/border.uct");
    scratch.run(&["verify", &grid, "--target", "target.json", "--n-1", "list.json", "-o", "plan"]).exits(0);
    assert_eq!(scratch.json("plan/actions.json")["actions"], actions);
}

#[test]
fn a_tie_line_answers_to_its_halves_and_a_voltage_action_gets_a_warning() {
    let (scratch, grid) = (Scratch::new(), repository("tests/data/border.uct"));
    for half in ["XONE 11  BEST 11  1", "1-7"] {
        let ran = scratch.run(&["run", &grid, "--open", half, "--set", "least_gain=0", "-o", "plan"]).exits(0);
        let actions = scratch.read("plan/actions.json");
        assert!(actions.contains(TIE) && actions.contains("targetV"), "{actions}");
        ran.says("OpenLoadFlow's security analysis");
    }
}
