//! Optimises the continuous decisions along one order, by a sequence of convex models of the exact problem.

use super::Clock;
use super::assess::{self, Assessment, Known, Row};
use super::convexify::{self, PENALTY};
use super::free_inputs::FreeInputs;
use super::linearise::Linearisation;
use super::prepared::{Prepared, touches};
use crate::ir::{Id, Node, Unary};
use crate::numeric::dae::{Failure, Kind};
use crate::optimise::block_barrier::{self, BlockProblem};
use rustc_hash::FxHashSet;
use std::borrow::Cow;

/// A limit joins the model once the step comes this close to it, in per unit or radians.
const NEAR: f64 = 2e-3;
/// An episode whose whole adjustment is no larger than this goes without one, where small changes are dropped.
const IDLE: f64 = 0.05;
/// Passes end when one gains less than this share of the objective.
const SMALL_GAIN: f64 = 2e-3;

#[derive(Clone)]
pub struct Refined {
    pub assessment: Assessment,
    /// The violation that the last convex model could not remove.
    pub unavoidable_violation: f64,
    /// Whether some inputs were kept from changing.
    pub was_tied: bool,
    /// The rows that its convex models held. A further optimisation from here starts with them.
    pub watched: FxHashSet<Row>,
}

impl From<Assessment> for Refined {
    fn from(assessment: Assessment) -> Refined {
        Refined { assessment, unavoidable_violation: 0.0, was_tied: false, watched: FxHashSet::default() }
    }
}

/// How hard to work along an order.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The most convex models to solve, and the digits to which each is solved.
    pub passes: usize,
    pub digits: i32,
    /// An input whose change in an episode starts no larger than this share of its range stays unchanged there.
    pub least_move: Option<f64>,
    /// Whether a later stage will remove the small violations that the last step leaves.
    pub may_overstep: bool,
}

/// Runs `solve`, and while a budget on the number of changes is broken, gives up the smallest and runs it again.
pub fn within_counts(
    prepared: &Prepared,
    mut start: Assessment,
    least_move: Option<f64>,
    mut solve: impl FnMut(&FreeInputs, Assessment) -> Refined,
) -> Refined {
    let size = |count: Id, nodes: &[f64]| {
        prepared.stage.problem.graph.node(count).operands().map(|inner| nodes[inner.index()].abs()).sum::<f64>()
    };
    let mut free = FreeInputs::new(prepared);
    let mut variables = start.variables.clone();
    if let Some(share) = least_move {
        for count in
            free.open_counts(prepared).into_iter().filter(|&count| share > 0.0 && size(count, &start.nodes) <= IDLE)
        {
            free.close(prepared, count, &mut variables);
        }
        free.thin(prepared, share, &mut variables);
    }
    if prepared.stage.planned().any(|(variable, _)| variables[variable] != start.variables[variable]) {
        start = prepared.assess(variables, &mut Known::default());
    }
    let mut refined = solve(&free, start);
    let is_over = |nodes: &[f64]| {
        let mut counting =
            prepared.static_constraints().filter(|(_, constraint)| touches(constraint, &prepared.is_counting));
        counting.any(|(_, constraint)| assess::violation(constraint, nodes) > 0.0)
    };
    while is_over(&refined.assessment.nodes) && refined.assessment.failure().is_none() {
        let Assessment { nodes, variables, .. } = &refined.assessment;
        let mut counts = free.open_counts(prepared);
        counts.sort_by(|a, b| size(*a, nodes).total_cmp(&size(*b, nodes)));
        let mut variables = variables.clone();
        if !counts.into_iter().any(|count| free.close(prepared, count, &mut variables)) {
            break;
        }
        refined = solve(&free, prepared.assess(variables, &mut Known::default()));
    }
    refined
}

pub fn refine(prepared: &Prepared, from: Refined, effort: Effort, clock: &Clock) -> Refined {
    within_counts(prepared, from.assessment, effort.least_move, |free, start| {
        Descent::new(prepared, &free.focused(prepared, &start), &start).run(start, from.watched.clone(), effort, clock)
    })
}

