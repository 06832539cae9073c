//! Finds the header and the rows of data in a CSV file.

use super::number::{Marks, is_number};
use crate::diagnostic::{Diagnostic, Span};
use crate::import::delimited::{self, DELIMITERS, HEADER_WITHIN, Row};
use std::collections::BTreeMap;

/// What a spreadsheet's last row starts with, if it sums the others.
const TOTALS: [&str; 5] = ["total", "totals", "total:", "grand total", "sum"];

/// What files write for a value that they lack.
const MISSING: [&str; 5] = ["na", "n/a", "nan", "null", "none"];

#[derive(Debug)]
pub struct Table {
    pub header: Row,
    pub rows: Vec<Row>,
    /// For each column, what tells `1,250` and `1.250` from 1250.
    marks: Vec<Marks>,
}

impl Table {
    pub fn parse(name: &str, file: u32, text: &str, warnings: &mut Vec<Diagnostic>) -> Result<Table, Diagnostic> {
        let delimiter = delimiter_of(file, text);
        let mut rows: Vec<Row> = delimited::rows(file, text, delimiter).filter(|row| row.width() > 0).collect();
        if let Some(row) = rows.iter().find(|row| row.is_unclosed) {
            return Err(delimited::unclosed_quote(row));
        }
        let Some(at) = header_among(&rows[..rows.len().min(HEADER_WITHIN)]) else {
            let missing = Diagnostic::error(format!("{name} has no header"));
            let missing = missing.at(rows.first().map_or(Span::NONE, |row| row.span));
            return Err(missing.hint("start it with the titles of its columns, such as `hour,demand [MW]`"));
        };
        let mut header = rows.drain(..=at).next_back().ok_or_else(|| Diagnostic::error("there is no header"))?;
        rows.retain(|row| row.cells != header.cells && !is_remark(row, &header, warnings));
        header.cells.iter_mut().take(1).for_each(|first| *first = first.trim_start_matches(['#', ' ']).into());
        while let Some(row) = rows.pop_if(|row| is_footer(row, &header)) {
            warnings.push(Diagnostic::warning("this row is taken for a footer, and left out").at(row.span));
        }
        if header.width() > 1 && matches!(&rows[..], [first, next, ..] if gives_units(first, next)) {
            for (title, unit) in header.cells.iter_mut().zip(rows.remove(0).cells) {
                if !title.is_empty() && !title.ends_with([']', ')']) && !matches!(unit.as_str(), "" | "-") {
                    *title = format!("{title} [{}]", unit.trim_matches(['[', ']', '(', ')']));
                }
            }
        }
        if rows.is_empty() {
            warnings.push(Diagnostic::warning(format!("{name} has no rows below its header")).at(header.span));
        }
        check_rows(&header, &rows, text, warnings)?;
        for cell in rows.iter_mut().flat_map(|row| &mut row.cells).filter(|cell| cell.starts_with("=\"")) {
            *cell = delimited::unprotected(cell).into();
        }
        let columns = (0..header.width()).map(|at| Marks::shown_by(rows.iter().map(|row| row.cell(at))));
        let cells = || rows.iter().flat_map(|row| &row.cells).map(String::as_str);
        // Spreadsheets divide by semicolons just where the comma is the decimal mark.
        let is_pointed = delimiter != b';' && !cells().any(|cell| cell.contains(',') && is_number(cell));
        let of_file = Marks::shown_by(cells()).or(if is_pointed { Marks::POINT } else { Marks::default() });
        let marks = columns.map(|marks| marks.or(of_file)).collect();
        Ok(Table { header, rows, marks })
    }

    pub fn marks(&self, column: usize) -> Marks {
        self.marks[column]
    }
}

/// The commonest of some counts, the greater of two that tie, and how often it occurs.
fn commonest(counts: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut tally = BTreeMap::new();
    counts.for_each(|count| *tally.entry(count).or_insert(0) += 1);
    tally.into_iter().max_by_key(|&(count, times)| (times, count)).unwrap_or_default()
}

/// The one that divides the most rows alike. A comma, which may also be a decimal mark, loses a tie.
fn delimiter_of(file: u32, text: &str) -> u8 {
    let divided = |&delimiter: &u8| {
        let rows = delimited::rows(file, text, delimiter).filter(|row| row.width() > 0 && !row.is_comment);
        let rows: Vec<Row> = rows.take(HEADER_WITHIN).collect();
        let count = rows.iter().filter(|row| row.cells.len() > 1).count();
        let alike = commonest(rows.iter().map(|row| row.cells.len()).filter(|&cells| cells > 1)).1;
        (count + alike, count == 0 && delimiter == b',')
    };
    DELIMITERS.into_iter().max_by_key(divided).unwrap_or(b',')
}

