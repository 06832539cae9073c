//! First-order responses of a solution, and the state matrix.

use super::equations::Equations;
use super::{Dae, Failure, Kind};
use crate::numeric::linalg::Lu;
use std::sync::{Mutex, PoisonError};

/// Right-hand sides per sweep of the factors.
const LANES: usize = 16;

/// How a solution moves with the slots that it was given, to first order.
pub struct Response<'a> {
    equations: &'a Equations,
    lu: Mutex<Lu>,
    /// `(equation, slot, slope)` for the entries of the Jacobian in the given slots.
    couplings: Vec<(usize, usize, f64)>,
}

impl Response<'_> {
    /// `moves` has `WIDTH` changes of each slot. Those of the unknowns are filled in from those of the given slots.
    pub fn forward<const WIDTH: usize>(&self, moves: &mut [[f64; WIDTH]]) {
        let mut block = vec![[0.0; WIDTH]; self.equations.size()];
        for &(row, slot, slope) in &self.couplings {
            block[row].iter_mut().zip(&moves[slot]).for_each(|(sum, change)| *sum -= slope * change);
        }
        self.lu.lock().unwrap_or_else(PoisonError::into_inner).solve_block(&mut block);
        self.equations.unknowns.iter().zip(block).for_each(|(&slot, solved)| moves[slot as usize] = solved);
    }

    /// The transpose of `forward`. The weights of the unknowns are passed on to the given slots, and become zero.
    pub fn backward(&self, weights: &mut [f64]) {
        let mut multipliers: Vec<f64> =
            self.equations.unknowns.iter().map(|&slot| std::mem::take(&mut weights[slot as usize])).collect();
        self.lu.lock().unwrap_or_else(PoisonError::into_inner).solve_transposed(&mut multipliers);
        self.couplings.iter().for_each(|&(row, slot, slope)| weights[slot] -= multipliers[row] * slope);
    }
}

impl Dae {
    /// The response of the solution `point` to the slots that are not its unknowns and that `is_given` chooses.
    pub fn response(
        &self,
        kind: Kind,
        point: &[f64],
        is_given: impl Fn(usize) -> bool,
    ) -> Result<Response<'_>, Failure> {
        let equations = self.equations(kind);
        let jacobian = equations.jacobian(point);
        let coupling = |((row, slot), &slope): ((u32, u32), &f64)| {
            let (row, slot) = ((row as usize).checked_sub(equations.skipped)?, slot as usize);
            (equations.position[slot].is_none() && is_given(slot)).then_some((row, slot, slope))
        };
        let couplings: Vec<_> = equations.kernels.pattern().entries().zip(&jacobian).filter_map(coupling).collect();
        if let Some(&(row, ..)) = couplings.iter().find(|coupling| !coupling.2.is_finite()) {
            let mut residual = vec![0.0; equations.size()];
            residual[row] = f64::NAN;
            return Err(equations.blame(&self.system, &residual));
        }
        Ok(Response { equations, lu: Mutex::new(self.factors(kind, &jacobian)?), couplings })
    }

    /// How many numbers the factors of a steady state hold.
    pub fn factor_size(&self) -> usize {
        self.pivots(Kind::Steady).map_or(0, |pivots| pivots.size() + self.equations(Kind::Steady).size())
    }

    /// Calls `entry(row, column, value)` for every entry of A in dx/dt = A x, the algebraic variables eliminated.
    pub(super) fn state_matrix(&self, point: &[f64], mut entry: impl FnMut(usize, usize, f64)) -> Result<(), Failure> {
        let (all, algebraic) = (self.equations(Kind::Steady), self.equations(Kind::Jump));
        let (states, jacobian) = (all.states(), all.jacobian(point));
        let mut lu = self.factors(Kind::Jump, &jacobian)?;
        let matrix: Vec<f64> = all.matrix(&jacobian);
        let by_states: Vec<_> = all
            .pattern
            .entries()
            .zip(&matrix)
            .filter(|((row, column), _)| *row as usize >= states && (*column as usize) < states)
            .collect();
        let mut block = vec![[0.0; LANES]; states + algebraic.size()];
        for first in (0..states).step_by(LANES) {
            let strip = first..states.min(first + LANES);
            block.fill([0.0; LANES]);
            strip.clone().for_each(|state| block[state][state - first] = 1.0);
            for &((row, state), slope) in by_states.iter().filter(|((_, state), _)| strip.contains(&(*state as usize)))
            {
                block[row as usize][state as usize - first] = -slope;
            }
            lu.solve_block(&mut block[states..]);
            for row in 0..states {
                let mut sums = [0.0; LANES];
                for (&column, slope) in all.pattern.row(row).iter().zip(&matrix[all.pattern.range(row)]) {
                    sums.iter_mut().zip(&block[column as usize]).for_each(|(sum, response)| *sum += slope * response);
                }
                strip.clone().zip(sums).for_each(|(column, value)| entry(row, column, value));
            }
        }
        Ok(())
    }

    pub(super) fn factors(&self, kind: Kind, jacobian: &[f64]) -> Result<Lu, Failure> {
        let equations = self.equations(kind);
        let mut lu = Lu::new(&equations.pattern, self.pivots(kind));
        lu.factor(&equations.matrix(jacobian)).map_err(|breakdown| equations.explain(&self.system, breakdown))?;
        Ok(lu)
    }
}
