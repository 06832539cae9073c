//! Chooses the pivots of a sparse LU and finds the pattern of its factors.
//!
//! Elimination goes row by row and picks a pivot within the row, so the scale of an equation does not matter.

use super::fringe::Fringe;
use super::reach::Reach;
use super::stability::{NOISE, Stability};
use super::{Breakdown, Matching, Pattern, Scalar};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, OnceLock};

/// A pivot is at least this fraction of the largest entry left in its row.
const THRESHOLD: f64 = 0.005;
/// The pivot that the order intends is kept until its row's entries grow to this share of their limit. Passing it over for a
/// regulator's gain would double the factors.
const INTENDED_GROWTH: f64 = 0.05;
/// A column is dense if it has more entries than the root of the height, or of this.
const LARGE: usize = 2500;
const MOST_REORDERINGS: usize = 4;
const FREE: u32 = u32::MAX;
/// A step that takes this many multiplications belongs to the core, as does each that follows from one.
const HEAVY: usize = 100;
/// So many rows of the core are eliminated side by side.
pub const PANEL: usize = 8;

/// Step `k` eliminates `rows[k]` on `columns[k]`. The factors are indexed by step and leave out their diagonals. Rows of
/// the upper one are not sorted.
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
    /// The first step of the core. In a grid that is the meshed part of the network, with few rows and most of the work.
    pub(super) core: usize,
    panels: OnceLock<Pattern>,
    fringe: OnceLock<Fringe>,
    reach: OnceLock<Reach>,
}

/// The pivots, and the values of the factors: the lower and the upper in the order of their patterns, and then the inverse
/// of each pivot. The upper factor has a unit diagonal.
type Elimination<T> = Result<(Pivots, Vec<T>), Breakdown>;

impl Pivots {
    /// Puts large entries on the diagonal, orders them for little fill, and pivots where that is not enough.
    pub fn new<T: Scalar>(pattern: &Arc<Pattern>, values: &[T]) -> Result<Pivots, Breakdown> {
        Ok(Pivots::with_factors(pattern, values)?.0)
    }

    pub(super) fn with_factors<T: Scalar>(pattern: &Arc<Pattern>, values: &[T]) -> Elimination<T> {
        check_finite(pattern, values)?;
        let size = pattern.height();
        let Matching { column_of, row_of } = Matching::new(pattern, size, &costs(pattern, values));
        if let (Some(row), Some(column)) =
            (column_of.iter().position(Option::is_none), row_of.iter().position(Option::is_none))
        {
            return Err(Breakdown::Singular { row, column });
        }
        let [column_of, row_of] = [column_of, row_of].map(|side| side.into_iter().flatten().collect::<Vec<u32>>());
        let mut rows = minimum_degree(pattern, &row_of);
        let in_order = |rows: &[u32]| {
            let columns = rows.iter().map(|&row| column_of[row as usize]).collect();
            eliminate(pattern, values, rows.to_vec(), columns, Stability::STRICT.growth_limit, None)
        };
        let (mut first, counts) = (in_order(&rows)?, pattern.column_counts(size));
        // A row that falls back on a dense column, such as the frequency's, would spread into all that read it. It waits.
        for _ in 0..MOST_REORDERINGS {
            let is_dense = |column: u32| (counts[column as usize] as usize).pow(2) > size.max(LARGE);
            let spreads = |&(&row, &column): &(&u32, &u32)| is_dense(column) && !is_dense(column_of[row as usize]);
            let mut early = first.0.rows.iter().zip(&first.0.columns).take(size - size.isqrt());
            let Some(step) = early.position(|pair| spreads(&pair)) else { break };
            rows[step..].rotate_left(1);
            match in_order(&rows) {
                Ok(sparser) if sparser.0.size() < first.0.size() => first = sparser,
                _ => break,
            }
        }
        let (steps, core) = first.0.by_levels();
        let [rows, columns] = first.0.order().map(|order| steps.iter().map(|&step| order[step]).collect());
        let second = eliminate(pattern, values, rows, columns, Stability::STRICT.growth_limit, None);
        Ok(second.map_or(first, |(pivots, factors)| (Pivots { core, ..pivots }, factors)))
    }

