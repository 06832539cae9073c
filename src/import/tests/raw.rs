//! PSS/E .raw files.

use faer::c64;

use super::{CASE, Tables, assert_refused, assert_same_circuit, edit, import};

const TRANSFORMER: &str = "20,30,0,'1',1,1,1,0,0,2,'',1\n0.003,0.04,100\n0.98,0,0,100\n1,0\n";

/// The grid of `CASE`.
fn raw() -> String {
    format!(
        "0, 100, 33, 0, 1, 50 / three buses\n0 title\n\n\
         10,'WEST',220,3,1,1,1,1.02,0\n20,'MID',220,1\n30,'EAST',110,2,1,1,1,1.01,0\n0 / bus\n\
         20,'1',1,1,1,80,25\n0 / load\n20,'1',1,0,8\n0 / shunt\n\
         10,'1',50,0,60,-60,1.02,0,150,0,0.2,0,0,1,1,100,120,0\n30,'G2',30,0,40,-40,1.01,0,80,0,0.3,0,0,1,1,100,70,0\n\
         0 / generator\n10,20,'1',0.01,0.1,0.04,200\n0 / branch\n{TRANSFORMER}0 / transformer\n\
         0 / area\n0 / dc\n0 / vsc\n0 / correction\n0 / multi-terminal\n0\n0\n0\n0 / owner\n0 / facts\n0 / switched\n\
         0 / gne\n0 / machine\nQ\n"
    )
}

fn adding(text: &str, section: &str, records: &str) -> String {
    edit(text, &format!("0 / {section}\n"), &format!("{records}\n0 / {section}\n"))
}

fn read(text: &str) -> Tables {
    import("a.raw", text).unwrap()
}

fn with_transformer(records: &str) -> Tables {
    read(&edit(&raw(), TRANSFORMER, records))
}

#[test]
fn the_circuit_equals_that_of_the_matpower_case() {
    let tables = read(&raw());
    assert_same_circuit(&tables.admittance(), &import("a.m", CASE).unwrap().admittance(), 1e-12);
    assert_eq!(tables.column("generator", "id"), ["10:1", "30:G2"]);
    assert_eq!(tables.column("generator", "x_source"), ["0.2", "0.3"]);
    assert!(tables.btt.contains("set frequency = 50 Hz") && tables.warnings.is_empty());
}

#[test]
fn other_spellings_give_the_same_tables() {
    let spellings = [
        raw().replace(',', "  "),
        raw().replace('\'', "\""),
        edit(&raw(), "10,20,'1',0.01,0.1", "@! I, J, 'CKT\n\n10, -20, , 1.0D-2, .1"),
        edit(&raw(), "\n1,0\n", "\n\n"),
        edit(&raw(), "\n1,0\n", "\n0,0\n"),
        edit(&raw(), "10,'WEST'", "0 / END OF SYSTEM-WIDE DATA\n10,'WEST'"),
        edit(&raw(), "0 / area", "Q"),
        edit(&raw(), "0 / machine\nQ\n", ""),
        adding(&raw(), "dc", "'OFF',0,5,100,500\n10,2\n30,2"),
    ];
    for text in spellings {
        assert_eq!(read(&text).btt, read(&raw()).btt, "{text}");
    }
}

#[test]
fn every_winding_and_impedance_code_gives_the_same_circuit() {
    // 0.003 + j0.04 on 100 MVA is 0.0015 + j0.02 on 50 MVA, which loses 75 kW at rated current.
    let impedances = [
        (1, "0.003,0.04,50".into()),
        (2, "0.0015,0.02,50".into()),
        (3, format!("75000,{},50", 0.0015_f64.hypot(0.02))),
    ];
    let windings = [(1, "1.078,0,5\n1.1,0"), (2, "237.16,0,5\n121,0"), (3, "0.98,242,5\n1,121")];
    let (y, first, second) = (c64::new(0.003, 0.04).inv(), c64::from_polar(1.078, 5_f64.to_radians()), 1.1);
    let mut expected = with_transformer("").admittance();
    expected[1][1] += y / first.norm_sqr();
    expected[1][2] -= y / (first.conj() * second);
    expected[2][1] -= y / (first * second);
    expected[2][2] += y / (second * second);
    for (cz, impedance) in &impedances {
        for (cw, winding) in windings {
            let tables = with_transformer(&format!("20,30,0,'1',{cw},{cz}\n{impedance}\n{winding}\n"));
            assert_same_circuit(&tables.admittance(), &expected, 1e-10);
        }
    }
}

