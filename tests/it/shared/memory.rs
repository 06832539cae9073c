//! Work that would not fit in memory is refused before it starts.
#![cfg(target_os = "linux")]

use super::shared;
use crate::harness::{Scratch, binary};
use std::process::Command;

/// What `bttc` says as it refuses the work under a cap on memory, in megabytes.
#[track_caller]
fn refusal(scratch: &Scratch, cap: usize, arguments: &[&str]) -> String {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -v {cap}000 && exec \"$@\""), "sh"]).arg(binary());
    let threads = arguments.iter().all(|word| !word.starts_with("--threads")).then_some("--threads=2");
    let output = command.args(arguments).args(threads).current_dir(scratch.path("")).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(2), "{said}");
    said
}

const GRID: &str = "cases/matpower/case2869pegase.m";
const OPEN: &str = "--open=4663-6443,3378-3291,3378-6397,7137-6970,1458-3113";
const CLOSE: &str = "--close=4663-519,519-7349,5685-2459,6127-2658,6397-7075";

#[test]
#[ignore = "reads ../shared"]
fn too_many_set_points_for_the_memory_are_refused_with_what_to_reduce() {
    let scratch = Scratch::new();
    scratch.write(
        "a.btt",
        "import std.btt\nnetwork \"none.m\"\ntransition { adjust u.v_set within 0.02 pu for u in sources }",
    );
    let run = ["run", "a.btt", "--network", &shared(GRID), "-o", "out", "--set=most_optimised=1000", OPEN, CLOSE];
    let said = refusal(&scratch, 3000, &run);
    assert!(said.contains("GB of memory") && said.contains("lower `most_optimised`"), "{said}");
}

#[test]
#[ignore = "reads ../shared"]
fn every_kind_of_large_work_is_refused_with_what_to_reduce() {
    let (scratch, grid) = (Scratch::new(), shared(GRID));
    let works: [(&[&str], &str); 4] = [
        (&["modes", &grid, "--all"], "`--rightmost`"),
        (&["compile", &grid, OPEN, CLOSE, "--emit=lp", "-o=out"], "fewer switchings or outages"),
        (&["simulate", &grid, "--until=110", "--sample=0.01", "-o=out"], "longer --sample"),
        (&["run", &grid, OPEN, CLOSE, "--set=control_pool=2000", "--set=beam=1", "-o=out"], "lower `control_pool`"),
    ];
    for (arguments, remedy) in works {
        let said = refusal(&scratch, 1500, arguments);
        assert!(said.contains("GB of memory") && said.contains(remedy), "{said}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_lattice_the_simulations_and_the_outages_are_each_weighed() {
    let (scratch, grid) = (Scratch::new(), shared(GRID));
    // Each line more doubles the topologies, and each thread takes address space of its own.
    let works: [(&[&str], usize, &str); 3] = [
        (&[&format!("{OPEN},1188-1539"), "--set=beam=1000"], 1500, "lower `beam`"),
        (&[OPEN, "--set=unadjusted_candidates=100"], 1500, "`unadjusted_candidates`"),
        (&[OPEN, "--n-1=all", "--threads=14"], 3000, "lays each outage over"),
    ];
    for (options, cap, remedy) in works {
        let said = refusal(&scratch, cap, &[&["run", &grid, CLOSE, "--scheme=s2", "-o=out"], options].concat());
        assert!(said.contains("GB of memory") && said.contains(remedy), "{said}");
    }
}

#[test]
fn memory_that_runs_out_unforeseen_ends_with_a_message() {
    let scratch = Scratch::new();
    scratch.write("a.btt", "let r = 1..2500\nproblem P { var x[i in r, j in r] }");
    assert!(refusal(&scratch, 1000, &["check", "a.btt"]).contains("the memory has run out"));
}
