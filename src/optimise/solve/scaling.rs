//! Units for a program's columns, rows and objective that bring its numbers near 1.
//!
//! They are powers of two, so the scaled program is exactly the same one. Their exponents minimise the squares of
//! the logarithms of all its numbers (Curtis and Reid).

use super::cone_problem::{ConeProblem, Outcome};
use super::duals::Multipliers;
use crate::optimise::lower::Affine;

/// Units within this many powers of two of 1 are not worth changing to.
const MILD: f64 = 20.0;
const MOST_ITERATIONS: usize = 300;
/// Settles the exponents that nothing else does.
const RIDGE: f64 = 1e-6;

/// What a variable's unit should follow. Which is right depends on whether its bounds bind.
#[derive(Clone, Copy, PartialEq)]
pub enum Guide {
    Coefficients,
    Bounds,
    /// The rows alone, which say how far away the feasible points are.
    Rows,
}

pub struct Scaling {
    /// Of each column's unit, then of the factors of the objective, of each row, and two for each cone.
    exponents: Vec<f64>,
    columns: usize,
    guide: Guide,
}

/// What turns an outcome of a scaled program into one of the original.
pub struct Units {
    /// How much of the original objective one unit of the scaled one is.
    pub objective: f64,
    /// The same for each multiplier.
    multipliers: Multipliers,
}

/// `weight * (logarithm + sum(factor * exponent))^2`
struct Misfit {
    weight: f64,
    logarithm: f64,
    terms: [(usize, f64); 3],
}

impl Scaling {
    pub fn new(program: &ConeProblem, guide: Guide) -> Scaling {
        let columns = program.bounds.len();
        let count = columns + 1 + program.rows.len() + 2 * program.cones.len();
        let exponents = least_squares(&misfits(program, guide), count).into_iter().map(f64::round).collect();
        Scaling { exponents, columns, guide }
    }

    pub fn is_mild(&self) -> bool {
        self.exponents[..self.columns].iter().all(|exponent| exponent.abs() <= MILD)
    }

    /// The program in these units.
    pub fn apply(&self, program: &ConeProblem) -> (ConeProblem, Units) {
        let mut scaled = program.clone();
        let factor = |place: usize| self.exponents[place].exp2();
        // With columns of range 1, the largest coefficient says how far a row can move, and the smallest may be dropped.
        let row_factor = |place: usize, sizes: &mut dyn Iterator<Item = f64>| match sizes.fold(0.0, f64::max) {
            largest if self.guide == Guide::Bounds && largest.is_normal() => (-largest.log2().round()).exp2(),
            _ => factor(place),
        };
        let restate = |body: &mut Affine, by: f64| {
            body.terms.iter_mut().for_each(|(column, weight)| *weight *= by * factor(*column as usize));
            body.constant *= by;
        };
        for (column, (lower, upper)) in scaled.bounds.iter_mut().enumerate() {
            (*lower, *upper) = (*lower / factor(column), *upper / factor(column));
            scaled.cost[column] *= factor(column);
            scaled.quadratic[column] *= factor(column).powi(2);
        }
        let by_objective =
            row_factor(self.columns, &mut scaled.cost.iter().chain(&scaled.quadratic).map(|cost| cost.abs()));
        scaled.cost.iter_mut().chain(&mut scaled.quadratic).for_each(|cost| *cost *= by_objective);
        scaled.constant *= by_objective;
        let mut multipliers = Multipliers::default();
        for (row, place) in scaled.rows.iter_mut().zip(self.columns + 1..) {
            let by = row_factor(place, &mut row.body.terms.iter().map(|term| term.1.abs() * factor(term.0 as usize)));
            restate(&mut row.body, by);
            (row.lower, row.upper) = (row.lower * by, row.upper * by);
            multipliers.rows.push(by / by_objective);
        }
        for (cone, place) in scaled.cones.iter_mut().zip((self.columns + 1 + program.rows.len()..).step_by(2)) {
            let (by, tilt) = (factor(place), factor(place + 1));
            cone.heads.iter_mut().zip([by * tilt, by / tilt]).for_each(|(head, by)| restate(head, by));
            cone.tail.iter_mut().for_each(|member| restate(member, by));
            multipliers.cones.push(if cone.is_rotated { by * by } else { by } / by_objective);
        }
        (scaled, Units { objective: 1.0 / by_objective, multipliers })
    }

