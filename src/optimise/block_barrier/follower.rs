//! Follows the centre of a program's barrier while its linear term changes, by one Newton step at a time.

use super::barrier::structure;
use super::smoothed::{Point, Reading};
use super::{Affine, BlockProblem, Hinge, certify, dot, minimise, minimise_from};
use faer::{Mat, MatMut};

/// Keeps the Newton matrix definite where the barrier is all that curves it.
const DAMPING: f64 = 1e-7;
/// The last solve starts with a barrier parameter of ten to minus this of the objective's size.
const FIRST_DIGITS: i32 = 5;
/// If its bound is this share of the size below its value, the point was too far off, and the solve starts afresh.
const UNCENTRED: f64 = 1e-3;
/// The curvature that foresees a far move is that of a barrier this many times wider.
const WIDER: f64 = 10.0;

pub struct Follower {
    program: BlockProblem,
    point: Point,
}

impl Follower {
    pub fn new(program: BlockProblem, x: Vec<f64>) -> Follower {
        Follower { point: Point::new(&program, x), program }
    }

    pub fn x(&self) -> &[f64] {
        &self.point.x
    }

    /// Adds a multiple of a row to the linear term.
    pub fn tilt(&mut self, factor: f64, row: &Affine) {
        self.program.linear.add_row(factor, row);
    }

    /// The objective at the point, as the plane below it has it.
    pub fn value(&self, mu: f64) -> f64 {
        self.point.support(&self.program, mu)
    }

    /// The Newton step to the barrier parameter `mu`, with the curvature of a `wider` one. Each column of `slopes` becomes how
    /// far the centre gives way to that slope.
    pub fn newton(&self, mut slopes: MatMut<f64>, [mu, wider]: [f64; 2]) -> Option<Vec<f64>> {
        let (mut hessian, count, gradient) =
            (structure(&self.program).1, slopes.ncols(), self.point.gradient(&self.program, mu));
        self.point.hessian(&self.program, wider, DAMPING, &mut hessian);
        let mut sides =
            Mat::from_fn(
                gradient.len(),
                count + 1,
                |row, at| if at < count { slopes[(row, at)] } else { -gradient[row] },
            );
        hessian.solve_all(sides.as_mut())?;
        slopes.copy_from(sides.subcols(0, count));
        Some(sides.col_as_slice(count).into())
    }

    /// Where a step ends, or leaves the bounds.
    pub fn ahead(&self, step: &[f64]) -> Vec<f64> {
        let columns = || self.point.x.iter().zip(step);
        let rooms = columns()
            .zip(&self.program.bounds)
            .map(|((x, step), (low, high))| ((high - x) / step).max((low - x) / step));
        let share = rooms.fold(1.0, f64::min);
        columns().map(|(x, step)| x + share * step).collect()
    }

    /// Takes on further penalties, and moves along a step while the objective falls.
    pub fn advance(&mut self, step: &[f64], hinges: Vec<Hinge>, mu: f64) {
        self.point.hinges.extend(hinges.iter().map(|hinge| Reading::of(hinge, &self.point.x)));
        self.program.hinges.extend(hinges);
        if dot(step, step).is_finite() {
            self.point.descend(&self.program, step, mu, 1.0);
        }
    }

    /// A proven bound on the program's least value, which is close to it if `mu` is small.
    pub fn least(&self, mu: f64) -> f64 {
        certify(&self.program, self.point.x.clone(), mu).1
    }

    /// A proven bound on some rows times a sign, over the points at which the program comes to no more than `budget`.
    ///
    /// If the program less t times a row is at least v everywhere, the row is at most (budget - v) / t there. The t is taken that
    /// would be best if the program were quadratic.
    pub fn highest(&mut self, rows: &[Affine], sign: f64, budget: f64, mu: f64) -> f64 {
        let (x, linear) = (self.point.x.clone(), self.program.linear.clone());
        let mut giving = Mat::from_fn(x.len(), rows.len(), |column, at| rows[at].slope_at(column));
        let (room, is_curved) = (budget - self.value(mu), self.newton(giving.as_mut(), [mu, WIDER * mu]).is_some());
        let room = room.max(mu * x.len() as f64);
        let spread = |at: usize| rows[at].along(giving.col_as_slice(at));
        let mut order =
            Vec::from_iter((0..rows.len()).map(|at| (sign * rows[at].at(&x) + (2.0 * room * spread(at)).sqrt(), at)));
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut highest = f64::NEG_INFINITY;
        for (_, at) in order {
            let (mut own, t) =
                (rows[at].highest(sign, |column| self.program.bounds[column]), (2.0 * room / spread(at)).sqrt());
            if own > highest && is_curved && t.is_finite() {
                self.tilt(-sign * t, &rows[at]);
                own = own.min((budget - self.least(mu)) / t);
                self.program.linear = linear.clone();
            }
            highest = highest.max(own);
        }
        highest
    }

    /// Solves the program as `minimise` does, and proves a bound on its least value. No step may follow.
    pub fn bound(&mut self, size: f64, digits: i32, admit: &mut dyn FnMut(&[f64]) -> Vec<Hinge>) -> f64 {
        let (mu, x) = (size * 10f64.powi(-digits), self.point.x.clone());
        if x.is_empty() {
            return certify(&self.program, x, mu).1;
        }
        let near = minimise_from(&mut self.program, x.clone(), size, FIRST_DIGITS..=digits, admit).unwrap_or(x);
        let (x, bound) = certify(&self.program, near, mu);
        if Point::new(&self.program, x).support(&self.program, mu) - bound <= UNCENTRED * size {
            return bound;
        }
        minimise(&mut self.program, size, digits, false, admit)
            .map_or(bound, |x| certify(&self.program, x, mu).1.max(bound))
    }
}
