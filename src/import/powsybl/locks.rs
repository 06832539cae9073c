//! Locks that keep equipment which is out for work from being energised.

use rustc_hash::{FxHashMap, FxHashSet};

use super::controls;
use crate::{
    import::{grid::Grid, switchgear::SwitchKind},
    partition::Partition,
};

/// A switch or a piece of equipment that must not be put into service.
pub struct Unavailable {
    pub id: String,
    /// Where its terminals are.
    pub nodes: Vec<u64>,
    pub reason: String,
}

/// Locks each open switch that stands between unavailable equipment and the rest of the grid.
///
/// `buses` gives the bus of each node.
pub fn keep_out(grid: &mut Grid, unavailable: &[Unavailable], buses: &FxHashMap<u64, u64>) {
    if unavailable.is_empty() {
        return;
    }
    let islands = controls::islands(grid);
    let gear = &mut grid.switchgear;
    let positions: FxHashMap<u64, usize> = gear.nodes.iter().map(|node| node.number).zip(0..).collect();
    let closed = gear.switches.iter().filter(|switch| switch.closed).map(|switch| (switch.from, switch.to));
    let pairs = closed.chain(gear.links.iter().copied());
    let pairs = pairs.filter_map(|(from, to)| Some((*positions.get(&from)?, *positions.get(&to)?)));
    let parts = Partition::new(pairs, gear.nodes.len());
    let part = |node: u64| positions.get(&node).map(|&at| parts.of(at));
    let with_busbar: FxHashSet<_> = gear.busbars.iter().map(|busbar| part(busbar.node)).collect();
    // An end that is on a live busbar is in service already, and the other bays there are free.
    let is_cut_off = |&&node: &&u64| {
        !with_busbar.contains(&part(node)) || buses.get(&node).is_none_or(|bus| !islands.contains_key(bus))
    };
    let by_id: FxHashMap<&str, &String> = unavailable.iter().map(|one| (one.id.as_str(), &one.reason)).collect();
    let ends = unavailable.iter().flat_map(|one| one.nodes.iter().filter(is_cut_off).map(|&node| (node, &one.reason)));
    let by_part: FxHashMap<_, _> = ends.map(|(node, reason)| (part(node), reason)).collect();
    for switch in gear.switches.iter_mut().filter(|switch| switch.lock.is_none()) {
        let would_energise = !switch.closed && switch.kind != SwitchKind::Earthing;
        let behind = by_part.get(&part(switch.from)).or(by_part.get(&part(switch.to))).filter(|_| would_energise);
        switch.lock = by_id.get(switch.id.as_str()).or(behind).map(|&reason| reason.clone());
    }
    for branch in grid.branches.iter_mut().filter(|branch| !branch.closed && branch.lock.is_none()) {
        branch.lock = by_id.get(branch.uid.as_str()).map(|&reason| reason.clone());
    }
}
