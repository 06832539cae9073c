//! Newton's method for equations that are smooth apart from limiters, and continuation for when it fails.
//!
//! Progress is measured by the size of Newton corrections, which does not depend on how equations are scaled.

use super::equations::Equations;
use super::failure::{Failure, FailureKind};
use super::phasors;
use crate::ir::System;
use crate::numeric::linalg::{Lu, Pivots, Stability, largest};
use std::sync::Arc;

/// The last correction, relative to 1 + |x|, and the largest residual that goes with it.
const STEP_TOLERANCE: f64 = 1e-10;
const RESIDUAL_TOLERANCE: f64 = 1e-7;
/// A start whose residuals are below this is returned unchanged.
const SOLVED: f64 = 1e-13;
/// Factors are reused while each correction is at most this fraction of the one before.
const REUSE_RATE: f64 = 0.2;
/// A step this short is taken even if it does not help, because it may lead across a kink.
const LEAST_DAMPING: f64 = 1.0 / 16.0;

/// The first and the last step of `relax`, in seconds, and the factor by which steps grow or shrink.
const RELAXATION_STEPS: [f64; 2] = [0.1, 1e5];
const RELAXATION_GROWTH: f64 = 4.0;
const MOST_RELAXATION_SETBACKS: usize = 5;
/// Such a step has run away once a correction is this many times the first, and than 1 + |x|. It is then tried shorter, since
/// the matrices further out need pivots that cost a hundred times as much.
const RUNAWAY: f64 = 1e4;

#[derive(Clone, Copy, PartialEq)]
pub enum Steps {
    /// Shortened until the next correction is smaller.
    Damped,
    /// Shortened only to keep the equations defined. With limiters this is an active-set method.
    Full,
}

pub struct Newton<'a> {
    system: &'a System,
    equations: &'a Equations,
    lu: Lu,
    residual: Vec<f64>,
    /// What the residual should become, if not zero.
    target: Vec<f64>,
    /// While an implicit Euler step is solved: the inverse of its length, and the point that it starts from.
    euler: Option<(f64, Vec<f64>)>,
    /// For each unknown, 1 / (1 + |x|) at the start.
    weights: Vec<f64>,
    /// The last correction times those.
    scaled: Vec<f64>,
    factorisations: usize,
}

