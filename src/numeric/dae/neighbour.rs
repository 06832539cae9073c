//! Steady states that differ from a known one in a few inputs.
//!
//! Such a change, and the limiters that it sets off, alter a few rows of the Jacobian. Woodbury's identity patches those
//! into the known factors, and Broyden's updates learn the rest, so one factorisation serves every neighbour. The
//! equations that are solved are the exact ones.

use super::{Dae, Failure, Kind, Steps, islands, phasors, with_inputs};
use crate::numeric::linalg::{Lu, Patch, Patchable, add_scaled, dot, largest};

/// The last correction, in per unit or radians, and the largest residual that goes with it.
const STEP_TOLERANCE: f64 = 1e-8;
const RESIDUAL_TOLERANCE: f64 = 1e-6;
/// A longer correction than this may be on its way to another solution.
const LONGEST_STEP: f64 = 5.0;
/// The rows are looked at anew when a correction or a residual is more than this share of the one before.
const SLOW: f64 = 0.9;
const MOST_PATCHES: usize = 8;
const MOST_STEPS: usize = 40;
/// Beyond this many rows, new factors cost less than a patch.
const MOST_ROWS: usize = 128;
/// An entry that comes or goes is left to the updates if it is smaller than this.
const FAINT: f64 = 0.1;

pub struct Neighbourhood<'a> {
    dae: &'a Dae,
    centre: &'a [f64],
    /// The Jacobian at the centre, and its factors unless it is singular.
    matrix: Vec<f64>,
    factors: Option<Patchable>,
}

/// What a change of inputs did near one centre. It is the first guess of what it does near the next.
#[derive(Default)]
pub struct Effect {
    shift: Vec<f64>,
    patch: Option<Patch>,
}

impl Dae {
    /// How many numbers a neighbourhood holds at most.
    pub fn neighbourhood_size(&self) -> usize {
        let equations = self.equations(Kind::Steady);
        self.factor_size() + equations.pattern.columns.len() + Patchable::MOST_KEPT * equations.size()
    }

    pub fn neighbourhood<'a>(&'a self, centre: &'a [f64]) -> Neighbourhood<'a> {
        let equations = self.equations(Kind::Steady);
        let mut lu = Lu::new(&equations.pattern, self.pivots(Kind::Steady));
        let matrix = equations.matrix(&equations.jacobian(centre));
        Neighbourhood { dae: self, centre, factors: lu.factor(&matrix).is_ok().then(|| Patchable::new(lu)), matrix }
    }
}

