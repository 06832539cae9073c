//! One step of the three-stage Radau IIA method, which is of order 5, L-stable and stiffly accurate.
//!
//! The stage equations are diagonalised into one real and one complex system with the Jacobian's pattern.

use super::equations::Equations;
use crate::numeric::kernel::LANES;
use crate::numeric::linalg::{Lu, Pivots, Scalar, Stability, largest};
use crate::numeric::vectors::widest;
use faer::c64;
use std::sync::Arc;

const ROOT_6: f64 = 2.449489742783178;
/// Where the stages lie in the step.
pub const NODES: [f64; 3] = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0];
/// The eigenvalues of the inverse of the Butcher matrix, the real basis that diagonalises it, by columns, and its inverse, by rows.
pub const REAL_SHIFT: f64 = 3.637834252744496;
const COMPLEX_SHIFT: c64 = c64::new(2.681082873627752, -3.050430199247411);
const TO_STAGES: [Nodes; 3] = [
    [0.09443876248897524, 0.2502131229653333, 1.0, 0.0],
    [-0.1412552950209542, 0.2041293522937999, 1.0, 0.0],
    [0.03002919410514742, -0.3829421127572619, 0.0, 0.0],
];
const FROM_STAGES: [[f64; 3]; 3] = [
    [4.178718591551904, 0.3276828207610624, 0.5233764454994495],
    [-4.178718591551904, -0.3276828207610624, 0.4766235545005504],
    [0.5028726349457868, -2.571926949855605, 0.5960392048282249],
];
/// Weights of the stages in the difference from an embedded method of order 3.
const ERROR_WEIGHTS: [f64; 3] = [(-13.0 - 7.0 * ROOT_6) / 3.0, (-13.0 + 7.0 * ROOT_6) / 3.0, -1.0 / 3.0];

/// With this many unknowns, a part of a step repays waking a thread.
const WORTH_A_THREAD: usize = 8000;
const MOST_ITERATIONS: i32 = 8;
/// The error left by the iteration, as a share of what a step may commit.
const ITERATION_ERROR: f64 = 0.1;

/// A value at each of the three nodes, and last at the start of the step.
pub type Nodes = [f64; LANES];
pub const START: usize = 3;
/// The change of each unknown from the start of the step.
pub type Stages = Vec<Nodes>;

/// The changes at the nodes, from their places in the step.
pub fn at_nodes(change: impl Fn(f64) -> f64) -> Nodes {
    [change(NODES[0]), change(NODES[1]), change(NODES[2]), 0.0]
}

/// The weights that give the collocation polynomial at `fraction` of the step.
pub fn weights(fraction: f64) -> [f64; 3] {
    std::array::from_fn(|k| {
        let others = [0.0, NODES[(k + 1) % 3], NODES[(k + 2) % 3]];
        others.iter().map(|other| (fraction - other) / (NODES[k] - other)).product()
    })
}

#[inline(always)]
pub fn dot(a: &[f64; 3], b: &Nodes) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// Whether the error that is left after a correction of this size is small enough. A first correction has no rate, and
/// that of an earlier step will not do: a limiter that lets go within the step would be held on its limit unnoticed.
pub fn is_converged(size: f64, rate: f64) -> bool {
    size <= 0.1 * ITERATION_ERROR || rate < 1.0 && size * rate / (1.0 - rate) <= ITERATION_ERROR
}

/// Does the longer and the shorter of two tasks, side by side if the system is large.
fn both<A: Send, B: Send>(
    equations: &Equations,
    longer: impl FnOnce() -> A + Send,
    shorter: impl FnOnce() -> B + Send,
) -> (A, B) {
    if equations.size() >= WORTH_A_THREAD { rayon::join(longer, shorter) } else { (longer(), shorter()) }
}

pub struct Radau<'a> {
    equations: &'a Equations,
    real: Lu,
    complex: Lu<c64>,
    /// The Jacobian in the factors, and the step length that they belong to. That is zero if there are none.
    pub matrix: Vec<f64>,
    pub factored_for: f64,
    /// Every slot. The unknowns are at the stages.
    pub points: Vec<Nodes>,
    residuals: Vec<Nodes>,
    real_side: Vec<f64>,
    complex_side: Vec<c64>,
}

