//! A line-commutated converter, in kV, kA, ohms and MW.

use std::f64::consts::{PI, SQRT_2};

use rustc_hash::FxHashMap;

use super::record::Record;
use crate::{
    diagnostic::Diagnostic,
    import::{
        check,
        grid::{Bus, DcControl, DcEnd},
    },
};

/// The DC voltage of an uncontrolled bridge at no load, over its AC voltage.
const RECTIFIED: f64 = 3.0 * SQRT_2 / PI;

/// Six-pulse bridges in series. The values are those of one.
pub struct Bridges {
    pub bus: u64,
    pub count: f64,
    /// The range of the firing or extinction angle, in radians.
    pub widest: f64,
    pub least: f64,
    pub resistance: f64,
    pub reactance: f64,
    /// The reactance of a commutating capacitor.
    pub capacitor: f64,
    /// The AC voltage at the valves, at the file's tap and bus voltage.
    pub valve_kv: f64,
}

impl Bridges {
    /// The record starts with the bus, the count, both angles, RC, XC, EBAS, TR, TAP and the highest TAP. Their names end in `end`.
    pub fn read(record: &Record, end: &str, buses: &FxHashMap<u64, Bus>) -> Result<Bridges, Diagnostic> {
        let positive = |at: usize, name: &str, default: Option<f64>| {
            let value = record.optional(at, name)?.or(default).filter(|&value| value > 0.0);
            value
                .ok_or_else(|| Diagnostic::error(format!("{name}{end} must be a positive number")).at(record.place(at)))
        };
        let bus = record.bus(0)?;
        let voltage = buses.get(&bus).ok_or_else(|| check::unknown_bus(bus, record.place(0)))?.voltage;
        let tap = positive(8, "TAP", Some(1.0))?;
        let ratio = positive(7, "TR", Some(1.0))? / tap;
        // A changer at the top of its range cannot lower the valves' voltage, so the angle widens instead.
        let can_narrow = tap < record.number(9, "the highest TAP", 1.5)?;
        Ok(Bridges {
            bus,
            count: positive(1, "NB", None)?,
            widest: if can_narrow { record.number(2, "the widest angle", 90.0)? } else { 90.0 }.to_radians(),
            least: record.number(3, "the least angle", 0.0)?.to_radians(),
            resistance: record.number(4, "RC", 0.0)?,
            reactance: record.number(5, "XC", 0.0)?,
            capacitor: 0.0,
            valve_kv: if voltage > 0.0 { voltage } else { 1.0 } * positive(6, "EBAS", None)? * ratio,
        })
    }

    /// The converter at this DC voltage and current, and the power on its AC side. None if it cannot work there.
    ///
    /// The firing or extinction angle is the one that the file's tap and bus voltage call for; beyond its range, the tap
    /// changer is taken to bring it to the nearer end.
    pub fn at(&self, is_rectifier: bool, dc_kv: f64, current: f64) -> Option<(DcEnd, f64)> {
        let bridge_kv = dc_kv / self.count + if is_rectifier { 2.0 } else { -2.0 } * self.resistance * current;
        let (no_load_kv, peak_kv) = (RECTIFIED * self.valve_kv, SQRT_2 * self.valve_kv);
        // The charge on two capacitors adds to the voltage that commutates. That shortens the overlap as a smaller
        // reactance would, and lets the valves fire nearer to the zero of the grid's voltage.
        let aid_kv = 2.0 * PI / 3.0 * self.capacitor * current;
        let commutating_kv = peak_kv * (1.0 - (bridge_kv / no_load_kv).powi(2)).max(0.0).sqrt();
        let shortening = if aid_kv > 0.0 { commutating_kv / (commutating_kv + aid_kv) } else { 1.0 };
        let least = if aid_kv > 0.0 { (self.least - aid_kv / peak_kv).max(0.0) } else { self.least };
        let overlap_drop = 3.0 / PI * shortening * self.reactance * current;
        let cosine = ((bridge_kv + overlap_drop) / no_load_kv).max(self.widest.cos()).min(least.cos());
        // The angles at which commutation starts and ends.
        let (start, stop) = (cosine.acos(), (cosine * (bridge_kv - overlap_drop) / (bridge_kv + overlap_drop)).acos());
        let absorbed = if stop - start < 1e-6 {
            start.tan()
        } else {
            (2.0 * (stop - start) + (2.0 * start).sin() - (2.0 * stop).sin())
                / ((2.0 * start).cos() - (2.0 * stop).cos())
        };
        (bridge_kv > 0.0 && cosine > 0.0 && absorbed.is_finite())
            .then(|| (DcEnd::new(self.bus, DcControl::Commutated(absorbed)), self.count * bridge_kv * current))
    }
}
