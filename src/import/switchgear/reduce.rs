//! From one bus for each node to one for each set of nodes that closed switches join.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{End, Terminal};
use crate::{
    diagnostic::Diagnostic,
    import::{
        grid::{BusKind, DcControl, Grid},
        unless_any,
    },
    partition::Partition,
};

/// Merges the buses that links and closed switches join, and returns the new bus of each old one that has one.
///
/// A merged bus is the member with the lowest number. Names that the merging makes equal are told apart by a count.
pub fn reduce(grid: &mut Grid) -> Result<FxHashMap<u64, u64>, Vec<Diagnostic>> {
    let places: FxHashMap<u64, usize> = grid.buses.iter().enumerate().map(|(at, bus)| (bus.number, at)).collect();
    check_switches(grid, &places)?;
    let heirs = merged_numbers(grid, &places);
    move_equipment(grid, &heirs);
    merge_buses(grid, &places, &heirs);
    tell_apart(grid);
    isolate_unsupplied(grid);
    let kept: FxHashSet<u64> = grid.buses.iter().map(|bus| bus.number).collect();
    let heirs: FxHashMap<u64, u64> = heirs.into_iter().filter(|(_, heir)| kept.contains(heir)).collect();
    for node in &mut grid.switchgear.nodes {
        node.bus = heirs.get(&node.number).copied();
    }
    Ok(heirs)
}

fn check_switches(grid: &Grid, places: &FxHashMap<u64, usize>) -> Result<(), Vec<Diagnostic>> {
    let nodes: FxHashSet<u64> = grid.switchgear.nodes.iter().map(|node| node.number).collect();
    let known = |node: u64| nodes.contains(&node) && places.contains_key(&node);
    let (mut errors, mut seen) = (Vec::new(), FxHashMap::default());
    for switch in &grid.switchgear.switches {
        if !(known(switch.from) && known(switch.to)) {
            errors.push(Diagnostic::error(format!("switch {} is at an unknown node", switch.id)).at(switch.span));
        }
        if let Some(earlier) = seen.insert(switch.id.as_str(), switch.span) {
            let error = Diagnostic::error(format!("switch {} is listed twice", switch.id));
            errors.push(error.label(switch.span, "listed again here").label(earlier, "listed here"));
        }
    }
    unless_any(errors)
}

fn merged_numbers(grid: &Grid, places: &FxHashMap<u64, usize>) -> FxHashMap<u64, u64> {
    let gear = &grid.switchgear;
    let closed = gear.switches.iter().filter(|switch| switch.closed).map(|switch| (switch.from, switch.to));
    let pairs = closed.chain(gear.links.iter().copied());
    let sets = Partition::new(places_of(pairs, places), grid.buses.len());
    let mut lowest = vec![u64::MAX; grid.buses.len()];
    for (at, bus) in grid.buses.iter().enumerate() {
        lowest[sets.of(at)] = lowest[sets.of(at)].min(bus.number);
    }
    grid.buses.iter().enumerate().map(|(at, bus)| (bus.number, lowest[sets.of(at)])).collect()
}

fn places_of(
    pairs: impl Iterator<Item = (u64, u64)>,
    places: &FxHashMap<u64, usize>,
) -> impl Iterator<Item = (usize, usize)> {
    pairs.filter_map(|(from, to)| Some((*places.get(&from)?, *places.get(&to)?)))
}

fn move_equipment(grid: &mut Grid, heirs: &FxHashMap<u64, u64>) {
    let nodes: FxHashSet<u64> = grid.switchgear.nodes.iter().map(|node| node.number).collect();
    let heir = |bus: u64| heirs.get(&bus).copied().unwrap_or(bus);
    let mut attach = |bus: &mut u64, end: End| {
        if nodes.contains(bus) {
            grid.switchgear.terminals.push(Terminal { node: *bus, end });
        }
        *bus = heir(*bus);
    };
    for (at, unit) in grid.generators.iter_mut().enumerate() {
        attach(&mut unit.site.bus, End::Generator(at));
        unit.remote = unit.remote.map(heir);
    }
    for (at, load) in grid.loads.iter_mut().enumerate() {
        attach(&mut load.site.bus, End::Load(at));
    }
    for (at, shunt) in grid.shunts.iter_mut().enumerate() {
        attach(&mut shunt.site.bus, End::Shunt(at));
    }
    for (at, branch) in grid.branches.iter_mut().enumerate() {
        attach(&mut branch.from, End::From(at));
        attach(&mut branch.to, End::To(at));
    }
    for (at, unit) in grid.compensators.iter_mut().enumerate() {
        attach(&mut unit.site.bus, End::Compensator(at));
        unit.remote = unit.remote.map(heir);
    }
    for (at, motor) in grid.motors.iter_mut().enumerate() {
        attach(&mut motor.site.bus, End::Motor(at));
    }
    for (at, link) in grid.links.iter_mut().enumerate() {
        for (side, end) in link.ends.iter_mut().enumerate() {
            attach(&mut end.bus, End::Converter(at, side));
            if let DcControl::Voltage { remote, .. } = &mut end.control {
                *remote = remote.map(heir);
            }
        }
    }
}

