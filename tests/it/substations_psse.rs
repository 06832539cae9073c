//! The substation data of PSS/E.

use crate::{
    harness::{Scratch, repository},
    powsybl::{assert_agrees, edited, voltages},
    substations::operations,
};

fn yard() -> String {
    std::fs::read_to_string(repository("tests/data/yard.raw")).unwrap()
}

fn without_substations(raw: &str) -> String {
    format!("{}0\nQ\n", raw.split_once("7,'YARD'").unwrap().0)
}

fn solve(raw: &str) -> String {
    Scratch::new().write("a.raw", raw).run(&["powerflow", "a.raw", "--csv"]).exits(0).stdout
}

/// The line to the south and the unit are on the second busbar, and the coupler is open.
fn split() -> String {
    [("'COUPLER',2,1", "'COUPLER',2,0"), ("'SOUTH A',3,1", "'SOUTH A',3,0"), ("'SOUTH B',3,0", "'SOUTH B',3,1")]
        .iter()
        .fold(yard(), |raw, (old, new)| edited(&raw, old, new))
}

#[test]
fn closed_switches_leave_the_buses_as_they_are_and_open_ones_split_them() {
    assert_agrees(&solve(&yard()), &solve(&without_substations(&yard())), 1e-10, 1e-8);
    let by_hand =
        [("0 / END OF BUS", "4,'B',220.0,2\n0 / END OF BUS"), ("2,'G',", "4,'G',"), ("2,3,'1',0.01", "4,3,'1',0.01")]
            .iter()
            .fold(without_substations(&yard()), |raw, (old, new)| edited(&raw, old, new));
    assert_agrees(&solve(&split()), &solve(&by_hand), 1e-10, 1e-8);
    let ran = Scratch::new().write("a.raw", &split()).run(&["powerflow", "a.raw", "--csv", "--ids"]).exits(0);
    assert_eq!(voltages(&ran.stdout).into_keys().collect::<Vec<_>>(), ["1", "3", "S7_1", "S7_2"]);
}

#[test]
fn a_unit_on_a_split_bus_keeps_its_dynamic_data() {
    let scratch = Scratch::new();
    scratch.write("a.raw", &split()).write("a.dyr", "1 'GENCLS' 1 5 1 /\n2 'GENCLS' G 3 1 /\n");
    let modes = scratch.run(&["modes", "a.raw", "--dyr", "a.dyr", "--csv"]).exits(0).stdout;
    // Two classical machines have two speeds and one angle between them.
    assert!((2..=4).contains(&modes.lines().count()), "{modes}");
}

#[test]
fn a_split_is_ordered_by_the_files_names() {
    let scratch = Scratch::new();
    scratch.write("a.raw", &yard());
    scratch.run(&["run", "a.raw", "--open", "COUPLER,SOUTH A", "--close", "SOUTH B", "-o", "plan"]).exits(0);
    assert_eq!(operations(&scratch, "plan"), "close S7_2_5_1, open S7_1_5_1, open S7_1_2_1");
}

#[test]
fn faulty_substation_data_are_refused_at_their_line() {
    for (old, new, cause) in [
        ("1,7,'1'", "1,9,'1'", "substation 7 has no node 9"),
        ("2,7,'L','1'", "2,7,'L','2'", "equipment that the file does not list"),
        ("8,'UNIT',2", "8,'UNIT',12", "unknown bus 12"),
    ] {
        Scratch::new()
            .write("a.raw", &edited(&yard(), old, new))
            .run(&["powerflow", "a.raw"])
            .exits(2)
            .says(cause)
            .says("a.raw:");
    }
}
