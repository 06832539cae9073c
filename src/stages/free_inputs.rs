//! Which continuous decisions a stage may move, once some episodes are made to go without an adjustment.

use super::prepared::Prepared;
use crate::ir::{Domain, Id, Node, Source, Unary};
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub struct FreeInputs {
    /// The variables that move together as each column, in order of episode.
    pub columns: Vec<Vec<usize>>,
}

impl FreeInputs {
    pub fn new(prepared: &Prepared) -> FreeInputs {
        let stage = &prepared.stage;
        let is_continuous = |&variable: &usize| {
            stage.is_free(variable) && stage.problem.variables[variable].domain == Domain::Continuous
        };
        let mut free: Vec<usize> = (0..stage.sources.len()).filter(is_continuous).collect();
        free.sort_by_key(|&variable| episode(prepared, variable));
        FreeInputs { columns: free.into_iter().map(|variable| vec![variable]).collect() }
    }

    pub fn column_of(&self) -> FxHashMap<usize, usize> {
        self.columns
            .iter()
            .enumerate()
            .flat_map(|(column, members)| members.iter().map(move |&variable| (variable, column)))
            .collect()
    }

    pub fn bounds(&self, prepared: &Prepared, column: usize) -> (f64, f64) {
        let members = self.columns[column].iter().map(|&variable| &prepared.stage.problem.variables[variable]);
        members.fold((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper), member| {
            (lower.max(member.lower), upper.min(member.upper))
        })
    }

    /// How much of its variables a unit of each column is: its range, where it has one.
    pub fn scales(&self, prepared: &Prepared, variables: &[f64]) -> Vec<f64> {
        let scale = |column: usize| match self.bounds(prepared, column) {
            (lower, upper) if (upper - lower).is_finite() => upper - lower,
            _ => 10.0 * variables[self.columns[column][0]].abs().max(1.0),
        };
        (0..self.columns.len()).map(scale).collect()
    }

    /// How far each column may step either way, within its bounds and a trust radius.
    pub fn room(&self, prepared: &Prepared, variables: &[f64], scales: &[f64], radius: f64) -> Vec<(f64, f64)> {
        let room = |(column, scale): (usize, &f64)| {
            let ((lower, upper), value) = (self.bounds(prepared, column), variables[self.columns[column][0]]);
            (((lower - value) / scale).clamp(-radius, 0.0), ((upper - value) / scale).clamp(0.0, radius))
        };
        scales.iter().enumerate().map(room).collect()
    }

    /// The columns at which a new episode begins.
    pub fn cuts(&self, prepared: &Prepared) -> Vec<usize> {
        let episode = |column: usize| episode(prepared, self.columns[column][0]);
        (1..self.columns.len()).filter(|&column| episode(column) != episode(column - 1)).collect()
    }

    /// The counts of change that the columns can turn on, in the order of the graph.
    pub fn open_counts(&self, prepared: &Prepared) -> Vec<Id> {
        let column_of = self.column_of();
        let graph = &prepared.stage.problem.graph;
        let counts =
            (0..graph.len() as u32).map(Id).filter(|&id| matches!(graph.node(id), Node::Unary(Unary::NonZero, _)));
        counts
            .filter(|&count| pairs(prepared, count).iter().any(|(a, b)| column_of.get(a) != column_of.get(b)))
            .collect()
    }

    /// Makes the inputs under a count equal from one episode to the next. False if fixed ones differ.
    pub fn close(&mut self, prepared: &Prepared, count: Id, variables: &mut [f64]) -> bool {
        let pairs = pairs(prepared, count);
        let column_of = self.column_of();
        let is_stuck = |&(a, b): &(usize, usize)| {
            !column_of.contains_key(&a) && !column_of.contains_key(&b) && variables[a] != variables[b]
        };
        if pairs.iter().any(is_stuck) {
            return false;
        }
        self.tie(pairs, variables, |_, _| true);
        true
    }

    /// Does away with every change of an input that is at most this share of its range.
    pub fn thin(&mut self, prepared: &Prepared, share: f64, variables: &mut [f64]) {
        let stage = &prepared.stage;
        let range = |variable: usize| {
            Some(stage.problem.variables[variable].upper - stage.problem.variables[variable].lower)
                .filter(|range| range.is_finite())
        };
        let pairs =
            neighbours(stage.planned().map(|(variable, planned)| (planned.slot, planned.episode, variable)).collect());
        self.tie(pairs, variables, |(a, b), values| {
            (values[a] - values[b]).abs() <= share * range(a).unwrap_or(0.0).max(range(b).unwrap_or(0.0))
        });
    }

    /// Makes the later variable of each chosen pair move with the earlier, or holds one at the other's fixed value.
    fn tie(
        &mut self,
        pairs: Vec<(usize, usize)>,
        variables: &mut [f64],
        is_chosen: impl Fn((usize, usize), &[f64]) -> bool,
    ) {
        let mut column_of = self.column_of();
        for (earlier, later) in pairs {
            let (kept, dropped) = match (column_of.get(&earlier), column_of.get(&later)) {
                _ if !is_chosen((earlier, later), variables) => continue,
                (a, Some(&column)) if a != Some(&column) => (earlier, column),
                (Some(&column), None) => (later, column),
                _ => continue,
            };
            let into = column_of.get(&kept).copied();
            for member in std::mem::take(&mut self.columns[dropped]) {
                variables[member] = variables[kept];
                column_of.remove(&member);
                column_of.extend(into.map(|column| (member, column)));
                into.into_iter().for_each(|column| self.columns[column].push(member));
            }
        }
        self.columns.retain(|members| !members.is_empty());
    }
}

fn episode(prepared: &Prepared, variable: usize) -> u32 {
    match prepared.stage.sources[variable] {
        Source::Decision { plans: Some(planned), .. } => planned.episode,
        _ => u32::MAX,
    }
}

/// The variables under a count that plan one input in two episodes, the earlier first.
fn pairs(prepared: &Prepared, count: Id) -> Vec<(usize, usize)> {
    let graph = &prepared.stage.problem.graph;
    let planned = (graph.reach([count]).into_iter())
        .filter_map(|id| match graph.node(id) {
            Node::Var(variable) => match prepared.stage.sources[*variable as usize] {
                Source::Decision { plans: Some(planned), .. } => {
                    Some((planned.slot, planned.episode, *variable as usize))
                }
                _ => None,
            },
            _ => None,
        })
        .collect();
    neighbours(planned)
}

/// Pairs each variable, given with its slot and episode, with the next that plans the same slot.
fn neighbours(mut planned: Vec<(u32, u32, usize)>) -> Vec<(usize, usize)> {
    planned.sort_unstable();
    planned.windows(2).filter(|two| two[0].0 == two[1].0).map(|two| (two[0].2, two[1].2)).collect()
}
