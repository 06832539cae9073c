//! Earths, supply, and what the model says of a line's ends.

use crate::harness::{Ran, Scratch};
use crate::substations::{grid, operations};

/// Three single busbars in a ring. Each end of a line has a breaker between two disconnectors, and an earthing switch.
const RING: &str = r#"
import std.operator
import std.substations
bus[n] = Bus { number: n, base_kv: 220 kV, swing: n == 1 } for n in 1..3
generator[1] = Machine { bus: bus[1], p_set: 80 MW, v_set: 1.02, rating: 300 MVA }
load[n] = Load { bus: bus[n], p_set: 40 MW, q_set: 5 Mvar } for n in 2..3
let spans = [{ name: "a", ends: [1, 2] }, { name: "b", ends: [2, 3] }, { name: "c", ends: [3, 1] }]
line[l.name] = Line { from: bus[l.ends[1]], to: bus[l.ends[2]], r: 0.005, x: 0.05, b: 0.02 } for l in spans
level[n] = VoltageLevel { nominal_kv: 220 kV } for n in 1..3
busbar["B{n}"] = BusbarSection { level: level[n], node: "bar" } for n in 1..3
terminal["unit"] = Terminal { level: level[1], node: "bar", equipment: generator[1] }
terminal["load{n}"] = Terminal { level: level[n], node: "load", equipment: load[n] } for n in 2..3
switchgear["load{n}"] = Breaker { level: level[n], from: "bar", to: "load" } for n in 2..3
let bays = [{ id: "{l.name}{l.ends[k]}", at: level[l.ends[k]], of: line[l.name], k: k } for l in spans, k in 1..2]
terminal[bay.id] = Terminal { level: bay.at, node: bay.id, equipment: bay.of, end: ["from", "to"][bay.k] } for bay in bays
switchgear["{bay.id}_bar"] = Disconnector { level: bay.at, from: "bar", to: "{bay.id} inner" } for bay in bays
switchgear["{bay.id}_cb"] = Breaker { level: bay.at, from: "{bay.id} inner", to: "{bay.id} outer" } for bay in bays
switchgear["{bay.id}_line"] = Disconnector { level: bay.at, from: "{bay.id} outer", to: bay.id } for bay in bays
switchgear["{bay.id}_earth"] = EarthingSwitch { level: bay.at, from: bay.id, to: "{bay.id} soil", closed: false } for bay in bays
earth[bay.id] = Earth { level: bay.at, node: "{bay.id} soil" } for bay in bays
"#;

const EARTHED: &str = r#"
set line["b"].closed = false
set switchgear["b{n}_{s}"].closed = s == "earth" for n in 2..3, s in ["cb", "line", "earth"]
"#;

fn ring(overlay: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("ring.btt", &format!("{RING}{overlay}"));
    scratch
}

fn run(scratch: &Scratch, options: &[&str]) -> Ran {
    scratch.run(&[&["run", "ring.btt", "-o", "plan"], options].concat())
}

fn verify(scratch: &Scratch, order: &str) -> Ran {
    scratch.run(&["verify", "ring.btt", "--order", order, "-o", "check"])
}

#[test]
fn an_earth_waits_for_the_disconnectors_at_both_ends() {
    let scratch = ring("");
    let rule = "isolate_before_earthing";
    verify(&scratch, "close b2_earth").exits(1).says(rule).says("generator");
    verify(&scratch, "open b2_cb, open b3_cb, close b2_earth").exits(1).says("operation 3").says(rule);
    verify(&scratch, "open b2_cb, open b3_cb, open b2_line, close b2_earth").exits(1).says("operation 4").says(rule);
    verify(&scratch, "open b2_cb, open b3_cb, open b2_line, open b3_bar, close b2_earth").exits(0);

    run(&scratch, &["--close", "b3_earth,b2_earth", "--open", "b3_line,b2_line,b2_cb,b3_cb"]).exits(0);
    let order = operations(&scratch, "plan");
    assert!(order.ends_with("close b2_earth, close b3_earth"), "{order}");
    scratch.run(&["verify", "ring.btt", "--plan", "plan"]).exits(0);
    run(&scratch, &["--close", "b2_earth", "--open", "b2_cb,b3_cb"]).exits(1).says("no safe order exists");
}

