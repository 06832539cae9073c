//! Checks the members of components, blocks, problems and stages.

use super::declare::declared_by;
use super::demand::declared_unit;
use super::names::{Place, Role};
use super::quantity::{Measure, Quantity};
use super::scope::Scope;
use super::types::{Type, Typed};
use super::value::variable;
use super::{Cause, Checker};
use crate::diagnostic::Diagnostic;
use crate::elaborate::derivative_equation;
use crate::ir::unit::Unit;
use crate::syntax::ast::{
    Check, ClassKind, Expr, ExprKind, Member, MemberKind, Name, ParamKind, Stage, Unknown, UnknownKind,
};

impl<'p> Checker<'_, 'p> {
    /// Gives the type of what they return.
    pub(super) fn members(&mut self, members: &'p [Member], scope: &Scope<'p>) -> Type {
        members.iter().fold(Type::Nothing, |returned, member| returned.or(&self.member(member, scope)))
    }

    pub(super) fn member(&mut self, member: &'p Member, scope: &Scope<'p>) -> Type {
        self.placement(member, scope);
        let declared = declared_by(member).0;
        // Instantiation checks `replace` and `drop` whether or not anything uses the class.
        declared.iter().filter(|_| member.replaces).for_each(|&name| self.mention(name, Role::Member, scope));
        match &member.kind {
            MemberKind::Return(value) => return self.expression(value, scope),
            MemberKind::Branch { condition, then, otherwise } => {
                let holds = self.typed(condition, scope);
                self.truth(&holds, scope);
                let returned = self.members(then, &self.given(condition, scope));
                return returned.or(&self.members(otherwise, &scope.conditional()));
            }
            MemberKind::PowerFlow(members) => return self.members(members, scope),
            MemberKind::Stage(stage) => self.stage(stage, scope),
            MemberKind::Drop { names, .. } => names.iter().for_each(|&name| self.mention(name, Role::Member, scope)),
            MemberKind::Port { component, .. } => _ = self.class(*component, scope),
            MemberKind::Part { name, component, default, .. } => {
                self.class(*component, scope);
                let default = self.typed(default, scope);
                self.conform(*name, &member.kind, scope.place.module, &default, scope);
            }
            MemberKind::Param { names, unit, default, .. } => {
                self.declared_unit(*unit, scope);
                // A call may give what the default would not suit.
                if let Some((&name, default)) = names.first().zip(default.as_ref()).filter(|_| scope.call.is_none()) {
                    let default = self.typed(default, scope);
                    self.conform(name, &member.kind, scope.place.module, &default, scope);
                }
            }
            MemberKind::Flow { unit, scale, .. } => {
                self.declared_unit(*unit, scope);
                scale.iter().for_each(|scale| self.in_unit(scale, None, "", scope));
            }
            MemberKind::Unknown(unknown) => self.unknown(unknown, scope),
            MemberKind::Let { name, indices, unit, value } => {
                let (wanted, inner) = (self.declared_unit(*unit, scope), self.enter(indices, scope));
                match wanted {
                    Some(_) => self.in_unit(value, wanted, &format!("`{}`", name.symbol), &inner),
                    None => _ = self.expression(value, &inner),
                }
            }
            MemberKind::Inject { target, value } => self.injection(target, value, scope),
            MemberKind::Constraint { indices, relation, .. } => {
                let inner = self.enter(indices, scope);
                self.relation(relation, &inner);
            }
            MemberKind::Equality(relation) | MemberKind::Initially(relation) => self.relation(relation, scope),
            MemberKind::Objective { indices, value, .. } => {
                let inner = self.enter(indices, scope);
                self.in_unit(value, None, "", &inner);
            }
            MemberKind::Joins { ends, switch } => {
                ends.iter().for_each(|end| self.target(end, scope));
                switch.iter().for_each(|switch| _ = self.input(switch, scope));
            }
            MemberKind::Names(names) => {
                let names = self.typed(names, scope);
                let name = Typed::new(self.elements(&names, scope), names.span);
                self.key(&name, scope);
            }
            MemberKind::Action { control, value, .. } => {
                self.among_inputs(&self.names.meanings(control.symbol, Role::Value, scope.place), control.span, scope);
                let control = Typed::new(self.named(*control, scope), control.span);
                let unit = self.number(&control, scope).unit();
                self.in_unit(value, unit, "this", scope);
            }
            MemberKind::Check(Check { condition, message, loops, .. }) => {
                let inner = self.enter(loops, scope);
                let holds = self.typed(condition, &inner);
                self.truth(&holds, &inner);
                self.expression(message, &inner.conditional());
            }
            MemberKind::Vary(names) => names.iter().for_each(|&name| _ = self.named(name, scope)),
        }
        Type::Nothing
    }

    /// Some members belong only in a problem, and some only in a component or a block.
    fn placement(&mut self, member: &Member, scope: &Scope) {
        let Some(class) = scope.place.class else { return };
        let in_problem = self.names.classes[class].syntax.kind == ClassKind::Problem;
        let title = match &member.kind {
            MemberKind::Objective { .. } | MemberKind::Vary(_) | MemberKind::Stage(_) if !in_problem => {
                "this belongs in a problem, not in a component"
            }
            _ if !in_problem => return,
            MemberKind::Unknown(unknown) if unknown.kind != UnknownKind::Var => {
                "a problem has only `var`s; states and settings belong in a component"
            }
            MemberKind::Param { kind, .. } if *kind != ParamKind::Param => "an input belongs inside a component",
            MemberKind::Port { .. }
            | MemberKind::Part { .. }
            | MemberKind::Flow { .. }
            | MemberKind::Inject { .. }
            | MemberKind::Initially(_)
            | MemberKind::PowerFlow(_)
            | MemberKind::Joins { .. }
            | MemberKind::Names(_)
            | MemberKind::Action { .. }
            | MemberKind::Return(_) => "this belongs in a component, not in a problem",
            _ => return,
        };
        self.misuse(title, member.span, scope);
    }

    fn declared_unit(&mut self, unit: Option<Name>, scope: &Scope) -> Option<Unit> {
        self.unit(unit?, Role::Unit, scope);
        declared_unit(unit?)
    }

    /// An expression that must be a number, and in a unit if that is known.
    pub(super) fn in_unit(&mut self, value: &'p Expr, unit: Option<Unit>, what: &str, scope: &Scope<'p>) {
        let value = self.typed(value, scope);
        self.measured(&value, unit, what, scope);
    }

    fn stage(&mut self, stage: &'p Stage, scope: &Scope<'p>) {
        self.options(stage, scope);
        let place = Place { stage: Some(stage.name.symbol), ..scope.place };
        self.members(&stage.members, &Scope { place, ..scope.clone() });
    }

    fn unknown(&mut self, unknown: &'p Unknown, scope: &Scope<'p>) {
        self.declared_unit(unknown.unit, scope);
        let inner = self.enter(&unknown.indices, scope);
        let planned = unknown.plans.as_ref().map(|input| Type::Number(self.input(input, &inner)));
        let unit = variable(unknown.unit, planned).unit();
        for value in unknown.bounds.iter().flat_map(|(low, high)| [low, high]).chain(&unknown.start) {
            self.in_unit(value, unit, "this", &inner);
        }
    }

    fn injection(&mut self, target: &'p Expr, value: &'p Expr, scope: &Scope<'p>) {
        let flow = match &target.kind {
            ExprKind::Field(holder, name) => Some((self.expression(holder, scope), *name)),
            ExprKind::Name(symbol) => {
                scope.place.class.map(|class| (Type::instance(class), Name { symbol: *symbol, span: target.span }))
            }
            _ => None,
        };
        let unit = match flow {
            Some((Type::Instance(classes), name)) if !classes.is_empty() => self.flow(&classes, name, scope),
            Some((holder, name)) => {
                self.field(&holder, name, target.span, scope);
                None
            }
            None => {
                self.misuse("expected a flow, such as `bus.p`", target.span, scope);
                None
            }
        };
        let flow = self.names.program.sources.snippet(target.span).rsplit('.').next().unwrap_or("");
        self.in_unit(value, unit, &format!("an injection into `{flow}`"), scope);
    }

    /// The unit of a flow in an instance of one of these.
    fn flow(&mut self, classes: &[usize], name: Name, scope: &Scope) -> Option<Unit> {
        let meanings = self.resolve(name, Role::Field(classes), scope);
        let flows = meanings.iter().filter_map(|&index| match self.names.declarations[index].value() {
            Some(MemberKind::Flow { unit, .. }) => Some(variable(*unit, None)),
            _ => None,
        });
        let flow = flows.reduce(Quantity::or);
        if flow.is_none() && !meanings.is_empty() {
            let holder = self.names.class_name(classes[0]);
            self.misuse(format!("`{holder}` has no flow `{}` to inject into", name.symbol), name.span, scope);
        }
        flow?.unit()
    }

    fn relation(&mut self, relation: &'p Expr, scope: &Scope<'p>) {
        if let Some((state, factor, right)) = derivative_equation(relation) {
            self.mention_derivative(relation, scope);
            return self.derivative(state, factor, right, scope);
        }
        let mut demands = Vec::new();
        self.flatten(relation, &mut demands, scope);
        for demand in &demands {
            self.expect(demand, "a comparison such as `a <= b`", |of| matches!(of, Type::Truth(_)), scope);
        }
    }

    /// The `der` of an equation is not called, but an editor may still ask about it.
    fn mention_derivative(&mut self, equation: &Expr, scope: &Scope) {
        let ExprKind::Compare(left, _) = &equation.kind else { return };
        let call = if let ExprKind::Binary(_, sides) = &left.kind { &sides[1] } else { &**left };
        if let ExprKind::Call(callee, _) = &call.kind
            && let ExprKind::Name(symbol) = callee.kind
        {
            self.mention(Name { symbol, span: callee.span }, Role::Value, scope);
        }
    }

    /// `factor * der(state) == right`
    fn derivative(&mut self, state: Name, factor: Option<&'p Expr>, right: &'p Expr, scope: &Scope<'p>) {
        let factor = factor.map(|factor| self.typed(factor, scope));
        let factor = factor.map_or(Quantity::exactly(1.0), |factor| self.number(&factor, scope));
        let mut quantity = self.named(state, scope).quantity().unwrap_or(Quantity::UNKNOWN);
        let meanings = self.names.meanings(state.symbol, Role::Value, scope.place);
        // A `let` or a parameter may be another name for a state.
        let may_be_state = |&index: &usize| match self.names.declarations[index].value() {
            Some(MemberKind::Unknown(unknown)) => unknown.kind == UnknownKind::State,
            Some(MemberKind::Param { unit, .. }) => unit.is_none(),
            other => matches!(other, Some(MemberKind::Let { .. })),
        };
        if !meanings.is_empty() && !meanings.iter().any(may_be_state) && scope.local(state.symbol).is_none() {
            let title = format!("`{}` is not a state, so it has no derivative", state.symbol);
            let mistake =
                Diagnostic::error(title).at(state.span).hint(format!("declare it as `state {}`", state.symbol));
            self.file(Cause::Misuse, mistake, scope);
            quantity = Quantity::UNKNOWN;
        }
        // A zero factor leaves an algebraic equation, in any unit. What a call gives may be zero.
        let may_vanish = factor.measure == Measure::Free || (scope.call.is_some() && factor.value.is_none());
        let unit = factor.times(quantity).over(Quantity::of(Unit::SECOND)).unit().filter(|_| !may_vanish);
        self.in_unit(right, unit, "like the left side, this", scope);
    }
}