/// The first row that is as wide as most, or if that holds data already, the one above it.
fn header_among(rows: &[Row]) -> Option<usize> {
    let usual = commonest(rows.iter().filter(|row| !row.is_comment).map(Row::width)).0;
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let numbers = |row: &Row| row.cells.iter().filter(|cell| is_number(cell)).count();
    let is_full = |row: &Row| {
        let is_remark = row.is_comment && row.cell(0) != "#";
        row.width() >= usual && 2 * filled(row) >= usual && !is_remark && !row.cell(0).starts_with("sep=")
    };
    let full = rows.iter().position(is_full)?;
    let (count, has_titles) = (numbers(&rows[full]), numbers(&rows[full]) < filled(&rows[full]));
    let heads = |&above: &usize| numbers(&rows[above]) == 0 && (filled(&rows[above]) > 1 || !has_titles);
    if let Some(above) = full.checked_sub(1).filter(|_| count > 0).filter(heads) {
        return Some(above);
    }
    // A title may be as wide as a narrow table. The header is then the last row of words above the numbers.
    let words = rows[full..].iter().take_while(|row| numbers(row) == 0).count();
    let is_title = usual == 1 && words > 1 && full + words < rows.len() && rows[full + words..].len() >= words;
    has_titles.then_some(if is_title { full + words - 1 } else { full })
}

/// `#1` is a name and `#N/A` a spreadsheet's failed cell, but `# 1` or a lone remark is a comment.
fn is_remark(row: &Row, header: &Row, warnings: &mut Vec<Diagnostic>) -> bool {
    let (first, is_whole) = (row.cell(0), row.width() == header.width() && header.width() > 1);
    let is_name = is_whole && first.chars().nth(1).is_some_and(|second| second.is_ascii_digit());
    let is_failed = first == "#N/A" || (first.ends_with(['!', '?']) && !first.contains(char::is_lowercase));
    let is_comment = row.is_comment && !is_name && !is_failed;
    if is_comment && is_whole {
        warnings.push(Diagnostic::warning("this row starts with `#`, so it is left out").at(row.span));
    }
    is_comment || first.starts_with("```")
}

/// Whether a row holds just units, above the numbers of the next.
fn gives_units(row: &Row, next: &Row) -> bool {
    let mut filled = row.cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty() && *cell != "-").peekable();
    let is_missing = |cell: &str| MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)) || cell.starts_with('#');
    let is_unit = |(at, cell): (usize, &String)| {
        let is_word = !cell.starts_with(|first: char| first.is_ascii_digit()) || cell.starts_with("1/");
        is_word && !is_number(cell) && !is_missing(cell) && (cell.starts_with('[') || is_number(next.cell(at)))
    };
    filled.peek().is_some() && filled.all(is_unit)
}

fn is_footer(row: &Row, header: &Row) -> bool {
    let is_note = header.width() > 1 && row.width() == 1 && row.cell(0).contains(' ') && !row.cell(0).contains(':');
    let is_source = row.width() == 1 && row.cell(0).contains(": ");
    is_note || is_source || TOTALS.iter().any(|total| row.cell(0).eq_ignore_ascii_case(total))
}

/// Cells that have slipped out of their columns would be read as those of others.
fn check_rows(header: &Row, rows: &[Row], text: &str, warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    if let Some(row) = rows.iter().find(|row| row.width() > header.cells.len()) {
        let title = format!("this row has {} cells, but the header has {}", row.width(), header.cells.len());
        let wide = Diagnostic::error(title).at(row.span).label(header.span, "the header");
        return Err(wide.hint("put a cell that holds a comma in quotes, or divide the columns by semicolons"));
    }
    let mut short = rows.iter().filter(|row| row.cells.len() < header.width());
    if let Some(row) = short.clone().find(|row| delimited::ends_in_several_lines(&row.cells)) {
        return Err(delimited::unclosed_quote(row));
    }
    if let Some(row) = short.next() {
        warnings.push(Diagnostic::warning("this row ends early; the cells it lacks count as empty").at(row.span));
    }
    let has_gap = |pair: &&[Row]| {
        let between = text.get(pair[0].span.end as usize..pair[1].span.start as usize).unwrap_or("");
        between.matches('\n').count() > 1 && !between.contains('#')
    };
    if let Some(pair) = rows.windows(2).find(has_gap).filter(|_| header.width() == 1) {
        let gap = Diagnostic::warning("the empty row above this one is left out, so those below it move up");
        warnings.push(gap.at(pair[1].span));
    }
    Ok(())
}
