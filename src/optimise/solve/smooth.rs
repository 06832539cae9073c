//! Smooth problems given as callbacks, and what the two interior-point solvers share.

use super::check::TOLERANCE;
use super::{NlpSolver, Settings, Solution, Status, pounce};
use crate::diagnostic::Diagnostic;

const DIVERGED: &str =
    "a variable grew past 1e20, so it may be unbounded, or its solution too large; a local solver cannot tell which";
const STALLED: &str = "the solver stalled short of its tolerance, so this point may not be a local optimum";

/// A problem to minimise. `None` or `false` says that it cannot be evaluated at `x`, and the solver steps back.
pub trait Smooth {
    fn layout(&self) -> Layout;
    fn objective(&mut self, x: &[f64]) -> Option<f64>;
    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> bool;
    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> bool;
    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> bool;
    fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], out: &mut [f64]) -> bool;
}

/// What a solver asks once.
#[derive(Clone, Default)]
pub struct Layout {
    pub bounds: (Vec<f64>, Vec<f64>),
    pub row_bounds: (Vec<f64>, Vec<f64>),
    pub start: Vec<f64>,
    /// `(row, column)` of each entry.
    pub jacobian: Vec<(u32, u32)>,
    /// The lower triangle, or `None` for a limited-memory quasi-Newton method.
    pub hessian: Option<Vec<(u32, u32)>>,
}

pub enum Ending {
    Converged,
    /// The solver settled for its looser, "acceptable" tolerances, which show no optimum.
    Stalled,
    Diverged,
    NotANumber,
    Stopped,
}

/// Where a solver ended.
#[derive(Default)]
pub struct Iterate {
    pub point: Vec<f64>,
    /// Those of the Lagrangian `objective + multipliers' rows`.
    pub multipliers: Vec<f64>,
}

pub enum Value {
    Text(&'static str),
    Number(f64),
    Whole(i32),
}

impl Layout {
    /// The options, under the names that both solvers use.
    pub fn options(&self, settings: &Settings) -> Vec<(&'static str, Value)> {
        let iterations = settings.max_iterations.map_or(3000, |cap| i32::try_from(cap).unwrap_or(i32::MAX));
        vec![
            ("print_level", Value::Whole(0)),
            ("sb", Value::Text("yes")),
            ("tol", Value::Number(settings.tolerance)),
            ("max_iter", Value::Whole(iterations)),
            ("constr_viol_tol", Value::Number(TOLERANCE / 10.0)),
            ("acceptable_constr_viol_tol", Value::Number(TOLERANCE / 10.0)),
            // Moving the answer back inside relaxed bounds disturbs rows by this much times their coefficients.
            ("bound_relax_factor", Value::Number(1e-10)),
            ("hessian_approximation", Value::Text(if self.hessian.is_some() { "exact" } else { "limited-memory" })),
        ]
    }

    /// Both solvers refuse more equalities than free variables, even consistent ones. Narrow ranges pass.
    fn widen_surplus_equalities(&mut self) {
        let equal = |(lower, upper): &(Vec<f64>, Vec<f64>)| lower.iter().zip(upper).filter(|(a, b)| a == b).count();
        if equal(&self.row_bounds) + equal(&self.bounds) > self.start.len() {
            for (lower, upper) in self.row_bounds.0.iter_mut().zip(&mut self.row_bounds.1) {
                (*lower, *upper) = (*lower - 1e-8, *upper + 1e-8);
            }
        }
    }
}

pub fn split_pattern(pattern: &[(u32, u32)], rows: &mut [i32], columns: &mut [i32]) {
    for ((row, column), entry) in rows.iter_mut().zip(columns).zip(pattern) {
        (*row, *column) = (entry.0 as i32, entry.1 as i32);
    }
}

/// Finds a local minimum. At the iteration cap or the deadline it returns the last iterate, with the status
/// `Feasible` if that meets the rows and `NotFound` if not. Its duals are those of the rows.
pub fn nlp(model: &mut dyn Smooth, settings: &Settings) -> Result<Solution, Diagnostic> {
    let (solver, run) = backend(settings.nlp)?;
    let mut layout = model.layout();
    let crosses = |(lower, upper): &(Vec<f64>, Vec<f64>)| lower.iter().zip(upper).any(|(lower, upper)| lower > upper);
    if crosses(&layout.bounds) || crosses(&layout.row_bounds) {
        return Ok(Solution::without_point(Status::Infeasible, solver));
    }
    layout.widen_surplus_equalities();
    let (ending, Iterate { point: mut values, mut multipliers }) = match layout.bounds.0 == layout.bounds.1 {
        true => (Ending::Converged, Iterate { point: layout.bounds.0.clone(), multipliers: Vec::new() }),
        false => run(model, &layout, settings)?,
    };
    if matches!(ending, Ending::NotANumber) {
        return Err(Diagnostic::error(
            "the problem or its derivatives are NaN or infinite where the solver needs them",
        ));
    }
    if matches!(ending, Ending::Diverged) {
        return Ok(Solution { doubt: Some(DIVERGED), ..Solution::without_point(Status::NotFound, solver) });
    }
    if values.len() != layout.start.len() || values.iter().any(|value| !value.is_finite()) {
        return Ok(Solution::without_point(Status::NotFound, solver));
    }
    for (value, (lower, upper)) in values.iter_mut().zip(layout.bounds.0.iter().zip(&layout.bounds.1)) {
        *value = value.max(*lower).min(*upper);
    }
    let objective = model.objective(&values).filter(|objective| objective.is_finite());
    let (lower, upper) = &layout.row_bounds;
    let mut rows = vec![0.0; lower.len()];
    let is_feasible = (rows.is_empty() || model.rows(&values, &mut rows))
        && (0..rows.len()).all(|i| (lower[i] - rows[i]).max(rows[i] - upper[i]) <= TOLERANCE * (1.0 + rows[i].abs()));
    let doubt = matches!(ending, Ending::Stalled).then_some(STALLED);
    let status = match (ending, objective.filter(|_| is_feasible)) {
        (_, None) => Status::NotFound,
        (Ending::Converged, _) => Status::LocallyOptimal,
        _ => Status::Feasible,
    };
    // Rows that no variable moves may have been kept from the solver.
    multipliers.resize(rows.len(), 0.0);
    let duals = (status == Status::LocallyOptimal).then(|| multipliers.iter().map(|multiplier| -multiplier).collect());
    Ok(Solution { status, objective, bound: None, values, duals, solver, doubt })
}

type Backend = fn(&mut dyn Smooth, &Layout, &Settings) -> Result<(Ending, Iterate), Diagnostic>;

fn backend(solver: NlpSolver) -> Result<(&'static str, Backend), Diagnostic> {
    match solver {
        NlpSolver::Pounce => Ok(("POUNCE", pounce::solve)),
        #[cfg(feature = "ipopt")]
        NlpSolver::Ipopt => Ok(("Ipopt", super::ipopt::solve)),
        #[cfg(not(feature = "ipopt"))]
        NlpSolver::Ipopt => Err(Diagnostic::error("this build of bttc does not include Ipopt")
            .hint("build it with `--features ipopt`, or use the default solver, POUNCE")),
    }
}