#[test]
fn nothing_is_closed_towards_an_earth_and_restoring_takes_it_off_first() {
    let scratch = ring(EARTHED);
    verify(&scratch, "open b2_earth, close b2_line").exits(1).says("no_closing_towards_earth").says("b3_earth");
    verify(&scratch, "close b").exits(1).says("no_closing_towards_earth");
    run(&scratch, &["--close", "b"]).exits(1).says("--restore takes the earths off");
    run(&scratch, &["--restore", "b"]).exits(0);
    let order = operations(&scratch, "plan");
    assert!(order.starts_with("open b2_earth, open b3_earth, ") && order.matches("close").count() == 4, "{order}");
    // Isolating it further leaves its earths on.
    run(&scratch, &["--isolate", "b"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open b2_bar, open b3_bar");
}

#[test]
fn a_short_circuit_is_never_verified_even_without_the_interlock() {
    let scratch = ring("set interlock[\"isolate_before_earthing\"].applies_to = []\n");
    verify(&scratch, "close b2_earth").exits(1).says("short circuit");
    let scratch = ring("set switchgear[\"a1_earth\"].closed = true\n");
    run(&scratch, &["--open", "b"]).exits(1).says("at the start").says("short circuit");
}

#[test]
fn an_earth_behind_a_breaker_alone_is_an_exception_and_stays_so() {
    let scratch = ring(&format!("{EARTHED}set switchgear[\"b2_line\"].closed = true\n"));
    verify(&scratch, "close b2_cb").exits(1).says("no_closing_towards_earth");
    verify(&scratch, "open b3_bar").exits(0);
    assert!(scratch.read("check/switching-order.csv").contains("at the start there is no open disconnector"));
}

#[test]
fn cutting_off_a_load_needs_its_consent_and_is_told_in_megawatts() {
    let scratch = ring("");
    for job in [&["--open", "load3"][..], &["--open", "b,c"], &["--open", "load3", "--accept", "all"]] {
        run(&scratch, job).exits(1).says("would cut off load 3 (40 MW)").says("may_interrupt");
        assert!(scratch.read("plan/switching-order.csv").contains("DO NOT SWITCH"));
    }
    verify(&scratch, "open load3").exits(1).says("would cut off load 3 (40 MW)");
    run(&scratch, &["--open", "load3", "--set", "may_interrupt=[load[3]]"]).exits(0);
    let sheet = scratch.read("plan/switching-order.csv");
    assert!(
        sheet.lines().nth(2).unwrap().contains("load 3 (40 MW) is cut off by `open load3`, and stays so"),
        "{sheet}"
    );
    assert_eq!(scratch.json("plan/plan.json")["exceptions"][0]["worst"], 40.0);
    scratch.run(&["verify", "ring.btt", "--plan", "plan"]).exits(0).says("40 MW");
}

#[test]
fn two_substations_keep_dead_what_is_dead_at_both_ends() {
    // Busbar 3 and its load are dead. The job energises the busbar, and must first part the load from it.
    let dead = "set line[l].in_service = false for l in [\"b\", \"c\"]\nset load[3].in_service = false\n\
                set bus[3].in_service = false\nset switchgear[s].closed = false for s in [\"b2_cb\", \"c1_cb\"]\n";
    let scratch = ring(dead);
    run(&scratch, &["--close", "b2_cb", "--open", "load3"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open load3, close b2_cb");
    verify(&scratch, "close b2_cb, open load3").exits(1).says("keep_dead");
}

#[test]
fn a_line_is_worked_by_the_switches_that_its_ends_have() {
    let no_breaker = |at: &str| format!("replace switchgear[\"{at}_cb\"] with Disconnector {{}}\n");
    let scratch = ring(&no_breaker("b2"));
    run(&scratch, &["--open", "b"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open b3_cb");
    assert!(scratch.read("plan/switching-order.csv").contains("Line b has no breaker of its own in 2"));
    let scratch = ring(&format!("{}{}", no_breaker("b2"), no_breaker("b3")));
    run(&scratch, &["--open", "b"]).exits(1).says("no_load_breaking");

    let scratch = ring("set switchgear[\"b2_cb\"].fictitious = true\n");
    verify(&scratch, "open b2_cb").exits(1).says("interlock[\"fictitious\"]");
    let side = r#"{"actions": [{"type": "TERMINALS_CONNECTION", "elementId": "c", "open": true, "side": "TWO"}]}"#;
    run(scratch.write("side.json", side), &["--target", "side.json"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open c1_cb");
}

#[test]
fn a_name_in_double_quotes_is_one_name() {
    let scratch = Scratch::new();
    scratch.run(&["run", &grid(), "--open", "\"upper 1\", \"lower 2\"", "-o", "plan"]).exits(0);
    assert_eq!(operations(&scratch, "plan").split(", ").count(), 2);
    scratch.run(&["verify", &grid(), "--order", "open \"upper 1\""]).exits(0);
}

#[test]
fn the_outage_of_a_busbar_is_judged_only_while_the_same_is_lost_with_it() {
    let (scratch, harbour) = (Scratch::new(), crate::harness::repository("examples/networks/harbour.xiidm"));
    let element = r#"{"id": "HARBOUR_BB1", "type": "BUSBAR_SECTION"}"#;
    scratch.write(
        "list.json",
        &format!(r#"{{"type": "default", "contingencies": [{{"id": "bar", "elements": [{element}]}}]}}"#),
    );
    let verify = |order| scratch.run(&["verify", &harbour, "--n-1", "list.json", "--accept", "n-1", "--order", order]);
    verify("open HARBOUR_L3_CB").exits(0);
    verify("close HARBOUR_L3_D2, open HARBOUR_L3_D1").exits(2).says("the outage bar cannot be judged");
}

fn actions(scratch: &Scratch, folder: &str) -> Vec<String> {
    let sheet = scratch.read(&format!("{folder}/switching-order.csv"));
    let rows = sheet.lines().skip(1).map(|row| Vec::from_iter(row.split(','))).filter(|row| !row[0].is_empty());
    rows.zip(1..).map(|(row, number)| (row[0] == format!("{number}")).then(|| row[2].to_string()).unwrap()).collect()
}

#[test]
fn a_line_is_isolated_locked_proved_dead_and_earthed_and_then_brought_back() {
    let scratch = ring("");
    run(&scratch, &["--isolate", "b", "--earth"]).exits(0);
    let (lock, prove) = ("Lock and tag", "Prove dead");
    assert_eq!(actions(&scratch, "plan")[6..], [lock, lock, prove, "Close", prove, "Close", "Issue permit"]);
    assert_eq!(
        scratch.json("plan/plan.json")["job"]["permits"][0]["isolated_by"],
        serde_json::json!(["b2_line", "b3_line"])
    );
    scratch.run(&["verify", "ring.btt", "--plan", "plan", "-o", "again"]).exits(0);
    assert_eq!(actions(&scratch, "again"), actions(&scratch, "plan"));

    scratch.run(&["run", "ring.btt", "--undo", "plan", "-o", "back"]).exits(0);
    assert!(!scratch.read("back/switching-order.csv").contains("Helper"));
    let (there, back) = (operations(&scratch, "plan"), operations(&scratch, "back"));
    assert!(
        back.starts_with("open b3_earth, open b2_earth") || back.starts_with("open b2_earth, open b3_earth"),
        "{back}"
    );
    verify(&scratch, &format!("{there}, {back}")).exits(0);
    assert_eq!(scratch.json("check/plan.json")["job"]["target"], serde_json::json!([]));
    scratch.run(&["verify", "ring.btt", "--plan", "back"]).exits(0);
}

#[test]
fn portable_earths_go_only_behind_open_disconnectors() {
    let (scratch, grid) = (Scratch::new(), crate::harness::repository("examples/networks/harbour.xiidm"));
    scratch.run(&["run", &grid, "--isolate", "L2", "--earth", "-o", "plan"]).exits(0).says("needs portable earths");
    let rows = actions(&scratch, "plan");
    assert_eq!(rows.iter().filter(|row| *row == "Apply portable earths").count(), 2);
    // This disconnector was open all along, so only the permit knows that it matters.
    let closed = "switchgear[\"HARBOUR_L2_D1\"].closed=true";
    scratch.run(&["verify", &grid, "--plan", "plan", "--set", closed]).exits(1).says("HARBOUR_L2_D1");

    let scratch = ring("replace switchgear[\"b2_{s}\"] with Breaker {} for s in [\"bar\", \"line\"]\n");
    run(&scratch, &["--isolate", "b", "--earth"]).exits(1).says("no open disconnector");
}

#[test]
fn a_plan_on_lines_is_undone_from_any_step() {
    let (scratch, model) = (Scratch::new(), crate::harness::repository("examples/ieee9.btt"));
    scratch.run(&["run", &model, "-o", "plan"]).exits(0);
    let start = scratch.json("plan/plan.json")["states"][0]["y"].clone();
    for (after, switchings) in [(&["--after", "1"][..], 1), (&["--after", "3"], 3), (&[], 4)] {
        scratch.run(&[&["run", &model, "--undo", "plan", "-o", "back"], after].concat()).exits(0);
        assert_eq!(actions(&scratch, "back").iter().filter(|action| *action != "Set").count(), switchings);
        let end = scratch.json("back/plan.json")["states"].as_array().unwrap().last().unwrap()["y"].clone();
        let [start, end] = [start.clone(), end].map(|y| serde_json::from_value::<Vec<f64>>(y).unwrap());
        assert!(crate::harness::largest_gap(&start, &end) < 1e-3, "{start:?} {end:?}");
    }
    scratch.run(&["run", &model, "--undo", "plan", "--after", "0", "-o", "back"]).exits(2).says("nothing to undo");
}
