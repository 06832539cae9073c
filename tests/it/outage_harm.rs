//! Who causes a lack of N-1 security decides the verdict: the start, or the job.

use crate::harness::{Ran, Scratch, repository};
use crate::transition::order_of;
use crate::verdict::exceptions;

/// Two units at bus 1 feed 100 MW at bus 2. Each circuit is its rating in MVA, and whether it is closed.
fn corridor(circuits: &[(u32, bool)], more: &str) -> Scratch {
    let mut grid = "import std.operator\nbase 100 MVA\nbus[n] = Bus { number: n, swing: n == 1 } for n in 1..2
        generator[\"1:{k}\"] = Machine { bus: bus[1], unit: \"{k}\", p_set: 50 MW, p_max: 200 MW } for k in 1..2
        load[2] = Load { bus: bus[2], p_set: 100 MW, q_set: 10 Mvar }\n"
        .to_string();
    for (k, (rating, closed)) in (1..).zip(circuits) {
        let data = format!("circuit: \"{k}\", r: 0.005, x: 0.05, rating: {rating} MVA, closed: {closed}");
        grid += &format!("line[\"1-2:{k}\"] = Line {{ from: bus[1], to: bus[2], {data} }}\n");
    }
    let scratch = Scratch::new();
    scratch.write("grid.btt", &(grid + more));
    scratch
}

fn bttc(scratch: &Scratch, command: &str, options: &[&str]) -> Ran {
    scratch.run(&[&[command, "grid.btt", "--n-1", "all", "-o", "plan"], options].concat())
}

fn listed(scratch: &Scratch) -> Vec<String> {
    exceptions(&scratch.json("plan/plan.json"))
}

#[test]
fn a_target_that_loses_security_needs_consent() {
    let grid = corridor(&[(200, true), (200, true), (60, true)], "");
    let harm = "n1_loading[1-2:3] after the loss of 1-2:1";
    bttc(&grid, "run", &["--open", "1-2:2"]).exits(1).says("no order can help").says(harm).says("--accept 'n-1'");
    bttc(&grid, "verify", &["--order", "open 1-2:2"]).exits(1).says(harm);
    bttc(&grid, "run", &["--open", "1-2:2", "--accept", "thermal"]).exits(1);
    for name in ["n-1", "all"] {
        bttc(&grid, "run", &["--open", "1-2:2", "--accept", name]).exits(0);
        assert_eq!(listed(&grid), [format!("accepted {harm}")]);
        assert!(grid.read("plan/switching-order.csv").contains(harm));
    }
}

#[test]
fn a_new_single_point_of_failure_is_harm_and_an_old_one_an_exception() {
    let grid = corridor(&[(200, true), (200, true)], "");
    let harm = "n1_lost_load[2] after the loss of 1-2:1 at the target is 100 MW";
    bttc(&grid, "run", &["--open", "1-2:2"]).exits(1).says(harm);
    let radial = corridor(&[(200, true), (200, false)], "");
    bttc(&radial, "run", &["--close", "1-2:2"]).exits(0).says("the loss of 1-2:1 cuts off load (100 MW");
    // An outage that islands the start still counts in the states where it does not.
    let weak = corridor(&[(200, true), (60, false)], "");
    bttc(&weak, "run", &["--close", "1-2:2"]).exits(1).says("n1_loading[1-2:2] after the loss of 1-2:1");
}

#[test]
fn harm_on_the_way_is_avoided_even_if_accepted_and_accepted_where_it_cannot_be() {
    let grid = corridor(&[(200, true), (200, true), (200, false)], "");
    let careless = ["--order", "open 1-2:2, close 1-2:3"];
    bttc(&grid, "verify", &careless).exits(1).says("n1_lost_load[1,after,1-2:1,2] is 100 MW");
    bttc(&grid, "verify", &[&careless[..], &["--accept", "n-1"]].concat()).exits(0).says("100 MW in step 1");

    // By the outputs alone, opening first is the smoother order.
    grid.write("prefer.btt", "extend btt { minimize early: 100 * position[1, line[\"1-2:2\"]] }");
    let job = ["--open", "1-2:2", "--close", "1-2:3", "--with"];
    for accepted in [&[][..], &["--accept", "n-1"]] {
        bttc(&grid, "run", &[&job[..], &["prefer.btt"], accepted].concat()).exits(0);
        assert_eq!(order_of(&grid.json("plan/plan.json")), ["close 1-2:3", "open 1-2:2"]);
        assert!(listed(&grid).is_empty());
    }
    let chain = "[[opening(line[\"1-2:2\"]), closing(line[\"1-2:3\"])]]";
    grid.write("forced.btt", &format!("import std.rules.precedence\nset precedence = {chain}"));
    bttc(&grid, "run", &[&job[..], &["forced.btt"]].concat()).exits(1);
    bttc(&grid, "run", &[&job[..], &["forced.btt", "--accept", "n-1"]].concat()).exits(0);
    assert_eq!(listed(&grid), ["accepted n1_lost_load[2] after the loss of 1-2:1"]);
}

#[test]
fn new_harm_comes_first_and_each_by_itself() {
    let loads = "load[k] = Load { bus: bus[2], p_set: 1 MW } for k in 10..21\nset bus[1].v_max = 0.99";
    let grid = corridor(&[(200, true), (200, true)], loads);
    let ran = bttc(&grid, "run", &["--open", "1-2:2", "--accept", "all"]).exits(0);
    assert_eq!(ran.stdout.matches("n1_lost_load[").count(), 13);
    assert_eq!(grid.read("plan/switching-order.csv").lines().filter(|row| row.contains("n1_lost_load")).count(), 13);
    assert!(listed(&grid)[0].starts_with("accepted") && listed(&grid).last().unwrap().starts_with("inherited"));
}

#[test]
fn a_shortfall_of_reserve_is_a_breach() {
    let circuits = [(200, true); 3];
    let grid = corridor(&circuits, "set g.p_max = 60 MW for g in generators\nset l.r = 0 for l in branches");
    bttc(&grid, "run", &["--open", "1-2:3"]).exits(0).says("the loss of 1:2 needs more reserve");
    let plan = grid.json("plan/plan.json");
    assert!((plan["exceptions"][0]["worst"].as_f64().unwrap() - 40.0).abs() < 0.01, "{}", plan["exceptions"]);
    // One unit can just carry the load and the losses, until the job raises the losses.
    let lossy = "set g.p_max = 103 MW for g in generators\nset line[\"1-2:{k}\"].r = 0.09 for k in 1..2";
    let harm = "n1_reserve_shortfall[1:1] after the loss of generator 1:2";
    bttc(&corridor(&circuits, lossy), "run", &["--open", "1-2:3"]).exits(1).says(harm);
}

#[test]
fn an_outage_with_no_solution_passes_only_if_the_start_has_it_and_the_job_does_not_bear_on_it() {
    // Beyond bus 2, a load that never fades hangs on one strong circuit and two that together cannot carry it.
    let spur = |weak: f64| {
        format!(
            "bus[3] = Bus {{ number: 3 }}\nload[3] = Load {{ bus: bus[3], p_set: 80 MW, v_break: 0.001 }}
            line[\"2-3:1\"] = Line {{ from: bus[2], to: bus[3], x: 0.05 }}
            line[\"2-3:{{k}}\"] = Line {{ from: bus[2], to: bus[3], circuit: \"{{k}}\", x: {weak} }} for k in 2..3
            set g.p_max = 400 MW for g in generators"
        )
    };
    let circuits = [(400, true); 6];
    let grid = corridor(&circuits, &spur(2.0));
    bttc(&grid, "run", &["--open", "1-2:6"]).exits(0);
    assert_eq!(listed(&grid), ["unsolved 2-3:1"]);
    let collapse = "the grid after the loss of 2-3:1 at the target has no steady state";
    bttc(&grid, "run", &["--open", "2-3:3"]).exits(1).says(collapse);
    // With stronger circuits the start survives, and the target does not.
    let grid = corridor(&circuits, &spur(0.7));
    bttc(&grid, "run", &["--open", "2-3:3"]).exits(1).says(collapse);
    bttc(&grid, "run", &["--open", "2-3:3", "--accept", "n-1"]).exits(0).says("the grid may collapse");
}

#[test]
fn isolating_a_line_in_a_substation_is_judged_on_its_buses_parts() {
    let (scratch, grid) = (Scratch::new(), repository("examples/networks/harbour.xiidm"));
    let job = ["run", &grid, "--isolate", "L1", "--n-1", "all", "-o", "plan"];
    scratch.run(&job).exits(1).says("after the loss of");
    scratch.run(&[&job[..], &["--accept", "n-1"]].concat()).exits(0);
    assert!(!listed(&scratch).iter().any(|one| one.starts_with("unsolved")));
}

#[test]
fn load_headroom_counts_a_limit_that_the_plan_relieves() {
    // The one circuit starts overloaded, and carries half of the load at the target: 50.5 MVA of 53.
    let grid = corridor(&[(53, true), (200, false)], "");
    grid.run(&["run", "grid.btt", "--close", "1-2:2", "-o", "plan"]).exits(0);
    let rise = &grid.json("plan/plan.json")["operating"]["load_rise"];
    assert!((3.0..6.0).contains(&rise["percent"].as_f64().unwrap()), "{rise}");
    assert!(rise["stopped_by"].as_str().unwrap().contains("thermal"));
}

#[test]
fn a_target_that_is_ruled_out_names_the_assumed_devices_behind_it() {
    let grid = corridor(&[(200, true), (200, true)], "set bus[2].v_min = 0.992");
    let ran = grid.run(&["run", "grid.btt", "--open", "1-2:2", "-o", "plan"]).exits(1).says("no order can help");
    ran.says("generator[1:1].exciter and 1 like it").says("load[2].z_share_q = 1");
}
