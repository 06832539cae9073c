//! `read_csv`, and the units in which results are shown.

use crate::harness::{Ran, Scratch, repository};
use crate::problems::assert_near;

/// By hand: 20.5 x 1,040.5 + 50 x 70 + 30 x 55.
const COST: f64 = 26480.25;
const BILL: &str = r#"
param file: text = "hours.csv"
let hours = read_csv(file)
problem bill {
  var bought[t in 1..count(hours)]: MW in hours[t].demand..inf
  minimize cost: sum(hours[t].price * bought[t] / MW for t in 1..count(hours))
}"#;

fn bill(scratch: &Scratch, table: &str) -> Ran {
    scratch.write("hours.csv", table).write("model.btt", BILL).run(&["run", "model.btt", "-o", "out"])
}

#[test]
fn every_spelling_of_a_table_gives_the_same_bill() {
    for table in [
        "hour,demand [MW],price\n1,1040.5,20.5\n2,70,50\n3,55,30\n",
        "\u{feff}sep=;\r\nDay ahead;;\r\n;;\r\nHour;Demand (MW);Price\r\n1;1.040,5;20,5\r\n2;70;50\r\n;;\r\n3;55;30",
        "price\tdemand[kW]\tnote\r20.5\t1 040 500\tpeak\r50\t70 000\t\r30\t5.5E4\t7\r",
        ",demand [GW],price,temp [°C]\n0,1.0405,$20.50,3\n1,0.07,$50.00,n/a\n2,.055,$30.00,\n",
        "# from the exchange\n\"demand [mw]\", price\n\"1,040.5\", 20.5\n# noon\n70 MW, +50\n55, 30\nTotal,1165.5\n",
        "```csv\nhour,demand,price\n-,MW,$\n1,1040.5,20.5\n2,70,50\n3,55,30\n```\n",
        "# hour,demand [MW],price\n1,1040.5,20.5\n2,70,50\n3,55,30\nSource: the exchange\n",
    ] {
        let scratch = Scratch::new();
        bill(&scratch, table).exits(0);
        assert_near(&scratch.json("out/solution.json")["objective"], COST, 1e-9);
    }
}

#[test]
fn a_fault_in_a_table_is_named_by_its_row_and_column() {
    for (table, cause) in [
        ("demand [MW],price\n40,20\n7O,50\n", "hours.csv, row 3, column `demand`: `7O` is not a number"),
        ("Title\n\ndemand [MW],price\n40,20\n70,5O\n55,30\n", "row 5, column `price`: `5O` is not a number"),
        ("demand [MW],price\n#DIV/0!,20\n70,50\n", "row 2, column `demand`: `#DIV/0!` is not a number"),
        ("demand [MW],price\n40,\n70,50\n", "row 2, column `price`: the cell is empty"),
        ("demand [MW];price\n1.040;20\n", "row 2, column `demand`: the mark in `1.040` may be a decimal mark"),
        ("demand [MWe],price\n40,20\n", "row 1, column `demand`: unknown unit `MWe`"),
        ("demand [mW],price\n40,20\n", "unknown unit `mW`"),
        ("demand [MW],price,price\n40,20,21\n", "column `price`: more than one column has this name"),
        ("demand [MW],price\n40,20\n70,5,50\n55,30\n", "this row has 3 cells, but the header has 2"),
        ("demand [MW],price\n40,\"20\n70,50\n", "never closed"),
        ("demand [MW],prize\n40,20\n", "did you mean `prize`?"),
        ("demand,price\n40,20\n", "must be a power in MW"),
        ("40,20\n70,50\n", "hours.csv has no header"),
        ("", "hours.csv has no header"),
    ] {
        bill(&Scratch::new(), table).exits(2).says(cause);
    }
}

#[test]
fn the_path_starts_from_the_file_that_gives_it() {
    let scratch = Scratch::new();
    scratch.write("study/model.btt", BILL).write("study/hours.csv", "demand [MW],price\n2,3\n");
    let run = |options: &[&str]| scratch.run(&[&["run", "study/model.btt", "-o", "out"], options].concat());
    run(&[]).exits(0);
    assert_near(&scratch.json("out/solution.json")["objective"], 6.0, 1e-9);
    run(&["--set", "file=\"monday.csv\""]).exits(2).says("cannot read monday.csv");
    scratch.write("monday.csv", "demand [MW],price\n5,7\n");
    run(&["--set", "file=\"monday.csv\""]).exits(0);
    assert_near(&scratch.json("out/solution.json")["objective"], 35.0, 1e-9);
    run(&["--set", "file=\"monday{1}.csv\""]).exits(2).says("cannot be computed");
}

