//! A symmetric block tridiagonal matrix, built from outer products and solved by block Cholesky.

use super::gram::Gram;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;
use triangular::BlockStructure::{Rectangular, TriangularLower};

/// Adds `sign * a * a'` to the lower triangle.
fn add_gram(target: MatMut<f64>, sign: f64, a: MatRef<f64>) {
    triangular::matmul(target, TriangularLower, Accum::Add, a, Rectangular, a.transpose(), Rectangular, sign, Par::Seq);
}

/// Stores the lower band alone. Entry (row, column) is at `row + column * stride`, so a square on the diagonal that is
/// no wider than `stride` is an ordinary dense matrix. Its upper triangle holds other entries, and is never touched.
pub struct Banded {
    band: Vec<f64>,
    stride: usize,
    blocks: Vec<Range<usize>>,
}

impl Banded {
    /// Keeps as many of `cuts` as leave each span within two neighbouring blocks.
    pub fn new(size: usize, cuts: &[usize], spans: impl Iterator<Item = Range<usize>>) -> Banded {
        let mut reach = vec![0; size + 1];
        spans.for_each(|span| reach[span.start] = reach[span.start].max(span.end));
        let mut blocks: Vec<Range<usize>> = Vec::new();
        let (mut start, mut needed) = (0, 0);
        for &end in cuts.iter().chain([&size]) {
            if end >= needed && end > start {
                needed = reach[start..end].iter().copied().max().unwrap_or(0);
                blocks.push(start..end);
                start = end;
            }
        }
        let pairs =
            blocks.iter().enumerate().map(|(index, block)| blocks.get(index + 1).unwrap_or(block).end - block.start);
        let stride = pairs.max().unwrap_or(0).next_multiple_of(8);
        Banded { band: vec![0.0; (size + 1) * (stride + 1)], stride, blocks }
    }

    /// A column from its diagonal entry down to the row before `end`.
    fn column(&mut self, column: usize, end: usize) -> &mut [f64] {
        &mut self.band[column * self.stride..][column..end]
    }

    fn square(&mut self, start: usize, width: usize) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_with_stride_mut(
            &mut self.band[start * (self.stride + 1)..],
            width,
            width,
            self.stride,
        )
    }

    /// The width of a block, and of it with the next.
    fn widths(&self, index: usize) -> (usize, usize) {
        let width = self.blocks[index].len();
        (width, width + self.blocks.get(index + 1).map_or(0, Range::len))
    }

    pub fn clear(&mut self) {
        for index in 0..self.blocks.len() {
            let (block, (_, both)) = (self.blocks[index].clone(), self.widths(index));
            block.clone().for_each(|column| self.column(column, block.start + both).fill(0.0));
        }
    }

    pub fn add_diagonal(&mut self, column: usize, value: f64) {
        self.column(column, column + 1)[0] += value;
    }

    /// Adds `weight * slope * slope'` for each row, one product for each run of columns. Weights are not negative.
    pub fn add_rows(&mut self, mut rows: Vec<(usize, f64, &[f64])>) {
        rows.sort_by_key(|(start, _, slope)| (*start, slope.len()));
        for run in rows.chunk_by(|a, b| (a.0, a.2.len()) == (b.0, b.2.len())) {
            let (start, width) = (run[0].0, run[0].2.len());
            let mut scaled = Vec::with_capacity(width * run.len());
            for (root, slope) in run.iter().map(|(_, weight, slope)| (weight.sqrt(), slope)) {
                scaled.extend(slope.iter().map(|entry| root * entry));
            }
            add_gram(self.square(start, width), 1.0, MatRef::from_column_major_slice(&scaled, width, run.len()));
        }
    }

    /// Adds `factor * gram - taken * slope * slope'`.
    pub fn add_projected(&mut self, factor: f64, gram: &Gram, taken: f64, slope: &[f64]) {
        gram.add_into(&mut self.band[gram.span.start * (self.stride + 1)..], self.stride, factor, taken, slope);
    }

    /// Factorises in place and solves. None if the matrix is not positive definite.
    pub fn solve(&mut self, right: &mut [f64]) -> Option<()> {
        let size = right.len();
        self.solve_all(MatMut::from_column_major_slice_mut(right, size, 1))
    }

    /// The same for each column of a matrix.
    pub fn solve_all(&mut self, mut right: MatMut<f64>) -> Option<()> {
        let width = self.blocks.iter().map(Range::len).max().unwrap_or(0);
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default()));
        for index in 0..self.blocks.len() {
            let (block, (width, both)) = (self.blocks[index].clone(), self.widths(index));
            let (mut diagonal, _, mut below, next) = self.square(block.start, both).split_at_mut(width, width);
            let stack = MemStack::new(&mut memory);
            cholesky_in_place(diagonal.rb_mut(), LltRegularization::default(), Par::Seq, stack, Default::default())
                .ok()?;
            solve_lower_triangular_in_place(diagonal.rb(), below.rb_mut().transpose_mut(), Par::Seq);
            add_gram(next, -1.0, below.rb());
            let (mut own, later) = right.rb_mut().subrows_mut(block.start, both).split_at_row_mut(width);
            solve_lower_triangular_in_place(diagonal.rb(), own.rb_mut(), Par::Seq);
            matmul(later, Accum::Add, below.rb(), own.rb(), -1.0, Par::Seq);
        }
        for index in (0..self.blocks.len()).rev() {
            let (block, (width, both)) = (self.blocks[index].clone(), self.widths(index));
            let (diagonal, _, below, _) = self.square(block.start, both).split_at(width, width);
            let (mut own, later) = right.rb_mut().subrows_mut(block.start, both).split_at_row_mut(width);
            matmul(own.rb_mut(), Accum::Add, below.transpose(), later.rb(), -1.0, Par::Seq);
            solve_upper_triangular_in_place(diagonal.transpose(), own, Par::Seq);
        }
        Some(())
    }
}
