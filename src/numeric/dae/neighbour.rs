//! Steady states that differ from a known one in a few inputs.
//!
//! Such a change, and the limiters that it sets off, alter a few rows of the Jacobian. Woodbury's identity patches those
//! into the known factors, and Broyden's updates learn the rest, so one factorisation serves every neighbour. The
//! equations that are solved are the exact ones.

use super::{Dae, Failure, Kind, islands, phasors, with_inputs};
use crate::numeric::linalg::{Lu, Patch, add_scaled, dot, largest};

/// The last correction, in per unit or radians, and the largest residual that goes with it.
const STEP_TOLERANCE: f64 = 1e-8;
const RESIDUAL_TOLERANCE: f64 = 1e-6;
/// A longer correction than this may be on its way to another solution.
const LONGEST_STEP: f64 = 5.0;
/// The rows are patched anew when a correction is more than this share of the one before.
const SLOW: f64 = 0.3;
const MOST_PATCHES: usize = 6;
const MOST_STEPS: usize = 40;
/// Beyond this many rows, new factors cost less than a patch.
const MOST_ROWS: usize = 48;

pub struct Neighbourhood<'a> {
    dae: &'a Dae,
    centre: &'a [f64],
    /// The Jacobian at the centre, and its factors unless it is singular.
    matrix: Vec<f64>,
    factors: Option<Lu>,
}

/// What a change of inputs did near one centre. It is the first guess of what it does near the next.
#[derive(Default)]
pub struct Effect {
    shift: Vec<f64>,
    patch: Option<Patch>,
}

impl Dae {
    pub fn neighbourhood<'a>(&'a self, centre: &'a [f64]) -> Neighbourhood<'a> {
        let equations = self.equations(Kind::Steady);
        let mut lu = Lu::new(&equations.pattern, self.pivots(Kind::Steady));
        let matrix = equations.matrix(&equations.jacobian(centre));
        Neighbourhood { dae: self, centre, factors: lu.factor(&matrix).is_ok().then_some(lu), matrix }
    }
}

impl Neighbourhood<'_> {
    /// The steady state with these inputs. Newton's method takes over where the updates do not converge.
    pub fn solve(&mut self, inputs: &[(u32, f64)], effect: &mut Effect) -> Result<Vec<f64>, Failure> {
        let (dae, centre) = (self.dae, self.centre);
        let unknowns = &dae.equations(Kind::Steady).unknowns;
        let mut start = with_inputs(centre, inputs);
        islands::check(&dae.system, &start, &dae.initial_islands)?;
        unknowns.iter().zip(effect.shift.drain(..)).for_each(|(&slot, by)| start[slot as usize] += by);
        let point = match self.iterate(start, inputs, &mut effect.patch) {
            Some(point) => point,
            None => {
                effect.patch = None;
                dae.solve(Kind::Steady, centre, inputs)?
            }
        };
        effect.shift.extend(unknowns.iter().map(|&slot| point[slot as usize] - centre[slot as usize]));
        Ok(point)
    }

    fn iterate(&mut self, mut point: Vec<f64>, inputs: &[(u32, f64)], patch: &mut Option<Patch>) -> Option<Vec<f64>> {
        let equations = self.dae.equations(Kind::Steady);
        // Each correction since the last patch, with its squared length.
        let mut steps: Vec<(Vec<f64>, f64)> = Vec::new();
        let (mut residual, mut patches, mut previous) = (Vec::new(), 0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            equations.residual(&point, &mut residual);
            let (step, size) = loop {
                let is_fresh = patch.is_none();
                if is_fresh {
                    (*patch, patches) = (Some(self.patch_at(&point, inputs)?), patches + 1);
                    steps.clear();
                }
                let mut step = residual.clone();
                self.factors.as_mut()?.solve(&mut step);
                patch.as_ref()?.correct(&mut step);
                for pair in steps.windows(2) {
                    let share = dot(&pair[0].0, &step) / pair[0].1;
                    add_scaled(&mut step, share, &pair[1].0);
                }
                if let Some((last, length)) = steps.last() {
                    let stretch = 1.0 / (1.0 - dot(last, &step) / length);
                    step.iter_mut().for_each(|own| *own *= stretch);
                }
                let size = largest(&step);
                if is_fresh || patches == MOST_PATCHES || size <= LONGEST_STEP.min(SLOW * previous).max(STEP_TOLERANCE)
                {
                    break (step, size);
                }
                *patch = None;
            };
            if size.is_nan() || size > LONGEST_STEP {
                return None;
            }
            equations.unknowns.iter().zip(&step).for_each(|(&slot, change)| point[slot as usize] -= change);
            if size <= STEP_TOLERANCE && largest(&residual) <= RESIDUAL_TOLERANCE {
                return phasors::first_negative(&self.dae.system, &point).is_none().then_some(point);
            }
            let length = dot(&step, &step);
            steps.push((step, length));
            previous = size;
        }
        None
    }

    /// Patches the rows that read an input, and those in which an entry has come or gone, as at a limiter.
    fn patch_at(&mut self, point: &[f64], inputs: &[(u32, f64)]) -> Option<Patch> {
        let equations = self.dae.equations(Kind::Steady);
        let (pattern, matrix) = (&equations.pattern, equations.matrix::<f64>(&equations.jacobian(point)));
        let mut rows: Vec<u32> = inputs.iter().flat_map(|&(slot, _)| equations.rows_reading(slot)).copied().collect();
        let has_toggled = |&entry: &usize| (matrix[entry] == 0.0) != (self.matrix[entry] == 0.0);
        let is_large = |&entry: &usize| (matrix[entry] - self.matrix[entry]).abs() > 0.1;
        let row_of = |entry: usize| pattern.starts.partition_point(|&start| start as usize <= entry) as u32 - 1;
        rows.extend((0..matrix.len()).filter(has_toggled).filter(is_large).map(row_of));
        rows.sort_unstable();
        rows.dedup();
        let change = |&row: &u32| {
            let entry = |entry: usize| (pattern.columns[entry], matrix[entry] - self.matrix[entry]);
            (row, pattern.range(row as usize).map(entry).collect())
        };
        let changes = (rows.len() <= MOST_ROWS).then(|| rows.iter().map(change).collect())?;
        Patch::new(self.factors.as_mut()?, changes)
    }
}
