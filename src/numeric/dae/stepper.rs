//! Chooses the length of each step of Radau's method, and when to factorise anew.

use super::course::Course;
use super::devices::Devices;
use super::equations::Equations;
use super::multirate::Verdict;
use super::radau::{self, NODES, Radau, Stages, by_unknown, dot};
use crate::numeric::linalg::{Pivots, add_scaled};
use crate::numeric::vectors::widest;
use std::sync::Arc;

/// Smaller excursions are judged as if they were this large.
pub const LEAST_SWING: f64 = 1e-3;
/// In seconds.
const FIRST_STEP: f64 = 2e-3;
pub const SHORTEST_STEP: f64 = 1e-7;

/// Those of the real and of the complex system.
pub type StepPivots = [Option<Arc<Pivots>>; 2];

/// The pivots for a first step from a point.
pub fn first_pivots(equations: &Equations, point: &[f64]) -> StepPivots {
    let (real, complex) = (radau::REAL_SHIFT / FIRST_STEP, radau::COMPLEX_SHIFT / FIRST_STEP);
    [equations.pivots_at(point, real), equations.pivots_at(point, complex)]
}

#[derive(Default)]
pub struct Step<'a> {
    pub length: f64,
    pub stages: Stages,
    /// Of the devices that took shorter steps of their own.
    pub courses: Vec<Course<'a>>,
}

/// What a step starts from.
pub struct Start<'s> {
    pub point: &'s [f64],
    /// The residuals there.
    pub slopes: &'s [f64],
    /// The point with the inputs that it has so many seconds later.
    pub later: &'s dyn Fn(f64) -> Vec<f64>,
}

pub struct Stepper<'a> {
    pub equations: &'a Equations,
    pub tolerance: f64,
    pub radau: Radau<'a>,
    /// The Jacobian that is in the factors, and the part of it that limiters make jump.
    pub jacobian: Vec<f64>,
    jumping: Vec<f64>,
    /// Whether the factors no longer serve, as when the iteration with them was slow.
    pub is_stale: bool,
    /// Its length is zero just after an event.
    pub last: Step<'a>,
    /// Whether the last step's polynomial leads on into the next.
    pub continues: bool,
    pub next_length: f64,
    /// For each unknown, its value at the last event and its largest distance from that since.
    pub origins: Vec<f64>,
    pub swings: Vec<f64>,
}

