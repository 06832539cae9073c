//! Minimises a sum of squares, norms and penalties of dense affine rows over a box.
//!
//! A general conic solver gives every square and norm variables of its own, and cannot use the fact that
//! rows are dense within an episode or two and zero elsewhere. Here those variables are eliminated in closed
//! form, which leaves a barrier method whose Newton matrix is block tridiagonal and as small as the decisions.

mod banded;
mod barrier;
mod certificate;
mod follower;
mod gram;
mod overshoots;
mod quadratic;
mod smoothed;
#[cfg(test)]
mod tests;

use crate::numeric::linalg::add_scaled;
pub use crate::numeric::linalg::dot;
pub use barrier::{minimise, minimise_from};
pub use certificate::certify;
pub use follower::Follower;
use gram::Gram;
pub use quadratic::Quadratic;

/// `constant + slope . x[start..]`
#[derive(Clone, Debug, Default)]
pub struct Affine {
    pub constant: f64,
    pub start: usize,
    pub slope: Vec<f64>,
}

impl Affine {
    pub fn constant(constant: f64) -> Affine {
        Affine { constant, ..Affine::default() }
    }

    pub fn end(&self) -> usize {
        self.start + self.slope.len()
    }

    /// Adds `factor * slope` at the columns from `start`.
    pub fn add(&mut self, start: usize, factor: f64, slope: &[f64]) {
        if slope.is_empty() {
            return;
        }
        self.cover(start, start + slope.len());
        add_scaled(&mut self.slope[start - self.start..], factor, slope);
    }

    pub fn add_row(&mut self, factor: f64, row: &Affine) {
        if factor != 0.0 {
            self.constant += factor * row.constant;
            self.add(row.start, factor, &row.slope);
        }
    }

    pub fn slope_at(&self, column: usize) -> f64 {
        column.checked_sub(self.start).and_then(|at| self.slope.get(at)).copied().unwrap_or(0.0)
    }

    /// Gives the slope at a column, and leaves zero there.
    pub fn take(&mut self, column: usize) -> f64 {
        column.checked_sub(self.start).and_then(|at| self.slope.get_mut(at)).map_or(0.0, std::mem::take)
    }

    /// Puts a row in the place of a column.
    pub fn substitute(&mut self, column: usize, by: &Affine) {
        let factor = self.take(column);
        self.add_row(factor, by);
    }

    /// The most that it comes to, times a sign, with each column in its range.
    pub fn highest(&self, sign: f64, range: impl Fn(usize) -> (f64, f64)) -> f64 {
        let most = |(slope, (low, high)): (&f64, (f64, f64))| (sign * slope * low).max(sign * slope * high);
        sign * self.constant + self.slope.iter().zip((self.start..).map(range)).map(most).sum::<f64>()
    }

    /// Adds `factor * slope` at some columns, which are in order.
    pub fn add_at(&mut self, columns: &[usize], factor: f64, slope: &[f64]) {
        let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else { return };
        if last - first + 1 == columns.len() {
            return self.add(first, factor, slope);
        }
        self.cover(first, last + 1);
        columns.iter().zip(slope).for_each(|(column, other)| self.slope[column - self.start] += factor * other);
    }

    fn cover(&mut self, start: usize, end: usize) {
        if self.slope.is_empty() {
            self.start = start;
        } else if start < self.start {
            self.slope.splice(..0, std::iter::repeat_n(0.0, self.start - start));
            self.start = start;
        }
        self.slope.resize(self.end().max(end) - self.start, 0.0);
    }

    /// How much the row changes along a direction.
    pub fn along(&self, direction: &[f64]) -> f64 {
        dot(&self.slope, &direction[self.start..self.end()])
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        self.constant + self.along(x)
    }
}

/// A sum of squared rows, kept as `constant + 2 cross . x + x' gram x` over the columns that they span.
/// That is smaller than the rows.
pub struct Squares {
    constant: f64,
    cross: Vec<f64>,
    gram: Gram,
}

impl Squares {
    pub fn new(rows: Vec<Affine>) -> Squares {
        let moving = Vec::from_iter(rows.iter().filter(|row| !row.slope.is_empty()));
        let start = moving.iter().map(|row| row.start).min().unwrap_or(0);
        let span = start..moving.iter().map(|row| row.end()).max().unwrap_or(0);
        let mut cross = vec![0.0; span.len()];
        moving.iter().for_each(|row| add_scaled(&mut cross[row.start - start..], row.constant, &row.slope));
        let constant = rows.iter().fold(0.0, |sum, row| sum + row.constant * row.constant);
        Squares { constant, cross, gram: Gram::new(span, &moving) }
    }

    fn span(&self) -> std::ops::Range<usize> {
        self.gram.span.clone()
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        self.gram.times(&x[self.span()])
    }
}

/// `weight * max(row + sqrt(cone), 0)`
pub struct Hinge {
    pub row: Affine,
    pub cone: Option<Squares>,
    pub weight: f64,
}

#[derive(Default)]
pub struct BlockProblem {
    /// The bounds of each column, which hold zero.
    bounds: Vec<(f64, f64)>,
    /// Columns at which the Newton matrix may be cut into blocks.
    cuts: Vec<usize>,
    pub linear: Affine,
    pub squares: Vec<Squares>,
    /// Rows that count as max(row, 0)^2.
    pub overshoots: Vec<Affine>,
    /// Sums whose square roots count.
    pub norms: Vec<Squares>,
    /// The barrier of a norm or a cone counts this many times that of a bound.
    pub norm_weight: f64,
    pub hinges: Vec<Hinge>,
}

impl BlockProblem {
    pub fn new(bounds: Vec<(f64, f64)>, cuts: Vec<usize>) -> BlockProblem {
        BlockProblem { bounds, cuts, norm_weight: 1.0, ..BlockProblem::default() }
    }

    fn mu_of(&self, hinge: &Hinge, mu: f64) -> f64 {
        if hinge.cone.is_some() { mu * self.norm_weight } else { mu }
    }
}
