//! The two sweeps of a solve.

use super::{Pattern, Pivots, Scalar};
use crate::numeric::vectors::widest;
use std::ops::Range;

/// Each shorter length of a row has a loop of its own.
const LONG: usize = 8;

/// Consecutive rows that have one length, or are all long.
pub struct Run {
    steps: Range<usize>,
    length: usize,
}

pub fn runs(factor: &Pattern) -> Vec<Run> {
    let mut runs = Vec::<Run>::new();
    for (step, length) in (0..factor.height()).map(|step| (step, factor.row(step).len().min(LONG))) {
        match runs.last_mut() {
            Some(run) if run.length == length => run.steps.end += 1,
            _ => runs.push(Run { steps: step..step + 1, length }),
        }
    }
    runs
}

/// Evaluates an expression with the length of a run's rows as a constant.
macro_rules! with_length {
    ($run:expr, $name:ident => $work:expr) => {
        with_length!($run, $name => $work; 0 1 2 3 4 5 6 7)
    };
    ($run:expr, $name:ident => $work:expr; $($length:literal)*) => {
        match $run.length {
            $($length => {
                const $name: usize = $length;
                $work
            })*
            _ => {
                const $name: usize = LONG;
                $work
            }
        }
    };
}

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
        let (Pivots { rows, lower, .. }, runs) = (self.pivots, &self.pivots.runs()[0]);
        assert!(b.len() >= rows.len() && work.len() >= rows.len());
        widest!({
            let (rows, starts, columns, values, inverses) =
                (&rows[..], &lower.starts[..], &lower.columns[..], self.lower, self.inverses);
            let (mut end, work) = (0, &mut *work);
            for run in runs {
                with_length!(run, LENGTH => for step in run.steps.clone() {
                    // SAFETY: rows and steps are below the height, and the values are those of the pattern.
                    unsafe {
                        let start = end;
                        end = if LENGTH < LONG { start + LENGTH } else { *starts.get_unchecked(step + 1) as usize };
                        let side = *b.get_unchecked(*rows.get_unchecked(step) as usize);
                        let mut sum = reduced::<T, WIDTH, LENGTH>(side, columns, values, start..end, work);
                        let inverse = *inverses.get_unchecked(step);
                        sum.iter_mut().for_each(|value| *value = *value * inverse);
                        *work.get_unchecked_mut(step) = sum;
                    }
                });
            }
        });
    }

    /// From those to the solutions, by column.
    pub fn backward<const WIDTH: usize>(self, work: &mut [[T; WIDTH]], x: &mut [[T; WIDTH]]) {
        let (Pivots { columns: order, upper, .. }, runs) = (self.pivots, &self.pivots.runs()[1]);
        assert!(x.len() >= order.len() && work.len() >= order.len());
        widest!({
            let (order, starts, columns, values) = (&order[..], &upper.starts[..], &upper.columns[..], self.upper);
            let (mut start, work, x) = (columns.len(), &mut *work, &mut *x);
            for run in runs.iter().rev() {
                with_length!(run, LENGTH => for step in run.steps.clone().rev() {
                    // SAFETY: columns and steps are below the height, and the values are those of the pattern.
                    unsafe {
                        let end = start;
                        start = if LENGTH < LONG { end - LENGTH } else { *starts.get_unchecked(step) as usize };
                        let sum = reduced::<T, WIDTH, LENGTH>(*work.get_unchecked(step), columns, values, start..end, work);
                        *work.get_unchecked_mut(step) = sum;
                        *x.get_unchecked_mut(*order.get_unchecked(step) as usize) = sum;
                    }
                });
            }
        });
    }
}

/// `sum` less a row of a factor times what is known. In a long row, several sums shorten the wait for each addition.
///
/// # Safety
/// `columns` and `values` must have the entries, and `known` each of their columns.
#[inline(always)]
unsafe fn reduced<T: Scalar, const WIDTH: usize, const LENGTH: usize>(
    mut sum: [T; WIDTH],
    columns: &[u32],
    values: &[T],
    Range { start: mut entry, end }: Range<usize>,
    known: &[[T; WIDTH]],
) -> [T; WIDTH] {
    let take = |sum: &mut [T; WIDTH], entry: usize| {
        // SAFETY: the caller's promise.
        let (value, known) =
            unsafe { (*values.get_unchecked(entry), known.get_unchecked(*columns.get_unchecked(entry) as usize)) };
        for lane in 0..WIDTH {
            sum[lane] -= value * known[lane];
        }
    };
    if LENGTH < LONG {
        for k in 0..LENGTH {
            take(&mut sum, entry + k);
        }
        return sum;
    }
    let mut others = [[T::default(); WIDTH]; 3];
    while entry + 4 <= end {
        take(&mut others[0], entry);
        take(&mut others[1], entry + 1);
        take(&mut others[2], entry + 2);
        take(&mut sum, entry + 3);
        entry += 4;
    }
    for (k, other) in others.iter_mut().enumerate() {
        if entry + k < end {
            take(other, entry + k);
        }
    }
    for lane in 0..WIDTH {
        others[0][lane] += others[1][lane];
        sum[lane] += others[2][lane];
        sum[lane] += others[0][lane];
    }
    sum
}
