//! The declarations of a program, and which of them a name may mean.

use crate::load::{Program, Provenance};
use crate::syntax::Symbol;
use crate::syntax::ast::{self, Member, MemberKind, Name};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;

#[derive(Clone, Copy)]
pub enum What<'p> {
    /// A global `param` or `let`, or a member that has a value.
    Value(&'p Member),
    /// A constraint, an objective term, an action or a stage.
    Rule(&'p Member),
    Function(&'p ast::Function),
    Class(usize),
    Family(usize),
    /// A loop variable, a parameter of a function, or a field of a record.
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
    pub(super) when: When,
}

/// What it takes for a member to be in force.
#[derive(Clone, Copy, Default)]
pub struct When {
    pub stage: Option<Symbol>,
    pub in_formulation: bool,
    pub in_branch: bool,
}

/// Where a name is used.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub module: usize,
    pub class: Option<usize>,
    pub stage: Option<Symbol>,
}

/// What a name must be, from where it stands.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    Value,
    /// It follows the `.` behind an instance of one of these. With none, nothing is known of what it follows.
    Field(&'a [usize]),
    /// It is given a value in the braces of this component, or in a call of this block.
    Parameter(usize),
    /// It is one of these parameters of a function, or fields of a record.
    Among(&'a [Name]),
    Class,
    /// It follows the alias of this module.
    Within(usize),
    Unit,
    /// A table column's unit, or the family that its keys name.
    Bracket,
    /// It is dropped or replaced.
    Member,
}

pub struct Class<'p> {
    pub syntax: &'p ast::Class,
    pub module: usize,
    pub(super) parent: Option<usize>,
    pub(super) is_extended: bool,
}

#[derive(Default)]
pub struct DeclaredFamily {
    /// The components that statements put in it.
    pub classes: Vec<usize>,
    /// Whether a statement computes its component.
    pub is_open: bool,
    /// Whether it is one instance, with no key.
    pub is_single: bool,
}

pub struct Names<'p> {
    pub program: &'p Program,
    pub declarations: Vec<Declaration<'p>>,
    pub classes: Vec<Class<'p>>,
    pub(super) families: Vec<DeclaredFamily>,
    pub(super) by_symbol: FxHashMap<Symbol, Vec<usize>>,
    /// For each module, whether it sees each other.
    pub(super) sees: Vec<Vec<bool>>,
    /// The names in a `drop`, and the globals in a `set`.
    pub(super) dropped: FxHashSet<Symbol>,
    pub(super) set: FxHashSet<Symbol>,
}

impl<'p> Names<'p> {
    /// Every declaration that a name may mean, the nearest first. There are several where that depends on the
    /// instance: on its parameters, or on which descendant it is. Local names are the caller's to look up.
    pub(super) fn meanings(&self, symbol: Symbol, role: Role, place: Place) -> Vec<usize> {
        let those = |is_wanted: &dyn Fn(&Declaration) -> bool| {
            self.named(symbol).filter(|(_, one)| is_wanted(one)).map(|(index, _)| index).collect()
        };
        match role {
            Role::Value => self.values(symbol, place),
            Role::Field([]) => those(&|one| matches!(one.what, What::Value(_) | What::Family(_))),
            Role::Field(classes) => {
                let own = classes.iter().flat_map(|&class| self.inherited(symbol, class, None).0);
                let all = own.chain(classes.iter().flat_map(|&class| self.overriding(symbol, class)));
                let mut seen = FxHashSet::default();
                all.filter(|&index| seen.insert(index)).collect()
            }
            Role::Parameter(class) => {
                let mut members = self.inherited(symbol, class, None).0;
                members.retain(|&index| self.declarations[index].takes_value());
                members
            }
            Role::Among(_) => Vec::new(),
            Role::Within(module) => self.global(symbol, module).into_iter().collect(),
            Role::Class => {
                let is_class = |&index: &usize| matches!(self.declarations[index].what, What::Class(_));
                self.global(symbol, place.module).filter(is_class).into_iter().collect()
            }
            Role::Unit => those(&|one| matches!(one.what, What::Unit)),
            Role::Bracket => those(&|one| matches!(one.what, What::Unit | What::Family(_))),
            Role::Member => those(&|one| {
                matches!(one.what, What::Value(member) | What::Rule(member) if !member.replaces)
                    && place.class.zip(one.owner).is_some_and(|(class, owner)| self.is_a(class, owner))
            }),
        }
    }

