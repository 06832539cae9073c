//! The sum of `slope * slope'` over some rows.
//!
//! Every Newton step reads each such matrix twice, and they do not all fit in the cache. So only the lower triangle is kept,
//! in the order in which it is read.

use super::Affine;
use crate::numeric::vectors::widest;
use std::ops::Range;

const SIDE: usize = 4;
/// A matrix is kept by its entries if its rows fill less than one in so many.
const SPARSE: usize = 16;

type Strip = [f64; SIDE];

#[derive(Clone)]
pub struct Gram {
    pub span: Range<usize>,
    /// Square tiles of columns, from the diagonal down and then from left to right, with zeros beyond the span.
    tiles: Vec<[Strip; SIDE]>,
    /// What is added to those, as `(row, column, value)` on and below the diagonal.
    entries: Vec<(usize, usize, f64)>,
}

impl Gram {
    /// The rows must lie within the span.
    pub fn new(span: Range<usize>, rows: &[&Affine]) -> Gram {
        let mut gram = Gram { span, tiles: Vec::new(), entries: Vec::new() };
        for row in rows {
            let filled = || (row.start.saturating_sub(gram.span.start)..).zip(&row.slope).filter(|it| *it.1 != 0.0);
            if gram.entries.len() + filled().count().pow(2) > gram.span.len().pow(2) / SPARSE {
                gram.entries.clear();
                gram.add(1.0, rows);
                break;
            }
            let pairs = filled().flat_map(|(row, a)| filled().map(move |(column, b)| (row, column, a * b)));
            gram.entries.extend(pairs.filter(|(row, column, _)| row >= column));
        }
        gram
    }

    fn strips(&self) -> usize {
        self.span.len().div_ceil(SIDE)
    }

    fn padded(&self, vector: &[f64]) -> Vec<Strip> {
        let mut strips = vec![[0.0; SIDE]; self.strips()];
        strips.as_flattened_mut()[..vector.len()].copy_from_slice(vector);
        strips
    }

    /// Each number of a strip of columns, with its tiles.
    #[inline(always)]
    fn panels(&self) -> impl Iterator<Item = (usize, &[[Strip; SIDE]])> {
        let (mut rest, strips) = (&self.tiles[..], self.strips());
        (0..strips).map_while(move |strip| Some((strip, rest.split_off(..strips - strip)?)))
    }

    /// Adds `sign` times the products of more rows.
    pub fn add(&mut self, sign: f64, rows: &[&Affine]) {
        /// So many rows stay in the nearest cache together.
        const AT_ONCE: usize = 32;
        let strips = self.strips();
        for rows in rows.chunks(AT_ONCE) {
            self.tiles.resize(strips * (strips + 1) / 2, Default::default());
            let (mut by_strip, mut own) = (vec![[0.0; SIDE]; strips * rows.len()], self.padded(&[]));
            for (place, row) in rows.iter().enumerate().filter(|(_, row)| !row.slope.is_empty()) {
                own.as_flattened_mut()[row.start - self.span.start..][..row.slope.len()].copy_from_slice(&row.slope);
                own.iter_mut()
                    .zip(by_strip.chunks_mut(rows.len()))
                    .for_each(|(own, all)| all[place] = std::mem::take(own));
            }
            let mut tiles = self.tiles.iter_mut();
            for (strip, columns) in by_strip.chunks(rows.len()).enumerate() {
                widest!({
                    for (rows, tile) in by_strip.chunks(rows.len()).skip(strip).zip(&mut tiles) {
                        let mut sums = [[0.0; SIDE]; SIDE];
                        for (row, column) in rows.iter().zip(columns) {
                            for k in 0..SIDE {
                                sums[k] = plus(sums[k], column[k], *row);
                            }
                        }
                        for k in 0..SIDE {
                            tile[k] = plus(tile[k], sign, sums[k]);
                        }
                    }
                });
            }
        }
    }

