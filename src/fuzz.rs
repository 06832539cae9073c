//! A seeded mutational fuzzer for the parsers: `cargo test --release --lib -- --ignored --nocapture fuzz`.
//!
//! `BTTC_FUZZ_SECONDS` is the time for each kind of file, `BTTC_FUZZ_SEED` the seed, `BTTC_FUZZ_KINDS` a list of
//! endings, and `BTTC_FUZZ_CORPUS` a folder of further samples. Inputs that fail are kept in target/fuzz, where
//! `current.*` is the one that was being read if the process dies.

use crate::batch::scenarios;
use crate::diagnostic::Sources;
use crate::{emit, format, import, load, lower, model, syntax};
use fastrand::Rng;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const FRAGMENTS: &str = "( ) [ ] { } \" ' , ; : . .. ... / \\ # % ^ - + * = == @ _ ~ é 😀 \u{a0} \u{2003} \t \n \r \n\n \
    0 -1 1e308 1e-320 1e999 nan inf -inf 2147483648 -9223372036854775808 18446744073709551616 0.5 [] '' \
    if else for in end Q mpc.bus (:,1) 1:1e9 %{ %}";

fn setting(name: &str) -> Option<String> {
    std::env::var(format!("BTTC_FUZZ_{name}")).ok()
}

fn samples(ending: &str) -> Vec<Vec<u8>> {
    let folders = ["fuzz/seeds", "examples", "stdlib", "stdlib/btt", "stdlib/controls", "stdlib/devices"];
    let folders = folders.into_iter().map(String::from).chain(setting("CORPUS"));
    let mut paths: Vec<PathBuf> =
        folders.flat_map(|folder| std::fs::read_dir(folder).unwrap()).map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|own| own == ending));
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).unwrap()).collect()
}

fn mutate(bytes: &mut Vec<u8>, other: &[u8], rng: &mut Rng) {
    let fragments: Vec<&str> = FRAGMENTS.split(' ').chain([" "]).collect();
    let fragment = fragments[rng.usize(..fragments.len())].as_bytes();
    let start = rng.usize(..=bytes.len());
    let run = |is_part: fn(&u8) -> bool| {
        start - bytes[..start].iter().rev().take_while(|byte| is_part(byte)).count()
            ..start + bytes[start..].iter().take_while(|byte| is_part(byte)).count()
    };
    let (word, line) = (run(|byte| byte.is_ascii_alphanumeric() || *byte == b'.'), run(|byte| *byte != b'\n'));
    let some = start..bytes.len().min(start + rng.usize(..24));
    let from = rng.usize(..=other.len());
    let (range, new) = match rng.u8(..12) {
        0 => (some, Vec::new()),
        1 => (start..start, vec![rng.u8(..)]),
        2 => (line, Vec::new()),
        3 => (line.start..line.start, [&bytes[line], b"\n"].concat()),
        4 => (some, other[from..other.len().min(from + rng.usize(..80))].to_vec()),
        5 => (some.clone(), bytes[some].repeat(rng.usize(2..100))),
        6 => (start..bytes.len(), Vec::new()),
        7 | 8 => (start..start, fragment.to_vec()),
        9 => (word, rng.i8(-2..40).to_string().into()),
        _ => (word, fragment.to_vec()),
    };
    bytes.splice(range, new);
}

/// Reads a file, and says whether it was accepted. What an importer writes must parse, and so must formatted text.
fn read(path: &Path, formats: &[import::RecordFormat]) -> bool {
    let mut sources = Sources::default();
    let outcome = if import::is_grid_file(path) {
        import::grid(path, None, &mut sources)
    } else {
        let Ok(text) = load::read_text(path, &mut Vec::new()) else { return false };
        let file = sources.add("input", text.as_str());
        let without_text = |warnings| import::Imported { btt: String::new(), warnings };
        match path.extension().and_then(|ending| ending.to_str()) {
            Some("dyr") => import::dynamics("input", file, &text, formats, &["1:1".into(), "2:G".into()], &[]),
            Some("csv") => {
                let mut warnings = Vec::new();
                let split = |list: &str| list.split_whitespace().map(String::from).collect();
                scenarios::parse(file, &text, split, |_| Ok(Vec::new()), &mut warnings)
                    .map(|_| without_text(warnings))
                    .map_err(Vec::from)
            }
            Some("sol") => {
                let problem = lower::testing::problem("var x 0 9; var y 0 9; bin z; min x + y; z => 3 <= x + y");
                emit::read_solution(file, &text, &problem).map(|_| without_text(Vec::new())).map_err(Vec::from)
            }
            _ => format::format(file, &text).map(|btt| {
                assert_eq!(format::format(file, &btt).as_ref(), Ok(&btt));
                without_text(Vec::new())
            }),
        }
    };
    for message in outcome.as_ref().map_or_else(|errors| errors, |imported| &imported.warnings) {
        assert!(!message.render(&sources, false).contains("a bug in bttc"));
    }
    outcome.is_ok_and(|imported| {
        assert_eq!(syntax::parse(0, &imported.btt).1, []);
        true
    })
}

/// Returns how many inputs failed.
fn fuzz(ending: &str, time: Duration, rng: &mut Rng) -> usize {
    let library = vec![("model.btt".into(), "import std.psse".into())];
    let program = load::load(&load::Request { model: "model.btt".into(), buffers: library, ..Default::default() });
    let (formats, mut corpus) = (load::records::formats(&program), samples(ending));
    let (seeds, current) = (corpus.len(), PathBuf::from(format!("target/fuzz/current.{ending}")));
    let (start, mut runs, mut accepted, mut failures) = (Instant::now(), 0, 0, 0);
    while start.elapsed() < time {
        let pool = if rng.bool() { seeds } else { corpus.len() };
        let mut input = corpus[rng.usize(..pool)].clone();
        for _ in 0..rng.usize(1..4) {
            mutate(&mut input, &corpus[rng.usize(..seeds)], rng);
        }
        std::fs::write(&current, &input).unwrap();
        runs += 1;
        match std::panic::catch_unwind(|| read(&current, &formats)) {
            // What is accepted is mutated further, which reaches the later phases.
            Ok(true) => {
                accepted += 1;
                corpus.extend((corpus.len() < 2000 && input.len() < 8000).then_some(input));
            }
            Ok(false) => {}
            Err(_) => {
                failures += 1;
                std::fs::write(format!("target/fuzz/failure-{runs}.{ending}"), input).unwrap();
            }
        }
    }
    println!(".{ending}: {runs} inputs, {accepted} accepted, {failures} failures");
    failures
}

#[test]
#[ignore = "runs for as long as it is told to"]
fn parsers_survive_mutated_files() {
    let time = Duration::from_secs(setting("SECONDS").map_or(5, |seconds| seconds.parse().unwrap()));
    let mut rng = Rng::with_seed(setting("SEED").map_or(1, |seed| seed.parse().unwrap()));
    let kinds = setting("KINDS").unwrap_or("btt,m,raw,dyr,csv,sol".into());
    std::fs::create_dir_all("target/fuzz").unwrap();
    let failures = model::with_stack(|| kinds.split(',').map(|ending| fuzz(ending, time, &mut rng)).sum::<usize>());
    assert_eq!(failures.unwrap(), 0, "see target/fuzz");
}
