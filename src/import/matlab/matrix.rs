//! Matrices whose entries remember where they came from, with MATLAB's rules for shapes and subscripts.

use std::rc::Rc;

use crate::diagnostic::{Diagnostic, Outcome, Span};

const MAX_ENTRIES: usize = 8_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub value: f64,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Column by column.
    pub entries: Vec<Entry>,
    /// A logical matrix selects by mask, and any other by position.
    pub logical: bool,
}

/// The positions, from zero, that one subscript selects.
pub struct Selection {
    pub positions: Vec<usize>,
    /// The subscript is a lone `:`.
    pub all: bool,
    pub shape: (usize, usize),
}

impl Matrix {
    pub fn scalar(value: f64, span: Span) -> Matrix {
        Matrix { rows: 1, columns: 1, entries: vec![Entry { value, span }], logical: false }
    }

    pub fn build(rows: usize, columns: usize, span: Span, entry: impl Fn(usize, usize) -> Entry) -> Outcome<Matrix> {
        if rows.max(1).saturating_mul(columns.max(1)) > MAX_ENTRIES {
            return Err(Diagnostic::error(format!("a matrix cannot have more than {MAX_ENTRIES} entries")).at(span));
        }
        let entries = (0..rows * columns).map(|at| entry(at % rows, at / rows)).collect();
        Ok(Matrix { rows, columns, entries, logical: false })
    }

    pub fn vector(entries: Vec<Entry>, as_row: bool) -> Matrix {
        let (rows, columns) = if as_row { (1, entries.len()) } else { (entries.len(), 1) };
        Matrix { rows, columns, entries, logical: false }
    }

