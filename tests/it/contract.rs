//! What Rust reads from the library by name cannot be renamed or mistyped unnoticed.

use crate::harness::{Scratch, repository};
use regex_lite::Regex;

/// Each name that src/contract declares, with its module's file and its fields.
fn forms() -> Vec<(String, String, Vec<String>)> {
    let text = ["sheets", "options"]
        .map(|name| std::fs::read_to_string(repository(&format!("src/contract/{name}.rs"))).unwrap());
    let (form, field) =
        (Regex::new(r#"= "(\w+)" in "std\.([\w.]+)" \{([^}]*)\}"#).unwrap(), Regex::new(r#"(\w+)"?: \w+"#).unwrap());
    let of = |found: regex_lite::Captures| {
        let fields = field.captures_iter(&found[3]).map(|field| field[1].to_string()).collect();
        (found[1].to_string(), found[2].replace('.', "/") + ".btt", fields)
    };
    form.captures_iter(&text.concat()).map(of).collect()
}

fn module(file: &str) -> String {
    std::fs::read_to_string(repository(&format!("stdlib/{file}"))).unwrap()
}

#[test]
fn renaming_any_sheet_or_field_fails_the_check() {
    let forms = forms();
    assert!(forms.len() >= 40 && forms.iter().map(|form| form.2.len()).sum::<usize>() >= 200);
    for (name, file, fields) in forms {
        let (scratch, text, copy) = (Scratch::new(), module(&file), format!("library/{file}"));
        scratch.write(
            "model.btt",
            "import std.substations\nimport std.rules.n_minus_1\nimport std.faults\nimport std.rules.locks\nimport std.time\n",
        );
        let check = |text: &str| scratch.write(&copy, text).run(&["check", "model.btt", "--library", "library"]);
        check(&text).exits(0);
        check(&Regex::new(&format!(r"\b{name}\b")).unwrap().replace_all(&text, "renamed"))
            .exits(2)
            .says(&format!("no `{name}`"));
        for field in fields {
            // In a record, a field follows a brace or a comma, or starts a line.
            let label = Regex::new(&format!(r"(?m)(\{{ |, |^ +){field}:")).unwrap();
            let renamed = label.replace_all(&text, "${1}renamed:");
            check(&renamed).exits(2).says(&format!("`{name}` lacks the field `{field}`"));
        }
    }
}

#[test]
fn a_run_stops_at_a_field_that_is_missing_or_of_the_wrong_kind() {
    let (scratch, text) = (Scratch::new(), module("substations/sheets.btt"));
    let model = crate::substations::grid();
    for (old, new, cause) in [
        ("loaded:", "under_load:", "`interlock_sheet` lacks the field `loaded`"),
        ("closed: s.closed", "closed: \"yes\"", "true or false"),
        ("power_at_start(e) / MW", "power_at_start(e)", "`mw`"),
    ] {
        scratch.write("library/substations/sheets.btt", &text.replace(old, new));
        let verify = ["verify", &model, "--library", "library", "--order", "open coupler, close c_1"];
        scratch.run(&verify).exits(2).says(cause).says("sheets.btt:");
    }
}

#[test]
fn an_option_has_a_unit_and_its_default_is_the_librarys() {
    let scratch = Scratch::new();
    let model = repository("examples/ieee9.btt");
    let stage = |head: &str| format!("extend btt {{\n  replace stage {head} {{}}\n}}\n");
    for (head, cause) in [
        ("recovery by nlp(iterations: 3 MW)", "`iterations`"),
        ("recovery by nlp(iteratons: 3)", "did you mean `iterations`?"),
        ("recovery by nlp(iterations: 0)", "`iterations` cannot be 0"),
        ("selection by simulate(ramp: 2)", "`ramp`"),
    ] {
        scratch
            .write("stage.btt", &stage(head))
            .run(&["check", &model, "--with", "stage.btt"])
            .exits(2)
            .says(cause)
            .says("stage.btt:2");
    }
    scratch.write("stage.btt", &stage("selection by simulate()"));
    let verify = ["verify", &model, "--with", "stage.btt", "--order", "close 5-6"];
    scratch.run(&verify).exits(0);
    scratch.run(&[&verify[..], &["--set", "settle_timeout=3 s"]].concat()).exits(1).says("3 s");
}

#[test]
fn the_problem_is_short_and_knows_no_size() {
    let text = module("btt.btt");
    assert!(text.lines().count() <= 120 && !text.contains("count(buses)") && !text.contains("is_large"));
}