/// A bus keeps the strongest kind among its members, and is dropped if it holds only switches.
fn merge_buses(grid: &mut Grid, places: &FxHashMap<u64, usize>, heirs: &FxHashMap<u64, u64>) {
    let rank = |kind: BusKind| [BusKind::Load, BusKind::Generator, BusKind::Swing].iter().position(|&k| k == kind);
    for at in 0..grid.buses.len() {
        let (kind, heir) = (grid.buses[at].kind, places[&heirs[&grid.buses[at].number]]);
        if rank(kind) > rank(grid.buses[heir].kind) {
            grid.buses[heir].kind = kind;
        }
    }
    let gear = &grid.switchgear;
    for busbar in &gear.busbars {
        grid.buses[places[&heirs[&busbar.node]]].sections.push(busbar.id.clone());
    }
    let nodes: FxHashSet<u64> = gear.nodes.iter().map(|node| node.number).collect();
    let held = gear.terminals.iter().map(|terminal| terminal.node).chain(gear.busbars.iter().map(|bar| bar.node));
    let held = held.chain(grid.generators.iter().filter_map(|unit| unit.remote));
    let held = held.chain(grid.compensators.iter().filter_map(|unit| unit.remote));
    let held = held.chain(grid.links.iter().flat_map(|link| &link.ends).filter_map(|end| match end.control {
        DcControl::Voltage { remote, .. } => remote,
        _ => None,
    }));
    let used: FxHashSet<u64> = held.filter_map(|node| heirs.get(&node).copied()).collect();
    grid.buses.retain(|bus| !nodes.contains(&bus.number) || used.contains(&bus.number));
}

fn tell_apart(grid: &mut Grid) {
    count_repeats(grid.generators.iter_mut().map(|unit| ((unit.site.bus, 0), &mut unit.site.id)));
    count_repeats(grid.loads.iter_mut().map(|load| ((load.site.bus, 0), &mut load.site.id)));
    count_repeats(grid.shunts.iter_mut().map(|shunt| ((shunt.site.bus, 0), &mut shunt.site.id)));
    count_repeats(grid.branches.iter_mut().map(|branch| (branch.corridor(), &mut branch.circuit)));
    count_repeats(grid.compensators.iter_mut().map(|unit| ((unit.site.bus, 0), &mut unit.site.id)));
    count_repeats(grid.motors.iter_mut().map(|motor| ((motor.site.bus, 0), &mut motor.site.id)));
    let corridor = |[a, b]: [u64; 2]| (a.min(b), a.max(b));
    count_repeats(
        grid.links.iter_mut().map(|link| (corridor([link.ends[0].bus, link.ends[1].bus]), &mut link.circuit)),
    );
}

fn count_repeats<'a>(names: impl Iterator<Item = ((u64, u64), &'a mut String)>) {
    let mut taken = FxHashSet::default();
    for (place, name) in names {
        let mut count = 0;
        while !taken.insert((place, name.clone())) {
            count += 1;
            *name = count.to_string();
        }
    }
}

/// Open switches leave busbars, bays and whole lines with no path to any generator.
fn isolate_unsupplied(grid: &mut Grid) {
    let places: FxHashMap<u64, usize> = grid.buses.iter().enumerate().map(|(at, bus)| (bus.number, at)).collect();
    let live = grid.branches.iter().filter(|branch| branch.closed && branch.in_service);
    let islands = Partition::new(places_of(live.map(|branch| (branch.from, branch.to)), &places), grid.buses.len());
    let units = grid.generators.iter().filter(|unit| unit.site.in_service);
    let converters = grid.links.iter().filter(|link| link.in_service).flat_map(|link| &link.ends).map(|end| end.bus);
    let sources: Vec<u64> = units.map(|unit| unit.site.bus).chain(converters.clone()).collect();
    let supplied: FxHashSet<usize> = sources.iter().filter_map(|bus| Some(islands.of(*places.get(bus)?))).collect();
    let mut sizes = vec![0_usize; grid.buses.len()];
    (0..grid.buses.len()).for_each(|at| sizes[islands.of(at)] += 1);
    let fed = converters.filter(|bus| sources.iter().filter(|&other| other == bus).count() > 1);
    let loaded: FxHashSet<u64> = grid.loads.iter().map(|load| load.site.bus).chain(fed).collect();
    for (at, bus) in grid.buses.iter_mut().enumerate() {
        // A unit behind its own open breaker supplies nothing.
        let alone = sizes[islands.of(at)] == 1 && bus.kind != BusKind::Swing && !loaded.contains(&bus.number);
        if alone || !supplied.contains(&islands.of(at)) {
            bus.kind = BusKind::Isolated;
        }
    }
}
