//! Power flows of the public cases and of the sample inputs, directly and after `bttc import`.

use super::shared;
use crate::harness::{Scratch, Table, largest_gap};

fn assert_matches(grid: &str, expected: &str, pu: f64, degrees: f64) {
    let (scratch, expected) = (Scratch::new(), Table::read(shared(expected)));
    scratch.run(&["import", grid, "-o", "grid.btt"]).exits(0);
    for model in [grid, "grid.btt"] {
        let found = Table::parse(&scratch.run(&["powerflow", model, "--csv"]).exits(0).stdout);
        assert_eq!(found.header, expected.header);
        for (column, tolerance) in [("bus", 0.0), ("vm", pu), ("va_deg", degrees)] {
            let gap = largest_gap(&found.column(column), &expected.column(column));
            assert!(gap <= tolerance, "{model} from {grid}: {column} is off by {gap:e}");
        }
    }
}

fn files(folder: &str, ending: &str) -> Vec<std::path::PathBuf> {
    let paths = std::fs::read_dir(shared(folder)).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths.filter(|path| path.to_str().unwrap().ends_with(ending)).collect();
    assert!(!files.is_empty());
    files
}

#[test]
#[ignore = "reads ../shared"]
fn public_cases_match_their_references() {
    for (folder, ending, suffix, pu, degrees) in
        [("cases/matpower", ".m", "", 1e-6, 1e-5), ("cases/psse", ".raw", "_raw", 1e-5, 1e-3)]
    {
        for case in files(folder, ending) {
            let reference = format!("reference/powerflow/{}{suffix}.csv", case.file_stem().unwrap().display());
            assert_matches(case.to_str().unwrap(), &reference, pu, degrees);
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_reported_file_gives_its_csv() {
    let inputs = files("inputs/reported", "");
    for csv in files("inputs/reported", ".csv") {
        let grid = inputs.iter().find(|input| **input != csv && input.file_stem() == csv.file_stem()).unwrap();
        assert_matches(
            grid.to_str().unwrap(),
            &format!("inputs/reported/{}", csv.file_name().unwrap().display()),
            1e-5,
            1e-3,
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_spelling_of_one_grid_gives_the_same_answer() {
    for file in files("inputs/same", "") {
        assert_matches(file.to_str().unwrap(), "inputs/expected.csv", 1e-7, 1e-6);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn faulty_files_are_refused_by_name_and_line() {
    for file in files("inputs/refuse", "") {
        let place = format!("{}:", file.file_name().unwrap().display());
        Scratch::new().run(&["powerflow", file.to_str().unwrap(), "--csv"]).exits(2).says(&place);
    }
}
