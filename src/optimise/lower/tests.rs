//! Lowering against direct evaluation, and the messages for what cannot be lowered.

use super::testing::problem;
use super::{Class, Form, classify, conic, narrowest};
use crate::ir::{Binary, Id, Problem, Term};
use crate::optimise::solve::{self, Settings, Status};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

const BOX: &str = "var x -2 3; var y -1 4; var u 0.5 2; bin z; bin w;";

fn affine() -> impl Strategy<Value = String> {
    let weights = [-3..4, -3..4, -3..4, -3..4];
    weights.prop_map(|[a, b, c, d]: [i32; 4]| format!("({a}*x + y*{b}/2 - {c}*z + {d})"))
}

fn convex() -> impl Strategy<Value = String> {
    let leaf = (affine(), affine(), 0..9).prop_map(|(a, b, kind)| match kind {
        0 => format!("abs({a})"),
        1 => format!("2*{a}*{a}"),
        2 => format!("norm({a}, {b}, 1)"),
        3 => format!("(z*{a} - (2*w - z + 1)*{b})"),
        4 => format!("(sq({a}) + 1)/u"),
        5 => format!("-sqrt(min({a} + 30, 25))"),
        6 => format!("sqrt({a}^2 + 3*sq({b}) + 1)"),
        7 => format!("(z*w*{a} - sqrt(u*(y + 2)))"),
        _ => a,
    });
    leaf.prop_recursive(2, 8, 2, |inner| {
        (inner.clone(), inner, affine(), 0..6).prop_map(|(a, b, c, kind)| match kind {
            0 => format!("({a} + 0.5*{b})"),
            1 => format!("max({a}, {b})"),
            2 => format!("max(({a})/20, 0)^2"),
            3 => format!("norm(max({a}, 0), {c})"),
            4 => format!("w*({a})"),
            _ => format!("-min(-({a}), {c})"),
        })
    })
}

