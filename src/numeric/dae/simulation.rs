//! Time-domain simulation with variable steps, events and ramped inputs.

use super::course::Course;
use super::equations::Equations;
use super::radau::{self, Nodes, Stages, dot};
use super::stepper::{LEAST_SWING, SHORTEST_STEP, Start, Step, Stepper};
use super::{Dae, Failure, FailureKind, Kind, phasors, with_inputs};
use crate::ir::Profile;

/// Bounds the estimated error of a step, relative to how far each state has moved since the last event.
/// The estimate is of lower order than the method, so the true error is much smaller.
pub const DEFAULT_TOLERANCE: f64 = 1e-4;
/// The simulation has stalled if this many steps in a row are under a hundred times the shortest.
const MOST_TINY_STEPS: usize = 2000;
/// How many earlier events lend their algebraic variables as guesses.
const REMEMBERED_EVENTS: usize = 4;

struct Ramp {
    slot: usize,
    values: [f64; 2],
    times: [f64; 2],
}

impl Ramp {
    fn value(&self, time: f64) -> f64 {
        let share = ((time - self.times[0]) / (self.times[1] - self.times[0])).clamp(0.0, 1.0);
        let left = 1.0 - share * share * (3.0 - 2.0 * share);
        self.values[1] + left * (self.values[0] - self.values[1])
    }
}

/// The slots of the inputs that move, with their values at a time.
fn moving<'a>(ramps: &'a [Ramp], profiles: &'a [&Profile], time: f64) -> impl Iterator<Item = (usize, f64)> + 'a {
    let ramped = ramps.iter().map(move |ramp| (ramp.slot, ramp.value(time)));
    ramped.chain(profiles.iter().map(move |profile| (profile.slot as usize, profile.value(time))))
}

fn move_inputs(ramps: &[Ramp], profiles: &[&Profile], time: f64, point: &mut [f64]) {
    moving(ramps, profiles, time).for_each(|(slot, value)| point[slot] = value);
}

pub trait Integrator {
    fn time(&self) -> f64;
    /// An event: the inputs change at once, the states hold and the algebraic variables jump.
    fn set(&mut self, inputs: &[(u32, f64)]) -> Result<(), Failure>;
    /// Takes one step, which ends at `until` or before, and checks the guards all along it.
    fn step(&mut self, until: f64) -> Result<(), Failure>;
    /// Every slot at a time within the last step.
    fn interpolate(&self, time: f64, out: &mut [f64]);
}

pub struct Simulation<'a> {
    dae: &'a Dae,
    equations: &'a Equations,
    time: f64,
    point: Vec<f64>,
    ramps: Vec<Ramp>,
    /// Those of the system whose inputs no event or ramp has taken over.
    profiles: Vec<&'a Profile>,
    before_events: Vec<Vec<f64>>,
    stepper: Stepper<'a>,
    /// Where the last step ended, if a magnitude had passed through zero there and `point` has it turned upright.
    overturned: Option<Vec<f64>>,
    tiny_steps: usize,
}

impl<'a> Simulation<'a> {
    /// Starts at time zero from `point`, which satisfies the algebraic rows.
    pub fn new(dae: &'a Dae, point: &[f64], tolerance: f64) -> Simulation<'a> {
        let (equations, pivots) = (dae.equations(Kind::Steady), dae.step_pivots());
        let mut simulation = Simulation {
            dae,
            equations,
            time: 0.0,
            point: point.to_vec(),
            ramps: Vec::new(),
            profiles: dae.system().profiles.iter().collect(),
            before_events: Vec::new(),
            stepper: Stepper::new(equations, tolerance, pivots),
            overturned: None,
            tiny_steps: 0,
        };
        simulation.point = simulation.inputs_at(0.0);
        simulation.restart();
        simulation
    }

    /// Another run that goes on from here.
    pub fn fork(&self) -> Simulation<'a> {
        let (point, profiles) = (self.point.clone(), self.profiles.clone());
        Simulation {
            time: self.time,
            point,
            profiles,
            ..Simulation::new(self.dae, &self.point, self.stepper.tolerance)
        }
    }