    pub fn with_logical(self, logical: bool) -> Matrix {
        Matrix { logical, ..self }
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub fn at(&self, row: usize, column: usize) -> Entry {
        self.entries[column * self.rows + row]
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.entries.iter().map(|entry| entry.value)
    }

    pub fn as_scalar(&self) -> Option<f64> {
        self.values().next().filter(|_| self.entries.len() == 1)
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = Entry> {
        (0..self.columns).map(move |column| self.at(row, column))
    }

    /// The text of a row, as far as its entries stand side by side as they were written.
    pub fn row_span(&self, row: usize) -> Span {
        let beside = |span: Span, next: Span| (span.end..span.end + 32).contains(&next.start);
        let spans = self.row(row).map(|entry| entry.span);
        spans.reduce(|span, next| if beside(span, next) { span.to(next) } else { span }).unwrap_or(Span::NONE)
    }

    pub fn transpose(&self, span: Span) -> Outcome<Matrix> {
        Ok(Matrix::build(self.columns, self.rows, span, |row, column| self.at(column, row))?.with_logical(self.logical))
    }

    pub fn map(&self, span: Span, function: impl Fn(f64) -> f64) -> Matrix {
        let entries = self.entries.iter().map(|&entry| self.derive(entry, function(entry.value), span)).collect();
        Matrix { rows: self.rows, columns: self.columns, entries, logical: false }
    }

    /// Applies `function` entry by entry, repeating a single row or column to fit the other matrix.
    pub fn zip(&self, other: &Matrix, span: Span, function: impl Fn(f64, f64) -> f64) -> Outcome<Matrix> {
        let fit = |a, b| if a == b || b == 1 { Some(a) } else { (a == 1).then_some(b) };
        let (Some(rows), Some(columns)) = (fit(self.rows, other.rows), fit(self.columns, other.columns)) else {
            return Err(mismatch(self.shape(), other.shape(), span));
        };
        Matrix::build(rows, columns, span, |row, column| {
            let [a, b] = [self, other].map(|matrix| matrix.at(row % matrix.rows, column % matrix.columns));
            let value = function(a.value, b.value);
            if other.entries.len() > self.entries.len() {
                other.derive(b, value, span)
            } else {
                self.derive(a, value, span)
            }
        })
    }

    /// A converted entry of a table keeps its place, unless the operation at `span` is what spoilt it.
    fn derive(&self, source: Entry, value: f64, span: Span) -> Entry {
        let spoilt = source.value.is_finite() && !value.is_finite();
        Entry { value, span: if spoilt || self.entries.len() == 1 { span } else { source.span } }
    }

    pub fn product(&self, other: &Matrix, span: Span) -> Outcome<Matrix> {
        if self.columns != other.rows {
            return Err(mismatch(self.shape(), other.shape(), span));
        }
        Matrix::build(self.rows, other.columns, span, |row, column| Entry {
            value: (0..self.columns).map(|k| self.at(row, k).value * other.at(k, column).value).sum(),
            span,
        })
    }

    /// `[a b ...]`
    pub fn beside(parts: &[Rc<Matrix>], span: Span) -> Outcome<Matrix> {
        let mut joined = Matrix { logical: true, ..Matrix::default() };
        for part in parts.iter().filter(|part| !part.entries.is_empty()) {
            if joined.columns > 0 && part.rows != joined.rows {
                return Err(mismatch(joined.shape(), part.shape(), span));
            }
            (joined.rows, joined.columns) = (part.rows, joined.columns + part.columns);
            joined.entries.extend(&part.entries);
            joined.logical &= part.logical;
        }
        Ok(joined)
    }

    /// `[a; b; ...]`. The width that most parts have is taken as the right one.
    pub fn stack(mut parts: Vec<(Matrix, Span)>, span: Span) -> Outcome<Matrix> {
        parts.retain(|(part, _)| !part.entries.is_empty());
        let mut widths: Vec<usize> = parts.iter().map(|(part, _)| part.columns).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        if let Some((odd, span)) = parts.iter().find(|(part, _)| part.columns != width) {
            let fault = if odd.columns < width { "short" } else { "long" };
            let title = format!("this row is too {fault}: it has {} columns, and the others have {width}", odd.columns);
            return Err(Diagnostic::error(title).at(*span));
        }
        let rows: Vec<_> = parts.iter().flat_map(|(part, _)| (0..part.rows).map(move |row| (part, row))).collect();
        let stacked = Matrix::build(rows.len(), width, span, |row, column| rows[row].0.at(rows[row].1, column))?;
        Ok(stacked.with_logical(!parts.is_empty() && parts.iter().all(|(part, _)| part.logical)))
    }

    pub fn select(&self, subscripts: &[Selection], span: Span) -> Outcome<Matrix> {
        let selected = match subscripts {
            [only] => {
                only.within(self.entries.len(), span)?;
                let count = only.positions.len();
                // A vector picked from a vector lies the same way as its source.
                let (rows, columns) = match (self.shape(), only.shape) {
                    _ if only.all => (count, 1),
                    ((1, 2..), (1, _) | (_, 1)) => (1, count),
                    ((2.., 1), (1, _) | (_, 1)) => (count, 1),
                    (_, shape) => shape,
                };
                Matrix::build(rows, columns, span, |row, column| self.entries[only.positions[column * rows + row]])
            }
            [rows, columns] => {
                rows.within(self.rows, span)?;
                columns.within(self.columns, span)?;
                let (rows, columns) = (&rows.positions, &columns.positions);
                Matrix::build(rows.len(), columns.len(), span, |row, column| self.at(rows[row], columns[column]))
            }
            _ => Err(subscript_count(span)),
        };
        Ok(selected?.with_logical(self.logical))
    }

    /// Overwrites the selected entries, growing the matrix with zeros as needed.
    pub fn assign(&mut self, subscripts: &[Selection], source: &Matrix, span: Span) -> Outcome<()> {
        self.logical = source.logical && (self.logical || self.entries.is_empty());
        let single = source.entries.len() == 1;
        let mut values = source.entries.iter().cycle();
        match subscripts {
            [only] => {
                if !single && source.entries.len() != only.positions.len() {
                    return Err(mismatch(only.shape, source.shape(), span));
                }
                match self.shape() {
                    _ if only.extent() <= self.entries.len() => {}
                    (0 | 1, _) => self.grow(1, only.extent(), span)?,
                    (_, 1) => self.grow(only.extent(), 1, span)?,
                    _ => only.within(self.entries.len(), span)?,
                }
                only.positions.iter().zip(values).for_each(|(&at, &entry)| self.entries[at] = entry);
            }
            [rows, columns] => {
                let shape = (rows.positions.len(), columns.positions.len());
                let turned = (shape.0 == 1 || shape.1 == 1) && source.shape() == (shape.1, shape.0);
                let both_empty = source.entries.is_empty() && (shape.0 == 0 || shape.1 == 0);
                if !(single || turned || both_empty || source.shape() == shape) {
                    return Err(mismatch(shape, source.shape(), span));
                }
                self.grow(rows.extent(), columns.extent(), span)?;
                for &column in &columns.positions {
                    for (&row, &entry) in rows.positions.iter().zip(&mut values) {
                        self.entries[column * self.rows + row] = entry;
                    }
                }
            }
            _ => return Err(subscript_count(span)),
        }
        Ok(())
    }

    fn grow(&mut self, rows: usize, columns: usize, span: Span) -> Outcome<()> {
        if rows > self.rows || columns > self.columns {
            let entry = |row, column| {
                if row < self.rows && column < self.columns { self.at(row, column) } else { Entry { value: 0.0, span } }
            };
            let grown = Matrix::build(rows.max(self.rows), columns.max(self.columns), span, entry)?;
            *self = grown.with_logical(self.logical);
        }
        Ok(())
    }

    /// What `a(...) = []` leaves.
    pub fn without(&self, subscripts: &[Selection], span: Span) -> Outcome<Matrix> {
        match subscripts {
            [only] => self.select(&[only.complement(self.entries.len(), span)?], span),
            [rows, columns] if columns.all => {
                self.select(&[rows.complement(self.rows, span)?, Selection::all(self.columns)], span)
            }
            [rows, columns] if rows.all => {
                self.select(&[Selection::all(self.rows), columns.complement(self.columns, span)?], span)
            }
            _ => Err(Diagnostic::error("only whole rows or columns can be deleted").at(span)),
        }
    }
}

impl Selection {
    pub fn all(count: usize) -> Selection {
        Selection { positions: (0..count).collect(), all: true, shape: (count, 1) }
    }

    pub fn new(subscript: &Matrix, span: Span) -> Outcome<Selection> {
        if subscript.logical {
            let positions: Vec<_> =
                subscript.values().enumerate().filter(|&(_, on)| on != 0.0).map(|(at, _)| at).collect();
            let shape = if subscript.rows == 1 { (1, positions.len()) } else { (positions.len(), 1) };
            return Ok(Selection { positions, all: false, shape });
        }
        let position = |value: f64| {
            if value >= 1.0 && value.fract() == 0.0 {
                Ok(value as usize - 1)
            } else {
                Err(Diagnostic::error(format!("a subscript must be a positive whole number, but is {value}")).at(span))
            }
        };
        let positions = subscript.values().map(position).collect::<Outcome<_>>()?;
        Ok(Selection { positions, all: false, shape: subscript.shape() })
    }

    fn extent(&self) -> usize {
        self.positions.iter().max().map_or(0, |last| last + 1)
    }

    fn within(&self, size: usize, span: Span) -> Outcome<()> {
        if self.extent() > size {
            return Err(Diagnostic::error(format!("subscript {} is beyond the size, {size}", self.extent())).at(span));
        }
        Ok(())
    }

    fn complement(&self, size: usize, span: Span) -> Outcome<Selection> {
        self.within(size, span)?;
        let mut kept = vec![true; size];
        self.positions.iter().for_each(|&at| kept[at] = false);
        let positions: Vec<_> = (0..size).filter(|&at| kept[at]).collect();
        Ok(Selection { shape: (1, positions.len()), positions, all: false })
    }
}

fn mismatch(a: (usize, usize), b: (usize, usize), span: Span) -> Diagnostic {
    Diagnostic::error(format!("the sizes {}x{} and {}x{} do not agree", a.0, a.1, b.0, b.1)).at(span)
}

fn subscript_count(span: Span) -> Diagnostic {
    Diagnostic::error("a matrix takes one or two subscripts").at(span)
}
