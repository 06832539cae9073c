//! The pass before the grammar: blanks comments and continued line breaks, matches brackets, bounds the size of
//! the tree, and cuts a file into items. Every byte keeps its offset.

use super::MAX_ERRORS;
use crate::diagnostic::{Diagnostic, Span};
use std::ops::Range;

/// The deepest nesting of brackets.
const MAX_NESTING: usize = 64;
/// The most tokens from the top of a statement down to any one of its values. It bounds the depth of the tree.
const MAX_CHAIN: usize = 4000;
/// The most tokens in one item other than a table, and in one file. A token is a word, a value or an operator.
const MAX_ITEM_TOKENS: usize = 200_000;
const MAX_FILE_TOKENS: usize = 5_000_000;

pub struct Layout {
    pub text: String,
    /// The items whose brackets and quotes match.
    pub items: Vec<Range<usize>>,
    /// For each item, its longest chain of tokens.
    pub depths: Vec<usize>,
    pub errors: Vec<Diagnostic>,
}

pub fn lay_out(file: u32, source: &str) -> Layout {
    let mut bytes = without_comments(source);
    let mut cutter = Cutter { file, ..Cutter::default() };
    if let Err(too_large) = cutter.scan(&mut bytes) {
        cutter.items.clear();
        cutter.errors.push(too_large);
    }
    let (items, depths) = cutter.items.into_iter().unzip();
    // Only whole characters were blanked, so the bytes are still UTF-8.
    Layout { text: String::from_utf8(bytes).unwrap_or_default(), items, depths, errors: cutter.errors }
}

/// Bounds the depth of the tree between a pair of brackets.
#[derive(Clone, Copy, Default)]
struct Chain {
    /// The tokens since the last comma or line break, and the longest chain in brackets among them.
    tokens: usize,
    inner: usize,
    longest: usize,
}

struct Bracket {
    opener: u8,
    at: usize,
    outer: Chain,
}

#[derive(Default)]
struct Cutter {
    file: u32,
    open: Vec<Bracket>,
    chain: Chain,
    /// Where the current item starts, and the first mistake in it.
    start: Option<usize>,
    fault: Option<Diagnostic>,
    item_tokens: usize,
    file_tokens: usize,
    items: Vec<(Range<usize>, usize)>,
    errors: Vec<Diagnostic>,
}

impl Cutter {
    /// Fails if the file is past a limit.
    fn scan(&mut self, bytes: &mut [u8]) -> Result<(), Diagnostic> {
        let mut at = 0;
        while at < bytes.len() && self.errors.len() < MAX_ERRORS {
            let byte = bytes[at];
            let mut next = at + 1;
            match byte {
                b'\n' => next = self.line_break(bytes, at),
                b';' if self.open.is_empty() => self.cut(at),
                b',' | b';' => {
                    self.start.get_or_insert(at);
                    self.end_chain();
                }
                _ if byte.is_ascii_whitespace() => {}
                _ => {
                    let start = *self.start.get_or_insert(at);
                    next = self.token(bytes, at)?;
                    let in_table = bytes[start..].starts_with(b"table") && !bytes.get(start + 5).is_some_and(is_letter);
                    self.count(in_table, start, at)?;
                }
            }
            at = next;
        }
        self.cut(bytes.len());
        Ok(())
    }

    /// Takes the token at `at`, and returns its end.
    fn token(&mut self, bytes: &[u8], at: usize) -> Result<usize, Diagnostic> {
        match bytes[at] {
            b'"' => match text_end(bytes, at) {
                Ok(quote) => return Ok(quote + 1),
                Err(end) => {
                    self.fail("this text has no closing quote", at..end);
                    return Ok(end);
                }
            },
            b'(' | b'[' | b'{' if self.open.len() == MAX_NESTING => {
                return Err(self.error(&format!("brackets are nested more than {MAX_NESTING} deep"), at..at + 1));
            }
            opener @ (b'(' | b'[' | b'{') => {
                self.open.push(Bracket { opener, at, outer: std::mem::take(&mut self.chain) })
            }
            closer @ (b')' | b']' | b'}') => self.leave(closer, at),
            b'0'..=b'9' => {
                let whole = at + word(&bytes[at..]).len();
                let has_fraction = matches!(bytes[whole..], [b'.', b'0'..=b'9', ..]);
                return Ok(if has_fraction { whole + 1 + word(&bytes[whole + 1..]).len() } else { whole });
            }
            _ => {}
        }
        Ok(at + word(&bytes[at..]).len().max(1))
    }

