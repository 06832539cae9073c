//! Plans of few moves, against enumeration, against their own exported states, and against `verify`.

use crate::harness::{Scratch, repository};
use crate::order::{Action, actions, number_after, phasor};
use serde_json::Value;

/// The 9-bus grid as an operator's model, with a spare corridor. Closing 5-6 finds a wide angle.
fn model(scratch: &Scratch, rest: &str) {
    let grid = repository("examples/networks/ieee9.btt");
    let head = format!("import std.operator\nnetwork \"{grid}\"\nset line[\"5-6\"].closed = false\n");
    scratch.write("model.btt", &format!("{head}transition {{\n  close line[\"5-6\"]\n}}\n{rest}"));
}

fn planned(scratch: &Scratch, model: &str, options: &[&str]) -> Value {
    scratch.run(&[&["run", model, "-o", "out"], options].concat()).exits(0);
    scratch.json("out/plan.json")
}

fn moves(plan: &Value) -> usize {
    plan["episodes"].as_array().unwrap().iter().map(|episode| episode["adjust"].as_object().unwrap().len()).sum()
}

fn total(plan: &Value) -> f64 {
    plan["bumpiness"]["total"].as_f64().unwrap()
}

fn settings(scratch: &Scratch) -> Vec<Action> {
    actions(scratch).into_iter().filter(|action| action["Action"] == "Set").collect()
}

fn change(action: &Action) -> f64 {
    action["To"].parse::<f64>().unwrap() - action["From"].parse::<f64>().unwrap()
}

/// The angle across 5-6 in the state before it closes.
fn closing_angle(scratch: &Scratch, plan: &Value) -> f64 {
    let closing =
        plan["episodes"].as_array().unwrap().iter().find(|episode| episode["switch"]["line"] == "5-6:1").unwrap();
    let state = closing["switch"]["state"].as_u64().unwrap() as usize - 1;
    (phasor(scratch, state, 5).1 - phasor(scratch, state, 6).1).abs()
}

#[test]
fn the_budget_holds_and_every_move_has_a_purpose() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let plain = planned(&scratch, &model, &["--moves", "0"]);
    assert_eq!(moves(&plain), 0);
    let few = planned(&scratch, &model, &["--moves", "1"]);
    assert!((2..=4).contains(&moves(&few)) && total(&few) < 0.95 * total(&plain), "{few}");
    assert!(
        settings(&scratch)
            .iter()
            .all(|action| ["Lowers H by", "Restores"].iter().any(|why| action["Note"].contains(why)))
    );
    assert!(scratch.read("out/report.html").contains("H against the number of moves"));

    // The verdict holds a stored plan to the budget too.
    scratch.run(&["verify", &model, "--plan", "out", "--moves", "1", "-o", "again"]).exits(0);
    assert!((total(&scratch.json("again/plan.json")) - total(&few)).abs() < 1e-6);
    scratch.run(&["verify", &model, "--plan", "out", "--moves", "0"]).exits(1).says("number_of_moves");

    assert_eq!(moves(&planned(&scratch, &model, &["--moves", "3", "--set", "least_gain=40"])), 0);
    scratch.run(&["run", &model, "--moves", "many", "-o", "out"]).exits(2).says("or `all`");
}

