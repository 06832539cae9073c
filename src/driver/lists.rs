//! Lists of lines and orders, as people type them.

use super::SwitchingRequest;
use crate::diagnostic::Diagnostic;
use crate::elaborate::Switchings;

/// A request's lists of lines to open and to close. With neither, the model's own hold.
pub fn switchings(request: &SwitchingRequest) -> Switchings {
    if request.open.is_empty() && request.close.is_empty() {
        return Switchings::Declared;
    }
    let lists = [("open", &request.open), ("close", &request.close)];
    Switchings::Instead(lists.iter().flat_map(|(verb, lists)| switchings_in(verb, &lists.join(","))).collect())
}

/// The names in a list that commas or semicolons divide, each with the verb. Spaces divide FROM-TO names too; in
/// any other name they may belong to it, which only the model can tell.
pub fn switchings_in(verb: &str, list: &str) -> Vec<(String, String)> {
    let is_numbered = |word: &str| word.split_once('-').is_some_and(|(from, _)| from.parse::<u64>().is_ok());
    let names = |piece: &str| match piece.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) if !quoted.contains('"') => vec![quoted.to_owned()],
        _ => match piece.replace(['\u{2013}', '\u{2010}', '\u{2212}'], "-").replace(" - ", "-") {
            joined if joined.split_whitespace().all(is_numbered) => {
                joined.split_whitespace().map(String::from).collect()
            }
            _ => vec![piece.to_owned()],
        },
    };
    list_entries(list).flat_map(names).map(|name| (verb.into(), name)).collect()
}

/// What stands between the commas, semicolons and line ends that are outside double quotes.
pub fn list_entries(list: &str) -> impl Iterator<Item = &str> {
    let (has_pairs, mut is_quoted) = (list.matches('"').count().is_multiple_of(2), false);
    let entries = list.split(move |c: char| {
        is_quoted ^= has_pairs && c == '"';
        !is_quoted && matches!(c, ',' | ';' | '\n')
    });
    entries.map(str::trim).filter(|entry| !entry.is_empty())
}

/// Each step as a verb and a name. The names of switches may hold spaces.
pub fn read_order(text: &str, has_switchgear: bool) -> Result<Vec<(String, String)>, Diagnostic> {
    let malformed = |step: &str| {
        Diagnostic::error(format!("cannot read the step `{step}`")).hint("write an order as 'open 8-9, close 5-6'")
    };
    let steps = list_entries(text);
    let read = |step: &str| {
        let (verb, name) = step.split_once(char::is_whitespace).ok_or_else(|| malformed(step))?;
        if has_switchgear {
            return Ok((verb.to_lowercase(), name.trim().into()));
        }
        let [only] = <[_; 1]>::try_from(switchings_in(&verb.to_lowercase(), name)).map_err(|_| malformed(step))?;
        Ok(only)
    };
    let order: Vec<_> = steps.map(read).collect::<Result<_, Diagnostic>>()?;
    if order.is_empty() { Err(malformed(text)) } else { Ok(order) }
}
