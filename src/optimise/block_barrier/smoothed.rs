//! The program under a logarithmic barrier, with each epigraph variable minimised out in closed form.

use super::banded::Banded;
use super::overshoots::Overshoots;
use super::{Affine, BlockProblem, Hinge, Squares, dot};
use crate::numeric::vectors::widest;

/// A cone's tip is rounded over this share of its bound, which tightens it by half the square.
const TIP: f64 = 1e-3;

/// The slope and curvature of `weight * max(g, 0)` under the barrier.
fn hinge_shape(weight: f64, g: f64, mu: f64) -> (f64, f64) {
    let u = weight * g / (2.0 * mu);
    let s = (1.0 + u * u).sqrt();
    let sum = if u < 0.0 { 1.0 / (s - u) } else { s + u };
    (weight * (1.0 + sum) / (2.0 * (1.0 + s)), weight * weight / (4.0 * mu * s * (1.0 + s)))
}

/// For |r| under the barrier, the gradient is `a r` and the Hessian `a I - b r r'`.
fn norm_shape(squared: f64, mu: f64) -> (f64, f64) {
    let s = (1.0 + squared / (mu * mu)).sqrt();
    let a = 1.0 / (mu * (1.0 + s));
    (a, a / (mu * mu * s * (1.0 + s)))
}

/// A sum of squares at a point, and half its gradient.
struct Pull {
    squared: f64,
    slope: Vec<f64>,
}

/// A sum of squares along a direction: `squared + 2 rate t + bend t^2`, and how its slope turns.
struct Ray {
    squared: f64,
    rate: f64,
    bend: f64,
    turn: Vec<f64>,
}

impl Pull {
    fn of(sum: &Squares, x: &[f64]) -> Pull {
        let slope: Vec<f64> = sum.times(x).iter().zip(&sum.cross).map(|(a, b)| a + b).collect();
        Pull { squared: (sum.constant + dot(&sum.cross, &x[sum.span()]) + dot(&slope, &x[sum.span()])).max(0.0), slope }
    }

    fn along(&self, sum: &Squares, direction: &[f64]) -> Ray {
        let (turn, local) = (sum.times(direction), &direction[sum.span()]);
        Ray { squared: self.squared, rate: dot(&self.slope, local), bend: dot(&turn, local), turn }
    }

    fn advance(&mut self, ray: &Ray, t: f64) {
        self.squared = ray.at(t).0;
        self.slope.iter_mut().zip(&ray.turn).for_each(|(slope, turn)| *slope += t * turn);
    }
}

impl Ray {
    /// The sum, and half its derivative.
    fn at(&self, t: f64) -> (f64, f64) {
        ((self.squared + t * (2.0 * self.rate + t * self.bend)).max(1e-300), self.rate + t * self.bend)
    }
}

/// What is added to the square of a cone's length.
fn rounding(hinge: &Hinge) -> f64 {
    (TIP * hinge.row.constant).powi(2) + 1e-14
}

/// What is under a hinge at a point.
pub struct Reading {
    row: f64,
    cone: Option<Pull>,
}

impl Reading {
    pub fn of(hinge: &Hinge, x: &[f64]) -> Reading {
        let rounded = |pull: Pull| Pull { squared: pull.squared + rounding(hinge), ..pull };
        Reading { row: hinge.row.at(x), cone: hinge.cone.as_ref().map(|cone| rounded(Pull::of(cone, x))) }
    }

    pub fn value(&self) -> f64 {
        self.row + self.cone.as_ref().map_or(0.0, |pull| pull.squared.sqrt())
    }
}

/// A point, with the value of every term there.
pub struct Point {
    pub x: Vec<f64>,
    pub hinges: Vec<Reading>,
    overshoots: Overshoots,
    squares: Vec<Pull>,
    norms: Vec<Pull>,
}

impl Point {
    pub fn new(program: &BlockProblem, x: Vec<f64>) -> Point {
        let pulls = |sums: &[Squares]| sums.iter().map(|sum| Pull::of(sum, &x)).collect();
        Point {
            hinges: program.hinges.iter().map(|hinge| Reading::of(hinge, &x)).collect(),
            overshoots: Overshoots::new(&program.overshoots, &program.squares, &x),
            squares: pulls(&program.squares),
            norms: pulls(&program.norms),
            x,
        }
    }