    /// The product with a vector over the span.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (x, mut product) = (self.padded(vector), self.padded(&[]));
        for (strip, tiles) in self.panels() {
            let (own, mut mirrored) = (x[strip], [[0.0; SIDE]; SIDE]);
            widest!({
                let mut sums = [[0.0; SIDE]; SIDE];
                for ((tile, x), product) in tiles.iter().zip(&x[strip..]).zip(&mut product[strip..]).skip(1) {
                    let mut sum = *product;
                    for k in 0..SIDE {
                        sum = plus(sum, own[k], tile[k]);
                        for lane in 0..SIDE {
                            sums[k][lane] += tile[k][lane] * x[lane];
                        }
                    }
                    *product = sum;
                }
                mirrored = sums;
            });
            for k in 0..SIDE {
                product[strip] = plus(product[strip], own[k], tiles[0][k]);
                product[strip][k] += mirrored[k].iter().sum::<f64>();
            }
        }
        let mut product = product.into_flattened();
        product.truncate(vector.len());
        for &(row, column, value) in &self.entries {
            product[row] += value * vector[column];
            product[column] += if row == column { 0.0 } else { value * vector[row] };
        }
        product
    }

    /// Adds `factor` times itself, less `taken * slope * slope'`, to the lower triangle of a matrix whose entry (row, column)
    /// is at `row + column * stride`. It also adds zero to the few places past the end of each column.
    pub fn add_into(&self, matrix: &mut [f64], stride: usize, factor: f64, taken: f64, slope: &[f64]) {
        self.entries.iter().for_each(|&(row, column, value)| matrix[row + column * stride] += factor * value);
        let (slope, mut panels) = (self.padded(slope), self.panels());
        widest!({
            for (strip, own) in slope.iter().enumerate() {
                let (tiles, first) = (panels.next().and_then(|(_, tiles)| tiles.split_first()), strip * SIDE);
                for k in 0..SIDE.min(self.span.len() - first) {
                    let (column, by) = (&mut matrix[first + (first + k) * stride..], -taken * own[k]);
                    for row in k..SIDE {
                        column[row] += tiles.map_or(0.0, |(tile, _)| factor * tile[k][row]) + by * own[row];
                    }
                    let below = column[SIDE..].as_chunks_mut::<SIDE>().0.iter_mut().zip(&slope[strip + 1..]);
                    if let Some((_, tiles)) = tiles {
                        for ((sum, slope), tile) in below.zip(tiles) {
                            *sum = plus(plus(*sum, factor, tile[k]), by, *slope);
                        }
                    } else {
                        for (sum, slope) in below {
                            *sum = plus(*sum, by, *slope);
                        }
                    }
                }
            }
        });
    }

    /// The whole matrix, by columns.
    pub fn dense(&self) -> Vec<f64> {
        let width = self.span.len();
        let mut matrix = vec![0.0; width * width + SIDE];
        self.add_into(&mut matrix, width, 1.0, 0.0, &[]);
        for column in 0..width {
            (0..column).for_each(|row| matrix[row + column * width] = matrix[column + row * width]);
        }
        matrix
    }
}

#[inline(always)]
fn plus(mut sum: Strip, factor: f64, strip: Strip) -> Strip {
    for lane in 0..SIDE {
        sum[lane] += factor * strip[lane];
    }
    sum
}

#[test]
fn sparse_and_dense_rows_give_their_products() {
    let mut random = fastrand::Rng::with_seed(29);
    for _ in 0..200 {
        let (start, width, share) = (random.usize(..5), random.usize(..40), random.f64().powi(3));
        let mut draw = |_| {
            let (from, length) = (random.usize(..=width), random.usize(..=width));
            let entry = |_| if random.f64() < share { random.f64() - 0.5 } else { 0.0 };
            Affine { constant: 1.0, start: start + from, slope: (0..length.min(width - from)).map(entry).collect() }
        };
        let all = Vec::from_iter((0..width + 30).map(&mut draw));
        let (rows, x) = (Vec::from_iter(&all), Vec::from_iter((0..width).map(|_| random.f64())));
        let (mut gram, gone) = (Gram::new(start..start + width, &rows), random.usize(..3));
        gram.add(-1.0, &rows[..gone]);
        let entry =
            |a, b| rows[gone..].iter().map(|row| row.slope_at(start + a) * row.slope_at(start + b)).sum::<f64>();
        let (dense, product, mut projected) = (gram.dense(), gram.times(&x), vec![0.0; width * width + SIDE]);
        gram.add_into(&mut projected, width, 2.0, 3.0, &x);
        for row in 0..width {
            assert!((product[row] - (0..width).map(|k| entry(row, k) * x[k]).sum::<f64>()).abs() < 1e-12);
            for column in 0..width {
                let lower = if row >= column { 2.0 * entry(row, column) - 3.0 * x[row] * x[column] } else { 0.0 };
                assert!((dense[row + column * width] - entry(row, column)).abs() < 1e-12);
                assert!((projected[row + column * width] - lower).abs() < 1e-12);
            }
        }
    }
}
