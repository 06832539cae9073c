//! Gives each island that can have one its swing bus, and numbers the synchronous areas.
//!
//! An island that ends up without a swing bus stays in the tables, since a model may close a line to it. The
//! compiler leaves it out if nothing does.

use rustc_hash::{FxHashMap, FxHashSet};

use super::grid::{Branch, Bus, BusKind, End, Generator, Grid, Nature, Shunt, Site};
use crate::{
    diagnostic::{Diagnostic, Span},
    partition::Partition,
};
use num_complex::Complex64;

/// The islands that the closed branches make, each known by the position of its first bus.
pub struct Islands {
    places: FxHashMap<u64, usize>,
    partition: Partition,
}

impl Islands {
    /// Every bus that a branch names must be listed.
    pub fn of(grid: &Grid) -> Islands {
        Islands::among(grid, |bus| bus.kind != BusKind::Isolated)
    }

    /// The same, with isolated buses joined too.
    pub fn with_dead(grid: &Grid) -> Islands {
        Islands::among(grid, |_| true)
    }

    fn among(grid: &Grid, counts: impl Fn(&Bus) -> bool) -> Islands {
        let places: FxHashMap<u64, usize> = grid.buses.iter().enumerate().map(|(at, bus)| (bus.number, at)).collect();
        let is_live = |at: usize| counts(&grid.buses[at]);
        let closed = grid.branches.iter().filter(|branch| branch.closed && branch.in_service);
        let edges = closed.map(|branch| (places[&branch.from], places[&branch.to]));
        // External grids are joined by the system beyond them.
        let external = grid.generators.iter().filter(|unit| unit.nature == Nature::External && unit.site.in_service);
        let external = external.map(|unit| places[&unit.site.bus]);
        let edges = edges.chain(external.clone().zip(external.skip(1)));
        let partition = Partition::new(edges.filter(|&(from, to)| is_live(from) && is_live(to)), grid.buses.len());
        Islands { places, partition }
    }

    pub fn island(&self, bus: u64) -> usize {
        self.partition.of(self.places[&bus])
    }
}

pub fn settle(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    let islands = Islands::of(grid);
    let isolated: FxHashSet<u64> =
        grid.buses.iter().filter(|bus| bus.kind == BusKind::Isolated).map(|bus| bus.number).collect();
    sites(grid).for_each(|site| site.in_service &= !isolated.contains(&site.bus));
    let marked = grid.buses.iter().find(|bus| bus.kind == BusKind::Swing).map(|bus| (bus.number, bus.span));
    choose_swing_buses(grid, &islands, warnings);
    let swing = grid.buses.iter().filter(|bus| bus.kind == BusKind::Swing);
    let live: FxHashSet<usize> = swing.map(|bus| islands.island(bus.number)).collect();

    stand_in_for_stubs(grid, &islands, &live);
    for branch in &mut grid.branches {
        branch.in_service &= !isolated.contains(&branch.from) && !isolated.contains(&branch.to);
    }
    for link in grid.links.iter_mut().filter(|link| link.in_service) {
        let [from, to] = [0, 1].map(|end| islands.island(link.ends[end].bus));
        if !(live.contains(&from) && live.contains(&to)) {
            link.in_service = false;
            let title = format!("DC link {} is out of service, as one of its ends has no swing bus", link.key());
            warnings.push(Diagnostic::warning(title).at(link.span));
        } else if from != to && link.p_per_degree != 0.0 {
            link.p_per_degree = 0.0;
            let title =
                format!("DC link {} joins two synchronous areas, so it does not follow their angles", link.key());
            warnings.push(Diagnostic::warning(title).at(link.span));
        }
    }
    number_areas(grid, &islands, &live);
    match marked {
        _ if !live.is_empty() => Ok(()),
        Some((number, span)) => Err(Diagnostic::error(format!("swing bus {number} has no generator in service"))
            .at(span)
            .hint("put a unit there in service, or make another bus the swing bus")),
        None => Err(Diagnostic::error("the grid has no swing bus")
            .label(grid.buses.first().map_or(Span::NONE, |bus| bus.span), "the bus data start here")
            .hint("mark a generator's bus as the swing (reference) bus, which is type 3")),
    }
}

fn sites(grid: &mut Grid) -> impl Iterator<Item = &mut Site> {
    (grid.generators.iter_mut().map(|unit| &mut unit.site))
        .chain(grid.compensators.iter_mut().map(|unit| &mut unit.site))
        .chain(grid.loads.iter_mut().map(|load| &mut load.site))
        .chain(grid.shunts.iter_mut().map(|shunt| &mut shunt.site))
        .chain(grid.motors.iter_mut().map(|motor| &mut motor.site))
}

