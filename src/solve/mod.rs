//! Solves problems: HiGHS for linear ones, Clarabel for cones, outer approximation where there are binaries
//! too, and an interior-point method for the rest.
//!
//! Every answer is checked against the problem's own expressions before it gets a status.

mod check;
mod clarabel;
mod conflict;
mod highs;
#[cfg(feature = "ipopt")]
mod ipopt;
mod local;
mod master;
mod outer;
mod pounce;
mod program;
mod smooth;
#[cfg(test)]
mod tests;
mod tree;

use crate::diagnostic::Diagnostic;
use crate::ir::Problem;
use crate::lower::{self, Class};
pub use check::Evaluation;
pub use conflict::conflict;
pub use local::kernels;
use program::{Outcome, Program};
pub use smooth::{Smooth, nlp};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NlpSolver {
    #[default]
    Pounce,
    /// Needs the cargo feature `ipopt`.
    Ipopt,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub nlp: NlpSolver,
    /// The relative gap between objective and bound at which a search over binaries ends.
    pub gap: f64,
    pub deadline: Option<Instant>,
    /// Once set, solvers return the best that they have.
    pub stop: Arc<AtomicBool>,
    /// A cap on the iterations of an NLP solver.
    pub max_iterations: Option<usize>,
    /// The convergence tolerance of the interior-point solvers.
    pub tolerance: f64,
}

impl Default for Settings {
    fn default() -> Settings {
        let stop = Arc::default();
        Settings { nlp: NlpSolver::Pounce, gap: 0.005, deadline: None, stop, max_iterations: None, tolerance: 1e-8 }
    }
}

impl Settings {
    /// The bound that would close the gap to an objective.
    fn cutoff(&self, objective: f64) -> f64 {
        if objective.is_finite() { objective - (self.gap.max(1e-6) * objective.abs()).max(1e-6) } else { objective }
    }

