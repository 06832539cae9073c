//! Which limit holds after an outage.

use crate::harness::Scratch;
use crate::powsybl::{data, edited};

/// The value of an expression on a grid.
fn value(name: &str, grid: &str, expression: &str, options: &[&str]) -> f64 {
    let model = format!(
        "import std.rules.emergency_limits\nnetwork \"{name}\"\nproblem probe {{\nvar x in 0..1\nminimize x: x\nreport value: {expression}\n}}"
    );
    let scratch = Scratch::new();
    scratch.write(name, grid).write("a.btt", &model).run(&[&["run", "a.btt", "-o", "out"], options].concat()).exits(0);
    scratch.json("out/solution.json")["reports"]["value"].as_f64().unwrap()
}

#[test]
fn a_stated_limit_is_never_eased_and_a_brief_one_does_not_count() {
    let stated = r#"permanentLimit="550"><iidm:temporaryLimit name="20 min" acceptableDuration="1200" value="700"/>"#;
    let amperes = |permanent: &str, temporary: &[(u32, &str)], options: &[&str]| {
        let limit = |(seconds, value): &(u32, &str)| {
            format!(r#"<iidm:temporaryLimit acceptableDuration="{seconds}" {value}/>"#)
        };
        let limits = format!("{permanent}>{}", temporary.iter().map(limit).collect::<String>());
        let expression = r#"line["direct"].emergency_bound / MVA * 1000 / (sqrt(3) * 400)"#;
        value("a.xiidm", &edited(&data("valley.xiidm"), stated, &limits), expression, options).round()
    };
    let (permanent, low, high) = (r#"permanentLimit="550""#, r#"value="550""#, r#"value="700""#);
    assert_eq!(amperes(permanent, &[], &[]), 660.0);
    assert_eq!(amperes(permanent, &[(1200, high), (60, "")], &[]), 700.0);
    assert_eq!(amperes(permanent, &[(1200, low), (600, high)], &[]), 550.0);
    assert_eq!(amperes("", &[(1200, high)], &[]), 700.0);
    assert_eq!(amperes(permanent, &[(300, high)], &[]), 700.0);
    assert_eq!(amperes(permanent, &[(299, high)], &[]), 550.0);
    assert_eq!(amperes(permanent, &[(60, "")], &[]), 550.0);
    assert_eq!(amperes(permanent, &[(10, high)], &["--set", "least_emergency_duration=10 s"]), 700.0);
}

#[test]
fn rate_b_and_the_emergency_voltages_of_a_raw_file_hold_as_stated() {
    let raw = |band: &str, ratings: &str| {
        format!(
            "0, 100.0, 33\n\n\n1,'A',225,3\n2,'B',225,1,1,1,1,1,0,1.05,0.95,{band}\n0\n0\n0\n1,'1'\n0\n1,2,'1',0,0.1,0,{ratings}\n0\nQ\n"
        )
    };
    for (ratings, expected) in [("100,0,0", 120.0), ("100,100,100", 100.0), ("0,90,0", 90.0), ("100,0,110", 110.0)] {
        let bound = value("a.raw", &raw("1.1,0.9", ratings), r#"line["1-2"].emergency_bound / MVA"#, &[]);
        assert!((bound - expected).abs() < 1e-9, "{ratings}: {bound}");
    }
    assert_eq!(value("a.raw", &raw("1.06,0.93", "0"), "plain(bus[2].emergency_v_min)", &[]), 0.93);
}
