//! The rules that a grid must keep, whichever format it came from.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    grid::{Branch, BranchKind, DcControl, DcEnd, Grid, Shunt, Site},
    islands, regulation, unless_any,
};
use crate::diagnostic::{Diagnostic, Span};

/// Refuses an inconsistent grid, and makes explicit what the formats leave to convention.
pub fn settle(mut grid: Grid, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    leave_out_loose_branches(&mut grid, warnings);
    bus_numbers(grid.buses.iter().map(|bus| (bus.number, bus.span)).collect(), bus_uses(&grid))?;
    tell_apart(&mut grid, warnings);
    let islands = islands::settle(&mut grid, warnings);
    regulation::settle(&mut grid, warnings);
    find_couplers(&mut grid, warnings);
    warnings.extend(negative_ratings(&grid));
    // Closed switches may bypass a branch, which is then no surprise.
    for branch in grid
        .branches
        .iter()
        .filter(|branch| branch.from == branch.to && (grid.switchgear.switches.is_empty() || !branch.in_service))
    {
        let fate = if branch.in_service { "" } else { ", and is left out" };
        warnings
            .push(Diagnostic::warning(format!("branch {} joins a bus to itself{fate}", branch.key())).at(branch.span));
    }
    unless_any([unusable_values(&grid), unusable_equipment(&grid), islands.err().into_iter().collect()].concat())?;
    Ok(grid)
}

/// A file that is cut from a larger grid may keep open branches to the rest.
fn leave_out_loose_branches(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    let known: FxHashSet<u64> = grid.buses.iter().map(|bus| bus.number).collect();
    grid.branches.retain(|branch| {
        let is_open = !branch.closed && branch.open_end.is_none();
        let missing = [branch.from, branch.to].into_iter().find(|end| is_open && !known.contains(end));
        warnings.extend(missing.map(|bus| loose_branch(bus, branch.span)));
        missing.is_none()
    });
}

pub fn loose_branch(bus: u64, span: Span) -> Diagnostic {
    Diagnostic::warning(format!("an open branch to bus {bus}, which the bus data do not list, is left out")).at(span)
}

fn bus_uses(grid: &Grid) -> impl Iterator<Item = (u64, Span)> {
    let ends = grid.branches.iter().flat_map(|branch| [(branch.from, branch.span), (branch.to, branch.span)]);
    let units = grid.generators.iter().map(|unit| (&unit.site, unit.remote));
    let sited = units
        .chain(grid.compensators.iter().map(|unit| (&unit.site, unit.remote)))
        .chain(grid.loads.iter().map(|load| (&load.site, None)))
        .chain(grid.shunts.iter().map(|shunt| (&shunt.site, None)))
        .chain(grid.motors.iter().map(|motor| (&motor.site, None)))
        .map(|(site, remote)| (site.bus, remote, site.span));
    let terminals = grid.links.iter().flat_map(|link| {
        link.ends.iter().map(|end| match end.control {
            DcControl::Voltage { remote, .. } => (end.bus, remote, link.span),
            _ => (end.bus, None, link.span),
        })
    });
    let with_remote = |(bus, remote, span)| [Some(bus), remote].into_iter().flatten().map(move |bus| (bus, span));
    sited.chain(terminals).flat_map(with_remote).chain(ends)
}

/// Each bus is listed once, and each use names a listed bus.
pub fn bus_numbers(buses: Vec<(u64, Span)>, uses: impl Iterator<Item = (u64, Span)>) -> Result<(), Vec<Diagnostic>> {
    if buses.is_empty() {
        return Err(Diagnostic::error("the grid has no buses").into());
    }
    let known: FxHashSet<u64> = buses.iter().map(|&(number, _)| number).collect();
    let mut errors = repeats(buses.into_iter(), |number| format!("duplicate bus: bus {number} is listed twice"));
    errors.extend(uses.filter(|(number, _)| !known.contains(number)).map(|(number, span)| unknown_bus(number, span)));
    unless_any(errors)
}

