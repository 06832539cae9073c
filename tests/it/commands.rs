//! Options, files and interrupts that a command could pass over in silence.

use crate::harness::{Scratch, Table, repository};

#[test]
#[cfg(unix)]
fn an_interrupted_comparison_keeps_the_earlier_plans() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};
    let (scratch, model) = (Scratch::new(), repository("examples/ieee118.btt"));
    scratch.write("out/s4/plan.json", "earlier");
    let mut command = scratch.command(&["compare", &model, "--open=66-67,34-36", "--close=70-75,54-56", "-o", "out"]);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("s1 ")));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let rest: String = lines.collect();
    child.wait().unwrap();
    assert!(rest.contains("cut s4 short"), "{rest}");
    assert_eq!(scratch.read("out/s4/plan.json"), "earlier");
}

#[test]
fn compare_and_batch_give_the_warnings_that_run_gives() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let few = ["--set=candidates=1", "--set=unadjusted_candidates=1"];
    let compare = ["compare", &model, "--close=5-6", "--scheme=s2", "--set=bus[9].v_min=1.05", "--accept=all"];
    scratch.run(&[&compare[..], &few].concat()).says("bus[9].voltage is").says("--scheme has no effect");

    let rule = "extend btt { limit product[t in episodes]: after[t].bus[5].v * after[t].bus[9].v >= 0.8 }";
    scratch.write("rule.btt", rule).write("s.csv", "name,open,close\na,8-9,5-6\n");
    let batch = ["batch", &model, "s.csv", "--with=rule.btt", "--method=misocp", "--scheme=s2", "-o", "out"];
    scratch.run(&[&batch[..], &few].concat()).exits(0).says("the MISOCP holds its tangent");
}

#[test]
fn a_power_flow_says_that_open_is_no_outage_and_what_is() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let flow = |option: &str| scratch.run(&["powerflow", &model, "--csv", option]).exits(0);
    let listed = flow("--open=4-5").says("those lines start closed").says("line[4-5].closed=false");
    let voltages = |text: &str| Table::parse(text).column("vm");
    assert_ne!(voltages(&listed.stdout), voltages(&flow("--set=line[4-5].closed=false").stdout));
}

#[test]
fn an_unwritable_output_is_named_and_told_as_json_if_asked() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch.write("file", "mine");
    for command in [&["run"][..], &["compare"], &["verify", "--order=close 5-6"]] {
        let ran = scratch.run(&[command, &[&model, "-o", "file", "--json"]].concat()).exits(2);
        assert_eq!(serde_json::from_str::<serde_json::Value>(&ran.stdout).unwrap()["status"], "error");
    }
    let grid = repository("examples/networks/ieee9.btt");
    scratch.run(&["new", &grid, "-o", "file/a.btt"]).exits(2).says("cannot write file/a.btt");
}

#[test]
fn every_command_that_loads_a_model_reads_the_library_variable() {
    let (scratch, grid) = (Scratch::new(), repository("tests/data/dynamics/ring.raw"));
    for command in ["check", "import", "new"] {
        let exit = |folder: &str| {
            scratch.command(&[command, &grid]).env("BTTC_LIBRARY", folder).output().unwrap().status.code()
        };
        assert_eq!([exit("absent"), exit("")], [Some(2), Some(0)], "{command}");
    }
}

#[test]
#[cfg(unix)]
fn import_writes_through_a_link() {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink("real.btt", scratch.write("real.btt", "").path("link.btt")).unwrap();
    scratch.run(&["import", &repository("tests/data/dynamics/ring.raw"), "-o", "link.btt"]).exits(0);
    assert!(scratch.path("link.btt").is_symlink() && scratch.read("real.btt").contains("table bus"));
}

#[test]
fn the_shortest_simulation_has_the_rows_that_were_asked_for() {
    let scratch = Scratch::new();
    scratch.run(&["simulate", &repository("examples/ieee9.btt"), "--until=2e-12", "--sample=1e-12", "-o."]).exits(0);
    assert_eq!(Table::read(scratch.path("trajectory.csv")).rows.len(), 3);
}
