//! Plans on the 9-bus example, checked against enumeration, the simulator and the metric's own definition.

use crate::harness::{Scratch, Table, largest_gap, repository};
use serde_json::Value;

pub const STEPS: [&str; 4] = ["open 8-9:1", "open 7-9:1", "close 5-6:1", "close 5-7:1"];

/// Runs a command on the 9-bus example with an overlay, keeping few candidates so that it is quick.
pub fn nine_bus(scratch: &Scratch, command: &str, overlay: &str, options: &[&str]) -> crate::harness::Ran {
    let model = repository("examples/ieee9.btt");
    scratch.write("overlay.btt", &format!("set candidates = 2\nset unadjusted_candidates = 2\n{overlay}"));
    scratch.run(&[&[command, &model, "--with", "overlay.btt", "-o", "plan"], options].concat())
}

pub fn planned(overlay: &str, options: &[&str]) -> Value {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", overlay, options).exits(0);
    scratch.json("plan/plan.json")
}

pub fn order_of(plan: &Value) -> Vec<String> {
    let switches = plan["episodes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|episode| &episode["switch"])
        .filter(|switch| !switch.is_null());
    switches
        .map(|switch| format!("{} {}", switch["action"].as_str().unwrap(), switch["line"].as_str().unwrap()))
        .collect()
}

pub fn total(plan: &Value) -> f64 {
    plan["bumpiness"]["total"].as_f64().unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

pub fn outputs_by_state(plan: &Value) -> Vec<Vec<f64>> {
    plan["states"].as_array().unwrap().iter().map(|state| numbers(&state["y"])).collect()
}

#[test]
fn the_stated_bumpiness_follows_from_the_states_and_the_trajectory() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &[]).exits(0).says("Best without adjustments");
    let plan = scratch.json("plan/plan.json");
    let y = outputs_by_state(&plan);
    let weights = |kind: &str| -> Vec<f64> {
        plan["outputs"].as_array().unwrap().iter().map(|output| output["weights"][kind].as_f64().unwrap()).collect()
    };
    let squared =
        |a: &[f64], b: &[f64], kind: &str| (0..a.len()).map(|k| weights(kind)[k] * (a[k] - b[k]).powi(2)).sum::<f64>();
    let (first, last) = (&y[0], &y[y.len() - 1]);
    let nearest_in_box = |state: &[f64]| -> Vec<f64> {
        (0..2).map(|k| state[k].clamp(first[k].min(last[k]), first[k].max(last[k]))).collect()
    };
    let boundedness: f64 = y.iter().map(|state| squared(state, &nearest_in_box(state), "below")).sum();
    let path: f64 = y.windows(2).map(|two| squared(&two[0], &two[1], "volatility").sqrt()).sum();
    let volatility = path - squared(first, last, "volatility").sqrt();

    let trajectory = Table::parse(&scratch.read("plan/trajectory.csv"));
    let mut transient = 0.0;
    for switch in
        plan["episodes"].as_array().unwrap().iter().map(|episode| &episode["switch"]).filter(|switch| !switch.is_null())
    {
        let (at, settled) = (switch["at"].as_f64().unwrap(), switch["settled"].as_f64().unwrap());
        let rest = &y[switch["state"].as_u64().unwrap() as usize];
        let rows: Vec<&Vec<f64>> = trajectory.rows.iter().filter(|row| (at..=settled).contains(&row[0])).collect();
        assert_eq!((rows[0][0], rows[1][0]), (at, at), "a switching has two rows");
        assert!(largest_gap(&rows[rows.len() - 1][1..], rest) <= 1e-4);
        let height = |row: &[f64]| squared(&row[1..], rest, "transient");
        transient +=
            rows.windows(2).map(|two| (two[1][0] - two[0][0]) * (height(two[0]) + height(two[1])) / 2.0).sum::<f64>();
    }
    for (term, value, share) in
        [("boundedness", boundedness, 1e-6), ("volatility", volatility, 1e-6), ("transient", transient, 0.01)]
    {
        let stated = plan["bumpiness"][term].as_f64().unwrap();
        assert!((stated - value).abs() <= share * value + 1e-9, "{term}: stated {stated}, recomputed {value}");
    }
}

