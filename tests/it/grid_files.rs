//! What MATPOWER and .raw files mean where they are unusual.

use crate::harness::{Scratch, Table, largest_gap};

/// A ring of four buses with a spur behind a transformer.
pub const CASE: &str = "function mpc = ring
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0  0 0 0 1 1 0 220 1 1.1 0.9;
  2 2   0  0 0 0 1 1 0 220 1 1.1 0.9;
  3 1 100 30 0 0 1 1 0 220 1 1.1 0.9;
  4 1  50 20 2 9 1 1 0 220 1 1.1 0.9;
  5 1  40 10 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
  1  0 0 200 -200 1.03 250 1 240 0;
  2 80 0 200 -200 1.02 250 1 240 0;
];
mpc.branch = [
  1 2 0.008 0.06 0.04 0 0 0 0    0 1 -360 360;
  1 3 0.01  0.08 0.05 0 0 0 0    0 1 -360 360;
  2 4 0.01  0.07 0.04 0 0 0 0    0 1 -360 360;
  3 4 0.006 0.05 0.02 0 0 0 0    0 1 -360 360;
  4 5 0.002 0.1  0    0 0 0 0.98 0 1 -360 360;
];
";

/// A scratch folder with that case, after these statements, as `grid.m`.
pub fn case_with(statements: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("grid.m", &format!("{CASE}define_constants;\n{statements}\n"));
    scratch
}

pub fn voltages(scratch: &Scratch, model: &str) -> Table {
    Table::parse(&scratch.run(&["powerflow", model, "--csv"]).exits(0).stdout)
}

/// Compares the first five buses.
#[track_caller]
pub fn assert_same_voltages(found: &Table, expected: &Table) {
    for column in ["bus", "vm", "va_deg"] {
        let gap = largest_gap(&found.column(column)[..5], &expected.column(column)[..5]);
        assert!(gap < 1e-7, "{column} is off by {gap:e}");
    }
}

fn solved(statements: &str) -> Table {
    voltages(&case_with(statements), "grid.m")
}

#[test]
fn a_unit_with_no_reactive_range_is_no_obstacle() {
    let as_load = solved("mpc.bus(3, [PD QD]) = [70 25];");
    assert_same_voltages(&solved("mpc.gen(3, :) = [3 30 5 5 5 1 50 1 45 0];"), &as_load);
    // Beside a unit that has a range, first or last, and with none on the whole bus.
    let plain = solved("");
    for units in ["[mpc.gen; 2 0 0 0 0 1.02 9 1 9 0]", "[2 0 0 0 0 1.02 9 1 9 0; mpc.gen]"] {
        assert_same_voltages(&solved(&format!("mpc.gen = {units};")), &plain);
        assert_same_voltages(&solved(&format!("mpc.gen = {units}; mpc.gen(:, [QMAX QMIN]) = 0;")), &plain);
    }
}

#[test]
fn a_case_with_no_version_has_that_of_its_generator_columns() {
    let flows = CASE.replace("mpc.version = '2';", "").replace("-360 360", "50 12.7 -50 -10");
    let limits = CASE.replace("mpc.version = '2';", "").replace("-360 360", "-20 20");
    let scratch = Scratch::new();
    scratch
        .write("flows.m", &flows)
        .write("short.m", &limits)
        .write("long.m", &limits.replace("240 0;", "240 0 0 0 0 0 0 0 0 0 0 0 0;"));
    assert!(!scratch.run(&["import", "flows.m"]).exits(0).stdout.contains("angle_min"));
    assert!(!scratch.run(&["import", "short.m"]).says("so it is version 1").stdout.contains("angle_min"));
    scratch.run(&["import", "long.m"]).says("angle_min");
}

#[test]
fn an_angle_limit_is_on_the_difference_of_the_bus_angles() {
    // The transformer shifts by 30 degrees, and its impedance adds about 2.
    let breach = |limits: &str| {
        let scratch =
            case_with(&format!("mpc.branch(5, [SHIFT ANGMIN ANGMAX]) = [30 {limits}]; mpc.bus(5, VA) = -30;"));
        scratch.run(&["verify", "grid.m", "--order", "open 3-4", "-o", "plan"]);
        let broken = scratch.json("plan/plan.json")["already_broken"].as_array().unwrap().clone();
        broken.iter().find(|limit| limit["limit"] == "line[4-5:1].angle").map(|limit| limit["value"].as_f64().unwrap())
    };
    assert!((breach("-10 10").unwrap() - 32.3).abs() < 0.3);
    assert!(breach("35 360").is_some());
    assert_eq!([breach("25 40"), breach("-360 360"), breach("25 360")], [None; 3]);
}

#[test]
fn a_dc_line_is_a_pair_of_units_that_hold_their_voltages() {
    let linked = solved("mpc.dcline = [3 5 1 20 0 0 0 1.01 0.99 -50 50 -40 40 -40 40 1 0.05];");
    let paired = "mpc.bus([3 5], BUS_TYPE) = PV; mpc.gen = [mpc.gen; 3 -20 0 40 -40 1.01 9 1 0 -50; 5 18 0 40 -40 0.99 9 1 50 0];";
    assert_same_voltages(&linked, &solved(paired));
}

#[test]
fn a_store_draws_its_schedule() {
    let stored = solved(
        "mpc.storage = [3 12 -4 20 100 50 70 0.8 0.9 100 -50 70 0.1 0 0 0 1; 4 9 9 1 1 1 1 1 1 1 1 1 1 0 0 0 0];",
    );
    assert_same_voltages(&stored, &solved("mpc.bus(3, [PD QD]) = [112 26];"));
}

