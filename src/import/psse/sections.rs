//! Cuts a .raw file into its header and the records of each section.

use std::{collections::BTreeMap, iter::Peekable};

use super::{
    header::{self, Header},
    layout::{Item, Layout},
    record::{self, Record},
};
use crate::diagnostic::{Diagnostic, Outcome, Span};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Bus,
    Load,
    FixedShunt,
    VoltageDroop,
    Generator,
    RatingSet,
    Branch,
    SwitchingDevice,
    Transformer,
    TapAdjustment,
    TwoTerminalDc,
    VscDc,
    ImpedanceCorrection,
    MultiTerminalDc,
    MultiSectionLine,
    Facts,
    SwitchedShunt,
    Gne,
    InductionMachine,
    Substation,
    /// Areas, zones, owners and groupings, which do not change the circuit.
    Bookkeeping,
}
use Section::*;

/// Each section with its name and the first and last revision that have it there.
#[rustfmt::skip]
const ORDER: [(Section, &str, i64, i64); 28] = [
    (Bus, "bus", 23, 36), (Load, "load", 29, 36), (FixedShunt, "fixed shunt", 31, 36),
    (VoltageDroop, "voltage droop", 36, 36), (Generator, "generator", 23, 36),
    (RatingSet, "switching device rating", 36, 36), (Branch, "branch", 23, 36),
    (SwitchingDevice, "system switching device", 34, 36), (TapAdjustment, "transformer adjustment", 23, 23),
    (Transformer, "transformer", 29, 36), (Bookkeeping, "area", 23, 36), (TwoTerminalDc, "two-terminal dc", 23, 36),
    (VscDc, "vsc dc", 29, 36), (SwitchedShunt, "switched shunt", 23, 30),
    (ImpedanceCorrection, "impedance correction", 23, 36), (MultiTerminalDc, "multi-terminal dc", 23, 36),
    (MultiSectionLine, "multi-section line", 23, 36), (Bookkeeping, "zone", 23, 36),
    (Bookkeeping, "inter-area transfer", 23, 36), (Bookkeeping, "owner", 23, 36), (Facts, "facts", 23, 36),
    (SwitchedShunt, "switched shunt", 31, 36), (Gne, "gne", 31, 36), (InductionMachine, "induction machine", 31, 36),
    (Bookkeeping, "load type", 36, 36), (Bookkeeping, "interface", 36, 36), (Bookkeeping, "interface element", 36, 36),
    (Substation, "substation", 31, 36),
];

/// The lines of one piece of equipment.
pub struct Entry<'a> {
    pub first: Record<'a>,
    pub rest: Vec<Record<'a>>,
}

pub struct RawFile<'a> {
    pub header: Header,
    pub sections: BTreeMap<Section, (Layout, Vec<Entry<'a>>)>,
}

impl<'a> RawFile<'a> {
    pub fn split(file: u32, text: &'a str, warnings: &mut Vec<Diagnostic>) -> Outcome<RawFile<'a>> {
        let lines = record::lines(file, text).filter(|(line, _)| !line.trim_start().starts_with("@!")).peekable();
        let mut reader = Reader { lines, end: Span::new(file, text.trim_end().len()..text.trim_end().len()) };
        let first = reader.next()?.ok_or_else(|| Diagnostic::error("the file holds no data").at(reader.end))?;
        if header::is_bus(&first) {
            let hint = "the first line gives the base power and the revision, as in `0, 100.0, 33`; two titles follow";
            return Err(Diagnostic::error("the file starts with a bus, and has no header").at(first.span).hint(hint));
        }
        let mut header = Header::read(&first)?;
        warnings.extend(reader.read_titles(&mut header.titles));
        reader.skip_system_wide_data(header.revision)?;
        let is_guessed = header.revision == 0;
        if is_guessed {
            let &(line, span) = reader.lines.peek().unwrap_or(&("", reader.end));
            header.revision = header::guess_revision(&Record::split(line, span)?, text);
        }
        let mut raw = RawFile { header, sections: BTreeMap::new() };
        if is_guessed {
            raw.read_guessed(&mut reader, first.span, warnings)?
        } else {
            raw.read_sections(&mut reader)?
        }
        Ok(raw)
    }

    pub fn section(&self, section: Section) -> &[Entry<'a>] {
        self.sections.get(&section).map_or(&[], |(_, entries)| entries)
    }

    pub fn items(&self, section: Section) -> impl Iterator<Item = Item<'_>> {
        let found = self.sections.get(&section).into_iter();
        found.flat_map(|(layout, entries)| entries.iter().map(move |entry| Item { entry, layout }))
    }

