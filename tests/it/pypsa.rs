//! PyPSA folders, against closed forms. scripts/check_pypsa.py compares with PyPSA itself.

use crate::harness::{Ran, Scratch, Table};

/// Two buses at 100 kV, a reactance of 10 ohm between them, and a generator at the first. `files` replace or add.
fn run(files: &[(&str, &str)], arguments: &[&str]) -> Ran {
    let usual = [
        ("buses", "name,v_nom\nnorth,100\nsouth,100\n"),
        ("generators", "name,bus,p_nom\ng,north,500\n"),
        ("lines", "name,bus0,bus1,x\nl,north,south,10\n"),
    ];
    let scratch = Scratch::new();
    for (name, text) in usual.iter().chain(files) {
        scratch.write(&format!("net/{name}.csv"), text);
    }
    scratch.run(&[&[arguments[0], "net"], &arguments[1..]].concat())
}

#[track_caller]
fn has_voltage(files: &[(&str, &str)], vm: f64, va_deg: f64) -> Ran {
    let ran = run(files, &["powerflow", "--csv"]).exits(0);
    let row = &Table::parse(&ran.stdout).rows[1];
    assert!((row[1] - vm).abs() < 1e-8 && (row[2] - va_deg).abs() < 1e-6, "{row:?} is not {vm}, {va_deg}");
    ran
}

/// The far voltage when that bus draws this much active power and no reactive power.
fn drawing(mw: f64) -> (f64, f64) {
    let angle = (2.0 * mw / 1000.0).asin() / 2.0;
    (angle.cos(), -angle.to_degrees())
}

#[test]
fn set_points_come_from_the_bus_and_the_first_snapshot() {
    has_voltage(&[("buses", "name,v_nom,v_mag_pu_set\nnorth,100,1.04\nsouth,100,1\n")], 1.04, 0.0);
    let series = [
        ("loads", "name,bus,p_set\nd,south,7\n"),
        ("loads-p_set", ",d\n0,100\n1,50\n"),
        ("snapshots", ",snapshot\n0,morning\n1,evening\n"),
    ];
    has_voltage(&series, drawing(100.0).0, drawing(100.0).1).says("only the first of 2 snapshots");
}

#[test]
fn a_standard_type_replaces_the_stated_data() {
    let transformer = "name,bus0,bus1,x,type,tap_position\nt,north,south,5,25 MVA 110/20 kV,4\n";
    let own = "name,s_nom,vsc,phase_shift,tap_step,tap_side\n25 MVA 110/20 kV,25,10,30,2.5,1\n";
    has_voltage(&[("lines", "name\n"), ("transformers", transformer), ("transformer_types", own)], 1.1, -30.0);

    // Three circuits of 0.246 ohm and 13.8 nF a kilometre.
    let line = "name,bus0,bus1,x,type,length,num_parallel\nl,north,south,1,own,100,3\n";
    let types = "name,x_per_length,c_per_length\nown,0.246,13.8\n";
    let half_charging = std::f64::consts::PI * 50.0 * 13.8e-9 * 300.0;
    has_voltage(&[("lines", line), ("line_types", types)], 1.0 / (1.0 - 8.2 * half_charging), 0.0);
    run(&[("lines", line)], &["check"]).exits(2).says("line l has the unknown type `own`").says("lines.csv:2");
}

#[test]
fn links_draw_their_set_points_whatever_is_at_the_other_end() {
    let buses = ("buses", "name,v_nom,carrier\nnorth,100,AC\nsouth,100,AC\ntank,1,H2\n");
    let links = ("links", "name,bus0,bus1,p_set,efficiency\nstack,south,tank,130,0.7\ncable,north,south,50,0.6\n");
    has_voltage(&[buses, links], drawing(100.0).0, drawing(100.0).1).says("bus tank");
}

#[test]
fn s_max_pu_lowers_the_rating() {
    let verify = |share: &str| {
        let lines = format!("name,bus0,bus1,x,s_nom,s_max_pu\na,north,south,10,130,{share}\nb,north,south,10,130,1\n");
        run(&[("lines", &lines), ("loads", "name,bus,p_set\nd,south,100\n")], &["verify", "--order", "open b"])
    };
    verify("1").exits(0);
    verify("0.7").exits(1).says("thermal");
}

#[test]
fn a_file_from_a_spreadsheet_is_read_or_refused_with_the_line() {
    has_voltage(
        &[("buses", "\u{feff}name;V_nom;v_mag_pu_set\r\nnorth;100;1,04\r\n;;\r\nsouth; 100 ;1\r\n")],
        1.04,
        0.0,
    );
    has_voltage(&[("loads", "Bus,P Set,name\nsouth,100,d\n")], drawing(100.0).0, drawing(100.0).1);
    for (file, text, cause) in [
        ("lines", "name,bus0,bus1,r,x\nl,north,south,1,\n", "line l has no value for `x`"),
        ("loads", "", "the file is empty"),
        ("buses", "My grid,\nname,v_nom\nnorth,100\n", "buses.csv:2"),
        ("loads", "name,bus,p_set\nd,sooth,1\n", "did you mean `south`"),
        ("loads", "name,bus,p_set\nd,south,1\nd,south,2\n", "load d is listed twice"),
        ("loads", "name,bus,p_set\nd,south\n", "this row has 2 cells"),
        ("generators", "name,bus,control\ng,north,Droop\n", "has `Droop` as `control`"),
    ] {
        run(&[(file, text)], &["check"]).exits(2).says(cause);
    }
}
