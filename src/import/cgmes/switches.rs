//! Switches and busbar sections.

use super::{Object, Reader, Store, short_circuit, terminals_of};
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

/// A device of the general class `Switch` may not be able to break a current.
fn kind(switch: &Object) -> SwitchKind {
    match switch.class {
        "Breaker" | "DisconnectingCircuitBreaker" | "ProtectedSwitch" | "Recloser" => SwitchKind::Breaker,
        "LoadBreakSwitch" => SwitchKind::LoadBreakSwitch,
        "GroundDisconnector" => SwitchKind::Earthing,
        _ => SwitchKind::Disconnector,
    }
}

fn lock(switch: &Object) -> Outcome<Option<&'static str>> {
    Ok(match switch.class {
        _ if switch.is("locked")? => Some("the grid file has it locked"),
        _ if switch.flag("inService")? == Some(false) && switch.class != "GroundDisconnector" => {
            Some("the grid file has it out of service")
        }
        "Fuse" => Some("it is a fuse, which cannot be switched"),
        "Jumper" => Some("it is a jumper, which is fitted and removed by hand"),
        "Cut" => Some("it is a cut in a conductor, which is made and mended by hand"),
        _ => None,
    })
}

pub fn is_open(switch: &Object) -> Outcome<bool> {
    Ok(switch.flag("open")?.or(switch.flag("normalOpen")?) == Some(true))
}

/// A switch between these nodes.
pub fn device(switch: &Object, ends: [u64; 2], closed: bool) -> Outcome<Switch> {
    let ratings = [switch.optional("ratedCurrent")?, switch.optional("breakingCapacity")?];
    Ok(Switch {
        name: switch.label().name.into(),
        was_closed: !closed && switch.flag("normalOpen")? == Some(false),
        lock: lock(switch)?.map(String::from),
        breaking_current: ratings.into_iter().flatten().filter(|&amperes| amperes > 0.0).reduce(f64::min),
        fault_data: short_circuit::rating(switch)?,
        ..Switch::new(switch.span, switch.id.clone(), kind(switch), ends, closed)
    })
}

impl<'a> Reader<'a> {
    /// A switch with a disconnected terminal carries nothing, whatever its position.
    pub fn is_closed(&self, switch: &Object<'a>) -> Outcome<bool> {
        let [from, to] = self.sides(switch)?;
        Ok(!is_open(switch)? && self.at(from)?.connected && self.at(to)?.connected)
    }

    pub fn switches(&mut self) -> Outcome {
        for switch in self.store.all_of(&CLASSES).filter(|switch| switch.class != "GroundDisconnector") {
            let [from, to] = self.sides(switch)?;
            let device = device(switch, [self.at(from)?.node, self.at(to)?.node], self.is_closed(switch)?)?;
            self.add_switch(switch, device)?;
        }
        for busbar in self.store.all("BusbarSection").filter(|_| self.is_node_breaker) {
            let Some(terminal) = terminals_of(self.store, busbar).pop() else { continue };
            let (id, node) = (busbar.id.clone(), self.at(terminal)?.node);
            self.network.has_busbars = true;
            self.network.grid.switchgear.busbars.push(Busbar {
                id,
                node,
                position: None,
                fault_data: short_circuit::rating(busbar)?,
            });
        }
        Ok(())
    }

    /// In a bus-branch model, a switch is a coupler.
    pub fn add_switch(&mut self, switch: &Object<'a>, device: Switch) -> Outcome {
        if self.is_node_breaker {
            self.network.grid.switchgear.switches.push(device);
        } else if device.from != device.to {
            let Switch { span, id: uid, name, kind, from, to, closed, lock, breaking_current, fault_data, .. } = device;
            let earthing = "it is an earthing switch, and a bus-branch model does not show what is isolated";
            let coupler = Branch {
                uid,
                name,
                closed,
                is_switch: true,
                lock: lock.or((kind == SwitchKind::Earthing).then(|| earthing.into())),
                breaks_current: kind != SwitchKind::Disconnector,
                breaking_current,
                fault_data,
                ..Branch::new(span, BranchKind::Coupler, from, to, "1".into())
            };
            let mut loading = self.loadings(switch)?;
            for end in &mut loading {
                end.restrict(0, switch.optional("ratedCurrent")?, &[]);
            }
            self.network.add_coupler(coupler, loading);
        }
        Ok(())
    }
}
