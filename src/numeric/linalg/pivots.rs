//! Chooses the pivots of a sparse LU and finds the pattern of its factors.
//!
//! Elimination goes row by row and picks a pivot within the row, so the scale of an equation does not matter.

use super::{Breakdown, Matching, Pattern, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// A pivot is at least this fraction of the largest entry left in its row.
const THRESHOLD: f64 = 0.005;
/// A pivot below this fraction of its row's original entries is rounding noise.
pub const NOISE: f64 = 1e-15;
const FREE: u32 = u32::MAX;

/// Step `k` eliminates `rows[k]` on `columns[k]`. The factors are indexed by step and leave out their diagonals.
pub struct Pivots {
    pub(super) pattern: Arc<Pattern>,
    pub(super) rows: Vec<u32>,
    pub(super) columns: Vec<u32>,
    /// For each entry of the matrix, the step of its column.
    pub(super) places: Vec<u32>,
    pub(super) lower: Pattern,
    pub(super) upper: Pattern,
    /// The size of the factors when the rows were last ordered.
    ordered_size: usize,
}

impl Pivots {
    /// Puts large entries on the diagonal, orders them for little fill, and pivots where that is not enough.
    pub fn new<T: Scalar>(pattern: &Arc<Pattern>, values: &[T]) -> Result<Pivots, Breakdown> {
        check_finite(pattern, values)?;
        let size = pattern.height();
        let Matching { column_of, row_of } = Matching::new(pattern, size, &costs(pattern, values));
        if let (Some(row), Some(column)) =
            (column_of.iter().position(Option::is_none), row_of.iter().position(Option::is_none))
        {
            return Err(Breakdown::Singular { row, column });
        }
        let [column_of, row_of] = [column_of, row_of].map(|side| side.into_iter().flatten().collect::<Vec<u32>>());
        let rows = minimum_degree(pattern, &row_of);
        let columns = rows.iter().map(|&row| column_of[row as usize]).collect();
        eliminate(pattern, values, rows, columns)
    }

    /// Pivots for new values, as close to these as is stable and sparse.
    pub fn revise<T: Scalar>(&self, values: &[T]) -> Result<Pivots, Breakdown> {
        check_finite(&self.pattern, values)?;
        let revised = eliminate(&self.pattern, values, self.rows.clone(), self.columns.clone())?;
        if revised.size() > self.ordered_size + self.ordered_size / 4 {
            return Pivots::new(&self.pattern, values);
        }
        Ok(Pivots { ordered_size: self.ordered_size, ..revised })
    }

    /// The row and the column of each step.
    pub fn order(&self) -> [&[u32]; 2] {
        [&self.rows, &self.columns]
    }

    /// The number of entries in the factors.
    pub fn size(&self) -> usize {
        self.rows.len() + self.lower.columns.len() + self.upper.columns.len()
    }
}

fn check_finite<T: Scalar>(pattern: &Pattern, values: &[T]) -> Result<(), Breakdown> {
    match pattern.entries().zip(values).find(|(_, value)| !value.size().is_finite()) {
        Some(((row, column), _)) => Err(Breakdown::NotFinite { row: row as usize, column: column as usize }),
        None => Ok(()),
    }
}

fn largest<T: Scalar>(values: impl Iterator<Item = T>) -> f64 {
    values.map(T::size).fold(0.0, f64::max)
}

/// Least total cost is the greatest product of the diagonal.
fn costs<T: Scalar>(pattern: &Pattern, values: &[T]) -> Vec<u32> {
    let of_row = |row| {
        let values = &values[pattern.range(row)];
        let top = largest(values.iter().copied());
        values.iter().map(move |value| ((top / value.size()).log2().min(200.0) * 64.0) as u32)
    };
    (0..pattern.height()).flat_map(of_row).collect()
}

/// AMD sets nearly dense rows and columns aside and orders them last.
fn minimum_degree(pattern: &Pattern, row_of: &[u32]) -> Vec<u32> {
    let entries: Vec<_> = pattern.entries().map(|(row, column)| (row, row_of[column as usize])).collect();
    let (matched, _) = Pattern::from_entries(row_of.len(), &entries);
    let [starts, columns] =
        [matched.starts, matched.columns].map(|all| all.iter().map(|&k| k as isize).collect::<Vec<_>>());
    match amd::order(row_of.len() as isize, &starts, &columns, &amd::Control::default()) {
        Ok((order, ..)) => order.into_iter().map(|row| row as u32).collect(),
        Err(_) => (0..row_of.len() as u32).collect(),
    }
}

/// Gilbert-Peierls elimination with threshold pivoting. `columns` holds the preferred pivots.
fn eliminate<T: Scalar>(
    pattern: &Arc<Pattern>,
    values: &[T],
    rows: Vec<u32>,
    mut columns: Vec<u32>,
) -> Result<Pivots, Breakdown> {
    let size = rows.len();
    let mut lower = Pattern { starts: vec![0], columns: Vec::new() };
    let (mut upper, mut upper_values) = (lower.clone(), Vec::<T>::new());
    let mut step_of = vec![FREE; size];
    let mut wanted_at = vec![0; size];
    columns.iter().enumerate().for_each(|(step, &column)| wanted_at[column as usize] = step);
    let mut counts = vec![0u32; size];
    pattern.columns.iter().for_each(|&column| counts[column as usize] += 1);
    let (mut work, mut seen_at) = (vec![T::default(); size], vec![usize::MAX; size]);
    let (mut earlier, mut free) = (BinaryHeap::new(), Vec::new());

    for (step, &row) in rows.iter().enumerate() {
        let row = row as usize;
        // The row itself goes in first, as minus one times its entries; then each earlier row that it meets.
        let (mut factor, mut source) = (T::from(-1.0), (pattern.row(row), &values[pattern.range(row)]));
        let noise = NOISE * largest(source.1.iter().copied());
        loop {
            for (&column, &value) in source.0.iter().zip(source.1) {
                let at = column as usize;
                if seen_at[at] != step {
                    (seen_at[at], work[at]) = (step, T::default());
                    match step_of[at] {
                        FREE => free.push(column),
                        done => earlier.push(Reverse(done)),
                    }
                }
                work[at] -= factor * value;
            }
            let Some(Reverse(done)) = earlier.pop() else { break };
            lower.columns.push(done);
            let done = done as usize;
            (factor, source) = (work[columns[done] as usize], (upper.row(done), &upper_values[upper.range(done)]));
        }

        let preferred = columns[step];
        let least = (THRESHOLD * largest(free.iter().map(|&column| work[column as usize]))).max(noise);
        let stable = free.iter().copied().filter(|&column| work[column as usize].size() > least);
        let pivot = stable
            .min_by_key(|&column| (column != preferred, counts[column as usize], wanted_at[column as usize]))
            .ok_or(Breakdown::Singular { row, column: preferred as usize })?;
        columns.swap(step, wanted_at[pivot as usize]);
        wanted_at.swap(preferred as usize, pivot as usize);
        step_of[pivot as usize] = step as u32;

        let inverse = work[pivot as usize].inverse();
        for column in free.drain(..).filter(|&column| column != pivot) {
            upper.columns.push(column);
            upper_values.push(work[column as usize] * inverse);
        }
        lower.starts.push(lower.columns.len() as u32);
        upper.starts.push(upper.columns.len() as u32);
    }

    upper.columns.iter_mut().for_each(|column| *column = step_of[*column as usize]);
    for step in 0..size {
        let range = upper.range(step);
        upper.columns[range].sort_unstable();
    }
    let places = pattern.columns.iter().map(|&column| step_of[column as usize]).collect();
    let pivots = Pivots { pattern: pattern.clone(), rows, columns, places, lower, upper, ordered_size: 0 };
    Ok(Pivots { ordered_size: pivots.size(), ..pivots })
}
