//! Numerical factors on known pivots, and solves with them.

use super::factors::Factors;
use super::pivots::PANEL;
use super::reach::Pending;
use super::stability::{NOISE, Stability};
use super::{Breakdown, Pattern, Pivots, Scalar};
use crate::numeric::vectors::widest;
use std::sync::Arc;

/// A row of the core passes a change on to those that read it if one of its entries moves by more than this.
const FELT: f64 = 1e-3;
/// Factors with a pivot that stands in for a zero must give a known solution back to within this.
const PROBE_ERROR: f64 = 1e-3;

/// After a failed `factor`, solves mean nothing until one succeeds.
pub struct Lu<T = f64> {
    pattern: Arc<Pattern>,
    pivots: Option<Arc<Pivots>>,
    /// The pivots that it was given.
    first: Option<Arc<Pivots>>,
    stability: Stability,
    factors: Vec<T>,
    work: Vec<T>,
    /// The rows of a panel, by column. It is all zeros between two factorisations.
    panel: Vec<Lanes<T>>,
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes<T>([T; PANEL]);

impl<T: Scalar> Lu<T> {
    /// Room for the factors of a square matrix. `pivots`, if given, are tried first.
    pub fn new(pattern: &Arc<Pattern>, pivots: Option<Arc<Pivots>>) -> Lu<T> {
        let (factors, work, panel) = Default::default();
        Lu {
            pattern: pattern.clone(),
            first: pivots.clone(),
            pivots,
            stability: Stability::STRICT,
            factors,
            work,
            panel,
        }
    }

    pub fn with(self, stability: Stability) -> Lu<T> {
        Lu { stability, ..self }
    }

    pub fn height(&self) -> usize {
        self.pattern.height()
    }

    /// Factors the matrix with one value per entry of the pattern, on the previous pivots if they are still stable.
    pub fn factor(&mut self, values: &[T]) -> Result<(), Breakdown> {
        // Values far from any solution can force pivots with much fill, which are left as soon as they can be.
        let sparser =
            self.first.clone().filter(|first| self.pivots.as_ref().is_some_and(|now| now.size() > 2 * first.size()));
        if let Some(first) = sparser {
            let crowded = self.pivots.replace(first.clone());
            if self.refactor(&first, values) {
                return Ok(());
            }
            self.pivots = crowded;
        }
        let (pivots, factors) = match self.pivots.clone() {
            Some(old) if self.refactor(&old, values) => return Ok(()),
            Some(old) => old.revise(values, self.stability.growth_limit)?,
            None => Pivots::with_factors(&self.pattern, values)?,
        };
        (self.pivots, self.factors) = (Some(Arc::new(pivots)), factors);
        Ok(())
    }

    /// False if a pivot is not stable.
    fn refactor(&mut self, pivots: &Pivots, values: &[T]) -> bool {
        self.factors.clear();
        self.factors.resize(pivots.size(), T::default());
        self.stability.is_perturbed = false;
        if !widest!(pivots.fringe().eliminate(pivots, values, &mut self.stability, &mut self.factors)) {
            return false;
        }
        self.panel.resize(if pivots.core < self.height() { self.height() } else { 0 }, Lanes::default());
        let is_stable = widest!(self.refactor_core(pivots, values));
        if !is_stable {
            self.panel.clear();
        }
        is_stable && (!self.stability.is_perturbed || self.solves_probe(values))
    }

    /// This fails if the matrix is singular, or if small pivots have cost too many digits.
    fn solves_probe(&mut self, values: &[T]) -> bool {
        let known = |column: u32| T::from(1.0 + f64::from(column.wrapping_mul(0x9e37_79b9)) / f64::from(u32::MAX));
        let side = |row: usize| {
            let mut sum = T::default();
            self.pattern
                .row(row)
                .iter()
                .zip(&values[self.pattern.range(row)])
                .for_each(|(&at, &by)| sum -= by * known(at));
            sum
        };
        let mut errors = Vec::from_iter((0..self.height()).map(side));
        self.solve(&mut errors);
        errors.iter_mut().zip(0..).for_each(|(error, column)| *error += known(column));
        errors.iter().all(|error| error.size() <= PROBE_ERROR)
    }

    /// One pass over an earlier row serves a whole panel. Each row gets the same bits as alone.
    #[inline(always)]
    fn refactor_core(&mut self, pivots: &Pivots, values: &[T]) -> bool {
        let Pivots { pattern, rows, places, lower, upper, .. } = pivots;
        let (both, inverses) = self.factors.split_at_mut(pivots.offsets()[1]);
        let ((lower_values, upper_values), work, panels) =
            (both.split_at_mut(pivots.offsets()[0]), &mut self.panel[..], pivots.panels());
        for (panel, first) in (pivots.core..rows.len()).step_by(PANEL).enumerate() {
            let (steps, mut scales) = (first..rows.len().min(first + PANEL), [0.0; PANEL]);
            for (lane, &row) in rows[steps.clone()].iter().enumerate() {
                let entries = pattern.range(row as usize);
                for (&place, &value) in places[entries.clone()].iter().zip(&values[entries]) {
                    work[place as usize].0[lane] = value;
                    scales[lane] += value.size();
                }
            }
            for &earlier in panels.row(panel) {
                Row::of(upper, upper_values, earlier as usize).take_from_each(work[earlier as usize], work);
            }
            for (lane, step) in steps.enumerate() {
                for (&earlier, stored) in lower.row(step).iter().zip(&mut lower_values[lower.range(step)]) {
                    *stored = std::mem::take(&mut work[earlier as usize].0[lane]);
                }
                let pivot = std::mem::take(&mut work[step].0[lane]);
                let Some(inverse) = self.stability.inverse(pivot, scales[lane]) else { return false };
                let mut is_stable = true;
                for (&place, stored) in upper.row(step).iter().zip(&mut upper_values[upper.range(step)]) {
                    *stored = std::mem::take(&mut work[place as usize].0[lane]) * inverse;
                    is_stable &= self.stability.admits(*stored);
                }
                if !is_stable {
                    return false;
                }
                inverses[step] = inverse;
                Row::of(upper, upper_values, step).take_from_each(work[step], work);
            }
        }
        true
    }

