//! Finds the indexed `let`s whose definitions may lead back to themselves.

use super::Evaluator;
use super::recurrence::Rule;
use super::scope::Definition;
use crate::syntax::Symbol;
use crate::syntax::ast::Expr;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

impl Evaluator<'_> {
    pub(super) fn find_recurrences(&mut self) {
        let mut found = Vec::new();
        let rules = self.scopes.globals.iter().map(|global| match global.definition {
            Definition::Value(member) => Rule::of(&member.kind),
            _ => None,
        });
        let rules: Vec<Option<Rule>> = rules.collect();
        let reads = self.scopes.globals.iter().zip(&rules).map(|(global, rule)| {
            let names = match (global.definition, rule) {
                (Definition::Function(function), _) => {
                    names_in(&function.body, &Vec::from_iter(function.parameters.iter().map(|(name, _)| name.symbol)))
                }
                (_, Some(rule)) => read_by(rule),
                _ => Vec::new(),
            };
            names.into_iter().filter_map(|name| self.scopes.find(global.module, name)).collect()
        });
        found.extend(in_circles(reads.collect()).filter_map(|global| rules[global]));

        let mut known = FxHashMap::default();
        for class in &self.classes {
            let rules: Vec<Rule> = class.entries.iter().filter_map(|entry| Rule::of(&entry.member.kind)).collect();
            if rules.iter().all(|rule| rule.indices.binders.is_empty()) {
                continue;
            }
            // All the declarations of a name count as one.
            let places: FxHashMap<Symbol, usize> = rules.iter().map(|rule| rule.name).zip(0..).collect();
            let mut reads = vec![Vec::new(); rules.len()];
            for rule in &rules {
                let names: &Vec<Symbol> = known.entry(rule.value.span).or_insert_with(|| read_by(rule));
                reads[places[&rule.name]].extend(names.iter().filter_map(|name| places.get(name)));
            }
            for place in in_circles(reads) {
                found.extend(rules.iter().filter(|rule| rule.name == rules[place].name));
            }
        }
        for rule in found.iter().filter(|rule| !rule.indices.binders.is_empty()) {
            self.recurrences.names.insert(rule.name);
            self.recurrences.values.insert(rule.value.span);
        }
    }
}

fn read_by(rule: &Rule) -> Vec<Symbol> {
    names_in(rule.value, &Vec::from_iter(rule.indices.binders.iter().map(|(name, _)| name.symbol)))
}

fn names_in(expr: &Expr, locals: &[Symbol]) -> Vec<Symbol> {
    let names = RefCell::new(Vec::new());
    expr.mentions(&|name| {
        names.borrow_mut().extend((!locals.contains(&name)).then_some(name));
        false
    });
    names.into_inner()
}

/// The nodes of a graph that lie on a circle or between two. It takes off those that nothing reads, and those that
/// read nothing, until there are none.
fn in_circles(reads: Vec<Vec<usize>>) -> impl Iterator<Item = usize> {
    let mut readers = vec![Vec::new(); reads.len()];
    for (reader, read) in reads.iter().enumerate() {
        read.iter().for_each(|&node| readers[node].push(reader));
    }
    let left = |ahead: &[Vec<usize>], behind: &[Vec<usize>]| {
        let mut counts: Vec<usize> = ahead.iter().map(Vec::len).collect();
        let mut ends: Vec<usize> = (0..counts.len()).filter(|&node| counts[node] == 0).collect();
        while let Some(end) = ends.pop() {
            for &node in &behind[end] {
                counts[node] -= 1;
                ends.extend((counts[node] == 0).then_some(node));
            }
        }
        counts
    };
    let (down, up) = (left(&reads, &readers), left(&readers, &reads));
    (0..reads.len()).filter(move |&node| down[node] > 0 && up[node] > 0)
}
