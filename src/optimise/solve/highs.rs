//! Linear programs, with or without integers, in HiGHS.

use super::cone_problem::{ConeProblem, Outcome};
use super::duals::Multipliers;
use super::{Settings, Status};
use highs::{HighsModelStatus, HighsSolutionStatus, Model, RowProblem, Sense};
use highs_sys::{HighsCallbackDataIn, HighsCallbackDataOut};
use std::ffi::{c_char, c_int, c_void};

/// How to search over the binaries.
#[derive(Clone, Copy)]
pub struct Branching {
    pub gap: f64,
    /// Only solutions below this are wanted. `Infeasible` then means that there are none below it.
    pub cutoff: f64,
    pub stop_at_first: bool,
}

/// Solves the linear part of a program. Without `branching`, binaries may take fractions.
pub fn solve(
    program: &ConeProblem,
    bounds: &[(f64, f64)],
    branching: Option<Branching>,
    settings: &Settings,
) -> Outcome {
    let solved = load(program, bounds, branching, settings).and_then(|model| model.try_solve().ok());
    let Some(solved) = solved else { return Outcome::without_point(Status::NotFound) };
    let status = match solved.status() {
        HighsModelStatus::Optimal => Status::Optimal,
        HighsModelStatus::Infeasible => return Outcome::without_point(Status::Infeasible),
        HighsModelStatus::Unbounded | HighsModelStatus::UnboundedOrInfeasible => {
            let has_cost = program.cost.iter().any(|&cost| cost != 0.0);
            return Outcome::without_point(if has_cost { Status::Unbounded } else { Status::Infeasible });
        }
        _ if solved.primal_solution_status() == HighsSolutionStatus::Feasible => Status::Feasible,
        _ => Status::NotFound,
    };
    let mut outcome = Outcome::without_point(status);
    if status.has_point() {
        let found = solved.get_solution();
        outcome.point = found.columns()[..bounds.len()].to_vec();
        outcome.multipliers = (status == Status::Optimal && branching.is_none())
            .then(|| Multipliers { rows: found.dual_rows().to_vec(), cones: Vec::new() });
        outcome.objective = solved.objective_value();
    }
    let has_bound = status.has_point()
        || matches!(solved.status(), HighsModelStatus::ReachedInterrupt | HighsModelStatus::ReachedTimeLimit);
    match branching {
        Some(branching) if has_bound => {
            outcome.bound =
                solved.double_info_value(c"mip_dual_bound").map_or(outcome.bound, |b| b.min(branching.cutoff));
        }
        None if status == Status::Optimal => outcome.bound = outcome.objective,
        _ => {}
    }
    outcome
}

fn load(
    program: &ConeProblem,
    bounds: &[(f64, f64)],
    branching: Option<Branching>,
    settings: &Settings,
) -> Option<Model> {
    let mut problem = RowProblem::new();
    let mut is_integer = vec![false; bounds.len()];
    program.integers.iter().for_each(|&column| is_integer[column as usize] = branching.is_some());
    let columns: Vec<_> = (bounds.iter().zip(&program.cost).zip(is_integer))
        .map(|((&(lower, upper), &cost), is_integer)| {
            problem.add_column_with_integrality(cost, lower..=upper, is_integer)
        })
        .collect();
    // The constant is a column, so that the relative gap counts it and no model is empty.
    problem.add_column(program.constant, 1.0..=1.0);
    for row in &program.rows {
        let terms = row.body.terms.iter().map(|&(column, weight)| (columns[column as usize], weight));
        problem.add_row(row.lower - row.body.constant..=row.upper - row.body.constant, terms);
    }
    let mut model = problem.try_optimise(Sense::Minimise).ok()?;
    model.try_set_option("threads", 1).ok()?;
    if let Some(deadline) = settings.deadline {
        let left = deadline.saturating_duration_since(std::time::Instant::now());
        model.try_set_option("time_limit", left.as_secs_f64()).ok()?;
    }
    if let Some(branching) = branching {
        model.try_set_option("mip_rel_gap", branching.gap).ok()?;
        model.try_set_option("mip_abs_gap", 1e-8).ok()?;
        model.try_set_option("objective_bound", branching.cutoff).ok()?;
        if branching.stop_at_first {
            model.try_set_option("mip_max_improving_sols", 1).ok()?;
        }
    }
    let interrupts = [highs_sys::kHighsCallbackSimplexInterrupt, highs_sys::kHighsCallbackMipInterrupt];
    // SAFETY: `solve` drops the model while `settings` is still borrowed, and `interrupt` only reads it.
    unsafe {
        highs_sys::Highs_setCallback(
            model.as_mut_ptr(),
            Some(interrupt),
            std::ptr::from_ref(settings).cast_mut().cast(),
        );
        highs_sys::Highs_startCallback(model.as_mut_ptr(), interrupts[usize::from(branching.is_some())]);
    }
    Some(model)
}

unsafe extern "C" fn interrupt(
    _: c_int,
    _: *const c_char,
    _: *const HighsCallbackDataOut,
    reply: *mut HighsCallbackDataIn,
    settings: *mut c_void,
) {
    // SAFETY: HiGHS passes its own reply, or null, and the pointer that `load` gave it.
    if let (Some(reply), Some(settings)) = unsafe { (reply.as_mut(), settings.cast::<Settings>().as_ref()) } {
        reply.user_interrupt = c_int::from(settings.is_over());
    }
}
