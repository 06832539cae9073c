//! What the rows of a MATPOWER case stand for. They have been checked, and each comes with its place.

use crate::diagnostic::{Diagnostic, Span};
use crate::import::grid::{
    Branch, BranchKind, Bus, BusKind, DcControl, DcEnd, DcLink, Generator, Grid, Load, Shunt, Site, Storage,
};
use crate::import::identifiers::Identifiers;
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
    let branch = |(row, span): ([f64; 13], Span)| {
        let [from, to, r, x, b, rating, rate_b, rate_c, tap, shift, status, low, high] = row;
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
            short_term_rating: rate_b.max(0.0),
            brief_rating: rate_c.max(0.0),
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

/// As in MATPOWER with `toggle_dcline`: each end holds the voltage of its bus, and PT follows from the losses.
pub fn add_dc_line(grid: &mut Grid, (row, span): ([f64; 17], Span), warnings: &mut Vec<Diagnostic>) {
    let [from, to, status, p, delivered, _, _, v_from, v_to, p_min, p_max, rest @ ..] = row;
    let [q_min_from, q_max_from, q_min_to, q_max_to, fixed_loss, linear_loss] = rest;
    let end = |bus: f64, v_set, q_min, q_max| DcEnd {
        q_min,
        q_max,
        ..DcEnd::new(bus as u64, DcControl::Voltage { v_set, remote: None })
    };
    let ends = [end(from, v_from, q_min_from, q_max_from), end(to, v_to, q_min_to, q_max_to)];
    let buses = |ends: &[DcEnd; 2]| (ends[0].bus.min(ends[1].bus), ends[0].bus.max(ends[1].bus));
    let circuit = 1 + grid.links.iter().filter(|other| buses(&other.ends) == buses(&ends)).count();
    let link = DcLink {
        p_min,
        p_max,
        losses: [fixed_loss, linear_loss, 0.0],
        in_service: status > 0.0,
        ..DcLink::new(span, circuit.to_string(), ends, p)
    };
    if link.in_service {
        let is_end = |bus: &&mut Bus| bus.kind == BusKind::Load && link.ends.iter().any(|end| end.bus == bus.number);
        grid.buses.iter_mut().filter(is_end).for_each(|bus| bus.kind = BusKind::Generator);
        if delivered != 0.0 && (delivered - (p - fixed_loss - linear_loss * p)).abs() > 0.01 {
            let title = format!("DC line {} delivers PF less LOSS0 and LOSS1, as in MATPOWER, and not PT", link.key());
            warnings.push(Diagnostic::warning(title).at(span));
        }
    }
    grid.links.push(link);
}

/// `ps` and `qs` are what a store draws from its bus.
pub fn stores(rows: impl Iterator<Item = ([f64; 17], Span)>) -> Vec<Generator> {
    let mut ids = Identifiers::default();
    let store = |(row, span): ([f64; 17], Span)| {
        let [bus, p, q, energy, capacity, charging, discharging, _, _, _, q_min, q_max, .., status] = row;
        let site = Site::new(span, bus as u64, format!("storage{}", ids.next(bus as u64, None)), status > 0.0);
        Generator {
            p: -p,
            q: -q,
            p_min: -charging,
            p_max: discharging,
            q_min: -q_max,
            q_max: -q_min,
            regulating: false,
            storage: Some(Storage { capacity: Some(capacity), energy: Some(energy) }),
            ..Generator::new(site)
        }
    };
    rows.map(store).collect()
}
