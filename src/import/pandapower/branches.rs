//! Lines, impedances and DC lines.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Reader, in_service, uid};
use crate::import::{
    frames::{Read, Row, TwoPort},
    grid::{BranchKind, DcControl, DcEnd, DcLink},
    identifiers::Identifiers,
};

/// What pandapower's converters write as `max_i_ka` for a line without a limit.
const UNLIMITED_KA: f64 = 99_999.0;
/// Resistances are stated at this temperature, in degrees Celsius, and rise by this share for each kelvin.
const REFERENCE_TEMPERATURE: f64 = 20.0;
const DEFAULT_ALPHA: f64 = 0.004;

/// The share of its nameplate rating that a branch may carry. None stands for no limit.
pub fn usable_share(row: Row) -> Read<Option<f64>> {
    let share = row.or("max_loading_percent", 100.0)? / 100.0 * row.positive("df", Some(1.0))?;
    Ok(Some(share * row.positive("parallel", Some(1.0))?).filter(|&share| share > 0.0))
}

impl Reader<'_> {
    pub(super) fn lines(&mut self) -> Read<()> {
        for row in self.net.table("line")?.rows() {
            let ends = [self.bus(row, "from_bus")?, self.bus(row, "to_bus")?];
            let (length, parallel) = (row.number("length_km")?, row.positive("parallel", Some(1.0))?);
            let mut ohms = Complex64::new(row.number("r_ohm_per_km")?, row.number("x_ohm_per_km")?);
            if self.options.line_temperature {
                let alpha = row.or("alpha", if row.has("alpha") { 0.0 } else { DEFAULT_ALPHA })?;
                ohms.re *= 1.0 + alpha * (row.number("temperature_degree_celsius")? - REFERENCE_TEMPERATURE);
            }
            let charging = TAU * self.options.frequency * row.or("c_nf_per_km", 0.0)? * 1e-9;
            let siemens = Complex64::new(row.or("g_us_per_km", 0.0)? * 1e-6, charging);
            let base = self.base_ohms(ends[0]);
            let mut line = self.branch(BranchKind::Line, row, ends)?;
            TwoPort::pi(ohms * length / parallel / base, siemens * length * parallel * base).fill(&mut line);
            let rated = row.optional("max_i_ka")?.filter(|&current| current > 0.0 && current < UNLIMITED_KA);
            let amperes = rated.zip(usable_share(row)?).map(|(current, share)| 1e3 * current * share);
            line.limits.iter_mut().for_each(|limits| limits.amperes = amperes);
            self.attach(line, row, ends);
        }
        Ok(())
    }

    pub(super) fn impedances(&mut self) -> Read<()> {
        for row in self.net.table("impedance")?.rows() {
            let ends = [self.bus(row, "from_bus")?, self.bus(row, "to_bus")?];
            let rating = row.positive("sn_mva", None)?;
            let series = Complex64::new(row.number("rft_pu")?, row.number("xft_pu")?);
            let back = Complex64::new(row.or("rtf_pu", series.re)?, row.or("xtf_pu", series.im)?);
            if (series - back).norm() > 1e-9 * series.norm() {
                if !in_service(row)? {
                    self.remarks.add(row, "an impedance that differs by direction is left out, so it cannot be closed");
                    continue;
                }
                return Err(row
                    .error("differs by direction, which no line or transformer can stand for")
                    .hint("give `rtf_pu` and `xtf_pu` the values of `rft_pu` and `xft_pu`"));
            }
            let scale = rating / self.grid.base_mva;
            let shunt = |g, b| -> Read<_> { Ok(Complex64::new(row.or(g, 0.0)?, row.or(b, 0.0)?) * scale) };
            let shunts = [shunt("gf_pu", "bf_pu")?, shunt("gt_pu", "bt_pu")?];
            let mut branch = self.branch(BranchKind::Line, row, ends)?;
            TwoPort { series: series / scale, shunts, ratios: [Complex64::ONE; 2] }.fill(&mut branch);
            branch.rating = rating;
            self.grid.branches.push(branch);
        }
        Ok(())
    }

    pub(super) fn dc_lines(&mut self) -> Read<()> {
        let mut circuits = Identifiers::default();
        for row in self.net.table("dcline")?.rows() {
            let end = |side: &str| -> Read<DcEnd> {
                let bus = self.grid.buses[self.bus(row, &format!("{side}_bus"))?].number;
                let control = DcControl::Voltage { v_set: row.number(&format!("vm_{side}_pu"))?, remote: None };
                Ok(DcEnd {
                    uid: format!("{}_{side}", uid(row)),
                    q_min: row.or(&format!("min_q_{side}_mvar"), f64::NEG_INFINITY)?,
                    q_max: row.or(&format!("max_q_{side}_mvar"), f64::INFINITY)?,
                    ..DcEnd::new(bus, control)
                })
            };
            let p = row.number("p_mw")?;
            // The losses come off what arrives, whichever way the power goes.
            let ends = if p > 0.0 { [end("from")?, end("to")?] } else { [end("to")?, end("from")?] };
            let circuit = circuits.next((ends[0].bus.min(ends[1].bus), ends[0].bus.max(ends[1].bus)), None);
            self.grid.links.push(DcLink {
                uid: uid(row),
                name: row.text("name").trim().into(),
                p_min: 0.0,
                p_max: row.or("max_p_mw", f64::INFINITY)?,
                losses: [row.or("loss_mw", 0.0)?, row.or("loss_percent", 0.0)? / 100.0, 0.0],
                in_service: in_service(row)?,
                ..DcLink::new(row.span(), circuit, ends, p.abs())
            });
        }
        Ok(())
    }
}
