//! One grid as each revision of PSS/E writes it, against the same grid as a MATPOWER case.

use crate::grid_files::{assert_same_voltages, case_with, voltages};
use crate::harness::{Scratch, largest_gap};

/// The grid of `grid_files::CASE`. Of the 9 Mvar at bus 4, 5 are a switched shunt. Each section ends with its name.
fn raw(revision: u32) -> String {
    let from = |first: u32, text: &str| if revision >= first { text.to_owned() } else { String::new() };
    let end = |first: u32, name: &str| from(first, &format!("0 / {name}\n"));
    let mut text = format!("0, 100.0{}\nring\n\n", if revision > 23 { format!(", {revision}") } else { String::new() });
    text += &from(34, "GENERAL, THRSHZ=0.0001\n0 / system\n");
    let loads = [(0, 0), (0, 0), (100, 30), (50, 20), (40, 10)];
    for (number, (p, q)) in (1..).zip(loads) {
        let (kind, kv, shunt) = (
            [3, 2, 1, 1, 1][number - 1],
            if number == 5 { 110 } else { 220 },
            if number == 4 { "2.0,4.0" } else { "0.0,0.0" },
        );
        text += &match revision {
            23 => format!("{number},{kind},{p},{q},{shunt},1,1.0,0.0,'N{number}',{kv},1\n"),
            ..=30 => format!("{number},'N{number}',{kv},{kind},{shunt},1,1,1.0,0.0,1\n"),
            _ => format!("{number},'N{number}',{kv},{kind},1,1,1,1.0,0.0\n"),
        };
    }
    text += &end(23, "bus");
    for (number, (p, q)) in (1..).zip(loads).skip(2) {
        text += &from(29, &format!("{number},'1',1,1,1,{p},{q},0,0,0,0,1{}\n", from(36, ",1,0,0,0,0,'','Town'")));
    }
    text += &(end(29, "load") + &from(31, "4,'1',1,2,4\n") + &end(31, "fixed") + &end(36, "droop"));
    for (bus, p, v) in [(1, 0, 1.03), (2, 80, 1.02)] {
        text += &format!("{bus},'1',{p},0,200,-200,{v},0,{}250,0.002,0.21,0,0,1,1,100,240,0\n", from(35, "0,"));
    }
    text += &(end(23, "generator") + &from(36, "'SET','',50,60,70\n") + &end(36, "sets"));
    let rates = format!("150,170,190,{}", from(34, &"0,".repeat(9)));
    for line in
        ["1,2,'1',0.008,0.06,0.04", "1,3,'1',0.01,0.08,0.05", "2,4,'1',0.01,0.07,0.04", "3,4,'1',0.006,0.05,0.02"]
    {
        let ratio = if revision == 23 { "0.0,0.0," } else { "" };
        text += &format!(
            "{line},{}{rates}{ratio}0.0,0.0,0.0,0.0,1{}{}\n",
            from(34, "'',"),
            from(36, ",0"),
            from(31, ",1,9.5")
        );
    }
    text += if revision == 23 { "4,5,'1',0.002,0.1,0,150,170,190,0.98,0,0,0,0,0,1\n" } else { "" };
    text += &(end(23, "branch") + &from(36, "1,4,'@1',0.0001,'SET',0,1,1,2,'Tie'\n") + &end(34, "switches"));
    text += &match revision {
        23 => "4,5,'1',5,1.1,0.9,1.02,0.98,0.02\n".into(),
        _ => format!(
            "4,5,0,'1',1,1,1,0,0,2,'',1\n0.002,0.1,100\n0.98,0,0,{rates}1,5,{}1.1,0.9,1.02,0.98,11,0\n1,0\n",
            from(35, "0,")
        ),
    };
    text += &(end(23, "transformer") + "1,0,0,1,'AREA'\n0 / area\n0 / dc\n" + &end(29, "vsc"));
    let switched = match revision {
        23 => "4,1,1.05,0.95,0,5,1,-3,2,5",
        29 => "4,1,1.05,0.95,0,'',5,1,-3,2,5",
        30 | 31 => "4,1,1.05,0.95,0,100,'',5,1,-3,2,5",
        32..=34 => "4,1,0,1,1.05,0.95,0,100,'',5,1,-3,2,5",
        35 => "4,'1',1,0,1,1.05,0.95,0,0,100,'',5,1,1,-3,1,2,5",
        _ => "4,'1',1,0,1,1.05,0.95,0,0,100,'',5,'Bank',1,1,-3,1,2,5",
    };
    let (switched, middle) =
        (format!("{switched}\n0 / switched\n"), "0 / correction\n0\n0\n0,'ZONE 0'\n0\n0\n0\n0 / facts\n");
    text += &if revision <= 30 { switched + middle } else { middle.to_owned() + &switched };
    text + &end(32, "gne")
        + &end(33, "machine")
        + &from(36, "'RES','Homes'\n0 / END OF LOAD TYPE DATA\n0\n0\n")
        + &from(31, "Q\n")
}

