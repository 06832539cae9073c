//! A grid file's own identifiers and names for the equipment that a result mentions.

use super::renaming::Renaming;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OwnNames {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub id: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub name: String,
}

impl OwnNames {
    /// Both, as a sentence gives them.
    pub fn text(&self) -> String {
        match (self.id.as_str(), self.name.as_str()) {
            (id, name) if id.is_empty() || id == name => name.into(),
            (id, "") => id.into(),
            (id, name) => format!("{id}, {name}"),
        }
    }
}

/// By the names that results use, such as `line[4-5:1]`.
pub type Entries = BTreeMap<String, OwnNames>;

#[derive(Clone, Default)]
pub struct Legend(pub FxHashMap<String, OwnNames>, pub Renaming);

impl Legend {
    /// The entries for the instances that a text names.
    pub fn entries(&self, text: &str) -> Entries {
        let entry = |(open, _): (usize, &str)| {
            let family = text[..open].trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
            let label = crate::ir::unquoted(&text[family..=open + text[open..].find([']', '\n'])?]).replace('\\', "");
            self.0.get(&label).map(|names| (label, names.clone()))
        };
        text.match_indices('[').filter(|_| !self.0.is_empty()).filter_map(entry).collect()
    }

    /// Those entries as one line, if there are any.
    pub fn line(&self, text: &str) -> Option<String> {
        const LISTED: usize = 12;
        let entries = self.entries(text);
        let mut listed: Vec<_> =
            entries.iter().take(LISTED).map(|(label, names)| format!("{label} is {}", names.text())).collect();
        listed.extend((entries.len() > LISTED).then(|| "...".into()));
        (!listed.is_empty()).then(|| listed.join("; "))
    }

    pub fn all(&self) -> Entries {
        self.0.clone().into_iter().collect()
    }
}
