//! Loads that are changed in a simulation or a scenario.

use crate::harness::{Scratch, Table, repository};

/// On an infinite bus behind almost no impedance, the voltage stays where it began.
const STIFF: &str = "
import std.grid
bus[1] = Bus { number: 1, swing: true }
bus[2] = Bus { number: 2 }
line[\"1-2\"] = Line { from: bus[1], to: bus[2], r: 0, x: 1e-5 }
generator[1] = Classical { bus: bus[1], inertia: 0 s, x_source: 1e-5 }
load[2] = KIND { bus: bus[2], p_set: 90 MW, q_set: 30 Mvar }
let trajectory_sheet = [{ name: \"p\", value: load[2].p / MW }, { name: \"q\", value: load[2].q / Mvar }]
";

#[test]
fn a_load_draws_what_it_is_set_to() {
    for kind in ["Load", "MotorLoad"] {
        let scratch = Scratch::new();
        let mut arguments = vec!["simulate", "model.btt", "--until", "4", "--sample", "1", "-o", "out"];
        for event in ["1 set load[2].p_set = 180 MW", "2 set load[2].q_set = 0 Mvar", "3 set load[2].p_set = 0 MW"] {
            arguments.extend(["--event", event]);
        }
        scratch.write("model.btt", &STIFF.replace("KIND", kind)).run(&arguments).exits(0);
        let run = Table::read(scratch.path("out/trajectory.csv"));
        let gap = |column: &str, expected: [f64; 5]| crate::harness::largest_gap(&run.column(column), &expected);
        assert!(gap("p", [90.0, 90.0, 180.0, 180.0, 0.0]) < 0.01, "{kind}: {:?}", run.rows);
        assert!(gap("q", [30.0, 30.0, 30.0, 0.0, 0.0]) < 0.01, "{kind}: {:?}", run.rows);
    }
}

#[test]
fn a_scenario_with_its_own_loads_is_planned_as_a_run_with_them_is() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    let (first, second) = ("load[5].p_set = 110 MW", "load[7].q_set=20 Mvar");
    let table =
        format!("name,open,close,set\nusual,7-9,5-6,\npeak,7-9,5-6,{first}; {second}\ntypo,7-9,5-6,load[5].p_sett=1\n");
    scratch
        .write("s.csv", &table)
        .run(&["batch", &model, "s.csv", "--scheme", "s2", "-o", "study"])
        .exits(1)
        .says("p_sett");
    let alone = [
        "run", &model, "--scheme", "s2", "--open", "7-9", "--close", "5-6", "--set", first, "--set", second, "-o",
        "alone",
    ];
    scratch.run(&alone).exits(0);
    let [usual, peak, alone] =
        ["study/usual", "study/peak", "alone"].map(|at| scratch.json(&format!("{at}/plan.json")));
    assert_eq!(peak["bumpiness"], alone["bumpiness"]);
    assert_ne!(peak["bumpiness"], usual["bumpiness"]);
    scratch.write("s.csv", "name,open,close,set\na,7-9,5-6,110 MW\n");
    scratch.run(&["batch", &model, "s.csv", "-o", "other"]).exits(2).says("not of the form NAME=VALUE");
}