#[test]
fn texts_truths_and_empty_cells_are_told_apart_and_new_names_stay_free() {
    let scratch = Scratch::new();
    scratch.write("units.csv", "id [text],on,cap [MW],share\n007,TRUE,,50%\n8,false,30,0.25\n");
    let model = r#"
let rows = read_csv("units.csv")
param hour = 3
problem p {
  assert rows[1].id == "007" and rows[1].on and not rows[2].on, "misread"
  var x in 0..sum(r.share * (if has(r, "cap") then r.cap / MW else 100) for r in rows)
  maximize size: hour * x
}"#;
    scratch.write("model.btt", model).run(&["check", "model.btt"]).exits(0);
    scratch.run(&["run", "model.btt", "-o", "out"]).exits(0);
    assert_near(&scratch.json("out/solution.json")["objective"], 3.0 * 57.5, 1e-9);
    scratch.write("own.btt", "fn read_csv(x) = x\nlet a = read_csv(\"none.csv\")\nlet MWh = 2\n");
    scratch.run(&["check", "own.btt"]).exits(0);
}

#[test]
fn stored_plans_and_batches_know_the_data_they_were_made_with() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch.write("loads.btt", "set load[r.bus].p_set = r.p for r in read_csv(\"loads.csv\")\n");
    scratch.write("loads.csv", "bus,p [MW]\n5,80\n").write("jobs.csv", "name,open,close\na,8-9,5-6\n");
    let options = ["--with", "loads.btt", "--scheme", "s2"];
    let batch = || scratch.run(&[&["batch", &model, "jobs.csv", "-o", "batch"], &options[..]].concat());
    scratch.run(&[&["run", &model, "-o", "plan"], &options[..]].concat()).exits(0);
    assert!(scratch.read("plan/report.html").contains("loads.csv"));
    batch();
    batch();
    assert!(!scratch.path("batch/batch.stale").exists());

    scratch.write("loads.csv", "bus,p [MW]\n5,85\n");
    scratch.run(&["verify", &model, "--plan", "plan"]).exits(2).says("the data in loads.csv, which has changed");
    batch();
    assert!(scratch.path("batch/batch.stale").exists());
    std::fs::remove_file(scratch.path("loads.csv")).unwrap();
    scratch.run(&["verify", &model, "--plan", "plan"]).exits(0);
}

#[test]
fn a_product_is_shown_in_its_own_unit_on_any_base() {
    let cases = [
        ("50 MW / s", 50.0, "MW/s"),
        ("30 Mvar / minute", 0.5, "Mvar/s"),
        ("100 MW * 60 minute", 100.0, "MWh"),
        ("90 % * 100 MW * 2 hour + 500 kWh", 180.5, "MWh"),
        ("30 MWh / (15 minute)", 120.0, "MW"),
        ("30 MWh / (60 MW)", 1800.0, "s"),
        ("20 MW / Hz", 20.0, "MW/Hz"),
        ("40 / MWh", 40.0, "1/MWh"),
        ("40 / MWh * 2 GWh", 80000.0, ""),
        ("10 deg / s", 10.0, "deg/s"),
        ("0.6 pu / minute", 0.01, "pu/s"),
        ("1.01 pu * 50 Hz", 50.5, "Hz"),
        ("20 kV / (2 kA)", 10.0, "ohm"),
    ];
    let reports: String = cases.iter().enumerate().map(|(at, case)| format!("report r{at}: {}\n", case.0)).collect();
    for base in [100, 7] {
        let scratch = Scratch::new();
        scratch
            .write("model.btt", &format!("base {base} MVA\nproblem p {{\nvar x in 0..1\nminimize x: x\n{reports}}}"));
        scratch.run(&["run", "model.btt", "-o", "out"]).exits(0).says("50 MW/s").says("180.5 MWh");
        let solution = scratch.json("out/solution.json");
        for (at, (written, value, unit)) in cases.into_iter().enumerate() {
            assert_near(&solution["reports"][format!("r{at}")], value, 1e-12);
            assert_eq!(solution["units"][format!("r{at}")].as_str().unwrap_or(""), unit, "{written}");
        }
    }
}

#[test]
fn messages_name_compound_units() {
    let check = |model: &str| Scratch::new().write("model.btt", model).run(&["check", "model.btt"]).exits(2);
    check("let a = 5 MWh + 2 Mvar / s").says("this is a value in MWh").says("this is a value in Mvar/s");
    check("param ramp: MW/s = 5").says("as in `2 MW/s`");
    check("problem p { assert false, \"{3 MW * 20 minute}\" }").says("error: 1 MWh");
}
