//! Files whose power flow once collapsed or failed, and PSS/E's own conventions.

use super::shared;
use crate::harness::{Scratch, Table};

fn misread(name: &str) -> String {
    shared(&format!("inputs/misread/{name}"))
}

/// Each identifier with its magnitude and its angle.
fn voltages(csv: &str) -> Vec<(String, f64, f64)> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let row = |row: csv::StringRecord| (row[0].to_string(), row[1].parse().unwrap(), row[2].parse().unwrap());
    reader.records().map(|record| row(record.unwrap())).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn each_power_flow_is_that_of_openloadflow() {
    for file in [
        "solved-case-new-bus.raw",
        "cgmes-boundary-no-stored-voltage.zip",
        "units-cannot-cover-load.xiidm",
        "jumper-1e-12.raw",
    ] {
        let ours = voltages(&Scratch::new().run(&["powerflow", &misread(file), "--csv", "--ids"]).exits(0).stdout);
        let expected = misread(&format!("{}.csv", file.rsplit_once('.').unwrap().0));
        let theirs = voltages(&std::fs::read_to_string(expected).unwrap());
        let find = |id: &str| ours.iter().find(|row| row.0 == id).unwrap_or_else(|| panic!("{file}: no {id}"));
        let turn = find(&theirs[0].0).2 - theirs[0].2;
        for (id, magnitude, angle) in &theirs {
            let gap = (find(id).2 - turn - angle + 180.0).rem_euclid(360.0) - 180.0;
            assert!((find(id).1 - magnitude).abs() < 1e-4 && gap.abs() < 0.01, "{file}: {:?}", find(id));
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn a_self_excited_exciter_follows_psse() {
    let (scratch, [grid, dynamics, loads]) = (Scratch::new(), ["smib.raw", "ieeex1.dyr", "smib.btt"].map(misread));
    let model = ["simulate", &grid, "--dyr", &dynamics, "--with", &loads, "--set", "fault_reactance=1e-6"];
    let events = ["--event=2 fault 22", "--event=2.15 clear 22", "--until=3", "--sample=0.001", "-o."];
    scratch.run(&[&model[..], &events].concat()).exits(0);
    let table = Table::read(scratch.path("trajectory.csv"));
    for (time, expected) in [(2.221, 2.770), (2.309, 3.128), (2.391, 2.836)] {
        let found = table.column("efd")[table.column("t").partition_point(|&t| t < time - 1e-6)];
        assert!((found - expected).abs() < 0.02, "{found} at {time} s, against {expected}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_units_of_wecc_240_keep_their_reactive_outputs() {
    let scratch = Scratch::new();
    scratch.write("q.btt", "let power_flow_sheet = [{ gap: abs(g.q - g.q_start) / Mvar } for g in generators]");
    let ran = scratch.run(&["powerflow", &shared("cases/psse_extra/wecc240.raw"), "--with", "q.btt", "--csv"]).exits(0);
    let gaps = Table::parse(&ran.stdout).column("gap");
    assert!(gaps.len() >= 120 && gaps.iter().all(|&gap| gap < 5.0), "{gaps:?}");
}

#[test]
#[ignore = "reads ../shared"]
fn the_recipe_for_psses_step_does_not_ring() {
    let file = |name: &str| shared(&format!("reference/psse/{name}"));
    let (scratch, [grid, dynamics, loads]) =
        (Scratch::new(), ["renewable.raw", "renewable.dyr", "impedance_loads.btt"].map(file));
    let model = ["simulate", &grid, "--dyr", &dynamics, "--with", &loads, "--event=1 open 101-103", "--until=3", "-o."];
    let run = |response: &str| {
        scratch.run(&[&model[..], &["--sample=0.005", "--fixed-step=0.005", "--set", response]].concat())
    };
    for response in ["limiter_response=0.005", "limiter_response=0.01"] {
        run(response).exits(0);
        let voltage = Table::read(scratch.path("trajectory.csv")).column("vm_103");
        assert!(voltage[voltage.len() - 100..].windows(2).all(|pair| (pair[0] - pair[1]).abs() < 1e-4), "{response}");
    }
}
