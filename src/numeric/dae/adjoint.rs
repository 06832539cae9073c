//! How one weighted sum of a solution's slots responds to everything that the solve took as given.

use super::{Dae, Failure, Kind};

impl Dae {
    /// `weights` has one entry for each slot. Those of the unknowns are passed on to the other slots, by one solve
    /// with the transposed Jacobian, and become zero.
    pub fn adjoint(&self, kind: Kind, point: &[f64], weights: &mut [f64]) -> Result<(), Failure> {
        let equations = self.equations(kind);
        let jacobian = equations.jacobian(point);
        let mut multipliers: Vec<f64> =
            equations.unknowns.iter().map(|&slot| std::mem::take(&mut weights[slot as usize])).collect();
        self.factors(kind, &jacobian)?.solve_transposed(&mut multipliers);
        for ((row, slot), slope) in equations.kernels.pattern().entries().zip(&jacobian) {
            if let (Some(row), None) =
                ((row as usize).checked_sub(equations.skipped), equations.position[slot as usize])
            {
                weights[slot as usize] -= multipliers[row] * slope;
            }
        }
        Ok(())
    }
}
