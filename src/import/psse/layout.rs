//! Where each revision of the .raw format keeps each field, and records whose fields are read by name.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::{
    record::{Field, Record},
    sections::{Entry, Section},
};
use crate::diagnostic::{Diagnostic, Outcome, Span};

/// For each name, the line of an entry and the position in it.
#[derive(Default)]
pub struct Layout {
    places: FxHashMap<String, (usize, usize)>,
    /// A text that only some writers put in the first line.
    optional_text: Option<usize>,
}

impl Layout {
    /// In the lists below, `|` starts a line, `_5` skips five fields, and `?` marks the optional text.
    pub fn of(section: Section, revision: i64) -> Layout {
        let mut layout = Layout::default();
        for (line, names) in names(section, revision).split('|').enumerate() {
            let mut at = 0;
            for name in names.split_whitespace() {
                if let Some(skipped) = name.strip_prefix('_') {
                    at += skipped.parse().unwrap_or(1);
                    continue;
                }
                layout.optional_text = layout.optional_text.or(name.ends_with('?').then_some(at));
                layout.places.insert(name.trim_end_matches('?').into(), (line, at));
                at += 1;
            }
        }
        layout
    }

    pub fn single_line(names: impl Iterator<Item = String>) -> Layout {
        Layout { places: names.enumerate().map(|(at, name)| (name, (0, at))).collect(), optional_text: None }
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.places.get(name).map(|&(_, at)| at)
    }

    /// Leaves a gap where a record lacks the optional text.
    pub fn align(&self, record: &mut Record) {
        if let Some(at) = self.optional_text
            && let Some(&next) = record.fields.get(at).filter(|field| !field.quoted && !field.text.is_empty())
        {
            record.fields.insert(at, Field { text: "", ..next });
        }
    }
}

fn names(section: Section, revision: i64) -> String {
    let since = |first: i64, names: &'static str| if revision >= first { names } else { "" };
    let more_rates = since(34, "_9");
    let numbered = |names: &str, mark: &str| names.replace('#', mark);
    match (section, revision) {
        (Section::Bus, 23) => "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE".into(),
        (Section::Bus, ..=30) => "I NAME BASKV IDE GL BL AREA ZONE VM VA".into(),
        (Section::Bus, _) => "I NAME BASKV IDE AREA ZONE _ VM VA NVHI NVLO EVHI EVLO".into(),
        (Section::Load, _) => {
            format!("I ID STAT _2 PL QL IP IQ YP YQ _3 {} {}", since(34, "DGENP DGENQ DGENM"), since(36, "_ NAME"))
        }
        (Section::FixedShunt, _) => format!("I ID STAT GL BL {}", since(36, "NAME")),
        (Section::VoltageDroop, _) => "NAME STATUS".into(),
        (Section::Generator, _) => format!(
            "I ID PG QG QT QB VS IREG {0} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {0} _8 WMOD WPF {1}",
            since(35, "_"),
            since(36, "DROOPNAME NAME")
        ),
        (Section::RatingSet, _) => "RSETNAM DESC? RATE1 RATE2 RATE3".into(),
        (Section::Branch, 23) => "I J CKT R X B RATE1 RATE2 RATE3 RATIO ANGLE GI BI GJ BJ STAT".into(),
        (Section::Branch, _) => format!(
            "I J CKT R X B {} RATE1 RATE2 RATE3 {more_rates} GI BI GJ BJ STAT {}",
            since(34, "NAME"),
            since(36, "BP MET")
        ),
        (Section::SwitchingDevice, ..=35) => "I J CKT X RATE1 RATE2 RATE3 _9 STAT _2 STYPE NAME".into(),
        (Section::SwitchingDevice, _) => "I J CKT X RSETNAM STAT _2 STYPE NAME".into(),
        (Section::TapAdjustment, _) => "I J CKT ICONT RMA RMI VMA VMI STEP TABLE CNTRL".into(),
        (Section::Transformer, _) => {
            let winding = format!(
                "| WINDV# NOMV# ANG# WDG#RATE1 WDG#RATE2 WDG#RATE3 {more_rates} COD# _ {} RMA# RMI# _2 NTP# TAB#",
                since(35, "_")
            );
            "I J K CKT CW CZ CM MAG1 MAG2 _ NAME STAT _9 ZCOD | R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 \
             SBASE3-1 VMSTAR ANSTAR"
                .to_owned()
                + &["1", "2", "3"].map(|k| numbered(&winding, k)).concat()
        }
        (Section::TwoTerminalDc, _) => {
            let converter = format!("| IP# NB# ANMX# ANMN# RC# XC# EBAS# TR# TAP# TMX# _3 {} _3 XCAP#", since(35, "_"));
            "NAME MDC RDC SETVL VSCHD _ RCOMP".to_owned() + &["R", "I"].map(|end| numbered(&converter, end)).concat()
        }
        (Section::VscDc, _) => {
            let converter = "| IBUS# TYPE# MODE# DCSET# ACSET# ALOSS# BLOSS# MINLOSS# SMAX# _2 MAXQ# MINQ# VSREG#";
            "NAME MDC RDC".to_owned() + &["1", "2"].map(|end| numbered(converter, end)).concat()
        }
        (Section::MultiTerminalDc, _) => "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN".into(),
        (Section::MultiSectionLine, _) => {
            (1..=9).fold(format!("I J ID {}", since(31, "MET")), |names, k| format!("{names} DUM{k}"))
        }
        (Section::Facts, _) => format!("NAME I J MODE PDES QDES VSET SHMX _8 SET1 SET2 _ {}", since(31, "FCREG")),
        (Section::SwitchedShunt, _) => {
            let head = match revision {
                23 => "I MODSW _3 BINIT",
                29 => "I MODSW _3 RMIDNT? BINIT",
                30 | 31 => "I MODSW _5 BINIT",
                32..=34 => "I MODSW ADJM STAT _5 BINIT",
                35 => "I ID MODSW ADJM STAT _6 BINIT",
                _ => "I ID MODSW ADJM STAT _6 BINIT NAME?",
            };
            let block = format!(" {} N# B#", since(35, "S#"));
            (1..=8).fold(head.to_owned(), |names, k| names + &numbered(&block, &k.to_string()))
        }
        (Section::Gne, _) => "NAME | STAT".into(),
        (Section::InductionMachine, _) => format!(
            "I ID STAT _5 {} _ BC MBASE RATEKV PCODE PSET H _4 RA XA XM R1 X1 R2 X2 X3 _ SE1 _ SE2",
            since(36, "NAME?")
        ),
        _ => String::new(),
    }
}

