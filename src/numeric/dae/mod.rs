//! Solves a differential-algebraic system: power flow, initial state, steady states, jumps, linear
//! analysis and simulation. Every result depends on the arguments alone, whatever ran before.

mod broyden;
mod course;
mod devices;
mod energy;
mod equations;
mod failure;
mod fixed_step;
#[cfg(test)]
pub mod fixture;
mod guards;
pub mod islands;
mod limiters;
mod linear;
mod modes;
mod multirate;
#[cfg(test)]
mod multirate_tests;
mod neighbour;
#[cfg(test)]
mod neighbour_tests;
mod newton;
mod phasors;
mod radau;
mod simulation;
mod spectrum;
mod start;
mod stepper;
mod structure;
#[cfg(test)]
mod tests;
mod trials;

pub use energy::{Energy, EnergyOptions};
pub use equations::Equations;
pub use failure::{Failure, FailureKind};
pub use fixed_step::FixedStep;
pub use linear::Response;
pub use modes::Mode;
pub use neighbour::{Effect, Neighbourhood};
pub use simulation::{DEFAULT_TOLERANCE, Integrator, Simulation};
pub use spectrum::Stop;
pub use spectrum::{MARGINAL, Rightmost};
pub use start::{Known as KnownStart, collapsed_magnitude, overruns_at_start, power_flow, power_flow_terms};
pub use structure::check_structure;

use crate::ir::System;
use crate::numeric::kernel::Limiters;
use crate::numeric::linalg::Pivots;
use devices::Devices;
use faer::c64;
use guards::Guards;
use newton::{Newton, Steps};
use std::sync::{Arc, OnceLock};

/// The largest residual of an initial state. It leaves room for a non-windup state that starts on its limit.
const EQUILIBRIUM: f64 = 2e-4;
/// A jump whose first residual exceeds this, as at a short circuit, is approached in stages. Taken at
/// once it can land on a mirror image of the solution, such as a negative magnitude.
const VIOLENT: f64 = 100.0;
/// From this many unknowns on, a simulation lets single devices take shorter steps.
const WORTH_COURSES: usize = 6 * multirate::COST_OF_A_COURSE;
/// A shift, in 1/s, of about the size of a rotor swing's eigenvalue.
const SWING: c64 = c64::new(2.5, 6.0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Every derivative is zero.
    Steady,
    /// States hold and algebraic variables move.
    Jump,
}

/// A system with its initial state and compiled equations.
pub struct Dae {
    system: Arc<System>,
    initial: Vec<f64>,
    initial_islands: Vec<usize>,
    /// By `Kind`.
    equations: [Equations; 2],
    /// The pivots at the initial point, from which every solve starts.
    pivots: [OnceLock<Option<Arc<Pivots>>>; 2],
    /// The same for the Jacobian less a shift, as modes and Gramians need it.
    shifted_pivots: OnceLock<Option<Arc<Pivots>>>,
    /// What every simulation needs.
    guards: OnceLock<Guards>,
    devices: OnceLock<Devices>,
    /// The pivots of a first step from the initial point.
    step_pivots: OnceLock<Option<Arc<Pivots>>>,
}

/// Fails unless the links that are closed at the start join all the nodes. It solves nothing.
pub fn check_connected(system: &System) -> Result<(), Failure> {
    let start: Vec<f64> = system.slots.iter().map(|slot| system.graph.as_constant(slot.start).unwrap_or(0.0)).collect();
    islands::check(system, &start, &vec![0; system.nodes.len()])
}

impl Dae {
    pub fn initialise(system: &System, power_flow_limiters: Limiters, known: &KnownStart) -> Result<Dae, Failure> {
        let checked = || Equations::dynamic(system).and_then(|both| structure::check(system, &both[1]).map(|()| both));
        let start = || (start::initial_point(system, power_flow_limiters, known), Arc::new(system.clone()));
        let (equations, (initial, system)) = rayon::join(checked, start);
        let ([steady, jump], initial) = (equations?, initial?);
        let mut residual = Vec::new();
        steady.residual(&initial, &mut residual);
        if let Some(row) = residual.iter().position(|value| value.abs() > EQUILIBRIUM || value.is_nan()) {
            let (equation, value) = (steady.row_origin(&system, row), residual[row]);
            let title = format!("the initial state is not an equilibrium: equation {equation} is off by {value:.2e}");
            return Err(Failure::new(FailureKind::NotConverged, title).at(equation));
        }
        Ok(Dae::at(system, initial, [steady, jump]))
    }

