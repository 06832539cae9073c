//! Starts that are beyond a control's limits, and reactive ranges that act as limiters.

use crate::dynamics::{GENROU, ONE_MACHINE, assert_flat, on_ring, trajectory};
use crate::dynamics_controls::{Bench, exciter, governor};
use crate::harness::{Scratch, repository};

#[test]
fn each_limit_that_the_start_is_beyond_has_a_line_and_can_be_widened() {
    let machine = |bus: u8| GENROU.replacen('1', &bus.to_string(), 1);
    let records = format!(
        "{}{}{}2 'TGOV1' 1 0.05 0.3 0.5 0 1.5 5 0 /\n4 'TGOV1' 1 0.05 0.3 1 0.7 1.5 5 0 /
         4 'ESST4B' 1 0 3 2 0.1 -1 0 1 0 9 -9 0 5 0 9 0 0 0 /
         1 'ESST3A' 1 0 0.001 -0.2 7 0 0 60 0.02 10 -10 1 4.2 0 7.5 0.2 0 6 0 0.4 0.9 0 /\n",
        machine(1),
        machine(2),
        machine(4)
    );
    let scratch = Scratch::new();
    let refusal = on_ring(&scratch, "simulate", &records, &[])
        .exits(1)
        .says("outside 4 limiters\n")
        .says("\n  generator[\"2:1\"].governor.valve.output starts at 0.66667, beyond its upper limit 0.5 by 0.16667\n")
        .says("\n  generator[\"4:1\"].governor.valve.output starts at 0.55, beyond its lower limit 0.7 by 0.15\n")
        .says("\n  generator[\"4:1\"].exciter.regulator starts at 0.")
        .says("beyond its upper limit 0.001 by");
    assert_eq!(refusal.stderr.matches("starts at").count(), 4);

    on_ring(&scratch, "simulate", &records, &["--widen-limits", "--until=20"])
        .exits(0)
        .says("\n  generator[2:1].governor.valve.output: upper limit widened from 0.5 to 0.66667\n")
        .says("\n  generator[4:1].governor.valve.output: lower limit widened from 0.7 to 0.55\n");
    assert_flat(&trajectory(&scratch));
    let assumed = scratch.json("simulation.json")["assumed"].take();
    assert_eq!(assumed.as_array().unwrap().iter().filter(|entry| entry["parameter"] == "widen_limits").count(), 4);
}

#[test]
fn a_widened_limit_holds_at_the_start_and_the_other_limit_stays() {
    let overlay = "set widen_limits = true";
    Bench { overlay, ..governor("1 'TGOV1' 1 0.05 0.1 0.5 0.4 0 0 0 /") }
        .trace(&[(1.0, "speed = 0.99"), (3.0, "speed = 1.005"), (5.0, "speed = 1.1")], 7.0)
        .is(2.9, 0.6)
        .is(4.9, 0.5)
        .is(7.0, 0.4);
    // This ceiling still falls with the terminal voltage.
    Bench { overlay, ..exciter("1 'EXST1' 1 0 9 -9 0 0 200 0.02 1.5 -5 0 0 1 /") }
        .trace(&[(1.0, "terminal = 0.8")], 2.0)
        .is(0.9, 2.0)
        .is(2.0, 2.0 - 0.2 * 1.5);
}

#[test]
fn widening_changes_nothing_where_no_limit_is_in_the_way() {
    let (scratch, records) =
        (Scratch::new(), std::fs::read_to_string(repository("tests/data/dynamics/steam.dyr")).unwrap());
    let run = |options: &[&str]| {
        let events = ["--event=0.1 fault 6", "--event=0.2 clear 6", "--until=2"];
        let ran = on_ring(&scratch, "simulate", &records, &[&events, options].concat()).exits(0);
        assert!(!ran.stderr.contains("widened"));
        trajectory(&scratch).rows.concat()
    };
    assert!(crate::harness::largest_gap(&run(&[]), &run(&["--widen-limits"])) < 1e-9);
}

/// The voltage of a bus that sends 0.8 + jq through 0.2 pu to one at 1 pu: (v^2 - q x)^2 + (p x)^2 = v^2.
fn voltage_at(q: f64) -> f64 {
    let half = q * 0.2 + 0.5;
    f64::sqrt(half + f64::sqrt(half * half - 0.04 * (q * q + 0.64)))
}

#[test]
fn a_machine_holds_the_end_of_its_reactive_range_and_lets_its_voltage_go() {
    let scratch = Scratch::new();
    let model = format!(
        "{ONE_MACHINE}replace generator[1] with Machine {{ q_min: -10 Mvar, q_max: 15 Mvar, v_set: 1.05 }}
         set generator[2].x_source = 1e-7
         set reactive_limiters = true
         let trajectory_sheet = [{{ name: \"q\", value: generator[1].q }}, {{ name: \"v\", value: bus[1].v }}]\n"
    );
    // It starts at the upper end, stays there for a set-point that is still too high, and then goes to the other.
    let events =
        [(100, 1.04), (300, 1.0), (500, 0.9)].map(|(at, v)| format!("--event={at} set generator[1].v_set = {v}"));
    let arguments = ["simulate", "a.btt", &events[0], &events[1], &events[2], "--until=720", "--sample=90", "-o."];
    scratch.write("a.btt", &model).run(&arguments).exits(0).says("reactive_limiter_gain");
    let table = trajectory(&scratch);
    let at = |time: f64| table.rows.iter().find(|row| row[0] == time).map(|row| (row[1], row[2])).unwrap();
    for (time, limit) in [(0.0, 0.15), (90.0, 0.15), (270.0, 0.15), (720.0, -0.1)] {
        let (q, v) = at(time);
        assert!((q - limit).abs() < 1e-5 && (v - voltage_at(limit)).abs() < 1e-5, "at {time} s: {q}, {v}");
    }
    // Inside its range it regulates, with the small droop of its exciter.
    assert!((at(450.0).1 - 1.0).abs() < 2e-3);
}

/// The first Newton step of such a move meets the valve's rate limit, where the valve's equation has no slope.
#[test]
fn a_steady_state_is_found_past_a_rate_limit() {
    let scratch = Scratch::new();
    scratch.write(
        "a.btt",
        &format!(
            "import std.btt\n{ONE_MACHINE}line[\"1-2:2\"] = Line {{ from: bus[1], to: bus[2], x: 0.2, circuit: \"2\", closing_angle: 5 deg }}
             set generator[1].damping = 20
             transition {{
               close line[\"1-2:2\"]
               adjust generator[1].p_set within 60 MW
             }}\n"
        ),
    );
    for governor in [
        "1 'IEEEG1' 1 0 0 20 0 0 0.1 0.02 -0.02 1 0 0.2 1 0 0 0 0 0 0 0 0 0 0 /",
        "1 'GGOV1' 1 1 0 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0 0.1 -0.1 0 0.01 10 0.1 0 0 4 5 99 -99 /",
    ] {
        scratch.write("a.dyr", governor).run(&["run", "a.btt", "--dyr=a.dyr", "-o", "plan"]).exits(0);
        // At 5 degrees the line carries 0.436 pu times the two voltages, which rise a little as the power falls.
        let adjusted = &scratch.json("plan/plan.json")["episodes"][0]["adjust"];
        let moved = adjusted.as_object().unwrap().values().next().unwrap().as_f64().unwrap();
        assert!((40.0..46.0).contains(&moved), "{adjusted}");
    }
}