/// Four changes can move two controls and restore them, so every subset that could be used is within a pair.
#[test]
fn the_choice_of_controls_is_near_the_best_of_every_subset() {
    let scratch = Scratch::new();
    let example = std::fs::read_to_string(repository("examples/ieee9.btt")).unwrap();
    let example = example.replace("networks/ieee9.btt", &repository("examples/networks/ieee9.btt"));
    let bare: String = example.lines().filter(|line| !line.contains("adjust ")).flat_map(|line| [line, "\n"]).collect();
    let controls = [
        "generator[1].v_set within 0.03 pu",
        "generator[2].v_set within 0.03 pu",
        "generator[3].v_set within 0.03 pu",
        "svc[7].v_set within 0.03 pu",
        "generator[2].p_set within 50 MW",
        "generator[3].p_set within 50 MW",
        "line[\"5-9\"].b_set in -39.65..-6.511",
        "generator[2].inertia in 1 s..10 s",
        "generator[3].inertia in 1 s..10 s",
        "generator[2].damping in 5..30",
        "generator[3].damping in 5..30",
    ];
    let with = |chosen: &[&str], options: &[&str]| {
        let clauses: String = chosen.iter().map(|control| format!("  adjust {control}\n")).collect();
        scratch.write("model.btt", &format!("{bare}transition {{\n{clauses}}}\n"));
        total(&planned(&scratch, "model.btt", &[options, &["--set", "unadjusted_candidates=1"]].concat()))
    };
    let options = ["--moves", "1"];
    let chosen = with(&controls, &options);
    let pairs = (0..controls.len()).flat_map(|a| (0..a).map(move |b| [controls[a], controls[b]]));
    let best = pairs.map(|pair| with(&pair, &options)).fold(f64::INFINITY, f64::min);
    assert!(chosen <= 1.05 * best, "{chosen} against {best}");
}

#[test]
fn voltages_move_in_round_steps_one_after_another_at_their_rate() {
    let scratch = Scratch::new();
    model(
        &scratch,
        "set redispatch_reach = 0 MW\nset max_moves = 6\nset voltage_rate = 0.01 / minute\n\
        extend btt {\n  limit high[t in episodes, n in [2, 3]]: closes[t, line[\"5-6\"]] implies before[t].bus[n].v >= 1.032 pu\n}\n",
    );
    let plan = planned(&scratch, "model.btt", &[]);
    let settings = settings(&scratch);
    assert!(settings.len() >= 4, "{settings:?}");
    assert!(
        plan["episodes"].as_array().unwrap().iter().all(|episode| episode["adjust"].as_object().unwrap().len() <= 1)
    );
    assert_eq!(plan["states"].as_array().unwrap().len(), 2 + settings.len());
    for action in &settings {
        assert!(
            action["Note"].contains("Restores") || action["To"].parse::<f64>().unwrap().fract() == 0.0,
            "{action:?}"
        );
        let (seconds, at_its_rate) =
            (number_after(&action["Note"], "over"), 60.0 * change(action).abs() / 345.0 / 0.01);
        assert!((at_its_rate - 0.2..at_its_rate + 1.2).contains(&seconds), "{action:?}");
        assert!(action["Then wait (s)"].parse::<f64>().unwrap() > seconds);
    }
    assert!(settings.iter().any(|action| action["Note"].contains("Protects a limit: high")));
    scratch.run(&["verify", "model.btt", "--plan", "out", "--set", "time_budget=60"]).exits(1).says("time_of_moves");
}

#[test]
fn balanced_redispatch_narrows_a_closing_angle_to_its_margin() {
    let scratch = Scratch::new();
    model(&scratch, "set closing_angle_limit = 26 deg\nset max_moves = 4\n");
    let plan = planned(&scratch, "model.btt", &[]);
    assert!(closing_angle(&scratch, &plan) <= 21.0, "{plan}");
    let powers: Vec<Action> = settings(&scratch).into_iter().filter(|action| action["Unit"] == "MW").collect();
    assert_eq!(powers.len(), 4);
    for pair in powers.chunks(2) {
        assert!(pair[0]["Step"] == pair[1]["Step"] && pair[0]["Note"].contains("together"));
        assert!((change(&pair[0]) + change(&pair[1])).abs() < 1e-9 && change(&pair[0]) % 5.0 == 0.0, "{pair:?}");
    }
    assert!(powers[0]["Note"].contains("closing_angle[5-6:1] would be"), "{powers:?}");
}

