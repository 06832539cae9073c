//! How each input is worked, as the library's `control_sheet` and `position_sheet` say.

use crate::contract::{ControlRow, PositionRow};
use crate::diagnostic::{Diagnostic, Fault};
use crate::model::Model;
use rustc_hash::FxHashMap;

/// The most values on each side of its home that are tried for a control at once.
const RUNGS: f64 = 8.0;

#[derive(Clone, Debug)]
pub struct Control {
    /// It takes the values `origin + k * step`, unless it has `positions`.
    step: f64,
    origin: f64,
    /// In rising order.
    positions: Vec<f64>,
    /// In its own unit each second.
    pub rate: f64,
    /// Controls that share a name move in opposite directions, so that their sum stays.
    pub balance: Option<String>,
    /// Whether it may move for the objective, and not only for limits and margins.
    pub smooths: bool,
}

/// By slot.
pub type Controls = FxHashMap<u32, Control>;

/// Unless moves `are_few`, an input needs no step.
pub fn read(model: &mut Model, are_few: bool) -> Result<Controls, Fault> {
    let (rows, positions) =
        model.evaluate(|it| Ok((it.records_if_declared::<ControlRow>()?, it.records_if_declared::<PositionRow>()?)))?;
    let system = &model.evaluator.system;
    let mut controls = Controls::default();
    for row in rows {
        let Some(slot) = row.input.slot(&system.graph) else { continue };
        let [step, origin, rate] =
            [row.step, row.origin, row.rate].map(|cell| cell.at(&system.graph, &[]).unwrap_or(f64::NAN));
        if step == 0.0 && !are_few {
            continue;
        }
        let balance = Some(row.balance).filter(|name| !name.is_empty());
        let control = Control { step, origin, positions: Vec::new(), rate, balance, smooths: row.smooths };
        if !(control.step > 0.0 && control.rate > 0.0 && (control.step + control.origin).is_finite()) {
            let origin = &system.slots[slot as usize].origin;
            return Err(Diagnostic::error(format!("the step and the rate of {origin} must be positive")).into());
        }
        controls.insert(slot, control);
    }
    for PositionRow { input, value } in positions {
        if let Some(control) = input.slot(&system.graph).and_then(|slot| controls.get_mut(&slot)) {
            control.positions.extend(value.at(&system.graph, &[]));
        }
    }
    controls.values_mut().for_each(|control| control.positions.sort_by(f64::total_cmp));
    Ok(controls)
}

impl Control {
    /// The nearest value that it can take.
    pub fn rounded(&self, value: f64) -> f64 {
        let nearest = self.positions.iter().min_by(|a, b| (*a - value).abs().total_cmp(&(*b - value).abs()));
        nearest.copied().unwrap_or(self.origin + ((value - self.origin) / self.step).round() * self.step)
    }

    pub fn is_same(&self, a: f64, b: f64) -> bool {
        (a - b).abs() <= 1e-6 * self.step
    }

    /// Values to try: a coarse ladder over the range, and finer ones near `home` and near `now`. One that is within
    /// half a step of home is left out, since nobody would be sent to make that move.
    pub fn ladder(&self, (low, high): (f64, f64), home: f64, now: f64) -> Vec<f64> {
        let mut values = self.positions.clone();
        if values.is_empty() {
            let least = (high - home).max(home - low) / (RUNGS * self.step);
            let mut strides = (0..12).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
            let stride = self.step * strides.find(|&stride| stride >= least).unwrap_or(least);
            let first = self.origin + ((home - self.origin) / stride).round() * stride;
            values.extend((-(RUNGS as i32)..=RUNGS as i32).map(|rung| first + f64::from(rung) * stride));
            for near in [home, now] {
                let distances = [self.step, 0.25 * stride, 0.5 * stride];
                values.extend(distances.into_iter().flat_map(|distance| [near - distance, near + distance]));
            }
            values.iter_mut().for_each(|value| *value = self.rounded(*value));
        }
        let slack = 1e-9 * self.step;
        values
            .retain(|&value| (low - slack..=high + slack).contains(&value) && (value - home).abs() >= 0.5 * self.step);
        values
    }

    /// The positions that it passes on the way, with the end. Empty for a control that is ramped.
    pub fn stops(&self, from: f64, to: f64) -> Vec<f64> {
        if self.positions.is_empty() {
            return Vec::new();
        }
        let is_between = |&stop: &f64| {
            from.min(to) < stop && stop < from.max(to) && (stop - from).abs().min((stop - to).abs()) >= 0.5 * self.step
        };
        let mut stops: Vec<f64> = self.positions.iter().copied().filter(is_between).collect();
        if to < from {
            stops.reverse();
        }
        stops.push(to);
        stops
    }
}
