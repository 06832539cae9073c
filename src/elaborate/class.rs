//! The member tables of components, blocks, problems and stages, after inheritance and `extend`.

use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::Symbol;
use crate::syntax::ast::{
    self, ClassKind, ConstraintKind, DropKind, Expr, ExprKind, ItemKind, Member, MemberKind, Name,
};
use crate::syntax::ast::{ObjectiveKind, Operator};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Members of different sorts may share a name, as a value and the objective term made of it often do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Value,
    Constraint,
    Objective,
    Report,
    Derivative,
    Action,
    Stage,
}

/// One member, or one name of a member that declares several.
#[derive(Clone)]
pub struct Entry<'p> {
    pub member: &'p Member,
    pub name: Option<(Sort, Name)>,
    /// The conditions of the enclosing `if`s, and the truth that each must have.
    pub guards: Rc<[(&'p Expr, bool)]>,
    pub module: usize,
    pub in_power_flow: bool,
    /// For a stage, its class.
    pub stage: Option<usize>,
    /// The `drop`s that remove this entry, by their place among the entries.
    pub dropped_by: Vec<usize>,
}

impl Entry<'_> {
    pub fn is_unconditional(&self) -> bool {
        self.guards.is_empty() && self.dropped_by.is_empty()
    }
}

#[derive(Clone)]
pub struct Class<'p> {
    pub name: Name,
    pub kind: ClassKind,
    pub module: usize,
    pub parent: Option<usize>,
    pub entries: Vec<Entry<'p>>,
    /// The entries of each name. The last whose conditions hold is the one in force.
    pub named: FxHashMap<(Sort, Symbol), Candidates>,
    pub value_count: usize,
    /// The values that a user declared before any library module did.
    pub users_values: Vec<Symbol>,
}

#[derive(Clone)]
pub struct Candidates {
    pub entries: Vec<usize>,
    /// For a value, its column among the memos of the class.
    pub slot: usize,
}

impl<'p> Class<'p> {
    pub fn value_names(&self) -> Vec<&'static str> {
        self.named.keys().filter(|(sort, _)| *sort == Sort::Value).map(|(_, name)| name.as_str()).collect()
    }

    /// The last declaration of a value, whatever its conditions.
    pub fn declaration(&self, name: Symbol) -> Option<&'p Member> {
        Some(self.entries[*self.named.get(&(Sort::Value, name))?.entries.last()?].member)
    }

    pub fn is_port(&self, name: Symbol) -> bool {
        self.declaration(name).is_some_and(|member| matches!(member.kind, MemberKind::Port { .. }))
    }

    /// Whether an instance can be given a value for this name.
    pub fn takes(&self, name: Symbol) -> bool {
        self.declaration(name).is_some_and(|member| {
            matches!(member.kind, MemberKind::Port { .. } | MemberKind::Param { .. } | MemberKind::Part { .. })
        })
    }
}

/// The state and the factor of an equation `der(x) == ...` or `factor * der(x) == ...`, and its right side.
pub fn derivative_equation(equation: &Expr) -> Option<(Name, Option<&Expr>, &Expr)> {
    let ExprKind::Compare(left, rest) = &equation.kind else { return None };
    let [(ast::Comparison::Equal, right)] = &rest[..] else { return None };
    let (factor, call) = match &left.kind {
        ExprKind::Binary(Operator::Mul, sides) => (Some(&sides[0]), &sides[1]),
        _ => (None, &**left),
    };
    let ExprKind::Call(callee, arguments) = &call.kind else { return None };
    match (&callee.kind, &arguments[..]) {
        (ExprKind::Name(der), [ast::Argument { value: Expr { kind: ExprKind::Name(symbol), span }, .. }])
            if der.as_str() == "der" =>
        {
            Some((Name { symbol: *symbol, span: *span }, factor, right))
        }
        _ => None,
    }
}

