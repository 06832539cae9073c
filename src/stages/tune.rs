//! Optimises a stage whose objective holds Gramians, by secant steps, or with the NLP solver where limits tie
//! the inputs together.
//!
//! The Lyapunov equation is solved inside the objective, so the only variables are the tuning inputs.

use super::assess::{self, Assessment};
use super::free_inputs::FreeInputs;
use super::gradient::gradient;
use super::prepared::Prepared;
use super::refine::within_counts;
use crate::diagnostic::Diagnostic;
use crate::ir::{Binding, Constraint, Id, Relation};
use crate::numeric::dae::Failure;
use crate::optimise::secant;
use crate::optimise::solve::{self, Layout, Settings, Smooth};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Tunes the inputs, leaving out changes below the share `least_move` of their ranges. The error says why the
/// surrogate does not exist where the stage starts.
pub fn tune(
    prepared: &Prepared,
    start: Assessment,
    iterations: usize,
    least_move: f64,
    settings: &Settings,
) -> Result<Assessment, Diagnostic> {
    let settings = Settings { max_iterations: Some(iterations), tolerance: 1e-3, ..settings.clone() };
    let mut fault = None;
    let refined = within_counts(prepared, start, None, |free, start| {
        let mut tuner = Tuner::new(prepared, free, start.clone());
        let outcome = match tuner.evaluate(&tuner.start()) {
            Ok(()) if free.columns.is_empty() => Ok(()),
            Ok(()) => {
                tuner.scale = 1.0 / prepared.cost(&tuner.at.nodes).abs().max(1e-12);
                if tuner.is_in_a_box() {
                    secant::minimise(tuner.start(), iterations, || settings.is_over(), |x| tuner.with_gradient(x));
                    Ok(())
                } else {
                    solve::nlp(&mut tuner, &settings).map(drop)
                }
            }
            Err(failure) => Err(failure.diagnostic.clone()),
        };
        fault = fault.take().or(outcome.err());
        let exact = tuner.best.map_or(start, |(_, best)| best);
        let mut rounded = exact.clone();
        free.clone().thin(prepared, least_move, &mut rounded.variables);
        rounded.nodes = prepared.nodes(&rounded.variables, &[]);
        let is_worse = prepared.total_violation(&rounded) > prepared.total_violation(&exact);
        if is_worse { exact } else { rounded }.into()
    });
    fault.map_or(Ok(refined.assessment), Err)
}

struct Tuner<'a> {
    prepared: &'a Prepared<'a>,
    free: &'a FreeInputs,
    column_of: FxHashMap<usize, usize>,
    moves: Vec<bool>,
    constraints: Vec<&'a Constraint>,
    /// A column is `offset + size * x`, with x between 0 and 1 where it has bounds.
    frames: Vec<(f64, f64)>,
    scale: f64,
    x: Option<Vec<f64>>,
    at: Assessment,
    /// The derivative of each Gramian by the variables.
    slopes: FxHashMap<usize, Vec<(usize, f64)>>,
    best: Option<(f64, Assessment)>,
}

impl<'a> Tuner<'a> {
    fn new(prepared: &'a Prepared<'a>, free: &'a FreeInputs, at: Assessment) -> Tuner<'a> {
        let column_of = free.column_of();
        let moves = prepared.depends_on(|variable| column_of.contains_key(&variable));
        // No snapshot moves here, so no table's row does.
        let constraints = prepared.movable_rows(&moves).filter_map(|row| prepared.listed(row)).collect();
        let frame = |column| match free.bounds(prepared, column) {
            (lower, upper) if (upper - lower).is_finite() => (lower, upper - lower),
            _ => (0.0, 1.0),
        };
        let frames = (0..free.columns.len()).map(frame).collect();
        Tuner {
            prepared,
            free,
            column_of,
            moves,
            constraints,
            frames,
            scale: 1.0,
            x: None,
            at,
            slopes: FxHashMap::default(),
            best: None,
        }
    }

    fn evaluate(&mut self, x: &[f64]) -> Result<(), Arc<Failure>> {
        if self.x.as_deref() == Some(x) {
            return Ok(());
        }
        self.x = None;
        for (column, (members, (offset, size))) in self.free.columns.iter().zip(&self.frames).enumerate() {
            let (lower, upper) = self.free.bounds(self.prepared, column);
            members
                .iter()
                .for_each(|&variable| self.at.variables[variable] = (offset + size * x[column]).clamp(lower, upper));
        }
        let gramians: Vec<_> = self.prepared.gramians().collect();
        let solved: Vec<_> =
            gramians.par_iter().map(|&(variable, one)| self.prepared.gramian(variable, one, &self.at)).collect();
        for ((variable, gramian), solved) in gramians.into_iter().zip(solved) {
            let (value, slopes) = solved?;
            let by_variable = gramian.tuning.iter().zip(slopes).filter_map(|((_, binding), slope)| match binding {
                Binding::Variable(tuning) => Some((*tuning as usize, slope)),
                Binding::Constant(_) => None,
            });
            self.slopes.insert(variable, by_variable.collect());
            self.at.variables[variable] = value;
        }
        self.at.nodes = self.prepared.nodes(&self.at.variables, &[]);
        self.x = Some(x.to_vec());
        let cost = self.prepared.cost(&self.at.nodes);
        let is_feasible =
            self.constraints.iter().all(|constraint| assess::violation(constraint, &self.at.nodes) == 0.0);
        if is_feasible && self.best.as_ref().is_none_or(|(least, _)| cost < *least) {
            self.best = Some((cost, self.at.clone()));
        }
        Ok(())
    }

    fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let scaled = |(column, (offset, size)): (usize, &(f64, f64))| {
            let (lower, upper) = self.free.bounds(self.prepared, column);
            ((lower - offset) / size, (upper - offset) / size)
        };
        self.frames.iter().enumerate().map(scaled).unzip()
    }

