//! Follows a use of a name to its declarations, or says why there are none.

use super::names::{Declaration, Place, Role, What};
use super::scope::Scope;
use super::{Cause, Checker, Mention, Strictness};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::protocol::LIMIT_FIELDS;
use crate::ir::unit::{self, Unit};
use crate::load::{Provenance, library};
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, ExprKind, Name};

impl<'p> Checker<'_, 'p> {
    /// The declarations that a name may mean. Having none is a mistake.
    pub(super) fn resolve(&mut self, name: Name, role: Role, scope: &Scope) -> Vec<usize> {
        let (name, role) = match self.names.program.unqualified(scope.place.module, name.symbol) {
            Some((module, symbol)) => {
                let start = name.span.end.saturating_sub(symbol.as_str().len() as u32);
                (Name { symbol, span: Span { start, ..name.span } }, Role::Within(module))
            }
            None => (name, role),
        };
        self.mention(name, role, scope);
        let meanings = self.names.meanings(name.symbol, role, scope.place);
        if meanings.is_empty() && self.is_listening(scope) {
            self.unresolved(name, role, scope);
        }
        meanings
    }

    /// `alias.global` as one name, unless a local or a member hides the alias.
    pub(super) fn qualified(&self, base: &Expr, field: Name, scope: &Scope) -> Option<Name> {
        let global = self.names.program.modules[scope.place.module].qualified(base, field)?;
        let ExprKind::Name(alias) = base.kind else { return None };
        let meanings = self.names.meanings(alias, Role::Value, scope.place);
        let is_member = meanings.iter().any(|&index| self.names.declarations[index].owner.is_some());
        (scope.local(alias).is_none() && !is_member).then_some(global)
    }

    pub(super) fn class(&mut self, name: Name, scope: &Scope) -> Option<usize> {
        self.resolve(name, Role::Class, scope);
        self.names.class_named(name.symbol, scope.place.module)
    }

    /// Checks a unit as written, or for a bracket, a family.
    pub(super) fn unit(&mut self, name: Name, role: Role, scope: &Scope) {
        self.mention(name, role, scope);
        let may_be_family = matches!(role, Role::Bracket)
            && (self.strictness == Strictness::WithoutNetwork
                || !self.names.meanings(name.symbol, role, scope.place).is_empty());
        if let Err(factor) = Unit::parse(name.symbol.as_str(), 1.0)
            && !may_be_family
            && !unit::TYPES.contains(&name.symbol.as_str())
            && scope.is_direct()
        {
            self.file(Cause::Undeclared, unit::unknown(factor, name.span), scope);
        }
    }

    /// Answers the editor, if its cursor is on this name.
    pub(super) fn mention(&mut self, name: Name, role: Role, scope: &Scope) {
        let is_here = |offset: usize| (name.span.start as usize..=name.span.end as usize).contains(&offset);
        if !(scope.is_direct() && self.cursor.is_some_and(is_here)) {
            return;
        }
        let names = self.names;
        let choices = self.choices(role, scope);
        // Behind something unknown, a name has a meaning only if there is no other.
        let is_rival = |&index: &usize| !matches!(names.declarations[index].what, What::Value(own) if own.replaces);
        let is_guess = matches!(role, Role::Field([]))
            && names.meanings(name.symbol, role, scope.place).into_iter().filter(is_rival).count() > 1;
        let meaning = choices.iter().find(|choice| choice.name.symbol == name.symbol && !is_guess).copied();
        self.mention = Some(Mention { name, meaning, choices, is_parameter: matches!(role, Role::Parameter(_)) });
    }

    fn choices(&self, role: Role, scope: &Scope) -> Vec<Declaration<'p>> {
        let locals: Vec<Name> = match role {
            Role::Value => scope.locals.iter().rev().map(|(name, _)| *name).collect(),
            Role::Among(names) => names.to_vec(),
            _ => Vec::new(),
        };
        let locals = locals.into_iter().map(|name| Declaration::local(name, scope.place.module));
        let mut seen = rustc_hash::FxHashSet::default();
        locals.chain(self.names.choices(role, scope.place)).filter(|one| seen.insert(one.name.symbol)).collect()
    }

    fn unresolved(&mut self, name: Name, role: Role, scope: &Scope) {
        let (names, symbol) = (self.names, name.symbol);
        let mut is_declared = names.named(symbol).next().is_some();
        let title = match role {
            Role::Field(_) if self.optional.contains(&Some(symbol)) || self.optional.contains(&None) => return,
            // The library reads records that only a model makes.
            Role::Field([]) if names.is_library(scope.place.module) => return,
            Role::Field([]) if scope.local(symbol).is_some() || self.is_label(symbol) => return,
            Role::Field([]) => format!("no component or record has a `{symbol}`"),
            Role::Field([class, ..]) => {
                is_declared = is_declared || self.is_label(symbol);
                format!("`{}` has no `{symbol}`", names.class_name(*class))
            }
            Role::Within(module) => {
                let source = names.program.sources.get(names.program.modules[module].file);
                format!("{} has no `{symbol}`", source.map_or("the module", |source| &source.name))
            }
            Role::Parameter(class) => format!("`{}` has no parameter `{symbol}`", names.class_name(class)),
            Role::Class if names.outer(symbol, scope.place).is_some() => {
                format!("`{symbol}` is not a component or a problem")
            }
            _ => format!("unknown name `{symbol}`"),
        };
        let is_indexed = names.program.sources.snippet(Span { end: name.span.end + 1, ..name.span }).ends_with('[');
        let depends_on_arguments = matches!(role, Role::Field([_, ..]));
        if (self.strictness == Strictness::WithoutNetwork && is_indexed) || !(scope.is_direct() || depends_on_arguments)
        {
            return;
        }
        // A module of the library may use what a descendant declares in one that the model does not import.
        let is_partial = self.strictness == Strictness::WholeModel && names.is_library(scope.place.module);
        if is_partial && scope.is_direct() && library::has_word(symbol.as_str()) {
            return;
        }
        let mistake = Diagnostic::error(title).at(name.span);
        let mistake = match (role, self.home_of(symbol, scope.place)) {
            (Role::Value | Role::Class, Some(home)) => mistake.hint(format!("import {home} to use it")),
            _ => mistake.suggest(symbol.as_str(), self.choices(role, scope).iter().map(|one| one.name.symbol.as_str())),
        };
        self.file(
            if is_declared || !scope.is_direct() { Cause::OutOfScope } else { Cause::Undeclared },
            mistake,
            scope,
        );
    }

    /// The module that declares a global which is not imported.
    fn home_of(&self, symbol: Symbol, place: Place) -> Option<&'p str> {
        let names = self.names;
        let unseen = names.named(symbol).find(|(_, one)| one.is_global() && !names.sees[place.module][one.module]);
        let home = unseen.and_then(|(_, one)| Some(names.program.sources.get(one.name.span.file)?.name.as_str()));
        home.or_else(|| library::home_of(symbol.as_str()).filter(|_| names.outer(symbol, place).is_none()))
    }

    /// Whether a limit or any record in the program has a field of this name.
    fn is_label(&mut self, symbol: Symbol) -> bool {
        if !self.labels.0.contains(&symbol) && !self.labels.1 {
            let mut reader = Checker::new(self.names, self.strictness);
            for (module, of) in self.names.program.modules.iter().enumerate() {
                if matches!(of.provenance, Provenance::Library | Provenance::User) {
                    reader.module(&Scope { is_silent: true, ..Scope::of(module) });
                }
            }
            self.labels = (reader.labels.0, true);
        }
        let has_unread_file = self.names.program.data.iter().any(|data| data.table.is_err());
        has_unread_file || self.labels.0.contains(&symbol) || LIMIT_FIELDS.contains(&symbol.as_str())
    }

    /// Warns where a member from the library hides a user's global, as one that a later library adds could.
    pub(super) fn warn_of_capture(&mut self, name: Name, nearest: usize, scope: &Scope) {
        let names = self.names;
        let is_users = |module: usize| names.program.modules[module].provenance == Provenance::User;
        let member = names.declarations[nearest];
        if let Some((class, owner)) = scope.place.class.zip(member.owner)
            && scope.is_direct()
            && is_users(scope.place.module)
            && !is_users(member.module)
            && names.is_a(class, owner)
            && let Some(global) = names.outer(name.symbol, scope.place).map(|index| names.declarations[index])
            && global.value().is_some()
            && is_users(global.module)
        {
            let warning =
                Diagnostic::warning(format!("`{}` here means the library's member, not your global", name.symbol))
                    .at(name.span)
                    .label(member.name.span, "the member")
                    .label(global.name.span, "the global")
                    .hint(format!("rename the global, or write `self.{}` for the member", name.symbol));
            self.file(Cause::Shadowed, warning, scope);
        }
    }
}
