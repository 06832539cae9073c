//! Voltage levels that are switched as one, as a small graph with its own numbering of nodes and switches.

use super::interlock::{Change, Effect, Interlock};
use super::layout::{Layout, Switch};
use super::supply::Supply;
use crate::partition::Partition;
use rustc_hash::FxHashMap;

pub struct Yard<'l> {
    pub layout: &'l Layout,
    pub levels: Vec<usize>,
    /// The layout's number of each node and each switch, in rising order.
    pub nodes: Vec<usize>,
    pub switches: Vec<usize>,
    pub ends: Vec<[usize; 2]>,
    /// Each placed port, with its node.
    pub ports: Vec<(usize, usize)>,
    pub is_busbar: Vec<bool>,
    /// The bay of each switch: what is joined to it short of a busbar.
    pub bays: Vec<usize>,
    node_bays: Partition,
}

/// The rest of the grid, as a yard sees it.
pub struct Surroundings {
    links: Vec<(usize, usize)>,
    roots: Vec<usize>,
    /// Nodes that lead to equipment which must stay energised or dead, each with one such piece.
    kept: Vec<(usize, usize)>,
    dormant: Vec<(usize, usize)>,
    /// The positions of all the switches of the grid, and the earths that the yard's own can expose.
    closed: Vec<bool>,
    earths: Vec<usize>,
}

/// What a terminal has to part it from the rest of its yard.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Parting {
    Breakers,
    /// Switches that break no current, or breakers that would take other equipment with it.
    Disconnectors,
    Nothing,
}

/// The yards that hold these switches. Levels share one if an interlock in one looks at a switch in the other.
pub fn yards(layout: &Layout, switches: impl IntoIterator<Item = usize>) -> Vec<Yard<'_>> {
    let ties = layout.switches.iter().flat_map(|switch| {
        let conditions = switch.interlocks.iter().flat_map(|&interlock| &layout.interlocks[interlock].conditions);
        conditions.map(|&(other, _)| (switch.level, layout.switches[other].level))
    });
    let groups = Partition::new(ties, layout.levels.len());
    let wanted: indexmap::IndexSet<usize> =
        switches.into_iter().map(|switch| groups.of(layout.switches[switch].level)).collect();
    let levels = |group: usize| (0..layout.levels.len()).filter(|&level| groups.of(level) == group).collect();
    wanted.into_iter().map(|group| Yard::new(layout, levels(group))).collect()
}

impl<'l> Yard<'l> {
    pub fn new(layout: &'l Layout, levels: Vec<usize>) -> Yard<'l> {
        let nodes: Vec<usize> = (0..layout.nodes.len()).filter(|&node| levels.contains(&layout.nodes[node])).collect();
        let local = |vertex: usize| nodes.binary_search(&vertex).ok();
        let switches: Vec<usize> =
            (0..layout.switches.len()).filter(|&switch| levels.contains(&layout.switches[switch].level)).collect();
        let ends: Vec<[usize; 2]> =
            switches.iter().map(|&switch| layout.switches[switch].ends.map(|end| local(end).unwrap_or(0))).collect();
        let placed = layout.ports.iter().enumerate().filter(|(_, port)| port.is_placed);
        let ports = placed.filter_map(|(at, port)| Some((at, local(port.vertex)?))).collect();
        let mut is_busbar = vec![false; nodes.len()];
        layout.busbars.iter().filter_map(|busbar| local(busbar.node)).for_each(|node| is_busbar[node] = true);
        let inner = ends.iter().filter(|ends| !is_busbar[ends[0]] && !is_busbar[ends[1]]);
        let node_bays = Partition::new(inner.map(|&ends| ends.into()), nodes.len());
        let bay = |(switch, ends): (usize, &[usize; 2])| {
            ends.iter().find(|&&end| !is_busbar[end]).map_or(nodes.len() + switch, |&end| node_bays.of(end))
        };
        let bays = ends.iter().enumerate().map(bay).collect();
        Yard { layout, levels, nodes, switches, ends, ports, is_busbar, bays, node_bays }
    }

    pub fn switch(&self, switch: usize) -> &'l Switch {
        &self.layout.switches[self.switches[switch]]
    }

