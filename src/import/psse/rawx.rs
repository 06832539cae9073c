//! A .rawx case: the records of a .raw file as JSON tables with named fields.
//!
//! It is scanned here, since each field needs its place, and Fortran writes numbers such as `1000000.` that JSON bars.

use std::{borrow::Cow, collections::BTreeMap};

use indexmap::IndexMap;

use super::{
    header::Header,
    layout::{Item, Layout},
    record::{Field, Record},
    sections::{Entry, RawFile, Section},
};
use crate::diagnostic::{Diagnostic, Outcome, Span};

const MAX_DEPTH: usize = 16;

#[rustfmt::skip]
const TABLES: [(&str, Section); 17] = [
    ("bus", Section::Bus), ("load", Section::Load), ("fixshunt", Section::FixedShunt),
    ("voltagedroop", Section::VoltageDroop), ("generator", Section::Generator), ("swdratset", Section::RatingSet),
    ("acline", Section::Branch), ("sysswd", Section::SwitchingDevice), ("transformer", Section::Transformer),
    ("twotermdc", Section::TwoTerminalDc), ("vscdc", Section::VscDc), ("ntermdc", Section::MultiTerminalDc),
    ("facts", Section::Facts), ("swshunt", Section::SwitchedShunt), ("gne", Section::Gne),
    ("indmach", Section::InductionMachine), ("msline", Section::MultiSectionLine),
];
/// Tables that are read in another way, and those that do not change the circuit.
#[rustfmt::skip]
const OTHER_TABLES: [&str; 24] = [
    "caseid", "impcor", "sub", "subnode", "subswd", "subterm", "ntermdcconv", "ntermdcbus", "ntermdclink", "general",
    "gauss", "newton", "adjust", "tysl", "solver", "rating", "swdratnam", "area", "zone", "iatrans", "owner",
    "loadtype", "interface", "itfelmt",
];

pub struct Json<'a> {
    span: Span,
    value: Value<'a>,
}

enum Value<'a> {
    /// A number or a word; empty for `null`.
    Bare(&'a str),
    Text(Cow<'a, str>),
    List(Vec<Json<'a>>),
    Object(Vec<(String, Json<'a>)>),
}

pub fn parse(file: u32, text: &str) -> Outcome<Json<'_>> {
    let mut scanner = Scanner { file, text, at: 0 };
    let document = scanner.value(0)?;
    if scanner.peek().is_some() { Err(scanner.expected("the end of the file")) } else { Ok(document) }
}

struct Scanner<'a> {
    file: u32,
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    fn peek(&mut self) -> Option<char> {
        self.at = self.text.len() - self.text[self.at..].trim_start().len();
        self.text[self.at..].chars().next()
    }

    fn take(&mut self, mark: char) -> bool {
        let is_next = self.peek() == Some(mark);
        self.at += usize::from(is_next);
        is_next
    }

    fn expected(&mut self, what: &str) -> Diagnostic {
        match self.peek() {
            Some(next) => Diagnostic::error(format!("this is not valid JSON: expected {what}"))
                .at(Span::new(self.file, self.at..self.at + next.len_utf8())),
            None => {
                let end = self.text.trim_end().len();
                Diagnostic::error("the file is cut short").label(Span::new(self.file, end..end), "it ends here")
            }
        }
    }

    fn value(&mut self, depth: usize) -> Outcome<Json<'a>> {
        let (first, start) = (self.peek(), self.at);
        let value = match first {
            Some('[' | '{') if depth == MAX_DEPTH => return Err(self.expected("a value that is less deeply nested")),
            Some('[') => Value::List(self.entries(']', |scanner| scanner.value(depth + 1))?),
            Some('{') => Value::Object(self.entries('}', |scanner| {
                let key = scanner.quoted()?.to_lowercase();
                if scanner.take(':') { Ok((key, scanner.value(depth + 1)?)) } else { Err(scanner.expected("`:`")) }
            })?),
            Some('"') => Value::Text(self.quoted()?),
            _ => {
                let rest = &self.text[start..];
                let word = rest.split(|c: char| c.is_whitespace() || ",:[]{}\"".contains(c)).next().unwrap_or(rest);
                if word.is_empty() {
                    return Err(self.expected("a value"));
                }
                self.at += word.len();
                Value::Bare(if word == "null" { "" } else { word })
            }
        };
        Ok(Json { span: Span::new(self.file, start..self.at), value })
    }

    fn entries<T>(&mut self, close: char, mut entry: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        self.at += 1;
        let mut entries = Vec::new();
        while !self.take(close) {
            entries.push(entry(self)?);
            if !self.take(',') && self.peek() != Some(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(entries)
    }

    fn quoted(&mut self) -> Outcome<Cow<'a, str>> {
        if !self.take('"') {
            return Err(self.expected("a text in double quotes"));
        }
        let (start, mut is_escaped) = (self.at, false);
        let is_end = |c: char| {
            !std::mem::replace(&mut is_escaped, false) && {
                is_escaped = c == '\\';
                c == '"'
            }
        };
        let Some(length) = self.text[start..].find(is_end) else {
            self.at = self.text.len();
            return Err(self.expected("a closing quote"));
        };
        self.at += length + 1;
        let inner = &self.text[start..start + length];
        // A backslash that starts no escape is taken as itself.
        let unescaped =
            inner.contains('\\').then(|| serde_json::from_str::<String>(&self.text[start - 1..self.at]).ok());
        Ok(unescaped.flatten().map_or(Cow::Borrowed(inner), Cow::Owned))
    }
}

impl Json<'_> {
    fn members(&self) -> &[(String, Json<'_>)] {
        if let Value::Object(members) = &self.value { members } else { &[] }
    }

    fn member(&self, name: &str) -> Option<&Json<'_>> {
        self.members().iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    fn list(&self) -> Outcome<&[Json<'_>]> {
        if let Value::List(list) = &self.value {
            Ok(list)
        } else {
            Err(Diagnostic::error("expected a list").at(self.span))
        }
    }

    fn field(&self) -> Outcome<Field<'_>> {
        match &self.value {
            Value::Bare(text) => Ok(Field { text, quoted: false, span: self.span }),
            Value::Text(text) => Ok(Field { text: text.trim(), quoted: true, span: self.span }),
            _ => Err(Diagnostic::error("expected a number, a text or null").at(self.span)),
        }
    }
}

/// The name that a field has in the layouts of .raw files.
fn raw_name(name: &str) -> String {
    match name.to_uppercase().replace('_', "-").as_str() {
        "IBUS" => "I",
        "JBUS" => "J",
        "KBUS" => "K",
        "LOADID" | "SHNTID" | "MACHID" | "IMID" | "MSLID" => "ID",
        "RPU" => "R",
        "XPU" => "X",
        "BPU" => "B",
        "HCONST" => "H",
        other => other,
    }
    .to_owned()
}

#[derive(Default)]
struct RawxSection<'a> {
    layout: Layout,
    entries: Vec<Entry<'a>>,
}