impl<'a> Newton<'a> {
    pub fn new(system: &'a System, equations: &'a Equations, pivots: Option<Arc<Pivots>>) -> Newton<'a> {
        let lu = Lu::new(&equations.pattern, pivots).with(Stability::FOR_FEW_CORRECTIONS);
        Newton {
            system,
            equations,
            lu,
            residual: Vec::new(),
            target: Vec::new(),
            euler: None,
            weights: Vec::new(),
            scaled: Vec::new(),
            factorisations: 0,
        }
    }

    /// Solves from `start` with at most `budget` factorisations.
    pub fn solve(&mut self, start: &[f64], steps: Steps, budget: usize) -> Result<Vec<f64>, Failure> {
        let mut point = start.to_vec();
        let mut worst = self.evaluate(&point);
        if worst <= SOLVED {
            return Ok(point);
        } else if !worst.is_finite() {
            return Err(self.equations.blame(self.system, &self.residual));
        }
        self.weights = self.equations.unknowns.iter().map(|&slot| 1.0 / (1.0 + start[slot as usize].abs())).collect();
        let limit = self.factorisations + budget;
        let mut closest = (f64::INFINITY, Vec::new());
        let (mut trial, mut step, mut next) = (point.clone(), Vec::new(), Vec::new());
        self.factor(&point)?;
        let mut size = self.correction(&mut step);
        let (mut is_fresh, mut damping) = (true, 1.0);
        let longest = if self.euler.is_some() { RUNAWAY * size.max(1.0) } else { f64::INFINITY };

        while self.factorisations <= limit && !(is_fresh && size > longest) {
            for (&slot, change) in self.equations.unknowns.iter().zip(&step) {
                trial[slot as usize] = point[slot as usize] - damping * change;
            }
            if size <= STEP_TOLERANCE && worst <= RESIDUAL_TOLERANCE {
                return Ok(trial);
            }
            let trial_worst = self.evaluate(&trial);
            let mut next_size = self.correction(&mut next);
            // Only at full damping do the factors still belong to `point`.
            let rate = if damping == 1.0 { next_size / size } else { f64::INFINITY };
            let is_fast = rate <= REUSE_RATE;
            if !is_fast {
                if !is_fresh && (rate >= 1.0 || rate.is_nan()) {
                    self.evaluate(&point);
                    self.factor(&point)?;
                    (size, is_fresh) = (self.correction(&mut step), true);
                    continue;
                }
                let factored = self.factor(&trial);
                next_size = if factored.is_ok() { self.correction(&mut next) } else { f64::NAN };
                // Past a kink the old factors say little, so a smaller correction by the new ones also counts.
                let helps = rate < 1.0 || next_size < (1.0 - damping / 8.0) * size;
                if !(next_size.is_finite() && (helps || steps == Steps::Full || damping <= LEAST_DAMPING)) {
                    (damping, is_fresh) = (damping / 2.0, true);
                    continue;
                }
                if trial_worst < closest.0 {
                    closest = (trial_worst, self.residual.clone());
                }
            }
            std::mem::swap(&mut point, &mut trial);
            std::mem::swap(&mut step, &mut next);
            (size, worst, is_fresh, damping) = (next_size, trial_worst, !is_fast, 1.0);
        }
        Err(self.equations.blame(self.system, if closest.0.is_finite() { &closest.1 } else { &self.residual }))
    }

    /// Solves from a rough guess, by each method in turn. A failure is that of the first.
    pub fn search(&mut self, guess: &[f64], order: [Steps; 2]) -> Result<Vec<f64>, Failure> {
        let mut attempt = |steps: Option<Steps>| {
            let point = match steps {
                Some(steps) => self.solve(guess, steps, 60),
                None => self.follow(guess, guess, 0.0),
            };
            self.upright(point?, guess)
        };
        attempt(Some(order[0]))
            .or_else(|failure| attempt(Some(order[1])).or_else(|_| attempt(None)).map_err(|_| failure))
    }

    /// A solution with no negative magnitude, from one that may have some. Angles that turn end near those in `near`.
    pub fn upright(&mut self, mut point: Vec<f64>, near: &[f64]) -> Result<Vec<f64>, Failure> {
        if phasors::first_negative(self.system, &point).is_none() {
            return Ok(point);
        }
        phasors::turn_upright(self.system, &mut point, near);
        // The voltage is the same, but an equation that reads its magnitude alone now reads another value.
        let point = self.solve(&point, Steps::Damped, 20)?;
        let Some(phasor) = phasors::first_negative(self.system, &point) else { return Ok(point) };
        let (name, origin) = (self.equations.name, &self.system.slots[phasor.magnitude as usize].origin);
        let title = format!("{name} did not converge: in the only solution found, the magnitude {origin} is negative");
        Err(Failure::new(FailureKind::NotConverged, title).at(origin))
    }

    /// Moves the known slots from their values in `from` to those in `to`, and the residual from its value
    /// at `from` to zero, solving along the way. With a positive `stiffness` the path is geometric, and
    /// about that many strides each change the inputs by a factor of e.
    pub fn follow(&mut self, from: &[f64], to: &[f64], stiffness: f64) -> Result<Vec<f64>, Failure> {
        self.equations.residual(from, &mut self.residual);
        let first_residual = self.residual.clone();
        let longest = 0.5 / (1.0 + stiffness / 2.0);
        let (mut point, mut done, mut stride) = (from.to_vec(), 0.0, longest / 2.0);
        let mut setbacks = 0;
        while done < 1.0 {
            let progress = f64::min(done + stride, 1.0);
            let share = if stiffness > 0.0 { (stiffness * progress).exp_m1() / stiffness.exp_m1() } else { progress };
            for slot in (0..from.len()).filter(|&slot| from[slot] != to[slot]) {
                point[slot] = to[slot] + (1.0 - share) * (from[slot] - to[slot]);
            }
            self.target = first_residual.iter().map(|value| (1.0 - share) * value).collect();
            let outcome = self.solve(&point, Steps::Damped, 10);
            self.target.clear();
            match outcome {
                Ok(solved) => (point, done, stride) = (solved, progress, longest.min(1.5 * stride)),
                Err(failure) if setbacks == 6 || failure.kind == FailureKind::NotANumber && setbacks == 2 => {
                    return Err(failure);
                }
                Err(_) => (stride, setbacks) = ((progress - done) / 4.0, setbacks + 1),
            }
        }
        Ok(point)
    }

    /// Solves from the linear response of the solution `from` to the inputs in `to`. That keeps every linear equation,
    /// so a large move of a set-point does not start on a rate limit, where an equation has no slope.
    pub fn extrapolate(&mut self, from: &[f64], to: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut change = vec![0.0; self.equations.skipped + self.equations.size()];
        for ((row, slot), slope) in self.equations.kernels.pattern().entries().zip(self.equations.jacobian(from)) {
            change[row as usize] += slope * (to[slot as usize] - from[slot as usize]);
        }
        change.drain(..self.equations.skipped);
        self.factor(from)?;
        self.lu.solve(&mut change);
        let mut guess = to.to_vec();
        self.equations.unknowns.iter().zip(change).for_each(|(&slot, by)| guess[slot as usize] -= by);
        self.solve(&guess, Steps::Damped, 20)
    }

    /// Follows the motion from `start` to rest, by ever longer implicit Euler steps. Limiters then engage a few at a
    /// time.
    pub fn relax(&mut self, start: &[f64]) -> Result<Vec<f64>, Failure> {
        let [mut length, longest] = RELAXATION_STEPS;
        let (mut point, mut setbacks) = (start.to_vec(), 0);
        while length < longest {
            self.euler = Some((1.0 / length, point.clone()));
            let outcome = self.solve(&point, Steps::Full, 12);
            self.euler = None;
            match outcome {
                Ok(later) => (point, length) = (later, length * RELAXATION_GROWTH),
                Err(failure) if setbacks == MOST_RELAXATION_SETBACKS => return Err(failure),
                Err(_) => (length, setbacks) = (length / RELAXATION_GROWTH, setbacks + 1),
            }
        }
        self.solve(&point, Steps::Damped, 20)
    }

    /// The largest residual at `point`.
    pub fn evaluate(&mut self, point: &[f64]) -> f64 {
        self.equations.residual(point, &mut self.residual);
        self.residual.iter_mut().zip(&self.target).for_each(|(value, target)| *value -= target);
        if let Some((rate, from)) = &self.euler {
            let states = &self.equations.unknowns[..self.equations.states()];
            for (value, &slot) in self.residual.iter_mut().zip(states) {
                *value -= rate * (point[slot as usize] - from[slot as usize]);
            }
        }
        largest(&self.residual)
    }

    fn factor(&mut self, point: &[f64]) -> Result<(), Failure> {
        self.factorisations += 1;
        let matrix =
            self.equations.shifted(&self.equations.jacobian(point), self.euler.as_ref().map_or(0.0, |step| step.0));
        self.lu.factor(&matrix).map_err(|breakdown| self.equations.explain(self.system, breakdown))
    }

    /// The correction for the last residual, and its relative size.
    fn correction(&mut self, step: &mut Vec<f64>) -> f64 {
        step.clone_from(&self.residual);
        self.lu.solve(step);
        self.scaled.clear();
        self.scaled.extend(step.iter().zip(&self.weights).map(|(change, weight)| change * weight));
        largest(&self.scaled)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Kind, fixture};
    use super::Steps;
    use crate::ir::Role;

    /// On y / sqrt(1 + y^2), Newton's method goes from y to -y^3.
    #[test]
    fn an_euler_step_is_given_up_when_it_runs_away_and_not_for_a_long_first_correction() {
        let slots = [("x", Role::State, 0.0), ("y", Role::Algebraic, 0.0), ("u", Role::Control, 0.0)];
        let dae = fixture::start(fixture::system(&slots, &["x' u x -", "y 1 y y * + sqrt /"]));
        let mut newton = dae.newton(Kind::Steady);
        newton.euler = Some((1.0, vec![0.0; 3]));
        assert!(newton.solve(&[0.0, 1.5, 0.0], Steps::Full, 12).is_err());
        assert_eq!(newton.factorisations, 3);
        assert!((newton.relax(&[0.0, 0.5, 1e7]).unwrap()[0] - 1e7).abs() < 1e-3);
    }
}
