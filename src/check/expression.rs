//! The type of an expression.

use super::names::Role;
use super::quantity::Quantity;
use super::scope::Scope;
use super::types::{Type, Typed};
use super::{Cause, Checker};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::protocol::LIMIT_FIELDS;
use crate::ir::unit::Unit;
use crate::syntax::ast::{ClassKind, Expr, ExprKind, Loops, Name, Operator, Piece};

impl<'p> Checker<'_, 'p> {
    pub(super) fn expression(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Type {
        self.typed(expr, scope).whole
    }

    pub(super) fn typed(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Typed {
        self.calls.steps += 1;
        self.depth += 1;
        let mut typed = match &expr.kind {
            ExprKind::Choice(parts) => self.choice(parts, expr.span, scope),
            _ => Typed::new(self.unbranched(expr, scope), expr.span),
        };
        self.depth -= 1;
        let text = || self.names.program.sources.snippet(expr.span);
        if let Some((_, class)) = scope.tested.iter().rfind(|(tested, _)| *tested == text()) {
            typed = Typed::new(Type::instance(*class), expr.span);
        } else if matches!(typed.whole, Type::None)
            && !matches!(expr.kind, ExprKind::Name(name) if name.as_str() == "none")
        {
            // What holds `none` is read only behind a test.
            typed.whole = Type::Nothing;
        }
        typed
    }

    fn unbranched(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Type {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Number(value, None) => Type::Number(Quantity::exactly(*value)),
            ExprKind::Number(_, Some(unit)) => {
                self.unit(*unit, Role::Unit, scope);
                let parsed = Unit::parse(unit.symbol.as_str(), 1.0);
                Type::Number(parsed.map_or(Quantity::UNKNOWN, |(_, unit)| Quantity::constant(unit)))
            }
            ExprKind::Text(pieces) => {
                for piece in pieces {
                    if let Piece::Value(value) = piece {
                        self.expression(value, scope);
                    }
                }
                Type::Text
            }
            ExprKind::Name(symbol) => self.named(Name { symbol: *symbol, span }, scope),
            ExprKind::Negate(operand) => {
                let operand = self.typed(operand, scope);
                let number = self.number(&operand, scope);
                Type::Number(Quantity { value: number.value.map(|value| -value), ..number })
            }
            ExprKind::Not(operand) => self.logical(operand, scope),
            ExprKind::Binary(operator, sides) if operator.is_logic() => self.logic(*operator, sides, scope),
            ExprKind::Binary(operator, sides) => self.operation(*operator, sides, span, scope),
            ExprKind::Compare(first, rest) => self.comparison(first, rest, scope),
            ExprKind::Choice(parts) => self.choice(parts, span, scope).whole,
            ExprKind::Field(base, name) if let Some(global) = self.qualified(base, *name, scope) => {
                self.named(global, scope)
            }
            ExprKind::Field(base, name) => {
                let base = self.expression(base, scope);
                self.field(&base, *name, span, scope)
            }
            ExprKind::Index(base, indices) => indices.iter().fold(self.expression(base, scope), |base, index| {
                let key = self.typed(index, scope);
                self.index(&base, &key, span, scope)
            }),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, span, scope),
            ExprKind::List(elements) => {
                Type::list(elements.iter().fold(Type::Nothing, |all, one| all.or(&self.expression(one, scope))))
            }
            ExprKind::Comprehension(element, loops) => {
                let inner = self.enter(loops, scope);
                Type::list(self.expression(element, &inner))
            }
            ExprKind::Fields(None, fields) => {
                self.labels.0.extend(fields.iter().map(|(name, _)| name.symbol));
                Type::record(fields.iter().map(|(name, value)| (*name, self.expression(value, scope))).collect())
            }
            ExprKind::Fields(Some(component), fields) => {
                let class = self.component(*component, scope);
                self.parameters(class, fields, scope);
                class.map_or(Type::Unknown, Type::Literal)
            }
        }
    }

    fn choice(&mut self, [condition, then, otherwise]: &'p [Expr; 3], span: Span, scope: &Scope<'p>) -> Typed {
        self.logical(condition, scope);
        let (then, otherwise) =
            (self.typed(then, &self.given(condition, scope)), self.typed(otherwise, &scope.conditional()));
        if scope.call.is_some() {
            return Typed::new(then.whole.or(&otherwise.whole), span);
        }
        let cases = then.cases().chain(otherwise.cases()).filter(|(of, _)| !matches!(of, Type::None));
        let branches = cases.map(|(of, span)| (of.clone(), span)).collect();
        Typed { whole: then.whole.or_else(&otherwise.whole), span, branches }
    }

    /// The scope of code that runs only if a condition holds.
    pub(super) fn given(&self, condition: &Expr, scope: &Scope<'p>) -> Scope<'p> {
        let (mut inner, mut clauses) = (scope.conditional(), vec![condition]);
        while let Some(clause) = clauses.pop() {
            match &clause.kind {
                ExprKind::Binary(Operator::And, sides) => clauses.extend(sides.iter().rev()),
                ExprKind::Binary(Operator::Is, sides) if let ExprKind::Name(symbol) = sides[1].kind => {
                    let class = self.names.class_named(symbol, scope.place.module);
                    inner.tested.extend(class.map(|class| (self.names.program.sources.snippet(sides[0].span), class)));
                }
                _ => {}
            }
        }
        inner
    }

    /// The scope inside a loop.
    pub(super) fn enter(&mut self, loops: &'p Loops, scope: &Scope<'p>) -> Scope<'p> {
        let mut inner = scope.clone();
        for (name, set) in &loops.binders {
            let set = self.typed(set, &inner);
            let element = self.elements(&set, &inner);
            inner.bind(*name, if element.is_known() { element } else { Type::Unknown });
        }
        let Some(filter) = &loops.filter else { return inner };
        let passes = self.typed(filter, &inner);
        self.truth(&passes, &inner);
        self.given(filter, &inner)
    }

    pub(super) fn field(&mut self, base: &Type, name: Name, span: Span, scope: &Scope<'p>) -> Type {
        let symbol = name.symbol;
        match base {
            Type::Instance(classes) if self.names.is_only_a_term(symbol, classes) => Type::Number(Quantity::UNKNOWN),
            Type::Instance(classes) if !classes.is_empty() => {
                let meanings = self.resolve(name, Role::Field(classes), scope);
                self.any_of(name, &meanings, None, scope)
            }
            Type::Nothing => {
                self.mention(name, Role::Field(&[]), scope);
                Type::Nothing
            }
            Type::Instance(_) | Type::Unknown => {
                if scope.is_direct() {
                    self.resolve(name, Role::Field(&[]), scope);
                }
                Type::Unknown
            }
            Type::Snapshot => self.named(name, scope),
            Type::Record(fields) => {
                let labels: Vec<Name> = fields.iter().map(|(label, _)| *label).collect();
                self.mention(name, Role::Among(&labels), scope);
                let found = fields.iter().find(|(label, _)| label.symbol == symbol);
                let is_optional = self.optional.contains(&Some(symbol));
                found.map(|(_, of)| of.clone()).or(is_optional.then_some(Type::Unknown)).unwrap_or_else(|| {
                    self.lacks("this record", name, labels.iter().map(|label| label.symbol.as_str()), scope)
                })
            }
            Type::Limit if LIMIT_FIELDS.contains(&symbol.as_str()) => Type::Unknown,
            Type::Limit => self.lacks("a limit", name, LIMIT_FIELDS.iter().copied(), scope),
            other => self.misuse(format!("this is {}, which has no `{symbol}`", other.kind()), span, scope),
        }
    }

    fn lacks(&mut self, what: &str, name: Name, known: impl Iterator<Item = &'static str>, scope: &Scope) -> Type {
        if self.is_listening(scope) {
            let missing = Diagnostic::error(format!("{what} has no `{}`", name.symbol)).at(name.span);
            self.file(Cause::Misuse, missing.suggest(name.symbol.as_str(), known), scope);
        }
        Type::Unknown
    }

    fn index(&mut self, base: &Type, key: &Typed, span: Span, scope: &Scope) -> Type {
        match base {
            Type::Family(_) => self.key(key, scope),
            Type::List(_) => {
                self.number(key, scope);
            }
            Type::Map(entry) => self.expect(key, entry.0.kind(), |of| !of.is_unlike(&entry.0), scope),
            Type::Unknown | Type::Nothing => {}
            other => return self.misuse(format!("this is {}, which takes no index", other.kind()), span, scope),
        }
        base.element().filter(Type::is_known).unwrap_or(Type::Unknown)
    }

    pub(super) fn key(&mut self, key: &Typed, scope: &Scope) {
        self.expect(key, "a number or a text as a key", |of| matches!(of, Type::Number(_) | Type::Text), scope);
    }

    /// The component that a name means, for making instances of it.
    pub(super) fn component(&mut self, name: Name, scope: &Scope) -> Option<usize> {
        let class = self.class(name, scope)?;
        if self.names.classes[class].syntax.kind != ClassKind::Component {
            self.misuse(format!("`{}` is not a component", name.symbol), name.span, scope);
            return None;
        }
        Some(class)
    }

    /// The values in the braces of a component.
    pub(super) fn parameters(&mut self, class: Option<usize>, fields: &'p [(Name, Expr)], scope: &Scope<'p>) {
        for (name, value) in fields {
            let meanings = class.map_or(Vec::new(), |class| self.resolve(*name, Role::Parameter(class), scope));
            let value = self.typed(value, scope);
            self.give(&meanings, &value, scope);
        }
    }
}