    pub fn gradient(&self, program: &BlockProblem, mu: f64) -> Vec<f64> {
        let walls = program.bounds.iter().zip(&self.x).map(|(&(lower, upper), x)| mu / (upper - x) - mu / (x - lower));
        self.with_slopes(walls.collect(), program, mu)
    }

    /// The value here of a plane that lies below the program's terms everywhere, and has the slopes of the smoothed ones.
    pub fn support(&self, program: &BlockProblem, mu: f64) -> f64 {
        let overshoots = self.overshoots.values.iter().map(|value| value.max(0.0).powi(2));
        let norms = self.norms.iter().map(|pull| norm_shape(pull.squared, mu * program.norm_weight).0 * pull.squared);
        let hinges = program.hinges.iter().zip(&self.hinges).map(|(hinge, reading)| {
            let tip = reading.cone.as_ref().map_or(0.0, |pull| rounding(hinge) / pull.squared.sqrt());
            hinge_shape(hinge.weight, reading.value(), program.mu_of(hinge, mu)).0 * (reading.value() - tip)
        });
        let squares = self.squares.iter().map(|pull| pull.squared);
        program.linear.at(&self.x) + overshoots.chain(squares).chain(norms).chain(hinges).sum::<f64>()
    }

    /// Adds the slopes of the smoothed terms to a vector.
    pub fn with_slopes(&self, slope: Vec<f64>, program: &BlockProblem, mu: f64) -> Vec<f64> {
        let mut gradient = Affine { slope, ..Affine::default() };
        gradient.add(program.linear.start, 1.0, &program.linear.slope);
        for (row, value) in program.overshoots.iter().zip(&self.overshoots.values).filter(|(_, value)| **value > 0.0) {
            gradient.add(row.start, 2.0 * value, &row.slope);
        }
        for (sum, pull) in program.squares.iter().zip(&self.squares) {
            gradient.add(sum.span().start, 2.0, &pull.slope);
        }
        for (sum, pull) in program.norms.iter().zip(&self.norms) {
            gradient.add(sum.span().start, norm_shape(pull.squared, mu * program.norm_weight).0, &pull.slope);
        }
        for (hinge, reading) in program.hinges.iter().zip(&self.hinges) {
            let slope = hinge_shape(hinge.weight, reading.value(), program.mu_of(hinge, mu)).0;
            gradient.add(hinge.row.start, slope, &hinge.row.slope);
            if let Some((cone, pull)) = hinge.cone.as_ref().zip(reading.cone.as_ref()) {
                gradient.add(cone.span().start, slope / pull.squared.sqrt(), &pull.slope);
            }
        }
        gradient.slope
    }

    pub fn hessian(&self, program: &BlockProblem, mu: f64, damping: f64, hessian: &mut Banded) {
        hessian.clear();
        for (column, (&(lower, upper), x)) in program.bounds.iter().zip(&self.x).enumerate() {
            hessian.add_diagonal(column, damping + mu / (upper - x).powi(2) + mu / (x - lower).powi(2));
        }
        for (sum, pull) in program.norms.iter().zip(&self.norms) {
            let (a, b) = norm_shape(pull.squared, mu * program.norm_weight);
            hessian.add_projected(a, &sum.gram, b, &pull.slope);
        }
        for sum in &self.overshoots.sums {
            hessian.add_projected(2.0, sum, 0.0, &[]);
        }
        let mut rows: Vec<(usize, f64, &[f64])> = Vec::new();
        let mut cone_rows = Vec::new();
        for (hinge, reading) in program.hinges.iter().zip(&self.hinges) {
            let (slope, curvature) = hinge_shape(hinge.weight, reading.value(), program.mu_of(hinge, mu));
            let Some((cone, pull)) = hinge.cone.as_ref().zip(reading.cone.as_ref()) else {
                rows.push((hinge.row.start, curvature, &hinge.row.slope));
                continue;
            };
            let length = pull.squared.sqrt();
            let mut taken = slope / length.powi(3);
            if hinge.row.slope.is_empty() {
                taken -= curvature / pull.squared;
            } else {
                let mut row = hinge.row.clone();
                row.add(cone.span().start, 1.0 / length, &pull.slope);
                cone_rows.push((curvature, row));
            }
            hessian.add_projected(slope / length, &cone.gram, taken, &pull.slope);
        }
        rows.extend(cone_rows.iter().map(|(curvature, row)| (row.start, *curvature, &row.slope[..])));
        hessian.add_rows(rows);
    }