fn adding(text: &str, section: &str, records: &str) -> String {
    text.replacen(&format!("0 / {section}\n"), &format!("{records}\n0 / {section}\n"), 1)
}

fn saved(name: &str, text: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(name, text);
    scratch
}

#[track_caller]
fn assert_is_the_case(name: &str, text: &str) -> String {
    let scratch = saved(name, text);
    assert_same_voltages(&voltages(&scratch, name), &voltages(&case_with(""), "grid.m"));
    let ran = scratch.run(&["import", name]).exits(0);
    ran.stdout + &ran.stderr
}

#[test]
fn every_revision_gives_the_same_grid() {
    for revision in [23].into_iter().chain(29..=36) {
        let tables = assert_is_the_case("a.raw", &raw(revision));
        for part in ["250, 0.002, 0.21", "150, 170, 190", "[-3, 0, 5, 10], -1", "[0.9, 0.92, 0.94"] {
            assert!(tables.contains(part), "no {part} in revision {revision}:\n{tables}");
        }
        assert!(
            revision < 36 || ["\"Town\"", "\"Bank\"", "\"Tie\", 50, 60, 70"].iter().all(|part| tables.contains(part))
        );
    }
}

#[test]
fn an_unstated_revision_is_found_from_the_comment_or_the_records() {
    assert!(!assert_is_the_case("a.raw", &raw(29).replacen(", 29", " / PSS/E-29.0", 1)).contains("no revision"));
    for revision in [29, 30, 33] {
        let text = raw(revision).replacen(&format!(", {revision}"), "", 1);
        assert!(assert_is_the_case("a.raw", &text).contains(&format!("read as revision {revision}")));
    }
    let with_ratios = raw(30).replacen(", 30", "", 1).replace("190,0.0", "190,0.0,0.0,0.0");
    saved("a.raw", &with_ratios).run(&["check", "a.raw"]).exits(2).says("24 to 28");
}

#[test]
fn titles_may_be_missing_and_names_may_hold_apostrophes() {
    for revision in [23, 30, 33] {
        for titles in ["\n", "\nring\n"] {
            assert!(
                assert_is_the_case("a.raw", &raw(revision).replacen("\nring\n\n", titles, 1))
                    .contains("two title lines")
            );
        }
    }
    for name in
        ["20' SPAN", "O'HARE", "JONES'", "ROCK 'N' ROLL", "5' X 8' BAY", "ST JOHN' S, W", "20' A/B", "'S GRAVEN"]
    {
        for (revision, between) in [(23, ","), (33, ","), (33, " ")] {
            let text = raw(revision).replace(',', between).replace("'N3'", &format!("'{name}  '"));
            if between == "," || !name.contains('/') {
                assert!(assert_is_the_case("a.raw", &text).contains(&format!("\"{name}\"")), "{name}");
            }
        }
    }
}

#[test]
fn devices_with_one_identifier_are_all_kept() {
    let halves = raw(33).replace("1,3,'1',0.01,0.08,0.05", "3,1,'1',0.02,0.16,0.025\n1,3,'1',0.02,0.16,0.025");
    assert!(assert_is_the_case("a.raw", &halves).contains("the later one is named 1-3:1_2"));
    let loads = raw(33).replace("3,'1',1,1,1,100,30", "3,'1',1,1,1,60,30\n3,'1',1,1,1,40,0");
    assert!(assert_is_the_case("a.raw", &loads).contains("load 3:1 is listed again"));
}

