//! Pairs of a magnitude and an angle: where the angles start, and keeping the magnitudes from being negative.

use crate::ir::{Phasor, System};
use crate::partition::Partition;
use rustc_hash::FxHashMap;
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

/// The phasor of the least magnitude, and that magnitude.
pub fn lowest<'a>(system: &'a System, point: &[f64]) -> Option<(&'a Phasor, f64)> {
    system.phasors.iter().map(|phasor| (phasor, point[phasor.magnitude as usize])).min_by(|a, b| a.1.total_cmp(&b.1))
}

/// For each angle's slot, those that it is joined to, and how far each is behind it.
fn neighbours(system: &System) -> Vec<Vec<(usize, f64)>> {
    let mut neighbours = vec![Vec::new(); system.slots.len()];
    for shift in &system.shifts {
        let [from, to] = shift.angles.map(|slot| slot as usize);
        neighbours[from].push((to, shift.lag));
        neighbours[to].push((from, -shift.lag));
    }
    neighbours
}

/// Among phasors that have a first guess, starts each that has none from its nearest neighbour that has. An angle of
/// exactly 0 is no guess, and nor is a magnitude of exactly 1 with it. True if there were both kinds.
pub fn start_from_neighbours(system: &System, point: &mut [f64]) -> bool {
    let has_guess = |phasor: &&Phasor| phasor.is_fixed || point[phasor.angle as usize] != 0.0;
    let (guessed, bare): (Vec<&Phasor>, Vec<&Phasor>) = system.phasors.iter().partition(has_guess);
    if bare.is_empty() || guessed.iter().all(|phasor| point[phasor.angle as usize] == 0.0) {
        return false;
    }
    let mut wanting: FxHashMap<usize, &Phasor> = bare.into_iter().map(|one| (one.angle as usize, one)).collect();
    let neighbours = neighbours(system);
    // Each is an angle's slot and a guess for its phasor.
    let mut pending: VecDeque<(usize, [f64; 2])> = VecDeque::new();
    let offer = |pending: &mut VecDeque<_>, from: &Phasor, point: &[f64]| {
        let (magnitude, angle) = (point[from.magnitude as usize], point[from.angle as usize]);
        for &(other, lag) in &neighbours[from.angle as usize] {
            pending.push_back((other, [magnitude, angle - lag]));
        }
    };
    guessed.into_iter().for_each(|phasor| offer(&mut pending, phasor, point));
    while let Some((slot, [magnitude, angle])) = pending.pop_front() {
        let Some(phasor) = wanting.remove(&slot) else { continue };
        point[slot] = angle;
        if point[phasor.magnitude as usize] == 1.0 {
            point[phasor.magnitude as usize] = magnitude;
        }
        offer(&mut pending, phasor, point);
    }
    true
}

/// Forgets the first guesses: each magnitude is 1, and each angle that of the fixed one that it is joined to.
pub fn start_flat(system: &System, point: &mut [f64]) {
    let pairs = system.shifts.iter().map(|shift| (shift.angles[0] as usize, shift.angles[1] as usize));
    let areas = Partition::new(pairs, point.len());
    let fixed = system.phasors.iter().filter(|phasor| phasor.is_fixed).map(|phasor| phasor.angle as usize);
    let angles: FxHashMap<usize, f64> = fixed.map(|slot| (areas.of(slot), point[slot])).collect();
    for phasor in &system.phasors {
        point[phasor.magnitude as usize] = 1.0;
        if !phasor.is_fixed {
            point[phasor.angle as usize] = angles.get(&areas.of(phasor.angle as usize)).copied().unwrap_or(0.0);
        }
    }
}

/// Turns the first guess of the angles beyond each phase shift that it leaves out. Angles are reached from the fixed
/// ones across as few shifts as possible, so a shift with a plain path around it turns nothing. True if any moved.
pub fn start_with_shifts(system: &System, point: &mut [f64]) -> bool {
    if system.shifts.iter().all(|shift| shift.lag == 0.0) {
        return false;
    }
    let neighbours = neighbours(system);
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
