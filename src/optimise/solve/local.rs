//! Solves a non-convex problem locally, with kernels as the solver's callbacks.

use super::check::{Evaluation, TOLERANCE};
use super::duals::Multipliers;
use super::{Layout, Settings, Smooth, Solution, Status, nlp, rescaled};
use crate::diagnostic::Diagnostic;
use crate::ir::{Block, Origin, Problem};
use crate::numeric::kernel::{Kernels, Limiters};
use crate::optimise::lower::{self, Nonlinear};

const ROWS_PER_KERNEL: usize = 8;
/// An objective that is smaller than this at the start, with its derivatives, would pass for optimal anywhere.
const FAINT: f64 = 1e-4;

pub fn solve(problem: &Problem, settings: &Settings) -> Result<Solution, Vec<Diagnostic>> {
    let form = lower::nonlinear(problem)?;
    let mut callbacks = Callbacks::new(&form);
    callbacks.magnify_faint_objective();
    let found = nlp(&mut callbacks, settings).and_then(|found| rescaled::confirm(&mut callbacks, found, settings));
    let found = match (found, callbacks.explain_failure()) {
        (Ok(found), _) if found.status.has_point() => found,
        (_, Some(error)) | (Err(error), None) => return Err(vec![error]),
        (Ok(found), None) => return Ok(Solution { objective: None, values: Vec::new(), duals: None, ..found }),
    };
    let evaluation = Evaluation::new(problem, &found.values);
    let objective = evaluation.objective();
    if evaluation.first_breach(TOLERANCE).is_some() || !objective.is_finite() {
        return Ok(Solution::without_point(Status::NotFound, found.solver));
    }
    let of_rows = |rows: &Vec<f64>| {
        let rows = rows.iter().map(|dual| dual / callbacks.sense.abs()).collect();
        Multipliers { rows, cones: Vec::new() }.duals(problem, &form.shifts)
    };
    let duals = found.duals.as_ref().filter(|_| found.status == Status::LocallyOptimal).map(of_rows);
    Ok(Solution { objective: Some(objective), values: evaluation.point, duals, ..found })
}

/// Kernels that hold the rows, then the objective as one more row.
pub fn kernels(form: &Nonlinear) -> Kernels {
    let count = form.rows.len();
    let terms: Vec<_> = (0..).zip(form.bodies.iter().copied()).collect();
    // The rows of one instance of a constraint tend to share their parts, so they share a kernel.
    let instances = terms.chunk_by(|a, b| form.rows[a.0 as usize].origin == form.rows[b.0 as usize].origin);
    let rows = instances.flat_map(|rows| rows.chunks(ROWS_PER_KERNEL)).map(<[_]>::to_vec);
    let objective = form.objective.iter().map(|term| vec![(count as u32, term.value)]);
    let blocks: Vec<Block> = rows.chain(objective).map(|terms| Block { terms }).collect();
    Kernels::compile(&form.graph, &blocks, count + 1, form.columns.len(), Limiters::Keep)
}

struct Callbacks<'a> {
    form: &'a Nonlinear,
    kernels: Kernels,
    /// What the objective is multiplied by. It is negative to maximise.
    sense: f64,
    /// The latest values and Jacobian, each with the point at which it was taken.
    values: (Option<Vec<f64>>, Vec<f64>),
    slopes: (Option<Vec<f64>>, Vec<f64>),
    /// A point at which the Hessian was not finite, if the latest was not.
    bad_hessian: Option<Vec<f64>>,
}

