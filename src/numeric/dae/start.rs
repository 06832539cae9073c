//! The power flow, and the initial state that follows from it.

use super::equations::Equations;
use super::failure::Failure;
use super::limiters::{self, Overrun};
use super::newton::{Newton, Steps};
use super::{phasors, structure};
use crate::ir::{Id, Node, System};
use crate::numeric::kernel::Limiters;

/// A point at which the power-flow rows hold. The other slots are at their guesses.
pub fn power_flow(system: &System, limiters: Limiters) -> Result<Vec<f64>, Failure> {
    let mut point = vec![0.0; system.slots.len()];
    guess(system, &mut point, |_| false);
    if phasors::start_with_shifts(system, &mut point) {
        let mut is_angle = vec![false; point.len()];
        system.phasors.iter().for_each(|phasor| is_angle[phasor.angle as usize] = true);
        guess(system, &mut point, |slot| is_angle[slot]);
    }
    let plain = Equations::power_flow(system, Limiters::Ignore);
    structure::check(system, &plain)?;
    point = Newton::new(system, &plain, None).search(&point, [Steps::Damped, Steps::Full])?;
    if limiters == Limiters::Keep {
        let limited = Equations::power_flow(system, Limiters::Keep);
        point = Newton::new(system, &limited, None).search(&point, [Steps::Full, Steps::Damped])?;
    }
    guess(system, &mut point, |slot| system.slots[slot].in_power_flow);
    Ok(point)
}

pub(super) fn initial_point(system: &System, power_flow: Limiters) -> Result<Vec<f64>, Failure> {
    let point = unlimited_start(system, power_flow)?;
    limiters::check(system, &point, power_flow)?;
    Ok(point)
}

/// The limits that stand in the way of an initial state.
pub fn overruns_at_start(system: &System, power_flow: Limiters) -> Result<Vec<Overrun>, Failure> {
    Ok(limiters::overruns(system, &unlimited_start(system, power_flow)?, power_flow))
}

/// The state at rest that follows from the power flow if no limiter of the dynamic equations acts.
fn unlimited_start(system: &System, limiters: Limiters) -> Result<Vec<f64>, Failure> {
    let equations = Equations::initialisation(system);
    structure::check(system, &equations)?;
    let mut guess = power_flow(system, limiters)?;
    let mut newton = Newton::new(system, &equations, None);
    newton.search(&guess, [Steps::Damped, Steps::Full]).or_else(|failure| {
        // Guesses left at zero make products singular and quotients undefined.
        for (k, &slot) in equations.unknowns.iter().enumerate() {
            if guess[slot as usize] == 0.0 {
                guess[slot as usize] = 0.1 + 0.01 * (k % 7) as f64;
            }
        }
        newton.search(&guess, [Steps::Damped, Steps::Full]).map_err(|_| failure)
    })
}

/// Sets every slot that is not solved to its start, which may read other slots.
fn guess(system: &System, point: &mut [f64], is_solved: impl Fn(usize) -> bool) {
    let graph = &system.graph;
    let (mut values, mut is_opened) = (vec![f64::NAN; graph.len()], vec![false; graph.len()]);
    let start_of = |node: &Node| match node {
        Node::Var(slot) => (!is_solved(*slot as usize)).then(|| system.slots[*slot as usize].start),
        _ => None,
    };
    let mut pending = Vec::new();
    for (k, slot) in system.slots.iter().enumerate().filter(|&(k, _)| !is_solved(k)) {
        pending.push((slot.start, false));
        while let Some((id, is_ready)) = pending.pop() {
            let node = graph.node(id);
            if is_ready {
                let value = |id: Id| values[id.index()];
                values[id.index()] = start_of(node).map_or_else(|| node.apply(point, value), value);
            } else if !std::mem::replace(&mut is_opened[id.index()], true) {
                pending.push((id, true));
                pending.extend(node.operands().chain(start_of(node)).map(|operand| (operand, false)));
            }
        }
        point[k] = values[slot.start.index()];
    }
}
