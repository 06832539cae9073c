//! `bttc batch` and `bttc merge`, on the 9-bus example.

use crate::harness::{Ran, Scratch, repository};
use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

const THREE: &str = "name,open,close\nswap,7-9,5-6\nreinforce,,5-6 5-7\nreroute,8-9,5-7\n";

const QUICK: [&str; 4] = ["--scheme", "s2", "--set", "unadjusted_candidates=1"];

type Row = HashMap<String, String>;

/// A folder with its own copy of the example, and a scenario file.
fn study(scenarios: &str) -> Scratch {
    let scratch = Scratch::new();
    for name in ["ieee9.btt", "networks/ieee9.btt"] {
        scratch.write(name, &std::fs::read_to_string(repository(&format!("examples/{name}"))).unwrap());
    }
    scratch.write("s.csv", scenarios);
    scratch
}

fn arguments<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&["batch", "ieee9.btt", "s.csv"], &QUICK[..], more].concat()
}

fn batch(scratch: &Scratch, more: &[&str]) -> Ran {
    scratch.run(&arguments(more))
}

fn start(scratch: &Scratch, more: &[&str]) -> Child {
    scratch.command(&arguments(more)).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
}

fn summary(scratch: &Scratch, folder: &str) -> Vec<Row> {
    let text = scratch.read(&format!("{folder}/summary.csv"));
    assert!(text.starts_with("name,status,H,seconds,"), "{text}");
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

#[test]
fn each_plan_is_the_one_that_run_gives() {
    let scratch = study(THREE);
    batch(&scratch, &["-o", "out"]).exits(0).says("3 of 3");
    let alone = ["run", "ieee9.btt", "--open", "7-9", "--close", "5-6", "-o", "alone"];
    scratch.run(&[&alone[..], &QUICK].concat()).exits(0);
    assert_eq!(scratch.read("out/swap/plan.json"), scratch.read("alone/plan.json"));
    let (rows, plan) = (summary(&scratch, "out"), scratch.json("alone/plan.json"));
    assert_eq!(column(&rows, "name"), ["swap", "reinforce", "reroute"]);
    for (title, term) in [("H", "total"), ("H_transient", "transient"), ("unadjusted_H", "total")] {
        let ratio = rows[0][title].parse::<f64>().unwrap() / plan["bumpiness"][term].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 1e-9, "{title}");
    }
}

#[test]
fn a_failure_does_not_stop_the_rest() {
    let scratch = study("name,open,close\nunknown,1-9,\nsplit,1-4,\ndate,9-Jul,\nidle,,\nblocked,,5-7\ngood,7-9,\n");
    scratch.write("tight.btt", "set line[\"5-7\"].closing_angle = 0.01 deg\n");
    batch(&scratch, &["-o", "out", "--with", "tight.btt", "--set", "max_detours=0"]).exits(1).says("s.csv:2");
    let rows = summary(&scratch, "out");
    assert_eq!(column(&rows, "status"), ["error", "error", "error", "error", "not_found", "verified"]);
    for (row, cause) in rows.iter().zip(["1-9", "split", "date", "nothing to switch", "closing_angle"]) {
        assert!(row["reason"].contains(cause) && row["H"].is_empty(), "{row:?}");
    }
    assert!(rows[4]["blocking_limit"].starts_with("closing_angle"));
    let report = scratch.read("out/report.html");
    assert!(report.contains("1 of 6") && report.contains("blocked/report.html"));
    assert!(!report.contains("unknown/report.html"));
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let scratch = study(THREE);
    scratch.write("bad.btt", "extend btt { limit odd: nonesuch <= 1 }\n");
    batch(&scratch, &["-o", "out", "--with", "bad.btt"]).exits(2).says("nonesuch");
    batch(&scratch, &["-o", "out", "--shard", "0/2"]).exits(2).says("from 1 to 2");
    batch(&scratch, &["-o", "out", "--open", "7-9"]).exits(2).says("scenario file");
    scratch.write("s.csv", "name,open\na,7-9\n");
    batch(&scratch, &["-o", "out"]).exits(2).says("no column `close`");
    assert!(!scratch.path("out").exists());
    scratch.write("s.csv", "name,open,close\nnetworks,7-9,\n");
    batch(&scratch, &["-o", "."]).exits(2).says("in the way");
}

#[test]
fn hostile_names_stay_inside_the_folder_and_apart() {
    let scratch = study("name,open,close\n../up,7-9,\nA,,5-6\na,,5-7\nsummary.csv,1-9,\n=1+1,1-9,\n,1-9,\n");
    batch(&scratch, &["-o", "out"]).exits(1);
    let rows = summary(&scratch, "out");
    assert_eq!(column(&rows, "folder"), ["_up", "A", "a-2", "summary.csv-2", "_1+1", "scenario-6"]);
    assert_eq!(rows[4]["name"], "'=1+1");
    assert_eq!(scratch.json("out/a-2/plan.json")["episodes"][0]["switch"]["line"], "5-7:1");
    assert!(!scratch.path("up").exists());
}

/// Stops a batch once its first scenario is finished, and resumes it.
fn resumes_after(stop: impl Fn(&mut Child)) {
    let rows: String = (1..=5).map(|number| format!("s{number},8-9 7-9,5-6 5-7\n")).collect();
    let scratch = study(&format!("name,open,close\n{rows}"));
    let mut child = start(&scratch, &["-o", "out", "--threads", "1"]);
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("[1/5]")));
    stop(&mut child);
    lines.for_each(drop);
    child.wait().unwrap();
    let first = scratch.read("out/s1/scenario.json");

    batch(&scratch, &["-o", "out"]).exits(0).says("Resuming");
    // A record holds the time that was taken, so work done again would show.
    assert_eq!(scratch.read("out/s1/scenario.json"), first);
    let rows = summary(&scratch, "out");
    assert_eq!(column(&rows, "H"), [rows[0]["H"].as_str(); 5]);
    assert_eq!(column(&rows, "cut_short"), ["false"; 5]);
}

