//! Busbar couplers. The reference is the same grid with the two busbars written as one bus.

use crate::harness::{Scratch, Table, largest_gap, repository};

/// The 9-bus grid with a line and a machine on bus 9, and another of each on `busbar`.
fn grid(busbar: u32, couplers: usize) -> Scratch {
    let second = if couplers > 0 { "bus[10] = Bus { number: 10 }" } else { "" };
    let mut text = format!(
        r#"import std.btt
network "ieee9.btt"
{second}
line["a"] = Line {{ from: bus[7], to: bus[{busbar}], r: 0.025, x: 0.14, b: 0.27 }}
line["b"] = Line {{ from: bus[5], to: bus[{busbar}], r: 0.01, x: 0.11, b: 0.16, closed: false }}
generator["9:1"] = Machine {{ bus: bus[9], p_set: 20 MW, v_set: 1.01, q_min: -50 Mvar, q_max: 50 Mvar }}
generator["9:2"] = Machine {{ bus: bus[{busbar}], unit: "2", p_set: 30 MW, v_set: 1.03, q_min: -20 Mvar, q_max: 80 Mvar }}
"#
    );
    for circuit in 1..=couplers {
        text += &format!(
            "coupler[{circuit}] = Coupler {{ from: bus[9], to: bus[10], circuit: \"{circuit}\", rating: 1 MVA }}\n"
        );
    }
    let scratch = Scratch::new();
    scratch.write("ieee9.btt", &std::fs::read_to_string(repository("examples/networks/ieee9.btt")).unwrap());
    scratch.write("grid.btt", &text);
    scratch
}

fn power_flow(scratch: &Scratch) -> Table {
    Table::parse(&scratch.run(&["powerflow", "grid.btt", "--csv"]).exits(0).stdout)
}

fn simulate(scratch: &Scratch, events: &[&str]) -> Table {
    let events = events.iter().flat_map(|event| ["--event", event]);
    let fixed = ["simulate", "grid.btt", "--until", "3", "--sample", "0.05", "-o", "swing"];
    scratch.run(&fixed.into_iter().chain(events).collect::<Vec<_>>()).exits(0);
    Table::read(scratch.path("swing/trajectory.csv"))
}

#[test]
fn coupled_busbars_with_a_machine_each_are_one_bus() {
    let one = grid(9, 0);
    let (flow, swing) = (power_flow(&one), simulate(&one, &["1 open 8-9"]));
    for couplers in [1, 2] {
        let coupled = grid(10, couplers);
        for column in ["vm", "va_deg"] {
            let mut expected = flow.column(column);
            expected.push(expected[8]);
            assert!(largest_gap(&power_flow(&coupled).column(column), &expected) < 1e-6, "{column}");
        }
        let same = simulate(&coupled, &["1 open 8-9"]);
        for (ours, theirs) in [("vm_10", "vm_9"), ("omega_10_2", "omega_9_2"), ("omega_9_1", "omega_9_1")] {
            assert!(largest_gap(&same.column(ours), &swing.column(theirs)) < 1e-5, "{ours}");
        }
    }
}

#[test]
fn parallel_couplers_share_the_flow_equally() {
    let first_flow = |couplers| {
        let scratch = grid(10, couplers);
        // The rating is far too low, so the plan lists the flow among the limits that are already broken.
        scratch.run(&["verify", "grid.btt", "--order", "close 5-10", "-o", "plan"]);
        let broken = scratch.json("plan/plan.json")["already_broken"].as_array().unwrap().clone();
        broken.iter().find(|limit| limit["limit"] == "coupler[1].thermal").unwrap()["value"].as_f64().unwrap()
    };
    assert!((first_flow(1) / first_flow(2) - 2.0).abs() < 1e-5);
}

#[test]
fn the_busbars_part_only_when_the_last_coupler_opens() {
    let swing = simulate(&grid(10, 2), &["0.5 open 9-10:1", "1 open 9-10:2", "2 close 9-10:1"]);
    for ((t, a), b) in swing.column("t").into_iter().zip(swing.column("vm_9")).zip(swing.column("vm_10")) {
        if (t - 1.0).abs() > 0.01 && (t - 2.0).abs() > 0.01 {
            assert_eq!((a - b).abs() > 1e-6, 1.0 < t && t < 2.0, "at {t} s");
        }
    }
}

#[test]
fn a_split_and_a_merge_are_steps_of_a_plan() {
    let (scratch, model) = (Scratch::new(), repository("examples/bus_split.btt"));
    scratch.run(&["run", &model, "--scheme", "s2", "-o", "split"]).exits(0).says("open 9-10:1");
    let merge = ["run", &model, "--scheme", "s2", "--close", "9-10", "--open", "7-10", "-o", "merge"];
    scratch.run(&merge).exits(0);
    // Opening the line first would leave the second busbar dead.
    assert_eq!(scratch.json("merge/plan.json")["episodes"][0]["switch"]["line"], "9-10:1");
    let tight = ["verify", &model, "--close", "9-10", "--order", "close 9-10", "--set", "closing_angle_limit=0.1 deg"];
    scratch.run(&[&tight[..], &["-o", "tight"]].concat()).exits(1).says("closing_angle[1,9-10:1]");
}
