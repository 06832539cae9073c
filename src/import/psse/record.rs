//! PSS/E's free format: fields apart by commas or blanks, texts in quotes, and a comment after a slash.

use crate::diagnostic::{Diagnostic, Outcome, Span};

#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// Without quotes and padding. An empty field asks for the default.
    pub text: &'a str,
    pub quoted: bool,
    pub span: Span,
}

/// The fields of one line.
pub struct Record<'a> {
    pub fields: Vec<Field<'a>>,
    /// What follows the slash, if there is one.
    pub comment: Option<&'a str>,
    pub span: Span,
}

/// Each line of a text, with its place.
pub fn lines(file: u32, text: &str) -> impl Iterator<Item = (&str, Span)> {
    text.split_inclusive('\n').scan(0, move |offset, line| {
        let start = std::mem::replace(offset, *offset + line.len());
        let line = line.trim_end();
        Some((line, Span::new(file, start..start + line.len())))
    })
}

impl Field<'_> {
    /// Fortran also writes the exponent with a `D`.
    pub fn number(&self) -> Option<f64> {
        let value = self.text.parse().or_else(|_| self.text.replace(['d', 'D'], "e").parse()).ok();
        value.filter(|value: &f64| value.is_finite())
    }

    pub fn integer(&self) -> Option<i64> {
        self.number().filter(|value| value.fract() == 0.0 && value.abs() < 1e15).map(|value| value as i64)
    }

    pub fn is_not(&self, name: &str, what: &str) -> Diagnostic {
        Diagnostic::error(format!("{name} must be {what}, but is `{}`", self.text)).at(self.span)
    }
}

impl<'a> Record<'a> {
    pub fn split(line: &'a str, span: Span) -> Outcome<Record<'a>> {
        let place = |rest: &str, length: usize| {
            let start = span.start as usize + line.len() - rest.len();
            Span::new(span.file, start..start + length)
        };
        let mut fields = Vec::new();
        let mut rest = line.trim_start();
        while let Some(first) = rest.chars().next().filter(|&first| first != '/') {
            let quoted = matches!(first, '\'' | '"');
            let length = if quoted {
                let unclosed = || Diagnostic::error("this text has no closing quote").at(place(rest, rest.len()));
                closing_quote(rest, first).ok_or_else(unclosed)? + 1
            } else {
                rest.find(|c: char| c.is_whitespace() || matches!(c, ',' | '/' | '\'' | '"')).unwrap_or(rest.len())
            };
            let text = if quoted { rest[1..length - 1].trim() } else { &rest[..length] };
            fields.push(Field { text, quoted, span: place(rest, length) });
            rest = rest[length..].trim_start();
            rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
        }
        let span = fields.iter().map(|field| field.span).reduce(Span::to).unwrap_or(span);
        Ok(Record { fields, comment: rest.strip_prefix('/'), span })
    }

    pub fn field(&self, at: usize) -> Option<&Field<'a>> {
        self.fields.get(at).filter(|field| !field.text.is_empty())
    }

    pub fn place(&self, at: usize) -> Span {
        self.field(at).map_or(self.span, |field| field.span)
    }

    pub fn text(&self, at: usize, default: &str) -> String {
        self.field(at).map_or(default, |field| field.text).to_owned()
    }

    pub fn optional(&self, at: usize, name: &str) -> Outcome<Option<f64>> {
        self.field(at).map(|field| field.number().ok_or_else(|| field.is_not(name, "a number"))).transpose()
    }

    pub fn number(&self, at: usize, name: &str, default: f64) -> Outcome<f64> {
        Ok(self.optional(at, name)?.unwrap_or(default))
    }

    pub fn required(&self, at: usize, name: &str) -> Outcome<f64> {
        self.optional(at, name)?.ok_or_else(|| self.lacks(name))
    }

    pub fn integer(&self, at: usize, name: &str, default: i64) -> Outcome<i64> {
        self.field(at).map_or(Ok(default), |field| field.integer().ok_or_else(|| field.is_not(name, "a whole number")))
    }

    pub fn code(&self, at: usize, name: &str, allowed: std::ops::RangeInclusive<i64>, default: i64) -> Outcome<i64> {
        let Some(field) = self.field(at) else { return Ok(default) };
        let code = field.integer().filter(|code| allowed.contains(code));
        code.ok_or_else(|| field.is_not(name, &format!("a code from {} to {}", allowed.start(), allowed.end())))
    }

    /// A minus sign only marks the metered end.
    pub fn bus(&self, at: usize) -> Outcome<u64> {
        self.field(at).ok_or_else(|| self.lacks("a bus number"))?;
        Ok(self.integer(at, "a bus number", 0)?.unsigned_abs())
    }

    fn lacks(&self, name: &str) -> Diagnostic {
        Diagnostic::error(format!("this record is too short: it lacks {name}")).at(self.span)
    }
}

/// The quote that ends the text which `rest` starts with. A name may hold apostrophes, as in 'O'HARE' and '20' SPAN'.
fn closing_quote(rest: &str, quote: char) -> Option<usize> {
    let quotes = || rest.match_indices(quote).map(|(at, _)| at).skip(1);
    let is_inner = |at: usize| rest[at + 1..].starts_with(|next: char| next.is_alphabetic() || next == quote);
    let Some(mut end) = quotes().find(|&at| !is_inner(at)) else { return quotes().next() };
    let following = |at: usize| rest[at + 1..].trim_start().chars().next();
    let ends_field = |at: usize| matches!(following(at), None | Some(',' | '/'));
    // The text goes on if the next quote cannot be the start of another.
    while let Some(next) = rest[end + 1..].find(quote).map(|offset| end + 1 + offset) {
        let between = &rest[end + 1..next];
        let is_last = !rest[next + 1..].contains(quote);
        let may_open =
            between.trim_end().ends_with(',') || (between.ends_with(char::is_whitespace) && !ends_field(next));
        let may_be_comment = between.contains('/') && (ends_field(end) || following(next) != Some(','));
        if may_be_comment || (!is_last && (may_open || (ends_field(end) && following(next) != Some(',')))) {
            break;
        }
        if is_last && between.trim_end().ends_with(',') {
            break;
        }
        end = next;
    }
    Some(end)
}
