//! Solves with a matrix that differs from a factorised one in a few rows, by Woodbury's identity.

use super::{Lu, add_scaled};
use nalgebra::{DMatrix, DVector};
use std::rc::Rc;

/// Rows per sweep of the factors.
const LANES: usize = 4;

/// A row, and what is added to it in some columns.
pub type Change = (u32, Vec<(u32, f64)>);

pub struct Patch {
    changes: Vec<Change>,
    /// The unpatched solution for a unit in each changed row.
    responses: Vec<Rc<[f64]>>,
    /// The inverse of one plus the changes times the responses.
    coupling: DMatrix<f64>,
}

impl Patch {
    pub fn has_rows_of(&self, other: &Patch) -> bool {
        self.changes.iter().map(|(row, _)| row).eq(other.changes.iter().map(|(row, _)| row))
    }

    /// Turns a solution for the matrix as it was into one for the changed matrix. A patch that was made for like factors gives a
    /// like solution.
    pub fn apply(&self, solution: &mut [f64]) {
        let misses = self.changes.iter().map(|change| times(change, solution));
        let shares = &self.coupling * DVector::from_iterator(self.changes.len(), misses);
        self.responses.iter().zip(&shares).for_each(|(response, share)| add_scaled(solution, -share, response));
    }
}

pub struct Patchable {
    factors: Lu,
    /// Responses by row, the last used last.
    kept: Vec<(u32, Rc<[f64]>)>,
    block: Vec<[f64; Patchable::MOST_SIDES]>,
}

impl Patchable {
    /// The responses that are kept for rows that change again, as those of limiters do.
    pub const MOST_KEPT: usize = 96;
    pub const MOST_SIDES: usize = 4;

    pub fn new(factors: Lu) -> Patchable {
        Patchable { factors, kept: Vec::new(), block: Vec::new() }
    }

    /// None if the changed matrix is singular. The changes are to different rows, in order.
    pub fn patch(&mut self, changes: Vec<Change>) -> Option<Patch> {
        let rows: Vec<u32> = changes.iter().map(|(row, _)| *row).collect();
        let mut found: Vec<_> = self.kept.extract_if(.., |(row, _)| rows.binary_search(row).is_ok()).collect();
        let missing: Vec<u32> = rows.into_iter().filter(|row| found.iter().all(|(kept, _)| kept != row)).collect();
        for strip in missing.chunks(LANES) {
            let mut block = vec![[0.0; LANES]; self.factors.height()];
            strip.iter().enumerate().for_each(|(lane, &row)| block[row as usize][lane] = 1.0);
            self.factors.solve_block(&mut block);
            found.extend(
                strip.iter().enumerate().map(|(lane, &row)| (row, block.iter().map(|all| all[lane]).collect())),
            );
        }
        found.sort_by_key(|(row, _)| *row);
        let responses: Vec<Rc<[f64]>> = found.iter().map(|(_, response)| response.clone()).collect();
        self.kept.append(&mut found);
        self.kept.drain(..self.kept.len().saturating_sub(Self::MOST_KEPT));
        let entry = |row: usize, column: usize| f64::from(row == column) + times(&changes[row], &responses[column]);
        let coupling = DMatrix::from_fn(changes.len(), changes.len(), entry).lu().try_inverse()?;
        Some(Patch { changes, responses, coupling })
    }

    /// The solutions for the matrix as it is, of at most `MOST_SIDES` right-hand sides. Each has the bits that it has alone.
    pub fn solve(&mut self, sides: &[&[f64]]) -> Vec<Vec<f64>> {
        if sides.len() <= 2 {
            let mut solutions = Vec::from_iter(sides.iter().map(|side| side.to_vec()));
            solutions.iter_mut().for_each(|solution| self.factors.solve(solution));
            return solutions;
        }
        let lanes: [&[f64]; Self::MOST_SIDES] = std::array::from_fn(|lane| sides[lane % sides.len()]);
        self.block.clear();
        self.block.extend((0..self.factors.height()).map(|row| lanes.map(|side| side[row])));
        self.factors.solve_block(&mut self.block);
        (0..sides.len()).map(|lane| self.block.iter().map(|all| all[lane]).collect()).collect()
    }
}

fn times((_, entries): &Change, vector: &[f64]) -> f64 {
    entries.iter().map(|&(column, value)| value * vector[column as usize]).sum()
}
