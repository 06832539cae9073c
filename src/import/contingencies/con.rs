//! PSS/E's contingency description file.

use super::{Context, Contingency, List, device, subsystems};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::quoted;

const FORMS: &str = "an outage is `OPEN BRANCH FROM BUS i TO BUS j [TO BUS k] [CIRCUIT c]`, `DISCONNECT BUS i`, \
    or `REMOVE UNIT u FROM BUS i` and the same for LOAD, SHUNT and SWSHUNT";

/// What the next `END` closes.
enum Block {
    None,
    Contingency(Contingency, Span),
    /// The branches that `SINGLE` leaves out.
    Skip,
}

pub fn read(file: u32, text: &str, context: &Context) -> Result<List, Vec<Diagnostic>> {
    let (mut list, mut errors, mut block, mut skipped) = (List::default(), Vec::new(), Block::None, vec!["[]".into()]);
    let mut start = 0;
    for line in text.split_inclusive(['\n', '\r']) {
        let span = Span::new(file, start..start + line.trim_end().len());
        start += line.len();
        let words = words(line);
        let keywords: Vec<String> = words.iter().map(|word| word.to_uppercase()).collect();
        let keywords: Vec<&str> = keywords.iter().map(String::as_str).collect();
        let fault = |title: String| Diagnostic::error(title).at(span);
        let unreadable = || fault(format!("bttc cannot take `{}` as an outage", words.join(" "))).hint(FORMS);
        match (&keywords[..], &mut block) {
            ([] | ["COM", ..] | ["BUSNUMBERS"], _) => {}
            (["END"], _) => match std::mem::replace(&mut block, Block::None) {
                Block::Contingency(one, at) if one.lost.is_empty() && errors.is_empty() => {
                    errors.push(Diagnostic::error(format!("the contingency {} loses nothing", one.name)).at(at))
                }
                Block::Contingency(one, _) => list.contingencies.push(one),
                Block::None | Block::Skip => {}
            },
            (["CONTINGENCY", ..], Block::Contingency(unended, _)) => {
                errors.push(fault(format!("the contingency {} has no END", unended.name)))
            }
            (["CONTINGENCY", _, ..], Block::None) => {
                block = Block::Contingency(Contingency { name: words[1..].join(" "), ..Contingency::default() }, span)
            }
            (["SKIP"], Block::None) => block = Block::Skip,
            (["SINGLE", what, "IN" | "FROM", "SUBSYSTEM" | "SYSTEM", _, options @ ..], Block::None) => {
                let holds = subsystems::declare(words[4], span, context, &mut list);
                match holds.and_then(|holds| single(what, &holds, options).ok_or_else(unreadable)) {
                    Ok(outages) => list.generated.push(outages),
                    Err(error) => errors.push(error),
                }
            }
            (["DOUBLE" | "BUSDOUBLE" | "PARALLEL", ..], Block::None) => {
                errors.push(fault("pairs of outages in a subsystem are not read; list them".into()))
            }
            (_, Block::None) => errors.push(fault("expected `CONTINGENCY name`, `SINGLE`, `SKIP` or `END`".into())),
            (_, Block::Skip) => {
                branch(&keywords, &words).map_or_else(|| errors.push(unreadable()), |it| skipped.push(it))
            }
            (_, Block::Contingency(one, _)) => {
                element(&keywords, &words).map_or_else(|| errors.push(unreadable()), |lost| one.lost.push(lost))
            }
        }
    }
    if let Block::Contingency(unended, span) = block {
        errors.push(Diagnostic::error(format!("the contingency {} has no END", unended.name)).at(span));
    }
    if !list.generated.is_empty() {
        list.declarations += &format!("let skipped_branches = {}\n", skipped.join(" + "));
    }
    if errors.is_empty() { Ok(list) } else { Err(errors) }
}

/// A quoted text is one word, and a slash that begins a word begins a comment.
fn words(line: &str) -> Vec<&str> {
    let (mut words, mut rest) = (Vec::new(), line.trim());
    while !rest.is_empty() && !rest.starts_with(['/', '!', '#']) {
        let (word, after) = match rest.chars().next() {
            Some(quote @ ('\'' | '"')) => rest[1..].split_once(quote).unwrap_or((&rest[1..], "")),
            _ => rest.split_once(char::is_whitespace).unwrap_or((rest, "")),
        };
        words.push(word.trim());
        rest = after.trim_start();
    }
    words
}

