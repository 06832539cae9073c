//! The types that operators take and give.

use super::Checker;
use super::quantity::Quantity;
use super::scope::Scope;
use super::types::{Type, Typed};
use crate::diagnostic::Span;
use crate::ir::unit::Unit;
use crate::syntax::ast::{Comparison, Expr, Operator};

impl<'p> Checker<'_, 'p> {
    /// An operand of logic. What logic makes of a number may be a number in its unit.
    pub(super) fn logical(&mut self, operand: &'p Expr, scope: &Scope<'p>) -> Type {
        let operand = self.typed(operand, scope);
        self.open_truth(&operand, scope);
        if matches!(operand.whole, Type::Truth(_)) { Type::Truth(None) } else { Type::Unknown }
    }

    pub(super) fn logic(&mut self, operator: Operator, [left, right]: &'p [Expr; 2], scope: &Scope<'p>) -> Type {
        let first = self.logical(left, scope);
        let rest = if operator == Operator::Or { scope.conditional() } else { self.given(left, scope) };
        first.or(&self.logical(right, &rest))
    }

    pub(super) fn comparison(&mut self, first: &'p Expr, rest: &'p [(Comparison, Expr)], scope: &Scope<'p>) -> Type {
        let mut left = self.typed(first, scope);
        for (operator, expr) in rest {
            let right = self.typed(expr, scope);
            let are_numbers = [&left, &right].iter().all(|side| side.cases().all(|(of, _)| of.quantity().is_some()));
            let is_equality = matches!(operator, Comparison::Equal | Comparison::Unequal);
            if is_equality
                && are_numbers
                && [&left, &right].iter().any(|side| matches!(side.whole, Type::Truth(Some(_))))
            {
                self.truth(&left, scope);
                self.truth(&right, scope);
            } else if are_numbers || !is_equality {
                self.common(&[&left, &right], scope);
            } else if left.whole.is_unlike(&right.whole) {
                let title = format!("cannot compare {} with {}", left.whole.kind(), right.whole.kind());
                self.misuse(title, left.span.to(right.span), scope);
            }
            left = right;
        }
        Type::Truth(None)
    }

    /// Any operator but those of logic.
    pub(super) fn operation(
        &mut self,
        operator: Operator,
        sides: &'p [Expr; 2],
        span: Span,
        scope: &Scope<'p>,
    ) -> Type {
        let (left, right) = (self.typed(&sides[0], scope), self.typed(&sides[1], scope));
        match (operator, &left.whole) {
            (Operator::Add, Type::List(_) | Type::Map(_)) => {
                Type::list(self.elements(&left, scope).or(&self.elements(&right, scope)))
            }
            (Operator::Add, Type::Unknown | Type::Nothing) if right.whole.quantity().is_none() => {
                self.expect(
                    &right,
                    "a number or a list",
                    |of| of.quantity().is_some() || of.element().is_some(),
                    scope,
                );
                right.whole.element().map_or(Type::Unknown, |_| Type::list(Type::Unknown))
            }
            (Operator::At, _) => {
                self.snapshot(&right, scope);
                left.whole
            }
            (Operator::Is, _) => {
                self.expect(&right, "a component", |of| matches!(of, Type::Class(_)), scope);
                Type::Truth(None)
            }
            (Operator::In, _) => {
                self.elements(&right, scope);
                Type::Truth(None)
            }
            (Operator::Range, _) => {
                self.number(&left, scope);
                self.number(&right, scope);
                Type::list(Type::Number(Quantity::constant(Unit::BARE)))
            }
            _ => Type::Number(self.arithmetic(operator, [&left, &right], span, scope)),
        }
    }

    fn arithmetic(&mut self, operator: Operator, [left, right]: [&Typed; 2], span: Span, scope: &Scope) -> Quantity {
        let (a, b) = (self.number(left, scope), self.number(right, scope));
        match (operator, a.value.zip(b.value)) {
            (Operator::Add, Some((a, b))) => Quantity::exactly(a + b),
            (Operator::Sub, Some((a, b))) => Quantity::exactly(a - b),
            (Operator::Mul, Some((a, b))) => Quantity::exactly(a * b),
            (Operator::Div, Some((a, b))) => Quantity::exactly(a / b),
            (Operator::Pow, Some((a, b))) => Quantity::exactly(a.powf(b)),
            (Operator::Mul, _) => a.times(b),
            (Operator::Div, _) => a.over(b),
            (Operator::Pow, _) => {
                self.measured(right, Some(Unit::ANY), "an exponent", scope);
                self.power(a, b.value, span, scope)
            }
            _ => self.common(&[left, right], scope),
        }
    }

    pub(super) fn power(&mut self, base: Quantity, exponent: Option<f64>, span: Span, scope: &Scope) -> Quantity {
        base.raised(exponent).unwrap_or_else(|unit| {
            self.misuse(format!("{unit} cannot be raised to {}", exponent.unwrap_or(f64::NAN)), span, scope);
            Quantity::UNKNOWN
        })
    }
}
