//! Generators, batteries, loads, shunts and static var compensators.

use num_complex::Complex64;

use super::{Element, Outcome, Reader};
use crate::import::powsybl::{Control, Fields, Label, Reactive, Response, Terminal, Unit};

pub const REACTIVE_LIMITS: [&str; 2] = ["minMaxReactiveLimits", "reactiveCapabilityCurve"];

pub fn reactive(element: &Element) -> Outcome<Reactive> {
    let point = |point: &Element| Ok([point.or_zero("p")?, point.number("minQ")?, point.number("maxQ")?]);
    let curve = element.all("reactiveCapabilityCurve").flat_map(|curve| curve.all("point"));
    curve.chain(element.all("minMaxReactiveLimits")).map(point).collect::<Outcome<_>>().map(Reactive)
}

fn response(load: &Element, part: char) -> Outcome<Response> {
    if let Some(model) = load.child("zipModel") {
        let share = |power: u8| model.number(&format!("c{power}{part}"));
        return Ok(Response::Shares([share(0)?, share(1)?, share(2)?]));
    }
    let exponent = load.child("exponentialModel").map(|model| model.number(&format!("n{part}"))).transpose()?;
    Ok(exponent.map_or(Response::CONSTANT, Response::Exponent))
}

impl<'a> Reader<'a> {
    /// A set-point under one of these names. A network that describes only its equipment has none.
    pub fn set_point(&mut self, element: &Element, names: &[&str]) -> Outcome<f64> {
        for name in names {
            if let Some(value) = element.optional(name)? {
                return Ok(value);
            }
        }
        self.network.notes.add("a set-point that the file leaves out is taken as zero", element.label());
        Ok(0.0)
    }

    /// The voltage under `target`, at the terminal that the element names or else its own.
    pub fn control(&self, element: &Element, own: Terminal, is_on: bool, target: &str) -> Outcome<Option<Control>> {
        if !is_on {
            return Ok(None);
        }
        let remote = element.child("regulatingTerminal").or(element.child("terminalRef"));
        Ok(Some(Control { kv: element.number(target)?, at: remote.map_or(Ok(own), |remote| self.terminal(remote))? }))
    }

    /// What generators and batteries have in common.
    fn unit(&self, element: &'a Element, p: f64, q: f64) -> Outcome<Unit> {
        let mut unit = Unit {
            p_min: element.number("minP")?,
            p_max: element.number("maxP")?,
            reactive: reactive(element)?,
            fault_data: self.reactances(element)?,
            stored_p: element.optional("p")?.map(|p| -p),
            ..Unit::new(p, q)
        };
        if let Some(control) = self.extension(element, "activePowerControl") {
            let droop = control.optional("droop")?.unwrap_or(unit.droop);
            unit.droop = if control.flag("participate")? == Some(false) { 0.0 } else { droop };
            unit.target_range = [control.optional("minTargetP")?, control.optional("maxTargetP")?];
        }
        if let Some(control) = self.extension(element, "coordinatedReactiveControl") {
            unit.q_percent = control.optional("qPercent")?;
        }
        Ok(unit)
    }

    pub fn generator(&mut self, element: &'a Element, at: Terminal) -> Outcome {
        element.holds_only(&[&REACTIVE_LIMITS, &["regulatingTerminal", "generatorRemoteReactivePowerControl"]])?;
        let control = self.control(element, at, element.is("voltageRegulatorOn")?, "targetV")?;
        let p = self.set_point(element, &["targetP"])?;
        let q = if control.is_some() { element.or_zero("targetQ")? } else { self.set_point(element, &["targetQ"])? };
        let always_runs = element.is("isCondenser")? || element.is("fictitious")?;
        let has_converter = matches!(element.get("energySource"), Some("WIND" | "SOLAR"));
        let unit = Unit {
            control,
            always_runs,
            has_converter,
            rating: element.optional("ratedS")?,
            ..self.unit(element, p, q)?
        };
        self.network.add_unit(element.label(), at, unit);
        Ok(())
    }