    fn values(&self, symbol: Symbol, place: Place) -> Vec<usize> {
        let outer = self.outer(symbol, place);
        let Some(class) = place.class else { return outer.into_iter().collect() };
        let (mut members, is_certain) = self.inherited(symbol, class, place.stage);
        // A member that a user adds never hides a global or a unit from the library.
        let is_shielded = self.is_library(place.module)
            && outer.is_some_and(|outer| !matches!(self.declarations[outer].what, What::Builtin(..) | What::Family(_)))
            && members.iter().all(|&index| !self.is_library(self.declarations[index].module));
        members.extend(outer.filter(|_| is_shielded || !is_certain));
        members.extend(self.overriding(symbol, class));
        members
    }

    /// What a name means outside any component: a user's global, a family, a library's global, or a built-in.
    pub(super) fn outer(&self, symbol: Symbol, place: Place) -> Option<usize> {
        let global = self.global(symbol, place.module);
        let family = self.named(symbol).find(|(_, one)| matches!(one.what, What::Family(_))).map(|(index, _)| index);
        let is_predefined = |one: &Declaration| matches!(one.what, What::Builtin(..) | What::Constant | What::Unit);
        let predefined = self.named(symbol).find(|(_, one)| is_predefined(one)).map(|(index, _)| index);
        let predefined = predefined.filter(|_| place.class.is_some() || symbol.as_str() != "self");
        if self.is_library(place.module) {
            let builtin = predefined.filter(|&index| matches!(self.declarations[index].what, What::Builtin(..)));
            return global.or(builtin).or(family).or(predefined);
        }
        let own = global.filter(|&index| !self.is_library(self.declarations[index].module));
        own.or(family).or(global).or(predefined)
    }

    /// A user's declaration hides the library's, and a later one an earlier.
    fn global(&self, symbol: Symbol, module: usize) -> Option<usize> {
        let (module, symbol) = self.program.unqualified(module, symbol).unwrap_or((module, symbol));
        let sees_all = self.program.modules[module].provenance == Provenance::Dynamics;
        let visible =
            self.named(symbol).filter(|(_, one)| one.is_global() && (sees_all || self.sees[module][one.module]));
        visible.max_by_key(|(index, one)| (!self.is_library(one.module), *index)).map(|(index, _)| index)
    }

    /// The values of this name that may be in force in a class itself, and whether one of them surely is.
    pub(super) fn inherited(&self, symbol: Symbol, class: usize, stage: Option<Symbol>) -> (Vec<usize>, bool) {
        let mut ranked: Vec<_> = (self.member_values(symbol))
            .filter(|(_, one, _)| stage.is_none() || one.when.stage.is_none_or(|own| Some(own) == stage))
            .filter_map(|(index, one, owner)| {
                let generation = self.lineage(class).position(|ancestor| ancestor == owner)?;
                Some((one.when.stage.is_none(), generation, !one.when.in_formulation, Reverse(index)))
            })
            .collect();
        ranked.sort_unstable();
        let mut members: Vec<usize> = ranked.into_iter().map(|(.., Reverse(index))| index).collect();
        let is_foreign = |index: usize| {
            let when = self.declarations[index].when;
            when.in_formulation || (when.stage.is_some() && stage.is_none())
        };
        let certain = members.iter().position(|&index| !is_foreign(index) && !self.declarations[index].when.in_branch);
        members.truncate(certain.map_or(usize::MAX, |last| last + 1));
        members.sort_by_key(|&index| is_foreign(index));
        (members, certain.is_some() && !self.dropped.contains(&symbol))
    }

