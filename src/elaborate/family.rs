//! Families of instances, such as `line`, and finding one by its key or by another of its names.

use super::class::Sort;
use super::scope::Env;
use super::value::Value;
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::Action;
use crate::ir::protocol;
use crate::syntax::Symbol;
use crate::syntax::ast::{MemberKind, Name};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::rc::Rc;

const MAX_CHOICES: usize = 20;

pub struct InstanceFamily {
    pub name: Symbol,
    pub members: IndexMap<Rc<str>, usize, FxBuildHasher>,
    /// The instance, if it was declared without a key.
    pub single: Option<usize>,
    /// Built from the `names` of the members when a key is first not found.
    pub aliases: Option<FxHashMap<Rc<str>, Holders>>,
}

/// The instances that have a name, each with the rank of the `names` member that gives it.
pub type Holders = Vec<(usize, usize)>;

impl<'p> Evaluator<'p> {
    pub(super) fn declare_family(&mut self, name: Name) {
        self.scopes.families.entry(name.symbol).or_insert_with(|| {
            self.families.push(InstanceFamily {
                name: name.symbol,
                members: IndexMap::default(),
                single: None,
                aliases: None,
            });
            self.families.len() - 1
        });
    }

    /// Whether an instance is part of the network.
    pub(super) fn is_in_service(&mut self, object: usize) -> Outcome<bool> {
        static NAME: std::sync::LazyLock<Symbol> = std::sync::LazyLock::new(|| Symbol::new(protocol::IN_SERVICE));
        let span = self.objects[object].span;
        if self.objects[object].is_removed {
            return Ok(false);
        }
        self.member(object, *NAME, span)?.map_or(Ok(true), |value| self.truth(&value, span))
    }

    /// The declared instances, in the order of their declaration.
    pub(super) fn declared(&self) -> Vec<usize> {
        self.network.declared.clone()
    }

    pub(super) fn in_service(&mut self, objects: Vec<usize>) -> Outcome<Vec<usize>> {
        self.steps += objects.len() as u64;
        let mut kept = Vec::with_capacity(objects.len());
        for object in objects {
            if self.is_in_service(object)? {
                kept.push(object);
            }
        }
        Ok(kept)
    }

    /// A number or a text as a key.
    pub(super) fn key_text(&mut self, key: &Value, span: Span) -> Outcome<Rc<str>> {
        match key {
            Value::Text(text) => Ok(text.clone()),
            Value::Scalar(scalar) if scalar.value().is_some() => Ok(self.show(key).into()),
            _ => self.error(format!("a key is a number or a text, but this is {}", key.kind()), span),
        }
    }

    pub(super) fn instance(&mut self, family: usize, key: &str, span: Span) -> Outcome<usize> {
        let matches = self.matches(family, key)?;
        let what = self.families[family].name.as_str();
        self.only_match(&matches, what, key, &[family], span)
    }

    pub(super) fn matches(&mut self, family: usize, key: &str) -> Outcome<Vec<usize>> {
        if let Some(&object) = self.families[family].members.get(key) {
            return Ok(vec![object]);
        }
        let holders = self.holders(family, key)?;
        let first_rank = holders.iter().map(|&(_, rank)| rank).min();
        let matches: Vec<_> =
            holders.iter().filter(|holder| Some(holder.1) == first_rank).map(|holder| holder.0).collect();
        // A unit that is off does not make the name of its running neighbour ambiguous.
        let running = self.in_service(matches.clone())?;
        Ok(if running.is_empty() { matches } else { running })
    }

    pub(super) fn holders(&mut self, family: usize, key: &str) -> Outcome<Holders> {
        if self.families[family].aliases.is_none() {
            self.families[family].aliases = Some(FxHashMap::default());
            self.families[family].aliases = Some(self.aliases(family)?);
        }
        Ok(self.families[family].aliases.as_ref().and_then(|aliases| aliases.get(key)).cloned().unwrap_or_default())
    }

    fn aliases(&mut self, family: usize) -> Outcome<FxHashMap<Rc<str>, Holders>> {
        let mut aliases: FxHashMap<Rc<str>, Holders> = FxHashMap::default();
        for object in self.families[family].members.values().copied().collect::<Vec<_>>() {
            let mut rank = 0;
            for index in 0..self.classes[self.class_of(object)].entries.len() {
                let entry = self.entry(object, index);
                let (MemberKind::Names(names), module) = (&entry.member.kind, entry.module) else { continue };
                rank += 1;
                if !self.applies(object, index)? {
                    continue;
                }
                for name in self.members_of(names, &mut Env::new(module, Some(object)))?.iter() {
                    let name = self.key_text(name, names.span)?;
                    if name.is_empty() {
                        continue;
                    }
                    let holders = aliases.entry(name).or_default();
                    if holders.last().is_none_or(|&(last, _)| last != object) {
                        holders.push((object, rank));
                    }
                }
            }
        }
        Ok(aliases)
    }

