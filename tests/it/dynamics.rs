//! `bttc simulate`, `modes` and `powerflow` on small grids, and how dynamic data reach them.

use crate::harness::{Ran, Scratch, Table, largest_gap, repository};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

const CASES: [&str; 4] = ["hydro_and_gas", "steam", "converters", "static"];
pub const GENROU: &str = "1 'GENROU' 1 6.5 0.04 0.6 0.06 4.5 1 1.8 1.7 0.3 0.55 0.23 0.15 0.08 0.35 /\n";

/// A machine of 80 MW behind 0.3 pu, joined through 0.2 pu to an infinite bus behind 0.1 pu.
pub const ONE_MACHINE: &str = r#"import std.psse
base 100 MVA
set frequency = 50 Hz
bus[1] = Bus { number: 1 }
bus[2] = Bus { number: 2, swing: true }
line["1-2:1"] = Line { from: bus[1], to: bus[2], x: 0.2 }
generator["1:1"] = Classical { bus: bus[1], p_set: 80 MW, mbase: 100 MVA, x_source: 0.3, inertia: 4 s }
generator["2:1"] = Classical { bus: bus[2], mbase: 100 MVA, x_source: 0.1, inertia: 0 s }
"#;

fn records(case: &str) -> String {
    std::fs::read_to_string(repository(&format!("tests/data/dynamics/{case}.dyr"))).unwrap()
}

pub fn on_ring(scratch: &Scratch, command: &str, records: &str, options: &[&str]) -> Ran {
    let grid = repository("tests/data/dynamics/ring.raw");
    let output = if command == "simulate" { "-o." } else { "--csv" };
    scratch.write("a.dyr", records).run(&[&[command, &grid, "--dyr", "a.dyr", output], options].concat())
}

pub fn trajectory(scratch: &Scratch) -> Table {
    Table::read(scratch.path("trajectory.csv"))
}

#[track_caller]
pub fn assert_flat(table: &Table) {
    for row in &table.rows {
        assert!(largest_gap(&row[1..], &table.rows[0][1..]) < 1e-7, "it has moved at {} s", row[0]);
    }
}

/// The rotor angle of `ONE_MACHINE` against the infinite bus's internal voltage, and the most power it can send.
fn power_angle_curve() -> (f64, f64) {
    let across = f64::asin(0.8 * 0.2);
    let (i_re, i_im) = (across.sin() / 0.2, (1.0 - across.cos()) / 0.2);
    let [sending, receiving] = [0.5, -0.1].map(|x| (1.0 - x * i_im, x * i_re));
    let angle = sending.1.atan2(sending.0) - receiving.1.atan2(receiving.0);
    (angle, 0.8 / angle.sin())
}

#[test]
fn an_undisturbed_grid_stays_flat() {
    for case in CASES {
        let scratch = Scratch::new();
        on_ring(&scratch, "simulate", &records(case), &["--until=30", "--sample=1"]).exits(0);
        assert_flat(&trajectory(&scratch));
    }
}

/// A state that could rest anywhere would have a zero eigenvalue, and no steady state could be solved for.
#[test]
fn every_model_has_one_steady_state_and_answers_its_voltage_set_point() {
    for case in CASES {
        let scratch = Scratch::new();
        let modes = Table::parse(&on_ring(&scratch, "modes", &records(case), &[]).exits(0).stdout);
        assert!(modes.column("re").iter().all(|&re| re < -1e-3), "{case}");
        for bus in 1..=4 {
            let event = format!("--event=1 set generator[{bus}].v_set = 1.035");
            on_ring(&scratch, "simulate", &records(case), &[&event, "--until=600", "--sample=100"]).exits(0);
            let v = trajectory(&scratch).column(&format!("vm_{bus}"));
            assert!(v[6] > v[0] + 5e-4 && (v[6] - v[5]).abs() < 1e-6, "{case}, bus {bus}: {v:?}");
        }
    }
}

#[test]
fn converters_ride_through_a_solid_fault_that_cuts_them_off() {
    let scratch = Scratch::new();
    on_ring(&scratch, "simulate", &records("converters"), &["--event=1 fault 7", "--event=1.1 clear 7", "--until=30"])
        .exits(0);
    let v = trajectory(&scratch).column("vm_4");
    assert!(v[105] < 0.2 && (v[3000] - v[0]).abs() < 1e-4);
}

#[test]
fn the_order_of_records_does_not_matter() {
    let scratch = Scratch::new();
    let run = |records: &str| {
        on_ring(&scratch, "simulate", records, &["--event=0.1 open 5-6", "--until=1"]).exits(0);
        scratch.read("trajectory.csv")
    };
    let reversed: String = records("steam").split_inclusive('\n').rev().collect();
    assert_eq!(run(&records("steam")), run(&reversed));
}