    /// Moves to the least point along a direction. Every term is one-dimensional there, so finding it by
    /// bisection costs far less than a Newton matrix. The step is `longest` times the direction at most.
    pub fn descend(&mut self, program: &BlockProblem, direction: &[f64], mu: f64, longest: f64) {
        let rays = |sums: &[Squares], pulls: &[Pull]| -> Vec<Ray> {
            sums.iter().zip(pulls).map(|(sum, pull)| pull.along(sum, direction)).collect()
        };
        let (squares, norms) = (rays(&program.squares, &self.squares), rays(&program.norms, &self.norms));
        let overshoots = self.overshoots.rates(&program.overshoots, direction);
        let hinge = |(hinge, reading): (&Hinge, &Reading)| {
            (
                hinge.row.along(direction),
                hinge.cone.as_ref().zip(reading.cone.as_ref()).map(|(cone, pull)| pull.along(cone, direction)),
            )
        };
        let hinges: Vec<(f64, Option<Ray>)> = program.hinges.iter().zip(&self.hinges).map(hinge).collect();
        let linear = program.linear.along(direction);
        let columns = || program.bounds.iter().zip(&self.x).zip(direction);
        let (mut walls, mut excesses) = (vec![0.0; direction.len()], vec![0.0; overshoots.len()]);
        let slope = |t: f64| {
            widest!({
                for (wall, ((&(lower, upper), x), d)) in walls.iter_mut().zip(columns()) {
                    *wall = 1.0 / (upper - x - t * d) - 1.0 / (x + t * d - lower);
                }
                for (excess, (value, rate)) in excesses.iter_mut().zip(self.overshoots.values.iter().zip(&overshoots)) {
                    *excess = (value + t * rate).max(0.0);
                }
            });
            let mut slope = linear + mu * dot(&walls, direction) + 2.0 * dot(&excesses, &overshoots);
            slope += squares.iter().map(|ray| 2.0 * ray.at(t).1).sum::<f64>();
            slope += norms
                .iter()
                .map(|ray| ray.at(t))
                .map(|(squared, rate)| norm_shape(squared, mu * program.norm_weight).0 * rate)
                .sum::<f64>();
            for ((hinge, reading), (rate, cone)) in program.hinges.iter().zip(&self.hinges).zip(&hinges) {
                let (length, growth) = cone
                    .as_ref()
                    .map(|ray| ray.at(t))
                    .map_or((0.0, 0.0), |(squared, rate)| (squared.sqrt(), rate / squared.sqrt()));
                slope += hinge_shape(hinge.weight, reading.row + t * rate + length, program.mu_of(hinge, mu)).0
                    * (rate + growth);
            }
            slope
        };
        let room =
            columns().map(|((&(lower, upper), x), &d)| if d > 0.0 { (upper - x) / d } else { (x - lower) / d.abs() });
        let t = root(slope, longest.min(0.99 * room.fold(f64::INFINITY, f64::min)));

        self.x.iter_mut().zip(direction).for_each(|(x, d)| *x += t * d);
        self.overshoots.advance(&program.overshoots, &overshoots, t);
        self.squares
            .iter_mut()
            .zip(&squares)
            .chain(self.norms.iter_mut().zip(&norms))
            .for_each(|(pull, ray)| pull.advance(ray, t));
        for (reading, (rate, ray)) in self.hinges.iter_mut().zip(&hinges) {
            reading.row += t * rate;
            reading.cone.iter_mut().zip(ray).for_each(|(pull, ray)| pull.advance(ray, t));
        }
    }
}

/// A point just short of where a rising function crosses zero, or of `high`.
fn root(mut rising: impl FnMut(f64) -> f64, mut high: f64) -> f64 {
    let mut low = 0.0;
    for _ in 0..60 {
        let middle = if low == 0.0 && high > 4.0 { 2.0 } else { 0.5 * (low + high) };
        *(if rising(middle) > 0.0 { &mut high } else { &mut low }) = middle;
        if high - low < 1e-3 * high {
            break;
        }
    }
    low
}
