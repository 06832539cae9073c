//! PSS/E dynamic data.

use super::describe;
use crate::{
    diagnostic::Sources,
    import::{RecordFormat, dynamics},
};

/// The statements and the warnings, or the errors.
fn translate(text: &str, substitutes: &[(&str, &str)]) -> Result<(String, String), String> {
    let format = |model: &str, part: &[&str], component: &str, fields: &[(&str, Option<&str>)]| RecordFormat {
        model: model.into(),
        family: "generator".into(),
        part: part.iter().map(|&part| part.into()).collect(),
        component: component.into(),
        fields: fields.iter().map(|&(name, unit)| (name.into(), unit.map(Into::into))).collect(),
    };
    let formats = [
        format("GENCLS", &[], "Classical", &[("h", Some("s")), ("d", None)]),
        format("AVR", &["exciter"], "Avr", &[("_", None), ("rate", Some("MW/s"))]),
    ];
    let substitutes: Vec<_> = substitutes.iter().map(|&(model, other)| (model.into(), other.into())).collect();
    let mut sources = Sources::default();
    let file = sources.add("a.dyr", text);
    match dynamics("data/a.dyr", file, text, &formats, &["1:1".into(), "2:G".into()], &substitutes) {
        Ok(imported) => Ok((imported.btt, describe(&imported.warnings, &sources))),
        Err(errors) => Err(describe(&errors, &sources)),
    }
}

#[test]
fn records_become_statements_with_machines_first() {
    let text =
        "// header\n2,'avr ','g ',\n 'X', -0.5D+01 / it's fast\n Line 'Toggle' Line_8 2.0 /\n1 GENCLS 1 .65E1\n\n0/";
    let (btt, warnings) = translate(text, &[]).unwrap();
    assert_eq!(
        btt,
        "replace generator[\"1:1\"] with Classical { h: 6.5 s, d: 0 }  # a.dyr:5\n\
         replace generator[\"2:G\"].exciter with Avr { rate: -5 * 1 MW / 1 s }  # a.dyr:2\n"
    );
    assert_eq!(warnings, "a.dyr:4:2 TOGGLE (1 record, line 4) is not a model, and is skipped\n");
}

#[test]
fn unknown_models_stop_the_run_unless_substituted() {
    let text = "1 'GENX' 1 3 0 /\n1 'PSS9' 1 1 /\n2 'GENX' G 4 0 /\n";
    let error = translate(text, &[]).unwrap_err();
    assert_eq!(error, "a.dyr:1:1 unknown dynamic models: GENX (2 records, lines 1, 3); PSS9 (1 record, line 2)\n");
    assert!(!translate(text, &[("genx", "typical")]).unwrap_err().contains("GENX"));
    let (btt, warnings) = translate(text, &[("GENX", "GENCLS"), ("*", "typical")]).unwrap();
    assert_eq!(btt.matches("with Classical").count(), 2);
    assert!(warnings.contains("is read as GENCLS") && warnings.contains("PSS9 (1 record, line 2) gives way"));
    assert!(translate(text, &[("*", "GENCLZ")]).unwrap_err().contains("`GENCLZ`, is not a known model"));
}

#[test]
fn faults_are_refused_with_their_line() {
    for (text, expected) in [
        ("1 'GENCLS' 1 3 /", "a.dyr:1:1 GENCLS takes 2 values, but this record has 1"),
        ("1 'GENCLS' 1 3\n nan /", "a.dyr:2:2 `d` of GENCLS must be a number"),
        ("1 'GENCLS' 1 3 0 /\n1 'GENCLS' 1 4 0 /", "a.dyr:2:1 two records describe"),
        ("1 'GENCLS' 2 3 0 /", "a.dyr:1:1 this GENCLS record is for generator 1:2"),
        ("l 'GENCLS' 1 3 0 /", "a.dyr:1:1 the bus must be a number"),
        ("1 'GENCLS' 1 3 0", "a.dyr:1:1 this record does not end"),
        ("Summer peak\n1 'GENCLS' 1 3 0 /", "a.dyr:1:1 this record does not end"),
    ] {
        let error = translate(text, &[]).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_user_model_that_is_known_is_read_as_that() {
    let plain = translate("1 'GENCLS' 1 6.5 1 /", &[]);
    assert_eq!(translate("1 'USRMDL' 1 'GENCLS' 1 1 0 2 2 0 6.5 1 /", &[]), plain);
    assert!(translate("1 'USRMDL' 1 'OTHER' 1 1 0 2 2 0 6.5 1 /", &[]).unwrap_err().contains("USRMDL"));
}