    pub(super) fn only_match(
        &mut self,
        matches: &[usize],
        what: &str,
        key: &str,
        families: &[usize],
        span: Span,
    ) -> Outcome<usize> {
        match matches {
            [object] => Ok(*object),
            [] => {
                let names = families.iter().map(|&family| &self.families[family]).flat_map(|family| {
                    family.members.keys().chain(family.aliases.iter().flat_map(|aliases| aliases.keys()))
                });
                let mut unknown = Diagnostic::error(format!("there is no {what} {key}")).at(span);
                if let Some((_, written)) = self.program.sources.snippet(span).split_once('[')
                    && written.contains('-')
                    && written.bytes().all(|byte| byte.is_ascii_digit() || b"- ]".contains(&byte))
                {
                    let quoted = written.trim_end_matches(']').replace(' ', "");
                    unknown = unknown.hint(format!("without quotes this is a subtraction; write `[\"{quoted}\"]`"));
                }
                let unknown = if key.len() > 2 { unknown.suggest(key, names.map(|name| &**name)) } else { unknown };
                self.fail(unknown)
            }
            _ => {
                let mut choices: Vec<_> =
                    matches.iter().take(MAX_CHOICES).map(|&object| self.objects[object].key.to_string()).collect();
                choices.extend((matches.len() > MAX_CHOICES).then(|| format!("{} more", matches.len() - MAX_CHOICES)));
                self.error(format!("{what} {key} is ambiguous: it could be {}", choices.join(" or ")), span)
            }
        }
    }

    fn knows_verb(&self, object: usize, verb: Symbol) -> bool {
        self.classes[self.class_of(object)].named.contains_key(&(Sort::Action, verb))
    }

    /// The families in which something has this action. There is at least one.
    pub(super) fn families_that(&mut self, verb: Symbol) -> Outcome<Vec<usize>> {
        let knows =
            |family: &usize| self.families[*family].members.values().any(|&object| self.knows_verb(object, verb));
        let families: Vec<usize> = (0..self.families.len()).filter(knows).collect();
        if families.is_empty() {
            let names = self.classes.iter().flat_map(|class| class.named.keys());
            let verbs = names.filter(|(sort, _)| *sort == Sort::Action).map(|(_, verb)| verb.as_str());
            let unknown = Diagnostic::error(format!("nothing in the model can `{verb}`")).suggest(verb.as_str(), verbs);
            return self.fail(unknown);
        }
        Ok(families)
    }

    /// Everything that a verb can do to the network.
    pub fn actions(&mut self) -> Outcome<Vec<Action>> {
        let mut actions = Vec::new();
        for object in self.in_service(self.declared())? {
            let names = self.classes[self.class_of(object)].entries.iter().filter_map(|entry| entry.name);
            for (_, verb) in names.filter(|(sort, _)| *sort == Sort::Action).collect::<Vec<_>>() {
                if self.in_force(object, Sort::Action, verb.symbol)?.is_some() {
                    actions.push(self.action(object, verb, verb.span)?);
                }
            }
        }
        Ok(actions)
    }

    pub(super) fn action(&mut self, object: usize, verb: Name, span: Span) -> Outcome<Action> {
        let name = self.objects[object].name.clone();
        let entry = self.in_force(object, Sort::Action, verb.symbol)?.map(|index| self.entry(object, index));
        let Some((MemberKind::Action { control, value, .. }, module)) =
            entry.map(|entry| (&entry.member.kind, entry.module))
        else {
            return self.error(format!("{name} cannot `{}`", verb.symbol), span);
        };
        if !self.is_in_service(object)? {
            let state = if self.objects[object].is_removed { "not part of the network" } else { "out of service" };
            return self.error(format!("{name} is {state}, so it cannot `{}`", verb.symbol), span);
        }
        let input = self.field_of(object, *control)?;
        let (slot, unit) = self.input_slot(&input, control.span)?;
        let value = self.constant_in(value, unit, &mut Env::new(module, Some(object)))?;
        Ok(Action {
            verb: verb.symbol.as_str(),
            key: self.objects[object].key.to_string(),
            own_names: self.own_names(object),
            slot,
            value,
            object,
        })
    }
}
