//! Grounds and ground disconnectors.

use rustc_hash::FxHashSet;

use super::{Object, Reader, Store, switches, terminals_of};
use crate::import::{
    powsybl::{Fields, Outcome, Terminal},
    switchgear::{Node, Switch, SwitchKind},
};

/// What earths the star point of a winding leaves its phases live.
fn is_at_neutral<'a>(store: &'a Store<'a>, equipment: &Object<'a>) -> bool {
    terminals_of(store, equipment).iter().any(|terminal| terminal.word("phases") == Some("N"))
}

impl<'a> Reader<'a> {
    pub fn earths(&mut self) -> Outcome {
        let store = self.store;
        // The nodes that hold something besides earths and their switches.
        let mut occupied = FxHashSet::default();
        for terminal in store.all("Terminal") {
            let owner = store.follow(terminal, "ConductingEquipment");
            if owner.is_some_and(|owner| !matches!(owner.class, "Ground" | "GroundDisconnector")) {
                occupied.extend(self.terminals.get(terminal.key).map(|at| at.node));
            }
        }
        let mut earthed = FxHashSet::default();
        for ground in store.all("Ground").filter(|ground| !is_at_neutral(store, ground)) {
            let at = self.site(ground)?;
            // Files mark a ground as disconnected while its switch is open, or its part is dead.
            let connected = at.connected || !occupied.contains(&at.node);
            self.network.add_earth(ground.label(), Terminal { connected, ..at });
            earthed.extend(connected.then_some(at.node));
        }
        store.all("GroundDisconnector").try_for_each(|switch| self.earthing_switch(switch, &occupied, &mut earthed))
    }

    fn earthing_switch(
        &mut self,
        switch: &Object<'a>,
        occupied: &FxHashSet<u64>,
        earthed: &mut FxHashSet<u64>,
    ) -> Outcome {
        let ends = terminals_of(self.store, switch).into_iter().map(|terminal| self.at(terminal));
        let mut ends = ends.collect::<Outcome<Vec<_>>>()?;
        let is_neutral = is_at_neutral(self.store, switch);
        match ends[..] {
            [] => return Ok(()),
            [_] if is_neutral => return Ok(()),
            // In a bus-branch model, a closed switch lies within one bus.
            [only] | [only, _] if ends.iter().all(|end| end.node == only.node) && !self.is_node_breaker => {
                if !switches::is_open(switch)? && !is_neutral {
                    self.network.add_earth(switch.label(), only);
                }
                return Ok(());
            }
            [only] => ends.push(self.node_behind(only)),
            [_, _] => {}
            _ => return Err(switch.fault(format!("has {} terminals in place of 2", ends.len()))),
        }
        let nodes = [ends[0].node, ends[1].node];
        let closed = !switches::is_open(switch)? && ends.iter().all(|end| end.connected);
        let mut device = switches::device(switch, nodes, closed)?;
        let far = nodes.into_iter().max_by_key(|node| (earthed.contains(node), !occupied.contains(node)));
        match far.filter(|node| earthed.contains(node) || !occupied.contains(node)) {
            _ if is_neutral => {
                let lock = Some("it earths a neutral, which bttc does not model".into());
                device = Switch { kind: SwitchKind::Disconnector, lock, ..device };
            }
            None => device.lock = Some("the grid file does not show which of its sides is earthed".into()),
            Some(node) if earthed.insert(node) => {
                self.network.add_earth(switch.label(), Terminal { node, connected: true })
            }
            Some(_) => {}
        }
        if self.is_node_breaker && !closed && !is_neutral && !switches::is_open(switch)? {
            self.network.doubtful_earths.push(self.network.grid.switchgear.switches.len());
        }
        self.add_switch(switch, device)
    }

    /// A new node in the same voltage level.
    fn node_behind(&mut self, near: Terminal) -> Terminal {
        let number = self.network.add_node(self.network.node(near.node).clone());
        let nodes = &mut self.network.grid.switchgear.nodes;
        nodes.push(Node { number, level: nodes[near.node as usize - 1].level, bus: None });
        Terminal { node: number, connected: true }
    }
}
