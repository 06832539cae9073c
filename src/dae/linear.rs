//! First-order responses of a solution, and the state matrix.

use super::equations::Equations;
use super::{Dae, Failure, Kind};
use crate::linalg::Lu;

/// Right-hand sides per sweep of the factors.
const LANES: usize = 16;

/// Derivatives of every slot by `width` parameters, row-major.
#[derive(Clone, Debug, Default)]
pub struct Tangents {
    pub width: usize,
    pub values: Vec<f64>,
}

impl Dae {
    /// Fills in the rows of the unknowns from those of the other slots.
    pub fn tangents(&self, kind: Kind, point: &[f64], seeds: &mut Tangents) -> Result<(), Failure> {
        let (equations, width) = (self.equations(kind), seeds.width);
        let jacobian = equations.jacobian(point);
        let mut lu = self.factors(kind, &jacobian)?;
        let is_seeded = |slot: usize| {
            equations.position[slot].is_none() && seeds.values[slot * width..][..width].iter().any(|&seed| seed != 0.0)
        };
        let is_seeded: Vec<bool> = (0..point.len()).map(is_seeded).collect();
        let couplings = couplings(equations, &jacobian, |slot| is_seeded[slot]);
        if let Some(&(row, ..)) = couplings.iter().find(|coupling| !coupling.2.is_finite()) {
            let mut residual = vec![0.0; equations.size()];
            residual[row] = f64::NAN;
            return Err(equations.blame(&self.system, &residual));
        }
        let mut block = vec![[0.0; LANES]; equations.size()];
        for first in (0..width).step_by(LANES) {
            let lanes = LANES.min(width - first);
            block.fill([0.0; LANES]);
            for &(row, slot, slope) in &couplings {
                let seeds = &seeds.values[slot * width + first..][..lanes];
                block[row].iter_mut().zip(seeds).for_each(|(sum, seed)| *sum -= slope * seed);
            }
            lu.solve_block(&mut block);
            for (&slot, solved) in equations.unknowns.iter().zip(&block) {
                seeds.values[slot as usize * width + first..][..lanes].copy_from_slice(&solved[..lanes]);
            }
        }
        Ok(())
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

    fn factors(&self, kind: Kind, jacobian: &[f64]) -> Result<Lu, Failure> {
        let equations = self.equations(kind);
        let mut lu = Lu::new(&equations.pattern, self.pivots(kind));
        lu.factor(&equations.matrix(jacobian)).map_err(|breakdown| equations.explain(&self.system, breakdown))?;
        Ok(lu)
    }
}

/// `(equation, slot, slope)` for the entries of the Jacobian in the chosen slots.
fn couplings(equations: &Equations, jacobian: &[f64], is_chosen: impl Fn(usize) -> bool) -> Vec<(usize, usize, f64)> {
    let entries = equations.kernels.pattern().entries().zip(jacobian);
    entries
        .filter(|&((_, slot), _)| is_chosen(slot as usize))
        .filter_map(|((row, slot), &slope)| {
            Some(((row as usize).checked_sub(equations.skipped)?, slot as usize, slope))
        })
        .collect()
}
