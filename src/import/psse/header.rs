//! The first record of a case, and the revision of a file that does not state one.

use super::record::Record;
use crate::diagnostic::Diagnostic;

pub struct Header {
    pub base_mva: f64,
    /// Zero if the file does not state it.
    pub revision: i64,
    pub frequency: Option<f64>,
    /// Whether the ratings of transformers, and of other branches, are currents stated as MVA at 1 pu.
    pub transformers_by_current: bool,
    pub lines_by_current: bool,
    /// The two lines of free text that name the case.
    pub titles: Vec<String>,
}

impl Header {
    pub fn read(record: &Record) -> Result<Header, Diagnostic> {
        if record.integer(0, "IC, the first field of a .raw file,", 0)? != 0 {
            return Err(Diagnostic::error("this file holds changes to another case (IC is not 0)")
                .at(record.place(0))
                .hint("save the whole case"));
        }
        let revision = match record.integer(2, "REV", 0)? {
            0 => record.comment.and_then(revision_in_comment).unwrap_or(0),
            stated => stated,
        };
        if !matches!(revision, 0 | 23 | 29..=36) {
            return Err(unreadable(&format!("has revision {revision}")).at(record.place(2)));
        }
        let base_mva = record.number(1, "SBASE", 100.0)?;
        let frequency = record.optional(5, "BASFRQ")?.filter(|&frequency| frequency != 0.0);
        if base_mva <= 0.0 || frequency.is_some_and(|frequency| frequency < 0.0) {
            return Err(Diagnostic::error("the base power and frequency must be positive").at(record.span));
        }
        Ok(Header {
            base_mva,
            revision,
            frequency,
            transformers_by_current: record.number(3, "XFRRAT", 0.0)? > 0.0,
            lines_by_current: record.number(4, "NXFRAT", 0.0)? > 0.0,
            titles: Vec::new(),
        })
    }
}

pub fn unreadable(fault: &str) -> Diagnostic {
    Diagnostic::error(format!("this .raw file {fault}, and only revisions 23 and 29 to 36 can be read"))
        .hint("save it as revision 33")
}

/// Before revision 31, PSS/E gives it only in words, as in `PSS/E-29.0` or `PSS(tm)E-30`.
fn revision_in_comment(comment: &str) -> Option<i64> {
    let comment = comment.to_lowercase();
    let after = comment.split_once("pss")?.1.split_once('e')?.1.trim_start_matches(['-', ' ', 'v']);
    after.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok().filter(|revision| (20..40).contains(revision))
}

/// Whether a line that should be a title is the record of a bus.
pub fn is_bus(record: &Record) -> bool {
    let is_type = |at| record.field(at).and_then(|field| field.integer()).is_some_and(|code| (1..=4).contains(&code));
    let is_text = |at: usize| record.fields.get(at).is_some_and(|field| field.quoted);
    let is_numbered = record.field(0).is_some_and(|field| !field.quoted && field.integer().is_some_and(|bus| bus > 0));
    is_numbered && ((is_text(1) && is_type(3)) || (is_type(1) && is_text(9)))
}

/// The revision that the first bus, and the comments on the sections, point to.
pub fn guess_revision(bus: &Record, text: &str) -> i64 {
    let is_whole = |at| bus.field(at).is_some_and(|field| field.text.parse::<u64>().is_ok());
    let text = text.to_lowercase();
    if bus.fields.get(1).is_some_and(|field| !field.quoted) && bus.fields.len() > 9 {
        23
    } else if text.contains("fixed shunt") || (is_whole(4) && !is_whole(7) && bus.fields.len() != 11) {
        33
    } else {
        30
    }
}
