//! The ways in which the switches of one voltage level can split its buses, merge them, or move feeders between them.

use crate::partition::Partition;
use crate::switchgear::yard::Yard;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

/// A side with fewer feeders than this only disconnects one.
pub const LEAST_FEEDERS: usize = 2;
/// Bounds on what is enumerated: the parts that breakers divide a bus into, the cuts that are kept of it, and the open
/// switches of a coupler's bay.
const MOST_BLOCKS: usize = 16;
const MOST_CUTS: usize = 24;
const MOST_OPEN: usize = 8;

/// A feeder by its port, with the side that it is on, and the two selectors that take it to the other.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Feeder {
    pub port: usize,
    pub side: usize,
    pub selectors: Option<[usize; 2]>,
}

/// Two buses, as they stand once `switches` are worked. Switches have the yard's numbers.
pub struct Sides {
    pub switches: Vec<usize>,
    pub feeders: Vec<Feeder>,
}

pub struct Level<'l> {
    pub yard: Yard<'l>,
    /// The working ports of each bus, with their nodes.
    pub buses: Vec<Vec<(usize, usize)>>,
    start: Vec<bool>,
    sets: Partition,
    /// The instances that must not be touched.
    barred: &'l FxHashSet<String>,
}

impl<'l> Level<'l> {
    pub fn new(yard: Yard<'l>, barred: &'l FxHashSet<String>) -> Level<'l> {
        let (layout, mut buses) = (yard.layout, IndexMap::<usize, Vec<_>>::new());
        let start = yard.own(&layout.start());
        let sets = yard.sets(&start, None);
        for &(port, node) in yard.ports.iter().filter(|(port, _)| layout.is_working(&layout.ports[*port])) {
            buses.entry(sets.of(node)).or_default().push((port, node));
        }
        let has_busbar = |set: usize| (0..yard.nodes.len()).any(|node| yard.is_busbar[node] && sets.of(node) == set);
        // Equipment with no terminal cannot be told to be on either side.
        let has_stray =
            |bus: usize| layout.ports.iter().any(|port| port.bus == bus && !port.is_placed && layout.is_working(port));
        buses.retain(|&set, ports| (ports.len() > 1 || has_busbar(set)) && !has_stray(layout.ports[ports[0].0].bus));
        Level { buses: buses.into_values().collect(), yard, start, sets, barred }
    }

    fn may_work(&self, switch: usize) -> bool {
        !self.barred.contains(&self.yard.switch(switch).instance)
    }

    fn is_feeder_bay(&self, bay: usize) -> bool {
        self.yard.ports_in(bay) == 1 && self.yard.bay(bay).filter(|&switch| self.yard.breaks(switch)).count() <= 1
    }

    fn is_barred(&self, port: usize) -> bool {
        let layout = self.yard.layout;
        self.barred.contains(&layout.equipment[layout.ports[port].equipment].instance)
    }

    /// Whether a switch is a breaker between busbars, or between feeders that are not barred.
    fn is_coupler(&self, switch: usize) -> bool {
        let (yard, bay) = (&self.yard, self.yard.bays[switch]);
        let has_barred = yard.ports.iter().any(|&(port, node)| yard.bay_of(node) == bay && self.is_barred(port));
        yard.breaks(switch) && self.may_work(switch) && !self.is_feeder_bay(bay) && !has_barred
    }

    /// `side_of` tells the side of a node, if it is on either.
    fn sides(&self, buses: &[usize], switches: Vec<usize>, side_of: impl Fn(usize) -> Option<usize>) -> Sides {
        let yard = &self.yard;
        let feeder = |&(port, node): &(usize, usize)| {
            let (bay, side) = (yard.bay_of(node), side_of(node)?);
            // Each with its end at the busbar first.
            let selectors = yard.bay(bay).filter_map(|switch| match yard.ends[switch] {
                [bar, own] | [own, bar] if yard.is_busbar[bar] => Some((switch, bar, own)),
                _ => None,
            });
            let (closed, open): (Vec<_>, Vec<_>) = selectors.partition(|&(switch, ..)| self.start[switch]);
            let selectors = match closed[..] {
                [(old, _, own)] if self.is_feeder_bay(bay) && self.may_work(old) && !self.is_barred(port) => {
                    let leads_over = |it: &&(usize, usize, usize)| {
                        it.2 == own && side_of(it.1) == Some(1 - side) && self.may_work(it.0)
                    };
                    open.iter().find(leads_over).map(|&(new, ..)| [old, new])
                }
                _ => None,
            };
            Some(Feeder { port, side, selectors })
        };
        Sides { switches, feeders: buses.iter().flat_map(|&bus| &self.buses[bus]).filter_map(feeder).collect() }
    }

    /// The ways to part a bus in two by opening breakers, those with the fewest first.
    pub fn splits(&self, bus: usize) -> Vec<Sides> {
        let (yard, own) = (&self.yard, self.sets.of(self.buses[bus][0].1));
        let is_cuttable = |&switch: &usize| {
            self.start[switch] && self.sets.of(yard.ends[switch][0]) == own && self.is_coupler(switch)
        };
        let couplers: Vec<usize> = (0..self.start.len()).filter(is_cuttable).collect();
        let mut closed = self.start.clone();
        couplers.iter().for_each(|&switch| closed[switch] = false);
        let parts = yard.sets(&closed, None);
        let blocks: IndexSet<usize> =
            couplers.iter().flat_map(|&switch| yard.ends[switch]).map(|node| parts.of(node)).collect();
        if blocks.len() < 2 || self.buses[bus].len() < 2 * LEAST_FEEDERS {
            return Vec::new();
        }
        let block = |node: usize| blocks.get_index_of(&parts.of(node));
        let edges: Vec<[usize; 2]> =
            couplers.iter().map(|&switch| yard.ends[switch].map(|node| block(node).unwrap_or(0))).collect();
        let side = |mask: usize, block: usize| if block < MOST_BLOCKS { mask >> block & 1 } else { 0 };
        let cut = |mask: usize| {
            let is_cut = |at: &usize| side(mask, edges[*at][0]) != side(mask, edges[*at][1]);
            let (cut, kept): (Vec<usize>, Vec<usize>) = (0..edges.len()).partition(is_cut);
            let pieces = Partition::new(kept.into_iter().map(|at| edges[at].into()), blocks.len());
            let is_in_two = (0..blocks.len()).filter(|&block| pieces.of(block) == block).count() == 2;
            is_in_two.then(|| (mask, Vec::from_iter(cut.into_iter().map(|at| couplers[at]))))
        };
        let mut cuts: Vec<_> = (2..1_usize << blocks.len().min(MOST_BLOCKS)).step_by(2).filter_map(cut).collect();
        cuts.sort_by_key(|(_, switches)| switches.len());
        let mut seen = FxHashSet::default();
        let is_new_and_possible = |sides: &Sides| {
            let can_reach = |side| sides.feeders.iter().filter(|it| it.side == side || it.selectors.is_some()).count();
            can_reach(0).min(can_reach(1)) >= LEAST_FEEDERS && seen.insert(sides.feeders.clone())
        };
        let all = cuts
            .into_iter()
            .map(|(mask, switches)| self.sides(&[bus], switches, |node| Some(side(mask, block(node)?))));
        all.filter(is_new_and_possible).take(MOST_CUTS).collect()
    }

    /// Two buses that are apart, with the feeders that can change between them.
    pub fn pair(&self, buses: [usize; 2]) -> Sides {
        let sets = buses.map(|bus| self.sets.of(self.buses[bus][0].1));
        self.sides(&buses, Vec::new(), |node| sets.iter().position(|&set| set == self.sets.of(node)))
    }

    /// The fewest closings in one bay, a breaker among them, that join two buses and no other equipment.
    pub fn merge(&self, buses: [usize; 2]) -> Option<Vec<usize>> {
        let (yard, [first, second]) = (&self.yard, buses.map(|bus| self.buses[bus][0].1));
        let is_theirs = |node: usize| [first, second].iter().any(|&own| self.sets.of(own) == self.sets.of(node));
        let joins_them = |switches: &Vec<usize>| {
            let mut closed = self.start.clone();
            switches.iter().for_each(|&switch| closed[switch] = true);
            let sets = yard.sets(&closed, None);
            sets.of(first) == sets.of(second)
                && yard.ports.iter().all(|&(_, node)| sets.of(node) != sets.of(first) || is_theirs(node))
        };
        let through = |breaker: usize| {
            let is_free = |&switch: &usize| {
                switch != breaker
                    && !self.start[switch]
                    && self.may_work(switch)
                    && !yard.layout.is_earthing(yard.switches[switch])
            };
            let others: Vec<usize> = yard.bay(yard.bays[breaker]).filter(is_free).take(MOST_OPEN).collect();
            (0..1_usize << others.len()).map(move |mask| {
                let chosen = (0..others.len()).filter(|bit| mask >> bit & 1 == 1).map(|bit| others[bit]);
                Vec::from_iter([breaker].into_iter().chain(chosen))
            })
        };
        let breakers = (0..self.start.len()).filter(|&switch| !self.start[switch] && self.is_coupler(switch));
        breakers.flat_map(through).filter(joins_them).min_by_key(Vec::len)
    }
}
