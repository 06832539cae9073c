//! Cuts MATLAB text into tokens, dropping comments and continuations.

use crate::diagnostic::{Diagnostic, Span};

const MAX_TOKENS: usize = 16_000_000;
const PAIRS: [&str; 11] = [".*", "./", ".^", ".'", "==", "~=", "!=", "<=", ">=", "&&", "||"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Number,
    Name,
    /// Quoted, with the quotes.
    Text,
    /// An operator, a bracket, a line break or any other character.
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
    /// Whether blank space comes before it, which separates the elements of a matrix.
    pub spaced: bool,
}

pub fn tokens(file: u32, text: &str) -> Result<Vec<Token<'_>>, Diagnostic> {
    let mut tokens: Vec<Token> = Vec::with_capacity((text.len() / 3).min(1 << 20));
    let (mut offset, mut comment_depth, mut continued) = (0, 0_usize, false);
    for line in text.split_inclusive('\n') {
        let start = offset;
        offset += line.len();
        let content = line.trim();
        match content {
            "%{" | "#{" => comment_depth += 1,
            "%}" | "#}" => comment_depth = comment_depth.saturating_sub(1),
            _ if comment_depth > 0 || (continued && content.starts_with('%')) => {}
            _ => continued = read_line(file, start, line.trim_end(), &mut tokens)?,
        }
    }
    Ok(tokens)
}

/// Returns whether the statement continues on the next line.
fn read_line<'a>(file: u32, start: usize, line: &'a str, tokens: &mut Vec<Token<'a>>) -> Result<bool, Diagnostic> {
    let (mut rest, mut spaced) = (line, true);
    while let Some(first) = rest.chars().next() {
        let at = start + line.len() - rest.len();
        let (kind, length) = match first {
            '%' | '#' => break,
            '.' if rest.starts_with("...") => return Ok(true),
            _ if first.is_whitespace() => {
                (rest, spaced) = (rest[first.len_utf8()..].trim_ascii_start(), true);
                continue;
            }
            '0'..='9' => (Kind::Number, number_length(rest)),
            '.' if rest.as_bytes().get(1).is_some_and(u8::is_ascii_digit) => (Kind::Number, number_length(rest)),
            'a'..='z' | 'A'..='Z' => {
                (Kind::Name, rest.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count())
            }
            '\'' if !spaced && tokens.last().is_some_and(ends_value) => (Kind::Symbol, 1),
            '\'' | '"' => {
                let unclosed = || Diagnostic::error("this text has no closing quote").at(Span::new(file, at..at + 1));
                (Kind::Text, text_length(rest, first).ok_or_else(unclosed)?)
            }
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (Kind::Symbol, 2),
            _ => (Kind::Symbol, first.len_utf8()),
        };
        push(tokens, Token { kind, text: &rest[..length], span: Span::new(file, at..at + length), spaced })?;
        (rest, spaced) = (&rest[length..], false);
    }
    let end = start + line.len() - rest.len();
    push(tokens, Token { kind: Kind::Symbol, text: "\n", span: Span::new(file, end..end), spaced })?;
    Ok(false)
}

fn push<'a>(tokens: &mut Vec<Token<'a>>, token: Token<'a>) -> Result<(), Diagnostic> {
    if tokens.len() == MAX_TOKENS {
        return Err(
            Diagnostic::error(format!("the file has more than {MAX_TOKENS} numbers and symbols")).at(token.span)
        );
    }
    tokens.push(token);
    Ok(())
}

/// After a value, a quote transposes.
fn ends_value(token: &Token) -> bool {
    token.kind != Kind::Symbol || matches!(token.text, ")" | "]" | "}" | "'" | ".'")
}

fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits(0);
    // In `2./x` and `2...` the point belongs to what follows.
    if bytes.get(end) == Some(&b'.')
        && !matches!(&bytes[end + 1..], [b'*' | b'/' | b'^' | b'\'', ..] | [b'.', b'.', ..])
    {
        end = digits(end + 1);
    }
    match bytes[end..] {
        [b'e' | b'E' | b'd' | b'D', b'0'..=b'9', ..] => digits(end + 1),
        [b'e' | b'E' | b'd' | b'D', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        _ => end,
    }
}

/// A doubled quote stands for itself.
fn text_length(text: &str, quote: char) -> Option<usize> {
    let mut end = 0;
    while text[end..].starts_with(quote) {
        end += text[end + 1..].find(quote)? + 2;
    }
    Some(end)
}
