//! Earthing switches, in formats that have no kind of switch for them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{SwitchKind, Switchgear};
use crate::partition::Partition;

/// A disconnector is an earthing switch if one of its sides holds only earths. Several may share that side.
///
/// The terminals must be known. A busbar behind a single switch does not count, since every bus of a bus-breaker
/// level is listed as one.
pub fn find_earthing_switches(gear: &mut Switchgear) {
    if gear.earths.is_empty() {
        return;
    }
    let positions: FxHashMap<u64, usize> = gear.nodes.iter().map(|node| node.number).zip(0..).collect();
    let links = gear.links.iter().filter_map(|(from, to)| Some((*positions.get(from)?, *positions.get(to)?)));
    let sides = Partition::new(links, gear.nodes.len());
    let side = |node: u64| positions.get(&node).map(|&at| sides.of(at));
    let mut bare: FxHashSet<_> = gear.earths.iter().map(|earth| side(earth.node)).collect();
    let mut switch_counts = FxHashMap::<_, usize>::default();
    for switch in &gear.switches {
        for end in [side(switch.from), side(switch.to)] {
            *switch_counts.entry(end).or_default() += 1;
            if !matches!(switch.kind, SwitchKind::Disconnector | SwitchKind::Earthing) {
                bare.remove(&end);
            }
        }
    }
    let busbars = gear.busbars.iter().map(|busbar| side(busbar.node)).filter(|at| switch_counts.get(at) != Some(&1));
    for held in busbars.chain(gear.terminals.iter().map(|terminal| side(terminal.node))) {
        bare.remove(&held);
    }
    for switch in gear.switches.iter_mut().filter(|switch| switch.kind == SwitchKind::Disconnector) {
        if bare.contains(&side(switch.from)) || bare.contains(&side(switch.to)) {
            switch.kind = SwitchKind::Earthing;
        }
    }
}
