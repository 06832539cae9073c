//! Mistakes in code that a model never runs.

use crate::harness::{Ran, Scratch, repository};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

/// The errors that `check` finds in a model, by the line that each points to.
fn errors(scratch: &Scratch, model: &str) -> BTreeMap<usize, Vec<String>> {
    let Ran { code, stdout, stderr } = scratch.write("model.btt", model).run(&["check", "model.btt", "--json"]);
    let result: Value = serde_json::from_str(&stdout).unwrap();
    let mut errors = BTreeMap::<usize, Vec<String>>::new();
    for error in result["diagnostics"].as_array().into_iter().flatten().filter(|one| one["severity"] == "error") {
        let place = error["place"].as_str().and_then(|place| place.strip_prefix("model.btt:"));
        let line = place.unwrap_or_else(|| panic!("{stderr}")).split(':').next().unwrap().parse().unwrap();
        errors.entry(line).or_default().push(error["message"].as_str().unwrap().into());
    }
    assert_eq!(code, if errors.is_empty() { 0 } else { 2 }, "{stderr}");
    errors
}

fn with_grid() -> Scratch {
    let scratch = Scratch::new();
    std::fs::copy(repository("examples/networks/ieee9.btt"), scratch.path("grid.btt")).unwrap();
    scratch
}

/// In tests/it/unused, a line that ends in `#! words` has one error with those words, and no other line has any.
fn assert_marked(name: &str) {
    let model = std::fs::read_to_string(repository(&format!("tests/it/unused/{name}.btt"))).unwrap();
    let (scratch, mut marked) = (with_grid(), 0);
    let errors = errors(&scratch, &model);
    for (number, line) in (1..).zip(model.lines()) {
        let found = errors.get(&number).map_or(&[][..], Vec::as_slice);
        match line.split_once("#! ") {
            Some((_, words)) => assert!(matches!(found, [one] if one.contains(words)), "{line}: {found:?}"),
            None => assert!(found.is_empty(), "{line}: {found:?}"),
        }
        marked += found.len();
    }
    let warnings = scratch.run(&["powerflow", "model.btt"]).exits(0).stderr;
    assert_eq!(warnings.matches("`bttc check` refuses it").count(), marked, "{warnings}");
}

#[test]
fn in_components() {
    assert_marked("components");
}

#[test]
fn in_functions_branches_and_loops() {
    assert_marked("expressions");
}

#[test]
fn in_problems_stages_and_statements() {
    assert_marked("problems");
}

#[test]
fn sound_code_raises_no_alarm() {
    assert_marked("sound");
}

#[test]
fn run_warns_and_check_refuses() {
    let scratch = Scratch::new();
    let model = "fn never(x) = x + 3 MW + 2 s\nproblem small {\n  var x in 1..2\n  minimize cost: x\n}\n";
    scratch.write("model.btt", model).run(&["check", "model.btt"]).exits(2).says("error: unit mismatch");
    scratch.run(&["run", "model.btt", "-o", "out"]).exits(0).says("warning: unit mismatch");
    assert_eq!(scratch.json("out/solution.json")["status"], "optimal");

    let compiled = bttc::load(scratch.path("model.btt"), &bttc::Options::default()).unwrap().compile().unwrap();
    assert!(compiled.warnings()[0].starts_with("warning: unit mismatch"));

    scratch.write("model.btt", &model.replace("cost: x", "cost: x + 1 s"));
    let said = scratch.run(&["run", "model.btt", "-o", "out"]).exits(2).stderr;
    assert_eq!((said.matches("warning: ").count(), said.matches("error: ").count()), (1, 1), "{said}");

    scratch.write("model.btt", &model.replace("2 s", "nothing"));
    scratch.run(&["run", "model.btt", "-o", "out"]).exits(2).says("error: unknown name `nothing`");
}

