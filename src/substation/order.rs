//! Puts the operations that change no flow around the episodes of a plan.

use super::jobs::Task;
use super::rewire::Placed;
use crate::diagnostic::Diagnostic;
use crate::formats::plan::{Episode, Plan, Status};
use crate::formats::switchgear::{Busbar, Feeder, Level, Operation, Switch};
use crate::switchgear::yard::Yard;
use crate::switchgear::{Layout, layout};
use crate::verify::programme::Work;
use indexmap::IndexSet;

/// What the planner may choose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Freedom {
    /// How the yards' operations interleave, and the set-points.
    Order,
    SetPoints,
    /// Nothing, unless the list is that of a plan which is resumed.
    Given,
}

/// An entry of the list. A line that is switched whole has no operation.
struct Entry {
    /// The key of its episode, if it changes flows.
    episode: Option<String>,
    action: String,
    operation: Option<Operation>,
    yard: usize,
    is_earthing: bool,
    task: Option<Task>,
}

/// Where an operation stands in its step.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// In a yard where nothing changes flows.
    Apart,
    Before,
    Switching,
    After,
}

pub struct SwitchOrder {
    entries: Vec<Entry>,
    /// The operations of an earlier plan that are carried out.
    done: Vec<Operation>,
    levels: Vec<Level>,
    freedom: Freedom,
    /// Whether the operations have the steps of a stored plan.
    has_steps: bool,
}

impl SwitchOrder {
    /// `sequence` holds the list's switches, and `episodes` what the model has of each.
    pub fn new(
        layout: &Layout,
        list: &[Work],
        sequence: &[usize],
        episodes: Vec<Placed>,
        freedom: Freedom,
    ) -> SwitchOrder {
        let (end, mut operations) = (layout.after(sequence), episodes.into_iter().enumerate());
        let entry = |work: &Work| {
            let action = work.action.clone();
            let Some((at, Placed { yard, episode, task })) = work.is_switch.then(|| operations.next()).flatten() else {
                let episode = Some(work.device.clone());
                return Entry { episode, action, operation: None, yard: usize::MAX, is_earthing: false, task: None };
            };
            let (switch, is_last) = (&layout.switches[sequence[at]], !sequence[at + 1..].contains(&sequence[at]));
            let operation = Operation {
                step: 0,
                action: action.clone(),
                switch: switch.id.clone(),
                name: switch.name.clone(),
                kind: switch.kind.clone(),
                voltage_level: layout.levels[switch.level].id.clone(),
                substation: layout.levels[switch.level].substation.clone(),
                helper: !(is_last && end[sequence[at]] != switch.closed),
                episode: episode.clone(),
                fictitious: switch.is_fictitious,
                follows_line: false,
            };
            Entry {
                episode,
                action,
                operation: Some(operation),
                yard,
                is_earthing: layout.is_earthing(sequence[at]),
                task,
            }
        };
        let entries = list.iter().map(entry).collect();
        let touched: IndexSet<usize> = sequence.iter().map(|&switch| layout.switches[switch].level).collect();
        let levels = touched.into_iter().map(|level| drawing(&Yard::new(layout, vec![level]))).collect();
        SwitchOrder { entries, done: Vec::new(), levels, freedom, has_steps: false }
    }

    /// For each entry that changes flows, its verb and its key in the model.
    pub fn episodes(&self) -> Vec<(String, String)> {
        self.entries.iter().filter_map(|entry| Some((entry.action.clone(), entry.episode.clone()?))).collect()
    }

    /// The switches of the helper operations that change flows.
    pub fn helpers(&self) -> IndexSet<String> {
        let operations = self.entries.iter().filter_map(|entry| entry.operation.as_ref());
        operations.filter(|it| it.helper && it.episode.is_some()).map(|it| it.switch.clone()).collect()
    }

    /// Takes over a stored plan with this list: its episodes get their keys in this model, and what it has done is
    /// set aside. Fails if an operation changes flows on this grid, and did not on the plan's.
    pub fn adopt(&mut self, plan: &mut Plan, keeps_steps: bool) -> Result<(), Diagnostic> {
        let done = plan.programme_done().0.len();
        let own = self.entries.iter_mut().filter_map(|entry| entry.operation.as_mut());
        let mut keys = Vec::new();
        for (own, stored) in own.zip(plan.operations_done.iter_mut().chain(&mut plan.operations)) {
            if own.episode.is_some() && stored.episode.is_none() {
                let Operation { action, switch, .. } = stored;
                let title = format!("the grid is not as the plan expects it: `{action} {switch}` changes flows here");
                return Err(Diagnostic::error(title).hint("plan the job anew on this grid"));
            }
            keys.extend(stored.episode.clone().map(|old| (old, own.episode.clone())));
            (own.step, own.follows_line) = (stored.step, stored.follows_line);
            // A way back puts every switch where it was, and is no less asked for.
            own.helper &= stored.helper;
            stored.clone_from(own);
        }
        for episode in plan.done.iter_mut().chain(&mut plan.episodes) {
            match keys.iter().find(|(old, _)| episode.switch.as_ref().is_some_and(|switch| switch.line == *old)) {
                Some((_, Some(key))) => episode.switch.iter_mut().for_each(|switch| switch.line.clone_from(key)),
                Some((_, None)) => episode.switch = None,
                None => {}
            }
        }
        self.done = self.entries.drain(..done).filter_map(|entry| entry.operation).collect();
        for switch in self.levels.iter_mut().flat_map(|level| &mut level.switches) {
            switch.closed ^= self.done.iter().filter(|operation| operation.switch == switch.id).count() % 2 == 1;
        }
        self.has_steps = keeps_steps;
        Ok(())
    }