fn names_of(member: &Member) -> Vec<(Sort, Name)> {
    match &member.kind {
        MemberKind::Return(_) => vec![(Sort::Value, Name { symbol: Symbol::new("return"), span: member.span })],
        MemberKind::Constraint { name, .. } => vec![(Sort::Constraint, *name)],
        MemberKind::Objective { kind: ObjectiveKind::Report, name, .. } => vec![(Sort::Report, *name)],
        MemberKind::Objective { name, .. } => vec![(Sort::Objective, *name)],
        MemberKind::Action { name, .. } => vec![(Sort::Action, *name)],
        MemberKind::Stage(stage) => vec![(Sort::Stage, stage.name)],
        MemberKind::Equality(equation) => {
            derivative_equation(equation).map(|(state, ..)| (Sort::Derivative, state)).into_iter().collect()
        }
        _ => member.value_names().iter().map(|&name| (Sort::Value, name)).collect(),
    }
}

/// Whether a `drop` of this kind can remove the member. `drop equation` also takes those without a name.
fn is_of_kind(member: &Member, kind: DropKind) -> bool {
    match (&member.kind, kind) {
        (_, DropKind::Any) => true,
        (MemberKind::Constraint { kind, .. }, DropKind::Constraint(wanted)) => *kind == wanted,
        (MemberKind::Equality(_), DropKind::Constraint(ConstraintKind::Equation)) => true,
        (MemberKind::Objective { kind, .. }, DropKind::Objective(wanted)) => *kind == wanted,
        _ => false,
    }
}

