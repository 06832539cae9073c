//! What the readers of pandapower and PyPSA share: both formats are pandas tables of equipment.

mod circuit;
mod remarks;
mod start;
mod supply;

use rustc_hash::FxHashMap;
use serde_json::Value;

use crate::diagnostic::{Diagnostic, Span};
pub use circuit::TwoPort;
pub use remarks::Remarks;
pub use supply::{assign_swing, connected_parts, output_range};

pub type Read<T> = Result<T, Diagnostic>;

/// A table. One that the file lacks is empty.
#[derive(Default)]
pub struct Frame {
    name: String,
    columns: FxHashMap<String, usize>,
    records: Vec<Record>,
    positions: FxHashMap<String, usize>,
}

pub struct Record {
    pub index: String,
    pub span: Span,
    pub cells: Vec<Value>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    frame: &'a Frame,
    record: &'a Record,
}

impl Frame {
    /// `name` is what messages call one row.
    pub fn new(name: &str, span: Span, header: Vec<String>, records: Vec<Record>) -> Read<Frame> {
        let mut frame = Frame { name: name.into(), ..Frame::default() };
        for (position, column) in header.into_iter().enumerate() {
            if frame.columns.insert(column.clone(), position).is_some() {
                return Err(Diagnostic::error(format!("the {name} table has two columns `{column}`")).at(span));
            }
        }
        for (position, record) in records.iter().enumerate() {
            if frame.positions.insert(record.index.clone(), position).is_some() {
                return Err(Row { frame: &frame, record }.error("is listed twice"));
            }
        }
        Ok(Frame { records, ..frame })
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.records.iter().map(|record| Row { frame: self, record })
    }

    pub fn row(&self, index: &str) -> Option<Row<'_>> {
        self.position(index).map(|position| Row { frame: self, record: &self.records[position] })
    }

    pub fn position(&self, index: &str) -> Option<usize> {
        self.positions.get(index).copied()
    }

    pub fn has(&self, column: &str) -> bool {
        self.columns.contains_key(column)
    }

    /// Sets one cell, if the table has that row. The column is added if need be.
    pub fn set(&mut self, index: &str, column: &str, value: Value) {
        let Some(row) = self.position(index) else { return };
        let next = self.columns.len();
        let column = *self.columns.entry(column.into()).or_insert(next);
        let cells = &mut self.records[row].cells;
        cells.resize(cells.len().max(column + 1), Value::Null);
        cells[column] = value;
    }
}

impl<'a> Row<'a> {
    pub fn index(self) -> &'a str {
        &self.record.index
    }

    pub fn span(self) -> Span {
        self.record.span
    }

    pub fn table(self) -> &'a str {
        &self.frame.name
    }

    pub fn has(self, column: &str) -> bool {
        self.frame.has(column)
    }

    pub fn title(self) -> String {
        format!("{} {}", self.frame.name, self.record.index)
    }

    pub fn error(self, fault: &str) -> Diagnostic {
        Diagnostic::error(format!("{} {fault}", self.title())).at(self.span())
    }

    /// None for a cell that is absent or empty.
    pub fn cell(self, column: &str) -> Option<&'a Value> {
        let cell = self.record.cells.get(*self.frame.columns.get(column)?)?;
        (!cell.is_null() && cell.as_str() != Some("")).then_some(cell)
    }

    pub fn text(self, column: &str) -> String {
        self.cell(column).map_or(String::new(), label)
    }

    /// None for a gap, which NaN is too.
    pub fn optional(self, column: &str) -> Read<Option<f64>> {
        let Some(cell) = self.cell(column) else { return Ok(None) };
        match cell.as_f64().or_else(|| cell.as_str()?.trim().parse().ok()) {
            Some(number) => Ok(Some(number).filter(|number| !number.is_nan())),
            None => Err(self.error(&format!("has {cell} as `{column}`, which is not a number"))),
        }
    }

    pub fn number(self, column: &str) -> Read<f64> {
        self.optional(column)?.ok_or_else(|| self.error(&format!("has no value for `{column}`")))
    }

    pub fn or(self, column: &str, default: f64) -> Read<f64> {
        Ok(self.optional(column)?.unwrap_or(default))
    }

    /// A finite number above zero. A gap is an error unless there is a default.
    pub fn positive(self, column: &str, default: Option<f64>) -> Read<f64> {
        let value = default.map_or_else(|| self.number(column), |default| self.or(column, default))?;
        if value > 0.0 && value.is_finite() {
            Ok(value)
        } else {
            Err(self.error(&format!("needs a positive `{column}`, not {value}")))
        }
    }

    pub fn flag(self, column: &str, default: bool) -> Read<bool> {
        match self.text(column).trim().to_lowercase().as_str() {
            "" | "nan" => Ok(default),
            "true" | "1" | "1.0" => Ok(true),
            "false" | "0" | "0.0" => Ok(false),
            other => Err(self.error(&format!("has `{other}` as `{column}`, which is neither true nor false"))),
        }
    }

    /// One of the words, or "" for a gap.
    pub fn choice(self, column: &str, words: &[&'static str]) -> Read<&'static str> {
        let text = self.text(column);
        let known = words.iter().find(|word| word.eq_ignore_ascii_case(text.trim())).copied();
        // A column of words that was cast to text holds its gaps as these.
        known.or(["", "None", "nan", "<NA>"].contains(&text.as_str()).then_some("")).ok_or_else(|| {
            self.error(&format!("has `{text}` as `{column}`")).hint(format!("it may be {}", words.join(", ")))
        })
    }
}

/// pandas keeps whole numbers as floats in a column with gaps, so 3.0 reads as "3".
pub fn label(cell: &Value) -> String {
    match cell {
        Value::String(text) => text.clone(),
        other => other.as_f64().map_or_else(|| other.to_string(), |number| number.to_string()),
    }
}
