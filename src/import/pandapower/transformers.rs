//! Transformers with two and three windings.

use num_complex::Complex64;

use super::{
    DeviceGroup, Reader,
    branches::usable_share,
    curves::{self, Curves},
    in_service,
    options::LOSS_SIDES,
    short_circuit, taps,
};
use crate::import::{
    frames::{Frame, Read, Row, TwoPort},
    grid::{BranchKind, Limits, Shunt},
};

const WINDINGS: [&str; 3] = ["hv", "mv", "lv"];
const STEP_TABLE: &str = "trafo_characteristic_table";

/// Where a transformer's short-circuit voltages may come from, besides its own row.
struct Characteristics<'a> {
    tables: Curves<'a>,
    objects: Frame,
}

impl Characteristics<'_> {
    /// A short-circuit impedance at the present tap, in per unit of its own rating. `side` is "" or like "_hv".
    fn impedance(&self, row: Row, side: &str) -> Read<Complex64> {
        let percent = |column: String| -> Read<f64> {
            if taps::uses_table(row)? {
                return self.tables.step(row, row.number("tap_pos")?)?.number(&column);
            }
            let varies = !row.has("tap_dependency_table") && row.flag("tap_dependent_impedance", false)?;
            let varied = if varies { curves::characteristic(&self.objects, row, &column)? } else { None };
            varied.map_or_else(|| row.number(&column), Ok)
        };
        let (size, resistance) = (percent(format!("vk{side}_percent"))?, percent(format!("vkr{side}_percent"))?);
        if resistance.abs() > size.abs() {
            return Err(row.error(&format!("has a `vkr{side}_percent` above its `vk{side}_percent`")));
        }
        Ok(Complex64::new(resistance, size.signum() * (size * size - resistance * resistance).sqrt()) / 100.0)
    }
}

/// The admittance of the core in MVA at rated voltage. `rating` is what `i0_percent` refers to.
fn magnetising(row: Row, rating: f64) -> Read<Complex64> {
    let (losses, size) = (row.or("pfe_kw", 0.0)? / 1e3, row.or("i0_percent", 0.0)? / 100.0 * rating);
    Ok(Complex64::new(losses, -(size * size - losses * losses).max(0.0).sqrt()))
}

