//! Visits every use of a name in a module, with its role and the scope around it.

use super::declare::{declared_by, extensions, inner_members};
use super::{Names, Role, Scope, What};
use crate::instantiate::protocol;
use crate::syntax::Symbol;
use crate::syntax::ast::*;

type Visit<'v, 'p> = &'v mut dyn FnMut(Name, Role<'p>, &Scope);

struct Walker<'v, 'p> {
    names: &'v Names<'p>,
    scope: Scope,
    visit: Visit<'v, 'p>,
}

impl<'p> Names<'p> {
    pub fn walk<'v>(&'v self, module: usize, visit: Visit<'v, 'p>) {
        let mut walker = Walker { names: self, scope: Scope { module, ..Scope::default() }, visit };
        for item in &self.program.modules[module].items {
            walker.item(&item.kind);
            walker.scope.locals.clear();
        }
    }
}

impl<'p> Walker<'_, 'p> {
    fn name(&mut self, name: Name, role: Role<'p>) {
        (self.visit)(name, role, &self.scope);
    }

    fn class(&mut self, name: Name) -> Option<usize> {
        self.name(name, Role::Class);
        self.names.class_named(name, self.scope.module)
    }

    fn item(&mut self, item: &'p ItemKind) {
        match item {
            ItemKind::Base(value) => self.expression(value),
            ItemKind::Global(member) => self.member(member),
            ItemKind::Function(Function { parameters, body, .. }) => {
                self.scope.locals.extend(parameters.iter().map(|(name, _)| (*name, Vec::new())));
                self.expressions(parameters.iter().filter_map(|(_, default)| default.as_ref()).chain([body]));
            }
            ItemKind::Class(class) => {
                // With an unknown parent, every inherited name would seem unknown too.
                let is_rooted = class.parent.is_none_or(|parent| self.class(parent).is_some());
                self.body(self.names.class_named(class.name, self.scope.module).filter(|_| is_rooted), &class.members);
            }
            ItemKind::Instance { key, value, loops, .. } => self.looped(loops, key.iter().chain([value])),
            ItemKind::Replace { target, value, loops } | ItemKind::Set { target, value, loops } => {
                self.looped(loops, [target, value])
            }
            ItemKind::Remove { target, loops } => self.looped(loops, [target]),
            ItemKind::Table(table) => self.columns(table.component, &table.columns, 1),
            ItemKind::Record(record) => self.columns(record.component, &record.fields, 0),
            ItemKind::Transition(clauses) => clauses.iter().for_each(|clause| self.clause(clause)),
            _ => {}
        }
        for Extend { target, members } in extensions(item) {
            let class = self.class(target[0]);
            self.body(class, members);
        }
    }

    /// The first `keys` columns need not be parameters.
    fn columns(&mut self, component: Name, columns: &[Column], keys: usize) {
        let Some(class) = self.class(component) else { return };
        for column in columns.iter().skip(keys).filter(|column| column.name.symbol.as_str() != "_") {
            self.name(column.name, Role::Parameter(class));
        }
        columns.iter().filter_map(|column| column.bracket).for_each(|bracket| self.name(bracket, Role::Bracket));
    }

    fn clause(&mut self, clause: &'p Clause) {
        let (component, values) = match &clause.kind {
            ClauseKind::Switch { devices, .. } => (protocol::SWITCHING, devices.iter().collect()),
            ClauseKind::AdjustWithin { control, reach } => (protocol::ADJUSTMENT, vec![control, reach]),
            ClauseKind::AdjustIn { control, low, high } => (protocol::ADJUSTMENT, vec![control, low, high]),
            ClauseKind::Observe { value, .. } => (protocol::OUTPUT, vec![value]),
        };
        self.enter(&clause.loops);
        self.expressions(values);
        let class = self.names.named(Symbol::new(component)).find_map(|declaration| match declaration.what {
            What::Class(class) if self.names.program.is_library(declaration.name.span) => Some(class),
            _ => None,
        });
        self.fields(class.map(Role::Parameter), &clause.fields);
        self.scope.locals.clear();
    }

    fn body(&mut self, class: Option<usize>, members: &'p [Member]) {
        if class.is_some() {
            self.scope.class = class;
            members.iter().for_each(|member| self.member(member));
            self.scope.class = None;
        }
    }

    fn member(&mut self, member: &'p Member) {
        if member.replaces {
            declared_by(member).0.iter().for_each(|&name| self.name(name, Role::Member));
        }
        match &member.kind {
            MemberKind::Port { component, .. } => drop(self.class(*component)),
            MemberKind::Part { component, default, .. } => {
                self.class(*component);
                self.expression(default);
            }
            MemberKind::Param { unit, default: value, .. } | MemberKind::Flow { unit, scale: value, .. } => {
                self.unit(*unit);
                self.expressions(value);
            }
            MemberKind::Unknown(unknown) => {
                self.unit(unknown.unit);
                let bounds = unknown.bounds.iter().flat_map(|(low, high)| [low, high]);
                self.looped(&unknown.indices, bounds.chain(&unknown.start).chain(&unknown.plans));
            }
            MemberKind::Let { indices, unit, value, .. } => {
                self.unit(*unit);
                self.looped(indices, [value]);
            }
            MemberKind::Constraint { indices, relation, .. } => self.looped(indices, [relation]),
            MemberKind::Inject { target, value } => self.expressions([target, value]),
            MemberKind::Check(check) => self.looped(&check.loops, [&check.condition, &check.message]),
            MemberKind::Equality(value)
            | MemberKind::Objective { value, .. }
            | MemberKind::Initially(value)
            | MemberKind::Names(value)
            | MemberKind::Return(value)
            | MemberKind::Branch { condition: value, .. } => self.expression(value),
            MemberKind::Joins { ends, switch } => self.expressions(ends.iter().chain(switch)),
            MemberKind::Action { control, value, .. } => {
                self.name(*control, Role::Value);
                self.expression(value);
            }
            MemberKind::Vary(names) => names.iter().for_each(|&name| self.name(name, Role::Value)),
            MemberKind::Drop { names, .. } => names.iter().for_each(|&name| self.name(name, Role::Member)),
            MemberKind::Stage(stage) => self.expressions(stage.options.iter().map(|option| &option.value)),
            MemberKind::PowerFlow(_) => {}
        }
        inner_members(member).into_iter().flatten().for_each(|inner| self.member(inner));
    }

    fn unit(&mut self, unit: Option<Name>) {
        unit.into_iter().for_each(|unit| self.name(unit, Role::Unit));
    }

    /// Brings the variables of a loop into scope.
    fn enter(&mut self, loops: &'p Loops) {
        for (name, set) in &loops.binders {
            self.expression(set);
            self.scope.locals.push((*name, self.names.classes_of(set, &self.scope)));
        }
        self.expressions(loops.filter.as_deref());
    }

    fn looped(&mut self, loops: &'p Loops, values: impl IntoIterator<Item = &'p Expr>) {
        let outer = self.scope.locals.len();
        self.enter(loops);
        self.expressions(values);
        self.scope.locals.truncate(outer);
    }

    fn fields(&mut self, role: Option<Role<'p>>, fields: &'p [(Name, Expr)]) {
        for (name, value) in fields {
            role.into_iter().for_each(|role| self.name(*name, role));
            self.expression(value);
        }
    }

    fn expressions(&mut self, values: impl IntoIterator<Item = &'p Expr>) {
        values.into_iter().for_each(|value| self.expression(value));
    }

    fn expression(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Number(_, unit) => self.unit(*unit),
            ExprKind::Text(pieces) => self.expressions(pieces.iter().filter_map(|piece| match piece {
                Piece::Value(value) => Some(value),
                Piece::Plain(_) => None,
            })),
            ExprKind::Name(symbol) => self.name(Name { symbol: *symbol, span: expr.span }, Role::Value),
            ExprKind::Negate(operand) | ExprKind::Not(operand) => self.expression(operand),
            ExprKind::Binary(_, sides) => self.expressions(&sides[..]),
            ExprKind::Compare(first, rest) => {
                self.expressions([&**first].into_iter().chain(rest.iter().map(|(_, value)| value)))
            }
            ExprKind::Choice(parts) => self.expressions(&parts[..]),
            ExprKind::Field(base, name) => {
                self.expression(base);
                self.name(*name, Role::Field(base));
            }
            ExprKind::Index(base, indices) => {
                self.expression(base);
                self.expressions(indices);
            }
            ExprKind::Call(callee, arguments) => self.call(callee, arguments),
            ExprKind::List(elements) => self.expressions(elements),
            ExprKind::Comprehension(element, loops) => self.looped(loops, [&**element]),
            ExprKind::Fields(None, fields) => self.fields(Some(Role::Label), fields),
            ExprKind::Fields(Some(component), fields) => {
                let class = self.class(*component);
                self.fields(class.map(Role::Parameter), fields);
            }
        }
    }

    fn call(&mut self, callee: &'p Expr, arguments: &'p [Argument]) {
        self.expression(callee);
        let declaration = match callee.kind {
            ExprKind::Name(symbol) => self.names.find(symbol, Role::Value, &self.scope),
            _ => None,
        };
        for Argument { name, value } in arguments {
            match (name, declaration.map(|declaration| declaration.what)) {
                (Some(name), Some(What::Function(function))) => self.name(*name, Role::Argument(function)),
                (Some(name), Some(What::Class(block))) => self.name(*name, Role::Parameter(block)),
                _ => {}
            }
            self.expression(value);
        }
    }
}