#[test]
fn an_assumed_datum_that_blocks_a_plan_is_named() {
    let scratch = Scratch::new();
    model(&scratch, "set max_detours = 0\nset l.x = 2.2 * l.x for l in [line[\"4-5\"]]\nset line[\"6-7\"].x = 0.5\n");
    scratch
        .run(&["run", "model.btt", "--moves", "0", "-o", "out"])
        .exits(1)
        .says("you can set: closing_angle_limit = 40 deg");
    let own =
        scratch.run(&["run", "model.btt", "--moves", "0", "--set", "line[5-6].closing_angle=30", "-o", "out"]).exits(1);
    assert!(!own.stdout.contains("you can set: closing_angle_limit"));
}

#[test]
fn a_switching_that_was_not_listed_is_marked_with_its_reason() {
    let scratch = Scratch::new();
    planned(&scratch, &repository("examples/interim.btt"), &["--moves", "3"]);
    let notes: Vec<String> = actions(&scratch).iter().map(|action| action["Note"].clone()).collect();
    assert!(notes[0].starts_with("NOT IN YOUR LIST") && notes[0].contains("closing_angle[5-6:1]"), "{notes:?}");
    assert!(notes[1].is_empty() && notes[2].contains("Puts it back"), "{notes:?}");
}

/// The reference scales the loads and the dispatch in the model's own data.
#[test]
fn the_load_can_rise_as_far_as_is_said() {
    let scratch = Scratch::new();
    let constant_power =
        "set l.z_share_p = 0 for l in loads\nset l.i_share_p = 0 for l in loads\nset l.z_share_q = 0 for l in loads\n";
    model(&scratch, &format!("{constant_power}set closing_angle_limit = 26 deg\nset closing_angle_margin = 0 deg\n"));
    let rise = &planned(&scratch, "model.btt", &["--moves", "0"])["operating"]["load_rise"];
    assert!(rise["stopped_by"].as_str().unwrap().starts_with("closing_angle"), "{rise}");
    for (beyond, code) in [(-1.0, 0), (1.5, 1)] {
        let factor = 1.0 + (rise["percent"].as_f64().unwrap() + beyond) / 100.0;
        let loads = [(5, 90.0, 30.0), (7, 100.0, 35.0), (9, 125.0, 50.0)].map(|(bus, p, q)| {
            format!("set load[{bus}].p_set = {} MW\nset load[{bus}].q_set = {} Mvar\n", factor * p, factor * q)
        });
        let units = [(2, 163.0), (3, 85.0)].map(|(bus, p)| format!("set generator[{bus}].p_set = {} MW\n", factor * p));
        scratch.write("more.btt", &(loads.concat() + &units.concat()));
        scratch.run(&["verify", "model.btt", "--with", "more.btt", "--order", "close 5-6"]).exits(code);
    }
}

#[test]
fn a_phase_shifter_is_stepped_in_place_of_a_switching_that_was_not_listed() {
    let scratch = Scratch::new();
    let steps: Vec<String> = (-5..=5).map(|step| format!("{} deg", 2 * step)).collect();
    let spare = "line[\"5-7:1\"] = Line { from: bus[5], to: bus[7], r: 0.03, x: 0.16, closed: false }\n\
                 set interim_lines = [line[\"5-7\"]]\nset redispatch_reach = 0 MW\nset closing_angle_limit = 21 deg\n";
    model(&scratch, &format!("{spare}set line[\"8-9\"].shift_steps = [{}]\n", steps.join(", ")));
    let plan = planned(&scratch, "model.btt", &[]);
    assert!(closing_angle(&scratch, &plan) <= 16.0, "{plan}");
    let actions = actions(&scratch);
    assert_eq!(actions.iter().map(|action| &action["Action"]).collect::<Vec<_>>(), ["Set", "Close", "Set"]);
    let (first, shift) = (&actions[0], plan["episodes"][0]["adjust"]["line[8-9:1].shift"].as_f64().unwrap());
    assert_eq!([&first["Quantity"], &first["From"]], ["Phase-shifter position", "6"]);
    assert!(change(first).fract() == 0.0 && (shift - 2.0 * change(first)).abs() < 1e-9, "{first:?}");
    assert_eq!(number_after(&first["Note"], "Step over"), 10.0 * change(first).abs());
}