    pub fn from_rest(dae: &'a Dae, tolerance: f64) -> Simulation<'a> {
        Simulation::new(dae, dae.initial(), tolerance)
    }

    pub fn point(&self) -> &[f64] {
        &self.point
    }

    /// From now on, the inputs move to these values along a smoothstep.
    pub fn ramp(&mut self, inputs: &[(u32, f64)], seconds: f64) {
        let times = [self.time, self.time + seconds.max(1e3 * SHORTEST_STEP)];
        for &(slot, value) in inputs {
            let slot = slot as usize;
            self.ramps.retain(|ramp| ramp.slot != slot);
            self.profiles.retain(|profile| profile.slot as usize != slot);
            self.ramps.push(Ramp { slot, values: [self.point[slot], value], times });
        }
        self.restart();
    }

    /// These slots at a time `t` within the last step. `out` starts as a copy of the present point.
    pub fn interpolate_some(&self, t: f64, slots: &[u32], out: &mut [f64]) {
        // A magnitude may pass through zero between two samples, and only the full dense output turns it.
        if self.overturned.is_some() {
            return self.interpolate(t, out);
        }
        self.dense_output(t, slots.iter().filter_map(|&slot| self.equations.position[slot as usize]), out);
    }

    /// Times within the last step at which one of these slots, which are in order, is off that step's cubic by more than
    /// the tolerance. With samples of the cubic, they show its shape.
    pub fn bends(&self, slots: &[u32]) -> Vec<f64> {
        let (Stepper { last, swings, tolerance, .. }, mut times) = (&self.stepper, Vec::new());
        for course in &last.courses {
            let is_off = |(&k, by): (&u32, f64)| {
                by.abs() > tolerance * (swings[k as usize] + LEAST_SWING)
                    && slots.binary_search(&self.equations.unknowns[k as usize]).is_ok()
            };
            let shares =
                course.shares().filter(|&it| course.device.unknowns.iter().zip(course.departure(it)).any(is_off));
            times.extend(shares.map(|share| self.time - (1.0 - share) * last.length));
        }
        times
    }

    /// Sets the ramped inputs and some of the unknowns to their values at a time within the last step.
    fn dense_output(&self, t: f64, unknowns: impl Iterator<Item = u32>, out: &mut [f64]) {
        let Step { length, stages, courses } = &self.stepper.last;
        let share = 1.0 + (t - self.time) / length;
        let (weights, end) = (radau::weights(share), self.overturned.as_ref().unwrap_or(&self.point));
        let mut set = |unknown: u32, departure: f64| {
            let (k, slot) = (unknown as usize, self.equations.unknowns[unknown as usize] as usize);
            out[slot] = end[slot] + (dot(&weights, &stages[k]) - stages[k][2]) + departure;
        };
        unknowns.for_each(|unknown| set(unknown, 0.0));
        for course in courses {
            course.device.unknowns.iter().zip(course.departure(share)).for_each(|(&unknown, by)| set(unknown, by));
        }
        move_inputs(&self.ramps, &self.profiles, t, out);
    }

    /// Under a nearby fault, a voltage behind a series capacitor can pass through zero.
    fn stay_upright(&mut self) -> Result<(), Failure> {
        self.overturned = None;
        if phasors::first_negative(self.dae.system(), &self.point).is_some() {
            let upright = self
                .dae
                .newton(Kind::Jump)
                .upright(self.point.clone(), self.before_events.last().unwrap_or(&self.point));
            let upright = upright.map_err(|failure| self.explain(failure, &self.point))?;
            self.overturned = Some(std::mem::replace(&mut self.point, upright));
            (self.stepper.is_stale, self.stepper.continues) = (true, false);
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.ramps.retain(|ramp| ramp.times[1] > self.time);
        self.stepper.restart(&self.point);
    }

    fn inputs_at(&self, time: f64) -> Vec<f64> {
        let mut point = self.point.clone();
        move_inputs(&self.ramps, &self.profiles, time, &mut point);
        point
    }

    /// Crosses a discontinuity by an explicit step and a full solve of the algebraic rows.
    fn force(&self, length: f64) -> Result<Stages, Failure> {
        let (unknowns, mut slopes) = (&self.equations.unknowns, Vec::new());
        self.equations.residual(&self.point, &mut slopes);
        if slopes.iter().any(|slope| !slope.is_finite()) {
            return Err(self.equations.blame(self.dae.system(), &slopes).at_time(self.time));
        }
        let mut start = self.inputs_at(self.time + length);
        unknowns
            .iter()
            .zip(&slopes[..self.equations.states()])
            .for_each(|(&slot, slope)| start[slot as usize] += length * slope);
        let end = self.dae.settle(Kind::Jump, &self.point, &start).map_err(|failure| self.explain(failure, &start))?;
        let changes = |&slot: &u32| radau::at_nodes(|node| node * (end[slot as usize] - self.point[slot as usize]));
        Ok(unknowns.iter().map(changes).collect())
    }

    fn accept(&mut self, step: Step<'a>, time: f64) {
        let mut point = std::mem::take(&mut self.point);
        self.stepper.accept(step, &mut point);
        move_inputs(&self.ramps, &self.profiles, time, &mut point);
        (self.point, self.time) = (point, time);
    }

    fn explain(&self, failure: Failure, point: &[f64]) -> Failure {
        match super::islands::check(self.dae.system(), point, &self.dae.initial_islands) {
            Ok(()) => failure.hint("the network may have no solution here, as in a voltage collapse"),
            Err(split) => failure.hint(split.diagnostic.title),
        }
        .at_time(self.time)
    }
}

impl Integrator for Simulation<'_> {
    fn time(&self) -> f64 {
        self.time
    }

    fn set(&mut self, inputs: &[(u32, f64)]) -> Result<(), Failure> {
        let target = with_inputs(&self.point, inputs);
        // When a fault is cleared, the voltages from before it are a far better guess than the present ones.
        let is_input = |slot: &usize| self.equations.position[*slot].is_none();
        let distance =
            |point: &[f64]| (0..point.len()).filter(is_input).map(|k| (point[k] - target[k]).abs()).sum::<f64>();
        let mut guesses: Vec<&Vec<f64>> = [&self.point].into_iter().chain(self.before_events.iter().rev()).collect();
        guesses.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let jump_from = |guess: &[f64]| {
            if guess == self.point {
                return self.dae.settle(Kind::Jump, guess, &target);
            }
            // The states have moved since, so the solution is followed from there and stays on its branch.
            let mut start = target.clone();
            self.dae
                .equations(Kind::Jump)
                .unknowns
                .iter()
                .for_each(|&slot| start[slot as usize] = guess[slot as usize]);
            let mut newton = self.dae.newton(Kind::Jump);
            newton.follow(guess, &start, 0.0).and_then(|point| newton.upright(point, guess))
        };
        let outcome = guesses[1..].iter().fold(jump_from(guesses[0]), |outcome, guess| {
            outcome.or_else(|failure| jump_from(guess).map_err(|_| failure))
        });
        let jumped = outcome.map_err(|failure| self.explain(failure, &target))?;

        self.ramps.retain(|ramp| inputs.iter().all(|&(slot, _)| slot as usize != ramp.slot));
        self.profiles.retain(|profile| inputs.iter().all(|&(slot, _)| slot != profile.slot));
        if self.before_events.len() == REMEMBERED_EVENTS {
            self.before_events.remove(0);
        }
        self.before_events.push(std::mem::replace(&mut self.point, jumped));
        self.restart();
        Ok(())
    }

    fn step(&mut self, until: f64) -> Result<(), Failure> {
        let now = self.time;
        if until <= now || until.is_nan() {
            return Ok(());
        }
        self.ramps.retain(|ramp| ramp.times[1] > now);
        let segment = |profile: &&Profile| match profile.around(now) {
            (from, Some(to)) => Some([if from.1 == to.1 { f64::MIN } else { from.0 }, to.0]),
            (_, None) => None,
        };
        let spans = || self.ramps.iter().map(|ramp| ramp.times).chain(self.profiles.iter().filter_map(segment));
        let end = spans().fold(until, |end, times| end.min(times[1]));
        // The error estimate sees only the states, which may not follow a ramp at all.
        let longest = spans().fold(f64::MAX, |longest, times| longest.min((times[1] - times[0]) / 4.0));
        self.stepper.next_length = self.stepper.next_length.min(longest);
        let (point, ramps, profiles) = (&self.point, &self.ramps, &self.profiles);
        let later = |seconds: f64, points: &mut [Nodes], lane: usize| {
            moving(ramps, profiles, now + seconds).for_each(|(slot, value)| points[slot][lane] = value);
        };
        let step = match self.stepper.find(&Start { point, later: &later }, end - now, self.dae.devices()) {
            Some(step) => step,
            None => {
                let length = SHORTEST_STEP.min(end - now);
                self.stepper.next_length = self.stepper.next_length.max(10.0 * SHORTEST_STEP);
                Step { length, stages: self.force(length)?, courses: Vec::new() }
            }
        };
        let time = if step.length == end - now { end } else { now + step.length };
        self.accept(step, time);
        self.stay_upright()?;

        let Stepper { next_length, last, swings, .. } = &self.stepper;
        let steps = last.courses.iter().map(Course::steps).fold(1, usize::max);
        self.tiny_steps =
            if next_length / (steps as f64) < 100.0 * SHORTEST_STEP { self.tiny_steps + steps } else { 0 };
        if self.tiny_steps > MOST_TINY_STEPS {
            let moved = |k: usize| last.stages[k][2].abs() / (swings[k] + LEAST_SWING);
            let fastest = (0..swings.len()).max_by(|&a, &b| moved(a).total_cmp(&moved(b))).unwrap_or(0);
            let origin = self.equations.unknown_origin(self.dae.system(), fastest);
            let title = format!("the simulation stalls: {origin} chatters or runs away");
            return Err(Failure::new(FailureKind::NotConverged, title).at(origin).at_time(self.time));
        }
        let guards = self.dae.guards();
        let interpolate = |t: f64, out: &mut [f64]| self.interpolate_some(t, &guards.read, out);
        guards.check([now, self.time], &self.bends(&guards.read), &self.point, interpolate)
    }

    fn interpolate(&self, t: f64, out: &mut [f64]) {
        out.copy_from_slice(&self.point);
        if self.stepper.last.length > 0.0 && t != self.time {
            self.dense_output(t, 0..self.equations.size() as u32, out);
            phasors::turn_upright(self.dae.system(), out, &self.point);
        }
    }
}
