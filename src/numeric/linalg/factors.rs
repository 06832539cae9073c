//! The two sweeps of a solve.

use super::{Pattern, Pivots, Scalar};
use crate::numeric::vectors::widest;

#[derive(Clone, Copy)]
pub struct Factors<'a, T> {
    pub pivots: &'a Pivots,
    pub lower: &'a [T],
    pub upper: &'a [T],
    pub inverses: &'a [T],
}

impl<'a, T: Scalar> Factors<'a, T> {
    pub fn new(pivots: &'a Pivots, values: &'a [T]) -> Factors<'a, T> {
        let [upper, inverses] = pivots.offsets();
        assert_eq!(values.len(), pivots.size());
        Factors { pivots, lower: &values[..upper], upper: &values[upper..inverses], inverses: &values[inverses..] }
    }

    /// From right-hand sides by row to the solutions for the lower factor, by step.
    pub fn forward<const WIDTH: usize>(self, b: &[[T; WIDTH]], work: &mut [[T; WIDTH]]) {
        let Pivots { rows, lower, .. } = self.pivots;
        assert!(b.len() >= rows.len() && work.len() >= rows.len());
        widest!({
            for (step, (&row, &inverse)) in rows.iter().zip(self.inverses).enumerate() {
                // SAFETY: rows and steps are below the height, and the values are those of the pattern.
                unsafe {
                    let mut sum = reduced(*b.get_unchecked(row as usize), lower, self.lower, step, work);
                    sum.iter_mut().for_each(|value| *value = *value * inverse);
                    *work.get_unchecked_mut(step) = sum;
                }
            }
        });
    }

    /// From those to the solutions, by column.
    pub fn backward<const WIDTH: usize>(self, work: &mut [[T; WIDTH]], x: &mut [[T; WIDTH]]) {
        let Pivots { columns, upper, .. } = self.pivots;
        assert!(x.len() >= columns.len() && work.len() >= columns.len());
        widest!({
            for (step, &column) in columns.iter().enumerate().rev() {
                // SAFETY: columns and steps are below the height, and the values are those of the pattern.
                unsafe {
                    let sum = reduced(*work.get_unchecked(step), upper, self.upper, step, work);
                    (*work.get_unchecked_mut(step), *x.get_unchecked_mut(column as usize)) = (sum, sum);
                }
            }
        });
    }
}

/// `sum` less a row of a factor times what is known. Two sums halve the wait for each addition.
///
/// # Safety
/// `values` must be as long as the pattern, which must have that row, and `known` must have each of its columns.
#[inline(always)]
unsafe fn reduced<T: Scalar, const WIDTH: usize>(
    mut sum: [T; WIDTH],
    pattern: &Pattern,
    values: &[T],
    step: usize,
    known: &[[T; WIDTH]],
) -> [T; WIDTH] {
    // SAFETY: the caller's promise.
    unsafe {
        let take = |sum: &mut [T; WIDTH], entry: usize| {
            let (value, known) =
                (*values.get_unchecked(entry), known.get_unchecked(*pattern.columns.get_unchecked(entry) as usize));
            for lane in 0..WIDTH {
                sum[lane] -= value * known[lane];
            }
        };
        let [mut entry, end] = [step, step + 1].map(|step| *pattern.starts.get_unchecked(step) as usize);
        if end - entry >= 8 {
            let mut other = [T::default(); WIDTH];
            while entry + 2 <= end {
                take(&mut sum, entry);
                take(&mut other, entry + 1);
                entry += 2;
            }
            for lane in 0..WIDTH {
                sum[lane] += other[lane];
            }
        }
        for _ in 0..7 {
            if entry == end {
                break;
            }
            take(&mut sum, entry);
            entry += 1;
        }
        sum
    }
}
