//! Lines and switching devices.

use super::{
    layout::Item,
    sections::{RawFile, Section},
};
use crate::{
    diagnostic::Diagnostic,
    import::grid::{Branch, BranchKind},
};

type Outcome<T> = Result<T, Diagnostic>;

/// What status 2 of a switching device means.
pub const STUCK: &str = "the grid file has it stuck closed";

/// The branch with the first three ratings whose fields start with `prefix`.
pub fn rated(branch: Branch, item: Item, prefix: &str, rated_by_current: bool) -> Outcome<Branch> {
    let [normal, second, third] = [1, 2, 3].map(|set| item.number(&format!("{prefix}{set}"), 0.0));
    let (rating, short_term_rating, brief_rating) = (normal?, second?.max(0.0), third?.max(0.0));
    let rated_by_current = rated_by_current && rating.max(short_term_rating).max(brief_rating) > 0.0;
    Ok(Branch { rating, short_term_rating, brief_rating, rated_by_current, ..branch })
}

fn between_buses(item: Item) -> Outcome<Branch> {
    let branch = Branch::new(item.span(), BranchKind::Line, item.bus("I")?, item.bus("J")?, item.text("CKT", "1"));
    Ok(Branch { name: item.text("NAME", ""), ..branch })
}

pub fn line(item: Item, raw: &RawFile) -> Outcome<Branch> {
    let mut line = Branch {
        r: item.number("R", 0.0)?,
        x: item.required("X", "the reactance")?,
        b: item.number("B", 0.0)?,
        from_shunt: item.pair("GI", "BI")?,
        to_shunt: item.pair("GJ", "BJ")?,
        closed: item.is_on()?,
        ..between_buses(item)?
    };
    // Where a writer leaves BP out, the metered end stands in its place, and a length follows that.
    if item.integer("BP", 0)? == 1 && item.field("MET").is_some_and(|end| matches!(end.text, "1" | "2")) {
        (line.r, line.x) = (0.0, 0.0);
    }
    // Revision 23 lists transformers among the lines.
    let (ratio, shift) = item.pair("RATIO", "ANGLE")?;
    if (ratio, shift) != (0.0, 0.0) {
        (line.kind, line.tap, line.shift) = (BranchKind::Transformer, if ratio == 0.0 { 1.0 } else { ratio }, shift);
    }
    rated(line, item, "RATE", raw.header.lines_by_current)
}

pub fn switching_device(item: Item, raw: &RawFile) -> Outcome<Branch> {
    /// PSS/E's default threshold, up to which it solves a branch as having no impedance.
    const ZERO_IMPEDANCE: f64 = 1e-4;
    let x = item.number("X", 0.0)?;
    let device = Branch {
        x: if x.abs() <= ZERO_IMPEDANCE { 0.0 } else { x },
        // Status 2 is stuck closed.
        closed: item.code("STAT", 0..=2, 1)? != 0,
        ..between_buses(item)?
    };
    let ratings = match item.field("RSETNAM") {
        Some(name) => {
            raw.items(Section::RatingSet).find(|set| set.text("RSETNAM", "") == name.text).ok_or_else(|| {
                Diagnostic::error(format!("there is no switching device rating set `{}`", name.text)).at(name.span)
            })?
        }
        None => item,
    };
    rated(device, ratings, "RATE", raw.header.lines_by_current)
}
