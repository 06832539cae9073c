//! Angles across a branch count modulo 360 degrees.

use crate::harness::Scratch;

/// Three buses in a ring with 1-3 open. `angles` are those stored for buses 2 and 3.
fn ring(angles: [f64; 2], shifts: [f64; 2], closing: &str, limits: &str) -> String {
    format!(
        "mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1.02 0 220 1 1.1 0.9; 2 1 70 25 0 0 1 1 {} 220 1 1.1 0.9; 3 1 55 15 0 0 1 1 {} 220 1 1.1 0.9];
        mpc.gen = [1 125 0 300 -300 1.02 400 1 400 0];
        mpc.branch = [1 2 0.01 0.08 0.04 0 0 0 1 {} 1 {limits}; 2 3 0.012 0.09 0.03 0 0 0 1 {} 1 {limits};
          1 3 {closing} 0 0 0 0 0 0 0 {limits}];",
        angles[0], angles[1], shifts[0], shifts[1]
    )
}

/// The angles on the sheet, and the bumpiness.
fn closed(grid: &str, method: &str) -> (Vec<String>, f64) {
    let scratch = Scratch::new();
    let options = ["--close", "1-3", "--method", method, "--scheme", "s2", "--set", "strict=true", "-o", "plan"];
    scratch.write("a.m", grid).run(&[&["run", "a.m"], &options[..]].concat()).exits(0);
    let sheet = scratch.read("plan/switching-order.csv");
    let angles = sheet.split("angle across").skip(1).map(|rest| rest.split("deg").next().unwrap().to_owned());
    (angles.collect(), scratch.json("plan/plan.json")["bumpiness"]["total"].as_f64().unwrap())
}

#[test]
fn whole_turns_in_stored_angles_or_in_phase_shifts_change_no_plan() {
    for (closing, limits, method) in [
        ("0.015 0.11", "0 0", "search"),
        ("0.015 0.11", "-30 30", "search"),
        ("0 0", "0 0", "search"),
        ("0.015 0.11", "0 0", "misocp"),
    ] {
        let (angles, bumpiness) = closed(&ring([-5.0, -8.0], [0.0; 2], closing, limits), method);
        assert!(!angles.is_empty());
        let mut grids =
            vec![ring([355.0, 352.0], [0.0; 2], closing, limits), ring([-5.0, 352.0], [0.0; 2], closing, limits)];
        grids.extend((limits == "0 0").then(|| ring([0.0; 2], [330.0, 30.0], closing, limits)));
        for grid in grids {
            let (same_angles, same) = closed(&grid, method);
            assert_eq!(same_angles, angles);
            assert!((same / bumpiness - 1.0).abs() < 1e-3, "{same} against {bumpiness}");
        }
    }
}
