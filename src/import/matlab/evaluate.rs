//! Evaluates MATLAB expressions.

use std::rc::Rc;

use super::{
    Entry, Matrix, Value, Workspace, functions,
    matrix::Selection,
    syntax::{Expr, Form, Path},
};
use crate::diagnostic::{Diagnostic, Outcome, Span};

const MAX_WORK: usize = 60_000_000;
/// What evaluating one node costs, in copied numbers.
const NODE_WORK: usize = 4;

impl Value {
    pub(super) fn numbers(self, span: Span) -> Outcome<Rc<Matrix>> {
        match self {
            Value::Numbers(matrix) => Ok(matrix),
            _ => Err(Diagnostic::error("expected numbers here").at(span)),
        }
    }

    pub(super) fn size(&self) -> usize {
        match self {
            Value::Numbers(matrix) => matrix.entries.len(),
            Value::Text(text) => text.len(),
            Value::List(items) => items.len(),
            Value::Struct(_) => 1,
        }
    }
}

impl Workspace {
    pub fn spend(&mut self, work: usize, span: Span) -> Outcome<()> {
        self.work = self.work.saturating_add(work);
        if self.work > MAX_WORK {
            return Err(Diagnostic::error(format!("the file computes more than {MAX_WORK} numbers")).at(span));
        }
        Ok(())
    }

    /// `last` is what `end` stands for, inside a subscript.
    pub fn evaluate(&mut self, expression: &Expr, last: Option<usize>) -> Outcome<Value> {
        let span = expression.span;
        let value = match &expression.form {
            Form::Number(value) => Matrix::scalar(*value, span).into(),
            Form::Text(text) => Value::Text(text.as_str().into()),
            Form::Path(path) => return self.fetch(path, last),
            Form::Last if last.is_some() => Matrix::scalar(last.unwrap_or(0) as f64, span).into(),
            Form::All | Form::Last => return Err(Diagnostic::error("this can only stand in a subscript").at(span)),
            Form::Unary(operator, operand) => match self.evaluate(operand, last)? {
                list @ Value::List(_) if *operator == "'" => list,
                value => unary(operator, &*value.numbers(operand.span)?, span)?.into(),
            },
            Form::Binary(operator, operands) => self.binary(operator, operands, last, span)?.into(),
            Form::Range(bounds) => self.range(bounds, last, span)?.into(),
            Form::Matrix(rows) => self.concatenate(rows, last, span)?,
            Form::List(items) => self.list(items, last)?,
        };
        self.spend(NODE_WORK + value.size(), span)?;
        Ok(value)
    }

    pub fn numbers(&mut self, expression: &Expr, last: Option<usize>) -> Outcome<Rc<Matrix>> {
        let matrix = self.evaluate(expression, last)?.numbers(expression.span)?;
        self.spend(matrix.entries.len(), expression.span)?;
        Ok(matrix)
    }

    pub fn holds(&mut self, condition: &Expr, last: Option<usize>) -> Outcome<bool> {
        let matrix = self.numbers(condition, last)?;
        Ok(!matrix.entries.is_empty() && matrix.values().all(|value| value != 0.0))
    }

    pub fn find(&self, path: &Path) -> Option<&Value> {
        path.fields.iter().try_fold(&self.variables.get(path.name)?.0, |value, &field| match value {
            Value::Struct(fields) => fields.get(field).map(|(value, _)| value),
            _ => None,
        })
    }

    fn fetch(&mut self, path: &Path, last: Option<usize>) -> Outcome<Value> {
        self.spend(NODE_WORK, path.span)?;
        let value = match (self.find(path).cloned(), &path.subscripts) {
            (Some(value), None) => return Ok(value),
            (Some(value), Some(subscripts)) => {
                let matrix = value.numbers(path.span)?;
                matrix.select(&self.selections(subscripts, matrix.shape())?, path.span)?.into()
            }
            (None, _) if path.fields.is_empty() => self.call(path, last)?,
            (None, _) => {
                let title = format!("`{}.{}` has not been set", path.name, path.fields.join("."));
                return Err(Diagnostic::error(title).at(path.span));
            }
        };
        self.spend(value.size(), path.span)?;
        Ok(value)
    }

    fn call(&mut self, call: &Path, last: Option<usize>) -> Outcome<Value> {
        let mut arguments = Vec::new();
        for argument in call.subscripts.iter().flatten() {
            let value = self.evaluate(argument, last)?;
            self.spend(value.size(), argument.span)?;
            arguments.push(value);
        }
        functions::call(call.name, &arguments, call.span)
    }

    pub fn selections(&mut self, subscripts: &[Expr], (rows, columns): (usize, usize)) -> Outcome<Vec<Selection>> {
        let sizes = if subscripts.len() == 1 { [rows * columns, 1] } else { [rows, columns] };
        let select = |(subscript, size): (&Expr, usize)| match subscript.form {
            Form::All => self.spend(size, subscript.span).map(|()| Selection::all(size)),
            _ => Selection::new(&*self.numbers(subscript, Some(size))?, subscript.span),
        };
        subscripts.iter().zip(sizes.into_iter().chain(std::iter::repeat(1))).map(select).collect()
    }