#[test]
fn a_killed_run_resumes() {
    resumes_after(|child| child.kill().unwrap());
}

#[test]
#[cfg(unix)]
fn an_interrupt_records_nothing_that_it_cut_short() {
    resumes_after(|child| {
        std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    });
}

#[test]
fn stale_results_are_set_aside_and_never_summarised() {
    let scratch = study(THREE);
    batch(&scratch, &["-o", "out"]).exits(0);
    let old = scratch.read("out/swap/plan.json");

    scratch.write("moved/ieee9.btt", &scratch.read("ieee9.btt"));
    scratch.write("moved/networks/ieee9.btt", &scratch.read("networks/ieee9.btt"));
    let moved = ["batch", "moved/ieee9.btt", "s.csv", "-o", "out", "--threads", "1"];
    scratch.run(&[&moved[..], &QUICK].concat()).exits(0).says("3 of 3 scenarios are already finished");

    scratch.write("s.csv", &THREE.replace("8-9,5-7", "7-9,5-7"));
    batch(&scratch, &["-o", "out"]).exits(0).says("reroute are stale: their rows have changed").says("2 of 3");

    scratch.write("networks/ieee9.btt", &scratch.read("networks/ieee9.btt").replace("125, 50", "120, 50"));
    batch(&scratch, &["-o", "out", "--shard", "1/3"]).exits(0).says("the model or its options have changed");
    assert_eq!(column(&summary(&scratch, "out"), "name"), ["swap"]);
    assert_eq!(scratch.read("out/batch.stale/swap/1/plan.json"), old);
    assert_ne!(scratch.read("out/swap/plan.json"), old);

    batch(&scratch, &["-o", "out", "--shard", "1/3", "--time-limit", "1000"]).exits(0).says("stale");
    assert!(scratch.path("out/batch.stale/swap/2/plan.json").exists());
}

#[test]
fn a_later_format_is_left_alone() {
    let scratch = study(THREE);
    scratch.write("out/batch.json", r#"{ "format": 2 }"#);
    batch(&scratch, &["-o", "out"]).exits(2).says("format 2");
}

#[test]
fn shards_in_one_folder_or_in_several_give_the_whole_study() {
    let scratch = study(THREE);
    let shards = ["1/4", "2/4", "3/4", "4/4"].map(|shard| start(&scratch, &["-o", "one", "--shard", shard]));
    for shard in shards {
        assert!(shard.wait_with_output().unwrap().status.success());
    }
    let together = summary(&scratch, "one");
    assert_eq!(column(&together, "name"), ["swap", "reinforce", "reroute"]);

    batch(&scratch, &["-o", "a", "--shard", "1/2"]).exits(0);
    assert_eq!(column(&summary(&scratch, "a"), "name"), ["swap", "reroute"]);
    scratch.run(&["merge", "a"]).exits(1).says("Missing (1): reinforce");
    batch(&scratch, &["-o", "b", "--shard", "2/2", "--q-limits"]).exits(0);
    scratch.run(&["merge", "a", "b", "-o", "all"]).exits(2).says("different models or options");
    batch(&scratch, &["-o", "b", "--shard", "2/2"]).exits(0);
    scratch.run(&["merge", "a", "b", "-o", "all"]).exits(0);
    assert_eq!(column(&summary(&scratch, "all"), "H"), column(&together, "H"));
    assert_eq!(scratch.read("all/reinforce/states/01.m"), scratch.read("one/reinforce/states/01.m"));
}

#[test]
fn each_row_may_have_its_own_grid_and_the_best_is_shown() {
    let (scratch, valley) = (Scratch::new(), repository("examples/networks/valley.m"));
    let grid = std::fs::read_to_string(&valley).unwrap();
    for (hour, share) in [("night", 0.5), ("noon", 1.0)] {
        scratch.write(
            &format!("day/{hour}.m"),
            &format!("{grid}\nmpc.bus(:, 3) = {share} * mpc.bus(:, 3);\nmpc.gen(:, 2) = {share} * mpc.gen(:, 2);\n"),
        );
    }
    let rows = ["noon", "night", "dusk"].map(|hour| format!("{hour},{hour}.m,3-4,2-6,x\n")).concat();
    scratch.write("day/list.csv", &format!("name,Network,open,close,netwrk\n{rows}"));
    let batch = || scratch.run(&["batch", &valley, "day/list.csv", "--scheme", "s2", "-o", "study"]).exits(1);
    batch().says("the column `netwrk` means nothing").says("dusk.m").says("The best grid for its job: night.m");
    for hour in ["night", "noon"] {
        let grid = format!("day/{hour}.m");
        scratch.run(&["run", &grid, "--open", "3-4", "--close", "2-6", "--scheme", "s2", "-o", "alone"]).exits(0);
        assert_eq!(
            scratch.json("alone/plan.json")["bumpiness"],
            scratch.json(&format!("study/{hour}/plan.json"))["bumpiness"]
        );
    }
    let summary = scratch.read("study/summary.csv");
    assert!(summary.contains("night.m,true") && summary.contains("noon.m,false"), "{summary}");
    scratch.write("day/night.m", &grid);
    batch().says("the results of night are stale");
}
