//! The files of one small problem, worked out by hand, and names and solution files that could mislead.

use super::{cbf, lp, matrices, mps, nl, nlp_matrices, problem_ir, read_solution};
use crate::diagnostic::Sources;
use crate::ir::{Binary, Origin};
use crate::optimise::lower::{conic, nonlinear, testing::problem};
use serde_json::{Value, json};

const SMALL: &str = "var x -1 2; var y 0 inf; bin z; max 3 + y - 2*x^2; z => x <= 0; norm(x, 2*y) <= 4";

fn assert_holds(file: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(file.contains(part), "{part:?} is not in\n{file}"));
}

#[test]
fn each_format_states_the_objective_the_row_and_the_cone() {
    let small = problem(SMALL);
    let form = conic(&small).unwrap();
    assert_holds(
        &lp(&form),
        &[
            "Maximize",
            "+ 3.0 objective$constant + [ - 4.0 x ^2 ] / 2\n",
            "c0: + 1.0 x + 2.0 z <= 2.0",
            "[ + 1.0 x ^2 + 4.0 y ^2 ] <= 16.0",
        ],
    );
    assert_holds(
        &mps(&form),
        &["MAX", "rhs objective -3.0", "QUADOBJ\n    x x -4.0", "QCMATRIX c1\n    x x 1.0\n    y y 4.0"],
    );
    assert_holds(&cbf(&form), &["INT\n1\n2\n", "L- 1\nQ 3\nQR 3\n", "OBJACOORD\n2\n1 1.0\n3 -1.0\n", "OBJBCOORD\n3.0"]);
    let files = nl(&small).unwrap();
    assert_eq!((&*files.col, &*files.row), ("x\ny\nz\n", "c1\nc0\nobjective\n"));
    assert_holds(&files.nl, &[" 3 2 1 0 0\n 1 1\n 0 0\n 2 1 1\n", "r\n1 16.0\n1 2.0\n", "J1 2\n0 1.0\n2 2.0\n"]);
    let mut sources = Sources::default();
    sources.add("small.btt", SMALL);
    assert_holds(
        &problem_ir(&small, &sources),
        &["(MISOCP)", "3.0 + y - 2.0 * x^2.0  # small.btt:1:", "c0: z => x <= 0.0"],
    );
}

fn parsed(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Value {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    assert!(!bytes.contains(&b'<'));
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
fn what_fixed_variables_decide_leaves_no_entry() {
    let form = nonlinear(&problem("var x 0 9 2; var y 0 9 3; var f 4 4; max x; x*sqrt(f) + y*y <= 7; f <= 5")).unwrap();
    let file = parsed(|out| nlp_matrices("small", &form, out));
    assert_eq!(file["jacobian"], json!({"shape": [1, 3], "rows": [0, 0], "columns": [0, 1], "values": [2.0, 6.0]}));
}

#[test]
fn matrices_match_derivatives_taken_by_hand() {
    let file: Value = parsed(|out| matrices(&conic(&problem(SMALL)).unwrap(), out));
    assert_eq!(file["matrix"], json!({"shape": [1, 3], "rows": [0, 0], "columns": [0, 2], "values": [1.0, 2.0]}));
    assert_eq!((&file["quadratic"][0], &file["columns"]["upper"][1]), (&json!(-2.0), &Value::Null));
    let form = nonlinear(&problem("var x 0 9 2; var y 0 9 3; max x*x; x*y <= 7")).unwrap();
    let file: Value = parsed(|out| nlp_matrices("<small>", &form, out));
    assert_eq!((&file["gradient"], &file["jacobian"]["values"]), (&json!([4.0, 0.0]), &json!([3.0, 2.0])));
    assert_eq!(file["hessian"], json!({"shape": [2, 2], "rows": [0, 1], "columns": [0, 0], "values": [2.0, 1.0]}));
}

#[test]
fn any_name_becomes_legal_and_unique() {
    let long = "é".repeat(400);
    let indices = ["\"a b\"", "\"a-b\"", "a_b", "a_b)~2", "<script>\nEnd\n", "=1+1,']", &long, &long[2..]];
    let indexed = indices.map(|index| Origin { index: index.into(), ..Origin::named("flow") });
    let bare = ["", "End", "e1", "inflow", "2x", "objective", "_End"].map(Origin::named);
    let names = super::names::unique(indexed.iter().chain(&bare));
    assert_eq!(names[..2], ["flow(a_b)", "flow(a_b)~2"]);
    assert_eq!(names.iter().collect::<std::collections::BTreeSet<_>>().len(), names.len());
    assert!(
        names
            .iter()
            .all(|name| name.len() < 255 && name.chars().all(|c| c.is_ascii_alphanumeric() || "_.,()~".contains(c)))
    );
    assert!(names[indices.len()..].iter().all(|name| name.starts_with('_')));
}

#[test]
fn shared_nodes_are_written_once() {
    let mut doubling = problem("var x 0 1; min sin(x)");
    for _ in 0..200 {
        let last = doubling.objective[0].value;
        doubling.objective[0].value = doubling.graph.binary(Binary::Atan2, last, last);
    }
    assert!(nl(&doubling).unwrap().nl.len() < 50_000 && problem_ir(&doubling, &Sources::default()).len() < 50_000);
}

#[test]
fn solution_files_of_three_solvers_are_read() {
    for text in [
        "solution status: optimal solution found\nobjective value:   5\ny   2 \t(obj:1)\nz 1 \t(obj:0)\nquadobjvar 0 (obj:1)\n",
        "# Solution for model test\r\n# Objective value = 5\r\nx 0\r\ny 2e0\r\nz 0.9999999\r\n",
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 5\n# Columns 3\nx 0\ny 2\nz 1\n# Rows 1\nc0 2\n",
    ] {
        assert_eq!(read_solution(0, text, &problem(SMALL)).unwrap(), [0.0, 2.0, 1.0]);
    }
}

#[test]
fn files_that_hold_no_solution_of_this_problem_are_refused() {
    for (text, cause) in [
        ("", "no solution"),
        ("solution status: infeasible\nno solution available\n", "no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "no solution"),
        ("w 1", "no column `w`"),
        ("x nan", "not a finite number"),
        ("x", "expected"),
        ("x 1\nx 1", "twice"),
        ("x 1\nz 1", "not a solution"),
        ("z 0.5", "not a solution"),
        ("y 2.1", "not a solution"),
    ] {
        assert!(read_solution(0, text, &problem(SMALL)).unwrap_err().title.contains(cause), "{text}");
    }
}
