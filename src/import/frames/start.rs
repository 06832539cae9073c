//! A first guess of the voltages. Neither format needs to hold one, and large grids do not converge from a flat start.

use std::{collections::VecDeque, sync::Arc};

use rustc_hash::FxHashMap;

use crate::{
    import::grid::{BusKind, Grid},
    numeric::linalg::{Lu, Pattern},
};

/// A closed branch between live buses, which are given by their places.
struct Edge {
    ends: [usize; 2],
    /// In degrees.
    shift: f64,
    impedance: f64,
}

/// Sets the angles by a DC power flow, and the free magnitudes to the mean of the held ones.
/// `drawn` is what each bus takes, in MW.
pub fn guess_voltages(grid: &mut Grid, positions: &FxHashMap<u64, usize>, drawn: &[f64]) {
    let edges = grid.branches.iter().filter(|branch| branch.closed).map(|branch| Edge {
        ends: [positions[&branch.from], positions[&branch.to]],
        shift: branch.shift,
        impedance: branch.r.hypot(branch.x).copysign(branch.x),
    });
    let is_live = |bus: usize| grid.buses[bus].kind != BusKind::Isolated;
    let edges: Vec<Edge> = edges.filter(|edge| edge.ends.into_iter().all(is_live)).collect();
    let unloaded = unloaded_angles(grid, &edges);
    let changes = dc_power_flow(grid, &edges, &unloaded, drawn).unwrap_or_else(|| vec![0.0; drawn.len()]);

    let held = grid.generators.iter().filter(|unit| unit.regulating && unit.site.in_service);
    let mean = held.clone().map(|unit| unit.v_set).sum::<f64>() / held.count().max(1) as f64;
    for ((bus, unloaded), change) in grid.buses.iter_mut().zip(unloaded).zip(changes) {
        if let Some(unloaded) = unloaded.filter(|_| bus.kind != BusKind::Swing) {
            bus.angle = rounded(unloaded + change.to_degrees());
            if bus.kind == BusKind::Load && mean.is_finite() {
                bus.voltage = rounded(mean);
            }
        }
    }
}

/// More digits would only clutter the tables.
fn rounded(guess: f64) -> f64 {
    (guess * 1e4).round() / 1e4
}

/// The angles in degrees that the shifts give along some path from a swing bus, if there is one.
fn unloaded_angles(grid: &Grid, edges: &[Edge]) -> Vec<Option<f64>> {
    let mut neighbours = vec![Vec::new(); grid.buses.len()];
    for &Edge { ends: [from, to], shift, .. } in edges {
        neighbours[from].push((to, -shift));
        neighbours[to].push((from, shift));
    }
    let mut angles: Vec<_> = grid.buses.iter().map(|bus| (bus.kind == BusKind::Swing).then_some(bus.angle)).collect();
    let mut pending: VecDeque<_> =
        angles.iter().enumerate().filter_map(|(bus, angle)| Some((bus, (*angle)?))).collect();
    while let Some((bus, angle)) = pending.pop_front() {
        for &(next, turn) in &neighbours[bus] {
            if angles[next].is_none() {
                angles[next] = Some(angle + turn);
                pending.push_back((next, angle + turn));
            }
        }
    }
    angles
}

/// What the flows add to the unloaded angles, in radians. None if the reactances cancel.
fn dc_power_flow(grid: &Grid, edges: &[Edge], unloaded: &[Option<f64>], drawn: &[f64]) -> Option<Vec<f64>> {
    let is_free = |bus: usize| unloaded[bus].is_some() && grid.buses[bus].kind != BusKind::Swing;
    let buses = 0..grid.buses.len();
    let mut entries: Vec<_> = buses.clone().map(|bus| (bus, bus, if is_free(bus) { 0.0 } else { 1.0 })).collect();
    let mut side: Vec<f64> = buses.map(|bus| if is_free(bus) { -drawn[bus] / grid.base_mva } else { 0.0 }).collect();
    // A coupler stands as the stiffest branch there is.
    let least = edges.iter().map(|edge| edge.impedance.abs()).filter(|&size| size > 0.0).fold(1.0, f64::min);
    for &Edge { ends: [from, to], shift, impedance } in edges {
        let (Some(at_from), Some(at_to)) = (unloaded[from], unloaded[to]) else { continue };
        let admittance = 1.0 / if impedance == 0.0 { least } else { impedance };
        // Whole turns around a loop drive no flow.
        let across = ((at_from - at_to - shift + 180.0).rem_euclid(360.0) - 180.0).to_radians();
        for (near, far, sign) in [(from, to, 1.0), (to, from, -1.0)].into_iter().filter(|end| is_free(end.0)) {
            entries.extend([(near, near, admittance), (near, far, -admittance)]);
            side[near] -= sign * admittance * across;
        }
    }
    let places: Vec<(u32, u32)> = entries.iter().map(|&(row, column, _)| (row as u32, column as u32)).collect();
    let (pattern, places) = Pattern::from_entries(side.len(), &places);
    let mut values = vec![0.0; pattern.columns.len()];
    entries.iter().zip(places).for_each(|(entry, place)| values[place as usize] += entry.2);
    let mut factors = Lu::new(&Arc::new(pattern), None);
    factors.factor(&values).ok()?;
    factors.solve(&mut side);
    side.iter().all(|angle| angle.is_finite()).then_some(side)
}
