//! How a plain problem's constraints are written, which their duals are told by.

use super::{Id, Origin, Problem, Relation, protocol};
use std::ops::Range;

#[derive(Clone, Copy, Debug, Default)]
pub struct RowWording {
    /// That of its comparison in a list, from 1; otherwise 0.
    pub position: u32,
    /// Whether the side that a dual moves has become the row's left one, as in `x >= 5`.
    pub is_reversed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Wording {
    /// One for each constraint of the problem.
    pub rows: Vec<RowWording>,
    /// The comparisons that always hold and so have no row, each with its position.
    pub idle: Vec<(Origin, u32)>,
    /// The constants that stand for duals, each with the name of its statement.
    pub readings: Vec<(Id, Origin)>,
}

/// One comparison or range, as a model writes it.
pub struct Statement {
    /// A position in a list is its last index.
    pub origin: Origin,
    pub rows: Range<usize>,
}

impl Wording {
    /// The statements that have a dual, with that in their own unit. `of_row` gives a constraint's in per unit.
    pub fn duals(&self, problem: &Problem, of_row: impl Fn(usize) -> f64) -> Vec<(Statement, f64)> {
        let is_set = |row: usize| matches!(problem.constraints[row].relation, Relation::Sos2(_));
        let is_nameless = |origin: &Origin| *origin.name == *protocol::NAMELESS_EQUATION && origin.index.is_empty();
        let shown = |row: usize| {
            let sign = if self.rows[row].is_reversed { -1.0 } else { 1.0 };
            sign * of_row(row) / problem.constraints[row].display.factor
        };
        let priced = |statement: Statement| {
            let has_dual = !(is_nameless(&statement.origin) || statement.rows.clone().any(is_set));
            has_dual.then(|| statement.rows.clone().map(shown).sum::<f64>() + 0.0).map(|dual| (statement, dual))
        };
        self.statements(problem).into_iter().filter_map(priced).collect()
    }

    /// Those with rows come first, in order. What the compiler adds for an input is left out.
    pub fn statements(&self, problem: &Problem) -> Vec<Statement> {
        let placed = |origin: &Origin, position: u32| match (position, &*origin.index) {
            (0, _) => origin.clone(),
            (_, "") => Origin { index: position.to_string().into(), ..origin.clone() },
            (_, index) => Origin { index: format!("{index},{position}").into(), ..origin.clone() },
        };
        let mut statements: Vec<Statement> = Vec::new();
        let rows = problem.constraints.iter().zip(&self.rows).enumerate();
        for (row, (constraint, wording)) in rows.filter(|(_, (constraint, _))| constraint.origin.owner.is_empty()) {
            let origin = placed(&constraint.origin, wording.position);
            match statements.last_mut() {
                Some(last) if last.origin == origin && last.rows.end == row => last.rows.end += 1,
                _ => statements.push(Statement { origin, rows: row..row + 1 }),
            }
        }
        let idle =
            self.idle.iter().map(|(origin, position)| Statement { origin: placed(origin, *position), rows: 0..0 });
        statements.extend(idle);
        statements
    }
}
