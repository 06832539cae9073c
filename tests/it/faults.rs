//! Fault levels against closed forms, and the rule that holds switchgear to its ratings.

use crate::harness::{Ran, Scratch, Table, largest_gap, repository};

const FEEDER: &str = r#"
import std.faults
bus[1] = Bus { number: 1, base_kv: 110 kV, swing: true }
generator[1] = ExternalGrid { bus: bus[1], short_circuit_power: 2200 MVA, fault_rx: 0 }
"#;

/// The current at 110 kV behind a reactance in per unit of 100 MVA.
fn behind(reactance: f64) -> f64 {
    1.1 / reactance * 100.0 / (3_f64.sqrt() * 110.0)
}

fn currents(scratch: &Scratch, model: &str) -> Vec<f64> {
    Table::parse(&scratch.run(&["faults", model, "--csv"]).exits(0).stdout).column("ikss_ka")
}

#[test]
fn couplers_merge_buses_and_a_dead_bus_has_no_current() {
    let scratch = Scratch::new();
    let grid = r#"
bus[n] = Bus { number: n, base_kv: 110 kV } for n in 2..5
line["a"] = Line { from: bus[1], to: bus[2], x: 0.1, b: 0.5 }
line["b"] = Line { from: bus[1], to: bus[3], x: 0.1 }
line[k] = Coupler { from: bus[2], to: bus[3], circuit: k } for k in ["c", "d"]
line["e"] = Line { from: bus[3], to: bus[4], x: -0.02 }
set bus[5].in_service = false
"#;
    scratch.write("grid.btt", &format!("{FEEDER}{grid}"));
    let expected = [behind(0.05), behind(0.1), behind(0.1), behind(0.08), 0.0];
    assert!(largest_gap(&currents(&scratch, "grid.btt"), &expected) < 1e-6);
}

#[test]
fn a_machine_has_its_correction_and_typical_data_are_listed() {
    let scratch = Scratch::new();
    let machine =
        "generator[2] = Classical { bus: bus[1], inertia: 3 s, mbase: 200 MVA, x_source: 0.2, stator_ohms: 0 ohm }\n";
    scratch.write("grid.btt", &format!("{FEEDER}{machine}"));
    let correction = 1.1 / (1.0 + 0.2 * (1.0 - 0.85_f64.powi(2)).sqrt());
    assert!(largest_gap(&currents(&scratch, "grid.btt"), &[behind(0.05) + behind(0.1 * correction)]) < 1e-6);
    let listed = scratch.run(&["faults", "grid.btt"]).says("rated_power_factor = 0.85");
    assert!(!listed.stderr.contains("x_subtransient"));
    scratch.run(&["faults", &repository("examples/ieee9.btt")]).exits(0).says("x_subtransient");
}

#[test]
fn no_equation_reads_a_fault_level() {
    let scratch = Scratch::new();
    scratch.write("grid.btt", &format!("{FEEDER}extend Bus {{\n  inject p = 0.01 * fault_power\n}}\n"));
    scratch.run(&["check", "grid.btt"]).exits(2).says("cannot read the solution of a circuit");
}

fn mill(options: &[&str]) -> Ran {
    Scratch::new().run(&[&["run", &repository("examples/fault_level.btt"), "-o", "plan"], options].concat())
}

#[test]
fn a_breach_on_the_way_needs_acceptance() {
    mill(&[]).exits(1).says("bus[3].fault_level");
    mill(&["--accept", "thermal"]).exits(1);
    mill(&["--accept", "fault_level"]).exits(0).says("Accepted by you").says("from step 1 until step 2");
    mill(&["--set", "bus[3].fault_rating=20 kA"]).exits(0).says("Verified. ");
}

#[test]
fn a_breach_that_no_step_worsens_is_inherited() {
    let scratch = Scratch::new();
    let model = repository("examples/fault_level.btt");
    let options = ["--open", "2-3", "--set", "bus[3].fault_rating=5 kA", "-o", "plan"];
    scratch.run(&[&["run", &model][..], &options].concat()).exits(0).says("exceeded throughout");
    assert_eq!(scratch.json("plan/plan.json")["exceptions"][0]["kind"], "inherited");
}

