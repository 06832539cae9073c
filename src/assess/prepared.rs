//! A stage made ready to be evaluated many times.

use super::CaseReadings;
use super::reserve::Reserves;
use crate::ir::{Binding, Constraint, Functional, Id, Node, Probe, Role, Source, Stage, Unary};
use crate::model::{Gauges, Model};
use crate::numeric::dae::{Dae, Energy, Failure, Kind};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// A solved snapshot.
pub struct State {
    pub point: Vec<f64>,
    /// One value per observable of the stage.
    pub observed: Vec<f64>,
}

pub type Point = Result<Vec<f64>, Failure>;
pub type Solved = Result<Arc<State>, Arc<Failure>>;

/// The inputs that tell one steady state from another: those away from their initial values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Setting(Vec<(u32, u64)>);

impl Setting {
    pub fn new(dae: &Dae, inputs: impl IntoIterator<Item = (u32, f64)>) -> Setting {
        let matters = |&(slot, value): &(u32, f64)| {
            value != dae.initial()[slot as usize] && dae.system().slots[slot as usize].role != Role::Tuning
        };
        Setting(inputs.into_iter().filter(matters).map(|(slot, value)| (slot, value.to_bits())).collect())
    }

    /// Newton always starts from the initial state, so the result depends on nothing but the setting.
    pub fn solve(&self, dae: &Dae) -> Point {
        self.solve_from(dae, &Setting(Vec::new()), dae.initial())
    }

    /// The same from `point`, which is the steady state of `other`.
    pub fn solve_from(&self, dae: &Dae, other: &Setting, point: &[f64]) -> Point {
        let undone = other.0.iter().map(|&(slot, _)| (slot, dae.initial()[slot as usize]));
        let own = self.0.iter().map(|&(slot, bits)| (slot, f64::from_bits(bits)));
        dae.solve(Kind::Steady, point, &undone.chain(own).collect::<Vec<_>>())
    }
}

pub struct Prepared<'d> {
    pub dae: &'d Dae,
    pub stage: Stage,
    pub gauges: Gauges,
    /// For each family, what it reads in a case. Only the verdict needs it, and refuses a stage that has none.
    pub case_readings: Option<Vec<CaseReadings>>,
    /// The quantities that a simulation must record: the plan's outputs, then the stage's own.
    pub recorded: Gauges,
    /// The row among `recorded` of each observable that a response reads.
    pub recorded_rows: FxHashMap<u32, usize>,
    /// For each of `recorded`, whether a simulation waits for it to reach its steady value. It waits for all but the
    /// stage's readings of the clock and of states that only integrate.
    pub comes_to_rest: Vec<bool>,
    /// For each snapshot, the variables that read it, with their observables.
    pub readers: Vec<Vec<(usize, usize)>>,
    /// The compiled surrogate behind each Gramian variable, and its tuning slots.
    pub energies: FxHashMap<usize, Arc<Energy>>,
    /// For each node, whether only a simulation stage can evaluate it.
    pub needs_simulation: Vec<bool>,
    /// For each node, whether it depends on a count of changes, which has no useful derivative.
    pub is_counting: Vec<bool>,
    /// The most inputs to optimise at once.
    pub focus: usize,
    pub(super) reserves: Reserves,
}