/// One piece of equipment. A field that its revision lacks reads as its default.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub entry: &'a Entry<'a>,
    pub layout: &'a Layout,
}

impl<'a> Item<'a> {
    fn find(&self, name: &str) -> (&'a Record<'a>, usize) {
        let found = self.layout.places.get(name).and_then(|&(line, at)| {
            Some((line.checked_sub(1).map_or(Some(&self.entry.first), |line| self.entry.rest.get(line))?, at))
        });
        found.unwrap_or((&self.entry.first, usize::MAX))
    }

    /// These fields as one line, whatever the layout. Its place is that of the first one's line.
    pub fn line(&self, names: &[String]) -> Record<'a> {
        let span = names.first().map_or(self.span(), |first| self.find(first).0.span);
        let blank = Field { text: "", quoted: false, span };
        Record {
            fields: names.iter().map(|name| self.field(name).copied().unwrap_or(blank)).collect(),
            comment: None,
            span,
        }
    }

    pub fn span(&self) -> Span {
        self.entry.first.span
    }

    pub fn field(&self, name: &str) -> Option<&'a Field<'a>> {
        let (record, at) = self.find(name);
        record.field(at)
    }

    pub fn place(&self, name: &str) -> Span {
        let (record, at) = self.find(name);
        record.place(at)
    }

    pub fn text(&self, name: &str, default: &str) -> String {
        self.field(name).map_or(default, |field| field.text).to_owned()
    }

    pub fn optional(&self, name: &str) -> Outcome<Option<f64>> {
        let (record, at) = self.find(name);
        record.optional(at, name)
    }

    pub fn number(&self, name: &str, default: f64) -> Outcome<f64> {
        Ok(self.optional(name)?.unwrap_or(default))
    }

    /// Two numbers, each zero by default.
    pub fn pair(&self, first: &str, second: &str) -> Outcome<(f64, f64)> {
        Ok((self.number(first, 0.0)?, self.number(second, 0.0)?))
    }

    /// `what` is the field in words.
    pub fn required(&self, name: &str, what: &str) -> Outcome<f64> {
        let (record, at) = self.find(name);
        record.required(at, &format!("{what} {name}"))
    }

    pub fn positive(&self, name: &str, default: Option<f64>) -> Outcome<f64> {
        let value = self.optional(name)?.or(default).filter(|&value| value > 0.0);
        value.ok_or_else(|| Diagnostic::error(format!("{name} must be a positive number")).at(self.place(name)))
    }

    pub fn integer(&self, name: &str, default: i64) -> Outcome<i64> {
        let (record, at) = self.find(name);
        record.integer(at, name, default)
    }

    pub fn code(&self, name: &str, allowed: RangeInclusive<i64>, default: i64) -> Outcome<i64> {
        let (record, at) = self.find(name);
        record.code(at, name, allowed, default)
    }

    pub fn is_on(&self) -> Outcome<bool> {
        Ok(self.code("STAT", 0..=1, 1)? == 1)
    }

    pub fn bus(&self, name: &str) -> Outcome<u64> {
        let (record, at) = self.find(name);
        record.bus(at)
    }

    /// Zero stands for none.
    pub fn other_bus(&self, name: &str) -> Outcome<Option<u64>> {
        Ok(Some(self.integer(name, 0)?.unsigned_abs()).filter(|&bus| bus != 0))
    }
}
