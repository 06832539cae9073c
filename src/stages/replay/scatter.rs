//! Simulates a timed sequence with its breakers early and late.

use super::{Assessment, Clock, Prepared, Ramping, Rejection, Schedule, rehearse};
use crate::assess::Transit;
use indexmap::IndexSet;
use rayon::prelude::*;

/// With up to this many switchings, every combination of early and late is tried.
const FEW: usize = 5;
/// With more, so many of the limits that come nearest get the combination that is worst for them.
const NEAREST: usize = 8;

#[derive(Clone, Default)]
pub struct Scatter {
    pub trials: usize,
    pub is_exhaustive: bool,
    /// What the stage reports in the trial with the worst objective.
    pub worst: Vec<(String, f64)>,
}

/// `nominal` is the transit with every breaker on time. Whether the others meet their limits is for the verdict.
pub fn scatter(
    prepared: &Prepared,
    schedule: &Schedule,
    (steady, nominal): (&Assessment, &Transit),
    ramping: Ramping,
    clock: &Clock,
) -> Result<(Vec<Transit>, Scatter), Box<Rejection>> {
    let most = prepared.dae.system().sequencer.map_or(0.0, |sequencer| sequencer.scatter);
    let episodes = Vec::from_iter(nominal.passages.iter().map(|passage| passage.episode));
    let simulate = |signs: Vec<Vec<i8>>| -> Result<Vec<Transit>, Box<Rejection>> {
        let one = |signs: Vec<i8>| {
            let mut lateness = vec![0.0; schedule.episodes() + 1];
            episodes.iter().zip(signs).for_each(|(&episode, sign)| lateness[episode] = most * f64::from(sign));
            rehearse(prepared, schedule, &lateness, ramping, clock)
        };
        Vec::from_par_iter(signs.into_par_iter().with_max_len(1).map(one)).into_iter().collect()
    };
    // The objective as a cost, and then the excess of each limit.
    let figures = |transit: &Transit| {
        let found = prepared.in_transit(steady, transit)?;
        Ok::<_, Box<Rejection>>([vec![prepared.whole_cost(&found.settled.nodes)], found.excesses(prepared)].concat())
    };
    let signs = |is_late: &dyn Fn(usize) -> bool| {
        Vec::from_iter((0..episodes.len()).map(|at| if is_late(at) { 1 } else { -1 }))
    };
    let is_exhaustive = episodes.len() <= FEW;
    let mut transits = Vec::new();
    let corners = if most == 0.0 {
        Vec::new()
    } else if is_exhaustive {
        // All early is the same as all late, and as all on time.
        (1..(1 << episodes.len()) - 1).map(|bits: usize| signs(&|at| bits >> at & 1 == 1)).collect()
    } else {
        let alone = |late: usize| (0..episodes.len()).map(|at| i8::from(at == late)).collect();
        transits = simulate((0..episodes.len()).map(alone).collect())?;
        let (base, moved) = (figures(nominal)?, transits.iter().map(figures).collect::<Result<Vec<_>, _>>()?);
        let reach = |row: usize| moved.iter().map(|own| (own[row] - base[row]).abs()).sum::<f64>();
        let mut rows = Vec::from_iter((1..base.len()).filter(|&row| reach(row) > 0.0));
        rows.sort_by(|&a, &b| (base[b] / reach(b)).total_cmp(&(base[a] / reach(a))));
        let worst =
            [0].into_iter().chain(rows.into_iter().take(NEAREST)).map(|row| signs(&|at| moved[at][row] > base[row]));
        let alternating = [0, 1].map(|first| signs(&|at| at % 2 == first));
        IndexSet::<_>::from_iter(worst.chain(alternating)).into_iter().collect()
    };
    transits.extend(simulate(corners)?);

    let mut worst = (f64::NEG_INFINITY, Vec::new());
    for transit in transits.iter().chain([nominal]) {
        let nodes = prepared.in_transit(steady, transit)?.settled.nodes;
        let cost = prepared.whole_cost(&nodes);
        if cost > worst.0 {
            let reports =
                prepared.stage.reports.iter().map(|term| (term.origin.to_string(), nodes[term.value.index()]));
            worst = (cost, reports.collect());
        }
    }
    let trials = transits.len();
    Ok((transits, Scatter { trials, is_exhaustive, worst: worst.1 }))
}
