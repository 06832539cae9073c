//! One step of the three-stage Radau IIA method, which is of order 5, L-stable and stiffly accurate.
//!
//! The stage equations are diagonalised into one real and one complex system with the Jacobian's pattern.

use super::equations::Equations;
use crate::numeric::linalg::{Lu, Pivots, largest};
use crate::numeric::vectors::widest;
use faer::c64;
use std::sync::Arc;

const ROOT_6: f64 = 2.449489742783178;
/// Where the stages lie in the step.
pub const NODES: [f64; 3] = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0];
/// The eigenvalues of the inverse of the Butcher matrix, and the real basis that diagonalises it.
pub const REAL_SHIFT: f64 = 3.637834252744496;
pub const COMPLEX_SHIFT: c64 = c64::new(2.681082873627752, -3.050430199247411);
const TO_STAGES: [[f64; 3]; 3] = [
    [0.09443876248897524, -0.1412552950209542, 0.03002919410514742],
    [0.2502131229653333, 0.2041293522937999, -0.3829421127572619],
    [1.0, 1.0, 0.0],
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

/// For each node, the change of each unknown from the start of the step.
pub type Stages = [Vec<f64>; 3];

/// Each unknown's values at the three nodes.
#[inline(always)]
pub fn by_unknown([a, b, c]: &Stages) -> impl Iterator<Item = [f64; 3]> {
    a.iter().zip(b).zip(c).map(|((&a, &b), &c)| [a, b, c])
}

/// The weights that give the collocation polynomial at `fraction` of the step.
pub fn weights(fraction: f64) -> [f64; 3] {
    std::array::from_fn(|k| {
        let others = [0.0, NODES[(k + 1) % 3], NODES[(k + 2) % 3]];
        others.iter().map(|other| (fraction - other) / (NODES[k] - other)).product()
    })
}

#[inline(always)]
pub fn dot(a: &[f64; 3], b: &[f64; 3]) -> f64 {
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
    /// The step length that the factors belong to; zero if there are none.
    pub factored_for: f64,
    residuals: Stages,
    real_side: Vec<f64>,
    complex_side: Vec<c64>,
}

impl<'a> Radau<'a> {
    /// The pivots of the real and the complex system are tried first, if they are given.
    pub fn new(equations: &'a Equations, [real, complex]: [Option<Arc<Pivots>>; 2]) -> Radau<'a> {
        Radau {
            equations,
            real: Lu::new(&equations.pattern, real),
            complex: Lu::new(&equations.pattern, complex),
            factored_for: 0.0,
            residuals: Default::default(),
            real_side: vec![0.0; equations.size()],
            complex_side: vec![c64::default(); equations.size()],
        }
    }

    pub fn factor(&mut self, jacobian: &[f64], length: f64) -> Option<()> {
        self.factored_for = 0.0;
        let equations = self.equations;
        let real = || self.real.factor(&equations.shifted(jacobian, REAL_SHIFT / length));
        let complex = || self.complex.factor(&equations.shifted(jacobian, COMPLEX_SHIFT / length));
        let (complex, real) = both(equations, complex, real);
        real.and(complex).ok()?;
        self.factored_for = length;
        Some(())
    }

    /// The last correction or error of each unknown, against what is allowed.
    pub fn sizes(&self) -> &[f64] {
        &self.real_side
    }

    /// Improves `stages` by simplified Newton iteration and returns its rate of convergence. `points` hold the
    /// inputs at each node, and `precision` is the inverse of the error allowed in each unknown.
    pub fn iterate(
        &mut self,
        start: &[f64],
        points: &mut Stages,
        length: f64,
        precision: &[f64],
        stages: &mut Stages,
    ) -> Option<f64> {
        let mut previous = f64::NAN;
        for iteration in 0..MOST_ITERATIONS {
            let size = self.improve(start, points, length, precision, &[], stages);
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
    pub fn improve(
        &mut self,
        start: &[f64],
        points: &mut Stages,
        length: f64,
        precision: &[f64],
        held: &[u32],
        stages: &mut Stages,
    ) -> f64 {
        let (equations, [a, b, c], [first, second, third]) = (self.equations, points, &mut self.residuals);
        let evaluate = |point: &mut [f64], stage: &[f64], residual: &mut Vec<f64>| {
            for (&slot, change) in equations.unknowns.iter().zip(stage) {
                point[slot as usize] = start[slot as usize] + change;
            }
            equations.residual(point, residual);
        };
        let two = || (evaluate(a, &stages[0], first), evaluate(b, &stages[1], second));
        both(equations, two, || evaluate(c, &stages[2], third));
        widest!(self.diagonalise(length, stages));
        for &row in held {
            (self.real_side[row as usize], self.complex_side[row as usize]) = Default::default();
        }
        both(equations, || self.complex.solve(&mut self.complex_side), || self.real.solve(&mut self.real_side));
        widest!(self.correct(stages, precision))
    }

    /// Sets the two right-hand sides from the residuals.
    #[inline(always)]
    fn diagonalise(&mut self, length: f64, stages: &Stages) {
        let parts =
            |z: [f64; 3]| (dot(&FROM_STAGES[0], &z), c64::new(dot(&FROM_STAGES[1], &z), dot(&FROM_STAGES[2], &z)));
        let (states, real_shift, complex_shift) =
            (self.equations.states(), REAL_SHIFT / length, COMPLEX_SHIFT / length);
        for ((real, complex), residual) in
            self.real_side.iter_mut().zip(&mut self.complex_side).zip(by_unknown(&self.residuals))
        {
            (*real, *complex) = parts(residual);
        }
        for ((real, complex), stage) in
            self.real_side[..states].iter_mut().zip(&mut self.complex_side).zip(by_unknown(stages))
        {
            let own = parts(stage);
            *real -= real_shift * own.0;
            *complex -= complex_shift * own.1;
        }
    }

    /// Takes the two solutions off the stages, and gives the size of that change.
    #[inline(always)]
    fn correct(&mut self, [a, b, c]: &mut Stages, precision: &[f64]) -> f64 {
        let sides = self.real_side.iter_mut().zip(&self.complex_side).zip(precision);
        for (((a, b), c), ((real, complex), precision)) in a.iter_mut().zip(b).zip(c).zip(sides) {
            let solved = [*real, complex.re, complex.im];
            let change = [dot(&TO_STAGES[0], &solved), dot(&TO_STAGES[1], &solved), dot(&TO_STAGES[2], &solved)];
            (*a, *b, *c) = (*a - change[0], *b - change[1], *c - change[2]);
            // The real side is spent, and takes the size of each unknown's change.
            *real = (change[0].abs() + change[1].abs() + change[2].abs()) / 2.0 * precision;
        }
        largest(&self.real_side)
    }

    /// The estimated error of the states, against what `precision` allows. `slopes` are the derivatives at the start of
    /// the step. The `held` rows add nothing to it, and rows with `defects` add those too.
    pub fn error(
        &mut self,
        slopes: &[f64],
        length: f64,
        stages: &Stages,
        precision: &[f64],
        held: &[u32],
        defects: &[(u32, f64)],
    ) -> f64 {
        let (states, weights) = (self.equations.states(), ERROR_WEIGHTS.map(|weight| weight / length));
        self.real_side.copy_from_slice(slopes);
        self.real_side[..states].iter_mut().zip(by_unknown(stages)).for_each(|(side, z)| *side += dot(&weights, &z));
        held.iter().for_each(|&row| self.real_side[row as usize] = 0.0);
        defects.iter().for_each(|&(row, defect)| self.real_side[row as usize] += defect);
        self.real.solve(&mut self.real_side);
        self.real_side.iter_mut().zip(precision).for_each(|(error, precision)| *error *= precision);
        largest(&self.real_side[..states])
    }
}
