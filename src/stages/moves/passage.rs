//! What it adds to make an episode's moves one after another, where the stage has them together: each move
//! travels its own way, and leaves one more state to be counted.

use super::{Chooser, Track, Trial};
use crate::assess::Assessment;
use crate::ir::{Id, Node, Unary};
use crate::stages::convexify::split;
use crate::stages::linearise::Linearisation;
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
pub struct Passage {
    /// The norms in the objective that are zero while nothing moves, each with its weight and its episode.
    pub travels: Vec<(f64, Id, usize)>,
    /// What a state costs in each episode.
    per_state: Vec<f64>,
    /// What the travels come to for a unit of one control alone, by episode and slot.
    per_unit: FxHashMap<(usize, u32), f64>,
}

impl Passage {
    /// The cost of a change of one control in one episode, by its size.
    pub fn move_cost(&self, episode: usize, slot: u32, weight_of_norms: f64) -> impl Fn(f64) -> f64 + use<> {
        let per_state = self.per_state.get(episode).copied().unwrap_or(0.0);
        let per_unit = weight_of_norms * self.per_unit.get(&(episode, slot)).copied().unwrap_or(0.0);
        move |change| if change == 0.0 { 0.0 } else { per_state + per_unit * change.abs() }
    }
}

impl Chooser<'_> {
    pub(super) fn first_passage(&self, unmoved: &Assessment) -> Passage {
        if !self.policy.in_turn {
            return Passage::default();
        }
        let (prepared, graph) = (self.prepared, &self.prepared.stage.problem.graph);
        let (moves, episodes) = (prepared.depends_on(|variable| prepared.stage.is_free(variable)), prepared.episodes());
        let (convex, _) = split(graph, &unmoved.nodes, &moves, self.objective());
        let is_travel = |&(_, id): &(f64, Id)| {
            matches!(graph.node(id), Node::Norm(_) | Node::Unary(Unary::Abs, _)) && unmoved.nodes[id.index()] == 0.0
        };
        let travels = convex.into_iter().filter(is_travel);
        let travels =
            travels.filter_map(|(weight, id)| Some((weight, id, episodes[id.index()].filter(|&t| t > 0)? as usize)));
        Passage { travels: travels.collect(), ..Passage::default() }
    }

    /// The costs around a trial, for the controls of a pool.
    pub(super) fn passage(&self, trial: &Trial, linear: &Linearisation, pool: &[&Track]) -> Passage {
        let mut passage = Passage { travels: trial.passage.travels.clone(), ..Passage::default() };
        if !self.policy.in_turn {
            return passage;
        }
        let (graph, last) = (&self.prepared.stage.problem.graph, self.prepared.stage.episodes());
        for &(weight, id, episode) in &passage.travels {
            let (first_column, mut squares) = ((episode.min(last - 1) - 1) * pool.len(), vec![0.0; pool.len()]);
            for row in graph.node(id).operands().map(|operand| linear.row(&[(weight, operand)])) {
                for (column, slope) in (row.start..).zip(&row.slope) {
                    let own = column.checked_sub(first_column).and_then(|place| squares.get_mut(place));
                    own.into_iter().for_each(|sum| *sum += slope * slope);
                }
            }
            for (track, sum) in pool.iter().zip(squares) {
                *passage.per_unit.entry((episode, track.slot)).or_default() += sum.sqrt() / track.range;
            }
        }
        let (adjoints, episodes) = (self.by_nodes(trial, &self.objective()), self.prepared.episodes());
        passage.per_state = vec![0.0; last + 1];
        for id in (0..graph.len() as u32).map(Id).filter(|&id| matches!(graph.node(id), Node::Unary(Unary::NonZero, _)))
        {
            passage.per_state[episodes[id.index()].unwrap_or(0) as usize] += adjoints[id.index()].max(0.0);
        }
        // The states of the last episode lie between the one before it and the target.
        passage.per_state[last] = (passage.per_state[last - 1] + passage.per_state[last]) / 2.0;
        passage
    }

    /// The stage's objective, with the moves made as they will be.
    pub(super) fn cost(&self, trial: &Trial) -> f64 {
        let (Assessment { variables, nodes, .. }, passage) = (&trial.at, &trial.passage);
        let added = |episode: usize| {
            let change = |track: &Track| variables[track.variables[episode]] - variables[track.variables[episode - 1]];
            let moved: Vec<&Track> = self.tracks.iter().filter(|track| change(track) != 0.0).collect();
            let in_turn: f64 =
                moved.iter().map(|track| passage.move_cost(episode, track.slot, 1.0)(change(track))).sum();
            let travels = passage.travels.iter().filter(|travel| travel.2 == episode);
            let together =
                passage.per_state[episode] + travels.map(|(weight, id, _)| weight * nodes[id.index()]).sum::<f64>();
            if moved.len() > 1 { (in_turn - together).max(0.0) } else { 0.0 }
        };
        self.prepared.cost(nodes) + (1..passage.per_state.len()).map(added).sum::<f64>()
    }

    pub(super) fn objective(&self) -> Vec<(f64, Id)> {
        self.prepared.static_terms().map(|id| (self.prepared.sign(), id)).collect()
    }
}
