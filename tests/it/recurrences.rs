//! Indexed `let`s that read their own elements, against closed forms.

use crate::harness::{Ran, Scratch};
use crate::problems::assert_near;

fn run(scratch: &Scratch, model: &str) -> Ran {
    scratch.write("model.btt", model).run(&["run", "model.btt", "-o", "out"])
}

#[test]
fn elements_are_worked_out_in_any_order_and_at_any_depth() {
    let model = "
let up[t in 0..8760] = if t == 0 then 0 else up[t - 1] + t
let down[t in 0..8760] = if t == 8760 then 0 else later(t) + 2
fn later(t) = down[t + 1]
let even[n in 0..9000] = n == 9000 or odd[n + 1]
let odd[n in 0..9000] = n < 9000 and even[n + 1]
let choose[n in 0..30, k in 0..n] = if k == 0 or k == n then 1 else choose[n - 1, k - 1] + choose[n - 1][k]
let doubled[n in 0..20, k in 1..2] = if n == 0 then 1 else sum(doubled[n - 1])
let second = power[1]
let power[n in 0..10]: MW = if n == 0 then 1 MW else if n == 1 then 3 MW else power[n - 1] * second / MW
problem p {
  var x in 0..1
  minimize x: x
  report up: up[8760]
  report down: down[0]
  report evens: sum(even)
  report choose: choose[30, 15]
  report doubled: doubled[20, 1]
  report power: power[10]
}";
    let scratch = Scratch::new();
    run(&scratch, model).exits(0);
    let expected = [
        ("up", 8760.0 * 8761.0 / 2.0),
        ("down", 17520.0),
        ("evens", 4501.0),
        ("choose", 155_117_520.0),
        ("doubled", 1_048_576.0),
        ("power", 59049.0),
    ];
    for (name, value) in expected {
        assert_near(&scratch.json("out/solution.json")["reports"][name], value, 1e-12);
    }
}

#[test]
fn a_store_is_run_for_a_year_by_a_recurrence_over_its_variables() {
    // Each day it buys 10 MWh at 10 and sells them at 50, whichever way the charge is counted.
    for charge in [
        "if t == 0 then 0 else charge[t - 1] + fed[t] * hour",
        "if t == n then 0 else charge[t + 1] - fed[t + 1] * hour",
    ] {
        for days in [2, 365] {
            let model = format!(
                "problem store {{
                   let n = 24 * {days}
                   var fed[t in 1..n]: MW in -5 MW..5 MW
                   let charge[t in 0..n]: MWh = {charge}
                   limit room[t in 0..n]: 0 <= charge[t] <= 10 MWh
                   equation cycle: charge[0] == charge[n]
                   minimize cost: sum((if t - 24 * floor(t / 24) in 1..12 then 10 else 50) * fed[t] / MW for t in 1..n)
                   report at_noon: charge[36]
                 }}"
            );
            let scratch = Scratch::new();
            run(&scratch, &model).exits(0).says("(LP");
            assert_near(&scratch.json("out/solution.json")["objective"], -400.0 * f64::from(days), 1e-7);
            assert_near(&scratch.json("out/solution.json")["reports"]["at_noon"], 10.0, 1e-6);
        }
    }
}

#[test]
fn a_convex_recurrence_stays_convex() {
    let model = "problem p {
  var x[t in 1..200] in t..300
  let peak[t in 1..200] = if t == 1 then x[1] else max(peak[t - 1], x[t])
  minimize peak: peak[200]
}";
    let scratch = Scratch::new();
    run(&scratch, model).exits(0).says("(LP");
    assert_near(&scratch.json("out/solution.json")["objective"], 200.0, 1e-9);
}

#[test]
fn a_true_circle_is_named_by_its_element() {
    for (model, cause) in [
        ("let a[t in 1..3] = a[t] + 1", "`a[1]` is defined in terms of itself"),
        ("let a[t in 1..8760] = a[if t == 8760 then 1 else t + 1]", "`a[1]` is defined in terms of itself"),
        (
            "let a[t in 1..3] = b[t]\nlet b[t in 1..3] = if t == 2 then a[t] else 0",
            "`a[2]` is defined in terms of itself",
        ),
        ("let a[t in 1..3] = sum(a)", "`a` is defined in terms of itself"),
        ("let a[t in 1..3 if a[1] > 0] = a[1]", "the indices of `a` depend on its own values"),
        ("let a[t in 1..3] = a[t - 1]", "there is no entry for 0"),
    ] {
        let ran = Scratch::new().write("model.btt", model).run(&["check", "model.btt"]).exits(2).says(cause);
        assert_eq!(ran.stderr.matches("error").count(), 1, "{}", ran.stderr);
    }
}
