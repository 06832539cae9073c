//! Judges a point by the problem's own expressions, knowing nothing of how it was lowered.

use crate::ir::{Binary, Constraint, Domain, Id, Node, Origin, Problem, Relation, Unary};

/// How far a solver's answer may miss a constraint, relative to the constraint's scale.
pub const TOLERANCE: f64 = 1e-5;

pub struct Evaluation<'a> {
    problem: &'a Problem,
    /// The given point, moved onto bounds and whole numbers that it misses only by rounding.
    pub point: Vec<f64>,
    values: Vec<f64>,
    /// For each node, the largest of the terms that are added up in it.
    sizes: Vec<f64>,
}

impl<'a> Evaluation<'a> {
    pub fn new(problem: &'a Problem, point: &[f64]) -> Evaluation<'a> {
        let tidy = problem.variables.iter().zip(point).map(|(variable, &value)| {
            let whole = if variable.domain == Domain::Continuous { value } else { value.round() };
            let nearest = whole.max(variable.lower).min(variable.upper) + 0.0;
            if (nearest - value).abs() <= TOLERANCE * (1.0 + value.abs()) { nearest } else { value }
        });
        let point: Vec<f64> = tidy.collect();
        let (mut values, mut sizes) = (Vec::<f64>::new(), Vec::<f64>::new());
        for node in (0..problem.graph.len() as u32).map(|index| problem.graph.node(Id(index))) {
            let value = match *node {
                Node::Var(index) => point.get(index as usize).copied().unwrap_or(f64::NAN),
                Node::Unary(Unary::Sqrt, a) if (-TOLERANCE..0.0).contains(&values[a.index()]) => 0.0,
                _ => node.apply(&point, |id| values[id.index()]),
            };
            let is_sum =
                matches!(node, Node::Sum(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..));
            let terms = node.operands().filter(|_| is_sum).map(|id| sizes[id.index()]);
            sizes.push(terms.fold(value.abs(), f64::max));
            values.push(value);
        }
        Evaluation { problem, point, values, sizes }
    }

    pub fn objective(&self) -> f64 {
        self.problem.objective.iter().fold(0.0, |sum, term| sum + self.values[term.value.index()])
    }

    /// The first variable or constraint that is missed by more than `tolerance` times its scale, and by how much.
    pub fn first_breach(&self, tolerance: f64) -> Option<(&'a Origin, f64)> {
        let variables = self.problem.variables.iter().zip(&self.point).map(|(variable, &value)| {
            let fraction = match variable.domain {
                Domain::Continuous => 0.0,
                Domain::Binary => value.abs().min((value - 1.0).abs()),
                Domain::Integer => (value - value.round()).abs(),
            };
            let excess = (variable.lower - value).max(value - variable.upper).max(fraction);
            (&variable.origin, if value.is_finite() { excess } else { f64::NAN }, 1.0 + value.abs())
        });
        let constraints = self.problem.constraints.iter().map(|constraint| {
            let (excess, scale) = self.excess(constraint);
            (&constraint.origin, excess, scale)
        });
        let is_breach = |excess: f64, scale: f64| excess.is_nan() || excess > (tolerance * scale).min(f64::MAX);
        variables
            .chain(constraints)
            .find(|&(_, excess, scale)| is_breach(excess, scale))
            .map(|found| (found.0, found.1))
    }

    /// How far a constraint is broken, and the scale on which to judge that.
    fn excess(&self, constraint: &Constraint) -> (f64, f64) {
        let value = |id: Id| self.values[id.index()];
        match constraint.relation {
            _ if constraint.condition.is_some_and(|premise| value(premise.0) < 0.5) => (0.0, 1.0),
            Relation::AtMost(left, right) | Relation::Equal(left, right) => {
                let difference = value(left) - value(right);
                let is_equality = matches!(constraint.relation, Relation::Equal(..));
                // Large terms that cancel carry their rounding errors into the sum.
                let cancelled = 1e-3 * self.sizes[left.index()].max(self.sizes[right.index()]);
                let scale = 1.0 + value(left).abs().max(value(right).abs()) + cancelled;
                (if is_equality { difference.abs() } else { difference }, scale)
            }
            Relation::Sos2(ref members) => {
                let weights: Vec<f64> = members.iter().map(|&member| self.point[member as usize]).collect();
                let total: f64 = weights.iter().map(|weight| weight.abs()).sum();
                let pairs = weights.windows(2).map(|pair| pair[0].max(0.0) + pair[1].max(0.0));
                (total - pairs.chain(weights.first().copied()).fold(0.0, f64::max), 1.0 + total)
            }
        }
    }
}
