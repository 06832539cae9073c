//! What the switching order says of a disconnector that is worked live: what it relies on, and what it energises.

use super::plan::Plan;
use super::switchgear::Operation;
use crate::switchgear::supply::Supply;
use crate::switchgear::{Layout, verb};
use indexmap::{IndexMap, IndexSet};

#[derive(Default)]
pub struct Caution {
    pub confirm: Option<String>,
    pub warning: String,
}

/// One for each operation that the plan has left.
pub fn cautions(plan: &Plan, layout: &Layout) -> Vec<Caution> {
    let place = |operation: &Operation| layout.switches.iter().position(|switch| switch.id == operation.switch);
    let operations = || plan.operations_done.iter().chain(&plan.operations);
    let sequence = operations().map(place).collect::<Option<Vec<usize>>>();
    let Some(sequence) = sequence.filter(|sequence| !sequence.is_empty()) else { return Vec::new() };
    let (supply, mut closed) = (Supply::new(layout, &layout.after(&sequence)), layout.start());
    let caution = |(operation, &at): (&Operation, &usize)| {
        let (switch, closes) = (&layout.switches[at], operation.action == verb(true));
        let mut caution = Caution::default();
        if !switch.breaks_current && !switch.is_fictitious {
            let [with, without] = [true, false].map(|position| {
                closed[at] = position;
                supply.live(layout, &closed)
            });
            let path = parallel_path(layout, &closed, at).filter(|_| with[switch.ends[0]]);
            caution.confirm = path.and_then(|path| confirmation(layout, &path));
            let busbars = layout.busbars.iter().filter(|busbar| with[busbar.node] && !without[busbar.node]);
            let busbars = Vec::from_iter(busbars.map(|busbar| format!("busbar {}", busbar.id))).join(" and ");
            if !busbars.is_empty() {
                caution.warning = match closes {
                    true => format!("ENERGISES {busbars} by a {}, which cannot clear a fault", switch.kind),
                    false => format!("Makes {busbars} dead by a {}", switch.kind),
                };
            }
        }
        closed[at] = closes;
        caution
    };
    let all: Vec<Caution> = operations().zip(&sequence).map(caution).collect();
    all.into_iter().skip(plan.operations_done.len()).collect()
}

/// The switches of a level that meet a node, each with its other end.
fn around(layout: &Layout, node: usize) -> impl Iterator<Item = (usize, usize)> {
    let meeting = layout.switches.iter().enumerate().filter(move |(_, switch)| switch.ends.contains(&node));
    meeting.map(move |(at, switch)| (at, switch.ends[usize::from(switch.ends[0] == node)]))
}

/// The fewest closed switches that join the ends of an open one.
fn parallel_path(layout: &Layout, closed: &[bool], switch: usize) -> Option<Vec<usize>> {
    let [from, to] = layout.switches[switch].ends;
    let mut paths = IndexMap::from([(from, Vec::new())]);
    for next in 0.. {
        let (node, path) = paths.get_index(next).map(|(&node, path)| (node, path.clone()))?;
        if node == to {
            return Some(path);
        }
        for (at, other) in around(layout, node).filter(|&(at, _)| closed[at]) {
            paths.entry(other).or_insert_with(|| [&path[..], &[at]].concat());
        }
    }
    None
}

/// Whether a switch lies between busbars, in a bay that has no feeder.
fn couples(layout: &Layout, switch: usize) -> bool {
    let (mut nodes, mut next) = (IndexSet::from(layout.switches[switch].ends), 0);
    while let Some(&node) = nodes.get_index(next) {
        next += 1;
        if layout.busbars.iter().any(|busbar| busbar.node == node) {
            continue;
        } else if layout.ports.iter().any(|port| port.is_placed && port.vertex == node) {
            return false;
        }
        nodes.extend(around(layout, node).map(|(_, other)| other));
    }
    true
}

/// It names what could trip or be opened meanwhile: the breakers of the path, or else what joins its busbars.
fn confirmation(layout: &Layout, path: &[usize]) -> Option<String> {
    let real = || path.iter().copied().filter(|&at| !layout.switches[at].is_fictitious);
    let choices: [Vec<usize>; 3] = [
        real().filter(|&at| layout.switches[at].breaks_current).collect(),
        real().filter(|&at| couples(layout, at)).collect(),
        real().collect(),
    ];
    let named = choices.into_iter().find(|named| !named.is_empty())?;
    let names = Vec::from_iter(named.iter().map(|&at| layout.switches[at].id.as_str())).join(", ");
    let are_couplers = named.iter().all(|&at| layout.switches[at].breaks_current && couples(layout, at));
    Some(match (are_couplers, named.len()) {
        (true, 1) => format!("confirm that the coupler is closed: {names}"),
        (true, _) => format!("confirm that each coupler is closed: {names}"),
        (false, _) => format!("confirm that the parallel path is closed: {names}"),
    })
}
