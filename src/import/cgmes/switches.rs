//! Switches and busbar sections.

use super::{Object, Reader, Store, terminals_of};
use crate::import::{
    grid::{Branch, BranchKind},
    powsybl::{Fields, Outcome},
    switchgear::{Busbar, Switch, SwitchKind},
};

#[rustfmt::skip]
pub const CLASSES: [&str; 12] = [
    "Breaker", "Disconnector", "LoadBreakSwitch", "Switch", "Fuse", "Jumper", "GroundDisconnector",
    "DisconnectingCircuitBreaker", "ProtectedSwitch", "Recloser", "Sectionaliser", "Cut",
];

/// A bus-branch model may have connectivity nodes too, but its only switches are those retained between buses.
pub fn is_node_breaker<'a>(store: &'a Store<'a>) -> Outcome<bool> {
    let has_busbars = store.all("BusbarSection").next().is_some();
    for switch in store.all_of(&CLASSES) {
        let has_nodes = terminals_of(store, switch).iter().any(|terminal| terminal.get("ConnectivityNode").is_some());
        if has_nodes && (has_busbars || !switch.is("retained")?) {
            return Ok(true);
        }
    }
    Ok(store.all("TopologicalNode").all(|node| node.in_boundary_set))
}

impl<'a> Reader<'a> {
    /// A switch with a disconnected terminal carries nothing, whatever its position.
    pub fn is_closed(&self, switch: &Object<'a>) -> Outcome<bool> {
        let [from, to] = self.sides(switch)?;
        let is_open = switch.flag("open")?.or(switch.flag("normalOpen")?) == Some(true);
        Ok(!is_open && self.at(from)?.connected && self.at(to)?.connected)
    }

    pub fn switches(&mut self) -> Outcome {
        for switch in self.store.all_of(&CLASSES) {
            // An earthing switch may lack its earthed side.
            if switch.class == "GroundDisconnector" && terminals_of(self.store, switch).len() < 2 {
                continue;
            }
            let [from, to] = self.sides(switch)?;
            let (from, to, closed) = (self.at(from)?.node, self.at(to)?.node, self.is_closed(switch)?);
            let (span, id, name) = (switch.span, switch.id.clone(), switch.label().name.into());
            let kind = match switch.class {
                "Disconnector" | "GroundDisconnector" | "Jumper" | "Cut" | "Sectionaliser" => SwitchKind::Disconnector,
                "LoadBreakSwitch" => SwitchKind::LoadBreakSwitch,
                _ => SwitchKind::Breaker,
            };
            let grid = &mut self.network.grid;
            if self.is_node_breaker {
                grid.switchgear.switches.push(Switch { span, id, name, kind, from, to, closed, fictitious: false });
            } else if from != to {
                let coupler =
                    Branch { uid: id, name, closed, ..Branch::new(span, BranchKind::Coupler, from, to, "1".into()) };
                let loading = self.loadings(switch)?;
                self.network.add_coupler(coupler, loading);
            }
        }
        for busbar in self.store.all("BusbarSection").filter(|_| self.is_node_breaker) {
            let Some(terminal) = terminals_of(self.store, busbar).pop() else { continue };
            let (id, node) = (busbar.id.clone(), self.at(terminal)?.node);
            self.network.has_busbars = true;
            self.network.grid.switchgear.busbars.push(Busbar { id, node, position: None });
        }
        for ground in self.store.all("Ground") {
            let at = self.site(ground)?;
            self.network.grounds.extend(at.connected.then(|| (at.node, ground.id.clone())));
        }
        Ok(())
    }
}
