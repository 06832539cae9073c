//! Finds the switches that a network can best do without.

use super::Model;
use crate::diagnostic::Fault;
use crate::ir::{Origin, System};
use crate::numeric::dae;

/// How many switches are tried, each by a power flow. A large network gets fewer.
const MOST_TRIALS: usize = 24;
const FEWEST_TRIALS: usize = 6;
const SLOTS_IN_ALL_TRIALS: usize = 200_000;

/// Switches that `verb` can work, one at a time, leaving the network in one piece and its power flow solvable.
/// Those that worsen the fewest limits come first, and then those that move the power flow least.
pub fn switches(model: &mut Model, verb: &str) -> Result<Vec<Origin>, Fault> {
    let mut actions = model.evaluate(|evaluator| evaluator.actions())?;
    let before = model.power_flow()?;
    let mut system = model.evaluator.system.clone();
    actions.retain(|action| action.verb == verb && before[action.slot as usize] != action.value);
    let trials = (SLOTS_IN_ALL_TRIALS / system.slots.len().max(1)).clamp(FEWEST_TRIALS, MOST_TRIALS);
    // Taken with a stride, so that the trials spread over the network.
    let stride = actions.len().div_ceil(trials).max(1);
    let spread = (0..stride).flat_map(|first| actions.iter().skip(first).step_by(stride));

    let (allowed, mut ranked, mut tried) = (excesses(&system, &before), Vec::new(), 0);
    let whole = dae::islands::label(&system, &before);
    for action in spread {
        let slot = action.slot as usize;
        let mut switched = before.clone();
        switched[slot] = action.value;
        if dae::islands::check(&system, &switched, &whole).is_err() {
            continue;
        }
        let start = std::mem::replace(&mut system.slots[slot].start, system.graph.constant(action.value));
        let outcome = dae::power_flow(&system, model.limiters);
        system.slots[slot].start = start;
        tried += 1;
        if let Ok(after) = outcome {
            let worsened = excesses(&system, &after).iter().zip(&allowed).filter(|(now, before)| now > before).count();
            let solved = (0..after.len()).filter(|&other| system.slots[other].in_power_flow);
            let moved = solved.map(|other| (after[other] - before[other]).abs()).fold(0.0, f64::max);
            ranked.push((worsened, moved, slot));
        }
        if tried == trials {
            break;
        }
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    Ok(ranked.into_iter().map(|(_, _, slot)| system.slots[slot].origin.clone()).collect())
}

/// How far past its bound each limit is, or zero.
fn excesses(system: &System, point: &[f64]) -> Vec<f64> {
    let nodes = system.graph.values(point);
    system.limits.iter().map(|limit| nodes[limit.excess.index()].max(0.0)).collect()
}