#[test]
fn every_control_ends_where_it_began() {
    let plan = planned("", &[]);
    let episodes = plan["episodes"].as_array().unwrap();
    let mut moved = Vec::new();
    for control in plan["controls"].as_array().unwrap() {
        let name = control["name"].as_str().unwrap();
        if let Some(last) = episodes.iter().rev().find_map(|episode| episode["adjust"].get(name)) {
            assert_eq!(last, &control["initial"], "{name}");
            moved.push(name);
        }
    }
    for kind in ["v_set", "p_set", "b_set", "inertia", "damping"] {
        assert!(moved.iter().any(|name| name.ends_with(kind)), "no {kind} was adjusted");
    }
}

#[test]
fn the_schemes_are_ordered_as_in_the_paper() {
    let ran = Scratch::new().run(&["compare", &repository("examples/ieee9.btt"), "--json"]).exits(0);
    let plans: Value = serde_json::from_str(&ran.stdout).unwrap();
    let [s1, s2, s3, s4] = ["s1", "s2", "s3", "s4"].map(|scheme| total(&plans[scheme]));
    assert!(s1 < s2 && s2 <= s3 && s3 <= s4, "{s1} {s2} {s3} {s4}");
    assert_eq!(plans["s1"]["unadjusted"]["total"].as_f64(), Some(s2));
}

#[test]
fn a_narrow_beam_finds_the_same_unadjusted_plan_whether_or_not_set_points_may_move() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee118.btt"));
    let lines = ["--open", "6-7,85-89,105-108,47-49,46-47", "--close", "66-67,65-68,77-80:1,8-30"];
    let unadjusted = ["s1", "s2"].map(|scheme| {
        let options = ["run", &model, "--scheme", scheme, "--set", "candidates=1", "-o", scheme];
        scratch.run(&[&options[..], &lines].concat()).exits(0);
        scratch.json(&format!("{scheme}/plan.json"))["unadjusted"]["total"].as_f64().unwrap()
    });
    assert!((unadjusted[0] - unadjusted[1]).abs() < 1e-9, "{unadjusted:?}");
}

