//! Loads, motors, shunts and Ward equivalents.

use indexmap::IndexMap;
use num_complex::Complex64;
use rustc_hash::FxHashMap;

use super::{DeviceGroup, Reader, curves::Curves, in_service};
use crate::import::{
    frames::{Read, Row},
    grid::{BranchKind, Generator, InductionMachine, Load, Shunt, Site, Steps},
};

/// No real bank has more steps.
const MAX_STEPS: f64 = 200.0;
const STEP_TABLE: &str = "shunt_characteristic_table";

/// The total of the three phases, scaled.
pub fn three_phase_power(row: Row) -> Read<(f64, f64)> {
    let mut total = Complex64::ZERO;
    for phase in ["a", "b", "c"] {
        total += Complex64::new(row.or(&format!("p_{phase}_mw"), 0.0)?, row.or(&format!("q_{phase}_mvar"), 0.0)?);
    }
    total *= row.or("scaling", 1.0)?;
    Ok((total.re, total.im))
}

/// The shares of constant current in P and Q, then those of constant impedance.
fn zip_shares(row: Row) -> Read<[f64; 4]> {
    let share = |kind: &str, power: &str| -> Read<f64> {
        let for_both = row.or(&format!("const_{kind}_percent"), 0.0)?;
        Ok(row.or(&format!("const_{kind}_{power}_percent"), for_both)? / 100.0)
    };
    Ok([share("i", "p")?, share("i", "q")?, share("z", "p")?, share("z", "q")?])
}

/// A load that draws `p` and `q` at 1 pu, of which `parts` depend on the voltage as in [`zip_shares`].
fn zip_load(site: Site, p: f64, q: f64, [ip, iq, zp, zq]: [f64; 4]) -> Load {
    Load { site, power: (p - ip - zp, q - iq - zq), current: (ip, iq), impedance: (zp, zq) }
}

