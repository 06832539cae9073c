//! Runs MATLAB statements.

use std::{ops::ControlFlow, rc::Rc};

use super::{
    Fields, Matrix, Value, Workspace, constants,
    matrix::Selection,
    syntax::{Expr, Form, Path, Statement},
};
use crate::diagnostic::{Diagnostic, Outcome, Span};

impl Workspace {
    /// Breaks at `return`.
    pub fn run(&mut self, body: &[Statement]) -> Outcome<ControlFlow<()>> {
        for statement in body {
            if self.execute(statement)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn execute(&mut self, statement: &Statement) -> Outcome<ControlFlow<()>> {
        match statement {
            Statement::Assign(target, source) => self.assign(target, source)?,
            Statement::AssignEach(targets, call) => self.assign_each(targets, call)?,
            Statement::Evaluate(Expr { form: Form::Path(call), span, .. }) if call.name == "define_constants" => {
                self.spend(constants::all().count(), *span)?;
                constants::all()
                    .for_each(|(name, value)| self.define(name, Matrix::scalar(value.into(), *span), *span));
            }
            Statement::Evaluate(expression) => drop(self.evaluate(expression, None)?),
            Statement::If(branches, otherwise) => {
                for (condition, body) in branches {
                    if self.holds(condition, None)? {
                        return self.run(body);
                    }
                }
                return self.run(otherwise);
            }
            Statement::For(variable, values, body) => {
                let (span, values) = (values.span, self.numbers(values, None)?);
                for column in 0..values.columns {
                    self.spend(8 + body.len(), span)?;
                    let entries = (0..values.rows).map(|row| values.at(row, column)).collect();
                    self.define(variable, Matrix::vector(entries, false), span);
                    if self.run(body)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
            }
            Statement::Clear(names) if names.is_empty() => self.variables.clear(),
            Statement::Clear(names) => names.iter().for_each(|&name| drop(self.variables.swap_remove(name))),
            Statement::Return => return Ok(ControlFlow::Break(())),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn define(&mut self, name: &str, matrix: Matrix, span: Span) {
        self.variables.insert(name.into(), (matrix.into(), span));
    }

    fn assign(&mut self, target: &Path, source: &Expr) -> Outcome<()> {
        let Some(subscripts) = &target.subscripts else {
            let value = self.evaluate(source, None)?;
            // `s.a = s` in a loop would nest without bound.
            if !target.fields.is_empty() && matches!(&value, Value::Struct(fields) if fields.values().any(is_struct)) {
                return Err(Diagnostic::error("a field cannot be set to a struct of structs").at(source.span));
            }
            *self.slot(target)? = value;
            return Ok(());
        };
        let values = self.numbers(source, None)?;
        let shape = match self.find(target) {
            Some(value) => value.clone().numbers(target.span)?.shape(),
            None => (0, 0),
        };
        let mut selections = self.selections(subscripts, shape)?;
        // In a matrix that has no size yet, `:` takes its length from the source.
        if let ((0, 0), [rows, columns]) = (shape, selections.as_mut_slice()) {
            for (selection, size) in [(rows, values.rows), (columns, values.columns)] {
                if selection.all {
                    *selection = Selection::all(size);
                }
            }
        }
        let written =
            selections.iter().fold(1_usize, |count, selection| count.saturating_mul(selection.positions.len()));
        self.spend(written, target.span)?;

        let Value::Numbers(matrix) = self.slot(target)? else {
            return Err(Diagnostic::error("expected numbers here").at(target.span));
        };
        let shared = Rc::strong_count(matrix) > 1;
        if matches!(&source.form, Form::Matrix(rows) if rows.is_empty()) {
            *matrix = Rc::new(matrix.without(&selections, target.span)?);
        } else {
            Rc::make_mut(matrix).assign(&selections, &values, target.span)?;
        }
        let copied = if shared || matrix.shape() != shape { matrix.entries.len() } else { 0 };
        self.spend(copied, target.span)
    }

    /// The value that a path names, made empty if it is new.
    fn slot(&mut self, target: &Path) -> Outcome<&mut Value> {
        fn entry<'a>(fields: &'a mut Fields, name: &str, span: Span) -> &'a mut Value {
            &mut fields.entry(name.into()).or_insert_with(|| (Matrix::default().into(), span)).0
        }
        let mut slot = entry(&mut self.variables, target.name, target.span);
        for field in &target.fields {
            if slot.size() == 0 {
                *slot = Value::Struct(Rc::default());
            }
            let Value::Struct(fields) = slot else {
                return Err(
                    Diagnostic::error(format!("cannot set `{field}`: only a struct has fields")).at(target.span)
                );
            };
            slot = entry(Rc::make_mut(fields), field, target.span);
        }
        Ok(slot)
    }

    fn assign_each(&mut self, targets: &[(&str, Span)], source: &Expr) -> Outcome<()> {
        let refuse = |what: &str| {
            Diagnostic::error(format!("cannot take {} results from {what}", targets.len())).at(source.span)
        };
        let Form::Path(call) = &source.form else { return Err(refuse("this")) };
        let constants = constants::INDEX_FUNCTIONS.iter().find(|(name, _)| *name == call.name);
        let scalar = |value: f64| Matrix::scalar(value, source.span);
        let results: Vec<Matrix> = match (constants, call.name, call.subscripts.as_deref()) {
            (Some((_, constants)), ..) => constants.iter().map(|&(_, value)| scalar(value.into())).collect(),
            (_, "size", Some([matrix])) if targets.len() == 2 => {
                let (rows, columns) = self.numbers(matrix, None)?.shape();
                vec![scalar(rows as f64), scalar(columns as f64)]
            }
            (_, "ismember", Some([items, set])) => {
                let (items, set) = (self.numbers(items, None)?, self.numbers(set, None)?);
                super::functions::membership(&items, &set, source.span).into()
            }
            _ => vec![Rc::unwrap_or_clone(self.numbers(source, None)?)],
        };
        if results.len() < targets.len() {
            return Err(refuse(&format!("`{}`", call.name)));
        }
        self.spend(results.iter().map(|result| result.entries.len()).sum(), source.span)?;
        targets.iter().zip(results).for_each(|(&(name, span), result)| self.define(name, result, span));
        Ok(())
    }
}

fn is_struct((value, _): &(Value, Span)) -> bool {
    matches!(value, Value::Struct(_))
}
