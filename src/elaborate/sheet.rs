//! Evaluates the library's sheets, which are lists of records.

use super::scope::Env;
use super::value::{Given, Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::contract::{Form, Kind, LARGEST_OPTION, Record};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Cell, Sheet, unit};
use crate::syntax::Symbol;
use crate::syntax::ast::Expr;
use rustc_hash::FxHashMap;

/// What a function of the library is given. Instances go by their names.
pub enum Argument<'a> {
    Text(&'a str),
    Instance(&'a str),
    Instances(Vec<&'a str>),
    /// One of the system's limits, and a number in the runtime's own units.
    Limit(usize),
    Number(f64),
}

impl<'p> Evaluator<'p> {
    /// The rows of the sheet that `T` declares.
    pub fn records<T: Record>(&mut self) -> Outcome<Vec<T>> {
        Ok(self.sheet(T::FORM.name)?.records())
    }

    /// The same, but none for a model that does without the sheet.
    pub fn records_if_declared<T: Record>(&mut self) -> Outcome<Vec<T>> {
        Ok(self.sheet_if_declared(T::FORM.name)?.records())
    }

    /// The one record that `T` declares.
    pub fn record<T: Record>(&mut self) -> Outcome<T> {
        let (first, span) = (self.records()?.into_iter().next(), self.declaration(T::FORM.name)?.1);
        first.map_or_else(|| self.error(format!("`{}` must be a record", T::FORM.name), span), Ok)
    }

    /// The rows that the function which `T` declares gives.
    pub fn records_for<T: Record>(&mut self, arguments: &[Argument]) -> Outcome<Vec<T>> {
        let (function, span) = self.declaration(T::FORM.name)?;
        let by_name =
            || self.network.declared.iter().map(|&it| (&*self.objects[it].name, it)).collect::<FxHashMap<_, _>>();
        let objects = std::cell::LazyCell::new(by_name);
        let instance = |name: &&str| objects.get(name).map_or(Value::None, |&object| Value::Object(object));
        let values = arguments.iter().map(|argument| match argument {
            Argument::Text(text) => Value::text(text),
            Argument::Limit(limit) => Value::Limit(*limit),
            Argument::Number(number) => Scalar::known(*number, unit::Unit::ANY).into(),
            Argument::Instance(name) => instance(name),
            Argument::Instances(names) => names.iter().map(instance).collect(),
        });
        let (values, names) = (Vec::from_iter(values), self.parameter_names(function));
        drop(objects);
        if names.len() < values.len() {
            return self.error(format!("`{}` must be a function of {} values", T::FORM.name, values.len()), span);
        }
        let given = names.into_iter().zip(values).map(|(name, value)| Given { name, value, span }).collect();
        let rows = self.apply_function(function, given, span)?;
        Ok(self.sheet_of(T::FORM.name, &rows, span)?.records())
    }

    /// As `sheet`, but empty for a model that does without it.
    pub fn sheet_if_declared(&mut self, name: &str) -> Outcome<Sheet> {
        if self.sheet_named(name).is_some() { self.sheet(name) } else { Ok(Sheet::default()) }
    }

    /// The sheet that a global `let` of this name holds.
    pub fn sheet(&mut self, name: &str) -> Outcome<Sheet> {
        let (global, span) = self.declaration(name)?;
        let rows = self.global(global, span)?;
        self.sheet_of(name, &rows, span)
    }

    /// The global that the runtime reads under a name. A module that is imported under an alias may bring it too.
    pub(super) fn sheet_named(&self, name: &str) -> Option<usize> {
        let name = Symbol::new(name);
        let mut aliased = self.program.modules.iter().rev().flat_map(|module| &module.aliases);
        self.scopes.find(self.root(), name).or_else(|| aliased.find_map(|&(_, module)| self.scopes.find(module, name)))
    }

    pub(super) fn declaration(&mut self, name: &str) -> Outcome<(usize, Span)> {
        let Some(global) = self.sheet_named(name) else {
            let missing = || Diagnostic::error(format!("the model has no `{name}`, which says what to write"));
            let missing = Form::named(name).map_or_else(missing, Form::undeclared);
            return self.fail(missing.hint("load a grid with `network \"file\"`, or add `import std.grid`"));
        };
        Ok((global, self.scopes.globals[global].name.span))
    }

    /// A lone record is a sheet of one row.
    fn sheet_of(&mut self, name: &str, rows: &Value, span: Span) -> Outcome<Sheet> {
        let rows = if let Value::Record(_) = rows { [rows.clone()].into() } else { self.elements(rows, span)? };
        let (form, mut sheet, mut kinds) = (Form::named(name), Sheet::default(), Vec::new());
        for row in rows.iter() {
            let Value::Record(fields) = row else { return self.error("each row of a sheet is a record", span) };
            if sheet.rows.is_empty() {
                sheet.columns = fields.iter().map(|(field, _)| field.as_str()).collect();
                kinds = sheet.columns.iter().map(|field| form.and_then(|form| form.kind_of(field))).collect();
                form.map_or(Ok(()), |form| form.require(&sheet.columns, span)).or_else(|error| self.fail(error))?;
            }
            if !fields.iter().map(|(field, _)| field.as_str()).eq(sheet.columns.iter().copied()) {
                return self.error("the rows of a sheet must have the same fields", span);
            }
            let cells =
                fields.iter().zip(&kinds).map(|((field, value), kind)| self.field_cell(*field, *kind, value, span));
            sheet.rows.push(cells.collect::<Outcome<_>>()?);
        }
        Ok(sheet)
    }

    /// The value of a field, which must suit its kind if it has one.
    pub(super) fn field_cell(&mut self, field: Symbol, kind: Option<Kind>, value: &Value, span: Span) -> Outcome<Cell> {
        let cell = self.sheet_cell(value, span)?;
        if let (Value::Scalar(scalar), Some(wanted)) = (value, kind.and_then(Kind::unit))
            && !(scalar.fits_any_unit() || scalar.unit.common(wanted).is_some())
        {
            return self.fail(unit::misfit(&format!("`{field}`"), wanted, (scalar.unit, span)));
        }
        let wanted = match (kind, &cell) {
            (Some(Kind::Option { may_be_zero, .. }), &Cell::Number(number))
                if !((0.0..=LARGEST_OPTION).contains(&number) && (may_be_zero || number > 0.0)) =>
            {
                return self.error(format!("`{field}` cannot be {number}"), span);
            }
            (Some(Kind::Flag), Cell::Number(number)) if *number == 0.0 || *number == 1.0 => return Ok(cell),
            (Some(Kind::Flag), _) => "true or false",
            (Some(Kind::Text), Cell::Quantity(_)) => "a text",
            (Some(Kind::Reading | Kind::Quantity), Cell::Text(_)) => "a number",
            (Some(Kind::Number | Kind::Option { .. }), Cell::Text(_) | Cell::Empty | Cell::Quantity(_)) => {
                "a constant number"
            }
            _ => return Ok(cell),
        };
        self.error(format!("`{field}` must be {wanted}"), span)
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
