//! The formats that powerio reads, each holding the grid of `CASE`.

use powerio_core::{Destination, PioModule, Source};
use powerio_tx::{TargetFormat, network::BalancedNetwork};

use super::{CASE, Tables, assert_same_circuit, edit, import, import_path, value};

fn parse(name: &str, text: &str) -> PioModule<BalancedNetwork> {
    powerio_tx::parse(Source::from_memory(name, text.as_bytes().to_vec()).unwrap()).unwrap()
}

fn convert(case: &PioModule<BalancedNetwork>, format: TargetFormat, name: &str) -> Result<Tables, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    powerio_tx::emit(case, format, Destination::path(&path)).unwrap();
    import_path(&path)
}

#[track_caller]
fn assert_is_case(tables: &Tables, tolerance: f64) {
    assert_same_circuit(&tables.admittance(), &import("a.m", CASE).unwrap().admittance(), tolerance);
    assert_injections(tables);
}

#[track_caller]
fn assert_injections(tables: &Tables) {
    let total = |family, column| tables.rows(family).iter().map(|row| value(row, column, 0.0)).sum::<f64>();
    let found = [total("load", "p_set"), total("load", "q_set"), total("generator", "v_set")];
    assert!(found.iter().zip([80.0, 25.0, 2.03]).all(|(a, b)| (a - b).abs() < 1e-6), "{}", tables.btt);
    assert_eq!(tables.column("bus", "swing"), ["true", "false", "false"]);
    assert_eq!(tables.column("generator", "regulating"), ["", ""]);
    assert!((value(&tables.rows("generator")[1], "p_set", 0.0) - 30.0).abs() < 1e-9);
}

macro_rules! round_trips {
    ($($test:ident: $format:expr, $name:literal;)*) => {$(
        #[test]
        fn $test() {
            assert_is_case(&convert(&parse("a.m", CASE), $format, $name).unwrap(), 1e-9);
        }
    )*};
}

round_trips! {
    egret: TargetFormat::EgretJson, "a.json";
    powermodels: TargetFormat::PowerModelsJson, "a.json";
    powerworld: TargetFormat::PowerWorld, "a.aux";
    pslf: TargetFormat::Pslf, "a.epc";
    raw_33: TargetFormat::Psse { rev: 33 }, "a.raw";
    raw_34: TargetFormat::Psse { rev: 34 }, "a.raw";
    raw_35: TargetFormat::Psse { rev: 35 }, "a.RAW";
    rawx: TargetFormat::PsseRawx, "a.rawx";
    surge: TargetFormat::SurgeJson, "a.json";
}

#[test]
fn ucte() {
    // The format has no bus shunts, and its narrow columns round the impedances.
    let case = edit(CASE, "25 0 8", "25 0 0");
    let tables = convert(&parse("a.m", &case), TargetFormat::Ucte, "a.uct").unwrap();
    assert_same_circuit(&tables.admittance(), &import("a.m", &case).unwrap().admittance(), 5e-3);
    assert_injections(&tables);
}

#[test]
fn ieee_common_format() {
    let bus = |number, kind, v: f64, (p, q), generation, kv, b| {
        let start = format!("{number:4} {:12} {:2}{:3} {kind:2} {v:6}{:7}", "BUS", 1, 1, 0);
        format!("{start}{p:9}{q:9} {generation:8}{:8} {kv:7} {v:6}{:8}{:8}{:8}{b:8} {:4}\n", 0, 60, -60, 0, 0)
    };
    let branch = |from, to, kind, r, x, b, tap| {
        format!("{from:4} {to:4}  1 1  1 {kind}{r:10}{x:10} {b:9}     0     0     0    0 0  {tap:6}     0.0\n")
    };
    let text = [
        format!("{:31}{:6} 2001 S THREE BUSES\nBUS DATA FOLLOWS    3 ITEMS\n", " 01/01/01 TEST", "100.0"),
        bus(10, 3, 1.02, (0, 0), 50, 220, 0.0),
        bus(20, 0, 1.0, (80, 25), 0, 220, 0.08),
        bus(30, 2, 1.01, (0, 0), 30, 110, 0.0),
        "-999\nBRANCH DATA FOLLOWS    2 ITEMS\n".into(),
        branch(10, 20, 0, 0.01, 0.1, 0.04, 0.0),
        branch(20, 30, 1, 0.003, 0.04, 0.0, 0.98),
    ]
    .concat();
    assert!(import("a.cdf", &text).is_err());
    assert_is_case(&import("a.cdf", text + "-999\nEND OF DATA\n").unwrap(), 1e-9);
}

