//! Stray islands, and grids of several synchronous areas.

use crate::grid_files::{assert_same_voltages, case_with, voltages};
use crate::harness::{Table, largest_gap};

/// A second area of two buses and two lines, which a DC line feeds with 10 MW.
const SECOND_AREA: &str = "
mpc.bus = [mpc.bus; 11 3 0 0 0 0 1 1 20 220 1 1.1 0.9; 12 1 60 10 0 0 1 1 20 220 1 1.1 0.9];
mpc.gen = [11 50 0 90 -90 1 100 1 100 0; mpc.gen];
mpc.branch = [mpc.branch; 11 12 0.01 0.1 0 0 0 0 0 0 1 0 0; 11 12 0.01 0.1 0 0 0 0 0 0 1 0 0];
mpc.dcline = [2 11 1 10 10 0 0 1.02 1 -50 50 -40 40 -40 40 0 0];";

/// A loaded bus behind an open line, and one with nothing.
const STRAYS: &str = "
mpc.bus = [mpc.bus; 6 1 5 1 0 0 1 1 0 220 1 1.1 0.9; 7 1 0 0 0 0 1 1 0 220 1 1.1 0.9];
mpc.branch = [mpc.branch; 3 6 0.01 0.05 0 0 0 0 0 0 0 0 0];";

#[test]
fn islands_with_no_swing_bus_are_left_out_by_name() {
    let scratch = case_with(STRAYS);
    let ran = scratch.run(&["powerflow", "grid.m", "--csv"]).exits(0).says("bus 6, bus 7");
    assert_eq!(Table::parse(&ran.stdout).rows.len(), 5);
    assert_same_voltages(&Table::parse(&ran.stdout), &voltages(&case_with(""), "grid.m"));
    scratch.run(&["verify", "grid.m", "--order", "open 3-4"]).exits(0);
}

#[test]
fn a_model_may_close_the_line_to_a_stray_bus() {
    let scratch = case_with(STRAYS);
    let ran = scratch.run(&["powerflow", "grid.m", "--csv", "--set", "line[3-6].closed=true"]).exits(0);
    assert_eq!(Table::parse(&ran.stdout).column("bus"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_ne!(scratch.run(&["run", "grid.m", "--close", "3-6", "-o", "plan"]).says("cuts off bus[6]").code, 0);
}

#[test]
fn a_plan_is_for_the_area_of_its_switchings() {
    let scratch = case_with(SECOND_AREA);
    assert_eq!(voltages(&scratch, "grid.m").column("va_deg")[5], 20.0);
    scratch.run(&["verify", "grid.m", "--order", "open 3-4", "-o", "ring"]).exits(0).says("2 synchronous areas");
    let state = scratch.read("ring/states/00.m");
    assert!(state.contains("\n\t5\t1\t") && !state.contains("\n\t12\t1\t"), "{state}");
    assert!(scratch.json("ring/plan.json")["warnings"].to_string().contains("synchronous areas"));

    scratch.run(&["verify", "grid.m", "--order", "open 11-12:1", "-o", "pair"]).exits(0).says("that of bus 11");
    assert!(scratch.read("pair/states/00.m").contains("\n\t11\t10\t"), "the link still delivers");
    scratch.run(&["run", "grid.m", "--open", "3-4,11-12:1", "-o", "both"]).exits(2).says("plan each on its own");
}

#[test]
fn each_area_has_its_own_frequency_in_a_simulation() {
    let scratch = case_with(SECOND_AREA);
    let event = "1 set generator[\"11:1\"].p_set = 90 MW";
    scratch.run(&["simulate", "grid.m", "--event", event, "--until", "30", "--sample", "1", "-o", "out"]).exits(0);
    let run = Table::read(scratch.path("out/trajectory.csv"));
    assert!(run.column("omega_11_1")[30] > 1.005);
    assert!(largest_gap(&run.column("omega_1_1"), &[1.0; 31]) < 1e-7);
}

#[test]
fn closing_a_tie_between_two_areas_stops_a_simulation() {
    let scratch = case_with(&format!("{SECOND_AREA}\nmpc.branch(end+1, :) = [4 12 0 0.1 0 0 0 0 0 0 0 0 0];"));
    scratch.run(&["simulate", "grid.m", "--event", "1 close 4-12", "-o", "out"]).exits(1).says("joins_two_areas");
}
