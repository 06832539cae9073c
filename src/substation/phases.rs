//! Tells the library which arrangements of a yard's switches go with which states of its electrical model.

use super::ties::{self, Ties};
use crate::switchgear::yard::Yard;
use crate::syntax::quoted;

/// The records of `phases` in std.substations.switchgear. `operations` holds the key of each event.
pub fn phases_of(yard: &Yard, sequence: &[usize], ties: &Ties, operations: &[String]) -> Vec<String> {
    let start = yard.own(&yard.layout.start());
    // Each is the positions of the switches, and for each event whether it is done.
    let mut states = vec![(start.clone(), vec![false; ties.events.len()])];
    for (place, &switch) in sequence.iter().enumerate() {
        let mut closed = states[place].0.clone();
        closed[switch] ^= true;
        states.push((closed, ties.events.iter().map(|event| event.place <= place).collect()));
    }
    for closed in (!ties.is_ordered).then(|| ties::subsets(&ties.events)).into_iter().flatten() {
        let done = ties.events.iter().map(|event| closed[event.switch] != event.closed[event.switch]).collect();
        states.push((closed, done));
    }
    let mut records = indexmap::IndexSet::new();
    for ((closed, done), &level) in states.iter().flat_map(|state| yard.levels.iter().map(move |level| (state, level)))
    {
        let worked = (0..closed.len()).filter(|&at| closed[at] != start[at] && yard.switch(at).level == level);
        let worked = worked.map(|at| yard.switch(at).instance.as_str()).collect::<Vec<_>>().join(", ");
        let [made, pending] = [true, false].map(|wanted| {
            let own = operations.iter().zip(done).filter(|(_, done)| **done == wanted);
            own.map(|(name, _)| format!("operation[{}]", quoted(name))).collect::<Vec<_>>().join(", ")
        });
        let level = quoted(&yard.layout.levels[level].id);
        records.insert(format!("{{ level: {level}, worked: [{worked}], made: [{made}], pending: [{pending}] }}"));
    }
    records.into_iter().collect()
}