    pub fn local_switch(&self, switch: usize) -> Option<usize> {
        self.switches.binary_search(&switch).ok()
    }

    pub fn local_node(&self, vertex: usize) -> Option<usize> {
        self.nodes.binary_search(&vertex).ok()
    }

    /// The yard's share of the positions of all switches.
    pub fn own(&self, closed: &[bool]) -> Vec<bool> {
        self.switches.iter().map(|&switch| closed[switch]).collect()
    }

    pub fn name(&self) -> String {
        self.levels.iter().map(|&level| self.layout.levels[level].id.as_str()).collect::<Vec<_>>().join(" and ")
    }

    pub fn bay_of(&self, node: usize) -> usize {
        self.node_bays.of(node)
    }

    pub fn bay(&self, bay: usize) -> impl Iterator<Item = usize> {
        (0..self.switches.len()).filter(move |&switch| self.bays[switch] == bay)
    }

    pub fn ports_in(&self, bay: usize) -> usize {
        self.ports.iter().filter(|&&(_, node)| self.bay_of(node) == bay).count()
    }

    /// Whether a bay only connects one piece of equipment, and so is no path between busbars.
    pub fn is_feeder_bay(&self, bay: usize) -> bool {
        self.ports_in(bay) == 1 && self.bay(bay).filter(|&switch| self.switch(switch).breaks_current).count() <= 1
    }

    /// Whether a switch is a real one that breaks current.
    pub fn breaks(&self, switch: usize) -> bool {
        self.switch(switch).breaks_current && !self.switch(switch).is_fictitious
    }

    pub fn parting(&self, closed: &[bool], node: usize) -> Parting {
        let is_alone = |passes: &dyn Fn(usize) -> bool| {
            let sets =
                self.sets(&Vec::from_iter((0..closed.len()).map(|switch| closed[switch] && passes(switch))), None);
            let is_joined = |other: usize| sets.of(other) == sets.of(node);
            let ports = self.ports.iter().filter(|(_, other)| is_joined(*other)).count();
            ports == 1 && !(0..self.nodes.len()).any(|other| self.is_busbar[other] && is_joined(other))
        };
        if is_alone(&|switch| !self.breaks(switch)) {
            Parting::Breakers
        } else if is_alone(&|switch| self.switch(switch).is_fictitious) {
            Parting::Disconnectors
        } else {
            Parting::Nothing
        }
    }

    fn edges(&self, closed: &[bool], without: Option<usize>) -> impl Iterator<Item = (usize, usize)> {
        let switches = (0..self.ends.len()).filter(move |&switch| closed[switch] && Some(switch) != without);
        switches.map(|switch| self.ends[switch].into())
    }

    /// The nodes that closed switches join, with one switch taken as open.
    pub fn sets(&self, closed: &[bool], without: Option<usize>) -> Partition {
        Partition::new(self.edges(closed, without), self.nodes.len())
    }

    /// `closed` holds the positions of all the switches of the grid.
    pub fn surroundings(&self, closed: &[bool], supply: &Supply) -> Surroundings {
        let parts = self.layout.parts(closed, |level| !self.levels.contains(&level));
        let mut entries = FxHashMap::default();
        let enter = |(node, &vertex): (usize, &usize)| (node, *entries.entry(parts.of(vertex)).or_insert(node));
        let links = self.nodes.iter().enumerate().map(enter).filter(|(node, entry)| node != entry).collect();
        let entry = |vertex: usize| entries.get(&parts.of(vertex)).copied();
        let leading_to = |ports: &[usize]| {
            let ports = ports.iter().map(|&port| &self.layout.ports[port]);
            let mut found: Vec<_> = ports.filter_map(|port| Some((entry(port.vertex)?, port.equipment))).collect();
            found.sort_unstable();
            found.dedup_by_key(|(node, _)| *node);
            found
        };
        Surroundings {
            links,
            roots: supply.roots.iter().filter_map(|&root| entry(root)).collect(),
            kept: leading_to(&supply.kept),
            dormant: leading_to(&supply.dormant),
            closed: closed.to_vec(),
            earths: self.earths_in_reach(closed),
        }
    }

