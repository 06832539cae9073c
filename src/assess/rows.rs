//! The rows of a stage, whether its problem lists them or a table stands for them. A table's row is read from a
//! snapshot's state when it is asked for, and is never stored.

use super::prepared::{Prepared, touches};
use super::{Assessment, TOLERANCE};
use crate::ir::{Constraint, LimitTable, Quantity, Relation};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Row {
    /// A place among the constraints.
    Listed(usize),
    Tabled(Cell),
}

/// Places among the tables, and among that table's snapshots and quantities.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub table: u32,
    pub place: u32,
    pub quantity: u32,
}

impl Cell {
    /// The table, the stage's snapshot and the quantity.
    pub fn of(self, tables: &[LimitTable]) -> (&LimitTable, usize, &Quantity) {
        let table = &tables[self.table as usize];
        (table, table.snapshots[self.place as usize].0 as usize, &table.quantities[self.quantity as usize])
    }

    /// The cells at the snapshots that pass the test.
    pub fn all(tables: &[LimitTable], is_wanted: impl Fn(usize) -> bool) -> impl Iterator<Item = Cell> {
        let firsts = (0..).zip(tables).flat_map(|(index, table)| {
            (0..table.snapshots.len() as u32).map(move |place| Cell { table: index, place, quantity: 0 })
        });
        firsts.filter(move |first| is_wanted(first.of(tables).1)).flat_map(|first| {
            (0..first.of(tables).0.quantities.len() as u32).map(move |quantity| Cell { quantity, ..first })
        })
    }
}

/// The amount by which a row with this excess is broken. One that cannot be evaluated does not hold.
pub fn violation_at(excess: f64) -> f64 {
    match excess {
        excess if excess.is_nan() => f64::INFINITY,
        excess if excess > TOLERANCE => excess,
        _ => 0.0,
    }
}

impl Prepared<'_> {
    fn rows_where(
        &self,
        at_snapshot: impl Fn(usize) -> bool,
        is_wanted: impl Fn(&Constraint) -> bool,
    ) -> impl Iterator<Item = Row> {
        let listed = self.stage.problem.constraints.iter().enumerate().filter(move |(_, one)| is_wanted(one));
        Cell::all(&self.stage.tables, at_snapshot).map(Row::Tabled).chain(listed.map(|(index, _)| Row::Listed(index)))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row> {
        self.rows_where(|_| true, |_| true)
    }

    /// The rows that can be judged without a simulation.
    pub fn static_rows(&self) -> impl Iterator<Item = Row> {
        self.rows_where(|_| true, |one| !touches(one, &self.needs_simulation))
    }

    /// Those of them that count no changes.
    pub fn smooth_rows(&self) -> impl Iterator<Item = Row> {
        self.rows_where(|_| true, |one| self.is_smooth(one))
    }

    /// Those of these that depend on what `moves` marks.
    pub fn movable_rows(&self, moves: &[bool]) -> impl Iterator<Item = Row> {
        self.rows_where(|snapshot| self.at_snapshot(moves, snapshot), |one| touches(one, moves) && self.is_smooth(one))
    }

    fn is_smooth(&self, constraint: &Constraint) -> bool {
        !touches(constraint, &self.needs_simulation) && !touches(constraint, &self.is_counting)
    }

    pub fn listed(&self, row: Row) -> Option<&Constraint> {
        match row {
            Row::Listed(index) => Some(&self.stage.problem.constraints[index]),
            Row::Tabled(_) => None,
        }
    }

    /// The values of a row's left and right sides.
    #[inline]
    pub fn sides(&self, row: Row, at: &Assessment) -> [f64; 2] {
        match row {
            Row::Tabled(cell) => {
                let (_, snapshot, quantity) = cell.of(&self.stage.tables);
                let state = at.states[snapshot].as_ref();
                let value = state.map_or(f64::NAN, |state| state.observed[quantity.observable as usize]);
                [value, at.nodes[quantity.bound.index()]]
            }
            Row::Listed(index) => match self.stage.problem.constraints[index].relation {
                Relation::AtMost(left, right) | Relation::Equal(left, right) => {
                    [left, right].map(|side| at.nodes[side.index()])
                }
                Relation::Sos2(_) => [0.0; 2],
            },
        }
    }

    /// How far a row is from holding: positive if broken.
    #[inline]
    pub fn excess(&self, row: Row, at: &Assessment) -> f64 {
        match self.listed(row) {
            Some(constraint) => super::excess(constraint, &at.nodes),
            None => {
                let [value, bound] = self.sides(row, at);
                value - bound
            }
        }
    }

    /// The same, but a device's limit is measured against its own bound, which an allowance does not move.
    pub fn own_excess(&self, row: Row, at: &Assessment) -> f64 {
        match self.excess(row, at) {
            excess if excess.is_finite() && self.device_limit(row).is_some() => self.sides(row, at)[0],
            excess => excess,
        }
    }

    pub fn violation(&self, row: Row, at: &Assessment) -> f64 {
        violation_at(self.excess(row, at))
    }

    pub fn total_violation(&self, at: &Assessment) -> f64 {
        self.static_rows().map(|row| self.violation(row, at)).sum()
    }

    /// The device's limit and the snapshot, if a row bounds the excess of one.
    pub fn device_limit(&self, row: Row) -> Option<(usize, usize)> {
        match row {
            Row::Listed(index) => self.device_limit_in(&self.stage.problem.constraints[index]),
            Row::Tabled(cell) => {
                let (_, snapshot, quantity) = cell.of(&self.stage.tables);
                Some((self.stage.observables[quantity.observable as usize].limit? as usize, snapshot))
            }
        }
    }

    pub(super) fn device_limit_in(&self, constraint: &Constraint) -> Option<(usize, usize)> {
        let Relation::AtMost(left, _) = constraint.relation else { return None };
        let (snapshot, observable) = self.stage.reading(left)?;
        Some((self.stage.observables[observable as usize].limit? as usize, snapshot as usize))
    }
}