impl Reader<'_> {
    pub(super) fn loads(&mut self) -> Read<()> {
        for row in self.net.table("load")?.rows() {
            let scaling = row.or("scaling", 1.0)?;
            let (p, q) = (row.number("p_mw")? * scaling, row.or("q_mvar", 0.0)? * scaling);
            let [ip, iq, zp, zq] = if self.options.voltage_dependent_loads { zip_shares(row)? } else { [0.0; 4] };
            let site = self.site(DeviceGroup::Load, row)?;
            self.grid.loads.push(zip_load(site, p, q, [ip * p, iq * q, zp * p, zq * q]));
        }
        for row in self.net.table("asymmetric_load")?.rows() {
            let (site, (p, q)) = (self.site(DeviceGroup::Load, row)?, three_phase_power(row)?);
            self.grid.loads.push(Load::new(site, p, q));
        }
        for row in self.net.table("motor")?.rows() {
            let full_load = row.number("pn_mech_mw")? / row.positive("efficiency_percent", Some(100.0))? * 100.0;
            let p = full_load * row.or("loading_percent", 100.0)? / 100.0 * row.or("scaling", 1.0)?;
            let cos_phi = row.positive("cos_phi", None)?;
            if cos_phi > 1.0 {
                return Err(row.error("has a `cos_phi` above 1"));
            }
            let mut motor =
                InductionMachine::new(self.site(DeviceGroup::Motor, row)?, p, p.abs() * cos_phi.acos().tan());
            motor.site.fault_data = super::short_circuit::motor(row)?;
            let rating = Some(full_load.abs().max(p.abs()) / cos_phi).filter(|&rating| rating > 0.0);
            self.grid.motors.push(InductionMachine { rating, ..motor });
        }
        Ok(())
    }

    pub(super) fn shunts(&mut self) -> Read<()> {
        let table = self.net.list(STEP_TABLE)?;
        let table = Curves::new(STEP_TABLE, &table, "id_characteristic");
        for row in self.net.table("shunt")?.rows() {
            let kv = self.kv(self.bus(row, "bus")?);
            let scale = (kv / row.positive("vn_kv", Some(kv))?).powi(2);
            let at = |step: f64| -> Read<(f64, f64)> {
                let listed = row.flag("step_dependency_table", false)?;
                let (data, count) = if listed { (table.step(row, step)?, 1.0) } else { (row, step) };
                Ok((data.or("p_mw", 0.0)? * count * scale, -data.number("q_mvar")? * count * scale))
            };
            let (step, last) = (row.or("step", 1.0)?, row.or("max_step", 1.0)?);
            let (g, b) = at(step)?;
            // Steps switch the susceptance alone, so a bank with losses stays as it is.
            let values = (0..=last.min(MAX_STEPS) as u32).map(|step| at(step.into()).ok().filter(|draw| draw.0 == g));
            let is_stepped = last > 1.0 && (0.0..=last.min(MAX_STEPS)).contains(&step) && step.fract() == 0.0;
            let values = values.map(|draw| Some(draw?.1)).collect::<Option<Vec<f64>>>().filter(|_| is_stepped);
            let site = self.site(DeviceGroup::Shunt, row)?;
            self.grid.shunts.push(Shunt { site, g, b, steps: values.map(|values| Steps { first: 0, values }) });
        }
        Ok(())
    }

    /// An extended Ward equivalent also holds a voltage behind an impedance, with no active power.
    pub(super) fn wards(&mut self) -> Read<()> {
        for name in ["ward", "xward"] {
            for row in self.net.table(name)?.rows() {
                let (load, shunt) = (self.site(DeviceGroup::Load, row)?, self.site(DeviceGroup::Shunt, row)?);
                self.grid.loads.push(Load::new(load, row.or("ps_mw", 0.0)?, row.or("qs_mvar", 0.0)?));
                self.grid.shunts.push(Shunt::new(shunt, row.or("pz_mw", 0.0)?, -row.or("qz_mvar", 0.0)?));
                if name == "ward" {
                    continue;
                }
                if self.options.distributed_slack && in_service(row)? && row.or("slack_weight", 0.0)? != 0.0 {
                    return Err(row.error("has a `slack_weight`, and only generators can share the slack"));
                }
                let inner = self.behind_impedance(row)?;
                let unit = Generator::new(self.site_at(DeviceGroup::Generator, row, inner)?);
                self.grid.generators.push(Generator { v_set: row.number("vm_pu")?, p_min: 0.0, p_max: 0.0, ..unit });
            }
        }
        Ok(())
    }

    /// Adds a node that `r_ohm` and `x_ohm` part from the row's bus, and returns its place.
    pub(super) fn behind_impedance(&mut self, row: Row) -> Read<usize> {
        let bus = self.bus(row, "bus")?;
        let inner = self.inner_bus(row, bus, in_service(row)? && self.is_live(bus));
        let mut branch = self.branch(BranchKind::Line, row, [bus, inner])?;
        (branch.r, branch.x) =
            (row.or("r_ohm", 0.0)? / self.base_ohms(bus), row.number("x_ohm")? / self.base_ohms(bus));
        self.grid.branches.push(branch);
        Ok(inner)
    }

    /// pandapower averages the percentages of the loads at a bus, and applies the mean to all the fixed power there,
    /// static generators included. Where that differs from the loads' own dependence, a further load makes it up.
    pub(super) fn spread_voltage_dependence(&mut self, nodes: &[usize]) -> Read<()> {
        let loads = self.net.table("load")?;
        let mut stated: IndexMap<usize, Vec<[f64; 4]>> = IndexMap::new();
        for (row, load) in loads.rows().zip(&self.grid.loads).filter(|_| self.options.voltage_dependent_loads) {
            if load.site.in_service {
                stated.entry(self.bus(row, "bus")?).or_default().push(zip_shares(row)?);
            }
        }
        // Of fused buses, the last with a load decides.
        stated.sort_by_cached_key(|&bus, _| self.grid.buses[bus].number);
        let deciders: IndexMap<usize, usize> = stated.keys().map(|&bus| (nodes[bus], bus)).collect();

        let node: FxHashMap<u64, usize> = self.grid.buses.iter().map(|bus| bus.number).zip(nodes.to_vec()).collect();
        let (mut totals, mut dependent) = (vec![[0.0; 2]; nodes.len()], vec![[0.0; 4]; nodes.len()]);
        let mut add = |site: &Site, (p, q): (f64, f64), parts: [f64; 4]| {
            if let Some(&node) = node.get(&site.bus).filter(|_| site.in_service) {
                totals[node][0] += p + parts[0] + parts[2];
                totals[node][1] += q + parts[1] + parts[3];
                dependent[node].iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
            }
        };
        for Load { site, power, current, impedance } in &self.grid.loads {
            add(site, *power, [current.0, current.1, impedance.0, impedance.1]);
        }
        self.grid.motors.iter().for_each(|motor| add(&motor.site, (motor.p, motor.q.unwrap_or(0.0)), [0.0; 4]));
        for unit in self.grid.generators.iter().filter(|unit| !unit.regulating) {
            add(&unit.site, (-unit.p, -unit.q), [0.0; 4]);
        }

        for (node, bus) in deciders {
            let mean =
                |part: usize| stated[&bus].iter().map(|shares| shares[part]).sum::<f64>() / stated[&bus].len() as f64;
            let missing = [0, 1, 2, 3].map(|part| mean(part) * totals[node][part % 2] - dependent[node][part]);
            let size = totals[node][0].hypot(totals[node][1]);
            if missing.iter().any(|part| part.abs() > 1e-12 * size) {
                let number = self.grid.buses[bus].number;
                let site = self.sites[DeviceGroup::Load as usize].site(self.grid.buses[bus].span, number, None, true);
                self.grid.loads.push(zip_load(site, 0.0, 0.0, missing));
                if let Some(row) = self.buses.row(&self.grid.buses[bus].uid) {
                    let remark = "as in pandapower, the mean voltage dependence of the loads at this index applies to \
                                  all fixed power there";
                    self.remarks.add(row, remark);
                }
            }
        }
        Ok(())
    }
}
