//! The smooth form of a problem that has kinks, binaries, implications or sets.
//!
//! A kink (abs, max, min, norm) in convex position becomes a column bounded by smooth rows. Others stay as they are.

use super::analysis::Analysis;
use super::rules::{Errors, Side};
use super::smooth::{self, Nonlinear};
use super::{Affine, Column, interval::Interval, sos2::Set};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Binary, Constraint, Graph, Id, Node, Origin, Problem, Relation, Term, Unary};

pub fn smoothed(problem: &Problem) -> Result<Nonlinear, Vec<Diagnostic>> {
    let analysis = Analysis::new(problem);
    let out = Nonlinear {
        graph: Graph::with_capacity(problem.graph.len() + problem.constraints.len()),
        start: smooth::start(problem.variables.iter().map(|variable| variable.start), &analysis.columns),
        columns: analysis.columns.clone(),
        maximize: problem.maximize,
        ..Nonlinear::default()
    };
    let (copies, errors) = (vec![Id(0); problem.graph.len()], smooth::unfit_bounds(problem));
    let mut smoother = Smoother { analysis, out, copies, values: Vec::new(), errors };
    // Only a kink is lowered by its place.
    let (places, anywhere) = (smooth::has_kink(&problem.graph).then(|| smoother.places()), Origin::named(""));
    for index in 0..problem.graph.len() {
        if let Some((side, origin)) = places.as_ref().map_or(Some((Side::Exact, &anywhere)), |places| places[index]) {
            smoother.copies[index] = smoother.copy(Id(index as u32), side, origin);
        }
    }
    for (index, constraint) in (0..).zip(&problem.constraints) {
        let lowered = smoother.constraint(index, constraint);
        smoother.errors.keep(&constraint.origin, lowered);
    }
    let copy = |term: &Term| Term { origin: term.origin.clone(), value: smoother.copies[term.value.index()] };
    smoother.out.objective = problem.objective.iter().map(copy).collect();
    smoother.errors.finish()?;
    Ok(smoother.out)
}

struct Smoother<'a> {
    analysis: Analysis<'a>,
    out: Nonlinear,
    /// The new node for each of the problem's nodes that is in use.
    copies: Vec<Id>,
    /// The value at the start of each new node, as far as an epigraph has needed them.
    values: Vec<f64>,
    errors: Errors,
}

