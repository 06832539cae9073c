//! What a use demands of a value: that it is a number, a truth or a set, or has some unit.

use super::names::{Declaration, Role};
use super::quantity::{Measure, Quantity};
use super::scope::Scope;
use super::types::{Type, Typed};
use super::{Cause, Checker};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::{self, Kind, Unit};
use crate::syntax::ast::{Expr, ExprKind, MemberKind, Name, ParamKind};

/// The unit that a declaration gives its values, if it gives one.
pub fn declared_unit(name: Name) -> Option<Unit> {
    Unit::declared(name.symbol.as_str()).ok()
}

impl<'p> Checker<'_, 'p> {
    /// Reports each case that is known and is not what is wanted.
    pub(super) fn expect(&mut self, found: &Typed, wanted: &str, suits: impl Fn(&Type) -> bool, scope: &Scope) {
        for (of, span) in found.cases().filter(|(of, _)| of.is_known() && !suits(of)) {
            self.misuse(format!("expected {wanted}, but this is {}", of.kind()), span, scope);
        }
    }

    pub(super) fn number(&mut self, found: &Typed, scope: &Scope) -> Quantity {
        self.expect(found, "a number", |of| of.quantity().is_some(), scope);
        found.whole.quantity().unwrap_or(Quantity::UNKNOWN)
    }

    pub(super) fn elements(&mut self, found: &Typed, scope: &Scope) -> Type {
        self.expect(found, "a list or a set", |of| of.element().is_some(), scope);
        found.whole.element().unwrap_or(Type::Unknown)
    }

    pub(super) fn instance(&mut self, found: &Typed, scope: &Scope) {
        self.expect(found, "an instance", |of| matches!(of, Type::Instance(_)), scope);
    }

    pub(super) fn snapshot(&mut self, found: &Typed, scope: &Scope) {
        self.expect(found, "a snapshot", |of| matches!(of, Type::Snapshot), scope);
    }

    /// Something that is decided as the model is compiled.
    pub(super) fn truth(&mut self, found: &Typed, scope: &Scope) {
        self.condition(found, |_| true, scope);
    }

    /// An operand of `if`, `not` or `and`. An unknown of any unit may stand there.
    pub(super) fn open_truth(&mut self, found: &Typed, scope: &Scope) {
        self.condition(found, |number| number.is_constant, scope);
    }

    fn condition(&mut self, found: &Typed, is_decided: fn(&Quantity) -> bool, scope: &Scope) {
        self.expect(found, "true or false", |of| of.quantity().is_some(), scope);
        for (of, span) in found.cases() {
            let Some(number) = of.quantity().filter(is_decided) else { continue };
            let other = number.value.filter(|&value| value != 0.0 && value != 1.0).map(|value| value.to_string());
            if let Some(other) = other.or(number.dimension().map(|unit| unit.to_string())) {
                self.misuse(format!("expected true or false, but this is {other}"), span, scope);
            }
        }
    }

    /// A number in a unit, if that is known. `what` names it in a message.
    pub(super) fn measured(&mut self, found: &Typed, wanted: Option<Unit>, what: &str, scope: &Scope) {
        self.number(found, scope);
        for (of, span) in found.cases() {
            if let Some((unit, wanted)) = of.quantity().and_then(Quantity::unit).zip(wanted)
                && unit.common(wanted).is_none()
            {
                self.file(Cause::Misuse, unit::misfit(what, wanted, (unit, span)), scope);
            }
        }
    }

    /// What the operands of a sum or a comparison share.
    pub(super) fn common(&mut self, operands: &[&Typed], scope: &Scope) -> Quantity {
        let numbers: Vec<Quantity> = operands.iter().map(|operand| self.number(operand, scope)).collect();
        let (mut shared, mut unbranched) = (None, None);
        for (number, operand) in numbers.iter().zip(operands) {
            let Some(unit) = number.unit() else { continue };
            let (so_far, span) = shared.unwrap_or((unit, operand.span));
            let Some(common) = so_far.common(unit) else {
                self.file(Cause::Misuse, unit::mismatch((so_far, span), (unit, operand.span)), scope);
                return Quantity::UNKNOWN;
            };
            shared = Some((common, if common == so_far { span } else { operand.span }));
            unbranched = unbranched.or(operand.branches.is_empty().then_some((unit, operand.span)));
        }
        // Two `if`s may take their branches together, so a branch is held only to an operand that has none.
        for (of, span) in operands.iter().flat_map(|operand| &operand.branches) {
            if let Some((unit, other)) = of.quantity().and_then(Quantity::unit).zip(unbranched)
                && unit.common(other.0).is_none()
            {
                self.file(Cause::Misuse, unit::mismatch(other, (unit, *span)), scope);
            }
        }
        let is_open = numbers.iter().any(|number| number.measure == Measure::Unknown);
        let has_infinity = numbers.iter().any(|number| number.value.is_some_and(f64::is_infinite));
        let measure = match shared {
            Some((Unit::BARE, _)) if has_infinity => Measure::Unknown,
            Some((unit, _)) if is_open && unit.kind == Kind::Bare => Measure::In(unit.of_any_kind()),
            Some((unit, _)) => Measure::In(unit),
            None if is_open => Measure::Unknown,
            None => Measure::Free,
        };
        Quantity { measure, value: None, is_constant: numbers.iter().all(|number| number.is_constant) }
    }

    /// A `control`, a `tuning` or a `switch`. A `let` or a parameter with no unit may be another name for one.
    pub(super) fn input(&mut self, input: &'p Expr, scope: &Scope<'p>) -> Quantity {
        let meanings = match &input.kind {
            ExprKind::Field(holder, name) => match self.expression(holder, &Scope { is_silent: true, ..scope.clone() })
            {
                Type::Instance(classes) if !classes.is_empty() => {
                    self.names.meanings(name.symbol, Role::Field(&classes), scope.place)
                }
                _ => Vec::new(),
            },
            _ => Vec::new(),
        };
        self.among_inputs(&meanings, input.span, scope);
        let input = self.typed(input, scope);
        self.number(&input, scope)
    }

    pub(super) fn among_inputs(&mut self, meanings: &[usize], span: Span, scope: &Scope) {
        let is_no_input = |&index: &usize| {
            matches!(
                self.names.declarations[index].value(),
                Some(MemberKind::Unknown(_) | MemberKind::Param { kind: ParamKind::Param, unit: Some(_), .. })
            )
        };
        if !meanings.is_empty() && meanings.iter().all(is_no_input) {
            let mistake = Diagnostic::error("this is not an input").at(span);
            self.file(Cause::Misuse, mistake.hint("an input is declared with `control`, `tuning` or `switch`"), scope);
        }
    }

    /// A value for a parameter, a port or a part, if all that its name may mean ask the same of it.
    pub(super) fn give(&mut self, meanings: &[usize], found: &Typed, scope: &Scope) {
        let names = self.names;
        let asked = |&index: &usize| match names.declarations[index].value() {
            Some(MemberKind::Param { unit, .. }) => unit.map(|unit| unit.symbol),
            Some(MemberKind::Port { component, .. } | MemberKind::Part { component, .. }) => Some(component.symbol),
            _ => None,
        };
        if let [first, others @ ..] = meanings
            && others.iter().all(|other| asked(other) == asked(first))
        {
            let Declaration { name, module, .. } = names.declarations[*first];
            names.declarations[*first]
                .value()
                .into_iter()
                .for_each(|kind| self.conform(name, kind, module, found, scope));
        }
    }

    /// A value for the member `name`, which `module` declares as `kind`.
    pub(super) fn conform(&mut self, name: Name, kind: &MemberKind, module: usize, found: &Typed, scope: &Scope) {
        let (names, name) = (self.names, name.symbol);
        match kind {
            MemberKind::Param { unit: Some(unit), .. } if unit.symbol.as_str() == "text" => {
                let is_text = |of: &Type| match of {
                    Type::Number(number) => number.dimension().is_none(),
                    other => matches!(other, Type::Text),
                };
                for (of, span) in found.cases().filter(|(of, _)| of.is_known() && !is_text(of)) {
                    self.misuse(format!("`{name}` must be a text, but this is {}", of.kind()), span, scope);
                }
            }
            MemberKind::Param { unit: Some(unit), .. } if unit.symbol.as_str() == "bool" => self.truth(found, scope),
            MemberKind::Param { unit: Some(unit), .. } => {
                self.measured(found, declared_unit(*unit), &format!("`{name}`"), scope)
            }
            MemberKind::Param { kind: ParamKind::Switch, .. } => self.truth(found, scope),
            MemberKind::Param { kind: ParamKind::Control | ParamKind::Tuning, .. } => {
                self.number(found, scope);
            }
            MemberKind::Port { component, .. } | MemberKind::Part { component, .. } => {
                let Some(wanted) = names.class_named(component.symbol, module) else { return };
                let may_be = |&class: &usize| names.is_a(class, wanted) || names.is_a(wanted, class);
                let suits = |of: &Type| match (of, kind) {
                    (Type::Instance(classes), MemberKind::Port { .. }) => {
                        classes.is_empty() || classes.iter().any(may_be)
                    }
                    (Type::Literal(class), MemberKind::Part { .. }) => names.is_a(*class, wanted),
                    _ => !of.is_known(),
                };
                for (_, span) in found.cases().filter(|(of, _)| !suits(of)) {
                    self.misuse(format!("`{name}` must be a kind of `{}`", component.symbol), span, scope);
                }
            }
            _ => {}
        }
    }
}
