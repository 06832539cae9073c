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

/// The iteration towards one neighbour.
struct Trial {
    point: Vec<f64>,
    /// The inputs, and the marks of islands that they change.
    changes: Vec<(u32, f64)>,
    patch: Option<Patch>,
    patches: usize,
    /// The corrections since the patch, with their squared lengths.
    steps: Vec<(Vec<f64>, f64)>,
    rounds: usize,
    residual: Vec<f64>,
    /// The largest entries of the last correction and of its residual.
    previous: [f64; 2],
    /// Once it has ended, whether with a solution.
    is_solved: Option<bool>,
}

impl Trial {
    /// The correction for the solution of the unpatched matrix, and its largest entry.
    fn correction(&self, unpatched: &[f64]) -> Option<(Vec<f64>, f64)> {
        let (patch, mut step) = (self.patch.as_ref()?, unpatched.to_vec());
        patch.apply(&mut step);
        for pair in self.steps.windows(2) {
            let share = dot(&pair[0].0, &step) / pair[0].1;
            add_scaled(&mut step, share, &pair[1].0);
        }
        if let Some((last, length)) = self.steps.last() {
            let stretch = 1.0 / (1.0 - dot(last, &step) / length);
            step.iter_mut().for_each(|own| *own *= stretch);
        }
        let size = largest(&step);
        Some((step, size))
    }
}

