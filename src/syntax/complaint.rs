//! Turns the grammar's complaints into messages.

use super::reader::{Reader, Rule};
use crate::diagnostic::{Diagnostic, Span};
use pest::error::{Error, ErrorVariant, InputLocation};

/// The words that open a statement: in a file, in a body, and in a `transition`.
pub const ITEM_WORDS: &str = "import network dynamics base param let fn block component problem extend formulation \
    table record transition replace set remove test";
pub const MEMBER_WORDS: &str = "port param control tuning switch var state setting flow part let inject limit \
    equation guard minimize maximize report initially powerflow joins names action assert expect vary stage drop \
    return replace if";
pub const CLAUSE_WORDS: &str = "open close adjust observe default";

/// Spellings from other languages and from word processors, and what to write instead.
const HABITS: &[(&[&str], &str)] = &[
    (&["//", "/*", "% "], "a comment starts with `#`"),
    (&["'", "“", "”", "‘", "’"], "a text stands in plain double quotes, as in `\"4-5\"`"),
    (&["**"], "a power is written `x^2`"),
    (&["&", "|", "!"], "conditions are joined with `and`, `or` and `not`"),
    (&["=<", "=>", "≤", "≥"], "comparisons are written `<=` and `>=`"),
    (&["–", "−"], "write a plain `-`"),
    (&["°"], "an angle is written as in `30 deg`"),
];

impl Reader {
    pub fn complaint(self, text: &str, error: &Error<Rule>) -> Diagnostic {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        let ErrorVariant::ParsingError { positives, .. } = &error.variant else {
            let place = Span::new(self.file, self.offset..self.offset);
            return Diagnostic::error("this statement is nested too deeply to read").at(place);
        };
        let line_start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let line = text[line_start..].lines().next().unwrap_or("").trim_start();
        let opener = token(line);
        let keywords = match line_start {
            0 => ITEM_WORDS,
            _ if token(text) == "transition" => CLAUSE_WORDS,
            _ if token(text) == "formulation" => "extend",
            _ => MEMBER_WORDS,
        };
        let opener_start = at - text[line_start..at].trim_start().len();
        let place = |start: usize, token: &str| {
            Span::new(self.file, self.offset + start..self.offset + start + token.trim().len())
        };
        if let Some(home) =
            home_of(opener, keywords).filter(|_| text[opener_start..at].trim_end().len() <= opener.len())
        {
            return Diagnostic::error(format!("`{opener}` does not belong here"))
                .at(place(opener_start, opener))
                .hint(home);
        }

        let found = token(&text[at..]);
        let title = match found {
            "" | "\n" => "this statement ends too early".to_string(),
            _ => format!("`{found}` does not belong here"),
        };
        let mut expected: Vec<&str> = positives.iter().filter_map(describe).collect();
        expected.sort_unstable();
        expected.dedup();
        let label = if expected.is_empty() { String::new() } else { format!("expected {}", expected.join(" or ")) };
        let complaint = Diagnostic::error(title).label(place(at, found), label);
        match advice(&text[opener_start..at], &text[at..], line, positives) {
            Some(advice) => complaint.hint(advice),
            None if opener.len() > 2 && !has(keywords, opener) => complaint.suggest(opener, keywords.split(' ')),
            None => complaint,
        }
    }
}

fn has(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// The word or the character that a text starts with.
fn token(text: &str) -> &str {
    let word = text.split(|c: char| !(c.is_alphanumeric() || c == '_')).next().unwrap_or("");
    if word.is_empty() { text.chars().next().map_or("", |c| &text[..c.len_utf8()]) } else { word }
}

/// Where a keyword belongs, if that is not among `keywords`.
fn home_of(word: &str, keywords: &str) -> Option<&'static str> {
    if has(keywords, word) || keywords == "extend" || word == "test" {
        None
    } else if has(CLAUSE_WORDS, word) {
        Some("it belongs inside `transition { ... }`")
    } else if has(ITEM_WORDS, word) {
        Some("it belongs at the top level of a file; is a `}` missing before it?")
    } else {
        has(MEMBER_WORDS, word).then_some("it belongs inside a component or a problem, as in `extend btt { ... }`")
    }
}

/// What the author is likely to have meant, given the statement before and after the place of the mistake.
fn advice(before: &str, after: &str, line: &str, expected: &[Rule]) -> Option<&'static str> {
    // The grammar may have taken the first character of a pair such as `**` for an operator.
    let straddling = before.chars().next_back().into_iter().chain(after.chars().take(1)).collect::<String>();
    let is_used = |habit: &&str| after.starts_with(habit) || straddling == **habit;
    if let Some((_, advice)) = HABITS.iter().find(|(habits, _)| habits.iter().any(is_used)) {
        return Some(advice);
    }
    let opener = token(before.rsplit_once('{').map_or(line, |(_, inner)| inner.trim_start()));
    let previous = before.trim_end().rsplit(|c: char| !(c.is_alphanumeric() || c == '_')).next().unwrap_or("");
    let is_entry = expected.contains(&Rule::entry) || before.contains('{');
    Some(match token(after) {
        _ if is_entry && after[token(after).len()..].trim_start().starts_with('=') => {
            "parameters in braces are written `name: value`"
        }
        "=" if is_entry => "parameters in braces are written `name: value`",
        _ if has("limit equation guard minimize maximize report", opener) && !line.contains(':') => {
            "it needs a name and a colon, as in `limit name: a <= b` or `minimize name: cost`"
        }
        "=" if !expected.contains(&Rule::name) => "an equation uses `==`, and `let name = ...` names a value",
        "if" if previous.is_empty()
            && !before.is_empty()
            && expected.iter().any(|rule| describe(rule) == Some("a value")) =>
        {
            "after an operator, write `(if ... then ... else ...)` in brackets"
        }
        "{" if expected.contains(&Rule::infix)
            && before.contains(" = ")
            && previous.starts_with(char::is_lowercase) =>
        {
            "a component's name starts with a capital, as in `Battery { ... }`"
        }
        "." if after[1..].starts_with(|c: char| c.is_ascii_digit()) => "a number starts with a digit, as in `0.5`",
        "+" | "-" | "*" | "/" | "and" | "or" if before.is_empty() => {
            "to continue a statement, put the operator at the end of the line before"
        }
        _ => return None,
    })
}

fn describe(rule: &Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::name | Rule::class_name | Rule::name_list | Rule::path | Rule::parameter | Rule::column => "a name",
        Rule::operation | Rule::postfix | Rule::sum | Rule::argument | Rule::prefix | Rule::number => "a value",
        Rule::infix => "an operator",
        Rule::text => "a text in double quotes",
        Rule::unit => "a unit",
        Rule::body => "`{`",
        Rule::binder => "`name in set`",
        Rule::entry => "`name: value`",
        Rule::indices => "`:` or `[`",
        Rule::within | Rule::kw_within => "`within reach`",
        Rule::bounds | Rule::kw_bounds => "`in low..high`",
        Rule::kw_in => "`in`",
        Rule::kw_then => "`then`",
        Rule::kw_else => "`else`",
        Rule::kw_with => "`with`",
        Rule::kw_by => "`by`",
        Rule::member => "a declaration or an equation",
        Rule::verb => "`open`, `close`, `adjust` or `observe`",
        Rule::EOI => "the end of the line",
        _ => return None,
    })
}
