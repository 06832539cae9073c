//! Generators and compensators that are taken out and brought back.

use crate::harness::Scratch;
use crate::order::actions;
use crate::substations::operations;

/// Two units and a compensator on one busbar, each behind a breaker, a disconnector and an earthing switch.
const PLANT: &str = r#"
import std.operator
import std.substations
bus[n] = Bus { number: n, base_kv: 220 kV, swing: n == 1 } for n in 1..2
generator[1] = Machine { bus: bus[1], p_set: 80 MW, p_min: 0 MW, p_max: 250 MW, v_set: 1.02, rating: 300 MVA }
generator[2] = Machine { bus: bus[2], p_set: 40 MW, p_min: 0 MW, p_max: 60 MW, v_set: 1.01, rating: 100 MVA }
compensator[2] = Svc { bus: bus[2], v_set: 1.01, q_min: -30 Mvar, q_max: 30 Mvar }
load[2] = Load { bus: bus[2], p_set: 120 MW, q_set: 20 Mvar }
line["a"] = Line { from: bus[1], to: bus[2], r: 0.005, x: 0.05, b: 0.02 }
level[2] = VoltageLevel { nominal_kv: 220 kV }
busbar["B"] = BusbarSection { level: level[2], node: "bar" }
terminal["line"] = Terminal { level: level[2], node: "bar", equipment: line["a"], end: "to" }
terminal["load"] = Terminal { level: level[2], node: "bar", equipment: load[2] }
let bays = [{ id: "unit", of: generator[2] }, { id: "svc", of: compensator[2] }]
terminal[bay.id] = Terminal { level: level[2], node: bay.id, equipment: bay.of } for bay in bays
switchgear["{bay.id}_bar"] = Disconnector { level: level[2], from: "bar", to: "{bay.id} inner" } for bay in bays
switchgear["{bay.id}_cb"] = Breaker { level: level[2], from: "{bay.id} inner", to: bay.id } for bay in bays
switchgear["{bay.id}_earth"] = EarthingSwitch { level: level[2], from: bay.id, to: "{bay.id} soil", closed: false } for bay in bays
earth[bay.id] = Earth { level: level[2], node: "{bay.id} soil" } for bay in bays
"#;

fn plant(overlay: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("plant.btt", &format!("{PLANT}{overlay}"));
    scratch
}

fn column(scratch: &Scratch, action: &str, column: &str) -> Vec<String> {
    actions(scratch).iter().filter(|row| row["Action"] == action).map(|row| row[column].clone()).collect()
}

#[test]
fn a_generator_is_unloaded_against_another_opened_at_no_power_and_synchronised_on_its_return() {
    let scratch = plant("");
    scratch.run(&["run", "plant.btt", "--isolate", "generator[2]", "--earth", "-o", "out"]).exits(0);
    assert_eq!(operations(&scratch, "out"), "open unit_cb, open unit_bar, close unit_earth");
    let change = |side| column(&scratch, "Set", side).into_iter().map(|cell| cell.parse::<f64>().unwrap());
    let changes: Vec<f64> = change("To").zip(change("From")).map(|(to, from)| to - from).collect();
    assert!(changes.len() == 2 && (changes[0].abs() - 40.0).abs() < 0.1 && (changes[0] + changes[1]).abs() < 0.1);
    // 40 MW take four minutes at the typical rate.
    assert!(column(&scratch, "Set", "Note").iter().all(|note| note.contains("over 240 s")));
    assert!(column(&scratch, "Open", "Confirm first")[0].contains(" 0.0 MW"));
    assert_eq!(column(&scratch, "Shut down", "No").len(), 1);
    scratch.run(&["verify", "plant.btt", "--plan", "out", "-o", "stored"]).exits(0);

    scratch.run(&["run", "plant.btt", "--undo", "stored", "-o", "out"]).exits(0);
    assert_eq!(operations(&scratch, "out"), "open unit_earth, close unit_bar, close unit_cb");
    assert!(column(&scratch, "Close", "Confirm first")[1].contains("synchronised"));
    assert!(column(&scratch, "Set", "To").contains(&"40".into()));
    assert_eq!(actions(&scratch).last().unwrap()["Action"], "Set");
}

#[test]
fn a_unit_is_not_opened_under_load_nor_taken_out_with_nobody_to_take_over() {
    let consent = "may_interrupt=[generator[2]]";
    plant("")
        .run(&["verify", "plant.btt", "--order", "open unit_cb", "--set", consent])
        .exits(1)
        .says("leaves out a change");
    let scratch = plant("set generator[1].p_max = 100 MW\n");
    scratch.run(&["run", "plant.btt", "--isolate", "generator[2]", "-o", "out"]).exits(2).says("lack the room");
}

#[test]
fn a_compensator_has_a_way_back() {
    let scratch = plant("");
    scratch.run(&["run", "plant.btt", "--isolate", "compensator[2]", "-o", "plan"]).exits(0);
    assert!(!scratch.read("plan/back-out.csv").contains("NO WAY BACK"));
    scratch.run(&["run", "plant.btt", "--undo", "plan", "-o", "out"]).exits(0);
    assert_eq!(operations(&scratch, "out"), "close svc_bar, close svc_cb");
}
