//! Time-domain simulation with variable steps, events and ramped inputs.

use super::equations::Equations;
use super::radau::{self, NODES, Radau, Stages, by_unknown, dot};
use super::{Dae, Failure, FailureKind, Kind, phasors, with_inputs};
use crate::ir::Profile;
use crate::numeric::kernel::JacobianPart;
use crate::numeric::linalg::add_scaled;
use crate::numeric::vectors::widest;

/// Bounds the estimated error of a step, relative to how far each state has moved since the last event.
/// The estimate is of lower order than the method, so the true error is much smaller.
pub const DEFAULT_TOLERANCE: f64 = 1e-4;
/// Smaller excursions are judged as if they were this large.
const LEAST_SWING: f64 = 1e-3;
/// In seconds.
const FIRST_STEP: f64 = 2e-3;
const SHORTEST_STEP: f64 = 1e-7;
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
    fn apply(&self, time: f64, point: &mut [f64]) {
        let share = ((time - self.times[0]) / (self.times[1] - self.times[0])).clamp(0.0, 1.0);
        let left = 1.0 - share * share * (3.0 - 2.0 * share);
        point[self.slot] = self.values[1] + left * (self.values[0] - self.values[1]);
    }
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
    tolerance: f64,
    time: f64,
    point: Vec<f64>,
    ramps: Vec<Ramp>,
    /// Those of the system whose inputs no event or ramp has taken over.
    profiles: Vec<&'a Profile>,
    before_events: Vec<Vec<f64>>,
    radau: Radau<'a>,
    /// The part of the Jacobian that limiters make jump, and the rest. Only new factors need the rest.
    parts: &'a [JacobianPart; 2],
    /// The first part as it is in the factors, and whether the iteration with them was slow.
    factored: Vec<f64>,
    is_stale: bool,
    /// The last step, whose length is zero just after an event.
    stages: Stages,
    last_length: f64,
    /// Where it ended, if a magnitude had passed through zero there and `point` has it turned upright.
    overturned: Option<Vec<f64>>,
    next_length: f64,
    tiny_steps: usize,
    /// For each unknown, its value at the last event and its largest distance from that since.
    origins: Vec<f64>,
    swings: Vec<f64>,
}

impl<'a> Simulation<'a> {
    /// Starts at time zero from `point`, which satisfies the algebraic rows.
    pub fn new(dae: &'a Dae, point: &[f64], tolerance: f64) -> Simulation<'a> {
        let equations = dae.equations(Kind::Steady);
        let mut simulation = Simulation {
            dae,
            equations,
            tolerance,
            time: 0.0,
            point: point.to_vec(),
            ramps: Vec::new(),
            profiles: dae.system().profiles.iter().collect(),
            before_events: Vec::new(),
            radau: Radau::new(equations, [None, None]),
            parts: dae.jacobian_parts.get_or_init(|| equations.kernels.jacobian_parts(equations.states())),
            factored: Vec::new(),
            is_stale: true,
            stages: Stages::default(),
            last_length: 0.0,
            overturned: None,
            next_length: 0.0,
            tiny_steps: 0,
            origins: Vec::new(),
            swings: Vec::new(),
        };
        simulation.point = simulation.inputs_at(0.0);
        simulation.restart();
        simulation
    }

    /// Another run that goes on from here.
    pub fn fork(&self) -> Simulation<'a> {
        let (point, profiles) = (self.point.clone(), self.profiles.clone());
        Simulation { time: self.time, point, profiles, ..Simulation::new(self.dae, &self.point, self.tolerance) }
    }

