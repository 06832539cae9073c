//! A lower bound that holds at any point, and is tight at the centre of the barrier.
//!
//! The slope of each smoothed term is that of a plane below the term itself. The sum of those planes is least at a
//! corner of the box.

use super::barrier::{LONGEST_STEP, structure};
use super::smoothed::Point;
use super::{BlockProblem, dot};

const MOST_STEPS: usize = 25;
/// Centring ends once the bound is this near its value at the centre, in units of the barrier parameter for each column.
const CENTRED: f64 = 1.5;

/// Centres a point for the barrier parameter `mu`, and gives the best bound on the program's least value that it met.
pub fn certify(program: &BlockProblem, x: Vec<f64>, mu: f64) -> (Vec<f64>, f64) {
    let (mut point, mut hessian, mut best) = (Point::new(program, x), structure(program).1, f64::NEG_INFINITY);
    for _ in 0..MOST_STEPS {
        let slopes = point.with_slopes(vec![0.0; point.x.len()], program, mu);
        let columns = program.bounds.iter().zip(&point.x).zip(&slopes);
        let fall: f64 = columns.map(|((&(low, high), x), slope)| (slope * (x - low)).max(slope * (x - high))).sum();
        best = best.max(point.support(program, mu) - fall);
        if fall <= CENTRED * mu * point.x.len() as f64 {
            break;
        }
        let gradient = point.gradient(program, mu);
        let mut direction: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
        point.hessian(program, mu, 0.0, &mut hessian);
        if hessian.solve(&mut direction).is_none() || !dot(&gradient, &direction).is_finite() {
            break;
        }
        point.descend(program, &direction, mu, LONGEST_STEP);
    }
    (point.x, best)
}
