//! The rows and unknowns of one way of solving a system, compiled.

use super::failure::{Failure, FailureKind};
use crate::ir::{Block, Origin, Phase, Role, RowKind, Slot, System};
use crate::numeric::kernel::{Kernels, Limiters};
use crate::numeric::linalg::{Breakdown, Pattern, Pivots, Scalar};
use std::sync::{Arc, OnceLock};

/// Rows `skipped..` of `kernels`, as equations in `unknowns`.
#[derive(Clone)]
pub struct Equations {
    /// What messages call this solve.
    pub name: &'static str,
    pub kernels: Arc<Kernels>,
    pub skipped: usize,
    /// The system's row behind each equation.
    pub rows: Vec<u32>,
    pub unknowns: Vec<u32>,
    /// For each slot, its position among the unknowns.
    pub position: Vec<Option<u32>>,
    /// Equations by unknowns.
    pub pattern: Arc<Pattern>,
    /// Pairs of an entry of `pattern` and the entry of the kernels' Jacobian that fills it.
    pub sources: Vec<(u32, u32)>,
    /// The diagonal entry of each leading equation that is the derivative of its unknown.
    pub state_diagonal: Vec<u32>,
    /// Slots that are not unknowns, by the kernels' rows that read them.
    readers: OnceLock<Pattern>,
}

impl Equations {
    pub fn power_flow(system: &System, limiters: Limiters) -> Equations {
        let rows = rows_in(system, [Phase::Both, Phase::PowerFlow]);
        let unknowns = slots_where(system, |slot| slot.in_power_flow);
        Equations::new("the power flow", compile(system, &rows, limiters), 0, rows, unknowns, 0)
    }

    pub fn initialisation(system: &System) -> Equations {
        let rows = rows_in(system, [Phase::Dynamic, Phase::Initial]);
        let unknowns = slots_where(system, |slot| (moves(slot) || slot.role == Role::Setting) && !slot.in_power_flow);
        Equations::new("the initialisation", compile(system, &rows, Limiters::Ignore), 0, rows, unknowns, 0)
    }

    /// The steady state and the jump, which share kernels. States come first, each with its own derivative row.
    pub fn dynamic(system: &System) -> Result<[Equations; 2], Failure> {
        let mut derivatives = vec![Vec::new(); system.slots.len()];
        let mut algebraic_rows = Vec::new();
        for row in rows_in(system, [Phase::Both, Phase::Dynamic]) {
            match system.rows[row as usize].kind {
                RowKind::Derivative(slot) => derivatives[slot as usize].push(row),
                RowKind::Algebraic => algebraic_rows.push(row),
            }
        }
        for (Slot { origin, role, .. }, rows) in system.slots.iter().zip(&derivatives) {
            let fault = match (*role == Role::State, rows.len()) {
                (true, 1) | (false, 0) => continue,
                (true, 0) => format!("no equation gives the derivative of the state {origin}"),
                (true, count) => format!("{count} equations give the derivative of the state {origin}"),
                (false, _) => format!("an equation gives the derivative of {origin}, which is not a state"),
            };
            return Err(Failure::new(FailureKind::Structure, fault).at(origin));
        }
        let [states, algebraics] =
            [Role::State, Role::Algebraic].map(|role| slots_where(system, |slot| slot.role == role));
        let rows = [&derivatives.concat()[..], &algebraic_rows].concat();
        let unknowns = [&states[..], &algebraics].concat();
        let kernels = compile(system, &rows, Limiters::Keep);
        let steady = || Equations::new("the steady state", kernels.clone(), 0, rows, unknowns, states.len());
        let jump =
            || Equations::new("the algebraic system", kernels.clone(), states.len(), algebraic_rows, algebraics, 0);
        Ok(rayon::join(steady, jump).into())
    }