    /// Takes in new values for a few rows, with `value(row, entry)` for the whole matrix. Rows of the core that they hardly
    /// move are left as they are, so the factors are those of a matrix close to it. False if they are spoilt.
    pub fn refresh(&mut self, changed: &[u32], value: impl Fn(usize, usize) -> T) -> bool {
        let Some(pivots) = self.pivots.as_deref().filter(|it| it.size() == self.factors.len()) else { return false };
        let (Pivots { pattern, rows, places, lower, upper, .. }, reach) = (pivots, pivots.reach());
        let (both, inverses) = self.factors.split_at_mut(pivots.offsets()[1]);
        let ((lower_values, upper_values), mut pending) =
            (both.split_at_mut(pivots.offsets()[0]), Pending::new(rows.len()));
        changed.iter().for_each(|&row| pending.add(reach.step_of_row[row as usize]));
        self.work.clear();
        self.work.resize(rows.len(), T::default());
        let work = &mut self.work[..];
        while let Some(step) = pending.next() {
            let (row, mut scale, mut moved) = (rows[step] as usize, 0.0, 0.0_f64);
            for entry in pattern.range(row) {
                work[places[entry] as usize] = value(row, entry);
                scale += work[places[entry] as usize].size();
            }
            for (&earlier, stored) in lower.row(step).iter().zip(&mut lower_values[lower.range(step)]) {
                *stored = std::mem::take(&mut work[earlier as usize]);
                Row::of(upper, upper_values, earlier as usize).take_from(*stored, work);
            }
            let pivot = std::mem::take(&mut work[step]);
            let mut is_stable = pivot.size() > NOISE * scale;
            inverses[step] = pivot.inverse();
            for (&place, stored) in upper.row(step).iter().zip(&mut upper_values[upper.range(step)]) {
                let mut old = std::mem::replace(stored, std::mem::take(&mut work[place as usize]) * inverses[step]);
                old -= *stored;
                (moved, is_stable) =
                    (moved.max(old.size()), is_stable & (stored.size() <= self.stability.growth_limit));
            }
            if !is_stable {
                return false;
            } else if moved > if step < pivots.core { 0.0 } else { FELT } {
                reach.readers.row(step).iter().for_each(|&later| pending.add(later));
            }
        }
        true
    }

    /// Replaces `b` by the solution of A x = b.
    pub fn solve(&mut self, b: &mut [T]) {
        self.solve_block::<1>(b.as_chunks_mut().0);
    }

    /// Solves for `WIDTH` right-hand sides in one sweep of the factors. Each has the bits that it has alone.
    pub fn solve_block<const WIDTH: usize>(&mut self, b: &mut [[T; WIDTH]]) {
        let Some(pivots) = self.pivots.as_deref().filter(|it| it.size() == self.factors.len()) else { return };
        self.work.resize(self.work.len().max(b.len() * WIDTH), T::default());
        let (factors, work) = (Factors::new(pivots, &self.factors), self.work.as_chunks_mut::<WIDTH>().0);
        factors.forward(b, work);
        factors.backward(work, b);
    }

    pub(super) fn factors(&self) -> Option<Factors<'_, T>> {
        let pivots = self.pivots.as_deref().filter(|it| it.size() == self.factors.len())?;
        Some(Factors::new(pivots, &self.factors))
    }

    /// Replaces `b` by the solution of A' x = b.
    pub fn solve_transposed(&mut self, b: &mut [T]) {
        let Some(pivots) = self.pivots.as_deref().filter(|it| it.size() == self.factors.len()) else { return };
        let Pivots { rows, columns, lower, upper, .. } = pivots;
        self.work.clear();
        self.work.extend(columns.iter().map(|&column| b[column as usize]));
        let work = &mut self.work[..];
        let Factors { lower: lower_values, upper: upper_values, inverses, .. } = Factors::new(pivots, &self.factors);
        widest!({
            for step in 0..rows.len() {
                Row::of(upper, upper_values, step).take_from(work[step], work);
            }
            for (step, (&row, &inverse)) in rows.iter().zip(inverses).enumerate().rev() {
                b[row as usize] = work[step] * inverse;
                Row::of(lower, lower_values, step).take_from(b[row as usize], work);
            }
        });
    }
}

struct Row<'a, T> {
    places: &'a [u32],
    values: &'a [T],
}

impl<'a, T: Scalar> Row<'a, T> {
    #[inline(always)]
    fn of(pattern: &'a Pattern, values: &'a [T], step: usize) -> Row<'a, T> {
        let entries = pattern.range(step);
        Row { places: &pattern.columns[entries.clone()], values: &values[entries] }
    }

    #[inline(always)]
    fn take_from(self, factor: T, work: &mut [T]) {
        for (&place, &value) in self.places.iter().zip(self.values) {
            work[place as usize] -= factor * value;
        }
    }

    #[inline(always)]
    fn take_from_each(self, factors: Lanes<T>, work: &mut [Lanes<T>]) {
        for (&place, &value) in self.places.iter().zip(self.values) {
            let mut own = work[place as usize];
            for lane in 0..PANEL {
                own.0[lane] -= factors.0[lane] * value;
            }
            work[place as usize] = own;
        }
    }
}