    fn start(&self) -> Vec<f64> {
        let values = self.free.columns.iter().map(|members| self.at.variables[members[0]]);
        values.zip(&self.frames).map(|(value, (offset, size))| (value - offset) / size).collect()
    }

    /// Whether finite bounds are all that holds the columns.
    fn is_in_a_box(&self) -> bool {
        let (lower, upper) = self.bounds();
        self.constraints.is_empty() && lower.iter().chain(&upper).all(|bound| bound.is_finite())
    }

    fn with_gradient(&mut self, x: &[f64]) -> Option<(f64, Vec<f64>)> {
        let mut slopes = vec![0.0; x.len()];
        let value = self.objective(x).filter(|value| value.is_finite())?;
        (self.gradient(x, &mut slopes) && slopes.iter().all(|slope| slope.is_finite())).then_some((value, slopes))
    }

    fn differentiate(&self, terms: impl IntoIterator<Item = (f64, Id)>, out: &mut [f64]) {
        out.fill(0.0);
        for (variable, slope) in gradient(&self.prepared.stage.problem.graph, &self.at.nodes, &self.moves, terms) {
            let direct = [(variable, 1.0)];
            for (decision, inner) in self.slopes.get(&variable).map_or(&direct[..], Vec::as_slice) {
                if let Some(&column) = self.column_of.get(decision) {
                    out[column] += slope * inner * self.frames[column].1;
                }
            }
        }
    }

    /// A constraint as a sum that is at most zero, or zero. One whose premise is false is empty.
    fn difference(&self, constraint: &Constraint) -> Vec<(f64, Id)> {
        match constraint.relation {
            _ if assess::excess(constraint, &self.at.nodes) == f64::NEG_INFINITY => Vec::new(),
            Relation::AtMost(left, right) | Relation::Equal(left, right) => vec![(1.0, left), (-1.0, right)],
            Relation::Sos2(_) => Vec::new(),
        }
    }
}

impl Smooth for Tuner<'_> {
    fn layout(&self) -> Layout {
        let lower = |it: &Constraint| if matches!(it.relation, Relation::Equal(..)) { 0.0 } else { f64::NEG_INFINITY };
        let (rows, columns) = (self.constraints.len() as u32, self.frames.len() as u32);
        Layout {
            bounds: self.bounds(),
            row_bounds: self.constraints.iter().map(|constraint| (lower(constraint), 0.0)).unzip(),
            start: self.start(),
            jacobian: (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))).collect(),
            hessian: None,
        }
    }

    fn objective(&mut self, x: &[f64]) -> Option<f64> {
        self.evaluate(x).ok().map(|()| self.scale * self.prepared.cost(&self.at.nodes))
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let weight = self.scale * self.prepared.sign();
        self.evaluate(x).map(|()| self.differentiate(self.prepared.static_terms().map(|id| (weight, id)), out)).is_ok()
    }

    fn rows(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let is_evaluated = self.evaluate(x).is_ok();
        for (value, constraint) in out.iter_mut().zip(&self.constraints) {
            *value = self.difference(constraint).iter().map(|(weight, id)| weight * self.at.nodes[id.index()]).sum();
        }
        is_evaluated
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> bool {
        let is_evaluated = self.evaluate(x).is_ok();
        for (row, constraint) in out.chunks_mut(self.frames.len()).zip(&self.constraints) {
            self.differentiate(self.difference(constraint), row);
        }
        is_evaluated
    }

    fn hessian(&mut self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) -> bool {
        false
    }
}