#[test]
fn opfdata() {
    let text = r#"{"grid": {"context": [[[100.0]]],
        "nodes": {"bus": [[220, 3, 0.9, 1.1], [220, 1, 0.9, 1.1], [110, 2, 0.9, 1.1]],
            "generator": [[150, 0.5, 0, 1.2, 0, -0.6, 0.6, 1.02, 0, 0, 0], [80, 0.3, 0, 0.7, 0, -0.4, 0.4, 1.01, 0, 0, 0]],
            "load": [[0.8, 0.25]], "shunt": [[0.08, 0]]},
        "edges": {
            "ac_line": {"senders": [0], "receivers": [1], "features": [[-1, 1, 0.02, 0.02, 0.01, 0.1, 2, 2, 2]]},
            "transformer": {"senders": [1], "receivers": [2], "features": [[-1, 1, 0.003, 0.04, 1, 1, 1, 0.98, 0, 0, 0]]},
            "generator_link": {"senders": [0, 1], "receivers": [0, 2]},
            "load_link": {"senders": [0], "receivers": [1]}, "shunt_link": {"senders": [0], "receivers": [1]}}},
        "solution": {"nodes": {"bus": [[0, 1.02], [0, 1], [0, 1.01]], "generator": [[0.5, 0], [0.3, 0]]},
            "edges": {"ac_line": {"senders": [0], "receivers": [1], "features": [[0, 0, 0, 0]]},
                "transformer": {"senders": [1], "receivers": [2], "features": [[0, 0, 0, 0]]}}},
        "metadata": {"objective": 0}}"#;
    assert_is_case(&import("a.json", text).unwrap(), 1e-9);
}

#[test]
fn rawx_agrees_with_our_reader_on_units_loads_and_three_windings() {
    let raw = "0,100,33\n\n\n1,'A',220,3\n2,'B',110,1\n3,'C',20,1\n0 / END OF BUS DATA, BEGIN LOAD DATA\n\
               2,'L',1,1,1,9,8,7,6,5,-4\n0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n\
               0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA\n1,'G7',0,0,9,-9,1,0,100,0,1,0,0,1,1,100,9,0\n\
               0 / END OF GENERATOR DATA, BEGIN BRANCH DATA\n0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA\n\
               1,2,3,'1',1,1,1\n0.01,0.1,100,0.02,0.2,100,0.02,0.25,100\n1.05\n0.98,0,30\n1.01\n0\nQ\n";
    let (ours, theirs) =
        (import("a.raw", raw).unwrap(), convert(&parse("a.raw", raw), TargetFormat::PsseRawx, "a.rawx").unwrap());
    assert_same_circuit(&theirs.admittance(), &ours.admittance(), 1e-10);
    assert_eq!(theirs.rows("load"), ours.rows("load"));
    assert_eq!(theirs.column("generator", "id"), ["1:G7"]);
}

#[test]
fn what_cannot_be_honoured_is_refused() {
    let linked = format!("{CASE}mpc.dcline = [\n10 30 1 5 5 0 0 1 1 0 9 -9 9 -9 9 0 0;\n];\n");
    let error = convert(&parse("a.m", &linked), TargetFormat::Pslf, "a.epc").err().unwrap();
    assert!(error.contains("a.epc: DC line 10-30 is in service"), "{error}");
    let links = convert(&parse("a.m", &linked), TargetFormat::PowerModelsJson, "a.json").unwrap().rows("dc_link");
    assert_eq!(links, import("a.m", &linked).unwrap().rows("dc_link"));
    for name in ["a.json", "a.pwb", "a.zip", "a.epc", "a.xml", "a.doc"] {
        assert!(import(name, "{ nonsense").err().unwrap().contains(name));
    }
}