    fn new(
        name: &'static str,
        kernels: Arc<Kernels>,
        skipped: usize,
        rows: Vec<u32>,
        unknowns: Vec<u32>,
        states: usize,
    ) -> Equations {
        let mut position = vec![None; kernels.width()];
        unknowns.iter().zip(0..).for_each(|(&slot, k)| position[slot as usize] = Some(k));
        let inside = kernels.pattern().entries().zip(0..).filter_map(|((row, slot), source)| {
            Some(((row.checked_sub(skipped as u32)?, position[slot as usize]?), source))
        });
        let (mut entries, sources): (Vec<_>, Vec<u32>) = inside.unzip();
        entries.extend((0..states as u32).map(|k| (k, k)));
        let (pattern, mut places) = Pattern::from_entries(rows.len(), &entries);
        let state_diagonal = places.split_off(sources.len());
        let (pattern, sources) = (Arc::new(pattern), places.into_iter().zip(sources).collect());
        let readers = OnceLock::new();
        Equations { name, kernels, skipped, rows, unknowns, position, pattern, sources, state_diagonal, readers }
    }

    /// Some equations by themselves, in the unknowns of these slots, with the states first in both. The part has
    /// slots of its own, and it gives those that they stand for.
    pub fn part(&self, equations: &[u32], unknowns: Vec<u32>) -> (Equations, Vec<u32>) {
        let states = equations.partition_point(|&equation| (equation as usize) < self.states());
        let own = (0..unknowns.len() as u32).collect();
        let (kernels, slots) = self.kernels.part(equations, unknowns);
        let rows = equations.iter().map(|&equation| self.rows[equation as usize]).collect();
        (Equations::new(self.name, Arc::new(kernels), 1, rows, own, states), slots)
    }

    pub fn size(&self) -> usize {
        self.unknowns.len()
    }

    pub fn states(&self) -> usize {
        self.state_diagonal.len()
    }

    /// The rows of the kernels that read a slot which is not an unknown.
    pub fn rows_reading(&self, slot: u32) -> &[u32] {
        let transposed = || {
            let given = self.kernels.pattern().entries().filter(|&(_, slot)| self.position[slot as usize].is_none());
            Pattern::from_entries(self.position.len(), &given.map(|(row, slot)| (slot, row)).collect::<Vec<_>>()).0
        };
        self.readers.get_or_init(transposed).row(slot as usize)
    }

    /// Leaves one value per equation in `out`.
    pub fn residual(&self, point: &[f64], out: &mut Vec<f64>) {
        out.resize(self.skipped + self.rows.len(), 0.0);
        self.kernels.values(point, out);
        out.drain(..self.skipped);
    }

    /// The Jacobian of all the kernels' rows by all slots.
    pub fn jacobian(&self, point: &[f64]) -> Vec<f64> {
        self.kernels.jacobian_at(point)
    }

    /// The equations in which a limiter or another choice differs between two results of `Kernels::choices`.
    pub fn switched(&self, before: &[f64], now: &[f64]) -> Vec<u32> {
        let mut rows = Vec::new();
        // Few do, and a run without any is passed over by vector instructions.
        for (run, (before, now)) in before[self.skipped..].chunks(32).zip(now[self.skipped..].chunks(32)).enumerate() {
            if before.iter().zip(now).fold(false, |any, (before, now)| any | (before != now)) {
                rows.extend((0..now.len()).filter(|&k| before[k] != now[k]).map(|k| (32 * run + k) as u32));
            }
        }
        rows
    }

    /// Each entry of `matrix` in some equations, which are in order, with its value at a point.
    pub fn matrix_rows(&self, equations: &[u32], point: &[f64]) -> Vec<(usize, f64)> {
        let rows = Vec::from_iter(equations.iter().map(|equation| equation + self.skipped as u32));
        let (mut values, mut entries) = (self.kernels.jacobian_of_rows(&rows, point).into_iter(), Vec::new());
        for (&equation, &row) in equations.iter().zip(&rows) {
            let (first, columns) = (entries.len(), self.pattern.row(equation as usize));
            entries.extend(self.pattern.range(equation as usize).map(|entry| (entry, 0.0)));
            for (&slot, value) in self.kernels.pattern().row(row as usize).iter().zip(&mut values) {
                if let Some(Ok(place)) = self.position[slot as usize].map(|column| columns.binary_search(&column)) {
                    entries[first + place].1 = value;
                }
            }
        }
        entries
    }