impl<'a> Radau<'a> {
    /// The pivots are tried first, if they are given.
    pub fn new(equations: &'a Equations, pivots: Option<Arc<Pivots>>) -> Radau<'a> {
        Radau {
            equations,
            real: Lu::new(&equations.pattern, pivots.clone()).with(Stability::FOR_CORRECTIONS),
            complex: Lu::new(&equations.pattern, pivots).with(Stability::FOR_CORRECTIONS),
            matrix: Vec::new(),
            factored_for: 0.0,
            points: Vec::new(),
            residuals: vec![Nodes::default(); equations.skipped + equations.size()],
            real_side: vec![0.0; equations.size()],
            complex_side: vec![c64::default(); equations.size()],
        }
    }

    /// Factorises `matrix` for a step. If it has changed in a few rows alone since the last time, those are given.
    pub fn factor(&mut self, length: f64, changed: Option<&[u32]>) -> Option<()> {
        fn one<T: Scalar>(
            lu: &mut Lu<T>,
            equations: &Equations,
            matrix: &[f64],
            shift: T,
            changed: Option<&[u32]>,
        ) -> bool {
            let value = |row: usize, entry: usize| {
                let mut value = T::from(matrix[entry]);
                value -= if equations.state_diagonal.get(row) == Some(&(entry as u32)) { shift } else { T::default() };
                value
            };
            let whole = || equations.less_shift(Vec::from_iter(matrix.iter().map(|&value| T::from(value))), shift);
            changed.is_some_and(|rows| lu.refresh(rows, value)) || lu.factor(&whole()).is_ok()
        }
        let (equations, matrix) = (self.equations, &self.matrix);
        let real = || one(&mut self.real, equations, matrix, REAL_SHIFT / length, changed);
        let complex = || one(&mut self.complex, equations, matrix, COMPLEX_SHIFT / length, changed);
        let is_done = both(equations, complex, real) == (true, true);
        self.factored_for = if is_done { length } else { 0.0 };
        is_done.then_some(())
    }

    /// The last correction or error of each unknown, against what is allowed.
    pub fn sizes(&self) -> &[f64] {
        &self.real_side
    }

    /// Improves `stages` by simplified Newton iteration and returns its rate of convergence. `precision` is the inverse of
    /// the error allowed in each unknown.
    pub fn iterate(&mut self, length: f64, precision: &[f64], stages: &mut Stages) -> Option<f64> {
        let mut previous = f64::NAN;
        for iteration in 0..MOST_ITERATIONS {
            let size = self.improve(length, precision, &[], stages);
            let rate = size / previous;
            if is_converged(size, rate) {
                return Some(if iteration == 0 { 0.0 } else { rate });
            }
            let is_slow = iteration > 1 && size * rate.powi(MOST_ITERATIONS - iteration) > ITERATION_ERROR;
            if rate >= 2.0 || is_slow || !size.is_finite() {
                return None;
            }
            previous = size;
        }
        None
    }

    /// Makes one correction, and gives its size. The `held` rows count as met, so their unknowns only follow the others
    /// to first order.
    pub fn improve(&mut self, length: f64, precision: &[f64], held: &[u32], stages: &mut Stages) -> f64 {
        let equations = self.equations;
        widest!(move_unknowns(&equations.unknowns, stages, &mut self.points));
        equations.kernels.values_at_each(&self.points, &mut self.residuals);
        let (residuals, states) = (&self.residuals[equations.skipped..], &stages[..equations.states()]);
        let (real_side, complex_side) = (&mut self.real_side[..], &mut self.complex_side[..]);
        let real = || {
            widest!(diagonalise(real_side, residuals, states, REAL_SHIFT / length, |z| dot(&FROM_STAGES[0], z)));
            held.iter().for_each(|&row| real_side[row as usize] = 0.0);
            self.real.solve(real_side);
        };
        let complex = || {
            let part = |z: &Nodes| c64::new(dot(&FROM_STAGES[1], z), dot(&FROM_STAGES[2], z));
            widest!(diagonalise(complex_side, residuals, states, COMPLEX_SHIFT / length, part));
            held.iter().for_each(|&row| complex_side[row as usize] = c64::default());
            self.complex.solve(complex_side);
        };
        both(equations, complex, real);
        widest!(correct(stages, &mut self.real_side, &self.complex_side, precision));
        largest(&self.real_side)
    }

    /// The estimated error of the states after `improve`, against what `precision` allows. The `held` rows add nothing to
    /// it, and rows with `defects` add those too. It is NaN if an equation is not finite at the start.
    pub fn error(
        &mut self,
        length: f64,
        stages: &Stages,
        precision: &[f64],
        held: &[u32],
        defects: &[(u32, f64)],
    ) -> f64 {
        let (states, weights) = (self.equations.states(), ERROR_WEIGHTS.map(|weight| weight / length));
        let (side, residuals) = (&mut self.real_side[..], &self.residuals[self.equations.skipped..]);
        widest!({
            for (side, residual) in side.iter_mut().zip(residuals) {
                *side = residual[START];
            }
            for (side, z) in side[..states].iter_mut().zip(stages) {
                *side += dot(&weights, z);
            }
        });
        let is_finite = largest(side).is_finite();
        held.iter().for_each(|&row| side[row as usize] = 0.0);
        defects.iter().for_each(|&(row, defect)| side[row as usize] += defect);
        self.real.solve(side);
        side.iter_mut().zip(precision).for_each(|(error, precision)| *error *= precision);
        if is_finite { largest(&side[..states]) } else { f64::NAN }
    }
}

#[inline(always)]
fn move_unknowns(unknowns: &[u32], stages: &[Nodes], points: &mut [Nodes]) {
    for (&slot, change) in unknowns.iter().zip(stages) {
        let (start, mut moved) = (points[slot as usize][START], *change);
        for value in &mut moved {
            *value += start;
        }
        points[slot as usize] = moved;
    }
}

/// Sets the right-hand side of one of the two systems. `part` takes values at the nodes to that system.
#[inline(always)]
fn diagonalise<T: Scalar>(side: &mut [T], residuals: &[Nodes], states: &[Nodes], shift: T, part: impl Fn(&Nodes) -> T) {
    let (of_states, others) = side.split_at_mut(states.len());
    for ((side, residual), stage) in of_states.iter_mut().zip(residuals).zip(states) {
        *side = part(residual);
        *side -= shift * part(stage);
    }
    for (side, residual) in others.iter_mut().zip(&residuals[states.len()..]) {
        *side = part(residual);
    }
}

/// Takes the two solutions off the stages. The real one is spent, and takes the size of each unknown's change.
#[inline(always)]
fn correct(stages: &mut [Nodes], real: &mut [f64], complex: &[c64], precision: &[f64]) {
    for (((stage, real), complex), precision) in stages.iter_mut().zip(real).zip(complex).zip(precision) {
        let (mut change, mut moved) = (Nodes::default(), *stage);
        for node in 0..LANES {
            change[node] =
                TO_STAGES[0][node] * *real + TO_STAGES[1][node] * complex.re + TO_STAGES[2][node] * complex.im;
            moved[node] -= change[node];
        }
        *stage = moved;
        *real = (change[0].abs() + change[1].abs() + change[2].abs()) / 2.0 * precision;
    }
}