const RAWX: &str = r#"{"network": {
 "caseid": {"fields": ["ic", "sbase", "rev", "title1"], "data": [0, 100.00, 35, "a \"ring\""]},
 "bus": {"fields": ["ibus", "name", "baskv", "ide"], "data": [[1, "N1", 220., 3], [2, "N2", 220, 2], [3, "N\u00e9", 220, null], [4, "", 220], [5, "", 110, 1]]},
 "load": {"fields": ["ibus", "loadid", "ql", "pl"], "data": [[3, "1", 30, 0.1E+03], [4, "1", 20, 50], [5, "1", 10, 40]]},
 "fixshunt": {"fields": ["ibus", "shntid", "stat", "gl", "bl"], "data": [[4, "1", 1, 2, 9], [4, "2", 0, 0, 50]]},
 "generator": {"fields": ["ibus", "machid", "pg", "vs", "zr", "zx"], "data": [[1, "G", 0, 1.03, 0.002, 0.21], [2, "1", 80, 1.02, null, null]]},
 "acline": {"fields": ["ibus", "jbus", "ckt", "rpu", "xpu", "bpu"], "data": [[1, 2, "1", 0.008, 0.06, 0.04], [1, 3, "1", 0.01, 0.08, 0.05], [2, 4, "1", 0.01, 0.07, 0.04], [3, 4, "1", 0.006, 0.05, 0.02]]},
 "transformer": {"fields": ["ibus", "jbus", "kbus", "ckt", "r1_2", "x1_2", "windv1", "wdg1rate1", "tab1", "windv2"], "data": [[4, 5, 0, "1", 0.001, 0.05, 0.98, 65, 1, 1]]},
 "impcor": {"fields": ["itable", "tap", "refact", "imfact"], "data": [[1, 0.9, 1.2, 0], [1, 1.0, 2.2, 0]]},
 "twotermdc": {"fields": ["name", "mdc"], "data": []}
}}"#;

#[test]
fn rawx_is_read_by_the_names_of_its_fields() {
    let tables = assert_is_the_case("a.rawx", RAWX);
    assert!(["\"Né\"", "\"1:G\"", "0.002, 0.21", "0.98, 65"].iter().all(|part| tables.contains(part)), "{tables}");
    saved("a.rawx", &RAWX.replace("0.1E+03", "\"many\""))
        .run(&["check", "a.rawx"])
        .exits(2)
        .says("a.rawx:4:")
        .says("PL must be");
    saved("a.rawx", &RAWX[..RAWX.len() - 2]).run(&["check", "a.rawx"]).exits(2).says("cut short");
}

/// The values of some expressions in the power flow of a file of revision 33 with more records.
fn read<const N: usize>(text: &str, values: [&str; N]) -> [f64; N] {
    let scratch = saved("a.raw", text);
    let sheet = format!("let power_flow_sheet = [{{ x: x }} for x in [{}]]", values.join(", "));
    scratch.write("model.btt", &format!("import std.grid\nnetwork \"a.raw\"\n{sheet}\n"));
    voltages(&scratch, "model.btt").column("x").try_into().unwrap()
}

const TERMINALS: [&str; 4] =
    ["dc_terminal[2].p / MW", "dc_terminal[2].q / Mvar", "dc_terminal[3].p / MW", "dc_terminal[3].q / Mvar"];

#[test]
fn a_two_terminal_line_follows_the_converter_equations() {
    // 200 A at 250 kV. With no commutating reactance, the power factor is the cosine of the fixed angle.
    for order in ["2,5,200", "1,5,50.2", "1,5,-50"] {
        let link = format!("'LINK',{order},250\n2,2,15,15,0,0,220,0.5\n3,2,20,20,0,0,220,0.5");
        let expected = [-50.2, -50.2 * 15_f64.to_radians().tan(), 50.0, -50.0 * 20_f64.to_radians().tan()];
        assert!(largest_gap(&read(&adding(&raw(33), "dc", &link), TERMINALS), &expected) < 1e-6, "{order}");
    }
    // With overlap, it is close to the DC voltage over that of the unloaded, uncontrolled bridges.
    let [p, q, ..] =
        read(&adding(&raw(33), "dc", "'LINK',2,5,200,250\n2,2,90,5,0,40,220,0.48\n3,2,90,5,0,40,220,0.48"), TERMINALS);
    assert!((-p / p.hypot(q) - 251.0 / (2.0 * 1.35047 * 220.0 * 0.48)).abs() < 3e-3);
}

