//! Generators, external grids, static generators and storage.

use rustc_hash::FxHashMap;

use super::{
    DeviceGroup, Reader,
    curves::{self, Curves},
    loads, short_circuit,
};
use crate::{
    diagnostic::Diagnostic,
    import::{
        frames::{self, Read, Row},
        grid::{Generator, Nature, Storage},
    },
};

const CAPABILITY_TABLE: &str = "q_capability_curve_table";

impl Reader<'_> {
    /// Returns the places of the slack units in `grid.generators`. `nodes` tells which buses are fused.
    pub(super) fn sources(&mut self, nodes: &[usize]) -> Read<Vec<usize>> {
        let curves = self.net.list(CAPABILITY_TABLE)?;
        let curves = Curves::new(CAPABILITY_TABLE, &curves, "id_q_capability_curve");
        let slack_generators = self.generators(&curves)?;
        let external = self.external_grids(nodes, &curves)?;
        let mut slacks = [&external[..], &slack_generators].concat();
        self.static_generators(&curves)?;
        self.storage(&curves)?;
        let mut costs = curves::costs(self.net)?;
        for unit in self.grid.generators.iter_mut().filter(|unit| unit.storage.is_none()) {
            unit.cost = costs.remove(&unit.site.uid);
        }

        // Fused buses have one angle, so they can have only one slack.
        let mut taken = vec![false; nodes.len()];
        slacks.retain(|&(_, bus)| !std::mem::replace(&mut taken[nodes[bus]], true));
        if self.options.distributed_slack {
            slacks.sort_by_key(|&(_, bus)| bus);
            slacks.truncate(1);
        } else {
            for &(unit, _) in slacks.iter().filter(|slack| external.contains(slack)) {
                self.grid.generators[unit].nature = Nature::External;
            }
        }
        if slacks.is_empty() {
            return Err(Diagnostic::error("the net has no slack in service")
                .at(self.net.span("ext_grid"))
                .hint("add an `ext_grid`, or set `slack` on a `gen`"));
        }
        Ok(slacks.into_iter().map(|(unit, _)| unit).collect())
    }

    /// A unit with its reactive range, and with the output and its range that `p_mw` gives, if it has that column.
    fn unit(&mut self, row: Row, curves: &Curves) -> Read<Generator> {
        let mut unit = Generator::new(self.site(DeviceGroup::Generator, row)?);
        let (least, most) = (row.optional("min_p_mw")?, row.optional("max_p_mw")?);
        (unit.p_min, unit.p_max) = (least.unwrap_or(unit.p_min), most.unwrap_or(unit.p_max));
        (unit.q_min, unit.q_max) = (row.or("min_q_mvar", unit.q_min)?, row.or("max_q_mvar", unit.q_max)?);
        if row.table() != "ext_grid" {
            let mut p = row.number("p_mw")?;
            if row.flag("reactive_capability_curve", false)? {
                (unit.q_min, unit.q_max) = curves.reactive_range(row, p)?;
            }
            if self.options.enforces_p_limits && row.table() != "storage" {
                p = p.max(unit.p_min).min(unit.p_max);
            }
            unit.p = p * row.or("scaling", 1.0)?;
            if !row.flag("slack", false)? {
                let largest = if p.abs() > unit.p.abs() { p } else { unit.p };
                (unit.p_min, unit.p_max) = frames::output_range(largest, least, most);
            }
        }
        unit.mbase = row.optional("sn_mva")?.filter(|&rating| rating > 0.0);
        unit.site.fault_data = short_circuit::source(row)?;
        if let Some(transformer) = row.optional("power_station_trafo")? {
            self.grid.unit_transformers.push((unit.site.uid.clone(), format!("trafo_{transformer}")));
        }
        Ok(unit)
    }

    fn regulating_unit(&mut self, row: Row, curves: &Curves) -> Read<Generator> {
        let weight = row.or("slack_weight", if row.table() == "ext_grid" { 1.0 } else { 0.0 })?;
        let slack_share = if self.options.distributed_slack { weight } else { 0.0 };
        Ok(Generator { v_set: row.or("vm_pu", 1.0)?, slack_share, ..self.unit(row, curves)? })
    }

    /// Like `external_grids`, this returns the place of each slack and of its bus.
    fn generators(&mut self, curves: &Curves) -> Read<Vec<(usize, usize)>> {
        let mut slacks = Vec::new();
        for row in self.net.table("gen")?.rows() {
            let (unit, at) = (self.regulating_unit(row, curves)?, self.bus(row, "bus")?);
            if unit.site.in_service {
                let bus = &mut self.grid.buses[at];
                let (least, most) = (row.optional("min_vm_pu")?, row.optional("max_vm_pu")?);
                bus.v_min = bus.v_min.into_iter().chain(least.filter(|&limit| limit != 0.0)).reduce(f64::max);
                bus.v_max = bus.v_max.into_iter().chain(most.filter(|&limit| limit != 2.0)).reduce(f64::min);
                if row.flag("slack", false)? {
                    slacks.push((self.grid.generators.len(), at));
                }
            }
            self.grid.generators.push(unit);
        }
        Ok(slacks)
    }

    fn external_grids(&mut self, nodes: &[usize], curves: &Curves) -> Read<Vec<(usize, usize)>> {
        let (mut slacks, mut angles) = (Vec::new(), FxHashMap::default());
        for row in self.net.table("ext_grid")?.rows() {
            let (unit, bus) = (self.regulating_unit(row, curves)?, self.bus(row, "bus")?);
            if unit.site.in_service {
                let angle = row.or("va_degree", 0.0)?;
                if angles.insert(nodes[bus], angle).is_some_and(|other| other != angle) {
                    return Err(row.error("has another `va_degree` than an external grid at the same bus"));
                }
                self.grid.buses[bus].angle = angle;
                slacks.push((self.grid.generators.len(), bus));
            }
            self.grid.generators.push(unit);
        }
        Ok(slacks)
    }

    fn static_generators(&mut self, curves: &Curves) -> Read<()> {
        for row in self.net.table("sgen")?.rows() {
            let (unit, mut q) = (self.unit(row, curves)?, row.or("q_mvar", 0.0)?);
            if self.options.enforces_q_limits {
                q = q.max(unit.q_min).min(unit.q_max);
            }
            let q = q * row.or("scaling", 1.0)?;
            self.grid.generators.push(Generator { q, regulating: false, nature: Nature::Static, ..unit });
        }
        for row in self.net.table("asymmetric_sgen")?.rows() {
            let (unit, (p, q)) =
                (Generator::new(self.site(DeviceGroup::Generator, row)?), loads::three_phase_power(row)?);
            let (p_min, p_max) = frames::output_range(p, None, None);
            self.grid.generators.push(Generator {
                p,
                q,
                p_min,
                p_max,
                regulating: false,
                nature: Nature::Static,
                ..unit
            });
        }
        Ok(())
    }

    /// Storage counts what it draws as positive.
    fn storage(&mut self, curves: &Curves) -> Read<()> {
        for row in self.net.table("storage")?.rows() {
            let drawing = self.unit(row, curves)?;
            let capacity = row.optional("max_e_mwh")?;
            let energy = capacity.zip(row.optional("soc_percent")?).map(|(capacity, charge)| capacity * charge / 100.0);
            self.grid.generators.push(Generator {
                p: -drawing.p,
                q: -row.or("q_mvar", 0.0)? * row.or("scaling", 1.0)?,
                p_min: -drawing.p_max,
                p_max: -drawing.p_min,
                q_min: -drawing.q_max,
                q_max: -drawing.q_min,
                regulating: false,
                storage: Some(Storage { capacity, energy }),
                ..drawing
            });
        }
        Ok(())
    }
}
