//! What the rows of a MATPOWER case stand for. They have been checked, and each comes with its place.

use crate::diagnostic::Span;
use crate::import::grid::{Branch, BranchKind, Bus, BusKind, Generator, Grid, Load, Shunt, Site};
use rustc_hash::FxHashMap;

/// Adds a bus, with its load and its shunt if it has them.
pub fn add_bus(grid: &mut Grid, (row, span): ([f64; 13], Span)) {
    let [number, kind, p, q, g, b, area, voltage, angle, base_kv, zone, v_max, v_min] = row;
    let number = number as u64;
    let site = || Site::new(span, number, "1".into(), true);
    if (p, q) != (0.0, 0.0) {
        grid.loads.push(Load::new(site(), p, q));
    }
    if (g, b) != (0.0, 0.0) {
        grid.shunts.push(Shunt::new(site(), g, b));
    }
    let is_limited = v_max > 0.0;
    grid.buses.push(Bus {
        kind: BusKind::from_code(kind as u64).unwrap_or(BusKind::Load),
        voltage,
        angle,
        v_min: is_limited.then_some(v_min),
        v_max: is_limited.then_some(v_max),
        area: area as u64,
        zone: zone as u64,
        ..Bus::new(span, number, base_kv)
    });
}

/// The units at a bus are numbered from 1, in the order of the file.
pub fn generators(rows: impl Iterator<Item = ([f64; 10], Span)>) -> Vec<Generator> {
    let mut counts = FxHashMap::<u64, usize>::default();
    let generator = |([bus, p, q, q_max, q_min, v_set, mbase, status, p_max, p_min], span): ([f64; 10], Span)| {
        let count = counts.entry(bus as u64).and_modify(|count| *count += 1).or_insert(1);
        Generator {
            p,
            q,
            v_set,
            q_min,
            q_max,
            p_min,
            p_max,
            mbase: Some(mbase).filter(|&mbase| mbase.is_finite() && mbase > 0.0),
            ..Generator::new(Site::new(span, bus as u64, count.to_string(), status > 0.0))
        }
    };
    rows.map(generator).collect()
}

/// Parallel branches are numbered from 1, in the order of the file and whatever their direction.
pub fn branches(rows: impl Iterator<Item = ([f64; 13], Span)>) -> Vec<Branch> {
    let mut counts = FxHashMap::<(u64, u64), usize>::default();
    let branch = |([from, to, r, x, b, rating, _, _, tap, shift, status, low, high], span): ([f64; 13], Span)| {
        let kind = if (tap, shift) == (0.0, 0.0) { BranchKind::Line } else { BranchKind::Transformer };
        let plain = Branch::new(span, kind, from as u64, to as u64, String::new());
        // Two zeros mean no limit, as does a full turn.
        let is_limited = (low, high) != (0.0, 0.0);
        Branch {
            circuit: counts.entry(plain.corridor()).and_modify(|count| *count += 1).or_insert(1).to_string(),
            r,
            x,
            b,
            rating,
            tap: if tap == 0.0 { 1.0 } else { tap },
            shift,
            angle_min: Some(low).filter(|&low| is_limited && low > -360.0),
            angle_max: Some(high).filter(|&high| is_limited && high < 360.0),
            closed: status == 1.0,
            ..plain
        }
    };
    rows.map(branch).collect()
}
