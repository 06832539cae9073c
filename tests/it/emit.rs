//! `bttc compile`. That other solvers and a C compiler accept the files is checked by scripts/check_emitted.py.

use crate::harness::{Ran, Scratch, repository};
use serde_json::Value;

fn compile(scratch: &Scratch, model: &str, kinds: &str, options: &[&str]) -> Ran {
    scratch.run(&[&["compile", &repository(model), "--emit", kinds, "-o", "out"], options].concat())
}

fn files(scratch: &Scratch) -> String {
    let entries = std::fs::read_dir(scratch.path("out")).into_iter().flatten();
    let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names.join(" ")
}

fn position(names: &Value, name: &str) -> u64 {
    names["names"].as_array().unwrap().iter().position(|other| other == name).unwrap_or_else(|| panic!("no {name}"))
        as u64
}

#[test]
fn a_transition_gives_every_kind_in_the_models_names() {
    let scratch = Scratch::new();
    compile(&scratch, "examples/ieee9.btt", "ir,matrices,lp,mps,cbf,nl,c", &["--set", "formulation=dlpf"]).exits(0);
    assert_eq!(
        files(&scratch),
        "damping.ir network.c network.ir network.json ordering.cbf ordering.ir ordering.json ordering.lp ordering.mps \
         recovery.col recovery.ir recovery.nl recovery.row selection.ir"
    );
    let matrices = scratch.json("out/ordering.json");
    position(&matrices["columns"], "after[2].line[\"8-9:1\"].p.value");
    position(&matrices["rows"], "instant[1].bus[5].q balance");
    assert!(!matrices["sos2"].as_array().unwrap().is_empty() && !matrices["cones"].as_array().unwrap().is_empty());
    assert!(scratch.read("out/ordering.lp").contains("after(2).bus(5).v"));
    assert!(scratch.read("out/ordering.ir").contains("snapshot instant[1] = jump(before[1], "));
    assert!(scratch.read("out/network.ir").contains("var bus[5].v start 1.0  # std.devices.bus:"));
}

#[test]
fn a_kind_that_does_not_fit_says_why_and_is_not_written() {
    let scratch = Scratch::new();
    let refused = compile(&scratch, "examples/acopf.btt", "lp,nl,mps", &[]).exits(2);
    refused.says("this product of variables is neither convex nor concave").says("no `mps` file was written");
    assert_eq!(files(&scratch), "acopf.col acopf.nl acopf.row");
    compile(&scratch, "examples/networks/ieee9.btt", "lp", &[]).exits(2).says("needs a problem or a transition");
    compile(&scratch, "examples/ieee9.btt", "lp", &["--scheme", "s4"]).exits(2).says("the MISOCP cannot hold it");
}

#[test]
fn the_jacobian_of_a_network_is_that_of_its_equations() {
    let scratch = Scratch::new();
    let model = "component Pair {
        state x start 2
        var y start 4
        initially x == 2
        setting drive
        equation square: y == x^2
        2 s * der(x) == drive - 3 * y
    }
    pair = Pair {}";
    scratch.write("model.btt", model).run(&["compile", "model.btt", "--emit", "matrices", "-o", "out"]).exits(0);
    let file = scratch.json("out/network.json");
    let entry = |row: &str, column: &str| {
        let (row, column, matrix) =
            (position(&file["rows"], row), position(&file["columns"], column), &file["jacobian"]);
        let place = (0..matrix["values"].as_array().unwrap().len())
            .find(|&k| matrix["rows"][k] == row && matrix["columns"][k] == column);
        place.map_or(0.0, |k| matrix["values"][k].as_f64().unwrap())
    };
    assert_eq!(file["states"], 1);
    let found = [entry("pair.der(x)", "pair.x"), entry("pair.der(x)", "pair.y"), entry("pair.square", "pair.x")];
    assert!(crate::harness::largest_gap(&found, &[0.0, -1.5, -4.0]) < 1e-8, "{found:?}");
}

#[test]
fn a_choice_that_a_fixed_variable_decides_keeps_only_its_branch() {
    let scratch = Scratch::new();
    scratch.write(
        "a.btt",
        "problem P {\nvar x in 0..9 start 3\nvar y in -9..-1\nvar f in 1..1\nminimize m: x\n\
         equation e: (if f < 2 then x^2 else sqrt(y)) == 4\n}",
    );
    // The matrices go first, so they must leave the problem whole for the listing.
    scratch.run(&["compile", "a.btt", "--emit=matrices,ir", "-o=out"]).exits(0);
    let file = scratch.json("out/P.json");
    assert_eq!(
        [&file["values"], &file["jacobian"]["values"], &file["hessian"]["values"]].map(Value::to_string),
        ["[9.0]", "[6.0]", "[2.0]"]
    );
    assert!(scratch.read("out/P.ir").contains("sqrt(y)"));
}
