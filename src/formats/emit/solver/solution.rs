//! Reads the `.sol` files of SCIP, Gurobi and HiGHS, which all list a column's name and value on each line.

use super::{names, quadratic::Quadratic};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::Problem;
use crate::optimise::lower;
use crate::optimise::solve::Evaluation;
use rustc_hash::FxHashMap;

/// Solvers meet a cone's squared form within 1e-6, which near its tip is 1e-3 in the norm itself.
const TOLERANCE: f64 = 1e-3;
/// Columns that SCIP adds for an objective which is not linear.
const SCIP_COLUMNS: [&str; 5] = ["quadobjvar", "qmatrixvar", "nlobjvar", "objvar", "objconstant"];
const HEADINGS: [&str; 3] = ["solution status:", "objective value:", "=obj="];

/// The value of each of the problem's variables; one that the file omits is 0. `file` is the text's source index.
pub fn read_solution(file: u32, text: &str, problem: &Problem) -> Result<Vec<f64>, Diagnostic> {
    let own = names::unique(problem.variables.iter().map(|variable| &variable.origin));
    let added = added_columns(problem);
    let others = added.iter().map(String::as_str).chain(SCIP_COLUMNS).chain([names::CONSTANT]).map(|name| (name, None));
    // Earlier files had some names without the `_` that keeps them from being misread.
    let bare = own.iter().zip(0..).filter_map(|(name, index)| Some((name.strip_prefix('_')?, Some(index))));
    let known: FxHashMap<&str, Option<usize>> =
        bare.chain(others).chain(own.iter().map(String::as_str).zip((0..).map(Some))).collect();
    let span = |part: &str| {
        let start = part.as_ptr().addr() - text.as_ptr().addr();
        Span::new(file, start..start + part.len())
    };
    let mut values = vec![None; own.len()];
    for line in
        column_lines(text).ok_or_else(|| Diagnostic::error("this file holds no solution").at(span(&text[..0])))?
    {
        let mut words = line.split_whitespace();
        let (Some(name), Some(number)) = (words.next(), words.next()) else {
            return Err(Diagnostic::error("expected the name of a column and its value").at(span(line)));
        };
        let Some(&variable) = known.get(name) else {
            let error = Diagnostic::error(format!("`{}` has no column `{}`", problem.name, name.escape_debug()));
            return Err(error.at(span(name)).suggest(name, own.iter().map(String::as_str)));
        };
        let Some(value) = number.parse().ok().filter(|value: &f64| value.is_finite()) else {
            return Err(Diagnostic::error(format!("the value of `{name}` is not a finite number")).at(span(number)));
        };
        if variable.is_some_and(|index| values[index].replace(value).is_some()) {
            return Err(Diagnostic::error(format!("`{name}` is given twice")).at(span(name)));
        }
    }
    let evaluation = Evaluation::new(problem, &values.iter().map(|value| value.unwrap_or(0.0)).collect::<Vec<_>>());
    match evaluation.first_breach(TOLERANCE) {
        None => Ok(evaluation.point),
        Some((origin, excess)) => {
            Err(Diagnostic::error(format!("the point in this file is not a solution of `{}`", problem.name))
                .label(origin.span, format!("`{origin}` is missed by {excess:.3e}"))
                .hint("solve a file that was emitted from this same model, with the same data and options"))
        }
    }
}

/// The lines that give values, or `None` if the file is blank or says that it has no solution.
fn column_lines(text: &str) -> Option<Vec<&str>> {
    let lines: Vec<&str> =
        text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    if *lines.first()? == "Model status" {
        let primal = lines.into_iter().take_while(|line| !line.starts_with("# Dual"));
        let mut section = primal.skip_while(|line| !line.starts_with("# Columns"));
        section.next()?;
        return Some(section.take_while(|line| !line.starts_with('#')).collect());
    }
    let is_heading = |line: &str| line.starts_with('#') || HEADINGS.iter().any(|heading| line.starts_with(heading));
    (!lines.contains(&"no solution available")).then(|| lines.into_iter().filter(|line| !is_heading(line)).collect())
}

/// The names of all columns in the files that the problem can be emitted as.
fn added_columns(problem: &Problem) -> Vec<String> {
    let conic = lower::conic(problem).map(|conic| Quadratic::new(&conic).columns);
    let smooth = lower::nonlinear(problem).map(|form| form.columns);
    [conic, smooth].iter().flatten().flat_map(|columns| names::of_columns(columns)).collect()
}