impl Neighbourhood<'_> {
    /// The steady state with these inputs. Newton's method takes over where the updates do not converge.
    pub fn solve(&mut self, inputs: &[(u32, f64)], effect: &mut Effect) -> Result<Vec<f64>, Failure> {
        let (unknowns, centre) = (&self.dae.equations(Kind::Steady).unknowns, self.centre);
        let mut trial = self.trial(inputs)?;
        if trial.is_solved.is_some() {
            return self.outcome(trial, inputs, true);
        }
        unknowns.iter().zip(effect.shift.drain(..)).for_each(|(&slot, by)| trial.point[slot as usize] += by);
        trial.patch = effect.patch.take();
        self.finish(&mut trial);
        effect.patch = trial.patch.take().filter(|_| trial.is_solved == Some(true));
        let point = self.outcome(trial, inputs, true)?;
        effect.shift.extend(unknowns.iter().map(|&slot| point[slot as usize] - centre[slot as usize]));
        Ok(point)
    }

    /// The same for several, which share each sweep of the factors. `take` gets each by its place, as it is found. Unless it
    /// `persists`, it gives up where `solve` would go on, as suits trials of which most will be dropped.
    pub fn solve_each(
        &mut self,
        all: &[&[(u32, f64)]],
        persists: bool,
        mut take: impl FnMut(usize, Result<Vec<f64>, Failure>),
    ) {
        let (mut waiting, mut going) = (all.iter().enumerate(), Vec::new());
        while waiting.len() + going.len() > 0 {
            for (place, inputs) in waiting.by_ref().take(Patchable::MOST_SIDES - going.len()) {
                match self.trial(inputs) {
                    Ok(trial) => going.push((place, trial)),
                    Err(failure) => take(place, Err(failure)),
                }
            }
            self.advance(&mut Vec::from_iter(going.iter_mut().map(|it| &mut it.1).filter(|it| it.is_solved.is_none())));
            for (place, trial) in going.extract_if(.., |(_, trial)| trial.is_solved.is_some()) {
                take(place, self.outcome(trial, all[place], persists));
            }
        }
    }

    /// One such trial.
    pub fn attempt(&mut self, inputs: &[(u32, f64)]) -> Result<Vec<f64>, Failure> {
        let mut trial = self.trial(inputs)?;
        self.finish(&mut trial);
        self.outcome(trial, inputs, false)
    }

    fn finish(&mut self, trial: &mut Trial) {
        while trial.is_solved.is_none() {
            self.advance(&mut [trial]);
        }
    }

    fn trial(&self, inputs: &[(u32, f64)]) -> Result<Trial, Failure> {
        let (mut point, is_centre) =
            (with_inputs(self.centre, inputs), inputs.iter().all(|&(slot, value)| self.centre[slot as usize] == value));
        let marks = if is_centre {
            Vec::new()
        } else {
            islands::mark(&self.dae.system, &mut point, &self.dae.initial_islands)?
        };
        let ((patch, patches, steps, rounds, residual), changes) = (Default::default(), [inputs, &marks].concat());
        Ok(Trial {
            point,
            changes,
            patch,
            patches,
            steps,
            rounds,
            residual,
            previous: [f64::INFINITY; 2],
            is_solved: is_centre.then_some(true),
        })
    }

    fn outcome(&self, trial: Trial, inputs: &[(u32, f64)], persists: bool) -> Result<Vec<f64>, Failure> {
        if trial.is_solved == Some(true) {
            return Ok(trial.point);
        } else if persists {
            return self.dae.solve(Kind::Steady, self.centre, inputs);
        }
        let (mut newton, start) = (self.dae.newton(Kind::Steady), with_inputs(self.centre, &trial.changes));
        newton.solve(&start, Steps::Damped, 12).and_then(|point| newton.upright(point, &start))
    }

    /// What these inputs do to the magnitude and the angle of each phasor, to first order.
    pub fn first_effect(&mut self, inputs: &[(u32, f64)]) -> Option<Vec<f64>> {
        let (system, equations) = (&self.dae.system, self.dae.equations(Kind::Steady));
        let Trial { point, changes, mut residual, .. } = self.trial(inputs).ok()?;
        equations.residual(&point, &mut residual);
        let (patch, mut step) = (self.patch_at(&point, &changes)?, self.factors.as_mut()?.solve(&[&residual]).pop()?);
        patch.apply(&mut step);
        let slots = system.phasors.iter().flat_map(|phasor| [phasor.magnitude, phasor.angle]);
        slots.map(|slot| Some(-step[equations.position[slot as usize]? as usize])).collect()
    }

    /// Makes one correction in each.
    fn advance(&mut self, trials: &mut [&mut Trial]) {
        trials
            .iter_mut()
            .for_each(|trial| self.dae.equations(Kind::Steady).residual(&trial.point, &mut trial.residual));
        let residuals = Vec::from_iter(trials.iter().map(|trial| &trial.residual[..]));
        let mut solutions = self.factors.as_mut().map(|factors| factors.solve(&residuals)).into_iter().flatten();
        for trial in trials {
            trial.rounds += 1;
            trial.is_solved = match solutions.next().and_then(|unpatched| self.correct(trial, &unpatched)) {
                Some(true) => Some(phasors::first_negative(&self.dae.system, &trial.point).is_none()),
                Some(false) if trial.rounds < MOST_STEPS => None,
                _ => Some(false),
            };
        }
    }

    /// Whether that was the last correction. None if the trial has gone astray.
    fn correct(&mut self, trial: &mut Trial, unpatched: &[f64]) -> Option<bool> {
        let (worst, mut step, previous) = (largest(&trial.residual), trial.correction(unpatched), trial.previous);
        let is_slow = |&(_, size): &(Vec<f64>, f64)| {
            let is_short = size <= LONGEST_STEP.min(SLOW * previous[0]).max(STEP_TOLERANCE);
            !(is_short && worst <= (SLOW * previous[1]).max(RESIDUAL_TOLERANCE))
        };
        if trial.patches < MOST_PATCHES && step.as_ref().is_none_or(is_slow) {
            trial.patches += 1;
            let fresh = self.patch_at(&trial.point, &trial.changes)?;
            // If no row has come or gone, what is slow lies outside the patch, and only the updates can learn it.
            let is_usable = step.as_ref().is_some_and(|(_, size)| *size <= LONGEST_STEP);
            if !(is_usable && trial.patches > 1 && trial.patch.as_ref().is_some_and(|old| old.has_rows_of(&fresh))) {
                (trial.steps, trial.patch) = (Vec::new(), Some(fresh));
                step = trial.correction(unpatched);
            }
        }
        let (step, size) = step.filter(|(_, size)| *size <= LONGEST_STEP)?;
        let unknowns = &self.dae.equations(Kind::Steady).unknowns;
        unknowns.iter().zip(&step).for_each(|(&slot, change)| trial.point[slot as usize] -= change);
        let length = dot(&step, &step);
        trial.steps.push((step, length));
        trial.previous = [size, worst];
        Some(size <= STEP_TOLERANCE && worst <= RESIDUAL_TOLERANCE)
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
