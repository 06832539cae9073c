//! Spends a budget of moves on the estimate: forward selection by gain per move, then exchanges.
//!
//! With the others held, the best path of one control through the episodes is found exactly, for each number of
//! changes, by dynamic programming over its steps. So nothing is rounded afterwards.

use super::estimate::Estimate;
use super::passage::Passage;
use super::{Chooser, Track, changes};
use crate::assess::TOLERANCE;

/// The most changes that one offer adds, and how often the controls in use are fitted again after one is taken.
const MOST_ADDED: usize = 4;
const REFITS: usize = 3;
/// A gain below this share of the objective is rounding.
pub const NOISE: f64 = 1e-6;

/// What moves as one: a control, or two balanced ones in opposite directions. They are places in the pool.
type ControlGroup = Vec<usize>;

fn groups(pool: &[&Track]) -> Vec<ControlGroup> {
    let of_place = |place: usize| match &pool[place].control.balance {
        None => vec![vec![place]],
        balance => (0..place)
            .filter(|&other| pool[other].control.balance == *balance)
            .map(|other| vec![other, place])
            .collect(),
    };
    (0..pool.len()).flat_map(of_place).collect()
}

/// A path for a group: the values of its controls at the start and in each episode.
struct Offer {
    path: Vec<[f64; 2]>,
    /// After the price of the changes.
    gain_per_move: f64,
}

pub(super) struct Selection<'a> {
    chooser: &'a Chooser<'a>,
    pool: Vec<&'a Track<'a>>,
    groups: Vec<ControlGroup>,
    /// For each control of the pool, its values where the estimate was made, and now.
    start: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
    pub estimate: Estimate,
    passage: &'a Passage,
    size: f64,
    budget: usize,
}

