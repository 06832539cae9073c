//! The Rust API, against `bttc run`.

use crate::harness::{Scratch, repository};

const PROBLEM: &str = "problem side {\n  var x in 1..2\n  minimize cost: x\n}\n";

#[test]
fn a_transition_is_planned_even_if_the_model_has_a_problem_too() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch.write("side.btt", PROBLEM);
    scratch.run(&["run", &model, "--with", "side.btt", "--scheme", "s2", "-o", "out"]).exits(0);
    let options = bttc::Options::default().with(scratch.path("side.btt")).set("scheme", "s2");
    let run = bttc::load(&model, &options).unwrap().compile().unwrap().run().unwrap();
    assert_eq!(run.status(), "verified");
    assert_eq!(run.file("switching-order.csv").unwrap(), scratch.read("out/switching-order.csv"));
}

#[test]
fn with_nothing_to_switch_the_problem_is_solved() {
    let scratch = Scratch::new();
    scratch.write("side.btt", PROBLEM).run(&["run", "side.btt", "-o", "out"]).exits(0);
    let run = bttc::load(scratch.path("side.btt"), &Default::default()).unwrap().compile().unwrap().run().unwrap();
    assert_eq!((run.status(), run.value()), ("optimal", Some(1.0)));
    assert_eq!(run.file("solution.json").unwrap(), scratch.read("out/solution.json"));
}
