//! Numerical factors on known pivots, and solves with them.

use super::pivots::NOISE;
use super::{Breakdown, Pattern, Pivots, Scalar, vectorised};
use std::sync::Arc;

/// Old pivots are kept until an entry of the upper factor exceeds this.
const GROWTH_LIMIT: f64 = 1e5;

/// L D U, where L and U have unit diagonals. After a failed `factor`, solves mean nothing until one succeeds.
pub struct Lu<T = f64> {
    pattern: Arc<Pattern>,
    pivots: Option<Arc<Pivots>>,
    /// The entries of L and U in the order of their sweeps.
    forward: Vec<T>,
    backward: Vec<T>,
    /// The same in the order of their patterns, as elimination makes them.
    lower: Vec<T>,
    upper: Vec<T>,
    inverse_diagonal: Vec<T>,
    work: Vec<T>,
}

impl<T: Scalar> Lu<T> {
    /// Room for the factors of a square matrix. `pivots`, if given, are tried first.
    pub fn new(pattern: &Arc<Pattern>, pivots: Option<Arc<Pivots>>) -> Lu<T> {
        let inverse_diagonal = vec![T::default(); pattern.height()];
        let [forward, backward, lower, upper, work] = Default::default();
        Lu { pattern: pattern.clone(), pivots, forward, backward, lower, upper, inverse_diagonal, work }
    }

    /// Factors the matrix with one value per entry of the pattern, on the previous pivots if they are still stable.
    pub fn factor(&mut self, values: &[T]) -> Result<(), Breakdown> {
        let pivots = match self.pivots.clone() {
            Some(old) if self.refactor(&old, values).is_ok() => return Ok(()),
            Some(old) => old.revise(values)?,
            None => Pivots::new(&self.pattern, values)?,
        };
        let outcome = self.refactor(&pivots, values);
        self.pivots = Some(Arc::new(pivots));
        outcome
    }

    fn refactor(&mut self, pivots: &Pivots, values: &[T]) -> Result<(), Breakdown> {
        let Pivots { pattern, rows, columns, places, lower, upper, forward, backward, .. } = pivots;
        let zero = T::default();
        self.lower.resize(lower.columns.len(), zero);
        self.upper.resize(upper.columns.len(), zero);
        self.work.clear();
        self.work.resize(rows.len(), zero);
        let (work, upper_values) = (&mut self.work[..], &mut self.upper[..]);
        for (step, &row) in rows.iter().enumerate() {
            let entries = pattern.range(row as usize);
            let mut scale = 0.0;
            for (&place, &value) in places[entries.clone()].iter().zip(&values[entries]) {
                work[place as usize] = value;
                scale += value.size();
            }
            for (&earlier, stored) in lower.row(step).iter().zip(&mut self.lower[lower.range(step)]) {
                let factor = std::mem::take(&mut work[earlier as usize]);
                *stored = factor * self.inverse_diagonal[earlier as usize];
                let entries = upper.range(earlier as usize);
                for (&place, &value) in upper.columns[entries.clone()].iter().zip(&upper_values[entries]) {
                    work[place as usize] -= factor * value;
                }
            }
            let pivot = std::mem::take(&mut work[step]);
            let inverse = pivot.inverse();
            self.inverse_diagonal[step] = inverse;
            let mut is_stable = pivot.size() > NOISE * scale;
            for (&place, stored) in upper.row(step).iter().zip(&mut upper_values[upper.range(step)]) {
                *stored = std::mem::take(&mut work[place as usize]) * inverse;
                is_stable &= stored.size() <= GROWTH_LIMIT;
            }
            if !is_stable {
                return Err(Breakdown::Singular { row: row as usize, column: columns[step] as usize });
            }
        }
        for (swept, sweep, values) in
            [(&mut self.forward, forward, &self.lower), (&mut self.backward, backward, &self.upper)]
        {
            swept.clear();
            swept.extend(sweep.entries.iter().map(|&entry| values[entry as usize]));
        }
        Ok(())
    }

    /// Replaces `b` by the solution of A x = b.
    pub fn solve(&mut self, b: &mut [T]) {
        self.solve_block::<1>(b.as_chunks_mut().0);
    }

    /// Solves for `WIDTH` right-hand sides in one sweep of the factors.
    pub fn solve_block<const WIDTH: usize>(&mut self, b: &mut [[T; WIDTH]]) {
        let Some(Pivots { rows, columns, forward, backward, .. }) = self.pivots.as_deref() else { return };
        self.work.resize(rows.len() * WIDTH, T::default());
        let (work, _) = self.work.as_chunks_mut::<WIDTH>();
        vectorised(
            #[inline(always)]
            || {
                work.iter_mut().zip(rows).for_each(|(own, &row)| *own = b[row as usize]);
                forward.solve(&self.forward, work);
                for (own, &inverse) in work.iter_mut().zip(&self.inverse_diagonal) {
                    own.iter_mut().for_each(|lane| *lane = *lane * inverse);
                }
                backward.solve(&self.backward, work);
                work.iter().zip(columns).for_each(|(own, &column)| b[column as usize] = *own);
            },
        );
    }

    /// Replaces `b` by the solution of A' x = b.
    pub fn solve_transposed(&mut self, b: &mut [T]) {
        let Some(Pivots { rows, columns, forward, backward, .. }) = self.pivots.as_deref() else { return };
        self.work.clear();
        self.work.extend(columns.iter().map(|&column| b[column as usize]));
        backward.solve_transposed(&self.backward, &mut self.work);
        self.work.iter_mut().zip(&self.inverse_diagonal).for_each(|(own, &inverse)| *own = *own * inverse);
        forward.solve_transposed(&self.forward, &mut self.work);
        self.work.iter().zip(rows).for_each(|(own, &row)| b[row as usize] = *own);
    }
}