#[test]
fn magnetising_admittance_and_line_shunts_sit_at_the_bus() {
    let mut expected = read(&raw()).admittance();
    expected[1][1] += c64::new(0.003, -0.004);
    // At 110 kV, half the bus voltage, that admittance takes 75 kW and 0.125 MVA, or 0.0025 of 50 MVA.
    for (code, nominal) in [("1,0.003,-0.004", 0), ("2,75000,0.0025", 110)] {
        let tables = with_transformer(&format!("20,30,0,'1',1,1,{code}\n0.003,0.04,50\n0.98,{nominal}\n1\n"));
        assert_same_circuit(&tables.admittance(), &expected, 1e-12);
    }
    let line = read(&edit(&raw(), "0.04,200", "0.04,200,0,0,0,0,0.003,-0.004"));
    assert_same_circuit(&line.admittance(), &expected, 1e-12);
}

#[test]
fn three_windings_give_the_reduced_star() {
    let taps = [c64::new(1.05, 0.0), c64::from_polar(0.97, 30_f64.to_radians()), c64::new(1.02, 0.0)];
    // The second set has a winding of no reactance, which the test's circuit can only approach.
    for (x, tolerance) in [([0.1, 0.05, 0.2], 1e-10), ([0.1, 0.0, 0.2], 1e-5)] {
        for (status, open) in [(1, None), (2, Some(1)), (3, Some(2)), (4, Some(0))] {
            let y = [0, 1, 2].map(|k| c64::new(0.0, if open == Some(k) { 0.0 } else { -1.0 / f64::max(x[k], 1e-8) }));
            let mut expected = with_transformer("").admittance();
            for (i, row) in expected.iter_mut().enumerate() {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry +=
                        (y[i] * f64::from(i == j) - y[i] * y[j] / (y[0] + y[1] + y[2])) / (taps[i].conj() * taps[j]);
                }
            }
            let pairs = format!("0,{},200,0,{},50,0,{},100", 2.0 * (x[0] + x[1]), (x[1] + x[2]) / 2.0, x[2] + x[0]);
            let tables =
                with_transformer(&format!("10,20,30,'T',1,2,1,0,0,2,'',{status}\n{pairs}\n1.05\n0.97,0,30\n1.02\n"));
            assert_eq!(tables.column("bus", "number"), ["10", "20", "30", "31"]);
            assert_same_circuit(&tables.admittance(), &expected, tolerance);
        }
    }
}

#[test]
fn an_impedance_correction_table_is_interpolated() {
    let text =
        edit(&raw(), "0.003,0.04,100\n0.98,0,0,100", "0.0015,0.02,100\n0.98,0,0,100,0,0,0,0,1.1,0.9,1.1,0.9,33,7");
    assert_refused("a.raw", &text, 19, "no impedance correction table 7");
    let tables = read(&adding(&text, "correction", "7, 0.9,1.2, 1.0,2.2, 1.1,1, 0,0"));
    assert_same_circuit(&tables.admittance(), &read(&raw()).admittance(), 1e-10);
}

#[test]
fn loads_count_consumption_and_units_may_hold_another_bus() {
    let tables = read(&edit(&edit(&raw(), "80,25", "80,25,4,3,2,-1"), "1.01,0,80", "1.01,20,80"));
    assert!(tables.btt.contains("\"20:1\", 20, 80, 25, 4, 3, 2, 1\n"));
    assert_eq!(tables.column("generator", "remote"), ["_", "20"]);
    assert_eq!(read(&edit(&raw(), "0.3,0,0,1", "0.3,0,0.12,1")).column("generator", "x_step_up"), ["_", "0.12"]);
}

