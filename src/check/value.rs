//! The type of what a name declares.

use super::demand::declared_unit;
use super::names::{Declaration, Place, Role, What};
use super::quantity::{Measure, Quantity};
use super::scope::Scope;
use super::types::Type;
use super::{Cause, Checker};
use crate::diagnostic::Diagnostic;
use crate::ir::unit::Unit;
use crate::syntax::ast::{Expr, Loops, MemberKind, Name, ParamKind};
use std::rc::Rc;

/// Past this depth of expressions, declarations and calls are not followed, which bounds the stack.
pub const MAX_DEPTH: usize = 1000;

impl<'p> Checker<'_, 'p> {
    /// The type of a bare name.
    pub(super) fn named(&mut self, name: Name, scope: &Scope<'p>) -> Type {
        if let Some((_, of)) = scope.local(name.symbol) {
            self.mention(name, Role::Value, scope);
            return of.clone();
        }
        let meanings = self.resolve(name, Role::Value, scope);
        if let Some(&nearest) = meanings.first() {
            self.warn_of_capture(name, nearest, scope);
        }
        self.any_of(name, &meanings, scope.block_call, scope)
    }

    /// The type of a name that may mean any of these.
    pub(super) fn any_of(&mut self, name: Name, meanings: &[usize], call: Option<usize>, scope: &Scope<'p>) -> Type {
        let is_flow = |&index: &usize| matches!(self.names.declarations[index].value(), Some(MemberKind::Flow { .. }));
        if meanings.is_empty() {
            return Type::Unknown;
        }
        if meanings.iter().all(is_flow) {
            let title = format!("`{}` is a balance, which has no value of its own", name.symbol);
            let hint = "devices add to it with `inject`; read a device's own contribution instead";
            self.file(Cause::Misuse, Diagnostic::error(title).at(name.span).hint(hint), scope);
            return Type::Unknown;
        }
        let types: Vec<Type> = meanings.iter().map(|&index| self.declared(index, call, scope.place)).collect();
        types.iter().fold(Type::Nothing, |all, one| all.or(one))
    }

    fn declared(&mut self, index: usize, call: Option<usize>, user: Place) -> Type {
        let declaration = self.names.declarations[index];
        let word = declaration.name.symbol.as_str();
        match declaration.what {
            What::Value(member) => {
                let key = (index, call.filter(|_| declaration.owner.is_some()));
                if let Some(known) = self.types.get(&key) {
                    return known.clone();
                }
                if self.depth > MAX_DEPTH {
                    return Type::Unknown;
                }
                // A definition in a circle meets this.
                self.types.insert(key, Type::Unknown);
                let Declaration { module, owner: class, when, .. } = declaration;
                let place = Place { module, class, stage: when.stage };
                let scope = Scope { place, block_call: key.1, is_silent: true, ..Scope::default() };
                let of = self.defined(&declaration, &member.kind, &scope);
                self.types.insert(key, of.clone());
                of
            }
            What::Function(_) => Type::Function(index),
            What::Class(class) => Type::Class(class),
            What::Family(family) => self.family(family),
            What::Builtin(..) => Type::Builtin(declaration.name.symbol),
            What::Unit => {
                Type::Number(Unit::named(word, 1.0).map_or(Quantity::UNKNOWN, |(_, unit)| Quantity::constant(unit)))
            }
            What::Constant => match word {
                "true" | "false" => Type::Truth(Some(word == "true")),
                "pi" => Type::Number(Quantity::exactly(std::f64::consts::PI)),
                "inf" => Type::Number(Quantity::exactly(f64::INFINITY)),
                "self" => user.class.map_or(Type::Unknown, Type::instance),
                _ => Type::None,
            },
            What::Rule(_) | What::Local => Type::Unknown,
        }
    }

    /// What is in a family is data, and on another grid it may be any component with the same first ancestor.
    fn family(&self, family: usize) -> Type {
        let family = &self.names.families[family];
        let mut classes = if family.is_open { Vec::new() } else { family.classes.clone() };
        for root in classes.clone().into_iter().filter_map(|class| self.names.lineage(class).last()) {
            classes.extend((!classes.contains(&root)).then_some(root));
        }
        let classes: Rc<[usize]> = classes.into();
        if family.is_single { Type::Instance(classes) } else { Type::Family(classes) }
    }

    pub(super) fn defined(&mut self, declaration: &Declaration, kind: &'p MemberKind, scope: &Scope<'p>) -> Type {
        match kind {
            MemberKind::Port { component, .. } | MemberKind::Part { component, .. } => {
                self.names.class_named(component.symbol, declaration.module).map_or(Type::Nothing, Type::instance)
            }
            MemberKind::Param { kind: ParamKind::Switch, .. } => Type::number(Unit::BARE),
            MemberKind::Param { kind, unit: Some(unit), default, .. } => match unit.symbol.as_str() {
                "text" => Type::Text,
                "bool" => Type::Truth(None),
                _ => {
                    let number = self.in_declared_unit(*unit, default.as_ref(), scope);
                    Type::Number(Quantity { is_constant: *kind == ParamKind::Param, ..number })
                }
            },
            MemberKind::Param { kind: ParamKind::Param, default, .. } => {
                self.undeclared_parameter(declaration, default.as_ref(), scope)
            }
            MemberKind::Param { .. } => Type::Number(Quantity::UNKNOWN),
            MemberKind::Let { indices, unit, value, .. } => self.indexed(indices, scope, |this, scope| match unit {
                Some(unit) => Type::Number(this.in_declared_unit(*unit, Some(value), scope)),
                None => this.expression(value, scope),
            }),
            MemberKind::Unknown(unknown) => self.indexed(&unknown.indices, scope, |this, scope| {
                let planned = unknown.plans.as_ref().map(|input| this.expression(input, scope));
                Type::Number(variable(unknown.unit, planned))
            }),
            _ => Type::Unknown,
        }
    }

    /// A plain `number` that is zero or infinite fits any unit, so one that is written so may be meant to.
    fn in_declared_unit(&mut self, unit: Name, value: Option<&'p Expr>, scope: &Scope<'p>) -> Quantity {
        let Some(unit) = declared_unit(unit) else { return Quantity::UNKNOWN };
        let written = value.filter(|_| unit == Unit::BARE).and_then(|value| self.expression(value, scope).quantity());
        if written.is_some_and(|written| written.measure == Measure::Free) {
            Quantity::UNKNOWN
        } else {
            Quantity::of(unit)
        }
    }

    /// A parameter with no unit takes anything. A call gives a block's its type, and a global that nothing sets
    /// has that of its default, unless the default is of the sort that stands for "not given".
    fn undeclared_parameter(&mut self, parameter: &Declaration, default: Option<&'p Expr>, scope: &Scope<'p>) -> Type {
        let symbol = parameter.name.symbol;
        if let Some(call) = scope.block_call {
            return self.calls.argument(call, symbol);
        }
        let default = default.filter(|_| parameter.owner.is_none() && !self.names.set.contains(&symbol));
        match default.map(|default| self.expression(default, scope)) {
            Some(Type::Number(number)) if number.unit().is_some() => Type::Number(Quantity { value: None, ..number }),
            Some(of) if matches!(of.leaf(), Type::Instance(_)) => of,
            _ => Type::Unknown,
        }
    }

    /// The type of `body`, or with indices, that of a map with one level for each.
    fn indexed(
        &mut self,
        indices: &'p Loops,
        scope: &Scope<'p>,
        body: impl FnOnce(&mut Self, &Scope<'p>) -> Type,
    ) -> Type {
        let inner = self.enter(indices, scope);
        let value = body(self, &inner);
        inner.locals[scope.locals.len()..].iter().rfold(value, |value, (_, key)| Type::map(key.clone(), value))
    }
}

/// An unknown has its declared unit, or that of the input that it plans, or else is in per unit.
pub fn variable(unit: Option<Name>, planned: Option<Type>) -> Quantity {
    match (unit, planned) {
        (Some(unit), _) => declared_unit(unit).map_or(Quantity::UNKNOWN, Quantity::of),
        (None, Some(input)) => input.quantity().map_or(Quantity::UNKNOWN, Quantity::alike),
        (None, None) => Quantity::of(Unit::ANY),
    }
}
