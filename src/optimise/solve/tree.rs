//! Finds the best few solutions that differ in some binaries, by branching on those, lowest bound first.
//!
//! Conic relaxations bound the branches, and outer approximation settles the other binaries at each leaf. With the
//! switches of a network fixed, its big-M rows are gone, so those masters are small.

use super::cone_problem::{ConeProblem, Outcome};
use super::outer;
use super::{Settings, Status};
use indexmap::IndexMap;
use rayon::prelude::*;

/// A binary this close to 0 or 1 in a relaxation is no good to branch on.
const WHOLE: f64 = 1e-4;
/// Branches are explored this many at a time. It is not the number of threads, on which results must not depend.
const ABREAST: usize = 2;

struct Branch {
    fixed: Vec<(u32, f64)>,
    relaxed: Outcome,
}

struct Tree<'a> {
    program: &'a ConeProblem,
    settings: &'a Settings,
    distinct: Vec<u32>,
    /// The best solution for each assignment of `distinct`, best first.
    found: IndexMap<Vec<i64>, Outcome>,
    /// The assignment and the bound of each leaf that has been solved.
    leaves: Vec<(Vec<i64>, f64)>,
    open: Vec<Branch>,
}

/// The best solutions that differ in `distinct`, best first, or one outcome without a point.
pub fn solve(
    program: &ConeProblem,
    distinct: &[u32],
    count: usize,
    starts: &[Vec<(u32, f64)>],
    settings: &Settings,
) -> Vec<Outcome> {
    if program.integers.is_empty() {
        return vec![program.solve_relaxed(&[], settings)];
    }
    let distinct: Vec<u32> = distinct.iter().copied().filter(|column| program.integers.contains(column)).collect();
    let mut tree = Tree { program, settings, distinct, found: IndexMap::new(), leaves: Vec::new(), open: Vec::new() };
    for starts in starts.chunks(ABREAST) {
        let settle = |start: &Vec<(u32, f64)>| {
            let branch = tree.branch(start.clone(), f64::NEG_INFINITY)?;
            Some((tree.leaf(&branch), tree.settle(&branch, tree.ceiling(count))))
        };
        let settled: Vec<_> = starts.par_iter().filter(|_| !settings.is_over()).filter_map(settle).collect();
        settled.into_iter().for_each(|(leaf, outcome)| tree.record(leaf, outcome));
    }
    tree.open.extend(tree.branch(Vec::new(), f64::NEG_INFINITY));
    if tree.open.iter().any(|root| root.relaxed.status == Status::Unbounded) {
        return vec![Outcome::without_point(Status::Unbounded)];
    }
    while !settings.is_over() && tree.advance(count) {}
    tree.best(count)
}

