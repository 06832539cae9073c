//! Reads what depends on time from the library's sheets: profiles, the clock, and the delay between switchings.

use super::{Evaluator, Outcome};
use crate::contract::{ClockRow, ProfileRow, SequencerRow};
use crate::diagnostic::Span;
use crate::ir::{Id, Node, Profile, Role, RowKind, Sequencer, System};

/// The clock runs for this many seconds, which is longer than any simulation may be.
const FOR_EVER: f64 = 1e10;

impl Evaluator<'_> {
    pub(super) fn read_time(&mut self) -> Outcome<()> {
        let knots = self.records_if_declared::<ProfileRow>()?;
        for ProfileRow { input, time, value } in knots {
            let system = &mut self.system;
            let is_input = |slot: &u32| matches!(system.slots[*slot as usize].role, Role::Control | Role::Tuning);
            let Some(slot) = input.slot(&system.graph).filter(is_input) else {
                let span = if let crate::ir::Cell::Quantity(id) = input { system.graph.span(id) } else { Span::NONE };
                return self.error("only a `control` or a `tuning` can follow a profile", span);
            };
            let of = &system.slots[slot as usize];
            let place = system.profiles.iter().position(|profile| profile.slot == slot).unwrap_or_else(|| {
                let start = (time > 0.0).then(|| (0.0, system.graph.value(of.start, &[])));
                system.profiles.push(Profile { slot, knots: start.into_iter().collect() });
                system.profiles.len() - 1
            });
            if system.profiles[place].knots.last().is_some_and(|last| last.0 >= time) {
                let (title, span) = (format!("{} follows more than one profile", of.origin), of.origin.span);
                return self.error(title, span);
            }
            system.profiles[place].knots.push((time, value));
        }
        for clock in self.records_if_declared::<ClockRow>()? {
            let system = &mut self.system;
            if let Some((elapsed, running)) = clock.elapsed.slot(&system.graph).zip(clock.running.slot(&system.graph)) {
                system.profiles.push(Profile { slot: elapsed, knots: vec![(0.0, 0.0), (FOR_EVER, FOR_EVER)] });
                system.profiles.push(Profile { slot: running, knots: vec![(0.0, 1.0)] });
                system.accumulators = states_reading(system, running);
            }
        }
        let sequencer = self.records_if_declared::<SequencerRow>()?.pop();
        self.system.sequencer = sequencer
            .and_then(|row| Some(Sequencer { delay: row.delay.slot(&self.system.graph)?, scatter: row.scatter }));
        Ok(())
    }
}

/// The states whose derivatives read a slot.
fn states_reading(system: &System, slot: u32) -> Vec<u32> {
    let reads = system.graph.marked(|node| *node == Node::Var(slot));
    let terms = system.blocks.iter().flat_map(|block| &block.terms).filter(|(_, term)| reads[term.index()]);
    let state = |&(row, _): &(u32, Id)| match system.rows[row as usize].kind {
        RowKind::Derivative(state) => Some(state),
        RowKind::Algebraic => None,
    };
    terms.filter_map(state).collect()
}
