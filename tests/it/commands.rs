//! Options, files and interrupts that a command could pass over in silence.

use crate::harness::{Scratch, repository};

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
    let compare = ["compare", &model, "--close=5-6", "--scheme=s2", "--set=bus[9].v_min=1.05"];
    scratch.run(&[&compare[..], &few].concat()).says("already broken").says("--scheme has no effect");

    let rule = "extend btt { limit product[t in episodes]: after[t].bus[5].v * after[t].bus[9].v >= 0.8 }";
    scratch.write("rule.btt", rule).write("s.csv", "name,open,close\na,8-9,5-6\n");
    let batch = ["batch", &model, "s.csv", "--with=rule.btt", "--method=misocp", "--scheme=s2", "-o", "out"];
    scratch.run(&[&batch[..], &few].concat()).exits(0).says("the MISOCP holds its tangent");
}
