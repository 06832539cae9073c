//! Solves with a matrix that differs from a factorised one in a few rows, by Woodbury's identity.

use super::{Lu, add_scaled};
use nalgebra::{DMatrix, DVector};

/// Rows per sweep of the factors.
const LANES: usize = 4;

/// A row, and what is added to it in some columns.
pub type Change = (u32, Vec<(u32, f64)>);

pub struct Patch {
    changes: Vec<Change>,
    /// The unpatched solution for a unit in each changed row.
    responses: Vec<Vec<f64>>,
    /// The inverse of one plus the changes times the responses.
    coupling: DMatrix<f64>,
}

impl Patch {
    /// None if the changed matrix is singular.
    pub fn new(factors: &mut Lu, changes: Vec<Change>) -> Option<Patch> {
        let mut responses: Vec<Vec<f64>> = Vec::new();
        for strip in changes.chunks(LANES) {
            let mut block = vec![[0.0; LANES]; factors.height()];
            strip.iter().enumerate().for_each(|(lane, (row, _))| block[*row as usize][lane] = 1.0);
            factors.solve_block(&mut block);
            responses.extend((0..strip.len()).map(|lane| block.iter().map(|lanes| lanes[lane]).collect()));
        }
        let entry = |row: usize, column: usize| f64::from(row == column) + times(&changes[row], &responses[column]);
        let coupling = DMatrix::from_fn(changes.len(), changes.len(), entry).lu().try_inverse()?;
        Some(Patch { changes, responses, coupling })
    }

    /// Turns a solution by the factors into that of the changed matrix.
    pub fn correct(&self, solution: &mut [f64]) {
        let misfits = self.changes.iter().map(|change| times(change, solution));
        let shares = &self.coupling * DVector::from_iterator(self.changes.len(), misfits);
        self.responses.iter().zip(&shares).for_each(|(response, share)| add_scaled(solution, -share, response));
    }
}

fn times((_, entries): &Change, vector: &[f64]) -> f64 {
    entries.iter().map(|&(column, value)| value * vector[column as usize]).sum()
}