    fn earths_in_reach(&self, closed: &[bool]) -> Vec<usize> {
        let outside = |switch: usize| closed[switch] && self.local_switch(switch).is_none();
        let is_in_reach = |&earth: &usize| {
            self.layout.behind_gaps(earth, &outside).iter().any(|&vertex| self.local_node(vertex).is_some())
        };
        (0..self.layout.earths.len()).filter(is_in_reach).collect()
    }

    /// What it does to work a switch from these positions.
    pub fn effect(&self, closed: &[bool], switch: usize, around: &Surroundings) -> Effect {
        let is_closed = |other: usize| self.local_switch(other).map_or(around.closed[other], |own| closed[own]);
        let closes = !closed[switch];
        let exposure = closes.then(|| self.layout.exposed_by(self.switches[switch], &around.earths, &is_closed));
        Effect { closes, situation: self.situation(closed, switch, around), exposure: exposure.flatten() }
    }

    fn situation(&self, closed: &[bool], switch: usize, around: &Surroundings) -> Change {
        let sets = self.sets(closed, Some(switch));
        let sides = self.ends[switch].map(|end| sets.of(end));
        if sides[0] == sides[1] {
            return Change::Joined;
        }
        if sides.iter().any(|&side| self.ports.iter().all(|&(_, node)| sets.of(node) != side)) {
            return Change::EmptySide;
        }
        let edges = self.edges(closed, Some(switch)).chain(around.links.iter().copied());
        let parts = Partition::new(edges, self.nodes.len());
        let sides = self.ends[switch].map(|end| parts.of(end));
        let dead_side = match sides.map(|side| around.roots.iter().any(|&root| parts.of(root) == side)) {
            [true, false] => sides[1],
            [false, true] => sides[0],
            _ => return Change::Other,
        };
        let behind = |list: &[(usize, usize)]| list.iter().find(|(node, _)| parts.of(*node) == dead_side).map(|x| x.1);
        if closed[switch] {
            behind(&around.kept).map_or(Change::Other, Change::CutsSupply)
        } else {
            behind(&around.dormant).map_or(Change::Other, Change::Wakes)
        }
    }

    /// The first interlock that bars an operation.
    pub fn interlock(&self, closed: &[bool], switch: usize, effect: Effect) -> Option<&'l Interlock> {
        let is_closed = |other: usize| self.local_switch(other).is_some_and(|other| closed[other]);
        let mut interlocks = self.switch(switch).interlocks.iter().map(|&interlock| &self.layout.interlocks[interlock]);
        interlocks.find(|interlock| interlock.bars(self.layout, effect, is_closed))
    }

    /// Why a switch must not be worked from these positions, if it must not.
    pub fn objection(&self, closed: &[bool], switch: usize, around: &Surroundings) -> Option<String> {
        let effect = self.effect(closed, switch, around);
        Some(self.interlock(closed, switch, effect)?.explain(self.layout, self.switches[switch], effect))
    }
}

impl Layout {
    /// `closed` holds the positions of all the switches of the grid.
    pub fn parting(&self, closed: &[bool], node: usize) -> Parting {
        let yard = Yard::new(self, vec![self.nodes[node]]);
        yard.local_node(node).map_or(Parting::Nothing, |node| yard.parting(&yard.own(closed), node))
    }

    /// A terminal that rules out switching a link as a whole: the model shows switches for the link, but no
    /// breaker of its own there.
    pub fn end_without_breaker(&self, closed: &[bool], pieces: &[usize]) -> Option<usize> {
        let ends: Vec<_> = self.terminals(pieces).into_iter().map(|node| (node, self.parting(closed, node))).collect();
        let has_switches = ends.iter().any(|(_, parting)| *parting != Parting::Nothing);
        ends.into_iter().find(|(_, parting)| has_switches && *parting != Parting::Breakers).map(|(node, _)| node)
    }
}
