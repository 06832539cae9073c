//! Simulation by second-order Adams-Bashforth steps of one length, as the common stability programs take them. It is
//! there to repeat such a program's run with that program's own error, and no verdict rests on it.

use super::{Dae, Failure, FailureKind, Integrator, Kind, with_inputs};

/// A magnitude that turns round in this many steps on end, and still moves by this much in one, rings with the method.
const MOST_REVERSALS: u32 = 40;
const VISIBLE: f64 = 1e-3;

pub struct FixedStep<'a> {
    dae: &'a Dae,
    length: f64,
    /// The time and the point at the start and at the end of the last step.
    times: [f64; 2],
    points: [Vec<f64>; 2],
    /// The states' slopes at its start. There are none just after an event.
    earlier_slopes: Option<Vec<f64>>,
    /// For each phasor, the last change of its magnitude, and in how many steps on end that has changed sign.
    reversals: Vec<(f64, u32)>,
    /// Those of the system whose inputs no event has taken over.
    profiles: Vec<&'a crate::ir::Profile>,
}

impl<'a> FixedStep<'a> {
    pub fn new(dae: &'a Dae, length: f64) -> FixedStep<'a> {
        let (mut points, profiles) = ([(); 2].map(|()| dae.initial().to_vec()), Vec::from_iter(&dae.system().profiles));
        profiles.iter().for_each(|profile| profile.apply(0.0, &mut points[1]));
        let reversals = vec![(0.0, 0); dae.system().phasors.len()];
        FixedStep { dae, length, times: [0.0; 2], points, earlier_slopes: None, reversals, profiles }
    }

    /// A fast state may ring unseen behind slower ones, as it does in those programs. The voltages must not.
    fn check_ringing(&mut self) -> Result<(), Failure> {
        let system = self.dae.system();
        for (phasor, (last, count)) in system.phasors.iter().zip(&mut self.reversals) {
            let slot = phasor.magnitude as usize;
            let change = self.points[1][slot] - self.points[0][slot];
            (*last, *count) = (change, if change * *last < 0.0 { *count + 1 } else { 0 });
            if *count >= MOST_REVERSALS && change.abs() > VISIBLE {
                let title =
                    format!("the fixed step is too long: {} turns round at every step", system.slots[slot].origin);
                let hint = "shorten the step, or set `limiter_response` to twice the step";
                return Err(Failure::new(FailureKind::NotConverged, title).at_time(self.times[1]).hint(hint));
            }
        }
        Ok(())
    }
}

impl Integrator for FixedStep<'_> {
    fn time(&self) -> f64 {
        self.times[1]
    }

    fn set(&mut self, inputs: &[(u32, f64)]) -> Result<(), Failure> {
        let jumped = self.dae.settle(Kind::Jump, &self.points[1], &with_inputs(&self.points[1], inputs));
        self.points[1] = jumped.map_err(|failure| failure.at_time(self.time()))?;
        self.earlier_slopes = None;
        self.profiles.retain(|profile| inputs.iter().all(|&(slot, _)| slot != profile.slot));
        Ok(())
    }

    fn step(&mut self, until: f64) -> Result<(), Failure> {
        let (equations, now) = (self.dae.equations(Kind::Steady), self.time());
        let end = if until - now < 1.001 * self.length { until } else { now + self.length };
        let mut slopes = Vec::new();
        equations.residual(&self.points[1], &mut slopes);
        slopes.truncate(equations.states());
        let mut moved = self.points[1].clone();
        for (state, (&slot, slope)) in equations.unknowns.iter().zip(&slopes).enumerate() {
            let bend =
                self.earlier_slopes.as_ref().map_or(0.0, |earlier| (slope - earlier[state]) / (now - self.times[0]));
            moved[slot as usize] += (end - now) * (slope + bend * (end - now) / 2.0);
        }
        self.profiles.iter().for_each(|profile| profile.apply(end, &mut moved));
        let too_long = |failure: Failure| failure.at_time(end).hint("a fixed step must be below every time constant");
        let point = self.dae.settle(Kind::Jump, &self.points[1], &moved).map_err(too_long)?;
        self.points = [std::mem::take(&mut self.points[1]), point];
        (self.times, self.earlier_slopes) = ([now, end], Some(slopes));
        self.check_ringing()?;
        self.dae.guards().check(self.times, &[], &self.points[1], |time, out| self.interpolate(time, out))
    }

    /// Along a straight line.
    fn interpolate(&self, time: f64, out: &mut [f64]) {
        let left = if time < self.times[1] { (self.times[1] - time) / (self.times[1] - self.times[0]) } else { 0.0 };
        for (out, (from, to)) in out.iter_mut().zip(self.points[0].iter().zip(&self.points[1])) {
            *out = to + left * (from - to);
        }
    }
}
