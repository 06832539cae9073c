//! The state after an outage, against the power flow of a grid that is written without what the outage takes away.

use crate::harness::{Scratch, Table};

/// A ring of three buses with one of every kind of device, a tee behind it, and a transformer with three windings.
const GRID: &str = r#"import std.btt
base 100 MVA
bus[n] = Bus { number: n, swing: n == 1, internal: n == 7 } for n in 1..7
generator["1"] = ExternalGrid { bus: bus[1], v_set: 1.03 }
line["1-2:1"] = Line { from: bus[1], to: bus[2], r: 0.01, x: 0.1 }
line["1-2:2"] = Line { from: bus[1], to: bus[2], circuit: "2", r: 0.01, x: 0.1, closed: false }
line["1-3:1"] = Line { from: bus[1], to: bus[3], r: 0.01, x: 0.1 }
line["2-3:1"] = Line { from: bus[2], to: bus[3], r: 0.01, x: 0.1 }
line["3-4:1"] = Line { from: bus[3], to: bus[4], r: 0.01, x: 0.1, b: 0.1 }
line["4-5:1"] = Line { from: bus[4], to: bus[5], r: 0.01, x: 0.1 }
line["{n}-7:1"] = Transformer { from: bus[n], to: bus[7], x: 0.1 } for n in [1, 2, 6]
load["2"] = Load { bus: bus[2], p_set: 90 MW, q_set: 30 Mvar }
load["3"] = Load { bus: bus[3], p_set: 60 MW, q_set: 20 Mvar }
load["5"] = Load { bus: bus[5], p_set: 25 MW, q_set: 10 Mvar }
shunt["3"] = Shunt { bus: bus[3], b: 20 Mvar }
svc["2"] = Svc { bus: bus[2], v_set: 1.02, rating: 200 Mvar }
svc["5"] = Statcom { bus: bus[5], v_set: 1.01, rating: 100 Mvar }
motor["3"] = InductionMachine { bus: bus[3], p_set: 10 MW }
park["3"] = StaticGenerator { bus: bus[3], p_set: 15 MW, regulating: false }
link["a"] = DcLink { from: bus[1], to: bus[3], p_set: 20 MW }
terminal[n] = LccTerminal { bus: bus[n], link: link["a"] } for n in [1, 3]
transition { close line["1-2:2"] }
"#;

/// Nothing is within a band of no width, so the failure gives every live bus's distance below 1.9 pu.
const UNMEETABLE: &str = "import std.rules.n_minus_1\nset strict = true\nset emergency_voltage_margin = -1 pu\n";

fn voltages_after(scratch: &Scratch, lost: &str) -> [f64; 2] {
    scratch.write("rule.btt", &format!("{UNMEETABLE}set multiple_contingencies = [{{ name: \"x\", lost: {lost} }}]"));
    scratch.run(&["verify", "grid.btt", "--with", "rule.btt", "--order", "close 1-2:2", "-o", "plan"]).exits(1);
    let plan = scratch.json("plan/plan.json");
    [2, 3].map(|bus| {
        let name = format!("n1_undervoltage[1,before,x,{bus}]");
        let row = plan["failure"]["limits"].as_array().unwrap().iter().find(|row| row["limit"] == name);
        1.9 - row.unwrap_or_else(|| panic!("{lost}: {}", plan["failure"]))["value"].as_f64().unwrap()
    })
}

fn assert_alike(grid: &str, lost: &str, without: &str, tolerance: f64) {
    let scratch = Scratch::new();
    let ours = voltages_after(scratch.write("grid.btt", grid), lost);
    let flow = scratch.write("without.btt", &format!("{grid}{without}")).run(&["powerflow", "without.btt", "--csv"]);
    let table = Table::parse(&flow.exits(0).stdout);
    for (bus, ours) in [2.0, 3.0].into_iter().zip(ours) {
        let theirs = table.column("vm")[table.column("bus").iter().position(|&number| number == bus).unwrap()];
        assert!((ours - theirs).abs() < tolerance, "after {lost}, bus {bus} is at {ours} and not {theirs}");
    }
}

