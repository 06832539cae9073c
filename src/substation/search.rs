//! The shortest sequence of operations in a yard that no interlock bars: A* over the positions of its switches.
//!
//! Each switch that is not yet where it must end takes one operation at least, which is the estimate. Among equally
//! short sequences, the one that takes equipment out of service least often wins, and then the one that keeps to
//! the bays of the target.

use crate::contract::HelperPrices;
use crate::switchgear::interlock::Change;
use crate::switchgear::yard::{Surroundings, Yard};
use rustc_hash::FxHashSet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// How many operations one search may try out.
const TRIALS: usize = 250_000;
/// The weight of the estimate in a search that wants any sequence, not the shortest.
const HASTE: usize = 4;

pub struct Found {
    pub switches: Vec<usize>,
    pub is_shortest: bool,
}

pub struct Stuck {
    /// The positions that came nearest to the target.
    pub nearest: Vec<bool>,
    /// Whether every position that can be reached was examined.
    pub is_proven: bool,
}

pub struct Search<'a> {
    pub yard: &'a Yard<'a>,
    pub around: &'a Surroundings,
    pub start: &'a [bool],
    pub goal: &'a [bool],
}

/// A sequence, by its last operation.
struct Trail {
    parent: usize,
    switch: Option<usize>,
    operations: usize,
    /// What its helper operations disturb.
    upset: usize,
    left: usize,
}

