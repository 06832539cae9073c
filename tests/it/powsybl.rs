//! IIDM and CGMES files. scripts/check_powsybl.py compares many more with PowSyBl itself.

use std::{collections::BTreeMap, fs, io::Write};

use crate::harness::{Ran, Scratch, largest_gap, repository};

pub const PROFILES: [&str; 3] = ["valley_EQ.xml", "valley_SSH.xml", "valley_TP.xml"];
pub const END: &str = "</iidm:network>";

pub fn data(name: &str) -> String {
    fs::read_to_string(repository(&format!("tests/data/powsybl/{name}"))).unwrap()
}

#[track_caller]
pub fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no {old:?}");
    text.replacen(old, new, 1)
}

/// The magnitude and the angle of each row of `powerflow --csv`.
pub fn voltages(csv: &str) -> BTreeMap<String, (f64, f64)> {
    csv::Reader::from_reader(csv.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .map(|(id, vm, va)| (id, (vm, va)))
        .collect()
}

/// Angles are compared from the first bus of `expected`.
#[track_caller]
pub fn assert_agrees(found: &str, expected: &str, pu: f64, degrees: f64) {
    let (found, expected) = (voltages(found), voltages(expected));
    assert_eq!(found.keys().collect::<Vec<_>>(), expected.keys().collect::<Vec<_>>());
    let columns = |rows: &BTreeMap<String, (f64, f64)>| -> (Vec<f64>, Vec<f64>) {
        let origin = rows.values().next().unwrap().1;
        rows.values().map(|&(vm, angle)| (vm, angle - origin)).unzip()
    };
    let (found, expected) = (columns(&found), columns(&expected));
    let gaps = (largest_gap(&found.0, &expected.0), largest_gap(&found.1, &expected.1));
    assert!(gaps.0 <= pu && gaps.1 <= degrees, "off by {gaps:?}");
}

#[track_caller]
fn assert_is_valley(scratch: &Scratch, name: &str) {
    assert_agrees(
        &scratch.run(&["powerflow", name, "--csv", "--ids"]).exits(0).stdout,
        &data("valley.csv"),
        1e-7,
        1e-5,
    );
}

fn solve(text: &str) -> Ran {
    Scratch::new().write("a.xiidm", text).run(&["powerflow", "a.xiidm", "--csv", "--ids"])
}

fn zipped(entries: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        archive.start_file(name.as_str(), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The CGMES model in the folder `model`, with each profile changed.
fn cgmes(change: impl Fn(&str, String) -> String) -> Scratch {
    let scratch = Scratch::new();
    for name in PROFILES {
        scratch.write(&format!("model/{name}"), &change(name, data(&format!("cgmes/{name}"))));
    }
    scratch
}

#[test]
fn every_form_of_one_network_gives_powsybls_voltages() {
    let (scratch, xml) = (cgmes(|_, text| text), data("valley.xiidm"));
    let mut gz = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bz = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    gz.write_all(xml.as_bytes()).and(bz.write_all(xml.as_bytes())).unwrap();
    let profiles = PROFILES.map(|name| (name.to_owned(), data(&format!("cgmes/{name}")).into_bytes()));
    let nested = profiles.clone().map(|entry| (format!("{}.zip", entry.0), zipped(&[entry])));
    let files = [
        ("a.xiidm", xml.clone().into_bytes()),
        ("wide.xml", xml.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("a.jiidm", data("valley.jiidm").into_bytes()),
        ("a.json", data("valley.jiidm").into_bytes()),
        ("a.xiidm.gz", gz.finish().unwrap()),
        ("a.xiidm.bz2", bz.finish().unwrap()),
        ("iidm.zip", zipped(&[("a.xiidm".into(), xml.into_bytes()), ("__MACOSX/._a.xiidm".into(), vec![0, 5, 22])])),
        ("cgmes.zip", zipped(&profiles)),
        ("nested.zip", zipped(&nested)),
    ];
    for (name, bytes) in files {
        fs::write(scratch.path(name), bytes).unwrap();
        assert_is_valley(&scratch, name);
    }
    assert_is_valley(&scratch, "model");
}

#[test]
fn buses_keep_their_released_numbers() {
    let scratch = cgmes(|_, text| text);
    scratch.write("a.xiidm", &data("valley.xiidm"));
    for (name, numbers) in [("a.xiidm", ["10", "1", "2", "3"]), ("model", ["1", "2", "3", "4"])] {
        let by_number = voltages(&scratch.run(&["powerflow", name, "--csv"]).exits(0).stdout);
        let by_id = voltages(&scratch.run(&["powerflow", name, "--csv", "--ids"]).stdout);
        assert_eq!(numbers.map(|number| by_number[number]), ["B10", "plant", "high", "low"].map(|id| by_id[id]));
    }
}

/// With `south` open, PowSyBl finds 656 A in `direct`.
#[test]
fn a_limit_in_amperes_decides_the_verdict() {
    let scratch = cgmes(|_, text| text);
    scratch.write("tight.xiidm", &data("valley.xiidm"));
    scratch.write("ample.xiidm", &edited(&data("valley.xiidm"), "\"550\"", "\"690\""));
    for (name, code) in [("tight.xiidm", 1), ("model", 1), ("ample.xiidm", 0)] {
        let ran = scratch.run(&["verify", name, "--order", "open south", "-o", "plan"]).exits(code);
        assert_eq!(
            ran.stdout.contains("thermal at the target") || ran.stdout.contains("thermal_to at the target"),
            code == 1,
            "{}",
            ran.stdout
        );
    }
}

#[test]
fn a_named_slack_takes_the_imbalance_unless_the_stored_solution_shared_it() {
    let slack = "<iidm:extension id=\"Dam400\"><s:slackTerminal xmlns:s=\"urn:s\" id=\"hydro\"/></iidm:extension>";
    let named = edited(&data("valley.xiidm"), END, &format!("{slack}{END}"));
    let alone =
        "<iidm:extension id=\"steam\"><a:activePowerControl xmlns:a=\"urn:a\" participate=\"false\"/></iidm:extension>";
    let by_hydro = solve(&edited(&data("valley.xiidm"), END, &format!("{alone}{END}"))).exits(0).stdout;
    assert_agrees(&solve(&named).exits(0).stdout, &by_hydro, 1e-9, 1e-6);
    assert!((voltages(&by_hydro)["plant"].1 - voltages(&data("valley.csv"))["plant"].1).abs() > 0.05);
    let shared = edited(&named, "targetP=\"150\"", "targetP=\"150\" p=\"-166\"");
    assert_agrees(&solve(&shared).exits(0).stdout, &data("valley.csv"), 1e-7, 1e-5);
}

#[test]
fn loads_follow_their_voltage_model() {
    let load = "p0=\"160\" q0=\"40\" bus=\"low\" connectableBus=\"low\"/>";
    let with = |stored: &str, model: &str| {
        let open = load.replace("/>", &format!(" {stored}><iidm:{model}/></iidm:load>"));
        solve(&edited(&data("valley.xiidm"), load, &open).replace("id=\"low\"", "id=\"low\" v=\"228\" angle=\"-7\""))
            .exits(0)
    };
    // At 225 kV, this admittance draws 160 MW and 40 Mvar.
    let (g, b) = (160.0 / 225.0_f64.powi(2), -40.0 / 225.0_f64.powi(2));
    let shunt = format!(
        "p0=\"0\" q0=\"0\" bus=\"low\"/><iidm:shunt id=\"z\" sectionCount=\"1\" bus=\"low\">\
         <iidm:shuntLinearModel gPerSection=\"{g}\" bPerSection=\"{b}\" maximumSectionCount=\"1\"/></iidm:shunt>"
    );
    let expected = solve(&edited(&data("valley.xiidm"), load, &shunt)).exits(0).stdout;
    let square = "exponentialModel np=\"2\" nq=\"2\"";
    for model in [square, "zipModel c0p=\"0\" c1p=\"0\" c2p=\"1\" c0q=\"0\" c1q=\"0\" c2q=\"1\""] {
        assert_agrees(&with("", model).stdout, &expected, 1e-8, 1e-6);
    }
    assert_agrees(&with("p=\"160\" q=\"40\"", square).says("constant power").stdout, &data("valley.csv"), 1e-7, 1e-5);
}

#[test]
fn faulty_iidm_is_refused_with_the_place_and_the_cause() {
    let xml = data("valley.xiidm");
    let converter = "<iidm:voltageSourceConverter id=\"vsc\" bus1=\"high\"/><iidm:load id=\"works\"";
    for (old, new, cause) in [
        ("x=\"35\"", "x=\"3,5\"", "line `south` has `3,5` for `x`"),
        (" x=\"35\"", "", "line `south` has no `x`"),
        ("bus2=\"plant\"", "bus2=\"plan\"", "bus `plan`, which voltage level Plant380 does not have"),
        ("id=\"north\"", "id=\"south\"", "line `south` is listed twice"),
        (" tapPosition=\"1\"", " tapPosition=\"3\"", "position 3, outside 1 to 2"),
        ("sectionCount=\"2\"", "sectionCount=\"4\"", "has 4 of its 3 sections in"),
        ("GroupId1=\"winter\"", "GroupId1=\"spring\"", "selects the limits `spring`"),
        ("nominalV=\"380\"", "nominalV=\"0\"", "not a positive number"),
        ("<iidm:load id=\"works\"", "<iidm:furnace id=\"works\"", "furnace `works` is not something that IIDM has"),
        ("<iidm:load id=\"works\"", converter, "voltageSourceConverter `vsc` is part of a detailed DC grid"),
        ("1_12", "1_99", "IIDM 1.99 is newer"),
        (END, "", "cut short"),
        ("</iidm:substation>", "</iidm:station>", "malformed"),
        (END, &"<a>".repeat(100_000), "nested more than"),
    ] {
        solve(&edited(&xml, old, new)).exits(2).says(cause).says("a.xiidm:");
    }
    let scratch = Scratch::new();
    scratch.write("a.jiidm", &data("valley.jiidm")[..900]).run(&["powerflow", "a.jiidm"]).exits(2).says("a.jiidm:");
    scratch.write("a.xiidm.zst", "").run(&["powerflow", "a.xiidm.zst"]).exits(2).says("unpack it");
}

#[test]
fn faulty_cgmes_is_refused_with_the_cause() {
    let refused = |scratch: Scratch, cause: &str| _ = scratch.run(&["powerflow", "model"]).exits(2).says(cause);
    refused(cgmes(|name, text| if name.contains("EQ") { String::new() } else { text }), "EQ among them");
    refused(
        cgmes(|_, text| text.replace("cim:BaseVoltage rdf:ID=\"_", "cim:BaseVoltage rdf:ID=\"_x")),
        "add the boundary set",
    );
    refused(cgmes(|_, text| text.replace("cim:LinearShuntCompensator", "cim:Novelty")), "Novelty `bank` is connected");
    refused(cgmes(|name, text| if name.contains("SSH") { String::new() } else { text }), "the SSH profile");
    let two = cgmes(|_, text| text);
    two.write("model/later_SSH.xml", &edited(&data("cgmes/valley_SSH.xml"), "p>300<", "p>310<"));
    refused(two, "EnergyConsumer `works` has both `310` and `300` for `p`");
}

#[test]
fn cgmes_needs_no_topology_profile_where_it_has_connectivity_nodes() {
    let scratch = cgmes(|name, text| if name.contains("TP") { String::new() } else { text });
    let by_number = ["B10", "plant", "high", "low"]
        .iter()
        .zip(1..)
        .fold(data("valley.csv"), |csv, (id, n)| csv.replace(id, &n.to_string()));
    assert_agrees(&scratch.run(&["powerflow", "model", "--csv"]).exits(0).stdout, &by_number, 1e-7, 1e-5);
}

#[test]
fn the_voltage_regulation_of_version_1_18_is_that_of_earlier_ones() {
    let (old, remote) = (data("valley.xiidm"), r#"<iidm:regulatingTerminal id="works"/><iidm:minMax"#);
    let old = edited(&edited(&old, "<iidm:minMax", remote), r#"targetV="410""#, r#"targetV="399""#);
    let regulation = |more: &str| format!(r#"<iidm:voltageRegulation mode="VOLTAGE" regulating="true"{more}<iidm:"#);
    let new = [
        ("1_12", "1_18".to_owned()),
        (r#"voltageRegulatorOn="true" targetP="250" targetV="410""#, r#"targetP="250" localTargetV="410""#.into()),
        (r#"voltageRegulatorOn="true" targetP="150" targetV="#, r#"targetP="150" localTargetV="#.into()),
        (
            "<iidm:minMax",
            regulation(r#" targetValue="399"><iidm:terminalRef id="works"/></iidm:voltageRegulation>"#) + "minMax",
        ),
        ("<iidm:reactiveCap", regulation("/>") + "reactiveCap"),
    ]
    .iter()
    .fold(data("valley.xiidm"), |text, (old, new)| edited(&text, old, new));
    assert_agrees(&solve(&new).exits(0).stdout, &solve(&old).exits(0).stdout, 1e-10, 1e-8);
}

#[test]
fn the_countries_give_the_frequency() {
    for (dam, town, hertz) in [("FR", "BE", Some(50)), ("US", "CA", Some(60)), ("JP", "JP", None), ("BR", "AR", None)] {
        let text = edited(&data("valley.xiidm"), r#"id="Dam""#, &format!(r#"id="Dam" country="{dam}""#));
        let scratch = Scratch::new();
        scratch.write("a.xiidm", &edited(&text, r#"id="Town""#, &format!(r#"id="Town" country="{town}""#)));
        scratch.run(&["import", "a.xiidm", "-o", "a.btt"]).exits(0);
        let btt = scratch.read("a.btt");
        assert_eq!(btt.split_once("set frequency = ").map(|(_, rest)| rest[..2].parse().unwrap()), hertz);
    }
}

#[test]
fn an_endless_list_is_refused_at_once() {
    let text = format!(r#"{{"version": "1.17", "x": [{}0]}}"#, "0,".repeat(5_000_000));
    let ran = Scratch::new().write("a.jiidm", &text).run(&["check", "a.jiidm"]).exits(2).says("more than the limit");
    assert!(ran.stderr.len() < 1000);
}
