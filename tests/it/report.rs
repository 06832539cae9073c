//! What a report says without its scripts, and that names stay text in everything that bttc writes.

use crate::harness::{Scratch, repository};
use std::process::Command;

/// The name that tests/data/hostile_names.btt gives to buses, lines, devices and an output.
const ATTACK: &str = r#"=1+1,"x" 'y' </script><script>window.attacked=1</script><img src=x> */ ]; evil(); %\"#;

/// Asserts that a CSV text is a rectangle in which no cell is a formula, and gives its cells.
fn plain_cells(text: &str) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    let rows = reader.records().map(|row| row.unwrap().iter().map(String::from).collect::<Vec<_>>());
    let cells: Vec<String> = rows.flatten().collect();
    let is_formula =
        |cell: &&String| cell.trim_start().starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err();
    assert_eq!(cells.iter().find(is_formula), None);
    cells
}

#[test]
fn a_report_opens_with_the_verdict_the_assumptions_and_the_steps() {
    let scratch = Scratch::new();
    scratch.run(&["verify", &repository("examples/ieee9.btt"), "--order", "close 5-6, open 8-9", "-o", "out"]).exits(0);
    let report = scratch.read("out/report.html");
    let text = report.split("<script").next().unwrap();
    let total = scratch.json("out/plan.json")["bumpiness"]["total"].as_f64().unwrap();
    let shown = text.split("</b>bumpiness H").next().unwrap().rsplit("<b>").next().unwrap();
    assert!((shown.parse::<f64>().unwrap() / total - 1.0).abs() < 1e-3);
    let parts = [
        "<h1>Verified</h1>",
        "What was assumed",
        "Machine at",
        "<b>Close</b> Line 5-6:1",
        "<b>Open</b> Line 8-9:1",
        "Tightest margins",
    ];
    assert!(parts.map(|part| text.find(part).expect(part)).is_sorted());
}

#[test]
fn hostile_names_stay_text_everywhere() {
    let scratch = Scratch::new();
    let (model, names) = (repository("examples/ieee9.btt"), repository("tests/data/hostile_names.btt"));
    let run =
        |command: &str, rest: &[&str]| scratch.run(&[&[command, &model, "--with", &names], rest].concat()).exits(0);
    let holds_attack = |cells: Vec<String>| cells.iter().any(|cell| cell.contains(ATTACK));

    run("verify", &["--order", "close 5-6, open 8-9", "-o", "plan"]);
    let report = scratch.read("plan/report.html");
    assert_eq!((report.matches("<script").count(), report.matches("</script").count()), (2, 2));
    assert!(!report.contains("<img") && report.contains("&lt;script&gt;window.attacked"));
    assert!(holds_attack(plain_cells(&scratch.read("plan/switching-order.csv"))));
    assert!(holds_attack(plain_cells(&scratch.read("plan/trajectory.csv"))));
    assert!((0..3).all(|state| !scratch.read(&format!("plan/states/0{state}.m")).contains("evil")));

    plain_cells(&run("powerflow", &["--csv"]).stdout);
    assert!(plain_cells(&run("modes", &["--csv"]).stdout).iter().any(|cell| cell.contains("evil")));
    run("simulate", &["--until", "0.1", "-o", "swing"]);
    assert!(holds_attack(plain_cells(&scratch.read("swing/trajectory.csv"))));

    run("compile", &["--emit", "c", "-o", "code"]);
    let source = std::fs::read_dir(scratch.path("code")).unwrap().next().unwrap().unwrap().path();
    // A name that escaped its literal or its comment would call `evil`, which does not link.
    assert!(
        Command::new("cc").arg(source).arg("-o").arg(scratch.path("program")).arg("-lm").status().unwrap().success()
    );
}

#[test]
fn hostile_names_stay_single_words_in_solver_files() {
    let scratch = Scratch::new();
    let model = |names: &str| {
        format!(
            "let names = [{names}]\nproblem p {{\n  var x[n in names] in 0..1\n  limit least[n in names]: x[n] >= 0.5\n  minimize cost: sum(x)\n}}\n"
        )
    };
    scratch.write("tame.btt", &model("\"a\", \"b\"")).write("hostile.btt", &model(&format!("{ATTACK:?}, \"b >= 7\"")));
    for name in ["tame", "hostile"] {
        scratch.run(&["compile", &format!("{name}.btt"), "--emit", "matrices,lp,mps,cbf,nl", "-o", name]).exits(0);
    }
    for file in ["p.lp", "p.mps", "p.cbf", "p.nl"] {
        let words = |folder: &str| {
            let text = scratch.read(&format!("{folder}/{file}"));
            assert!(!file.ends_with("lp") || !text.contains("<script>"), "{text}");
            text.lines().flat_map(|line| line.split('#').next()).flat_map(str::split_whitespace).count()
        };
        assert_eq!(words("hostile"), words("tame"), "{file}");
    }
}

#[test]
fn a_plan_without_outputs_has_no_charts() {
    let scratch = Scratch::new();
    crate::transition::nine_bus(&scratch, "verify", "let output_sheet = []", &["--order", "close 5-6"]).exits(0);
    assert!(scratch.read("plan/report.html").contains("\"curves\":null"));
}
