//! Solves the linear circuits of a system, whenever something reads their derived slots at a point.

use super::linalg::SymmetricFactors;
use crate::ir::circuit::{Circuit, Derivation};
use crate::ir::{Id, Node, Role, System};
use crate::partition::Partition;
use faer::c64;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, PoisonError};

/// The most numbers that are remembered of earlier solutions.
const REMEMBERED: usize = 8 << 20;
/// What stands in for no impedance where the two ends cannot be merged.
const LEAST_REACTANCE: f64 = 1e-9;

/// The circuits of a system, in an order in which each reads only those before it.
#[derive(Debug)]
pub struct Circuits {
    circuits: Vec<Compiled>,
    is_derived: Vec<bool>,
    /// The other slots that they read.
    inputs: Vec<usize>,
    /// The readings, by the values of those. Most states of a plan share their topology with another.
    solved: Mutex<FxHashMap<Vec<u64>, Arc<Vec<c64>>>>,
}

/// A circuit whose numbers are places in `nodes`.
#[derive(Debug)]
struct Compiled {
    circuit: Circuit,
    nodes: Vec<Node>,
}

impl Circuits {
    pub fn new(system: &System) -> Circuits {
        let circuits: Vec<Compiled> = system.circuits.iter().map(|circuit| Compiled::new(circuit, system)).collect();
        let is_derived: Vec<bool> = system.slots.iter().map(|slot| slot.role == Role::Derived).collect();
        let input = |node: &Node| if let Node::Var(slot) = node { Some(*slot as usize) } else { None };
        let inputs = circuits.iter().flat_map(|one| &one.nodes).filter_map(input);
        let mut inputs: Vec<usize> = inputs.filter(|&slot| !is_derived[slot]).collect();
        inputs.sort_unstable();
        inputs.dedup();
        Circuits { circuits, is_derived, inputs, solved: Mutex::default() }
    }
}

impl Derivation for Circuits {
    fn gives(&self, slot: u32) -> bool {
        self.is_derived.get(slot as usize) == Some(&true)
    }

    fn complete(&self, point: &[f64]) -> Vec<f64> {
        let key: Vec<u64> = self.inputs.iter().map(|&slot| point[slot].to_bits()).collect();
        let solved = || self.solved.lock().unwrap_or_else(PoisonError::into_inner);
        let known = solved().get(&key).cloned();
        let (mut point, mut readings) = (point.to_vec(), known.as_deref().cloned().unwrap_or_default());
        let mut first = 0;
        for compiled in &self.circuits {
            if known.is_none() {
                readings.extend(compiled.solve(&point));
            }
            for (&(_, [re, im]), value) in compiled.circuit.readings.iter().zip(&readings[first..]) {
                (point[re as usize], point[im as usize]) = (value.re, value.im);
            }
            first += compiled.circuit.readings.len();
        }
        if known.is_none() {
            let mut solved = solved();
            if solved.len() * (key.len() + 2 * readings.len()) > REMEMBERED {
                solved.clear();
            }
            solved.insert(key, Arc::new(readings));
        }
        point
    }
}

impl Compiled {
    fn new(circuit: &Circuit, system: &System) -> Compiled {
        let reached = system.graph.reach(circuit.roots());
        let place = |id: Id| Id(reached.partition_point(|&other| other < id) as u32);
        let mut circuit = circuit.clone();
        for one in &mut circuit.elements {
            (one.impedance, one.ratio, one.closed) = (one.impedance.map(place), place(one.ratio), place(one.closed));
        }
        circuit.currents.iter_mut().flatten().for_each(|(_, current)| *current = current.map(place));
        Compiled { circuit, nodes: reached.iter().map(|&id| system.graph.node(id).with_operands(place)).collect() }
    }

    /// One value for each reading. A part with no path to earth has an infinite impedance, and no voltage.
    fn solve(&self, point: &[f64]) -> Vec<c64> {
        let (Circuit { nodes, elements, currents, readings }, mut values) = (&self.circuit, Vec::<f64>::new());
        for node in &self.nodes {
            values.push(node.apply(point, |operand| values[operand.index()]));
        }
        let complex = |[re, im]: [Id; 2]| c64::new(values[re.index()], values[im.index()]);
        let closed = elements.iter().filter(|one| values[one.closed.index()] != 0.0);
        let closed = closed.map(|one| (one.from, one.to, complex(one.impedance), values[one.ratio.index()]));
        let (ideal, real): (Vec<_>, Vec<_>) = closed
            .clone()
            .partition(|&(_, to, impedance, ratio)| to.is_some() && impedance == c64::ZERO && ratio == 1.0);
        let merged = Partition::new(ideal.iter().filter_map(|&(from, to, ..)| Some((from, to?))), *nodes);
        let parts = Partition::new(closed.filter_map(|(from, to, ..)| Some((from, to?))), *nodes);
        let mut is_earthed = vec![false; *nodes];
        real.iter().filter(|(_, to, ..)| to.is_none()).for_each(|&(from, ..)| is_earthed[parts.of(from)] = true);
        let row = |node: usize| is_earthed[parts.of(node)].then(|| merged.of(node));

        // A node that has no row of its own stands alone in the matrix.
        let mut diagonal: Vec<c64> = (0..*nodes).map(|node| f64::from(row(node) != Some(node)).into()).collect();
        let mut entries = Vec::new();
        for (from, to, impedance, ratio) in real {
            let Some(from) = row(from) else { continue };
            let admittance = if impedance == c64::ZERO { c64::new(0.0, LEAST_REACTANCE) } else { impedance }.inv();
            match to.and_then(row) {
                None => diagonal[from] += admittance / (ratio * ratio),
                Some(to) if to == from => diagonal[from] += admittance * (1.0 / ratio - 1.0).powi(2),
                Some(to) => {
                    diagonal[from] += admittance / (ratio * ratio);
                    diagonal[to] += admittance;
                    entries.push((from, to, -admittance / ratio));
                }
            }
        }
        let factors = SymmetricFactors::new(&diagonal, &entries);
        let (solution, afloat) = match currents {
            None => (factors.inverse_diagonal(), f64::INFINITY.into()),
            Some(currents) => {
                let mut injected = vec![c64::ZERO; *nodes];
                for (row, current) in currents.iter().filter_map(|&(node, current)| Some((row(node)?, current))) {
                    injected[row] += complex(current);
                }
                (factors.solve(&injected), c64::ZERO)
            }
        };
        readings.iter().map(|&(node, _)| row(node).map_or(afloat, |row| solution[row])).collect()
    }
}