impl<'a> Stepper<'a> {
    /// The pivots are tried first, if they are given.
    pub fn new(equations: &'a Equations, tolerance: f64, pivots: StepPivots) -> Stepper<'a> {
        let (jacobian, jumping, last, origins, swings) = Default::default();
        let (radau, next_length, is_stale, continues) = (Radau::new(equations, pivots), FIRST_STEP, true, true);
        Stepper {
            equations,
            tolerance,
            radau,
            jacobian,
            jumping,
            is_stale,
            last,
            continues,
            next_length,
            origins,
            swings,
        }
    }

    pub fn restart(&mut self, point: &[f64]) {
        self.origins = self.equations.unknowns.iter().map(|&slot| point[slot as usize]).collect();
        self.swings = vec![0.0; self.origins.len()];
        (self.last, self.next_length, self.is_stale) = (Step::default(), FIRST_STEP, true);
    }

    /// A step of at most `room` seconds, or None if only one below the shortest would do.
    pub fn find(&mut self, start: &Start, room: f64, devices: Option<&'a Devices>) -> Option<Step<'a>> {
        let jumping = self.equations.jacobian_parts()[0].values(start.point);
        self.is_stale = self.is_stale || self.has_switched(&jumping);
        let mut setbacks = 0;
        loop {
            let length = if room <= 1.05 * self.next_length { room } else { self.next_length };
            if length <= SHORTEST_STEP {
                return None;
            }
            match self.attempt(start, &jumping, length, setbacks, devices) {
                Some(step) => return Some(step),
                None => setbacks += 1,
            }
        }
    }

    /// Moves the unknowns to the end of a step.
    pub fn accept(&mut self, step: Step<'a>, point: &mut [f64]) {
        for (k, (&slot, change)) in self.equations.unknowns.iter().zip(&step.stages[2]).enumerate() {
            point[slot as usize] += change;
            self.swings[k] = self.swings[k].max((point[slot as usize] - self.origins[k]).abs());
        }
        (self.last, self.continues) = (step, true);
    }

    /// Whether a limiter has engaged or let go since the last factorisation. Factors from the wrong side of
    /// one can hold a state still while the iteration seems to converge.
    fn has_switched(&self, jumping: &[f64]) -> bool {
        let differs = |(old, new): (&f64, &f64)| (old - new).abs() > 1.0 + 0.8 * old.abs().max(new.abs());
        let states = self.equations.kernels.pattern().starts[self.equations.skipped + self.equations.states()] as usize;
        widest!(self.jumping.iter().zip(&jumping[..states]).fold(false, |any, pair| any | differs(pair)))
    }

    /// Tries a step, and sets the length of the next try or step.
    fn attempt(
        &mut self,
        start: &Start,
        jumping: &[f64],
        length: f64,
        setbacks: usize,
        devices: Option<&'a Devices>,
    ) -> Option<Step<'a>> {
        let planned = std::mem::replace(&mut self.next_length, length / 2.0);
        let is_reused = !self.is_stale && (length / self.radau.factored_for - 1.0).abs() < 1e-6;
        if !is_reused {
            self.jacobian = self.equations.jacobian_parts()[1].values(start.point);
            add_scaled(&mut self.jacobian, 1.0, jumping);
            self.radau.factor(&self.jacobian, length)?;
            jumping.clone_into(&mut self.jumping);
        }
        let mut step = Step { length, stages: self.predict(length, setbacks), courses: Vec::new() };
        let mut points = NODES.map(|node| (start.later)(node * length));
        let verdict = match devices {
            Some(devices) => self.solve_by_devices(devices, start, &mut points, &mut step),
            None => self.solve(start, &mut points, &mut step),
        };
        let Some(Verdict { rate, error, steering }) = verdict else {
            self.is_stale = true;
            if is_reused {
                self.next_length = length;
            }
            return None;
        };
        self.is_stale = rate > 0.05;
        let growth = (0.9 * steering.powf(-0.25)).clamp(0.2, if setbacks > 0 { 1.0 } else { 5.0 });
        self.next_length = match growth {
            _ if error.is_nan() => return None,
            1.0.. if length < planned => planned.max(length * growth),
            // A small change of length is not worth new factors.
            0.9..1.3 if !self.is_stale => length,
            _ => length * growth,
        };
        (error <= 1.0).then_some(step)
    }

    fn solve(&mut self, start: &Start, points: &mut Stages, step: &mut Step) -> Option<Verdict> {
        let rate =
            self.radau.iterate(start.point, points, step.length, &self.precision(&step.stages), &mut step.stages)?;
        let error = self.radau.error(start.slopes, step.length, &step.stages, &self.precision(&step.stages), &[], &[]);
        Some(Verdict { rate, error, steering: error })
    }

    /// Continues the last step's polynomial, unless that has misled twice or would reach too far.
    fn predict(&self, length: f64, setbacks: usize) -> Stages {
        if length > 6.0 * self.last.length || setbacks > 2 || !self.continues {
            return NODES.map(|_| vec![0.0; self.equations.size()]);
        }
        NODES.map(|node| {
            let weights = radau::weights(1.0 + node * length / self.last.length);
            by_unknown(&self.last.stages).map(|z| dot(&weights, &z) - z[2]).collect()
        })
    }

    /// The inverse of the error allowed in each unknown.
    pub fn precision(&self, stages: &Stages) -> Vec<f64> {
        let mut precision = stages[2].clone();
        widest!({
            for (own, &swing) in precision.iter_mut().zip(&self.swings) {
                *own = 1.0 / (self.tolerance * (swing.max(own.abs()) + LEAST_SWING));
            }
        });
        precision
    }
}
