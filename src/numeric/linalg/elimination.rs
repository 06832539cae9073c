//! Gilbert-Peierls elimination with threshold pivoting.
//!
//! It goes row by row and picks a pivot within the row, so the scale of an equation does not matter.

use super::pivots::Factored;
use super::stability::{NOISE, Stability};
use super::{Breakdown, Pattern, Pivots, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// A pivot is at least this fraction of the largest entry left in its row.
const THRESHOLD: f64 = 0.005;
/// The pivot that the order intends is kept until its row's entries grow to this share of their limit. Passing it over for a
/// regulator's gain would double the factors.
const INTENDED_GROWTH: f64 = 0.05;
/// A column is dense if it has more entries than this, and than the root of the height.
const DENSE: usize = 50;
const MOST_POSTPONED: usize = 64;
const FREE: u32 = u32::MAX;

/// The order has the rows, and their preferred pivots.
pub fn eliminate<T: Scalar>(
    pattern: &Arc<Pattern>,
    values: &[T],
    order: [Vec<u32>; 2],
) -> Result<Factored<T>, Breakdown> {
    let mut elimination = Elimination::new(pattern, values, order, Stability::STRICT.growth_limit, None);
    let (size, mut postponed) = (pattern.height(), 0);
    let is_dense = |count: u32| count as usize > DENSE.max(size.isqrt());
    while elimination.step() < size {
        let (step, is_known) = (elimination.step(), elimination.reduce());
        let pivot = elimination.pivot()?;
        let [chosen, preferred] = [pivot, elimination.columns[step]].map(|column| elimination.counts[column as usize]);
        // A row that falls back on a dense column, such as the frequency's, would spread into all that read it.
        if is_dense(chosen)
            && !is_dense(preferred)
            && step + postponed + size.isqrt() < size
            && postponed < MOST_POSTPONED
        {
            elimination.postpone();
            postponed += 1;
        } else {
            elimination.settle(pivot, is_known);
        }
    }
    Ok(elimination.finish())
}

/// The same in the order of earlier pivots. The rows that no change of pivot reaches take their patterns from those. None if
/// the factors would have more than `most` entries.
pub fn revise<T: Scalar>(
    earlier: &Pivots,
    values: &[T],
    growth_limit: f64,
    most: usize,
) -> Result<Option<Factored<T>>, Breakdown> {
    let order = earlier.order().map(Vec::from);
    let mut elimination = Elimination::new(&earlier.pattern, values, order, growth_limit, Some(earlier));
    for _ in 0..earlier.rows.len() {
        let is_known = elimination.reduce();
        elimination.settle(elimination.pivot()?, is_known);
        if earlier.rows.len() + elimination.lower_values.len() + elimination.upper_values.len() > most {
            return Ok(None);
        }
    }
    Ok(Some(elimination.finish()))
}

pub fn largest<T: Scalar>(values: impl Iterator<Item = T>) -> f64 {
    values.map(T::size).fold(0.0, f64::max)
}

struct Elimination<'a, T> {
    pattern: &'a Arc<Pattern>,
    values: &'a [T],
    growth_limit: f64,
    earlier: Option<&'a Pivots>,
    /// From the present step on, the columns are the preferred ones.
    rows: Vec<u32>,
    columns: Vec<u32>,
    /// Until the end, the upper factor names columns and not steps.
    lower: Pattern,
    upper: Pattern,
    lower_values: Vec<T>,
    upper_values: Vec<T>,
    inverses: Vec<T>,
    /// By column: the step that has it as pivot, the one that prefers it, its number of entries, its value in the present row,
    /// and the last row that had it.
    step_of: Vec<u32>,
    wanted_at: Vec<usize>,
    counts: Vec<u32>,
    work: Vec<T>,
    seen_by: Vec<u32>,
    /// The present row's columns that are no pivots yet.
    free: Vec<u32>,
    pending: BinaryHeap<Reverse<u32>>,
    /// Whether each step has the pivot and the upper pattern that it had earlier.
    is_same: Vec<bool>,
}

impl<'a, T: Scalar> Elimination<'a, T> {
    fn new(
        pattern: &'a Arc<Pattern>,
        values: &'a [T],
        [rows, columns]: [Vec<u32>; 2],
        growth_limit: f64,
        earlier: Option<&'a Pivots>,
    ) -> Self {
        let (size, room) = (rows.len(), earlier.map_or(0, |earlier| earlier.size() / 2));
        let [lower, upper] = [(); 2].map(|()| Pattern { starts: vec![0], columns: Vec::with_capacity(room) });
        let [lower_values, upper_values, inverses] = [2 * room, room, size].map(Vec::with_capacity);
        let (mut wanted_at, mut counts) = (vec![0; size], vec![0; size]);
        columns.iter().enumerate().for_each(|(step, &column)| wanted_at[column as usize] = step);
        pattern.columns.iter().for_each(|&column| counts[column as usize] += 1);
        Elimination {
            pattern,
            values,
            growth_limit,
            earlier,
            rows,
            columns,
            lower,
            upper,
            lower_values,
            upper_values,
            inverses,
            step_of: vec![FREE; size],
            wanted_at,
            counts,
            work: vec![T::default(); size],
            seen_by: vec![FREE; size],
            free: Vec::new(),
            pending: BinaryHeap::new(),
            is_same: vec![false; size],
        }
    }