#[test]
fn ucte_units_share_the_imbalance_as_in_powsybl() {
    let scratch = Scratch::new();
    scratch.write(
        "grid.uct",
        "##C 2007.05.01\n##N\n##ZFR
FFR1AA11              0 2 400.00 200.000 50.0000 -500.00 0.00000 0.00000 -900.00 900.000 -900.00
FFR2AA11              0 2 405.00 600.000 90.0000 -300.00 0.00000 0.00000 -600.00 900.000 -900.00
FFR3AA11              0 0        300.000 80.0000 0.00000 0.00000
##L
FFR1AA11 FFR2AA11 1 0 1.0000 10.000 100.0000   1000
FFR1AA11 FFR3AA11 1 0 1.0000 12.000 100.0000   1000
FFR2AA11 FFR3AA11 1 0 1.0000 14.000 100.0000    200
##E\n",
    );
    let ran = scratch
        .run(&["powerflow", "grid.uct", "--csv", "--ids"])
        .exits(0)
        .says("FFR3AA11,1.05485")
        .says("no slack node");
    // OpenLoadFlow's angles. It stops sharing within 1 MW.
    assert!(largest_gap(&Table::parse(&ran.stdout).column("va_deg"), &[0.0, -0.88986, -1.09314]) < 2e-3);
    assert!(!ran.stderr.contains("retained"), "{}", ran.stderr);
    scratch.run(&["verify", "grid.uct", "--order", "open FFR1AA11-FFR3AA11"]).exits(1).says("a limit of 200 A");
}

#[test]
fn a_temporary_current_limit_holds_after_an_outage() {
    // The loss of 1-2 leaves 1-3 about 290 A.
    let warned = |limits: &str| {
        let scratch = case_with("mpc.branch(6, :) = mpc.branch(4, :);");
        let rule = "import std.rules.n_minus_1\nset contingencies = [line[\"1-2\"]]\nset line[\"1-3\"].current_limits = [260 A, inf]";
        scratch.write("rule.btt", &format!("{rule}\nset line[\"1-3\"].short_term_current = {limits}\n"));
        let ran = scratch.run(&["verify", "grid.m", "--order", "open 3-4:2", "--with", "rule.btt"]).exits(0);
        (ran.stdout + &ran.stderr).contains("overloads")
    };
    assert!(warned("[265 A, inf]") && warned("[900 A, 265 A]") && !warned("[400 A, inf]") && !warned("none"));
}

#[test]
fn rates_b_and_c_are_the_emergency_ratings() {
    // With 3-4 open and 2-4 lost there is no grid, so the outage is that of 1-2, which leaves 1-3 about 110 MVA.
    let warned = |rates: &str, rate: &str| {
        let scratch = case_with(&format!(
            "mpc.branch(6, :) = mpc.branch(4, :); mpc.branch(2, [RATE_A RATE_B RATE_C]) = [{rates}];"
        ));
        scratch.write("rule.btt", "import std.rules.n_minus_1\nset contingencies = [line[\"1-2\"]]\n");
        let rate = format!("emergency_rate={rate}");
        let ran =
            scratch.run(&["verify", "grid.m", "--order", "open 3-4:2", "--with", "rule.btt", "--set", &rate]).exits(0);
        (ran.stdout + &ran.stderr).contains("overloads")
    };
    assert!(warned("100 105 200", "B") && warned("100 0 105", "B") && warned("100 200 105", "C"));
    assert!(!warned("100 0 0", "B") && !warned("100 200 105", "B") && !warned("100 105 200", "C"));
}

#[test]
fn one_message_stands_for_all_the_devices_that_it_is_about() {
    let ran = case_with("mpc.bus(:, PD) = NaN;").run(&["check", "grid.m"]).exits(2).says("(and 4 more like it)");
    assert_eq!(ran.stderr.matches("is not a number").count(), 1);
    let costs = "mpc.gencost = [2 0 0 4 1 1 1 1; 2 0 0 4 1 1 1 1];";
    case_with(costs).run(&["check", "grid.m"]).exits(0).says("generator 1:1 is left out (and 1 more like it: 2:1)");
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("huge.raw")).unwrap().set_len(1 << 30).unwrap();
    scratch.run(&["powerflow", "huge.raw"]).exits(2).says("huge.raw: the file is larger than the limit of 256 MB");
}

#[test]
fn a_legacy_code_page_can_be_named() {
    let scratch = Scratch::new();
    for (label, name, bytes) in
        [("cp1251", "Юг", &b"\xde\xe3"[..]), ("GBK", "南", b"\xc4\xcf"), ("932", "南", b"\x93\xec")]
    {
        let text = [CASE.as_bytes(), b"mpc.bus_name = {'", bytes, b"'; 'b'; 'c'; 'd'; 'e'};\n"].concat();
        std::fs::write(scratch.path("grid.m"), text).unwrap();
        assert_eq!(scratch.run(&["powerflow", "grid.m", "--encoding", label]).exits(0).says(name).stderr, "");
        scratch.run(&["import", "grid.m", "--encoding", label]).says(name);
    }
    scratch.run(&["powerflow", "grid.m"]).exits(0).says("--encoding");
    scratch.run(&["powerflow", "grid.m", "--encoding", "utf-8"]).exits(2).says("is not in UTF-8 (see line 22)");
    scratch.run(&["powerflow", "grid.m", "--encoding", "runes"]).exits(2).says("such as windows-1250");
}
