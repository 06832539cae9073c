//! `read_csv`: a file that was loaded with the model, as a list of records.

use super::columns::{Cell, columns};
use super::value::{Scalar, Value};
use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::Symbol;

/// A cell that has no value. That is a mistake only if the model reads it.
#[derive(Clone, Copy, Debug)]
pub struct BadCell {
    data: u32,
    row: u32,
    column: u32,
}

impl Evaluator<'_> {
    pub(super) fn read_csv(&mut self, path: &str, span: Span) -> Outcome<Value> {
        let Some((index, data)) = self.program.data_file(span).filter(|(_, data)| data.written == path) else {
            let hint = "write the path in quotes, or name a global `param` or `let` whose value is written so";
            return self.error_with_hint("the path of a file cannot be computed", span, hint);
        };
        if let Some(rows) = self.data.get(&index).filter(|(base, _)| *base == self.base) {
            return Ok(rows.1.clone());
        }
        for warning in &data.warnings {
            self.report(warning.clone().label(span, "read here"));
        }
        let table = data.table.as_ref().map_err(|error| self.report(error.clone().label(span, "read here")))?;
        let columns = columns(table, self.base);
        self.check_length(table.rows.len().saturating_mul(columns.len()), span)?;
        let record = |row: usize| {
            let fields = columns.iter().flat_map(|column| {
                let value = match column.cell(table, row) {
                    Ok(Cell::Number(number, unit)) => Scalar::known(number, unit).into(),
                    Ok(Cell::Text(text)) => Value::text(text),
                    Ok(Cell::Truth(truth)) => Value::Bool(truth),
                    Err(_) => {
                        Value::BadCell(BadCell { data: index as u32, row: row as u32, column: column.position as u32 })
                    }
                };
                column.names.iter().map(move |&name| (name, value.clone()))
            });
            Value::Record(fields.collect())
        };
        let rows = self.admitted((0..table.rows.len()).map(record).collect(), span)?;
        self.data.insert(index, (self.base, rows.clone()));
        Ok(rows)
    }

    /// Says what is wrong with a cell that is read at `span`.
    #[cold]
    pub(super) fn bad_cell<T>(&mut self, BadCell { data, row, column }: BadCell, span: Span) -> Outcome<T> {
        let (data, sources) = (&self.program.data[data as usize], &self.program.sources);
        let table = data.table.as_ref().map_err(|_| Stop)?;
        let column = columns(table, self.base).into_iter().find(|one| one.position == column as usize).ok_or(Stop)?;
        let cause = column.cell(table, row as usize).err().ok_or(Stop)?;
        let at = if column.has_faulty_title() { table.header.span } else { table.rows[row as usize].span };
        let above = sources.snippet(Span { start: 0, end: at.start, ..at }).matches('\n').count();
        let title =
            format!("{}, row {}, column `{}`: {}", data.path.display(), above + 1, column.names[0], cause.title);
        self.fail(Diagnostic { title, labels: Vec::new(), ..cause }.at(at).label(span, "read here"))
    }

    /// Whether a record has a field, and for a row of a file, something in that cell.
    pub(super) fn record_has(&self, fields: &[(Symbol, Value)], name: Symbol) -> bool {
        match fields.iter().find(|(field, _)| *field == name) {
            Some((_, Value::BadCell(BadCell { data, row, column }))) => {
                let table = self.program.data[*data as usize].table.as_ref();
                table.is_ok_and(|table| !table.rows[*row as usize].cell(*column as usize).is_empty())
            }
            Some((_, Value::Text(text))) => !text.is_empty(),
            found => found.is_some(),
        }
    }
}
