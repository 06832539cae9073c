//! Which switches disconnect, isolate and restore a terminal or a busbar. Each function edits the target's positions.

use crate::switchgear::yard::Yard;
use std::collections::VecDeque;

pub struct Bays<'y> {
    pub yard: Yard<'y>,
    /// The target's position of each of the yard's switches.
    pub closed: Vec<bool>,
    /// Whether a path may lead to a busbar that is dead at the start.
    pub may_end_dead: bool,
}

impl Bays<'_> {
    fn holds_port(&self, node: usize) -> bool {
        self.yard.ports.iter().any(|&(_, other)| other == node)
    }

    fn starts_live(&self, node: usize) -> bool {
        self.yard.layout.starts_live[self.yard.nodes[node]]
    }

    /// Earths stay as they are, and so does what exists only in the model.
    fn open(&mut self, switches: impl IntoIterator<Item = usize>) {
        for switch in switches {
            let stays =
                self.yard.switch(switch).is_fictitious || self.yard.layout.is_earthing(self.yard.switches[switch]);
            self.closed[switch] &= stays;
        }
    }

    fn open_bay(&mut self, bay: usize) {
        self.open(self.yard.bay(bay).collect::<Vec<_>>());
    }

    /// Opens the breakers around a terminal.
    pub fn disconnect(&mut self, node: usize) {
        self.open(self.yard.zone(node, |switch, _| self.closed[switch] && !self.yard.breaks(switch)).boundary);
    }

    /// Opens the switches that are nearest to a terminal, of whatever kind.
    pub fn detach(&mut self, node: usize) {
        self.open(
            self.yard.zone(node, |switch, _| self.closed[switch] && self.yard.switch(switch).is_fictitious).boundary,
        );
    }

    /// Opens the nearest disconnectors around a terminal, and the breakers inside them. False if, on some path,
    /// only a breaker stands between it and the rest.
    pub fn isolate_terminal(&mut self, node: usize) -> bool {
        if self.yard.is_busbar[node] {
            return true;
        }
        let is_gap = |switch: usize| self.yard.switch(switch).isolates;
        let zone = self.yard.zone(node, |switch, far| {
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
        for (switch, far) in self.yard.at(node) {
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
                match self.yard.at(far).into_iter().filter(is_choice).min_by_key(merit) {
                    Some((other, _)) => self.closed[other] = true,
                    None => self.open_bay(bay),
                }
            } else if !self.yard.breaks(switch) {
                let zone = self.yard.zone(far, |other, _| self.closed[other] && !self.yard.breaks(other));
                self.open(zone.boundary);
            }
        }
    }

    /// Closes a path to an energised busbar through each of a terminal's breakers. False if there is none.
    pub fn connect_terminal(&mut self, node: usize) -> bool {
        if self.yard.is_busbar[node] {
            return true;
        }
        let zone = self.yard.zone(node, |switch, far| !self.yard.breaks(switch) && !self.yard.is_busbar[far]);
        let breakers: Vec<usize> = zone.boundary.iter().copied().filter(|&switch| self.yard.breaks(switch)).collect();
        let mut is_connected = false;
        for breaker in breakers {
            is_connected |= self.close_path(node, |switch| switch == breaker || !zone.boundary.contains(&switch));
        }
        is_connected || self.close_path(node, |_| true)
    }

    /// Closes the bays that join a busbar to others, or one coupler. Feeders stay where they are.
    pub fn connect_busbar(&mut self, node: usize) -> bool {
        let (bays, mut is_connected) = (self.yard.bays.clone(), false);
        for (switch, _) in self.yard.at(node) {
            if self.yard.ports_in(bays[switch]) > 0 && !self.yard.is_feeder_bay(bays[switch]) {
                is_connected |= self.close_path(node, |other| bays[other] == bays[switch]);
            }
        }
        let is_coupling = |&bay: &usize| self.yard.ports_in(bay) == 0;
        let couplings: Vec<usize> = bays.iter().copied().filter(is_coupling).collect();
        let couplers: Vec<usize> = couplings
            .iter()
            .copied()
            .filter(|&bay| self.yard.bay(bay).any(|switch| self.yard.breaks(switch)))
            .collect();
        is_connected
            || self.close_path(node, |switch| couplers.contains(&bays[switch]))
            || self.close_path(node, |switch| couplings.contains(&bays[switch]))
    }

    /// An open fictitious breaker only says that its terminal is not connected.
    fn may_close(&self, switch: usize) -> bool {
        let switch = self.yard.switch(switch);
        switch.may_help || switch.is_fictitious && switch.breaks_current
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
            if is_stop && (self.starts_live(near) || self.may_end_dead) {
                let mut at = near;
                while let Some((switch, from)) = reached[at].filter(|_| at != node) {
                    (self.closed[switch], at) = (true, from);
                }
                return true;
            }
            for (switch, far) in self.yard.at(near).into_iter().filter(|&(switch, _)| may_pass(switch)) {
                if self.closed[switch] {
                    queue.push_front((far, (switch, near)));
                } else if self.may_close(switch) && !is_stop {
                    queue.push_back((far, (switch, near)));
                }
            }
        }
        false
    }
}
