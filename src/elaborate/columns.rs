//! What the columns of a CSV file mean: their names, their units, and the value of each cell.

use crate::diagnostic::Diagnostic;
use crate::ir::unit::{self, Unit};
use crate::load::data::{Misread, Table};
use crate::syntax::Symbol;

/// Money has no unit in a model, so a price in `EUR/MWh` is in `1/MWh`.
const CURRENCIES: [&str; 15] =
    ["$", "€", "£", "¥", "EUR", "USD", "GBP", "CHF", "CAD", "AUD", "CNY", "JPY", "INR", "NOK", "SEK"];
/// Spellings that files use, and that the language leaves free as names.
const SPELLINGS: [(&str, &str); 10] = [
    ("h", "hour"),
    ("hr", "hour"),
    ("hours", "hour"),
    ("min", "minute"),
    ("sec", "s"),
    ("p.u.", "pu"),
    ("p.u", "pu"),
    ("°", "deg"),
    ("Ω", "ohm"),
    ("-", "1"),
];

#[derive(Clone, PartialEq)]
pub enum Content {
    /// Numbers, with the value of one and its unit.
    Numbers(f64, Unit),
    Texts,
    Truths,
    /// The title gives this, which is no unit.
    UnknownUnit(String),
    /// Another column has the same name.
    Repeated,
}

pub struct Column {
    /// As it is written, and in small letters if that is another name that no column has.
    pub names: Vec<Symbol>,
    pub position: usize,
    pub content: Content,
    /// The unit as the title gives it, which a cell may repeat.
    written_unit: String,
}

/// The columns that have a title, on a system base of `base` MVA.
pub fn columns(table: &Table, base: f64) -> Vec<Column> {
    let mut columns: Vec<Column> = Vec::new();
    let mut places = rustc_hash::FxHashMap::<Symbol, usize>::default();
    for (position, title) in table.header.cells.iter().enumerate().filter(|(_, title)| !title.is_empty()) {
        let (name, written_unit) = divided(title);
        let content = match written_unit {
            "" => content_of(table, position),
            "text" => Content::Texts,
            "bool" => Content::Truths,
            "number" => Content::Numbers(1.0, Unit::BARE),
            written => {
                unit_of(written, base).map_or_else(Content::UnknownUnit, |(one, unit)| Content::Numbers(one, unit))
            }
        };
        let name = identifier(name);
        if let Some(&first) = places.get(&name) {
            columns[first].content = Content::Repeated;
            continue;
        }
        places.insert(name, columns.len());
        columns.push(Column { names: vec![name], position, content, written_unit: written_unit.into() });
    }
    for column in &mut columns {
        let small = Symbol::new(&column.names[0].as_str().to_lowercase());
        column.names.extend(places.insert(small, 0).is_none().then_some(small));
    }
    columns
}

/// A title's name and unit. Round brackets may hold a remark instead, which is then part of the name.
fn divided(title: &str) -> (&str, &str) {
    let inside = |open, close| title.strip_suffix(close)?.rsplit_once(open).map(|(name, unit)| (name, unit.trim()));
    inside('[', ']').or(inside('(', ')').filter(|(_, unit)| unit_of(unit, 1.0).is_ok())).unwrap_or((title, ""))
}

fn identifier(title: &str) -> Symbol {
    let words = title.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    let name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    let is_name = name.starts_with(|first: char| !first.is_ascii_digit());
    Symbol::new(&if is_name { name } else { format!("_{name}") })
}

/// The error is the factor that is not a unit.
fn unit_of(written: &str, base: f64) -> Result<(f64, Unit), String> {
    let factors = written.split_inclusive(['*', '/', '^']).map(|part| {
        let factor = part.trim_end_matches(['*', '/', '^']);
        format!("{}{}", spelt(factor.trim()), &part[factor.len()..])
    });
    let text: String = factors.collect();
    let (one, unit) = Unit::parse(&text, base).map_err(String::from)?;
    Ok((one, Unit::declared(&text).ok().filter(|_| text == "pu").unwrap_or(unit)))
}