    /// The power flow, in the place of both kinds of solution. It has no states, and so cannot be simulated.
    pub fn of_power_flow(system: Arc<System>, limiters: Limiters) -> Result<Dae, Failure> {
        let (initial, equations) = (power_flow(&system, limiters)?, Equations::power_flow(&system, limiters));
        Ok(Dae::at(system, initial, [equations.clone(), equations]))
    }

    fn at(system: Arc<System>, initial: Vec<f64>, equations: [Equations; 2]) -> Dae {
        let initial_islands = islands::label(&system, &initial);
        let (pivots, shifted_pivots, guards, devices, step_pivots) = Default::default();
        Dae { system, initial, initial_islands, equations, pivots, shifted_pivots, guards, devices, step_pivots }
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    pub fn equations(&self, kind: Kind) -> &Equations {
        &self.equations[kind as usize]
    }

    /// The point reached from `from` when the slots in `inputs` take new values.
    pub fn solve(&self, kind: Kind, from: &[f64], inputs: &[(u32, f64)]) -> Result<Vec<f64>, Failure> {
        let mut start = with_inputs(from, inputs);
        islands::mark(&self.system, &mut start, &self.initial_islands)?;
        self.settle(kind, from, &start)
    }

    /// Whether these inputs cut off any node that `point` has on its main island.
    pub fn cuts_off(&self, point: &[f64], inputs: &[(u32, f64)]) -> bool {
        let marked = islands::mark(&self.system, &mut with_inputs(point, inputs), &self.initial_islands);
        !marked.is_ok_and(|changes| changes.is_empty())
    }

    /// Solves from `start`, which is `from` with other values in slots that are not unknowns.
    fn settle(&self, kind: Kind, from: &[f64], start: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut newton = self.newton(kind);
        let shock = if kind == Kind::Jump { newton.evaluate(start) } else { 0.0 };
        if shock > VIOLENT
            && shock.is_finite()
            && let Ok(point) = newton.follow(from, start, shock.ln())
        {
            return newton.upright(point, from);
        }
        let direct = newton.solve(start, Steps::Damped, 20).and_then(|point| newton.upright(point, from));
        direct.or_else(|failure| {
            let mut found = newton.follow(from, start, 0.0);
            if found.is_err() && kind == Kind::Steady && !self.system.limiters.is_empty() {
                found = newton.extrapolate(from, start).or_else(|_| newton.relax(start));
            }
            found.and_then(|point| newton.upright(point, from)).map_err(|_| failure)
        })
    }

    /// The pivots of a first step. What else a simulation will need is made meanwhile.
    fn step_pivots(&self) -> Option<Arc<Pivots>> {
        let find =
            || self.step_pivots.get_or_init(|| stepper::first_pivots(self.equations(Kind::Steady), &self.initial));
        let found = || rayon::join(find, || (self.pivots(Kind::Jump), self.devices())).0;
        self.step_pivots.get().unwrap_or_else(found).clone()
    }

    fn guards(&self) -> &Guards {
        self.guards.get_or_init(|| Guards::new(self.system.clone()))
    }

    /// None if the system is too small for any to gain by steps of its own.
    fn devices(&self) -> Option<&Devices> {
        let equations = self.equations(Kind::Steady);
        (equations.size() >= WORTH_COURSES)
            .then(|| self.devices.get_or_init(|| Devices::new(&self.system, equations, &self.initial)))
    }

    fn newton(&self, kind: Kind) -> Newton<'_> {
        Newton::new(&self.system, self.equations(kind), self.pivots(kind))
    }

    fn pivots(&self, kind: Kind) -> Option<Arc<Pivots>> {
        self.pivots[kind as usize].get_or_init(|| self.equations(kind).pivots_at(&self.initial, 0.0)).clone()
    }

    fn shifted_pivots(&self) -> Option<Arc<Pivots>> {
        self.shifted_pivots.get_or_init(|| self.equations(Kind::Steady).pivots_at(&self.initial, SWING)).clone()
    }
}

fn with_inputs(point: &[f64], inputs: &[(u32, f64)]) -> Vec<f64> {
    let mut point = point.to_vec();
    inputs.iter().for_each(|&(slot, value)| point[slot as usize] = value);
    point
}
