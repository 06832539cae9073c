//! The operators' rules of `std.rules`, on the 9-bus example. scripts/check_contingencies.py compares N-1 with
//! PYPOWER.

use crate::harness::{Ran, Scratch, repository};

/// The least bumpy order with no rule, and one that runs the grid thin before it closes anything.
const CLOSE_FIRST: &str = "close 5-7:1, close 5-6:1, open 8-9:1, open 7-9:1";
const OPEN_FIRST: &str = "open 8-9:1, close 5-6:1, open 7-9:1, close 5-7:1";

/// The example with one rule switched on.
struct Ruled(Scratch);

fn ruled(rule: &str, settings: &[&str]) -> Ruled {
    let scratch = Scratch::new();
    let settings: String = settings.iter().map(|setting| format!("set {setting}\n")).collect();
    scratch.write("rule.btt", &format!("import std.rules.{rule}\n{settings}"));
    Ruled(scratch)
}

impl Ruled {
    fn bttc(&self, command: &str, more: &[&str]) -> Ran {
        self.0.run(&[&[command, &repository("examples/ieee9.btt"), "--with", "rule.btt", "-o", "plan"], more].concat())
    }

    fn verify(&self, order: &str) -> Ran {
        self.bttc("verify", &["--order", order])
    }

    /// The order that the planner chooses, with no adjustments.
    fn order(&self) -> String {
        self.bttc("run", &["--scheme", "s2", "--set", "unadjusted_candidates=2"]).exits(0);
        let plan = self.0.json("plan/plan.json");
        let chosen = plan["candidates"].as_array().unwrap().iter().find(|candidate| candidate["chosen"] == true);
        chosen.unwrap()["order"].as_str().unwrap().into()
    }
}

#[test]
fn both_orders_pass_when_no_rule_binds() {
    let free = ruled("locks", &[]);
    assert_eq!(free.order(), CLOSE_FIRST);
    free.verify(OPEN_FIRST).exits(0);
}

#[test]
fn the_example_meets_all_its_rules() {
    let (scratch, model) = (Scratch::new(), repository("examples/rules.btt"));
    scratch.run(&["run", &model, "-o", "plan", "--set", "candidates=1", "--set", "unadjusted_candidates=2"]).exits(0);
    scratch.run(&["verify", &model, "--order", OPEN_FIRST, "-o", "plan"]).exits(1);
}

#[test]
fn precedence_changes_the_order() {
    let chain = r#"precedence = [[opening(line["7-9"]), closing(line["5-6"]), closing(line["5-7"])]]"#;
    let model = ruled("precedence", &[chain]);
    assert_eq!(model.order(), "open 7-9:1, close 5-6:1, close 5-7:1, open 8-9:1");
    model.verify(CLOSE_FIRST).exits(1).says("step 1").says("close 5-6:1 before close 5-7:1");
}

