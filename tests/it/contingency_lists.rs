//! What each entry of a list of contingencies takes out.

use crate::harness::{Ran, Scratch, repository};
use crate::powsybl::edited;

/// Buses 1 to 3 are at 400 kV in area 1, where 1-3 is in two sections. A three-winding transformer feeds area 2.
const GRID: &str = "0, 100.0, 33\n\n\n1,'A',400,3\n2,'B',400\n3,'C',400\n4,'D',400\n5,'E',132,1,2\n6,'F',33,1,2\n0
2,'1',1,1,1,20,5\n2,'2',1,1,1,20,5\n5,'1',1,1,1,30,5\n0\n2,'1',1,0,5\n0\n1,'1',70,0,200,-200,1.02,0,400\n0
1,2,'1',0,0.05\n1,2,'2',0,0.05\n2,3,'1',0,0.05\n1,4,'1',0,0.02\n4,3,'1',0,0.02\n0
3,5,6,'1'\n0,0.1,100,0,0.1,100,0,0.1,100\n1\n1\n1\n0\n0\n0\n0\n0\n0\n1,3,'&1',1,4\n0\n0\n0\n0\n0
2,0,0,1,1.1,0.9,0,100,'',5,1,5\n0\nQ\n";

/// Has the compiler print what the list loses, as `name: device device; `.
fn listed(scratch: &Scratch, grid: &str, line: &str, list: &str) -> Ran {
    let probe = r#"fn joined(words) = if count(words) == 0 then "" else "{words[1]} {joined([words[k] for k in 2..count(words)])}"
        fn told(c) = "{c.name}: {joined([if d is Branch and d.uid != nothing then d.uid else name(d) for d in c.lost])};"
        let nothing = ""
        extend btt { assert false, "loses {joined([told(c) for c in multiple_contingencies])}." }"#;
    let mut ran = scratch.write("probe.btt", probe).run(&[
        "run",
        grid,
        "--open",
        line,
        "--n-1",
        list,
        "--with",
        "probe.btt",
        "-o",
        "plan",
    ]);
    ran.stderr = ran.stderr.replace('"', "").replace(" ; ", "; ").replace("; .", ".");
    ran.exits(2)
}

#[test]
fn a_con_file_takes_out_buses_loads_shunts_windings_and_whole_lines() {
    let scratch = Scratch::new();
    scratch.write("a.raw", GRID);
    for (entry, lost) in [
        ("DISCONNECT BUS 4", "line[1-4:1] line[4-3:1]"),
        ("REMOVE LOAD 2 FROM BUS 2", "load[2:2]"),
        ("REMOVE LOAD FROM BUS 2", "load[2:1] load[2:2]"),
        ("REMOVE SHUNT FROM BUS 2", "shunt[2:1]"),
        ("REMOVE SWSHUNT FROM BUS 2", "shunt[2:switched1]"),
        ("OPEN LINE FROM BUS 3 TO BUS 1 CKT &1", "line[1-4:1] line[4-3:1]"),
        ("OPEN BRANCH FROM BUS 3 TO BUS 5 TO BUS 6", "line[3-7:1] line[5-7:1] line[6-7:1]"),
        ("DISCONNECT THREEWINDING AT BUS 6 TO BUS 3 TO BUS 5 CKT 1", "line[6-7:1]"),
    ] {
        scratch.write("a.con", &format!("CONTINGENCY a\n{entry}\nEND\nEND\n"));
        listed(&scratch, "a.raw", "1-2:2", "a.con").says(&format!("loses a: {lost}."));
    }
    scratch.write("a.con", "CONTINGENCY a\nOPEN LINE FROM BUS 3 TO BUS 1 CKT &2\nEND\n");
    listed(&scratch, "a.raw", "1-2:2", "a.con").says("no line 3-1:&2");
    scratch.run(&["run", "a.raw", "--open", "1-4", "-o", "plan"]).exits(2).says("one section of the line 1-3:&1");
}

#[test]
fn single_outages_are_those_of_the_subsystem() {
    let scratch = Scratch::new();
    scratch.write("a.raw", GRID).write("a.con", "SINGLE UNIT IN SUBSYSTEM 'N'\nEND\n");
    listed(&scratch, "a.raw", "1-2:2", "a.con").says("taken as the whole grid").says("loses UNIT 1:1: generator[1:1].");
    let subsystems =
        "SUBSYSTEM 'HIGH'\nJOIN\nAREAS 1 2\nKVRANGE 200 500\nEND\nEND\nSUBSYSTEM 'PAIR'\nBUS 2\nBUS 3\nEND\nEND\n";
    scratch.write("other.sub", subsystems);
    listed(&scratch, "a.raw", "1-2:2", "a.con").says("no subsystem N in");
    for (entry, lost) in [
        ("SINGLE BRANCH IN SUBSYSTEM pair", "BRANCH 2-3:1: line[2-3:1]"),
        (
            "SKIP\n1 TO 2 CKT 1\n2 TO 3\nEND\nSINGLE LINE IN SUBSYSTEM 'HIGH'",
            "BRANCH 1-2:2: line[1-2:2]; BRANCH 1-4:1: line[1-4:1] line[4-3:1]",
        ),
        ("SINGLE TIE FROM SUBSYSTEM 'HIGH'", "TIE 3-7:1: line[3-7:1] line[5-7:1] line[6-7:1]"),
    ] {
        listed(scratch.write("a.con", &format!("{entry}\nEND\n")), "a.raw", "1-2:2", "a.con")
            .says(&format!("loses {lost}."));
    }
}

fn json(scratch: &Scratch, grid: &str, kind: &str, id: &str) -> Ran {
    let list = serde_json::json!({ "contingencies": [{ "id": "a", "elements": [{ "id": id, "type": kind }] }] });
    listed(scratch.write("a.xiidm", grid).write("a.json", &list.to_string()), "a.xiidm", "L4", "a.json")
}

#[test]
fn a_busbar_takes_out_what_its_breakers_leave_by_itself() {
    let (scratch, harbour) =
        (Scratch::new(), std::fs::read_to_string(repository("examples/networks/harbour.xiidm")).unwrap());
    json(&scratch, &harbour, "BUSBAR_SECTION", "HARBOUR_BB2").says("loses a: L2.");
    json(&scratch, &harbour, "LOAD", "DOCKS").says("loses a: load[");
    // With a second breaker, to the other busbar, L2 stays.
    let switch = |id: &str, from: u8, to: u8| {
        format!(r#"<iidm:switch id="{id}" kind="BREAKER" open="false" node1="{from}" node2="{to}"/>"#)
    };
    let first = r#"<iidm:switch id="HARBOUR_COUPLER_D1""#;
    let doubled = edited(&harbour, first, &(switch("second", 0, 7) + first));
    json(&scratch, &doubled, "BUSBAR_SECTION", "HARBOUR_BB2").says("loses a:.");
    // L1 and the docks stay tied to each other, and so do L2 and L3.
    let tied = edited(&harbour, first, &(switch("a", 5, 11) + &switch("b", 7, 9) + first));
    json(&scratch, &tied, "BUSBAR_SECTION", "HARBOUR_BB1").says("several working parts");
}
