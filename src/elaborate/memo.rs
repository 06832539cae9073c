//! The values that have been worked out so far.

use super::Outcome;
use super::value::Value;

#[derive(Clone, Default)]
pub enum Memo {
    #[default]
    Empty,
    Busy,
    Failed,
    /// No declaration of the name is in force.
    Absent,
    Done(Value),
}

impl Memo {
    /// What is known so far. An empty memo becomes busy.
    pub fn claim(&mut self) -> Memo {
        if matches!(self, Memo::Empty) { std::mem::replace(self, Memo::Busy) } else { self.clone() }
    }

    pub fn of(value: &Outcome<Value>) -> Memo {
        value.as_ref().map_or(Memo::Failed, |value| Memo::Done(value.clone()))
    }
}

/// One member of one instance.
#[derive(Clone, Copy)]
pub struct Place {
    pub class: usize,
    pub slot: usize,
    pub row: usize,
}

/// A table for each class, with a row for each instance. It is stored by member, since a loop over thousands of
/// instances reads only a few members of each.
#[derive(Default)]
pub struct Memos(Vec<Table>);

#[derive(Default)]
struct Table {
    rows: usize,
    columns: Vec<Vec<Memo>>,
}

impl Memos {
    /// The row of a new instance of a class that has so many values.
    pub fn add_row(&mut self, class: usize, values: usize) -> usize {
        self.0.resize_with(self.0.len().max(class + 1), Table::default);
        let table = &mut self.0[class];
        table.columns.resize_with(values, Vec::new);
        table.rows += 1;
        table.rows - 1
    }

    #[inline]
    pub fn done(&self, Place { class, slot, row }: Place) -> Option<&Value> {
        if let Memo::Done(value) = self.0[class].columns[slot].get(row)? { Some(value) } else { None }
    }

    pub fn at(&mut self, Place { class, slot, row }: Place) -> &mut Memo {
        let Table { rows, columns } = &mut self.0[class];
        let column = &mut columns[slot];
        if row >= column.len() {
            column.resize(*rows, Memo::Empty);
        }
        &mut column[row]
    }
}
