//! Steady states that differ from a known one in a few inputs.
//!
//! Such a change, and the limiters that it sets off, alter a few rows of the Jacobian. Woodbury's identity patches those
//! into the known factors, and Broyden's updates learn the rest, so one factorisation serves every neighbour. The
//! equations that are solved are the exact ones.

use super::equations::Equations;
use super::trials::{Trial, Trials};
use super::{Dae, Failure, Kind, Steps, islands, with_inputs};
use crate::numeric::kernel::LANES;
use crate::numeric::linalg::{Change, Lu};

/// Beyond this many rows, new factors cost less than a patch.
const MOST_ROWS: usize = 128;
/// An entry that comes or goes is left to the updates if it is smaller than this.
const FAINT: f64 = 0.1;

pub struct Neighbourhood<'a> {
    pub(super) dae: &'a Dae,
    pub(super) equations: &'a Equations,
    pub(super) centre: &'a [f64],
    /// The Jacobian at the centre, how its limiters stand, and its factors unless it is singular.
    matrix: Vec<f64>,
    choices: Vec<f64>,
    pub(super) factors: Option<Lu>,
}

/// What a change of inputs did near one centre. It is the first guess of what it does near the next.
#[derive(Default)]
pub struct Effect {
    shift: Vec<f64>,
    changes: Option<Vec<Change>>,
}

impl Dae {
    /// How many numbers a neighbourhood holds.
    pub fn neighbourhood_size(&self) -> usize {
        let equations = self.equations(Kind::Steady);
        // Pivots of its own, with their tables, take as much room as three more sets of factors.
        4 * self.factor_size() + equations.pattern.columns.len() + equations.size()
    }

    pub fn neighbourhood<'a>(&'a self, centre: &'a [f64]) -> Neighbourhood<'a> {
        let equations = self.equations(Kind::Steady);
        let mut lu = Lu::new(&equations.pattern, self.pivots(Kind::Steady));
        let (matrix, choices) = (equations.matrix(&equations.jacobian(centre)), equations.kernels.choices(centre));
        Neighbourhood {
            dae: self,
            equations,
            centre,
            factors: lu.factor(&matrix).is_ok().then_some(lu),
            matrix,
            choices,
        }
    }
}

impl Neighbourhood<'_> {
    /// The steady state with these inputs. Newton's method takes over where the updates do not converge.
    pub fn solve(&self, inputs: &[(u32, f64)], effect: &mut Effect) -> Result<Vec<f64>, Failure> {
        let (unknowns, centre, mut trial) = (&self.equations.unknowns, self.centre, self.trial(inputs)?);
        if trial.is_solved.is_some() {
            return self.outcome(trial, inputs, true);
        }
        trial.has_moved = !effect.shift.is_empty();
        unknowns.iter().zip(effect.shift.drain(..)).for_each(|(&slot, by)| trial.point[slot as usize] += by);
        let mut trial = Trials::alone(self, trial, effect.changes.take());
        effect.changes = trial.patch.take().filter(|_| trial.is_solved == Some(true)).map(|patch| patch.changes);
        let point = self.outcome(trial, inputs, true)?;
        effect.shift.extend(unknowns.iter().map(|&slot| point[slot as usize] - centre[slot as usize]));
        Ok(point)
    }

    /// The same for several, which share each evaluation and each sweep of the factors. `take` gets each by its place, as it is
    /// found. Unless it `persists`, it gives up where `solve` would go on, as suits trials of which most will be dropped.
    pub fn solve_each(
        &self,
        all: &[&[(u32, f64)]],
        persists: bool,
        mut take: impl FnMut(usize, Result<Vec<f64>, Failure>),
    ) {
        let (mut waiting, mut trials, mut places) = (all.iter().enumerate(), Trials::<LANES>::new(self), [0; LANES]);
        while waiting.len() > 0 || !trials.is_empty() {
            while let Some(lane) = trials.vacancy()
                && let Some((place, inputs)) = waiting.next()
            {
                places[lane] = place;
                match self.trial(inputs) {
                    Ok(trial) => trials.admit(lane, trial, None),
                    Err(failure) => take(place, Err(failure)),
                }
            }
            for (lane, trial) in trials.advance() {
                take(places[lane], self.outcome(trial, all[places[lane]], persists));
            }
        }
    }

    /// One such trial.
    pub fn attempt(&self, inputs: &[(u32, f64)]) -> Result<Vec<f64>, Failure> {
        self.outcome(Trials::alone(self, self.trial(inputs)?, None), inputs, false)
    }

    fn trial(&self, inputs: &[(u32, f64)]) -> Result<Trial, Failure> {
        let mut point = with_inputs(self.centre, inputs);
        if inputs.iter().all(|&(slot, value)| self.centre[slot as usize] == value) {
            return Ok(Trial { is_solved: Some(true), point, ..Trial::default() });
        }
        let marks = islands::mark(&self.dae.system, &mut point, &self.dae.initial_islands)?;
        Ok(Trial { point, inputs: [inputs, &marks].concat(), ..Trial::default() })
    }

    fn outcome(&self, trial: Trial, inputs: &[(u32, f64)], persists: bool) -> Result<Vec<f64>, Failure> {
        if trial.is_solved == Some(true) {
            return Ok(trial.point);
        } else if persists {
            return self.dae.solve(Kind::Steady, self.centre, inputs);
        }
        let (mut newton, start) = (self.dae.newton(Kind::Steady), with_inputs(self.centre, &trial.inputs));
        newton.solve(&start, Steps::Damped, 12).and_then(|point| newton.upright(point, &start))
    }

    /// What these inputs do to the magnitude and the angle of each phasor, to first order.
    pub fn first_effect(&self, inputs: &[(u32, f64)]) -> Option<Vec<f64>> {
        let step = Trials::first_step(self, self.trial(inputs).ok()?)?;
        let slots = self.dae.system.phasors.iter().flat_map(|phasor| [phasor.magnitude, phasor.angle]);
        slots.map(|slot| Some(-step[self.equations.position[slot as usize]? as usize])).collect()
    }

    /// What a trial has changed in the rows that read its inputs, and in those in which an entry has come or gone, as at a
    /// limiter. None if those are too many.
    pub(super) fn changes(&self, trial: &Trial) -> Option<Vec<Change>> {
        let (equations, pattern) = (self.equations, &self.equations.pattern);
        let mut read = Vec::from_iter(trial.inputs.iter().flat_map(|&(slot, _)| equations.rows_reading(slot)).copied());
        read.sort_unstable();
        let mut rows = match trial.has_moved {
            true => [&read[..], &equations.switched(&self.choices, &equations.kernels.choices(&trial.point))].concat(),
            false => read.clone(),
        };
        rows.sort_unstable();
        rows.dedup();
        let (mut entries, mut changes) = (&equations.matrix_rows(&rows, &trial.point)[..], Vec::new());
        let has_toggled = |&(entry, now): &(usize, f64)| {
            (now == 0.0) != (self.matrix[entry] == 0.0) && (now - self.matrix[entry]).abs() > FAINT
        };
        for row in rows {
            let own = entries.split_off(..pattern.row(row as usize).len())?;
            if read.binary_search(&row).is_ok() || own.iter().any(has_toggled) {
                let differences = own.iter().map(|&(entry, now)| (pattern.columns[entry], now - self.matrix[entry]));
                changes.push((row, differences.filter(|(_, by)| *by != 0.0).collect()));
            }
        }
        (changes.len() <= MOST_ROWS).then_some(changes)
    }
}
