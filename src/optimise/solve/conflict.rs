//! Why a problem has no solution: an irreducible set of its constraints and bounds.
//!
//! An elastic filter finds a small infeasible set, and a deletion filter makes it irreducible. Both work on
//! the problem as written and lower it afresh each time, so that no big-M outlives the bound behind it.

use super::{Settings, Solution, Status};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Binary, Constraint, Display, Domain, Id, Node, Origin, Problem, Relation, Term, Unary, Variable};
use crate::optimise::lower::{self, Class, Column};
use std::time::{Duration, Instant};

/// A slack below this is a solver's rounding.
const NO_SLACK: f64 = 1e-6;
/// How long one local solve of up to a thousand rows may take before it counts as undecided.
const PATIENCE: Duration = Duration::from_secs(5);
const MEMBERS_SHOWN: usize = 20;

#[derive(Clone, Debug)]
pub struct Member {
    /// A bound has the origin of its variable, with `.lower` or `.upper` after the name.
    pub origin: Origin,
    /// How far this one alone must give; `None` if no amount was found to be enough.
    pub give: Option<f64>,
    pub display: Display,
}

#[derive(Clone, Debug)]
pub struct Conflict {
    pub members: Vec<Member>,
    /// Without any one member, the rest were seen to have a solution.
    pub minimal: bool,
    /// False where the only evidence is that a local solver found no solution.
    pub proven: bool,
    /// No one member can make the whole problem feasible, so each `give` settles only this conflict.
    pub others_remain: bool,
}

/// `None` if the problem has a solution, or if no evidence against it could be found in time.
pub fn conflict(problem: &Problem, settings: &Settings) -> Option<Conflict> {
    let settings = Settings { max_iterations: Some(settings.max_iterations.unwrap_or(300)), ..settings.clone() };
    let is_local = lower::classify(problem) == Class::Nlp;
    let budget = (if is_local { 600_000 } else { 4_000_000 } / (problem.graph.len() + 1)).clamp(40, 1000);
    let mut filter = Filter { problem, settings, budget, minimal: true, proven: false, is_local };
    let constraints: Vec<Part> = (0..problem.constraints.len()).map(Part::Constraint).collect();
    let bounds = filter.bounds();
    let everything = [&constraints[..], &bounds].concat();
    if filter.is_infeasible(&everything) != Some(true) {
        return None;
    }
    let suspects = filter.elastic(&constraints, &bounds).unwrap_or(constraints);
    let constraints = filter.delete(suspects, &bounds);
    let bounds = filter.delete(bounds, &constraints);
    let mut parts = [constraints, bounds].concat();
    parts.sort_unstable();
    let mut gives: Vec<_> = parts.iter().map(|&part| filter.give(part, &everything)).collect();
    let others_remain = gives.iter().all(Option::is_none) && parts.len() < everything.len() && filter.has_time();
    if others_remain {
        gives = parts.iter().map(|&part| filter.give(part, &parts)).collect();
    }
    let others_remain = others_remain && gives.iter().any(Option::is_some);
    let members = parts.iter().zip(gives).map(|(&part, give)| filter.member(part, give)).collect();
    Some(Conflict { members, minimal: filter.minimal, proven: filter.proven, others_remain })
}

impl Conflict {
    pub fn diagnostic(&self) -> Diagnostic {
        let subject = match self.members.len() {
            1 => "this limit".to_string(),
            count => format!("these {count} limits together"),
        };
        let mut error = Diagnostic::error(match self.proven {
            true => format!("no solution can meet {subject}"),
            false => format!("no solution was found that meets {subject}"),
        });
        for Member { origin, give, display } in self.members.iter().take(MEMBERS_SHOWN) {
            let text = match give.map(|give| format!("{} {}", four_digits(give * display.factor), display.unit)) {
                Some(amount) => format!("`{origin}` would have to give by {}", amount.trim_end()),
                None => format!("`{origin}`"),
            };
            error = if origin.span == Span::NONE { error.hint(text) } else { error.label(origin.span, text) };
        }
        let notes = [
            (self.members.len() > MEMBERS_SHOWN, format!("only the first {MEMBERS_SHOWN} are shown")),
            (self.others_remain, "each amount settles only this conflict; the problem has others too".into()),
            (!self.minimal, "a smaller set of limits may also conflict".into()),
            (!self.proven, "this is a local solver's evidence, not a proof; another start may succeed".into()),
        ];
        notes.into_iter().filter(|note| note.0).fold(error, |error, note| error.hint(note.1))
    }
}

fn four_digits(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Constraint(usize),
    Lower(usize),
    Upper(usize),
}

struct Filter<'a> {
    problem: &'a Problem,
    settings: Settings,
    /// Solves left.
    budget: usize,
    is_local: bool,
    minimal: bool,
    /// Whether the latest set found infeasible was proven so.
    proven: bool,
}

