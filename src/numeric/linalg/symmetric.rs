//! L D L' of a sparse complex symmetric matrix, and the diagonal of its inverse by Takahashi's recurrence.

use super::Pattern;
use faer::c64;

/// A pivot that cancels to less than this share of its row is replaced by that much, as no rows are exchanged.
const LEAST_PIVOT: f64 = 1e-14;

pub struct SymmetricFactors {
    /// The step at which each row is eliminated.
    steps: Vec<usize>,
    /// The columns of L below the diagonal, by step, each in order.
    columns: Vec<Vec<(usize, c64)>>,
    inverse_pivots: Vec<c64>,
}

impl SymmetricFactors {
    /// Each of `entries` stands for itself and its mirror image, off the diagonal. Repeats add up.
    pub fn new(diagonal: &[c64], entries: &[(usize, usize, c64)]) -> SymmetricFactors {
        let (size, steps) = (diagonal.len(), fill_reducing_steps(diagonal.len(), entries));
        let (mut columns, mut pivots) = (vec![Vec::new(); size], vec![c64::ZERO; size]);
        diagonal.iter().zip(&steps).for_each(|(&value, &step)| pivots[step] = value);
        let mut scales: Vec<f64> = pivots.iter().map(|pivot| pivot.norm()).collect();
        for &(row, column, value) in entries {
            let (row, column) = (steps[row], steps[column]);
            columns[row.min(column)].push((row.max(column), value));
            [row, column].into_iter().for_each(|step| scales[step] += value.norm());
        }
        for step in 0..size {
            let mut column = merged(std::mem::take(&mut columns[step]));
            let least = LEAST_PIVOT * scales[step];
            let inverse = if pivots[step].norm() < least { c64::new(0.0, -least) } else { pivots[step] }.inv();
            for (at, &(row, value)) in column.iter().enumerate() {
                let factor = value * inverse;
                pivots[row] -= factor * value;
                columns[row].extend(column[at + 1..].iter().map(|&(other, value)| (other, -factor * value)));
            }
            column.iter_mut().for_each(|(_, value)| *value *= inverse);
            (columns[step], pivots[step]) = (column, inverse);
        }
        SymmetricFactors { steps, columns, inverse_pivots: pivots }
    }

    pub fn solve(&self, b: &[c64]) -> Vec<c64> {
        let mut x = vec![c64::ZERO; b.len()];
        b.iter().zip(&self.steps).for_each(|(&value, &step)| x[step] = value);
        for (step, column) in self.columns.iter().enumerate() {
            let known = x[step];
            column.iter().for_each(|&(row, factor)| x[row] -= factor * known);
        }
        for (step, column) in self.columns.iter().enumerate().rev() {
            let later: c64 = column.iter().map(|&(row, factor)| factor * x[row]).sum();
            x[step] = x[step] * self.inverse_pivots[step] - later;
        }
        self.steps.iter().map(|&step| x[step]).collect()
    }

    /// It needs only those entries of the inverse that lie on the pattern of L.
    pub fn inverse_diagonal(&self) -> Vec<c64> {
        let mut diagonal = self.inverse_pivots.clone();
        let mut below: Vec<Vec<c64>> = vec![Vec::new(); diagonal.len()];
        for (step, column) in self.columns.iter().enumerate().rev() {
            let mut own: Vec<c64> = column.iter().map(|&(row, factor)| -factor * diagonal[row]).collect();
            for (at, &(row, factor)) in column.iter().enumerate() {
                // The rows further down this column are among those of that row's column.
                let mut known = self.columns[row].iter().zip(&below[row]);
                for (further, &(other, other_factor)) in column.iter().enumerate().skip(at + 1) {
                    let between = known.find(|((row, _), _)| *row == other).map_or(c64::ZERO, |(_, &value)| value);
                    own[at] -= other_factor * between;
                    own[further] -= factor * between;
                }
            }
            diagonal[step] -= column.iter().zip(&own).map(|(&(_, factor), &value)| factor * value).sum::<c64>();
            below[step] = own;
        }
        self.steps.iter().map(|&step| diagonal[step]).collect()
    }
}

fn merged(mut column: Vec<(usize, c64)>) -> Vec<(usize, c64)> {
    column.sort_by_key(|&(row, _)| row);
    column.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|(_, value)| value).sum())).collect()
}

fn fill_reducing_steps(size: usize, entries: &[(usize, usize, c64)]) -> Vec<usize> {
    let places = entries.iter().map(|&(row, column, _)| (row, column)).chain((0..size).map(|row| (row, row)));
    let places: Vec<(u32, u32)> = places.map(|(row, column)| (row as u32, column as u32)).collect();
    let mut steps = vec![0; size];
    let order = super::pivots::minimum_degree(&Pattern::from_entries(size, &places).0, &Vec::from_iter(0..size as u32));
    order.into_iter().enumerate().for_each(|(step, row)| steps[row as usize] = step);
    steps
}