impl Tree<'_> {
    /// The branch with these binaries fixed, unless it is proven to have no solution.
    fn branch(&self, fixed: Vec<(u32, f64)>, bound: f64) -> Option<Branch> {
        let fixed = implied(self.program, fixed)?;
        let relaxed = self.program.solve_relaxed(&fixed, self.settings);
        let relaxed = Outcome { bound: relaxed.bound.max(bound), ..relaxed };
        (relaxed.status != Status::Infeasible).then_some(Branch { fixed, relaxed })
    }

    /// The objective that a solution must beat to be among the best.
    fn ceiling(&self, count: usize) -> f64 {
        self.found.get_index(count - 1).map_or(f64::INFINITY, |(_, outcome)| outcome.objective)
    }

    /// Explores the branches with the lowest bounds. False if none can hold a better solution.
    fn advance(&mut self, count: usize) -> bool {
        let ceiling = self.ceiling(count);
        let cutoff = self.settings.cutoff(ceiling);
        self.open.sort_by(|a, b| b.relaxed.bound.total_cmp(&a.relaxed.bound));
        let next = std::iter::from_fn(|| self.open.pop_if(|branch| branch.relaxed.bound < cutoff));
        let branches: Vec<Branch> = next.take(ABREAST).collect();
        let explore = |branch: &Branch| match self.leaf(branch) {
            Some(leaf) if self.leaves.iter().any(|(solved, _)| *solved == leaf) => (Vec::new(), None),
            Some(leaf) => (Vec::new(), Some((leaf, self.settle(branch, ceiling)))),
            None => (self.split(branch), None),
        };
        for (children, settled) in branches.par_iter().map(explore).collect::<Vec<_>>() {
            self.open.extend(children);
            settled.into_iter().for_each(|(leaf, outcome)| self.record(Some(leaf), outcome));
        }
        !branches.is_empty()
    }

    /// A branch's assignment of `distinct`, if it fixes them all.
    fn leaf(&self, branch: &Branch) -> Option<Vec<i64>> {
        self.distinct.iter().map(|column| Some(branch.fixed.iter().find(|held| held.0 == *column)?.1 as i64)).collect()
    }

    fn split(&self, Branch { fixed, relaxed }: &Branch) -> Vec<Branch> {
        let mut free = self.distinct.iter().copied().filter(|column| fixed.iter().all(|held| held.0 != *column));
        let is_fraction =
            |&column: &u32| relaxed.point.get(column as usize).is_some_and(|x| (WHOLE..1.0 - WHOLE).contains(x));
        let Some(column) = free.clone().find(is_fraction).or(free.next()) else { return Vec::new() };
        let child = |value: f64| self.branch([&fixed[..], &[(column, value)]].concat(), relaxed.bound);
        let (off, on) = rayon::join(|| child(0.0), || child(1.0));
        off.into_iter().chain(on).collect()
    }

    fn settle(&self, branch: &Branch, ceiling: f64) -> Outcome {
        outer::solve(self.program, &branch.fixed, &branch.relaxed, ceiling, self.settings)
    }

    fn record(&mut self, leaf: Option<Vec<i64>>, outcome: Outcome) {
        self.leaves.extend(leaf.map(|leaf| (leaf, outcome.bound)));
        if outcome.status.has_point() {
            let key = outer::key(&outer::assignment(&outcome.point, &self.distinct, 0.5));
            if self.found.get(&key).is_none_or(|earlier| outcome.objective < earlier.objective) {
                self.found.insert(key, outcome);
                self.found.sort_by(|_, a, _, b| a.objective.total_cmp(&b.objective));
            }
        }
    }

    /// Each solution's bound holds for all that are not among those before it.
    fn best(mut self, count: usize) -> Vec<Outcome> {
        let unexplored = self.open.iter().map(|branch| branch.relaxed.bound).fold(f64::INFINITY, f64::min);
        let least = |leaves: &[(Vec<i64>, f64)]| leaves.iter().map(|leaf| leaf.1).fold(unexplored, f64::min);
        if self.found.is_empty() {
            let bound = least(&self.leaves);
            let status = if bound == f64::INFINITY { Status::Infeasible } else { Status::NotFound };
            return vec![Outcome { bound, ..Outcome::without_point(status) }];
        }
        let with_bound = |(key, outcome): (Vec<i64>, Outcome)| {
            let bound = least(&self.leaves).min(outcome.objective);
            self.leaves.retain(|leaf| leaf.0 != key);
            let status =
                if bound >= self.settings.cutoff(outcome.objective) { Status::Optimal } else { Status::Feasible };
            Outcome { bound, status, ..outcome }
        };
        self.found.into_iter().take(count).map(with_bound).collect()
    }
}

/// `fixed`, with the integers that rows of integers alone then leave no choice. Nothing if such a row cannot hold.
fn implied(program: &ConeProblem, fixed: Vec<(u32, f64)>) -> Option<Vec<(u32, f64)>> {
    let mut bounds = program.bounds_with(&fixed);
    let mut is_integer: Vec<bool> = program.bounds.iter().map(|(lower, upper)| lower == upper).collect();
    program.integers.iter().for_each(|&column| is_integer[column as usize] = true);
    let rows: Vec<_> =
        program.rows.iter().filter(|row| row.body.terms.iter().all(|term| is_integer[term.0 as usize])).collect();
    let mut has_changed = bounds.iter().all(|(lower, upper)| lower <= upper).then_some(true)?;
    while std::mem::take(&mut has_changed) {
        for (row, sign, limit) in rows.iter().flat_map(|row| [(row, 1.0, row.upper), (row, -1.0, -row.lower)]) {
            let lowest = |(lower, upper): (f64, f64), weight: f64| if sign * weight > 0.0 { lower } else { upper };
            let terms = row.body.terms.iter().map(|&(column, weight)| weight * lowest(bounds[column as usize], weight));
            let slack = limit - sign * (row.body.constant + terms.sum::<f64>()) + 1e-6;
            if slack < 0.0 {
                return None;
            }
            for &(column, weight) in &row.body.terms {
                let range = &mut bounds[column as usize];
                if range.0 < range.1 && weight.abs() > slack {
                    (*range, has_changed) = ((lowest(*range, weight), lowest(*range, weight)), true);
                }
            }
        }
    }
    let held = program.integers.iter().map(|&column| (column, bounds[column as usize]));
    Some(held.filter(|(_, range)| range.0 == range.1).map(|(column, range)| (column, range.0)).collect())
}
