//! Solvers against closed forms and enumeration.

use super::{Layout, NlpSolver, Settings, Smooth, Solution, Status, best_distinct, conflict, nlp};
use crate::optimise::lower::testing::problem;
use std::sync::atomic::{AtomicBool, Ordering};

fn solve(text: &str) -> Solution {
    super::problem(&problem(text), &Settings { gap: 0.0, ..Settings::default() }).unwrap()
}

#[track_caller]
fn assert_near(found: Option<f64>, expected: f64) {
    assert!(
        found.is_some_and(|found| (found - expected).abs() < 1e-5 * (1.0 + expected.abs())),
        "{found:?} is not {expected}"
    );
}

fn nlp_settings() -> impl Iterator<Item = Settings> {
    let solvers = [NlpSolver::Pounce, NlpSolver::Ipopt].into_iter().take(1 + usize::from(cfg!(feature = "ipopt")));
    solvers.map(|nlp| Settings { nlp, ..Settings::default() })
}

#[test]
fn convex_problems_reach_their_closed_forms() {
    for (text, expected) in [
        ("", 0.0),
        ("min 3; 1 <= 2", 3.0),
        ("var x -inf inf; var idle -inf inf; min (x - 2)^2 + 1", 1.0),
        ("var x 2 2; min x^2; norm(x, 1) <= 3", 4.0),
        ("var x 0 4; var y 0 4; max 3*x + y + 1; x + y <= 5", 14.0),
        ("var x -inf inf; var y -inf inf; max x + y; x^2 + y*y <= 2", 2.0),
        ("var x 0 inf; var y 0 inf; min x + 4*y; 9 <= x*y", 12.0),
        ("var x 0 inf; max 2*sqrt(x) - x", 1.0),
        ("var x -9 9; bin z; min x + z; z => -3 <= x; 1 - z => x == 1", -2.0),
        (
            "var a 0 inf; var b 0 inf; var c 0 inf; var d 0 inf; sos a b c d; a + b + c + d == 1; b + 2*c + 3*d == 1.5; max b + 4*c + 9*d",
            2.5,
        ),
    ] {
        let found = solve(text);
        assert_eq!(found.status, Status::Optimal, "{text}");
        assert_near(found.objective, expected);
        assert_near(found.bound, expected);
    }
}

#[test]
fn sos2_allows_exactly_the_neighbouring_pairs() {
    for count in 3..8 {
        let names: Vec<String> = (0..count).map(|k| format!("x{k}")).collect();
        let set = format!(
            "{} sos {}",
            names.iter().map(|name| format!("var {name} 0 1;")).collect::<String>(),
            names.join(" ")
        );
        for (i, j) in (0..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
            assert_near(solve(&format!("{set}; max x{i} + x{j}")).objective, if j == i + 1 { 2.0 } else { 1.0 });
        }
    }
}

#[test]
fn a_nudge_makes_each_class_infeasible() {
    for (text, edge) in [
        ("x + y <= 2", 2.0),
        ("norm(x, y) <= 1", 2f64.sqrt()),
        ("bin z; z => x <= 0; 1 - z => y <= 0", 5.0),
        ("bin z; z => x <= 0; 1 - z => y <= 0; norm(x, y, 1) <= 2", 3f64.sqrt()),
    ] {
        let status = |sum: f64| solve(&format!("var x 0 5; var y 0 5; min x; {text}; {sum} <= x + y")).status;
        assert_eq!([status(edge - 0.01), status(edge + 0.01)], [Status::Optimal, Status::Infeasible], "{text}");
    }
    assert_eq!(solve("2 <= 1").status, Status::Infeasible);
    assert_eq!(solve("var x 2 1; min x^2").status, Status::Infeasible);
}

#[test]
fn unbounded_needs_a_feasible_point() {
    assert_eq!(solve("var x 0 inf; max x").status, Status::Unbounded);
    assert_eq!(solve("var x 0 inf; var y 0 1; bin z; max x - y^2 + z").status, Status::Unbounded);
    assert_eq!(solve("var x 0 inf; bin z; bin w; max x; z + w == 1; z == w").status, Status::Infeasible);
    assert_near(solve("var x 0 1e25; max x").objective, 1e25);
}

/// Each binary pulls the point into a disc of its own and earns a reward.
fn discs(seed: u32, fixed: Option<u32>) -> String {
    let number = |k: u32| (f64::from(seed * 31 + k) * 12.9898).sin();
    let mut text = String::new();
    for k in 0..5 {
        text += &fixed.map_or(format!("bin z{k};"), |bits| format!("bin z{k} {0} {0};", (bits >> k) & 1));
    }
    text += "var x -3 3; var y -3 3; var h -3 3; min 5 + norm(x - 1, y, h + 1) + (x + h)^2 + max(y, 0)^2;";
    for k in 0..5 {
        let [a, b, reward] = [0, 5, 10].map(|offset| number(k + offset));
        text += &format!("z{k} => norm(x - 1.5*{a}, y - 1.5*{b}) <= 0.9; min -{}*z{k};", reward.abs());
    }
    text
}

