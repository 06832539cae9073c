//! A limit that is kept as a table gives what its rows give one by one.

use crate::harness::Scratch;
use crate::transition::{nine_bus, order_of};
use serde_json::Value;

/// The library's limits on devices, with a filter that keeps them from being tables.
const ROW_BY_ROW: &str = "
extend btt {
  replace limit before_switching[t in episodes_new_before, c in limits_in_stage if t > 0]:
    c.excess @ before[t] <= allowance[c]
  replace limit after_switching[t in episodes_new_after, c in limits_in_stage if t >= 0]:
    c.excess @ after[t] <= allowance[c]
}";

fn plan(command: &str, overlay: &str, options: &[&str], code: i32) -> Value {
    let scratch = Scratch::new();
    nine_bus(&scratch, command, overlay, options).exits(code);
    scratch.json("plan/plan.json")
}

fn breaches(plan: &Value) -> Vec<String> {
    let limits = plan["failure"]["limits"].as_array().unwrap().iter();
    let mut texts: Vec<String> = limits.map(Value::to_string).collect();
    texts.sort();
    texts
}

#[test]
fn the_plan_and_its_margins_are_those_of_single_rows() {
    // The band binds, so the set-points are held back by the table's rows.
    let tight = "set bus[5].v_min = 0.955 pu\nset bus[7].v_max = 1.03 pu\n";
    for options in [&[][..], &["--moves", "2"]] {
        let [tabled, single] = ["", ROW_BY_ROW].map(|rows| plan("run", &format!("{tight}{rows}"), options, 0));
        assert_eq!(order_of(&tabled), order_of(&single));
        let [a, b] = [&tabled, &single].map(|plan| plan["bumpiness"]["total"].as_f64().unwrap());
        assert!((a / b - 1.0).abs() < 1e-6, "{a} against {b}");
        let tightest = |plan: &Value| -> Vec<Value> {
            plan["episodes"].as_array().unwrap().iter().map(|episode| episode["margins"][0]["limit"].clone()).collect()
        };
        assert!(tightest(&tabled).iter().all(Value::is_string));
        assert_eq!(tightest(&tabled), tightest(&single));
    }
}

#[test]
fn a_rejected_order_breaks_the_same_rows() {
    let order = ["--order", "open 7-9, close 5-6, close 5-7, open 8-9"];
    let overlay = |rows: &str| format!("set line[\"8-9\"].rating = 60 MVA\nset strict = true\n{rows}");
    let [tabled, single] = ["", ROW_BY_ROW].map(|rows| breaches(&plan("verify", &overlay(rows), &order, 1)));
    assert!(!tabled.is_empty());
    assert_eq!(tabled, single);
}

#[test]
fn a_users_own_table_is_named_by_both_its_indices() {
    // An infinite bound makes no row, and a known quantity is decided at once.
    let rule = |filter: &str| {
        format!(
            "extend btt {{
              let ceiling[b in buses] = if b.number == 4 then inf else 1 pu
              limit calm[t in episodes, b in buses{filter}]: (if b.number == 5 then 0 pu else b.v) @ after[t] <= ceiling[b]
            }}"
        )
    };
    let order = ["--order", "close 5-7, close 5-6, open 8-9, open 7-9"];
    let [tabled, single] = ["", " if t > 0"].map(|filter| breaches(&plan("verify", &rule(filter), &order, 1)));
    assert!(tabled.iter().any(|breach| breach.contains("calm[2,1]")), "{tabled:?}");
    assert_eq!(tabled, single);
}

#[test]
fn a_bound_that_the_plan_moves_is_kept() {
    let rule = "extend btt { limit sag[t in episodes, b in [bus[5]]]: b.v @ after[t] <= b.v @ before[2] + 0.03 pu }";
    let filtered = rule.replace("[bus[5]]]", "[bus[5]] if t > 0]");
    let [tabled, single] = [rule, &filtered].map(|rule| plan("run", rule, &[], 0));
    assert_eq!(tabled["episodes"], single["episodes"]);
}
