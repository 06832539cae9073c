//! Minimises a sum of squares, norms and penalties of dense affine rows over a box.
//!
//! A general conic solver gives every square and norm variables of its own, and cannot use the fact that
//! rows are dense within an episode or two and zero elsewhere. Here those variables are eliminated in closed
//! form, which leaves a barrier method whose Newton matrix is block tridiagonal and as small as the decisions.

mod banded;
mod barrier;
mod smoothed;
#[cfg(test)]
mod tests;

use crate::linalg::vectorised;
pub use barrier::minimise;
use faer::Mat;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || dot_in_lanes(a, b),
    )
}

/// Separate sums let the compiler use vector instructions.
#[inline(always)]
fn dot_in_lanes(a: &[f64], b: &[f64]) -> f64 {
    let (mut lanes, (a_chunks, a_rest), (b_chunks, b_rest)) = ([0.0; 8], a.as_chunks::<8>(), b.as_chunks::<8>());
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    let [a, b, c, d] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
    (a + c) + (b + d) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[inline(always)]
fn add_scaled(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += factor * other);
}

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
        vectorised(
            #[inline(always)]
            || add_scaled(&mut self.slope[start - self.start..], factor, slope),
        );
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
    fn along(&self, direction: &[f64]) -> f64 {
        dot(&self.slope, &direction[self.start..self.end()])
    }

    fn at(&self, x: &[f64]) -> f64 {
        self.constant + self.along(x)
    }
}

/// A sum of squared rows, kept as `constant + 2 cross . x + x' gram x` over the columns that they span.
/// That is smaller than the rows, and stays in the cache.
pub struct Squares {
    start: usize,
    constant: f64,
    cross: Vec<f64>,
    /// Only the lower triangle is kept up.
    gram: Mat<f64>,
}

impl Squares {
    pub fn new(mut rows: Vec<Affine>) -> Squares {
        let moving = || rows.iter().filter(|row| !row.slope.is_empty());
        let (start, end) =
            (moving().map(|row| row.start).min().unwrap_or(0), moving().map(Affine::end).max().unwrap_or(0));
        let mut squares =
            Squares { start, constant: 0.0, cross: vec![0.0; end - start], gram: Mat::zeros(end - start, end - start) };
        for row in &mut rows {
            row.cover(start, end);
            squares.constant += row.constant * row.constant;
            add_scaled(&mut squares.cross, row.constant, &row.slope);
        }
        banded::add_outer_products(
            squares.gram.as_mut(),
            &rows.iter().map(|row| (1.0, &row.slope[..])).collect::<Vec<_>>(),
        );
        squares
    }

    fn span(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.cross.len()
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let (x, mut product) = (&x[self.span()], vec![0.0; self.cross.len()]);
        vectorised(
            #[inline(always)]
            || {
                for column in 0..x.len() {
                    let below = &self.gram.col_as_slice(column)[column..];
                    product[column] += dot_in_lanes(below, &x[column..]);
                    add_scaled(&mut product[column + 1..], x[column], &below[1..]);
                }
            },
        );
        product
    }
}

/// `weight * max(row + sqrt(cone), 0)`
pub struct Hinge {
    pub row: Affine,
    pub cone: Option<Squares>,
    pub weight: f64,
}

pub struct Program {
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
    pub hinges: Vec<Hinge>,
}

impl Program {
    pub fn new(bounds: Vec<(f64, f64)>, cuts: Vec<usize>) -> Program {
        Program {
            bounds,
            cuts,
            linear: Affine::default(),
            squares: Vec::new(),
            overshoots: Vec::new(),
            norms: Vec::new(),
            hinges: Vec::new(),
        }
    }
}
