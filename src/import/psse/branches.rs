//! Lines, multi-section lines and switching devices.

use rustc_hash::FxHashMap;

use super::{
    layout::Item,
    record::Field,
    sections::{RawFile, Section},
};
use crate::{
    diagnostic::{Diagnostic, Outcome},
    import::grid::{Branch, BranchKind},
};

/// The type of switching device that can break a current. The others are generic connectors and disconnectors.
pub const BREAKER: i64 = 2;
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
    // A circuit that starts with `@` is a breaker, and one that starts with `*` a disconnector.
    Ok(Branch { name: item.text("NAME", ""), breaks_current: !branch.circuit.starts_with('*'), ..branch })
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
    let status = item.code("STAT", 0..=2, 1)?;
    let default_type = if item.text("CKT", "1").starts_with('@') { BREAKER } else { 1 };
    let device = Branch {
        x: if x.abs() <= ZERO_IMPEDANCE { 0.0 } else { x },
        closed: status != 0,
        lock: (status == 2).then(|| STUCK.into()),
        breaks_current: item.code("STYPE", 0..=3, default_type)? == BREAKER,
        ..between_buses(item)?
    };
    let ratings = match item.field("RSETNAM") {
        Some(name) => rating_set(raw, name)?,
        None => item,
    };
    rated(device, ratings, "RATE", raw.header.lines_by_current)
}

pub fn rating_set<'a>(raw: &'a RawFile, name: &Field) -> Outcome<Item<'a>> {
    raw.items(Section::RatingSet).find(|set| set.text("RSETNAM", "") == name.text).ok_or_else(|| {
        Diagnostic::error(format!("there is no switching device rating set `{}`", name.text)).at(name.span)
    })
}

/// Its key, and its buses from end to end.
pub fn multi_section_line(item: Item) -> Outcome<(String, Vec<u64>)> {
    let (from, to) = (item.bus("I")?, item.bus("J")?);
    let mut buses = vec![from];
    for k in 1..=9 {
        buses.extend(item.other_bus(&format!("DUM{k}"))?);
    }
    buses.push(to);
    Ok((format!("{from}-{to}:{}", item.text("ID", "&1")), buses))
}

/// There are no breakers between the sections of a line, so none can be switched by itself.
pub fn mark_sections(lines: &[(String, Vec<u64>)], branches: &mut [Branch]) {
    let mut keys = FxHashMap::default();
    for (key, buses) in lines.iter().filter(|(_, buses)| buses.len() > 2) {
        keys.extend(buses.windows(2).map(|ends| ((ends[0].min(ends[1]), ends[0].max(ends[1])), key)));
    }
    for branch in branches {
        let Some(&key) = keys.get(&branch.corridor()) else { continue };
        branch.lock = Some(format!("it is one section of the line {key}, and has no breakers of its own"));
        branch.section_of = Some(key.clone());
    }
}
