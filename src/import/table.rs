//! Builds the text of a .btt table.

use super::{
    grid::{Site, Steps},
    write::number,
};
use crate::syntax::quoted;

/// The cell that stands for the library's default.
pub const DEFAULT: &str = "_";
/// Room for a typical row.
const LINE_BYTES: usize = 128;

/// A table that grows by one column at a time.
pub struct TableWriter<'a, T> {
    rows: &'a [T],
    /// The header, then one line per row.
    lines: Vec<String>,
}

impl<'a, T> TableWriter<'a, T> {
    pub fn new(rows: &'a [T]) -> Self {
        TableWriter { rows, lines: (0..=rows.len()).map(|_| String::with_capacity(LINE_BYTES)).collect() }
    }

    pub fn rows(&self) -> &'a [T] {
        self.rows
    }

    pub fn sited(rows: &'a [T], site: impl Fn(&T) -> &Site) -> Self {
        TableWriter::new(rows)
            .column("id", |row| quoted(&site(row).key()))
            .column("bus [bus]", |row| site(row).bus.to_string())
            .named(|row| (&site(row).uid, &site(row).name))
            .fault_data(|row| &site(row).fault_data)
    }

    /// The file's own identifier and name.
    pub fn named(self, names: impl Fn(&T) -> (&String, &String)) -> Self {
        let has = [false, true].map(|second| {
            self.rows.iter().map(&names).any(|(uid, name)| !(if second { name } else { uid }).is_empty())
        });
        let table = if has[0] { self.column("uid", |row| quoted(names(row).0)) } else { self };
        if has[1] { table.column("name", |row| quoted(names(row).1)) } else { table }
    }

    pub fn column(mut self, header: &str, cell: impl Fn(&T) -> String) -> Self {
        let cells = std::iter::once(header.to_owned()).chain(self.rows.iter().map(cell));
        for (line, cell) in self.lines.iter_mut().zip(cells) {
            line.push_str(if line.is_empty() { "  " } else { ", " });
            line.push_str(&cell);
        }
        self
    }

    /// Adds the column unless every row has the default.
    pub fn unless(self, header: &str, default: &str, cell: impl Fn(&T) -> String) -> Self {
        let needed = self.rows.iter().map(&cell).any(|cell| cell != default && cell != DEFAULT);
        if needed { self.column(header, cell) } else { self }
    }

    /// Adds the column if any row has a value for it.
    pub fn sparse(self, header: &str, cell: impl Fn(&T) -> Option<String>) -> Self {
        let needed = self.rows.iter().any(|row| cell(row).is_some());
        if needed { self.column(header, |row| cell(row).unwrap_or_else(|| DEFAULT.into())) } else { self }
    }

    pub fn optional(self, header: &str, cell: impl Fn(&T) -> Option<f64>) -> Self {
        self.sparse(header, |row| cell(row).map(number))
    }

    pub fn ends(self, header: &str, cell: impl Fn(&T) -> [Option<f64>; 2]) -> Self {
        let limits = |ends: [Option<f64>; 2]| list(&ends.map(|limit| limit.unwrap_or(f64::INFINITY)));
        self.sparse(header, |row| Some(cell(row)).filter(|ends| *ends != [None; 2]).map(limits))
    }

    pub fn steps(self, quantity: &str, unit: &str, cell: impl Fn(&T) -> Option<&Steps>) -> Self {
        let has_choice = |steps: &&Steps| steps.values.len() > 1;
        let first = |row: &T| Some(cell(row).filter(has_choice)?.first as f64).filter(|&first| first != 1.0);
        self.sparse(&format!("{quantity}_steps{unit}"), |row| Some(list(&cell(row).filter(has_choice)?.values)))
            .optional(&format!("{quantity}_first"), first)
    }

    pub fn print(self, title: &str) -> String {
        if self.rows.is_empty() {
            String::new()
        } else {
            format!("\ntable {title} {{\n{}\n}}\n", self.lines.join("\n"))
        }
    }
}

pub fn list(values: &[f64]) -> String {
    format!("[{}]", values.iter().map(|&value| number(value)).collect::<Vec<_>>().join(", "))
}

pub fn texts(values: &[String]) -> String {
    format!("[{}]", values.iter().map(|value| quoted(value)).collect::<Vec<_>>().join(", "))
}
