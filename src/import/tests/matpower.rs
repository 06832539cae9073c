//! MATPOWER cases, and the rules that all formats share.

use super::{CASE, Tables, assert_refused, edit, import};

fn with(statements: &str) -> Tables {
    import("a.m", format!("{CASE}define_constants;\n{statements}")).unwrap()
}

#[test]
fn a_case_becomes_tables() {
    let expected = r#"# Imported from a.m.

import std.grid

base 100 MVA

table bus: Bus {
  number, base_kv [kV], v_start, angle_start [deg], v_min, v_max, swing
  10, 220, 1.02, 0, 0.9, 1.1, true
  20, 220, 1, 0, 0.9, 1.1, false
  30, 110, 1.01, 0, 0.9, 1.1, false
}

table generator: Machine {
  id, bus [bus], unit, p_set [MW], q_start [Mvar], v_set, q_min [Mvar], q_max [Mvar], p_min [MW], p_max [MW], mbase [MVA]
  "10:1", 10, "1", 50, 0, 1.02, -60, 60, 0, 120, 150
  "30:1", 30, "1", 30, 0, 1.01, -40, 40, 0, 70, 80
}

table load: Load {
  id, bus [bus], p_set [MW], q_set [Mvar]
  "20:1", 20, 80, 25
}

table shunt: Shunt {
  id, bus [bus], g [MW], b [Mvar]
  "20:1", 20, 0, 8
}

table line: Line {
  id, from [bus], to [bus], circuit, r, x, b, rating [MVA]
  "10-20:1", 10, 20, "1", 0.01, 0.1, 0.04, 200
}

table line: Transformer {
  id, from [bus], to [bus], circuit, r, x, b, tap, rating [MVA]
  "20-30:1", 20, 30, "1", 0.003, 0.04, 0, 0.98, 100
}
"#;
    let tables = import("a.m", CASE).unwrap();
    assert_eq!((tables.btt.as_str(), tables.warnings.as_str()), (expected, ""));
}

#[test]
fn other_spellings_give_the_same_tables() {
    let version_1 = edit(CASE, "mpc = three\nmpc.version = '2';", "[baseMVA, bus, gen, branch] = three");
    let spellings = [
        CASE.replace("mpc", "grid") + "end\nfunction helper\nwhile 1, end\n",
        edit(CASE, "function mpc = three", "clear all; clc").replace(";\n", " % it's a row\n"),
        version_1.replace("mpc.", "").replace("-360 360", "12.5 3.1 -12.4 -3"),
        CASE.replace(" -360 360", ""),
        edit(CASE, "80 25", "2*40, ... two lines\n 5^2"),
        format!("{CASE}%{{\nmpc.baseMVA = 1;\n%}}\nreturn\nmpc.baseMVA = 2;"),
        edit(CASE, "80 25", "8e4 25d3")
            + "[~, ~, ~, ~, ~, ~, P, Q] = idx_bus;\nmpc.bus(:, [P Q]) = mpc.bus(:, P:Q) / 1e3;",
    ];
    for text in spellings {
        assert_eq!(import("a.m", &text).unwrap().btt, with("").btt, "{text}");
    }
}

#[test]
fn parallel_branches_keep_their_order_across_kinds_and_directions() {
    let tables = with(
        "mpc.branch(end+1, :) = [30 20 0 0.2 0 0 0 0 0 0 0 0 0];
         mpc.branch(end+1, :) = [20 30 0 0 0 0 0 0 0 0 1 -30 30];",
    );
    assert_eq!(tables.column("line", "id"), ["10-20:1", "20-30:1", "30-20:2", "20-30:3"]);
    assert_eq!(tables.column("line", "component"), ["Line", "Transformer", "Line", "Coupler"]);
    assert_eq!(tables.column("line", "closed"), ["", "", "false", ""]);
}

#[test]
fn the_last_unit_in_service_sets_the_voltage() {
    let tables =
        with("mpc.gen = [mpc.gen; 30 1 0 Inf -Inf 1.04 0 2 9 0; 30 1 0 9 -9 0.9 9 0 9 0; 20 1 2 9 -9 1 9 1 9 0];");
    assert_eq!(tables.column("generator", "id"), ["10:1", "30:1", "30:2", "30:3", "20:1"]);
    assert_eq!(tables.column("generator", "v_set"), ["1.02", "1.04", "1.04", "0.9", "1"]);
    assert_eq!(tables.column("generator", "regulating"), ["true", "true", "true", "true", "false"]);
    assert_eq!([&tables.column("generator", "q_min")[2], &tables.column("generator", "mbase")[2]], ["-inf", "_"]);
    assert!(tables.warnings.contains("a.m:11:3 the units that regulate bus 30 disagree"), "{}", tables.warnings);
}

