//! Reads a conflict from multipliers (Gleeson and Ryan).
//!
//! Let the limits all give by one amount, and make that least. The constraints that then have a multiplier cannot
//! hold together. The simplex method ends on rows that are linearly independent, given the column of that amount. So
//! without that column they depend on each other in just one way, and without any one of them the rest can be met.

use super::filter::Filter;
use super::trial::{self, Part, Slack, Trial};
use crate::ir::Relation;
use crate::optimise::lower;
use crate::optimise::solve::cone_problem::ConeProblem;
use crate::optimise::solve::{Status, local};

/// A multiplier below this share of the largest is the simplex method's rounding.
const SIMPLEX_NOISE: f64 = 1e-11;
/// The same for an interior-point method, which leaves none at zero.
const BARRIER_NOISE: f64 = 1e-6;

/// The least amount by which the soft parts must all give, and the parts that hold it there.
struct Certificate {
    amount: f64,
    /// In order, each with the size of its multiplier.
    support: Vec<(Part, f64)>,
}

impl Filter<'_> {
    /// Constraints that are likely to conflict, given the bounds. Integers may take fractions here.
    pub fn suspects(&self) -> Option<Vec<Part>> {
        let bounds = Part::bounds(self.problem, 0..self.problem.variables.len());
        let found = self.certificate(&Part::constraints(self.problem), &bounds)?;
        Some(found.support.into_iter().map(|(part, _)| part).collect())
    }

    /// If the suspects are linear, an irreducible conflict among them and their bounds, with how far each member would
    /// have to give.
    pub fn circuit(&mut self, suspects: &[Part]) -> Option<Vec<(Part, f64)>> {
        lower::has_affine_constraints(&Trial::new(self.problem, suspects, &[], Slack::Own).problem).then_some(())?;
        let bounds = Part::bounds(self.problem, trial::reach(self.problem, suspects).1);
        let Certificate { amount, support } = self.certificate(&[suspects, &bounds].concat(), &[])?;
        let parts: Vec<Part> = support.iter().map(|entry| entry.0).collect();
        (self.is_infeasible(&parts)? && self.proven).then_some(())?;
        Some(support.into_iter().map(|(part, multiplier)| (part, amount / multiplier)).collect())
    }

    /// Equations give only if they must. That keeps the solve quick, and the conflict to few limits.
    fn certificate(&self, parts: &[Part], kept: &[Part]) -> Option<Certificate> {
        let is_equation =
            |part: Part| part.constraint(self.problem).is_some_and(|one| matches!(one.relation, Relation::Equal(..)));
        let mut tried = 0;
        [false, true].into_iter().find_map(|do_equations_give| {
            let is_soft = |&part: &Part| self.can_give(part) && (do_equations_give || !is_equation(part));
            let (soft, hard): (Vec<Part>, Vec<Part>) = parts.iter().copied().partition(is_soft);
            (soft.len() > std::mem::replace(&mut tried, soft.len()) && self.has_time()).then_some(())?;
            self.multipliers(&Trial::new(self.problem, &[&hard[..], kept].concat(), &soft, Slack::Shared))
        })
    }

    fn multipliers(&self, Trial { problem, sources, .. }: &Trial) -> Option<Certificate> {
        let settings = self.settings_for(problem);
        let (amount, duals, noise) = match lower::conic(problem) {
            Ok(conic) => {
                let program = ConeProblem::new(&conic);
                let found = Some(program.solve_relaxed(&[], &settings)).filter(|it| it.status == Status::Optimal)?;
                let noise = if program.is_linear() { SIMPLEX_NOISE } else { BARRIER_NOISE };
                (found.objective, found.multipliers?.duals(problem, &conic.shifts), noise)
            }
            Err(_) if self.is_local => {
                let found = local::solve(problem, &settings).ok()?;
                (found.objective?, found.duals?, BARRIER_NOISE)
            }
            Err(_) => return None,
        };
        let largest = duals.iter().filter(|dual| dual.is_finite()).fold(0.0, |most: f64, dual| most.max(dual.abs()));
        let sizes = sources.iter().zip(&duals).map(|(&part, dual)| (part, dual.abs()));
        let mut support: Vec<_> = sizes.filter(|(_, size)| size.is_nan() || *size > noise * largest).collect();
        support.sort_by_key(|entry| entry.0);
        support.dedup_by_key(|entry| entry.0);
        (amount > noise).then_some(Certificate { amount, support })
    }
}
