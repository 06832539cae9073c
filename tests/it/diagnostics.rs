//! Every message about a mistaken model, pinned as a snapshot beside the source that causes it.
//!
//! A file in mistakes/ holds cases. Each opens with `=== title`, or `=== title $ arguments` for a command other
//! than `check model.btt`. `--- name` starts another file of the case, and `GRID` stands for the lines that
//! load the library and the 9-bus network.

use crate::harness::{Scratch, repository};

const GRID: &str = "import std.btt\nnetwork \"grid.btt\"";

fn transcript(case: &str) -> String {
    let (head, body) = case.split_once('\n').unwrap();
    let (title, arguments) = head.split_once(" $ ").unwrap_or((head, "check model.btt"));
    let scratch = Scratch::new();
    std::fs::copy(repository("examples/networks/ieee9.btt"), scratch.path("grid.btt")).unwrap();
    for file in format!("model.btt\n{body}").split("\n--- ") {
        let (name, text) = file.split_once('\n').unwrap();
        scratch.write(name, &text.replace("GRID", GRID));
    }
    let ran = scratch.run(&arguments.split(' ').collect::<Vec<_>>());
    format!("=== {title} (exit {})\n{}", ran.code, without_library_lines(&ran.stderr))
}

/// Library text is cut down to its module's name, and margins are dropped, so that editing the library or the
/// network does not change the snapshots.
fn without_library_lines(messages: &str) -> String {
    let (mut kept, mut is_foreign) = (String::new(), false);
    for line in messages.lines().map(str::trim) {
        if let Some(place) = line.strip_prefix("┌─ ") {
            is_foreign = place.starts_with("std.") || place.starts_with("grid.btt");
            kept += &format!("┌─ {}\n", if is_foreign { place.split(':').next().unwrap() } else { place });
        } else if let Some((_, source)) = line.split_once('│').filter(|_| !line.starts_with('=')) {
            kept.extend((!is_foreign && !source.is_empty()).then(|| format!("│{source}\n")));
        } else if !line.starts_with('·') {
            kept += &format!("{line}\n");
        }
    }
    kept
}

fn assert_cases(name: &str) {
    let cases = std::fs::read_to_string(repository(&format!("tests/it/mistakes/{name}.txt"))).unwrap();
    let transcripts: String = cases.replace("\r\n", "\n").split("=== ").skip(1).map(transcript).collect();
    insta::assert_snapshot!(name, transcripts);
}

#[test]
fn syntax() {
    assert_cases("syntax");
}

#[test]
fn names() {
    assert_cases("names");
}

#[test]
fn meaning() {
    assert_cases("meaning");
}
