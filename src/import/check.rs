//! The rules that a grid must keep, whichever format it came from.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    grid::{Branch, BranchKind, BusKind, Grid, Shunt, Site},
    unless_any,
};
use crate::diagnostic::{Diagnostic, Span};

type Kinds = FxHashMap<u64, BusKind>;

/// Refuses an inconsistent grid, and makes explicit what the formats leave to convention.
pub fn settle(mut grid: Grid, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    let ends = grid.branches.iter().flat_map(|branch| [(branch.from, branch.span), (branch.to, branch.span)]);
    let remotes = grid.generators.iter().filter_map(|unit| Some((unit.remote?, unit.site.span)));
    let uses = sites(&grid).map(|(_, site)| (site.bus, site.span)).chain(ends).chain(remotes);
    bus_numbers(grid.buses.iter().map(|bus| (bus.number, bus.span)).collect(), uses)?;
    unique_names(&grid)?;
    move_idle_swing(&mut grid, warnings);
    let kinds: Kinds = grid.buses.iter().map(|bus| (bus.number, bus.kind)).collect();
    switch_off_isolated(&mut grid, &kinds);
    assign_voltage_control(&mut grid, &kinds, warnings);
    find_couplers(&mut grid, warnings);
    warnings.extend(negative_ratings(&grid));
    unless_any([unusable_values(&grid), swing_faults(&grid)].concat())?;
    Ok(grid)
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

fn sites(grid: &Grid) -> impl Iterator<Item = (&'static str, &Site)> {
    let generators = grid.generators.iter().map(|unit| ("generator", &unit.site));
    let loads = grid.loads.iter().map(|load| ("load", &load.site));
    generators.chain(loads).chain(grid.shunts.iter().map(|shunt| ("shunt", &shunt.site)))
}

fn unique_names(grid: &Grid) -> Result<(), Vec<Diagnostic>> {
    let devices = sites(grid).map(|(kind, site)| ((kind, site.bus, site.id.as_str()), site.span));
    let branches = grid.branches.iter().map(|branch| ((branch.corridor(), branch.circuit.as_str()), branch.span));
    let mut errors = repeats(devices, |(kind, bus, id)| format!("{kind} {bus}:{id} is listed twice"));
    errors.extend(repeats(branches, |((from, to), circuit)| format!("branch {from}-{to}:{circuit} is listed twice")));
    unless_any(errors.into_iter().map(|error| error.hint("give each its own identifier, or remove one")).collect())
}

fn switch_off_isolated(grid: &mut Grid, kinds: &Kinds) {
    let live = |bus: u64| kinds.get(&bus) != Some(&BusKind::Isolated);
    let generators = grid.generators.iter_mut().map(|unit| &mut unit.site);
    let loads = grid.loads.iter_mut().map(|load| &mut load.site);
    for site in generators.chain(loads).chain(grid.shunts.iter_mut().map(|shunt| &mut shunt.site)) {
        site.in_service &= live(site.bus);
    }
    for branch in &mut grid.branches {
        branch.in_service &= live(branch.from) && live(branch.to);
    }
}

/// If the only swing bus has no unit in service, the first generator bus with one takes over, as in MATPOWER.
fn move_idle_swing(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    let supplied: FxHashSet<u64> =
        grid.generators.iter().filter(|unit| unit.site.in_service).map(|unit| unit.site.bus).collect();
    let swing: Vec<usize> = (0..grid.buses.len()).filter(|&at| grid.buses[at].kind == BusKind::Swing).collect();
    let heir = grid.buses.iter().position(|bus| bus.kind == BusKind::Generator && supplied.contains(&bus.number));
    if let (&[idle], Some(heir)) = (&swing[..], heir)
        && !supplied.contains(&grid.buses[idle].number)
    {
        let (from, to) = (grid.buses[idle].number, grid.buses[heir].number);
        let title = format!("swing bus {from} has no generator in service, so bus {to} takes its place");
        warnings.push(Diagnostic::warning(title).at(grid.buses[idle].span));
        (grid.buses[idle].kind, grid.buses[heir].kind) = (BusKind::Load, BusKind::Swing);
    }
}

/// Where units disagree about a voltage, the last one in the file decides, as in MATPOWER.
fn assign_voltage_control(grid: &mut Grid, kinds: &Kinds, warnings: &mut Vec<Diagnostic>) {
    let swing = |bus: u64| kinds.get(&bus) == Some(&BusKind::Swing);
    let (mut plants, mut targets) = (FxHashMap::default(), FxHashMap::default());
    for unit in grid.generators.iter_mut().rev() {
        let (bus, span) = (unit.site.bus, unit.site.span);
        unit.regulating = swing(bus) || (unit.regulating && kinds.get(&bus) != Some(&BusKind::Load));
        unit.remote = unit.remote.filter(|&remote| unit.regulating && remote != bus);
        if !(unit.regulating && unit.site.in_service) {
            continue;
        }
        let usable = |remote: &u64| !swing(bus) && !swing(*remote) && kinds.get(remote) != Some(&BusKind::Isolated);
        let remote = *plants.entry(bus).or_insert(unit.remote.filter(usable));
        let (asked, held) = (unit.remote.unwrap_or(bus), remote.unwrap_or(bus));
        if asked != held {
            let title = format!("generator {} holds the voltage of bus {held}, not of bus {asked}", unit.site.key());
            warnings.push(Diagnostic::warning(title).at(span).hint(
                "the units at a bus follow the last of them, and remote control cannot involve a swing or isolated bus",
            ));
        }
        let (v_set, decider) = *targets.entry(held).or_insert((unit.v_set, span));
        if v_set != unit.v_set {
            warnings.push(
                Diagnostic::warning(format!(
                    "the units that regulate bus {held} disagree, so it is held at {v_set} pu"
                ))
                .label(span, format!("asks for {} pu", unit.v_set))
                .label(decider, "the last unit decides"),
            );
        }
        (unit.remote, unit.v_set) = (remote, v_set);
    }
}

/// A branch without impedance or ratio is a coupler. That has no shunts, so they move to the buses.
fn find_couplers(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    let ideal = |branch: &&mut Branch| (branch.r, branch.x, branch.tap, branch.shift) == (0.0, 0.0, 1.0, 0.0);
    for branch in grid.branches.iter_mut().filter(ideal) {
        branch.kind = BranchKind::Coupler;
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

fn unusable_values(grid: &Grid) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut require = |holds: bool, span: Span, device: &dyn Fn() -> String, fault: &str| {
        if !holds {
            errors.push(Diagnostic::error(format!("{} {fault}", device())).at(span));
        }
    };
    // Limits may be infinite.
    let sound = |values: &[f64], limits: &[f64]| {
        values.iter().all(|value| value.is_finite()) && !limits.iter().any(|limit| limit.is_nan())
    };
    let unsound = "has a value that is infinite or not a number";
    for value in [Some(grid.base_mva), grid.frequency].into_iter().flatten() {
        let positive = value.is_finite() && value > 0.0;
        require(positive, Span::NONE, &|| "the grid".into(), "needs a positive base power and frequency");
    }
    for bus in &grid.buses {
        let limits = [bus.v_min, bus.v_max].map(Option::unwrap_or_default);
        let device = || format!("bus {}", bus.number);
        require(sound(&[bus.base_kv, bus.voltage, bus.angle], &limits), bus.span, &device, unsound);
        require(bus.base_kv.is_nan() || bus.base_kv >= 0.0, bus.span, &device, "has a negative base voltage");
    }
    for unit in &grid.generators {
        let (span, device) = (unit.site.span, || format!("generator {}", unit.site.key()));
        let limits = [unit.p_min, unit.p_max, unit.q_min, unit.q_max];
        require(sound(&[unit.p, unit.q, unit.v_set], &limits), span, &device, unsound);
        let holds_nothing = unit.regulating && unit.site.in_service && unit.v_set <= 0.0;
        require(!holds_nothing, span, &device, "needs a positive voltage set-point");
    }
    for load in &grid.loads {
        let values = [load.power, load.current, load.impedance].map(<[f64; 2]>::from);
        require(sound(values.as_flattened(), &[]), load.site.span, &|| format!("load {}", load.site.key()), unsound);
    }
    for shunt in &grid.shunts {
        require(sound(&[shunt.g, shunt.b], &[]), shunt.site.span, &|| format!("shunt {}", shunt.site.key()), unsound);
    }
    for branch in &grid.branches {
        let &Branch { span, r, x, b, tap, shift, from_shunt, to_shunt, .. } = branch;
        let device = || format!("branch {}", branch.key());
        let values = [r, x, b, tap, shift, from_shunt.0, from_shunt.1, to_shunt.0, to_shunt.1];
        require(sound(&values, &[branch.rating]), span, &device, unsound);
        require(branch.from != branch.to, span, &device, "joins a bus to itself");
        require(tap.is_nan() || tap > 0.0, span, &device, "needs a positive turns ratio");
        let ideal = branch.kind != BranchKind::Coupler && (r, x) == (0.0, 0.0);
        require(!ideal, span, &device, "has a tap or phase shift but no impedance");
    }
    errors
}

fn swing_faults(grid: &Grid) -> Vec<Diagnostic> {
    let swing: Vec<_> = grid.buses.iter().filter(|bus| bus.kind == BusKind::Swing).collect();
    if swing.is_empty() {
        let first = grid.buses.first().map_or(Span::NONE, |bus| bus.span);
        return Diagnostic::error("the grid has no swing bus")
            .label(first, "the bus data start here")
            .hint("mark a generator's bus as the swing (reference) bus, which is type 3")
            .into();
    }
    let supplied: FxHashSet<u64> =
        grid.generators.iter().filter(|unit| unit.site.in_service).map(|unit| unit.site.bus).collect();
    swing
        .into_iter()
        .filter(|bus| !supplied.contains(&bus.number))
        .map(|bus| {
            Diagnostic::error(format!("swing bus {} has no generator in service", bus.number))
                .at(bus.span)
                .hint("put a unit there in service, or make another bus the swing bus")
        })
        .collect()
}
