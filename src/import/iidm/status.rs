//! What a file says about equipment that is out for work, and about systems that switch by themselves.

use super::{Element, Outcome, Reader};
use crate::import::powsybl::{Fields, Unavailable};

impl<'a> Reader<'a> {
    /// `branchStatus` is the older name of the extension.
    fn outage(&self, element: &'a Element) -> Option<&'static str> {
        let status = self.extension(element, "operatingStatus").or(self.extension(element, "branchStatus"))?;
        match status.get("content")? {
            "PLANNED_OUTAGE" => Some("a planned outage"),
            "FORCED_OUTAGE" => Some("a forced outage"),
            _ => None,
        }
    }

    pub fn outages(&mut self) -> Outcome {
        let topologies = self.parts.levels.iter().flat_map(|(level, _)| &level.children);
        let inner = topologies.filter(|part| part.kind.ends_with("Topology")).flat_map(|topology| &topology.children);
        let equipment = self.parts.equipment.iter().map(|&(element, _)| element);
        for element in inner.chain(equipment).chain(self.parts.others.iter().copied()) {
            let Some(outage) = self.outage(element) else { continue };
            let station = |side: &str| Ok::<_, crate::diagnostic::Diagnostic>(self.named(element, side)?.1[0]);
            let ends = match self.placed.get(element.id()) {
                Some((_, ends)) => ends.clone(),
                None if element.kind == "tieLine" => vec![self.half(element, 1)?.1, self.half(element, 2)?.1],
                None if element.kind == "hvdcLine" => {
                    vec![station("converterStation1")?, station("converterStation2")?]
                }
                None => Vec::new(),
            };
            let reason = format!("it is locked, since the grid file has {} in {outage}", element.id());
            let nodes = ends.iter().map(|end| end.node).collect();
            self.network.unavailable.push(Unavailable { id: element.id().into(), nodes, reason });
        }
        Ok(())
    }

    /// The limits of a branch hold the currents at which they act. That through a switch is not known.
    pub fn automatic_systems(&mut self) -> Outcome {
        for system in self.parts.others("overloadManagementSystem") {
            let watched = system.text("monitoredElementId")?;
            let gear = &mut self.network.grid.switchgear;
            let Some(switch) = gear.switches.iter().find(|switch| switch.id == watched) else {
                let remark = "the current at which an overload management system acts is taken as a limit";
                self.network.notes.add(remark, system.label());
                continue;
            };
            let level_of = |node: u64| gear.nodes[node as usize - 1].level;
            let level = level_of(switch.from);
            let reason = format!("it is locked, since bttc cannot tell whether {} would then act", system.id());
            for other in gear.switches.iter_mut().filter(|other| level_of(other.from) == level) {
                other.lock.get_or_insert_with(|| reason.clone());
            }
            let remark =
                "an overload management system that watches a switch is not judged, and locks its voltage level";
            self.network.notes.add(remark, system.label());
        }
        Ok(())
    }
}