/// With the variables pinned by rows, the least `t` that the lowered rows allow is the expression's value.
#[test]
fn lowered_rows_agree_with_direct_evaluation() {
    let config = Config { cases: 150, failure_persistence: None, max_shrink_iters: 50, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let cases = (convex(), -2.0..3.0, -1.0..4.0, 0.5..2.0, 0..2, 0..2, 0..3usize);
    let outcome = runner.run(&cases, |(text, x, y, u, z, w, place): (String, f64, f64, f64, i32, i32, usize)| {
        let direct = problem(&format!("{BOX} min {text}"));
        let expected = direct.graph.value(direct.objective[0].value, &[x, y, u, z.into(), w.into()]);
        let pins = format!("x + y == {}; x - y == {}; u + x == {}; z + 2*w == {}", x + y, x - y, u + x, z + 2 * w);
        let uses = [format!("min {text}"), format!("min t; {text} <= t"), format!("min t; v == 1; v => {text} <= t")];
        let pinned = problem(&format!("{BOX} var t -1000 inf; bin v; {pins}; {}", uses[place]));
        let found = solve::problem(&pinned, &Settings { gap: 0.0, ..Settings::default() }).unwrap();
        prop_assert!(
            found.bound.is_some_and(|bound| (bound - expected).abs() < 1e-4 * (1.0 + expected.abs())),
            "{found:?} {expected}"
        );
        prop_assert!(found.status.has_point());
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn classes() {
    for (text, class) in [
        ("min abs(x) + max(x, y)", Class::Lp),
        ("var f 2 2; min sin(f)*x*f", Class::Lp),
        ("min 3*x*x + (x - y)^2", Class::Qp),
        ("x^2 + sq(y) <= u*(y + 1)", Class::Socp),
        ("bin z; z*x == y", Class::Milp),
        ("sos x y u", Class::Milp),
        ("bin z; z => norm(x, y) <= 1", Class::Misocp),
        ("x^2 <= x*y", Class::Nlp),
        ("bin z 1 1; z => x*y == 1", Class::Nlp),
        ("bin z; min x*y + z", Class::Minlp),
    ] {
        assert_eq!(classify(&problem(&format!("var x -2 3; var y -1 4; var u 0 2; {text}"))), class, "{text}");
    }
}

#[test]
fn the_narrowest_form_is_conic_wherever_one_exists() {
    for (text, is_conic) in [
        ("x + 2*y == 1; x^2 <= u", true),
        ("var f 2 2; sin(f)*x == y", true),
        ("var f 0 0; f*sin(x) == y", true),
        ("abs(u) == y", true),
        ("0 <= x; abs(x) == y", true),
        ("bin z; z*x == y", true),
        ("x + y == 1; x*y == 1", false),
        ("x^2 == y", false),
        ("sin(x) <= y", false),
    ] {
        let problem = problem(&format!("var x -2 3; var y -1 4; var u 0 2; {text}"));
        assert_eq!(
            matches!(narrowest(std::borrow::Cow::Borrowed(&problem)).unwrap(), Form::Conic(_)),
            is_conic,
            "{text}"
        );
        assert_eq!(conic(&problem).is_ok(), is_conic, "{text}");
    }
}

#[test]
fn a_convexity_error_underlines_the_part_and_states_the_rule() {
    for (text, part, rule) in [
        ("1 <= y + abs(x)", "abs(x)", "minimised or bounded from above"),
        ("min y + sqrt(u)", "sqrt(u)", "maximised or bounded from below"),
        ("min (abs(x) - 1)^2", "abs(x)", "either sign"),
        ("norm(x, y) == 1", "norm(x, y)", "equality"),
        ("max u + x*y", "x*y", "binary factor"),
        ("exp(x) <= 2", "exp(x)", "constants"),
    ] {
        let text = format!("{BOX} {text}");
        let errors = conic(&problem(&text)).unwrap_err();
        assert_eq!(errors.len(), 1);
        assert_eq!(&text[errors[0].labels[0].0.range()], part);
        assert!(errors[0].hints[0].contains(rule) && errors[0].hints[1].contains("MINLP"), "{errors:?}");
    }
}

#[test]
fn instances_of_one_place_give_one_error() {
    let mut repeated = problem("var x -1 1; 1 <= abs(x)");
    let mut second = repeated.constraints[0].clone();
    let crate::ir::Relation::AtMost(_, right) = &mut second.relation else { unreachable!() };
    *right = repeated.graph.push(repeated.graph.node(*right).clone(), repeated.graph.span(*right));
    repeated.constraints.push(second);
    assert_eq!(conic(&repeated).unwrap_err().len(), 1);
}

#[test]
fn big_m_comes_from_bounds_or_names_the_variable_without_one() {
    let text = "var x 0 inf; var y -1 1; bin z; z => x + y <= 2";
    let error = conic(&problem(text)).unwrap_err().remove(0);
    assert!(error.title.contains("`x` has no upper bound"));
    assert_eq!(&text[error.labels[1].0.range()], "var x 0 inf");
    let bounded = conic(&problem(&format!("{text}; 2*x <= 10"))).unwrap();
    assert_eq!((bounded.row(0).terms, bounded.rows[0].upper), (vec![(0, 1.0), (1, 1.0), (2, 4.0)], 6.0));
}

#[test]
fn numbers_that_are_not_finite_are_refused() {
    for text in ["x/0 <= 1", "min sqrt(-1)*x", "norm(x, ln(-1)) <= 1", "x == inf"] {
        assert!(
            conic(&problem(&format!("var x 0 1; {text}"))).unwrap_err()[0].title.contains("NaN or infinite"),
            "{text}"
        );
    }
    assert!(conic(&problem("var x 0 1; x <= inf")).unwrap().rows.is_empty());
}

#[test]
fn deep_and_heavily_shared_graphs_take_no_stack() {
    let mut deep: Problem = problem("var x 1 2; min x");
    let (x, half) = (Id(0), deep.graph.constant(0.5));
    let mut sum = x;
    for _ in 0..50_000 {
        let doubled = deep.graph.binary(Binary::Add, sum, sum);
        let same = deep.graph.binary(Binary::Mul, half, doubled);
        sum = deep.graph.binary(Binary::Add, same, x);
        deep.objective.push(Term { value: sum, ..deep.objective[0].clone() });
    }
    let found = solve::problem(&deep, &Settings::default()).unwrap();
    assert_eq!((found.status, found.objective), (Status::Optimal, Some(50_001.0 * 50_002.0 / 2.0)));
}
