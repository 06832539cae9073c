//! Lets a few devices take short steps within a long one of the whole grid (after Savcenco, Hundsdorfer and Verwer).
//!
//! In a large grid some limiter is always about to act, and each would cut the step of all. So a device that does not
//! converge, or is too inaccurate, is integrated by itself on the voltages of the long step. The rest is then solved again
//! with what it did, until the two agree. The rest sees it at three nodes only, and what it does between those counts as error.

use super::course::Course;
use super::devices::Devices;
use super::radau::is_converged;
use super::stepper::{Step, Stepper};
use crate::numeric::linalg::largest;
use rayon::prelude::*;

/// What it costs to integrate a device by itself, counted in the unknowns that a step of the whole could have for that.
pub const COST_OF_A_COURSE: usize = 400;
/// What solving the rest again adds to the cost of a step.
const COST_OF_AGREEING: f64 = 0.4;
const MOST_ITERATIONS: usize = 14;
/// A correction below this share of the largest may be an echo of that.
const ECHO: f64 = 0.01;
/// Algebraic variables have no error of their own. What a course adds to them may be this many times a state's.
const ALGEBRAIC_SLACK: f64 = 4.0;

pub struct Verdict {
    /// How fast the iteration converged.
    pub rate: f64,
    /// The error against what is allowed, and the one that the next length is chosen by.
    pub error: f64,
    pub steering: f64,
}

/// How an iteration stands in each device, and last in the network.
struct Progress {
    is_open: Vec<bool>,
    /// Whether two more corrections would not settle it.
    is_stuck: Vec<bool>,
    /// Of those that are not stuck.
    rate: f64,
}

impl Progress {
    fn first(sizes: &[f64], rate: f64) -> Progress {
        let is_open = sizes.iter().map(|&size| !is_converged(size, rate)).collect();
        Progress { is_open, is_stuck: vec![false; sizes.len()], rate }
    }

    fn between(before: &[f64], sizes: &[f64]) -> Progress {
        let (echo, rates) = (ECHO * largest(sizes), || sizes.iter().zip(before).map(|(&now, then)| (now, now / then)));
        let is_open = rates().map(|(size, rate)| !is_converged(size, rate)).collect();
        let is_stuck =
            Vec::from_iter(rates().map(|(size, rate)| size >= echo && !is_converged(size * rate * rate, rate)));
        let [now, then] = [sizes, before].map(|all| {
            all.iter()
                .zip(&is_stuck)
                .filter(|(_, is_stuck)| !**is_stuck)
                .fold(f64::MIN_POSITIVE, |most, it| it.0.max(most))
        });
        Progress { is_open, is_stuck, rate: (now / then).min(1.0) }
    }
}

impl<'a> Stepper<'a> {
    /// Solves a step, with the devices that need it on courses of their own. None if it does not converge.
    pub fn solve_by_devices(&mut self, devices: &'a Devices, step: &mut Step<'a>) -> Option<Verdict> {
        let (most_courses, network) = (2 * self.equations.size() / COST_OF_A_COURSE, devices.all.len());
        let (mut held, mut previous, mut rate) = (Vec::new(), None::<Vec<f64>>, 0.0);
        // The small correction that follows new courses is judged by the rate before them.
        let (mut precision, mut last_rate) = (self.precision(&step.stages), 1.0);
        for _ in 0..MOST_ITERATIONS {
            let worst = self.radau.improve(step.length, &precision, &held, &mut step.stages);
            let sizes = worst.is_finite().then(|| devices.largest(self.radau.sizes()))?;
            let Progress { is_open, is_stuck, rate: latest } = match &previous {
                Some(before) => Progress::between(before, &sizes),
                None => Progress::first(&sizes, 2.0 * last_rate),
            };
            let [any_open, any_stuck] = [&is_open, &is_stuck].map(|all| all.contains(&true));
            if previous.replace(sizes).is_some() {
                (last_rate, rate) = (latest, if any_stuck { rate } else { latest });
            }
            if any_open && !any_stuck {
                continue;
            }

            precision = self.precision(&step.stages);
            let (errors, verdict) = self.judge(devices, step, &precision, &held, rate);
            // While the network has not settled, its devices' errors mean nothing.
            let is_due = |&device: &usize| is_stuck[device] || errors[device] > 1.0 && !is_open[network];
            let is_new = |&device: &usize| step.courses.iter().all(|course| course.index != device);
            let mut due = Vec::from_iter((0..network).filter(is_due).filter(is_new));
            if step.courses.len() + due.len() > most_courses || any_stuck && !due.iter().any(|&it| is_stuck[it]) {
                return (!any_open).then_some(verdict);
            }
            let drifted = step.courses.extract_if(.., |course| course.has_drifted(&step.stages, &precision));
            due.extend(drifted.map(|course| course.index));
            if due.is_empty() {
                return Some(verdict);
            }
            let course = |&index: &usize| Course::new(self, devices, index, step);
            for course in due.par_iter().map(course).collect::<Option<Vec<Course>>>()? {
                course.put_into(&mut step.stages);
                step.courses.push(course);
            }
            (held, previous) = (step.courses.iter().flat_map(|course| &course.device.rows).copied().collect(), None);
        }
        None
    }

    /// The error of each device, and what follows from those.
    fn judge(
        &mut self,
        devices: &Devices,
        step: &Step,
        precision: &[f64],
        held: &[u32],
        rate: f64,
    ) -> (Vec<f64>, Verdict) {
        let defects = Vec::from_iter(step.courses.iter().flat_map(|course| course.defects(&self.radau.matrix)));
        let of_states = self.radau.error(step.length, &step.stages, precision, held, &defects);
        let (states, algebraic) = self.radau.sizes().split_at(self.equations.states());
        let mut errors = devices.largest(states);
        let of_no_device = errors.pop().unwrap_or(0.0);
        let algebraic = if held.is_empty() { 0.0 } else { largest(algebraic) / ALGEBRAIC_SLACK };
        // No shorter steps of a device mend these.
        let floor = step.courses.iter().map(|course| errors[course.index]).fold(of_no_device.max(algebraic), f64::max);
        let error = largest(&[of_states, algebraic]);

        // The next length is the one that gains most time for its cost, with the devices that it leaves behind.
        let mut ranked = errors.clone();
        step.courses.iter().for_each(|course| ranked[course.index] = f64::INFINITY);
        ranked.sort_unstable_by(|a, b| b.total_cmp(a));
        let share = COST_OF_A_COURSE as f64 / self.equations.size() as f64;
        let cost = |courses: usize| 1.0 + courses as f64 * share + if courses > 0 { COST_OF_AGREEING } else { 0.0 };
        let choices = ranked.iter().take(1 + (1.0 / share) as usize).map(|error| error.max(floor)).enumerate();
        let best = choices.min_by(|a, b| (cost(a.0).powi(4) * a.1).total_cmp(&(cost(b.0).powi(4) * b.1)));
        let steering = best.map(|(_, error)| error).filter(|error| error.is_finite()).unwrap_or(floor.max(2.0));
        (errors, Verdict { rate, error, steering: if error > 1.0 { steering.max(1.5) } else { steering } })
    }
}
