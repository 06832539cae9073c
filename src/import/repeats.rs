//! Folds a message that a reader gives for device after device into one.

use indexmap::{IndexMap, IndexSet};

use crate::diagnostic::Diagnostic;

const OTHERS_NAMED: usize = 8;

/// Messages count as the same if they differ only in numbers, identifiers and quoted names.
pub fn fold(messages: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut groups = IndexMap::<_, Vec<Diagnostic>>::new();
    for message in messages {
        let pattern: Vec<&str> =
            words(&message.title).map(|word| if is_particular(word) { "" } else { word }).collect();
        groups.entry((message.is_error(), pattern.join(" "))).or_default().push(message);
    }
    groups.into_values().map(|group| if group.len() == 1 { group[0].clone() } else { merged(&group) }).collect()
}

fn merged(group: &[Diagnostic]) -> Diagnostic {
    let (first, others) = (&group[0], &group[1..]);
    let differing = |other: &Diagnostic| {
        let word = words(&other.title).zip(words(&first.title)).find(|(theirs, ours)| theirs != ours)?.0;
        Some(word.trim_end_matches([',', ';', ':']).to_owned())
    };
    let names: IndexSet<String> = others.iter().filter_map(differing).collect();
    let mut names: Vec<String> = names.into_iter().take(OTHERS_NAMED + 1).collect();
    if names.len() > OTHERS_NAMED {
        names[OTHERS_NAMED] = "...".into();
    }
    let names = if names.is_empty() { String::new() } else { format!(": {}", names.join(", ")) };
    Diagnostic { title: format!("{} (and {} more like it{names})", first.title, others.len()), ..first.clone() }
}

/// A quoted name is one word, whatever it holds.
fn words(title: &str) -> impl Iterator<Item = &str> {
    let mut quote = None;
    title.split(move |c: char| {
        match quote {
            Some(open) if open == c => quote = None,
            None if matches!(c, '`' | '"') => quote = Some(c),
            _ => {}
        }
        c == ' ' && quote.is_none()
    })
}

fn is_particular(word: &str) -> bool {
    word.contains(|c: char| c.is_ascii_digit() || matches!(c, '`' | '"'))
}
