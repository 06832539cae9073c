//! A user's file changes the mathematics, with the same binary.

use crate::harness::{Scratch, Table};
use crate::transition::{nine_bus, order_of, outputs_by_state, planned, total};

#[test]
fn an_added_limit_is_kept_in_the_states_that_it_names() {
    let lowest = |plan| outputs_by_state(plan).iter().map(|y| y[0]).fold(f64::INFINITY, f64::min);
    let free = planned("", &[]);
    let floor = lowest(&free) + 0.005;
    let rule = format!("extend btt {{ limit high_five[t in 1..3]: after[t].bus[5].v >= {floor} + 0.01 }}");
    let plan = planned(&rule, &[]);
    let y = outputs_by_state(&plan);
    for episode in &plan["episodes"].as_array().unwrap()[..3] {
        assert!(y[episode["switch"]["state"].as_u64().unwrap() as usize][0] >= floor + 0.01 - 1e-6);
    }
    assert!(total(&plan) > total(&free));
}

#[test]
fn a_limit_over_whole_orders_changes_the_order() {
    let free = order_of(&planned("", &["--scheme", "s2"]));
    let (_, first) = free[0].split_once(' ').unwrap();
    let rule = format!(
        "let late = line[\"{first}\"]
         extend btt {{ limit wait: sum(t * (opens[t, late] + closes[t, late]) for t in episodes) >= 3 }}"
    );
    let order = order_of(&planned(&rule, &["--scheme", "s2"]));
    assert!(order.iter().position(|step| *step == free[0]).unwrap() >= 2, "{order:?}");
}

#[test]
fn a_replaced_term_is_the_one_that_is_minimised() {
    let rule = "extend btt { replace minimize volatility: 1000 * sum((bus[9].v @ after[t] - 1.04)^2 for t in 1..4) }
                transition { observe bus[9].v }";
    let miss = |plan: &serde_json::Value| {
        let switches = plan["episodes"].as_array().unwrap()[..4].iter();
        let y = outputs_by_state(plan);
        switches
            .map(|episode| (y[episode["switch"]["state"].as_u64().unwrap() as usize][2] - 1.04).powi(2))
            .sum::<f64>()
    };
    let (plain, steered) = (planned("transition { observe bus[9].v }", &[]), planned(rule, &[]));
    assert!(miss(&steered) < 0.5 * miss(&plain));
    assert!((steered["objective"]["volatility"].as_f64().unwrap() - 1000.0 * miss(&steered)).abs() < 1e-9);
}

#[test]
fn a_dropped_limit_no_longer_stands_in_the_way() {
    let tight = "set closing_angle_limit = 0.5 deg\n";
    let order = ["--order", "close 5-6"];
    nine_bus(&Scratch::new(), "verify", tight, &order).exits(1).says("closing_angle[1,5-6:1]");
    nine_bus(&Scratch::new(), "verify", &format!("{tight}extend btt {{ drop closing_angle }}"), &order).exits(0);
}

#[test]
fn a_new_device_brings_its_own_control_into_the_plan() {
    let device = "
        component Condenser {
          port bus: Bus
          control q_set: Mvar = 0
          state b: pu
          inject bus.q = b * bus.v^2
          0.1 s * der(b) == plain(q_set) - b
        }
        condenser = Condenser { bus: bus[5] }
        transition { adjust condenser.q_set within 40 Mvar }
        set adjustment_limit = 1";
    let (without, with) = (planned("set adjustment_limit = 1", &[]), planned(device, &[]));
    let moves =
        with["episodes"].as_array().unwrap().iter().filter_map(|episode| episode["adjust"]["condenser.q_set"].as_f64());
    assert!(moves.fold(0.0, |most: f64, value| most.max(value.abs())) > 1.0);
    assert!(total(&with) < total(&without));
}

#[test]
fn a_control_far_from_linear_still_improves_on_the_plan_without_it() {
    // The first convex model swings the phase shifter so far that the exact cost gets worse.
    let estimate = |model: &str| {
        let (scratch, model) = (Scratch::new(), crate::harness::repository(model));
        scratch
            .run(&["run", &model, "--set", "candidates=1", "--set", "unadjusted_candidates=0", "-o", "plan"])
            .exits(0);
        scratch.json("plan/plan.json")["candidates"][0]["estimate"].as_f64().unwrap()
    };
    assert!(estimate("examples/phase_shifter.btt") < estimate("examples/ieee9.btt"));
}

#[test]
fn the_state_files_solve_to_the_plans_voltages_with_a_branch_that_matpower_lacks() {
    let overlay = "component Reactor extends Branch {
          let p: MW = closed * from.v * to.v * sin(across) / 0.3
          let p_to: MW = -p
          let q: Mvar = closed * (from.v^2 - from.v * to.v * cos(across)) / 0.3
          let q_to: Mvar = closed * (to.v^2 - from.v * to.v * cos(across)) / 0.3
        }
        line[\"4-8:1\"] = Reactor { from: bus[4], to: bus[8] }";
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", overlay, &["--scheme", "s2"]).exits(0);
    for (state, outputs) in outputs_by_state(&scratch.json("plan/plan.json")).iter().enumerate() {
        let solved = scratch.run(&["powerflow", &format!("plan/states/{state:02}.m"), "--csv"]).exits(0);
        let at_bus_five = Table::parse(&solved.stdout).column("vm")[4];
        assert!((at_bus_five - outputs[0]).abs() < 1e-7, "state {state}: {at_bus_five} is not {}", outputs[0]);
    }
}
