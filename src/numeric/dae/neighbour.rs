//! Steady states that differ from a known one in a few inputs.
//!
//! Such a change alters the Jacobian by a matrix of low rank. Broyden's method learns that in rank-one updates, so
//! one factorisation serves every neighbour. The equations that are solved are the exact ones.

use super::newton::largest;
use super::{Dae, Failure, Kind, islands, phasors, with_inputs};
use crate::numeric::linalg::{Lu, dot};

/// The last correction, in per unit or radians, and the largest residual that goes with it.
const STEP_TOLERANCE: f64 = 1e-8;
const RESIDUAL_TOLERANCE: f64 = 1e-6;
const MOST_UPDATES: usize = 24;
/// A longer correction than this may be on its way to another solution.
const LONGEST_STEP: f64 = 5.0;

pub struct Neighbourhood<'a> {
    dae: &'a Dae,
    centre: &'a [f64],
    /// None if the Jacobian at the centre is singular.
    factors: Option<Lu>,
}

impl Dae {
    pub fn neighbourhood<'a>(&'a self, centre: &'a [f64]) -> Neighbourhood<'a> {
        let equations = self.equations(Kind::Steady);
        let mut lu = Lu::new(&equations.pattern, self.pivots(Kind::Steady));
        let is_regular = lu.factor(&equations.matrix(&equations.jacobian(centre))).is_ok();
        Neighbourhood { dae: self, centre, factors: is_regular.then_some(lu) }
    }
}

impl Neighbourhood<'_> {
    /// The steady state with these inputs. `shift` is a guess of how far it lies from the centre, or is empty,
    /// and is left holding how far it does. Newton's method takes over where the updates do not converge.
    pub fn solve(&mut self, inputs: &[(u32, f64)], shift: &mut Vec<f64>) -> Result<Vec<f64>, Failure> {
        let (dae, centre) = (self.dae, self.centre);
        let unknowns = &dae.equations(Kind::Steady).unknowns;
        let mut start = with_inputs(centre, inputs);
        islands::check(&dae.system, &start, &dae.initial_islands)?;
        unknowns.iter().zip(shift.drain(..)).for_each(|(&slot, by)| start[slot as usize] += by);
        let point = self.iterate(start).map_or_else(|| dae.solve(Kind::Steady, centre, inputs), Ok)?;
        shift.extend(unknowns.iter().map(|&slot| point[slot as usize] - centre[slot as usize]));
        Ok(point)
    }

    fn iterate(&mut self, mut point: Vec<f64>) -> Option<Vec<f64>> {
        let (equations, factors) = (self.dae.equations(Kind::Steady), self.factors.as_mut()?);
        // Each correction so far, with its squared length.
        let mut steps: Vec<(Vec<f64>, f64)> = Vec::new();
        for _ in 0..MOST_UPDATES {
            let mut step = Vec::new();
            equations.residual(&point, &mut step);
            let worst = largest(step.iter().copied());
            factors.solve(&mut step);
            for pair in steps.windows(2) {
                let share = dot(&pair[0].0, &step) / pair[0].1;
                step.iter_mut().zip(&pair[1].0).for_each(|(own, later)| *own += share * later);
            }
            if let Some((last, length)) = steps.last() {
                let stretch = 1.0 / (1.0 - dot(last, &step) / length);
                step.iter_mut().for_each(|own| *own *= stretch);
            }
            let size = largest(step.iter().copied());
            if size.is_nan() || size > LONGEST_STEP {
                return None;
            }
            equations.unknowns.iter().zip(&step).for_each(|(&slot, change)| point[slot as usize] -= change);
            if size <= STEP_TOLERANCE && worst <= RESIDUAL_TOLERANCE {
                return phasors::first_negative(&self.dae.system, &point).is_none().then_some(point);
            }
            let length = dot(&step, &step);
            steps.push((step, length));
        }
        None
    }
}
