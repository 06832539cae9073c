//! Cuts a .raw file into its header and the records of each section.

use std::{collections::BTreeMap, iter::Peekable};

use super::record::{self, Record};
use crate::diagnostic::{Diagnostic, Span};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Bus,
    Load,
    FixedShunt,
    Generator,
    Branch,
    SwitchingDevice,
    Transformer,
    TwoTerminalDc,
    VscDc,
    ImpedanceCorrection,
    MultiTerminalDc,
    Facts,
    SwitchedShunt,
    Gne,
    InductionMachine,
    Substation,
    /// Areas, zones, owners and groupings, which do not change the circuit.
    Bookkeeping,
}
use Section::*;

#[rustfmt::skip]
const ORDER: [(Section, &str); 21] = [
    (Bus, "bus"), (Load, "load"), (FixedShunt, "fixed shunt"), (Generator, "generator"), (Branch, "branch"),
    (SwitchingDevice, "system switching device"), (Transformer, "transformer"), (Bookkeeping, "area"),
    (TwoTerminalDc, "two-terminal dc"), (VscDc, "vsc dc"), (ImpedanceCorrection, "impedance correction"),
    (MultiTerminalDc, "multi-terminal dc"), (Bookkeeping, "multi-section line"), (Bookkeeping, "zone"),
    (Bookkeeping, "inter-area transfer"), (Bookkeeping, "owner"), (Facts, "facts"), (SwitchedShunt, "switched shunt"),
    (Gne, "gne"), (InductionMachine, "induction machine"), (Substation, "substation"),
];

/// The lines of one piece of equipment.
pub struct Entry<'a> {
    pub first: Record<'a>,
    pub rest: Vec<Record<'a>>,
}

pub struct RawFile<'a> {
    pub base_mva: f64,
    pub revision: i64,
    pub frequency: Option<f64>,
    sections: BTreeMap<Section, Vec<Entry<'a>>>,
}

type Outcome<T> = Result<T, Diagnostic>;

impl<'a> RawFile<'a> {
    pub fn split(file: u32, text: &'a str) -> Outcome<RawFile<'a>> {
        let lines = record::lines(file, text).filter(|(line, _)| !line.trim_start().starts_with("@!")).peekable();
        let mut reader = Reader { lines, end: Span::new(file, text.trim_end().len()..text.trim_end().len()) };
        let header = reader.next()?.ok_or_else(|| Diagnostic::error("the file holds no data").at(reader.end))?;
        let mut raw = RawFile::from_header(&header)?;
        // The two title lines are free text, and may be blank.
        reader.lines.nth(1);
        reader.skip_system_wide_data(raw.revision)?;
        raw.read_sections(&mut reader)?;
        Ok(raw)
    }

    pub fn section(&self, section: Section) -> &[Entry<'a>] {
        self.sections.get(&section).map_or(&[], Vec::as_slice)
    }

    pub fn records(&self, section: Section) -> impl Iterator<Item = &Record<'a>> {
        self.section(section).iter().map(|entry| &entry.first)
    }

    fn from_header(header: &Record) -> Outcome<RawFile<'a>> {
        if header.integer(0, "IC, the first field of a .raw file,", 0)? != 0 {
            return Err(Diagnostic::error("this file holds changes to another case (IC is not 0)")
                .at(header.place(0))
                .hint("save the whole case"));
        }
        let revision = header.integer(2, "REV", 0)?;
        if !(32..=35).contains(&revision) {
            let found = if revision == 0 { "states no revision".into() } else { format!("has revision {revision}") };
            return Err(Diagnostic::error(format!("this .raw file {found}, and only 32 to 35 can be read"))
                .at(header.place(2))
                .hint("save it as revision 33"));
        }
        let base_mva = header.number(1, "SBASE", 100.0)?;
        let frequency = header.optional(5, "BASFRQ")?.filter(|&frequency| frequency != 0.0);
        if base_mva <= 0.0 || frequency.is_some_and(|frequency| frequency < 0.0) {
            return Err(Diagnostic::error("the base power and frequency must be positive").at(header.span));
        }
        Ok(RawFile { base_mva, revision, frequency, sections: BTreeMap::new() })
    }

    fn read_sections(&mut self, reader: &mut Reader<impl Iterator<Item = (&'a str, Span)>>) -> Outcome<()> {
        let mut comment = String::new();
        for (section, name) in ORDER {
            // Some writers of the later revisions leave this section out, and say so.
            if section == SwitchingDevice && (self.revision < 34 || comment.contains("begin transformer")) {
                continue;
            }
            let mut entries = Vec::new();
            let last = loop {
                match reader.next()? {
                    None if section > SwitchedShunt && section != Bookkeeping && entries.is_empty() => break None,
                    None => return Err(reader.cut_short(name)),
                    Some(record) if starts_with(&record, "Q") => break None,
                    Some(record) if starts_with(&record, "0") => break Some(record),
                    Some(first) => {
                        let rest = reader.rest_of_entry(section, name, &first, self.revision)?;
                        entries.push(Entry { first, rest });
                    }
                }
            };
            comment = last.as_ref().and_then(|last| last.comment).unwrap_or_default().to_lowercase();
            if let (Bookkeeping, Some(entry)) = (section, entries.first()) {
                refuse_misplaced(entry, name, &comment)?;
            }
            self.sections.insert(section, entries);
            if last.is_none() {
                return Ok(());
            }
        }
        while let Some(record) = reader.next()?.filter(|record| !starts_with(record, "Q")) {
            if !starts_with(&record, "0") {
                return Err(Diagnostic::error("this record comes after the last section").at(record.span));
            }
        }
        Ok(())
    }
}

