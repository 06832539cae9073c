//! Finds the best orders as paths through the lattice of topologies.
//!
//! A step's cost depends only on the topologies on either side of it, so k switchings give 2^k nodes rather
//! than k! orders. Layers are expanded in turn, and cut to a beam where they grow too wide.

use super::Clock;
use super::assess::Assessment;
use super::prepared::Prepared;
use super::steps::{StepCost, Steps};
use crate::contract::Prices;
use crate::diagnostic::Diagnostic;
use crate::ir::Domain;
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// One bit per switch: whether it is away from where it starts.
type Topology = u128;

/// How orders are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ranking {
    /// Only orders that break nothing with the continuous decisions unmoved.
    Unadjusted,
    /// A curable violation is a mild penalty, since adjusting may remove it.
    Adjustable,
    /// The least violation, curable or not.
    Nearest,
}

const RANKINGS: [Ranking; 3] = [Ranking::Unadjusted, Ranking::Adjustable, Ranking::Nearest];

impl Ranking {
    fn score(self, &Order { cost, is_plain, .. }: &Order, prices: &Prices) -> f64 {
        match self {
            Ranking::Unadjusted if is_plain && cost.curable + cost.incurable == 0.0 => cost.objective,
            Ranking::Adjustable if cost.incurable == 0.0 => cost.objective + prices.curable * cost.curable,
            Ranking::Nearest => {
                cost.objective + prices.nearest_curable * cost.curable + prices.nearest_incurable * cost.incurable
            }
            _ => f64::INFINITY,
        }
    }

    fn best(self, paths: &[Order], prices: &Prices) -> f64 {
        paths.iter().map(|path| self.score(path, prices)).fold(f64::INFINITY, f64::min)
    }
}

/// What working one switch has cost so far.
#[derive(Clone, Copy, Default)]
struct Tally {
    total: f64,
    count: f64,
}

impl Tally {
    fn add(&mut self, cost: f64) {
        *self = Tally { total: self.total + cost, count: self.count + 1.0 };
    }

    fn mean(self) -> f64 {
        self.total / self.count.max(1.0)
    }
}

#[derive(Clone, Debug)]
pub struct Order {
    /// The switch that each episode works.
    pub moves: Vec<u8>,
    pub cost: StepCost,
    /// Whether each of its topologies is in the beam of the unadjusted ranking. That ranking takes no others, so
    /// the plans that it finds do not depend on what may be adjusted.
    is_plain: bool,
}

/// The orders that a sweep of the lattice found.
pub struct Found {
    pub orders: Vec<Order>,
    /// The most paths that were kept into one topology.
    pub width: usize,
    /// Whether every topology was expanded.
    pub saw_every_topology: bool,
    /// Whether, beyond that, no order was dropped for being worse than others.
    pub has_every_order: bool,
    /// Whether a rule on whole paths ruled out an order that its steps allowed.
    pub lost_to_whole_rules: bool,
    prices: Prices,
}

impl Found {
    pub fn ranked(&self, ranking: Ranking) -> Vec<Order> {
        let mut orders = self.orders.clone();
        orders.retain(|order| ranking.score(order, &self.prices).is_finite());
        orders.sort_by(|a, b| ranking.score(a, &self.prices).total_cmp(&ranking.score(b, &self.prices)));
        orders
    }
}

pub struct Lattice<'a> {
    prepared: Arc<Prepared<'a>>,
    steps: Steps<'a>,
    /// For each switch, its variable in each episode.
    switches: Vec<Vec<usize>>,
    target: Topology,
    /// The number of switchings.
    length: usize,
    prices: Prices,
    base: Assessment,
    step_costs: FxHashMap<(usize, Topology, u8), StepCost>,
}

