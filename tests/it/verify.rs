//! Judging given orders and stored plans, and planning on from the middle of one.

use crate::harness::{Scratch, largest_gap, repository};
use crate::transition::{nine_bus, order_of, outputs_by_state, total};

#[test]
fn an_order_that_islands_the_grid_fails_at_that_step() {
    let scratch = Scratch::new();
    let order = "open 8-9, open 7-9, close 5-6, close 5-7";
    let ran = scratch.run(&["verify", &repository("examples/ieee9.btt"), "--order", order, "-o", "plan"]);
    ran.exits(1).says("step 2 (open 7-9:1)").says("islands the grid");
    let plan = scratch.json("plan/plan.json");
    assert_eq!((plan["status"].as_str(), plan["failure"]["episode"].as_u64()), (Some("rejected"), Some(2)));
}

#[test]
fn a_broken_limit_is_named_with_its_value_and_margin() {
    let scratch = Scratch::new();
    let ran = nine_bus(
        &scratch,
        "verify",
        "set line[\"5-7\"].rating = 10 MVA",
        &["--order", "close 5-6, close 5-7, open 5-7"],
    );
    ran.exits(1).says("step 2 (close 5-7:1)").says("line[5-7:1].thermal").says("a limit of 10 MVA");
    let limit = &scratch.json("plan/plan.json")["failure"]["limits"][0];
    let [value, bound, margin] = ["value", "bound", "margin"].map(|field| limit[field].as_f64().unwrap());
    assert!(value > 10.0 && (bound - 10.0).abs() < 1e-9 && (margin - (bound - value)).abs() < 1e-9);
}

#[test]
fn each_of_the_papers_limits_can_reject_a_step() {
    for (overlay, limit) in [
        ("set rotor_shaft_limit = 0.01", "rotor_shaft[1,1:1]"),
        ("set motor_shaft_limit = 0.001", "motor_shaft[1,"),
        ("set line[\"5-6\"].closing_angle = 1 deg", "closing_angle[1,5-6:1]"),
        // An open line has no angle limit, however wide the angle across it.
        ("set line[\"5-6\"].angle_min = -1 deg\nset strict = true", "line[5-6:1].angle at the target"),
        // Closing the line adds charging, so the converter absorbs more: the lower side of the power factor.
        ("set generator[3].power_factor = 0.98\nset strict = true", "generator[3:1].power_factor"),
    ] {
        nine_bus(&Scratch::new(), "verify", overlay, &["--order", "close 5-6"]).exits(1).says(limit);
    }
}

#[test]
fn losses_are_shared_as_the_droops_share_them() {
    let overlay = "extend btt.selection {
        let change[g in generators] = (g.p @ last - g.p @ first) / g.size @ first
        report machine: change[generator[1]]
        report converter: change[generator[2]]
        report speed: generator[2].speed @ last
    }";
    let scratch = Scratch::new();
    nine_bus(&scratch, "verify", overlay, &["--order", "close 5-6"]).exits(0);
    let plan = scratch.json("plan/plan.json");
    let [machine, converter, speed] =
        ["machine", "converter", "speed"].map(|name| plan["bumpiness"][name].as_f64().unwrap());
    assert!((speed - 1.0).abs() > 1e-6);
    // A droop of 5% is a gain of 20, and the machine's damping adds 2.
    assert!(largest_gap(&[machine / (1.0 - speed), converter / (1.0 - speed)], &[22.0, 20.0]) < 1e-3);
    assert!(plan["states"][1]["deviation"].as_f64().unwrap() <= 1e-4);
}

#[test]
fn a_plan_that_run_made_verifies_with_the_same_bumpiness() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &[]).exits(0);
    let made = scratch.json("plan/plan.json");
    scratch.write("stored.json", &made.to_string());
    nine_bus(&scratch, "verify", "", &["--plan", "stored.json"]).exits(0);
    assert!((total(&scratch.json("plan/plan.json")) / total(&made) - 1.0).abs() < 1e-6);

    // The same plan meets a newer snapshot, in which a line has been derated.
    let grid = std::fs::read_to_string(repository("examples/networks/ieee9.btt")).unwrap();
    scratch.write("newer.btt", &(grid + "set line[\"5-6\"].closing_angle = 0.01 deg\n"));
    nine_bus(&scratch, "verify", "", &["--plan", "stored.json", "--network", "newer.btt"])
        .exits(1)
        .says("closing_angle[");
}