impl<'a> Callbacks<'a> {
    fn new(form: &'a Nonlinear) -> Callbacks<'a> {
        let count = form.rows.len();
        let kernels = kernels(form);
        let slopes = (None, vec![0.0; kernels.pattern().columns.len()]);
        let sense = if form.maximize { -1.0 } else { 1.0 };
        Callbacks { form, kernels, sense, values: (None, vec![0.0; count + 1]), slopes, bad_hessian: None }
    }

    fn magnify_faint_objective(&mut self) {
        let start = self.layout().start;
        if let Some(value) = self.objective(&start).filter(|value| value.abs() < FAINT) {
            let (mut slopes, mut curvatures) =
                (vec![0.0; start.len()], vec![0.0; self.kernels.hessian_pattern().len()]);
            let is_finite = self.gradient(&start, &mut slopes) && self.hessian(&start, 1.0, &[], &mut curvatures);
            let size = slopes.iter().chain(&curvatures).fold(value.abs(), |size, entry| size.max(entry.abs()));
            if is_finite && size.is_normal() && size < FAINT {
                self.sense /= size;
            }
            self.bad_hessian = None;
        }
    }

    fn values_at(&mut self, x: &[f64]) -> &[f64] {
        if self.values.0.as_deref() != Some(x) {
            self.kernels.values(x, &mut self.values.1);
            self.values.0 = Some(x.to_vec());
        }
        &self.values.1
    }

    fn update_slopes(&mut self, x: &[f64]) {
        if self.slopes.0.as_deref() != Some(x) {
            self.kernels.jacobian(x, &mut self.slopes.1);
            self.slopes.0 = Some(x.to_vec());
        }
    }

    /// Where the objective's entries begin in the kernels' Jacobian.
    fn gradient_start(&self) -> usize {
        self.kernels.pattern().starts[self.form.rows.len()] as usize
    }

    /// Names the equation that was not finite at the solver's last evaluation, if one was not.
    fn explain_failure(&self) -> Option<Diagnostic> {
        let latest = [(&self.values, "value"), (&self.slopes, "derivative")];
        let failed = latest.into_iter().find(|(cache, _)| !is_finite(&cache.1));
        let (x, what) = match failed {
            Some((cache, what)) => (cache.0.as_ref()?, what),
            None => (self.bad_hessian.as_ref()?, "second derivative"),
        };
        let origin = self.first_not_finite(x)?;
        let error = Diagnostic::error(format!("the {what} of `{origin}` became NaN or infinite during the solve"));
        Some(
            error
                .at(origin.span)
                .hint("use bounds and starting values to keep roots, logarithms and divisors away from zero"),
        )
    }

    /// Halves the list of equations until one is left. The objective's terms share a row, so rows cannot tell.
    fn first_not_finite(&self, x: &[f64]) -> Option<&'a Origin> {
        let form = self.form;
        let rows = form.rows.iter().map(|row| &row.origin).zip(form.bodies.iter().copied());
        let all: Vec<_> = rows.chain(form.objective.iter().map(|term| (&term.origin, term.value))).collect();
        let values = form.graph.values(x);
        if let Some(found) = all.iter().find(|(_, id)| !values[id.index()].is_finite()) {
            return Some(found.0);
        }
        let mut suspects = &all[..];
        while suspects.len() > 1 {
            let (first, second) = suspects.split_at(suspects.len() / 2);
            let blocks: Vec<Block> = first.iter().map(|&(_, id)| Block { terms: vec![(0, id)] }).collect();
            let kernels = Kernels::compile(&form.graph, &blocks, 1, x.len(), Limiters::Keep);
            let mut curvatures = vec![0.0; kernels.hessian_pattern().len()];
            kernels.hessian(x, &[1.0], &mut curvatures);
            suspects = if is_finite(&kernels.jacobian_at(x)) && is_finite(&curvatures) { second } else { first };
        }
        suspects.first().map(|found| found.0)
    }
}

fn is_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

impl Smooth for Callbacks<'_> {
    fn layout(&self) -> Layout {
        // It starts just inside the bounds, since the solver scales by the derivatives there and a root has none on its bound.
        let inside = self.form.columns.iter().zip(&self.form.start).map(|(column, start)| {
            let margin = 1e-3 * (column.upper - column.lower).clamp(0.0, 1.0);
            start.max(column.lower + margin).min(column.upper - margin)
        });
        Layout {
            bounds: self.form.columns.iter().map(|column| (column.lower, column.upper)).unzip(),
            row_bounds: self.form.rows.iter().map(|row| (row.lower, row.upper)).unzip(),
            start: inside.collect(),
            jacobian: self.kernels.pattern().entries().take(self.gradient_start()).collect(),
            hessian: Some(self.kernels.hessian_pattern().to_vec()),
        }
    }

    fn objective(&mut self, x: &[f64]) -> Option<f64> {
        let sense = self.sense;
        self.values_at(x).last().map(|value| sense * value).filter(|value| value.is_finite())
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        self.update_slopes(x);
        out.fill(0.0);
        for (&column, slope) in self.kernels.pattern().columns.iter().zip(&self.slopes.1).skip(self.gradient_start()) {
            out[column as usize] = self.sense * slope;
        }
        is_finite(out)
    }

    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        out.copy_from_slice(&self.values_at(x)[..out.len()]);
        is_finite(out)
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        self.update_slopes(x);
        out.copy_from_slice(&self.slopes.1[..out.len()]);
        is_finite(out)
    }

    fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], out: &mut [f64]) -> bool {
        let mut all = weights.to_vec();
        all.resize(self.form.rows.len(), 0.0);
        all.push(self.sense * objective_weight);
        self.kernels.hessian(x, &all, out);
        self.bad_hessian = (!is_finite(out)).then(|| x.to_vec());
        self.bad_hessian.is_none()
    }
}