    /// The steps in an order that gives the same factors, and puts those that are alike and independent side by side.
    /// The processor then foresees the lengths of rows, and works on several at once. The core comes last, in the order
    /// that it has, in which neighbours read nearly the same rows. Its first step is given too.
    fn by_levels(&self) -> (Vec<usize>, usize) {
        let mut levels = vec![0u32; self.rows.len()];
        for step in 0..levels.len() {
            let work: usize = self.lower.row(step).iter().map(|&earlier| self.upper.row(earlier as usize).len()).sum();
            let below = self.lower.row(step).iter().map(|&earlier| levels[earlier as usize].saturating_add(1));
            let level = below.fold(if work >= HEAVY { u32::MAX } else { levels[step] }, u32::max);
            levels[step] = level;
            self.upper
                .row(step)
                .iter()
                .for_each(|&later| levels[later as usize] = levels[later as usize].max(level.saturating_add(1)));
        }
        let (mut steps, core): (Vec<usize>, Vec<usize>) = (0..levels.len()).partition(|&step| levels[step] < u32::MAX);
        steps.sort_by_cached_key(|&step| {
            let entries = self.pattern.row(self.rows[step] as usize);
            (levels[step], [self.lower.row(step), self.upper.row(step), entries].map(<[u32]>::len))
        });
        ([&steps[..], &core].concat(), steps.len())
    }

    /// Where the upper factor and the pivots start among the factors' values.
    pub(super) fn offsets(&self) -> [usize; 2] {
        [self.lower.columns.len(), self.lower.columns.len() + self.upper.columns.len()]
    }

    pub(super) fn fringe(&self) -> &Fringe {
        self.fringe.get_or_init(|| Fringe::new(self))
    }

    pub(super) fn reach(&self) -> &Reach {
        self.reach.get_or_init(|| Reach::new(self))
    }

    /// For each panel of the core, the earlier steps that any of its rows reads.
    pub(super) fn panels(&self) -> &Pattern {
        self.panels.get_or_init(|| {
            let read = |step: usize| {
                let panel = (step - self.core) / PANEL;
                let earlier = self.lower.row(step).iter().filter(move |&&it| (it as usize) < self.core + panel * PANEL);
                earlier.map(move |&earlier| (panel as u32, earlier))
            };
            let entries = Vec::from_iter((self.core..self.rows.len()).flat_map(read));
            Pattern::from_entries((self.rows.len() - self.core).div_ceil(PANEL), &entries).0
        })
    }

