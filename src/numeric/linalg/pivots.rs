//! Chooses the pivots of a sparse LU and finds the pattern of its factors.

use super::elimination::{eliminate, largest, revise};
use super::factors::{Run, runs};
use super::fringe::Fringe;
use super::reach::Reach;
use super::{Breakdown, Matching, Pattern, Scalar};
use std::sync::{Arc, OnceLock};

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
    runs: OnceLock<[Vec<Run>; 2]>,
}

/// The pivots, and the values of the factors: the lower and the upper in the order of their patterns, and then the inverse
/// of each pivot. The upper factor has a unit diagonal.
pub(super) type Factored<T> = (Pivots, Vec<T>);

impl Pivots {
    /// Puts large entries on the diagonal, orders them for little fill, and pivots where that is not enough.
    pub fn new<T: Scalar>(pattern: &Arc<Pattern>, values: &[T]) -> Result<Pivots, Breakdown> {
        Ok(Pivots::with_factors(pattern, values)?.0)
    }

    /// `places` are the steps of the columns of the matrix's entries.
    pub(super) fn of(
        pattern: &Arc<Pattern>,
        [rows, columns]: [Vec<u32>; 2],
        places: Vec<u32>,
        [lower, upper]: [Pattern; 2],
    ) -> Pivots {
        let (pattern, (panels, fringe, reach, runs)) = (pattern.clone(), Default::default());
        let pivots = Pivots {
            pattern,
            rows,
            columns,
            places,
            lower,
            upper,
            ordered_size: 0,
            core: 0,
            panels,
            fringe,
            reach,
            runs,
        };
        Pivots { ordered_size: pivots.size(), ..pivots }
    }

    pub(super) fn with_factors<T: Scalar>(pattern: &Arc<Pattern>, values: &[T]) -> Result<Factored<T>, Breakdown> {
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
        let first = eliminate(pattern, values, [rows, columns])?;
        let (steps, core) = first.0.by_levels();
        let order = first.0.order().map(|order| steps.iter().map(|&step| order[step]).collect());
        let second = eliminate(pattern, values, order);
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

    /// Those of the lower and of the upper factor.
    pub(super) fn runs(&self) -> &[Vec<Run>; 2] {
        self.runs.get_or_init(|| [&self.lower, &self.upper].map(runs))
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
    pub(super) fn revise<T: Scalar>(&self, values: &[T], growth_limit: f64) -> Result<Factored<T>, Breakdown> {
        check_finite(&self.pattern, values)?;
        match revise(self, values, growth_limit, self.ordered_size + self.ordered_size / 4)? {
            Some((revised, factors)) => {
                Ok((Pivots { ordered_size: self.ordered_size, core: self.core, ..revised }, factors))
            }
            None => Pivots::with_factors(&self.pattern, values),
        }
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
