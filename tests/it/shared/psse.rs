//! The runs of PSS/E itself.

use super::shared;
use crate::harness::{Scratch, Table, largest_gap};

/// The step of the runs. With explicit steps, a limiter cannot act in less than one of them.
const PSSE_STEP: &[&str] = &["--fixed-step=0.005", "--set=limiter_response=0.005"];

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
        // In exac1, the error of PSS/E's own step is the whole of the tolerance, so that run is repeated with its step.
        for (name, error) in errors(case, line, if case == "exac1" { PSSE_STEP } else { &[] }) {
            assert!(error < if case == "gencls" { 0.03 } else { 0.01 }, "{case}: {name} is off by {error}");
        }
    }
}

/// Such a step h makes a swing of w rad/s faster by 5/12 (w h)^2, which is a growing error of phase.
#[test]
#[ignore = "reads ../shared"]
fn the_largest_differences_are_the_error_of_psses_own_step() {
    for (case, line) in [("gencls", "101-102:1"), ("exac1", "1-4:1"), ("exst1", "1-4:1")] {
        let worst =
            |options: &[&str]| errors(case, line, options).iter().fold(0.0, |worst, (_, error)| error.max(worst));
        let [exact, alike, short] = [&[][..], PSSE_STEP, &["--fixed-step=0.0005"][..]].map(worst);
        assert!(alike < exact / 1.5, "{case}: {alike} against {exact}");
        assert!((short / exact - 1.0).abs() < 0.05, "{case}: short steps give {short}, and chosen ones {exact}");
    }
}