/// A swing bus needs a unit in service, unless it is only the reference of an island whose units share the imbalance.
/// If that leaves an island without one, its first generator bus takes over, as in MATPOWER.
fn choose_swing_buses(grid: &mut Grid, islands: &Islands, warnings: &mut Vec<Diagnostic>) {
    let running = || grid.generators.iter().filter(|unit| unit.site.in_service);
    let supplied: FxHashSet<u64> = running().map(|unit| unit.site.bus).collect();
    let sharing: FxHashSet<usize> =
        running().filter(|unit| unit.slack_share > 0.0).map(|unit| islands.island(unit.site.bus)).collect();
    let (mut anchored, mut idle) = (FxHashSet::default(), Vec::new());
    for bus in grid.buses.iter_mut().filter(|bus| bus.kind == BusKind::Swing) {
        let island = islands.island(bus.number);
        if supplied.contains(&bus.number) || (sharing.contains(&island) && !anchored.contains(&island)) {
            anchored.insert(island);
        } else {
            bus.kind = BusKind::Load;
            idle.push((island, bus.number, bus.span));
        }
    }
    for (island, number, span) in idle {
        let is_heir = |bus: &&mut Bus| {
            bus.kind == BusKind::Generator && supplied.contains(&bus.number) && islands.island(bus.number) == island
        };
        let outcome = match grid.buses.iter_mut().filter(|_| !anchored.contains(&island)).find(is_heir) {
            Some(heir) => {
                heir.kind = BusKind::Swing;
                anchored.insert(island);
                format!("bus {} takes its place", heir.number)
            }
            None => "it is a load bus".into(),
        };
        warnings.push(
            Diagnostic::warning(format!("swing bus {number} has no generator in service, so {outcome}")).at(span),
        );
    }
    if grid.picks_swing {
        let rank = |unit: &Generator| (unit.storage.is_none(), unit.regulating, unit.p_max);
        let mut largest = FxHashMap::<usize, &Generator>::default();
        for unit in running().filter(|unit| !anchored.contains(&islands.island(unit.site.bus))) {
            let best = largest.entry(islands.island(unit.site.bus)).or_insert(unit);
            if rank(unit) > rank(best) {
                *best = unit;
            }
        }
        largest.values().for_each(|unit| grid.buses[islands.places[&unit.site.bus]].kind = BusKind::Swing);
    }
}

/// A line whose open end is in another island cannot be closed, and may be left out with that island. What it draws
/// at its live end stays, as a shunt.
fn stand_in_for_stubs(grid: &mut Grid, islands: &Islands, live: &FxHashSet<usize>) {
    for branch in grid.branches.iter_mut().filter(|branch| branch.in_service && !branch.closed) {
        let Some(end) = branch.open_end else { continue };
        let (near, far) = if end == End::To { (branch.from, branch.to) } else { (branch.to, branch.from) };
        if islands.island(near) == islands.island(far) {
            continue;
        }
        let admittance = open_admittance(branch, end) * grid.base_mva;
        branch.open_end = None;
        if live.contains(&islands.island(near)) && admittance != Complex64::ZERO {
            let site = Site::new(branch.span, near, branch.key(), true);
            grid.shunts.push(Shunt::new(site, admittance.re, admittance.im));
        }
    }
}

fn open_admittance(branch: &Branch, open: End) -> Complex64 {
    let square = branch.tap * branch.tap;
    let half = |(g, b): (f64, f64), scale: f64| Complex64::new(g * scale, b * scale + branch.b / 2.0);
    let (from, to) = (half(branch.from_shunt, square), half(branch.to_shunt, 1.0));
    let behind = |far: Complex64| far / (1.0 + Complex64::new(branch.r, branch.x) * far);
    if open == End::To { (from + behind(to)) / square } else { to + behind(from) }
}

/// From the largest down. A dead island goes with an area that an open branch could join it to.
fn number_areas(grid: &mut Grid, islands: &Islands, live: &FxHashSet<usize>) {
    if live.len() < 2 {
        return;
    }
    let mut sizes = vec![0_usize; grid.buses.len()];
    grid.buses.iter().for_each(|bus| sizes[islands.island(bus.number)] += 1);
    let mut pending: Vec<usize> = live.iter().copied().collect();
    pending.sort_by_key(|&island| (std::cmp::Reverse(sizes[island]), island));
    let mut areas: FxHashMap<usize, usize> = pending.iter().copied().zip(1..).collect();
    let mut neighbours = FxHashMap::<usize, Vec<usize>>::default();
    for branch in grid.branches.iter().filter(|branch| branch.in_service && !branch.closed) {
        let (from, to) = (islands.island(branch.from), islands.island(branch.to));
        neighbours.entry(from).or_default().push(to);
        neighbours.entry(to).or_default().push(from);
    }
    while let Some(island) = pending.pop() {
        let area = areas[&island];
        for next in neighbours.remove(&island).unwrap_or_default() {
            areas.entry(next).or_insert_with(|| {
                pending.push(next);
                area
            });
        }
    }
    for bus in &mut grid.buses {
        bus.synchronous_area = areas.get(&islands.island(bus.number)).copied().unwrap_or(1);
    }
}