#[test]
fn later_revisions_move_fields() {
    let ratings = "0,".repeat(11);
    for (revision, unit, shunt) in
        [(34, "0,80,0,0.3", "20,0,0,1,1,1,0,100,'',8"), (35, "0,0,80,0,0.3", "20,'1',0,0,1,1,1,0,0,100,'',8")]
    {
        let tables = read(&format!(
            "@!IC,SBASE,REV\n0,100,{revision}\n\n\nGENERAL, THRSHZ=0.0001\nRATING, 1, \"RATE1\", \"SET 1\"\n0 / system\n\
             10,'',220,3\n20,'',220\n30,'',110,2\n0\n20,'1',1,1,1,90,30,0,0,0,0,1,1,0,10,5,1\n0\n0\n\
             10\n30,'1',30,0,40,-40,1.01,{unit}\n0\n10,20,'1',0.01,0.1,0.04,'North',200,{ratings}0,0,0,0,1\n0\n\
             10,20,'@1',0.0001,50,{ratings}0,1,1,2,'Breaker'\n0\n{TRANSFORMER}0\n0\n0\n0\n\
             1, 0.9,1,0, 1,1,0\n1.1,1,0, 0,0,0\n0\n0\n0\n0\n0\n0\n0\n{shunt}\n0\n0\n0\n0\nQ"
        ));
        assert_same_circuit(&tables.admittance(), &read(&raw()).admittance(), 1e-12);
        assert_eq!(tables.column("line", "component"), ["Line", "Transformer", "Coupler"]);
        assert_eq!(tables.column("line", "name"), ["North", "", "Breaker"]);
        assert_eq!(tables.column("generator", "mbase"), ["100", "80"]);
        assert_eq!(tables.column("load", "p_set"), ["80"]);
    }
}

#[test]
fn faults_are_refused_with_their_line() {
    for (old, new, line, cause) in [
        ("100, 33", "100, 27", 1, "revision 27"),
        ("'MID'", "'MID", 5, "no closing quote"),
        ("80,25", "8O,25", 8, "PL must be a number"),
        ("80,25", "NaN,25", 8, "PL must be a number"),
        ("0.01,0.1,0.04,200", "0.01", 15, "lacks the reactance"),
        ("20,30,0,'1',1", "20,30,0,'1',4", 17, "CW must be"),
        ("20,30,0", "20,33,0", 17, "unknown bus 33"),
        ("0 / owner", "20,0,0,1,1,1,0,100,'',8\n0 / End of switched shunt data", 30, "where the owner data belong"),
    ] {
        assert_refused("a.raw", &edit(&raw(), old, new), line, cause);
    }
    for (section, records, line, cause) in [
        ("dc", "'LINK',1,5,100,500\n10,2\n30,2", 24, "EBASR must be a positive number"),
        ("vsc", "'LINK',1,0.7\n10,1\n30,2", 25, "DCSET1 must be a positive number"),
        ("multi-terminal", "'RING',1,1,1,1\n10\n1\n1,2", 26, "multi-terminal DC line `RING`"),
        ("facts", "'UPFC',20,10,4", 31, "FACTS device `UPFC`, whose series element is in mode 4"),
        ("gne", "'BOX','MODEL',1,20,2,0,0\n1,1,20\n0.5,0.1", 33, "GNE device `BOX`"),
        ("machine", "20,'M',1", 34, "lacks the power PSET"),
    ] {
        assert_refused("a.raw", &adding(&raw(), section, records), line, cause);
    }
}

#[test]
fn a_file_cut_before_its_last_equipment_is_refused() {
    let text = raw();
    for end in 0..text.find("0 / switched").unwrap() {
        assert!(import("a.raw", &text[..end]).is_err(), "{}", &text[..end]);
    }
}
