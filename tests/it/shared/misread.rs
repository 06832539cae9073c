//! Ordinary files that were once misread or refused, against OpenLoadFlow's solutions.

use std::{fs, process::Command};

use super::shared;
use crate::{
    harness::{Scratch, binary, repository},
    powsybl::assert_agrees,
};

#[test]
#[ignore = "reads ../shared"]
fn each_gives_its_voltages() {
    for (name, ending) in [("iidm-1-18", "xiidm"), ("line-to-own-bus", "xiidm"), ("open-branch-to-missing-bus", "raw")]
    {
        let path = |ending: &str| shared(&format!("inputs/misread/{name}.{ending}"));
        let ran = Scratch::new().run(&["powerflow", &path(ending), "--csv", "--ids"]).exits(0);
        assert_agrees(&ran.stdout, &fs::read_to_string(path("csv")).unwrap(), 1e-4, 0.01);
    }
}

#[test]
#[ignore = "depends on the machine's limits"]
#[cfg(target_os = "linux")]
fn a_small_grid_is_planned_under_any_roomy_limit_on_addresses() {
    let scratch = Scratch::new();
    for kilobytes in (1_000_000..=1_800_000).step_by(50_000) {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("ulimit -v {kilobytes} && exec \"$@\""), "sh"]).arg(binary());
        command.args([
            "run",
            &repository("examples/networks/valley.m"),
            "--open",
            "3-4",
            "--close",
            "2-6",
            "--threads",
            "2",
            "-o",
        ]);
        let output = command.arg(scratch.path("plan")).output().unwrap();
        assert!(output.status.success(), "{kilobytes}: {}", String::from_utf8_lossy(&output.stderr));
    }
}
