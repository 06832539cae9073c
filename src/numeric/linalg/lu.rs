//! Numerical factors on known pivots, and solves with them.

use super::pivots::NOISE;
use super::{Breakdown, Pattern, Pivots, Scalar};
use std::sync::Arc;

/// Old pivots are kept until an entry of the upper factor exceeds this.
const GROWTH_LIMIT: f64 = 1e5;

/// The upper factor has a unit diagonal. After a failed `factor`, solves mean nothing until one succeeds.
pub struct Lu<T = f64> {
    pattern: Arc<Pattern>,
    pivots: Option<Arc<Pivots>>,
    lower: Vec<T>,
    upper: Vec<T>,
    inverse_diagonal: Vec<T>,
    work: Vec<T>,
}

impl<T: Scalar> Lu<T> {
    /// Room for the factors of a square matrix. `pivots`, if given, are tried first.
    pub fn new(pattern: &Arc<Pattern>, pivots: Option<Arc<Pivots>>) -> Lu<T> {
        let inverse_diagonal = vec![T::default(); pattern.height()];
        Lu { pattern: pattern.clone(), pivots, lower: vec![], upper: vec![], inverse_diagonal, work: vec![] }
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
        let Pivots { pattern, rows, columns, places, lower, upper, .. } = pivots;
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
                *stored = factor;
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
        Ok(())
    }

    /// Replaces `b` by the solution of A x = b.
    pub fn solve(&mut self, b: &mut [T]) {
        self.solve_block::<1>(b.as_chunks_mut().0);
    }

    /// Solves for `WIDTH` right-hand sides in one sweep of the factors.
    pub fn solve_block<const WIDTH: usize>(&mut self, b: &mut [[T; WIDTH]]) {
        let Some(Pivots { rows, columns, lower, upper, .. }) = self.pivots.as_deref() else { return };
        self.work.resize(rows.len() * WIDTH, T::default());
        let (work, _) = self.work.as_chunks_mut::<WIDTH>();
        let reduce = |mut sum: [T; WIDTH], places: &[u32], values: &[T], work: &[[T; WIDTH]]| {
            for (&place, &value) in places.iter().zip(values) {
                sum.iter_mut().zip(&work[place as usize]).for_each(|(sum, &known)| *sum -= value * known);
            }
            sum
        };
        for (step, (&row, &inverse)) in rows.iter().zip(&self.inverse_diagonal).enumerate() {
            let sum = reduce(b[row as usize], lower.row(step), &self.lower[lower.range(step)], work);
            work[step] = sum.map(|sum| sum * inverse);
        }
        for (step, &column) in columns.iter().enumerate().rev() {
            work[step] = reduce(work[step], upper.row(step), &self.upper[upper.range(step)], work);
            b[column as usize] = work[step];
        }
    }

    /// Replaces `b` by the solution of A' x = b.
    pub fn solve_transposed(&mut self, b: &mut [T]) {
        let Some(Pivots { rows, columns, lower, upper, .. }) = self.pivots.as_deref() else { return };
        self.work.clear();
        self.work.extend(columns.iter().map(|&column| b[column as usize]));
        let work = &mut self.work[..];
        let spread = |known: T, places: &[u32], values: &[T], work: &mut [T]| {
            places.iter().zip(values).for_each(|(&place, &value)| work[place as usize] -= value * known);
        };
        for step in 0..rows.len() {
            spread(work[step], upper.row(step), &self.upper[upper.range(step)], work);
        }
        for (step, (&row, &inverse)) in rows.iter().zip(&self.inverse_diagonal).enumerate().rev() {
            b[row as usize] = work[step] * inverse;
            spread(b[row as usize], lower.row(step), &self.lower[lower.range(step)], work);
        }
    }
}
