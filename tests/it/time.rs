//! The clock, profiles and integrals, against closed forms.

use crate::harness::{Scratch, Table, largest_gap};
use crate::transition::nine_bus;

const STORE: &str = r#"import std.time
component Store {
  control power: MW = 0 MW
  let charge = accumulated(-power, 10 MWh)
  state lagged: MW start 0 MW
  2 s * der(lagged) == power - lagged
  state wave start 0
  der(wave) == (sin(plain(time)) - wave) / s
}
store = Store {}
set profiles = [{ input: store.power, times: [100 s, 101 s, 103 s, 104 s], values: [0 MW, 360 MW, 360 MW, 0 MW] }]
"#;

fn simulate(scratch: &Scratch, text: &str, options: &[&str]) -> crate::harness::Ran {
    let columns = ["charge / MWh", "lagged / MW", "power / MW", "wave"]
        .map(|it| format!("{{ name: \"{}\", value: store.{it} }}", it.split(' ').next().unwrap()));
    scratch.write("store.btt", &format!("{text}let trajectory_sheet = [{}]\n", columns.join(", ")));
    let model = crate::harness::repository("examples/ieee9.btt");
    scratch.run(
        &[&["simulate", &model, "--with", "store.btt", "--until", "110", "--sample", "0.5", "-o", "out"], options]
            .concat(),
    )
}

#[test]
fn a_late_pulse_is_not_stepped_over_and_a_charge_integrates_it() {
    for (options, tolerance) in [(&[][..], 1e-4), (&["--fixed-step", "0.004"], 1e-3)] {
        let scratch = Scratch::new();
        simulate(&scratch, STORE, options).exits(0);
        let table = Table::read(scratch.path("out/trajectory.csv"));
        // The pulse is a sum of four ramps.
        let sum = |of_ramp: &dyn Fn(f64) -> f64| {
            let ramps = [(100.0, 360.0), (101.0, -360.0), (103.0, -360.0), (104.0, 360.0)];
            Vec::from_iter(
                table
                    .column("t")
                    .into_iter()
                    .map(|t| ramps.iter().map(|(at, slope)| slope * of_ramp((t - at).max(0.0))).sum::<f64>()),
            )
        };
        assert!(largest_gap(&table.column("power"), &sum(&|t| t)) < 1e-6);
        assert!(largest_gap(&table.column("lagged"), &sum(&|t| t - 2.0 + 2.0 * (-t / 2.0).exp())) < 360.0 * tolerance);
        let charge = Vec::from_iter(sum(&|t| t * t / 2.0).into_iter().map(|drawn| 10.0 - drawn / 3600.0));
        assert!(largest_gap(&table.column("charge"), &charge) < tolerance && (charge[220] - 9.7).abs() < 1e-9);
        let wave = Vec::from_iter(table.column("t").into_iter().map(|t| (t.sin() - t.cos() + (-t).exp()) / 2.0));
        assert!(largest_gap(&table.column("wave"), &wave) < tolerance);
    }
}

#[test]
fn an_event_takes_an_input_over_from_its_profile() {
    let scratch = Scratch::new();
    simulate(&scratch, STORE, &["--event", "102 set store.power = 36 MW"]).exits(0);
    let table = Table::read(scratch.path("out/trajectory.csv"));
    assert!((table.column("charge")[220] - (10.0 - (180.0 + 360.0 + 8.0 * 36.0) / 3600.0)).abs() < 1e-6);
}

#[test]
fn a_faulty_profile_is_named() {
    let faulty = |from: &str, to: &str| simulate(&Scratch::new(), &STORE.replace(from, to), &[]).exits(2);
    faulty("101 s", "99 s").says("must rise");
    faulty(", 104 s]", "]").says("as many values as times");
    faulty("[100 s, 101 s, 103 s, 104 s], values: [0 MW", "[0 s, 1 s, 3 s, 4 s], values: [5 MW")
        .says("initial value of store.power");
    faulty("0 MW] }]", "0 MW] }, { input: store.power, times: [50 s], values: [1 MW] }]").says("more than one profile");
    faulty("360 MW, 0 MW", "360 MW, 2 s").says("MW");
}

#[test]
fn a_plan_settles_beside_a_state_that_only_integrates_and_an_integral_agrees_with_it() {
    let overlay = "import std.time
        component Meter { let energy = accumulated(line[\"1-4\"].p, 0 MWh) }
        meter = Meter {}
        extend btt.selection {
          report integrated: sum(integral(t, line[\"1-4\"].p) for t in episodes) / MWh
          report metered: highest(episode_count, meter.energy) / MWh
          report seconds: highest(episode_count, time) / s
        }";
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", overlay, &["--scheme", "s2"]).exits(0);
    let plan = scratch.json("plan/plan.json");
    let [integrated, metered, seconds] =
        ["integrated", "metered", "seconds"].map(|it| plan["bumpiness"][it].as_f64().unwrap());
    assert!(metered > 0.5 && (integrated / metered - 1.0).abs() < 1e-4, "{integrated} {metered}");
    assert!((seconds - plan["episodes"][3]["switch"]["settled"].as_f64().unwrap()).abs() < 1e-6);
}