    fn is_over(&self) -> bool {
        self.stop.load(Ordering::Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Within the gap of a proven bound.
    Optimal,
    LocallyOptimal,
    /// The point meets the constraints, but the solver stopped early or only nearly converged.
    Feasible,
    /// Proven to have no solution.
    Infeasible,
    Unbounded,
    /// No solution was found, and there is no proof that none exists.
    NotFound,
}

impl Status {
    pub fn word(self) -> &'static str {
        match self {
            Status::Optimal => "optimal",
            Status::LocallyOptimal => "locally_optimal",
            Status::Feasible => "feasible",
            Status::Infeasible => "infeasible",
            Status::Unbounded => "unbounded",
            Status::NotFound => "not_found",
        }
    }

    pub fn has_point(self) -> bool {
        matches!(self, Status::Optimal | Status::LocallyOptimal | Status::Feasible)
    }
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub status: Status,
    pub objective: Option<f64>,
    /// No solution has a better objective than this.
    pub bound: Option<f64>,
    /// One per variable of the problem; empty if there is no point.
    pub values: Vec<f64>,
    pub solver: &'static str,
}

impl Solution {
    fn without_point(status: Status, solver: &'static str) -> Solution {
        Solution { status, objective: None, bound: None, values: Vec::new(), solver }
    }
}

/// Solves a problem with the solver that its class calls for.
pub fn problem(problem: &Problem, settings: &Settings) -> Result<Solution, Vec<Diagnostic>> {
    let mut best = best_distinct(problem, &[], 1, &[], settings)?;
    Ok(best.swap_remove(0))
}

/// A point that another solver found. Its claims of optimality are not known here.
pub fn given(problem: &Problem, values: Vec<f64>) -> Solution {
    let objective = Some(Evaluation::new(problem, &values).objective());
    Solution { status: Status::Feasible, objective, bound: None, values, solver: "an outside solver" }
}

/// The best `count` solutions that differ in the binary variables `distinct`, best first, or one solution
/// without a point. Each of `starts` fixes some binaries, and is tried before the search begins.
pub fn best_distinct(
    problem: &Problem,
    distinct: &[u32],
    count: usize,
    starts: &[Vec<(u32, f64)>],
    settings: &Settings,
) -> Result<Vec<Solution>, Vec<Diagnostic>> {
    let conic = match lower::conic(problem) {
        Ok(conic) => conic,
        Err(_) if lower::classify(problem) == Class::Nlp => return Ok(vec![local::solve(problem, settings)?]),
        Err(errors) => return Err(errors),
    };
    let mut named = distinct.iter().chain(starts.iter().flatten().map(|entry| &entry.0));
    if let Some(index) = named.find(|&&index| !conic.columns.get(index as usize).is_some_and(|c| c.is_binary)) {
        let name = conic.columns.get(*index as usize).map_or(format!("variable {index}"), |c| c.origin.to_string());
        return Err(vec![Diagnostic::error(format!("`{name}` cannot tell solutions apart, since it is not binary"))]);
    }
    let mut program = Program::new(&conic);
    let solver = program.solver();
    let mut outcomes = tree::solve(&program, distinct, count.max(1), starts, settings);
    if outcomes[0].status == Status::Unbounded {
        refuse_vast_bounds(&conic)?;
        // A direction of endless descent proves nothing until there is a point to start from.
        program.cost.fill(0.0);
        program.quadratic.fill(0.0);
        let status = tree::solve(&program, &[], 1, &[], settings)[0].status;
        return Ok(vec![Solution::without_point(if status.has_point() { Status::Unbounded } else { status }, solver)]);
    }
    let mut solutions: Vec<_> = outcomes.drain(..).map(|outcome| confirm(problem, outcome, solver, settings)).collect();
    if solutions.iter().any(|solution| solution.status.has_point()) {
        solutions.retain(|solution| solution.status.has_point());
    } else {
        solutions.truncate(1);
    }
    Ok(solutions)
}

/// Keeps of a solver's claims only what the problem's own expressions bear out.
fn confirm(problem: &Problem, outcome: Outcome, solver: &'static str, settings: &Settings) -> Solution {
    let sense = if problem.maximize { -1.0 } else { 1.0 };
    let bound = outcome.bound.is_finite().then_some(sense * outcome.bound);
    if !outcome.status.has_point() {
        return Solution { bound, ..Solution::without_point(outcome.status, solver) };
    }
    let evaluation = Evaluation::new(problem, &outcome.point[..problem.variables.len()]);
    let objective = evaluation.objective();
    if evaluation.first_breach(check::TOLERANCE).is_some() || !objective.is_finite() {
        return Solution { bound, ..Solution::without_point(Status::NotFound, solver) };
    }
    let allowed = settings.gap * objective.abs() + check::TOLERANCE * (1.0 + objective.abs());
    let is_closed = bound.is_some_and(|bound| (objective - bound).abs() <= allowed);
    Solution {
        status: if outcome.status == Status::Optimal && !is_closed { Status::Feasible } else { outcome.status },
        objective: Some(objective),
        bound: bound.map(|bound| sense * (sense * bound).min(sense * objective)),
        values: evaluation.point,
        solver,
    }
}

/// Solvers take a bound of 1e20 or more as none, so beside one their "unbounded" proves nothing.
fn refuse_vast_bounds(conic: &lower::Conic) -> Result<(), Diagnostic> {
    let columns = conic.columns.iter().map(|column| (&column.origin, [column.lower, column.upper]));
    let mut all = columns.chain(conic.rows.iter().map(|row| (&row.origin, [row.lower, row.upper])));
    let is_vast = |bound: &f64| bound.is_finite() && bound.abs() >= 1e20;
    all.find(|(_, bounds)| bounds.iter().any(is_vast)).map_or(Ok(()), |(origin, _)| {
        let vast = Diagnostic::error(format!("the bound on `{origin}` is too large for the solver")).at(origin.span);
        Err(vast.hint("keep bounds below 1e20, or write `inf`"))
    })
}
