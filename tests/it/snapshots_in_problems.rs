//! Plain problems on the library's devices, against simulations of the same inputs.

use crate::harness::{Ran, Scratch, Table, repository};
use crate::problems::{assert_near, refusal, run};

fn on_nine_buses(members: &str) -> String {
    let grid = repository("examples/networks/ieee9.btt");
    format!("import std.grid\nnetwork {grid:?}\nproblem p {{\n{members}\n}}")
}

fn solve(scratch: &Scratch, members: &str) -> Ran {
    run(scratch, &on_nine_buses(members), &[])
}

/// The voltage of bus 5 at the end of a simulation.
fn simulated(scratch: &Scratch, events: &[String], until: f64) -> f64 {
    let until = until.to_string();
    let mut arguments = vec!["simulate", "model.btt", "--until", &until, "--sample", &until, "-o", "run"];
    events.iter().for_each(|event| arguments.extend(["--event", event]));
    scratch.run(&arguments).exits(0);
    *Table::read(scratch.path("run/trajectory.csv")).column("vm_5").last().unwrap()
}

const LOADING: &str = "
    var growth in 1..4
    let grown = steady([assign(load[5].p_set, growth * load[5].p_set), assign(load[5].q_set, growth * load[5].q_set)])
    limit voltage: bus[5].v @ grown >= LEAST
    maximize size: growth
    report price: dual(voltage)";

#[test]
fn a_steady_state_is_where_a_simulation_settles() {
    let scratch = Scratch::new();
    let growth = |least: &str| {
        solve(&scratch, &LOADING.replace("LEAST", least)).exits(0).says("locally optimal");
        scratch.json("out/solution.json")
    };
    let (below, above, found) = (growth("0.949"), growth("0.951"), growth("0.95"));
    assert_eq!(Vec::from_iter(found["variables"].as_object().unwrap().keys()), ["growth"]);
    let [below, above, size] = [&below, &above, &found].map(|one| one["objective"].as_f64().unwrap());
    assert_near(&found["reports"]["price"], (above - below) / 0.002, 1e-3);
    let events = ["p_set", "q_set"].map(|input| format!("0 set load[5].{input} = {size} * load[5].{input}"));
    assert!((simulated(&scratch, &events, 200.0) - 0.95).abs() < 1e-5);
}

#[test]
fn a_jump_is_the_first_instant_of_a_simulation() {
    let scratch = Scratch::new();
    let members = "var block: Mvar in 0..300 Mvar
        let rest = steady()
        let instant = jump(rest, [assign(load[5].q_set, block)])
        limit dip: bus[5].v @ instant >= bus[5].v @ rest - 0.05 pu
        maximize size: block
        report voltage: bus[5].v @ instant";
    solve(&scratch, members).exits(0);
    let found = scratch.json("out/solution.json");
    let event = format!("0 set load[5].q_set = {} Mvar", found["variables"]["block"]);
    assert_near(&found["reports"]["voltage"], simulated(&scratch, &[event], 1e-6), 1e-5);
    assert_near(&found["reports"]["voltage"], simulated(&scratch, &[], 1.0) - 0.05, 1e-6);
    scratch.run(&["check", "model.btt"]).exits(0);
    scratch.run(&["compile", "model.btt", "--emit", "nl", "-o", "out"]).exits(0);
    assert!(scratch.read("out/p.col").contains("instant.bus"));
}

#[test]
fn the_devices_own_limits_can_be_imposed_at_each_of_several_states() {
    let scratch = Scratch::new();
    let members = r#"var output: MW in 0..900 MW
        let states[out in 0..1] = steady([assign(generator[2].p_set, output), assign(line["8-9"].closed, 1 - out)])
        limit secure[out in 0..1, c in limits()]: c.excess @ states[out] <= 0
        maximize export: output / MW
        report worst: max(plain(c.excess @ states[out]) for out in 0..1, c in limits())"#;
    solve(&scratch, members).exits(0);
    let found = scratch.json("out/solution.json");
    assert!(found["objective"].as_f64().unwrap() < 800.0 && found["reports"]["worst"].as_f64().unwrap().abs() < 1e-6);
}

#[test]
fn a_state_that_no_variable_moves_is_a_constant() {
    let scratch = Scratch::new();
    solve(&scratch, "var n: integer; limit enough: n * 40 MW >= load[5].p @ steady(); minimize size: n")
        .exits(0)
        .says("MILP");
    assert_eq!(scratch.json("out/solution.json")["objective"], 3.0);
    let cut = r#"var x; report v: bus[5].v @ steady(assign(line["4-5"].closed, 0), assign(line["5-6"].closed, 0))"#;
    solve(&scratch, cut).exits(1).says("no state of the network was found");
}

#[test]
fn what_a_plain_problem_cannot_read_is_refused() {
    for (members, cause) in [
        ("var on: binary; report v: bus[5].v @ steady(assign(line[\"8-9\"].closed, on))", "MINLP"),
        ("report v: highest(1, bus[5].v)", "only a problem with stages"),
        ("report v: bus[5].v @ each_steady([], [])", "`each_steady` can be used only"),
        ("var x in 0..1; report v: bus[5].v @ steady() }\nproblem q { var y in 0..solve(p).x", "`solve` cannot take"),
    ] {
        let said = refusal(&on_nine_buses(members));
        assert!(said.contains(cause), "{said}");
    }
}
