//! Static var compensators, static synchronous compensators and series compensators.

use std::f64::consts::PI;

use super::{DeviceGroup, Reader, in_service};
use crate::import::{
    frames::{Read, Row},
    grid::{BranchKind, Compensator, CompensatorKind, Shunt},
};

/// How far a stored flow may be from its set-point, in MW.
const FLOW_TOLERANCE: f64 = 1e-4;

/// The susceptance in siemens of a thyristor-controlled reactor beside a capacitor, positive when capacitive.
fn susceptance(row: Row, firing_degrees: f64) -> Read<f64> {
    let angle = firing_degrees.to_radians();
    let conduction = (2.0 * (PI - angle) + (2.0 * angle).sin()) / PI;
    Ok(-conduction / row.number("x_l_ohm")? - 1.0 / row.number("x_cvar_ohm")?)
}

impl Reader<'_> {
    pub(super) fn shunt_compensators(&mut self) -> Read<()> {
        for row in self.net.table("svc")?.rows() {
            let kv = self.kv(self.bus(row, "bus")?);
            let supply = |degrees: f64| Ok(susceptance(row, degrees)? * kv * kv) as Read<f64>;
            if row.flag("controllable", true)? {
                let (q_min, q_max) =
                    (supply(row.or("min_angle_degree", 90.0)?)?, supply(row.or("max_angle_degree", 180.0)?)?);
                let svc = Compensator::new(self.site(DeviceGroup::Compensator, row)?, CompensatorKind::Svc);
                self.grid.compensators.push(Compensator { v_set: row.number("set_vm_pu")?, q_min, q_max, ..svc });
            } else {
                let site = self.site(DeviceGroup::Shunt, row)?;
                self.grid.shunts.push(Shunt::new(site, 0.0, supply(row.number("thyristor_firing_angle_degree")?)?));
            }
        }
        for row in self.net.table("ssc")?.rows() {
            let (bus, inner) = (self.bus(row, "bus")?, self.behind_impedance(row)?);
            let statcom =
                Compensator::new(self.site_at(DeviceGroup::Compensator, row, inner)?, CompensatorKind::Statcom);
            let (v_set, remote) = match row.flag("controllable", true)? {
                true => (row.number("set_vm_pu")?, Some(self.grid.buses[bus].number)),
                false => (row.number("vm_internal_pu")?, None),
            };
            self.grid.compensators.push(Compensator { v_set, remote, ..statcom });
        }
        Ok(())
    }

    /// One that controls its flow stays at the firing angle that pandapower found for it.
    pub(super) fn series_compensators(&mut self) -> Read<()> {
        for row in self.net.table("tcsc")?.rows() {
            let ends = [self.bus(row, "from_bus")?, self.bus(row, "to_bus")?];
            let mut degrees = row.number("thyristor_firing_angle_degree")?;
            if in_service(row)? && row.flag("controllable", true)? {
                let (results, wanted) = (self.net.table("res_tcsc")?, row.number("set_p_to_mw")?);
                let is_met = |result: &Row| result.number("p_to_mw").is_ok_and(|p| (p - wanted).abs() < FLOW_TOLERANCE);
                let result = results.row(row.index()).filter(is_met).ok_or_else(|| {
                    row.error("controls its flow, and `res_tcsc` does not hold the firing angle that gives it")
                        .hint("call `runpp` before saving the net, or set `controllable` to False")
                })?;
                degrees = result.number("thyristor_firing_angle_degree")?;
                self.remarks.add(row, "the firing angle stays as `res_tcsc` has it, so the flow is not controlled");
            }
            let mut branch = self.branch(BranchKind::Line, row, ends)?;
            branch.x = -1.0 / susceptance(row, degrees)? / self.base_ohms(ends[0]);
            self.grid.branches.push(branch);
        }
        Ok(())
    }
}