#[test]
fn an_isolated_bus_takes_its_equipment_out_of_service() {
    let tables = with("mpc.bus(mpc.bus(:, BUS_I) == 30, BUS_TYPE) = NONE;");
    assert_eq!(tables.column("generator", "in_service"), ["true", "false"]);
    assert_eq!(tables.column("line", "in_service"), ["", "false"]);
}

#[test]
fn a_negative_rating_is_dropped_aloud() {
    let tables = import("a.m", edit(CASE, "0.04 200", "0.04 -200")).unwrap();
    assert!(tables.warnings.contains("a.m:14:3 branch 10-20:1 has a negative rating"), "{}", tables.warnings);
}

#[test]
fn names_stay_plain_text() {
    let tables = with("mpc.bus_name = {'O''Hare {x}'; 'a\"b\\'; '50% #1'};");
    for row in [r#"10, "O'Hare \{x}", "#, r#"20, "a\"b\\", "#, r#"30, "50% #1", "#] {
        assert!(tables.btt.contains(row), "{}", tables.btt);
    }
}

#[test]
fn costs_are_quadratic_or_piecewise() {
    let tables = with("mpc.gencost = [2 0 0 2 14 3 0 0; 1 0 0 2 0 0 70 900];");
    assert!(tables.btt.ends_with("\"10:1\", 0, 14, 3, _\n  \"30:1\", \"30:1\", 0, 0, 0, [0, 0, 70, 900]\n}\n"));
    let cubic = with("mpc.gencost = [2 0 0 4 1 1 1 1; 2 0 0 4 0 0.5 1 1];");
    assert_eq!(cubic.column("cost", "c2"), ["0.5"]);
    assert!(cubic.warnings.contains("the cost of generator 10:1 is left out"));
}

#[test]
fn an_idle_swing_bus_hands_over_if_it_can() {
    let tables = with("mpc.gen(1, GEN_STATUS) = 0;");
    assert_eq!(tables.column("bus", "swing"), ["false", "false", "true"]);
    assert!(tables.warnings.contains("so bus 30 takes its place"));
    assert_refused("a.m", &format!("{CASE}mpc.gen(:, 8) = 0;"), 5, "swing bus 10 has no generator");
}

#[test]
fn faults_are_refused_with_their_line() {
    for (old, new, line, cause) in [
        ("80 25", "NaN 25", 6, "PD in `bus` is not a number"),
        ("80 25", "80", 6, "too short"),
        ("80 25", "80 25i", 6, "at `i`"),
        ("30 2 ", "20 2 ", 7, "bus 20 is listed twice"),
        ("30 2 ", "30 7 ", 7, "must be 1, 2, 3 or 4"),
        ("10 3 ", "10 2 ", 5, "no swing bus"),
        ("20 30 0.003", "20 31 0.003", 15, "unknown bus 31"),
        ("0.003 0.04", "0 0", 15, "no impedance"),
    ] {
        assert_refused("a.m", &edit(CASE, old, new), line, cause);
    }
    for (statement, cause) in [
        ("mpc = scale_load(2, mpc);", "`scale_load`"),
        ("winter_peak", "`winter_peak`"),
        ("mpc.branch(:, 3) = mpc.branch(:, 3) / 0;", "BR_R in `branch` is infinite"),
        ("mpc.dcline = [10 30 1 5 5];", "the rows of `dcline` have 5 columns, and need 17"),
        ("mpc.convdc = [10 30 1 5 5];", "`convdc` is in service"),
    ] {
        assert_refused("a.m", &format!("{CASE}{statement}"), 17, cause);
    }
    assert_eq!(with("mpc.dcline = [10 30 0 5 5];").btt, with("").btt);
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for end in 0..CASE.rfind(']').unwrap() {
        assert!(import("a.m", &CASE[..end]).is_err(), "{}", &CASE[..end]);
    }
}