#[test]
fn the_library_is_sound_whole_and_module_by_module() {
    let (scratch, library) = (Scratch::new(), repository("stdlib"));
    let listed = scratch.run(&["library", "list"]).exits(0).stdout;
    let modules = listed.split_whitespace().filter(|word| word.starts_with("std."));
    let imports: Vec<String> = modules.map(|module| format!("import {module}\n")).collect();
    assert!(imports.len() > 30);
    for model in imports.iter().chain([&imports.concat()]) {
        scratch.write("model.btt", model).run(&["check", "model.btt", "--library", &library]).exits(0);
    }
    let edited = scratch.run(&["library", "show", "devices.bus"]).stdout + "fn never() = 1 MW + 1 s\n";
    scratch.write("mine/devices/bus.btt", &edited).write("model.btt", "import std.grid");
    scratch.run(&["check", "model.btt", "--library", "mine"]).exits(2).says("unit mismatch");
}

/// The evaluator is the judge. Operands that come from a `set` have no known type, so it alone sees those.
#[test]
fn an_expression_is_refused_unused_exactly_when_it_fails_in_use() {
    let operands = ["0", "3", "true", "1 pu", "2 MW", "2 deg", "2 s", "2 kV", "\"a\"", "[2 s]", "{ a: 1 }", "none"];
    let pairs =
        ["A + B", "A * B + 1 s", "A / B + 1 MW", "A <= B", "max(A, B)", "A..B", "A in B", "A[B]", "atan2(A, B)"];
    let singles = ["-A", "not A", "sin(A)", "sqrt(A)", "A^2 + 1 s", "count(A)", "A.a", "A(1)", "plain(A) + 1 MW"];
    let all = 0..operands.len();
    let mut cases: Vec<(&str, usize, usize)> = Vec::new();
    for a in all.clone() {
        cases.extend(singles.map(|form| (form, a, a)));
        cases.extend(all.clone().flat_map(|b| pairs.map(|form| (form, a, b))));
    }
    let hidden: String = (0..).zip(operands).map(|(k, one)| format!("param p{k}\nset p{k} = {one}\n")).collect();
    let (scratch, mut refused) = (Scratch::new(), 0);
    for batch in cases.chunks(24) {
        let written = |operand: &dyn Fn(usize) -> String| -> Vec<String> {
            batch.iter().map(|&(form, a, b)| form.replace('A', &operand(a)).replace('B', &operand(b))).collect()
        };
        let file = |head: &str, bodies: &[String]| -> String {
            (0..).zip(bodies).map(|(k, body)| format!("{} = {body}\n", head.replace('K', &k.to_string()))).collect()
        };
        let plain = written(&|k| format!("({})", operands[k]));
        let unused: BTreeSet<usize> = errors(&scratch, &file("fn fK()", &plain)).into_keys().collect();
        let used = errors(&scratch, &(file("let vK", &written(&|k| format!("p{k}"))) + &hidden));
        for (line, text) in (1..).zip(&plain) {
            // These depend on values, not on types.
            let of_values = ["division by zero", "no element", "whole number", "cannot look for"];
            let failure = used.get(&line).map(|messages| &messages[0]);
            // A per-unit value has the type of a product, which may turn out to be a plain number.
            let is_open = text == "not (1 pu)";
            if !is_open && !failure.is_some_and(|message| of_values.iter().any(|words| message.contains(words))) {
                assert_eq!(unused.contains(&line), failure.is_some(), "{text}: {failure:?}");
            }
        }
        refused += unused.len();
    }
    assert!(refused > cases.len() / 3);
}

#[test]
fn types_that_double_at_each_step_are_cut_short() {
    let step = |k: usize| format!("fn f{k}(x) = f{0}({{ a: x, b: x }}) + f{0}([x])\n", k + 1);
    let chain = |k: usize| format!("  let v{k} = [v{}]\n", k + 1);
    let model = (0..60).map(step).collect::<String>() + "fn f60(x) = 1\ncomponent Deep {\n";
    let model = model + &(0..5000).map(chain).collect::<String>() + "  let v5000 = 1 MW + 1 s\n}\n";
    assert_eq!(errors(&Scratch::new(), &model).len(), 1);
}