impl Search<'_> {
    /// `may_help` tells the switches that may be worked and worked back.
    pub fn run(&self, may_help: impl Fn(usize) -> bool) -> Result<Found, Stuck> {
        let yard = self.yard;
        let is_listed = |switch: usize| self.start[switch] != self.goal[switch];
        let all: Vec<usize> = (0..self.start.len()).filter(|&switch| may_help(switch)).collect();
        let stuck = match self.best_first(&all, 1, TRIALS) {
            Ok(switches) => return Ok(Found { switches, is_shortest: true }),
            Err(stuck) if stuck.is_proven => return Err(stuck),
            Err(stuck) => stuck,
        };
        // The feeders that the target leaves alone are most of a large yard, and seldom of use.
        let matters = |bay: usize| !yard.is_feeder_bay(bay) || yard.bay(bay).any(is_listed);
        let likely: Vec<usize> = all.iter().copied().filter(|&switch| matters(yard.bays[switch])).collect();
        let attempts = [(&likely, 1), (&likely, HASTE), (&all, HASTE)];
        let switches = attempts.into_iter().find_map(|(helpers, weight)| self.best_first(helpers, weight, TRIALS).ok());
        let listed = (0..self.start.len()).filter(|&switch| is_listed(switch)).count();
        switches.map(|switches| Found { is_shortest: switches.len() == listed, switches }).ok_or(stuck)
    }

    /// The shortest sequence, if a tenth of the usual work finds it.
    pub fn run_briefly(&self, may_help: impl Fn(usize) -> bool) -> Option<Found> {
        let all: Vec<usize> = (0..self.start.len()).filter(|&switch| may_help(switch)).collect();
        self.best_first(&all, 1, TRIALS / 10).ok().map(|switches| Found { switches, is_shortest: true })
    }

    fn best_first(&self, helpers: &[usize], weight: usize, most: usize) -> Result<Vec<usize>, Stuck> {
        let left = self.start.iter().zip(self.goal).filter(|(start, goal)| start != goal).count();
        let mut trails = vec![Trail { parent: 0, switch: None, operations: 0, upset: 0, left }];
        // Ties go to the latest trail. One comes up twice: to move toward the target, and later to move away from it.
        let mut queue = BinaryHeap::from([(Reverse((0, 0)), 0, false)]);
        let (mut seen, mut nearest, mut trials) = (FxHashSet::default(), 0, 0);
        while let Some((_, at, moves_away)) = queue.pop().filter(|_| trials < most) {
            let Trail { switch: last, operations, upset, left, .. } = trails[at];
            let closed = self.positions(&trails, at);
            if left == 0 {
                return Ok(sequence(&trails, at));
            }
            if !moves_away && !seen.insert(closed.clone()) {
                continue;
            }
            if left < trails[nearest].left {
                nearest = at;
            }
            let switches: Vec<usize> = if moves_away {
                helpers.iter().copied().filter(|&switch| closed[switch] == self.goal[switch]).collect()
            } else {
                queue.push((Reverse((operations + 1 + weight * (left + 1), upset)), at, true));
                (0..closed.len()).filter(|&switch| closed[switch] != self.goal[switch]).collect()
            };
            trials += switches.len();
            let left = if moves_away { left + 1 } else { left - 1 };
            for (switch, situation) in self.allowed(&closed, switches, last).into_iter().rev() {
                let upset = upset + if moves_away { self.upset(&closed, switch, situation) } else { 0 };
                queue.push((Reverse((operations + 1 + weight * left, upset)), trails.len(), false));
                trails.push(Trail { parent: at, switch: Some(switch), operations: operations + 1, upset, left });
            }
        }
        Err(Stuck { nearest: self.positions(&trails, nearest), is_proven: trials < most })
    }

    /// The operations that no interlock bars, in the order in which an operator would take them: one bay at a time,
    /// paths made before others are broken, and a bay's breaker opened before its disconnectors.
    fn allowed(&self, closed: &[bool], switches: Vec<usize>, last: Option<usize>) -> Vec<(usize, Change)> {
        let yard = self.yard;
        let judged = switches.into_iter().map(|switch| (switch, yard.effect(closed, switch, self.around)));
        let allowed = judged.filter(|&(switch, effect)| yard.interlock(closed, switch, effect).is_none());
        let mut allowed: Vec<_> = allowed.map(|(switch, effect)| (switch, effect.situation)).collect();
        allowed.sort_by_cached_key(|&(switch, _)| {
            let (breaks_current, bay) = (yard.breaks(switch), yard.bays[switch]);
            let leaves_bay = last.is_none_or(|last| yard.bays[last] != bay);
            let opens_breaker = |other: usize| yard.breaks(other) && self.start[other] && !self.goal[other];
            let waits_for_breaker = !breaks_current && yard.bay(bay).any(opens_breaker);
            let turn = (waits_for_breaker, breaks_current, breaks_current && closed[switch]);
            // Every yard takes the same equipment first, so that the ends of one line can follow each other.
            let feeders = yard.ports.iter().filter(|&&(_, node)| yard.bay_of(node) == bay).map(|&(port, _)| port);
            (turn, leaves_bay, !yard.is_feeder_bay(bay), closed[switch], feeders.min().filter(|_| breaks_current))
        });
        allowed
    }

    fn upset(&self, closed: &[bool], switch: usize, situation: Change) -> usize {
        let yard = self.yard;
        let leaves_one_alone = closed[switch] && situation.carries_current() && {
            let sets = yard.sets(closed, Some(switch));
            let ports = |end: usize| yard.ports.iter().filter(|(_, node)| sets.of(*node) == sets.of(end)).count();
            yard.ends[switch].into_iter().any(|end| ports(end) == 1)
        };
        let is_elsewhere = yard.bay(yard.bays[switch]).all(|other| self.start[other] == self.goal[other]);
        let price = |prices: &HelperPrices| {
            prices.outage * usize::from(leaves_one_alone) + prices.other_bay * usize::from(is_elsewhere)
        };
        yard.layout.helper_prices.as_ref().map_or(0, price)
    }

    fn positions(&self, trails: &[Trail], at: usize) -> Vec<bool> {
        let mut closed = self.start.to_vec();
        sequence(trails, at).into_iter().for_each(|switch| closed[switch] ^= true);
        closed
    }
}

fn sequence(trails: &[Trail], last: usize) -> Vec<usize> {
    let back = std::iter::successors(Some(&trails[last]), |trail| Some(&trails[trail.parent]));
    let mut switches: Vec<usize> = back.map_while(|trail| trail.switch).collect();
    switches.reverse();
    switches
}