    pub fn battery(&mut self, element: &'a Element, at: Terminal) -> Outcome {
        element.holds_only(&[&REACTIVE_LIMITS, &["regulatingTerminal"]])?;
        let regulation = self.extension(element, "voltageRegulation").unwrap_or(element);
        let control = self.control(regulation, at, regulation.is("voltageRegulatorOn")?, "targetV")?;
        let p = self.set_point(element, &["targetP", "p0"])?;
        let q =
            if control.is_some() { element.or_zero("targetQ")? } else { self.set_point(element, &["targetQ", "q0"])? };
        let unit = Unit { control, is_battery: true, ..self.unit(element, p, q)? };
        self.network.add_unit(element.label(), at, unit);
        Ok(())
    }

    pub fn load(&mut self, element: &Element, at: Terminal) -> Outcome {
        element.holds_only(&[&["zipModel", "exponentialModel"]])?;
        let power = Complex64::new(self.set_point(element, &["p0"])?, self.set_point(element, &["q0"])?);
        let stored = element.optional("p")?.zip(element.optional("q")?).map(|(p, q)| Complex64::new(p, q));
        self.network.add_load(element.label(), at, power, [response(element, 'p')?, response(element, 'q')?], stored);
        Ok(())
    }

    pub fn shunt(&mut self, element: &Element, at: Terminal) -> Outcome {
        element.holds_only(&[&["shuntLinearModel", "shuntNonLinearModel", "regulatingTerminal"]])?;
        let count = self.set_point(element, &["sectionCount", "currentSectionCount"])?;
        let label = element.label();
        if element.is("voltageRegulatorOn")? {
            self.network.note_automatic_shunt(label);
        }
        if let Some(model) = element.child("shuntNonLinearModel") {
            let section = |section: &Element| Ok(Complex64::new(section.or_zero("g")?, section.number("b")?));
            return self.network.add_bank(
                label,
                at,
                &model.all("section").map(section).collect::<Outcome<Vec<_>>>()?,
                count,
            );
        }
        // Before version 1.3, the shunt itself holds these.
        let model = element.child("shuntLinearModel").unwrap_or(element);
        let section = Complex64::new(model.or_zero("gPerSection")?, model.number("bPerSection")?);
        self.network.add_even_bank(label, at, section, model.number("maximumSectionCount")?, count)
    }

    pub fn svc(&mut self, element: &'a Element, at: Terminal) -> Outcome {
        element.holds_only(&[&["regulatingTerminal", "voltagePerReactivePowerControl"]])?;
        let label = element.label();
        // Version 1.3 changed the spelling of the set-points, and 1.14 put `regulating` in place of the mode OFF.
        let spelled = |new, old| if element.get(old).is_some() { old } else { new };
        let mode = element.choice("regulationMode", &["VOLTAGE", "REACTIVE_POWER", "OFF"])?;
        let mode = mode.filter(|_| element.flag("regulating").is_ok_and(|regulating| regulating != Some(false)));
        let mut control = self.control(element, at, mode == Some(0), spelled("voltageSetpoint", "voltageSetPoint"))?;
        let q = if mode == Some(1) {
            -element.number(spelled("reactivePowerSetpoint", "reactivePowerSetPoint"))?
        } else {
            0.0
        };
        if let Some(automaton) = self.extension(element, "standbyAutomaton").filter(|_| control.is_some()) {
            let fixed = Complex64::new(0.0, automaton.number("b0")?);
            self.network.add_shunt(Label { id: &format!("{}_b0", label.id), ..label }, at, fixed, &[]);
            if automaton.is("standby")? {
                self.network.notes.add("a compensator on standby stays so at any voltage", label);
                control = None;
            }
        }
        self.network.add_svc(label, at, [element.number("bMin")?, element.number("bMax")?], control, q);
        Ok(())
    }
}
