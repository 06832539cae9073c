//! The loadings and the limits that the library has a state judged by, compiled.

use super::rows;
use crate::contract::{KeptRow, LoadingRow, OutageLimitRow, OutageLoadingRow};
use crate::diagnostic::Fault;
use crate::ir::{Cell, Id, unquoted};
use crate::model::{Gauges, Model};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub struct Loads {
    pub rows: Vec<LoadingRow>,
    pub flows: Gauges,
}

/// A device where it is loaded most.
#[derive(Clone)]
pub struct Peak {
    pub row: LoadingRow,
    pub flow: f64,
    pub case: Option<usize>,
}

/// By the device, and whether it is after an outage.
pub type Peaks = IndexMap<(String, bool), Peak>;

pub(super) struct Limits {
    pub names: Vec<String>,
    pub excesses: Gauges,
    pub excuses: Gauges,
    pub weights: Vec<f64>,
}

pub fn compiled<'c>(model: &mut Model, cells: impl Iterator<Item = &'c Cell>) -> Gauges {
    let values = Vec::from_iter(cells.map(|cell| cell.node(&mut model.evaluator.system.graph)));
    model.gauges(values)
}

impl Peak {
    pub fn share(&self) -> f64 {
        self.flow / self.row.rating
    }
}

impl Loads {
    pub fn read(model: &mut Model, after_outage: bool) -> Result<Loads, Fault> {
        let plain = |OutageLoadingRow { device, kind, key, id, flow, rating, unit }| LoadingRow {
            device,
            kind,
            key,
            id,
            flow,
            rating,
            unit,
        };
        let rows: Vec<LoadingRow> =
            if after_outage { rows(model)?.into_iter().map(plain).collect() } else { rows(model)? };
        if let Some(LoadingRow { kind, key, rating, .. }) =
            rows.iter().find(|row| row.rating <= 0.0 || row.rating.is_nan())
        {
            return Err(Fault::bad_input(format!("the rating of {kind} {key} is {rating}, but must be positive")));
        }
        Ok(Loads { flows: compiled(model, rows.iter().map(|row| &row.flow)), rows })
    }

    /// The peak of each device over some states, each given by its case and its flows.
    pub fn peaks(&self, states: impl Iterator<Item = (Option<usize>, Vec<f64>)>) -> Peaks {
        let mut highest = vec![(f64::NEG_INFINITY, None); self.rows.len()];
        for (case, flows) in states {
            let higher = highest.iter_mut().zip(flows).filter(|(peak, flow)| *flow > peak.0);
            higher.for_each(|(peak, flow)| *peak = (flow, case));
        }
        let mut peaks = Peaks::new();
        for (row, (flow, case)) in self.rows.iter().zip(highest).filter(|(_, peak)| peak.0.is_finite()) {
            let (key, peak) = ((row.device.clone(), case.is_some()), Peak { row: row.clone(), flow, case });
            if peaks.get(&key).is_none_or(|other| peak.share() > other.share()) {
                peaks.insert(key, peak);
            }
        }
        peaks
    }
}

impl Limits {
    /// The weights are those at `start`.
    pub fn read(model: &mut Model, after_outage: bool, start: &[f64]) -> Result<Limits, Fault> {
        let (names, kept): (Vec<String>, Vec<KeptRow>) = if after_outage {
            let named = |OutageLimitRow { limit, excess, excused, weight, .. }| {
                (unquoted(&limit), KeptRow { excess, excused, weight })
            };
            rows(model)?.into_iter().map(named).unzip()
        } else {
            let kept: Vec<KeptRow> = rows(model)?;
            let origins: FxHashMap<Id, _> =
                model.evaluator.system.limits.iter().map(|it| (it.excess, &it.origin)).collect();
            let name = |row: &KeptRow| match row.excess {
                Cell::Quantity(id) if let Some(origin) = origins.get(&id) => origin.label(),
                _ => "a limit of `kept_sheet`".into(),
            };
            (kept.iter().map(name).collect(), kept)
        };
        Ok(Limits {
            names,
            excesses: compiled(model, kept.iter().map(|row| &row.excess)),
            excuses: compiled(model, kept.iter().map(|row| &row.excused)),
            weights: compiled(model, kept.iter().map(|row| &row.weight)).read(start),
        })
    }
}
