//! Confirms a local optimum at which some variable is very large.
//!
//! The solvers stop at a small gradient. By a variable of 1e8 that is small even where doubling it gains much.

use super::{Layout, Settings, Smooth, Solution, Status, nlp};
use crate::diagnostic::Diagnostic;

/// Up to this size, a gradient within the solvers' tolerance leaves nothing to gain.
const LARGE: f64 = 1e4;
const MOST_SOLVES: usize = 4;
const RUNS_AWAY: &str = "a variable keeps growing as the objective improves, so the problem may be unbounded";

/// Solves again from `found`, with each large variable in units of its value there, until those units hold.
pub fn confirm(model: &mut dyn Smooth, mut found: Solution, settings: &Settings) -> Result<Solution, Diagnostic> {
    let mut units = vec![1.0; found.values.len()];
    for _ in 0..MOST_SOLVES {
        let is_settled = found.values.iter().zip(&units).all(|(value, unit)| value.abs() <= LARGE * unit);
        if is_settled || found.status != Status::LocallyOptimal {
            return Ok(found);
        }
        units = found.values.iter().map(|value| if value.abs() > LARGE { value.abs() } else { 1.0 }).collect();
        let scaled = |values: &[f64]| values.iter().zip(&units).map(|(value, unit)| value / unit).collect();
        let own = model.layout();
        let layout =
            Layout { bounds: (scaled(&own.bounds.0), scaled(&own.bounds.1)), start: scaled(&found.values), ..own };
        let mut rescaled = Rescaled { model: &mut *model, units: &units, layout };
        let again = nlp(&mut rescaled, settings)?;
        if !again.status.has_point() {
            return Ok(Solution { status: Status::Feasible, doubt: again.doubt, ..found });
        }
        found = Solution { values: rescaled.original(&again.values), ..again };
    }
    Ok(Solution { status: Status::Feasible, doubt: Some(RUNS_AWAY), ..found })
}

struct Rescaled<'a> {
    model: &'a mut dyn Smooth,
    units: &'a [f64],
    layout: Layout,
}

impl Rescaled<'_> {
    fn original(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(self.units).map(|(value, unit)| value * unit).collect()
    }
}

impl Smooth for Rescaled<'_> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn objective(&mut self, x: &[f64]) -> Option<f64> {
        self.model.objective(&self.original(x))
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let is_finite = self.model.gradient(&self.original(x), out);
        out.iter_mut().zip(self.units).for_each(|(slope, unit)| *slope *= unit);
        is_finite
    }

    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        self.model.rows(&self.original(x), out)
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let is_finite = self.model.jacobian(&self.original(x), out);
        out.iter_mut().zip(&self.layout.jacobian).for_each(|(slope, entry)| *slope *= self.units[entry.1 as usize]);
        is_finite
    }

    fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], out: &mut [f64]) -> bool {
        let is_finite = self.model.hessian(&self.original(x), objective_weight, weights, out);
        for (curvature, &(row, column)) in out.iter_mut().zip(self.layout.hessian.iter().flatten()) {
            *curvature *= self.units[row as usize] * self.units[column as usize];
        }
        is_finite
    }
}
