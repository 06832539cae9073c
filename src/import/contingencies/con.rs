//! PSS/E's contingency description file.

use super::{Contingency, Element};
use crate::diagnostic::{Diagnostic, Span};

const FORMS: &str =
    "an outage is `OPEN BRANCH FROM BUS i TO BUS j [TO BUS k] [CIRCUIT c]` or `REMOVE UNIT u FROM BUS i`";

pub fn read(file: u32, text: &str) -> Result<Vec<Contingency>, Vec<Diagnostic>> {
    let (mut list, mut errors) = (Vec::new(), Vec::new());
    let mut open: Option<(Contingency, Span)> = None;
    let mut start = 0;
    for line in text.split_inclusive(['\n', '\r']) {
        let span = Span::new(file, start..start + line.trim_end().len());
        start += line.len();
        let words = words(line);
        let keywords: Vec<String> = words.iter().map(|word| word.to_uppercase()).collect();
        let keywords: Vec<&str> = keywords.iter().map(String::as_str).collect();
        let mut fail = |title: String| errors.push(Diagnostic::error(title).at(span).hint(FORMS));
        match (&keywords[..], &mut open) {
            ([] | ["COM", ..], _) | (["END"], None) => {}
            (["END"], Some(_)) => list.extend(open.take()),
            (["CONTINGENCY", ..], Some((unended, _))) => fail(format!("the contingency {} has no END", unended.name)),
            (["CONTINGENCY", _, ..], None) => {
                open = Some((Contingency { name: words[1..].join(" "), lost: Vec::new() }, span))
            }
            (["SINGLE" | "DOUBLE" | "BUSDOUBLE" | "PARALLEL", ..], None) => {
                fail("a subsystem's contingencies are not read; list them, or use `--n-1 all`".into());
            }
            (_, None) => fail("expected `CONTINGENCY name` or `END`".into()),
            (_, Some((contingency, _))) => match element(&keywords, &words) {
                Some(element) => contingency.lost.push(element),
                None => fail(format!("bttc cannot take `{}` as an outage", words.join(" "))),
            },
        }
    }
    errors.extend(
        open.map(|(unended, span)| Diagnostic::error(format!("the contingency {} has no END", unended.name)).at(span)),
    );
    if errors.is_empty() {
        let empty = list.iter().filter(|(contingency, _)| contingency.lost.is_empty());
        errors.extend(
            empty.map(|(one, span)| Diagnostic::error(format!("the contingency {} loses nothing", one.name)).at(*span)),
        );
    }
    if errors.is_empty() { Ok(list.into_iter().map(|(contingency, _)| contingency).collect()) } else { Err(errors) }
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

fn element(keywords: &[&str], words: &[&str]) -> Option<Element> {
    let bus = |word: &str| word.parse::<u64>().ok();
    let (keywords, circuit) = match keywords {
        [most @ .., "CIRCUIT" | "CKT", _] => (most, words[words.len() - 1]),
        _ => (keywords, "1"),
    };
    match *keywords {
        [
            "OPEN" | "TRIP" | "DISCONNECT",
            "BRANCH" | "LINE" | "THREEWINDING",
            "FROM",
            "BUS",
            from,
            "TO",
            "BUS",
            to,
            ref third @ ..,
        ] => match third {
            [] => Some(Element::Branch(format!("{}-{}:{circuit}", bus(from)?, bus(to)?))),
            ["TO", "BUS", third] => Some(Element::ThreeWinding([bus(from)?, bus(to)?, bus(third)?], circuit.into())),
            _ => None,
        },
        ["REMOVE" | "TRIP" | "DISCONNECT", "UNIT" | "MACHINE", _, "FROM" | "AT", "BUS", at] => {
            Some(Element::Generator(format!("{}:{}", bus(at)?, words[2])))
        }
        _ => None,
    }
}
