//! Takes from a program the rows that hinder an interior-point method, and afterwards finds their multipliers.

use super::cone_problem::Linear;
use crate::optimise::lower::Affine;

/// How far a row or cone of constants may be missed.
pub const ROUNDING: f64 = 1e-8;

/// What became of a program's rows.
#[derive(Default)]
pub struct Presolved {
    /// For each row that is kept, the program's own, and any that gave it its lower end.
    sources: Vec<(usize, Option<usize>)>,
    /// In the order in which they became bounds.
    singletons: Vec<Singleton>,
}

/// A row with one free column.
struct Singleton {
    row: usize,
    column: usize,
    weight: f64,
    /// Whether it was the column's tightest lower bound so far, and its tightest upper one.
    sets: [bool; 2],
}

impl Presolved {
    /// The rows that are kept. Nothing if the bounds alone prove the program infeasible.
    pub fn new(rows: &[Linear], bounds: &mut [(f64, f64)]) -> Option<(Vec<Linear>, Presolved)> {
        let mut presolved = Presolved::default();
        let rows = presolved.rows_into_bounds(rows, bounds)?;
        Some((presolved.join_opposites(rows), presolved))
    }

    /// The multiplier of each of the program's rows. `kept` has the parts of those of the rows that were kept, and
    /// `slopes` the objective's gradient, less what the cones account for.
    pub fn multipliers(
        &self,
        rows: &[Linear],
        kept: impl Iterator<Item = (usize, f64)>,
        mut slopes: Vec<f64>,
    ) -> Vec<f64> {
        let mut multipliers = vec![0.0; rows.len()];
        let mut charge = |row: usize, amount: f64, slopes: &mut [f64]| {
            multipliers[row] += amount;
            rows[row].body.terms.iter().for_each(|&(column, weight)| slopes[column as usize] -= amount * weight);
        };
        for (index, amount) in kept {
            match self.sources[index] {
                (_, Some(opposite)) if amount > 0.0 => charge(opposite, -amount, &mut slopes),
                (row, _) => charge(row, amount, &mut slopes),
            }
        }
        // The slope that is left presses a column against a bound, which the last row to set it owns.
        for &Singleton { row, column, weight, sets } in self.singletons.iter().rev() {
            if sets[usize::from(slopes[column] < 0.0)] {
                charge(row, slopes[column] / weight, &mut slopes);
            }
        }
        multipliers
    }

    /// Turns rows with one free column into bounds, and returns the others that can bind, each with its index. Fixed
    /// binaries leave many big-M rows of both kinds, which slow an interior-point method or leave it no interior.
    fn rows_into_bounds(&mut self, rows: &[Linear], bounds: &mut [(f64, f64)]) -> Option<Vec<(usize, Linear)>> {
        let mut rows: Vec<_> = rows.iter().cloned().enumerate().collect();
        for pass in (0..8).rev() {
            let (mut kept, mut has_fixed) = (Vec::new(), false);
            for (row, Linear { body, lower, upper }) in rows {
                let body = substitute(&body, bounds);
                let (low, high) = (lower - body.constant, upper - body.constant);
                match body.terms[..] {
                    [] if low.max(-high) > ROUNDING * (1.0 + body.constant.abs()) => return None,
                    [] => {}
                    [(column, weight)] if pass > 0 && weight.abs() > 1e-6 => {
                        let (low, high) =
                            if weight > 0.0 { (low / weight, high / weight) } else { (high / weight, low / weight) };
                        let (column, range) = (column as usize, &mut bounds[column as usize]);
                        let sets = [low.is_finite() && low >= range.0, high.is_finite() && high <= range.1];
                        self.singletons.push(Singleton { row, column, weight, sets });
                        let (low, high) = (low.max(range.0), high.min(range.1));
                        if low - high > ROUNDING * (1.0 + low.abs()) {
                            return None;
                        }
                        *range = if high - low < 1e-12 { (low.min(range.1), low.min(range.1)) } else { (low, high) };
                        has_fixed |= range.0 == range.1;
                    }
                    _ => kept.push((row, Linear { body, lower, upper })),
                }
            }
            rows = kept;
            if !has_fixed {
                break;
            }
        }
        rows.retain(|(_, row)| {
            let ends = row
                .body
                .terms
                .iter()
                .map(|&(j, weight)| (weight * bounds[j as usize].0, weight * bounds[j as usize].1));
            let start = (row.body.constant, row.body.constant);
            let (least, most) = ends.fold(start, |sum, (a, b)| (sum.0 + a.min(b), sum.1 + a.max(b)));
            least < row.lower || most > row.upper
        });
        Some(rows)
    }

    /// Makes one equality of each pair of inequalities that leave no room between them, as a big-M pair does once its
    /// binary is fixed.
    fn join_opposites(&mut self, rows: Vec<(usize, Linear)>) -> Vec<Linear> {
        let mut places = rustc_hash::FxHashMap::<Vec<(u32, u64)>, usize>::default();
        let mut joined: Vec<Linear> = Vec::with_capacity(rows.len());
        for (source, row) in rows {
            let bits =
                |sign: f64| row.body.terms.iter().map(|term| (term.0, (sign * term.1).to_bits())).collect::<Vec<_>>();
            let least = row.body.constant - row.upper;
            let meets = |&place: &usize| (joined[place].upper - joined[place].body.constant - least).abs() <= 1e-11;
            match places.get(&bits(-1.0)).copied().filter(meets) {
                Some(place) if row.lower == f64::NEG_INFINITY => {
                    let other = &mut joined[place];
                    if other.lower < other.upper {
                        (other.lower, self.sources[place].1) = (other.upper, Some(source));
                    }
                }
                _ => {
                    places.insert(bits(1.0), joined.len());
                    joined.push(row);
                    self.sources.push((source, None));
                }
            }
        }
        joined
    }
}

/// A form with its fixed columns worked into the constant.
pub fn substitute(form: &Affine, bounds: &[(f64, f64)]) -> Affine {
    let mut result = Affine::constant(form.constant);
    for &(column, weight) in &form.terms {
        match bounds[column as usize] {
            (lower, upper) if lower == upper => result.constant += weight * lower,
            _ => result.terms.push((column, weight)),
        }
    }
    result
}
