//! The pass before the grammar: blanks comments and continued line breaks, matches brackets, and cuts a file
//! into items. Every byte keeps its offset.

use crate::diagnostic::{Diagnostic, Span};
use std::ops::Range;

/// The deepest nesting of brackets.
pub const MAX_NESTING: usize = 64;

pub struct Layout {
    pub text: String,
    /// The items whose brackets and quotes match.
    pub items: Vec<Range<usize>>,
    pub errors: Vec<Diagnostic>,
}

pub fn lay_out(file: u32, source: &str) -> Layout {
    let mut bytes = without_comments(source);
    let mut cutter = Cutter { file, open: Vec::new(), start: None, fault: None, items: Vec::new(), errors: Vec::new() };
    let mut at = 0;
    while at < bytes.len() {
        let byte = bytes[at];
        if !byte.is_ascii_whitespace() {
            cutter.start.get_or_insert(at);
        }
        match byte {
            b'"' => match text_end(&bytes, at) {
                Ok(end) => at = end,
                Err(end) => {
                    cutter.fail("this text has no closing quote", at..end);
                    at = end - 1;
                }
            },
            b'(' | b'[' | b'{' => cutter.enter(byte, at),
            b')' | b']' | b'}' => cutter.leave(byte, at),
            b'\n' if starts_item(&bytes[at + 1..]) => cutter.cut(at),
            b'\n' if matches!(cutter.open.last(), Some((b'(' | b'[', _))) => bytes[at] = b' ',
            b'\n' if at > 0 && bytes[at - 1] == b'\n' && cutter.start.is_none() => {}
            b'\n' if cutter.start.is_some() && continues(&bytes[..at], &bytes[at + 1..]) => {
                let blank = bytes[at..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
                bytes[at..at + blank].fill(b' ');
                at += blank - 1;
            }
            b'\n' if cutter.open.is_empty() => cutter.cut(at),
            b'\n' => at += bytes[at + 1..].iter().take_while(|&&byte| byte == b'\n').count().saturating_sub(1),
            _ => {}
        }
        at += 1;
    }
    cutter.cut(bytes.len());
    // Only whole characters were blanked, so the bytes are still UTF-8.
    Layout { text: String::from_utf8(bytes).unwrap_or_default(), items: cutter.items, errors: cutter.errors }
}

struct Cutter {
    file: u32,
    open: Vec<(u8, usize)>,
    start: Option<usize>,
    fault: Option<Diagnostic>,
    items: Vec<Range<usize>>,
    errors: Vec<Diagnostic>,
}

impl Cutter {
    fn fail(&mut self, title: &str, range: Range<usize>) {
        self.fault.get_or_insert_with(|| Diagnostic::error(title).at(Span::new(self.file, range)));
    }

    fn enter(&mut self, bracket: u8, at: usize) {
        self.open.push((bracket, at));
        if self.open.len() == MAX_NESTING + 1 {
            self.fail(&format!("brackets are nested more than {MAX_NESTING} deep"), at..at + 1);
        }
    }

    fn leave(&mut self, bracket: u8, at: usize) {
        match self.open.pop() {
            Some((b'(', _)) if bracket == b')' => {}
            Some((b'[', _)) if bracket == b']' => {}
            Some((b'{', _)) if bracket == b'}' => {}
            Some((opener, place)) => {
                self.fail(&format!("this `{}` is never closed", opener as char), place..place + 1);
                while bracket == b'}' && self.open.pop().is_some_and(|(outer, _)| outer != b'{') {}
            }
            None => self.fail(&format!("this `{}` closes nothing", bracket as char), at..at + 1),
        }
    }

    fn cut(&mut self, end: usize) {
        if let Some((opener, place)) = self.open.pop() {
            self.fail(&format!("this `{}` is never closed", opener as char), place..place + 1);
            self.open.clear();
        }
        match (self.start.take(), self.fault.take()) {
            (_, Some(fault)) => self.errors.push(fault),
            (Some(start), None) => self.items.push(start..end),
            (None, None) => {}
        }
    }
}

/// The offset of the closing quote of the text that opens at `start`, or else the end of its line.
fn text_end(bytes: &[u8], start: usize) -> Result<usize, usize> {
    let mut at = start + 1;
    while let Some(&byte) = bytes.get(at).filter(|&&byte| byte != b'\n') {
        match byte {
            b'"' => return Ok(at),
            b'\\' if bytes.get(at + 1).is_some_and(|&next| next != b'\n') => at += 2,
            _ => at += 1,
        }
    }
    Err(at)
}

fn without_comments(source: &str) -> Vec<u8> {
    let mut bytes = source.as_bytes().to_vec();
    let mut at = 0;
    while at < bytes.len() {
        match bytes[at] {
            b'"' => at = text_end(&bytes, at).unwrap_or_else(|end| end - 1),
            b'#' => bytes[at..].iter_mut().take_while(|byte| **byte != b'\n').for_each(|byte| *byte = b' '),
            // Word processors and web pages turn spaces into no-break spaces.
            0xC2 if bytes.get(at + 1) == Some(&0xA0) => bytes[at..at + 2].fill(b' '),
            _ => {}
        }
        at += 1;
    }
    bytes
}

/// Whether a line opens with a word that only an item can, which bounds the damage of an unclosed bracket.
fn starts_item(line: &[u8]) -> bool {
    ["component ", "problem ", "transition {", "import ", "network \"", "formulation "]
        .iter()
        .any(|word| line.starts_with(word.as_bytes()))
}

/// Whether the statement in `before` goes on in `after`, across a line break.
pub fn continues(before: &[u8], after: &[u8]) -> bool {
    let is_letter = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    if before.last() == Some(&b'\n') {
        return false;
    }
    let line_start = before.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    let last = before[line_start..].trim_ascii_end();
    if last.is_empty() {
        return false;
    }
    let last_word = &last[last.len() - last.iter().rev().take_while(is_letter).count()..];
    let next = after.trim_ascii_start();
    let next_word = &next[..next.iter().take_while(is_letter).count()];
    let opens_body = || next.iter().take_while(|&&byte| byte != b'\n').any(|&byte| byte == b'{');
    last.last().is_some_and(|byte| b"+-*/^@=<>,:".contains(byte))
        || last.ends_with(b"..")
        || matches!(last_word, b"and" | b"or" | b"implies" | b"then" | b"else" | b"with")
        || matches!(next_word, b"for" | b"then" | b"else" | b"plans")
        || (next_word == b"if" && !opens_body())
}
