//! Switching orders for node-breaker substations.

use crate::harness::{Ran, Scratch, largest_gap, repository};
use serde_json::{Value, json};

pub fn grid() -> String {
    repository("tests/data/substations.btt")
}

fn run(scratch: &Scratch, options: &[&str]) -> Ran {
    scratch.run(&[&["run", &grid(), "-o", "plan"], options].concat())
}

/// The switches of actions.json, as `open a, close b`.
pub fn operations(scratch: &Scratch, folder: &str) -> String {
    let list = scratch.json(&format!("{folder}/actions.json"));
    let switches = list["actions"].as_array().unwrap().iter().filter(|action| action["type"] == "SWITCH");
    let text = |it: &Value| {
        format!("{} {}", if it["open"] == true { "open" } else { "close" }, it["switchId"].as_str().unwrap())
    };
    switches.map(text).collect::<Vec<_>>().join(", ")
}

fn action_list(steps: &[(&str, bool)]) -> Value {
    let action = |(id, open): &(&str, bool)| json!({ "type": "SWITCH", "id": id, "switchId": id, "open": open });
    json!({ "version": "1.2", "actions": steps.iter().map(action).collect::<Vec<_>>() })
}

fn outputs(scratch: &Scratch, folder: &str, state: usize) -> Vec<f64> {
    serde_json::from_value(scratch.json(&format!("{folder}/plan.json"))["states"][state]["y"].clone()).unwrap()
}

/// The grid as it runs with Mill split.
pub const SPLIT: &str = r#"
bus[5] = Bus { number: 5, base_kv: 220 kV }
set switchgear["coupler"].closed = false
set line["b"].to = bus[5]
set line["c"].from = bus[5]
"#;

const LINE_OUT: &str = r#"
set line["c"].closed = false
set switchgear[s].closed = false for s in ["c_cb", "c_2", "c_ford"]
"#;

const WATCH: &str = "transition { observe l.bus.v { name: key(l) } for l in loads }\n";