    fn step(&self) -> usize {
        self.inverses.len()
    }

    /// Takes the earlier steps from the present row, and says whether its pattern was known.
    fn reduce(&mut self) -> bool {
        let (step, row) = (self.step(), self.rows[self.step()] as usize);
        let known = self.earlier.filter(|old| old.lower.row(step).iter().all(|&done| self.is_same[done as usize]));
        if let Some(old) = known {
            self.free.extend(old.upper.row(step).iter().map(|&later| old.columns[later as usize]));
            self.free.push(old.columns[step]);
        }
        let known = known.filter(|_| self.free.iter().all(|&column| self.step_of[column as usize] == FREE));
        match known {
            Some(old) => self.lower.columns.extend_from_slice(old.lower.row(step)),
            None => self.trace(row),
        }
        self.lower.starts.push(self.lower.columns.len() as u32);

        let (work, own) = (&mut self.work[..], &self.values[self.pattern.range(row)]);
        self.pattern.row(row).iter().zip(own).for_each(|(&column, &value)| work[column as usize] = value);
        for &done in self.lower.row(step) {
            let factor = std::mem::take(&mut work[self.columns[done as usize] as usize]);
            self.lower_values.push(factor);
            for (&column, &value) in
                self.upper.row(done as usize).iter().zip(&self.upper_values[self.upper.range(done as usize)])
            {
                work[column as usize] -= factor * value;
            }
        }
        known.is_some()
    }

    /// Finds the pattern of a row in both factors.
    fn trace(&mut self, row: usize) {
        let (mut source, seen_by) = (self.pattern.row(row), &mut self.seen_by[..]);
        self.free.clear();
        loop {
            for &column in
                source.iter().filter(|&&at| std::mem::replace(&mut seen_by[at as usize], row as u32) != row as u32)
            {
                match self.step_of[column as usize] {
                    FREE => self.free.push(column),
                    done => self.pending.push(Reverse(done)),
                }
            }
            let Some(Reverse(done)) = self.pending.pop() else { break };
            self.lower.columns.push(done);
            source = self.upper.row(done as usize);
        }
    }

    fn pivot(&self) -> Result<u32, Breakdown> {
        let (row, preferred) = (self.rows[self.step()] as usize, self.columns[self.step()]);
        let noise = NOISE * largest(self.values[self.pattern.range(row)].iter().copied());
        let top = largest(self.free.iter().map(|&column| self.work[column as usize]));
        let exceeds = |column: u32, share: f64| self.work[column as usize].size() > noise.max(top * share);
        let others = self.free.iter().copied().filter(|&column| exceeds(column, THRESHOLD));
        (exceeds(preferred, 1.0 / (INTENDED_GROWTH * self.growth_limit)).then_some(preferred))
            .or_else(|| others.min_by_key(|&column| (self.counts[column as usize], self.wanted_at[column as usize])))
            .ok_or(Breakdown::Singular { row, column: preferred as usize })
    }

    /// Undoes `reduce`, and puts the present row and its preferred pivot last.
    fn postpone(&mut self) {
        let step = self.step();
        self.free.drain(..).for_each(|column| self.work[column as usize] = T::default());
        self.lower.starts.pop();
        self.lower.columns.truncate(self.lower.starts[step] as usize);
        self.lower_values.truncate(self.lower.columns.len());
        self.seen_by.fill(FREE);
        self.rows[step..].rotate_left(1);
        self.columns[step..].rotate_left(1);
        self.columns.iter().enumerate().skip(step).for_each(|(step, &column)| self.wanted_at[column as usize] = step);
    }

    fn settle(&mut self, pivot: u32, is_known: bool) {
        let (step, row, preferred) = (self.step(), self.rows[self.step()], self.columns[self.step()]);
        self.columns.swap(step, self.wanted_at[pivot as usize]);
        self.wanted_at.swap(preferred as usize, pivot as usize);
        self.step_of[pivot as usize] = step as u32;
        self.is_same[step] = self.earlier.is_some_and(|old| {
            let is_left = |&later: &u32| {
                let column = old.columns[later as usize] as usize;
                self.seen_by[column] == row && self.step_of[column] == FREE
            };
            let has_pattern =
                || old.upper.row(step).len() + 1 == self.free.len() && old.upper.row(step).iter().all(is_left);
            pivot == old.columns[step] && (is_known || has_pattern())
        });
        let inverse = std::mem::take(&mut self.work[pivot as usize]).inverse();
        self.inverses.push(inverse);
        for column in self.free.drain(..).filter(|&column| column != pivot) {
            self.upper.columns.push(column);
            self.upper_values.push(std::mem::take(&mut self.work[column as usize]) * inverse);
        }
        self.upper.starts.push(self.upper.columns.len() as u32);
    }

    fn finish(mut self) -> Factored<T> {
        self.upper.columns.iter_mut().for_each(|column| *column = self.step_of[*column as usize]);
        let places = self.pattern.columns.iter().map(|&column| self.step_of[column as usize]).collect();
        [self.upper_values, self.inverses].iter().for_each(|more| self.lower_values.extend_from_slice(more));
        (Pivots::of(self.pattern, [self.rows, self.columns], places, [self.lower, self.upper]), self.lower_values)
    }
}
