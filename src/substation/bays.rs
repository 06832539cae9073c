//! Which switches disconnect, isolate and restore a terminal or a busbar. Each function edits the target's positions.

use super::yard::Yard;
use std::collections::VecDeque;

pub struct Bays<'y> {
    pub yard: Yard<'y>,
    /// The target's position of each of the yard's switches.
    pub closed: Vec<bool>,
}

/// Nodes that are reached from one node, and the switches that lead on from them.
struct Zone {
    nodes: Vec<usize>,
    inner: Vec<usize>,
    boundary: Vec<usize>,
}

impl Bays<'_> {
    fn at(&self, node: usize) -> Vec<(usize, usize)> {
        let ends = self.yard.ends.iter().enumerate().filter(|(_, ends)| ends.contains(&node));
        ends.map(|(switch, ends)| (switch, ends[0] + ends[1] - node)).collect()
    }

    fn breaks(&self, switch: usize) -> bool {
        self.yard.switch(switch).breaks_current && !self.yard.switch(switch).is_fictitious
    }

    fn holds_port(&self, node: usize) -> bool {
        self.yard.ports.iter().any(|&(_, other)| other == node)
    }

    fn starts_live(&self, node: usize) -> bool {
        self.yard.layout.starts_live[self.yard.nodes[node]]
    }

    /// `passes` is given a switch and the node behind it.
    fn zone(&self, node: usize, passes: impl Fn(usize, usize) -> bool) -> Zone {
        let (mut zone, mut next) = (Zone { nodes: vec![node], inner: Vec::new(), boundary: Vec::new() }, 0);
        while let Some(&near) = zone.nodes.get(next) {
            for (switch, far) in self.at(near) {
                if !passes(switch, far) {
                    zone.boundary.push(switch);
                } else if !zone.nodes.contains(&far) {
                    zone.inner.push(switch);
                    zone.nodes.push(far);
                }
            }
            next += 1;
        }
        zone
    }

    fn open(&mut self, switches: impl IntoIterator<Item = usize>) {
        for switch in switches.into_iter().filter(|&switch| !self.yard.switch(switch).is_fictitious) {
            self.closed[switch] = false;
        }
    }

    fn open_bay(&mut self, bay: usize) {
        self.open(self.yard.bay(bay).collect::<Vec<_>>());
    }

    /// Opens the breakers around a terminal. False if they would take a busbar or other equipment with it.
    pub fn disconnect(&mut self, node: usize) -> bool {
        let zone = self.zone(node, |switch, _| self.closed[switch] && !self.breaks(switch));
        let ports = self.yard.ports.iter().filter(|(_, other)| zone.nodes.contains(other)).count();
        self.open(zone.boundary);
        ports == 1 && !zone.nodes.iter().any(|&node| self.yard.is_busbar[node])
    }

    /// Opens the nearest disconnectors around a terminal, and the breakers inside them. False if, on some path,
    /// only a breaker stands between it and the rest.
    pub fn isolate_terminal(&mut self, node: usize) -> bool {
        if self.yard.is_busbar[node] {
            return true;
        }
        let is_gap = |switch: usize| !self.breaks(switch) && !self.yard.switch(switch).is_fictitious;
        let zone = self.zone(node, |switch, far| {
            !is_gap(switch) && !self.yard.is_busbar[far] && (far == node || !self.holds_port(far))
        });
        let has_gaps = zone.boundary.iter().all(|&switch| is_gap(switch));
        self.open([zone.inner, zone.boundary].concat());
        if self.yard.is_feeder_bay(self.yard.bay_of(node)) {
            self.open_bay(self.yard.bay_of(node));
        }
        has_gaps
    }

    /// Moves a busbar's feeders to others that are not among `avoided`, and opens all around it.
    pub fn isolate_busbar(&mut self, node: usize, avoided: &[usize]) {
        let sets = self.yard.sets(&self.closed, None);
        for (switch, far) in self.at(node) {
            let bay = self.yard.bays[switch];
            if !self.closed[switch] {
                continue;
            }
            self.open([switch]);
            if self.yard.ports_in(bay) == 0 {
                self.open_bay(bay);
            } else if self.yard.is_feeder_bay(bay) {
                let is_choice = |&(other, busbar): &(usize, usize)| {
                    self.yard.is_busbar[busbar]
                        && !avoided.contains(&busbar)
                        && (self.closed[other] || self.yard.switch(other).may_help)
                };
                let merit = |&(other, busbar): &(usize, usize)| {
                    (!self.closed[other], sets.of(busbar) != sets.of(node), !self.starts_live(busbar))
                };
                match self.at(far).into_iter().filter(is_choice).min_by_key(merit) {
                    Some((other, _)) => self.closed[other] = true,
                    None => self.open_bay(bay),
                }
            } else if !self.breaks(switch) {
                let zone = self.zone(far, |other, _| self.closed[other] && !self.breaks(other));
                self.open(zone.boundary);
            }
        }
    }

    /// Closes a path to an energised busbar through each of a terminal's breakers. False if there is none.
    pub fn connect_terminal(&mut self, node: usize) -> bool {
        if self.yard.is_busbar[node] {
            return true;
        }
        let zone = self.zone(node, |switch, far| !self.breaks(switch) && !self.yard.is_busbar[far]);
        let breakers: Vec<usize> = zone.boundary.iter().copied().filter(|&switch| self.breaks(switch)).collect();
        let mut is_connected = false;
        for breaker in breakers {
            is_connected |= self.close_path(node, |switch| switch == breaker || !zone.boundary.contains(&switch));
        }
        is_connected || self.close_path(node, |_| true)
    }

    /// Closes the bays that join a busbar to others, or one coupler. Feeders stay where they are.
    pub fn connect_busbar(&mut self, node: usize) -> bool {
        let (bays, mut is_connected) = (self.yard.bays.clone(), false);
        for (switch, _) in self.at(node) {
            if self.yard.ports_in(bays[switch]) > 0 && !self.yard.is_feeder_bay(bays[switch]) {
                is_connected |= self.close_path(node, |other| bays[other] == bays[switch]);
            }
        }
        let is_coupling = |&bay: &usize| self.yard.ports_in(bay) == 0;
        let couplings: Vec<usize> = bays.iter().copied().filter(is_coupling).collect();
        let couplers: Vec<usize> =
            couplings.iter().copied().filter(|&bay| self.yard.bay(bay).any(|switch| self.breaks(switch))).collect();
        is_connected
            || self.close_path(node, |switch| couplers.contains(&bays[switch]))
            || self.close_path(node, |switch| couplings.contains(&bays[switch]))
    }

    /// Closes the fewest switches that lead from a node to another that is energised, and holds a busbar or equipment.
    fn close_path(&mut self, node: usize, may_pass: impl Fn(usize) -> bool) -> bool {
        let mut reached: Vec<Option<(usize, usize)>> = vec![None; self.yard.nodes.len()];
        let mut queue = VecDeque::from([(node, (0, node))]);
        while let Some((near, way)) = queue.pop_front() {
            if reached[near].is_some() {
                continue;
            }
            reached[near] = Some(way);
            let is_stop = near != node && (self.yard.is_busbar[near] || self.holds_port(near));
            if is_stop && self.starts_live(near) {
                let mut at = near;
                while let Some((switch, from)) = reached[at].filter(|_| at != node) {
                    (self.closed[switch], at) = (true, from);
                }
                return true;
            }
            for (switch, far) in self.at(near).into_iter().filter(|&(switch, _)| may_pass(switch)) {
                if self.closed[switch] {
                    queue.push_front((far, (switch, near)));
                } else if self.yard.switch(switch).may_help && !is_stop {
                    queue.push_back((far, (switch, near)));
                }
            }
        }
        false
    }
}
