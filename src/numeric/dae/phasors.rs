//! Pairs of a magnitude and an angle: where the angles start, and keeping the magnitudes from being negative.

use crate::ir::{Phasor, System};
use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

/// The first phasor whose magnitude is negative.
pub fn first_negative<'a>(system: &'a System, point: &[f64]) -> Option<&'a Phasor> {
    system.phasors.iter().find(|phasor| point[phasor.magnitude as usize] < 0.0)
}

/// Writes each phasor of negative magnitude as the same phasor with a positive one, its angle near that in `near`.
pub fn turn_upright(system: &System, point: &mut [f64], near: &[f64]) {
    for phasor in &system.phasors {
        let (magnitude, angle) = (phasor.magnitude as usize, phasor.angle as usize);
        if point[magnitude] < 0.0 {
            point[magnitude] = -point[magnitude];
            point[angle] = near[angle] + wrapped(point[angle] + PI - near[angle]);
        }
    }
}

/// Turns the first guess of the angles beyond each phase shift that it leaves out. Angles are reached from the fixed
/// ones across as few shifts as possible, so a shift with a plain path around it turns nothing. True if any moved.
pub fn start_with_shifts(system: &System, point: &mut [f64]) -> bool {
    if system.shifts.is_empty() {
        return false;
    }
    let mut neighbours = vec![Vec::new(); point.len()];
    for shift in &system.shifts {
        let [from, to] = shift.angles.map(|slot| slot as usize);
        neighbours[from].push((to, shift.lag));
        neighbours[to].push((from, -shift.lag));
    }
    let fixed = system.phasors.iter().filter(|phasor| phasor.is_fixed);
    let mut pending: VecDeque<(usize, f64)> = fixed.map(|phasor| (phasor.angle as usize, 0.0)).collect();
    let mut turns = vec![None; point.len()];
    pending.iter().for_each(|&(slot, _)| turns[slot] = Some(0.0));
    let mut is_reached = vec![false; point.len()];
    while let Some((slot, turn)) = pending.pop_front() {
        if std::mem::replace(&mut is_reached[slot], true) {
            continue;
        }
        let turn = *turns[slot].get_or_insert(turn);
        for &(other, lag) in &neighbours[slot] {
            let gap = point[slot] - point[other];
            if lag == 0.0 {
                pending.push_front((other, turn));
            } else if wrapped(gap - lag).abs() <= wrapped(gap).abs() {
                // The guess has the shift, but may have been written within half a turn of zero.
                pending.push_back((other, turn + TAU * ((gap - lag) / TAU).round()));
            } else {
                pending.push_back((other, turn - lag));
            }
        }
    }
    point.iter_mut().zip(&turns).for_each(|(value, turn)| *value += turn.unwrap_or(0.0));
    turns.into_iter().flatten().any(|turn| turn != 0.0)
}

/// The same angle within half a turn of zero.
fn wrapped(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}
