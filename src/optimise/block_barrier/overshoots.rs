//! The sum of max(row, 0)^2 over many rows.
//!
//! Few rows change sign from one Newton step to the next. So the curvature of those that are positive is kept summed,
//! and only the rows that cross zero are added or taken out.

use super::gram::Gram;
use super::{Affine, Squares};
use rustc_hash::FxHashMap;

pub struct Overshoots {
    /// Of each row, at the present point.
    pub values: Vec<f64>,
    /// Half the curvature of the positive rows and of the plain squares, in a few sums.
    pub sums: Vec<Gram>,
    /// For each row, the place of its sum and whether it is in it.
    members: Vec<(usize, bool)>,
    /// Whether a row's slope is minus that of the one before, as on the two sides of a range.
    is_mirror: Vec<bool>,
}

impl Overshoots {
    pub fn new(rows: &[Affine], squares: &[Squares], x: &[f64]) -> Overshoots {
        let mut sums = Vec::from_iter(squares.iter().map(|sum| sum.gram.clone()));
        let mut places = FxHashMap::from_iter(sums.iter().map(|sum| (sum.span.start, sum.span.end)).zip(0..));
        let member = |row: &Affine| {
            let place = places.entry((row.start, row.end())).or_insert_with(|| {
                sums.push(Gram::new(row.start..row.end(), &[]));
                sums.len() - 1
            });
            (*place, false)
        };
        let members = rows.iter().map(member).collect();
        let mirrors = |pair: &[Affine]| {
            pair[0].start == pair[1].start && pair[0].slope.iter().map(|slope| -slope).eq(pair[1].slope.iter().copied())
        };
        let is_mirror = [false].into_iter().chain(rows.windows(2).map(mirrors)).collect();
        let mut this = Overshoots { values: rows.iter().map(|row| row.constant).collect(), sums, members, is_mirror };
        this.advance(rows, &this.rates(rows, x), 1.0);
        this
    }

    /// How fast each row changes along a direction.
    pub fn rates(&self, rows: &[Affine], direction: &[f64]) -> Vec<f64> {
        let mut rate = 0.0;
        let next = |(row, &is_mirror): (&Affine, &bool)| {
            rate = if is_mirror { -rate } else { row.along(direction) };
            rate
        };
        rows.iter().zip(&self.is_mirror).map(next).collect()
    }

    pub fn advance(&mut self, rows: &[Affine], rates: &[f64], length: f64) {
        let mut crossed = vec![[Vec::new(), Vec::new()]; self.sums.len()];
        for (((value, rate), (place, is_in)), row) in self.values.iter_mut().zip(rates).zip(&mut self.members).zip(rows)
        {
            *value += length * rate;
            if std::mem::replace(is_in, *value > 0.0) != *is_in {
                crossed[*place][usize::from(*is_in)].push(row);
            }
        }
        for (sum, [leaving, joining]) in self.sums.iter_mut().zip(crossed) {
            sum.add(-1.0, &leaving);
            sum.add(1.0, &joining);
        }
    }
}
