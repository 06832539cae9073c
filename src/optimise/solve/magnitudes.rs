//! Whether a program's numbers are of a size at which a solver's proofs hold.
//!
//! HiGHS drops a coefficient of 1e-9 and takes 1e20 for infinity, and every solver's tolerances are absolute. Beyond
//! these ranges a solver answers for some other program, and says nothing of it.

use super::cone_problem::ConeProblem;
use crate::optimise::lower::Affine;
use std::ops::RangeInclusive;

/// A term that its variable's bounds keep below this is lost in the solvers' tolerances, and may be dropped.
const NEGLIGIBLE: f64 = 1e-9;
/// The least cost that a solver is sure to notice.
const FAINTEST_COST: f64 = 1e-6;
/// The same for Clarabel, as a share of the largest cost. It needs a hundred times that to see an endless descent.
const FAINTEST_SHARE: f64 = 1e-7;

pub struct Magnitudes {
    coefficients: RangeInclusive<f64>,
    largest_cost: f64,
    /// The largest bound or constant.
    limit: f64,
}

impl Magnitudes {
    /// Those of a program that is solved as it is written.
    pub const ORDINARY: Magnitudes = Magnitudes { coefficients: 1e-6..=1e6, largest_cost: 1e9, limit: 1e7 };

    /// Those at which the solver of any other program can be believed. An interior-point method takes a solution that
    /// is merely far away for a sign that there is none.
    pub fn credible(program: &ConeProblem) -> Magnitudes {
        match program.is_linear() {
            true => Magnitudes { coefficients: 1e-8..=1e9, largest_cost: 1e15, limit: 1e15 },
            false => Magnitudes { coefficients: 1e-4..=1e4, largest_cost: 1e15, limit: 1e5 },
        }
    }

    pub fn hold_coefficients_of(&self, program: &ConeProblem) -> bool {
        let is_within = |term: &(u32, f64)| self.coefficients.contains(&term.1.abs());
        let is_negligible = |term: &(u32, f64)| term.1.abs() * reach(program, term.0 as usize).max(1.0) <= NEGLIGIBLE;
        let fits = |body: &Affine| {
            let has_lead = body.terms.iter().any(is_within);
            body.terms.iter().all(|term| is_within(term) || has_lead && is_negligible(term))
        };
        program.rows.iter().map(|row| &row.body).chain(program.cone_members()).all(fits)
            && largest_cost(program) <= self.largest_cost
    }

    pub fn hold_limits_of(&self, program: &ConeProblem) -> bool {
        let rows = program.rows.iter().map(|row| (row.lower - row.body.constant, row.upper - row.body.constant));
        let ends = rows.chain(program.bounds.iter().copied()).flat_map(<[f64; 2]>::from);
        let mut all = ends.chain(program.cone_members().map(|member| member.constant));
        all.all(|end| end.is_infinite() || end.abs() <= self.limit)
    }

    /// Takes away the bounds beyond `limit` that allow zero, and says whether there were any. What is left is a
    /// relaxation: its bound and its proof of infeasibility hold, but it may be unbounded where the program is not.
    pub fn relax(&self, program: &mut ConeProblem) -> bool {
        let rows = program.rows.iter_mut().map(|row| (&mut row.lower, &mut row.upper, row.body.constant));
        let mut is_relaxed = false;
        for (lower, upper, constant) in rows.chain(program.bounds.iter_mut().map(|(lower, upper)| (lower, upper, 0.0)))
        {
            for (end, side) in [(lower, -1.0), (upper, 1.0)] {
                if end.is_finite() && side * (*end - constant) > self.limit {
                    (*end, is_relaxed) = (side * f64::INFINITY, true);
                }
            }
        }
        is_relaxed
    }
}

/// How much the costs that are too faint for the solver to notice can change the objective.
pub fn overlooked_cost(program: &ConeProblem) -> f64 {
    let largest = if program.is_linear() { 0.0 } else { largest_cost(program) };
    let effect = |cost: f64, reach: f64| {
        let share = if reach.is_finite() { FAINTEST_SHARE } else { 100.0 * FAINTEST_SHARE };
        if cost != 0.0 && cost.abs() < FAINTEST_COST.max(share * largest) { cost.abs() * reach } else { 0.0 }
    };
    let of_column = |column: usize| {
        let reach = reach(program, column);
        effect(program.cost[column], 2.0 * reach) + effect(program.quadratic[column], reach * reach)
    };
    (0..program.bounds.len()).map(of_column).sum()
}

fn largest_cost(program: &ConeProblem) -> f64 {
    program.cost.iter().chain(&program.quadratic).fold(0.0, |largest, cost| largest.max(cost.abs()))
}

/// The largest magnitude that a column's bounds allow.
fn reach(program: &ConeProblem, column: usize) -> f64 {
    program.bounds[column].0.abs().max(program.bounds[column].1.abs())
}