    /// Reads a file that states no revision, and makes sure that the records bear the guess out.
    fn read_guessed(
        &mut self,
        reader: &mut Reader<impl Iterator<Item = (&'a str, Span)>>,
        header: Span,
        warnings: &mut Vec<Diagnostic>,
    ) -> Outcome<()> {
        let outcome = self.read_sections(reader);
        // Revisions 24 to 28 have a ratio and an angle in each branch, which move its status.
        if self.items(Branch).any(|line| line.field("STAT").is_some_and(|status| status.text.contains('.'))) {
            return Err(header::unreadable("states no revision and looks like one from 24 to 28").at(header));
        }
        let has_29_shunts =
            self.section(SwitchedShunt).iter().any(|shunt| shunt.first.fields.get(5).is_some_and(|it| it.quoted));
        if let Some((layout, _)) =
            self.sections.get_mut(&SwitchedShunt).filter(|_| has_29_shunts && self.header.revision == 30)
        {
            (*layout, self.header.revision) = (Layout::of(SwitchedShunt, 29), 29);
        }
        let guess = format!("the file states no revision, and is read as revision {}", self.header.revision);
        outcome.map_err(|error| error.hint(&guess))?;
        warnings.push(Diagnostic::warning(guess).at(header).hint("the revision is the third field of the first line"));
        Ok(())
    }

    fn read_sections(&mut self, reader: &mut Reader<impl Iterator<Item = (&'a str, Span)>>) -> Outcome<()> {
        let revision = self.header.revision;
        let order: Vec<_> = ORDER.iter().filter(|(.., first, last)| (*first..=*last).contains(&revision)).collect();
        // A file may end without `Q` once it is past the equipment that every writer of its revision knows.
        let last_needed = if matches!(revision, 29 | 30) { Facts } else { SwitchedShunt };
        let (mut comment, mut may_end) = (String::new(), false);
        for (position, &&(section, name, since, _)) in order.iter().enumerate() {
            // Some writers of the later revisions leave the newer sections out, and say so.
            let begins = |name: &str| comment.contains(&format!("begin {name}"));
            if since >= 34 && !begins(name) && order[position + 1..].iter().any(|later| begins(later.1)) {
                continue;
            }
            let (layout, mut entries) = (Layout::of(section, revision), Vec::<Entry>::new());
            let last = loop {
                match reader.next()? {
                    None if may_end && entries.is_empty() => break None,
                    None => return Err(reader.cut_short(name)),
                    Some(record) if starts_with(&record, "Q") => break None,
                    // A zone or an owner may have the number 0.
                    Some(record) if section == Bookkeeping && record.fields.get(1).is_some_and(|name| name.quoted) => {
                        entries.push(Entry { first: record, rest: Vec::new() });
                    }
                    Some(record) if starts_with(&record, "0") => break Some(record),
                    Some(mut first) => {
                        layout.align(&mut first);
                        if section == InductionMachine {
                            reader.join_wrapped(&mut first)?;
                        }
                        let rest = reader.rest_of_entry(section, name, &first, revision)?;
                        entries.push(Entry { first, rest });
                    }
                }
            };
            comment = last.as_ref().and_then(|last| last.comment).unwrap_or_default().to_lowercase();
            if let (Bookkeeping | MultiSectionLine, Some(entry)) = (section, entries.first()) {
                refuse_misplaced(entry, name, &comment)?;
            }
            self.sections.insert(section, (layout, entries));
            may_end |= section == last_needed;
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
    let ends = |name: &str| comment.contains(&format!("end of {name}"));
    match ORDER.iter().find(|(section, other, ..)| *section != Bookkeeping && ends(other) && !ends(name)) {
        Some((_, other, ..)) => {
            Err(Diagnostic::error(format!("these {other} data stand where the {name} data belong"))
                .at(entry.first.span)
                .hint("every section, even an empty one, ends with one line that starts with 0"))
        }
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

    /// The two title lines are free text, and may be blank. Some files lack them.
    fn read_titles(&mut self, titles: &mut Vec<String>) -> Option<Diagnostic> {
        let is_title =
            |&(line, span): &(&str, Span)| !Record::split(line, span).is_ok_and(|record| header::is_bus(&record));
        titles.extend((0..2).map_while(|_| self.lines.next_if(is_title)).map(|(line, _)| line.to_owned()));
        let &(_, span) = self.lines.peek().filter(|_| titles.len() < 2)?;
        let title = "two title lines should follow the first line, but the buses start here, and are read from here";
        Some(Diagnostic::warning(title).at(span))
    }

    /// Adds the lines that go on with a long record. They start with a fraction, where a record starts with a bus.
    fn join_wrapped(&mut self, first: &mut Record<'a>) -> Outcome<()> {
        let goes_on = |&(line, span): &(&str, Span)| {
            Record::split(line, span).is_ok_and(|next| next.field(0).is_some_and(|field| field.text.contains('.')))
        };
        while let Some((line, span)) = self.lines.next_if(goes_on) {
            first.fields.extend(Record::split(line, span)?.fields);
        }
        Ok(())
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
