//! Solvers against closed forms and enumeration.

use super::{Layout, NlpSolver, Settings, Smooth, Solution, Status, best_distinct, duals, nlp};
use crate::optimise::lower::testing::problem;
use std::sync::atomic::{AtomicBool, Ordering};

fn solve(text: &str) -> Solution {
    super::problem(&problem(text), &Settings { gap: 0.0, ..Settings::default() }).unwrap()
}

#[track_caller]
pub fn assert_near(found: Option<f64>, expected: f64) {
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

/// Compares each dual with the slope of the optimum, where that has one. Returns how many of those are not zero.
fn check_duals(head: &str, rows: &[String], unit: f64, settings: &Settings) -> usize {
    let moved = |row: usize, by: f64| {
        let moved = rows.iter().enumerate().map(|(at, text)| match at == row {
            true => format!("{text} + {by}"),
            false => text.clone(),
        });
        problem(&format!("{head}; {}", moved.collect::<Vec<_>>().join(";")))
    };
    let stated = moved(rows.len(), 0.0);
    let found = super::problem(&stated, settings).unwrap();
    let Some(optimum) = found.objective else { return 0 };
    let (duals, step) = (duals(&stated, &found, settings).unwrap(), 1e-3 * unit);
    let mut binding = 0;
    for (row, dual) in duals[duals.len() - rows.len()..].iter().enumerate() {
        let slope = |by: f64| Some((super::problem(&moved(row, by), settings).unwrap().objective? - optimum) / by);
        let Some((above, below)) = slope(step).zip(slope(-step)) else { continue };
        let (slope, size) = ((above + below) / 2.0, 1.0 / unit + above.abs());
        if (above - below).abs() < 0.01 * size {
            assert!((dual - slope).abs() < 6e-3 * size, "{} has {dual}, not {slope}: {head}; {rows:?}", rows[row]);
            binding += usize::from(slope.abs() > 0.05 / unit);
        }
    }
    binding
}

#[test]
fn duals_are_the_slopes_of_the_optimum() {
    let mut random = fastrand::Rng::with_seed(28);
    let linear = ["x + A*y + h == B", "A*x - y <= B", "-B <= y - h", "A*h <= B", "abs(x - A) + max(y, h) <= 2 + B"];
    let conic =
        ["x^2 + A*y^2 <= B", "2*norm(x, y - A) <= h + 2 + B", "(h - A)^2 <= y + B", "x^2 + A <= u*w", "u + w == 2 + B"];
    let singletons = ["A*x == B", "x + A*y == B", "y + h + u <= B", "B <= u + w", "w - h <= A", "h - w <= -A"];
    let discrete = ["z => x + y <= -B", "1 - z => h == A", "x <= B", "y - z*x <= A", "u + h <= n + B"];
    let smooth = ["x*y + h == A", "norm(x, y) <= 1 + B", "A <= exp(h)", "sin(x) + y <= u*B", "u + w^3 <= A"];
    let classes: [(&str, &[&str]); 7] = [
        ("", &linear),
        ("+ S*(x - h)^2", &linear),
        ("", &conic),
        ("+ S*(h^2 + u^2 + w^2)", &singletons),
        ("+ S*(n/3 + z/9)", &discrete),
        ("+ S*(n/3 + x^2 + y^2)", &discrete),
        ("+ S*(x^2 + y^2 + h^2)", &smooth),
    ];
    for (index, (extra, rows)) in classes.into_iter().enumerate() {
        for settings in nlp_settings().take(if rows == smooth { 2 } else { 1 }) {
            let mut binding = 0;
            for case in 0..16 {
                let (sense, sign) = [("min", "1"), ("max", "-1")][case % 2];
                let cost = ["x", "y", "h", "u", "w"].map(|name| format!("{:.3}*{name}", 4.0 * random.f64() - 2.0));
                let integers = if rows == discrete { "bin z; int n 0 4;" } else { "" };
                let variables = "var x -4 4 1; var y -4 4 1; var h -4 4; var u 0 4 1; var w 0 4 1;";
                let head = format!("{variables}{integers} {sense} {} {}", cost.join(" + "), extra.replace('S', sign));
                let [a, b] = [(); 2].map(|()| format!("{:.3}", 0.5 + random.f64()));
                let rows: Vec<_> = rows.iter().map(|row| row.replace('A', &a).replace('B', &b)).collect();
                binding += check_duals(&head, &rows, 1.0, &Settings { gap: 0.0, ..settings.clone() });
            }
            assert!(binding >= 8, "class {index} has {binding}");
        }
    }
}

#[test]
fn duals_come_back_from_other_units_and_from_sets() {
    let weights = "var a 0 1; var b 0 1; var c 0 1; var d 0 1; max b + 4*c + 9*d; sos a b c d";
    for (head, rows, unit) in [
        ("var x 0 1e12; var y 0 1e12; max 3*x/1e9 + 2*y/1e9", &["x + y <= 4e9", "2*x - y <= 2e9"][..], 1e9),
        ("var x -1e9 1e9; var y -1e9 1e9; max x/1e8 + 2*y/1e8", &["norm(x, y) <= 1e8", "y <= 5e7"], 1e8),
        ("var x 0 1e9; var y 0 1e9; min x/1e8 + 4*y/1e8", &["1e16 <= x*y"], 1e16),
        (weights, &["a + b + c + d == 1", "b + 2*c + 3*d == 1.5"], 1.0),
    ] {
        let rows: Vec<String> = rows.iter().map(ToString::to_string).collect();
        assert_eq!(check_duals(head, &rows, unit, &Settings { gap: 0.0, ..Settings::default() }), rows.len(), "{head}");
    }
    // The objective is magnified for the solver, and the dual must not be.
    let faint = solve("var x 0 9 1; min exp(x)/1e6; 2 <= x").duals.unwrap();
    assert_near(Some(1e6 * faint[0]), -f64::exp(2.0));
}

/// The pair of inequalities is one equality to the solver, and the dual goes to the one that presses.
#[test]
fn opposite_limits_keep_their_own_duals() {
    for (pull, expected) in [(5.0, [-4.0, 0.0]), (-5.0, [0.0, -6.0])] {
        let text = format!("var x -9 9; var y -9 9; min (x - {pull})^2 + y^2; x + y <= 1; -x - y <= -1");
        solve(&text).duals.unwrap().into_iter().zip(expected).for_each(|(dual, slope)| assert_near(Some(dual), slope));
    }
}

#[test]
fn integers_agree_with_enumeration() {
    let mut random = fastrand::Rng::with_seed(5);
    for case in 0..24_usize {
        let [a, b, c] = [(); 3].map(|()| 6.0 * random.f64() - 3.0);
        let (cost, is_linear) =
            (["abs(m - A) + abs(n + m - B)", "(m - A)^2 + norm(n + m - B, 1)"][case % 2], case.is_multiple_of(2));
        let cost = cost.replace('A', &a.to_string()).replace('B', &b.to_string());
        let upper = if case % 4 < 2 { "9.5" } else { "inf" };
        let found = solve(&format!("int m -9.5 {upper}; int n -9 {upper}; min {cost}; 2*m - 3*n <= {c}"));
        let pairs = (-9..=9).flat_map(|m| (-9..=9).map(move |n| (f64::from(m), f64::from(n))));
        let value = |(m, n): (f64, f64)| match is_linear {
            true => (m - a).abs() + (n + m - b).abs(),
            false => (m - a).powi(2) + (n + m - b).hypot(1.0),
        };
        assert_eq!(found.status, Status::Optimal, "case {case}");
        assert_near(found.objective, pairs.filter(|(m, n)| 2.0 * m - 3.0 * n <= c).map(value).fold(f64::MAX, f64::min));
        assert!(found.values.iter().all(|value| value.fract() == 0.0));
    }
    assert_eq!(solve("int n 0 9; 2*n == 7").status, Status::Infeasible);
    assert_eq!(solve("int n 0 inf; max n").status, Status::Unbounded);
}

#[test]
fn excluding_each_proposal_visits_every_whole_point_once() {
    let program =
        super::ConeProblem::new(&crate::optimise::lower::conic(&problem("int n -1 2; bin z; min n")).unwrap());
    let (mut master, mut seen) = (super::master::Master::new(&program), Vec::new());
    let branching = Some(super::highs::Branching { gap: 0.0, cutoff: f64::INFINITY, stop_at_first: false });
    for _ in 0..9 {
        let found = super::highs::solve(&master.program, &master.program.bounds, branching, &Settings::default());
        if found.status.has_point() {
            let assignment = super::outer::assignment(&found.point, &program.integers, 0.5);
            assert!(master.exclude(&assignment) && !seen.contains(&assignment));
            seen.push(assignment);
        }
    }
    assert_eq!(seen.len(), 8);
}