#[test]
fn a_classical_machine_swings_at_its_natural_frequency() {
    let (angle, peak) = power_angle_curve();
    let model = format!("{ONE_MACHINE}set generator[1].damping = 2\n");
    let modes = Table::parse(&Scratch::new().write("a.btt", &model).run(&["modes", "a.btt", "--csv"]).stdout);
    let decay = 2.0 / (4.0 * 4.0);
    let frequency = (TAU * 50.0 * peak * angle.cos() / (2.0 * 4.0) - decay * decay).sqrt();
    assert!(largest_gap(&modes.column("re"), &[-decay; 2]) < 1e-7);
    assert!((modes.column("im")[0].abs() - frequency).abs() < 1e-7);
}

#[test]
fn the_critical_clearing_time_is_that_of_the_equal_area_criterion() {
    let (angle, _) = power_angle_curve();
    let clearing_angle = ((PI - 2.0 * angle) * angle.sin() - angle.cos()).acos();
    let critical = (4.0 * 4.0 * (clearing_angle - angle) / (TAU * 50.0 * 0.8)).sqrt();
    let scratch = Scratch::new();
    let clear_after = |time: f64| {
        let clear = format!("--event={} clear 1", 1.0 + time);
        let arguments = ["simulate", "a.btt", "--event=1 fault 1", &clear, "--until=4", "-o."];
        scratch.write("a.btt", ONE_MACHINE).run(&arguments)
    };
    clear_after(0.995 * critical).exits(0);
    clear_after(1.005 * critical).exits(1).says("generator[\"1:1\"].synchronism");
}

#[test]
fn loss_of_synchronism_is_a_result_with_its_time_and_machines() {
    // Generator 1 is the reference for angles, and the first to slip when the fault is at its bus.
    for bus in [1, 2] {
        let scratch = Scratch::new();
        let events = [format!("--event=1 fault {bus}"), format!("--event=1.6 clear {bus}")];
        on_ring(&scratch, "simulate", GENROU, &[&events[0], &events[1]]).exits(1);
        let summary = scratch.json("simulation.json");
        let (reason, end) = (summary["reason"].as_str().unwrap(), summary["until"].as_f64().unwrap());
        assert!(
            ["at t = 1.", "synchronism", "1:1", &format!("{bus}:1")].iter().all(|part| reason.contains(part)),
            "{reason}"
        );
        assert!(summary["status"] == "stopped" && (1.6..2.0).contains(&end));
        assert_eq!(trajectory(&scratch).rows.last().unwrap()[0], end);
    }
}

#[test]
fn a_salient_pole_machine_starts_as_its_phasor_diagram_says() {
    let scratch = Scratch::new();
    let sheet = "let trajectory_sheet = [{ name: \"field\", value: generator[1].exciter.field_voltage }]\n";
    let across = f64::asin(0.8 * 0.2);
    let (p, q) = (0.8, (1.0 - across.cos()) / 0.2);
    let load_angle = f64::atan2(0.7 * p, 1.0 + 0.7 * q);
    let i_d = p * load_angle.sin() + q * load_angle.cos();
    // The second point of the saturation curve is at 1.2, and X'd is chosen to put E'q there.
    let xd1 = (1.2 - load_angle.cos()) / i_d;
    scratch.write("a.dyr", &format!("1 'GENSAL' 1 5 0.05 0.08 3.5 0 1.1 0.7 {xd1} 0.22 0.14 0.1 0.3 /"));
    scratch.write("a.btt", ONE_MACHINE).write("b.btt", sheet);
    scratch.run(&["simulate", "a.btt", "--dyr=a.dyr", "--with=b.btt", "--until=1", "-o."]).exits(0);
    let table = trajectory(&scratch);
    assert_flat(&table);
    assert!((table.rows[0][1] - (load_angle.cos() + 1.1 * i_d + 0.3 * 1.2)).abs() < 1e-7);
}

#[test]
fn exponential_saturation_acts_on_both_axes() {
    let current = Complex64::new(0.8, -(1.0 - f64::asin(0.8 * 0.2).cos()) / 0.2);
    let flux = 1.0 + Complex64::I * 0.22 * current;
    let saturation = 0.1 * flux.norm().powf(3f64.ln() / 1.2f64.ln());
    let on_q_axis = flux * (1.0 + saturation * (0.7 - 0.14) / (1.1 - 0.14)) + Complex64::I * (0.7 - 0.22) * current;
    let field = (flux * (1.0 + saturation) + Complex64::I * (1.1 - 0.22) * current) / on_q_axis * on_q_axis.norm();
    let scratch = Scratch::new();
    let sheet = "let trajectory_sheet = [{ name: \"field\", value: generator[1].exciter.field_voltage }]\n";
    for record in [
        "1 'GENSAE' 1 5 0.05 0.08 3.5 0 1.1 0.7 0.3 0.22 0.14 0.1 0.3 /",
        "1 'GENROE' 1 5 0.05 0.6 0.08 3.5 0 1.1 0.7 0.3 0.5 0.22 0.14 0.1 0.3 /",
    ] {
        scratch.write("a.dyr", record).write("a.btt", ONE_MACHINE).write("b.btt", sheet);
        scratch.run(&["simulate", "a.btt", "--dyr=a.dyr", "--with=b.btt", "--until=1", "-o."]).exits(0);
        assert_flat(&trajectory(&scratch));
        assert!((trajectory(&scratch).rows[0][1] - field.re).abs() < 1e-7, "{record}");
    }
}

