//! The rows of a CSV file, each with its place.

use crate::diagnostic::{Diagnostic, Span};

pub const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header may be, below titles and comments.
pub const HEADER_WITHIN: usize = 100;

#[derive(Clone, Debug)]
pub struct Row {
    pub cells: Vec<String>,
    pub span: Span,
    /// Whether it starts with a `#` outside quotes.
    pub is_comment: bool,
    /// Whether a quote that is never closed has taken the rows below into its last cell.
    pub is_unclosed: bool,
}

impl Row {
    /// The cell at a position, which is empty past the end of the row.
    pub fn cell(&self, at: usize) -> &str {
        self.cells.get(at).map_or("", String::as_str)
    }

    /// The number of cells up to the last that is filled.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

pub fn rows(file: u32, text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    std::iter::from_fn(move || {
        let (start, mut record) = (reader.position().byte() as usize, csv::StringRecord::new());
        // Valid text in memory, in rows of any length, leaves the reader no cause to fail.
        reader.read_record(&mut record).ok().filter(|&has_row| has_row)?;
        let written = text.get(start..reader.position().byte() as usize)?;
        let start = start + written.len() - written.trim_start().len();
        let cells: Vec<String> = record.iter().map(|cell| unquoted(cell.trim()).trim().into()).collect();
        Some(Row {
            is_unclosed: ends_in_several_lines(&cells) && written.matches('"').count() % 2 == 1,
            cells,
            span: Span::new(file, start..start + written.trim().len()),
            is_comment: written.trim_start().starts_with('#'),
        })
    })
}

pub fn ends_in_several_lines(cells: &[String]) -> bool {
    cells.last().is_some_and(|cell| cell.contains(['\n', '\r']))
}

pub fn unclosed_quote(row: &Row) -> Diagnostic {
    Diagnostic::error("a quote in this row is never closed").at(row.span)
}

/// Quotes that follow a space are not the CSV reader's to remove.
fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('"')).unwrap_or(cell)
}

/// People write `'1-3` or `="1-3"` to keep a spreadsheet from making it a date.
pub fn unprotected(cell: &str) -> &str {
    cell.strip_prefix('=').map_or(cell.trim_matches('\''), unquoted)
}
