//! Outer approximation: a mixed-integer linear master proposes binaries and proves the bound, and a conic
//! subproblem finds the best point for those binaries and the cuts that it teaches.
//!
//! A linear program takes the same path. Its subproblem clears away the slack that nearly whole binaries leave
//! in big-M rows.

use super::cone_problem::{ConeProblem, Outcome};
use super::highs::{self, Branching};
use super::master::Master;
use super::{Settings, Status};
use rustc_hash::FxHashMap;

/// The best solution found with the binaries in `fixed` held, and a bound on all such solutions. `relaxed` is the
/// outcome with the other binaries free to take fractions. Only solutions that beat `ceiling` are sought.
pub fn solve(
    program: &ConeProblem,
    fixed: &[(u32, f64)],
    relaxed: &Outcome,
    ceiling: f64,
    settings: &Settings,
) -> Outcome {
    let (master, best) = (Master::new(program), Outcome::without_point(Status::NotFound));
    let mut search = Search { program, settings, master, best, tried: FxHashMap::default(), unresolved: f64::INFINITY };
    search.master.learn(relaxed, false);
    if relaxed.status.has_point() {
        // Rounding up switches on whatever the relaxation uses at all, which is often feasible and often best.
        search.try_out(&assignment(&relaxed.point, &program.integers, 1e-4));
    }
    let bound = search.run(fixed, relaxed.bound, ceiling);
    Outcome { bound: bound.min(search.unresolved).min(search.best.objective), ..search.best }
}

struct Search<'a> {
    program: &'a ConeProblem,
    settings: &'a Settings,
    master: Master,
    best: Outcome,
    /// The bound that the subproblem proved for each assignment of the binaries.
    tried: FxHashMap<Vec<i64>, f64>,
    /// A bound on the assignments that were excluded although their subproblems failed.
    unresolved: f64,
}

impl Search<'_> {
    /// Alternates master and subproblem until the gap closes, and returns the master's bound.
    fn run(&mut self, fixed: &[(u32, f64)], mut bound: f64, ceiling: f64) -> f64 {
        let is_linear = self.program.is_linear();
        for round in 0.. {
            let cutoff = self.settings.cutoff(ceiling.min(self.best.objective));
            if bound >= cutoff || self.settings.is_over() {
                break;
            }
            // Before any solution is known, the master is too rough to be worth solving to the end.
            let stop_at_first = !is_linear && round == 0 && cutoff.is_infinite();
            let branching = Branching { gap: self.settings.gap / 2.0, cutoff, stop_at_first };
            let bounds = self.master.program.bounds_with(fixed);
            let proposal = highs::solve(&self.master.program, &bounds, Some(branching), self.settings);
            bound = bound.max(if proposal.status == Status::Infeasible { cutoff } else { proposal.bound });
            if !proposal.status.has_point() || bound >= cutoff || !self.examine(&proposal, bound) {
                break;
            }
        }
        bound
    }

    /// Solves the subproblem for the master's integers, and makes the master move on. False if it cannot.
    fn examine(&mut self, proposal: &Outcome, bound: f64) -> bool {
        let assignment = assignment(&proposal.point, &self.program.integers, 0.5);
        self.master.separate(&proposal.point);
        match self.tried.get(&key(&assignment)) {
            None => self.try_out(&assignment),
            Some(&proven) => {
                self.unresolved = self.unresolved.min(proven.max(bound));
                return self.master.exclude(&assignment);
            }
        }
        true
    }

    fn try_out(&mut self, assignment: &[(u32, f64)]) {
        // Without this last solve, a search that ran out of time would lose its last proposal.
        let patient = Settings { deadline: None, ..self.settings.clone() };
        let subproblem = self.program.solve_relaxed(assignment, &patient);
        let is_best = subproblem.status.has_point() && subproblem.objective < self.best.objective;
        self.master.learn(&subproblem, is_best);
        let proven = if subproblem.status == Status::Infeasible { f64::INFINITY } else { subproblem.bound };
        self.tried.insert(key(assignment), proven);
        if is_best {
            self.best = subproblem;
        }
    }
}

/// Each integer at a point, rounded up if its fraction is above the threshold, and otherwise down.
pub fn assignment(point: &[f64], integers: &[u32], threshold: f64) -> Vec<(u32, f64)> {
    integers.iter().map(|&column| (column, (point[column as usize] - threshold).ceil() + 0.0)).collect()
}

pub fn key(assignment: &[(u32, f64)]) -> Vec<i64> {
    assignment.iter().map(|entry| entry.1 as i64).collect()
}
