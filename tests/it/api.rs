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

fn ieee9(scheme: &str) -> bttc::Compiled {
    let options = bttc::Options::default().set("scheme", scheme);
    bttc::load(repository("examples/ieee9.btt"), &options).unwrap().compile().unwrap()
}

fn order_of(run: &bttc::Run) -> Vec<String> {
    run.plan().unwrap().switchings.iter().map(|it| format!("{} {}", it.action, it.equipment)).collect()
}

#[test]
fn a_plan_is_verified_again_and_resumed() {
    let (scratch, model) = (Scratch::new(), ieee9("s2"));
    let run = model.run().unwrap();
    let order = order_of(&run);
    assert_eq!((&run.plan().unwrap().verdict, order.len()), (&bttc::Verdict::Verified, 4));
    run.write(scratch.path("plan")).unwrap();
    for again in [model.verify_plan(scratch.path("plan")).unwrap(), model.verify(&order.join(", ")).unwrap()] {
        assert_eq!(order_of(&again), order);
        assert!((again.value().unwrap() / run.value().unwrap() - 1.0).abs() < 1e-3);
    }
    let rest = order_of(&model.resume(scratch.path("plan"), 2).unwrap());
    assert!(rest.len() == 2 && rest.iter().all(|step| order[2..].contains(step)), "{rest:?}");
    assert!(model.verify_plan(scratch.path("none")).unwrap_err().is_bad_input());
}

#[test]
fn a_rejected_order_has_a_reason_and_nothing_to_carry_out() {
    let run = ieee9("s2").verify("open 8-9, open 7-9, close 5-6, close 5-7").unwrap();
    let plan = run.plan().unwrap();
    assert!(matches!(&plan.verdict, bttc::Verdict::Rejected(reason) if !reason.is_empty()));
    assert!(plan.switchings.is_empty() && run.value().is_none());
}

#[test]
fn progress_is_heard_and_can_cancel_the_run() {
    use std::sync::atomic::{AtomicBool, Ordering};
    let stop = std::sync::Arc::new(AtomicBool::new(false));
    let model = ieee9("s1").cancelled_by(stop.clone());
    let run = model.on_progress(move |line| _ = stop.fetch_or(line.contains("ordering"), Ordering::Relaxed)).run();
    assert!(matches!(run.unwrap().plan().unwrap().verdict, bttc::Verdict::NotFound(_)));
}