#[test]
fn reactive_limits_count_only_on_request() {
    let scratch = Scratch::new();
    for (v_set, limit, q) in [(1.05, "q_max = 10 Mvar", 0.1), (0.95, "q_min = -10 Mvar", -0.1)] {
        scratch.write("a.btt", &format!("{ONE_MACHINE}set generator[1].v_set = {v_set}\nset generator[1].{limit}\n"));
        let voltage = |options: &[&str]| {
            let ran = scratch.run(&[&["powerflow", "a.btt", "--csv"], options].concat()).exits(0);
            Table::parse(&ran.stdout).column("vm")[0]
        };
        // (v^2 - q x)^2 + (p x)^2 = v^2
        let half = q * 0.2 + 0.5;
        let limited = f64::sqrt(half + f64::sqrt(half * half - 0.04 * (q * q + 0.64)));
        assert!(largest_gap(&[voltage(&[]), voltage(&["--q-limits"])], &[v_set, limited]) < 1e-8);
    }
}

#[test]
fn unknown_models_stop_the_run_unless_a_substitute_is_allowed() {
    let (scratch, dyr) =
        (Scratch::new(), format!("{GENROU}1 'EXNEW' 1 0.2 /\n2 'EXNEW' 1 0.2 /\n3 'GENNEW' 1 3 0 /\n"));
    on_ring(&scratch, "simulate", &dyr, &[]).exits(2).says("EXNEW (2 records, lines 2, 3); GENNEW (1 record, line 4)");
    on_ring(&scratch, "simulate", &dyr, &["--substitute=GENNEW=GENCLS"]).exits(2).says("EXNEW");
    on_ring(&scratch, "modes", &dyr, &["--substitute=GENNEW=GENCLS", "--substitute=*=typical"])
        .exits(0)
        .says("is read as GENCLS")
        .says("Subtransient at generator[1:1]")
        .says("generator[1:1].exciter.");
}

#[test]
fn a_generator_with_no_record_is_listed_as_assumed() {
    let scratch = Scratch::new();
    on_ring(&scratch, "simulate", GENROU, &["--until=1"]).exits(0).says("Machine at generator[2:1]");
    let summary = scratch.json("simulation.json");
    let inertia = summary["assumed"].as_array().unwrap().iter().find(|entry| entry["parameter"] == "Machine.inertia");
    assert_eq!(
        inertia.unwrap()["instances"],
        serde_json::json!(["generator[2:1]", "generator[3:1]", "generator[4:1]"])
    );
}

#[test]
fn a_control_on_a_machine_that_cannot_use_it_is_reported() {
    let scratch = Scratch::new();
    on_ring(&scratch, "simulate", "1 'GENCLS' 1 3 0 /\n1 'SEXS' 1 0.2 8 120 0.06 0 5 /", &[])
        .exits(2)
        .says("generator[\"1:1\"] is of the kind `Classical`, which has no `exciter`")
        .says("a.dyr:2");
    on_ring(&scratch, "simulate", "1 'GENCLS' 1 0 0 /\n1 'TGOV1' 1 0.05 0.3 1 0 1.5 5 0 /", &[])
        .exits(0)
        .says("its governor has no effect");
}

#[test]
fn a_user_adds_a_model_without_rust() {
    let scratch = Scratch::new();
    scratch.write(
        "mine.btt",
        "import std.psse
component Droop extends Governor {
  param droop: pu
  param response: s
  let power = lag(demand - speed_error / droop, response)
}
record \"MYGOV\" for generator.governor: Droop(droop, response [s])
",
    );
    let run = |record: &str| {
        let options = ["--with=mine.btt", "--event=0.1 open 5-6", "--until=3"];
        on_ring(&scratch, "simulate", &format!("{GENROU}{record}"), &options).exits(0);
        trajectory(&scratch).column("omega_1_1")
    };
    let mine = run("1 'MYGOV' 1 0.04 0.7 /");
    assert!(largest_gap(&mine, &run("1 'TGOV1' 1 0.04 0.7 9 -9 0 0 0 /")) < 1e-7);
    assert!(largest_gap(&mine, &run("")) > 1e-5);
}
