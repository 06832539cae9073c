//! Lays .btt text out in the one style. It keeps the author's line breaks and comments, and settles the
//! indentation and the spaces.

#[cfg(test)]
mod tests;
mod token;

use crate::diagnostic::Diagnostic;
use crate::syntax::{self, layout};
use token::{Kind, Token};

const INDENT: &str = "  ";

/// The formatted text, or the file's syntax errors.
pub fn format(file: u32, source: &str) -> Result<String, Vec<Diagnostic>> {
    let (_, errors) = syntax::parse(file, source);
    if !errors.is_empty() {
        return Err(errors);
    }
    let layout = layout::lay_out(file, source);
    let formatted = print(&token::tokens(source, &layout));
    if !reads_alike(&layout, &layout::lay_out(file, &formatted)) {
        let title = "formatting would change what this file means, so it is left as it is";
        return Err(vec![Diagnostic::error(title).hint("this is a bug in bttc; please report it with the file")]);
    }
    Ok(formatted)
}

/// Whether two texts have the same tree, and the same characters apart from spaces and comments.
fn reads_alike(before: &layout::Layout, after: &layout::Layout) -> bool {
    let is_ink = |character: &char| !character.is_whitespace();
    let rules = |layout| syntax::outline(layout).map(|(rule, _)| rule);
    before.text.chars().filter(is_ink).eq(after.text.chars().filter(is_ink)) && rules(before).eq(rules(after))
}

/// An open bracket, and the indentation of the line that closes it.
struct Level {
    kind: Kind,
    indent: usize,
}

fn print(tokens: &[Token]) -> String {
    let mut text = String::new();
    let mut levels: Vec<Level> = Vec::new();
    // The last token that is not a comment, and the indentation of the line being written.
    let mut last: Option<&Token> = None;
    let mut indent = 0;
    let mut comment_indent = None;
    for (position, token) in tokens.iter().enumerate() {
        if position == 0 || token.breaks > 0 {
            text += &"\n".repeat(if position == 0 { 0 } else { token.breaks.min(2) });
            // A run of comments stands where the next statement would.
            let next_code = || tokens[position..].iter().find(|next| next.kind != Kind::Comment);
            indent = match token.kind {
                Kind::Close => levels.last().map_or(0, |level| level.indent),
                Kind::Comment => *comment_indent.get_or_insert_with(|| indentation(&levels, last, next_code())),
                _ => indentation(&levels, last, Some(token)),
            };
            text += &INDENT.repeat(indent);
        } else if token.kind == Kind::Comment {
            text += "  ";
        } else if last.is_some_and(|last| is_spaced(last, token)) {
            text.push(' ');
        }
        text += token.text;
        match token.kind {
            Kind::Comment => continue,
            // A body belongs to its statement, however many lines the head took.
            Kind::Body => levels.push(Level { kind: token.kind, indent: indentation(&levels, None, None) }),
            Kind::Fields | Kind::Group => levels.push(Level { kind: token.kind, indent }),
            Kind::Close => drop(levels.pop()),
            Kind::Other => {}
        }
        (last, comment_indent) = (Some(token), None);
    }
    if text.is_empty() { text } else { text + "\n" }
}

/// One step inside the innermost bracket, and another for a line that continues a statement or a field.
fn indentation(levels: &[Level], last: Option<&Token>, first: Option<&Token>) -> usize {
    let inner = levels.last().map_or(0, |level| level.indent + 1);
    let (Some(last), Some(first)) = (last, first) else { return inner };
    let hangs = match levels.last().map(|level| level.kind) {
        _ if !first.continues || matches!(first.kind, Kind::Close | Kind::Body) => false,
        Some(Kind::Group) => matches!(last.text, ":" | "implies" | "then" | "else"),
        Some(Kind::Fields) => last.text != ",",
        _ => !first.is_branch,
    };
    inner + usize::from(hangs)
}

fn is_spaced(left: &Token, right: &Token) -> bool {
    match (left.text, right.text) {
        (_, "," | ";" | ":" | ")" | "]") | ("(" | "[", _) | ("{", "}") => false,
        ("," | ";" | ":" | "{", _) | (_, "}") => true,
        ("." | ".." | "^", _) | (_, "." | ".." | "^") => false,
        _ => !right.is_attached,
    }
}