/// A unit in the language's spelling. Capitals may be lost, but `mW` and `S` are units of their own.
fn spelt(factor: &str) -> &str {
    let is_mixed = factor.starts_with('m') && factor.contains(char::is_uppercase);
    let is_it = |name: &str| name == factor || (factor.len() > 1 && !is_mixed && name.eq_ignore_ascii_case(factor));
    let mut known =
        unit::NAMES.iter().map(|&name| (name, name)).chain(SPELLINGS).chain(CURRENCIES.map(|name| (name, "1")));
    known.find(|(name, _)| is_it(name)).map_or(factor, |(_, spelt)| spelt)
}

fn truth(cell: &str) -> Option<bool> {
    cell.to_ascii_lowercase().parse().ok()
}

/// What at least half of the filled cells are. One slip then spoils its own cell, and not the column.
fn content_of(table: &Table, position: usize) -> Content {
    let filled = || table.rows.iter().map(|row| row.cell(position)).filter(|cell| !cell.is_empty());
    let are_most = |is_one: &dyn Fn(&str) -> bool| 2 * filled().filter(|cell| is_one(cell)).count() >= filled().count();
    if are_most(&|cell| table.marks(position).read(cell) != Err(Misread::NoNumber)) {
        Content::Numbers(1.0, Unit::BARE)
    } else if are_most(&|cell| truth(cell).is_some()) {
        Content::Truths
    } else {
        Content::Texts
    }
}

pub enum Cell<'t> {
    Number(f64, Unit),
    Text(&'t str),
    Truth(bool),
}

impl Column {
    pub fn has_faulty_title(&self) -> bool {
        matches!(self.content, Content::Repeated | Content::UnknownUnit(_))
    }

    /// The error says what is wrong with the cell, but not where it is.
    pub fn cell<'t>(&self, table: &'t Table, row: usize) -> Result<Cell<'t>, Diagnostic> {
        let (cell, name) = (table.rows[row].cell(self.position), self.names[0]);
        match &self.content {
            Content::Repeated => Err(Diagnostic::error("more than one column has this name")),
            Content::UnknownUnit(factor) => Err(unit::unknown(factor, table.header.span)
                .hint(format!("to read the numbers as they stand, give the column the title `{name} [number]`"))),
            Content::Texts => Ok(Cell::Text(cell)),
            _ if cell.is_empty() => Err(Diagnostic::error("the cell is empty")
                .hint(format!("fill it, or ask `has(row, \"{name}\")` before you read it"))),
            Content::Truths => {
                truth(cell).map(Cell::Truth).ok_or_else(|| Diagnostic::error(format!("`{cell}` is not true or false")))
            }
            Content::Numbers(one, unit) => self.number(table, cell).map(|number| Cell::Number(number * one, *unit)),
        }
    }

    fn number(&self, table: &Table, cell: &str) -> Result<f64, Diagnostic> {
        let digits = cell
            .split_at_checked(cell.len().saturating_sub(self.written_unit.len()))
            .filter(|(_, end)| end.eq_ignore_ascii_case(&self.written_unit) && *end != "1")
            .map_or(cell, |(digits, _)| digits);
        let has_unit = !matches!(self.content, Content::Numbers(_, Unit::BARE)) && self.written_unit != "pu";
        let share = if digits.contains('%') { 0.01 } else { 1.0 };
        match table.marks(self.position).read(digits) {
            Ok(_) if has_unit && digits.contains('%') => {
                Err(Diagnostic::error(format!("`{cell}` is not in {}", self.written_unit)))
            }
            Ok(number) => Ok(number * share),
            Err(Misread::Ambiguous) => {
                let title = format!("the mark in `{cell}` may be a decimal mark, or may divide thousands");
                Err(Diagnostic::error(title)
                    .hint("leave the mark out if it divides thousands, or else add a 0 at the end"))
            }
            Err(Misread::NoNumber) if self.written_unit.is_empty() => {
                let hint = format!("if the column holds texts, give it the title `{} [text]`", self.names[0]);
                Err(Diagnostic::error(format!("`{cell}` is not a number")).hint(hint))
            }
            Err(Misread::NoNumber) => Err(Diagnostic::error(format!("`{cell}` is not a number"))),
        }
    }
}
