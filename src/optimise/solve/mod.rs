//! Solves problems: HiGHS for linear ones, Clarabel for cones, outer approximation where there are integers
//! too, and an interior-point method for the rest.
//!
//! Every answer is checked against the problem's own expressions before it gets a status.

mod check;
mod clarabel;
mod cone_problem;
mod conflict;
mod convex;
mod duals;
mod highs;
#[cfg(feature = "ipopt")]
mod ipopt;
mod local;
mod magnitudes;
mod master;
mod outer;
mod pounce;
mod presolve;
mod rescaled;
mod scaling;
mod smooth;
#[cfg(test)]
mod tests;
mod tree;

use crate::diagnostic::Diagnostic;
use crate::ir::Problem;
use crate::optimise::lower::{self, Class};
pub use check::{Evaluation, TOLERANCE};
use cone_problem::ConeProblem;
pub use conflict::{Conflict, conflict};
pub use duals::duals;
pub use local::kernels;
pub use smooth::{Layout, Smooth, nlp};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// No search closes a gap below this, as a share of the objective or as an amount.
const LEAST_GAP: f64 = 1e-6;

/// Ipopt needs the cargo feature `ipopt`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum NlpSolver {
    #[default]
    Pounce,
    Ipopt,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub nlp: NlpSolver,
    /// The relative gap between objective and bound at which a search over integers ends.
    pub gap: f64,
    /// What `gap` is for a plain problem.
    pub plain_gap: f64,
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
        Settings {
            nlp: NlpSolver::Pounce,
            gap: 0.005,
            plain_gap: 1e-4,
            deadline: None,
            stop,
            max_iterations: None,
            tolerance: 1e-8,
        }
    }
}

impl Settings {
    /// With the gap that a user asks for, if any.
    pub fn with_gap(self, gap: Option<f64>) -> Settings {
        Settings { gap: gap.unwrap_or(self.gap), plain_gap: gap.unwrap_or(self.plain_gap), ..self }
    }

    pub fn for_plain_problem(&self) -> Settings {
        Settings { gap: self.plain_gap, ..self.clone() }
    }

    /// The bound that would close the gap to an objective.
    pub fn cutoff(&self, objective: f64) -> f64 {
        if objective.is_finite() {
            objective - (self.gap.max(LEAST_GAP) * objective.abs()).max(LEAST_GAP)
        } else {
            objective
        }
    }

    pub fn is_over(&self) -> bool {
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
    /// At an optimum with no integers to choose, how fast it rises with the right side of each constraint.
    pub duals: Option<Vec<f64>>,
    pub solver: &'static str,
    /// Why the status says no more than it does, where the solver itself said more.
    pub doubt: Option<&'static str>,
}

impl Solution {
    pub fn without_point(status: Status, solver: &'static str) -> Solution {
        Solution { status, objective: None, bound: None, values: Vec::new(), duals: None, solver, doubt: None }
    }

    /// The distance from the bound to the objective, as a share of the objective. Rounding errors count as none.
    pub fn gap(&self) -> Option<f64> {
        let (objective, bound) = self.objective.zip(self.bound)?;
        let distance = (objective - bound).abs();
        let share = if distance < 2.0 * LEAST_GAP { 0.0 } else { distance / objective.abs() };
        share.is_finite().then(|| (share * 1e10).round() / 1e10)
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
    Solution { objective, values, ..Solution::without_point(Status::Feasible, "an outside solver") }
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
    if let Some(index) = named.find(|&&index| !conic.columns.get(index as usize).is_some_and(|c| c.is_binary())) {
        let name = conic.columns.get(*index as usize).map_or(format!("variable {index}"), |c| c.origin.to_string());
        return Err(vec![Diagnostic::error(format!("`{name}` cannot tell solutions apart, since it is not binary"))]);
    }
    let request = convex::Request { problem, shifts: &conic.shifts, distinct, count: count.max(1), starts, settings };
    Ok(request.solve(&ConeProblem::new(&conic)))
}