    fn count(&mut self, in_table: bool, start: usize, at: usize) -> Result<(), Diagnostic> {
        self.chain.tokens += 1;
        self.file_tokens += 1;
        self.item_tokens += usize::from(!in_table || self.open.is_empty());
        let (what, most, place) = if self.chain.tokens + self.chain.inner > MAX_CHAIN {
            ("this statement chains", MAX_CHAIN, at)
        } else if self.item_tokens > MAX_ITEM_TOKENS {
            ("this declaration has", MAX_ITEM_TOKENS, start)
        } else if self.file_tokens > MAX_FILE_TOKENS {
            return Err(self.error(&format!("the file has more than {MAX_FILE_TOKENS} words and values"), 0..0));
        } else {
            return Ok(());
        };
        let error = self.error(&format!("{what} more than {most} words and operators"), place..place);
        Err(error.hint("split it with `let`, or put data in a `table`"))
    }

    fn end_chain(&mut self) {
        let Chain { tokens, inner, longest } = self.chain;
        self.chain = Chain { longest: longest.max(tokens + inner), ..Chain::default() };
    }

    /// Ends the statement, or blanks the break if it goes on. Returns where to read next.
    fn line_break(&mut self, bytes: &mut [u8], at: usize) -> usize {
        let next = at + bytes[at..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
        let Some(start) = self.start else { return next };
        // Statements start with `if` only in bodies; anywhere else it filters a loop.
        let may_filter = self.open.is_empty() || word(&bytes[start..]) == b"transition";
        if bytes[next - 1] == b'\n' && starts_item(&bytes[next..]) {
            self.cut(at);
        } else if self.open.last().is_some_and(|bracket| bracket.opener != b'{')
            || continues(bytes[start..at].trim_ascii_end(), &bytes[next..], may_filter)
        {
            bytes[at..next].fill(b' ');
        } else if self.open.is_empty() {
            self.cut(at);
        } else {
            self.end_chain();
        }
        next
    }

    fn error(&self, title: &str, range: Range<usize>) -> Diagnostic {
        Diagnostic::error(title).at(Span::new(self.file, range))
    }

    fn fail(&mut self, title: &str, range: Range<usize>) {
        if self.fault.is_none() {
            self.fault = Some(self.error(title, range));
        }
    }

    fn leave(&mut self, closer: u8, at: usize) {
        let Some(Bracket { opener, at: opened, outer }) = self.open.pop() else {
            return self.fail(&format!("this `{}` closes nothing", closer as char), at..at + 1);
        };
        self.end_chain();
        self.chain = Chain { inner: outer.inner.max(self.chain.longest), ..outer };
        match (opener, closer) {
            (b'(', b')') | (b'[', b']') | (b'{', b'}') => {}
            (b'{', _) => {
                self.fail(&format!("this `{}` closes nothing", closer as char), at..at + 1);
                self.open.push(Bracket { opener, at: opened, outer });
            }
            _ => {
                self.fail(&format!("this `{}` is never closed", opener as char), opened..opened + 1);
                while closer == b'}' && self.open.pop().is_some_and(|outer| outer.opener != b'{') {}
            }
        }
    }

    fn cut(&mut self, end: usize) {
        if let Some(Bracket { opener, at, .. }) = self.open.pop() {
            self.fail(&format!("this `{}` is never closed", opener as char), at..at + 1);
            self.open.clear();
        }
        self.end_chain();
        let depth = self.chain.longest;
        (self.chain, self.item_tokens) = (Chain::default(), 0);
        match (self.start.take(), self.fault.take()) {
            (_, Some(fault)) => self.errors.push(fault),
            (Some(start), None) => self.items.push((start..end, depth)),
            (None, None) => {}
        }
    }
}

/// The offset of the closing quote of the text that opens at `start`, or else the end of its line.
pub fn text_end(bytes: &[u8], start: usize) -> Result<usize, usize> {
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

pub fn is_letter(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

/// The letters and digits that `bytes` starts with.
pub fn word(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().take_while(|byte| is_letter(byte)).count()]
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
fn continues(before: &[u8], after: &[u8], may_filter: bool) -> bool {
    let last_word = &before[before.len() - before.iter().rev().take_while(|byte| is_letter(byte)).count()..];
    before.last().is_some_and(|byte| b"+-*/^@=<>,:".contains(byte))
        || before.ends_with(b"..")
        || matches!(last_word, b"and" | b"or" | b"implies" | b"then" | b"else" | b"with" | b"assume")
        || matches!(word(after), b"for" | b"then" | b"else" | b"plans")
        || (word(after) == b"if" && may_filter)
        || after.starts_with(b"{")
}
