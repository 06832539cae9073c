//! The tokens of a well-formed file, with what the grammar knows about each.

use crate::syntax::layout::{self, Layout};
use crate::syntax::{self, Rule};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Comment,
    /// The `{` of statements, the `{` of `name: value` pairs, and `(` or `[`.
    Body,
    Fields,
    Group,
    Close,
    Other,
}

pub struct Token<'t> {
    pub text: &'t str,
    pub kind: Kind,
    start: usize,
    /// The line breaks between the previous token and this one.
    pub breaks: usize,
    /// Whether the statement runs on from the previous token that is not a comment.
    pub continues: bool,
    /// Whether it is written against the previous token, as an index or the operand of a sign is.
    pub is_attached: bool,
    is_operand_of_sign: bool,
    /// Whether it is the `else` between two bodies.
    pub is_branch: bool,
}

pub fn tokens<'t>(source: &'t str, layout: &Layout) -> Vec<Token<'t>> {
    let mut tokens = split(source, &layout.text);
    for (rule, range) in syntax::outline(layout) {
        mark(&mut tokens, rule, range);
    }
    tokens
}

fn split<'t>(source: &'t str, laid_out: &str) -> Vec<Token<'t>> {
    let mut tokens = Vec::new();
    let (mut at, mut breaks, mut continues) = (0, 0, false);
    while let Some(character) = source[at..].chars().next() {
        if character.is_whitespace() {
            breaks += usize::from(character == '\n');
            continues &= laid_out.as_bytes().get(at) != Some(&b'\n');
            at += character.len_utf8();
            continue;
        }
        let text = &source[at..at + length(&source[at..])];
        let kind = match character {
            '#' => Kind::Comment,
            '{' => Kind::Body,
            '(' | '[' => Kind::Group,
            ')' | ']' | '}' => Kind::Close,
            _ => Kind::Other,
        };
        // A bracket is attached unless the grammar finds that it starts a value.
        let is_attached = kind == Kind::Group;
        tokens.push(Token {
            text: text.trim_end(),
            kind,
            start: at,
            breaks,
            continues,
            is_attached,
            is_operand_of_sign: false,
            is_branch: false,
        });
        (at, breaks, continues) = (at + text.len(), 0, continues || kind != Kind::Comment);
    }
    tokens
}

/// The length of the token that `text` starts with.
fn length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    match bytes {
        [b'#', ..] => text.find('\n').unwrap_or(text.len()),
        [b'"', ..] => layout::text_end(bytes, 0).map_or_else(|end| end, |quote| quote + 1),
        [b'0'..=b'9', ..] => {
            let whole = digits(0);
            let end = if matches!(bytes[whole..], [b'.', b'0'..=b'9', ..]) { digits(whole + 1) } else { whole };
            match bytes[end..] {
                [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
                _ => end,
            }
        }
        [b'=' | b'!' | b'<' | b'>', b'=', ..] | [b'.', b'.', ..] => 2,
        _ => layout::word(bytes).len().max(text.chars().next().map_or(1, char::len_utf8)),
    }
}

/// Notes on the tokens in `range` that they make up a `rule`.
fn mark(tokens: &mut [Token], rule: Rule, range: Range<usize>) {
    let first = tokens.partition_point(|token| token.start < range.start);
    let Some((head, rest)) = tokens[first..].split_first_mut() else { return };
    let mut inside = rest.iter_mut().filter(|token| token.kind != Kind::Comment);
    match rule {
        Rule::fields => head.kind = Kind::Fields,
        Rule::postfix if !head.is_operand_of_sign => head.is_attached = false,
        Rule::prefix if head.text != "not" => {
            if let Some(operand) = inside.next() {
                (operand.is_attached, operand.is_operand_of_sign) = (true, true);
            }
        }
        Rule::unit | Rule::row => {
            inside.take_while(|token| token.start < range.end).for_each(|token| token.is_attached = true)
        }
        Rule::column => inside.take(1).for_each(|bracket| bracket.is_attached = false),
        Rule::body => {
            let after = tokens.partition_point(|token| token.start < range.end);
            if let Some(next) = tokens[after..].iter_mut().find(|token| token.kind != Kind::Comment) {
                next.is_branch = next.text == "else";
            }
        }
        _ => {}
    }
}
