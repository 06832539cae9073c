//! Loads, motors and shunts.

use num_complex::Complex64;

use super::{Object, Reader};
use crate::import::{
    grid::InductionMachine,
    powsybl::{Fields, Outcome, Response, Terminal},
};

pub const LOADS: [&str; 5] = ["EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "EnergySource"];

fn complex(object: &Object, real: &str, imaginary: &str) -> Outcome<Option<Complex64>> {
    Ok(object.optional(real)?.zip(object.optional(imaginary)?).map(|(real, imaginary)| Complex64::new(real, imaginary)))
}

fn response(characteristic: Option<&Object>, part: char) -> Outcome<Response> {
    let Some(characteristic) = characteristic else { return Ok(Response::CONSTANT) };
    if characteristic.is("exponentModel")? {
        return characteristic.or_zero(&format!("{part}VoltageExponent")).map(Response::Exponent);
    }
    let share = |kind: &str| characteristic.or_zero(&format!("{part}Constant{kind}"));
    let shares = [share("Power")?, share("Current")?, share("Impedance")?];
    let sum: f64 = shares.iter().sum();
    Ok(if sum == 0.0 { Response::CONSTANT } else { Response::Shares(shares.map(|share| share / sum)) })
}

impl<'a> Reader<'a> {
    /// What equipment with one terminal draws in the state profile.
    pub fn stored_power(&self, equipment: &Object<'a>) -> Outcome<Option<Complex64>> {
        let [terminal] = self.sides(equipment)?;
        self.store.referrer(terminal, "SvPowerFlow", "Terminal").map_or(Ok(None), |flow| complex(flow, "p", "q"))
    }

    /// What it draws by the hypothesis, or else the state, or else the equipment profile.
    pub fn power(&mut self, equipment: &Object<'a>) -> Outcome<Complex64> {
        let (p, q) = if equipment.class == "EnergySource" { ("activePower", "reactivePower") } else { ("p", "q") };
        let (p, q) = (equipment.optional(p)?, equipment.optional(q)?);
        let other = self.stored_power(equipment)?.or(complex(equipment, "pfixed", "qfixed")?);
        if p.is_none() && other.is_none() && self.site(equipment)?.connected {
            self.network.notes.add("a power that neither SSH nor SV gives is taken as zero", equipment.label());
        }
        let other = other.unwrap_or_default();
        Ok(Complex64::new(p.unwrap_or(other.re), q.unwrap_or(other.im)))
    }

    pub fn loads(&mut self) -> Outcome {
        for load in self.store.all_of(&LOADS) {
            let (power, characteristic) = (self.power(load)?, self.store.resolve(load, "LoadResponse")?);
            let response = [response(characteristic, 'p')?, response(characteristic, 'q')?];
            self.network.add_load(load.label(), self.site(load)?, power, response, self.stored_power(load)?);
        }
        for machine in self.store.all("AsynchronousMachine") {
            let (power, rating) = (self.power(machine)?, machine.optional("ratedS")?.filter(|&rating| rating > 0.0));
            let at = self.site(machine)?;
            let mut site = machine.label().site(at);
            site.fault_data = super::short_circuit::source(machine, self.network.kv(at))?;
            self.network
                .grid
                .motors
                .push(InductionMachine { rating, ..InductionMachine::new(site, power.re, power.im) });
        }
        Ok(())
    }

    /// What the state profile leaves over at a bus. Files give it as a load, as PowSyBl reads it.
    pub fn mismatches(&mut self) -> Outcome {
        for mismatch in self.store.all("SvInjection") {
            let power = Complex64::new(mismatch.or_zero("pInjection")?, mismatch.or_zero("qInjection")?);
            let node = mismatch.value("TopologicalNode").and_then(|key| self.topological_nodes.get(key));
            if let Some(&node) = node.filter(|node| power != Complex64::ZERO && !self.boundary.contains_key(node)) {
                self.network.add_fixed_load(mismatch.label(), Terminal { node, connected: true }, power);
            }
        }
        Ok(())
    }

    pub fn shunts(&mut self) -> Outcome {
        for shunt in self.store.all("LinearShuntCompensator") {
            let (count, section) =
                (self.sections(shunt)?, Complex64::new(shunt.or_zero("gPerSection")?, shunt.number("bPerSection")?));
            let most = shunt.or_zero("maximumSections")?.max(count);
            self.network.add_even_bank(shunt.label(), self.site(shunt)?, section, most, count)?;
        }
        for shunt in self.store.all("NonlinearShuntCompensator") {
            let point = |point: &Object| {
                Ok((point.integer("sectionNumber")?, Complex64::new(point.or_zero("g")?, point.number("b")?)))
            };
            let mut points =
                self.store.referring(shunt, "NonlinearShuntCompensator").map(point).collect::<Outcome<Vec<_>>>()?;
            points.sort_by_key(|&(number, _)| number);
            let totals =
                points.iter().filter(|(number, _)| *number > 0).scan(Complex64::ZERO, |total, (_, section)| {
                    *total += section;
                    Some(*total)
                });
            let count = self.sections(shunt)?;
            self.network.add_bank(shunt.label(), self.site(shunt)?, &totals.collect::<Vec<_>>(), count)?;
        }
        for shunt in self.store.all("EquivalentShunt") {
            self.network.add_shunt(
                shunt.label(),
                self.site(shunt)?,
                Complex64::new(shunt.or_zero("g")?, shunt.or_zero("b")?),
                &[],
            );
        }
        Ok(())
    }

    fn sections(&mut self, shunt: &Object<'a>) -> Outcome<f64> {
        if self.enabled_control(shunt)?.is_some() {
            self.network.note_automatic_shunt(shunt.label());
        }
        let state = self.store.referrer(shunt, "SvShuntCompensatorSections", "ShuntCompensator");
        let stored = state.map(|state| state.number("sections")).transpose()?;
        shunt.optional("sections")?.or(stored).map_or_else(|| shunt.number("normalSections"), Ok)
    }
}