pub fn unknown_bus(number: u64, span: Span) -> Diagnostic {
    Diagnostic::error(format!("unknown bus {number}")).label(span, "the bus data do not list it")
}

pub fn unsupported(device: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("{device} is in service, and such equipment cannot be imported"))
        .at(span)
        .hint("take it out of service in the file, and stand in for it with loads, generators or a .btt component")
}

pub fn unusable_cost(unit: &Site, span: Span) -> Diagnostic {
    Diagnostic::warning(format!("the cost of generator {} is left out", unit.key()))
        .at(span)
        .hint("a cost is a polynomial of degree 2 at most, or two or more points in order of rising power")
}

fn repeats<K: Hash + Eq + Copy>(
    items: impl Iterator<Item = (K, Span)>,
    title: impl Fn(K) -> String,
) -> Vec<Diagnostic> {
    let mut seen = FxHashMap::default();
    items
        .filter_map(|(key, span)| {
            let earlier = seen.insert(key, span)?;
            Some(Diagnostic::error(title(key)).label(span, "listed again here").label(earlier, "listed here"))
        })
        .collect()
}

/// Gives a device whose identifier is taken one of its own.
fn tell_apart(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    fn at_bus(site: &mut Site) -> ((u64, Option<u64>), &mut String, Span) {
        ((site.bus, None), &mut site.id, site.span)
    }
    rename_repeats("generator", grid.generators.iter_mut().map(|unit| at_bus(&mut unit.site)), warnings);
    rename_repeats("compensator", grid.compensators.iter_mut().map(|unit| at_bus(&mut unit.site)), warnings);
    rename_repeats("load", grid.loads.iter_mut().map(|load| at_bus(&mut load.site)), warnings);
    rename_repeats("shunt", grid.shunts.iter_mut().map(|shunt| at_bus(&mut shunt.site)), warnings);
    rename_repeats("induction machine", grid.motors.iter_mut().map(|motor| at_bus(&mut motor.site)), warnings);
    let between = |a: u64, b: u64| (a.min(b), Some(a.max(b)));
    let branches = grid.branches.iter_mut().map(|line| (between(line.from, line.to), &mut line.circuit, line.span));
    rename_repeats("branch", branches, warnings);
    let links =
        grid.links.iter_mut().map(|link| (between(link.ends[0].bus, link.ends[1].bus), &mut link.circuit, link.span));
    rename_repeats("DC link", links, warnings);
}

fn rename_repeats<'a>(
    kind: &str,
    devices: impl Iterator<Item = ((u64, Option<u64>), &'a mut String, Span)>,
    warnings: &mut Vec<Diagnostic>,
) {
    let devices: Vec<_> = devices.collect();
    let mut first = FxHashMap::default();
    for (at, (place, id, span)) in devices.iter().enumerate() {
        first.entry((*place, id.to_string())).or_insert((at, *span));
    }
    if first.len() == devices.len() {
        return;
    }
    let mut copies = FxHashMap::default();
    for (at, (place, id, span)) in devices.into_iter().enumerate() {
        let (holder, earlier) = first[&(place, id.clone())];
        if holder == at {
            continue;
        }
        let copy = copies.entry(holder).or_insert(1_usize);
        let own = loop {
            *copy += 1;
            let own = format!("{id}_{copy}");
            if !first.contains_key(&(place, own.clone())) {
                break own;
            }
        };
        let place = place.1.map_or(place.0.to_string(), |to| format!("{}-{to}", place.0));
        let title = format!("{kind} {place}:{id} is listed again, and the later one is named {place}:{own}");
        let hint = "both are kept, and the first keeps its name; if they are one device, remove a record";
        warnings
            .push(Diagnostic::warning(title).label(span, "listed again here").label(earlier, "listed here").hint(hint));
        *id = own;
    }
}

