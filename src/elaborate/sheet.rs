//! Evaluates the library's sheets, which are lists of records.

use super::scope::Env;
use super::value::{Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Cell, Sheet};
use crate::syntax::Symbol;
use crate::syntax::ast::Expr;

impl<'p> Evaluator<'p> {
    /// As `sheet`, but empty for a model that does without it.
    pub fn sheet_if_declared(&mut self, name: &str) -> Outcome<Sheet> {
        if self.scopes.find(self.root(), Symbol::new(name)).is_some() { self.sheet(name) } else { Ok(Sheet::default()) }
    }

    /// The sheet that a global `let` of this name holds.
    pub fn sheet(&mut self, name: &str) -> Outcome<Sheet> {
        let Some(global) = self.scopes.find(self.root(), Symbol::new(name)) else {
            let missing = Diagnostic::error(format!("the model has no `{name}`, which says what to write"));
            return self.fail(missing.hint("load a grid with `network \"file\"`, or add `import std.grid`"));
        };
        let span = self.scopes.globals[global].name.span;
        let rows = self.global(global, span)?;
        let mut sheet = Sheet::default();
        for row in self.elements(&rows, span)?.iter() {
            let Value::Record(fields) = row else { return self.error("each row of a sheet is a record", span) };
            if sheet.rows.is_empty() {
                sheet.columns = fields.iter().map(|(field, _)| field.as_str()).collect();
            }
            if !fields.iter().map(|(field, _)| field.as_str()).eq(sheet.columns.iter().copied()) {
                return self.error("the rows of a sheet must have the same fields", span);
            }
            let cells = fields.iter().map(|(_, value)| self.sheet_cell(value, span));
            sheet.rows.push(cells.collect::<Outcome<_>>()?);
        }
        Ok(sheet)
    }

    fn sheet_cell(&mut self, value: &Value, span: Span) -> Outcome<Cell> {
        Ok(match value {
            Value::None => Cell::Empty,
            Value::Text(_) | Value::Object(_) => Cell::Text(self.show(value)),
            _ => match self.scalar(value, span)? {
                scalar if let Some(number) = scalar.value() => Cell::Number(number),
                scalar => Cell::Quantity(self.node_in(Space::Network, (scalar, span))?),
            },
        })
    }

    /// The slot and the value that `input value` on the command line stand for.
    pub fn input_change(&mut self, input: &'p Expr, value: &'p Expr) -> Outcome<(u32, f64)> {
        let env = &mut Env::new(self.root(), None);
        let target = self.evaluate(input, env)?;
        let (slot, unit) = self.input_slot(&target, input.span)?;
        Ok((slot, self.constant_in(value, unit, env)?))
    }
}
