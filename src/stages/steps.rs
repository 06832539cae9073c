//! Cuts a stage into the cost of each step, by seeing which episodes each of its terms touches.

use super::assess::{Assessment, Cell, Row};
use super::prepared::{Prepared, Setting, Solved, spread, touches};
use crate::ir::{Binary, Domain, Id, Node, Source, Unary};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// What some terms and constraints come to, with the continuous decisions unmoved.
#[derive(Clone, Copy, Debug, Default)]
pub struct StepCost {
    /// The terms, and the price of the margins that are not left.
    pub objective: f64,
    /// The sum of the violations that moving the continuous decisions might cure.
    pub curable: f64,
    /// The sum of those that it cannot. Infinite where a snapshot has no solution.
    pub incurable: f64,
}

impl std::ops::Add for StepCost {
    type Output = StepCost;
    fn add(self, other: StepCost) -> StepCost {
        StepCost {
            objective: self.objective + other.objective,
            curable: self.curable + other.curable,
            incurable: self.incurable + other.incurable,
        }
    }
}

/// Terms and constraints that are evaluated together.
#[derive(Default)]
pub struct Part {
    terms: Vec<(f64, Id)>,
    /// Each constraint, and whether it is curable.
    constraints: Vec<(usize, bool)>,
    /// The snapshots at which the tables' rows count, and whether those are curable.
    tabled: Vec<(usize, bool)>,
    nodes: Vec<Id>,
    snapshots: Vec<usize>,
}

/// When a steady state was last asked for, and the state.
type Cached = (usize, Arc<OnceLock<Solved>>);

pub struct Steps<'a> {
    prepared: Arc<Prepared<'a>>,
    /// What depends only on the switches before and after episode t is part t.
    pub parts: Vec<Part>,
    /// What spans more, and is judged on whole paths.
    pub whole: Part,
    /// What no order changes.
    pub fixed: Part,
    steady: Mutex<FxHashMap<Setting, Cached>>,
}

/// The first and last episodes whose switches something depends on.
type Reach = Option<(u32, u32)>;

fn join(a: Reach, b: Reach) -> Reach {
    a.zip(b).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1))).or(a).or(b)
}

