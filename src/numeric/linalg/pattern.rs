//! Where a sparse matrix has entries.

use std::ops::Range;

/// Compressed rows. The columns of a row are sorted and distinct.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Pattern {
    /// The pattern of `(row, column)` entries, which may repeat, and the position of each in it.
    pub fn from_entries(height: usize, entries: &[(u32, u32)]) -> (Pattern, Vec<u32>) {
        let mut ends = vec![0; height + 1];
        entries.iter().for_each(|&(row, _)| ends[row as usize + 1] += 1);
        (0..height).for_each(|row| ends[row + 1] += ends[row]);
        let mut by_row = vec![(0, 0); entries.len()];
        for (k, &(row, column)) in entries.iter().enumerate() {
            by_row[ends[row as usize]] = (column, k as u32);
            ends[row as usize] += 1;
        }
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        let mut positions = vec![0; entries.len()];
        let mut start = 0;
        for &end in &ends[..height] {
            by_row[start..end].sort_unstable();
            for repeats in by_row[start..end].chunk_by(|a, b| a.0 == b.0) {
                repeats.iter().for_each(|&(_, k)| positions[k as usize] = pattern.columns.len() as u32);
                pattern.columns.push(repeats[0].0);
            }
            pattern.starts.push(pattern.columns.len() as u32);
            start = end;
        }
        (pattern, positions)
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    /// The positions of one row's entries.
    #[inline(always)]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.range(row)]
    }

    /// Every `(row, column)`, in storage order.
    pub fn entries(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        (0..self.height()).flat_map(|row| self.row(row).iter().map(move |&column| (row as u32, column)))
    }
}
