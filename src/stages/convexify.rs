//! Builds a convex model of a stage. Squares, norms and maxima keep their shape, and what is inside them,
//! or is none of them, is linearised. So any objective or limit that a user writes has a model.

use super::assess::{Row, TOLERANCE};
use super::linearise::Linearisation;
use crate::ir::{Binary, Graph, Id, Node, Relation, Unary};
use crate::optimise::block_barrier::{Affine, BlockProblem, Hinge, Squares};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// What a unit of violation costs. Far above any objective, it makes limits hard wherever they can be met.
pub const PENALTY: f64 = 1e4;
/// A broken limit is aimed this far inside its bound, to leave room for the error of the linearisation.
const BACK_OFF: f64 = 10.0 * TOLERANCE;

/// A weighted sum of nodes.
type Combination = Vec<(f64, Id)>;

/// Splits a weighted sum into the convex functions in it and the rest.
pub fn split(graph: &Graph, nodes: &[f64], moves: &[bool], mut pending: Combination) -> (Combination, Combination) {
    let (mut convex, mut rest) = (Vec::new(), Vec::new());
    let value = |id: Id| nodes[id.index()];
    let is_count = |id: Id| matches!(graph.node(id), Node::Unary(Unary::NonZero, _));
    let is_fixed = |id: Id| !moves[id.index()] || is_count(id);
    while let Some((weight, id)) = pending.pop() {
        match *graph.node(id) {
            _ if weight == 0.0 => {}
            _ if is_fixed(id) => rest.push((weight, id)),
            Node::Sum(ref terms) => pending.extend(terms.iter().map(|&term| (weight, term))),
            Node::Binary(Binary::Add, a, b) => pending.extend([(weight, a), (weight, b)]),
            Node::Binary(Binary::Sub, a, b) => pending.extend([(weight, a), (-weight, b)]),
            Node::Unary(Unary::Neg, a) => pending.push((-weight, a)),
            Node::Binary(Binary::Mul, a, b) if is_fixed(a) => pending.push((weight * value(a), b)),
            Node::Binary(Binary::Mul, a, b) if is_fixed(b) => pending.push((weight * value(b), a)),
            Node::Binary(Binary::Div, a, b) if is_fixed(b) => pending.push((weight / value(b), a)),
            Node::Unary(Unary::Square | Unary::Abs, _) | Node::Norm(_) | Node::Binary(Binary::Max, ..)
                if weight > 0.0 =>
            {
                convex.push((weight, id))
            }
            Node::Binary(Binary::Min, ..) if weight < 0.0 => convex.push((weight, id)),
            _ => rest.push((weight, id)),
        }
    }
    (convex, rest)
}

impl Linearisation<'_> {
    fn graph(&self) -> &Graph {
        &self.prepared.stage.problem.graph
    }

    fn rows(&self, nodes: impl Iterator<Item = Id>, weight: f64) -> Vec<Affine> {
        nodes.map(|id| self.row(&[(weight, id)])).collect()
    }

    pub fn add_objective(&self, program: &mut BlockProblem) {
        let terms = self.prepared.static_terms().map(|id| (self.prepared.sign(), id)).collect();
        let (convex, mut linear) = split(self.graph(), &self.at.nodes, self.moves, terms);
        self.tabulate(convex.iter().map(|term| term.1));
        let (mut squares, mut overshoots, mut norms) = (Vec::new(), Vec::new(), Vec::new());
        for (weight, id) in convex {
            match *self.graph().node(id) {
                Node::Unary(Unary::Square, inner) => match self.positive_part(inner) {
                    Some(part) => overshoots.push((weight.sqrt(), part)),
                    None => squares.push((weight.sqrt(), inner)),
                },
                // max(a, b) = b + max(a - b, 0), and -min(a, b) = -b + max(b - a, 0).
                Node::Binary(_, a, b) => {
                    linear.push((weight, b));
                    program.hinges.push(Hinge { row: self.row(&[(weight, a), (-weight, b)]), cone: None, weight: 1.0 });
                }
                ref norm => norms.push((weight, norm)),
            }
        }
        let rows = |terms: Combination| Vec::from_par_iter(terms.into_par_iter().map(|term| self.row(&[term])));
        program.overshoots = rows(overshoots);
        let mut by_span: BTreeMap<(usize, usize), Vec<Affine>> = BTreeMap::new();
        rows(squares).into_iter().for_each(|row| by_span.entry((row.start, row.end())).or_default().push(row));
        program.squares = by_span.into_par_iter().map(|(_, rows)| Squares::new(rows)).collect();
        let norm = |(weight, norm): (f64, &Node)| Squares::new(self.rows(norm.operands(), weight));
        program.norms = norms.into_par_iter().map(norm).collect();
        program.linear = self.row(&linear);
    }

    /// `x`, if the node is max(x, 0).
    fn positive_part(&self, id: Id) -> Option<Id> {
        let is_zero = |id: Id| !self.moves[id.index()] && self.at.nodes[id.index()] == 0.0;
        match *self.graph().node(id) {
            Node::Binary(Binary::Max, x, zero) if is_zero(zero) => Some(x),
            Node::Binary(Binary::Max, zero, x) if is_zero(zero) => Some(x),
            _ => None,
        }
    }

    /// The penalties that stand for a row.
    pub fn hinges(&self, row: Row) -> Vec<Hinge> {
        let mut hinges = Vec::new();
        match self.prepared.listed(row).map(|constraint| &constraint.relation) {
            None => hinges.push(Hinge { row: self.difference(row), cone: None, weight: PENALTY }),
            Some(&Relation::AtMost(left, right)) => self.at_most_zero(vec![(1.0, left), (-1.0, right)], 0, &mut hinges),
            Some(&Relation::Equal(left, right)) => {
                let side =
                    |sign: f64| Hinge { row: self.row(&[(sign, left), (-sign, right)]), cone: None, weight: PENALTY };
                return vec![side(1.0), side(-1.0)];
            }
            Some(Relation::Sos2(_)) => {}
        }
        if self.prepared.excess(row, self.at) > TOLERANCE {
            hinges.iter_mut().for_each(|hinge| hinge.row.constant += BACK_OFF);
        }
        hinges
    }

    /// A magnitude or a maximum gives a row for each side, and one norm a cone.
    fn at_most_zero(&self, terms: Combination, depth: usize, hinges: &mut Vec<Hinge>) {
        let (mut convex, rest) = split(self.graph(), &self.at.nodes, self.moves, terms);
        let last = convex.pop();
        let others = [convex, rest].concat();
        let mut branch =
            |weight: f64, id: Id| self.at_most_zero([&others[..], &[(weight, id)]].concat(), depth + 1, hinges);
        let (row, cone) = match last.map(|(weight, id)| (weight, self.graph().node(id))) {
            Some((weight, &Node::Unary(Unary::Abs, x))) if depth < 6 => {
                return [weight, -weight].into_iter().for_each(|weight| branch(weight, x));
            }
            Some((weight, &Node::Binary(_, a, b))) if depth < 6 => {
                return [a, b].into_iter().for_each(|side| branch(weight, side));
            }
            Some((weight, Node::Norm(terms))) => {
                (self.row(&others), Some(Squares::new(self.rows(terms.iter().copied(), weight))))
            }
            _ => (self.row(&[&others[..], last.as_slice()].concat()), None),
        };
        hinges.push(Hinge { row, cone, weight: PENALTY });
    }
}
