//! The smooth form, for NLP solvers and `.nl` files.

use super::rules::Errors;
use super::{Column, Place, Row, Shift};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Binary, Constraint, Domain, Graph, Id, Node, Origin, Problem, Relation, Term, Unary};

/// Optimise the sum of `objective`, with each of `bodies` within its row.
#[derive(Clone, Debug, Default)]
pub struct Nonlinear {
    pub graph: Graph,
    /// The problem's variables come first, in order.
    pub columns: Vec<Column>,
    pub start: Vec<f64>,
    pub rows: Vec<Row>,
    pub bodies: Vec<Id>,
    /// Implications have none.
    pub shifts: Vec<Shift>,
    pub objective: Vec<Term>,
    pub maximize: bool,
}

impl Nonlinear {
    /// Adds the body of `left <= right` or `left == right` and gives its row, unless it always holds. A constant side
    /// becomes the row's bound. `states` is the constraint that it stands for, with the slope of `right` in that one's
    /// right side.
    pub(super) fn compare(
        &mut self,
        origin: Origin,
        [left, right]: [Id; 2],
        is_equality: bool,
        states: Option<(u32, f64)>,
        errors: &mut Errors,
    ) -> Option<Row> {
        let slack = if is_equality { 0.0 } else { f64::INFINITY };
        let (body, bound, lower, upper) = match (self.graph.as_constant(left), self.graph.as_constant(right)) {
            (Some(a), Some(b)) if (-slack - 1e-9..=1e-9).contains(&(a - b)) => return None,
            (Some(f64::NEG_INFINITY), _) | (_, Some(f64::INFINITY)) if !is_equality => return None,
            (_, Some(bound)) => (left, bound, bound - slack, bound),
            (Some(bound), _) => (right, bound, bound, bound + slack),
            _ => (self.graph.push(Node::Binary(Binary::Sub, left, right), Span::NONE), 0.0, 0.0 - slack, 0.0),
        };
        if !bound.is_finite() {
            errors.not_finite(&origin);
        }
        let (place, sign) = (Place::Row(self.bodies.len() as u32), if body == right { -1.0 } else { 1.0 });
        self.shifts.extend(states.map(|(constraint, slope)| Shift { constraint, place, weight: sign * slope }));
        self.bodies.push(body);
        Some(Row { origin, lower, upper })
    }
}

/// Whether a problem has no kinks, binaries, implications or sets. Only those are lowered with the help of bounds.
pub fn is_smooth(problem: &Problem) -> bool {
    !has_kink(&problem.graph)
        && problem.variables.iter().all(|variable| variable.domain == Domain::Continuous)
        && problem.constraints.iter().all(|row| row.condition.is_none() && !matches!(row.relation, Relation::Sos2(_)))
}

pub fn has_kink(graph: &Graph) -> bool {
    (0..graph.len() as u32).map(|id| graph.node(Id(id))).any(|node| {
        matches!(node, Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max | Binary::Min, ..) | Node::Norm(_))
    })
}

/// The form of a smooth problem that is folded. It keeps the problem's graph.
pub fn of_folded(problem: Problem) -> Result<Nonlinear, Vec<Diagnostic>> {
    let mut errors = unfit_bounds(&problem);
    let Problem { graph, variables, constraints, objective, maximize, .. } = problem;
    let starts: Vec<f64> = variables.iter().map(|variable| variable.start).collect();
    let columns: Vec<Column> = variables.into_iter().map(Column::of).collect();
    let (start, bodies) = (start(starts.into_iter(), &columns), Vec::with_capacity(constraints.len()));
    let mut form =
        Nonlinear { graph, columns, start, rows: Vec::new(), bodies, shifts: Vec::new(), objective, maximize };
    let row = |(Constraint { origin, relation, .. }, index)| match relation {
        Relation::AtMost(left, right) => form.compare(origin, [left, right], false, Some((index, 1.0)), &mut errors),
        Relation::Equal(left, right) => form.compare(origin, [left, right], true, Some((index, 1.0)), &mut errors),
        Relation::Sos2(_) => None,
    };
    form.rows = constraints.into_iter().zip(0..).filter_map(row).collect();
    errors.finish().map(|()| form)
}

/// The given start, moved within the columns' bounds.
pub fn start(given: impl Iterator<Item = f64>, columns: &[Column]) -> Vec<f64> {
    let given = given.map(|start| if start.is_finite() { start } else { 0.0 });
    given.zip(columns).map(|(start, column)| start.max(column.lower).min(column.upper)).collect()
}

pub fn unfit_bounds(problem: &Problem) -> Errors {
    let mut errors = Errors::default();
    let unfit = problem.variables.iter().filter(|variable| variable.lower.is_nan() || variable.upper.is_nan());
    unfit.for_each(|variable| errors.not_finite(&variable.origin));
    errors
}
