//! `--within` on the 9-bus example, checked against `bttc simulate`.

use crate::harness::{Scratch, Table, repository};
use crate::transition::{nine_bus, order_of, outputs_by_state, total};
use serde_json::Value;

const TIMED: [&str; 4] = ["--scheme", "s2", "--within", "2"];
const QUICK: &str = "set timing_simulations = 10\nset verifies_back_out = false\n";

fn instants(plan: &Value) -> Vec<f64> {
    plan["episodes"].as_array().unwrap().iter().filter_map(|episode| episode["switch"]["at"].as_f64()).collect()
}

/// What `bttc simulate` gives for the plan's switchings at these instants, with these outputs beside the plan's own.
fn simulated(plan: &Value, instants: &[f64], observed: &str) -> Table {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let events = order_of(plan).into_iter().zip(instants).map(|(step, at)| format!("--event={at} {step}"));
    let (events, outputs) = (Vec::from_iter(events), "[{ name: o.name, value: o.y } for o in outputs]");
    scratch.write("more.btt", &format!("let trajectory_sheet = {outputs} + [{observed}]"));
    let fixed = ["simulate", &model, "--with", "more.btt", "--until", "30", "--sample", "0.001", "-o", "out"];
    scratch.run(&Vec::from_iter(fixed.into_iter().chain(events.iter().map(String::as_str)))).exits(0);
    Table::read(scratch.path("out/trajectory.csv"))
}

/// The transient term by its definition: from the steady state of the topology at each moment.
fn transient(plan: &Value, instants: &[f64]) -> f64 {
    let (table, states) = (simulated(plan, instants, ""), outputs_by_state(plan));
    let of_output = |(column, output): (usize, &Value)| {
        let samples = table.column("t").into_iter().zip(table.column(output["name"].as_str().unwrap()));
        let squares = samples.map(|(t, y)| (y - states[instants.partition_point(|at| *at < t - 1e-9)][column]).powi(2));
        output["weights"]["transient"].as_f64().unwrap() * 1e-3 * squares.sum::<f64>()
    };
    plan["outputs"].as_array().unwrap().iter().enumerate().map(of_output).sum()
}

#[test]
fn timing_alone_beats_waiting_and_even_spacing_and_the_simulator_agrees() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch.run(&[&["run", &model, "-o", "plan"], &TIMED[..]].concat()).exits(0).says("sequence for automation");
    let plan = scratch.json("plan/plan.json");
    let (at, stated) = (instants(&plan), plan["bumpiness"]["transient"].as_f64().unwrap());
    assert!(total(&plan) <= 1.05 && (plan["timed"]["waiting"]["total"].as_f64().unwrap() - 1.24).abs() < 0.01);
    assert!(at[3] - at[0] <= 2.0 && at.windows(2).all(|two| two[1] - two[0] > 0.1 - 1e-9), "{at:?}");
    assert!((transient(&plan, &at) / stated - 1.0).abs() < 0.02);
    assert!(stated < transient(&plan, &[0.0, 1.0, 2.0, 3.0].map(|k| 1.0 + k * 0.666)));

    let corners =
        (1..15).map(|bits| Vec::from_iter((0..4).map(|k| at[k] + if bits >> k & 1 == 1 { 0.02 } else { -0.02 })));
    let worst = corners.map(|corner| transient(&plan, &corner)).fold(0.0, f64::max);
    assert!((worst / plan["timed"]["worst"]["transient"].as_f64().unwrap() - 1.0).abs() < 0.02);

    let sheet = scratch.read("plan/switching-order.csv");
    assert!(sheet.contains("not to be switched by hand") && sheet.contains(&format!("T + {:.3} s", at[3] - at[0])));
    assert!(scratch.read("plan/report.html").contains("\"waiting\":true"));
    assert!(!scratch.read("plan/back-out.csv").contains("automation"));

    scratch.run(&["verify", &model, "--plan", "plan", "-o", "again"]).exits(0);
    let again = scratch.json("again/plan.json");
    assert!(instants(&again) == at && (total(&again) - total(&plan)).abs() < 1e-9);
    let mut edited = plan.clone();
    edited["episodes"][3]["switch"]["at"] = (at[3] + 0.05).into();
    scratch.write("edited.json", &edited.to_string());
    scratch.run(&["verify", &model, "--plan", "edited.json"]).exits(2).says("step 4 does not come");
    scratch.run(&["verify", &model, "--plan", "plan", "--within", "0.305"]).exits(1).says("window");
    scratch.run(&["verify", &model, "--plan", "plan", "--set", "switching_window=inf"]).exits(2).says("are timed");
}

