//! Earths and switches as IIDM and CGMES files give them.

use crate::harness::{Ran, Scratch};
use crate::powsybl::{PROFILES, data, edited};

const RDF_END: &str = "</rdf:RDF>";

/// A piece of CGMES equipment with a terminal at each of these nodes. The node `high` is the valley's live 400 kV bus.
fn equipment(class: &str, id: &str, properties: &[(&str, &str)], nodes: &[&str]) -> String {
    let property = |(name, value): &(&str, &str)| format!("<cim:{name}>{value}</cim:{name}>");
    let terminal = |(at, node): (usize, &&str)| {
        let node = if *node == "high" { "high_TN_CN" } else { node };
        format!(
            r##"<cim:Terminal rdf:ID="_{id}_{at}"><cim:Terminal.ConductingEquipment rdf:resource="#_{id}"/>
            <cim:Terminal.ConnectivityNode rdf:resource="#_{node}"/></cim:Terminal>"##
        )
    };
    let (properties, terminals): (String, String) =
        (properties.iter().map(property).collect(), nodes.iter().enumerate().map(terminal).collect());
    format!(r#"<cim:{class} rdf:ID="_{id}">{properties}</cim:{class}>{terminals}"#)
}

/// Imports the valley with more equipment, and a spare node.
fn cgmes(more: &str) -> (Ran, String) {
    let node = r##"<cim:ConnectivityNode rdf:ID="_spare">
        <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_Town400"/></cim:ConnectivityNode>"##;
    let scratch = Scratch::new();
    for name in PROFILES {
        let more = if name.contains("EQ") { format!("{node}{more}{RDF_END}") } else { RDF_END.into() };
        scratch.write(&format!("grid/{name}"), &edited(&data(&format!("cgmes/{name}")), RDF_END, &more));
    }
    imported(&scratch, "grid")
}

fn imported(scratch: &Scratch, name: &str) -> (Ran, String) {
    let ran = scratch.run(&["import", name, "-o", "a.btt"]).exits(0);
    scratch.run(&["powerflow", "a.btt"]).exits(0);
    (ran, scratch.read("a.btt"))
}

/// The cells of each row of a table.
fn rows<'a>(btt: &'a str, table: &str) -> Vec<Vec<&'a str>> {
    let body = btt.split_once(&format!("table {table} {{\n")).map_or("", |(_, rest)| rest);
    body.lines().skip(1).take_while(|&line| line != "}").map(|line| line.trim().split(", ").collect()).collect()
}

#[test]
fn a_ground_disconnector_has_an_earth_behind_it_with_or_without_a_ground() {
    let switch = |open, nodes: &[&str]| equipment("GroundDisconnector", "es", &[("Switch.open", open)], nodes);
    let ground = equipment("Ground", "g", &[], &["spare"]);
    for (more, earth, far_end) in [
        (switch("true", &["high"]), "\"es\"", 3),
        (switch("true", &["high", "spare"]), "\"es\"", 3),
        (switch("true", &["spare", "high"]), "\"es\"", 2),
        (switch("true", &["high", "spare"]) + &ground, "\"g\"", 3),
    ] {
        let (ran, btt) = cgmes(&more);
        let (switches, earths) = (rows(&btt, "switchgear: EarthingSwitch"), rows(&btt, "earth: Earth"));
        assert_eq!((switches.len(), earths.len()), (1, 1), "{btt}");
        assert_eq!((earths[0][0], earths[0][2], switches[0][4]), (earth, switches[0][far_end], "false"));
        assert!(!ran.stderr.contains("live part"));
    }
    let (ran, btt) = cgmes(&switch("false", &["high"]));
    ran.says("earths a live part");
    assert_eq!(rows(&btt, "switchgear: EarthingSwitch")[0][4], "true");
}

#[test]
fn the_class_and_the_lock_of_a_cgmes_switch_bind_as_switchgear_and_as_a_coupler() {
    for (class, property, cell) in [
        ("Breaker", ("Switch.locked", "true"), "\"the grid file has it locked\""),
        ("Breaker", ("Equipment.inService", "false"), "\"the grid file has it out of service\""),
        ("LoadBreakSwitch", ("ProtectedSwitch.breakingCapacity", "630"), "630"),
        ("Fuse", ("Switch.open", "true"), "\"it is a fuse"),
        ("Jumper", ("Switch.open", "true"), "\"it is a jumper"),
    ] {
        for (retained, table) in [("false", "table switchgear"), ("true", "table line: Coupler")] {
            let (_, btt) =
                cgmes(&equipment(class, "s", &[property, ("Switch.retained", retained)], &["high", "spare"]));
            assert!(btt.split_once(table).unwrap().1.lines().nth(2).unwrap().contains(cell), "{btt}");
        }
    }
    let (_, btt) = cgmes(&equipment("Disconnector", "s", &[("Switch.retained", "true")], &["high", "spare"]));
    assert!(btt.contains("breaks_current"));
}

#[test]
fn a_ground_in_a_bus_breaker_level_is_kept() {
    let with = |switch: &str, bus: &str| {
        let topology = format!(r#"<iidm:bus id="high"/><iidm:bus id="side"/>{switch}</iidm:busBreakerTopology>"#);
        let ground = format!(r#"{topology}<iidm:ground id="g" bus="{bus}" connectableBus="{bus}"/>"#);
        let scratch = Scratch::new();
        scratch.write(
            "a.xiidm",
            &edited(&data("valley.xiidm"), r#"<iidm:bus id="high"/></iidm:busBreakerTopology>"#, &ground),
        );
        scratch
    };
    let switch = r#"<iidm:switch id="es" kind="DISCONNECTOR" open="true" bus1="high" bus2="side"/>"#;
    let (_, btt) = imported(&with(switch, "side"), "a.xiidm");
    assert_eq!(rows(&btt, "switchgear: EarthingSwitch")[0][3], rows(&btt, "earth: Earth")[0][2]);
    let ran = with("", "high").run(&["run", "a.xiidm", "--close", "charged", "-o", "plan"]);
    ran.exits(2).says("earths a live part").says("it leads to the earth g");
}
