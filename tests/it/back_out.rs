//! back-out.csv, against `verify` on the list that it tells the operator to work.

use crate::harness::{Scratch, repository};
use crate::order::Action;

fn rows(scratch: &Scratch, file: &str) -> Vec<Action> {
    let text = scratch.read(&format!("plan/{file}"));
    csv::Reader::from_reader(text.trim_start_matches('\u{feff}').as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// For each step, the rows that back-out.csv sends the operator to, or the reason why it has none.
fn exits(scratch: &Scratch) -> Vec<Result<Vec<Action>, String>> {
    let all = rows(scratch, "back-out.csv");
    let exit = |row: &Action| {
        let words: Vec<&str> =
            row["Note"].strip_prefix("Go to way ").ok_or(&row["Note"])?.split([' ', ',', '-']).collect();
        let (way, first) = (words[0], words[5].parse::<usize>().unwrap());
        let is_on_it = |row: &&Action| row["Way"] == way && row["No"].parse().is_ok_and(|no: usize| no >= first);
        Ok(all.iter().filter(is_on_it).cloned().collect())
    };
    all.iter().filter(|row| row["Action"].ends_with("WAY BACK")).map(exit).collect()
}

fn switchings<'a>(rows: impl Iterator<Item = &'a Action>) -> Vec<String> {
    let rows = rows.filter(|row| ["Open", "Close"].contains(&row["Action"].as_str()));
    rows.map(|row| format!("{} {}", row["Action"].to_lowercase(), row["Switch"])).collect()
}

#[test]
fn each_step_of_a_substation_job_has_a_way_to_the_start() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/harbour.xiidm"));
    for job in [&["--isolate", "L2", "--earth"][..], &["--isolate", "HARBOUR_BB1"]] {
        scratch.run(&[&["run", &grid, "-o", "plan"], job].concat()).exits(0);
        let (sheet, exits) = (rows(&scratch, "switching-order.csv"), exits(&scratch));
        assert_eq!(exits.len().to_string(), sheet.last().unwrap()["Step"]);
        for (exit, step) in exits.iter().zip(1..) {
            let done = sheet.iter().filter(|row| row["Step"].parse().is_ok_and(|own: usize| own <= step));
            let order = [switchings(done), switchings(exit.as_ref().unwrap().iter())].concat().join(", ");
            scratch.run(&["verify", &grid, "--order", &order, "-o", "check"]).exits(0);
            assert_eq!(scratch.json("check/plan.json")["job"]["target"], serde_json::json!([]), "{order}");
        }
    }
}

#[test]
fn a_permit_is_cancelled_and_its_earths_and_locks_come_off_first() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/harbour.xiidm"));
    scratch.run(&["run", &grid, "--isolate", "L2", "--earth", "-o", "plan"]).exits(0);
    let exits = exits(&scratch);
    let mut actions = Vec::from_iter(exits.last().unwrap().as_ref().unwrap().iter().map(|row| row["Action"].as_str()));
    actions.dedup();
    assert_eq!(actions[..4], ["Cancel permit", "Remove portable earths", "Remove lock and tag", "Close"]);
    assert!(exits[0].as_ref().unwrap().iter().all(|row| !row["Action"].contains("permit")));
}

#[test]
fn set_points_are_taken_back_in_their_places() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/valley.m"));
    let job = ["--open", "3-4", "--close", "2-6", "--set", "closing_angle_limit=11"];
    scratch.run(&[&["run", &grid, "-o", "plan"], &job[..]].concat()).exits(0);
    let sheet = rows(&scratch, "switching-order.csv");
    for (exit, step) in exits(&scratch).iter().zip(1..) {
        let done = sheet.iter().filter(|row| row["Step"].parse().is_ok_and(|own: usize| own <= step));
        let Ok(way) = exit else { continue };
        let mut positions = std::collections::HashMap::new();
        for row in done.chain(way) {
            let (start, now) =
                positions.entry([&row["Equipment"], &row["Quantity"]]).or_insert((&row["From"], &row["From"]));
            assert_eq!(*now, &row["From"], "{start} in step {step}");
            *now = &row["To"];
        }
        assert!(positions.values().all(|(start, end)| start == end), "{positions:?}");
    }
    assert!(exits(&scratch)[0].is_ok());
}

#[test]
fn a_line_that_cannot_reclose_gets_another_way_or_a_plain_statement() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/valley.m"));
    let open = |more: &[&str]| {
        let job = ["run", &grid, "-o", "plan", "--open", "2-6", "--set", "voltage_reach=0", "--set", "max_detours=0"];
        scratch.run(&[&job[..], more].concat()).exits(0)
    };
    // Once open, the line has 11.3 degrees across it.
    open(&["--set", "closing_angle_limit=8"]);
    let way = exits(&scratch).remove(0).unwrap();
    assert!(way.iter().any(|row| row["Note"].contains("Protects a limit: closing_angle")), "{way:?}");

    open(&["--set", "closing_angle_limit=1"]).says("o way back is verified after step 1");
    assert!(exits(&scratch).remove(0).unwrap_err().contains("closing_angle"));
    assert!(scratch.read("plan/switching-order.csv").contains("No way back is verified"));

    open(&["--set", "verifies_back_out=false"]);
    assert!(exits(&scratch).remove(0).unwrap_err().contains("not judged"));
    scratch.run(&["run", &grid, "--close", "2-6", "--set", "closing_angle_limit=1", "-o", "plan"]).exits(1);
    assert!(exits(&scratch).is_empty() && scratch.read("plan/back-out.csv").contains("not verified"));
}

#[test]
fn a_feeder_is_restored_to_the_busbar_that_it_came_from() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/harbour.xiidm"));
    // L2 is on the second busbar, and the first would take as few operations.
    scratch.run(&["run", &grid, "--isolate", "L2", "-o", "out"]).exits(0);
    scratch.run(&["run", "out/grid-after.xiidm", "--restore", "L2", "-o", "back"]).exits(0);
    let order = crate::substations::operations(&scratch, "back");
    assert!(order.contains("close HARBOUR_L2_D2") && !order.contains("HARBOUR_L2_D1"), "{order}");
    assert!(!scratch.read("back/grid-after.xiidm").contains("openedForWork"));
}

#[test]
fn a_way_back_is_judged_on_the_same_model_as_the_way_there() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/valley.m"));
    scratch.write("same.btt", "extend btt {\n  assert reactive_limiters, \"the limiters are off\"\n}\n");
    scratch.run(&["run", &grid, "--with", "same.btt", "--close", "2-6", "-o", "plan"]).exits(0);
    assert!(exits(&scratch).iter().all(Result::is_ok));
    scratch.run(&["run", &grid, "--undo", "plan", "-o", "back"]).exits(0);
    scratch.run(&["verify", &grid, "--with", "same.btt", "--order", "close 2-6, open 2-6"]).exits(0);
}