#[test]
fn planning_resumes_from_the_middle_with_set_points_away_from_home() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &[]).exits(0);
    let whole = scratch.json("plan/plan.json");
    scratch.write("stored.json", &whole.to_string());
    nine_bus(&scratch, "run", "", &["--resume", "stored.json", "--after", "2"]).exits(0);
    let rest = scratch.json("plan/plan.json");
    let sorted = |mut steps: Vec<String>| (steps.sort(), steps).1;
    assert_eq!(sorted(order_of(&rest)), sorted(order_of(&whole)[2..].to_vec()));
    let (before, after) = (outputs_by_state(&whole), outputs_by_state(&rest));
    let middle = whole["episodes"][1]["switch"]["state"].as_u64().unwrap() as usize;
    assert!(largest_gap(&after[0], &before[middle]) < 1e-8);
    assert!(largest_gap(&after[after.len() - 1], &before[before.len() - 1]) < 1e-8);

    scratch.write("rest.json", &rest.to_string());
    nine_bus(&scratch, "verify", "", &["--plan", "rest.json"]).exits(0);
    assert!((total(&scratch.json("plan/plan.json")) / total(&rest) - 1.0).abs() < 1e-6);
}

#[test]
fn steps_and_files_that_cannot_be_read_exit_2() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "verify", "", &["--order", "open 5-6"]).exits(2).says("it is open by then");
    nine_bus(&scratch, "verify", "", &["--order", "8-9"]).exits(2).says("cannot read the step");
    scratch.write("future.json", r#"{ "format": 2 }"#);
    nine_bus(&scratch, "verify", "", &["--plan", "future.json"]).exits(2).says("format 2");
}

/// A machine that feeds an infinite bus over two lines. With one, the angle's first swing has no way back.
const SWINGING: &str = "
    import std.btt
    bus[1] = Bus { number: 1, swing: true }
    bus[2] = Bus { number: 2, v_min: 0.5 }
    generator[1] = Classical { bus: bus[1], inertia: 0 s, x_source: 0.01 }
    generator[2] = Classical { bus: bus[2], inertia: 5 s, damping: 1, x_source: 0.2, p_set: 100 MW }
    line[\"1-2:1\"] = Line { from: bus[1], to: bus[2], x: 0.25 }
    line[\"1-2:2\"] = Line { from: bus[1], to: bus[2], x: 0.8, circuit: \"2\" }
    transition { open line[\"1-2:1\"] }
    set max_detours = 0
";

#[test]
fn a_switching_that_loses_synchronism_is_rejected_for_that() {
    let scratch = Scratch::new();
    scratch.write("swing.btt", SWINGING);
    // First with a steady state that it never reaches, then with none, and then with limits broken as well.
    let lenient = ["--set", "rotor_shaft_limit=10"];
    for options in [&lenient[..], &[lenient[0], lenient[1], "--set", "line[\"1-2:2\"].x=2"], &[]] {
        for command in [&["run"][..], &["verify", "--order", "open 1-2:1"]] {
            scratch
                .run(&[command, &["swing.btt", "--accept", "angle,voltage", "-o", "plan"], options].concat())
                .exits(1);
            let reason = scratch.json("plan/plan.json")["failure"]["reason"].to_string();
            assert!(reason.contains("generator[2].synchronism"), "{reason}");
        }
    }
    scratch
        .run(&["run", "swing.btt", "-o", "plan", "--set", "line[\"1-2:2\"].x=0.3", "--set", "generator[2].damping=20"])
        .exits(0);
}

#[test]
fn an_unstable_mode_that_the_simulation_never_excites_is_found() {
    // The state rests at zero whatever happens, and is unstable there while the line is as `growing_when` says.
    let overlay = |growing_when: u8| {
        format!(
            "component Sleeper {{
               port watched: Branch
               state x
               der(x) == (if watched.closed < 0.5 then 0.5 - {growing_when} else {growing_when} - 0.5) * x / 1 s
             }}
             sleeper = Sleeper {{ watched: line[\"5-6\"] }}"
        )
    };
    let order = ["--order", "close 5-7, close 5-6"];
    let ran = nine_bus(&Scratch::new(), "verify", &overlay(1), &order);
    ran.exits(1).says("step 2").says("not small-signal stable").says("grows at 0.500 / s, mostly in sleeper.x");
    let ran = nine_bus(&Scratch::new(), "verify", &overlay(0), &order);
    ran.exits(0).says("only for the time simulated, since the initial state is not small-signal stable");
}