    /// An outcome of the scaled program, in the units of the original.
    pub fn restore(&self, mut outcome: Outcome, units: &Units) -> Outcome {
        outcome.point.iter_mut().zip(&self.exponents).for_each(|(value, exponent)| *value *= exponent.exp2());
        if let Some(Multipliers { rows, cones }) = &mut outcome.multipliers {
            let all =
                rows.iter_mut().zip(&units.multipliers.rows).chain(cones.iter_mut().zip(&units.multipliers.cones));
            all.for_each(|(multiplier, unit)| *multiplier *= unit);
        }
        Outcome { objective: outcome.objective * units.objective, bound: outcome.bound * units.objective, ..outcome }
    }
}

fn misfits(program: &ConeProblem, guide: Guide) -> Vec<Misfit> {
    const NONE: (usize, f64) = (0, 0.0);
    // Integers and fixed binaries keep their unit.
    let mut is_scaled: Vec<bool> =
        program.bounds.iter().map(|&range| range != (1.0, 1.0) && range != (0.0, 0.0)).collect();
    program.integers.iter().for_each(|&column| is_scaled[column as usize] = false);
    let unit = |column: usize, power: f64| if is_scaled[column] { (column, power) } else { NONE };
    let mut all = Vec::new();
    let mut add = |weight: f64, number: f64, terms| {
        all.extend(number.is_normal().then(|| Misfit { weight, logarithm: number.abs().log2(), terms }));
    };
    let objective = program.bounds.len();
    let (of_bounds, of_cost) = match guide {
        Guide::Coefficients => (1e-2, 1.0),
        Guide::Bounds => (1e3, 1e-3),
        Guide::Rows => (1e-2, 0.0),
    };
    for (column, &(lower, upper)) in program.bounds.iter().enumerate() {
        add(of_cost, program.cost[column], [unit(column, 1.0), (objective, 1.0), NONE]);
        add(of_cost, program.quadratic[column], [unit(column, 2.0), (objective, 1.0), NONE]);
        let reach =
            [lower, upper].into_iter().filter(|end| end.is_finite()).fold(0.0, |most: f64, end| most.max(end.abs()));
        add(if (upper - lower).is_finite() { of_bounds } else { 1e-2 }, reach, [unit(column, -1.0), NONE, NONE]);
    }
    let mut add_body = |body: &Affine, constants: [f64; 2], [factor, tilt]: [(usize, f64); 2]| {
        body.terms.iter().for_each(|&(column, weight)| add(1.0, weight, [unit(column as usize, 1.0), factor, tilt]));
        constants.into_iter().for_each(|constant| add(1.0, constant, [NONE, factor, tilt]));
    };
    for (row, place) in program.rows.iter().zip(objective + 1..) {
        add_body(&row.body, [row.lower, row.upper].map(|end| end - row.body.constant), [(place, 1.0), NONE]);
    }
    for (cone, place) in program.cones.iter().zip((objective + 1 + program.rows.len()..).step_by(2)) {
        // The two heads of a rotated cone can be scaled against each other.
        let tilts = if cone.is_rotated { [(place + 1, 1.0), (place + 1, -1.0)] } else { [NONE; 2] };
        for (member, tilt) in cone.heads.iter().zip(tilts).chain(cone.tail.iter().map(|member| (member, NONE))) {
            add_body(member, [member.constant, 0.0], [(place, 1.0), tilt]);
        }
    }
    all
}

/// By conjugate gradients on the normal equations, with their diagonal as the preconditioner.
fn least_squares(misfits: &[Misfit], count: usize) -> Vec<f64> {
    let spread = |of: &dyn Fn(&Misfit, f64) -> f64| {
        let mut sums = vec![0.0; count];
        for misfit in misfits {
            misfit.terms.iter().for_each(|&(place, factor)| sums[place] += misfit.weight * factor * of(misfit, factor));
        }
        sums
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (diagonal, mut residual) = (spread(&|_, factor| factor), spread(&|misfit, _| -misfit.logarithm));
    let (mut solution, mut direction, mut previous) = (vec![0.0; count], vec![0.0; count], f64::INFINITY);
    for _ in 0..MOST_ITERATIONS {
        let step: Vec<f64> = residual.iter().zip(&diagonal).map(|(residual, size)| residual / (size + RIDGE)).collect();
        if step.iter().all(|change| change.abs() < 1e-3) {
            break;
        }
        let size = dot(&residual, &step);
        direction.iter_mut().zip(step).for_each(|(direction, step)| *direction = step + size / previous * *direction);
        let mut image =
            spread(&|misfit, _| misfit.terms.iter().map(|&(place, factor)| factor * direction[place]).sum());
        image.iter_mut().zip(&direction).for_each(|(image, direction)| *image += RIDGE * direction);
        let length = size / dot(&direction, &image);
        solution.iter_mut().zip(&direction).for_each(|(solution, direction)| *solution += length * direction);
        residual.iter_mut().zip(image).for_each(|(residual, image)| *residual -= length * image);
        previous = size;
    }
    solution
}