impl<'a> Lattice<'a> {
    /// `base` is an assessment with the continuous decisions unmoved.
    pub fn new(
        prepared: Arc<Prepared<'a>>,
        base: Assessment,
        detours: usize,
        prices: Prices,
    ) -> Result<Lattice<'a>, Diagnostic> {
        let stage = &prepared.stage;
        let is_binary = |variable: usize| stage.problem.variables[variable].domain == Domain::Binary;
        let mut by_slot: IndexMap<u32, Vec<usize>> = IndexMap::new();
        for (variable, planned) in stage.planned().filter(|&(variable, _)| is_binary(variable)) {
            by_slot.entry(planned.slot).or_default().push(variable);
        }
        let switches: Vec<Vec<usize>> = by_slot.into_values().collect();
        if switches.len() > Topology::BITS as usize {
            return Err(Diagnostic::error(format!(
                "the search handles {} switches, and this has {}",
                Topology::BITS,
                switches.len()
            )));
        }
        let differs =
            |episodes: &Vec<usize>| base.variables[episodes[0]] != base.variables[episodes[episodes.len() - 1]];
        let target = switches
            .iter()
            .enumerate()
            .map(|(bit, episodes)| Topology::from(differs(episodes)) << bit)
            .sum::<Topology>();
        let length = target.count_ones() as usize + 2 * detours;
        if length > stage.episodes() || switches.iter().any(|episodes| episodes.len() != stage.episodes() + 1) {
            return Err(Diagnostic::error(format!(
                "the search needs each switch to be planned in episodes 0 to {length} at least"
            )));
        }
        Ok(Lattice {
            prices,
            steps: Steps::new(prepared.clone()),
            prepared,
            switches,
            target,
            length,
            base,
            step_costs: FxHashMap::default(),
        })
    }

    /// The number of steps between topologies that have been evaluated.
    pub fn steps_examined(&self) -> usize {
        self.step_costs.len()
    }

    fn place(&self, variables: &mut [f64], episode: usize, topology: Topology) {
        for (bit, episodes) in self.switches.iter().enumerate() {
            let start = self.base.variables[episodes[0]];
            variables[episodes[episode]] = if topology >> bit & 1 == 1 { 1.0 - start } else { start };
        }
    }

    fn follow(&self, variables: &mut [f64], moves: &[u8]) {
        let mut topology = 0;
        for episode in 1..=self.prepared.stage.episodes() {
            topology ^= moves.get(episode - 1).map_or(0, |bit| 1 << bit);
            self.place(variables, episode, topology);
        }
    }

    /// The stage's variables for an order.
    pub fn variables(&self, moves: &[u8]) -> Vec<f64> {
        let mut variables = self.base.variables.clone();
        self.follow(&mut variables, moves);
        variables
    }

    /// Keeps the best `width` paths into each topology and the best `beam` topologies of each layer, under
    /// each ranking.
    pub fn sweep(&mut self, width: usize, beam: usize, clock: &Clock) -> Found {
        let fixed = self.steps.cost(&self.steps.fixed, &mut self.base.clone(), 0);
        let mut layer = IndexMap::from([(0, vec![Order { moves: Vec::new(), cost: fixed, is_plain: true }])]);
        let (mut saw_every_topology, mut has_every_order) = (true, true);
        let mut tallies = RANKINGS.map(|_| vec![Tally::default(); self.switches.len()]);
        // A layer's work is in proportion to the switchings that are left.
        clock.expect(self.length * (self.length + 1) / 2);
        for episode in 1..=self.length {
            let edges = self.edges(&layer, episode);
            self.evaluate(&edges, episode);
            let mut next: IndexMap<Topology, Vec<Order>> = IndexMap::new();
            for (from, bit) in edges {
                let cost = self.step_costs[&(episode, from, bit)];
                for (ranking, tallies) in RANKINGS.iter().zip(&mut tallies) {
                    if cost.incurable.is_finite()
                        && (*ranking != Ranking::Unadjusted || ranking.best(&layer[&from], &self.prices).is_finite())
                    {
                        tallies[bit as usize].add(cost.objective);
                    }
                }
                // Undoing the last switching at once gets nowhere.
                let paths =
                    layer[&from].iter().filter(|path| cost.incurable.is_finite() && path.moves.last() != Some(&bit));
                for path in paths {
                    let order = Order { moves: [&path.moves[..], &[bit]].concat(), cost: path.cost + cost, ..*path };
                    next.entry(from ^ (1 << bit)).or_default().push(order);
                }
            }
            for paths in next.values_mut() {
                has_every_order &= keep_best(paths, width, |path, ranking| ranking.score(path, &self.prices));
            }
            // When time is short, one topology per layer still leads to a plan.
            saw_every_topology &= self.narrow(&mut next, &tallies, if clock.is_short() { 1 } else { beam });
            self.steps.forget_before(episode);
            layer = next;
            clock.advance(self.length + 1 - episode);
        }
        let mut orders = layer.swap_remove(&self.target).unwrap_or_default();
        let mut scratch = self.base.clone();
        let mut lost_to_whole_rules = false;
        for order in &mut orders {
            let cost = self.cost_of_whole(&order.moves, &mut scratch);
            lost_to_whole_rules |= cost.incurable > 0.0;
            order.cost = order.cost + cost;
        }
        Found {
            prices: self.prices.clone(),
            orders,
            width,
            saw_every_topology,
            has_every_order: has_every_order && saw_every_topology,
            lost_to_whole_rules,
        }
    }

    /// What a path costs beyond its steps.
    fn cost_of_whole(&self, moves: &[u8], scratch: &mut Assessment) -> StepCost {
        self.follow(&mut scratch.variables, moves);
        let rest = self.steps.parts[self.length + 1..].iter().chain([&self.steps.whole]);
        rest.fold(StepCost::default(), |cost, part| cost + self.steps.cost(part, scratch, self.length))
    }

    /// The orders that exchange two consecutive switchings of this one, take only steps that a sweep has evaluated,
    /// and break nothing that adjusting cannot cure.
    pub fn neighbours(&self, order: &Order) -> Vec<Order> {
        let mut scratch = self.base.clone();
        let fixed = self.steps.cost(&self.steps.fixed, &mut scratch, self.length);
        let swapped = |second: usize| {
            let mut moves = order.moves.clone();
            moves.swap(second - 1, second);
            let (mut topology, mut cost) = (0, fixed);
            for (episode, &bit) in (1..).zip(&moves) {
                cost = cost + *self.step_costs.get(&(episode, topology, bit))?;
                topology ^= 1 << bit;
            }
            let undoes_at_once = moves.windows(2).any(|pair| pair[0] == pair[1]);
            let cost =
                (cost.incurable == 0.0 && !undoes_at_once).then(|| cost + self.cost_of_whole(&moves, &mut scratch))?;
            (cost.incurable == 0.0).then_some(Order { moves, cost, is_plain: false })
        };
        (1..order.moves.len()).filter_map(swapped).collect()
    }

    /// Adds a violation that only a simulation showed to one step of an order. False if it has no such step.
    pub fn charge(&mut self, moves: &[u8], episode: usize, violation: f64) -> bool {
        let Some((&bit, earlier)) = moves.get(..episode).and_then(<[u8]>::split_last) else { return false };
        let from = earlier.iter().fold(0, |topology: Topology, bit| topology ^ (1 << bit));
        let step = self.step_costs.get_mut(&(episode, from, bit)).filter(|_| violation > 0.0);
        step.map(|step| step.curable = step.curable.max(violation)).is_some()
    }

    /// The required switchings in the order in which they are listed.
    pub fn any_order(&self) -> Order {
        let moves = (0..self.switches.len() as u8).filter(|bit| self.target >> bit & 1 == 1).collect();
        Order { moves, cost: StepCost { objective: f64::NAN, ..StepCost::default() }, is_plain: false }
    }

    /// The moves from a layer after which the target can still be reached in time.
    fn edges(&self, layer: &IndexMap<Topology, Vec<Order>>, episode: usize) -> Vec<(Topology, u8)> {
        let variables = &self.prepared.stage.problem.variables;
        let is_allowed = |&(from, bit): &(Topology, u8)| {
            let to = from ^ (1 << bit);
            let within_bounds = self.switches.iter().enumerate().all(|(other, episodes)| {
                let value = (self.base.variables[episodes[0]] - (to >> other & 1) as f64).abs();
                let variable = episodes[episode];
                self.prepared.stage.is_free(variable) || variables[variable].start == value
            });
            (to ^ self.target).count_ones() as usize <= self.length - episode && within_bounds
        };
        layer
            .keys()
            .flat_map(|&from| (0..self.switches.len()).map(move |bit| (from, bit as u8)))
            .filter(is_allowed)
            .collect()
    }

    fn evaluate(&mut self, edges: &[(Topology, u8)], episode: usize) {
        let new: Vec<(Topology, u8)> =
            edges.iter().copied().filter(|&(from, bit)| !self.step_costs.contains_key(&(episode, from, bit))).collect();
        let share = new.len().div_ceil(4 * rayon::current_num_threads()).max(1);
        let step_costs: Vec<StepCost> = (new.par_chunks(share))
            .flat_map_iter(|chunk| {
                let mut scratch = self.base.clone();
                let cost = |&(from, bit): &(Topology, u8)| {
                    self.place(&mut scratch.variables, episode - 1, from);
                    self.place(&mut scratch.variables, episode, from ^ (1 << bit));
                    self.steps.cost(&self.steps.parts[episode], &mut scratch, episode)
                };
                chunk.iter().map(cost).collect::<Vec<_>>()
            })
            .collect();
        self.step_costs.extend(new.into_iter().map(|(from, bit)| (episode, from, bit)).zip(step_costs));
    }

    /// Cuts a layer to the beam, and says whether all of it fitted. Topologies that have put off the costly
    /// switchings would look best, so each is charged the mean cost so far of those it has left.
    fn narrow(&self, layer: &mut IndexMap<Topology, Vec<Order>>, tallies: &[Vec<Tally>; 3], beam: usize) -> bool {
        if layer.len() <= beam {
            return true;
        }
        let score = |(topology, paths): &(Topology, Vec<Order>), ranking: Ranking| {
            let is_left = |&(bit, _): &(usize, &Tally)| (topology ^ self.target) >> bit & 1 == 1;
            let left = tallies[ranking as usize].iter().enumerate().filter(is_left);
            ranking.best(paths, &self.prices) + left.map(|(_, tally)| tally.mean()).sum::<f64>()
        };
        let mut nodes: Vec<(Topology, Vec<Order>)> = std::mem::take(layer).into_iter().collect();
        let mut is_whole = true;
        for index in ranked(&nodes, |node| score(node, Ranking::Unadjusted)).skip(beam) {
            nodes[index].1.iter_mut().for_each(|path| path.is_plain = false);
            is_whole = false;
        }
        is_whole &= keep_best(&mut nodes, beam, score);
        layer.extend(nodes);
        is_whole
    }
}

/// The places of the items whose scores are finite, the least first.
fn ranked<T>(items: &[T], score: impl Fn(&T) -> f64) -> std::vec::IntoIter<usize> {
    let mut scored: Vec<(f64, usize)> =
        items.iter().map(score).zip(0..).filter(|(score, _)| score.is_finite()).collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    scored.into_iter().map(|(_, index)| index).collect::<Vec<_>>().into_iter()
}

/// Keeps the items that are among the best `count` under some ranking, and says whether that was all of them.
fn keep_best<T>(items: &mut Vec<T>, count: usize, score: impl Fn(&T, Ranking) -> f64) -> bool {
    if items.len() <= count {
        return true;
    }
    let mut is_kept = vec![false; items.len()];
    for ranking in RANKINGS {
        ranked(items, |item| score(item, ranking)).take(count).for_each(|index| is_kept[index] = true);
    }
    let mut flags = is_kept.iter();
    items.retain(|_| flags.next() == Some(&true));
    !is_kept.contains(&false)
}
