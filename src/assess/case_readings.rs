//! What a family reads and works out in each case, in tables small enough to run through thousands of times.

use super::TOLERANCE;
use crate::ir::{Constraint, Family, Id, Node, Probe, Relation, Source, Stage};
use crate::model::{Gauges, Model};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub struct CaseReadings {
    gauges: Gauges,
    /// For each of the family's snapshots, the nodes that read it, each with its row among the gauges.
    readings: FxHashMap<usize, Vec<(Id, u32)>>,
    /// The family's other nodes, operands first.
    derived: Vec<(Id, Node)>,
    /// The two sides of each constraint and of each expectation, if it is a plain inequality.
    sides: [Vec<Option<(Id, Id)>>; 2],
}

impl CaseReadings {
    pub fn new(model: &Model, stage: &Stage, family: &Family) -> CaseReadings {
        let mut observed: IndexSet<Id, FxBuildHasher> = IndexSet::default();
        let (mut readings, mut derived) = (FxHashMap::<usize, Vec<_>>::default(), Vec::new());
        for &id in &family.nodes {
            let node = stage.problem.graph.node(id);
            if let Node::Var(variable) = node
                && let Source::Probe(Probe::Value { snapshot, observable }) = stage.sources[*variable as usize]
            {
                let (row, _) = observed.insert_full(stage.observables[observable as usize].value);
                readings.entry(snapshot as usize).or_default().push((id, row as u32));
            } else {
                derived.push((id, node.clone()));
            }
        }
        let sides_of = |row: &Constraint| match row.relation {
            Relation::AtMost(left, right) if row.condition.is_none() => Some((left, right)),
            _ => None,
        };
        let sides = [&family.constraints, &family.expectations].map(|rows| rows.iter().map(sides_of).collect());
        CaseReadings { gauges: model.gauges(observed), readings, derived, sides }
    }

    /// Fills in the nodes that read these snapshots, which are all at `point`.
    pub fn read(&self, snapshots: &[usize], point: &[f64], nodes: &mut [f64]) {
        let values = self.gauges.read(point);
        for readings in snapshots.iter().filter_map(|snapshot| self.readings.get(snapshot)) {
            readings.iter().for_each(|&(id, row)| nodes[id.index()] = values[row as usize]);
        }
    }

    /// Works out the other nodes once every snapshot is read, and gives the constraints and the expectations that are
    /// broken, the worst first.
    pub fn broken<'f>(&self, family: &'f Family, nodes: &mut [f64]) -> [Vec<&'f Constraint>; 2] {
        for (id, node) in &self.derived {
            nodes[id.index()] = node.apply(&[], |operand| nodes[operand.index()]);
        }
        let holds = |(left, right): (Id, Id)| nodes[left.index()] - nodes[right.index()] <= TOLERANCE;
        [(&family.constraints, &self.sides[0]), (&family.expectations, &self.sides[1])].map(|(rows, sides)| {
            let doubtful = rows.iter().zip(sides).filter(|(_, sides)| !sides.is_some_and(holds));
            let violations = doubtful.map(|(row, _)| (super::violation(row, nodes), row));
            let mut broken: Vec<_> = violations.filter(|(amount, _)| *amount > 0.0).collect();
            broken.sort_by(|a, b| b.0.total_cmp(&a.0));
            broken.into_iter().map(|(_, row)| row).collect()
        })
    }
}