#[test]
fn any_device_can_be_lost() {
    for device in ["load[\"3\"]", "shunt[\"3\"]", "svc[\"2\"]", "svc[\"5\"]", "motor[\"3\"]", "park[\"3\"]"] {
        // The motor's power moves a little with its voltage.
        assert_alike(GRID, &format!("[{device}]"), &format!("remove {device}"), 2e-5);
    }
    for lost in ["[link[\"a\"]]", "[terminal[1]]"] {
        assert_alike(GRID, lost, "set link[\"a\"].in_service = false", 2e-5);
    }
}

#[test]
fn what_an_outage_cuts_off_is_lost_and_the_rest_is_solved() {
    assert_alike(GRID, "[line[\"3-4\"]]", "set line[\"3-4\"].closed = false", 2e-5);
    assert_alike(GRID, "[bus[4]]", "set line[\"3-4\"].closed = false", 2e-5);
    let open = "set line[\"{n}-7:1\"].closed = false for n in [1, 2, 6]";
    assert_alike(GRID, "windings(bus[1], bus[2], bus[6], \"1\")", open, 2e-5);
}

#[test]
fn a_second_external_grid_feeds_on_alone() {
    let grid =
        format!("{GRID}set bus[6].swing = true\ngenerator[\"6\"] = ExternalGrid {{ bus: bus[6], v_set: 1.01 }}\n");
    let without = "remove generator[\"6\"]\nset bus[6].swing = false";
    assert_alike(&grid, "[generator[\"6\"]]", without, 2e-5);
    assert_alike(&grid, "[line[\"6-7\"]]", &format!("{without}\nset line[\"6-7\"].closed = false"), 2e-5);
}

/// The unit that angles are measured from stands on a spur, and two others hold their voltages exactly.
const THREE_UNITS: &str = r#"import std.btt
base 100 MVA
bus[n] = Bus { number: n, swing: n == 4 } for n in 1..5
generator[4] = Machine { bus: bus[4], p_set: 80 MW, p_max: 200 MW }
generator[n] = Converter { bus: bus[n], p_set: 60 MW, p_max: 300 MW, rating: 300 MVA, voltage_droop: 0 } for n in [1, 5]
line["1-2:1"] = Line { from: bus[1], to: bus[2], x: 0.1 }
line["1-2:2"] = Line { from: bus[1], to: bus[2], circuit: "2", x: 0.1, closed: false }
line["{pair[1]}-{pair[2]}:1"] = Line { from: bus[pair[1]], to: bus[pair[2]], x: 0.15 } for pair in [[2, 3], [3, 4], [3, 5]]
load[n] = Load { bus: bus[n], p_set: 100 MW, q_set: 20 Mvar } for n in [2, 3]
transition { close line["1-2:2"] }
"#;

#[test]
fn the_main_island_goes_on_without_the_reference_unit_and_each_unit_within_its_p_max() {
    let without = |output: f64| {
        format!(
            "set line[\"3-4\"].closed = false\nset bus[4].swing = false\nset bus[1].swing = true\n\
             set generator[5].p_set = {output} MW"
        )
    };
    assert_alike(THREE_UNITS, "[line[\"3-4\"]]", &without(100.0), 1e-6);
    let capped = format!("{THREE_UNITS}set generator[5].p_max = 70 MW\n");
    assert_alike(&capped, "[line[\"3-4\"]]", &without(70.0), 1e-5);
}

#[test]
fn a_load_whose_voltage_dependence_is_stated_keeps_it() {
    let scratch = Scratch::new();
    let restored = voltages_after(scratch.write("grid.btt", THREE_UNITS), "[generator[4]]");
    let stated = format!("{THREE_UNITS}set l.z_share_p = 0.4 for l in loads\nset l.z_share_q = 1 for l in loads\n");
    let relieved = voltages_after(scratch.write("grid.btt", &stated), "[generator[4]]");
    assert!(relieved[1] > restored[1] + 0.0005, "{relieved:?} against {restored:?}");
}

#[test]
fn a_device_that_cannot_be_taken_out_is_refused() {
    let heater = "component Heater { port bus: Bus; inject bus.p = -1 MW }\nheater = Heater { bus: bus[2] }";
    let rule = format!("{GRID}import std.rules.n_minus_1\n{heater}\nset contingencies = [heater]");
    let ran = Scratch::new().write("grid.btt", &rule).run(&["run", "grid.btt", "-o", "plan"]);
    ran.exits(2).says("heater cannot be lost in an outage");
}
