//! `--method misocp` on the 9-bus example, and the examples that build on that.

use crate::harness::{Scratch, repository};
use crate::transition::{nine_bus, order_of, planned, total};
use serde_json::Value;

const MISOCP: [&str; 2] = ["--method", "misocp"];
const UNADJUSTED: [&str; 4] = ["--method", "misocp", "--scheme", "s2"];

fn run_example(name: &str, options: &[&str]) -> Value {
    let scratch = Scratch::new();
    let few = ["--set", "candidates=1", "--set", "unadjusted_candidates=1"];
    scratch.run(&[&["run", &repository(name), "-o", "plan"], &few[..], options].concat()).exits(0);
    scratch.json("plan/plan.json")
}

#[test]
fn the_gap_closes_and_the_plan_says_what_that_proves() {
    let plan = planned("", &MISOCP);
    let proof = &plan["search"]["misocp"];
    assert_eq!((&plan["status"], &proof["status"]), (&"verified".into(), &"optimal".into()));
    let (objective, bound) = (proof["objective"].as_f64().unwrap(), proof["bound"].as_f64().unwrap());
    assert!(bound <= objective && bound >= 0.995 * objective - 1e-9);
    assert!(plan["search"]["summary"].as_str().unwrap().contains("On the linear model `ac_linear`"));
    // SCIP's optimum of the emitted file.
    assert!(bound <= 0.753225 && objective >= 0.753215, "{bound} {objective}");
    assert!(total(&plan) <= total(&planned("", &[])) + 1e-9);
}

#[test]
fn a_term_that_does_not_fit_the_paths_is_named_and_the_big_m_form_takes_over() {
    let rule = "extend btt { minimize worst: max(plain(after[t].bus[5].v) for t in episodes) }";
    nine_bus(&Scratch::new(), "run", rule, &UNADJUSTED)
        .exits(0)
        .says("big-M form")
        .says("`worst`")
        .says("proven bound");
}

#[test]
fn a_users_limit_applies_under_both_methods() {
    let first = order_of(&planned("", &UNADJUSTED)).remove(0);
    let line = first.split_once(' ').unwrap().1;
    let rule = format!("extend btt {{ limit wait: opens[1, line[\"{line}\"]] + closes[1, line[\"{line}\"]] <= 0 }}");
    for options in [&UNADJUSTED[..], &UNADJUSTED[2..]] {
        let plan = planned(&rule, options);
        for candidate in plan["candidates"].as_array().unwrap() {
            assert!(!candidate["order"].as_str().unwrap().starts_with(&first));
        }
    }
}

#[test]
fn a_limit_that_is_not_convex_is_linearised_with_a_warning() {
    let rule = "extend btt { limit product[t in episodes]: after[t].bus[5].v * after[t].bus[9].v >= 0.8 }";
    nine_bus(&Scratch::new(), "run", rule, &UNADJUSTED).exits(0).says("the MISOCP holds its tangent");
}

#[test]
fn the_first_stage_may_have_binaries_of_its_own() {
    let rule = "extend btt.ordering {
        var bold: binary
        limit careful: not bold implies closes[1, line[\"5-6\"]] >= 1
        minimize risk: 100 * bold
    }";
    let plan = planned(&format!("set unadjusted_candidates = 0\n{rule}"), &UNADJUSTED);
    assert_eq!(order_of(&plan)[0], "close 5-6:1");
}

#[test]
fn no_solution_on_the_linear_model_is_not_called_a_proof_about_the_grid() {
    let scratch = Scratch::new();
    let ran = nine_bus(&scratch, "run", "set closing_angle_limit = 0.1 deg\nset max_detours = 0", &UNADJUSTED);
    ran.exits(1).says("is proven to have no solution. That proves nothing about the AC network").says("closing_angle");
}

#[test]
fn an_unknown_formulation_gets_a_suggestion() {
    nine_bus(&Scratch::new(), "run", "set formulation = \"dplf\"", &MISOCP).exits(2).says("did you mean `dlpf`?");
}

#[test]
fn a_mistake_in_a_formulation_is_found_by_check() {
    let scratch = Scratch::new();
    scratch.write("mine.btt", "formulation ac_linear { extend Line { equation idle: flow_rate == 0 } }");
    scratch.run(&["check", &repository("examples/ieee9.btt"), "--with", "mine.btt"]).exits(2).says("`flow_rate`");
}

#[test]
fn an_interim_switching_is_found_unless_its_line_is_barred() {
    for padding in ["padding=0", "padding=2"] {
        let plan = run_example("examples/interim.btt", &["--method", "misocp", "--set", padding]);
        assert_eq!(order_of(&plan), ["close 5-7:1", "close 5-6:1", "open 5-7:1"]);
        assert_eq!(plan["search"]["misocp"]["status"], "optimal");
    }
    let (model, barred) = (repository("examples/interim.btt"), "barred_lines=branches");
    let ran =
        Scratch::new().run(&["run", &model, "--method", "misocp", "--set", "padding=2", "--set", barred, "-o", "plan"]);
    ran.exits(1).says("is proven to have no solution");
}

#[test]
fn the_static_example_is_scheme_s3() {
    let spelt_out = run_example("examples/static_transition.btt", &[]);
    assert_eq!(spelt_out["episodes"], run_example("examples/ieee9.btt", &["--scheme", "s3"])["episodes"]);
}

#[test]
fn a_new_devices_own_control_is_adjusted_under_both_methods() {
    for options in [&MISOCP[..], &[]] {
        let plan = run_example("examples/phase_shifter.btt", options);
        let shifts = plan["episodes"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|episode| episode["adjust"]["line[4-5:1].shift_set"].as_f64());
        assert!(shifts.map(f64::abs).fold(0.0, f64::max) > 0.5);
    }
}