fn permutations(steps: &[&'static str]) -> Vec<Vec<&'static str>> {
    if steps.is_empty() {
        return vec![Vec::new()];
    }
    let starting_with = |first: usize| {
        let rest = permutations(&[&steps[..first], &steps[first + 1..]].concat());
        rest.into_iter().map(move |rest| [vec![steps[first]], rest].concat())
    };
    (0..steps.len()).flat_map(starting_with).collect()
}

#[test]
fn with_set_points_fixed_the_search_finds_the_best_of_all_orders() {
    // The last stage is made to report the first stage's objective, so that `verify` scores any order by it.
    let overlay = "
        set unadjusted_candidates = 1
        extend btt.selection {
          report surrogate: boundedness + volatility +
            sum(o.transient * jump_scale / s * (o.y @ instant[t] - o.y @ after[t])^2 for o in outputs, t in episodes)
        }";
    let score = |order: Vec<&'static str>| {
        let scratch = Scratch::new();
        let ran = nine_bus(&scratch, "verify", overlay, &["--order", &order.join(", ")]);
        (ran.code == 0).then(|| (scratch.json("plan/plan.json")["bumpiness"]["surrogate"].as_f64().unwrap(), order))
    };
    let mut scores: Vec<(f64, Vec<&str>)> = permutations(&STEPS).into_iter().filter_map(score).collect();
    scores.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert!(scores.len() > 4 && scores[0].0 < scores[1].0);
    let plan = planned(overlay, &["--scheme", "s2"]);
    assert_eq!(order_of(&plan), scores[0].1);
    assert!((plan["candidates"][0]["estimate"].as_f64().unwrap() - scores[0].0).abs() < 1e-7);
}

#[test]
fn swaps_reach_an_order_that_is_best_only_once_it_is_adjusted() {
    // Closing 5-7 first is best, but looks worst while `relief` stays at zero.
    let overlay = "
        set candidates = 1
        set unadjusted_candidates = 0
        extend btt.ordering {
          var relief in 0..1
          minimize decoy: 10 * (after[1].line[\"5-7\"].closed - relief)^2
        }";
    let [misled, found] = ["--set=swaps=0", "--set=swaps=3"].map(|swaps| planned(overlay, &[swaps]));
    let unmisled = planned("set candidates = 24", &[]);
    assert_ne!(order_of(&misled)[0], "close 5-7:1");
    assert_eq!(order_of(&found), order_of(&unmisled));
}

#[test]
fn the_jump_state_is_the_simulators_first_point() {
    let overlay = "extend btt.selection { report jump: bus[5].v @ instant[1]; report before: bus[5].v @ before[1] }";
    let scratch = Scratch::new();
    nine_bus(&scratch, "verify", overlay, &["--order", "close 5-6"]).exits(0);
    let (plan, trajectory) = (scratch.json("plan/plan.json"), Table::parse(&scratch.read("plan/trajectory.csv")));
    let at = plan["episodes"][0]["switch"]["at"].as_f64().unwrap();
    let simulated: Vec<f64> = trajectory.rows.iter().filter(|row| row[0] == at).map(|row| row[1]).collect();
    let solved = ["before", "jump"].map(|name| plan["bumpiness"][name].as_f64().unwrap());
    assert!((solved[0] - solved[1]).abs() > 1e-3);
    assert!(largest_gap(&simulated, &solved) < 1e-8, "{simulated:?} against {solved:?}");
}

#[test]
fn the_gramian_is_the_integral_of_a_small_transient() {
    // A line of high impedance makes a disturbance small enough to be linear.
    let overlay = "
        set line[\"5-7\"].x = 30
        set line[\"5-7\"].b = 0
        extend btt.selection {
          let weighted = [sqrt(o.transient) * o.y for o in outputs]
          report gramian: plain(gramian(instant[1], after[1], weighted, [], 0 s, false))
          report diagonal: plain(gramian(instant[1], after[1], weighted, [], 0 s, true))
        }
        set settle_within = 1e-7";
    let scratch = Scratch::new();
    nine_bus(&scratch, "verify", overlay, &["--order", "close 5-7"]).exits(0);
    let plan = scratch.json("plan/plan.json");
    let [integral, gramian, diagonal] =
        ["transient", "gramian", "diagonal"].map(|name| plan["bumpiness"][name].as_f64().unwrap());
    assert!((gramian / integral - 1.0).abs() < 0.01, "{gramian} against {integral}");
    assert!((diagonal / integral - 1.0).abs() > 0.1, "the printed trace is not the integral");
}

#[test]
fn adjusting_cures_a_transition_that_no_order_can_make() {
    let overlay = "set closing_angle_limit = 6 deg\nset max_detours = 0";
    let scratch = Scratch::new();
    for order in permutations(&STEPS) {
        nine_bus(&scratch, "verify", overlay, &["--order", &order.join(", ")]).exits(1);
    }
    nine_bus(&scratch, "run", overlay, &["--scheme", "s2"]).exits(1).says("No plan was found").says("closing_angle[");
    assert_eq!(scratch.json("plan/plan.json")["status"], "not_found");
    let plan = planned(overlay, &[]);
    assert!(plan["unadjusted"].is_null());
    assert_eq!(order_of(&plan).len(), 4);
}

#[test]
fn an_interim_switching_opens_a_way_where_there_is_none() {
    let (scratch, model) = (Scratch::new(), repository("examples/interim.btt"));
    scratch.run(&["run", &model, "-o", "plan", "--set", "max_detours=0"]).exits(1);
    scratch.run(&["run", &model, "-o", "plan", "--set", "time_budget=50 s"]).exits(1);
    scratch.run(&["run", &model, "-o", "plan", "--set", "barred_lines=interim_lines"]).exits(1);
    scratch.run(&["run", &model, "-o", "plan"]).exits(0).says("Interim switchings");
    let order = order_of(&scratch.json("plan/plan.json"));
    let line = |step: &String| step.split_once(' ').unwrap().1.to_string();
    assert_eq!((order.len(), line(&order[0])), (3, line(&order[2])));
}

#[test]
fn the_time_budget_bounds_the_adjustments_and_inertia_counts_among_them() {
    let plan = planned("set time_budget = 20 s", &[]);
    let episodes = plan["episodes"].as_array().unwrap();
    assert_eq!(episodes.iter().filter(|episode| !episode["adjust"].as_object().unwrap().is_empty()).count(), 2);
}

#[test]
fn a_limit_broken_at_the_start_must_not_get_worse_or_is_refused_if_strict() {
    let overlay = "set bus[9].v_min = 1.05\nset accepted = [\"voltage\"]\nset voltage_dead_band = 0";
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", overlay, &[]).exits(0).says("bus[9].voltage is");
    let plan = scratch.json("plan/plan.json");
    let worst = plan["already_broken"]
        .as_array()
        .unwrap()
        .iter()
        .map(|limit| limit["value"].as_f64().unwrap())
        .fold(2.0, f64::min);
    for state in plan["states"].as_array().unwrap() {
        let case = scratch.read(&format!("plan/{}", state["file"].as_str().unwrap()));
        let bus9: Vec<&str> = case.lines().find(|line| line.starts_with("\t9\t")).unwrap().split('\t').collect();
        assert!(bus9[8].parse::<f64>().unwrap() >= worst - 1e-6);
    }
    nine_bus(&scratch, "run", overlay, &["--set", "strict=true", "--set", "accepted=[]"])
        .exits(1)
        .says("bus[9].voltage");
}

#[test]
fn the_result_does_not_depend_on_the_number_of_threads() {
    assert_eq!(planned("", &["--threads", "1"]), planned("", &["--threads", "3"]));
}

#[test]
fn requests_that_make_no_sense_exit_2_and_write_nothing() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &["--open", "8-19"]).exits(2).says("there is no line 8-19");
    nine_bus(&scratch, "run", "", &["--open", "1-4"]).exits(2).says("the target topology is split").says("bus[1]");
    nine_bus(&scratch, "run", "", &["--close", "1-4"]).exits(2).says("the initial topology is split");
    nine_bus(&scratch, "run", "", &["--open", "8-9", "--close", "9-8"]).exits(2).says("listed twice");
    nine_bus(&scratch, "run", "extend btt { limit x: nonsense <= 1 }", &[]).exits(2).says("unknown name `nonsense`");
    assert!(!scratch.path("plan/plan.json").exists());
}

#[test]
fn a_run_that_has_no_time_says_so_and_claims_nothing() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &["--time-limit", "0.000001"]).exits(1).says("cut the work short");
    assert_eq!(scratch.json("plan/plan.json")["status"], "not_found");
}

#[test]
fn with_no_plan_the_limits_in_conflict_are_named_with_how_far_each_must_give() {
    let overlay = "set max_detours = 0
        extend btt {
          limit high: after[2].bus[5].v >= 1.04
          limit low: after[2].bus[5].v <= 1.03
          limit innocent: after[2].bus[9].v >= 0.95
        }";
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", overlay, &[]).exits(1).says("cannot hold together").says("overlay.btt:");
    let plan = scratch.json("plan/plan.json");
    let mut names = Vec::new();
    for member in plan["conflict"].as_array().unwrap() {
        assert!((member["give"].as_f64().unwrap() - 0.01).abs() < 1e-4, "{member}");
        names.push(member["limit"].as_str().unwrap());
    }
    names.sort_unstable();
    assert_eq!(names, ["high", "low"]);
}

#[test]
fn inertia_and_damping_are_tuned_even_if_nothing_else_may_move() {
    let overlay = "transition {
        adjust u.v_set within 0 for u in sources
        adjust c.p_set within 0 for c in converters
        adjust l.b_set within 0 for l in tcscs
    }";
    let plan = planned(overlay, &[]);
    let tuned = plan["candidates"].as_array().unwrap().iter().find(|candidate| candidate["adjusts"] == true).unwrap();
    assert!(tuned["bumpiness"]["transient"].as_f64() < plan["unadjusted"]["transient"].as_f64());
}