#[test]
fn precedence_reads_a_breaker_that_the_transition_leaves_alone() {
    ruled("precedence", &[r#"precedence = [[closing(line["4-5"]), opening(line["8-9"])]]"#])
        .verify(CLOSE_FIRST)
        .exits(0);
    let never = ruled("precedence", &[r#"precedence = [[opening(line["4-5"]), opening(line["8-9"])]]"#]);
    never.verify(CLOSE_FIRST).exits(1).says("step 3");
}

#[test]
fn a_locked_line_is_not_touched_even_if_it_is_listed() {
    let detour = "close 5-7, close 5-6, open 4-5, open 8-9, close 4-5, open 7-9";
    ruled("locks", &[]).verify(detour).exits(0);
    ruled("locks", &[r#"locked_lines = [line["4-5"]]"#]).verify(detour).exits(1).says("locked[3,4-5:1]");
    let listed = ruled("locks", &[r#"locked_lines = [line["8-9"]]"#]);
    listed.bttc("run", &["--scheme", "s2", "--set", "max_detours=0"]).exits(1).says("locked[");
}

#[test]
fn the_synchro_check_sees_the_power_flows_voltage_difference() {
    let model = ruled("synchro_check", &[r#"line["5-6"].closing_voltage = 0.015 pu"#]);
    model.verify(CLOSE_FIRST).exits(0);
    model.verify("close 5-6, close 5-7, open 8-9, open 7-9").exits(1).says("closing_voltage[1,5-6:1]");
    let flow = model.0.run(&["powerflow", &repository("examples/ieee9.btt"), "--csv"]).exits(0);
    let voltages = crate::harness::Table::parse(&flow.stdout).column("vm");
    let seen = model.0.json("plan/plan.json")["failure"]["limits"][0]["value"].as_f64().unwrap();
    assert!((seen - (voltages[4] - voltages[5]).abs()).abs() < 1e-6);
}

#[test]
fn the_voltage_step_is_the_change_across_a_switching() {
    ruled("voltage_step", &[]).verify("close 5-6").exits(0).says("voltage_step_limit = 0.03");
    let model = ruled("voltage_step", &["bus[5].voltage_step = 0.01 pu"]);
    model.verify("close 5-6").exits(1).says("settled_voltage_step[1,5]");
    let plan = model.0.json("plan/plan.json");
    let column = plan["outputs"].as_array().unwrap().iter().position(|output| output["name"] == "bus[5].v").unwrap();
    let states = plan["states"].as_array().unwrap();
    let [before, after] = [&states[0], &states[states.len() - 1]].map(|state| state["y"][column].as_f64().unwrap());
    let settled = plan["failure"]["limits"][1]["value"].as_f64().unwrap();
    assert!((settled - (after - before).abs()).abs() < 1e-4, "{settled} {before} {after}");
}

#[test]
fn frequency_limits_are_judged_in_the_simulation() {
    let rough = "close 5-6, close 5-7, open 8-9, open 7-9";
    let nadir = ruled("frequency", &["lowest_frequency = 59.92 Hz"]);
    nadir.verify(CLOSE_FIRST).exits(0);
    nadir.verify(rough).exits(1).says("frequency_nadir[1,3:1]");
    ruled("frequency", &["highest_frequency = 60.001 Hz"]).verify(rough).exits(1).says("frequency_peak[1,");
}

#[test]
fn the_rate_of_change_is_the_slope_of_the_simulated_frequency() {
    let model = ruled("frequency", &["rocof_limit = 0.5 Hz / s", "rocof_filter = 0.2 ms"]);
    let ran = model.bttc("verify", &["--close", "5-6", "--order", "close 5-6"]);
    ran.exits(1).says("rate_of_change_of_frequency[1,3:1]");
    let seen = model.0.json("plan/plan.json")["failure"]["limits"][0]["value"].as_f64().unwrap();
    let events = ["--event", "0.01 close 5-6", "--until", "0.05", "--sample", "0.0005", "-o", "swing"];
    model.0.run(&[&["simulate", &repository("examples/ieee9.btt")], &events[..]].concat()).exits(0);
    let speeds = crate::harness::Table::read(model.0.path("swing/trajectory.csv")).column("omega_3_1");
    let steepest = speeds.windows(2).map(|pair| 60.0 * (pair[1] - pair[0]).abs() / 0.0005).fold(0.0, f64::max);
    assert!((seen / steepest - 1.0).abs() < 0.02, "{seen} against {steepest}");
}

#[test]
fn a_poorly_damped_state_rejects_its_order() {
    let model = ruled("damping", &["damping_limit = 20 %"]);
    model.verify(CLOSE_FIRST).exits(0);
    model.verify(OPEN_FIRST).exits(1).says("modal_damping_after[1]");
}

/// The least bumpy order passes through a damping ratio of 20.19%, and another through none below 20.24%.
#[test]
fn damping_steers_the_order() {
    let model = ruled("damping", &["damping_limit = 20.21 %", "unadjusted_candidates = 1", "candidate_rounds = 1"]);
    model.bttc("run", &["--scheme", "s2", "--set", "simulation_lessons=0"]).exits(1).says("modal_damping_after[2]");
    model.bttc("run", &["--scheme", "s2"]).exits(0);
}

#[test]
fn an_outage_that_islands_only_on_the_way_rejects_the_order() {
    // The transition opens this line itself.
    let model = ruled("n_minus_1", &[r#"contingencies = [line["7-9"]]"#]);
    model.verify(CLOSE_FIRST).exits(0);
    model.verify(OPEN_FIRST).exits(1).says("n1_lost_load[1,after,7-9:1,9:1] is 125 MW");
}

#[test]
fn an_emergency_rating_changes_the_order() {
    let model = ruled("n_minus_1", &[r#"contingencies = [line["9-4"]]"#, r#"line["7-9"].emergency_rating = 70 MVA"#]);
    model.verify(CLOSE_FIRST).exits(1).says("n1_loading[3,after,9-4:1,7-9:1]");
    assert!(model.order().ends_with("open 8-9:1"));
}

#[test]
fn an_insecure_start_is_tolerated_unless_strict() {
    let model = ruled("n_minus_1", &[r#"contingencies = [line["9-4"]]"#, "bus[9].emergency_v_min = 1"]);
    let warning = "N-1 is eased: in the initial state, the loss of 9-4:1 takes bus 9 out of its band";
    model.verify("close 5-7").exits(0).says(warning).says("against 1 pu");
    assert!(model.0.json("plan/plan.json")["warnings"].to_string().contains(warning));
    let strict = model.bttc("verify", &["--order", "close 5-7", "--set", "strict=true"]);
    strict.exits(1).says("n1_undervoltage[1,before,9-4:1,9]");
    model.verify(CLOSE_FIRST).exits(1).says("n1_undervoltage[9] after the loss of 9-4:1 at the target");
}

#[test]
fn only_an_insecure_end_is_warned_of() {
    let warnings = |rating: &str| {
        let model = ruled("n_minus_1", &[r#"contingencies = [line["9-4"]]"#, rating]);
        model.bttc("run", &["--accept", "n-1"]).exits(0);
        model.0.json("plan/plan.json")["warnings"].to_string()
    };
    assert!(!warnings(r#"line["1-4"].emergency_rating = 900 MVA"#).contains("eased"));
    assert!(warnings(r#"line["1-4"].emergency_rating = 1 MVA"#).contains("the loss of 9-4:1 overloads 1-4:1"));
}

#[test]
fn a_plain_problem_cannot_expect_of_its_variables() {
    let scratch = Scratch::new();
    let problem = |check: &str| format!("problem p {{\nvar x in 0..1\nminimize m: x\n{check}\n}}");
    scratch
        .write("a.btt", &problem("expect x >= 1, \"low\""))
        .run(&["check", "a.btt"])
        .exits(2)
        .says("in a transition");
    let looped = problem("assert k < 3, \"{k} is large\" for k in 1..4");
    scratch.write("b.btt", &looped).run(&["check", "b.btt"]).exits(2).says("3 is large");
}
