//! Outer approximation: a mixed-integer linear master proposes binaries and proves the bound, and a conic
//! subproblem finds the best point for those binaries and the cuts that it teaches.
//!
//! A linear program takes the same path. Its subproblem clears away the slack that nearly whole binaries leave
//! in big-M rows.

use super::highs::{self, Branching};
use super::master::Master;
use super::program::{Outcome, Program};
use super::{Settings, Status};
use rustc_hash::FxHashMap;

/// Master solves spent on completing each partial start.
const ROUNDS_PER_START: usize = 3;

/// The best solutions that differ in `distinct`, best first, or one outcome without a point.
pub fn solve(
    program: &Program,
    distinct: &[u32],
    count: usize,
    starts: &[Vec<(u32, f64)>],
    settings: &Settings,
) -> Vec<Outcome> {
    let root = program.solve_relaxed(&[], settings);
    if program.binaries.is_empty() || matches!(root.status, Status::Infeasible | Status::Unbounded) {
        return vec![root];
    }
    let master = Master::new(program);
    let mut search =
        Search { program, settings, master, pool: Vec::new(), tried: FxHashMap::default(), unresolved: f64::INFINITY };
    search.master.learn(&root, false);
    for start in starts {
        search.run(start, root.bound, ROUNDS_PER_START);
    }
    let (mut found, mut bounds, mut bound) = (Vec::new(), Vec::new(), root.bound);
    while found.len() < count {
        bound = search.run(&[], bound, usize::MAX);
        let Some(best) = search.take_best(distinct) else { break };
        bounds.push(bound);
        found.push(best);
        if distinct.is_empty() {
            break;
        }
    }
    if found.is_empty() {
        let status = if bound == f64::INFINITY { Status::Infeasible } else { Status::NotFound };
        return vec![Outcome { bound, ..Outcome::without_point(status) }];
    }
    // A later solution can beat an earlier one by less than the gap. The k-th bound holds for the k-th best.
    found.sort_by(|a, b| a.objective.total_cmp(&b.objective));
    for (outcome, bound) in found.iter_mut().zip(bounds) {
        outcome.bound = bound;
        outcome.status = if bound >= search.cutoff(outcome.objective) { Status::Optimal } else { Status::Feasible };
    }
    found
}

struct Search<'a> {
    program: &'a Program,
    settings: &'a Settings,
    master: Master,
    /// Solutions found and not yet handed out.
    pool: Vec<Outcome>,
    /// The bound that the subproblem proved for each assignment of the binaries.
    tried: FxHashMap<Vec<bool>, f64>,
    /// A bound on the assignments that were excluded although their subproblems failed.
    unresolved: f64,
}

impl Search<'_> {
    /// Alternates master and subproblem until the gap closes. Returns a bound on the solutions that have `fixed`.
    fn run(&mut self, fixed: &[(u32, f64)], mut bound: f64, rounds: usize) -> f64 {
        let is_linear = self.program.is_linear();
        let bounds = self.master.program.bounds_with(fixed);
        for _ in 0..rounds {
            // A start is worth completing even if it is not the best, since it may be the next best.
            let own = self.pool.iter().filter(|found| agrees(&found.point, fixed));
            let best = own.map(|found| found.objective).fold(f64::INFINITY, f64::min);
            let cutoff = self.cutoff(best);
            if bound >= cutoff || self.settings.is_over() || (best.is_finite() && !fixed.is_empty()) {
                break;
            }
            let stop_at_first = !is_linear && fixed.is_empty() && self.tried.is_empty();
            let branching = Branching { gap: self.settings.gap / 2.0, cutoff, stop_at_first };
            let proposal = highs::solve(&self.master.program, &bounds, Some(branching), self.settings);
            bound = bound.max(if proposal.status == Status::Infeasible { cutoff } else { proposal.bound });
            if !proposal.status.has_point() || bound >= cutoff {
                break;
            }
            self.examine(&proposal, best, if fixed.is_empty() { bound } else { f64::NEG_INFINITY });
        }
        self.pool.iter().map(|found| found.objective).fold(bound.min(self.unresolved), f64::min)
    }

    /// Solves the subproblem for the master's binaries, and makes sure that the master moves on.
    fn examine(&mut self, proposal: &Outcome, best: f64, bound: f64) {
        let assignment = assignment(&proposal.point, &self.program.binaries);
        let key: Vec<bool> = assignment.iter().map(|entry| entry.1 == 1.0).collect();
        self.master.separate(&proposal.point);
        if let Some(&proven) = self.tried.get(&key) {
            if proven == f64::NEG_INFINITY {
                self.unresolved = self.unresolved.min(bound);
            }
            return self.master.exclude(&assignment);
        }
        // The subproblem is quick, and without it a search that ran out of time would lose its last proposal.
        let patient = Settings { deadline: None, stop: Default::default(), ..self.settings.clone() };
        let subproblem = self.program.solve_relaxed(&assignment, &patient);
        self.master.learn(&subproblem, subproblem.status.has_point() && subproblem.objective < best);
        self.tried.insert(key, if subproblem.status == Status::Infeasible { f64::INFINITY } else { subproblem.bound });
        if subproblem.status.has_point() {
            self.pool.push(subproblem);
        }
    }

    /// Hands out the best solution, and rules out all that agree with it on `distinct`.
    fn take_best(&mut self, distinct: &[u32]) -> Option<Outcome> {
        let best = self.pool.iter().min_by(|a, b| a.objective.total_cmp(&b.objective))?.clone();
        let order = assignment(&best.point, distinct);
        self.pool.retain(|other| !agrees(&other.point, &order));
        self.master.exclude(&order);
        Some(best)
    }

    /// The bound that would close the gap to an objective.
    fn cutoff(&self, objective: f64) -> f64 {
        if objective.is_finite() {
            objective - (self.settings.gap.max(1e-6) * objective.abs()).max(1e-6)
        } else {
            objective
        }
    }
}

fn assignment(point: &[f64], binaries: &[u32]) -> Vec<(u32, f64)> {
    binaries.iter().map(|&column| (column, f64::from(point[column as usize] > 0.5))).collect()
}

fn agrees(point: &[f64], assignment: &[(u32, f64)]) -> bool {
    assignment.iter().all(|&(column, value)| (point[column as usize] - value).abs() < 0.5)
}
