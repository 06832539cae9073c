//! A fault on a small grid, against trajectories that scripts/andes_references.py made with ANDES.

use crate::harness::{Scratch, Table, largest_gap, repository};

/// Asserts that each kind of column is within 1% of the largest swing of that kind, at the reference's times.
#[track_caller]
pub fn assert_tracks(case: &str, found: &Table, expected: &Table) {
    let times = found.column("t");
    let row_at = |time: f64| times.iter().position(|t| (t - time).abs() < 1e-6).unwrap();
    let rows: Vec<usize> = expected.column("t").into_iter().map(row_at).collect();
    for kind in ["omega", "delta", "vm"] {
        let (mut gap, mut swing) = (0.0f64, 0.0f64);
        for name in expected.header.iter().filter(|name| name.starts_with(kind)) {
            let (found, expected) = (found.column(name), expected.column(name));
            gap = gap.max(largest_gap(&rows.iter().map(|&row| found[row]).collect::<Vec<_>>(), &expected));
            swing = swing.max(largest_gap(&expected, &vec![expected[0]; expected.len()]));
        }
        println!("{case}: {kind} is off by {:.4}% of its swing", 100.0 * gap / swing);
        assert!(gap < 0.01 * swing, "{case}: {kind} is off by {gap:e} in a swing of {swing:e}");
    }
}

#[test]
fn a_fault_and_its_clearing_match_andes() {
    let data = |name: &str| repository(&format!("tests/data/dynamics/{name}"));
    let (grid, overlay) = (data("ring.raw"), repository("examples/andes_conventions.btt"));
    let scenario = [
        "--set=fault_reactance=0.1",
        "--event=0.5 fault 6",
        "--event=0.65 clear 6",
        "--event=0.65 open 5-6",
        "--until=5",
    ];
    for case in ["hydro_and_gas", "steam", "converters", "static"] {
        let (scratch, dyr) = (Scratch::new(), data(&format!("{case}.dyr")));
        scratch
            .run(&[&["simulate", &grid, "--dyr", &dyr, "--with", &overlay, "-o", "."], &scenario[..]].concat())
            .exits(0);
        assert_tracks(case, &Table::read(scratch.path("trajectory.csv")), &Table::read(data(&format!("{case}.csv"))));
    }
}