    fn binary(
        &mut self,
        operator: &str,
        [left, right]: &[Expr; 2],
        last: Option<usize>,
        span: Span,
    ) -> Outcome<Matrix> {
        if let "&&" | "||" = operator {
            let first = self.holds(left, last)?;
            let holds = if first == (operator == "||") { first } else { self.holds(right, last)? };
            return Ok(Matrix::scalar(holds.into(), span).with_logical(true));
        }
        let (left, right) = (self.numbers(left, last)?, self.numbers(right, last)?);
        let test =
            |holds: fn(f64, f64) -> bool| Ok(left.zip(&right, span, |a, b| holds(a, b).into())?.with_logical(true));
        match (operator, left.entries.len(), right.entries.len()) {
            ("+", ..) => left.zip(&right, span, |a, b| a + b),
            ("-", ..) => left.zip(&right, span, |a, b| a - b),
            (".*", ..) | ("*", 1, _) | ("*", _, 1) => left.zip(&right, span, |a, b| a * b),
            ("./", ..) | ("/", _, 1) => left.zip(&right, span, |a, b| a / b),
            (".^", ..) | ("^", 1, 1) => left.zip(&right, span, f64::powf),
            ("*", size, _) => {
                self.spend(size.saturating_mul(right.columns), span)?;
                left.product(&right, span)
            }
            ("==", ..) => test(|a, b| a == b),
            ("~=" | "!=", ..) => test(|a, b| a != b),
            ("<", ..) => test(|a, b| a < b),
            ("<=", ..) => test(|a, b| a <= b),
            (">", ..) => test(|a, b| a > b),
            (">=", ..) => test(|a, b| a >= b),
            ("&", ..) => test(|a, b| a != 0.0 && b != 0.0),
            ("|", ..) => test(|a, b| a != 0.0 || b != 0.0),
            _ => Err(Diagnostic::error(format!("cannot evaluate `{operator}` of whole matrices"))
                .at(span)
                .hint(format!("`.{operator}` works entry by entry"))),
        }
    }

    fn range(&mut self, bounds: &[Expr], last: Option<usize>, span: Span) -> Outcome<Matrix> {
        let scalar = |bound| Ok(self.numbers(bound, last)?.as_scalar().filter(|value| value.is_finite()));
        let (start, step, stop) = match bounds.iter().map(scalar).collect::<Outcome<Vec<_>>>()?[..] {
            [Some(start), Some(stop)] => (start, 1.0, stop),
            [Some(start), Some(step), Some(stop)] => (start, step, stop),
            _ => return Err(Diagnostic::error("the bounds of a range must be single finite numbers").at(span)),
        };
        // The margin keeps the last point of a range such as 0:0.1:0.3.
        let count = if step == 0.0 { 0 } else { ((stop - start) / step + 1.0 + 1e-10) as usize };
        Matrix::build(1, count, span, |_, k| Entry { value: start + k as f64 * step, span })
    }

    fn concatenate(&mut self, rows: &[Vec<Expr>], last: Option<usize>, span: Span) -> Outcome<Value> {
        let (mut blocks, mut texts) = (Vec::new(), Vec::new());
        for row in rows {
            let span = row.iter().map(|element| element.span).reduce(Span::to).unwrap_or(span);
            // The plain rows of a table, which are nearly all of a file, need no matrix for each number.
            let mut entries = Vec::with_capacity(row.len());
            entries.extend(row.iter().map_while(literal));
            if entries.len() == row.len() {
                self.spend(row.len(), span)?;
                blocks.push((Matrix::vector(entries, true), span));
                continue;
            }
            let (mut parts, mut text) = (Vec::new(), None::<String>);
            for element in row {
                let value = self.evaluate(element, last)?;
                self.spend(value.size(), element.span)?;
                match value {
                    Value::Text(part) => text.get_or_insert_default().push_str(&part),
                    other => parts.push(other.numbers(element.span)?),
                }
            }
            texts.extend(text.map(|text| Value::Text(text.into())));
            if !parts.is_empty() {
                blocks.push((Matrix::beside(&parts, span)?, span));
            }
            if !texts.is_empty() && !blocks.is_empty() {
                return Err(Diagnostic::error("a matrix cannot mix text and numbers").at(span));
            }
        }
        match (texts.as_slice(), blocks.is_empty()) {
            ([], _) => Ok(Matrix::stack(blocks, span)?.into()),
            ([text], true) => Ok(text.clone()),
            (_, true) => Ok(Value::List(Rc::new(texts))),
            (_, false) => Err(Diagnostic::error("a matrix cannot mix text and numbers").at(span)),
        }
    }

    fn list(&mut self, items: &[Expr], last: Option<usize>) -> Outcome<Value> {
        let item = |item: &Expr| match self.evaluate(item, last)? {
            Value::List(_) | Value::Struct(_) => {
                Err(Diagnostic::error("a cell array can hold only numbers and text here").at(item.span))
            }
            value => Ok(value),
        };
        Ok(Value::List(Rc::new(items.iter().map(item).collect::<Outcome<_>>()?)))
    }
}

fn literal(element: &Expr) -> Option<Entry> {
    let value = match &element.form {
        Form::Number(value) => *value,
        Form::Unary("-", operand) => -literal(operand)?.value,
        _ => return None,
    };
    Some(Entry { value, span: element.span })
}

fn unary(operator: &str, operand: &Matrix, span: Span) -> Outcome<Matrix> {
    match operator {
        "'" => operand.transpose(span),
        "-" => Ok(operand.map(span, |value| -value)),
        "+" => Ok(operand.map(span, |value| value)),
        _ => Ok(operand.map(span, |value| (value == 0.0).into()).with_logical(true)),
    }
}