#[test]
fn outer_approximation_agrees_with_enumeration() {
    for seed in 0..4 {
        // The first three binaries tell solutions apart.
        let best_of = |order: u32| {
            (0..4).filter_map(|rest| solve(&discs(seed, Some(order + 8 * rest))).objective).reduce(f64::min)
        };
        let mut expected: Vec<f64> = (0..8).filter_map(best_of).collect();
        expected.sort_by(f64::total_cmp);
        let starts = [vec![(0, 1.0), (1, 1.0), (2, 1.0)], vec![(0, 0.0)]];
        let settings = Settings { gap: 0.0, ..Settings::default() };
        let found =
            best_distinct(&problem(&discs(seed, None)), &[0, 1, 2], 20, &starts[..seed as usize % 3], &settings)
                .unwrap();
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert_eq!(found.status, Status::Optimal);
            assert_near(found.objective, expected);
            assert_near(found.bound, expected);
        }
    }
}

#[test]
fn a_stopped_search_claims_nothing() {
    let settings = Settings::default();
    settings.stop.store(true, Ordering::Relaxed);
    assert_eq!(super::problem(&problem(&discs(0, None)), &settings).unwrap().status, Status::NotFound);
}

#[test]
fn smooth_problems_reach_their_known_optima() {
    let hock_schittkowski_71 = "var a 1 5 1; var b 1 5 5; var c 1 5 5; var d 1 5 1;
        min a*d*(a + b + c) + c; 25 <= a*b*c*d; a^2 + b^2 + c^2 + d^2 == 40";
    for settings in nlp_settings() {
        for (text, expected) in [
            (hock_schittkowski_71, 17.014_017),
            ("var x 0 9 1; var y 0 9 1; var idle -inf inf; max x*y; norm(x, y) <= 2; 1 <= 2", 2.0),
            ("var x -3 3 2; min abs(x - 1) + max(x, 2*x - 1)/4 + sin(x)/9", 0.25 + 1f64.sin() / 9.0),
            ("var x -3 3 2; var y -3 3 2; min norm(x - 1, y) + sin(x)/9", 1f64.sin() / 9.0),
            ("var x -1 2 1; max (5 - abs(x))^2", 25.0),
            ("var x 0 9; min x*ln(x)", -(-1f64).exp()),
            ("var x 0 9 1; min x; x^3 == 8; 2*x^3 == 16", 2.0),
        ] {
            let found = super::problem(&problem(text), &settings).unwrap();
            assert_eq!(found.status, Status::LocallyOptimal, "{text} in {}", found.solver);
            assert_near(found.objective, expected);
        }
        let impossible = problem("var x -9 9 1; sin(x) == 2");
        assert_eq!(super::problem(&impossible, &settings).unwrap().status, Status::NotFound);
    }
}

/// A thread that did would nest one solve inside another, without bound.
#[test]
fn a_thread_takes_on_no_other_work_during_a_smooth_solve() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let has_begun = AtomicBool::new(false);
    pool.scope(|scope| {
        scope.spawn(|_| has_begun.store(true, Ordering::Relaxed));
        assert_near(solve("var x 0 9 2; var y 0 9 3; min x + y; x*y == 4").objective, 4.0);
        assert!(!has_begun.load(Ordering::Relaxed));
    });
}

#[test]
fn nan_names_its_equation() {
    for settings in nlp_settings() {
        for text in ["ln(x - 5) <= 1", "sqrt(x - y)*x <= 1"] {
            let text = format!("var x -9 9 1; var y -9 9 1; min sin(x); x*y <= 5; {text}; x <= 8");
            let errors = super::problem(&problem(&text), &settings).unwrap_err();
            assert!(errors[0].title.contains("`c1`"), "{errors:?}");
        }
    }
}

/// Rosenbrock's valley, which cannot be evaluated above `y = 1.5`.
struct Valley;

impl Smooth for Valley {
    fn layout(&self) -> Layout {
        Layout { bounds: (vec![-5.0; 2], vec![5.0; 2]), start: vec![-1.2, 1.0], ..Layout::default() }
    }
    fn objective(&mut self, x: &[f64]) -> Option<f64> {
        (x[1] < 1.5).then(|| (1.0 - x[0]).powi(2) + 100.0 * (x[1] - x[0] * x[0]).powi(2))
    }
    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        out[1] = 200.0 * (x[1] - x[0] * x[0]);
        out[0] = 2.0 * (x[0] - 1.0 - x[0] * out[1]);
        true
    }
    fn rows(&mut self, _: &[f64], _: &mut [f64]) -> bool {
        false
    }
    fn jacobian(&mut self, _: &[f64], _: &mut [f64]) -> bool {
        false
    }
    fn hessian(&mut self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) -> bool {
        false
    }
}

#[test]
fn quasi_newton_converges_or_returns_its_last_iterate() {
    for settings in nlp_settings() {
        let [full, capped] = std::thread::scope(|scope| {
            let runs = [None, Some(5)].map(|max_iterations| {
                let settings = Settings { max_iterations, ..settings.clone() };
                scope.spawn(move || nlp(&mut Valley, &settings).unwrap())
            });
            runs.map(|run| run.join().unwrap())
        });
        assert_eq!([full.status, capped.status], [Status::LocallyOptimal, Status::Feasible]);
        assert_near(Some(full.values[0]), 1.0);
        assert!(capped.objective < Valley.objective(&Valley.layout().start));
    }
}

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
        assert_eq!((found.proven, found.minimal, found.others_remain), (proven, true, false));
        assert_eq!(found.diagnostic().labels.len(), expected.len());
    }
    assert!(conflict(&problem("var x 0 1; x <= 2"), &Settings::default()).is_none());
    let twice = conflict(&problem("var x 0 1; var y 0 1; 2 <= x; 3 <= y"), &Settings::default()).unwrap();
    assert!(twice.others_remain && twice.members.len() == 2);
}
