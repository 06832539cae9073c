//! The devices of a large system: the instances that have states, each with the equations that it has by itself.

use super::equations::Equations;
use super::stepper::first_pivots;
use crate::ir::System;
use crate::numeric::linalg::Pivots;
use indexmap::IndexMap;
use std::sync::{Arc, OnceLock};

/// An instance with more unknowns is no cheaper to integrate by itself.
const MOST_UNKNOWNS: usize = 200;

#[derive(Default)]
pub struct Device {
    /// Its places among the equations and the unknowns of the whole. Those of its states come first.
    pub rows: Vec<u32>,
    pub unknowns: Vec<u32>,
    /// The other rows that read it, each with the entries of the whole Jacobian by which it does, and their places
    /// among its unknowns.
    pub readers: IndexMap<u32, Vec<(usize, usize)>>,
    alone: OnceLock<Alone>,
}

/// A device as a system of its own, to which all else that it reads is an input.
pub struct Alone {
    pub equations: Equations,
    /// The slot of the whole behind each of its own, which begin with its unknowns.
    pub slots: Vec<u32>,
    pub pivots: Option<Arc<Pivots>>,
}

pub struct Devices {
    pub all: Vec<Device>,
    /// Runs of unknowns that have one device: that, and their number. Those that have none, as the network's, count to one more.
    runs: Vec<(usize, usize)>,
    initial: Vec<f64>,
}

impl Devices {
    pub fn new(system: &System, whole: &Equations, initial: &[f64]) -> Devices {
        let mut instances: IndexMap<&str, Device> = IndexMap::new();
        for k in 0..whole.size() {
            let owner = whole.unknown_origin(system, k).outermost();
            instances.entry(owner).or_default().unknowns.push(k as u32);
            let owner = if k < whole.states() { owner } else { whole.row_origin(system, k).outermost() };
            instances.entry(owner).or_default().rows.push(k as u32);
        }
        let is_device = |Device { rows, unknowns, .. }: &Device| {
            rows.len() == unknowns.len() && rows.len() <= MOST_UNKNOWNS && (unknowns[0] as usize) < whole.states()
        };
        let mut all = Vec::from_iter(instances.into_values().filter(is_device));
        let mut of_unknown = vec![all.len() as u32; whole.size()];
        for (device, index) in all.iter().zip(0..) {
            device.unknowns.iter().for_each(|&k| of_unknown[k as usize] = index);
        }
        for (entry, (row, k)) in whole.pattern.entries().enumerate() {
            if let Some(device) = all.get_mut(of_unknown[k as usize] as usize)
                && let (Err(_), Ok(place)) = (device.rows.binary_search(&row), device.unknowns.binary_search(&k))
            {
                device.readers.entry(row).or_default().push((entry, place));
            }
        }
        let runs = of_unknown.chunk_by(u32::eq).map(|run| (run[0] as usize, run.len())).collect();
        Devices { all, runs, initial: initial.to_vec() }
    }

    pub fn alone(&self, index: usize, whole: &Equations) -> &Alone {
        let Device { rows, unknowns, alone, .. } = &self.all[index];
        alone.get_or_init(|| {
            let (equations, slots) = whole.part(rows, unknowns.iter().map(|&k| whole.unknowns[k as usize]).collect());
            let initial = Vec::from_iter(slots.iter().map(|&slot| self.initial[slot as usize]));
            Alone { pivots: first_pivots(&equations, &initial), equations, slots }
        })
    }

    /// The largest magnitude in each device, of values for the first unknowns, and last the largest in none.
    pub fn largest(&self, mut values: &[f64]) -> Vec<f64> {
        let mut largest = vec![0.0; self.all.len() + 1];
        for &(device, count) in &self.runs {
            let Some(own) = values.split_off(..count.min(values.len())).filter(|own| !own.is_empty()) else { break };
            largest[device] =
                own.iter().fold(largest[device], |most, value| if value.abs() > most { value.abs() } else { most });
        }
        largest
    }
}