/// Closing first is smoother, but puts three lines in parallel.
#[test]
fn the_order_avoids_a_breach_even_if_it_is_accepted() {
    let scratch = Scratch::new();
    let grid = r#"
import std.btt
import std.rules.fault_level
bus[2] = Bus { number: 2, base_kv: 110 kV }
load[2] = Load { bus: bus[2], p_set: 60 MW, q_set: 20 Mvar }
line["1-2:{k}"] = Line { from: bus[1], to: bus[2], x: 0.15, circuit: "{k}" } for k in 1..3
"#;
    scratch.write("grid.btt", &format!("{FEEDER}{grid}"));
    let rating = format!("bus[2].fault_rating={} kA", (behind(0.125) + behind(0.1)) / 2.0);
    let first = |options: &[&str]| {
        let job = ["run", "grid.btt", "--open", "1-2:1", "--close", "1-2:3", "-o", "plan"];
        scratch.run(&[&job[..], options].concat()).exits(0).says("Verified. ");
        scratch.json("plan/plan.json")["episodes"][0]["switch"]["action"].clone()
    };
    assert_eq!(first(&[]), "close");
    assert_eq!(first(&["--set", &rating]), "open");
    assert_eq!(first(&["--set", &rating, "--accept", "fault_level"]), "open");
    let order = ["verify", "grid.btt", "--order", "close 1-2:3, open 1-2:1", "--set", &rating];
    scratch.run(&order).exits(1).says("bus[2].fault_level");
}

/// The harbour grid with its coupler open, a reactance for its generator, and one rating in amperes.
fn harbour(rated: &str, amperes: f64) -> Scratch {
    let scratch = Scratch::new();
    let extensions = format!(
        r#"<iidm:extension id="G1"><generatorShortCircuit directSubtransX="14" directTransX="20"/></iidm:extension>
<iidm:extension id="{rated}"><identifiableShortCircuit ipMax="{amperes}"/></iidm:extension></iidm:network>"#
    );
    let text = std::fs::read_to_string(repository("examples/networks/harbour.xiidm")).unwrap();
    let coupler = r#"HARBOUR_COUPLER_CB" kind="BREAKER" retained="true" open="#;
    let text = text.replace(&format!("{coupler}\"false\""), &format!("{coupler}\"true\""));
    scratch.write("grid.xiidm", &text.replace("</iidm:network>", &extensions));
    scratch
}

#[test]
fn a_files_ratings_hold_while_busbars_are_coupled() {
    let transfer = ["run", "grid.xiidm", "--open", "HARBOUR_DOCKS_D1", "--close", "HARBOUR_DOCKS_D2", "-o", "plan"];
    // Split, the busbars have 4.0 and 2.9 kA. Coupled they have 5.2 kA.
    for rated in ["HARBOUR_BB2", "HARBOUR_L1_CB", "HARBOUR_220"] {
        harbour(rated, 4500.0).run(&[&transfer[..], &["--set", "max_detours=0"]].concat()).exits(1).says("fault_level");
    }
    // With an infeed out meanwhile, the coupled busbars stay within the rating.
    harbour("HARBOUR_BB2", 4500.0).run(&transfer).exits(0).says("line L1 is NOT IN YOUR LIST");
    harbour("HARBOUR_220", 6000.0).run(&transfer).exits(0).says("Verified. ");
    let scratch = harbour("HARBOUR_BB2", 4500.0);
    scratch.run(&[&transfer[..], &["--accept", "fault_level"]].concat()).exits(0);
    assert!(scratch.read("plan/switching-order.csv").contains("It is exceeded from step 1 until step"));
}

#[test]
fn energising_a_busbar_beyond_its_rating_is_not_inherited() {
    let scratch = Scratch::new();
    let spare = r#"
import std.rules.fault_level
busbar["C"] = BusbarSection { level: mill, fault_rating: 500 A }
switchgear["spare"] = Breaker { level: mill, from: "A", to: "C", closed: false }
"#;
    let model = repository("examples/substation.btt");
    let job = ["run", &model, "--with", "spare.btt", "--close", "spare", "-o", "plan"];
    scratch.write("spare.btt", spare).run(&job).exits(1).says("new_fault_level");
    scratch.run(&[&job[..], &["--accept", "fault_level"]].concat()).exits(0).says("Accepted by you");
}
