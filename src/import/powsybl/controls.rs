//! Which voltages are held, once the buses and islands are known.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Label, Notes, injections::compensator};
use crate::{
    import::grid::{Branch, BusKind, CompensatorKind, DcControl, Grid, Site},
    partition::Partition,
};

/// A voltage in per unit, and the bus that is held at it if that is not the source's own.
type Target = Option<(f64, Option<u64>)>;

/// The synchronous island of each bus that is not isolated.
pub fn islands(grid: &Grid) -> FxHashMap<u64, usize> {
    parts(grid, |_| true)
}

/// For each bus that is not isolated, its set among those that closed branches of some sort join.
pub fn parts(grid: &Grid, joins: impl Fn(&Branch) -> bool) -> FxHashMap<u64, usize> {
    let live = grid.buses.iter().filter(|bus| bus.kind != BusKind::Isolated);
    let places: FxHashMap<u64, usize> = live.enumerate().map(|(at, bus)| (bus.number, at)).collect();
    let closed = grid.branches.iter().filter(|branch| branch.closed && joins(branch));
    let edges = closed.filter_map(|branch| Some((*places.get(&branch.from)?, *places.get(&branch.to)?)));
    let parts = Partition::new(edges, grid.buses.len());
    places.iter().map(|(&bus, &at)| (bus, parts.of(at))).collect()
}

pub fn settle(grid: &mut Grid, notes: &mut Notes) {
    let islands = islands(grid);
    stop_links_to_dead_buses(grid, &islands);
    let mut holders =
        Holders { islands: &islands, held_from: FxHashMap::default(), targets: FxHashMap::default(), notes };
    for unit in grid.generators.iter_mut().filter(|unit| unit.regulating && unit.site.in_service) {
        let target = holders.admit(Label::of(&unit.site), unit.site.bus, unit.v_set, unit.remote);
        (unit.regulating, (unit.v_set, unit.remote)) = (target.is_some(), target.unwrap_or((unit.v_set, None)));
    }
    for svc in grid.compensators.iter_mut().filter(|svc| svc.regulating && svc.site.in_service) {
        let target = holders.admit(Label::of(&svc.site), svc.site.bus, svc.v_set, svc.remote);
        (svc.regulating, (svc.v_set, svc.remote)) = (target.is_some(), target.unwrap_or((svc.v_set, None)));
    }
    for link in grid.links.iter_mut().filter(|link| link.in_service) {
        for end in &mut link.ends {
            let DcControl::Voltage { v_set, remote } = end.control else { continue };
            let target = holders.admit(Label { id: &end.uid, name: "", span: link.span }, end.bus, v_set, remote);
            end.control =
                target.map_or(DcControl::Reactive(0.0), |(v_set, remote)| DcControl::Voltage { v_set, remote });
        }
    }
    let Holders { held_from, notes, .. } = holders;
    let regulated: FxHashSet<usize> = held_from.keys().map(|bus| islands[bus]).collect();
    let plants: FxHashSet<u64> =
        grid.generators.iter().filter(|unit| unit.regulating).map(|unit| unit.site.bus).collect();
    for bus in &mut grid.buses {
        match islands.get(&bus.number) {
            Some(island) if !regulated.contains(island) => {
                bus.kind = BusKind::Isolated;
                let label = Label { id: &bus.uid, name: "", span: bus.span };
                notes.add("the buses of an island in which nothing holds a voltage are left out", label);
            }
            Some(_) if plants.contains(&bus.number) => bus.kind = BusKind::Generator,
            _ => {}
        }
    }
    stop_links_to_dead_buses(grid, &self::islands(grid));
}

/// Sources that hold one voltage from several buses share the reactive power by their percentages if all have one, or
/// else by their widest ranges if all are plausible, or else equally.
pub fn share_reactive_power(grid: &mut Grid, widest_ranges: &[f64]) {
    const PLAUSIBLE_MVAR: std::ops::RangeInclusive<f64> = 1.0..=10_000.0;
    let units = grid.generators.iter_mut().zip(widest_ranges);
    let units = units.map(|(unit, &range)| (&unit.site, unit.regulating, unit.remote, range, &mut unit.q_share));
    let compensators = grid
        .compensators
        .iter_mut()
        .map(|it| (&it.site, it.regulating, it.remote, it.q_max - it.q_min, &mut it.q_share));
    let mut groups = FxHashMap::<u64, Vec<_>>::default();
    for (site, regulating, remote, range, share) in units.chain(compensators) {
        let percent = share.take();
        if regulating && site.in_service {
            groups.entry(remote.unwrap_or(site.bus)).or_default().push((site.bus, percent, range, share));
        }
    }
    for group in groups.into_values().filter(|group| group.iter().any(|source| source.0 != group[0].0)) {
        let have_percentages = group.iter().all(|source| source.1.is_some());
        let have_ranges = group.iter().all(|source| PLAUSIBLE_MVAR.contains(&source.2));
        for (_, percent, range, share) in group {
            *share = if have_percentages { percent } else { Some(if have_ranges { range } else { 1.0 }) };
        }
    }
}

/// A voltage-source converter whose far end is dead works on as a STATCOM.
fn stop_links_to_dead_buses(grid: &mut Grid, islands: &FxHashMap<u64, usize>) {
    for link in grid.links.iter_mut().filter(|link| link.in_service) {
        if link.ends.iter().all(|end| islands.contains_key(&end.bus)) {
            continue;
        }
        link.in_service = false;
        for end in link.ends.iter().filter(|end| islands.contains_key(&end.bus)) {
            let (target, q) = match end.control {
                DcControl::Voltage { v_set, remote } => (Some((v_set, remote)), 0.0),
                DcControl::Reactive(q) => (None, q),
                DcControl::Commutated(_) => continue,
            };
            let id = (1 + grid.compensators.iter().filter(|other| other.site.bus == end.bus).count()).to_string();
            let site = Site { uid: end.uid.clone(), ..Site::new(link.span, end.bus, id, true) };
            grid.compensators.push(compensator(site, CompensatorKind::Statcom, target, q, (end.q_min, end.q_max)));
        }
    }
}

/// Where sources disagree, the first decides, as in PowSyBl.
struct Holders<'a> {
    islands: &'a FxHashMap<u64, usize>,
    /// The bus that the sources at each bus hold.
    held_from: FxHashMap<u64, u64>,
    targets: FxHashMap<u64, f64>,
    notes: &'a mut Notes,
}

impl Holders<'_> {
    fn admit(&mut self, label: Label, bus: u64, v_set: f64, remote: Option<u64>) -> Target {
        let Some(island) = self.islands.get(&bus) else { return Some((v_set, remote)) };
        let asked = remote.unwrap_or(bus);
        if self.islands.get(&asked) != Some(island) {
            self.notes.add("a source that regulates a bus outside its island holds its reactive power instead", label);
            return None;
        }
        let held = *self.held_from.entry(bus).or_insert(asked);
        let target = *self.targets.entry(held).or_insert(v_set);
        if held != asked || (target - v_set).abs() > 1e-9 {
            self.notes.add("a source follows an earlier one that has another voltage target for the same bus", label);
        }
        Some((target, Some(held).filter(|&held| held != bus)))
    }
}
