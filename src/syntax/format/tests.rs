//! The formatter against written-out results, and against the parser on random programs.

use super::format;
use crate::load::library;
use crate::syntax;
use fastrand::Rng;

/// The syntax tree as text, without its places.
fn tree(source: &str) -> String {
    let (items, errors) = syntax::parse(0, source);
    assert!(errors.is_empty(), "{source}\n{errors:?}");
    let text = format!("{items:?}");
    text.split("Span {").map(|piece| piece.split_once('}').map_or(piece, |(_, rest)| rest)).collect()
}

#[track_caller]
fn assert_round_trip(source: &str) {
    let formatted = format(0, source).unwrap_or_else(|errors| panic!("{source}\n{errors:?}"));
    assert_eq!(tree(source), tree(&formatted), "{source}");
    assert_eq!(format(0, &formatted).unwrap(), formatted, "{source}");
    let comments = |text: &str| -> Vec<String> {
        text.lines().filter_map(|line| Some(line.split_once('#')?.1.trim_end().to_string())).collect()
    };
    assert_eq!(comments(source), comments(&formatted));
}

#[test]
fn spaces_and_indentation_are_settled() {
    let untidy = "\n\n##  Doc \nimport   std . btt\n\n\n\nparam a,b :1 / s=- ( 1+2 )^ -x [ 1 ].y/5MW#why\n\
        component C extends D{\n\t\tvar v [ i in 1 .. 3 ]:pu start(5%)\nif a and\nb{\nx==f ( a :1,b:[ ] )\n}\nelse{\n\
        # inner\nlimit l:\n# between\nx<=1}\n}\nc[1]=C{a:1,\nb:{ }\n}\nfor i in(xs)\nif not(i)\n\
        table t:C{\nid,p[MW],q\n\"a,  b\" ,-1e-3,  [ 1,.5 ]\n}";
    let tidy = "##  Doc\nimport std.btt\n\nparam a, b: 1/s = -(1 + 2)^-x[1].y / 5 MW  #why\n\
        component C extends D {\n  var v[i in 1..3]: pu start (5 %)\n  if a and\n    b {\n    x == f(a: 1, b: [])\n  }\n  \
        else {\n    # inner\n    limit l:\n      # between\n      x <= 1 }\n}\nc[1] = C { a: 1,\n  b: {}\n}\n  \
        for i in (xs)\n  if not (i)\ntable t: C {\n  id, p [MW], q\n  \"a,  b\", -1e-3, [1, .5]\n}\n";
    assert_eq!(format(0, untidy).unwrap(), tidy);
    assert_eq!(format(0, " \n").unwrap(), "");
}

#[test]
fn a_file_with_a_syntax_error_is_refused() {
    assert!(format(0, "let a = 1 +* 2").is_err());
}

#[test]
fn a_keyword_run_into_the_next_word_is_a_syntax_error() {
    for glued in ["[k fork in s]", "[k for k ins]", "[k for k in s if1e-3]", "if a thenb else c", "if a then b elsec"] {
        let errors = format(0, &format!("let x = {glued}")).unwrap_err();
        assert!(errors[0].title.contains("does not belong here"), "{glued}: {errors:?}");
    }
}

#[test]
fn a_wide_space_between_cells_becomes_a_plain_one() {
    let table = |space: &str| format!("table t: T {{\n  a, b\n  1,{space}2\n}}\n");
    assert_eq!(format(0, &table("\u{2003}")).unwrap(), table(" "));
}

#[test]
fn the_library_survives_a_round_trip() {
    library::MODULES.iter().for_each(|(_, text)| assert_round_trip(text));
}

/// Fills in a pattern: `E` is an expression, `M` a member, `~` optional space and `|` space that may break the line.
fn expand(pattern: &str, depth: usize, rng: &mut Rng) -> String {
    const LEAVES: &[&str] = &["a", "b1", "2", "1.5e-3", "3~MW", "5~%", "\"x  {a+1} \\\" y\"", "[~]", "C~{~}"];
    const EXPRESSIONS: &[&str] = &[
        "E~+|E",
        "E~-|E",
        "E~*|E",
        "E~^|E",
        "E~<=|E",
        "E~..|E",
        "E @|E",
        "E and |E",
        "E in E",
        "-~E",
        "(~not E)",
        "(|E|)",
        "f~(|E~,|k~:|E|)",
        "a~[|E|]~.b",
        "[|E |for i in E |if E|]",
        "(if E |then E |else E)",
        "C~{~p~:|E~,|q~:|E~}",
        "{\np:E\nq:E\n}",
    ];
    const MEMBERS: &[&str] = &[
        "param p~,|q~:~1~/~s~=|E",
        "var v~[i in E]~:~pu start E",
        "let x~=|E",
        "limit l~:|E",
        "a~==|E",
        "if (E)~{\nM\n} |else~{~M~;~M~}",
        "stage s by nlp~(k:E)~{\nM\n}",
        "replace minimize m~:|E",
    ];
    let mut text = String::new();
    for character in pattern.chars() {
        let mut pick = |choices: &[&'static str]| choices[rng.usize(..choices.len())];
        let piece = match character {
            'E' if depth == 0 => pick(LEAVES),
            'E' => pick(EXPRESSIONS),
            'M' if !pattern.contains("MW") => pick(if depth == 0 { &MEMBERS[..5] } else { MEMBERS }),
            '~' => pick(&["", " ", "\t  "]),
            '|' => pick(&["", " ", " ", "\n", "\n\n\n   ", " # note \n", "\n# own line\n"]),
            _ => {
                text.push(character);
                continue;
            }
        };
        text += &expand(piece, depth.saturating_sub(rng.usize(1..3)), rng);
    }
    text
}

#[test]
fn random_programs_survive_a_round_trip() {
    let program = "let a~=|E\nproblem P~{\nM\n\n\nM\n}\nc~[E]~=|E |for i in E\ntransition~{\nopen (E)~,|E\n}";
    for seed in 0..150 {
        assert_round_trip(&expand(program, 3, &mut Rng::with_seed(seed)));
    }
}