#[test]
fn a_vsc_line_loses_what_its_converters_and_its_conductor_do() {
    let link = "'LINK',1,4\n2,1,2,200,1.0,300,1,0\n3,2,2,39.24,0.8,400,1,0";
    // At 200 A, 40 MW leave the first converter, 0.16 MW heat the conductor, and the second loses 0.6 MW.
    assert!(largest_gap(&read(&adding(&raw(33), "vsc", link), TERMINALS), &[-40.5, 0.0, 39.24, 29.43]) < 1e-6);
}

#[test]
fn statcoms_and_induction_machines_are_read() {
    let motor = "5,'M',1,1,2,1,1,1,1,2,20,0,2,12,1,1,1,1,1,0.02,0.08,2.5,0.03,0.15,999,999,0";
    let text = adding(&adding(&raw(33), "facts", "'STAT',3,0,1,0,0,1.01,80"), "machine", motor);
    let found = read(
        &text,
        [
            "bus[3].v",
            "compensator[\"STAT\"].q_max / Mvar",
            "induction_machine[5].p / MW",
            "induction_machine[5].x_cage",
        ],
    );
    assert!(largest_gap(&found, &[1.01, 80.0, 12.0, 0.15]) < 1e-7);
}

#[test]
fn plants_that_hold_one_voltage_share_by_rmpct() {
    let second = "3,'1',0,0,90,-90,1.0,4,99,0,0.2,0,0,1,1,25,9,0";
    let text =
        adding(&raw(33), "generator", second).replace("'N3',220,1", "'N3',220,2").replace("1.02,0,250", "1.0,4,250");
    let [first, second, v] = read(&text, ["generator[2].q", "generator[3].q", "bus[4].v"]);
    assert!(second.abs() > 1e-3 && (first - 4.0 * second).abs() < 1e-7 && (v - 1.0).abs() < 1e-8);
}

#[test]
fn a_multi_terminal_line_loses_what_its_conductors_do() {
    // 300 A leave bus 2, of which 100 A go to bus 4, and the rest to bus 3, which holds 250 kV.
    let converter = |bus: u8, order: i32| format!("{bus},2,15,15,0,0,220,0.5,1,1.1,0.9,0,{order}\n");
    let converters = [converter(2, 300), converter(3, 250), converter(4, -100)].concat();
    let line = format!("'STAR',3,4,3,2,3\n{converters}1,2\n2,3\n3,4\n4,0\n1,4,'1',1,10\n2,4,'1',1,20\n3,4,'1',1,30");
    let at = |bus: u8| format!("sum(t.p for t in all(DcTerminal) if t.bus == bus[{bus}]) / MW");
    let found =
        read(&raw(33).replacen("0 / correction\n", &format!("0 / correction\n{line}\n"), 1), [&at(2), &at(3), &at(4)]);
    assert!(largest_gap(&found, &[-0.3 * 257.0, 0.2 * 250.0, 0.1 * 251.0]) < 1e-6, "{found:?}");
}

#[test]
fn a_commutating_capacitor_leaves_the_power_factor_to_the_voltages() {
    let link = "'LINK',2,5,200,250\n2,2,90,5,0,40,220,0.48,1,1,1,0,0,0,0,'1',30\n3,2,90,5,0,40,220,0.48";
    let [p, q, ..] = read(&adding(&raw(33), "dc", link), TERMINALS);
    assert!((-p / p.hypot(q) - 251.0 / (2.0 * 1.35047 * 220.0 * 0.48)).abs() < 3e-3);
}

#[test]
fn a_series_facts_device_delivers_its_schedule() {
    let found = read(
        &adding(&raw(33), "facts", "'UPFC',3,4,1,20,5,1.01,80"),
        ["dc_terminal[4].p / MW", "dc_terminal[4].q / Mvar", "bus[3].v"],
    );
    assert!(largest_gap(&found, &[20.0, 5.0, 1.01]) < 1e-7);
}

#[test]
fn a_branch_to_its_own_bus_is_a_shunt_and_an_open_one_to_no_bus_is_nothing() {
    let looped =
        adding(&adding(&raw(33), "branch", "3,3,'1',0.01,0.1,0.2"), "branch", "3,77,'1',0,0.1,0,0,0,0,0,0,0,0,0");
    let (found, expected) =
        (read(&looped, ["bus[3].v"]), read(&adding(&raw(33), "fixed", "3,'1',1,0,20"), ["bus[3].v"]));
    assert!(largest_gap(&found, &expected) < 1e-9);
    saved("a.raw", &looped).run(&["check", "a.raw"]).exits(0).says("joins a bus to itself").says("bus 77");
}