struct Descent<'a> {
    prepared: &'a Prepared<'a>,
    free: &'a FreeInputs,
    scales: Vec<f64>,
    moves: Vec<bool>,
    /// The counts that are taken as 1 while their inputs are free to change.
    assumed: Vec<Id>,
    /// The cones on the decisions alone. They are in every model, since one that joins late sets the solver back.
    cones: Vec<Row>,
}

impl<'a> Descent<'a> {
    fn new(prepared: &'a Prepared<'a>, free: &'a FreeInputs, start: &Assessment) -> Descent<'a> {
        let column_of = free.column_of();
        let moves = prepared.depends_on(|variable| column_of.contains_key(&variable));
        let scales = free.scales(prepared, &start.variables);
        let (stage, graph) = (&prepared.stage, &prepared.stage.problem.graph);
        let is_cone = |&row: &Row| {
            let left = prepared.listed(row).and_then(|constraint| constraint.roots().next());
            let norm = left.filter(|&left| matches!(graph.node(left), Node::Norm(_)));
            norm.is_some() && graph.reach(norm).into_iter().all(|id| stage.reading(id).is_none())
        };
        let cones = prepared.movable_rows(&moves).filter(is_cone).collect();
        Descent { prepared, free, scales, moves, assumed: free.open_counts(prepared), cones }
    }

    /// Of the rows that the columns can affect.
    fn violation(&self, at: &Assessment) -> f64 {
        self.prepared.movable_rows(&self.moves).map(|row| self.prepared.violation(row, at)).sum()
    }

    /// Each step is taken even if it leaves small violations, since the next removes them; the steps shrink.
    fn run(&self, mut at: Assessment, mut watched: FxHashSet<Row>, effort: Effort, clock: &Clock) -> Refined {
        let prepared = self.prepared;
        let mut best: Option<(f64, Assessment)> = None;
        let (mut radius, mut unavoidable_violation) = (1.0, 0.0);
        let mut previous: Option<(f64, f64)> = None;
        for pass in 0.. {
            at.nodes = prepared.nodes(&at.variables, &self.assumed);
            let (cost, violation) = (prepared.cost(&at.nodes), self.violation(&at));
            if violation == 0.0 && best.as_ref().is_none_or(|(least, _)| cost < *least) {
                best = Some((cost, at.clone()));
            }
            let has_converged = previous.is_some_and(|(earlier_cost, earlier_violation)| {
                let is_level = (earlier_cost - cost).abs() <= SMALL_GAIN * cost.abs().max(0.1);
                (is_level && (violation == 0.0 || effort.may_overstep))
                    || (unavoidable_violation > 0.0 && violation > 0.9 * earlier_violation)
            });
            let is_done = pass == effort.passes || has_converged || (violation == 0.0 && self.is_at_floor(&at));
            if is_done || self.scales.is_empty() || clock.is_out() || at.failure().is_some() {
                break;
            }
            let Some(step) = self.step(&at, &mut watched, radius, effort.digits) else { break };
            (at, unavoidable_violation, previous) = (step.next, step.unavoidable_violation, Some((cost, violation)));
            radius *= 0.5 * step.share.max(0.5);
        }
        let left = if effort.may_overstep { unavoidable_violation } else { self.violation(&at) };
        let merit = prepared.cost(&at.nodes) + PENALTY * left;
        let (mut assessment, unavoidable_violation) = match best {
            Some((cost, feasible)) if cost <= merit || merit.is_nan() => (feasible, 0.0),
            _ => (at, unavoidable_violation),
        };
        assessment.nodes = prepared.nodes(&assessment.variables, &[]);
        Refined {
            assessment,
            unavoidable_violation,
            watched,
            was_tied: self.scales.len() < FreeInputs::new(prepared).columns.len(),
        }
    }

    /// Whether the objective is a sum of norms and squares that are all zero, so that nothing can improve it.
    fn is_at_floor(&self, at: &Assessment) -> bool {
        let graph = &self.prepared.stage.problem.graph;
        let terms = self.prepared.static_terms().map(|id| (self.prepared.sign(), id)).collect();
        let (convex, rest) = convexify::split(graph, &at.nodes, &self.moves, terms);
        let is_size = |id: Id| matches!(graph.node(id), Node::Norm(_) | Node::Unary(Unary::Square | Unary::Abs, _));
        rest.iter().all(|(_, id)| !self.moves[id.index()])
            && convex.iter().all(|&(_, id)| is_size(id) && at.nodes[id.index()] == 0.0)
    }

    /// Solves the convex model, and assesses its answer exactly.
    fn step(&self, at: &Assessment, watched: &mut FxHashSet<Row>, radius: f64, digits: i32) -> Option<Step> {
        let prepared = self.prepared;
        let linear = Linearisation::new(prepared, self.free, &self.scales, &self.moves, at).ok()?;
        let room = self.free.room(prepared, &at.variables, &self.scales, radius);
        let mut program = BlockProblem::new(room, self.free.cuts(prepared));
        linear.add_objective(&mut program);

        // Few limits bind, so each joins the model only when a step comes near it.
        let (mut admitted, is_warm) = (FxHashSet::default(), !watched.is_empty());
        watched.extend(&self.cones);
        let mut admit = |step: &[f64]| {
            let (there, is_first) = (linear.predict(step, &self.assumed), admitted.is_empty());
            let is_due = |&row: &Row| {
                let excess = prepared.excess(row, &there);
                excess > -NEAR || is_first && excess.is_finite() && watched.contains(&row)
            };
            let due: Vec<Row> =
                prepared.movable_rows(&self.moves).filter(is_due).filter(|&row| admitted.insert(row)).collect();
            linear.foresee(due.iter().copied());
            due.into_iter().flat_map(|row| linear.hinges(row)).collect()
        };
        let size = prepared.cost(&at.nodes).abs().max(1e-2);
        let step = block_barrier::minimise(&mut program, size, digits, is_warm, &mut admit)?;
        watched.extend(admitted);
        let predicted = linear.predict(&step, &self.assumed);
        let along = |share: f64| {
            let shorter = || linear.predict(&step.iter().map(|column| share * column).collect::<Vec<_>>(), &[]);
            let guess = if share == 1.0 { Cow::Borrowed(&predicted) } else { Cow::Owned(shorter()) };
            let mut next = prepared.assess_by(guess.variables.clone(), &|index, setting| {
                let near = guess.states[index].as_ref().map_err(|failure| Failure::clone(failure))?;
                let inputs = prepared.inputs(index, &guess.variables);
                prepared.dae.solve(Kind::Steady, &near.point, &inputs).or_else(|_| setting.solve(prepared.dae))
            });
            next.nodes = prepared.nodes(&next.variables, &self.assumed);
            next
        };
        let (next, share) = self.backtrack(at, prepared.cost(&predicted.nodes), along)?;
        Some(Step { next, share, unavoidable_violation: self.violation(&predicted) })
    }

    /// The whole step if its cost is about as the model promised. Otherwise it is halved for as long as that helps.
    fn backtrack(
        &self,
        at: &Assessment,
        promised: f64,
        along: impl Fn(f64) -> Assessment,
    ) -> Option<(Assessment, f64)> {
        let (cost, violation) = (self.prepared.cost(&at.nodes), self.violation(at));
        // A violation must weigh more than it costs to cure.
        let weight = if violation > 0.0 { (2.0 * (promised - cost) / violation).max(1.0) } else { 1.0 };
        let merit = |next: &Assessment| self.prepared.cost(&next.nodes) + weight * self.violation(next);
        let mut best: Option<(Assessment, f64)> = None;
        for share in [1.0, 0.5, 0.25, 0.125, 0.0625] {
            let next = along(share);
            if next.failure().is_some() {
                continue;
            }
            let surprise = self.prepared.cost(&next.nodes) - promised;
            if share == 1.0 && surprise <= 0.25 * (cost - promised).abs() + SMALL_GAIN * cost.abs() {
                return Some((next, share));
            }
            if best.as_ref().is_some_and(|(longer, _)| merit(longer) <= merit(&next)) {
                break;
            }
            best = Some((next, share));
        }
        best
    }
}

struct Step {
    next: Assessment,
    /// How much of the convex model's step was taken, and the violation that the model could not remove.
    share: f64,
    unavoidable_violation: f64,
}