#[test]
fn under_s1_the_set_points_move_before_the_first_switching_and_return_after_the_last() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", QUICK, &TIMED[2..]).exits(0);
    let plan = scratch.json("plan/plan.json");
    let adjusted = plan["episodes"].as_array().unwrap().iter().map(|it| it["adjust"].as_object().unwrap());
    let adjusted = Vec::from_iter(adjusted);
    assert_eq!(Vec::from_iter(adjusted.iter().map(|it| it.is_empty())), [false, true, true, true, false]);
    assert!(["inertia", "damping", "v_set"].iter().all(|kind| adjusted[0].keys().any(|name| name.ends_with(kind))));
    assert!(total(&plan) < 0.6 * plan["unadjusted"]["total"].as_f64().unwrap());
    nine_bus(&scratch, "verify", QUICK, &["--plan", "plan"]).exits(0);
}

#[test]
fn a_closing_angle_is_judged_on_the_trajectory_and_with_the_scatter() {
    const ORDER: &str = "close 5-7:1, open 8-9:1, close 5-6:1, open 7-9:1";
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let verify = |angle: f64, options: &[&str]| {
        let limit = format!("line[\"5-6\"].closing_angle={angle} deg");
        scratch.run(&[&["verify", &model, "--order", ORDER, "--set", &limit, "-o", "plan"], options].concat())
    };
    verify(40.0, &["--within", "1.05"]).exits(0);
    let plan = scratch.json("plan/plan.json");
    assert_eq!(instants(&plan), [1.0, 1.35, 1.7, 2.05]);
    let across = |at: [f64; 3]| {
        let table = simulated(&plan, &at, "{ name: \"across\", value: plain(line[\"5-6\"].across) }");
        table.column("across")[(1e3 * at[2]).round() as usize].abs().to_degrees()
    };
    let corners =
        (0..8).map(|bits| [0, 1, 2].map(|k| 1.0 + 0.35 * f64::from(k) + if bits >> k & 1 == 1 { 0.02 } else { -0.02 }));
    let (on_time, widest) = (across([1.0, 1.35, 1.7]), corners.map(across).fold(0.0, f64::max));
    assert!(widest > on_time + 0.01, "{on_time} {widest}");

    verify(on_time - 0.005, &[]).exits(0);
    verify(on_time - 0.005, &["--within", "1.05"])
        .exits(1)
        .says("closing_angle[3,5-6:1] at its instant on the trajectory");
    verify(widest - 0.005, &["--within", "1.05"]).exits(1).says("closing_angle[3,5-6:1] at a breaker scatter of");
    verify(widest - 0.005, &["--within", "1.05", "--set", "breaker_scatter=0 s"]).exits(0);
    verify(widest + 0.005, &["--within", "1.05"]).exits(0);
}

#[test]
fn a_topology_that_is_only_passed_through_must_be_within_limits_all_the_same() {
    let order = ["--order", "open 7-9, close 5-6, open 8-9, close 5-7", "--within", "0.3"];
    nine_bus(&Scratch::new(), "verify", "", &order).exits(0);
    let rule = "extend btt { limit stalled: abs(plain(line[\"5-7\"].across @ after[1])) <= 0.001 }";
    nine_bus(&Scratch::new(), "verify", rule, &order).exits(1).says("step 1").says("stalled");
}

#[test]
fn a_users_limit_on_the_delays_steers_the_instants() {
    let rule = "extend btt { if has_instants { limit recharge: delay[3] >= 0.8 s } }";
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", &format!("set verifies_back_out = false\n{rule}"), &TIMED).exits(0);
    let at = instants(&scratch.json("plan/plan.json"));
    assert!(at[2] - at[1] > 0.8 - 1e-6 && at[3] - at[0] < 2.0 + 1e-6, "{at:?}");
}

#[test]
fn what_cannot_be_timed_is_refused() {
    let refused = |overlay: &str, options: &[&str]| nine_bus(&Scratch::new(), "run", overlay, options).exits(2);
    refused("", &["--within", "0.25"]).says("4 switchings that are 0.1 s apart do not fit within 0.25 s");
    refused("set breaker_scatter = 50 ms", &TIMED).says("could act in another order");
    refused("", &["--within", "2", "--scheme", "s4"]).says("s1 or s2");
}