impl<'a> RawxSection<'a> {
    fn read(network: &'a Json<'a>, name: &str) -> Outcome<RawxSection<'a>> {
        let Some(table) = network.member(name) else { return Ok(RawxSection::default()) };
        let part = |part| {
            table
                .member(part)
                .ok_or_else(|| Diagnostic::error(format!("the table `{name}` has no `{part}`")).at(table.span))
        };
        let names = part("fields")?.list()?.iter().map(|field| Ok(raw_name(field.field()?.text)));
        let (names, data) = (names.collect::<Outcome<Vec<_>>>()?, part("data")?);
        // A table of one row may leave out the outer brackets.
        let is_flat = data.list()?.first().is_some_and(|first| first.list().is_err());
        let entry = |row: &'a Json<'a>| {
            let fields = row.list()?.iter().map(Json::field).collect::<Outcome<Vec<_>>>()?;
            if fields.len() > names.len() {
                let title = format!("this row of `{name}` has {} values for {} fields", fields.len(), names.len());
                return Err(Diagnostic::error(title).at(row.span));
            }
            Ok(Entry { first: Record { fields, comment: None, span: row.span }, rest: Vec::new() })
        };
        let rows = if is_flat { std::slice::from_ref(data) } else { data.list()? };
        Ok(RawxSection {
            entries: rows.iter().map(entry).collect::<Outcome<_>>()?,
            layout: Layout::single_line(names.into_iter()),
        })
    }

    /// Each row with the text in its field `key`, as the line of a .raw file that holds the fields `names`.
    fn lines(&self, key: &str, names: impl Fn(&Item) -> &'static str) -> impl Iterator<Item = (String, Record<'a>)> {
        self.entries.iter().map(move |entry| {
            let (item, span) = (Item { entry, layout: &self.layout }, entry.first.span);
            let field = |name| self.layout.position(name).and_then(|at| entry.first.fields.get(at).copied());
            let fields =
                names(&item).split(' ').map(|name| field(name).unwrap_or(Field { text: "", quoted: false, span }));
            (item.text(key, ""), Record { fields: fields.collect(), comment: None, span })
        })
    }
}

