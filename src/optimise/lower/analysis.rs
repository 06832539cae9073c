//! What is known about each expression before lowering: its value if constant, its range, and its linear form.
//!
//! A *form* is an affine function of *leaves*. The first leaves are the problem's variables; the others are
//! *atoms*, the nodes that are not linear in their operands.

use super::{Affine, Column, fold, interval::Interval};
use crate::diagnostic::Diagnostic;
use crate::ir::{Binary, Domain, Id, Node, Origin, Problem, Relation, Unary};
use rustc_hash::FxHashMap;
use std::collections::BinaryHeap;

/// The form of a shared node is kept up to this many terms. Keeping longer ones could take quadratic memory.
const SHORT_FORM: usize = 32;
/// Passes of bound propagation over the linear rows.
const PASSES: usize = 4;

#[derive(Clone, Copy)]
struct Facts {
    /// A constant is at both ends, even if it is NaN.
    ends: Interval,
    is_constant: bool,
    is_integer: bool,
}

impl Facts {
    fn constant(self) -> Option<f64> {
        self.is_constant.then_some(self.ends.low)
    }

    fn range(self) -> Interval {
        Interval::new(self.ends.low, self.ends.high)
    }
}

pub struct Analysis<'a> {
    pub problem: &'a Problem,
    pub columns: Vec<Column>,
    /// The variables' bounds, tightened by `linear_rows`.
    pub bounds: Vec<Interval>,
    /// The unconditional linear constraints, each as `form <= 0`.
    pub linear_rows: Vec<Affine>,
    /// Empty for a folded problem.
    facts: Vec<Facts>,
    /// The forms of nodes used more than once; `None` where the form is long.
    shared: FxHashMap<Id, Option<Affine>>,
}

