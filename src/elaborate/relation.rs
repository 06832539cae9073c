//! Comparisons and logic. On known values they give true or false, and on unknowns a constraint.

use super::arithmetic::Operand;
use super::scope::Env;
use super::value::{Comparison, Scalar, Sense, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::Binary;
use crate::ir::unit::Unit;
use crate::syntax::ast::{self, Expr, Operator};

impl<'p> Evaluator<'p> {
    /// The truth of something that must be decided now. Inputs read as their initial values.
    pub(super) fn truth(&mut self, value: &Value, span: Span) -> Outcome<bool> {
        match value {
            Value::Bool(truth) => Ok(*truth),
            Value::Relation(comparisons) => {
                let mut holds = true;
                self.scan(comparisons.len(), span)?;
                for comparison in comparisons.iter() {
                    let (left, right) = (self.constant(comparison.left, span)?, self.constant(comparison.right, span)?);
                    let applies =
                        comparison.condition.map_or(Ok(1.0), |condition| self.constant(condition, span))? != 0.0;
                    holds &= !applies || compare(comparison.sense, left, right);
                }
                Ok(holds)
            }
            Value::Scalar(scalar) if scalar.unit == Unit::BARE => match self.constant(*scalar, span)? {
                value @ (0.0 | 1.0) => Ok(value == 1.0),
                value => self.error(format!("expected true or false, but this is {value}"), span),
            },
            other => self.error(format!("expected true or false, but this is {}", other.kind()), span),
        }
    }

    pub(super) fn condition(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<bool> {
        let value = self.evaluate(expr, env)?;
        self.truth(&value, expr.span)
    }

    pub(super) fn comparison(
        &mut self,
        first: &'p Expr,
        rest: &'p [(ast::Comparison, Expr)],
        env: &mut Env,
    ) -> Outcome<Value> {
        let (mut left, mut left_span) = (self.evaluate(first, env)?, first.span);
        let mut open = Vec::new();
        let mut holds = true;
        for (position, (operator, expr)) in rest.iter().enumerate() {
            let right = self.evaluate(expr, env)?;
            let is_numeric = |value: &Value| matches!(value, Value::Scalar(_) | Value::Relation(_));
            let is_equality = matches!(operator, ast::Comparison::Equal | ast::Comparison::Unequal);
            if is_equality && !(is_numeric(&left) && is_numeric(&right)) {
                holds &= self.is_same(&left, &right, left_span.to(expr.span))? == (*operator == ast::Comparison::Equal);
            } else {
                let sides = [(self.scalar(&left, left_span)?, left_span), (self.scalar(&right, expr.span)?, expr.span)];
                // In `low <= x <= high` the quantity of interest is the middle one.
                holds &= self.compare(*operator, sides, rest.len() == 2 && position == 0, &mut open)?;
            }
            (left, left_span) = (right, expr.span);
        }
        Ok(if holds && !open.is_empty() { Value::Relation(open.into()) } else { Value::Bool(holds) })
    }

    fn is_same(&mut self, left: &Value, right: &Value, span: Span) -> Outcome<bool> {
        self.weigh(left, span)?;
        self.weigh(right, span)?;
        let is_truth = |value: &Value| matches!(value, Value::Bool(_));
        match (self.key_of(left), self.key_of(right)) {
            _ if matches!(left, Value::None) || matches!(right, Value::None) => Ok(left.kind() == right.kind()),
            _ if is_truth(left) || is_truth(right) => Ok(self.truth(left, span)? == self.truth(right, span)?),
            (Some(a), Some(b)) if left.kind() == right.kind() => Ok(a == b),
            _ => self.error(format!("cannot compare {} with {}", left.kind(), right.kind()), span),
        }
    }

    /// Decides one comparison, or adds it to `open` and counts it as holding.
    fn compare(
        &mut self,
        operator: ast::Comparison,
        sides: [Operand; 2],
        opens_range: bool,
        open: &mut Vec<Comparison>,
    ) -> Outcome<bool> {
        let subject_is_right = opens_range || sides[0].0.value().is_some();
        let is_reversed = opens_range != matches!(operator, ast::Comparison::AtLeast | ast::Comparison::Above);
        let unit = self.common_unit(&sides)?;
        let [a, b] = sides.map(|(scalar, _)| scalar.with_unit(unit));
        let (left, right, sense, bounds_from_below) = match operator {
            ast::Comparison::Unequal => return Ok(self.constant(a, sides[0].1)? != self.constant(b, sides[1].1)?),
            ast::Comparison::Equal => (a, b, Sense::Equal, false),
            ast::Comparison::AtMost => (a, b, Sense::AtMost, subject_is_right),
            ast::Comparison::Below => (a, b, Sense::Below, subject_is_right),
            ast::Comparison::AtLeast => (b, a, Sense::AtMost, !subject_is_right),
            ast::Comparison::Above => (b, a, Sense::Below, !subject_is_right),
        };
        Ok(match (left.value(), right.value()) {
            (Some(left), Some(right)) => compare(sense, left, right),
            (Some(left), None) if left.is_infinite() => compare(sense, left, 0.0),
            (None, Some(right)) if right.is_infinite() => compare(sense, 0.0, right),
            _ => {
                open.push(Comparison { left, right, sense, bounds_from_below, is_reversed, condition: None });
                true
            }
        })
    }

    /// 1 where all the comparisons hold, and 0 elsewhere.
    pub(super) fn indicator(&mut self, comparisons: &[Comparison], span: Span) -> Outcome<Scalar> {
        let mut all = Scalar::known(1.0, Unit::BARE);
        for &Comparison { left, right, sense, condition, .. } in comparisons {
            let holds = match (sense, condition) {
                (Sense::Below, None) => self.binary(Binary::Less, (left, span), (right, span), span)?,
                (Sense::AtMost, None) => {
                    let above = self.binary(Binary::Less, (right, span), (left, span), span)?;
                    self.complement(above, span)?
                }
                _ => {
                    return self
                        .error("an equality or an implication between unknowns cannot be used as a value", span);
                }
            };
            all = self.binary(Binary::Mul, (all, span), (holds, span), span)?;
        }
        Ok(all)
    }

    fn complement(&mut self, truth: Scalar, span: Span) -> Outcome<Scalar> {
        self.binary(Binary::Sub, (Scalar::known(1.0, Unit::BARE), span), (truth, span), span)
    }

    /// The value as true or false if it is known, and otherwise as it is.
    fn decided(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<Value> {
        match self.evaluate(expr, env)? {
            value @ Value::Relation(_) => Ok(value),
            value @ Value::Scalar(scalar) if scalar.value().is_none() => Ok(value),
            value => Ok(Value::Bool(self.truth(&value, expr.span)?)),
        }
    }

    pub(super) fn negation(&mut self, operand: &'p Expr, span: Span, env: &mut Env) -> Outcome<Value> {
        match self.decided(operand, env)? {
            Value::Bool(truth) => Ok(Value::Bool(!truth)),
            value => {
                let truth = self.scalar(&value, operand.span)?;
                Ok(self.complement(truth, span)?.into())
            }
        }
    }

    pub(super) fn logic(
        &mut self,
        operator: Operator,
        [left, right]: &'p [Expr; 2],
        span: Span,
        env: &mut Env,
    ) -> Outcome<Value> {
        let first = self.decided(left, env)?;
        match (operator, &first) {
            (Operator::And, Value::Bool(false)) | (Operator::Or, Value::Bool(true)) => return Ok(first),
            (Operator::Implies, Value::Bool(false)) => return Ok(Value::Bool(true)),
            (_, Value::Bool(_)) => return self.decided(right, env),
            _ => {}
        }
        let second = self.decided(right, env)?;
        match (operator, &first, &second) {
            (Operator::And, _, Value::Bool(true)) | (Operator::Or, _, Value::Bool(false)) => Ok(first),
            (Operator::And, _, Value::Bool(false)) | (_, _, Value::Bool(true)) => Ok(second),
            (Operator::And, Value::Relation(a), Value::Relation(b)) => {
                self.allocate(4 * (a.len() + b.len()), span)?;
                Ok(Value::Relation([&a[..], &b[..]].concat().into()))
            }
            (Operator::Implies, ..) => {
                let premise = self.scalar(&first, left.span)?;
                let mut comparisons = self.comparisons(&second, right.span)?;
                for comparison in &mut comparisons {
                    let inner = comparison.condition.unwrap_or(Scalar::known(1.0, Unit::BARE));
                    comparison.condition =
                        Some(self.binary(Binary::Mul, (premise, left.span), (inner, right.span), span)?);
                }
                Ok(Value::Relation(comparisons.into()))
            }
            _ => {
                let (a, b) = (self.scalar(&first, left.span)?, self.scalar(&second, right.span)?);
                let op = if operator == Operator::And { Binary::Min } else { Binary::Max };
                Ok(self.binary(op, (a, left.span), (b, right.span), span)?.into())
            }
        }
    }

    /// What a constraint demands. One that is false whatever the unknowns are becomes `1 <= 0`.
    pub(super) fn comparisons(&mut self, value: &Value, span: Span) -> Outcome<Vec<Comparison>> {
        let mut comparisons = Vec::new();
        self.add_comparisons(value, span, &mut comparisons).map(|()| comparisons)
    }

    fn add_comparisons(&mut self, value: &Value, span: Span, all: &mut Vec<Comparison>) -> Outcome<()> {
        self.step(span)?;
        match value {
            Value::Relation(own) => self.allocate(own.len(), span).map(|()| all.extend_from_slice(own)),
            Value::Bool(truth) => {
                let [left, right] = [1.0, 0.0].map(|value| Scalar::known(value, Unit::BARE));
                let never = Comparison {
                    left,
                    right,
                    sense: Sense::AtMost,
                    bounds_from_below: false,
                    is_reversed: false,
                    condition: None,
                };
                all.extend((!truth).then_some(never));
                Ok(())
            }
            Value::List(list) => list.iter().try_for_each(|one| self.add_comparisons(one, span, all)),
            other => self.error(format!("expected a comparison such as `a <= b`, but this is {}", other.kind()), span),
        }
    }

    /// `if condition then a else b`. Only the branch taken is evaluated, unless the condition is unknown.
    pub(super) fn choice(
        &mut self,
        [condition, then, otherwise]: &'p [Expr; 3],
        span: Span,
        env: &mut Env,
    ) -> Outcome<Value> {
        let truth = self.decided(condition, env)?;
        if let Value::Bool(truth) = truth {
            return self.evaluate(if truth { then } else { otherwise }, env);
        }
        // A condition on inputs stays open only between numbers of the network. Anything else is chosen now.
        let is_network =
            |value: &Value| matches!(value, Value::Scalar(scalar) if scalar.node(Space::Problem).is_none());
        let initially = self.quietly(|this| this.truth(&truth, span));
        let (taken, other) = if initially == Some(false) { (otherwise, then) } else { (then, otherwise) };
        let taken = (self.evaluate(taken, env)?, taken.span);
        if initially.is_some() && !is_network(&taken.0) {
            return Ok(taken.0);
        }
        let other = (self.evaluate(other, env)?, other.span);
        if initially.is_some() && !is_network(&other.0) {
            return Ok(taken.0);
        }
        let (then, otherwise) = if initially == Some(false) { (other, taken) } else { (taken, other) };
        let operands = [
            (self.scalar(&truth, condition.span)?, condition.span),
            (self.scalar(&then.0, then.1)?, then.1),
            (self.scalar(&otherwise.0, otherwise.1)?, otherwise.1),
        ];
        let unit = self.common_unit(&operands[1..])?;
        Ok(self.operate(&operands, unit, span, |ids| crate::ir::Node::Select([ids[0], ids[1], ids[2]]))?.into())
    }
}

fn compare(sense: Sense, left: f64, right: f64) -> bool {
    match sense {
        Sense::AtMost => left <= right,
        Sense::Below => left < right,
        Sense::Equal => left == right,
    }
}
