//! The runs of PSS/E itself.

use super::shared;
use crate::harness::{Scratch, Table, largest_gap};

/// The change of a column from its first row, read at `times` along straight lines between the rows.
fn change_at(table: &Table, name: &str, times: &[f64]) -> Vec<f64> {
    let (t, y) = (table.column("t"), table.column(name));
    let at = |&time: &f64| {
        let k = t.partition_point(|&earlier| earlier <= time).clamp(1, t.len() - 1);
        y[k - 1] + (y[k] - y[k - 1]) * (time - t[k - 1]) / (t[k] - t[k - 1]) - y[0]
    };
    times.iter().map(at).collect()
}

fn file(name: &str) -> String {
    shared(&format!("reference/psse/{name}"))
}

/// Each column, and its largest difference from PSS/E's as a share of its largest change.
fn errors(case: &str, line: &str, options: &[&str]) -> Vec<(String, f64)> {
    let [grid, dynamics, results] = ["raw", "dyr", "csv"].map(|ending| file(&format!("{case}.{ending}")));
    let (scratch, expected) = (Scratch::new(), Table::read(results));
    let times = expected.column("t");
    let (event, until) = (format!("--event=1 open {line}"), format!("--until={}", times[times.len() - 1] + 0.01));
    let model = ["simulate", &grid, "--dyr", &dynamics, "--with", &file("impedance_loads.btt")];
    scratch.run(&[&model[..], &[&event, &until, "--sample=0.005", "-o."], options].concat()).exits(0);
    let found = Table::read(scratch.path("trajectory.csv"));
    let error = |name: &String| {
        let [found, expected] = [&found, &expected].map(|table| change_at(table, name, &times));
        let error = largest_gap(&found, &expected) / largest_gap(&expected, &vec![0.0; times.len()]);
        println!("{case} {options:?}: {name} is off by {:.3}% of its largest change", 100.0 * error);
        (name.clone(), error)
    };
    expected.header[1..].iter().map(error).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn every_run_of_psse_is_matched() {
    let cases = std::fs::read_to_string(file("cases.csv")).unwrap();
    let cases: Vec<_> = cases.lines().skip(1).map(|row| row.split_once(',').unwrap()).collect();
    assert!(cases.len() >= 13);
    for (case, line) in cases {
        for (name, error) in errors(case, line, &[]) {
            let allowed = match (case, name.as_str()) {
                ("gencls", _) => 0.03,
                // This column misses the 1%, by the error of PSS/E's own step. The next test holds it to 1% without that.
                ("exac1", "omega_2_1") => 0.0104,
                _ => 0.01,
            };
            assert!(error < allowed, "{case}: {name} is off by {error}");
        }
    }
}

/// A second-order Adams-Bashforth step h makes a swing of w rad/s faster by 5/12 (w h)^2, and the runs have h = 5 ms.
/// A swing's frequency goes with the root of the grid's.
#[test]
#[ignore = "reads ../shared"]
fn the_largest_differences_are_the_error_of_psses_own_step() {
    for (case, line, swing) in [("gencls", "101-102:1", 12.38), ("exac1", "1-4:1", 9.27)] {
        let faster = 1.0 + 5.0 / 12.0 * f64::powi(swing * 0.005, 2);
        for (name, error) in errors(case, line, &[&format!("--set=frequency={}", 60.0 * faster * faster)]) {
            assert!(error < 0.01, "{case}: {name} is off by {error}");
        }
    }
}