    pub fn lay_into(&self, plan: &mut Plan) {
        plan.voltage_levels.clone_from(&self.levels);
        plan.operations_done.clone_from(&self.done);
        if plan.status == Status::NotFound {
            return;
        }
        let step_of = |entry: &Entry| {
            let is_its = |episode: &Episode| episode.switch.as_ref().map(|it| &it.line) == entry.episode.as_ref();
            Some(plan.episodes.iter().position(is_its).filter(|_| entry.episode.is_some())? + 1)
        };
        let all = Vec::from_iter(&self.entries);
        plan.operations = if self.has_steps {
            self.entries.iter().filter_map(|entry| entry.operation.clone()).collect()
        } else if let Some(steps) = self.steps_in_order(plan) {
            in_steps(&all, &steps, 1)
        } else {
            self.by_yards(plan, step_of)
        };
        let steps = plan.operations.last().map_or(0, |last| last.step).max(plan.episodes.len());
        plan.episodes.resize_with(steps, Episode::default);
    }

    /// The step of each entry that changes flows, if the list must keep its order and the plan's episodes do.
    fn steps_in_order(&self, plan: &Plan) -> Option<Vec<usize>> {
        let switchings =
            plan.episodes.iter().zip(1..).filter_map(|(episode, step)| Some((&episode.switch.as_ref()?.line, step)));
        let (keys, steps): (Vec<&String>, Vec<usize>) = switchings.unzip();
        let own = self.entries.iter().filter_map(|entry| entry.episode.as_ref());
        (self.freedom != Freedom::Order && own.eq(keys)).then_some(steps)
    }

    /// Each yard's operations around its own episodes. The earths at the head and the tail of the list stay there.
    fn by_yards(&self, plan: &Plan, step_of: impl Fn(&Entry) -> Option<usize>) -> Vec<Operation> {
        let all: Vec<&Entry> = self.entries.iter().filter(|entry| entry.operation.is_some()).collect();
        let (head, rest) = all.split_at(all.iter().take_while(|it| it.is_earthing && it.action == "open").count());
        let (middle, tail) = rest.split_at(rest.len() - rest.iter().rev().take_while(|it| it.is_earthing).count());
        let mut operations = Vec::new();
        for yard in middle.iter().map(|entry| entry.yard).collect::<IndexSet<_>>() {
            let mut own: Vec<&Entry> = middle.iter().copied().filter(|entry| entry.yard == yard).collect();
            // Episodes that may come in any order take each other's places.
            let mut events: Vec<_> = own.iter().filter_map(|&entry| Some((step_of(entry)?, entry))).collect();
            events.sort_by_key(|(step, _)| *step);
            own.iter_mut().filter(|entry| step_of(entry).is_some()).zip(&events).for_each(|(place, it)| *place = it.1);
            let places = places(&own, middle, &step_of);
            operations.extend(places.into_iter().zip(own.iter().filter_map(|entry| entry.operation.clone())));
        }
        operations.sort_by_key(|(place, _)| *place);
        operations.iter_mut().for_each(|((step, _), operation)| operation.step = *step);
        let last = plan.episodes.iter().rposition(|episode| episode.switch.is_some()).map(|at| at + 1);
        let follows_line =
            last.is_some() && !operations.iter().any(|(_, it)| Some(it.step) == last && it.episode.is_some());
        let tail = in_steps(tail, &[], last.unwrap_or(1)).into_iter().map(|it| Operation { follows_line, ..it });
        in_steps(head, &[], 1).into_iter().chain(operations.into_iter().map(|(_, it)| it)).chain(tail).collect()
    }
}

/// The step and the phase of a yard's operations. Those of a job go round its breakers at all ends: disconnectors close
/// before the first of them, and open after the last.
fn places(own: &[&Entry], all: &[&Entry], step_of: impl Fn(&Entry) -> Option<usize>) -> Vec<(usize, Phase)> {
    let with_job = |entry: &Entry| {
        let job = entry.task?.job;
        let steps =
            all.iter().filter(|other| other.task.is_some_and(|task| task.job == job)).filter_map(|it| step_of(it));
        Some(if entry.action == "open" { (steps.max()?, Phase::After) } else { (steps.min()?, Phase::Before) })
    };
    let mut earliest = (1, Phase::Apart);
    let place = |(at, entry): (usize, &&Entry)| {
        if let Some(step) = step_of(entry) {
            earliest = (step, Phase::After);
            return (step, Phase::Switching);
        }
        let latest = own[at..].iter().find_map(|it| step_of(it)).map(|step| (step, Phase::Before));
        earliest = match with_job(entry) {
            Some(wanted) if entry.task.is_some_and(|task| task.is_independent) => return wanted,
            Some(wanted) => latest.map_or(wanted, |latest| wanted.min(latest)).max(earliest),
            None => latest.unwrap_or(earliest),
        };
        earliest
    };
    own.iter().enumerate().map(place).collect()
}

/// Gives each operation the step of the next entry that changes flows, or else of the last. `steps` holds theirs.
fn in_steps(entries: &[&Entry], steps: &[usize], otherwise: usize) -> Vec<Operation> {
    let (mut next, mut is_after_line, mut operations) = (0, false, Vec::new());
    for entry in entries {
        let step = steps.get(next).or(steps.last()).copied().unwrap_or(otherwise);
        let follows_line = is_after_line && next == steps.len();
        operations.extend(entry.operation.clone().map(|it| Operation { step, follows_line, ..it }));
        if entry.episode.is_some() {
            (next, is_after_line) = (next + 1, entry.operation.is_none());
        }
    }
    operations
}

fn drawing(yard: &Yard) -> Level {
    let (layout, level) = (yard.layout, &yard.layout.levels[yard.levels[0]]);
    let busbar = |busbar: &layout::Busbar| {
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
