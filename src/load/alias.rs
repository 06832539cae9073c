//! `import ... as name`: a module whose globals are written `name.global`.

use super::{Module, Program};
use crate::diagnostic::Diagnostic;
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, ExprKind, Item, ItemKind, Name};

/// The two as one name.
fn joined(alias: Name, global: Name) -> Name {
    Name { symbol: Symbol::new(&format!("{}.{}", alias.symbol, global.symbol)), span: alias.span.to(global.span) }
}

fn qualified(aliases: &[(Name, usize)], base: &Expr, field: Name) -> Option<Name> {
    let ExprKind::Name(symbol) = base.kind else { return None };
    aliases.iter().any(|(alias, _)| alias.symbol == symbol).then(|| joined(Name { symbol, span: base.span }, field))
}

impl Module {
    /// `base.field` as one name, if `base` is written as an alias. A local or a member of that name would hide it.
    #[inline]
    pub fn qualified(&self, base: &Expr, field: Name) -> Option<Name> {
        if self.aliases.is_empty() { None } else { qualified(&self.aliases, base, field) }
    }
}

impl Program {
    /// For `alias.global` in a module, the module behind the alias and the global's own name.
    pub fn unqualified(&self, module: usize, name: Symbol) -> Option<(usize, Symbol)> {
        let aliases = &self.modules[module].aliases;
        let (alias, global) = aliases.first().and_then(|_| name.as_str().split_once('.'))?;
        let (_, home) = aliases.iter().find(|(name, _)| name.symbol.as_str() == alias)?;
        Some((*home, Symbol::new(global)))
    }
}

fn declared_by(item: &Item) -> &[Name] {
    match &item.kind {
        ItemKind::Global(member) => member.value_names(),
        ItemKind::Function(function) => std::slice::from_ref(&function.name),
        ItemKind::Class(class) => std::slice::from_ref(&class.name),
        ItemKind::Instance { family, .. } => std::slice::from_ref(family),
        ItemKind::Table(table) => std::slice::from_ref(&table.family),
        _ => &[],
    }
}

/// The aliases of a file: its own, and those of the files that it is laid over, unless it declares their names.
pub fn in_force(
    items: &[Item],
    mut own: Vec<(Name, usize)>,
    inherited: impl Iterator<Item = (Name, usize)>,
    errors: &mut Vec<Diagnostic>,
) -> Vec<(Name, usize)> {
    let named = |name: Name, aliases: &[(Name, usize)]| {
        let mut names = items.iter().flat_map(declared_by).chain(aliases.iter().map(|(alias, _)| alias));
        names.find(|other| other.symbol == name.symbol).copied()
    };
    for (at, &(alias, _)) in own.iter().enumerate() {
        errors.extend(named(alias, &own[..at]).map(|other| {
            Diagnostic::error(format!("`{}` is declared twice", alias.symbol))
                .at(alias.span)
                .label(other.span, "and here")
        }));
    }
    for alias in inherited {
        if named(alias.0, &own).is_none() {
            own.push(alias);
        }
    }
    own
}

/// Makes one name of `alias.global` where `extend` and `set` would take it for a stage or a member.
pub fn join_targets(items: &mut [Item], aliases: &[(Name, usize)]) {
    let is_alias = |name: &Name| aliases.iter().any(|(alias, _)| alias.symbol == name.symbol);
    for item in items {
        let extensions = match &mut item.kind {
            ItemKind::Extend(extend) => std::slice::from_mut(extend),
            ItemKind::Formulation(_, extensions) => &mut extensions[..],
            ItemKind::Set { target, loops, .. } if loops.binders.is_empty() => {
                if let ExprKind::Field(base, field) = &target.kind
                    && let Some(name) = qualified(aliases, base, *field)
                {
                    target.kind = ExprKind::Name(name.symbol);
                }
                continue;
            }
            _ => continue,
        };
        for path in extensions.iter_mut().map(|extend| &mut extend.target) {
            if path.len() > 1 && is_alias(&path[0]) {
                let alias = path.remove(0);
                path[0] = joined(alias, path[0]);
            }
        }
    }
}
