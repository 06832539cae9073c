//! Earths what a goal has isolated.

use super::Goal;
use super::bays::{self, Rule};
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::permit::Permit;
use crate::model::Model;
use crate::switchgear::layout::Feed;

impl Goal<'_> {
    /// Fails unless open gaps part it from every source, since a portable earth has no interlock to say so.
    pub fn earth(&mut self, model: &mut Model, name: &str) -> Result<(), Fault> {
        let layout = self.layout;
        let places = self.places_of(name, &layout.named(name)?, "earth")?;
        // A switch that does not isolate may close or flash over.
        let conducts =
            Vec::from_iter(layout.switches.iter().zip(&self.closed).map(|(it, &closed)| closed || !it.isolates));
        let links = layout.equipment.iter().filter(|link| link.is_link).flat_map(|link| link.ports.windows(2));
        let links = links.map(|pair| (layout.ports[pair[0]].vertex, layout.ports[pair[1]].vertex));
        let switches =
            layout.switches.iter().zip(&conducts).filter(|(_, conducts)| **conducts).map(|(it, _)| it.ends.into());
        let parts = crate::partition::Partition::new(links.chain(switches), layout.vertices());
        let is_inside = layout.joined_to(&parts, places.iter().map(|place| place.node(layout)));
        let mut inside = layout.ports.iter().filter(|port| is_inside[port.vertex]).map(|port| port.equipment);
        if let Some(source) = inside.find(|&equipment| layout.equipment[equipment].feed != Feed::None) {
            let title = format!("cannot earth {name}: no open disconnector parts it from {}", layout.title(source));
            return Err(Fault::no([Diagnostic::error(title).hint("isolate what lies between them too")]));
        }
        let mut portable_earths = indexmap::IndexSet::new();
        for &place in &places {
            if !bays::apply(Rule::Earth, place, &mut self.closed, layout, model)? {
                portable_earths.insert(layout.level_of(place.node(layout)).to_string());
            }
        }
        let those = |is_wanted: &dyn Fn(usize, [bool; 2]) -> bool| {
            let switches = layout.switches.iter().enumerate();
            switches
                .filter(|(at, it)| is_wanted(*at, it.ends.map(|end| is_inside[end])))
                .map(|(_, it)| it.id.clone())
                .collect()
        };
        let isolated_by = those(&|at, [from, to]| from != to && !layout.is_earthing(at));
        let earthed_by = those(&|at, [from, to]| (from || to) && self.closed[at] && layout.is_earthing(at));
        let portable_earths = Vec::from_iter(portable_earths);
        if !portable_earths.is_empty() {
            self.notices.push(format!("{name} needs portable earths in {}", portable_earths.join(" and ")));
        }
        let inside =
            layout.ports.iter().filter(|port| is_inside[port.vertex]).map(|port| &layout.equipment[port.equipment]);
        let units = inside.filter(|unit| unit.can_unload).map(|unit| unit.id.clone()).collect();
        self.permits.push(Permit { equipment: name.into(), isolated_by, earthed_by, portable_earths, units });
        Ok(())
    }
}