/// Interrupts a run when it first prints a word, and gives its exit code.
#[cfg(unix)]
fn interrupted_at(scratch: &Scratch, word: &str) -> i32 {
    use std::io::BufRead;
    use std::process::{Command, Stdio};
    let model = repository("examples/ieee118.btt");
    let mut command =
        scratch.command(&["run", &model, "--open", "66-67,34-36", "--close", "70-75,54-56", "-o", "plan"]);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = std::io::BufReader::new(child.stderr.take().unwrap()).lines();
    lines.find(|line| line.as_ref().unwrap().contains(word)).unwrap().unwrap();
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    lines.for_each(drop);
    child.wait().unwrap().code().unwrap()
}

#[cfg(unix)]
#[test]
fn ctrl_c_gives_the_best_plan_so_far_and_never_costs_the_previous_one() {
    let scratch = Scratch::new();
    assert_eq!(interrupted_at(&scratch, "optimising set-points"), 0);
    let plan = scratch.json("plan/plan.json");
    assert_eq!((&plan["status"], &plan["search"]["cut_short"]), (&"verified".into(), &true.into()));
    assert_eq!(interrupted_at(&scratch, "warning"), 1);
    assert_eq!(scratch.json("plan/plan.json"), plan);
}

#[test]
fn small_changes_are_left_out_of_the_plan() {
    let changes = |least: &str| {
        let plan = planned(&format!("set least_move = {least}"), &[]);
        plan["episodes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|episode| episode["adjust"].as_object().unwrap().len())
            .sum::<usize>()
    };
    assert!(changes("0.3") < changes("0"));
    assert!(changes("0.3") < changes("0.3\nset least_move_loss = 0.004"), "leaving so much out costs more than that");
}
