//! What the library wants printed or exported: lists of records whose cells may depend on the network's state.

use super::scope::Env;
use super::value::{Amount, Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Graph, Id, Node};
use crate::syntax::Symbol;
use crate::syntax::ast::Expr;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Number(f64),
    /// A node of the network's graph.
    Quantity(Id),
}

impl Cell {
    /// The cell's number, given the value of every node of the network's graph.
    pub fn number(&self, nodes: &[f64]) -> Option<f64> {
        match self {
            Cell::Number(value) => Some(*value),
            Cell::Quantity(id) => Some(nodes[id.index()]),
            Cell::Empty | Cell::Text(_) => None,
        }
    }

    /// The cell's number at a point of the network.
    pub fn at(&self, graph: &Graph, point: &[f64]) -> Option<f64> {
        if let Cell::Quantity(id) = self { Some(graph.value(*id, point)) } else { self.number(&[]) }
    }

    /// The slot of the network, if the cell names one.
    pub fn slot(&self, graph: &Graph) -> Option<u32> {
        let Cell::Quantity(id) = self else { return None };
        if let Node::Var(slot) = graph.node(*id) { Some(*slot) } else { None }
    }

    /// The cell as a node of the network's graph.
    pub fn node(&self, graph: &mut Graph) -> Id {
        match self {
            Cell::Quantity(id) => *id,
            other => graph.constant(other.number(&[]).unwrap_or(f64::NAN)),
        }
    }

    pub fn text(&self) -> &str {
        if let Cell::Text(text) = self { text } else { "" }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sheet {
    pub columns: Vec<&'static str>,
    pub rows: Vec<Vec<Cell>>,
}

impl Sheet {
    /// The cells of a column, which are empty if there is no such column.
    pub fn column(&self, name: &str) -> impl Iterator<Item = &Cell> {
        let position = self.columns.iter().position(|column| *column == name);
        self.rows.iter().map(move |row| position.map_or(&Cell::Empty, |position| &row[position]))
    }

    /// A cell, which is empty if there is no such row or column.
    pub fn cell(&self, row: usize, column: &str) -> &Cell {
        let position = self.columns.iter().position(|name| *name == column);
        self.rows.get(row).zip(position).map_or(&Cell::Empty, |(row, position)| &row[position])
    }

    /// One object per row, given the value of every node of the network's graph.
    pub fn to_json(&self, nodes: &[f64]) -> serde_json::Value {
        let value = |cell: &Cell| match (cell, cell.number(nodes)) {
            (Cell::Number(number), _) if number.fract() == 0.0 && number.abs() < 1e15 => (*number as i64).into(),
            (Cell::Text(text), _) => text.as_str().into(),
            (_, number) => number.into(),
        };
        let object = |row: &Vec<Cell>| {
            self.columns.iter().zip(row).map(|(name, cell)| (name.to_string(), value(cell))).collect()
        };
        self.rows.iter().map(|row| serde_json::Value::Object(object(row))).collect()
    }
}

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
                Scalar { amount: Amount::Known(number), .. } => Cell::Number(number),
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
