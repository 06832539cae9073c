//! Guesses the components that an expression is an instance of. A set counts as its elements.

use super::{Declaration, Fit, Names, Role, Scope, What};
use crate::syntax::ast::{Expr, ExprKind, Loops, MemberKind, Name, Operator};

/// How many expressions one guess may look at. It also ends definitions that go in a circle.
const EFFORT: usize = 100;

struct Guess<'n, 'p> {
    names: &'n Names<'p>,
    effort: usize,
}

impl Names<'_> {
    /// Empty if it is not known.
    pub(super) fn classes_of(&self, expr: &Expr, scope: &Scope) -> Vec<usize> {
        Guess { names: self, effort: EFFORT }.expression(expr, scope)
    }
}

impl Guess<'_, '_> {
    fn expression(&mut self, expr: &Expr, scope: &Scope) -> Vec<usize> {
        let Some(effort) = self.effort.checked_sub(1) else { return Vec::new() };
        self.effort = effort;
        match &expr.kind {
            ExprKind::Name(symbol) if symbol.as_str() == "self" => scope.class.into_iter().collect(),
            ExprKind::Name(symbol) => match scope.locals.iter().rfind(|(local, _)| local.symbol == *symbol) {
                Some((_, classes)) => classes.clone(),
                None => self.declaration(self.names.find(*symbol, Role::Value, scope)),
            },
            ExprKind::Field(base, name) => {
                let holders = self.expression(base, scope);
                let member = self.names.best(name.symbol, Role::Field(base), scope, &holders);
                let member = member.filter(|(fit, _)| *fit != Fit::Guess).map(|(_, member)| member);
                let global = || self.names.find(name.symbol, Role::Value, &Scope { class: None, ..scope.clone() });
                let guess = || Some(self.names.best(name.symbol, Role::Field(base), scope, &[])?.1);
                self.declaration(member.or_else(global).or_else(guess))
            }
            ExprKind::Index(base, _) => self.expression(base, scope),
            ExprKind::Call(callee, arguments) => match (&callee.kind, &arguments[..]) {
                (ExprKind::Name(name), [only]) if matches!(name.as_str(), "all" | "declared" | "unique" | "solve") => {
                    self.expression(&only.value, scope)
                }
                _ => Vec::new(),
            },
            ExprKind::Binary(Operator::Add | Operator::At, sides) => self.union(&sides[..], scope),
            ExprKind::Choice(parts) => self.union(&parts[1..], scope),
            ExprKind::List(elements) => self.union(elements, scope),
            ExprKind::Comprehension(element, loops) => self.within(loops, element, scope.clone()),
            _ => Vec::new(),
        }
    }

    fn union(&mut self, expressions: &[Expr], scope: &Scope) -> Vec<usize> {
        expressions.iter().take(EFFORT).flat_map(|expr| self.expression(expr, scope)).collect()
    }

    fn within(&mut self, loops: &Loops, value: &Expr, mut scope: Scope) -> Vec<usize> {
        for (name, set) in loops.binders.iter().take(EFFORT) {
            let classes = self.expression(set, &scope);
            scope.locals.push((*name, classes));
        }
        self.expression(value, &scope)
    }

    fn declaration(&mut self, declaration: Option<Declaration>) -> Vec<usize> {
        let Some(Declaration { name, what, module, owner }) = declaration else { return Vec::new() };
        let (names, scope) = (self.names, Scope { module, class: owner, locals: Vec::new() });
        let class = |component: Name| names.class_named(component, module);
        match what {
            What::Class(class) => vec![class],
            What::Family(_) => names.family(name.symbol).filter_map(|(_, component)| class(component?)).collect(),
            What::Value(member) => match &member.kind {
                MemberKind::Port { component, .. } | MemberKind::Part { component, .. } => {
                    class(*component).into_iter().collect()
                }
                MemberKind::Let { indices, value, .. } => self.within(indices, value, scope),
                MemberKind::Param { default: Some(value), .. } => self.expression(value, &scope),
                _ => Vec::new(),
            },
            _ => Vec::new(),
        }
    }
}