/// A branch without impedance or ratio is a coupler. That has no shunts, so they move to the buses.
fn find_couplers(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    // Across less than this, rounding alone leaves more mismatch than a solution may have.
    const LEAST_IMPEDANCE: f64 = 1e-8;
    let is_jumper = |branch: &&mut Branch| (f64::MIN_POSITIVE..LEAST_IMPEDANCE).contains(&branch.r.hypot(branch.x));
    for branch in grid.branches.iter_mut().filter(is_jumper) {
        let has_ratio = (branch.tap, branch.shift) != (1.0, 0.0);
        (branch.r, branch.x) = (0.0, if has_ratio { LEAST_IMPEDANCE } else { 0.0 });
    }
    let ideal = |branch: &&mut Branch| (branch.r, branch.x, branch.tap, branch.shift) == (0.0, 0.0, 1.0, 0.0);
    for branch in grid.branches.iter_mut().filter(ideal) {
        branch.kind = BranchKind::Coupler;
        (branch.tap_steps, branch.shift_steps) = (None, None);
        for (bus, (g, b)) in [(branch.from, branch.from_shunt), (branch.to, branch.to_shunt)] {
            let (g, b) = (g * grid.base_mva, (b + branch.b / 2.0) * grid.base_mva);
            if (g, b) != (0.0, 0.0) {
                let (span, id) = (branch.span, branch.key());
                let title = format!("branch {id} has no impedance, so its shunt at bus {bus} will not switch with it");
                warnings.push(Diagnostic::warning(title).at(span));
                let site = Site::new(span, bus, id, branch.closed && branch.in_service);
                grid.shunts.push(Shunt::new(site, g, b));
            }
        }
    }
}

fn negative_ratings(grid: &Grid) -> Option<Diagnostic> {
    let mut negative = grid.branches.iter().filter(|branch| branch.rating < 0.0);
    let first = negative.next()?;
    let title = format!("branch {} has a negative rating, which is read as no limit", first.key());
    Some(Diagnostic::warning(title).label(first.span, format!("the first of {}", 1 + negative.count())))
}

const UNSOUND: &str = "has a value that is infinite or not a number";

/// Limits may be infinite.
fn sound(values: &[f64], limits: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite()) && !limits.iter().any(|limit| limit.is_nan())
}

fn unusable_values(grid: &Grid) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut require = |holds: bool, span: Span, device: &dyn Fn() -> String, fault: &str| {
        if !holds {
            errors.push(Diagnostic::error(format!("{} {fault}", device())).at(span));
        }
    };
    for value in [Some(grid.base_mva), grid.frequency].into_iter().flatten() {
        let positive = value.is_finite() && value > 0.0;
        require(positive, Span::NONE, &|| "the grid".into(), "needs a positive base power and frequency");
    }
    for bus in &grid.buses {
        let limits = [bus.v_min, bus.v_max].map(Option::unwrap_or_default);
        let device = || format!("bus {}", bus.number);
        require(sound(&[bus.base_kv, bus.voltage, bus.angle], &limits), bus.span, &device, UNSOUND);
        require(bus.base_kv.is_nan() || bus.base_kv >= 0.0, bus.span, &device, "has a negative base voltage");
    }
    for unit in &grid.generators {
        let (span, device) = (unit.site.span, || format!("generator {}", unit.site.key()));
        let limits = [unit.p_min, unit.p_max, unit.q_min, unit.q_max];
        require(sound(&[unit.p, unit.q, unit.v_set, unit.slack_share], &limits), span, &device, UNSOUND);
        let holds_nothing = unit.regulating && unit.site.in_service && unit.v_set <= 0.0;
        require(!holds_nothing, span, &device, "needs a positive voltage set-point");
    }
    for load in &grid.loads {
        let values = [load.power, load.current, load.impedance].map(<[f64; 2]>::from);
        require(sound(values.as_flattened(), &[]), load.site.span, &|| format!("load {}", load.site.key()), UNSOUND);
    }
    for shunt in &grid.shunts {
        require(sound(&[shunt.g, shunt.b], &[]), shunt.site.span, &|| format!("shunt {}", shunt.site.key()), UNSOUND);
    }
    for branch in &grid.branches {
        let &Branch { span, r, x, b, tap, shift, from_shunt, to_shunt, .. } = branch;
        let device = || format!("branch {}", branch.key());
        let values = [r, x, b, tap, shift, from_shunt.0, from_shunt.1, to_shunt.0, to_shunt.1];
        let ends = branch.limits.iter().chain(&branch.emergency).flat_map(|limits| limits.values());
        let limits: Vec<_> = ends.chain([branch.rating, branch.short_term_rating, branch.brief_rating]).collect();
        require(sound(&values, &limits), span, &device, UNSOUND);
        let mut steps = branch.tap_steps.iter().chain(&branch.shift_steps);
        require(steps.all(|steps| sound(&steps.values, &[])), span, &device, UNSOUND);
        require(tap.is_nan() || tap > 0.0, span, &device, "needs a positive turns ratio");
        let ideal = branch.kind != BranchKind::Coupler && (r, x) == (0.0, 0.0);
        require(!ideal, span, &device, "has a tap or phase shift but no impedance");
    }
    errors
}