/// An expression for the outages of each element of a kind. `holds` names the test for a bus of the subsystem.
fn single(what: &str, holds: &str, options: &[&str]) -> Option<String> {
    Some(match (what, options) {
        ("BRANCH" | "LINE", []) => format!("single_branches({holds}, skipped_branches)"),
        ("BRANCH" | "LINE", ["3WLOWVOLTAGE"]) => format!("single_branches({holds}, skipped_branches, true)"),
        ("TIE", [] | ["3WLOWVOLTAGE"]) => format!("single_ties({holds}, skipped_branches)"),
        ("UNIT" | "MACHINE", []) => format!("single_units({holds})"),
        ("BUS", []) => format!("single_buses({holds})"),
        _ => return None,
    })
}

fn bus(word: &str) -> Option<u64> {
    word.parse().ok()
}

/// The buses and the circuit of `[FROM] [BUS] i TO [BUS] j [TO [BUS] k] [CIRCUIT c]`.
fn ends<'a>(keywords: &[&str], words: &[&'a str]) -> Option<(Vec<u64>, &'a str)> {
    let (keywords, circuit) = match keywords {
        [most @ .., "CIRCUIT" | "CKT", _] => (most, words[words.len() - 1]),
        _ => (keywords, "1"),
    };
    let end = |words: &[&str]| match words {
        ["FROM" | "AT", "BUS", number] | ["FROM" | "AT" | "BUS", number] | [number] => bus(number),
        _ => None,
    };
    Some((keywords.split(|&word| word == "TO").map(end).collect::<Option<_>>()?, circuit))
}

fn branch(keywords: &[&str], words: &[&str]) -> Option<String> {
    let (buses, circuit) = ends(keywords, words)?;
    match buses[..] {
        [from, to] if circuit.starts_with('&') => Some(format!("sections_between({from}, {to}, {})", quoted(circuit))),
        [from, to] => Some(device("line", &format!("{from}-{to}:{circuit}"))),
        [a, b, c] => Some(format!("windings(bus[{a}], bus[{b}], bus[{c}], {})", quoted(circuit))),
        _ => None,
    }
}

/// An expression for the devices that a line takes out.
fn element(keywords: &[&str], words: &[&str]) -> Option<String> {
    let ["OPEN" | "TRIP" | "DISCONNECT" | "REMOVE" | "BLOCK", what, rest @ ..] = keywords else { return None };
    let at_bus = |family: &str, id: &str, at: &str| Some(device(family, &format!("{}:{id}", bus(at)?)));
    match (*what, rest) {
        // This form opens only the winding at the first bus.
        ("THREEWINDING", ["AT", ..]) if ends(rest, words)?.0.len() == 3 => {
            Some(format!("[{}[1]]", branch(rest, words)?))
        }
        ("BRANCH" | "LINE" | "THREEWINDING", _) => branch(rest, words),
        ("BUS", [at]) => Some(format!("equipment_at(bus[{}])", bus(at)?)),
        ("UNIT" | "MACHINE", [_, "FROM" | "AT", "BUS", at]) => at_bus("generator", words[2], at),
        ("LOAD", [_, "FROM" | "AT", "BUS", at]) => at_bus("load", words[2], at),
        ("SHUNT", [_, "FROM" | "AT", "BUS", at]) => at_bus("shunt", words[2], at),
        ("SWSHUNT", [_, "FROM" | "AT", "BUS", at]) => at_bus("shunt", &format!("switched{}", words[2]), at),
        ("LOAD", ["FROM" | "AT", "BUS", at]) => Some(format!("loads_at(bus[{}])", bus(at)?)),
        ("SHUNT" | "SWSHUNT", ["FROM" | "AT", "BUS", at]) => {
            Some(format!("shunts_at(bus[{}], {})", bus(at)?, *what == "SWSHUNT"))
        }
        ("TWOTERMDC" | "VSCDC", [_]) => Some(format!("terminals_of(dc_link[{}])", quoted(words[2]))),
        ("FACTS", [_]) => Some(device("compensator", words[2])),
        _ => None,
    }
}
