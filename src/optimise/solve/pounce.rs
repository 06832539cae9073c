//! The default NLP solver: POUNCE, a Rust port of Ipopt.

use super::Settings;
use super::smooth::{Ending, Iterate, Layout, Smooth, Value, split_pattern};
use crate::diagnostic::Diagnostic;
use pounce_rs::pounce_algorithm::application::{
    default_backend_factory, feral_config_from_options, ma57_config_from_options,
};
use pounce_rs::pounce_restoration::resto_alg_builder::RestoAlgorithmBuilder;
use pounce_rs::pounce_restoration::resto_inner_solver::{
    InnerBackendFactoryFactory, make_default_restoration_factory_provider,
};
use pounce_rs::{
    ApplicationReturnStatus, BoundsInfo, IndexStyle, IpoptApplication, IpoptCq, IpoptData, IterStats, NlpInfo,
    SparsityRequest, StartingPoint, TNLP,
};
use std::{cell::RefCell, rc::Rc};

pub fn solve(model: &mut dyn Smooth, layout: &Layout, settings: &Settings) -> Result<(Ending, Iterate), Diagnostic> {
    let adapter = Rc::new(RefCell::new(Adapter { model, layout, settings, last: Iterate::default() }));
    let borrowing: Rc<RefCell<dyn TNLP + '_>> = adapter.clone();
    // SAFETY: this only lengthens a lifetime. The application holds every copy of the pointer, and is dropped
    // at the end of the next statement, while the borrows still hold.
    let erased = unsafe { std::mem::transmute::<Rc<RefCell<dyn TNLP + '_>>, Rc<RefCell<dyn TNLP>>>(borrowing) };
    let status = application(layout, settings)?.optimize_tnlp(erased);
    let ending = match status {
        ApplicationReturnStatus::SolveSucceeded => Ending::Converged,
        ApplicationReturnStatus::SolvedToAcceptableLevel => Ending::Stalled,
        ApplicationReturnStatus::DivergingIterates => Ending::Diverged,
        ApplicationReturnStatus::InvalidNumberDetected => Ending::NotANumber,
        ApplicationReturnStatus::InvalidOption | ApplicationReturnStatus::InvalidProblemDefinition => {
            return Err(Diagnostic::error(format!("POUNCE refused the problem: {}", status.upstream_name())));
        }
        _ => Ending::Stopped,
    };
    Ok((ending, std::mem::take(&mut adapter.borrow_mut().last)))
}

fn application(layout: &Layout, settings: &Settings) -> Result<IpoptApplication, Diagnostic> {
    let mut application = IpoptApplication::new();
    let mut options = layout.options(settings);
    // A second try inside POUNCE does not use `linear_solver`, so this keeps that one sequential too.
    options.push(("feral_min_par_flops", Value::Number(1e18)));
    if let Some(deadline) = settings.deadline {
        // Unlike the callback, this also ends an iteration that is stuck in its linear solves.
        let left = deadline.saturating_duration_since(std::time::Instant::now());
        options.push(("max_wall_time", Value::Number(left.as_secs_f64().max(1e-3))));
    }
    if settings.max_iterations.is_some() {
        // A second try with another barrier strategy would double the cap.
        options.push(("mu_strategy_fallback", Value::Text("no")));
    }
    for (name, value) in options {
        let list = application.options_mut();
        let set = match value {
            Value::Text(text) => list.set_string_value(name, text, true, true),
            Value::Number(number) => list.set_numeric_value(name, number, true, true),
            Value::Whole(whole) => list.set_integer_value(name, whole, true, true),
        };
        set.map_err(|_| Diagnostic::error(format!("POUNCE refused the value of its option `{name}`")))?;
    }
    application.initialize().map_err(|_| Diagnostic::error("POUNCE could not start"))?;
    let (mut feral, ma57) =
        (feral_config_from_options(application.options()), ma57_config_from_options(application.options(), ""));
    // Callers run solves side by side. A caller's thread that waited for a pool in here would start on the next
    // solve, on the same stack, and so on until the stack overflowed.
    feral.parallel = Some(false);
    let linear_solver = move || default_backend_factory(feral.clone(), ma57.clone());
    application.set_linear_backend_factory(linear_solver());
    let linear_solvers = move || -> InnerBackendFactoryFactory { Box::new(linear_solver.clone()) };
    let inner = application.algorithm_builder_from_options();
    let restoration = make_default_restoration_factory_provider(RestoAlgorithmBuilder::new(), inner, linear_solvers);
    application.set_restoration_factory_provider(restoration);
    Ok(application)
}

struct Adapter<'a> {
    model: &'a mut dyn Smooth,
    layout: &'a Layout,
    settings: &'a Settings,
    last: Iterate,
}