impl<'a> Analysis<'a> {
    pub fn new(problem: &'a Problem) -> Analysis<'a> {
        let mut columns: Vec<Column> = problem.variables.iter().cloned().map(Column::of).collect();
        for constraint in &problem.constraints {
            if let Relation::Sos2(members) = &constraint.relation {
                members.iter().for_each(|&member| columns[member as usize].keep_non_negative());
            }
        }
        let bounds = columns.iter().map(|column| Interval::new(column.lower, column.upper)).collect();
        let mut analysis = Analysis { columns, bounds, ..Analysis::of_folded(problem) };
        analysis.find_facts();
        analysis.keep_shared_forms();
        analysis.find_linear_rows();
        if analysis.tighten_bounds() {
            analysis.find_facts();
        }
        analysis
    }

    /// Takes no memory, and knows only the constants that the graph states and the forms that follow from them.
    pub fn of_folded(problem: &'a Problem) -> Analysis<'a> {
        let (columns, bounds, linear_rows, facts, shared) = Default::default();
        Analysis { problem, columns, bounds, linear_rows, facts, shared }
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        self.facts.get(id.index()).map_or_else(|| self.problem.graph.as_constant(id), |facts| facts.constant())
    }

    pub fn range(&self, id: Id) -> Interval {
        self.facts.get(id.index()).map_or(Interval::ALL, |facts| facts.range())
    }

    /// Whether the first equality that holds an atom still does so once its terms are collected.
    pub fn has_curved_equality(&self) -> bool {
        let graph = &self.problem.graph;
        let mut is_curved: Vec<bool> = Vec::with_capacity(graph.len());
        for id in (0..graph.len() as u32).map(Id) {
            let is_leaf = self.constant(id).is_some() || matches!(graph.node(id), Node::Var(_));
            let mut holds_atom = false;
            let is_linear = is_leaf || self.expand(id, |operand, _| holds_atom |= is_curved[operand.index()]);
            is_curved.push(holds_atom || !is_linear);
        }
        let first = self.problem.constraints.iter().find_map(|constraint| match constraint.relation {
            Relation::Equal(left, right) if is_curved[left.index()] || is_curved[right.index()] => Some((left, right)),
            _ => None,
        });
        first.is_some_and(|(left, right)| {
            self.difference(left, right).terms.iter().any(|term| self.atom(term.0).is_some())
        })
    }

    /// The node behind a leaf that is not a variable.
    pub fn atom(&self, leaf: u32) -> Option<Id> {
        leaf.checked_sub(self.problem.variables.len() as u32).map(Id)
    }

    /// Whether a leaf is always 0 or 1.
    pub fn is_binary(&self, leaf: u32) -> bool {
        match self.atom(leaf).map(|id| self.facts[id.index()]) {
            Some(facts) => facts.is_integer && facts.range().low >= 0.0 && facts.range().high <= 1.0,
            None => self.columns[leaf as usize].is_binary(),
        }
    }

    pub fn form(&self, id: Id) -> Affine {
        self.flatten(&[(id, 1.0)], false).unwrap_or_default()
    }

    pub fn difference(&self, left: Id, right: Id) -> Affine {
        self.flatten(&[(left, 1.0), (right, -1.0)], false).unwrap_or_default()
    }

    /// The greatest value of a form, or an error that names the variable which leaves it without one.
    pub fn highest(&self, form: &Affine, origin: &Origin) -> Result<f64, Diagnostic> {
        let reach = |&(leaf, weight): &(u32, f64)| match self.atom(leaf) {
            Some(id) => self.range(id).scaled(weight).high,
            None => self.bounds[leaf as usize].scaled(weight).high,
        };
        let Some(&(leaf, weight)) = form.terms.iter().find(|term| !reach(term).is_finite()) else {
            return Ok(form.constant + form.terms.iter().map(reach).sum::<f64>());
        };
        let graph = &self.problem.graph;
        let culprit = match self.atom(leaf) {
            None => Some((leaf, weight > 0.0)),
            Some(atom) => graph.reach([atom]).into_iter().find_map(|id| match (graph.node(id), self.range(id)) {
                (Node::Var(index), range) if (range.high - range.low).is_infinite() => {
                    Some((*index, range.high.is_infinite()))
                }
                _ => None,
            }),
        };
        Err(match culprit {
            Some((index, is_upper)) => missing_bound(origin, &self.columns[index as usize].origin, is_upper),
            None => Diagnostic::error(format!("`{origin}` needs a big-M, but a part of it has no finite bound"))
                .label(self.atom(leaf).map_or(origin.span, |id| graph.span(id)), "this can grow without limit")
                .hint("keep divisors and the arguments of logarithms away from zero with bounds"),
        })
    }

    fn find_facts(&mut self) {
        let (graph, variables) = (&self.problem.graph, &self.problem.variables);
        let mut facts: Vec<Facts> = Vec::with_capacity(graph.len());
        for id in (0..graph.len() as u32).map(Id) {
            let node = graph.node(id);
            let fixed =
                |index: usize| self.columns.get(index).filter(|c| c.lower == c.upper).map(|column| column.lower);
            let constant = fold::constant(node, fixed, |id| facts[id.index()].constant());
            let is_integer = match (constant, node) {
                (Some(value), _) => value.fract() == 0.0,
                (_, Node::Var(index)) => variables.get(*index as usize).is_some_and(|v| v.domain != Domain::Continuous),
                (
                    _,
                    Node::Sum(_)
                    | Node::Unary(Unary::Neg, _)
                    | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..),
                ) => node.operands().all(|id| facts[id.index()].is_integer),
                _ => false,
            };
            let ends = match constant {
                Some(value) => Interval { low: value, high: value },
                None => Interval::of(node, &self.bounds, |id| facts[id.index()].range()),
            };
            facts.push(Facts { ends, is_constant: constant.is_some(), is_integer });
        }
        self.facts = facts;
    }

    fn keep_shared_forms(&mut self) {
        let graph = &self.problem.graph;
        let ids = (0..graph.len() as u32).map(Id);
        let sides = self.problem.constraints.iter().filter_map(|constraint| match constraint.relation {
            Relation::AtMost(left, right) | Relation::Equal(left, right) => Some([left, right]),
            Relation::Sos2(_) => None,
        });
        let terms = self.problem.objective.iter().map(|term| term.value);
        let mut uses = vec![0u8; graph.len()];
        for id in ids.clone().flat_map(|id| graph.node(id).operands()).chain(sides.flatten()).chain(terms) {
            uses[id.index()] = uses[id.index()].saturating_add(1);
        }
        for id in ids {
            if uses[id.index()] > 1 && self.constant(id).is_none() && self.expand(id, |_, _| ()) {
                let form = self.flatten(&[(id, 1.0)], true).filter(|form| form.terms.len() <= SHORT_FORM);
                self.shared.insert(id, form);
            }
        }
    }

    fn find_linear_rows(&mut self) {
        for constraint in self.problem.constraints.iter().filter(|constraint| constraint.condition.is_none()) {
            let (Relation::AtMost(left, right) | Relation::Equal(left, right)) = constraint.relation else { continue };
            let form = self.difference(left, right);
            if form.is_finite() && form.terms.iter().all(|term| self.atom(term.0).is_none()) {
                if matches!(constraint.relation, Relation::Equal(..)) {
                    self.linear_rows.push(form.times(-1.0));
                }
                self.linear_rows.push(form);
            }
        }
        self.linear_rows.sort_by_key(|row| row.terms.len() > 1);
    }

    /// Returns whether any bound moved. Bounds that would cross are left for the solver to refute.
    fn tighten_bounds(&mut self) -> bool {
        let mut moved = false;
        for row in std::iter::repeat_n(&self.linear_rows, PASSES).flatten() {
            let least = |bounds: Interval, weight: f64| weight * if weight > 0.0 { bounds.low } else { bounds.high };
            let (mut total, mut unbounded) = (row.constant, 0);
            for &(index, weight) in &row.terms {
                let part = least(self.bounds[index as usize], weight);
                if part.is_finite() { total += part } else { unbounded += 1 }
            }
            for &(index, weight) in &row.terms {
                let bounds = &mut self.bounds[index as usize];
                let own = least(*bounds, weight);
                let limit = match (unbounded, own.is_finite()) {
                    (0, _) => (own - total) / weight,
                    (1, false) => -total / weight,
                    _ => continue,
                };
                let end = if weight > 0.0 { bounds.high } else { bounds.low };
                // A move within rounding error could cut off a feasible point.
                if (bounds.low..=bounds.high).contains(&limit) && (limit - end).abs() > 1e-9 * total.abs() {
                    *(if weight > 0.0 { &mut bounds.high } else { &mut bounds.low }) = limit;
                    moved = true;
                }
            }
        }
        moved
    }

    /// If a node is linear in its operands, visits each with its weight and returns true.
    fn expand(&self, id: Id, mut visit: impl FnMut(Id, f64)) -> bool {
        match *self.problem.graph.node(id) {
            Node::Sum(ref terms) => terms.iter().for_each(|&term| visit(term, 1.0)),
            Node::Unary(Unary::Neg, a) => visit(a, -1.0),
            Node::Unary(Unary::Abs, a) if self.range(a).sign() != 0.0 => visit(a, self.range(a).sign()),
            Node::Select([condition, a, b]) => match self.constant(condition) {
                Some(on) => visit(if on != 0.0 { a } else { b }, 1.0),
                None => return false,
            },
            Node::Binary(op, a, b) => match (op, self.constant(a), self.constant(b)) {
                (Binary::Add | Binary::Sub, ..) => {
                    visit(a, 1.0);
                    visit(b, if op == Binary::Add { 1.0 } else { -1.0 });
                }
                (Binary::Mul, Some(factor), _) => visit(b, factor),
                (Binary::Mul, _, Some(factor)) => visit(a, factor),
                (Binary::Div, _, Some(divisor)) => visit(a, 1.0 / divisor),
                (Binary::Pow, _, Some(1.0)) => visit(a, 1.0),
                _ => return false,
            },
            _ => return false,
        }
        true
    }

    /// Pushes weights down from the roots. Taking the latest node first visits each node once.
    fn flatten(&self, roots: &[(Id, f64)], only_if_short: bool) -> Option<Affine> {
        let mut pending: BinaryHeap<(Id, u64)> = roots.iter().map(|&(id, weight)| (id, weight.to_bits())).collect();
        let (mut terms, mut constant) = (Vec::new(), 0.0);
        while let Some((id, bits)) = pending.pop() {
            let mut weight = f64::from_bits(bits);
            while let Some(&(_, bits)) = pending.peek().filter(|next| next.0 == id) {
                weight += f64::from_bits(bits);
                pending.pop();
            }
            match (self.constant(id), self.problem.graph.node(id), self.shared.get(&id)) {
                _ if weight == 0.0 => {}
                (Some(value), ..) => constant += weight * value,
                (_, Node::Var(index), _) => terms.push((*index, weight)),
                (.., Some(Some(form))) => {
                    terms.extend(form.terms.iter().map(|term| (term.0, weight * term.1)));
                    constant += weight * form.constant;
                }
                (.., Some(None)) if only_if_short => return None,
                _ => {
                    if !self.expand(id, |operand, factor| pending.push((operand, (weight * factor).to_bits()))) {
                        terms.push((self.problem.variables.len() as u32 + id.0, weight));
                    }
                }
            }
        }
        Some(Affine::new(terms, constant))
    }
}

pub fn missing_bound(needed_by: &Origin, variable: &Origin, is_upper: bool) -> Diagnostic {
    let side = if is_upper { "upper" } else { "lower" };
    Diagnostic::error(format!("`{needed_by}` needs a big-M, but `{variable}` has no {side} bound to derive it from"))
        .label(needed_by.span, "this is switched by binary variables")
        .label(variable.span, format!("this has no {side} bound"))
        .hint(format!("bound `{}` where it is declared, or in a constraint of its own", variable.name))
}
