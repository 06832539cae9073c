//! What a grid file says about its switches binds every plan.

use crate::harness::{Ran, Scratch, repository};
use crate::powsybl::{END, data, edited};

/// Buses 2 and 3 are each fed from bus 1, and 3 takes 150 MW. Half of that, about 195 A, passes what joins them.
fn pair(lines: &str, devices: &str) -> String {
    format!(
        "0, 100.0, 35, 0, 0, 50.0\n\n\n0\n1,'A',225,3,1,1,1,1.02,0\n2,'B',225\n3,'C',225\n0\n3,'1',1,1,1,150,20\n0\n0\n\
         1,'1',150,0,200,-200,1.02,0,0,400,0,0.25,0,0,1,1,100,380,0\n0\n1,2,'1',0.002,0.03\n1,3,'1',0.002,0.03\n{lines}0\n\
         {devices}0\n0\nQ\n"
    )
}

fn device(circuit: &str, status: u8, kind: u8) -> String {
    format!("2,3,'{circuit}',0.0001,0,0,0,0,0,0,0,0,0,0,0,0,{status},1,1,{kind},''\n")
}

fn job(name: &str, text: &str, arguments: &[&str]) -> Ran {
    Scratch::new().write(name, text).run(&[&[arguments[0], name, "-o", "plan"], &arguments[1..]].concat())
}

#[test]
fn a_disconnector_or_a_stuck_device_is_not_worked_whatever_is_accepted() {
    let rawx = |status: u8, kind: u8| {
        serde_json::json!({ "network": {
            "caseid": { "fields": ["sbase", "rev"], "data": [100, 35] },
            "bus": { "fields": ["ibus", "baskv", "ide"], "data": [[1, 225, 3], [2, 225, 1], [3, 225, 1]] },
            "load": { "fields": ["ibus", "pl"], "data": [[3, 150]] },
            "generator": { "fields": ["ibus", "pg", "mbase"], "data": [[1, 150, 400]] },
            "acline": { "fields": ["ibus", "jbus", "xpu"], "data": [[1, 2, 0.03], [1, 3, 0.03]] },
            "sysswd": { "fields": ["ibus", "jbus", "xpu", "stat", "stype"], "data": [[2, 3, 0.0001, status, kind]] },
        }})
    };
    for (status, kind, cause) in [(1, 3, "disconnector"), (1, 1, "disconnector"), (2, 2, "stuck closed")] {
        for (name, text) in
            [("a.raw", pair("", &device("1", status, kind))), ("a.rawx", rawx(status, kind).to_string())]
        {
            job(name, &text, &["run", "--open", "2-3", "--accept", "all"]).exits(2).says(cause);
            job(name, &text, &["verify", "--order", "open 2-3"]).exits(2).says(cause);
            job(name, &text, &["verify", "--order", "open 2-3, close 2-3", "--accept", "all"]).exits(1).says(cause);
        }
    }
    job("a.raw", &pair("", &device("1", 1, 2)), &["run", "--open", "2-3"]).exits(0);
    job("a.raw", &pair("2,3,'*1',0,0.0001\n", ""), &["run", "--open", "2-3"]).exits(2).says("disconnector");
}

#[test]
fn a_disconnector_is_worked_only_while_it_is_bypassed() {
    let both = |status| pair("", &(device("D", status, 3) + &device("B", status, 2)));
    for (status, verb, safe, unsafe_order) in [
        (1, "--open", "open 2-3:D, open 2-3:B", "open 2-3:B, open 2-3:D"),
        (0, "--close", "close 2-3:B, close 2-3:D", "close 2-3:D, close 2-3:B"),
    ] {
        job("a.raw", &both(status), &["verify", "--order", safe]).exits(0);
        job("a.raw", &both(status), &["verify", "--order", unsafe_order]).exits(1).says("disconnector_under_load");
        for method in ["search", "misocp"] {
            let scratch = Scratch::new();
            scratch.write("a.raw", &both(status));
            scratch.run(&["run", "a.raw", verb, "2-3:B,2-3:D", "--method", method, "-o", "plan"]).exits(0);
            assert_eq!(crate::transition::order_of(&scratch.json("plan/plan.json")).join(", "), safe);
        }
    }
    // A line in parallel leaves the disconnector a loop current to break.
    let looped = pair("2,3,'1',0.001,0.01\n", &device("D", 1, 3));
    job("a.raw", &looped, &["run", "--open", "2-3:D"]).exits(2).says("nothing bypasses it");
}