impl TNLP for Adapter<'_> {
    fn get_nlp_info(&mut self) -> Option<NlpInfo> {
        Some(NlpInfo {
            n: self.layout.start.len().try_into().ok()?,
            m: self.layout.row_bounds.0.len().try_into().ok()?,
            nnz_jac_g: self.layout.jacobian.len().try_into().ok()?,
            nnz_h_lag: self.layout.hessian.as_ref().map_or(0, Vec::len).try_into().ok()?,
            index_style: IndexStyle::C,
        })
    }

    fn get_bounds_info(&mut self, out: BoundsInfo<'_>) -> bool {
        let Layout { bounds, row_bounds, .. } = self.layout;
        for (out, given) in
            [(out.x_l, &bounds.0), (out.x_u, &bounds.1), (out.g_l, &row_bounds.0), (out.g_u, &row_bounds.1)]
        {
            out.iter_mut().zip(given).for_each(|(out, bound)| *out = bound.clamp(-2e19, 2e19));
        }
        true
    }

    fn get_starting_point(&mut self, out: StartingPoint<'_>) -> bool {
        out.x.iter_mut().zip(&self.layout.start).for_each(|(out, start)| *out = *start);
        true
    }

    fn eval_f(&mut self, x: &[f64], _: bool) -> Option<f64> {
        self.model.objective(x)
    }

    fn eval_grad_f(&mut self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        self.model.gradient(x, out)
    }

    fn eval_g(&mut self, x: &[f64], _: bool, out: &mut [f64]) -> bool {
        out.is_empty() || self.model.rows(x, out)
    }

    fn eval_jac_g(&mut self, x: Option<&[f64]>, _: bool, request: SparsityRequest<'_>) -> bool {
        match request {
            SparsityRequest::Structure { irow, jcol } => split_pattern(&self.layout.jacobian, irow, jcol),
            SparsityRequest::Values { values } => {
                return values.is_empty() || x.is_some_and(|x| self.model.jacobian(x, values));
            }
        }
        true
    }

    fn eval_h(
        &mut self,
        x: Option<&[f64]>,
        _: bool,
        weight: f64,
        weights: Option<&[f64]>,
        _: bool,
        request: SparsityRequest<'_>,
    ) -> bool {
        let Some(pattern) = &self.layout.hessian else { return false };
        match request {
            SparsityRequest::Structure { irow, jcol } => split_pattern(pattern, irow, jcol),
            SparsityRequest::Values { values } => {
                return x.is_some_and(|x| self.model.hessian(x, weight, weights.unwrap_or(&[]), values));
            }
        }
        true
    }

    fn intermediate_callback(&mut self, _: IterStats, _: &IpoptData, _: &IpoptCq) -> bool {
        !self.settings.is_over()
    }

    fn finalize_solution(&mut self, solution: pounce_rs::Solution<'_>, _: &IpoptData, _: &IpoptCq) {
        self.last = Iterate { point: solution.x.to_vec(), multipliers: solution.lambda.to_vec() };
    }
}
