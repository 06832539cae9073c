//! What a family reads and works out in each case, in tables small enough to run through thousands of times.

use super::{Cell, Row, TOLERANCE, violation_at};
use crate::ir::{CaseFamily, Constraint, Id, LimitTable, Node, Stage};
use crate::model::{Gauges, Model};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::Arc;

/// What the gauges read at each of a family's snapshots, in one case.
pub type Gauged = FxHashMap<usize, Arc<Vec<f64>>>;

pub struct CaseReadings {
    gauges: Gauges,
    /// For each of the family's snapshots, the nodes that read it, each with its row among the gauges.
    readings: FxHashMap<usize, Vec<(Id, u32)>>,
    /// The family's other nodes, operands first.
    derived: Vec<(Id, Node)>,
    /// For each table, the bound of each quantity and its row among the gauges.
    tables: Vec<Vec<(Id, u32)>>,
}

impl CaseReadings {
    pub fn new(model: &Model, stage: &Stage, family: &CaseFamily) -> CaseReadings {
        let mut observed: IndexSet<Id, FxBuildHasher> = IndexSet::default();
        let mut gauge = |observable: u32| observed.insert_full(stage.observables[observable as usize].value).0 as u32;
        let of_table =
            |table: &LimitTable| table.quantities.iter().map(|one| (one.bound, gauge(one.observable))).collect();
        let tables = family.tables.iter().map(of_table).collect();
        let (mut readings, mut derived) = (FxHashMap::<usize, Vec<_>>::default(), Vec::new());
        for &id in &family.nodes {
            match stage.reading(id) {
                Some((snapshot, observable)) => {
                    readings.entry(snapshot as usize).or_default().push((id, gauge(observable)))
                }
                None => derived.push((id, stage.problem.graph.node(id).clone())),
            }
        }
        CaseReadings { gauges: model.gauges(observed), readings, derived, tables }
    }

    pub fn gauge(&self, point: &[f64]) -> Vec<f64> {
        self.gauges.read(point)
    }

    /// How many numbers that gives.
    pub fn count(&self) -> usize {
        self.gauges.count
    }

    /// Reads these snapshots, which are all at the point that gave `values`.
    pub fn read(&self, snapshots: &[usize], values: Vec<f64>, nodes: &mut [f64], gauged: &mut Gauged) {
        let values = Arc::new(values);
        for readings in snapshots.iter().filter_map(|snapshot| self.readings.get(snapshot)) {
            readings.iter().for_each(|&(id, row)| nodes[id.index()] = values[row as usize]);
        }
        gauged.extend(snapshots.iter().map(|&snapshot| (snapshot, values.clone())));
    }

    /// Works out the other nodes once every snapshot is read, and gives the family's rows that are broken, the worst
    /// first.
    pub fn broken(&self, family: &CaseFamily, nodes: &mut [f64], gauged: &Gauged) -> Vec<Row> {
        for (id, node) in &self.derived {
            nodes[id.index()] = node.apply(&[], |operand| nodes[operand.index()]);
        }
        let mut broken = Vec::new();
        for (table, (quantities, own)) in (0..).zip(self.tables.iter().zip(&family.tables)) {
            for (place, (snapshot, _)) in (0..).zip(&own.snapshots) {
                let values = gauged.get(&(*snapshot as usize)).map_or(&[][..], |values| values);
                for (quantity, &(bound, row)) in (0..).zip(quantities) {
                    let excess = values.get(row as usize).unwrap_or(&f64::NAN) - nodes[bound.index()];
                    if excess > TOLERANCE || excess.is_nan() {
                        broken.push((violation_at(excess), Row::Tabled(Cell { table, place, quantity })));
                    }
                }
            }
        }
        broken.extend(violations(&family.constraints, nodes).map(|(amount, index)| (amount, Row::Listed(index))));
        worst_first(broken)
    }

    /// The expectations that do not hold, once `broken` has run, the worst first.
    pub fn unmet<'f>(&self, family: &'f CaseFamily, nodes: &[f64]) -> Vec<&'f Constraint> {
        let unmet = violations(&family.expectations, nodes);
        worst_first(unmet.map(|(amount, index)| (amount, &family.expectations[index])).collect())
    }

    /// The value and the bound in one of the family's cells.
    pub fn sides(&self, family: &CaseFamily, cell: Cell, nodes: &[f64], gauged: &Gauged) -> [f64; 2] {
        let (bound, _) = self.tables[cell.table as usize][cell.quantity as usize];
        [self.value(cell, cell.of(&family.tables).1, gauged).unwrap_or(f64::NAN), nodes[bound.index()]]
    }

    /// The quantity of a cell, at any of the family's snapshots.
    pub fn value(&self, cell: Cell, snapshot: usize, gauged: &Gauged) -> Option<f64> {
        let (_, row) = self.tables[cell.table as usize][cell.quantity as usize];
        Some(gauged.get(&snapshot)?[row as usize])
    }
}

fn violations(rows: &[Constraint], nodes: &[f64]) -> impl Iterator<Item = (f64, usize)> {
    rows.iter().map(|row| super::violation(row, nodes)).zip(0..).filter(|(amount, _)| *amount > 0.0)
}

fn worst_first<T>(mut broken: Vec<(f64, T)>) -> Vec<T> {
    broken.sort_by(|a, b| b.0.total_cmp(&a.0));
    broken.into_iter().map(|(_, row)| row).collect()
}
