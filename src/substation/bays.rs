//! Asks the library's rules for bays where the switches of a voltage level must end.

use crate::contract::BayRow;
use crate::diagnostic::Fault;
use crate::elaborate::Argument;
use crate::model::Model;
use crate::switchgear::Layout;

/// The verbs of std.substations.bays.
#[derive(Clone, Copy)]
pub enum Rule<'a> {
    Connect,
    Disconnect,
    Detach,
    /// With the busbars that no feeder may move to.
    Isolate(&'a [usize]),
    Earth,
    Restore,
    /// Joins a busbar to one of those that are live at the target, which this tells for each vertex.
    Resupply(&'a [bool]),
}

/// A terminal by its node, or a busbar.
#[derive(Clone, Copy)]
pub enum Place {
    Terminal(usize),
    Busbar(usize),
}

impl Place {
    pub fn node(self, layout: &Layout) -> usize {
        match self {
            Place::Terminal(node) => node,
            Place::Busbar(busbar) => layout.busbars[busbar].node,
        }
    }
}

/// Edits the target's positions, and tells whether the rule could do all that it is for.
pub fn apply(rule: Rule, place: Place, closed: &mut [bool], layout: &Layout, model: &mut Model) -> Result<bool, Fault> {
    let node = place.node(layout);
    let terminals = layout.ports.iter().filter(|port| port.is_placed).map(|port| (port.terminal.as_str(), port.vertex));
    let busbars = layout.busbars.iter().map(|busbar| (busbar.instance.as_str(), busbar.node));
    let instance = match place {
        Place::Terminal(_) => terminals.clone().find(|(_, other)| *other == node).map_or("", |(instance, _)| instance),
        Place::Busbar(busbar) => &layout.busbars[busbar].instance,
    };
    let (verb, avoided) = match rule {
        Rule::Connect => ("connect", &[][..]),
        Rule::Disconnect => ("disconnect", &[][..]),
        Rule::Detach => ("detach", &[][..]),
        Rule::Isolate(avoided) => ("isolate", avoided),
        Rule::Earth => ("earth", &[][..]),
        Rule::Restore => ("restore", &[][..]),
        Rule::Resupply(_) => ("resupply", &[][..]),
    };
    let is_live = if let Rule::Resupply(live) = rule { live } else { &layout.starts_live };
    let is_here = |other: usize| layout.nodes[other] == layout.nodes[node];
    let switches: Vec<usize> = (0..closed.len()).filter(|&at| is_here(layout.switches[at].ends[0])).collect();
    let live = terminals.chain(busbars).filter(|&(_, other)| is_here(other) && is_live[other]);
    let avoided = avoided.iter().map(|&busbar| &layout.busbars[busbar]).filter(|busbar| is_here(busbar.node));
    let arguments = [
        Argument::Text(verb),
        Argument::Instance(instance),
        Argument::Instances(
            switches.iter().filter(|&&at| closed[at]).map(|&at| &*layout.switches[at].instance).collect(),
        ),
        Argument::Instances(live.map(|(instance, _)| instance).collect()),
        Argument::Instances(avoided.map(|busbar| busbar.instance.as_str()).collect()),
    ];
    let rows: Vec<BayRow> = model.evaluate(|evaluator| evaluator.records_for(&arguments))?;
    for row in &rows {
        switches
            .iter()
            .filter(|&&at| layout.switches[at].instance == row.device)
            .for_each(|&at| closed[at] = row.closed);
    }
    Ok(rows.first().is_some_and(|row| row.holds))
}
