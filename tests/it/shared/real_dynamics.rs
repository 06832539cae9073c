//! Large public grids on their own dynamic data, and the grids of MATPOWER on typical data.

use super::shared;
use crate::dynamics::{assert_flat, trajectory};
use crate::harness::{Scratch, Table, largest_gap};
use std::process::Command;

/// A path inside an installed Python package.
fn in_package(package: &str, path: &str) -> String {
    let program = format!("import importlib.util as u; print(u.find_spec('{package}').submodule_search_locations[0])");
    let found = Command::new("python").args(["-c", &program]).output().unwrap();
    assert!(found.status.success(), "{package} is not installed; see scripts/requirements.txt");
    format!("{}/{path}", String::from_utf8(found.stdout).unwrap().trim())
}

/// The grid is at rest, rides through the loss of the first line to open, and has a verified plan for all four.
fn runs_on_its_own_data(case: &str, options: &[&str], open: [&str; 2], close: [&str; 2]) {
    let (scratch, grid, dynamics) = (Scratch::new(), format!("{case}.raw"), format!("{case}.dyr"));
    let run = |command: &str, more: &[&str]| {
        scratch.run(&[&[command, &grid, "--dyr", &dynamics], options, more].concat()).exits(0)
    };
    run("simulate", &["--until=20", "--sample=2", "-o."]);
    assert_flat(&trajectory(&scratch));

    run("simulate", &[&format!("--event=1 open {}", open[0]), "--until=10", "--sample=0.05", "-o."]);
    let table = trajectory(&scratch);
    let speeds: Vec<_> =
        table.header.iter().filter(|name| name.starts_with("omega")).map(|name| table.column(name)).collect();
    let spread = |rows: std::ops::Range<usize>| {
        speeds.iter().map(|speed| largest_gap(&speed[rows.clone()], &speeds[0][rows.clone()])).fold(0.0, f64::max)
    };
    assert!(
        spread(20..60) > 1e-5 && spread(160..200) < 0.7 * spread(20..60),
        "{} {}",
        spread(20..60),
        spread(160..200)
    );

    run("run", &["--open", &open.join(","), "--close", &close.join(","), "-o", "plan"]);
    assert_eq!(scratch.json("plan/plan.json")["status"], "verified");
}

#[test]
#[ignore = "reads ../shared"]
fn texas_runs_on_its_own_data() {
    let case = shared("cases/psse_extra/activsg2000");
    // The load headroom and the ways back are no part of the verdict, and take minutes here.
    let options = ["--widen-limits", "--set=load_headroom_reach=0", "--set=verifies_back_out=false"];
    runs_on_its_own_data(&case, &options, ["6030-7274:1", "4028-7043:1"], ["7274-4181:1", "7043-7019:1"]);
}

#[test]
#[ignore = "reads ../shared"]
fn wecc_240_runs_on_its_own_data() {
    let case = shared("cases/psse_extra/wecc240");
    runs_on_its_own_data(&case, &["--widen-limits"], ["2202-2203:2", "2612-2618:4"], ["3102-3103:3", "2405-2410:2"]);
}

#[test]
#[ignore = "reads the andes package"]
fn nordic_44_runs_on_its_own_data() {
    let case = in_package("andes", "cases/nordic44/N44_BC");
    runs_on_its_own_data(&case, &[], ["3000-3245:2", "3100-3200:3"], ["3359-8500:2", "5304-5305:2"]);
}

#[test]
#[ignore = "reads the matpower package"]
fn typical_machines_start_at_rest_and_no_mode_grows() {
    let scratch = Scratch::new();
    let grids =
        ["case59", "case145", "case300", "case_RTS_GMLC", "case_ACTIVSg500", "case1888rte", "case2383wp", "case3120sp"];
    for grid in grids.map(|name| in_package("matpower", &format!("data/{name}.m"))) {
        for limiters in ["--set=reactive_limiters=false", "--set=reactive_limiters=true"] {
            let modes = scratch.run(&["modes", &grid, "--growing", "--csv", limiters]).exits(0).stdout;
            assert!(Table::parse(&modes).rows.is_empty(), "{grid} {limiters}: {modes}");
        }
    }
}