impl<'a> Smoother<'a> {
    /// For each node in use, the side that all its uses allow, and one of its users.
    fn places(&self) -> Vec<Option<(Side, &'a Origin)>> {
        let problem = self.analysis.problem;
        let mut places = vec![None; problem.graph.len()];
        let mark = |places: &mut Vec<Option<(Side, &'a Origin)>>, id: Id, side: Side, origin: &'a Origin| {
            let place = places[id.index()].get_or_insert((side, origin));
            if place.0 != side {
                place.0 = Side::Exact;
            }
        };
        for term in &problem.objective {
            mark(&mut places, term.value, if problem.maximize { Side::Under } else { Side::Over }, &term.origin);
        }
        for constraint in problem.constraints.iter().filter(|constraint| self.can_apply(constraint)) {
            let mut uses = match (&constraint.relation, self.bounded_norm(constraint)) {
                (_, Some((operands, _))) => {
                    operands.iter().map(|&id| (id, Side::Over.through(self.sign(id)))).collect()
                }
                (&Relation::AtMost(left, right), _) => vec![(left, Side::Over), (right, Side::Under)],
                (&Relation::Equal(left, right), _) => vec![(left, Side::Exact), (right, Side::Exact)],
                (Relation::Sos2(_), _) => Vec::new(),
            };
            uses.extend(constraint.condition.map(|premise| (premise.0, Side::Exact)));
            uses.into_iter().for_each(|(id, side)| mark(&mut places, id, side, &constraint.origin));
        }
        for id in (0..problem.graph.len() as u32).rev().map(Id) {
            if let (Some((side, origin)), None) = (places[id.index()], self.analysis.constant(id)) {
                let node = problem.graph.node(id);
                for (position, operand) in node.operands().enumerate() {
                    if self.is_taken(node, position) {
                        let slope = if side == Side::Exact { 0.0 } else { self.slope(node, position, operand) };
                        mark(&mut places, operand, side.through(slope), origin);
                    }
                }
            }
        }
        places
    }

    fn sign(&self, id: Id) -> f64 {
        self.analysis.range(id).sign()
    }

    /// False for the branch that a constant condition rules out.
    fn is_taken(&self, node: &Node, position: usize) -> bool {
        let Node::Select([condition, ..]) = node else { return true };
        self.analysis.constant(*condition).is_none_or(|on| position == if on != 0.0 { 1 } else { 2 })
    }

    /// The sign of a node's derivative in one operand, or 0 if it can be either.
    fn slope(&self, node: &Node, position: usize, operand: Id) -> f64 {
        match *node {
            Node::Sum(_) | Node::Unary(Unary::Exp | Unary::Atan | Unary::Sqrt | Unary::Ln, _) => 1.0,
            Node::Binary(Binary::Add | Binary::Min | Binary::Max, ..) => 1.0,
            Node::Unary(Unary::Neg, _) => -1.0,
            Node::Binary(Binary::Sub, ..) => [1.0, -1.0][position],
            Node::Norm(_) | Node::Unary(Unary::Abs | Unary::Square, _) => self.sign(operand),
            Node::Binary(Binary::Mul, a, b) if a == b => self.sign(a),
            Node::Binary(Binary::Mul | Binary::Div, _, b) if position == 0 => self.sign(b),
            Node::Binary(Binary::Mul, a, _) => self.sign(a),
            Node::Binary(Binary::Pow, a, b) if self.analysis.constant(b).is_some_and(|p| p > 0.0) => {
                self.sign(a).max(0.0)
            }
            Node::Select(_) if position > 0 => 1.0,
            _ => 0.0,
        }
    }

    fn can_apply(&self, constraint: &Constraint) -> bool {
        let constant = |id| self.analysis.constant(id);
        let is_vacuous = matches!(constraint.relation, Relation::AtMost(left, right)
            if constant(left) == Some(f64::NEG_INFINITY) || constant(right) == Some(f64::INFINITY));
        !is_vacuous && constraint.condition.is_none_or(|premise| constant(premise.0) != Some(0.0))
    }

    /// The operands and radius of `norm(...) <= constant`, which needs no column once both sides are squared.
    fn bounded_norm(&self, constraint: &Constraint) -> Option<(&'a [Id], f64)> {
        let (&Relation::AtMost(left, right), None) = (&constraint.relation, constraint.condition) else { return None };
        match (self.analysis.problem.graph.node(left), self.analysis.constant(left), self.analysis.constant(right)) {
            (Node::Norm(operands), None, Some(radius)) if radius > 0.0 => Some((operands, radius)),
            _ => None,
        }
    }

    fn copy(&mut self, id: Id, side: Side, origin: &Origin) -> Id {
        let graph = &self.analysis.problem.graph;
        let new = |id: Id| self.copies[id.index()];
        let node = match (self.analysis.constant(id), graph.node(id)) {
            (Some(value), _) => Node::Const(value),
            (_, &Node::Select([condition, a, b])) if let Some(on) = self.analysis.constant(condition) => {
                return new(if on != 0.0 { a } else { b });
            }
            (_, node) => node.with_operands(new),
        };
        let role = match (&node, side) {
            (Node::Unary(Unary::Abs, _), Side::Over) => "abs",
            (Node::Binary(Binary::Max, ..), Side::Over) => "max",
            (Node::Binary(Binary::Min, ..), Side::Under) => "min",
            (Node::Norm(_), Side::Over) => "norm",
            _ => return self.out.graph.push(node, graph.span(id)),
        };
        self.epigraph(&node, role, self.analysis.range(id), origin)
    }

    fn epigraph(&mut self, node: &Node, role: &str, range: Interval, origin: &Origin) -> Id {
        for id in (self.values.len()..self.out.graph.len()).map(|index| Id(index as u32)) {
            self.values.push(self.out.graph.node(id).apply(&self.out.start, |id| self.values[id.index()]));
        }
        let value = node.apply(&[], |id| self.values[id.index()]);
        let mut column = Column::auxiliary(origin, role);
        let margin = if role == "min" { -0.01 } else { 0.01 };
        // The column must stay in the node's range, on which the slopes of the node's users rest.
        match role {
            "min" => column.lower = range.low,
            "norm" => (column.lower, column.upper) = (0.0, range.high),
            _ => column.upper = range.high,
        }
        self.out.start.push(if value.is_finite() { value + margin } else { 0.0 });
        self.out.columns.push(column);
        let bound = self.push(Node::Var(self.out.columns.len() as u32 - 1));
        let pairs = match *node {
            Node::Unary(_, a) => vec![(a, bound), (self.push(Node::Unary(Unary::Neg, a)), bound)],
            Node::Binary(Binary::Min, a, b) => vec![(bound, a), (bound, b)],
            Node::Binary(_, a, b) => vec![(a, bound), (b, bound)],
            _ => vec![(self.sum_of_squares(node.operands().collect()), self.push(Node::Unary(Unary::Square, bound)))],
        };
        pairs.into_iter().for_each(|(left, right)| self.compare(origin, [left, right], false, None));
        bound
    }

    fn constraint(&mut self, index: u32, constraint: &Constraint) -> Result<(), Diagnostic> {
        let origin = &constraint.origin;
        let (left, right, is_equality) = match constraint.relation {
            _ if !self.can_apply(constraint) => return Ok(()),
            Relation::AtMost(left, right) => (left, right, false),
            Relation::Equal(left, right) => (left, right, true),
            Relation::Sos2(ref members) => {
                let rows = Set::new(&self.analysis, constraint, members)?.encode(&mut self.out.columns);
                self.out.start.resize(self.out.columns.len(), 0.0);
                rows.iter().for_each(|row| self.linear_row(origin, row));
                return Ok(());
            }
        };
        if let Some((operands, radius)) = self.bounded_norm(constraint) {
            let squares = self.sum_of_squares(operands.iter().map(|id| self.copies[id.index()]).collect());
            let limit = self.push(Node::Const(radius * radius));
            self.compare(origin, [squares, limit], false, Some((index, 2.0 * radius)));
        } else if let Some(premise) = constraint.condition.filter(|premise| self.analysis.constant(premise.0).is_none())
        {
            for (left, right) in [(left, right), (right, left)].into_iter().take(1 + usize::from(is_equality)) {
                let big_m = self.analysis.highest(&self.analysis.difference(left, right), origin)?.max(0.0);
                let big_m = self.push(Node::Const(big_m));
                let used = self.push(Node::Binary(Binary::Mul, big_m, self.copies[premise.0.index()]));
                let excess =
                    self.push(Node::Binary(Binary::Sub, self.copies[left.index()], self.copies[right.index()]));
                let body = self.push(Node::Binary(Binary::Add, excess, used));
                self.compare(origin, [body, big_m], false, None);
            }
        } else {
            self.compare(origin, [left, right].map(|side| self.copies[side.index()]), is_equality, Some((index, 1.0)));
        }
        Ok(())
    }

    fn linear_row(&mut self, origin: &Origin, row: &Affine) {
        let terms = row.terms.iter().map(|&(column, weight)| {
            let (weight, column) = (self.push(Node::Const(weight)), self.push(Node::Var(column)));
            self.push(Node::Binary(Binary::Mul, weight, column))
        });
        let sum = Node::Sum(terms.collect());
        let (body, limit) = (self.push(sum), self.push(Node::Const(-row.constant)));
        self.compare(origin, [body, limit], false, None);
    }

    fn compare(&mut self, origin: &Origin, sides: [Id; 2], is_equality: bool, states: Option<(u32, f64)>) {
        let row = self.out.compare(origin.clone(), sides, is_equality, states, &mut self.errors);
        self.out.rows.extend(row);
    }

    fn sum_of_squares(&mut self, operands: Vec<Id>) -> Id {
        let squares = operands.into_iter().map(|id| self.push(Node::Unary(Unary::Square, id))).collect();
        self.push(Node::Sum(squares))
    }

    fn push(&mut self, node: Node) -> Id {
        self.out.graph.push(node, Span::NONE)
    }
}
