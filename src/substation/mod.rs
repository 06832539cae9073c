//! Orders the switches of node-breaker substations, and restates the model so that the planner can follow them.
//!
//! It only proposes. The list that comes of it is judged afresh by `verify::programme`.

mod bays;
mod dead;
mod earthing;
mod goal;
mod jobs;
mod order;
mod phases;
mod request;
mod rewire;
mod search;
mod sequence;
#[cfg(test)]
mod tests;
mod ties;

use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::Switchings;
use crate::load::Program;
use crate::switchgear::Layout;
use crate::switchgear::supply::Supply;
use crate::syntax::quoted;
use crate::verify::programme::{Programme, Work};
pub use goal::Goal;
pub use jobs::switched_equipment;
pub use order::{Freedom, SwitchOrder};
pub use request::{SwitchingRequest, Target, declared, declares_switchings};

/// A model in which each operation of a list that changes flows is a switching, and the list around those.
pub struct OperationModel {
    pub program: Program,
    pub switchings: Switchings,
    pub order: SwitchOrder,
}

/// The shortest list that reaches a goal and works none of `barred_helpers` as a helper.
pub fn order_for(goal: &Goal, barred_helpers: &[String], warnings: &mut Vec<Diagnostic>) -> Result<Vec<Work>, Fault> {
    let (layout, no) = (goal.layout, |why| Fault::no([why]));
    Supply::new(layout, &goal.closed).check_consent(layout, &goal.isolated, "the target").map_err(no)?;
    let (sequence, mut closed) =
        (sequence::find(layout, &goal.closed, &goal.detour, barred_helpers, warnings).map_err(no)?, layout.start());
    let operations = sequence.into_iter().map(|switch| {
        closed[switch] ^= true;
        Work::on_switch(layout, switch, closed[switch])
    });
    Ok(operations.chain(goal.target().into_iter().filter(|work| !work.is_switch)).collect())
}

impl OperationModel {
    pub fn new(program: &Program, layout: &Layout, list: &[Work], freedom: Freedom) -> Result<OperationModel, Fault> {
        let sequence = Programme::unsimulated(list).switches(layout)?;
        let rewiring = rewire::rewire(layout, &sequence)?;
        let order = SwitchOrder::new(layout, list, &sequence, rewiring.operations, freedom);
        let steps = order.episodes();
        let mut text = if sequence.is_empty() { String::new() } else { rewiring.text };
        if freedom == Freedom::SetPoints {
            let instance = |(_, key): &(String, String)| {
                let link = layout.equipment.iter().find(|link| link.is_link && link.key == *key);
                link.map_or(format!("operation[{}]", quoted(key)), |link| link.instance.clone())
            };
            text += &format!("set work_order = [{}]\n", steps.iter().map(instance).collect::<Vec<_>>().join(", "));
        }
        // An empty sequence, unlike an empty list, is still a transition.
        let switchings = if freedom == Freedom::Given || steps.is_empty() {
            Switchings::Sequence { lists: Some(Vec::new()), steps }
        } else {
            Switchings::Instead(steps)
        };
        Ok(OperationModel { program: program.with_text("the model of the switching order", &text), switchings, order })
    }
}