impl Filter<'_> {
    /// Lets all constraints give, then hardens those that did, until the hard ones conflict.
    fn elastic(&mut self, constraints: &[Part], bounds: &[Part]) -> Option<Vec<Part>> {
        let (mut soft, mut hard): (Vec<Part>, Vec<Part>) = constraints.iter().partition(|&&part| self.can_give(part));
        for _ in 0..self.budget / 4 {
            let found = self.solve(&[&hard[..], bounds].concat(), &soft)?;
            if !found.status.has_point() {
                return self.is_infeasible(&[&hard[..], bounds].concat())?.then_some(hard);
            }
            let slacks = &found.values[self.problem.variables.len()..];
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
    fn give(&mut self, part: Part, among: &[Part]) -> Option<f64> {
        let others: Vec<Part> = among.iter().copied().filter(|&other| other != part).collect();
        self.can_give(part).then(|| self.solve(&others, &[part]))??.objective
    }

    fn is_infeasible(&mut self, parts: &[Part]) -> Option<bool> {
        match self.solve(parts, &[])?.status {
            Status::Infeasible => self.proven = true,
            Status::NotFound => self.proven = false,
            _ => return Some(false),
        }
        Some(true)
    }

    fn has_time(&self) -> bool {
        self.budget > 0 && !self.settings.is_over()
    }

    /// Minimises the slacks of `soft`, which are variables after the problem's own, subject to `hard`.
    fn solve(&mut self, hard: &[Part], soft: &[Part]) -> Option<Solution> {
        self.budget = self.has_time().then(|| self.budget - 1)?;
        let original = self.problem;
        let mut trial =
            Problem { graph: original.graph.clone(), variables: original.variables.clone(), ..Problem::default() };
        for variable in trial.variables.iter_mut().filter(|variable| has_own_bounds(variable)) {
            (variable.lower, variable.upper) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        for &part in hard {
            match part {
                Part::Constraint(index) => trial.constraints.push(original.constraints[index].clone()),
                Part::Lower(index) => trial.variables[index].lower = original.variables[index].lower,
                Part::Upper(index) => trial.variables[index].upper = original.variables[index].upper,
            }
        }
        for &part in soft {
            self.add_elastic(part, &mut trial);
        }
        let mut settings = self.settings.clone();
        if self.is_local {
            if soft.is_empty() {
                stay_near_start(&mut trial);
            }
            let patience = Instant::now() + PATIENCE * (1 + trial.constraints.len() as u32 / 1000);
            settings.deadline = Some(settings.deadline.map_or(patience, |deadline| deadline.min(patience)));
        }
        let found =
            super::problem(&trial, &settings).ok().filter(|found| found.status.has_point() || !settings.is_over())?;
        // Dropping a bound can make a convex problem non-convex, and a local failure then shows nothing.
        (self.is_local || found.status != Status::NotFound).then_some(found)
    }

    fn add_elastic(&self, part: Part, trial: &mut Problem) {
        let Member { origin, display, .. } = self.member(part, None);
        let graph = &mut trial.graph;
        let (condition, relation) = match part {
            Part::Constraint(index) => {
                (self.problem.constraints[index].condition, self.problem.constraints[index].relation.clone())
            }
            Part::Lower(index) => {
                (None, Relation::AtMost(graph.constant(self.problem.variables[index].lower), graph.var(index)))
            }
            Part::Upper(index) => {
                (None, Relation::AtMost(graph.var(index), graph.constant(self.problem.variables[index].upper)))
            }
        };
        let (Relation::AtMost(left, right) | Relation::Equal(left, right)) = relation else { return };
        let slack = graph.var(trial.variables.len());
        let is_equality = matches!(relation, Relation::Equal(..));
        for (left, right) in [(left, right), (right, left)].into_iter().take(1 + usize::from(is_equality)) {
            let relation = Relation::AtMost(left, graph.push(Node::Sum([right, slack].into()), origin.span));
            trial.constraints.push(Constraint { origin: origin.clone(), condition, relation, display });
        }
        trial.objective.push(Term { origin: origin.clone(), value: slack });
        trial.variables.push(Variable { lower: 0.0, ..Variable::free(origin, 0.0, display) });
    }

    /// An SOS2 set has no amount to give by, and a slack would cost a rotated cone its convex form.
    fn can_give(&self, part: Part) -> bool {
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

    fn bounds(&self) -> Vec<Part> {
        let mut parts = Vec::new();
        for (index, variable) in self.problem.variables.iter().enumerate().filter(|(_, one)| has_own_bounds(one)) {
            parts.extend((variable.lower > f64::NEG_INFINITY).then_some(Part::Lower(index)));
            parts.extend((variable.upper < f64::INFINITY).then_some(Part::Upper(index)));
        }
        parts
    }

    fn member(&self, part: Part, give: Option<f64>) -> Member {
        let (index, side) = match part {
            Part::Constraint(index) => {
                let constraint = &self.problem.constraints[index];
                return Member { origin: constraint.origin.clone(), give, display: constraint.display };
            }
            Part::Lower(index) => (index, "lower"),
            Part::Upper(index) => (index, "upper"),
        };
        let Variable { origin, display, .. } = &self.problem.variables[index];
        Member { origin: Column::auxiliary(origin, side).origin, give, display: *display }
    }
}

/// With no objective and few bounds, an interior-point method meets singular systems and drifts.
fn stay_near_start(trial: &mut Problem) {
    for (index, variable) in trial.variables.iter().enumerate() {
        let (x, start) = (trial.graph.var(index), trial.graph.constant(variable.start));
        let distance = trial.graph.binary(Binary::Sub, x, start);
        trial
            .objective
            .push(Term { origin: variable.origin.clone(), value: trial.graph.unary(Unary::Square, distance) });
    }
}

/// The range of a free binary is its nature, not a limit that could give.
fn has_own_bounds(variable: &Variable) -> bool {
    variable.domain == Domain::Continuous || variable.lower > 0.0 || variable.upper < 1.0
}