impl<'a> Steps<'a> {
    pub fn new(prepared: Arc<Prepared<'a>>) -> Steps<'a> {
        let stage = &prepared.stage;
        let is_switch = |variable: usize| stage.problem.variables[variable].domain == Domain::Binary;
        let episode = |variable: usize| match stage.sources[variable] {
            Source::Decision { plans: Some(planned), .. } if stage.is_free(variable) && is_switch(variable) => {
                Some((planned.episode, planned.episode))
            }
            _ => None,
        };
        let reach = spread(stage, None, episode, join);
        let adjustable = prepared.depends_on(|variable| stage.is_free(variable) && !is_switch(variable));
        let parts = (0..=stage.episodes()).map(|_| Part::default()).collect();
        let mut steps = Steps {
            prepared: prepared.clone(),
            parts,
            whole: Part::default(),
            fixed: Part::default(),
            steady: Mutex::default(),
        };

        let mut pending: Vec<(f64, Id)> = prepared.static_terms().map(|id| (prepared.sign(), id)).collect();
        let graph = &stage.problem.graph;
        while let Some((factor, id)) = pending.pop() {
            let is_local = reach[id.index()].is_none_or(|(first, last)| last - first <= 1);
            match *graph.node(id) {
                _ if is_local => steps.part(reach[id.index()]).terms.push((factor, id)),
                Node::Sum(ref terms) => pending.extend(terms.iter().map(|&term| (factor, term))),
                Node::Binary(Binary::Add, a, b) => pending.extend([(factor, a), (factor, b)]),
                Node::Binary(Binary::Sub, a, b) => pending.extend([(factor, a), (-factor, b)]),
                Node::Unary(Unary::Neg, a) => pending.push((-factor, a)),
                Node::Binary(Binary::Mul, a, b) => match (graph.as_constant(a), graph.as_constant(b)) {
                    (Some(constant), _) => pending.push((factor * constant, b)),
                    (_, Some(constant)) => pending.push((factor * constant, a)),
                    _ => steps.whole.terms.push((factor, id)),
                },
                _ => steps.whole.terms.push((factor, id)),
            }
        }
        for (index, constraint) in prepared.static_constraints() {
            let span = constraint.roots().map(|id| reach[id.index()]).fold(None, join);
            // A count of changes only grows when set-points move.
            let is_curable = touches(constraint, &adjustable) && !touches(constraint, &prepared.is_counting);
            steps.part(span).constraints.push((index, is_curable));
        }
        let tabled = stage.tables.iter().flat_map(|table| &table.snapshots).map(|(snapshot, _)| *snapshot as usize);
        for snapshot in tabled.collect::<std::collections::BTreeSet<_>>() {
            let is_curable = prepared.at_snapshot(&adjustable, snapshot);
            steps.part(prepared.at_snapshot(&reach, snapshot)).tabled.push((snapshot, is_curable));
        }
        for part in steps.parts.iter_mut().chain([&mut steps.whole, &mut steps.fixed]) {
            part.finish(&prepared, &reach);
        }
        steps
    }

    fn part(&mut self, reach: Reach) -> &mut Part {
        match reach {
            None => &mut self.fixed,
            Some((first, last)) if last - first <= 1 => &mut self.parts[last as usize],
            Some(_) => &mut self.whole,
        }
    }

    /// Evaluates a part for the switch positions in `scratch`. Its other values are those of any assessment.
    pub fn cost(&self, part: &Part, scratch: &mut Assessment, age: usize) -> StepCost {
        let prepared = &self.prepared;
        for &snapshot in &part.snapshots {
            let state = match prepared.stage.snapshots[snapshot].jump_from {
                Some(from) => (self.steady(from as usize, &scratch.variables, age))
                    .and_then(|from| prepared.jump(&from, &prepared.inputs(snapshot, &scratch.variables))),
                None => self.steady(snapshot, &scratch.variables, age),
            };
            if state.is_err() {
                return StepCost { incurable: f64::INFINITY, ..StepCost::default() };
            }
            prepared.read(snapshot, &state, &mut scratch.variables);
            scratch.states[snapshot] = state;
        }
        let problem = &prepared.stage.problem;
        for &id in &part.nodes {
            scratch.nodes[id.index()] =
                problem.graph.node(id).apply(&scratch.variables, |operand| scratch.nodes[operand.index()]);
        }
        let mut cost = StepCost {
            objective: part.terms.iter().map(|(factor, id)| factor * scratch.nodes[id.index()]).sum(),
            ..StepCost::default()
        };
        let mut add = |row: Row, is_curable: bool| {
            cost.objective += prepared.shortfall(row, scratch);
            let amount = prepared.violation(row, scratch);
            *(if is_curable && amount.is_finite() { &mut cost.curable } else { &mut cost.incurable }) += amount;
        };
        for &(snapshot, is_curable) in &part.tabled {
            Cell::all(&prepared.stage.tables, |own| own == snapshot)
                .for_each(|cell| add(Row::Tabled(cell), is_curable));
        }
        part.constraints.iter().for_each(|&(constraint, is_curable)| add(Row::Listed(constraint), is_curable));
        if cost.objective.is_finite() { cost } else { StepCost { incurable: f64::INFINITY, ..StepCost::default() } }
    }

    /// A steady state depends only on its inputs, so every step and order that meets it shares one solve.
    fn steady(&self, snapshot: usize, variables: &[f64], age: usize) -> Solved {
        let prepared = &self.prepared;
        let setting = Setting::new(prepared.dae, prepared.inputs(snapshot, variables));
        let cell = {
            let mut cache = self.steady.lock().unwrap_or_else(PoisonError::into_inner);
            let entry = cache.entry(setting.clone()).or_default();
            entry.0 = age;
            entry.1.clone()
        };
        cell.get_or_init(|| prepared.state(setting.solve(prepared.dae))).clone()
    }

    /// Frees the steady states that were last used before `age`.
    pub fn forget_before(&self, age: usize) {
        self.steady.lock().unwrap_or_else(PoisonError::into_inner).retain(|_, (used, _)| *used >= age);
    }
}

impl Part {
    /// Lists the nodes and snapshots that must be worked out anew when the switches change.
    fn finish(&mut self, prepared: &Prepared, reach: &[Reach]) {
        let problem = &prepared.stage.problem;
        let constraints = self.constraints.iter().flat_map(|&(constraint, _)| problem.constraints[constraint].roots());
        self.nodes = problem.graph.reach(self.terms.iter().map(|(_, id)| *id).chain(constraints));
        self.nodes.retain(|id| reach[id.index()].is_some());
        let read = self.nodes.iter().filter_map(|&id| Some(prepared.stage.reading(id)?.0 as usize));
        self.snapshots = read.chain(self.tabled.iter().map(|(snapshot, _)| *snapshot)).collect();
        // Steady states come first: one that is split or unsolvable makes the jumps needless.
        self.snapshots.sort_unstable_by_key(|&index| (prepared.stage.snapshots[index].jump_from.is_some(), index));
        self.snapshots.dedup();
    }
}