    /// The part of `jacobian` that lies in `pattern`.
    pub fn matrix<T: Scalar>(&self, jacobian: &[f64]) -> Vec<T> {
        let mut values = vec![T::default(); self.pattern.columns.len()];
        self.sources.iter().for_each(|&(entry, source)| values[entry as usize] = jacobian[source as usize].into());
        values
    }

    /// `matrix`, less `shift` on the diagonal of the states.
    pub fn shifted<T: Scalar>(&self, jacobian: &[f64], shift: T) -> Vec<T> {
        self.less_shift(self.matrix(jacobian), shift)
    }

    pub fn less_shift<T: Scalar>(&self, mut values: Vec<T>, shift: T) -> Vec<T> {
        self.state_diagonal.iter().for_each(|&entry| values[entry as usize] -= shift);
        values
    }

    /// None if the Jacobian at that point, less the shift, is singular.
    pub fn pivots_at(&self, point: &[f64], shift: impl Scalar) -> Option<Arc<Pivots>> {
        Pivots::new(&self.pattern, &self.shifted(&self.jacobian(point), shift)).ok().map(Arc::new)
    }

    pub fn row_origin<'a>(&self, system: &'a System, equation: usize) -> &'a Origin {
        &system.rows[self.rows[equation] as usize].origin
    }

    pub fn unknown_origin<'a>(&self, system: &'a System, unknown: usize) -> &'a Origin {
        &system.slots[self.unknowns[unknown] as usize].origin
    }

    pub fn explain(&self, system: &System, breakdown: Breakdown) -> Failure {
        let (Breakdown::Singular { row, column } | Breakdown::NotFinite { row, column }) = breakdown;
        let (name, equation, unknown) = (self.name, self.row_origin(system, row), self.unknown_origin(system, column));
        let (kind, title) = match breakdown {
            Breakdown::Singular { .. } => (
                FailureKind::NotConverged,
                format!("{name} is singular: equation {equation} does not determine {unknown}"),
            ),
            Breakdown::NotFinite { .. } => (
                FailureKind::NotANumber,
                format!("in {name}, the derivative of equation {equation} by {unknown} is not a finite number"),
            ),
        };
        Failure::new(kind, title).at(equation)
    }

    /// Names the equation that `residual` satisfies least.
    pub fn blame(&self, system: &System, residual: &[f64]) -> Failure {
        let name = self.name;
        let Some((worst, value)) =
            residual.iter().map(|value| value.abs()).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return Failure::new(FailureKind::NotConverged, format!("{name} did not converge"));
        };
        let equation = self.row_origin(system, worst);
        let (kind, title) = if value.is_finite() {
            (FailureKind::NotConverged, format!("{name} did not converge: equation {equation} is off by {value:.2e}"))
        } else {
            (FailureKind::NotANumber, format!("in {name}, equation {equation} is not a number (NaN or infinite)"))
        };
        Failure::new(kind, title).at(equation)
    }
}

fn moves(slot: &Slot) -> bool {
    matches!(slot.role, Role::State | Role::Algebraic)
}

fn rows_in(system: &System, phases: [Phase; 2]) -> Vec<u32> {
    system.rows.iter().zip(0..).filter(|(row, _)| phases.contains(&row.phase)).map(|(_, k)| k).collect()
}

fn slots_where(system: &System, is_wanted: impl Fn(&Slot) -> bool) -> Vec<u32> {
    system.slots.iter().zip(0..).filter(|(slot, _)| is_wanted(slot)).map(|(_, k)| k).collect()
}

/// Kernels for `rows` alone, numbered in that order.
fn compile(system: &System, rows: &[u32], limiters: Limiters) -> Arc<Kernels> {
    let mut renumbered = vec![None; system.rows.len()];
    rows.iter().zip(0..).for_each(|(&row, k)| renumbered[row as usize] = Some(k));
    let keep = |block: &Block| Block {
        terms: block.terms.iter().filter_map(|&(row, term)| Some((renumbered[row as usize]?, term))).collect(),
    };
    let blocks: Vec<Block> = system.blocks.iter().map(keep).collect();
    Arc::new(Kernels::compile(&system.graph, &blocks, rows.len(), system.slots.len(), limiters))
}
