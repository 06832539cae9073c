//! Puts the operations that change no flow around the episodes of a plan.

use super::layout::Layout;
use super::sequence::verb;
use super::yard::Yard;
use crate::formats::plan::{Episode, Plan, Status};
use crate::formats::switchgear::{Busbar, Feeder, Level, Operation, Switch};

pub struct SwitchOrder {
    /// Each with the number of its yard. Their steps are not known yet.
    operations: Vec<(usize, Operation)>,
    /// Those of an earlier plan that are carried out.
    done: Vec<Operation>,
    levels: Vec<Level>,
    /// Whether they must stay in the order listed.
    pub is_given: bool,
}

impl SwitchOrder {
    pub fn new(layout: &Layout, sequence: &[usize], episodes: Vec<(usize, Option<String>)>) -> SwitchOrder {
        let (mut closed, end) = (layout.start(), super::sequence::end_of(layout, sequence));
        let operation = |(at, (yard, episode)): (usize, (usize, Option<String>))| {
            let switch = &layout.switches[sequence[at]];
            closed[sequence[at]] ^= true;
            let is_last = !sequence[at + 1..].contains(&sequence[at]);
            let operation = Operation {
                step: 0,
                action: verb(closed[sequence[at]]).into(),
                switch: switch.id.clone(),
                name: switch.name.clone(),
                kind: switch.kind.clone(),
                voltage_level: layout.levels[switch.level].id.clone(),
                substation: layout.levels[switch.level].substation.clone(),
                helper: !(is_last && end[sequence[at]] != switch.closed),
                episode,
            };
            (yard, operation)
        };
        let operations = episodes.into_iter().enumerate().map(operation).collect();
        let touched: indexmap::IndexSet<usize> = sequence.iter().map(|&switch| layout.switches[switch].level).collect();
        let levels = touched.into_iter().map(|level| drawing(&Yard::new(layout, vec![level]))).collect();
        SwitchOrder { operations, done: Vec::new(), levels, is_given: false }
    }

    /// For each operation that changes flows, its verb and its key in the model.
    pub fn episodes(&self) -> Vec<Option<(String, String)>> {
        self.operations.iter().map(|(_, it)| it.episode.clone().map(|key| (it.action.clone(), key))).collect()
    }

    /// The switches of the helper operations that change flows.
    pub fn helpers(&self) -> Vec<String> {
        let helpers = self.operations.iter().filter(|(_, it)| it.helper && it.episode.is_some());
        helpers.map(|(_, it)| it.switch.clone()).collect::<indexmap::IndexSet<_>>().into_iter().collect()
    }

    /// Sets aside the operations that a stored plan has done.
    pub fn resume(&mut self, plan: &Plan) {
        self.done = self.operations.drain(..plan.operations_done.len()).map(|(_, operation)| operation).collect();
        for switch in self.levels.iter_mut().flat_map(|level| &mut level.switches) {
            switch.closed ^= self.done.iter().filter(|operation| operation.switch == switch.id).count() % 2 == 1;
        }
    }

    pub fn lay_into(&self, plan: &mut Plan) {
        plan.voltage_levels.clone_from(&self.levels);
        plan.operations_done.clone_from(&self.done);
        if plan.status == Status::NotFound || self.operations.is_empty() {
            return;
        }
        if plan.episodes.is_empty() {
            plan.episodes.push(Episode::default());
        }
        let step_of = |operation: &Operation| {
            let key = operation.episode.as_ref()?;
            plan.episodes.iter().position(|episode| episode.switch.as_ref().is_some_and(|switch| switch.line == *key))
        };
        let planned: Vec<usize> = self.operations.iter().filter_map(|(_, operation)| step_of(operation)).collect();
        let is_one_list = self.is_given && planned.is_sorted();
        let list_of = |yard: usize| if is_one_list { 0 } else { yard };
        let lists: indexmap::IndexSet<usize> = self.operations.iter().map(|(yard, _)| list_of(*yard)).collect();
        let mut operations = Vec::new();
        for list in lists {
            let own =
                || self.operations.iter().filter(|(yard, _)| list_of(*yard) == list).map(|(_, operation)| operation);
            // Events that may come in any order take each other's places.
            let mut events: Vec<_> = own().filter_map(|operation| Some((step_of(operation)?, operation))).collect();
            events.sort_by_key(|(step, _)| *step);
            let mut next = 0;
            for operation in own() {
                let (step, event) = events.get(next).or(events.last()).copied().unwrap_or((0, operation));
                let is_event = step_of(operation).is_some();
                let placed = Operation { step: step + 1, ..(if is_event { event } else { operation }).clone() };
                operations.push((!events.is_empty(), placed));
                next += usize::from(is_event);
            }
        }
        operations.sort_by_key(|(has_events, operation)| (operation.step, *has_events));
        plan.operations = operations.into_iter().map(|(_, operation)| operation).collect();
    }
}

fn drawing(yard: &Yard) -> Level {
    let (layout, level) = (yard.layout, &yard.layout.levels[yard.levels[0]]);
    let busbar = |busbar: &super::layout::Busbar| {
        Some(Busbar {
            id: busbar.id.clone(),
            node: yard.local_node(busbar.node)?,
            row: busbar.row,
            section: busbar.section,
        })
    };
    let switch = |(at, &[from, to]): (usize, &[usize; 2])| {
        let switch = yard.switch(at);
        Switch { id: switch.id.clone(), kind: switch.kind.clone(), from, to, closed: switch.closed }
    };
    let feeder = |&(port, node): &(usize, usize)| {
        let equipment = &layout.equipment[layout.ports[port].equipment];
        Feeder { id: equipment.id.clone(), kind: equipment.kind.clone(), node }
    };
    Level {
        id: level.id.clone(),
        substation: level.substation.clone(),
        kv: level.kv,
        busbars: layout.busbars.iter().filter_map(busbar).collect(),
        switches: yard.ends.iter().enumerate().map(switch).collect(),
        feeders: yard.ports.iter().map(feeder).collect(),
    }
}