    /// Pivots for new values, as close to these as is stable and sparse.
    pub(super) fn revise<T: Scalar>(&self, values: &[T], growth_limit: f64) -> Elimination<T> {
        check_finite(&self.pattern, values)?;
        let (revised, factors) =
            eliminate(&self.pattern, values, self.rows.clone(), self.columns.clone(), growth_limit, Some(self))?;
        if revised.size() > self.ordered_size + self.ordered_size / 4 {
            return Pivots::with_factors(&self.pattern, values);
        }
        Ok((Pivots { ordered_size: self.ordered_size, core: self.core, ..revised }, factors))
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
    match values.iter().position(|value| !value.size().is_finite()).and_then(|entry| pattern.entries().nth(entry)) {
        Some((row, column)) => Err(Breakdown::NotFinite { row: row as usize, column: column as usize }),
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
pub(super) fn minimum_degree(pattern: &Pattern, row_of: &[u32]) -> Vec<u32> {
    let entries: Vec<_> = pattern.entries().map(|(row, column)| (row, row_of[column as usize])).collect();
    let (matched, _) = Pattern::from_entries(row_of.len(), &entries);
    let [starts, columns] =
        [matched.starts, matched.columns].map(|all| all.iter().map(|&k| k as isize).collect::<Vec<_>>());
    match amd::order(row_of.len() as isize, &starts, &columns, &amd::Control::default()) {
        Ok((order, ..)) => order.into_iter().map(|row| row as u32).collect(),
        Err(_) => (0..row_of.len() as u32).collect(),
    }
}

/// Gilbert-Peierls elimination with threshold pivoting. `columns` holds the preferred pivots. If they are those of
/// `earlier`, the rows that no change of pivot reaches take their patterns from it.
fn eliminate<T: Scalar>(
    pattern: &Arc<Pattern>,
    values: &[T],
    rows: Vec<u32>,
    mut columns: Vec<u32>,
    growth_limit: f64,
    earlier: Option<&Pivots>,
) -> Elimination<T> {
    let size = rows.len();
    let room = earlier.map_or(0, |earlier| earlier.size() / 2);
    let [mut lower, mut upper] = [(); 2].map(|()| Pattern { starts: vec![0], columns: Vec::with_capacity(room) });
    let [mut lower_values, mut upper_values, mut inverses] = [2 * room, room, size].map(Vec::<T>::with_capacity);
    let mut step_of = vec![FREE; size];
    let mut wanted_at = vec![0; size];
    columns.iter().enumerate().for_each(|(step, &column)| wanted_at[column as usize] = step);
    let counts = pattern.column_counts(size);
    let (mut work, mut seen_at) = (vec![T::default(); size], vec![usize::MAX; size]);
    let (mut pending, mut free) = (BinaryHeap::new(), Vec::new());
    // Whether each step has the pivot and the upper pattern that it had earlier.
    let mut is_same = vec![false; size];

    for (step, &row) in rows.iter().enumerate() {
        let own = pattern.range(row as usize);
        let known = earlier.filter(|old| old.lower.row(step).iter().all(|&done| is_same[done as usize]));
        if let Some(old) = known {
            free.extend(old.upper.row(step).iter().map(|&later| old.columns[later as usize]));
            free.push(old.columns[step]);
        }
        let known = known.filter(|_| free.iter().all(|&column| step_of[column as usize] == FREE));
        if let Some(old) = known {
            lower.columns.extend_from_slice(old.lower.row(step));
        } else {
            free.clear();
            let mut source = pattern.row(row as usize);
            loop {
                for &column in source.iter().filter(|&&at| std::mem::replace(&mut seen_at[at as usize], step) != step) {
                    match step_of[column as usize] {
                        FREE => free.push(column),
                        done => pending.push(Reverse(done)),
                    }
                }
                let Some(Reverse(done)) = pending.pop() else { break };
                lower.columns.push(done);
                source = upper.row(done as usize);
            }
        }
        lower.starts.push(lower.columns.len() as u32);

        let noise = NOISE * largest(values[own.clone()].iter().copied());
        pattern.row(row as usize).iter().zip(&values[own]).for_each(|(&column, &value)| work[column as usize] = value);
        for &done in lower.row(step) {
            let (factor, entries) =
                (std::mem::take(&mut work[columns[done as usize] as usize]), upper.range(done as usize));
            lower_values.push(factor);
            for (&column, &value) in upper.columns[entries.clone()].iter().zip(&upper_values[entries]) {
                work[column as usize] -= factor * value;
            }
        }

        let preferred = columns[step];
        let top = largest(free.iter().map(|&column| work[column as usize]));
        let exceeds = |column: u32, share: f64| work[column as usize].size() > noise.max(top * share);
        let others = free.iter().copied().filter(|&column| exceeds(column, THRESHOLD));
        let pivot = (exceeds(preferred, 1.0 / (INTENDED_GROWTH * growth_limit)).then_some(preferred))
            .or_else(|| others.min_by_key(|&column| (counts[column as usize], wanted_at[column as usize])))
            .ok_or(Breakdown::Singular { row: row as usize, column: preferred as usize })?;
        columns.swap(step, wanted_at[pivot as usize]);
        wanted_at.swap(preferred as usize, pivot as usize);
        step_of[pivot as usize] = step as u32;
        is_same[step] = earlier.is_some_and(|old| {
            let is_seen = |&later: &u32| seen_at[old.columns[later as usize] as usize] == step;
            let is_free = |&later: &u32| step_of[old.columns[later as usize] as usize] == FREE;
            let has_pattern = || {
                old.upper.row(step).len() + 1 == free.len()
                    && old.upper.row(step).iter().all(|later| is_seen(later) && is_free(later))
            };
            pivot == old.columns[step] && (known.is_some() || has_pattern())
        });

        let inverse = std::mem::take(&mut work[pivot as usize]).inverse();
        inverses.push(inverse);
        for column in free.drain(..).filter(|&column| column != pivot) {
            upper.columns.push(column);
            upper_values.push(std::mem::take(&mut work[column as usize]) * inverse);
        }
        upper.starts.push(upper.columns.len() as u32);
    }

    upper.columns.iter_mut().for_each(|column| *column = step_of[*column as usize]);
    let places = pattern.columns.iter().map(|&column| step_of[column as usize]).collect();
    let (pattern, (panels, fringe, reach)) = (pattern.clone(), Default::default());
    let pivots =
        Pivots { pattern, rows, columns, places, lower, upper, ordered_size: 0, core: 0, panels, fringe, reach };
    [upper_values, inverses].iter().for_each(|more| lower_values.extend_from_slice(more));
    Ok((Pivots { ordered_size: pivots.size(), ..pivots }, lower_values))
}
