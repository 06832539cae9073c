//! Collects the declarations of a program.

use super::{Class, Declaration, Names, What};
use crate::diagnostic::Span;
use crate::instantiate::{BUILTINS, unit};
use crate::load::Program;
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, ExprKind, Extend, ItemKind, Member, MemberKind, Name};

const CONSTANTS: [&str; 6] = ["true", "false", "none", "pi", "inf", "self"];

impl<'p> Names<'p> {
    pub fn new(program: &'p Program) -> Names<'p> {
        let (declarations, classes, by_symbol) = Default::default();
        let mut names = Names { program, declarations, classes, by_symbol, sees: program.visibility() };
        names.declare_predefined();
        for (module, item) in program.items() {
            names.declare_item(&item.kind, module);
        }
        for class in 0..names.classes.len() {
            let Class { syntax, module, .. } = names.classes[class];
            names.classes[class].parent = syntax.parent.and_then(|parent| names.class_named(parent, module));
            names.declare_members(&syntax.members, module, Some(class));
        }
        for (module, item) in program.items() {
            for Extend { target, members } in extensions(&item.kind) {
                if let Some(class) = names.class_named(target[0], module) {
                    names.declare_members(members, module, Some(class));
                }
            }
        }
        names
    }

    fn declare(&mut self, name: Name, what: What<'p>, module: usize, owner: Option<usize>) {
        self.by_symbol.entry(name.symbol).or_default().push(self.declarations.len());
        self.declarations.push(Declaration { name, what, module, owner });
    }

    fn declare_predefined(&mut self) {
        let functions = BUILTINS.iter().map(|&(name, parameters, meaning)| (name, What::Builtin(parameters, meaning)));
        let units = unit::NAMES.iter().map(|&name| (name, What::Unit));
        for (name, what) in functions.chain(units).chain(CONSTANTS.map(|name| (name, What::Constant))) {
            self.declare(Name { symbol: Symbol::new(name), span: Span::NONE }, what, 0, None);
        }
    }

    fn declare_item(&mut self, item: &'p ItemKind, module: usize) {
        match item {
            ItemKind::Global(member) => self.declare_members(std::slice::from_ref(member), module, None),
            ItemKind::Function(function) => self.declare(function.name, What::Function(function), module, None),
            ItemKind::Class(syntax) => {
                self.declare(syntax.name, What::Class(self.classes.len()), module, None);
                self.classes.push(Class { syntax, module, parent: None });
            }
            ItemKind::Table(table) => self.declare_family(table.family, Some(table.component), module),
            ItemKind::Instance { family, value, .. } => self.declare_family(*family, component_of(value), module),
            ItemKind::Replace { target: Expr { kind: ExprKind::Index(family, _), .. }, value, .. } => {
                if let ExprKind::Name(symbol) = family.kind
                    && let Some(first) = self.family(symbol).next().map(|(name, _)| name)
                {
                    self.declare_family(first, component_of(value), module);
                }
            }
            _ => {}
        }
    }

    /// A family is declared once for each component in it, always under the place of its first instance.
    fn declare_family(&mut self, name: Name, component: Option<Name>, module: usize) {
        let symbol = |name: Option<Name>| name.map(|name| name.symbol);
        if self.family(name.symbol).all(|(_, known)| symbol(known) != symbol(component)) {
            let first = self.family(name.symbol).next().map_or(name, |(first, _)| first);
            self.declare(first, What::Family(component), module, None);
        }
    }

    /// The name of a family, with each component in it.
    pub(super) fn family(&self, symbol: Symbol) -> std::vec::IntoIter<(Name, Option<Name>)> {
        let entries = self.named(symbol).filter_map(|declaration| match declaration.what {
            What::Family(component) => Some((declaration.name, component)),
            _ => None,
        });
        entries.collect::<Vec<_>>().into_iter()
    }

    /// The members of a stage, and of both branches of an `if`, count as members of the class around them.
    fn declare_members(&mut self, members: &'p [Member], module: usize, owner: Option<usize>) {
        for member in members {
            let (names, what) = declared_by(member);
            names.iter().for_each(|&name| self.declare(name, what, module, owner));
            inner_members(member).into_iter().for_each(|inner| self.declare_members(inner, module, owner));
        }
    }
}

fn component_of(value: &Expr) -> Option<Name> {
    match value.kind {
        ExprKind::Fields(component, _) => component,
        _ => None,
    }
}

pub fn extensions(item: &ItemKind) -> &[Extend] {
    match item {
        ItemKind::Extend(extend) => std::slice::from_ref(extend),
        ItemKind::Formulation(_, extensions) => extensions,
        _ => &[],
    }
}

pub fn declared_by(member: &Member) -> (&[Name], What<'_>) {
    match &member.kind {
        MemberKind::Port { names, .. } | MemberKind::Param { names, .. } | MemberKind::Flow { names, .. } => {
            (names, What::Value(member))
        }
        MemberKind::Unknown(unknown) => (&unknown.names, What::Value(member)),
        MemberKind::Part { name, .. } | MemberKind::Let { name, .. } => {
            (std::slice::from_ref(name), What::Value(member))
        }
        MemberKind::Constraint { name, .. } | MemberKind::Objective { name, .. } | MemberKind::Action { name, .. } => {
            (std::slice::from_ref(name), What::Rule(member))
        }
        MemberKind::Stage(stage) => (std::slice::from_ref(&stage.name), What::Rule(member)),
        _ => (&[], What::Rule(member)),
    }
}

pub fn inner_members(member: &Member) -> [&[Member]; 2] {
    match &member.kind {
        MemberKind::Branch { then, otherwise, .. } => [then, otherwise],
        MemberKind::PowerFlow(members) => [members, &[]],
        MemberKind::Stage(stage) => [&stage.members, &[]],
        _ => [&[], &[]],
    }
}