fn unusable_equipment(grid: &Grid) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut refuse = |span, device: String, fault: &str| errors.push(Diagnostic::error(device + " " + fault).at(span));
    for unit in &grid.compensators {
        let device = || format!("compensator {}", unit.site.key());
        if !sound(&[unit.q, unit.v_set, unit.slope], &[unit.q_min, unit.q_max]) {
            refuse(unit.site.span, device(), UNSOUND);
        } else if unit.site.in_service && (unit.v_set <= 0.0 || unit.q_min > unit.q_max) {
            refuse(unit.site.span, device(), "needs a positive voltage set-point, and its reactive limits in order");
        }
    }
    for motor in grid.motors.iter().filter(|motor| !sound(&[motor.p, motor.q.unwrap_or_default()], &[])) {
        refuse(motor.site.span, format!("induction machine {}", motor.site.key()), UNSOUND);
    }
    for link in &grid.links {
        let device = || format!("DC link {}", link.key());
        let is_sound = |end: &DcEnd| match end.control {
            DcControl::Voltage { v_set: value, .. } | DcControl::Reactive(value) | DcControl::Commutated(value) => {
                sound(&[value], &[end.q_min, end.q_max])
            }
        };
        let holds_nothing = |control| matches!(control, DcControl::Voltage { v_set, .. } if v_set <= 0.0);
        let [fixed, linear, quadratic] = link.losses;
        if !sound(&[link.p, link.p_per_degree, fixed, linear, quadratic], &[link.p_min, link.p_max])
            || !link.ends.iter().all(is_sound)
        {
            refuse(link.span, device(), UNSOUND);
        } else if link.in_service && link.ends.iter().any(|end| holds_nothing(end.control)) {
            refuse(link.span, device(), "needs a positive voltage set-point");
        } else if link.ends[0].bus == link.ends[1].bus {
            refuse(link.span, device(), "joins a bus to itself");
        }
    }
    let unknown: FxHashSet<u64> = grid.buses.iter().filter(|bus| bus.base_kv == 0.0).map(|bus| bus.number).collect();
    for branch in grid.branches.iter().filter(|_| !unknown.is_empty()) {
        let in_amperes = |end: usize| branch.limits[end].amperes.or(branch.emergency[end].amperes).is_some();
        if (in_amperes(0) && unknown.contains(&branch.from)) || (in_amperes(1) && unknown.contains(&branch.to)) {
            refuse(
                branch.span,
                format!("branch {}", branch.key()),
                "is rated in amperes at a bus with no base voltage",
            );
        }
    }
    errors
}
