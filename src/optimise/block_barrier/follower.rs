//! Follows the centre of a program's barrier while its linear term changes, by one Newton step at a time.

use super::barrier::structure;
use super::smoothed::{Point, Reading};
use super::{BlockProblem, Hinge, certify, dot, minimise, minimise_from};
use faer::{Mat, MatMut};

/// Keeps the Newton matrix definite where the barrier is all that curves it.
const DAMPING: f64 = 1e-7;
/// The last solve starts with a barrier parameter of ten to minus this of the objective's size.
const FIRST_DIGITS: i32 = 5;
/// If its bound is this share of the size below its value, the point was too far off, and the solve starts afresh.
const UNCENTRED: f64 = 1e-3;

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

    /// Adds `factor * slope` to the linear term, at the columns from `start`.
    pub fn tilt(&mut self, start: usize, factor: f64, slope: &[f64]) {
        self.program.linear.add(start, factor, slope);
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
