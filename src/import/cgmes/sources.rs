//! Generators, equivalent injections and static var compensators.

use super::{Object, Reader};
use crate::import::powsybl::{Control, Fields, Outcome, Reactive, Terminal, Unit};

pub const MACHINES: [&str; 3] = ["SynchronousMachine", "ExternalNetworkInjection", "PowerElectronicsConnection"];

impl<'a> Reader<'a> {
    /// The regulating control of equipment, unless either of the two is switched off.
    pub fn enabled_control(&self, equipment: &Object<'a>) -> Outcome<Option<&'a Object<'a>>> {
        let Some(control) = self.store.resolve(equipment, "RegulatingControl")? else { return Ok(None) };
        let is_on = control.flag("enabled")? != Some(false) && equipment.flag("controlEnabled")? != Some(false);
        Ok((is_on && control.optional("targetValue")?.is_some()).then_some(control))
    }

    fn voltage_control(&self, control: &Object<'a>, own: Terminal) -> Outcome<Option<Control>> {
        if control.word("mode") != Some("voltage") {
            return Ok(None);
        }
        let at = self.store.resolve(control, "Terminal")?.map_or(Ok(own), |terminal| self.at(terminal))?;
        let target = control.number("targetValue")?;
        // Files that give kV often leave the multiplier at `none`, or at the `M` of their powers.
        let in_volts =
            control.word("targetValueUnitMultiplier") == Some("none") && target > 100.0 * self.network.kv(at);
        Ok(Some(Control { kv: if in_volts { target / 1000.0 } else { target }, at }))
    }

    /// The capability curve that this property refers to, or else the fixed range.
    pub fn reactive(&self, equipment: &Object<'a>, curve: &str) -> Outcome<Reactive> {
        let points =
            self.store.resolve(equipment, curve)?.into_iter().flat_map(|curve| self.store.referring(curve, "Curve"));
        let point = |point: &Object| Ok([point.number("xvalue")?, point.number("y1value")?, point.number("y2value")?]);
        let points = points.map(point).collect::<Outcome<Vec<_>>>()?;
        Ok(if points.is_empty() {
            Reactive::between(equipment.optional("minQ")?, equipment.optional("maxQ")?)
        } else {
            Reactive(points)
        })
    }

    /// A unit with the file's output, and the bounds on active power that these objects give.
    fn unit(&mut self, equipment: &Object<'a>, holders: &[&Object], bounds: [&str; 2], curve: &str) -> Outcome<Unit> {
        let total = |field, unbounded: f64| -> Outcome<f64> {
            let values = holders.iter().map(|holder| holder.optional(field)).collect::<Outcome<Option<Vec<f64>>>>()?;
            Ok(values.filter(|values| !values.is_empty()).map_or(unbounded, |values| values.iter().sum()))
        };
        let drawn = self.power(equipment)?;
        Ok(Unit {
            p_min: total(bounds[0], f64::NEG_INFINITY)?,
            p_max: total(bounds[1], f64::INFINITY)?,
            reactive: self.reactive(equipment, curve)?,
            rating: equipment.optional("ratedS")?,
            stored_p: self.stored_power(equipment)?.map(|drawn| -drawn.re),
            q_percent: equipment.optional("qPercent")?,
            ..Unit::new(-drawn.re, -drawn.im)
        })
    }

    pub fn generators(&mut self) -> Outcome {
        let store = self.store;
        for machine in store.all_of(&MACHINES) {
            let (holders, bounds): (Vec<_>, _) = match machine.class {
                "SynchronousMachine" => (
                    store.resolve(machine, "GeneratingUnit")?.into_iter().collect(),
                    ["minOperatingP", "maxOperatingP"],
                ),
                "ExternalNetworkInjection" => (vec![machine], ["minP", "maxP"]),
                _ => {
                    let units = store.referring(machine, "PowerElectronicsConnection");
                    (units.chain(store.follow(machine, "PowerElectronicsUnit")).take(1).collect(), ["minP", "maxP"])
                }
            };
            let (at, mut unit) =
                (self.site(machine)?, self.unit(machine, &holders, bounds, "InitialReactiveCapabilityCurve")?);
            if let Some(control) = self.enabled_control(machine)? {
                unit.control = self.voltage_control(control, at)?;
                if unit.control.is_none() && at.connected {
                    self.network.notes.add(
                        "a unit that controls something other than a voltage holds its reactive power",
                        machine.label(),
                    );
                }
            }
            unit.always_runs = machine.word("type").is_some_and(|kind| kind.to_lowercase().contains("condenser"));
            unit.fault_data = super::short_circuit::source(machine, self.network.kv(at))?;
            unit.is_battery = holders.iter().any(|holder| holder.class == "BatteryUnit");
            self.network.add_unit(machine.label(), at, unit);
        }
        Ok(())
    }

    /// Where the models of both sides meet at the boundary, each replaces the injection that stood for it.
    pub fn equivalent_injections(&mut self) -> Outcome {
        for injection in self.store.all("EquivalentInjection") {
            let (mut at, mut unit) = (
                self.site(injection)?,
                self.unit(injection, &[injection], ["minP", "maxP"], "ReactiveCapabilityCurve")?,
            );
            if let Some(users) = self.boundary.get(&at.node) {
                let injections = users.iter().filter(|user| user.class == injection.class).count();
                at.connected &= injections < 2 || users.len() - injections < 2;
                unit.droop = 0.0;
            }
            // Its stored power is what crosses the boundary, which tells nothing of the slack.
            unit.stored_p = None;
            if injection.is("regulationCapability")? && injection.is("regulationStatus")? {
                unit.control = injection.optional("regulationTarget")?.map(|kv| Control { kv, at });
            }
            if unit.control.is_some() || unit.share() > 0.0 {
                self.network.add_unit(injection.label(), at, unit);
            } else {
                self.network.add_fixed_load(injection.label(), at, num_complex::Complex64::new(-unit.p, -unit.q));
            }
        }
        Ok(())
    }

    pub fn compensators(&mut self) -> Outcome {
        for svc in self.store.all("StaticVarCompensator") {
            let at = self.site(svc)?;
            let (control, drawn) = match self.enabled_control(svc)? {
                Some(control) if control.word("mode") == Some("reactivePower") => {
                    (None, control.number("targetValue")?)
                }
                Some(control) => (self.voltage_control(control, at)?, 0.0),
                None if svc.get("RegulatingControl").is_some() || !svc.is("controlEnabled")? => (None, 0.0),
                None if svc.word("sVCControlMode") == Some("voltage") => {
                    (Some(Control { kv: svc.number("voltageSetPoint")?, at }), 0.0)
                }
                None => (None, svc.or_zero("q")?),
            };
            if control.is_some() && svc.or_zero("slope")? != 0.0 {
                self.network.notes.add("a compensator holds its voltage with no slope", svc.label());
            }
            // The ratings are reactances, and zero stands for no limit.
            let range = [-1.0 / svc.or_zero("inductiveRating")?.abs(), 1.0 / svc.or_zero("capacitiveRating")?.abs()];
            self.network.add_svc(svc.label(), at, range, control, -drawn);
        }
        Ok(())
    }
}