impl<'a> Selection<'a> {
    pub fn new(
        chooser: &'a Chooser<'a>,
        pool: Vec<&'a Track<'a>>,
        variables: &[f64],
        estimate: Estimate,
        passage: &'a Passage,
        size: f64,
        budget: usize,
    ) -> Selection<'a> {
        let start: Vec<Vec<f64>> = pool.iter().map(|track| track.values(variables)).collect();
        Selection {
            chooser,
            groups: groups(&pool),
            pool,
            values: start.clone(),
            start,
            estimate,
            passage,
            size,
            budget,
        }
    }

    /// The stage's variables with this selection, unless it is the one that it started with.
    pub fn laid_over(&self, variables: &[f64]) -> Option<Vec<f64>> {
        let mut chosen = variables.to_vec();
        for (track, values) in self.pool.iter().zip(&self.values) {
            track.variables.iter().zip(values).for_each(|(&variable, &value)| chosen[variable] = value);
        }
        (self.values != self.start).then_some(chosen)
    }

    fn used(&self) -> usize {
        self.values.iter().map(|values| changes(values)).sum()
    }

    fn home(&self, place: usize) -> f64 {
        self.start[place][self.start[place].len() - 1]
    }

    fn holding(&self, place: usize, value: f64) -> f64 {
        self.size * self.chooser.policy.holding_cost * self.pool[place].holding(value, self.home(place))
    }

    fn merit(&self) -> f64 {
        let holding = self
            .values
            .iter()
            .enumerate()
            .flat_map(|(place, values)| values[1..].iter().map(move |&value| self.holding(place, value)));
        let passing = self.pool.iter().zip(&self.values).flat_map(|(track, values)| {
            (1..values.len()).map(move |episode| {
                self.passage.move_cost(episode, track.slot, self.estimate.weight_of_norms())(
                    values[episode] - values[episode - 1],
                )
            })
        });
        self.estimate.value()
            + holding.chain(passing).sum::<f64>()
            + self.size * self.chooser.policy.least_gain * self.used() as f64
    }

    fn set(&mut self, values: Vec<Vec<f64>>) {
        let width = self.pool.len();
        let step = |column: usize| {
            let (episode, place) = (column / width + 1, column % width);
            (values[place][episode] - self.start[place][episode]) / self.pool[place].range
        };
        self.estimate.move_to((0..self.estimate.point.len()).map(step).collect());
        self.values = values;
    }

    /// Takes an offer if it is as good on the whole estimate as on its chain.
    fn take(&mut self, group: usize, offer: &Offer) -> bool {
        let (before, merit, mut values) = (self.values.clone(), self.merit(), self.values.clone());
        for (member, &place) in self.groups[group].iter().enumerate() {
            values[place] = offer.path.iter().map(|both| both[member]).collect();
        }
        self.set(values);
        let is_better = self.merit() < merit - NOISE * self.size;
        if !is_better {
            self.set(before);
        }
        is_better
    }

    pub fn fill(&mut self, barred: &[usize]) {
        self.refit();
        self.add(barred, true);
    }

    /// Some moves pay only beside another, which cancels their travel or guards a limit that they would break, so no
    /// single offer leads to them. They are taken on a relaxed estimate, and their partners added before any refit.
    /// `share` of the moves that are left go to the first kind.
    pub fn try_partnerships(&mut self, relaxation: f64, share: f64) {
        let (before, merit, budget) = (self.values.clone(), self.merit(), self.budget);
        let first_kind = (share * budget.saturating_sub(self.used()) as f64).ceil() as usize;
        (self.estimate.relaxation, self.budget) = (Some(relaxation), self.used() + first_kind);
        self.fill(&[]);
        (self.estimate.relaxation, self.budget) = (None, budget);
        let used: Vec<usize> = (0..self.pool.len()).filter(|&place| changes(&self.values[place]) > 0).collect();
        self.add(&used, false);
        self.fill(&[]);
        if self.merit() >= merit - NOISE * self.size {
            self.set(before);
        }
    }

    /// Takes the best offer again and again, from all but the barred controls. An offer seldom gets better as others
    /// are taken, so a stale one is worked out anew only when it leads.
    fn add(&mut self, barred: &[usize], refits: bool) {
        let open: Vec<usize> = (0..self.groups.len())
            .filter(|&group| self.groups[group].iter().all(|place| !barred.contains(place)))
            .collect();
        while !self.chooser.clock.is_out() {
            let mut queue: Vec<(f64, usize)> = open.iter().map(|&group| (f64::INFINITY, group)).collect();
            let mut has_taken = false;
            while let Some((_, group)) = queue.pop().filter(|_| self.used() < self.budget) {
                let Some(offer) = self.offer(group, (self.budget - self.used()).min(MOST_ADDED)) else { continue };
                if queue.last().is_none_or(|(next, _)| offer.gain_per_move >= *next) {
                    if !self.take(group, &offer) {
                        continue;
                    }
                    if refits {
                        self.refit();
                    }
                    has_taken = true;
                }
                queue.insert(
                    queue.partition_point(|(gain, _)| *gain < offer.gain_per_move),
                    (offer.gain_per_move, group),
                );
            }
            if !has_taken {
                break;
            }
        }
    }

    /// Fits the controls in use to each other, with no more changes than they have.
    fn refit(&mut self) {
        for _ in 0..REFITS {
            let mut has_changed = false;
            for group in 0..self.groups.len() {
                if self.groups[group].iter().all(|&place| changes(&self.values[place]) > 0) {
                    has_changed |= self.offer(group, 0).is_some_and(|offer| self.take(group, &offer));
                }
            }
            if !has_changed {
                break;
            }
        }
    }

    /// Tries to do without each control in use, and to spend its moves on others.
    pub fn exchange(&mut self) {
        for place in 0..self.pool.len() {
            if changes(&self.values[place]) == 0 || self.chooser.clock.is_short() {
                continue;
            }
            let (before, merit, mut values) = (self.values.clone(), self.merit(), self.values.clone());
            let balance = &self.pool[place].control.balance;
            for other in (0..self.pool.len())
                .filter(|&other| other == place || balance.is_some() && self.pool[other].control.balance == *balance)
            {
                values[other][1..].fill(self.home(other));
            }
            self.set(values);
            self.fill(&[place]);
            if self.merit() >= merit - NOISE * self.size {
                self.set(before);
            }
        }
    }

    /// What a group's controls may be in an episode.
    fn options(&self, group: &[usize], episode: usize) -> Vec<[f64; 2]> {
        let bounds = |place: usize| {
            let variable = &self.chooser.prepared.stage.problem.variables[self.pool[place].variables[episode]];
            (variable.lower, variable.upper)
        };
        let (first, own) = (group[0], &self.values[group[0]]);
        let (low, high) = bounds(first);
        let mut levels = own.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        for now in levels.clone() {
            levels.extend(self.pool[first].control.ladder((low, high), self.home(first), now));
        }
        levels.retain(|level| (low - TOLERANCE..=high + TOLERANCE).contains(level));
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let Some(&second) = group.get(1) else { return levels.into_iter().map(|level| [level, 0.0]).collect() };
        let (partner, (low, high)) = (self.pool[second].control, bounds(second));
        let balanced = |level: f64| {
            let wanted = self.values[second][episode] - (level - own[episode]);
            let known = self.values[second].iter().copied().find(|&value| partner.is_same(value, wanted));
            let value = known.unwrap_or(partner.rounded(wanted));
            (partner.is_same(value, wanted) && (low - TOLERANCE..=high + TOLERANCE).contains(&value))
                .then_some([level, value])
        };
        levels.into_iter().filter_map(balanced).collect()
    }

    /// A group's best path with at most `spare` more changes than it has, if that gains anything.
    fn offer(&self, group: usize, spare: usize) -> Option<Offer> {
        let group = &self.groups[group];
        let now = |episode: usize| {
            [self.values[group[0]][episode], group.get(1).map_or(0.0, |&second| self.values[second][episode])]
        };
        let last = self.values[group[0]].len() - 1;
        let options: Vec<Vec<[f64; 2]>> = (0..=last)
            .map(|episode| if episode % last == 0 { vec![now(episode)] } else { self.options(group, episode) })
            .collect();
        let steps: Vec<Vec<f64>> =
            (1..last).map(|episode| options[episode].iter().map(|both| both[0] - now(episode)[0]).collect()).collect();
        let direction: Vec<(usize, f64)> =
            group.iter().zip([1.0, -1.0]).map(|(&place, sign)| (place, sign / self.pool[place].range)).collect();
        let chain = self.estimate.along(&direction, &steps);
        let holding =
            |both: [f64; 2]| group.iter().zip(both).map(|(&place, value)| self.holding(place, value)).sum::<f64>();

        let had: usize = group.iter().map(|&place| changes(&self.values[place])).sum();
        let counts = had + spare + 1;
        // For each episode, option and number of changes so far: the least cost, and the option before.
        let mut table = vec![vec![(f64::INFINITY, 0); counts]];
        table[0][0].0 = 0.0;
        let changed = |a: [f64; 2], b: [f64; 2]| usize::from(a[0] != b[0]) + usize::from(a[1] != b[1]);
        for episode in 1..=last {
            let width = options[episode].len();
            let move_costs: Vec<_> = group
                .iter()
                .map(|&place| self.passage.move_cost(episode, self.pool[place].slot, self.estimate.weight_of_norms()))
                .collect();
            let passing = |from: [f64; 2], to: [f64; 2]| {
                move_costs
                    .iter()
                    .enumerate()
                    .map(|(member, move_cost)| move_cost(to[member] - from[member]))
                    .sum::<f64>()
            };
            let present = passing(now(episode - 1), now(episode));
            let mut layer = vec![(f64::INFINITY, 0); width * counts];
            for (to, &option) in options[episode].iter().enumerate() {
                let own =
                    chain.own.get(episode - 1).map_or(0.0, |own| own[to]) + holding(option) - holding(now(episode));
                for (from, &earlier) in options[episode - 1].iter().enumerate() {
                    let link = episode.checked_sub(2).and_then(|link| chain.with_next.get(link));
                    let (cost, added) = (
                        own + passing(earlier, option) - present + link.map_or(0.0, |link| link[from * width + to]),
                        changed(earlier, option),
                    );
                    for count in added..counts {
                        let total = table[episode - 1][from * counts + count - added].0 + cost;
                        if total < layer[to * counts + count].0 {
                            layer[to * counts + count] = (total, from);
                        }
                    }
                }
            }
            table.push(layer);
        }
        let per_move = |count: usize| {
            let added = count as f64 - had as f64;
            (-table[last][count].0 - self.size * self.chooser.policy.least_gain * added) / added.max(1.0)
        };
        let mut count = (0..counts).max_by(|&a, &b| per_move(a).total_cmp(&per_move(b)))?;
        let gain_per_move = Some(per_move(count)).filter(|&gain| gain > NOISE * self.size)?;
        let (mut path, mut option) = (vec![now(0); last + 1], 0);
        for episode in (1..=last).rev() {
            path[episode] = options[episode][option];
            option = table[episode][option * counts + count].1;
            count -= changed(options[episode - 1][option], path[episode]);
        }
        Some(Offer { path, gain_per_move })
    }
}