fn starts_with(record: &Record, word: &str) -> bool {
    record.field(0).is_some_and(|field| !field.quoted && field.text.eq_ignore_ascii_case(word))
}

/// If a section's end line is missing or doubled, equipment can land in a section that is not read.
fn refuse_misplaced(entry: &Entry, name: &str, comment: &str) -> Outcome<()> {
    match ORDER.iter().find(|(section, other)| *section != Bookkeeping && comment.contains(&format!("end of {other}")))
    {
        Some((_, other)) => Err(Diagnostic::error(format!("these {other} data stand where the {name} data belong"))
            .at(entry.first.span)
            .hint("every section, even an empty one, ends with one line that starts with 0")),
        None => Ok(()),
    }
}

struct Reader<I: Iterator> {
    lines: Peekable<I>,
    end: Span,
}

impl<'a, I: Iterator<Item = (&'a str, Span)>> Reader<I> {
    /// The next line that has fields.
    fn next(&mut self) -> Outcome<Option<Record<'a>>> {
        for (line, span) in &mut self.lines {
            let record = Record::split(line, span)?;
            if record.fields.iter().any(|field| !field.text.is_empty()) {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    fn more(&mut self, section: &str) -> Outcome<Record<'a>> {
        self.next()?.ok_or_else(|| self.cut_short(section))
    }

    fn cut_short(&self, section: &str) -> Diagnostic {
        Diagnostic::error(format!("the file is cut short: it ends in the {section} data"))
            .label(self.end, "the file ends here")
            .hint("a complete file ends with a line `Q`")
    }

    /// Solver settings and rating names, which start with a keyword where a bus starts with its number. They
    /// came with revision 34, but some programs write the line that ends them in earlier revisions too.
    fn skip_system_wide_data(&mut self, revision: i64) -> Outcome<()> {
        let is_setting =
            |line: &str| line.is_empty() || (revision >= 34 && line.trim_start().starts_with(char::is_alphabetic));
        while self.lines.next_if(|(line, _)| is_setting(line)).is_some() {}
        if let Some(&(line, span)) = self.lines.peek()
            && starts_with(&Record::split(line, span)?, "0")
        {
            self.lines.next();
        }
        Ok(())
    }

    fn rest_of_entry(
        &mut self,
        section: Section,
        name: &str,
        first: &Record,
        revision: i64,
    ) -> Outcome<Vec<Record<'a>>> {
        let count = |at, field| first.code(at, field, 0..=9999, 0);
        let lines = match section {
            Transformer => return self.windings(name, if first.integer(2, "K", 0)? == 0 { 2 } else { 3 }),
            ImpedanceCorrection if revision >= 34 => return self.correction_points(name, first),
            Substation => return self.substation(name),
            TwoTerminalDc | VscDc => 2,
            MultiTerminalDc => count(1, "NCONV")? + count(2, "NDCBS")? + count(3, "NDCLN")?,
            Gne => {
                // A status line, then the real, integer and text data, ten to a line.
                let at = 3 + count(2, "NTERM")? as usize;
                let sizes = [count(at, "NREAL")?, count(at + 1, "NINTG")?, count(at + 2, "NCHAR")?];
                1 + sizes.iter().map(|size| (size + 9) / 10).sum::<i64>()
            }
            _ => 0,
        };
        (0..lines).map(|_| self.more(name)).collect()
    }

    /// The impedances, then a line per winding. That line is blank if all its fields have their defaults.
    fn windings(&mut self, name: &str, count: usize) -> Outcome<Vec<Record<'a>>> {
        let double_spaced = self.lines.peek().is_some_and(|(line, _)| line.is_empty());
        let mut records = vec![self.more(name)?];
        for _ in 0..count {
            records.push(match self.lines.next_if(|(line, _)| line.is_empty() && !double_spaced) {
                Some((line, span)) => Record::split(line, span)?,
                None => self.more(name)?,
            });
        }
        Ok(records)
    }

    /// From revision 34, a table runs on until a point of three zeros.
    fn correction_points(&mut self, name: &str, first: &Record) -> Outcome<Vec<Record<'a>>> {
        let mut values: Vec<_> = first.fields.iter().skip(1).map(|field| field.number()).collect();
        let (mut records, mut checked) = (Vec::new(), 0);
        while !values[checked..].as_chunks().0.contains(&[Some(0.0); 3]) {
            checked = values.len() - values.len() % 3;
            let record = self.more(name)?;
            if record.fields.len() == 1 && (starts_with(&record, "Q") || record.comment.is_some()) {
                return Err(Diagnostic::error("this table does not end with a point of three zeros").at(first.span));
            }
            values.extend(record.fields.iter().map(|field| field.number()));
            records.push(record);
        }
        Ok(records)
    }

    /// Nodes, switching devices and terminals, each list with the zero that ends it.
    fn substation(&mut self, name: &str) -> Outcome<Vec<Record<'a>>> {
        let (mut records, mut lists) = (Vec::new(), 0);
        while lists < 3 {
            let record = self.more(name)?;
            lists += usize::from(starts_with(&record, "0"));
            records.push(record);
        }
        Ok(records)
    }
}
