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
    /// The steady states with each of these lists of inputs, which share each evaluation and each sweep of the factors. `take`
    /// gets each by its place, as it is found. Those that have `effects` start from them, and leave their own.
    ///
    /// Newton's method takes over where the updates do not converge. Unless it `persists`, it gives up early, as suits trials
    /// of which most will be dropped.
    pub fn solve_each(
        &self,
        all: &[&[(u32, f64)]],
        effects: &mut [&mut Effect],
        persists: bool,
        mut take: impl FnMut(usize, Result<Vec<f64>, Failure>),
    ) {
        let (mut waiting, mut trials, mut places) = (all.iter().enumerate(), Trials::<LANES>::new(self), [0; LANES]);
        let (unknowns, centre) = (&self.equations.unknowns, self.centre);
        while waiting.len() > 0 || !trials.is_empty() {
            while let Some(lane) = trials.vacancy()
                && let Some((place, inputs)) = waiting.next()
            {
                match self.trial(inputs) {
                    Ok(mut trial) if trial.is_solved.is_none() => {
                        let Effect { shift, changes } =
                            effects.get_mut(place).map(|it| std::mem::take(*it)).unwrap_or_default();
                        (trial.has_moved, places[lane]) = (!shift.is_empty(), place);
                        unknowns.iter().zip(shift).for_each(|(&slot, by)| trial.point[slot as usize] += by);
                        trials.admit(lane, trial, changes);
                    }
                    at_once => take(place, at_once.map(|trial| trial.point)),
                }
            }
            for (lane, mut trial) in trials.advance() {
                let changes = trial.patch.take().filter(|_| trial.is_solved == Some(true)).map(|patch| patch.changes);
                let outcome = self.outcome(trial, all[places[lane]], persists);
                if let (Some(effect), Ok(point)) = (effects.get_mut(places[lane]), &outcome) {
                    let shift = unknowns.iter().map(|&slot| point[slot as usize] - centre[slot as usize]).collect();
                    **effect = Effect { shift, changes };
                }
                take(places[lane], outcome);
            }
        }
    }

    /// One such trial.
    pub fn attempt(&self, inputs: &[(u32, f64)]) -> Result<Vec<f64>, Failure> {
        self.outcome(Trials::alone(self, self.trial(inputs)?), inputs, false)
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