pub fn split<'a>(document: &'a Json<'a>, warnings: &mut Vec<Diagnostic>) -> Outcome<RawFile<'a>> {
    let start = Span { end: document.span.start + 1, ..document.span };
    let lacks = |part: &str| Diagnostic::error(format!("this is not a .rawx case: it has no `{part}`")).at(start);
    let network = document.member("network").ok_or_else(|| lacks("network"))?;
    let case = RawxSection::read(network, "caseid")?;
    let (_, first) = case.lines("", |_| "IC SBASE REV XFRRAT NXFRAT BASFRQ").next().ok_or_else(|| lacks("caseid"))?;
    let titles =
        case.lines("", |_| "TITLE1 TITLE2").flat_map(|(_, titles)| titles.fields).map(|title| title.text.into());
    let header = Header { titles: titles.collect(), ..Header::read(&first)? };
    let mut sections = BTreeMap::new();
    for (name, section) in TABLES {
        let RawxSection { layout, entries } = RawxSection::read(network, name)?;
        sections.insert(section, (layout, entries));
    }
    sections.insert(Section::ImpedanceCorrection, (Layout::default(), corrections(network)?));
    sections.insert(Section::Substation, (Layout::default(), substations(network)?));
    if let Some((layout, entries)) = sections.get_mut(&Section::MultiTerminalDc) {
        add_dc_parts(network, layout, entries)?;
    }
    let known = || TABLES.iter().map(|(name, _)| *name).chain(OTHER_TABLES);
    for (name, table) in network.members().iter().filter(|(name, _)| !known().any(|known| known == name)) {
        let span = Span { end: table.span.start + 1, ..table.span };
        warnings.push(Diagnostic::warning(format!("the table `{name}` is not read")).at(span).suggest(name, known()));
    }
    Ok(RawFile { header: Header { revision: header.revision.max(35), ..header }, sections })
}

/// Gives each multi-terminal DC line its converters, DC buses and DC links.
fn add_dc_parts<'a>(network: &'a Json<'a>, layout: &Layout, lines: &mut [Entry<'a>]) -> Outcome<()> {
    let names: Vec<String> = lines.iter().map(|entry| Item { entry, layout }.text("NAME", "")).collect();
    for (table, fields) in [
        ("ntermdcconv", "IB NBRDG ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL"),
        ("ntermdcbus", "IDC IB AREA ZONE DCNAME IDC2"),
        ("ntermdclink", "IDC JDC DCCKT MET RDC"),
    ] {
        for (name, part) in RawxSection::read(network, table)?.lines("NAME", |_| fields) {
            let unknown = || Diagnostic::error(format!("the table `ntermdc` has no line {name}")).at(part.span);
            lines[names.iter().position(|other| *other == name).ok_or_else(unknown)?].rest.push(part);
        }
    }
    Ok(())
}

/// Each point has a row of its own.
fn corrections<'a>(network: &'a Json<'a>) -> Outcome<Vec<Entry<'a>>> {
    let mut tables = IndexMap::<String, Record>::new();
    for (number, point) in RawxSection::read(network, "impcor")?.lines("ITABLE", |_| "ITABLE TAP REFACT IMFACT") {
        match tables.get_mut(&number) {
            Some(table) => table.fields.extend(&point.fields[1..]),
            None => drop(tables.insert(number, point)),
        }
    }
    Ok(tables.into_values().map(|first| Entry { first, rest: Vec::new() }).collect())
}

/// Nodes, switching devices and terminals, each list with the zero that ends it.
fn substations<'a>(network: &'a Json<'a>) -> Outcome<Vec<Entry<'a>>> {
    let entry = |(number, first)| (number, Entry { first, rest: Vec::new() });
    let mut stations: IndexMap<String, Entry> =
        RawxSection::read(network, "sub")?.lines("ISUB", |_| "ISUB NAME LATI LONG SRG").map(entry).collect();
    for list in ["subnode", "subswd", "subterm"] {
        let names = |item: &Item| match (list, item.text("TYPE", "").as_str()) {
            ("subnode", _) => "INODE NAME I STAT VM VA",
            ("subswd", _) => "INODE JNODE SWDID NAME TYPE STAT NSTAT X RATE1 RSETNAM",
            (_, "B" | "2") => "I INODE TYPE J EQID",
            (_, "3") => "I INODE TYPE J K EQID",
            _ => "I INODE TYPE EQID",
        };
        for (number, line) in RawxSection::read(network, list)?.lines("ISUB", names) {
            let unknown = || Diagnostic::error(format!("the table `sub` has no substation {number}")).at(line.span);
            stations.get_mut(&number).ok_or_else(unknown)?.rest.push(line);
        }
        for station in stations.values_mut() {
            let span = station.first.span;
            station.rest.push(Record { fields: vec![Field { text: "0", quoted: false, span }], comment: None, span });
        }
    }
    Ok(stations.into_values().collect())
}
