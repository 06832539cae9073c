//! The power flow, and the initial state that follows from it.

use super::equations::Equations;
use super::failure::Failure;
use super::limiters::{self, Overrun};
use super::newton::{Newton, Steps};
use super::{phasors, structure};
use crate::ir::{Id, Node, Phase, System};
use crate::numeric::kernel::Limiters;

/// With a magnitude below the first of these, other starts are tried. Below the second, the user is told.
const SOUND: f64 = 0.8;
const COLLAPSED: f64 = 0.7;

/// A point at which the power-flow rows hold. The other slots are at their guesses.
pub fn power_flow(system: &System, limiters: Limiters) -> Result<Vec<f64>, Failure> {
    let unlimited = || {
        let plain = Equations::power_flow(system, Limiters::Ignore);
        structure::check(system, &plain).and_then(|()| highest_solution(system, &plain))
    };
    let limited = || (limiters == Limiters::Keep).then(|| Equations::power_flow(system, Limiters::Keep));
    let (point, limited) = rayon::join(unlimited, limited);
    let mut point = point?;
    if let Some(limited) = limited {
        point = Newton::new(system, &limited, None).search(&point, [Steps::Full, Steps::Damped])?;
    }
    guess(system, &mut point, |slot| system.slots[slot].in_power_flow);
    Ok(point)
}

/// Where the phasors of a power flow start.
#[derive(Clone, Copy)]
enum Start {
    /// At their guesses, and those without one at a neighbour's.
    Completed,
    Flat,
    /// At their guesses, as they stand.
    Stored,
}

/// The equations also hold at collapsed voltages, so a low solution stands only if no other start does better.
fn highest_solution(system: &System, equations: &Equations) -> Result<Vec<f64>, Failure> {
    let solve = |first: &[f64]| Newton::new(system, equations, None).search(first, [Steps::Damped, Steps::Full]);
    let height = |found: &Result<Vec<f64>, Failure>| match found {
        Ok(point) => phasors::lowest(system, point).map_or(f64::INFINITY, |(_, magnitude)| magnitude),
        Err(_) => f64::NEG_INFINITY,
    };
    let mut tried = vec![first_guess(system, Start::Completed)];
    let mut best = solve(&tried[0]);
    for start in [Start::Flat, Start::Stored] {
        if height(&best) >= SOUND {
            break;
        }
        let first = first_guess(system, start);
        if !tried.contains(&first) {
            let found = solve(&first);
            if height(&found) > height(&best) {
                best = found;
            }
            tried.push(first);
        }
    }
    best
}

fn first_guess(system: &System, start: Start) -> Vec<f64> {
    let mut point = vec![0.0; system.slots.len()];
    guess(system, &mut point, |_| false);
    let is_changed = match start {
        Start::Completed => phasors::start_from_neighbours(system, &mut point),
        Start::Flat => {
            phasors::start_flat(system, &mut point);
            true
        }
        Start::Stored => false,
    };
    if phasors::start_with_shifts(system, &mut point) || is_changed {
        let mut is_set = vec![false; point.len()];
        system.phasors.iter().flat_map(|one| [one.magnitude, one.angle]).for_each(|slot| is_set[slot as usize] = true);
        guess(system, &mut point, |slot| is_set[slot]);
    }
    point
}

/// The slot of the least magnitude in a solution, if that is so low that the solution may be a collapsed one.
pub fn collapsed_magnitude(system: &System, point: &[f64]) -> Option<u32> {
    phasors::lowest(system, point).filter(|(_, magnitude)| *magnitude < COLLAPSED).map(|(phasor, _)| phasor.magnitude)
}

/// What is known of a system's start.
#[derive(Clone, Default)]
pub enum Known {
    #[default]
    Nothing,
    PowerFlow(Vec<f64>),
    /// The state at rest too.
    Rest(Vec<f64>),
}

pub(super) fn initial_point(system: &System, power_flow: Limiters, known: &Known) -> Result<Vec<f64>, Failure> {
    let point = unlimited_start(system, power_flow, known)?;
    limiters::check(system, &point, power_flow)?;
    Ok(point)
}

/// The state at rest, and the limits that stand in its way.
pub fn overruns_at_start(system: &System, power_flow: Limiters, known: &Known) -> Option<(Vec<f64>, Vec<Overrun>)> {
    let point = unlimited_start(system, power_flow, known).ok()?;
    let overruns = limiters::overruns(system, &point, power_flow);
    Some((point, overruns))
}

/// The terms of the power flow's rows at a point. While they stay the same, so does the start.
pub fn power_flow_terms(system: &System, point: &[f64]) -> Vec<f64> {
    let (values, terms) = (system.graph.values(point), system.blocks.iter().flat_map(|block| &block.terms));
    let own = terms.filter(|(row, _)| matches!(system.rows[*row as usize].phase, Phase::Both | Phase::PowerFlow));
    own.map(|(_, term)| values[term.index()]).collect()
}

/// The state at rest that follows from the power flow if no limiter of the dynamic equations acts.
fn unlimited_start(system: &System, limiters: Limiters, known: &Known) -> Result<Vec<f64>, Failure> {
    let flow = match known {
        Known::Rest(point) if point.len() == system.slots.len() => return Ok(point.clone()),
        Known::PowerFlow(point) if point.len() == system.slots.len() => Some(point),
        _ => None,
    };
    let checked = || {
        let equations = Equations::initialisation(system);
        structure::check(system, &equations).map(|()| equations)
    };
    let (guess, equations) = rayon::join(|| flow.cloned().map_or_else(|| power_flow(system, limiters), Ok), checked);
    let (equations, mut guess) = (equations?, guess?);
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
