//! The switching order, against what the exported states say.

use crate::harness::{Scratch, repository};
use std::collections::HashMap;

pub type Action = HashMap<String, String>;

pub fn actions(scratch: &Scratch) -> Vec<Action> {
    let text = scratch.read("out/switching-order.csv");
    let text = text.strip_prefix('\u{feff}').expect("Excel needs the byte-order mark");
    let rows: Vec<Action> = csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    rows.into_iter().filter(|row| row["Action"] != "JOB").collect()
}

/// The voltage and the angle of a bus in an exported state.
pub fn phasor(scratch: &Scratch, state: usize, bus: usize) -> (f64, f64) {
    let case = scratch.read(&format!("out/states/{state:02}.m"));
    let row = case.split("mpc.bus = [\n").nth(1).unwrap().lines().nth(bus - 1).unwrap();
    let cells: Vec<&str> = row.split_whitespace().collect();
    (cells[7].parse().unwrap(), cells[8].parse().unwrap())
}

pub fn number_after(text: &str, words: &str) -> f64 {
    text.split_once(words).unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
}

fn verify_plan(scratch: &Scratch, overlay: &str, episodes: &str) {
    scratch
        .write("more.btt", overlay)
        .write("given.json", &format!(r#"{{"format": 1, "status": "verified", "episodes": {episodes}}}"#));
    let model = repository("examples/ieee9.btt");
    scratch.run(&["verify", &model, "--with", "more.btt", "--plan", "given.json", "-o", "out"]).exits(0);
}

#[test]
fn actions_are_in_the_operators_units_and_agree_with_the_states() {
    let scratch = Scratch::new();
    let episodes = r#"[
        {"adjust": {"generator[1:1].v_set": 1.05, "line[5-9:1].b_set": -10}, "switch": {"line": "5-6", "action": "close"}},
        {"switch": {"line": "8-9", "action": "open"}},
        {"adjust": {"generator[1:1].v_set": 1.04, "line[5-9:1].b_set": -9.04875761218478}}
    ]"#;
    verify_plan(&scratch, "set bus[1].name = \"Évry\"\nset line[\"8-9\"].name = \"North\"\n", episodes);
    let actions = actions(&scratch);
    let column = |name: &str| actions.iter().map(|action| action[name].as_str()).collect::<Vec<_>>();
    assert_eq!(column("No"), ["1", "2", "3", "4", "5", "6"]);
    assert_eq!(column("Action"), ["Set", "Set", "Close", "Open", "Set", "Set"]);
    assert_eq!(column("Done by"), [""; 6]);

    let first = |quantity: &str| actions.iter().find(|action| action["Quantity"].contains(quantity)).unwrap();
    let voltage = ["Equipment", "From", "To", "Unit"].map(|name| first("Voltage")[name].as_str());
    assert_eq!(voltage, ["Generator 1 at bus 1 (Évry)", "358.80", "362.25", "kV"]);
    let x = first("reactance")["To"].parse::<f64>().unwrap() / (345.0 * 345.0 / 100.0);
    assert!((x / (0.01f64.powi(2) + x * x) - 10.0).abs() < 1e-3);

    let ((v5, angle5), (v6, angle6)) = (phasor(&scratch, 1, 5), phasor(&scratch, 1, 6));
    assert!((number_after(&actions[2]["Confirm first"], "breaker") - (angle5 - angle6)).abs() <= 0.05);
    assert!((number_after(&actions[2]["Confirm first"], "difference") - 345.0 * (v5 - v6)).abs() <= 0.005);

    let ((v8, angle8), (v9, angle9)) = (phasor(&scratch, 2, 8), phasor(&scratch, 2, 9));
    let (r, x, across) = (0.032, 0.161, (angle8 - angle9).to_radians());
    let flow = 100.0 * (r * (v8 * v8 - v8 * v9 * across.cos()) + x * v8 * v9 * across.sin()) / (r * r + x * x);
    assert_eq!(actions[3]["Equipment"], "Line 8-9:1 (North)");
    assert!((number_after(&actions[3]["Confirm first"], "P from bus 8") - flow).abs() <= 0.05);

    let step = |bus: usize| 100.0 * (phasor(&scratch, 3, bus).0 - phasor(&scratch, 2, bus).0);
    let bus = (1..=9).max_by(|&a, &b| step(a).abs().total_cmp(&step(b).abs())).unwrap();
    let expected = format!("largest voltage step {:+.2}% at bus {bus}", step(bus));
    assert!(actions[3]["Expect afterwards"].ends_with(&expected), "{expected}: {:?}", actions[3]);

    let switch = &scratch.json("out/plan.json")["episodes"][1]["switch"];
    let settling = switch["settled"].as_f64().unwrap() - switch["at"].as_f64().unwrap();
    assert!((actions[3]["Then wait (s)"].parse::<f64>().unwrap() - settling).abs() < 1.0);
}

#[test]
fn a_users_own_device_reads_in_its_declared_unit() {
    let overlay = "
component Battery {
  port bus: Bus
  control charge: MW = 2 MW
  inject bus.p = -charge
}
battery[\"east\"] = Battery { bus: bus[5] }
transition { adjust battery[\"east\"].charge within 10 MW }
";
    let scratch = Scratch::new();
    let episodes = r#"[
        {"adjust": {"battery[east].charge": 7.5}, "switch": {"line": "5-6", "action": "close"}},
        {"adjust": {"battery[east].charge": 2}}
    ]"#;
    verify_plan(&scratch, overlay, episodes);
    let action = &actions(&scratch)[0];
    let cells = ["Equipment", "Quantity", "From", "To", "Unit"].map(|name| action[name].as_str());
    assert_eq!(cells, ["battery[\"east\"]", "charge", "2.0000", "7.5000", "MW"]);
}

#[test]
fn a_rejected_sequence_gives_nothing_to_carry_out() {
    let scratch = Scratch::new();
    let order = "open 8-9, open 7-9, close 5-6, close 5-7";
    scratch.run(&["verify", &repository("examples/ieee9.btt"), "--order", order, "-o", "out"]).exits(1);
    let actions = actions(&scratch);
    assert_eq!(actions.len(), 1);
    assert_eq!((actions[0]["No"].as_str(), actions[0]["Action"].as_str()), ("", "DO NOT SWITCH"));
    let report = scratch.read("out/report.html");
    assert!(report.contains("<h1>Rejected</h1>") && report.contains("Step 2 (open 7-9:1) fails"));
    assert!(!report.contains("then wait") && !report.contains("Confirm first"));
}
