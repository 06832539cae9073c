//! Reports the names in a user's files that cannot mean anything.

use super::{Fit, Names, Role, Scope, What};
use crate::diagnostic::{Diagnostic, Span};
use crate::instantiate::protocol::LIMIT_FIELDS;
use crate::instantiate::unit::{self, Unit};
use crate::load::{Provenance, library};
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, ExprKind, MemberKind, Name};
use rustc_hash::FxHashSet;
use std::cell::OnceCell;

const MAX_MISTAKES: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    WholeModel,
    /// The network is in some other file, so an unknown name with an index may be one of its families.
    WithoutNetwork,
}

struct Checker<'n, 'p> {
    names: &'n Names<'p>,
    strictness: Strictness,
    /// The fields of all records. They are gathered only if a field is no component's member.
    labels: OnceCell<FxHashSet<Symbol>>,
}

/// The mistakes in the modules that `is_checked` picks.
pub fn mistakes(names: &Names, strictness: Strictness, is_checked: impl Fn(usize) -> bool) -> Vec<Diagnostic> {
    let checker = Checker { names, strictness, labels: OnceCell::new() };
    let mut mistakes = Vec::new();
    for module in (0..names.program.modules.len()).filter(|&module| is_checked(module)) {
        names.walk(module, &mut |name, role, scope| {
            if mistakes.len() < MAX_MISTAKES {
                mistakes.extend(checker.check(name, role, scope));
            }
        });
    }
    mistakes
}

impl Checker<'_, '_> {
    fn check(&self, name: Name, role: Role, scope: &Scope) -> Option<Diagnostic> {
        let (names, symbol) = (self.names, name.symbol);
        let class_name = |class: usize| names.classes[class].syntax.name.symbol;
        let found = || names.best(symbol, role, scope, &names.holders(role, scope)).map(|(fit, _)| fit);
        let title = match role {
            // Instantiation checks `drop` and `replace` whether or not anything uses the class.
            Role::Label | Role::Member => return None,
            Role::Unit | Role::Bracket if found().is_none() => return self.check_unit(name, role),
            Role::Field(base) => match (found(), self.declared_class(base, scope)) {
                (Some(Fit::Guess) | None, Some(class)) => format!("`{}` has no `{symbol}`", class_name(class)),
                (None, None) if !self.is_label(symbol) => format!("no component or record has a `{symbol}`"),
                _ => return None,
            },
            Role::Value if matches!(found(), Some(Fit::Inherited(_))) => {
                return self.check_capture(name, scope);
            }
            _ if found().is_some() => return None,
            Role::Parameter(class) => format!("`{}` has no parameter `{symbol}`", class_name(class)),
            Role::Argument(function) => format!("`{}` has no parameter `{symbol}`", function.name.symbol),
            _ => format!("unknown name `{symbol}`"),
        };
        let mistake = Diagnostic::error(title).at(name.span);
        let unseen = names.named(symbol).find(|other| other.owner.is_none() && !names.sees[scope.module][other.module]);
        let home = unseen.and_then(|unseen| Some(names.program.sources.get(unseen.name.span.file)?.name.as_str()));
        if let (Role::Value | Role::Class, Some(home)) = (role, home.or_else(|| library::home_of(symbol.as_str()))) {
            return Some(mistake.hint(format!("import {home} to use it")));
        }
        let choices = names.choices(role, scope);
        let mistake = mistake.suggest(symbol.as_str(), choices.iter().map(|(_, choice)| choice.name.symbol.as_str()));
        let is_indexed = names.program.sources.snippet(Span { end: name.span.end + 1, ..name.span }).ends_with('[');
        (self.strictness == Strictness::WholeModel || !is_indexed).then_some(mistake)
    }

    fn check_unit(&self, name: Name, role: Role) -> Option<Diagnostic> {
        let may_be_family = self.strictness == Strictness::WithoutNetwork && matches!(role, Role::Bracket);
        let factor = Unit::parse(name.symbol.as_str(), 1.0).err()?;
        (!may_be_family && !unit::TYPES.contains(&name.symbol.as_str())).then(|| unit::unknown(factor, name.span))
    }

    /// Warns where a member from the library hides a user's global, as one that a later library adds could.
    fn check_capture(&self, name: Name, scope: &Scope) -> Option<Diagnostic> {
        let names = self.names;
        let is_users = |module: usize| names.program.modules[module].provenance == Provenance::User;
        let member = names.find(name.symbol, Role::Value, scope).filter(|member| !is_users(member.module))?;
        let global = names.find(name.symbol, Role::Value, &Scope { module: scope.module, ..Scope::default() })?;
        (matches!(global.what, What::Value(_)) && is_users(global.module) && is_users(scope.module)).then(|| {
            Diagnostic::warning(format!("`{}` here means the library's member, not your global", name.symbol))
                .at(name.span)
                .label(member.name.span, "the member")
                .label(global.name.span, "the global")
                .hint(format!("rename the global, or write `self.{}` for the member", name.symbol))
        })
    }

    /// The component of a port or a part, which unlike other guesses is certain.
    fn declared_class(&self, base: &Expr, scope: &Scope) -> Option<usize> {
        let ExprKind::Name(symbol) = base.kind else { return None };
        let declaration = self.names.find(symbol, Role::Value, scope)?;
        match declaration.what {
            What::Value(member) => match member.kind {
                MemberKind::Port { component, .. } | MemberKind::Part { component, .. } => {
                    self.names.class_named(component, declaration.module)
                }
                _ => None,
            },
            _ => None,
        }
    }

    fn is_label(&self, symbol: Symbol) -> bool {
        let gather = || {
            let mut labels: FxHashSet<Symbol> = LIMIT_FIELDS.iter().map(|field| Symbol::new(field)).collect();
            for module in 0..self.names.program.modules.len() {
                self.names.walk(module, &mut |name, role, _| {
                    labels.extend(matches!(role, Role::Label).then_some(name.symbol));
                });
            }
            labels
        };
        self.labels.get_or_init(gather).contains(&symbol)
    }
}
