//! A safe sequence of operations for the whole grid, and the judging of a given one.

use super::layout::Layout;
use super::search::{Search, Stuck};
use super::supply::Supply;
use super::yard::{Yard, yards};
use crate::diagnostic::Diagnostic;

pub fn verb(closes: bool) -> &'static str {
    if closes { "close" } else { "open" }
}

/// The switches to work, in order, one yard after another.
pub fn find(
    layout: &Layout,
    goal: &[bool],
    barred_helpers: &[String],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<usize>, Diagnostic> {
    let (supply, mut closed) = (Supply::new(layout, goal), layout.start());
    let listed: Vec<usize> = (0..goal.len()).filter(|&switch| goal[switch] != closed[switch]).collect();
    listed.iter().try_for_each(|&switch| check_workable(layout, switch))?;
    let (mut waiting, mut sequence) = (yards(layout, listed), Vec::new());
    while !waiting.is_empty() {
        // A yard waits for others if its own target would cut something off until they are done.
        let is_ready = |yard: &Yard| {
            let mut after = closed.clone();
            yard.switches.iter().for_each(|&switch| after[switch] = goal[switch]);
            let live = supply.live(layout, &after);
            let is_live = |&port: &usize| live[layout.ports[port].vertex];
            supply.kept.iter().all(is_live) && !supply.dormant.iter().any(is_live)
        };
        let attempt = |yard: &Yard| {
            let (around, start, goal) = (yard.surroundings(&closed, &supply), yard.own(&closed), yard.own(goal));
            let may_help =
                |switch: usize| yard.switch(switch).may_help && !barred_helpers.contains(&yard.switch(switch).id);
            let search = Search { yard, around: &around, start: &start, goal: &goal };
            search.run(may_help).map_err(|stuck| no_order(&search, &stuck))
        };
        let mut ready = waiting.iter().enumerate().filter(|(_, yard)| waiting.len() > 1 && is_ready(yard));
        let (yard, found) = match ready.find_map(|(at, yard)| Some((at, attempt(yard).ok()?))) {
            Some((at, found)) => (waiting.remove(at), found),
            None => {
                let together = Yard::new(layout, waiting.drain(..).flat_map(|yard| yard.levels).collect());
                let found = attempt(&together)?;
                (together, found)
            }
        };
        if !found.is_shortest {
            let (count, name) = (found.switches.len(), yard.name());
            let title =
                format!("{count} operations in {name} are the fewest that were found; a shorter order may exist");
            warnings.push(Diagnostic::warning(title));
        }
        for switch in found.switches.into_iter().map(|switch| yard.switches[switch]) {
            closed[switch] ^= true;
            sequence.push(switch);
        }
    }
    Ok(sequence)
}

fn check_workable(layout: &Layout, switch: usize) -> Result<(), Diagnostic> {
    let switch = &layout.switches[switch];
    let mut interlocks = switch.interlocks.iter().map(|&interlock| &layout.interlocks[interlock]);
    interlocks.find(|interlock| interlock.always_bars(!switch.closed)).map_or(Ok(()), |interlock| {
        let (verb, why) = (verb(!switch.closed), interlock.explain(layout, super::interlock::Situation::Loaded));
        Err(Diagnostic::error(format!("no safe order exists: `{verb} {}` breaks {why}", switch.id)))
    })
}

fn no_order(search: &Search, stuck: &Stuck) -> Diagnostic {
    let (yard, nearest) = (search.yard, &stuck.nearest);
    let verdict = if stuck.is_proven { "no safe order exists" } else { "no safe order was found" };
    let mut title = format!("{verdict} in {}. Where the search came nearest:", yard.name());
    for switch in (0..nearest.len()).filter(|&switch| nearest[switch] != search.goal[switch]) {
        if let Some(why) = yard.objection(nearest, switch, search.around) {
            title += &format!("\n  `{} {}` breaks {why}", verb(!nearest[switch]), yard.switch(switch).id);
        }
    }
    Diagnostic::error(title)
        .hint("if a load may be cut off while it changes busbars, consent with --set 'may_interrupt=[load[\"NAME\"]]'")
}

/// The positions after a sequence.
pub fn end_of(layout: &Layout, sequence: &[usize]) -> Vec<bool> {
    let mut closed = layout.start();
    sequence.iter().for_each(|&switch| closed[switch] ^= true);
    closed
}

/// The first operation that an interlock bars, and why.
pub fn first_breach(layout: &Layout, sequence: &[usize]) -> Option<(usize, String)> {
    let (supply, mut closed) = (Supply::new(layout, &end_of(layout, sequence)), layout.start());
    let yards = yards(layout, sequence.iter().copied());
    sequence.iter().enumerate().find_map(|(at, &switch)| {
        let (yard, local) = yards.iter().find_map(|yard| Some((yard, yard.local_switch(switch)?)))?;
        let objection = yard.objection(&yard.own(&closed), local, &yard.surroundings(&closed, &supply));
        closed[switch] ^= true;
        Some((at, objection?))
    })
}
