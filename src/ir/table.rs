//! A limit on many quantities of the network at many snapshots. It is kept as the two lists, and its rows are written
//! out only on request.

use super::{Constraint, Display, Id, Node, Origin, Probe, Relation, Source, Stage};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Stands for the row `quantity @ snapshot <= bound` of each snapshot and quantity.
#[derive(Clone, Debug)]
pub struct LimitTable {
    /// Without an index.
    pub origin: Origin,
    /// How many of the problem's constraints were declared before it.
    pub place: usize,
    /// Each with its part of a row's index.
    pub snapshots: Vec<(u32, Arc<str>)>,
    pub quantities: Vec<Quantity>,
}

#[derive(Clone, Debug)]
pub struct Quantity {
    pub observable: u32,
    pub bound: Id,
    pub display: Display,
    /// Its part of a row's index.
    pub index: Arc<str>,
}

/// The node that reads each observable at each snapshot.
pub(super) type Readings = FxHashMap<(u32, u32), Id>;

impl LimitTable {
    pub fn rows(&self) -> usize {
        self.snapshots.len() * self.quantities.len()
    }

    /// `place` is one among the table's snapshots.
    pub fn origin_of(&self, place: usize, quantity: &Quantity) -> Origin {
        Origin { index: format!("{},{}", self.snapshots[place].1, quantity.index).into(), ..self.origin.clone() }
    }

    /// Whether a row of this name is the quantity's, at any snapshot.
    pub fn names(&self, quantity: &Quantity, row: &Origin) -> bool {
        row.span == self.origin.span && row.index.strip_suffix(&*quantity.index).is_some_and(|rest| rest.ends_with(','))
    }
}

impl Stage {
    /// Replaces the tables that pass the test by their rows, and says whether there were any.
    pub fn write_out_tables(&mut self, is_wanted: impl Fn(&LimitTable) -> bool) -> bool {
        let wanted: Vec<LimitTable> = self.tables.extract_if(.., |table| is_wanted(table)).collect();
        if wanted.is_empty() {
            return false;
        }
        let mut readings = self.readings();
        let rows: Vec<_> = wanted.iter().map(|table| self.rows_of(table, |_| true, &mut readings)).collect();
        for (table, rows) in wanted.iter().zip(rows).rev() {
            let place = table.place.min(self.problem.constraints.len());
            self.problem.constraints.splice(place..place, rows);
        }
        true
    }

    pub(super) fn readings(&self) -> Readings {
        let graph = &self.problem.graph;
        (0..graph.len() as u32).map(Id).filter_map(|id| Some((self.reading(id)?, id))).collect()
    }

    /// The snapshot and the observable, if a node reads one.
    pub fn reading(&self, id: Id) -> Option<(u32, u32)> {
        let Node::Var(variable) = self.problem.graph.node(id) else { return None };
        match self.sources[*variable as usize] {
            Source::Probe(Probe::Value { snapshot, observable }) => Some((snapshot, observable)),
            _ => None,
        }
    }

    /// The rows of some of a table's quantities. The readings that they need are added to the problem.
    pub(super) fn rows_of(
        &mut self,
        table: &LimitTable,
        is_wanted: impl Fn(&Quantity) -> bool,
        readings: &mut Readings,
    ) -> Vec<Constraint> {
        let quantities: Vec<&Quantity> = table.quantities.iter().filter(|quantity| is_wanted(quantity)).collect();
        let mut rows = Vec::with_capacity(table.snapshots.len() * quantities.len());
        for (place, &(snapshot, _)) in table.snapshots.iter().enumerate() {
            for &quantity @ &Quantity { observable, bound, display, .. } in &quantities {
                let add = || self.add_probe(Probe::Value { snapshot, observable }, display, table.origin.span);
                let reading = *readings.entry((snapshot, observable)).or_insert_with(add);
                let (origin, relation) = (table.origin_of(place, quantity), Relation::AtMost(reading, bound));
                rows.push(Constraint { origin, condition: None, relation, display });
            }
        }
        rows
    }
}
