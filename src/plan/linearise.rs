//! The snapshots of a stage as linear functions of its free columns, through exact AC sensitivities.
//!
//! The network's own unknowns never become variables, so the problems that are solved stay small.

use super::assess::Assessment;
use super::convex::Affine;
use super::freedom::Freedom;
use super::gradient::gradient;
use super::prepared::{Prepared, State};
use crate::dae::{Failure, Kind, Tangents};
use crate::ir::{Binding, Id, Probe, Source};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// How one snapshot moves with a run of columns.
struct Sensitivity {
    first_column: usize,
    tangents: Tangents,
    /// The Jacobian of the observables by the slots, on the pattern of the stage's gauges.
    jacobian: Vec<f64>,
}

pub struct Linearisation<'a> {
    pub prepared: &'a Prepared<'a>,
    pub at: &'a Assessment,
    /// For each node, whether it moves with the columns.
    pub moves: &'a [bool],
    column_of: FxHashMap<usize, usize>,
    /// A unit of each column is this much of its variables.
    scales: &'a [f64],
    snapshots: Vec<Option<Arc<Sensitivity>>>,
}

impl<'a> Linearisation<'a> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        freedom: &Freedom,
        scales: &'a [f64],
        moves: &'a [bool],
        at: &'a Assessment,
    ) -> Result<Linearisation<'a>, Arc<Failure>> {
        let mut this =
            Linearisation { prepared, at, moves, column_of: freedom.column_of(), scales, snapshots: Vec::new() };
        for snapshot in 0..at.states.len() {
            let sensitivity = this.sensitivity(snapshot, &*at.states[snapshot].clone()?)?;
            this.snapshots.push(sensitivity);
        }
        Ok(this)
    }

    fn sensitivity(&self, index: usize, state: &State) -> Result<Option<Arc<Sensitivity>>, Failure> {
        let snapshot = &self.prepared.stage.snapshots[index];
        let column = |binding: &Binding| match binding {
            Binding::Variable(variable) => self.column_of.get(&(*variable as usize)).copied(),
            Binding::Constant(_) => None,
        };
        let inherited = snapshot.jump_from.and_then(|from| self.snapshots[from as usize].as_ref());
        let ends =
            inherited.into_iter().flat_map(|from| [from.first_column, from.first_column + from.tangents.width - 1]);
        let columns: Vec<usize> =
            snapshot.inputs.iter().filter_map(|(_, binding)| column(binding)).chain(ends).collect();
        let (Some(&first_column), Some(&last_column)) = (columns.iter().min(), columns.iter().max()) else {
            return Ok(None);
        };

        let width = last_column - first_column + 1;
        let mut tangents = Tangents { width, values: vec![0.0; width * state.point.len()] };
        if let Some(from) = inherited {
            let offset = from.first_column - first_column;
            for (own, theirs) in tangents.values.chunks_mut(width).zip(from.tangents.values.chunks(from.tangents.width))
            {
                own[offset..offset + theirs.len()].copy_from_slice(theirs);
            }
        }
        for (slot, binding) in &snapshot.inputs {
            let row = &mut tangents.values[*slot as usize * width..][..width];
            row.fill(0.0);
            if let Some(column) = column(binding) {
                row[column - first_column] = self.scales[column];
            }
        }
        let kind = if snapshot.jump_from.is_some() { Kind::Jump } else { Kind::Steady };
        self.prepared.dae.tangents(kind, &state.point, &mut tangents)?;
        let kernels = &self.prepared.gauges.kernels;
        let mut jacobian = vec![0.0; kernels.pattern().columns.len()];
        kernels.jacobian(&state.point, &mut jacobian);
        Ok(Some(Arc::new(Sensitivity { first_column, tangents, jacobian })))
    }

    /// The slots that an observable reads, with its derivative by each.
    fn slopes<'s>(&'s self, of: &'s Sensitivity, observable: usize) -> impl Iterator<Item = (usize, f64)> + 's {
        let pattern = self.prepared.gauges.kernels.pattern();
        let entries = pattern.starts[observable] as usize..pattern.starts[observable + 1] as usize;
        entries.map(move |entry| (pattern.columns[entry] as usize, of.jacobian[entry]))
    }

    /// A weighted sum of nodes, to first order in the columns.
    pub fn row(&self, terms: &[(f64, Id)]) -> Affine {
        let nodes = &self.at.nodes;
        let mut row = Affine::constant(terms.iter().map(|(weight, id)| weight * nodes[id.index()]).sum());
        for (variable, slope) in gradient(&self.prepared.stage.problem.graph, nodes, self.moves, terms.iter().copied())
        {
            if let Some(&column) = self.column_of.get(&variable) {
                row.add(column, slope, &[self.scales[column]]);
            } else if let Source::Probe(Probe::Value { snapshot, observable }) = self.prepared.stage.sources[variable]
                && let Some(of) = &self.snapshots[snapshot as usize]
            {
                let width = of.tangents.width;
                for (slot, by_slot) in self.slopes(of, observable as usize) {
                    row.add(of.first_column, slope * by_slot, &of.tangents.values[slot * width..][..width]);
                }
            }
        }
        row
    }

    /// The variables after a step of the columns, with every reading moved to first order.
    pub fn predict(&self, step: &[f64]) -> Vec<f64> {
        let mut variables = self.at.variables.clone();
        for (&variable, &column) in &self.column_of {
            variables[variable] += self.scales[column] * step[column];
        }
        for (readers, of) in self.prepared.readers.iter().zip(&self.snapshots) {
            let Some(of) = of else { continue };
            let step = &step[of.first_column..][..of.tangents.width];
            let slots: Vec<f64> =
                of.tangents.values.chunks(step.len()).map(|row| super::convex::dot(row, step)).collect();
            for &(variable, observable) in readers {
                variables[variable] +=
                    self.slopes(of, observable).map(|(slot, slope)| slope * slots[slot]).sum::<f64>();
            }
        }
        variables
    }
}