/// Where a run of members is being added.
#[derive(Clone)]
struct Site<'p> {
    class: usize,
    module: usize,
    guards: Rc<[(&'p Expr, bool)]>,
    in_power_flow: bool,
    /// Entries before this one may be declared again without `replace`: they are inherited.
    inherited: usize,
}

impl<'p> Evaluator<'p> {
    pub(super) fn build_classes(&mut self, declared: &[(usize, &'p ast::Class)]) {
        for &(module, class) in declared {
            let parent = class.parent.and_then(|parent| self.class_named(parent, module).ok());
            let (name, kind, named) = (class.name, class.kind, FxHashMap::default());
            self.classes.push(Class {
                name,
                kind,
                module,
                parent,
                entries: Vec::new(),
                named,
                value_count: 0,
                users_values: Vec::new(),
            });
        }
        let mut extensions = Vec::new();
        for (module, item) in self.program.items() {
            if let ItemKind::Extend(extend) = &item.kind
                && let Ok(class) = self.class_named(extend.target[0], module)
            {
                extensions.push((class, module, extend));
            }
        }
        for (module, extend) in self.formulated_extensions() {
            extensions.extend(self.class_named(extend.target[0], module).ok().map(|class| (class, module, extend)));
        }
        let mut order: Vec<(usize, usize)> =
            (0..declared.len()).filter_map(|class| Some((self.generation(class).ok()?, class))).collect();
        order.sort_unstable();
        for (_, class) in order {
            if self.inherit(class).is_err() {
                return;
            }
            self.add_members(class, self.classes[class].module, &declared[class].1.members, true);
            for &(_, module, extend) in
                extensions.iter().filter(|(of, _, extend)| *of == class && extend.target.len() == 1)
            {
                self.add_members(class, module, &extend.members, false);
            }
            self.build_stages(class, &extensions);
        }
    }

    /// The number of ancestors.
    fn generation(&mut self, class: usize) -> Outcome<usize> {
        let ancestors = std::iter::successors(self.classes[class].parent, |&parent| self.classes[parent].parent);
        let count = ancestors.take(self.classes.len() + 1).count();
        let Class { name, kind, parent, .. } = self.classes[class];
        if count > self.classes.len().min(64) {
            return self.error(format!("`{}` extends itself, or has more than 64 ancestors", name.symbol), name.span);
        }
        if parent.is_some_and(|parent| self.classes[parent].kind != kind) {
            return self.error("a component extends a component, and a problem a problem", name.span);
        }
        Ok(count)
    }

    fn inherit(&mut self, class: usize) -> Outcome<()> {
        if let Some(parent) = self.classes[class].parent {
            let Class { name, module, .. } = self.classes[class];
            self.allocate(8 * self.classes[parent].entries.len(), name.span)?;
            self.classes[class] = Class { name, module, parent: Some(parent), ..self.classes[parent].clone() };
        }
        Ok(())
    }

    /// A stage is its problem, with every extension of it, and then the stage's own members.
    fn build_stages(&mut self, problem: usize, extensions: &[(usize, usize, &'p ast::Extend)]) {
        let mut stages = Vec::new();
        for index in 0..self.classes[problem].entries.len() {
            let Entry { member, module, .. } = self.classes[problem].entries[index];
            let MemberKind::Stage(stage) = &member.kind else { continue };
            if self.allocate(8 * self.classes[problem].entries.len(), stage.name.span).is_err() {
                return;
            }
            let class = self.classes.len();
            self.classes.push(Class { name: stage.name, parent: Some(problem), ..self.classes[problem].clone() });
            self.classes[problem].entries[index].stage = Some(class);
            self.add_members(class, module, &stage.members, true);
            stages.push((stage.name.symbol, class));
        }
        for &(owner, module, extend) in extensions {
            let [_, stage, rest @ ..] = &extend.target[..] else { continue };
            if !self.is_a(problem, owner) {
                continue;
            }
            if !rest.is_empty() || stages.iter().all(|(name, _)| *name != stage.symbol) {
                let title = format!("`{}` has no stage `{}`", extend.target[0].symbol, stage.symbol);
                let known = stages.iter().map(|(name, _)| name.as_str());
                self.report(Diagnostic::error(title).at(stage.span).suggest(stage.symbol.as_str(), known));
            }
            for &(_, class) in stages.iter().filter(|(name, _)| *name == stage.symbol) {
                self.add_members(class, module, &extend.members, false);
            }
        }
    }

    pub(super) fn is_a(&self, class: usize, ancestor: usize) -> bool {
        std::iter::successors(Some(class), |&class| self.classes[class].parent).take(66).any(|class| class == ancestor)
    }

    fn add_members(&mut self, class: usize, module: usize, members: &'p [Member], may_override: bool) {
        let inherited = if may_override { self.classes[class].entries.len() } else { 0 };
        self.add_at(&Site { class, module, guards: Rc::new([]), in_power_flow: false, inherited }, members);
    }

    fn add_at(&mut self, site: &Site<'p>, members: &'p [Member]) {
        for member in members {
            match &member.kind {
                MemberKind::Branch { condition, then, otherwise } => {
                    for (truth, members) in [(true, then), (false, otherwise)] {
                        let guards = site.guards.iter().copied().chain([(condition, truth)]).collect();
                        self.add_at(&Site { guards, ..site.clone() }, members);
                    }
                }
                MemberKind::PowerFlow(members) => {
                    self.push_entry(site, member, None);
                    self.add_at(&Site { in_power_flow: true, ..site.clone() }, members);
                }
                MemberKind::Drop { kind, names } => self.add_drop(site, member, *kind, names),
                _ => {
                    let names = names_of(member);
                    if names.is_empty() && member.replaces {
                        let unnamed = Diagnostic::error("only a member with a name can be replaced").at(member.span);
                        self.report(unnamed.hint("name an equation as `equation name: ...`"));
                    } else if names.is_empty() {
                        self.push_entry(site, member, None);
                    }
                    for name in names {
                        if let Ok(name) = self.check_name(site, member, name) {
                            self.push_entry(site, member, name);
                        }
                    }
                }
            }
        }
    }

    fn push_entry(&mut self, site: &Site<'p>, member: &'p Member, name: Option<(Sort, Name)>) {
        let is_users = self.program.modules[site.module].provenance != crate::load::Provenance::Library;
        let class = &mut self.classes[site.class];
        if let Some((sort, name)) = name {
            let candidates = class.named.entry((sort, name.symbol)).or_insert_with(|| {
                class.users_values.extend((sort == Sort::Value && is_users).then_some(name.symbol));
                class.value_count += usize::from(sort == Sort::Value);
                Candidates { entries: Vec::new(), slot: class.value_count.saturating_sub(1) }
            });
            candidates.entries.push(class.entries.len());
        }
        let Site { module, in_power_flow, .. } = *site;
        let guards = site.guards.clone();
        class.entries.push(Entry { member, name, guards, module, in_power_flow, stage: None, dropped_by: Vec::new() });
    }

    /// A name may be declared again only by `replace`, by a descendant, or in another branch of an `if`.
    /// Gives the name under which the member is entered.
    fn check_name(
        &mut self,
        site: &Site<'p>,
        member: &Member,
        (sort, name): (Sort, Name),
    ) -> Outcome<Option<(Sort, Name)>> {
        let class = &self.classes[site.class];
        let earlier = class.named.get(&(sort, name.symbol)).map_or(&[][..], |candidates| &candidates.entries);
        if member.replaces {
            return if earlier.is_empty() {
                Err(self.missing(site.class, name, "replace"))
            } else {
                Ok(Some((sort, name)))
            };
        }
        let clashes =
            |entry: &&Entry| entry.dropped_by.is_empty() && (entry.guards.is_empty() || site.guards.is_empty());
        let mut own = earlier.iter().filter(|&&index| index >= site.inherited).map(|&index| &class.entries[index]);
        let Some(first) = own.find(clashes) else { return Ok(Some((sort, name))) };
        let is_additive = matches!(sort, Sort::Constraint | Sort::Objective);
        let first: Span = first.name.map_or(first.member.span, |(_, name)| name.span);
        // A later library may add a rule of the name that a model already uses, and that must not break the model.
        if is_additive && self.program.is_library(first) && !self.program.is_library(name.span) {
            let title = format!("`{}` already has `{}`, so now both apply", class.name.symbol, name.symbol);
            let both = Diagnostic::warning(title).at(name.span).label(first, "declared here");
            self.report(both.hint("rename yours, or write `replace` before it to take the other's place"));
            return Ok(None);
        }
        let verb = if is_additive { "rename yours to add it, or write" } else { "write" };
        self.fail(
            Diagnostic::error(format!("`{}` already has `{}`", class.name.symbol, name.symbol))
                .at(name.span)
                .label(first, "declared here")
                .hint(format!("{verb} `replace` before it to take the other's place")),
        )
    }

    fn missing(&mut self, class: usize, name: Name, verb: &str) -> Stop {
        let class = &self.classes[class];
        let title = format!("`{}` has no `{}` to {verb}", class.name.symbol, name.symbol);
        let known = class.named.keys().map(|(_, name)| name.as_str());
        let missing = Diagnostic::error(title).at(name.span).suggest(name.symbol.as_str(), known);
        self.report(missing)
    }

    fn add_drop(&mut self, site: &Site<'p>, member: &'p Member, kind: DropKind, names: &[Name]) {
        let entries = &mut self.classes[site.class].entries;
        let this = entries.len();
        let mut found = Vec::new();
        for entry in entries.iter_mut().filter(|entry| is_of_kind(entry.member, kind)) {
            // Injections have no names of their own, and `drop inject` takes them all.
            let inject = matches!(entry.member.kind, MemberKind::Inject { .. }).then(|| Symbol::new("inject"));
            let name = entry.name.map(|(_, name)| name.symbol).or(inject);
            if names.is_empty() || names.iter().any(|wanted| Some(wanted.symbol) == name) {
                entry.dropped_by.push(this);
                found.extend(name);
            }
        }
        self.push_entry(site, member, None);
        for &name in names.iter().filter(|name| !found.contains(&name.symbol)) {
            self.missing(site.class, name, "drop");
        }
    }
}
