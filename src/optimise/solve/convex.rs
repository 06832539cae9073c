//! Solves a convex program in units that suit its solver, and keeps only the claims that can be believed.

use super::check::{self, Evaluation};
use super::cone_problem::{ConeProblem, Outcome};
use super::highs::{self, Branching};
use super::magnitudes::{self, Magnitudes};
use super::master::Master;
use super::scaling::{Guide, Scaling};
use super::{Settings, Solution, Status, tree};
use crate::ir::Problem;
use crate::optimise::lower::Shift;

/// What the solvers' tolerances may hide of an objective, in the units that they are given.
const HIDDEN: f64 = 1e-7;
const CUTTING_ROUNDS: usize = 5;
/// With more, a second search of an ordinary program would cost as much as the first.
const FEW_BINARIES: usize = 40;
const OUT_OF_RANGE: &str =
    "its coefficients, costs and bounds span too many orders of magnitude for a solver to prove anything of it";

/// The solutions that are wanted of a problem. See `best_distinct`.
pub struct Request<'a> {
    pub problem: &'a Problem,
    pub shifts: &'a [Shift],
    pub distinct: &'a [u32],
    pub count: usize,
    pub starts: &'a [Vec<(u32, f64)>],
    pub settings: &'a Settings,
}

impl Request<'_> {
    /// An ordinary program is solved as it is written. Any other is tried in each of three sets of units until one
    /// gives a proof. Failing that, the best point found is returned.
    pub fn solve(&self, program: &ConeProblem) -> Vec<Solution> {
        let (ordinary, centred) = (Magnitudes::ORDINARY, Scaling::new(program, Guide::Coefficients));
        if centred.is_mild() && ordinary.hold_coefficients_of(program) && ordinary.hold_limits_of(program) {
            let found = self.attempt(program, None, |_| ordinary);
            if found[0].doubt.is_none() {
                return found;
            }
        }
        let sense = self.problem.sign();
        let cost = |found: &[Solution]| found[0].objective.map_or(f64::INFINITY, |objective| sense * objective);
        let mut best = vec![Solution::without_point(Status::NotFound, program.solver())];
        for scaling in [Some(centred), Some(Scaling::new(program, Guide::Bounds)), None] {
            let found = self.attempt(program, scaling.as_ref(), Magnitudes::credible);
            // A point that an earlier attempt found refutes a claim that there is none so good.
            let least = cost(&best);
            let is_refuted = cost(&found) > least + self.allowed_gap(least);
            match found[0].status {
                Status::Unbounded => return found,
                Status::Optimal | Status::Infeasible if !is_refuted => return found,
                _ if cost(&found) < least => best = found,
                _ => {}
            }
            if self.settings.is_over() {
                return best;
            }
        }
        best.into_iter().map(|solution| Solution { doubt: Some(OUT_OF_RANGE), ..solution }).collect()
    }

    fn attempt(
        &self,
        original: &ConeProblem,
        scaling: Option<&Scaling>,
        credible: impl FnOnce(&ConeProblem) -> Magnitudes,
    ) -> Vec<Solution> {
        let (program, units) = scaling.map(|scaling| scaling.apply(original)).unzip();
        let mut program = program.unwrap_or_else(|| original.clone());
        let (credible, solver) = (credible(&program), program.solver());
        let hidden =
            units.as_ref().map_or(1.0, |units| units.objective) * (HIDDEN + magnitudes::overlooked_cost(&program));
        let has_credible_coefficients = credible.hold_coefficients_of(&program);
        let is_relaxed = credible.relax(&mut program);
        let outcomes = tree::solve(&program, self.distinct, self.count, self.starts, self.settings);
        let is_credible = has_credible_coefficients
            && credible.hold_limits_of(&program)
            && (outcomes[0].status != Status::Infeasible || self.bears_out_infeasibility(&program, scaling.is_none()));
        let restore = |outcome: Outcome| {
            let mut outcome = match scaling.zip(units.as_ref()) {
                Some((scaling, units)) => scaling.restore(outcome, units),
                None => outcome,
            };
            // A big-M row can take the multiplier of the constraint that its M came from.
            outcome.multipliers.take_if(|_| !original.integers.is_empty());
            if is_credible && (!outcome.status.has_point() || hidden <= self.allowed_gap(outcome.objective)) {
                return self.confirm(outcome, solver);
            }
            Solution { doubt: Some(OUT_OF_RANGE), ..self.confirm(outcome.without_proof(), solver) }
        };
        if outcomes[0].status == Status::Unbounded {
            if is_relaxed || !is_credible {
                return vec![Solution::without_point(Status::NotFound, solver)];
            }
            // A direction of endless descent proves nothing until there is a point to start from.
            program.cost.fill(0.0);
            program.quadratic.fill(0.0);
            let status = tree::solve(&program, &[], 1, &[], self.settings)[0].status;
            return vec![Solution::without_point(if status.has_point() { Status::Unbounded } else { status }, solver)];
        }
        let mut solutions: Vec<Solution> = outcomes.into_iter().map(restore).collect();
        if solutions.iter().any(|solution| solution.status.has_point()) {
            solutions.retain(|solution| solution.status.has_point());
        } else {
            solutions.truncate(1);
        }
        solutions
    }

    /// Clarabel takes a solution that is merely far away for none, and the simplex method does not. So HiGHS looks
    /// for a point, with the cones cut down to it in a few rounds. False if it finds one.
    fn bears_out_infeasibility(&self, program: &ConeProblem, is_as_written: bool) -> bool {
        // Both fail where a chain of rows leads out of their range.
        if !Scaling::new(program, Guide::Rows).is_mild() {
            return false;
        }
        if program.is_linear() || is_as_written && program.integers.len() > FEW_BINARIES {
            return true;
        }
        let mut master = Master::new(&ConeProblem { quadratic: vec![0.0; program.bounds.len()], ..program.clone() });
        master.program.cost.fill(0.0);
        let branching = Branching { gap: 1.0, cutoff: f64::INFINITY, stop_at_first: true };
        for _ in 0..CUTTING_ROUNDS {
            let branching = (!program.integers.is_empty()).then_some(branching);
            let found = highs::solve(&master.program, &master.program.bounds, branching, self.settings);
            if !found.status.has_point() {
                break;
            } else if program.cones.iter().all(|cone| cone.violation(&found.point) <= HIDDEN) {
                return false;
            }
            master.separate(&found.point);
        }
        true
    }

    fn allowed_gap(&self, objective: f64) -> f64 {
        self.settings.gap * objective.abs() + check::TOLERANCE * (1.0 + objective.abs())
    }

    /// Keeps of a solver's claims only what the problem's own expressions bear out.
    fn confirm(&self, outcome: Outcome, solver: &'static str) -> Solution {
        let sense = self.problem.sign();
        let bound = outcome.bound.is_finite().then_some(sense * outcome.bound);
        if !outcome.status.has_point() {
            return Solution { bound, ..Solution::without_point(outcome.status, solver) };
        }
        let evaluation = Evaluation::new(self.problem, &outcome.point[..self.problem.variables.len()]);
        let objective = evaluation.objective();
        if evaluation.first_breach(check::TOLERANCE).is_some() || !objective.is_finite() {
            return Solution { bound, ..Solution::without_point(Status::NotFound, solver) };
        }
        let is_closed = bound.is_some_and(|bound| (objective - bound).abs() <= self.allowed_gap(objective));
        let multipliers = outcome.multipliers.filter(|_| outcome.status == Status::Optimal && is_closed);
        Solution {
            duals: multipliers.map(|multipliers| multipliers.duals(self.problem, self.shifts)),
            status: if outcome.status == Status::Optimal && !is_closed { Status::Feasible } else { outcome.status },
            objective: Some(objective),
            bound: bound.map(|bound| sense * (sense * bound).min(sense * objective)),
            values: evaluation.point,
            solver,
            doubt: None,
        }
    }
}