impl Neighbourhood<'_> {
    /// The steady state with these inputs. Newton's method takes over where the updates do not converge.
    pub fn solve(&mut self, inputs: &[(u32, f64)], effect: &mut Effect) -> Result<Vec<f64>, Failure> {
        let (dae, centre) = (self.dae, self.centre);
        if inputs.iter().all(|&(slot, value)| centre[slot as usize] == value) {
            return Ok(centre.to_vec());
        }
        let unknowns = &dae.equations(Kind::Steady).unknowns;
        let mut start = with_inputs(centre, inputs);
        let changes = [inputs, &islands::mark(&dae.system, &mut start, &dae.initial_islands)?].concat();
        unknowns.iter().zip(effect.shift.drain(..)).for_each(|(&slot, by)| start[slot as usize] += by);
        let point = match self.iterate(start, &changes, &mut effect.patch) {
            Some(point) => point,
            None => {
                effect.patch = None;
                dae.solve(Kind::Steady, centre, inputs)?
            }
        };
        effect.shift.extend(unknowns.iter().map(|&slot| point[slot as usize] - centre[slot as usize]));
        Ok(point)
    }

    /// The same for one of many trials, most of which will be dropped: it gives up where `solve` would persist.
    pub fn attempt(&mut self, inputs: &[(u32, f64)]) -> Result<Vec<f64>, Failure> {
        let (dae, mut start) = (self.dae, with_inputs(self.centre, inputs));
        let changes = [inputs, &islands::mark(&dae.system, &mut start, &dae.initial_islands)?].concat();
        let by_newton = || {
            let mut newton = dae.newton(Kind::Steady);
            newton.solve(&start, Steps::Damped, 12).and_then(|point| newton.upright(point, &start))
        };
        self.iterate(start.clone(), &changes, &mut None).map_or_else(by_newton, Ok)
    }

    /// What these inputs do to the magnitude and the angle of each phasor, to first order.
    pub fn first_effect(&mut self, inputs: &[(u32, f64)]) -> Option<Vec<f64>> {
        let (system, equations) = (&self.dae.system, self.dae.equations(Kind::Steady));
        let (mut start, mut residual) = (with_inputs(self.centre, inputs), Vec::new());
        let changes = [inputs, &islands::mark(system, &mut start, &self.dae.initial_islands).ok()?].concat();
        equations.residual(&start, &mut residual);
        let patch = self.patch_at(&start, &changes)?;
        let (step, _) = self.correction(&residual, &patch, &[])?;
        let slots = system.phasors.iter().flat_map(|phasor| [phasor.magnitude, phasor.angle]);
        slots.map(|slot| Some(-step[equations.position[slot as usize]? as usize])).collect()
    }

    fn iterate(&mut self, mut point: Vec<f64>, inputs: &[(u32, f64)], patch: &mut Option<Patch>) -> Option<Vec<f64>> {
        let equations = self.dae.equations(Kind::Steady);
        let mut steps: Vec<(Vec<f64>, f64)> = Vec::new();
        let (mut residual, mut patches, mut previous) = (Vec::new(), 0, [f64::INFINITY; 2]);
        for _ in 0..MOST_STEPS {
            equations.residual(&point, &mut residual);
            let worst = largest(&residual);
            let mut step = patch.as_ref().and_then(|patch| self.correction(&residual, patch, &steps));
            let is_slow = |&(_, size): &(Vec<f64>, f64)| {
                let is_short = size <= LONGEST_STEP.min(SLOW * previous[0]).max(STEP_TOLERANCE);
                !(is_short && worst <= (SLOW * previous[1]).max(RESIDUAL_TOLERANCE))
            };
            if patches < MOST_PATCHES && step.as_ref().is_none_or(is_slow) {
                patches += 1;
                let fresh = self.patch_at(&point, inputs)?;
                // If no row has come or gone, what is slow lies outside the patch, and only the updates can learn it.
                let is_usable = step.as_ref().is_some_and(|(_, size)| *size <= LONGEST_STEP);
                if !(is_usable && patches > 1 && patch.as_ref().is_some_and(|old| old.has_rows_of(&fresh))) {
                    steps.clear();
                    step = self.correction(&residual, patch.insert(fresh), &steps);
                }
            }
            let (step, size) = step?;
            if size.is_nan() || size > LONGEST_STEP {
                return None;
            }
            equations.unknowns.iter().zip(&step).for_each(|(&slot, change)| point[slot as usize] -= change);
            if size <= STEP_TOLERANCE && worst <= RESIDUAL_TOLERANCE {
                return phasors::first_negative(&self.dae.system, &point).is_none().then_some(point);
            }
            let length = dot(&step, &step);
            steps.push((step, length));
            previous = [size, worst];
        }
        None
    }

    /// A correction and its largest entry. `steps` are the corrections since the patch, with their squared lengths.
    fn correction(&mut self, residual: &[f64], patch: &Patch, steps: &[(Vec<f64>, f64)]) -> Option<(Vec<f64>, f64)> {
        let mut step = residual.to_vec();
        self.factors.as_mut()?.solve(patch, &mut step);
        for pair in steps.windows(2) {
            let share = dot(&pair[0].0, &step) / pair[0].1;
            add_scaled(&mut step, share, &pair[1].0);
        }
        if let Some((last, length)) = steps.last() {
            let stretch = 1.0 / (1.0 - dot(last, &step) / length);
            step.iter_mut().for_each(|own| *own *= stretch);
        }
        let size = largest(&step);
        Some((step, size))
    }

    /// Patches the rows that read an input, and those in which an entry has come or gone, as at a limiter.
    fn patch_at(&mut self, point: &[f64], inputs: &[(u32, f64)]) -> Option<Patch> {
        let equations = self.dae.equations(Kind::Steady);
        let (pattern, matrix) = (&equations.pattern, equations.matrix::<f64>(&equations.jacobian(point)));
        let mut rows: Vec<u32> = inputs.iter().flat_map(|&(slot, _)| equations.rows_reading(slot)).copied().collect();
        let has_toggled = |(now, then): (&f64, &f64)| ((*now == 0.0) != (*then == 0.0)) & ((now - then).abs() > FAINT);
        let row_of = |entry: usize| pattern.starts.partition_point(|&start| start as usize <= entry) as u32 - 1;
        // Few entries toggle, and a run without any is passed over by vector instructions.
        for (run, (now, then)) in matrix.chunks(32).zip(self.matrix.chunks(32)).enumerate() {
            if now.iter().zip(then).fold(false, |any, pair| any | has_toggled(pair)) {
                let entries = (32 * run..).zip(now.iter().zip(then));
                rows.extend(entries.filter(|(_, pair)| has_toggled(*pair)).map(|(entry, _)| row_of(entry)));
            }
        }
        rows.sort_unstable();
        rows.dedup();
        let change = |&row: &u32| {
            let entry = |entry: usize| (pattern.columns[entry], matrix[entry] - self.matrix[entry]);
            (row, pattern.range(row as usize).map(entry).collect())
        };
        let changes = (rows.len() <= MOST_ROWS).then(|| rows.iter().map(change).collect())?;
        self.factors.as_mut()?.patch(changes)
    }
}
