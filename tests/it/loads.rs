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

/// Working out the total anew for each row would pass the limit on steps.
#[test]
fn a_problem_reads_loads_as_the_numbers_that_they_start_at() {
    let model = "import std.grid
        bus[1] = Bus { number: 1, swing: true }
        load[k] = Load { bus: bus[1], p_set: (1 + k - 2 * floor(k / 2)) * MW } for k in 1..12000
        let total = sum(l.p_set for l in loads)
        problem p {
          var x[size in unique([l.p_set for l in loads])]: MW
          limit share[l in loads]: x[l.p_set] <= total / 1000 * 2
          maximize all: sum(x) / MW
          report has_large: 2 MW in [l.p_set for l in loads]
        }";
    let scratch = Scratch::new();
    crate::problems::run(&scratch, model, &[]).exits(0).says("x[2 MW]").says("x[1 MW]");
    let found = scratch.json("out/solution.json");
    crate::problems::assert_near(&found["objective"], 72.0, 1e-9);
    assert_eq!(found["reports"]["has_large"], 1.0);
}

#[test]
fn a_case_can_assign_a_load() {
    let rule = r#"extend btt {
          let peaks[t in episodes] = each_steady([{ name: "peak", title: "a peak", inputs: [assign(load[5].p_set, PEAK)] }], [position[t], set_point[t]])
          limit supplied[t in episodes, c in ["*"]]: load[5].p @ peaks[t] <= 130 MW
        }"#;
    for (peak, code) in [("110 MW", 0), ("180 MW", 1)] {
        let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
        let arguments = ["verify", &model, "--with", "rule.btt", "--order", "close 5-6, open 7-9", "-o", "plan"];
        let lists = ["--open", "7-9", "--close", "5-6"];
        scratch.write("rule.btt", &rule.replace("PEAK", peak)).run(&[&arguments[..], &lists].concat()).exits(code);
    }
}
