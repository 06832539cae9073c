//! Finds a conflict by solving with fewer and fewer parts. It suits any problem, and takes many solves.

use super::trial::{self, Part, Slack, Trial};
use crate::ir::{Binary, Domain, Id, Node, Problem, Relation, Unary};
use crate::optimise::lower::{self, Class};
use crate::optimise::solve::{self, Settings, Solution, Status};
use std::time::{Duration, Instant};

/// A slack below this is a solver's rounding.
const NO_SLACK: f64 = 1e-6;
/// How long one local solve of up to a thousand rows may take before it counts as undecided.
const PATIENCE: Duration = Duration::from_secs(5);
/// The operations that the trial problems may hold in all, for a convex solver and for a local one.
const WORK: [usize; 2] = [4_000_000, 600_000];
/// There is always time for so many solves of the whole problem.
const LEAST_SOLVES: usize = 40;
/// A solve counts as this many operations, however small it is.
const OVERHEAD: usize = 600;

pub struct Filter<'a> {
    pub problem: &'a Problem,
    pub settings: Settings,
    /// Operations left.
    budget: usize,
    pub is_local: bool,
    pub minimal: bool,
    /// Whether the latest set found infeasible was proven so.
    pub proven: bool,
}

impl<'a> Filter<'a> {
    pub fn new(problem: &'a Problem, settings: &Settings) -> Filter<'a> {
        let settings = Settings { max_iterations: Some(settings.max_iterations.unwrap_or(300)), ..settings.clone() };
        let is_local = lower::classify(problem) == Class::Nlp;
        let budget = WORK[usize::from(is_local)].max(LEAST_SOLVES * problem.graph.len());
        Filter { problem, settings, budget, minimal: true, proven: false, is_local }
    }

    /// A conflict among the suspects if they hold one, and otherwise among all the constraints.
    pub fn narrow(&mut self, suspects: Option<Vec<Part>>) -> Option<Vec<Part>> {
        let problem = self.problem;
        let with_bounds = |suspects: Vec<Part>| (Part::bounds(problem, trial::reach(problem, &suspects).1), suspects);
        let confirmed = suspects
            .map(with_bounds)
            .filter(|(bounds, suspects)| self.is_infeasible(&[&suspects[..], bounds].concat()) == Some(true));
        let (bounds, suspects) = match confirmed {
            Some(confirmed) => confirmed,
            None => {
                self.is_infeasible(&Part::all(problem))?.then_some(())?;
                let (constraints, bounds) =
                    (Part::constraints(problem), Part::bounds(problem, 0..problem.variables.len()));
                let suspects = self.elastic(&constraints, &bounds).unwrap_or(constraints);
                (bounds, suspects)
            }
        };
        let constraints = self.delete(suspects, &bounds);
        let bounds = self.delete(bounds, &constraints);
        let mut parts = [constraints, bounds].concat();
        parts.sort_unstable();
        Some(parts)
    }

    /// Lets all constraints give, then hardens those that did, until the hard ones conflict.
    fn elastic(&mut self, constraints: &[Part], bounds: &[Part]) -> Option<Vec<Part>> {
        let (mut soft, mut hard): (Vec<Part>, Vec<Part>) = constraints.iter().partition(|&&part| self.can_give(part));
        let reserved = self.budget / 4 * 3;
        while self.budget > reserved {
            let found = self.solve(&[&hard[..], bounds].concat(), &soft)?;
            if !found.status.has_point() {
                return self.is_infeasible(&[&hard[..], bounds].concat())?.then_some(hard);
            }
            let slacks = &found.values[found.values.len() - soft.len()..];
            let (gave, held): (Vec<_>, Vec<_>) = soft.iter().zip(slacks).partition(|(_, slack)| **slack > NO_SLACK);
            if gave.is_empty() {
                return None;
            }
            hard.extend(gave.iter().map(|entry| *entry.0));
            soft = held.iter().map(|entry| *entry.0).collect();
        }
        None
    }

    /// The suspects that the conflict needs besides `kept`. Whole runs are dropped at once where they can be.
    fn delete(&mut self, suspects: Vec<Part>, kept: &[Part]) -> Vec<Part> {
        let (mut needed, mut runs) = (Vec::new(), vec![suspects]);
        while let Some(mut run) = runs.pop().filter(|run| !run.is_empty()) {
            let rest: Vec<Part> = kept.iter().chain(&needed).chain(runs.iter().flatten()).copied().collect();
            match self.is_infeasible(&rest) {
                Some(true) => {}
                _ if run.len() > 1 && self.has_time() => runs.extend([run.split_off(run.len() / 2), run]),
                verdict => {
                    self.minimal &= verdict.is_some() && run.len() == 1;
                    needed.append(&mut run);
                }
            }
        }
        needed
    }

    /// The least by which `part` must give for `among` to have a solution.
    pub fn give(&mut self, part: Part, among: &[Part]) -> Option<f64> {
        let others: Vec<Part> = among.iter().copied().filter(|&other| other != part).collect();
        self.can_give(part).then(|| self.solve(&others, &[part]))??.objective
    }

    pub fn is_infeasible(&mut self, parts: &[Part]) -> Option<bool> {
        match self.solve(parts, &[])?.status {
            Status::Infeasible => self.proven = true,
            Status::NotFound => self.proven = false,
            _ => return Some(false),
        }
        Some(true)
    }

    pub fn has_time(&self) -> bool {
        self.budget > 0 && !self.settings.is_over()
    }

    /// Minimises the slacks of `soft`, which are the last variables, subject to `hard`.
    fn solve(&mut self, hard: &[Part], soft: &[Part]) -> Option<Solution> {
        self.has_time().then_some(())?;
        let mut trial = Trial::new(self.problem, hard, soft, Slack::Own).problem;
        self.budget = self.budget.saturating_sub(trial.graph.len().max(OVERHEAD));
        if self.is_local && soft.is_empty() {
            trial::stay_near_start(&mut trial);
        }
        let settings = self.settings_for(&trial);
        let found =
            solve::problem(&trial, &settings).ok().filter(|found| found.status.has_point() || !settings.is_over())?;
        // Dropping a bound can make a convex problem non-convex, and a local failure then shows nothing.
        (self.is_local || found.status != Status::NotFound).then_some(found)
    }

    pub fn settings_for(&self, trial: &Problem) -> Settings {
        let patience = self.is_local.then(|| Instant::now() + PATIENCE * (1 + trial.constraints.len() as u32 / 1000));
        Settings { deadline: self.settings.deadline.into_iter().chain(patience).min(), ..self.settings.clone() }
    }

    /// An SOS2 set has no amount to give by, and a slack would cost a rotated cone its convex form.
    pub fn can_give(&self, part: Part) -> bool {
        let Part::Constraint(index) = part else { return true };
        let graph = &self.problem.graph;
        match self.problem.constraints[index].relation {
            Relation::Sos2(_) => false,
            Relation::AtMost(_, right) if !self.is_local => match *graph.node(right) {
                Node::Binary(Binary::Mul, a, b) => [a, b].iter().any(|&factor| self.is_constant_or_binary(factor)),
                Node::Unary(Unary::Square, a) => self.is_constant_or_binary(a),
                _ => true,
            },
            _ => true,
        }
    }

    fn is_constant_or_binary(&self, id: Id) -> bool {
        self.problem.graph.reach([id]).into_iter().all(|id| match self.problem.graph.node(id) {
            Node::Var(index) => self.problem.variables[*index as usize].domain == Domain::Binary,
            _ => true,
        })
    }
}
