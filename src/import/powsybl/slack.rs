//! Who makes up the imbalance of each island.

use rustc_hash::{FxHashMap, FxHashSet};

use super::controls::{islands, parts};
use crate::import::grid::{BranchKind, BusKind, Grid};

/// The units of an island share its imbalance, as by default in PowSyBl. But a bus-branch file may mean its slack bus
/// to take it all, as in the formats that such files come from. It does if a unit holds the voltage there, unless the
/// file's own solution shows that others were `redispatched`.
pub fn settle(grid: &mut Grid, slacks: &[u64], redispatched: &[usize], is_node_breaker: bool) {
    let islands = islands(grid);
    let running = || grid.generators.iter().filter(|unit| unit.site.in_service);
    let plants: FxHashSet<u64> = running().filter(|unit| unit.regulating).map(|unit| unit.site.bus).collect();
    // The named bus may be a busbar that closed couplers join to the plant's.
    let coupled = parts(grid, |branch| branch.kind == BranchKind::Coupler);
    let mut swings = FxHashMap::default();
    for bus in slacks {
        let Some(&island) = islands.get(bus) else { continue };
        let beside = plants.iter().filter(|plant| coupled.get(plant) == coupled.get(bus));
        swings.entry(island).or_insert(*plants.get(bus).or(beside.min()).unwrap_or(bus));
    }
    let mut sharing: FxHashSet<usize> = running()
        .filter(|unit| unit.slack_share > 0.0)
        .filter_map(|unit| islands.get(&unit.site.bus).copied())
        .collect();
    swings.retain(|island, bus| sharing.contains(island) || plants.contains(bus));
    let moved: FxHashSet<usize> = (redispatched.iter().map(|&at| &grid.generators[at]))
        .filter(|unit| unit.site.in_service && unit.slack_share > 0.0)
        .filter_map(|unit| islands.get(&unit.site.bus).filter(|&island| swings.get(island) != Some(&unit.site.bus)))
        .copied()
        .collect();
    sharing.retain(|island| {
        is_node_breaker || moved.contains(island) || swings.get(island).is_none_or(|bus| !plants.contains(bus))
    });
    for unit in &mut grid.generators {
        if islands.get(&unit.site.bus).is_none_or(|island| !sharing.contains(island)) {
            unit.slack_share = 0.0;
        }
    }
    for bus in &mut grid.buses {
        if islands.get(&bus.number).and_then(|island| swings.get(island)) == Some(&bus.number) {
            bus.kind = BusKind::Swing;
        }
    }
    grid.shares_within_limits = true;
}
