//! Puts a grid file's own names in the place of keys, for a grid whose bus numbers are not the file's.

use super::legend::OwnNames;
use rustc_hash::FxHashMap;

/// Under this name stand the families whose instances give their keys to cases.
pub const CASES: &str = "*";

/// For each limit of a problem, the families of the instances in its last index.
pub type Subjects = FxHashMap<String, Vec<String>>;

#[derive(Clone, Default)]
pub struct Renaming {
    /// For each key, the families that have it, each with the name to show.
    by_key: FxHashMap<String, Vec<(String, String)>>,
    subjects: Subjects,
}

fn family_and_key(label: &str) -> Option<(&str, &str)> {
    label.strip_suffix(']')?.split_once('[')
}

/// Splits a text after the run of such characters that it begins with.
fn run(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// A word, or a key such as `4-5:1`.
fn token(text: &str) -> (&str, &str) {
    let word = run(text, |c| c.is_alphanumeric() || "_-:".contains(c)).0;
    text.split_at(word.trim_end_matches([':', '-']).len())
}

impl Renaming {
    /// A name is shown only if it would find its instance when typed back: no other of the family answers to it, and
    /// it can stand in a list.
    pub fn new(names: &FxHashMap<String, OwnNames>, prefers_names: bool, subjects: Subjects) -> Renaming {
        let instances = || names.iter().filter_map(|(label, own)| Some((family_and_key(label)?, own)));
        let mut holders: FxHashMap<(&str, &str), usize> = FxHashMap::default();
        for ((family, key), own) in instances() {
            let mut texts = vec![key, &own.id, &own.name];
            texts.dedup();
            texts.into_iter().for_each(|text| *holders.entry((family, text)).or_default() += 1);
        }
        let mut by_key: FxHashMap<String, Vec<_>> = FxHashMap::default();
        for ((family, key), own) in instances() {
            let is_usable = |name: &&String| {
                let is_number = name.chars().all(|c| c.is_ascii_digit());
                !is_number && !name.contains([',', ';', '"', '\\', '[', ']']) && holders[&(family, name.as_str())] == 1
            };
            let choices = if prefers_names { [&own.name, &own.id] } else { [&own.id, &own.name] };
            if let Some(name) = choices.into_iter().find(is_usable) {
                by_key.entry(key.into()).or_default().push((family.into(), name.clone()));
            }
        }
        Renaming { by_key, subjects }
    }

    pub fn is_empty(&self) -> bool {
        self.by_key.is_empty()
    }

    /// The name for a key, if just one of the families that may be meant has it.
    fn name(&self, key: &str, may_be: impl Fn(&str) -> bool) -> Option<&str> {
        let mut found = self.by_key.get(key)?.iter().filter(|(family, _)| may_be(family));
        found.next().filter(|_| found.next().is_none()).map(|(_, name)| name.as_str())
    }

    /// Only the key of a branch tells by itself what it is.
    fn bare(&self, key: &str) -> Option<&str> {
        self.name(key, |_| key.contains('-') && key.contains(':'))
    }

    /// What stands in the brackets after a family or a limit.
    fn index(&self, word: &str, index: &str) -> String {
        if let Some(name) = self.name(index.trim_matches('"'), |family| family == word) {
            return if index.starts_with('"') { format!("\"{name}\"") } else { name.into() };
        }
        let items: Vec<&str> = index.split(',').collect();
        let item = |(at, &item): (usize, &&str)| {
            // A plain number before the last index counts episodes.
            let list = if at + 1 == items.len() { Some(word) } else { item.contains(':').then_some(CASES) };
            let families = list.and_then(|list| self.subjects.get(list));
            let name = self.name(item, |family| families.is_some_and(|all| all.iter().any(|it| it == family)));
            name.map_or_else(|| self.apply(item), String::from)
        };
        items.iter().enumerate().map(item).collect::<Vec<_>>().join(",")
    }

    /// A text in which `line[4-5:1]`, `4-5:1`, `bus 4` and `voltage_step[1,4]` have the file's names.
    pub fn apply(&self, text: &str) -> String {
        if self.is_empty() {
            return text.into();
        }
        let (mut renamed, mut rest) = (String::new(), text);
        while !rest.is_empty() {
            let (gap, from_word) = run(rest, |c| !c.is_alphanumeric());
            let (word, after) = token(from_word);
            renamed.extend([gap, self.bare(word).unwrap_or(word)]);
            rest = after;
            if let Some((index, after)) = after.strip_prefix('[').and_then(|inner| inner.split_once(']')) {
                renamed.extend(["[", &self.index(word, index), "]"]);
                rest = after;
            } else if let Some((key, after)) = after.strip_prefix(' ').map(token)
                && let Some(name) = self.name(key, |family| family.eq_ignore_ascii_case(word))
            {
                renamed.extend([" ", name]);
                rest = after;
            }
        }
        renamed
    }
}
