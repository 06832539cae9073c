//! What each name in a program refers to, found without evaluating anything.
//!
//! Instantiation is lazy, and never meets code that no instance uses. This pass reads all of it, for `check` and
//! for editors. It knows no values, so where a name could mean several declarations it accepts any of them.

mod declare;
pub mod describe;
mod infer;
mod mistakes;
pub mod reference;
mod walk;

use crate::load::{Program, Provenance};
use crate::syntax::Symbol;
use crate::syntax::ast::{self, Member, MemberKind, Name};
pub use mistakes::{Strictness, mistakes};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub enum What<'p> {
    /// A global `param` or `let`, or a member that has a value.
    Value(&'p Member),
    /// A constraint, an objective term, an action or a stage.
    Rule(&'p Member),
    Function(&'p ast::Function),
    Class(usize),
    /// One statement that puts instances in a family, and their component.
    Family(Option<Name>),
    /// A loop variable, or a parameter of a function.
    Local,
    /// A built-in function's parameters and meaning.
    Builtin(&'static str, &'static str),
    Constant,
    Unit,
}

#[derive(Clone, Copy)]
pub struct Declaration<'p> {
    pub name: Name,
    pub what: What<'p>,
    pub module: usize,
    /// The component, block or problem that it is a member of.
    pub owner: Option<usize>,
}

/// A variable of a loop or a function, and the components that it may be an instance of.
pub type Local = (Name, Vec<usize>);

#[derive(Clone, Default)]
pub struct Scope {
    pub module: usize,
    pub class: Option<usize>,
    pub locals: Vec<Local>,
}

/// What a name must be, from where it stands.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    Value,
    /// It follows the `.` behind this expression.
    Field(&'a ast::Expr),
    /// It is given a value in the braces of this component, or in a call of this block.
    Parameter(usize),
    /// It is given a value in a call of this function.
    Argument(&'a ast::Function),
    Class,
    Unit,
    /// A table column's unit, or the family that its keys name.
    Bracket,
    /// It is dropped or replaced.
    Member,
    /// It is the name of a field of a record.
    Label,
}

pub struct Class<'p> {
    pub syntax: &'p ast::Class,
    pub module: usize,
    parent: Option<usize>,
}

pub struct Names<'p> {
    pub program: &'p Program,
    pub declarations: Vec<Declaration<'p>>,
    pub classes: Vec<Class<'p>>,
    by_symbol: FxHashMap<Symbol, Vec<usize>>,
    /// For each module, whether it sees each other.
    sees: Vec<Vec<bool>>,
}

/// How well a declaration fits a use. Of two that fit equally, the later counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// A field of something whose component is not known.
    Guess,
    Predefined,
    Library,
    Family,
    Own,
    /// A member of a descendant, which an abstract component may use.
    Descendant,
    /// A member of the ancestor that is this near.
    Inherited(std::cmp::Reverse<usize>),
    Local,
}

impl<'p> Names<'p> {
    /// The declaration that a name most likely means.
    pub fn find(&self, symbol: Symbol, role: Role, scope: &Scope) -> Option<Declaration<'p>> {
        self.best(symbol, role, scope, &self.holders(role, scope)).map(|(_, declaration)| declaration)
    }

    fn best(&self, symbol: Symbol, role: Role, scope: &Scope, holders: &[usize]) -> Option<(Fit, Declaration<'p>)> {
        let locals = locals(role, scope).filter(|(_, local)| local.name.symbol == symbol);
        let named = self.named(symbol).filter_map(|found| Some((self.fit(found, role, scope, holders)?, *found)));
        named.chain(locals).max_by_key(|(fit, _)| *fit)
    }

    /// One declaration for each name that could stand in a role, the best fit first.
    pub fn choices(&self, role: Role, scope: &Scope) -> Vec<(Fit, Declaration<'p>)> {
        let holders = self.holders(role, scope);
        let fitting = self.declarations.iter().filter_map(|one| Some((self.fit(one, role, scope, &holders)?, *one)));
        let mut choices: Vec<_> = fitting.chain(locals(role, scope)).collect();
        choices.sort_by_key(|(fit, _)| *fit);
        choices.reverse();
        let mut seen = rustc_hash::FxHashSet::default();
        choices.retain(|(fit, one)| (holders.is_empty() || *fit != Fit::Guess) && seen.insert(one.name.symbol));
        choices
    }

    fn named(&self, symbol: Symbol) -> impl Iterator<Item = &Declaration<'p>> {
        self.by_symbol.get(&symbol).into_iter().flatten().map(|&index| &self.declarations[index])
    }

    /// The classes whose members a name may be.
    fn holders(&self, role: Role, scope: &Scope) -> Vec<usize> {
        match role {
            Role::Field(base) => self.classes_of(base, scope),
            Role::Parameter(class) => vec![class],
            _ => scope.class.into_iter().collect(),
        }
    }

    fn fit(&self, declaration: &Declaration, role: Role, scope: &Scope, holders: &[usize]) -> Option<Fit> {
        let Declaration { what, module, owner, .. } = *declaration;
        let Some(owner) = owner else {
            let fit = match what {
                What::Builtin(..) | What::Constant | What::Unit => Fit::Predefined,
                What::Family(_) => Fit::Family,
                _ if !self.sees[scope.module][module] => return None,
                _ if self.program.modules[module].provenance == Provenance::Library => Fit::Library,
                _ => Fit::Own,
            };
            return match (role, what) {
                (Role::Value, _)
                | (Role::Class, What::Class(_))
                | (Role::Unit | Role::Bracket, What::Unit)
                | (Role::Bracket, What::Family(_)) => Some(fit),
                // What follows a snapshot is any name of the network.
                (Role::Field(_), What::Value(_) | What::Family(_)) => Some(Fit::Guess),
                _ => None,
            };
        };
        let generations = holders.iter().filter_map(|&holder| self.lineage(holder).position(|class| class == owner));
        let inherited = generations.min().map(|generations| Fit::Inherited(std::cmp::Reverse(generations)));
        let related =
            || inherited.or(self.lineage(owner).any(|class| holders.contains(&class)).then_some(Fit::Descendant));
        match (role, what) {
            (Role::Value, What::Value(_)) => related(),
            (Role::Field(_), What::Value(_)) => related().or(Some(Fit::Guess)),
            (Role::Member, What::Value(member) | What::Rule(member)) if !member.replaces => inherited,
            (Role::Parameter(_), What::Value(member)) => inherited.filter(|_| {
                matches!(member.kind, MemberKind::Port { .. } | MemberKind::Param { .. } | MemberKind::Part { .. })
            }),
            _ => None,
        }
    }

    /// A class and its ancestors. The bound cuts a circle, which instantiation reports.
    fn lineage(&self, class: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(class), |&class| self.classes[class].parent).take(66)
    }

    fn class_named(&self, name: Name, module: usize) -> Option<usize> {
        match self.find(name.symbol, Role::Class, &Scope { module, ..Scope::default() })?.what {
            What::Class(class) => Some(class),
            _ => None,
        }
    }
}

fn locals<'p>(role: Role, scope: &Scope) -> impl Iterator<Item = (Fit, Declaration<'p>)> {
    let (variables, parameters) = match role {
        Role::Value => (&scope.locals[..], &[][..]),
        Role::Argument(function) => (&[][..], &function.parameters[..]),
        _ => (&[][..], &[][..]),
    };
    let names = variables.iter().map(|(name, _)| *name).chain(parameters.iter().map(|(name, _)| *name));
    names.map(|name| (Fit::Local, Declaration { name, what: What::Local, module: scope.module, owner: None }))
}