#[test]
fn a_switch_breaks_no_more_than_its_rated_current() {
    let with = |amperes: &str| {
        let setting = format!("line[\"2-3\"].breaking_current={amperes}");
        job("a.raw", &pair("", &device("1", 1, 2)), &["verify", "--order", "open 2-3", "--set", &setting])
    };
    with("205 A").exits(0);
    with("180 A").exits(1).says("breaking_current");
    // In a substation: 94.9 MW and 22.0 Mvar at 230 kV are 244.5 A.
    let harbour = |action: &str, rating: &str| {
        let (scratch, grid) = (Scratch::new(), repository("examples/networks/harbour.xiidm"));
        let setting = format!("switchgear[\"HILL_L2_CB\"].breaking_current={rating}");
        scratch.run(&["verify", &grid, "--order", action, "--set", &setting])
    };
    harbour("open HILL_L2_CB", "250 A").exits(0);
    harbour("open HILL_L2_CB", "240 A").exits(1).says("breaking_current");
    let yard = std::fs::read_to_string(repository("tests/data/yard.raw")).unwrap();
    let scratch = Scratch::new();
    scratch.write("a.raw", &edited(&yard, "'SOUTH CB',2,1,1,0.0001,0", "'SOUTH CB',2,1,1,0.0001,500"));
    scratch.run(&["import", "a.raw", "-o", "a.btt"]).exits(0);
    // That is 500 MVA at 220 kV.
    assert!(scratch.read("a.btt").contains("\"SOUTH CB\", 1312.1"));
    let stuck = edited(&yard, "'SOUTH CB',2,1", "'SOUTH CB',2,2");
    job("a.raw", &stuck, &["verify", "--order", "open SOUTH CB"]).exits(1).says("locked");
}

#[test]
fn a_disconnector_between_buses_of_iidm_is_not_worked_under_load() {
    let with = |kind: &str| {
        let buses = format!(
            r#"<iidm:bus id="high"/><iidm:bus id="side"/><iidm:switch id="tie" kind="{kind}" open="false" bus1="high" bus2="side"/>"#
        );
        let text = edited(&data("valley.xiidm"), r#"<iidm:bus id="high"/>"#, &buses);
        let text = edited(&text, r#"bus2="high" connectableBus2="high"/>"#, r#"bus2="side" connectableBus2="side"/>"#);
        job("a.xiidm", &text, &["run", "--open", "tie", "--accept", "all"])
    };
    with("BREAKER").exits(0);
    with("DISCONNECTOR").exits(1).says("disconnector");
}

#[test]
fn equipment_in_an_outage_is_not_put_into_service() {
    let status = |id: &str, status: &str| {
        format!(r#"<iidm:extension id="{id}"><operatingStatus>{status}</operatingStatus></iidm:extension>{END}"#)
    };
    let valley = |state| edited(&data("valley.xiidm"), END, &status("charged", state));
    job("a.xiidm", &valley("IN_OPERATION"), &["run", "--close", "charged"]).exits(0);
    job("a.xiidm", &valley("PLANNED_OUTAGE"), &["run", "--close", "charged"])
        .exits(2)
        .says("charged in a planned outage");

    let mut harbour = std::fs::read_to_string(repository("examples/networks/harbour.xiidm")).unwrap();
    for breaker in ["HILL_L1_CB", "HARBOUR_L1_CB"] {
        let head = format!(r#"{breaker}" kind="BREAKER" retained="true" open="#);
        harbour = edited(&harbour, &format!("{head}\"false\""), &format!("{head}\"true\""));
    }
    job("a.xiidm", &harbour, &["run", "--close", "L1"]).exits(0);
    job("a.xiidm", &edited(&harbour, END, &status("L1", "FORCED_OUTAGE")), &["run", "--close", "L1"])
        .exits(1)
        .says("locked");
}

#[test]
fn the_current_at_which_an_automatic_system_trips_is_a_limit() {
    let with = |enabled: bool| {
        let system = format!(
            r#"<iidm:overloadManagementSystem id="s" enabled="{enabled}" monitoredElementId="south" side="ONE">
            <iidm:branchTripping key="t" currentLimit="500" openAction="true" branchId="south" side="ONE"/>
            </iidm:overloadManagementSystem></iidm:substation>"#
        );
        job(
            "a.xiidm",
            &edited(&data("valley.xiidm"), "</iidm:substation>", &system),
            &["verify", "--order", "open direct"],
        )
    };
    assert!(!with(false).stderr.contains("500 A"));
    with(true).exits(1).says("500 A");
}
