//! A sequence of operations for the whole grid that no interlock bars.
//!
//! Earths come off first and go on last, since an earth only ever bars. Between those, one yard is worked after
//! another. Where each waits for another, as in a ring, they are worked together or a bay at a time.

use super::search::{Found, Search, Stuck};
use crate::diagnostic::Diagnostic;
use crate::switchgear::interlock::{Change, Effect};
use crate::switchgear::supply::Supply;
use crate::switchgear::yard::{Yard, yards};
use crate::switchgear::{Layout, verb};
use indexmap::IndexSet;

/// A sequence under way.
#[derive(Clone)]
struct Walk<'a> {
    layout: &'a Layout,
    supply: &'a Supply,
    barred_helpers: &'a [String],
    closed: Vec<bool>,
    sequence: Vec<usize>,
    /// The yards whose operations may not be the fewest.
    unproven: IndexSet<String>,
}

/// The switches to work, in order. Those of a `detour` are worked before the others, and back after them.
pub fn find(
    layout: &Layout,
    goal: &[bool],
    detour: &[usize],
    barred_helpers: &[String],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<usize>, Diagnostic> {
    let (supply, closed) = (Supply::new(layout, goal), layout.start());
    let listed: Vec<usize> = (0..goal.len()).filter(|&switch| goal[switch] != closed[switch]).collect();
    listed.iter().try_for_each(|&switch| check_workable(layout, switch))?;
    if let Some(exposure) = layout.newly_exposed(goal) {
        let title = format!("no safe order exists: the target leaves {}", layout.exposure_text(exposure));
        return Err(Diagnostic::error(title).hint("--restore takes the earths off what it puts back into service"));
    }
    let (mut earths_off, mut unearthed) = (closed.clone(), goal.to_vec());
    for &switch in listed.iter().filter(|&&switch| layout.is_earthing(switch)) {
        (earths_off[switch], unearthed[switch]) = (false, false);
    }
    let has_earths = earths_off != closed || unearthed != goal;
    let start =
        Walk { layout, supply: &supply, barred_helpers, closed, sequence: Vec::new(), unproven: IndexSet::new() };
    let [aside, still_aside] = [&earths_off, &unearthed].map(|closed| {
        let mut closed = closed.clone();
        detour.iter().for_each(|&switch| closed[switch] ^= true);
        closed
    });
    let walk =
        match [&earths_off, &aside, &still_aside, &unearthed, goal].into_iter().try_fold(start.clone(), Walk::reach) {
            // An interlock of the user's may want an earth worked in between.
            Err(_) if has_earths && detour.is_empty() => start.reach(goal),
            phased => phased,
        }?;
    if !walk.unproven.is_empty() && walk.sequence.len() > listed.len() {
        let names = Vec::from_iter(walk.unproven).join(", ");
        let title = format!("the operations in {names} are the fewest that were found; a shorter order may exist");
        warnings.push(Diagnostic::warning(title));
    }
    Ok(walk.sequence)
}

impl Walk<'_> {
    fn reach(mut self, goal: &[bool]) -> Result<Self, Diagnostic> {
        let mut is_too_large = false;
        loop {
            let listed: Vec<usize> = (0..goal.len()).filter(|&switch| goal[switch] != self.closed[switch]).collect();
            let waiting = yards(self.layout, listed.iter().copied());
            if waiting.is_empty() {
                return Ok(self);
            }
            if waiting.len() > 1 && waiting.iter().any(|yard| self.advance(yard, goal, |_| true)) {
                continue;
            }
            let together = Yard::new(self.layout, waiting.iter().flat_map(|yard| yard.levels.clone()).collect());
            if waiting.len() > 1 {
                let brief = |search: &Search, may_help: &dyn Fn(usize) -> bool| search.run_briefly(may_help).ok_or(());
                is_too_large = is_too_large || self.work(&together, goal, brief).is_err();
                if !is_too_large || self.advance_a_part(&waiting, goal) {
                    continue;
                }
            }
            self.work(&together, goal, |search, may_help| search.run(may_help).map_err(|it| no_order(search, &it)))?;
        }
    }

    /// Works one bay to its goal, or else makes one closing, which can only add to what is supplied.
    fn advance_a_part(&mut self, waiting: &[Yard], goal: &[bool]) -> bool {
        let listed = waiting.iter().flat_map(|yard| (0..yard.switches.len()).map(move |switch| (yard, switch)));
        let listed: Vec<_> =
            listed.filter(|(yard, at)| goal[yard.switches[*at]] != self.closed[yard.switches[*at]]).collect();
        let mut closings = listed.iter().filter(|(yard, at)| goal[yard.switches[*at]]);
        let advanced = listed.iter().find(|(yard, at)| self.advance(yard, goal, |it| yard.bays[it] == yard.bays[*at]));
        let advanced = advanced.or_else(|| closings.find(|(yard, at)| self.advance(yard, goal, |it| it == *at)));
        advanced.map(|(yard, _)| self.unproven.insert(yard.name())).is_some()
    }

    /// Takes some of a yard's switches to their goal, if the grid may rest so and an order leads there.
    fn advance(&mut self, yard: &Yard, goal: &[bool], is_taken: impl Fn(usize) -> bool) -> bool {
        let (layout, mut after) = (self.layout, self.closed.clone());
        (0..yard.switches.len())
            .filter(|&at| is_taken(at))
            .for_each(|at| after[yard.switches[at]] = goal[yard.switches[at]]);
        let live = self.supply.live(layout, &after);
        let is_live = |&port: &usize| live[layout.ports[port].vertex];
        self.supply.kept.iter().all(is_live)
            && !self.supply.dormant.iter().any(is_live)
            && layout.newly_exposed(&after).is_none()
            && self.work(yard, &after, |search, may_help| search.run(may_help)).is_ok()
    }

    fn work<E>(
        &mut self,
        yard: &Yard,
        goal: &[bool],
        run: impl FnOnce(&Search, &dyn Fn(usize) -> bool) -> Result<Found, E>,
    ) -> Result<(), E> {
        let (around, start) = (yard.surroundings(&self.closed, self.supply), yard.own(&self.closed));
        let may_help = |at: usize| yard.switch(at).may_help && !self.barred_helpers.contains(&yard.switch(at).id);
        let found = run(&Search { yard, around: &around, start: &start, goal: &yard.own(goal) }, &may_help)?;
        self.unproven.extend((!found.is_shortest).then(|| yard.name()));
        for switch in found.switches.into_iter().map(|switch| yard.switches[switch]) {
            self.closed[switch] ^= true;
            self.sequence.push(switch);
        }
        Ok(())
    }
}

fn check_workable(layout: &Layout, at: usize) -> Result<(), Diagnostic> {
    let switch = &layout.switches[at];
    let mut interlocks = switch.interlocks.iter().map(|&interlock| &layout.interlocks[interlock]);
    interlocks.find(|interlock| interlock.always_bars(!switch.closed)).map_or(Ok(()), |interlock| {
        let effect = Effect { closes: !switch.closed, situation: Change::Other, exposure: None };
        let (verb, why) = (verb(effect.closes), interlock.explain(layout, at, effect));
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
