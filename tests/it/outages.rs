//! N-1 as a family of rows: `--n-1`, lost generators, outages of several elements, and lists from files.

use crate::harness::{Ran, Scratch, Table, repository};
use crate::transition::{nine_bus, order_of};
use crate::verdict::exceptions;
use serde_json::Value;

const CLOSE_FIRST: &str = "close 5-7:1, close 5-6:1, open 8-9:1, open 7-9:1";
/// Nothing is within a band of no width, so the failure lists every voltage after every outage.
const UNMEETABLE: &str = "import std.rules.n_minus_1\nset strict = true\nset emergency_voltage_margin = -1 pu\n";

fn verify(scratch: &Scratch, overlay: &str, list: &str) -> Ran {
    nine_bus(scratch, "verify", overlay, &["--order", CLOSE_FIRST, "--n-1", list])
}

fn failing_limits(plan: &Value) -> Vec<(String, f64)> {
    let limits = plan["failure"]["limits"].as_array().unwrap().iter();
    limits.map(|limit| (limit["limit"].as_str().unwrap().into(), limit["value"].as_f64().unwrap())).collect()
}

#[test]
fn the_family_gives_what_one_snapshot_for_each_outage_gives() {
    let scratch = Scratch::new();
    let overlay = format!(
        "{UNMEETABLE}set contingencies = [line[\"4-5\"], line[\"9-4\"], line[\"5-9\"], line[\"5-6\"], generator[3]]\n"
    );
    nine_bus(&scratch, "verify", &overlay, &["--order", CLOSE_FIRST]).exits(1);
    let family = failing_limits(&scratch.json("plan/plan.json"));
    let one_by_one = "extend btt {
        drop limit n1_loading, n1_overvoltage
        replace limit n1_undervoltage[t in episodes, side in [\"before\", \"after\"], c in outages, b in buses]:
          undervoltage(b) @ outage[t, side, c] <= 0
    }";
    nine_bus(&scratch, "verify", &(overlay + one_by_one), &["--order", CLOSE_FIRST]).exits(1);
    let singly = failing_limits(&scratch.json("plan/plan.json"));
    assert_eq!(singly.len(), 4 * 2 * 5 * 9);
    for (name, value) in singly {
        let same = family.iter().find(|(other, _)| *other == name).unwrap_or_else(|| panic!("no {name}"));
        assert!((same.1 - value).abs() < 1e-7, "{name}: {} against {value}", same.1);
    }
}

#[test]
fn the_state_after_losing_a_generator_is_where_the_simulation_settles() {
    // In the simulation the generator is lost at once, and the others' droops make up its power.
    let scratch = Scratch::new();
    let stated = "set l.z_share_p = 0.4 for l in loads\nset l.z_share_q = 1 for l in loads\n";
    let overlay = format!("{UNMEETABLE}{stated}set contingencies = [generator[3]]\n");
    nine_bus(&scratch, "verify", &overlay, &["--order", "close 5-6"]).exits(1);
    let limits = failing_limits(&scratch.json("plan/plan.json"));
    // The same grid with no generator 3 in its equations, only a fixed injection that is switched off.
    let apart = "remove generator[3]
        component Infeed {
          port bus: Bus
          switch on = true
          var q: Mvar
          setting held: Mvar
          inject bus.p = on * 85 MW
          inject bus.q = on * q
          q == held
          powerflow { bus.v == 1.025 }
          action open: on = 0
        }
        infeed[\"x\"] = Infeed { bus: bus[3] }
        transition { observe bus[5].v }";
    let model = std::fs::read_to_string(repository("examples/ieee9.btt")).unwrap();
    let network = repository("examples/networks/ieee9.btt");
    scratch.write("apart.btt", &(model.replace("networks/ieee9.btt", &network) + apart));
    scratch
        .run(&["simulate", "apart.btt", "--event", "1 open x", "--until", "200", "--sample", "50", "-o", "swing"])
        .exits(0);
    let swing = Table::read(scratch.path("swing/trajectory.csv"));
    for bus in 4..=9 {
        let shortfall =
            limits.iter().find(|(name, _)| *name == format!("n1_undervoltage[1,before,3:1,{bus}]")).unwrap().1;
        let settled = *swing.column(&format!("vm_{bus}")).last().unwrap();
        assert!((0.9 + 1.0 - shortfall - settled).abs() < 1e-5, "bus {bus}: {shortfall} against {settled}");
    }
}

#[test]
fn all_is_every_branch_and_generator_and_a_new_bridge_needs_consent() {
    // 7-8 is a bridge to generator 2 once 8-9 opens.
    let scratch = Scratch::new();
    verify(&scratch, "", "all").exits(1).says("and 15 cases").says("n1_lost_generation[3,after,7-8:1,2:1] is 163 MW");
    verify(&scratch, "set accepted = [\"n-1\"]", "all").exits(0);
    let mut cut_off = exceptions(&scratch.json("plan/plan.json"));
    assert!(cut_off.contains(&"accepted n1_lost_generation[2:1] after the loss of 7-8:1".into()), "{cut_off:?}");
    // Three feed generators, and 6-7 is a bridge until 5-6 closes.
    cut_off.retain(|one| one.contains("cuts off"));
    cut_off.sort();
    let told = |line| format!("eased N-1 is eased: in the initial state, the loss of {line} cuts off generation");
    assert_eq!(cut_off, ["1-4:1", "3-6:1", "6-7:1", "8-2:1"].map(told));
}

#[test]
fn the_search_learns_the_rows_that_stop_its_plan() {
    let overlay = "set line[\"7-9\"].emergency_rating = 70 MVA";
    let scratch = Scratch::new();
    scratch.write("list.con", "CONTINGENCY a\nOPEN BRANCH FROM BUS 9 TO BUS 4\nEND\nEND\n");
    verify(&scratch, overlay, "list.con").exits(1).says("n1_loading[3,after,a,7-9:1]");
    for method in ["search", "misocp"] {
        nine_bus(&scratch, "run", overlay, &["--n-1", "list.con", "--method", method]).exits(0);
        let plan = scratch.json("plan/plan.json");
        assert_eq!(order_of(&plan).len(), 4);
        scratch.write("stored.json", &plan.to_string());
        nine_bus(&scratch, "verify", overlay, &["--n-1", "list.con", "--plan", "stored.json"]).exits(0);
    }
}

#[test]
fn a_con_file_and_a_json_list_name_the_same_outages() {
    let con = "COM a tower\r\ncontingency 'TOWER 1' / both circuits\r\n  trip line from bus 5 to bus 4 ckt '1 '\r\n\
               \tDISCONNECT BRANCH FROM BUS 7 TO BUS 9 CIRCUIT 1\r\nend\r\n\r\nCONTINGENCY G3\r\n REMOVE MACHINE 1 FROM BUS 3\r\nEND\r\nEND";
    let json = r#"{ "type": "default", "version": "1.0", "name": "list", "contingencies": [
        { "id": "TOWER 1", "elements": [{ "id": "4-5:1", "type": "LINE" }, { "id": "7-9:1", "type": "BRANCH" }] },
        { "id": "G3", "elements": [{ "id": "3:1", "type": "GENERATOR" }] }] }"#;
    let scratch = Scratch::new();
    let by_hand = "set multiple_contingencies = [
        { name: \"TOWER 1\", lost: [line[\"4-5\"], line[\"7-9\"]] }, { name: \"G3\", lost: [generator[3]] }]";
    nine_bus(&scratch, "verify", &format!("{UNMEETABLE}{by_hand}"), &["--order", CLOSE_FIRST]).exits(1);
    let expected = failing_limits(&scratch.json("plan/plan.json"));
    assert!(["TOWER 1", "G3"].iter().all(|name| expected.iter().any(|(limit, _)| limit.contains(name))));
    for (name, text) in [("list.con", con), ("list.json", json)] {
        verify(scratch.write(name, text), UNMEETABLE, name).exits(1);
        assert_eq!(failing_limits(&scratch.json("plan/plan.json")), expected);
    }
}

#[test]
fn a_list_that_cannot_be_honoured_is_refused_with_its_place() {
    let scratch = Scratch::new();
    for (text, cause) in [
        ("CONTINGENCY a\nSET BUS 5 LOAD TO 0 MW\nEND\n", "list:2:1"),
        ("CONTINGENCY a\nOPEN BRANCH FROM BUS 4 TO BUS 5\n", "has no END"),
        ("CONTINGENCY a\nEND\n", "loses nothing"),
        ("DOUBLE BRANCH IN SUBSYSTEM 'N'\nEND\n", "pairs of outages"),
        ("CONTINGENCY a\nOPEN BRANCH FROM BUS 4 TO BUS 8\nEND\n", "no line 4-8:1"),
        ("", "lists no contingency"),
        (r#"{ "contingencies": [{ "id": "a", "elements": [{ "id": "L5", "type": "DC_NODE" }] }] }"#, "L5 is a DC_NODE"),
        (r#"{ "type": "lineCriterion" }"#, "`lineCriterion` is not read"),
        (r#"{ "contingencies": [{ "id": "a" }] }"#, "line 1"),
    ] {
        verify(scratch.write("list", text), "", "list").exits(2).says(cause);
    }
}

#[test]
fn only_limits_can_read_a_family() {
    let overlay = "extend btt { minimize odd: bus[5].v @ each_outage[1, \"after\", \"*\"] }";
    verify(&Scratch::new(), overlay, "all").exits(2).says("only a limit or an `expect` can read `each_steady`");
}
