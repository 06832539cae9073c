//! Chooses the length of each step of Radau's method, and when to factorise anew.

use super::course::Course;
use super::devices::Devices;
use super::equations::Equations;
use super::multirate::Verdict;
use super::radau::{self, NODES, Nodes, Radau, Stages, dot};
use crate::numeric::kernel::LANES;
use crate::numeric::linalg::Pivots;
use crate::numeric::vectors::widest;
use std::sync::Arc;

/// Smaller excursions are judged as if they were this large.
pub const LEAST_SWING: f64 = 1e-3;
/// In seconds.
const FIRST_STEP: f64 = 2e-3;
pub const SHORTEST_STEP: f64 = 1e-7;
/// If choices have changed in more than this share of the rows, the whole is factorised anew.
const FEW_ROWS: f64 = 0.02;

/// The pivots for a first step from a point.
pub fn first_pivots(equations: &Equations, point: &[f64]) -> Option<Arc<Pivots>> {
    equations.pivots_at(point, radau::REAL_SHIFT / FIRST_STEP)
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
    /// Gives the inputs that move the values that they have so many seconds later, in the lane of a node.
    pub later: &'s dyn Fn(f64, &mut [Nodes], usize),
}

pub struct Stepper<'a> {
    pub equations: &'a Equations,
    pub tolerance: f64,
    pub radau: Radau<'a>,
    /// How limiters and other choices stand in the factors.
    choices: Vec<f64>,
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
    pub fn new(equations: &'a Equations, tolerance: f64, pivots: Option<Arc<Pivots>>) -> Stepper<'a> {
        let (choices, last, origins, swings) = Default::default();
        let (radau, next_length, is_stale, continues) = (Radau::new(equations, pivots), FIRST_STEP, true, true);
        Stepper { equations, tolerance, radau, choices, is_stale, last, continues, next_length, origins, swings }
    }

    pub fn restart(&mut self, point: &[f64]) {
        self.origins = self.equations.unknowns.iter().map(|&slot| point[slot as usize]).collect();
        self.swings = vec![0.0; self.origins.len()];
        (self.last, self.next_length, self.is_stale) = (Step::default(), FIRST_STEP, true);
    }

    /// A step of at most `room` seconds, or None if only one below the shortest would do.
    pub fn find(&mut self, start: &Start, room: f64, devices: Option<&'a Devices>) -> Option<Step<'a>> {
        let (choices, mut setbacks) = (self.equations.kernels.choices(start.point), 0);
        // Whether the matrix is that of the start.
        let mut is_current = false;
        loop {
            let length = if room <= 1.05 * self.next_length { room } else { self.next_length };
            if length <= SHORTEST_STEP {
                return None;
            }
            let is_reused = !self.is_stale && (length / self.radau.factored_for - 1.0).abs() < 1e-6;
            let planned = std::mem::replace(&mut self.next_length, length / 2.0);
            let switched = if is_reused { self.equations.switched(&self.choices, &choices) } else { Vec::new() };
            let factored = if is_reused && switched.len() as f64 <= FEW_ROWS * self.equations.size() as f64 {
                self.patch(&switched, start.point)
            } else {
                if !std::mem::replace(&mut is_current, true) {
                    self.radau.matrix = self.equations.matrix(&self.equations.jacobian(start.point));
                }
                self.radau.factor(length, None)
            };
            self.choices.clone_from(&choices);
            match factored.and_then(|()| self.attempt(start, length, setbacks, devices)) {
                Some((step, verdict)) => {
                    self.steer(&verdict, [length, planned], setbacks);
                    if verdict.error <= 1.0 {
                        return Some(step);
                    }
                }
                None => {
                    self.is_stale = true;
                    if !is_current {
                        self.next_length = length;
                    }
                }
            }
            setbacks += 1;
        }
    }

    /// Moves the unknowns to the end of a step.
    pub fn accept(&mut self, step: Step<'a>, point: &mut [f64]) {
        let own = self.origins.iter().zip(&mut self.swings);
        for ((&slot, stage), (origin, swing)) in self.equations.unknowns.iter().zip(&step.stages).zip(own) {
            point[slot as usize] += stage[2];
            *swing = swing.max((point[slot as usize] - origin).abs());
        }
        (self.last, self.continues) = (step, true);
    }

    /// Brings into the factors the rows in which a limiter has engaged or let go. Factors from the wrong side of one can hold
    /// a state still while the iteration seems to converge.
    fn patch(&mut self, rows: &[u32], point: &[f64]) -> Option<()> {
        if rows.is_empty() {
            return Some(());
        }
        self.equations.matrix_rows(rows, point).into_iter().for_each(|(entry, value)| self.radau.matrix[entry] = value);
        self.radau.factor(self.radau.factored_for, Some(rows))
    }

    /// None if the iteration does not converge.
    fn attempt(
        &mut self,
        start: &Start,
        length: f64,
        setbacks: usize,
        devices: Option<&'a Devices>,
    ) -> Option<(Step<'a>, Verdict)> {
        let mut step = Step { length, stages: self.predict(length, setbacks), courses: Vec::new() };
        self.radau.points.clear();
        self.radau.points.extend(start.point.iter().map(|&value| [value; LANES]));
        NODES.iter().enumerate().for_each(|(lane, node)| (start.later)(node * length, &mut self.radau.points, lane));
        let verdict = match devices {
            Some(devices) => self.solve_by_devices(devices, &mut step)?,
            None => self.solve(&mut step)?,
        };
        Some((step, verdict))
    }

    /// Sets the length of the next try or step.
    fn steer(&mut self, verdict: &Verdict, [length, planned]: [f64; 2], setbacks: usize) {
        self.is_stale = verdict.rate > 0.05;
        let growth = (0.9 * verdict.steering.powf(-0.25)).clamp(0.2, if setbacks > 0 { 1.0 } else { 5.0 });
        self.next_length = match growth {
            _ if verdict.error.is_nan() => length / 2.0,
            1.0.. if length < planned => planned.max(length * growth),
            // A small change of length is not worth new factors.
            0.9..1.3 if !self.is_stale => length,
            _ => length * growth,
        };
    }

    fn solve(&mut self, step: &mut Step) -> Option<Verdict> {
        let rate = self.radau.iterate(step.length, &self.precision(&step.stages), &mut step.stages)?;
        let error = self.radau.error(step.length, &step.stages, &self.precision(&step.stages), &[], &[]);
        Some(Verdict { rate, error, steering: error })
    }

    /// Continues the last step's polynomial, unless that has misled twice or would reach too far.
    fn predict(&self, length: f64, setbacks: usize) -> Stages {
        let mut stages = vec![Nodes::default(); self.equations.size()];
        if length <= 6.0 * self.last.length && setbacks <= 2 && self.continues {
            let [a, b, c] = NODES.map(|node| radau::weights(1.0 + node * length / self.last.length));
            widest!({
                for (stage, z) in stages.iter_mut().zip(&self.last.stages) {
                    *stage = [dot(&a, z) - z[2], dot(&b, z) - z[2], dot(&c, z) - z[2], 0.0];
                }
            });
        }
        stages
    }

    /// The inverse of the error allowed in each unknown.
    pub fn precision(&self, stages: &Stages) -> Vec<f64> {
        let mut precision = self.swings.clone();
        widest!({
            for (own, stage) in precision.iter_mut().zip(stages) {
                *own = 1.0 / (self.tolerance * (own.max(stage[2].abs()) + LEAST_SWING));
            }
        });
        precision
    }
}
