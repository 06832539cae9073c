//! What is energised, and what must stay as it is between the two ends of a transition.

use super::layout::Layout;
use rustc_hash::FxHashMap;

pub struct Supply {
    /// A vertex of each island of the start. Whatever is joined to one is energised.
    pub roots: Vec<usize>,
    /// The ports that must stay energised, and those that must stay dead.
    pub kept: Vec<usize>,
    pub dormant: Vec<usize>,
    /// The equipment that needs supply, and has it at the start only.
    pub lost: Vec<usize>,
}

impl Supply {
    pub fn new(layout: &Layout, end: &[bool]) -> Supply {
        let (first, last) = (layout.parts(&layout.start(), |_| true), layout.parts(end, |_| true));
        let working = || layout.ports.iter().filter(|port| layout.is_working(port));
        let mut sizes = vec![0_usize; layout.vertices()];
        working().for_each(|port| sizes[last.of(port.vertex)] += 1);
        // Of an island that the target divides, the largest piece counts as the grid. No plan cuts off a source.
        let mut best = FxHashMap::default();
        for port in working() {
            let merit = (sizes[last.of(port.vertex)], !layout.equipment[port.equipment].is_passive, port.vertex);
            let holder = best.entry(first.of(port.vertex)).or_insert(merit);
            *holder = merit.max(*holder);
        }
        let roots: Vec<usize> = best.into_values().map(|(.., vertex)| vertex).collect();
        let ends_live = layout.joined_to(&last, roots.iter().copied());
        let mut supply = Supply { roots, kept: Vec::new(), dormant: Vec::new(), lost: Vec::new() };
        for (at, port) in layout.ports.iter().enumerate() {
            let equipment = &layout.equipment[port.equipment];
            let needs_supply = equipment.needs_supply && equipment.in_service;
            match (layout.starts_live[port.vertex], ends_live[port.vertex]) {
                (true, true) if needs_supply => supply.kept.push(at),
                (true, false) if needs_supply => supply.lost.push(port.equipment),
                (false, false) => supply.dormant.push(at),
                _ => {}
            }
        }
        supply
    }

    /// For each vertex, whether it is energised with the switches in these positions.
    pub fn live(&self, layout: &Layout, closed: &[bool]) -> Vec<bool> {
        layout.joined_to(&layout.parts(closed, |_| true), self.roots.iter().copied())
    }
}