    /// Starts from the initial state. Only the first such run has to search for pivots.
    pub fn from_rest(dae: &'a Dae, tolerance: f64) -> Simulation<'a> {
        let pivots = dae.step_pivots.get_or_init(|| {
            let (real, complex) = (radau::REAL_SHIFT / FIRST_STEP, radau::COMPLEX_SHIFT / FIRST_STEP);
            [dae.initial_pivots(Kind::Steady, real), dae.initial_pivots(Kind::Steady, complex)]
        });
        let radau = Radau::new(dae.equations(Kind::Steady), pivots.clone());
        Simulation { radau, ..Simulation::new(dae, dae.initial(), tolerance) }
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

    /// Sets the ramped inputs and some of the unknowns to their values at a time within the last step.
    fn dense_output(&self, t: f64, unknowns: impl Iterator<Item = u32>, out: &mut [f64]) {
        let weights = radau::weights(1.0 + (t - self.time) / self.last_length);
        let end = self.overturned.as_ref().unwrap_or(&self.point);
        for unknown in unknowns {
            let (k, [a, b, c]) = (unknown as usize, &self.stages);
            let slot = self.equations.unknowns[k] as usize;
            out[slot] = end[slot] + (dot(&weights, &[a[k], b[k], c[k]]) - c[k]);
        }
        self.move_inputs(t, out);
    }

    fn move_inputs(&self, time: f64, point: &mut [f64]) {
        self.ramps.iter().for_each(|ramp| ramp.apply(time, point));
        self.profiles.iter().for_each(|profile| profile.apply(time, point));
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
            (self.overturned, self.is_stale) = (Some(std::mem::replace(&mut self.point, upright)), true);
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.ramps.retain(|ramp| ramp.times[1] > self.time);
        self.origins = self.equations.unknowns.iter().map(|&slot| self.point[slot as usize]).collect();
        self.swings = vec![0.0; self.origins.len()];
        (self.last_length, self.next_length, self.is_stale) = (0.0, FIRST_STEP, true);
    }

    /// Whether a limiter has engaged or let go since the last factorisation. Factors from the wrong side of
    /// one can hold a state still while the iteration seems to converge.
    fn has_switched(&self, jumping: &[f64]) -> bool {
        let differs = |(old, new): (&f64, &f64)| (old - new).abs() > 1.0 + 0.8 * old.abs().max(new.abs());
        let states = self.equations.kernels.pattern().starts[self.equations.states()] as usize;
        widest!(self.factored.iter().zip(&jumping[..states]).fold(false, |any, pair| any | differs(pair)))
    }

    /// Tries a step, and sets the length of the next try or step.
    fn attempt(&mut self, slopes: &[f64], jumping: &[f64], length: f64, setbacks: usize) -> Option<Stages> {
        let planned = std::mem::replace(&mut self.next_length, length / 2.0);
        let is_reused = !self.is_stale && (length / self.radau.factored_for - 1.0).abs() < 1e-6;
        if !is_reused {
            let mut jacobian = self.parts[1].values(&self.point);
            add_scaled(&mut jacobian, 1.0, jumping);
            self.radau.factor(&jacobian, length)?;
            jumping.clone_into(&mut self.factored);
        }
        let mut stages = self.predict(length, setbacks);
        let mut points = NODES.map(|node| self.inputs_at(self.time + node * length));
        let precision = self.precision(&stages);
        let Some(rate) = self.radau.iterate(&self.point, &mut points, length, &precision, &mut stages) else {
            self.is_stale = true;
            if is_reused {
                self.next_length = length;
            }
            return None;
        };
        self.is_stale = rate > 0.05;

        let precision = self.precision(&stages);
        let error = self.radau.error(slopes, length, &stages, &precision);
        let growth = (0.9 * error.powf(-0.25)).clamp(0.2, if setbacks > 0 { 1.0 } else { 5.0 });
        self.next_length = match growth {
            _ if error.is_nan() => return None,
            1.0.. if length < planned => planned.max(length * growth),
            // A small change of length is not worth new factors.
            0.9..1.3 if !self.is_stale => length,
            _ => length * growth,
        };
        (error <= 1.0).then_some(stages)
    }

    /// Continues the last step's polynomial, unless that has misled twice or would reach too far.
    fn predict(&self, length: f64, setbacks: usize) -> Stages {
        if length > 6.0 * self.last_length || setbacks > 2 || self.overturned.is_some() {
            return NODES.map(|_| vec![0.0; self.equations.size()]);
        }
        NODES.map(|node| {
            let weights = radau::weights(1.0 + node * length / self.last_length);
            by_unknown(&self.stages).map(|z| dot(&weights, &z) - z[2]).collect()
        })
    }

    /// The inverse of the error allowed in each unknown.
    fn precision(&self, stages: &Stages) -> Vec<f64> {
        let mut precision = stages[2].clone();
        widest!({
            for (own, &swing) in precision.iter_mut().zip(&self.swings) {
                *own = 1.0 / (self.tolerance * (swing.max(own.abs()) + LEAST_SWING));
            }
        });
        precision
    }

    fn inputs_at(&self, time: f64) -> Vec<f64> {
        let mut point = self.point.clone();
        self.move_inputs(time, &mut point);
        point
    }

    /// Crosses a discontinuity by an explicit step and a full solve of the algebraic rows.
    fn force(&self, slopes: &[f64], length: f64) -> Result<Stages, Failure> {
        let unknowns = &self.equations.unknowns;
        let mut start = self.inputs_at(self.time + length);
        unknowns
            .iter()
            .zip(&slopes[..self.equations.states()])
            .for_each(|(&slot, slope)| start[slot as usize] += length * slope);
        let end = self.dae.settle(Kind::Jump, &self.point, &start).map_err(|failure| self.explain(failure, &start))?;
        Ok(NODES
            .map(|node| unknowns.iter().map(|&slot| node * (end[slot as usize] - self.point[slot as usize])).collect()))
    }

    fn accept(&mut self, stages: Stages, length: f64, time: f64) {
        for (k, (&slot, change)) in self.equations.unknowns.iter().zip(&stages[2]).enumerate() {
            self.point[slot as usize] += change;
            self.swings[k] = self.swings[k].max((self.point[slot as usize] - self.origins[k]).abs());
        }
        let mut point = std::mem::take(&mut self.point);
        self.move_inputs(time, &mut point);
        self.point = point;
        (self.stages, self.last_length, self.time) = (stages, length, time);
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
        self.next_length = self.next_length.min(longest);
        let mut slopes = Vec::new();
        self.equations.residual(&self.point, &mut slopes);
        if slopes.iter().any(|slope| !slope.is_finite()) {
            return Err(self.equations.blame(self.dae.system(), &slopes).at_time(now));
        }
        let jumping = self.parts[0].values(&self.point);
        if self.is_stale || self.has_switched(&jumping) {
            self.is_stale = true;
            self.radau.forget_rate();
        }

        let mut setbacks = 0;
        let (length, stages) = loop {
            let length = if end - now <= 1.05 * self.next_length { end - now } else { self.next_length };
            if length <= SHORTEST_STEP {
                let length = SHORTEST_STEP.min(end - now);
                self.next_length = self.next_length.max(10.0 * SHORTEST_STEP);
                break (length, self.force(&slopes, length)?);
            }
            match self.attempt(&slopes, &jumping, length, setbacks) {
                Some(stages) => break (length, stages),
                None => setbacks += 1,
            }
        };
        self.accept(stages, length, if length == end - now { end } else { now + length });
        self.stay_upright()?;

        self.tiny_steps = if self.next_length < 100.0 * SHORTEST_STEP { self.tiny_steps + 1 } else { 0 };
        if self.tiny_steps > MOST_TINY_STEPS {
            let moved = |k: usize| self.stages[2][k].abs() / (self.swings[k] + LEAST_SWING);
            let fastest = (0..self.swings.len()).max_by(|&a, &b| moved(a).total_cmp(&moved(b))).unwrap_or(0);
            let origin = self.equations.unknown_origin(self.dae.system(), fastest);
            let title = format!("the simulation stalls: {origin} chatters or runs away");
            return Err(Failure::new(FailureKind::NotConverged, title).at(origin).at_time(self.time));
        }
        let guards = self.dae.guards();
        guards.check([now, self.time], &self.point, |t, out| self.interpolate_some(t, &guards.read, out))
    }

    fn interpolate(&self, t: f64, out: &mut [f64]) {
        out.copy_from_slice(&self.point);
        if self.last_length > 0.0 && t != self.time {
            self.dense_output(t, 0..self.swings.len() as u32, out);
            phasors::turn_upright(self.dae.system(), out, &self.point);
        }
    }
}
