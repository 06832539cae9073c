//! Every row of inputs/verdicts/cases.csv: jobs that release 0.2 judged wrongly.

use super::shared;
use crate::harness::{Scratch, repository};

/// The words of a shell command, in which only single quotes are special.
fn words(command: &str) -> Vec<String> {
    let pieces = command.split('\'').zip([false, true].into_iter().cycle());
    let split = |(piece, is_quoted): (&str, bool)| match is_quoted {
        true => vec![piece.to_string()],
        false => piece.split_whitespace().map(String::from).collect(),
    };
    pieces.flat_map(split).collect()
}

/// What is wrong with a row, if anything.
fn fault(exits: &str, says: &str, command: &str) -> Option<String> {
    let scratch = Scratch::new();
    let [plan, folder] = ["first", "last"].map(|name| scratch.path(name).display().to_string());
    let mut last = None;
    for command in command.split("&&") {
        let place =
            |word: String| if word == "PLAN" { plan.clone() } else { word.replace("$PROJECT", &repository("")) };
        let mut words: Vec<String> = words(command).into_iter().map(place).collect();
        let is_last = !words.contains(&"-o".into());
        words.extend(["-o".into(), folder.clone()].into_iter().filter(|_| is_last));
        let mut command = scratch.command(&Vec::from_iter(words.iter().map(String::as_str)));
        let output = command.current_dir(shared("inputs/verdicts")).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        if !is_last && !output.status.success() {
            return Some(format!("its first command fails:\n{text}"));
        }
        last = Some((output.status.code().unwrap_or(-1), text));
    }
    let (code, text) = last.unwrap();
    let told = if code == 0 { scratch.read("last/switching-order.csv") } else { text };
    let holds =
        exits.split(' ').any(|exit| exit == code.to_string()) && regex_lite::Regex::new(says).unwrap().is_match(&told);
    (!holds).then(|| format!("exit code {code}, with:\n{told}"))
}

#[test]
#[ignore = "reads ../shared"]
fn every_reported_verdict_is_right() {
    let mut reader = csv::Reader::from_path(shared("inputs/verdicts/cases.csv")).unwrap();
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    assert!(rows.len() >= 28);
    let faults = rows.iter().filter_map(|row| Some(format!("{}: {}", &row[2], fault(&row[0], &row[1], &row[2])?)));
    let faults: Vec<String> = faults.collect();
    assert!(faults.is_empty(), "{} rows fail:\n{}", faults.len(), faults.join("\n\n"));
}