impl Reader<'_> {
    fn characteristics<'f>(&self, steps: &'f Frame) -> Read<Characteristics<'f>> {
        let tables = Curves::new(STEP_TABLE, steps, "id_characteristic");
        Ok(Characteristics { tables, objects: self.net.table("characteristic")? })
    }

    /// `hv_arm` is the part of `series` on the high-voltage side of the core, in the T model.
    fn windings(&self, series: Complex64, hv_arm: Complex64, core_mva: Complex64) -> TwoPort {
        let core = core_mva / self.grid.base_mva;
        if self.options.t_model { TwoPort::tee([hv_arm, series - hv_arm], core) } else { TwoPort::pi(series, core) }
    }

    fn winding_limits(&self, row: Row, rating: f64, rated_kv: f64) -> Read<Limits> {
        let mva = usable_share(row)?.map(|share| share * rating);
        Ok(match self.options.rates_by_current {
            true => Limits { amperes: mva.map(|mva| 1e3 * mva / (3f64.sqrt() * rated_kv)), ..Limits::default() },
            false => Limits { mva, ..Limits::default() },
        })
    }

    pub(super) fn transformers(&mut self) -> Read<()> {
        let steps = self.net.list(STEP_TABLE)?;
        let known = self.characteristics(&steps)?;
        for row in self.net.table("trafo")?.rows() {
            let ends = [self.bus(row, "hv_bus")?, self.bus(row, "lv_bus")?];
            let rated = [row.positive("vn_hv_kv", None)?, row.positive("vn_lv_kv", None)?];
            let (rating, parallel) = (row.positive("sn_mva", None)?, row.positive("parallel", Some(1.0))?);
            let series = known.impedance(row, "")? * self.grid.base_mva / (rating * parallel);
            let hv_arm = Complex64::new(
                series.re * row.or("leakage_resistance_ratio_hv", 0.5)?,
                series.im * row.or("leakage_reactance_ratio_hv", 0.5)?,
            );
            let mut circuit = self.windings(series, hv_arm, magnetising(row, rating)? * parallel);
            circuit.ratios = [0, 1].map(|end| (rated[end] / self.kv(ends[end])).into());
            circuit.ratios[0] *= Complex64::cis(row.or("shift_degree", 0.0)?.to_radians());
            let changers = [self.changer(row, "tap", &["hv", "lv"])?, self.changer(row, "tap2", &["hv", "lv"])?];
            for changer in changers.iter().flatten() {
                circuit.ratios[usize::from(changer.side == "lv")] *= changer.factor(&known.tables)?;
            }

            let mut branch = self.branch(BranchKind::Transformer, row, ends)?;
            circuit.fill(&mut branch);
            let ratios = [0, 1].map(|end| rated[end] / self.kv(ends[end]));
            branch.fault_data = short_circuit::winding(row, "", series, ratios)?;
            short_circuit::tap_changer(row, &mut branch.fault_data)?;
            branch.limits = [self.winding_limits(row, rating, rated[0])?, self.winding_limits(row, rating, rated[1])?];
            // A changer on the other side moves the impedance too, which a branch's steps cannot.
            if self.moves_on_load(row)? && !row.flag("tap_dependent_impedance", false)? {
                for changer in changers.iter().flatten().filter(|changer| changer.side == "hv").take(1) {
                    changer.list_steps(circuit, &known.tables, &mut branch)?;
                }
            }
            self.attach(branch, row, ends);
        }
        Ok(())
    }

    /// Each winding is a branch from its bus to a star point, which is at the voltage level of `hv_bus`.
    pub(super) fn three_winding_transformers(&mut self) -> Read<()> {
        let steps = self.net.list(STEP_TABLE)?;
        let known = self.characteristics(&steps)?;
        for row in self.net.table("trafo3w")?.rows() {
            let (mut buses, mut ratings, mut rated) = ([0; 3], [0.0; 3], [0.0; 3]);
            for (at, side) in WINDINGS.into_iter().enumerate() {
                buses[at] = self.bus(row, &format!("{side}_bus"))?;
                ratings[at] = row.positive(&format!("sn_{side}_mva"), None)?;
                rated[at] = row.positive(&format!("vn_{side}_kv"), None)?;
            }
            // The voltage named after a winding is between it and the next, on the smaller of their ratings.
            let mut between = [Complex64::ZERO; 3];
            for (at, side) in WINDINGS.into_iter().enumerate() {
                let rating = ratings[at].min(ratings[(at + 1) % 3]);
                between[at] = known.impedance(row, &format!("_{side}"))? * self.grid.base_mva / rating;
            }
            let loss_side =
                if row.has("loss_side") { row.choice("loss_side", &LOSS_SIDES)? } else { self.options.loss_side };
            let has_star_losses = self.options.loss_side == "star";
            if loss_side != self.options.loss_side && !WINDINGS.contains(&loss_side) && !has_star_losses {
                self.remarks.add(row, "as in pandapower, there are no iron losses unless `loss_side` is hv, mv or lv");
            }
            let at_star = row.flag("tap_at_star_point", false)?;
            let changer = match self.changer(row, "tap", &WINDINGS)? {
                Some(changer) if at_star && self.loses_star_tap(&changer)? => None,
                changer => changer,
            };

            let is_fed = buses.iter().any(|&bus| self.is_live(bus) && !self.terminal(row, bus).open);
            let star = self.inner_bus(row, buses[0], in_service(row)? && is_fed);
            let star_ratio = rated[0] / self.kv(star);
            for (at, side) in WINDINGS.into_iter().enumerate() {
                let series = (between[at] + between[(at + 2) % 3] - between[(at + 1) % 3]) / 2.0;
                if series.norm() == 0.0 {
                    return Err(row.error(&format!("has short-circuit voltages that leave its {side} winding none")));
                }
                let core = if side == loss_side { magnetising(row, ratings[at])? } else { Complex64::ZERO };
                let mut circuit = self.windings(series, series / 2.0, core);
                let lag = if at == 0 { 0.0 } else { row.or(&format!("shift_{side}_degree"), 0.0)? };
                let bus_ratio = Complex64::from_polar(rated[at] / self.kv(buses[at]), -lag.to_radians());
                circuit.ratios = [bus_ratio, star_ratio.into()];
                if let Some(changer) = changer.filter(|changer| changer.side == side) {
                    let factor = changer.factor(&known.tables)?;
                    circuit.ratios[usize::from(at_star)] *= if at_star { factor.inv() } else { factor };
                }
                let mut leg = self.branch(BranchKind::Transformer, row, [buses[at], star])?;
                leg.uid += &format!("_{side}");
                circuit.fill(&mut leg);
                leg.fault_data =
                    short_circuit::winding(row, &format!("_{side}"), series, [bus_ratio.norm(), star_ratio])?;
                leg.limits[0] = self.winding_limits(row, ratings[at], rated[at])?;
                if let Some(changer) = changer.filter(|changer| changer.side == side && !at_star)
                    && self.moves_on_load(row)?
                    && !row.flag("tap_dependent_impedance", false)?
                {
                    changer.list_steps(circuit, &known.tables, &mut leg)?;
                }
                self.attach(leg, row, [buses[at], star]);
            }
            if has_star_losses {
                let core = magnetising(row, ratings[0])? / star_ratio.powi(2);
                let site = self.site_at(DeviceGroup::Shunt, row, star)?;
                self.grid.shunts.push(Shunt::new(site, core.re, core.im));
            }
        }
        Ok(())
    }
}
