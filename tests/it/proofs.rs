//! No solver's word is passed on as a proof unless it is one. Every answer here is known in closed form.

use crate::harness::{Ran, Scratch};
use crate::problems::assert_near;
use serde_json::Value;

fn solve(body: &str, options: &[&str]) -> (Value, Ran) {
    let scratch = Scratch::new();
    scratch.write("p.btt", &format!("problem p {{ {body} }}"));
    let ran = scratch.run(&[&["run", "p.btt", "-o", "out"], options].concat());
    (scratch.json("out/solution.json"), ran)
}

/// What makes a linear problem one for each of the other back ends, without changing its optimum.
const CLASSES: [&str; 4] = [
    "",
    "; var on: binary; minimize idle: on",
    "; var w in -1..1; minimize idle: w^2",
    "; var on: binary; var w, h; limit disc: norm(w, h) <= 1 + on; minimize idle: on",
];

#[test]
fn very_small_and_very_large_numbers_get_the_true_optimum_in_every_class() {
    for (body, optimum) in [
        ("var x in 0..inf; var y in 0..1; limit a: 1e-10 * x + y <= 1; minimize c: -x", -1e10),
        ("var x in 0..1e12; limit a: 1e-10 * x >= 1; minimize c: x", 1e10),
        ("var x in 0..inf; limit a: 1e-25 * x >= 1; minimize c: x", 1e25),
        ("var x in 0..1; limit a: 1e18 * x >= 1e17; minimize c: x", 0.1),
        ("var x in 0..1e12; var y in 0..1; limit a: y <= 1e-10 * x; minimize c: -y", -1.0),
        ("var x in 0..inf; limit a: x <= 1e12; minimize c: -1e-10 * x", -100.0),
        ("var x in 1..2; minimize c: 1e22 * x", 1e22),
        ("var x in 0..1e25; minimize c: -x", -1e25),
        ("var x in -1e12..1e12; var y in 0..1; limit a: x + y >= 3; minimize c: x", 2.0),
    ] {
        for class in CLASSES {
            let body = format!("{body}{class}");
            let (solution, ran) = solve(&body, &[]);
            assert_eq!(solution["status"], "optimal", "{body}\n{}", ran.stderr);
            assert_near(&solution["objective"], optimum, 1e-5);
        }
    }
}

#[test]
fn a_solution_that_a_chain_of_ordinary_rows_puts_far_away_is_not_taken_for_none() {
    for (length, first) in [(4, "1"), (9, "0"), (9, "1")] {
        for class in CLASSES {
            let body = format!(
                "var x[k in 1..{length}] in {first}..inf; limit first: x[1] >= 1; minimize c: x[{length}]
                 limit a[k in 2..{length}]: x[k] >= 1000 * x[k - 1]{class}"
            );
            let (solution, ran) = solve(&body, &[]);
            // Here the bounds are of size 1 and the solution of 1e24, so no units may serve. It must then say so.
            if (length, first) == (9, "1") && solution["status"] == "not_found" {
                ran.says("too many orders of magnitude");
                continue;
            }
            assert_eq!(solution["status"], "optimal", "{body}\n{}", ran.stderr);
            assert_near(&solution["objective"], 1000f64.powi(length - 1), 1e-5);
        }
    }
}

#[test]
fn small_numbers_hide_neither_infeasibility_nor_endless_descent() {
    for (body, status) in [
        ("var x in 0..1; limit a: 1e-10 * x >= 1e-9; minimize c: x", "infeasible"),
        ("var x in 0..1e9; limit a: 1e-10 * x >= 1; minimize c: x", "infeasible"),
        ("var x in 0..inf; var y in 0..1; limit a: x + y >= 1; minimize c: y - 1e-10 * x", "unbounded"),
    ] {
        for class in CLASSES {
            assert_eq!(solve(&format!("{body}{class}"), &[]).0["status"], status, "{body}{class}");
        }
    }
}

#[test]
fn numbers_that_no_units_bring_together_prove_nothing_and_the_reason_is_given() {
    // The optimum is y = 1e60. No scaling changes the ratio of the two diagonals of the matrix.
    let body = "var x, y in 0..inf; limit a: x + 1e-60 * y <= 1; limit b: 1e-60 * x + y >= 1; minimize c: -x - y";
    let (solution, ran) = solve(body, &[]);
    assert!(solution["status"] == "feasible" || solution["status"] == "not_found", "{solution}");
    assert_eq!(solution["bound"], Value::Null);
    ran.says("too many orders of magnitude");
}

fn nlp_solvers() -> impl Iterator<Item = &'static str> {
    ["--nlp=pounce", "--nlp=ipopt"].into_iter().take(1 + usize::from(cfg!(feature = "ipopt")))
}

#[test]
fn a_nonlinear_problem_is_never_called_unbounded_for_a_large_value() {
    for solver in nlp_solvers() {
        let (solution, _) = solve("var x in 1..1e25 start 2; minimize c: -x^3", &[solver]);
        assert!(solution["status"] == "feasible" || solution["status"] == "not_found", "{solution}");
        // Its least is -1e22, at x = 2e22.
        let (solution, ran) = solve("var x in 1..inf; minimize c: 2.5e-23 * x^2 - x + sin(1 / x)", &[solver]);
        assert_eq!(solution["status"], "not_found");
        ran.exits(1).says("a local solver cannot tell");
    }
}

#[test]
fn a_gradient_that_is_small_only_because_a_variable_is_large_shows_no_optimum() {
    for solver in nlp_solvers() {
        let (solution, _) = solve("var x in 1..inf; minimize c: 1e-10 * x - ln(x)", &[solver]);
        assert_eq!(solution["status"], "locally_optimal");
        assert_near(&solution["variables"]["x"], 1e10, 1e-4);
        let (solution, ran) = solve("var x in 1..inf; minimize c: -ln(x)", &[solver]);
        assert_eq!(solution["status"], "feasible");
        ran.says("may be unbounded");
    }
}

#[test]
fn a_solver_that_settles_for_an_acceptable_point_has_found_no_optimum() {
    // At the cusp there are no multipliers, so the solver cannot converge.
    let (solution, ran) = solve("var x, y start 3; equation a: x^3 == y^2; minimize c: x", &[]);
    assert_eq!(solution["status"], "feasible");
    ran.says("stalled short of its tolerance");
}

#[test]
fn a_faint_objective_is_not_optimal_wherever_it_starts() {
    for solver in nlp_solvers() {
        let (solution, _) = solve("var x in -3..3 start 0.5; minimize c: 1e-12 * sin(x)", &[solver]);
        assert_eq!(solution["status"], "locally_optimal");
        assert_near(&solution["variables"]["x"], -std::f64::consts::FRAC_PI_2, 1e-5);
    }
}

#[test]
fn the_constant_of_an_lp_file_is_a_fixed_column_that_a_solution_may_list() {
    let scratch = Scratch::new();
    scratch.write("p.btt", "problem p { var x, eels in 1..5; minimize cost: x + eels + 100 }");
    scratch.run(&["compile", "p.btt", "--emit", "lp", "-o", "out"]).exits(0);
    let file = scratch.read("out/p.lp");
    assert!(file.contains("+ 1.0 _eels + 100.0 objective$constant\n") && file.contains(" objective$constant = 1.0\n"));
    for solution in ["x 1\n_eels 1\nobjective$constant 1\n", "x 1\neels 1\n"] {
        scratch.write("p.sol", solution).run(&["run", "p.btt", "--solution", "p.sol", "-o", "out"]).exits(0);
        assert_near(&scratch.json("out/solution.json")["objective"], 102.0, 1e-12);
    }
}
