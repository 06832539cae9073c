//! Reads the names that people type for equipment, and gives a grid file's own names for an instance.

use super::value::Value;
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Action, protocol};
use crate::syntax::Symbol;
use crate::syntax::ast::Name;
use std::sync::LazyLock;

/// The most commas in one name that is given without quotes.
const MAX_COMMAS: usize = 3;

/// A name without what typing changes: case, runs of blanks, the kind of dash, and commas.
fn loosely(name: &str) -> String {
    let name = name.to_lowercase().replace(['\u{2013}', '\u{2010}', '\u{2212}'], "-").replace([',', ';'], " ");
    name.split_whitespace().collect::<Vec<_>>().join(" ").replace(" - ", "-")
}

impl Evaluator<'_> {
    /// What a verb does to the instance that a user names on the command line, as in `open 7-8:1`.
    pub fn action_named(&mut self, verb: &str, key: &str) -> Outcome<Action> {
        let verb = Name { symbol: Symbol::new(verb), span: Span::NONE };
        let families = self.families_that(verb.symbol)?;
        let matches = self.typed_matches(&families, key)?;
        let object = self.only_match(&matches, self.families[families[0]].name.as_str(), key, &families, Span::NONE)?;
        self.warn_of_namesakes(object, &families, key)?;
        self.action(object, verb, Span::NONE)
    }

    /// The same for a list that was divided at its commas. A name may hold a comma, and an entry several names.
    pub fn actions_named(&mut self, entries: &[(String, String)]) -> Outcome<Vec<Action>> {
        let (mut actions, mut rest) = (Vec::new(), entries);
        while let Some((verb, entry)) = rest.first() {
            let families = self.families_that(Symbol::new(verb))?;
            let following = rest.iter().take(MAX_COMMAS + 1).take_while(|(other, _)| other == verb);
            let pieces: Vec<&str> = following.map(|(_, piece)| piece.as_str()).collect();
            let (mut names, mut used) = (None, 1);
            // Where the first piece is a name, a longer reading counts only if the next piece is none.
            let stands_alone = |this: &mut Self, piece: &str| Ok(!this.typed_matches(&families, piece)?.is_empty());
            let is_list =
                stands_alone(self, entry)? && pieces.get(1).map_or(Ok(true), |next| stands_alone(self, next))?;
            for count in (1..=if is_list { 1 } else { pieces.len() }).rev() {
                let name = pieces[..count].join(", ");
                if !self.typed_matches(&families, &name)?.is_empty() {
                    (names, used) = (Some(vec![name]), count);
                    break;
                }
            }
            for name in names.map_or_else(|| self.names_in(&families, entry), Ok)? {
                actions.push(self.action_named(verb, &name));
            }
            rest = &rest[used..];
        }
        actions.into_iter().collect()
    }

    /// The words of an entry if each is a name, and otherwise the whole.
    fn names_in(&mut self, families: &[usize], entry: &str) -> Outcome<Vec<String>> {
        let words: Vec<String> = entry.split_whitespace().map(|word| word.trim_matches('"').into()).collect();
        for word in &words {
            if self.typed_matches(families, word)?.is_empty() {
                return Ok(vec![entry.into()]);
            }
        }
        Ok(words)
    }

    fn typed_matches(&mut self, families: &[usize], key: &str) -> Outcome<Vec<usize>> {
        let mut matches = Vec::new();
        for &family in families {
            matches.extend(self.matches(family, key)?);
        }
        if !matches.is_empty() {
            return Ok(matches);
        }
        let wanted = loosely(key.trim_matches('"'));
        for &family in families {
            let known = &self.families[family];
            let names = known.members.keys().chain(known.aliases.iter().flat_map(|aliases| aliases.keys()));
            for name in names.filter(|name| loosely(name) == wanted).cloned().collect::<Vec<_>>() {
                matches.extend(self.matches(family, &name)?);
            }
        }
        matches.sort_unstable();
        matches.dedup();
        Ok(matches)
    }

    /// Numbers come before a file's identifiers, and those before its names. Someone may have meant the loser.
    fn warn_of_namesakes(&mut self, object: usize, families: &[usize], key: &str) -> Outcome<()> {
        for &family in families {
            let others =
                self.holders(family, key)?.into_iter().map(|(other, _)| other).filter(|&other| other != object);
            if let Some(&other) = self.in_service(others.collect())?.first() {
                let [taken, other] = [object, other].map(|object| &self.objects[object].name);
                let warning =
                    Diagnostic::warning(format!("`{key}` is taken as {taken}, but is also a name of {other}"));
                self.report(warning);
            }
        }
        Ok(())
    }

    /// The grid file's own identifier and name for an instance. Either may be empty.
    pub(super) fn own_names(&self, object: usize) -> [String; 2] {
        static NAMES: LazyLock<[Symbol; 2]> = LazyLock::new(|| protocol::OWN_NAMES.map(Symbol::new));
        NAMES.map(|name| match self.objects[object].given.get(name).map(|given| given.value) {
            Some(Value::Text(text)) => text.to_string(),
            _ => String::new(),
        })
    }

    /// Each instance that has such names, by its name in results.
    pub fn named_instances(&self) -> impl Iterator<Item = (String, [String; 2])> {
        let named = self.network.declared.iter().map(|&object| (object, self.own_names(object)));
        let named = named.filter(|(_, names)| names.iter().any(|name| !name.is_empty()));
        named.map(|(object, names)| (crate::ir::unquoted(&self.objects[object].name), names))
    }

    /// Records the family of an instance whose key alone stands in the name of a row or a case.
    pub(super) fn note_subject(&mut self, of: &str, subject: Option<&Value>) {
        let Some(&Value::Object(object)) = subject else { return };
        let family = self.objects[object].name.split('[').next().unwrap_or_default();
        if self.subjects.get(of).is_none_or(|known| known.iter().all(|known| known != family)) {
            self.subjects.entry(of.into()).or_default().push(family.into());
        }
    }

    /// An instance as messages give it, with the grid file's own names.
    pub(super) fn title(&self, object: usize) -> String {
        let mut names = self.own_names(object).to_vec();
        names.retain(|name| !name.is_empty());
        names.dedup();
        let name = crate::ir::unquoted(&self.objects[object].name);
        if names.is_empty() { name } else { format!("{name} ({})", names.join(", ")) }
    }
}
