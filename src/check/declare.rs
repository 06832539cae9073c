//! Collects the declarations of a program.

use super::names::{Class, Declaration, DeclaredFamily, Names, What, When};
use crate::diagnostic::Span;
use crate::elaborate::BUILTINS;
use crate::ir::unit;
use crate::load::Program;
use crate::syntax::Symbol;
use crate::syntax::ast::{DropKind, Expr, ExprKind, Extend, ItemKind, Member, MemberKind, Name};

const CONSTANTS: [&str; 6] = ["true", "false", "none", "pi", "inf", "self"];

impl<'p> Names<'p> {
    pub fn new(program: &'p Program) -> Names<'p> {
        let (declarations, classes, families, by_symbol, dropped, set) = Default::default();
        let sees = program.visibility();
        let mut names = Names { program, declarations, classes, families, by_symbol, sees, dropped, set };
        names.declare_predefined();
        for (module, item) in program.items() {
            names.declare_item(&item.kind, module);
        }
        for class in 0..names.classes.len() {
            let Class { syntax, module, .. } = names.classes[class];
            names.classes[class].parent = syntax.parent.and_then(|parent| names.class_named(parent.symbol, module));
            names.declare_members(&syntax.members, module, Some(class), When::default());
        }
        for (module, item) in program.items() {
            names.declare_extensions(&item.kind, module);
            names.fill_families(&item.kind, module);
        }
        names
    }

    fn declare(&mut self, declaration: Declaration<'p>) {
        self.by_symbol.entry(declaration.name.symbol).or_default().push(self.declarations.len());
        self.declarations.push(declaration);
    }

    fn declare_outer(&mut self, name: Name, what: What<'p>, module: usize) {
        self.declare(Declaration { what, ..Declaration::local(name, module) });
    }

    fn declare_predefined(&mut self) {
        let functions = BUILTINS.iter().map(|&(name, parameters, meaning)| (name, What::Builtin(parameters, meaning)));
        let units = unit::NAMES.iter().map(|&name| (name, What::Unit));
        for (name, what) in functions.chain(units).chain(CONSTANTS.map(|name| (name, What::Constant))) {
            self.declare_outer(Name { symbol: Symbol::new(name), span: Span::NONE }, what, 0);
        }
    }

    fn declare_item(&mut self, item: &'p ItemKind, module: usize) {
        match item {
            ItemKind::Global(member) => {
                self.declare_members(std::slice::from_ref(member), module, None, When::default())
            }
            ItemKind::Function(function) => self.declare_outer(function.name, What::Function(function), module),
            ItemKind::Class(syntax) => {
                self.declare_outer(syntax.name, What::Class(self.classes.len()), module);
                self.classes.push(Class { syntax, module, parent: None, is_extended: false });
            }
            ItemKind::Table(table) => self.declare_family(table.family, false, module),
            ItemKind::Instance { family, key, .. } => self.declare_family(*family, key.is_none(), module),
            ItemKind::Set { target: Expr { kind: ExprKind::Name(symbol), .. }, .. } => {
                self.set.insert(self.program.unqualified(module, *symbol).map_or(*symbol, |(_, own)| own));
            }
            _ => {}
        }
    }

    /// A family is declared by its first instance.
    fn declare_family(&mut self, name: Name, is_single: bool, module: usize) {
        if self.family(name.symbol).is_none() {
            self.declare_outer(name, What::Family(self.families.len()), module);
            self.families.push(DeclaredFamily { is_single, ..DeclaredFamily::default() });
        }
    }

    fn family(&self, symbol: Symbol) -> Option<usize> {
        self.named(symbol).find_map(|(_, one)| if let What::Family(family) = one.what { Some(family) } else { None })
    }

    /// Notes the component that a statement puts in a family.
    fn fill_families(&mut self, item: &ItemKind, module: usize) {
        let (family, component) = match item {
            ItemKind::Table(table) => (self.family(table.family.symbol), Some(table.component.symbol)),
            ItemKind::Instance { family, value, .. } => (self.family(family.symbol), component_of(value)),
            ItemKind::Replace { target, value, .. } => {
                let holder = if let ExprKind::Index(family, _) = &target.kind { family } else { target };
                match holder.kind {
                    ExprKind::Field(_, name) if self.is_part(name.symbol) => return,
                    ExprKind::Name(symbol) => (self.family(symbol), component_of(value)),
                    _ => (None, component_of(value)),
                }
            }
            _ => return,
        };
        let class = component.and_then(|component| self.class_named(component, module));
        // What a loop variable stands for may be in any family.
        let reached = family.map_or(0..self.families.len(), |family| family..family + 1);
        for family in &mut self.families[reached] {
            family.is_open |= class.is_none();
            if class.is_some_and(|class| !family.classes.contains(&class)) {
                family.classes.extend(class);
            }
        }
    }

    fn is_part(&self, symbol: Symbol) -> bool {
        self.named(symbol).any(|(_, one)| matches!(one.value(), Some(MemberKind::Part { .. })))
    }

    fn declare_extensions(&mut self, item: &'p ItemKind, module: usize) {
        for Extend { target, members } in extensions(item) {
            let Some(class) = self.class_named(target[0].symbol, module) else { continue };
            let (stage, in_formulation) = (target.get(1).map(|name| name.symbol), !matches!(item, ItemKind::Extend(_)));
            self.classes[class].is_extended = true;
            self.declare_members(members, module, Some(class), When { stage, in_formulation, in_branch: false });
        }
    }

    fn declare_members(&mut self, members: &'p [Member], module: usize, owner: Option<usize>, when: When) {
        for member in members {
            let (names, what) = declared_by(member);
            names.iter().for_each(|&name| self.declare(Declaration { name, what, module, owner, when }));
            match &member.kind {
                MemberKind::Branch { then, otherwise, .. } => {
                    for members in [then, otherwise] {
                        self.declare_members(members, module, owner, When { in_branch: true, ..when });
                    }
                }
                MemberKind::PowerFlow(members) => self.declare_members(members, module, owner, when),
                MemberKind::Stage(stage) => {
                    self.declare_members(&stage.members, module, owner, When { stage: Some(stage.name.symbol), ..when })
                }
                MemberKind::Drop { kind: DropKind::Any, names } => {
                    self.dropped.extend(names.iter().map(|name| name.symbol))
                }
                _ => {}
            }
        }
    }
}

fn component_of(value: &Expr) -> Option<Symbol> {
    match value.kind {
        ExprKind::Fields(component, _) => Some(component?.symbol),
        ExprKind::Name(symbol) => Some(symbol),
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
        MemberKind::Constraint { name, .. } | MemberKind::Objective { name, .. } | MemberKind::Action { name, .. } => {
            (std::slice::from_ref(name), What::Rule(member))
        }
        MemberKind::Stage(stage) => (std::slice::from_ref(&stage.name), What::Rule(member)),
        _ => (member.value_names(), What::Value(member)),
    }
}