#[test]
fn a_split_comes_after_its_transfers_whatever_the_order_of_the_target() {
    let scratch = Scratch::new();
    let list = action_list(&[("coupler", true), ("c_2", true), ("c_1", false), ("a_1", false)]);
    scratch.write("target.json", &json!({ "forced-actions": { "preventive-actions-list": list } }).to_string());
    run(&scratch, &["--target", "target.json"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close c_1, open c_2, open coupler");
    assert!(scratch.read("plan/switching-order.csv").contains("Mill Lane,Mill,c_1,disconnector"));
}

#[test]
fn a_coupler_is_closed_for_a_transfer_and_opened_again() {
    let scratch = Scratch::new();
    scratch.write("split.btt", SPLIT).write("watch.btt", WATCH);
    run(&scratch, &["--with", "split.btt", "--with", "watch.btt", "--open", "town_1", "--close", "town_2"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close coupler, close town_2, open town_1, open coupler");

    // With loads of constant power and a fixed source, a steady state is the power flow of the grid as it then is.
    let stiff = "replace generator[1] with Classical { inertia: 0 s, x_source: 1e-4 }\n\
                 set l.z_share_p = 0 for l in loads\nset l.i_share_p = 0 for l in loads\nset l.z_share_q = 0 for l in loads\n";
    let moved = "set load[\"town\"].bus = bus[5]\nset switchgear[\"town_1\"].closed = false\nset switchgear[\"town_2\"].closed = true\n";
    scratch.write("stiff.btt", stiff).write("moved.btt", moved);
    let with = ["--with", "split.btt", "--with", "stiff.btt"];
    run(&scratch, &[&with[..], &["--with", "watch.btt", "--open", "town_1", "--close", "town_2"]].concat()).exits(0);
    let voltages = |options: &[&str], buses: [usize; 3]| {
        let printed = scratch.run(&[&["powerflow", &grid(), "--csv"], options].concat()).exits(0).stdout;
        buses.map(|bus| crate::harness::Table::parse(&printed).column("vm")[bus - 1])
    };
    assert!(largest_gap(&outputs(&scratch, "plan", 1), &voltages(&with[2..], [2, 3, 4])) < 1e-4);
    let last = voltages(&[&with[..], &["--with", "moved.btt"]].concat(), [5, 3, 4]);
    assert!(largest_gap(&outputs(&scratch, "plan", 2), &last) < 1e-4);
    assert!(largest_gap(&outputs(&scratch, "plan", 0), &last) > 1e-2);
}

#[test]
fn a_load_is_interrupted_only_with_consent() {
    let scratch = Scratch::new();
    scratch.write("split.btt", &format!("{SPLIT}set switchgear[s].locked = true for s in [\"coupler\", \"b_cb\"]\n"));
    let target = ["--with", "split.btt", "--open", "town_1", "--close", "town_2"];
    run(&scratch, &target).exits(1).says("no safe order exists in Mill").says("interlock[\"no_load_breaking\"]");
    assert_eq!(scratch.json("plan/plan.json")["status"], "not_found");
    run(&scratch, &[&target[..], &["--set", "may_interrupt=[load[\"town\"]]"]].concat()).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open town_cb, open town_1, close town_2, close town_cb");
    run(&scratch, &["--with", "split.btt", "--close", "coupler"]).exits(1).says("interlock[\"locked\"]");
    assert!(!scratch.path("plan/actions.json").exists());
}

#[test]
fn a_line_changes_busbars_dead_if_the_coupler_cannot_be_synchronised() {
    let scratch = Scratch::new();
    scratch.write("split.btt", SPLIT).write("tight.btt", "set switchgear[\"coupler\"].closing_angle = 0.01 deg\n");
    let target = ["--with", "split.btt", "--open", "c_2", "--close", "c_1"];
    run(&scratch, &target).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close coupler, close c_1, open c_2, open coupler");
    run(&scratch, &[&target[..], &["--with", "tight.btt"]].concat()).exits(0).says("does without");
    assert_eq!(operations(&scratch, "plan"), "open c_cb, open c_2, close c_1, close c_cb");
}

#[test]
fn a_line_is_isolated_from_a_breaker_and_a_half_bay_and_a_ring_which_are_closed_again() {
    let scratch = Scratch::new();
    run(&scratch, &["--isolate", "e"]).exits(0);
    let order = operations(&scratch, "plan");
    let steps: Vec<&str> = order.split(", ").collect();
    let place =
        |step: String| steps.iter().position(|other| *other == step).unwrap_or_else(|| panic!("{step}: {order}"));
    for (disconnector, breakers) in [("e_ford", ["upper 2", "middle 2"]), ("e_quay", ["ring12", "ring41"])] {
        for breaker in breakers {
            let places =
                [format!("open {breaker}"), format!("open {disconnector}"), format!("close {breaker}")].map(place);
            assert!(places.is_sorted(), "{order}");
        }
    }
    assert_eq!(steps.len(), 10);
}

#[test]
fn a_line_that_is_switched_end_by_end_ends_as_one_that_is_switched_whole() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(grid()).unwrap();
    scratch.write("bare.btt", text.split("voltage_level[place]").next().unwrap()).write("watch.btt", WATCH);
    scratch.write("out.btt", LINE_OUT).write("open.btt", "set line[\"c\"].closed = false\n");
    run(&scratch, &["--with", "watch.btt", "--isolate", "2-3"]).exits(0);
    scratch.run(&["run", "bare.btt", "--with", "watch.btt", "--open", "c", "-o", "whole"]).exits(0);
    assert!(largest_gap(&outputs(&scratch, "plan", 2), &outputs(&scratch, "whole", 1)) < 1e-6);
    assert!(largest_gap(&outputs(&scratch, "plan", 1), &outputs(&scratch, "whole", 1)) > 1e-3);

    run(&scratch, &["--with", "watch.btt", "--with", "out.btt", "--restore", "c"]).exits(0);
    scratch
        .run(&["run", "bare.btt", "--with", "watch.btt", "--with", "open.btt", "--close", "c", "-o", "whole"])
        .exits(0);
    assert!(largest_gap(&outputs(&scratch, "plan", 2), &outputs(&scratch, "whole", 1)) < 1e-6);
}

#[test]
fn a_line_is_energised_from_the_end_that_keeps_its_open_end_within_limits() {
    let scratch = Scratch::new();
    // The open end rises to 1.5% above the other, and each overlay leaves room for that in one substation only.
    for (tight, first) in [(2, "close c_cb"), (3, "close c_ford")] {
        let limit =
            format!("set line[\"c\"].x = 0.5\nset bus[{tight}].v_max = 1.05\nset bus[{}].v_max = 1.2\n", 5 - tight);
        scratch.write("out.btt", &format!("{LINE_OUT}{limit}"));
        run(&scratch, &["--with", "out.btt", "--restore", "c"]).exits(0);
        let order = operations(&scratch, "plan");
        let other = if tight == 2 { "close c_ford" } else { "close c_cb" };
        assert!(order.find(first).unwrap() < order.find(other).unwrap(), "{order}");
    }
    scratch.write("out.btt", &format!("{LINE_OUT}set line[\"c\"].x = 0.5\nset b.v_max = 1.05 for b in buses\n"));
    run(&scratch, &["--with", "out.btt", "--restore", "c"]).exits(1).says(" at c].voltage");
}

#[test]
fn a_busbar_is_cleared_for_work_and_put_back() {
    let scratch = Scratch::new();
    run(&scratch, &["--isolate", "M1"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close a_2, open a_1, close town_2, open town_1, open coupler");
    assert!(scratch.read("plan/switching-order.csv").contains("5,1,Open,Breaker coupler"));
    let cleared = "set switchgear[s].closed = false for s in [\"a_1\", \"town_1\", \"coupler\"]\n\
                   set switchgear[s].closed = true for s in [\"a_2\", \"town_2\"]\n";
    scratch.write("cleared.btt", cleared);
    run(&scratch, &["--with", "cleared.btt", "--restore", "M1"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close coupler");
    run(&scratch, &["--with", "cleared.btt", "--isolate", "M2"]).exits(0);
    run(&scratch, &["--isolate", "M1,M2"]).exits(2).says("would cut off load town");
}

#[test]
fn verify_names_the_interlock_that_a_list_breaks() {
    let scratch = Scratch::new();
    let own = "interlock[\"key\"] = Interlock {\n  reason: \"Ford holds the key\", applies_to: [switchgear[\"coupler\"]]\n  \
               actions: [\"open\"], while_closed: [switchgear[\"upper 1\"]]\n}\n";
    scratch.write("own.btt", own);
    let verify = |options: &[&str]| scratch.run(&[&["verify", &grid(), "-o", "check"], options].concat());
    verify(&["--order", "close c_1, open c_2, open coupler"]).exits(0);
    verify(&["--order", "open coupler, close c_1"]).exits(1).says("operation 2").says("no_load_breaking");
    assert_eq!(scratch.json("check/plan.json")["status"], "rejected");
    verify(&["--order", "open town_cb, close town_cb"]).exits(1).says("keep_supply").says("load town");
    verify(&["--order", "close coupler"]).exits(2).says("it is closed by then");
    verify(&["--with", "own.btt", "--order", "open coupler"]).exits(1).says("interlock[\"key\"]: Ford holds the key");
    run(&scratch, &["--with", "own.btt", "--open", "coupler"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open upper 1, open coupler, close upper 1");
    verify(&["--with", "own.btt", "--plan", "plan/actions.json"]).exits(0);
    verify(&["--with", "own.btt", "--plan", "plan/plan.json"]).exits(0);
    assert_eq!(operations(&scratch, "check"), operations(&scratch, "plan"));
}

#[test]
fn a_plan_resumes_on_the_same_model_or_on_a_snapshot() {
    let scratch = Scratch::new();
    scratch.write("split.btt", SPLIT).write("model.btt", &format!("network \"{}\"\n", grid()));
    run(&scratch, &["--with", "split.btt", "--open", "town_1", "--close", "town_2"]).exits(0);
    scratch.run(&["run", &grid(), "--with", "split.btt", "--resume", "plan", "--after", "1", "-o", "rest"]).exits(0);
    assert_eq!(operations(&scratch, "rest"), "close town_2, open town_1, open coupler");
    assert!(largest_gap(&outputs(&scratch, "rest", 1), &outputs(&scratch, "plan", 2)) < 1e-6);
    scratch.run(&["run", "model.btt", "--network", &grid(), "--resume", "plan", "--after", "1", "-o", "now"]).exits(0);
    assert_eq!(operations(&scratch, "now"), "close town_2, open town_1, open coupler");
}

#[test]
fn a_snapshot_is_a_target_and_a_batch_takes_lists_of_actions() {
    let scratch = Scratch::new();
    scratch.write("later.btt", &format!("network \"{}\"\n{SPLIT}", grid()));
    run(&scratch, &["--target", "later.btt"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "open coupler");
    run(&scratch, &["--target", &repository("examples/substation.btt")]).exits(2).says("no snapshot of this grid");

    scratch.write("split.json", &action_list(&[("coupler", true)]).to_string());
    scratch.write("list.csv", "name,open,close,target\none,,,split.json\ntwo,\"upper 1, lower 2\",,\nthree,town_1,,\n");
    scratch.run(&["batch", &grid(), "list.csv", "-o", "study"]).exits(1).says("would cut off load town");
    assert_eq!(operations(&scratch, "study/one"), "open coupler");
    assert_eq!(operations(&scratch, "study/two").split(", ").count(), 2);
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    let scratch = Scratch::new();
    run(&scratch, &["--open", "couplr"]).exits(2).says("did you mean `coupler`?");
    scratch.write("typo.json", &action_list(&[("ring_12", true)]).to_string());
    run(&scratch, &["--target", "typo.json"]).exits(2).says("did you mean `ring12`?");
    scratch.write("tap.json", r#"{"actions": [{"type": "PHASE_TAP_CHANGER_TAP_POSITION", "id": "tap up"}]}"#);
    run(&scratch, &["--target", "tap.json"]).exits(2).says("action 1 (`tap up`) is of the type PHASE_TAP");
    run(&scratch, &["--close", "coupler"]).exits(2).says("nothing to switch");
    let wrong = "switchgear[\"coupler\"].closed=false";
    scratch.run(&["powerflow", &grid(), "--set", wrong]).exits(2).says("no closed switches join them");
}

#[test]
fn a_breach_at_the_target_needs_acceptance_and_is_listed_as_accepted() {
    let scratch = Scratch::new();
    let target = ["--open", "b_cb", "--set", "line[\"a\"].rating=45 MVA"];
    run(&scratch, &target).exits(1).says("add --accept");
    run(&scratch, &[&target[..], &["--accept", "thermal"]].concat()).exits(0);
    assert_eq!(scratch.json("plan/plan.json")["exceptions"][0]["kind"], "accepted");
}

#[test]
fn a_transfer_that_changes_no_flow_starts_within_reactive_limits_like_any_plan() {
    let scratch = Scratch::new();
    let small = "import std.operator\nsvc = Svc { bus: bus[1], q_min: -1 Mvar, q_max: 1 Mvar, follows_curve: true }\n";
    scratch.write("small.btt", small);
    let transfer = ["--with", "small.btt", "--open", "a_1", "--close", "a_2"];
    run(&scratch, &transfer).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close a_2, open a_1");
    run(&scratch, &[&transfer[..], &["--set", "reactive_limiters=false"]].concat()).exits(1).says("outside a limiter");
}

#[test]
fn names_stay_plain_text() {
    let scratch = Scratch::new();
    let name = "=1+1 </script><img src=x> {a} \"b\\";
    let written = "=1+1 </script><img src=x> \\{a} \\\"b\\\\";
    let text = std::fs::read_to_string(grid()).unwrap().replace("\"coupler\"", &format!("\"{written}\""));
    scratch.write("odd.btt", &text.replace("{place} Lane", "@{place}<i>"));
    scratch.run(&["run", "odd.btt", "--open", name, "-o", "plan"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), format!("open {name}"));
    assert_eq!(scratch.json("plan/plan.json")["operations"][0]["switch"], name);
    let order = scratch.read("plan/switching-order.csv");
    assert!(order.contains("'@Mill<i>,Mill,\"'=1+1"), "{order}");
    let report = scratch.read("plan/report.html");
    assert!(!report.contains("<img src=x>") && !report.contains("Mill<i>"));
}
