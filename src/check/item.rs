//! Checks the statements of a file.

use super::Checker;
use super::declare::extensions;
use super::names::{Declaration, Place, Role, What};
use super::scope::Scope;
use super::types::{Type, Typed};
use crate::ir::protocol;
use crate::ir::unit::Unit;
use crate::syntax::Symbol;
use crate::syntax::ast::{
    Class, ClassKind, Clause, ClauseKind, Column, Expr, ExprKind, Extend, Function, ItemKind, Member, MemberKind, Name,
    Record,
};

impl<'p> Checker<'_, 'p> {
    /// Checks the module of a scope.
    pub(super) fn module(&mut self, scope: &Scope<'p>) {
        self.declares_its_sheets(scope);
        for item in &self.names.program.modules[scope.place.module].items {
            self.item(&item.kind, scope);
        }
    }

    fn item(&mut self, item: &'p ItemKind, scope: &Scope<'p>) {
        match item {
            ItemKind::ImportLibrary(..) | ItemKind::ImportFile(..) | ItemKind::Network(_) | ItemKind::Dynamics(_) => {}
            ItemKind::Base(value) => self.in_unit(value, None, "", scope),
            ItemKind::Global(member) => {
                self.member(member, scope);
                if let MemberKind::Let { name, value, .. } = &member.kind {
                    self.sheet(*name, value, scope);
                }
            }
            ItemKind::Function(function) => self.function(function, scope),
            ItemKind::Class(class) => self.declared_class(class, scope),
            ItemKind::Extend(_) | ItemKind::Formulation(..) => {
                for Extend { target, members } in extensions(item) {
                    let class = self.class(target[0], scope);
                    self.body(class, target.get(1).map(|stage| stage.symbol), members, scope);
                }
            }
            ItemKind::Instance { key, value, loops, .. } => {
                let inner = self.enter(loops, scope);
                if let Some(key) = key {
                    let key = self.typed(key, &inner);
                    self.key(&key, &inner);
                }
                self.literal(value, &inner);
            }
            ItemKind::Replace { target, value, loops } => {
                let inner = self.enter(loops, scope);
                self.target(target, &inner);
                self.literal(value, &inner);
            }
            ItemKind::Remove { target, loops } => {
                let inner = self.enter(loops, scope);
                self.target(target, &inner);
            }
            ItemKind::Set { target, value, loops } => {
                let inner = self.enter(loops, scope);
                self.setting(target, value, &inner);
            }
            ItemKind::Table(table) => self.columns(table.component, &table.columns, 1, scope),
            ItemKind::Test(test) => self.test(&test.members, scope),
            ItemKind::Record(record) => self.record(record, scope),
            ItemKind::Transition(clauses) => clauses.iter().for_each(|clause| self.clause(clause, scope)),
        }
    }

    /// Each `let` is known from there on.
    fn test(&mut self, members: &'p [Member], scope: &Scope<'p>) {
        let mut scope = scope.clone();
        for member in members {
            self.member(member, &scope);
            if let MemberKind::Let { name, .. } = member.kind {
                let silent = Scope { is_silent: true, ..scope.clone() };
                let of = self.defined(&Declaration::local(name, scope.place.module), &member.kind, &silent);
                scope.bind(name, of);
            }
        }
    }

    /// A function on its own, which may be given anything.
    fn function(&mut self, Function { name, parameters, body, .. }: &'p Function, scope: &Scope<'p>) {
        let locals = parameters.iter().map(|(name, _)| (*name, Type::Unknown)).collect();
        let inner = Scope { locals, ..scope.clone() };
        for value in parameters.iter().filter_map(|(_, default)| default.as_ref()).chain([body]) {
            self.expression(value, &inner);
        }
        self.sheet(*name, body, &inner);
    }

    fn declared_class(&mut self, class: &'p Class, scope: &Scope<'p>) {
        class.parent.iter().for_each(|&parent| _ = self.class(parent, scope));
        let index = self.names.named(class.name.symbol).find_map(|(_, one)| match one.what {
            What::Class(index) if one.name.span == class.name.span => Some(index),
            _ => None,
        });
        self.body(index, None, &class.members, scope);
    }

    fn body(&mut self, class: Option<usize>, stage: Option<Symbol>, members: &'p [Member], scope: &Scope<'p>) {
        // With an unknown ancestor, every inherited name would seem unknown too.
        let root = class.and_then(|class| self.names.lineage(class).last());
        if root.is_some_and(|root| self.names.classes[root].syntax.parent.is_none()) {
            self.in_problem = root.is_some_and(|root| self.names.classes[root].syntax.kind == ClassKind::Problem);
            self.members(members, &Scope { place: Place { class, stage, ..scope.place }, ..scope.clone() });
            self.in_problem = false;
        }
    }

    fn literal(&mut self, value: &'p Expr, scope: &Scope<'p>) {
        let value = self.typed(value, scope);
        let suits = |of: &Type| matches!(of, Type::Literal(_) | Type::Class(_));
        self.expect(&value, "a component such as `Line { ... }`", suits, scope);
    }

    pub(super) fn target(&mut self, target: &'p Expr, scope: &Scope<'p>) {
        let target = self.typed(target, scope);
        self.instance(&target, scope);
    }

    fn setting(&mut self, target: &'p Expr, value: &'p Expr, scope: &Scope<'p>) {
        let mut meanings = Vec::new();
        if let ExprKind::Field(holder, name) = &target.kind {
            let holder = self.typed(holder, scope);
            self.instance(&holder, scope);
            let classes = if let Type::Instance(classes) = &holder.whole { &classes[..] } else { &[] };
            meanings = self.resolve(*name, Role::Field(classes), scope);
            meanings.retain(|_| !classes.is_empty());
            if !meanings.is_empty() && !meanings.iter().any(|&index| self.names.declarations[index].takes_value()) {
                let title = format!("`{}` has no parameter `{}`", self.names.class_name(classes[0]), name.symbol);
                self.misuse(title, name.span, scope);
            }
        } else {
            // Instantiation checks the `set` of a global whether or not anything reads it.
            self.expression(target, scope);
        }
        let value = self.typed(value, scope);
        self.give(&meanings, &value, scope);
    }

    /// The first `keys` columns need not be parameters. Instantiation reads every row, so they are left to it.
    fn columns(&mut self, component: Name, columns: &[Column], keys: usize, scope: &Scope) {
        let Some(class) = self.component(component, scope) else { return };
        for column in columns.iter().skip(keys).filter(|column| column.name.symbol.as_str() != "_") {
            self.resolve(column.name, Role::Parameter(class), scope);
        }
        columns.iter().filter_map(|column| column.bracket).for_each(|bracket| self.unit(bracket, Role::Bracket, scope));
    }

    /// A field of a record is a number in the unit of its bracket.
    fn record(&mut self, Record { component, fields, .. }: &Record, scope: &Scope) {
        self.columns(*component, fields, 0, scope);
        let Some(class) = self.names.class_named(component.symbol, scope.place.module) else { return };
        for Column { name, bracket } in fields {
            let unit = bracket.map_or(Ok((1.0, Unit::BARE)), |unit| Unit::parse(unit.symbol.as_str(), 1.0));
            let value = Typed::new(unit.map_or(Type::Unknown, |(_, unit)| Type::number(unit)), name.span);
            self.give(&self.names.meanings(name.symbol, Role::Parameter(class), scope.place), &value, scope);
        }
    }

    fn clause(&mut self, clause: &'p Clause, scope: &Scope<'p>) {
        let inner = self.enter(&clause.loops, scope);
        let component = match &clause.kind {
            ClauseKind::Switch { verb, devices } => {
                let mut named = Vec::new();
                devices.iter().for_each(|device| self.flatten(device, &mut named, &inner));
                let wanted = format!("something to {}", verb.symbol);
                named.iter().for_each(|one| self.expect(one, &wanted, |of| matches!(of, Type::Instance(_)), &inner));
                protocol::SWITCHING
            }
            ClauseKind::AdjustWithin { control, reach } => self.adjustment(control, &[reach], &inner),
            ClauseKind::AdjustIn { control, low, high } => self.adjustment(control, &[low, high], &inner),
            ClauseKind::Observe { value, .. } => {
                self.in_unit(value, None, "", &inner);
                protocol::OUTPUT
            }
        };
        let class = self.names.named(Symbol::new(component)).find_map(|(_, one)| match one.what {
            What::Class(class) if self.names.is_library(one.module) => Some(class),
            _ => None,
        });
        self.parameters(class, &clause.fields, &inner);
    }

    /// Gives the component that the clause makes.
    fn adjustment(&mut self, control: &'p Expr, bounds: &[&'p Expr], scope: &Scope<'p>) -> &'static str {
        let unit = self.input(control, scope).unit();
        bounds.iter().for_each(|bound| self.in_unit(bound, unit, "this", scope));
        protocol::ADJUSTMENT
    }
}
