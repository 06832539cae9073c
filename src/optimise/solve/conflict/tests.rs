//! Conflicts against closed forms, and against solving without each member in turn.

use super::{Conflict, conflict};
use crate::optimise::lower::testing::problem;
use crate::optimise::solve::tests::assert_near;
use crate::optimise::solve::{self, Settings, Status};

#[test]
fn a_conflict_lists_only_what_clashes_and_how_far_each_must_give() {
    for (text, expected, proven) in [
        ("x + h <= 50; 10 <= x + 2*y; h <= y; y <= 2", vec![("c1", 2.0), ("c3", 1.0), ("x.upper", 2.0)], true),
        ("h <= 3; norm(x, y) <= 1; 2 <= x", vec![("c1", 1.0), ("c2", 1.0)], true),
        ("bin z; bin w; z + w == 1; h <= 3; z == w", vec![("c0", 1.0), ("c2", 1.0)], true),
        ("h*h*h <= 3; y == sin(x); 1.5 <= y", vec![("c1", 0.5), ("c2", 0.5)], false),
    ] {
        let text = format!("var x 0 4 1; var y -9 9; var h -9 9; min x; {text}");
        let found = conflict(&problem(&text), &Settings::default()).unwrap();
        let names: Vec<String> = found.members.iter().map(|member| member.origin.to_string()).collect();
        assert_eq!(names, expected.iter().map(|entry| entry.0).collect::<Vec<_>>(), "{text}");
        found.members.iter().zip(&expected).for_each(|(member, entry)| assert_near(member.give, entry.1));
        assert_eq!((found.proven, found.minimal, found.others_remain), (proven, true, Some(false)));
        assert_eq!(found.diagnostic().labels.len(), expected.len());
    }
    assert!(conflict(&problem("var x 0 1; x <= 2"), &Settings::default()).is_none());
    let twice = conflict(&problem("var x 0 1; var y 0 1; 2 <= x; 3 <= y"), &Settings::default()).unwrap();
    assert!(twice.others_remain == Some(true) && twice.members.len() == 2);
}

/// The status of some members alone, stated afresh with the bounds as rows. The one at `eased` gives by that much.
fn status_of(found: &Conflict, kinds: &[&str], rows: &[String], eased: Option<(usize, f64)>) -> Status {
    let mut text: String = kinds.iter().enumerate().map(|(j, kind)| format!("{kind} x{j} -inf inf;")).collect();
    for (position, member) in found.members.iter().enumerate() {
        let row = match member.origin.name.split_once('.') {
            Some((name, "lower")) => format!("-3 <= {name}"),
            Some((name, _)) => format!("{name} <= 3"),
            None => rows[member.origin.name[1..].parse::<usize>().unwrap()].clone(),
        };
        text += &match (eased.filter(|eased| eased.0 == position), row.split_once("==")) {
            (None, _) => format!("{row};"),
            (Some((_, f64::INFINITY)), _) => String::new(),
            (Some((_, by)), Some((left, right))) => format!("{left} <= {right} + {by}; {right} <= {left} + {by};"),
            (Some((_, by)), None) => format!("{row} + {by};"),
        };
    }
    solve::problem(&problem(&text), &Settings::default()).unwrap().status
}

#[test]
fn random_conflicts_have_no_spare_member() {
    let (mut random, mut checked) = (fastrand::Rng::with_seed(28), [0; 3]);
    for case in 0..150_usize {
        let kinds: Vec<_> = (0..6).map(|j| if case % 3 == 1 && j < 2 { "int" } else { "var" }).collect();
        let row = |k: usize| {
            let terms: Vec<_> = (0..3).map(|_| format!("{}*x{}", random.i32(-3..=3), random.usize(0..6))).collect();
            let curve = if case % 3 == 2 && k % 4 == 1 { format!(" + abs(x{})", k % 6) } else { String::new() };
            format!(
                "{}{curve} {} {}",
                terms.join(" + "),
                if k.is_multiple_of(4) { "==" } else { "<=" },
                random.i32(-5..=6)
            )
        };
        let rows: Vec<String> = (0..11).map(row).collect();
        let variables: String = kinds.iter().enumerate().map(|(j, kind)| format!("{kind} x{j} -3 3;")).collect();
        let text = variables + &rows.join(";");
        let is_infeasible = solve::problem(&problem(&text), &Settings::default()).unwrap().status == Status::Infeasible;
        let found = conflict(&problem(&text), &Settings::default());
        assert_eq!(found.is_some(), is_infeasible, "{text}");
        let Some(found) = found else { continue };
        assert!(found.is_irreducible(), "{text}");
        assert_eq!(status_of(&found, &kinds, &rows, None), Status::Infeasible, "{text}");
        for (position, member) in found.members.iter().enumerate() {
            let status = |by: f64| status_of(&found, &kinds, &rows, Some((position, by)));
            assert_eq!(status(f64::INFINITY), Status::Optimal, "{} is spare in {text}", member.origin);
            if let Some(give) = member.give.filter(|_| case.is_multiple_of(3) && found.others_remain != Some(false)) {
                assert_eq!([status(0.99 * give), status(1.01 * give)], [Status::Infeasible, Status::Optimal], "{text}");
            }
        }
        checked[case % 3] += 1;
    }
    assert!(checked.iter().all(|&count| count >= 20), "{checked:?}");
}

/// Deleting each member in turn would take more solves than are allowed.
#[test]
fn a_long_chain_is_proven_irreducible_and_its_rare_members_are_shown() {
    const LINKS: usize = 3000;
    let variables: String = (0..=LINKS).map(|k| format!("var x{k} -9999 9999;")).collect();
    let links: String = (0..LINKS).map(|k| format!("x{} == x{k} + 1; x{k} <= 5000;", k + 1)).collect();
    let mut chain = problem(&format!("{variables}{links} 0 <= x0; x{LINKS} <= 2990"));
    for constraint in &mut chain.constraints[..2 * LINKS] {
        constraint.origin.index = std::mem::replace(&mut constraint.origin.name, "link".into());
    }
    let found = conflict(&chain, &Settings::default()).unwrap();
    assert!(found.is_irreducible());
    assert_eq!(found.members.len(), LINKS + 2);
    let message = found.diagnostic();
    assert_eq!(message.labels.last().unwrap().1, "`c6001` would have to give by 10");
    assert!(message.hints[0].contains("3000 of `link`"), "{message:?}");
}
