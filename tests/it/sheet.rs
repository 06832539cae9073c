//! The heading, the names and the numbers of the sheet, and the grid that a job leaves.

use crate::harness::{Scratch, repository};
use crate::order::actions;

fn harbour() -> (Scratch, String) {
    (Scratch::new(), repository("examples/networks/harbour.xiidm"))
}

#[test]
fn the_heading_gives_the_job_as_it_was_asked_for() {
    let (scratch, grid) = harbour();
    scratch
        .run(&["run", &grid, "--isolate", "L2", "--earth", "-o", "out"])
        .exits(0)
        .says("Job: Isolate and earth line L2.");
    let heading = &scratch.json("out/plan.json")["heading"];
    let text = std::fs::read_to_string(&grid).unwrap();
    assert!(
        text.contains(&format!("id={}", heading["snapshot"]))
            && text.contains(&format!("caseDate={}", heading["time"]))
    );
    assert!(
        scratch.read("out/switching-order.csv").lines().nth(1).unwrap().starts_with(",,JOB,Isolate and earth line L2,")
    );
    assert!(scratch.read("out/report.html").contains("<b>Issue permit</b>"));
    scratch.run(&["run", &grid, "--undo", "out", "-o", "back"]).exits(0).says("Undo: Isolate and earth line L2.");
}

#[test]
fn a_live_transfer_names_its_coupler() {
    let (scratch, grid) = harbour();
    let target = repository("examples/harbour_split.json");
    scratch.run(&["run", &grid, "--target", &target, "-o", "out"]).exits(0).says("Reach target harbour_split.json");
    let rows = Vec::from_iter(actions(&scratch).into_iter().filter(|row| row["Kind"] == "disconnector"));
    assert_eq!(rows.len(), 2);
    assert!(rows.iter().all(|row| row["Confirm first"] == "confirm that the coupler is closed: HARBOUR_COUPLER_CB"));
}

#[test]
fn a_limit_is_shown_and_accepted_by_the_files_name() {
    let (scratch, grid) = harbour();
    let job = ["run", &grid, "--isolate", "L2", "--set", "line[L3].rating=1 MVA", "-o", "out"];
    let refused = scratch.run(&[&job[..], &["--set", "strict=true"]].concat()).exits(1).says("line[L3].thermal");
    assert!(!refused.stdout.contains("In the grid file"));
    scratch.run(&[&job[..], &["--accept", "line[L3].thermal"]].concat()).exits(0).says("line[L3].thermal is");
    let plan = scratch.json("out/plan.json");
    let limit = plan["exceptions"][0]["limit"].as_str().unwrap();
    let label = limit.split_once('.').unwrap().0;
    assert!(label != "line[L3]" && plan["names"][label]["id"] == "L3");
    assert!(["out/switching-order.csv", "out/report.html"].iter().all(|file| !scratch.read(file).contains(label)));
}

#[test]
fn the_next_job_starts_from_the_grid_that_this_one_leaves() {
    let (scratch, grid) = harbour();
    let switches = |text: &str| Vec::from_iter(text.lines().filter(|line| line.contains(":switch ")).map(String::from));
    let first = switches(&std::fs::read_to_string(&grid).unwrap());
    scratch.run(&["run", &grid, "--isolate", "L2", "-o", "out"]).exits(0);
    let after = switches(&scratch.read("out/grid-after.xiidm"));
    let moved = Vec::from_iter(after.iter().filter(|line| !first.contains(line)));
    assert!(moved.len() == 4 && moved.iter().all(|line| line.contains("_L2_") && line.contains("open=\"true\"")));
    scratch.run(&["run", "out/grid-after.xiidm", "--restore", "L2", "-o", "out"]).exits(2).says("its own grid");
    scratch.run(&["run", "out/grid-after.xiidm", "--restore", "L2", "-o", "back"]).exits(0);
    scratch.run(&["run", &grid, "--undo", "out", "-o", "back"]).exits(0);
    assert_eq!(switches(&scratch.read("back/grid-after.xiidm")), first);
    scratch.run(&["verify", &grid, "--order", "open HARBOUR_L3_D1", "-o", "out"]).exits(1);
    assert!(!scratch.path("out/grid-after.xiidm").exists());
}
