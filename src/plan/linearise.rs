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
    /// A row for each slot that an observable reads. On a large grid these are most of the memory in use.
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
    /// The slots that observables read, and each one's place among them.
    read: Vec<u32>,
    row_of: Vec<usize>,
    snapshots: Vec<Option<Sensitivity>>,
}

impl<'a> Linearisation<'a> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        freedom: &Freedom,
        scales: &'a [f64],
        moves: &'a [bool],
        at: &'a Assessment,
    ) -> Result<Linearisation<'a>, Arc<Failure>> {
        let mut read = prepared.gauges.kernels.pattern().columns.clone();
        read.sort_unstable();
        read.dedup();
        let mut row_of = vec![0; prepared.dae.initial().len()];
        read.iter().enumerate().for_each(|(row, &slot)| row_of[slot as usize] = row);
        let (column_of, snapshots) = (freedom.column_of(), at.states.iter().map(|_| None).collect());
        let mut this = Linearisation { prepared, at, moves, column_of, scales, read, row_of, snapshots };
        let of_stage = || prepared.stage.snapshots.iter().enumerate();
        for (steady, _) in of_stage().filter(|(_, snapshot)| snapshot.jump_from.is_none()) {
            let full = this.sensitivity(steady, None, &*at.states[steady].clone()?)?;
            for (jump, _) in of_stage().filter(|(_, snapshot)| snapshot.jump_from == Some(steady as u32)) {
                this.snapshots[jump] =
                    this.sensitivity(jump, full.as_ref(), &*at.states[jump].clone()?)?.map(|full| this.condensed(full));
            }
            this.snapshots[steady] = full.map(|full| this.condensed(full));
        }
        Ok(this)
    }

    fn condensed(&self, full: Sensitivity) -> Sensitivity {
        let width = full.tangents.width;
        let mut values = Vec::with_capacity(width * self.read.len());
        self.read
            .iter()
            .for_each(|&slot| values.extend_from_slice(&full.tangents.values[slot as usize * width..][..width]));
        Sensitivity { tangents: Tangents { width, values }, ..full }
    }

    /// A snapshot's sensitivity with a row for every slot. A jump inherits that of the states that hold.
    fn sensitivity(
        &self,
        index: usize,
        inherited: Option<&Sensitivity>,
        state: &State,
    ) -> Result<Option<Sensitivity>, Failure> {
        let snapshot = &self.prepared.stage.snapshots[index];
        let column = |binding: &Binding| match binding {
            Binding::Variable(variable) => self.column_of.get(&(*variable as usize)).copied(),
            Binding::Constant(_) => None,
        };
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
        Ok(Some(Sensitivity { first_column, tangents, jacobian }))
    }

    /// The rows of the slots that an observable reads, with its derivative by each.
    fn slopes<'s>(&'s self, of: &'s Sensitivity, observable: usize) -> impl Iterator<Item = (usize, f64)> + 's {
        let pattern = self.prepared.gauges.kernels.pattern();
        let entries = pattern.starts[observable] as usize..pattern.starts[observable + 1] as usize;
        entries.map(move |entry| (self.row_of[pattern.columns[entry] as usize], of.jacobian[entry]))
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