impl<'d> Prepared<'d> {
    pub fn new(model: &Model, dae: &'d Dae, mut stage: Stage, outputs: &[Id]) -> Prepared<'d> {
        // The runtime takes a table's bounds to be the same in every plan.
        let varies = spread(&stage, false, |variable| stage.is_free(variable), |a, b| a || b);
        let mut simulated = simulated_nodes(&stage);
        let varies = |bound: Id| varies[bound.index()] || simulated[bound.index()];
        if stage.write_out_tables(|table| table.quantities.iter().any(|quantity| varies(quantity.bound))) {
            simulated = simulated_nodes(&stage);
        }

        let mut readers = vec![Vec::new(); stage.snapshots.len()];
        let mut recorded = outputs.to_vec();
        let mut rows: FxHashMap<Id, usize> = outputs.iter().copied().zip(0..).collect();
        let mut recorded_rows = FxHashMap::default();
        let mut comes_to_rest = vec![true; outputs.len()];
        let mut compiled: FxHashMap<(&[Id], Vec<u32>), Arc<Energy>> = FxHashMap::default();
        let mut energies = FxHashMap::default();
        for (variable, source) in stage.sources.iter().enumerate() {
            match source {
                Source::Probe(Probe::Value { snapshot, observable }) => {
                    readers[*snapshot as usize].push((variable, *observable as usize))
                }
                Source::Probe(Probe::Response { observable, functional, .. }) => {
                    let value = stage.observables[*observable as usize].value;
                    let row = *rows.entry(value).or_insert_with(|| {
                        recorded.push(value);
                        comes_to_rest.push(!model.evaluator.system.goes_with_time(value));
                        recorded.len() - 1
                    });
                    comes_to_rest[row] |= *functional == Functional::Energy;
                    recorded_rows.insert(*observable, row);
                }
                Source::Probe(Probe::Gramian(gramian)) => {
                    let slots: Vec<u32> = gramian.tuning.iter().map(|(slot, _)| *slot).collect();
                    let energy = compiled.entry((&gramian.outputs, slots)).or_insert_with_key(|(outputs, slots)| {
                        Arc::new(Energy::new(dae, outputs, &model.evaluator.system.graph, slots))
                    });
                    energies.insert(variable, energy.clone());
                }
                _ => {}
            }
        }
        Prepared {
            dae,
            gauges: model.gauges(stage.observables.iter().map(|observable| observable.value)),
            case_readings: None,
            recorded: model.gauges(recorded),
            recorded_rows,
            comes_to_rest,
            readers,
            energies,
            reserves: Reserves::default(),
            needs_simulation: simulated,
            is_counting: stage.problem.graph.marked(|node| matches!(node, Node::Unary(Unary::NonZero, _))),
            focus: usize::MAX,
            stage,
        }
    }

    /// The variables that only a simulation can fill in.
    pub fn simulated_variables(&self) -> impl Iterator<Item = usize> {
        let is_simulated = |source: &Source| {
            matches!(source, Source::Probe(Probe::Response { .. } | Probe::Damping { .. } | Probe::Gramian(_)))
        };
        (0..self.stage.sources.len()).filter(move |&variable| is_simulated(&self.stage.sources[variable]))
    }

    /// Whether a snapshot is a steady state that is the same in every plan.
    pub fn is_fixed(&self, snapshot: usize) -> bool {
        let (snapshot, variables) = (&self.stage.snapshots[snapshot], &self.stage.problem.variables);
        snapshot.jump_from.is_none()
            && snapshot.inputs.iter().all(|(_, binding)| match *binding {
                Binding::Variable(index) => variables[index as usize].lower == variables[index as usize].upper,
                Binding::Constant(_) => true,
            })
    }

    /// 1 to minimise and -1 to maximise.
    pub fn sign(&self) -> f64 {
        self.stage.problem.sign()
    }

    pub fn inputs(&self, snapshot: usize, variables: &[f64]) -> Vec<(u32, f64)> {
        self.stage.snapshots[snapshot].inputs.iter().map(|&(slot, binding)| (slot, binding.value(variables))).collect()
    }

    pub fn state(&self, point: Point) -> Solved {
        point.map(|point| Arc::new(State { observed: self.gauges.read(&point), point })).map_err(Arc::new)
    }

    pub fn jump(&self, from: &Arc<State>, inputs: &[(u32, f64)]) -> Solved {
        if inputs.iter().all(|&(slot, value)| from.point[slot as usize] == value) {
            return Ok(from.clone());
        }
        self.state(self.dae.solve(Kind::Jump, &from.point, inputs))
    }

    /// The snapshot and the observable of each reading that these nodes depend on.
    pub fn readings_under(&self, roots: impl Iterator<Item = Id>) -> Vec<(usize, usize)> {
        let graph = &self.stage.problem.graph;
        let mut is_needed = vec![false; graph.len()];
        roots.for_each(|id| is_needed[id.index()] = true);
        let mut readings = Vec::new();
        for id in (0..graph.len() as u32).rev().map(Id) {
            if is_needed[id.index()] {
                graph.node(id).operands().for_each(|operand| is_needed[operand.index()] = true);
                readings.extend(self.stage.reading(id).map(|(snapshot, read)| (snapshot as usize, read as usize)));
            }
        }
        readings
    }

    /// What `spread` gave a snapshot.
    pub fn at_snapshot<T: Copy>(&self, spread: &[T], snapshot: usize) -> T {
        spread[self.stage.problem.graph.len() + snapshot]
    }

    /// For each node and snapshot, whether it depends on one of the chosen variables.
    pub fn depends_on(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<bool> {
        spread(&self.stage, false, is_chosen, |a, b| a || b)
    }
}

/// Folds a property of decision variables through the snapshots and probes into every node. The snapshots' own
/// values come after those of the nodes.
pub fn spread<T: Copy>(stage: &Stage, none: T, of_decision: impl Fn(usize) -> T, join: impl Fn(T, T) -> T) -> Vec<T> {
    let of_inputs = |start: T, inputs: &[(u32, Binding)]| {
        inputs.iter().fold(start, |all, (_, binding)| match binding {
            Binding::Variable(variable) => join(all, of_decision(*variable as usize)),
            Binding::Constant(_) => all,
        })
    };
    let mut snapshots: Vec<T> = Vec::new();
    for snapshot in &stage.snapshots {
        snapshots.push(of_inputs(snapshot.jump_from.map_or(none, |from| snapshots[from as usize]), &snapshot.inputs));
    }
    let of_variable = |variable: usize| match &stage.sources[variable] {
        Source::Decision { .. } => of_decision(variable),
        Source::Probe(Probe::Value { snapshot, .. }) => snapshots[*snapshot as usize],
        Source::Probe(Probe::Damping { snapshot, tuning, .. }) => of_inputs(snapshots[*snapshot as usize], tuning),
        Source::Probe(Probe::Gramian(gramian)) => {
            of_inputs(join(snapshots[gramian.from as usize], snapshots[gramian.steady as usize]), &gramian.tuning)
        }
        Source::Probe(Probe::Response { episode, .. }) => {
            let same = stage.planned().filter(|(_, planned)| planned.episode == *episode);
            same.take(1).fold(none, |all, (variable, _)| join(all, of_decision(variable)))
        }
        Source::Probe(Probe::Incoming(_)) => none,
    };
    let graph = &stage.problem.graph;
    let mut nodes: Vec<T> = Vec::with_capacity(graph.len() + snapshots.len());
    for id in 0..graph.len() as u32 {
        nodes.push(match graph.node(Id(id)) {
            Node::Var(variable) => of_variable(*variable as usize),
            node => node.operands().fold(none, |all, operand| join(all, nodes[operand.index()])),
        });
    }
    nodes.append(&mut snapshots);
    nodes
}

pub fn simulated_nodes(stage: &Stage) -> Vec<bool> {
    let is_simulated = |variable: u32| {
        matches!(stage.sources[variable as usize], Source::Probe(Probe::Response { .. } | Probe::Damping { .. }))
    };
    stage.problem.graph.marked(|node| matches!(node, Node::Var(variable) if is_simulated(*variable)))
}

/// Whether any node that a constraint reads is marked.
pub fn touches(constraint: &Constraint, marks: &[bool]) -> bool {
    constraint.roots().any(|id| marks[id.index()])
}
