//! Which buses hang together, and which units balance them.

use rustc_hash::FxHashMap;

use super::start;
use crate::{
    import::grid::{BusKind, Grid},
    partition::Partition,
};

/// For each of `count` nodes, the lowest node that the edges join it to.
pub fn connected_parts(count: usize, edges: impl IntoIterator<Item = [usize; 2]>) -> Vec<usize> {
    Partition::new(edges.into_iter().map(<(usize, usize)>::from), count).into_labels()
}

/// The range of a unit's output. Where the file states none, it may fall to zero and may not rise.
pub fn output_range(p: f64, least: Option<f64>, most: Option<f64>) -> (f64, f64) {
    (least.unwrap_or(p.min(0.0)), most.unwrap_or(p.max(0.0)))
}

/// Makes these units the slacks, and gives every other regulating unit a generator bus. The first slack at a bus wins.
///
/// Neither format states a slack's output, and typical dynamic data are sized by it. So unless the imbalance is
/// shared, each is scheduled at its part of what its island lacks before losses. The buses get a first guess.
pub fn assign_swing(grid: &mut Grid, slacks: &[usize]) {
    let positions: FxHashMap<u64, usize> = grid.buses.iter().zip(0..).map(|(bus, at)| (bus.number, at)).collect();
    let closed = grid.branches.iter().filter(|branch| branch.closed);
    let islands = connected_parts(grid.buses.len(), closed.map(|line| [positions[&line.from], positions[&line.to]]));
    let island = |bus: u64| islands[positions[&bus]];

    let mut first_at = FxHashMap::default();
    for (at, unit) in grid.generators.iter().enumerate().filter(|(_, unit)| unit.regulating && unit.site.in_service) {
        first_at.entry(unit.site.bus).or_insert(at);
    }
    for unit in grid.generators.iter().filter(|unit| unit.regulating) {
        let bus = &mut grid.buses[positions[&unit.site.bus]];
        if bus.kind != BusKind::Isolated {
            bus.kind = BusKind::Generator;
            if unit.site.in_service {
                bus.voltage = unit.v_set;
            }
        }
    }
    let mut balancing = vec![Vec::new(); grid.buses.len()];
    for &slack in slacks {
        let bus = grid.generators[slack].site.bus;
        if let Some(first) = first_at.remove(&bus) {
            grid.buses[positions[&bus]].kind = BusKind::Swing;
            // The first regulating unit at a swing bus is the one that balances.
            grid.generators.swap(first, slack);
            balancing[island(bus)].push(first);
        }
    }

    let loads = grid.loads.iter().map(|load| (&load.site, load.power.0 + load.current.0 + load.impedance.0));
    let motors = grid.motors.iter().map(|motor| (&motor.site, motor.p));
    let shunts = grid.shunts.iter().map(|shunt| (&shunt.site, shunt.g));
    let draws = loads.chain(motors).chain(grid.generators.iter().map(|unit| (&unit.site, -unit.p)));
    let mut drawn = vec![0.0; grid.buses.len()];
    for (site, p) in draws.chain(shunts).filter(|(site, _)| site.in_service) {
        drawn[positions[&site.bus]] += p;
    }
    for link in grid.links.iter().filter(|link| link.in_service) {
        drawn[positions[&link.ends[0].bus]] += link.p;
        drawn[positions[&link.ends[1].bus]] -= link.p;
    }
    if grid.generators.iter().all(|unit| unit.slack_share == 0.0) {
        let mut lack = vec![0.0; grid.buses.len()];
        islands.iter().zip(&drawn).for_each(|(&island, p)| lack[island] += p);
        for (units, lack) in balancing.iter().zip(lack) {
            units.iter().for_each(|&unit| grid.generators[unit].p += lack / units.len() as f64);
        }
    }
    start::guess_voltages(grid, &positions, &drawn);
}
