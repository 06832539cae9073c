//! Optimal power flows against the values that PGLib publishes.

use super::shared;
use crate::harness::Table;
use crate::problems::{assert_near, solved};

/// Each case's file, its AC optimum and its SOC gap in percent.
fn cases() -> Vec<(String, f64, f64)> {
    let text = std::fs::read_to_string(shared("reference/opf.csv")).unwrap();
    let table = Table::parse(&text);
    let files = text.lines().skip(1).map(|line| shared(&format!("cases/pglib/{}.m", line.split(',').next().unwrap())));
    let figures = table.column("ac_objective").into_iter().zip(table.column("soc_gap_percent"));
    files.zip(figures).map(|(file, (cost, gap))| (file, cost, gap)).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn each_nlp_solver_reaches_the_published_optimum() {
    for (file, cost, _) in cases() {
        for solver in ["pounce", "ipopt"].into_iter().take(1 + usize::from(cfg!(feature = "ipopt"))) {
            assert_near(&solved("examples/acopf.btt", &["--network", &file, "--nlp", solver])["objective"], cost, 2e-4);
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_librarys_own_devices_reach_the_published_optimum() {
    for (file, cost, _) in cases().into_iter().take(3) {
        assert_near(&solved("examples/acopf_devices.btt", &["--network", &file])["objective"], cost, 2e-4);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_relaxation_has_the_published_gap() {
    for (file, cost, gap) in cases() {
        let solution = solved("examples/acopf_soc.btt", &["--network", &file]);
        let found = 100.0 * (1.0 - solution["objective"].as_f64().unwrap() / cost);
        assert!((found - gap).abs() <= 0.05, "{file}: {found} is not {gap}");
        assert_eq!(solution["status"], "optimal", "{file}");
    }
}
