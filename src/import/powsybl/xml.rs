//! Parses XML, with errors that show the place.

use roxmltree::{Document, Error};

use super::Text;
use crate::diagnostic::{Diagnostic, Span};

/// Neither format needs ten levels, and the parser takes stack for each.
const MAX_DEPTH: usize = 64;

pub fn parse(source: &Text) -> Result<Document<'_>, Diagnostic> {
    let Text { file, text } = source;
    let at = |start: usize| Span::new(*file, start..text.ceil_char_boundary(start + 1));
    if let Some(start) = too_deep(text) {
        return Err(Diagnostic::error(format!("the XML is nested more than {MAX_DEPTH} deep")).at(at(start)));
    }
    Document::parse(text).map_err(|error| match error {
        Error::UnexpectedEndOfStream | Error::UnclosedRootNode | Error::NoRootNode => {
            let last = text.trim_end().char_indices().last().map_or(0, |(start, _)| start);
            Diagnostic::error("the XML is cut short").label(at(last), "it ends here")
        }
        Error::DtdDetected => Diagnostic::error("the XML has a document type declaration")
            .at(at(text.find("<!DOCTYPE").unwrap_or(0)))
            .hint("remove it; neither IIDM nor CGMES uses one"),
        _ => {
            let (row, column) = (error.pos().row as usize, error.pos().col as usize);
            let line: usize = text.split_inclusive('\n').take(row.saturating_sub(1)).map(str::len).sum();
            let within = text[line..].char_indices().nth(column.saturating_sub(1)).map_or(0, |(start, _)| start);
            Diagnostic::error(format!("the XML is malformed: {error}")).at(at(line + within))
        }
    })
}

/// Where the first element starts that lies too deep.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    while let Some(found) = text[at..].find('<') {
        let start = at + found;
        let tag = &text[start..];
        let skipped =
            [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")].into_iter().find(|ends| tag.starts_with(ends.0));
        if let Some((opening, closing)) = skipped {
            at = start + opening.len() + tag[opening.len()..].find(closing)?;
            continue;
        }
        let mut quote = None;
        let length = tag.bytes().position(|byte| {
            if matches!(byte, b'"' | b'\'') && quote.is_none_or(|open| open == byte) {
                quote = quote.xor(Some(byte));
            }
            byte == b'>' && quote.is_none()
        })?;
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag[..length].ends_with('/') {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            return Some(start);
        }
        at = start + length;
    }
    None
}
