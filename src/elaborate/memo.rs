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
pub struct Memos {
    tables: Vec<ClassMemos>,
    /// The class of each instance, and its row.
    homes: Vec<(u32, u32)>,
}

#[derive(Default)]
struct ClassMemos {
    rows: usize,
    columns: Vec<Vec<Memo>>,
}

impl Memos {
    /// Gives an instance a new row in the table of a class that has so many values.
    pub fn add_row(&mut self, object: usize, class: usize, values: usize) {
        self.tables.resize_with(self.tables.len().max(class + 1), ClassMemos::default);
        let table = &mut self.tables[class];
        table.columns.resize_with(values, Vec::new);
        self.homes.resize(self.homes.len().max(object + 1), (0, 0));
        self.homes[object] = (class as u32, table.rows as u32);
        table.rows += 1;
    }

    #[inline(always)]
    pub fn home(&self, object: usize) -> (usize, usize) {
        let (class, row) = self.homes[object];
        (class as usize, row as usize)
    }

    #[inline(always)]
    pub fn done(&self, Place { class, slot, row }: Place) -> Option<&Value> {
        let column = &self.tables[class].columns[slot];
        fetch_ahead(column, row);
        if let Memo::Done(value) = column.get(row)? { Some(value) } else { None }
    }

    pub fn at(&mut self, Place { class, slot, row }: Place) -> &mut Memo {
        let ClassMemos { rows, columns } = &mut self.tables[class];
        let column = &mut columns[slot];
        if row >= column.len() {
            column.resize(*rows, Memo::Empty);
        }
        &mut column[row]
    }
}

/// Asks the processor for what a loop over instances will read soon. Such a loop runs down dozens of columns at once,
/// more than the processor foresees.
#[inline(always)]
pub fn fetch_ahead<T>(column: &[T], row: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(later) = column.get(row + 4) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(later).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (column, row);
}
