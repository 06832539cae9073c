//! `bttc library`, `bttc new` and `bttc completions`.

use crate::harness::{Scratch, largest_gap, repository};
use crate::language::{on_nine_buses, voltages};
use std::process::Stdio;

#[test]
fn an_edited_copy_of_a_module_changes_the_mathematics() {
    let scratch = on_nine_buses("shunt[5] = Shunt { bus: bus[5], b: 20 Mvar }");
    scratch.run(&["library", "copy", "std.devices.bus", "mine"]).exits(0);
    let (built_in, copy) = (voltages(&scratch, &[]), scratch.read("mine/devices/bus.btt"));
    assert_eq!(copy, scratch.run(&["library", "show", "devices.bus"]).exits(0).stdout);
    assert_eq!(voltages(&scratch, &["--library", "mine"]), built_in);

    scratch.write("mine/devices/bus.btt", &copy.replace("bus.q = b * bus.v^2", "bus.q = 2 * b * bus.v^2"));
    let edited = voltages(&scratch, &["--library", "mine"]);
    assert!(largest_gap(&edited, &built_in) > 1e-3);
    assert!(largest_gap(&edited, &voltages(&scratch, &["--set", "shunt[5].b=40 Mvar"])) < 1e-9);
    scratch.run(&["library", "copy", "std.devices.bus", "mine"]).exits(2).says("may hold your edits");
}

#[test]
fn modules_are_listed_and_suggested() {
    let scratch = Scratch::new();
    scratch.run(&["library", "list"]).exits(0).says("std.devices.branch");
    scratch.run(&["library", "show", "branch"]).exits(2).says("did you mean `std.devices.branch`?");
}

#[test]
fn a_stale_reference_is_noticed() {
    let scratch = Scratch::new();
    let page = scratch.run(&["library", "reference"]).exits(0).says("### `component Line extends Branch`").stdout;
    assert!(page.contains("| `param b: pu = 0` | The total charging susceptance. |") && page.contains("`atan2(y, x)`"));
    scratch.write("page.md", &page).run(&["library", "reference", "--check", "page.md"]).exits(0);
    scratch.write("page.md", &page[1..]).run(&["library", "reference", "--check", "page.md"]).exits(1);
}

#[test]
fn a_starter_model_checks_and_switches_lines_of_the_ring() {
    let scratch = Scratch::new();
    std::fs::copy(repository("examples/networks/ieee9.btt"), scratch.path("grid.btt")).unwrap();
    scratch.run(&["new", "grid.btt"]).exits(2).says("exists");
    scratch.run(&["new", "grid.btt", "-o", "study/model.btt"]).exits(0);
    let model = scratch.read("study/model.btt");
    assert!(model.contains("  open line[") && model.contains("  close line["), "{model}");
    assert!(["1-4", "3-6", "8-2"].iter().all(|spur| !model.contains(spur)), "{model}");
    assert!(!scratch.run(&["check", "study/model.btt"]).exits(0).stderr.contains("warning"));
    scratch.run(&["fmt", "--check", "study"]).exits(0);

    let is_code =
        |line: &&str| ["set ", "extend ", "  limit ", "}", "observe "].iter().any(|code| line.starts_with(code));
    let uncommented = model.lines().map(|line| line.trim_start().strip_prefix("# ").filter(is_code).unwrap_or(line));
    scratch.write("study/model.btt", &uncommented.collect::<Vec<_>>().join("\n"));
    scratch.run(&["check", "study/model.btt"]).exits(0);
}

#[test]
fn a_closed_pipe_is_no_error() {
    for arguments in [&["completions", "bash"], &["library", "reference"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Scratch::new().command(arguments).current_dir("/").stdout(writer).stderr(Stdio::piped()).output();
        let output = output.unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
    Scratch::new().run(&["completions", "zsh"]).exits(0).says("powerflow");
}