    /// The values of this name that the descendants of a class declare.
    fn overriding(&self, symbol: Symbol, class: usize) -> impl Iterator<Item = usize> {
        let below = move |owner: usize| owner != class && self.is_a(owner, class);
        self.member_values(symbol).filter(move |(.., owner)| below(*owner)).map(|(index, ..)| index)
    }

    fn member_values(&self, symbol: Symbol) -> impl Iterator<Item = (usize, &Declaration<'p>, usize)> {
        let values = self.named(symbol).filter(|(_, one)| matches!(one.what, What::Value(_)));
        values.filter_map(|(index, one)| Some((index, one, one.owner?)))
    }

    pub(super) fn named(&self, symbol: Symbol) -> impl Iterator<Item = (usize, &Declaration<'p>)> {
        self.by_symbol.get(&symbol).into_iter().flatten().map(|&index| (index, &self.declarations[index]))
    }

    /// One declaration for each name that could stand in a role: members, then the user's names, then the rest.
    pub(super) fn choices(&self, role: Role, place: Place) -> Vec<Declaration<'p>> {
        let nearest = |&symbol: &Symbol| self.meanings(symbol, role, place).first().copied();
        let mut choices: Vec<usize> = self.by_symbol.keys().filter_map(nearest).collect();
        choices.sort_by_key(|&index| {
            let Declaration { what, module, owner, .. } = self.declarations[index];
            let is_predefined = matches!(what, What::Builtin(..) | What::Constant | What::Unit);
            (owner.is_none(), is_predefined, self.is_library(module), index)
        });
        choices.into_iter().map(|index| self.declarations[index]).collect()
    }

    /// Whether a name is that of a term or a report of these problems, and of no value.
    pub(super) fn is_only_a_term(&self, symbol: Symbol, classes: &[usize]) -> bool {
        let is_term = |one: &Declaration| {
            matches!(one.what, What::Rule(Member { kind: MemberKind::Objective { .. }, .. }))
                && one.owner.is_some_and(|owner| classes.iter().any(|&class| self.is_a(class, owner)))
        };
        self.named(symbol).any(|(_, one)| is_term(one))
            && self.meanings(symbol, Role::Field(classes), Place::default()).is_empty()
    }

    /// A class and its ancestors. The bound cuts a circle, which instantiation reports.
    pub(super) fn lineage(&self, class: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(class), |&class| self.classes[class].parent).take(66)
    }

    pub(super) fn is_a(&self, class: usize, ancestor: usize) -> bool {
        self.lineage(class).any(|class| class == ancestor)
    }

    pub(super) fn class_named(&self, symbol: Symbol, module: usize) -> Option<usize> {
        match self.declarations[self.global(symbol, module)?].what {
            What::Class(class) => Some(class),
            _ => None,
        }
    }

    pub(super) fn class_name(&self, class: usize) -> Symbol {
        self.classes[class].syntax.name.symbol
    }

    pub(super) fn is_library(&self, module: usize) -> bool {
        self.program.modules[module].provenance == Provenance::Library
    }
}

impl<'p> Declaration<'p> {
    pub(super) fn local(name: Name, module: usize) -> Declaration<'p> {
        Declaration { name, what: What::Local, module, owner: None, when: When::default() }
    }

    pub(super) fn is_global(&self) -> bool {
        self.owner.is_none() && matches!(self.what, What::Value(_) | What::Function(_) | What::Class(_))
    }

    /// What kind of value it declares, if it declares one.
    pub(super) fn value(&self) -> Option<&'p MemberKind> {
        match self.what {
            What::Value(member) => Some(&member.kind),
            _ => None,
        }
    }

    /// Whether an instance can be given a value for it.
    pub(super) fn takes_value(&self) -> bool {
        matches!(self.value(), Some(MemberKind::Port { .. } | MemberKind::Param { .. } | MemberKind::Part { .. }))
    }
}