#[test]
fn a_shunt_or_a_tap_holds_a_voltage_up() {
    let floor = "set redispatch_reach = 0 MW\nset voltage_reach = 0 pu\n\
                 extend btt {\n  limit floor[t in episodes]: closes[t, line[\"5-6\"]] implies before[t].bus[5].v >= 0.98 pu\n}\n";
    let shunt = "shunt[5] = Shunt { bus: bus[5], b_steps: [0 Mvar, 10 Mvar, 20 Mvar, 30 Mvar] }\n";
    let tap = "set line[\"1-4\"].tap_steps = [0.95, 0.9625, 0.975, 0.9875, 1, 1.0125]\n";
    for (device, quantity, step) in [(shunt, "Switched in, at 1 pu", 10.0), (tap, "Tap position", 1.0)] {
        let scratch = Scratch::new();
        model(&scratch, &format!("{floor}{device}"));
        planned(&scratch, "model.btt", &[]);
        let first = &settings(&scratch)[0];
        assert!(first["Quantity"] == quantity && change(first) % step == 0.0, "{first:?}");
        assert!(phasor(&scratch, 0, 5).0 < 0.98 && phasor(&scratch, 1, 5).0 >= 0.98);
    }
}

/// With one switching there is no other order, so only a move can meet a rule that the plain plan breaks.
#[test]
fn a_rule_that_only_a_simulation_judges_steers_the_moves() {
    let scratch = Scratch::new();
    model(&scratch, "set max_moves = 4\nset max_detours = 0\n");
    scratch.write("rule.btt", "import std.rules.frequency\nset rocof_limit = 0.001 Hz / s\n");
    let plain = ["verify", "model.btt", "--with", "rule.btt", "--order", "close 5-6", "-o", "plain"];
    scratch.run(&plain).exits(1);
    let limits = scratch.json("plain/plan.json")["failure"]["limits"].clone();
    let worst = limits.as_array().unwrap().iter().map(|limit| limit["value"].as_f64().unwrap()).fold(0.0, f64::max);
    let rule = format!("rocof_limit={}", 0.93 * worst);
    planned(&scratch, "model.btt", &["--with", "rule.btt", "--set", &rule]);
    assert!(settings(&scratch).iter().any(|action| action["Note"].contains("Protects a limit: rate_of_change")));
}

/// The voltage holds up only if 7-9 opens after both closings and before 8-9, which is not among the best orders.
#[test]
fn a_rule_that_only_a_simulation_judges_steers_the_order() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let rule = "limit dip[t in episodes]: opens[t, line[\"7-9\"]] implies lowest(t, bus[9].v) >= 1.01 pu";
    scratch.write(
        "rule.btt",
        &format!("set unadjusted_candidates = 1\nset candidate_rounds = 1\nextend btt {{ {rule} }}\n"),
    );
    let run = ["run", &model, "--with", "rule.btt", "--scheme", "s2", "-o", "out"];
    scratch.run(&[&run[..], &["--set", "simulation_lessons=0"]].concat()).exits(1);
    scratch.run(&run).exits(0);
    assert_eq!(scratch.json("out/plan.json")["episodes"][2]["switch"]["line"], "7-9:1");
}

#[test]
fn a_dip_is_judged_below_the_steady_states() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch.write("rule.btt", "import std.rules.voltage_dip\n");
    let order = "open 8-9, close 5-7, close 5-6, open 7-9";
    let verify = |bound: &str| {
        scratch.run(&["verify", &model, "--with", "rule.btt", "--order", order, "--set", bound, "-o", "out"])
    };
    verify("lowest_dip=0.9").exits(0);
    let steady = (0..5).flat_map(|state| [5, 9].map(|bus| phasor(&scratch, state, bus).0)).fold(1.0, f64::min);
    verify(&format!("lowest_dip={}", steady - 1e-3)).exits(1).says("voltage_dip");
}
