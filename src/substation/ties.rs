//! The smallest electrical model of a yard's operations: groups of ports that stay together, and ties between them.
//!
//! An event is an operation that splits or merges sets of ports. Each has a switch of its own in the model, which is
//! worked once. A tie is closed by one event, opened by a later one, or both.

use crate::partition::Partition;
use crate::switchgear::interlock::Change;
use crate::switchgear::yard::{Surroundings, Yard};
use indexmap::IndexMap;

/// The most events whose every order is checked, so that the planner may choose among them.
const MOST_FREE_EVENTS: usize = 8;

pub struct Event {
    /// Its place among the yard's operations.
    pub place: usize,
    pub switch: usize,
    /// The positions just before it.
    pub closed: Vec<bool>,
    /// The sets of nodes while its switch is open.
    pub sets: Partition,
}

pub struct Tie {
    pub groups: [usize; 2],
    /// The events that must all stand closed, in order.
    pub events: Vec<usize>,
}

pub struct Ties {
    pub events: Vec<Event>,
    /// Each is a list of ports with their nodes.
    pub groups: Vec<Vec<(usize, usize)>>,
    pub ties: Vec<Tie>,
    /// Whether the events must come in the order listed.
    pub is_ordered: bool,
}

impl Ties {
    /// `ports` are those that are ever energised.
    pub fn new(
        yard: &Yard,
        start: &[bool],
        sequence: &[usize],
        ports: &[(usize, usize)],
        around: &Surroundings,
    ) -> Ties {
        let (mut closed, mut events) = (start.to_vec(), Vec::new());
        let mut stages = vec![yard.sets(start, None)];
        for (place, &switch) in sequence.iter().enumerate() {
            let (before, sets) = (closed.clone(), yard.sets(&closed, Some(switch)));
            closed[switch] ^= true;
            let sides = yard.ends[switch].map(|end| sets.of(end));
            if sides[0] != sides[1] && sides.iter().all(|&side| ports.iter().any(|&(_, node)| sets.of(node) == side)) {
                events.push(Event { place, switch, closed: before, sets });
                stages.push(yard.sets(&closed, None));
            }
        }
        if let Some((groups, ties)) = in_any_order(yard, &events, ports, around) {
            return Ties { events, groups, ties, is_ordered: false };
        }
        let groups = group(ports, &stages);
        Ties { events, ties: spanning_ties(&groups, &stages), groups, is_ordered: true }
    }
}

type Groups = Vec<Vec<(usize, usize)>>;

fn group(ports: &[(usize, usize)], stages: &[Partition]) -> Groups {
    let mut groups: IndexMap<Vec<usize>, Vec<_>> = IndexMap::new();
    for &(port, node) in ports {
        groups.entry(stages.iter().map(|sets| sets.of(node)).collect()).or_default().push((port, node));
    }
    groups.into_values().collect()
}

/// The positions after each subset of some events that follow each other directly.
pub fn subsets(events: &[Event]) -> impl Iterator<Item = Vec<bool>> {
    (0..1_usize << events.len()).filter_map(|done| {
        let mut closed = events.first()?.closed.clone();
        events.iter().enumerate().for_each(|(bit, event)| closed[event.switch] ^= done >> bit & 1 == 1);
        Some(closed)
    })
}

/// Where events follow each other directly, and in every order they are events that break no interlock, each is one tie.
fn in_any_order(
    yard: &Yard,
    events: &[Event],
    ports: &[(usize, usize)],
    around: &Surroundings,
) -> Option<(Groups, Vec<Tie>)> {
    let first = events.first().filter(|_| events.len() <= MOST_FREE_EVENTS)?;
    let is_next = |(at, event): (usize, &Event)| {
        event.place == first.place + at && events[..at].iter().all(|earlier| earlier.switch != event.switch)
    };
    let is_safe = |closed: Vec<bool>| {
        events.iter().filter(|event| closed[event.switch] == first.closed[event.switch]).all(|event| {
            let effect = yard.effect(&closed, event.switch, around);
            effect.situation != Change::Joined && yard.interlock(&closed, event.switch, effect).is_none()
        })
    };
    if !(events.iter().enumerate().all(is_next) && subsets(events).all(is_safe)) {
        return None;
    }
    let mut closed = first.closed.clone();
    events.iter().for_each(|event| closed[event.switch] = false);
    let sets = yard.sets(&closed, None);
    let groups = group(ports, std::slice::from_ref(&sets));
    let at = |end: usize| groups.iter().position(|group| sets.of(group[0].1) == sets.of(end));
    let tie = |(index, event): (usize, &Event)| {
        let [from, to] = yard.ends[event.switch];
        Some(Tie { groups: [at(from)?, at(to)?], events: vec![index] })
    };
    let ties = events.iter().enumerate().map(tie).collect::<Option<_>>()?;
    Some((groups, ties))
}

/// Ties that join, in every stage, just the groups that are together then. Those that last longest are taken first.
fn spanning_ties(groups: &Groups, stages: &[Partition]) -> Vec<Tie> {
    let mut spells = Vec::new();
    for (a, b) in (0..groups.len()).flat_map(|a| (a + 1..groups.len()).map(move |b| (a, b))) {
        let together: Vec<bool> =
            stages.iter().map(|sets| sets.of(groups[a][0].1) == sets.of(groups[b][0].1)).collect();
        let mut first = 0;
        for run in together.chunk_by(|a, b| a == b) {
            spells.extend(run[0].then_some(((a, b), first..first + run.len())));
            first += run.len();
        }
    }
    spells.sort_by_key(|(_, spell)| std::cmp::Reverse(spell.len()));
    let mut chosen: Vec<((usize, usize), std::ops::Range<usize>)> = Vec::new();
    for ((a, b), spell) in spells {
        let is_needed = spell.clone().any(|stage| {
            let on = chosen.iter().filter(|(_, spell)| spell.contains(&stage)).map(|(pair, _)| *pair);
            let joined = Partition::new(on, groups.len());
            joined.of(a) != joined.of(b)
        });
        chosen.extend(is_needed.then_some(((a, b), spell)));
    }
    // Event k leads from stage k to stage k + 1.
    let tie = |(pair, spell): ((usize, usize), std::ops::Range<usize>)| {
        let events = spell.start.checked_sub(1).into_iter().chain((spell.end < stages.len()).then(|| spell.end - 1));
        Tie { groups: pair.into(), events: events.collect() }
    };
    chosen.into_iter().map(tie).collect()
}
