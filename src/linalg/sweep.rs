//! A triangular solve as one flat list of updates.
//!
//! The rows of a grid's factors hold two or three entries, so a solve that goes row by row spends its time on
//! mispredicted branches and on waiting for the sum before. Here neighbouring updates are independent.

use super::{Pattern, Scalar};

/// The entries of a factor with a unit diagonal, in an order in which they can be applied.
pub struct Sweep {
    /// The row and the column of each.
    pub updates: Vec<[u32; 2]>,
    /// Where each is in the factor's pattern.
    pub entries: Vec<u32>,
}

impl Sweep {
    /// `entries` gives the row and the place of each entry, in the order of a plain substitution.
    pub fn new(factor: &Pattern, entries: impl Iterator<Item = (usize, usize)>) -> Sweep {
        let mut ready = vec![0u32; factor.height()];
        let timed = entries.map(|(row, entry)| {
            let column = factor.columns[entry];
            ready[row] = ready[row].max(ready[column as usize]) + 1;
            (ready[row], [row as u32, column], entry as u32)
        });
        let mut timed: Vec<_> = timed.collect();
        timed.sort_by_key(|&(time, ..)| time);
        let (updates, entries) = timed.into_iter().map(|(_, update, entry)| (update, entry)).unzip();
        Sweep { updates, entries }
    }

    /// Solves for `WIDTH` right-hand sides in place, given a value for each update.
    #[inline(always)]
    pub fn solve<T: Scalar, const WIDTH: usize>(&self, values: &[T], work: &mut [[T; WIDTH]]) {
        for (&[row, column], &value) in self.updates.iter().zip(values) {
            let known = work[column as usize];
            work[row as usize].iter_mut().zip(known).for_each(|(sum, known)| *sum -= value * known);
        }
    }

    pub fn solve_transposed<T: Scalar>(&self, values: &[T], work: &mut [T]) {
        for (&[row, column], &value) in self.updates.iter().zip(values).rev() {
            let known = work[row as usize];
            work[column as usize] -= value * known;
        }
    }
}
