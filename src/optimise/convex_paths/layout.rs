//! Where the columns that some consecutive pieces read stand in their program. Those that are tied share a place, and those
//! without room have none.

use super::piece::Piece;
use super::structure::Structure;
use crate::optimise::block_barrier::{Affine, BlockProblem};
use std::ops::Range;
use std::sync::Arc;

/// Two values of a column that are this near are the same.
const SAME: f64 = 1e-9;

#[derive(Default)]
pub struct Layout {
    /// The columns of each step.
    steps: Vec<Range<usize>>,
    /// Consecutive columns, and the place of the first.
    runs: Vec<(Range<usize>, usize)>,
    /// The columns without room that are not zero.
    constants: Vec<(usize, f64)>,
    /// The range at each place.
    pub bounds: Vec<(f64, f64)>,
    /// The first place of each step that is not tied to the one before.
    cuts: Vec<usize>,
}

impl Layout {
    /// Of the pieces of the parts from `first` on. None if columns that are tied have no value in common.
    pub fn new(structure: &Structure, first: usize, pieces: &[Arc<Piece>]) -> Option<Layout> {
        let range = |column: usize| {
            let own = pieces.iter().find_map(|piece| piece.frame.as_ref()?.range(column));
            own.unwrap_or(structure.columns[column].range)
        };
        let vertices = (first..).zip(pieces).filter(|(part, _)| part % 2 == 0);
        let later = vertices.map(|(part, piece)| (structure.columns_at(part + 1), piece.tied));
        let steps = Vec::from_iter([(structure.columns_at(first), 0)].into_iter().chain(later));
        // Each group is the columns that are one, with their common range. It is listed at the first of them.
        let (mut groups, mut last) = (Vec::<(Vec<usize>, (f64, f64), bool)>::new(), Vec::<usize>::new());
        for (columns, tied) in &steps {
            last.truncate(*tied);
            last.iter().skip(columns.len()).for_each(|&group| groups[group].1 = common(groups[group].1, (0.0, 0.0)));
            last.truncate(columns.len());
            for (at, column) in columns.clone().enumerate() {
                if at == last.len() {
                    last.push(groups.len());
                    groups.push((Vec::new(), if at < *tied { (0.0, 0.0) } else { range(column) }, at == 0));
                }
                groups[last[at]].0.push(column);
                groups[last[at]].1 = common(groups[last[at]].1, range(column));
            }
        }
        let (mut this, mut places) = (Layout::default(), Vec::new());
        for (columns, (low, high), is_cut) in groups {
            this.cuts.extend(is_cut.then_some(this.bounds.len()));
            if low > high + SAME {
                return None;
            } else if low < high - SAME {
                places.extend(columns.iter().map(|&column| (column, this.bounds.len())));
                this.bounds.push((low, high));
            } else if low != 0.0 {
                this.constants.extend(columns.iter().map(|&column| (column, low)));
            }
        }
        places.sort_unstable();
        let runs =
            places.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b).map(|run| (run[0].0..run[0].0 + run.len(), run[0].1));
        Some(Layout { runs: runs.collect(), steps: steps.into_iter().map(|step| step.0).collect(), ..this })
    }

    pub fn program(&self) -> BlockProblem {
        BlockProblem::new(self.bounds.clone(), self.cuts.clone())
    }

    /// A row by the program's places.
    pub fn local(&self, row: &Affine) -> Affine {
        let held = self.constants.iter().map(|&(column, value)| value * row.slope_at(column));
        let mut local = Affine::constant(row.constant + held.sum::<f64>());
        for (columns, start) in &self.runs {
            let (first, end) = (columns.start.max(row.start), columns.end.min(row.end()));
            if first < end {
                local.add(start + first - columns.start, 1.0, &row.slope[first - row.start..end - row.start]);
            }
        }
        local
    }

    /// A point of the program, by every column up to the last that is read.
    pub fn whole(&self, x: &[f64]) -> Vec<f64> {
        let mut whole = vec![0.0; self.steps.last().map_or(0, |step| step.end)];
        self.runs
            .iter()
            .for_each(|(columns, start)| whole[columns.clone()].copy_from_slice(&x[*start..][..columns.len()]));
        self.constants.iter().for_each(|&(column, value)| whole[column] = value);
        whole
    }

    /// The reverse, of a point that may end early. Later steps then keep the inputs of its last.
    pub fn extended(&self, x: &[f64]) -> Vec<f64> {
        let (mut whole, mut last) = (self.whole(&vec![0.0; self.bounds.len()]), &[][..]);
        for columns in &self.steps {
            last = x.get(columns.clone()).unwrap_or(last);
            whole[columns.clone()].iter_mut().zip(last).for_each(|(own, x)| *own = *x);
        }
        let mut point = vec![0.0; self.bounds.len()];
        self.runs
            .iter()
            .for_each(|(columns, start)| point[*start..][..columns.len()].copy_from_slice(&whole[columns.clone()]));
        point
    }
}

fn common(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.max(b.0), a.1.min(b.1))
}
