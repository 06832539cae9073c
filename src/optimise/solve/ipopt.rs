//! Ipopt itself, linked from the system.

use super::Settings;
use super::smooth::{Ending, Iterate, Layout, Smooth, Value, split_pattern};
use crate::diagnostic::Diagnostic;
use ipopt::{BasicProblem, ConstrainedProblem, Ipopt, IpoptOption, SolveStatus};
use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};

/// Ipopt's linear solver, MUMPS, keeps global state and crashes under two threads.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

pub fn solve(model: &mut dyn Smooth, layout: &Layout, settings: &Settings) -> Result<(Ending, Iterate), Diagnostic> {
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    let mut solver = Ipopt::new(Adapter { model: RefCell::new(model), layout, settings })
        .map_err(|error| Diagnostic::error(format!("Ipopt refused the problem: {error:?}")))?;
    // An empty name keeps Ipopt from reading `ipopt.opt` in the working folder.
    for (name, value) in layout.options(settings).into_iter().chain([("option_file_name", Value::Text(""))]) {
        let value = match value {
            Value::Text(text) => IpoptOption::Str(text),
            Value::Number(number) => IpoptOption::Num(number),
            Value::Whole(whole) => IpoptOption::Int(whole),
        };
        if solver.set_option(name, value).is_none() {
            return Err(Diagnostic::error(format!("Ipopt refused the value of its option `{name}`")));
        }
    }
    solver.set_intermediate_callback(Some(|adapter, _| !adapter.settings.is_over()));
    let result = solver.solve();
    let ending = match result.status {
        SolveStatus::SolveSucceeded => Ending::Converged,
        SolveStatus::SolvedToAcceptableLevel => Ending::Stalled,
        SolveStatus::DivergingIterates => Ending::Diverged,
        SolveStatus::InvalidNumberDetected => Ending::NotANumber,
        _ => Ending::Stopped,
    };
    let found = result.solver_data.solution;
    Ok((ending, Iterate { point: found.primal_variables.to_vec(), multipliers: found.constraint_multipliers.to_vec() }))
}

struct Adapter<'a> {
    model: RefCell<&'a mut dyn Smooth>,
    layout: &'a Layout,
    settings: &'a Settings,
}

fn copy_bounds(given: &(Vec<f64>, Vec<f64>), lower: &mut [f64], upper: &mut [f64]) -> bool {
    let pairs = lower.iter_mut().zip(&given.0).chain(upper.iter_mut().zip(&given.1));
    pairs.for_each(|(out, bound)| *out = bound.clamp(-2e19, 2e19));
    true
}

impl BasicProblem for Adapter<'_> {
    fn num_variables(&self) -> usize {
        self.layout.start.len()
    }

    fn bounds(&self, lower: &mut [f64], upper: &mut [f64]) -> bool {
        copy_bounds(&self.layout.bounds, lower, upper)
    }

    fn initial_point(&self, out: &mut [f64]) -> bool {
        out.copy_from_slice(&self.layout.start);
        true
    }

    fn objective(&self, x: &[f64], _: bool, out: &mut f64) -> bool {
        self.model.borrow_mut().objective(x).map(|value| *out = value).is_some()
    }

    fn objective_grad(&self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        self.model.borrow_mut().gradient(x, out)
    }
}

impl ConstrainedProblem for Adapter<'_> {
    fn num_constraints(&self) -> usize {
        // The bindings refuse rows that are all constant. The caller checks those in any case.
        if self.layout.jacobian.is_empty() { 0 } else { self.layout.row_bounds.0.len() }
    }

    fn num_constraint_jacobian_non_zeros(&self) -> usize {
        self.layout.jacobian.len()
    }

    fn constraint(&self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        out.is_empty() || self.model.borrow_mut().rows(x, out)
    }

    fn constraint_bounds(&self, lower: &mut [f64], upper: &mut [f64]) -> bool {
        copy_bounds(&self.layout.row_bounds, lower, upper)
    }

    fn constraint_jacobian_indices(&self, rows: &mut [i32], columns: &mut [i32]) -> bool {
        split_pattern(&self.layout.jacobian, rows, columns);
        true
    }

    fn constraint_jacobian_values(&self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        out.is_empty() || self.model.borrow_mut().jacobian(x, out)
    }

    fn num_hessian_non_zeros(&self) -> usize {
        self.layout.hessian.as_ref().map_or(0, Vec::len)
    }

    fn hessian_indices(&self, rows: &mut [i32], columns: &mut [i32]) -> bool {
        self.layout.hessian.as_ref().map(|pattern| split_pattern(pattern, rows, columns)).is_some()
    }

    fn hessian_values(&self, x: &[f64], _: bool, weight: f64, weights: &[f64], out: &mut [f64]) -> bool {
        self.model.borrow_mut().hessian(x, weight, weights, out)
    }
}
