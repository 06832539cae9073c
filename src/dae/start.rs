//! The power flow, and the initial state that follows from it.

use super::equations::Equations;
use super::failure::{Failure, FailureKind, list, quantity};
use super::newton::{Newton, Steps};
use super::{phasors, structure};
use crate::ir::{Display, Id, Node, Phase, Row, RowKind, Slot, System};
use crate::kernel::Limiters;

/// How far past its bound a limiter may start.
const SLACK: f64 = 1e-7;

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

pub(super) fn initial_point(system: &System, limiters: Limiters) -> Result<Vec<f64>, Failure> {
    let equations = Equations::initialisation(system);
    structure::check(system, &equations)?;
    let mut guess = power_flow(system, limiters)?;
    let mut newton = Newton::new(system, &equations, None);
    let point = newton.search(&guess, [Steps::Damped, Steps::Full]).or_else(|failure| {
        // Guesses left at zero make products singular and quotients undefined.
        for (k, &slot) in equations.unknowns.iter().enumerate() {
            if guess[slot as usize] == 0.0 {
                guess[slot as usize] = 0.1 + 0.01 * (k % 7) as f64;
            }
        }
        newton.search(&guess, [Steps::Damped, Steps::Full]).map_err(|_| failure)
    })?;
    check_limiters(system, &point, limiters)?;
    Ok(point)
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

/// The point was found with limiters ignored, so it is an equilibrium only if none of them acts.
fn check_limiters(system: &System, point: &[f64], power_flow: Limiters) -> Result<(), Failure> {
    let values = system.graph.values(point);
    let mut is_seen = vec![false; values.len()];
    let (mut faults, mut pending) = (Vec::new(), Vec::new());
    for &(row, term) in system.blocks.iter().flat_map(|block| &block.terms) {
        let row = &system.rows[row as usize];
        if row.phase == Phase::Dynamic || row.phase == Phase::Both && power_flow == Limiters::Ignore {
            pending.push(term);
        }
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut is_seen[id.index()], true) {
                continue;
            }
            match system.graph.node(id) {
                Node::Select([test, a, b]) => {
                    pending.extend([*test, if values[test.index()] != 0.0 { *a } else { *b }])
                }
                node => {
                    if let Node::Clamp(operands) = node {
                        faults.extend(excess(system, row, point, &values, *operands).map(|text| (&row.origin, text)));
                    }
                    pending.extend(node.operands());
                }
            }
        }
    }
    let Some((first, _)) = faults.first() else { return Ok(()) };
    let title = format!("the initial state is outside a limiter: {}", list(faults.iter().map(|fault| &fault.1), "; "));
    Err(Failure::new(FailureKind::Limiter, title).at(first).hint("widen the limit, or change the operating point"))
}

fn excess(system: &System, row: &Row, point: &[f64], values: &[f64], [input, low, high]: [Id; 3]) -> Option<String> {
    let value = values[input.index()];
    let (side, bound) = match () {
        _ if value > values[high.index()] + SLACK => ("upper", high),
        _ if value < values[low.index()] - SLACK => ("lower", low),
        _ => return None,
    };
    let (equation, limit) = (&row.origin, values[bound.index()]);
    if let RowKind::Derivative(state) = row.kind {
        // A non-windup limit bounds the derivative by a multiple of the room that the state has left.
        let state = state as usize;
        let mut moved = point.to_vec();
        moved[state] += 1.0;
        let slope = system.graph.value(bound, &moved) - limit;
        if slope < 0.0 && value.abs() <= SLACK {
            let (Slot { origin, display, .. }, beyond) = (&system.slots[state], limit / slope);
            let [start, limit, by] = [point[state], point[state] - beyond, beyond.abs()].map(|x| quantity(x, *display));
            let text =
                format!("{origin} starts at {start}, beyond its {side} limit {limit} by {by} (equation {equation})");
            return (beyond.abs() > SLACK).then_some(text);
        }
    }
    let [value, limit] = [value, limit].map(|x| quantity(x, Display::PLAIN));
    Some(format!("equation {equation} needs {value}, beyond the {side} limit {limit}"))
}
