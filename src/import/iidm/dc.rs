//! DC links and their converter stations.

use rustc_hash::FxHashSet;

use super::{
    Element, Outcome, Reader,
    injections::{REACTIVE_LIMITS, reactive},
};
use crate::import::powsybl::{Converter, DcLine, Fields};

const MODES: [&str; 2] = ["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"];

/// A converter of the detailed DC model would need the DC grid to be solved.
pub fn refuse_unless_idle(converter: &Element) -> Outcome {
    if ["bus1", "node1", "bus2", "node2"].iter().all(|end| converter.get(end).is_none()) {
        return Ok(());
    }
    let error = converter.fault("is part of a detailed DC grid, and such a grid cannot be imported");
    Err(error.hint("describe each link as an hvdcLine between two converter stations"))
}

fn is_station(element: &Element) -> bool {
    element.kind.ends_with("ConverterStation")
}

impl<'a> Reader<'a> {
    pub fn dc_lines(&mut self) -> Outcome {
        let mut linked = FxHashSet::default();
        for line in self.parts.others("hvdcLine") {
            let stations = [self.named(line, "converterStation1")?.0, self.named(line, "converterStation2")?.0];
            if !stations.iter().all(|station| is_station(station) && linked.insert(station.id())) {
                return Err(line.fault("needs two converter stations of its own"));
            }
            self.dc_line(line, stations)?;
        }
        for &(station, _) in &self.parts.equipment {
            if is_station(station) && !linked.contains(station.id()) {
                let converter = self.converter(station)?;
                self.network.add_lone_converter(station.label(), &converter);
            }
        }
        Ok(())
    }

    fn converter(&self, station: &Element) -> Outcome<Converter> {
        station.holds_only(&[&REACTIVE_LIMITS, &["regulatingTerminal"]])?;
        let at = self.placed[station.id()].1[0];
        Ok(Converter {
            id: station.id().into(),
            at,
            loss: station.number("lossFactor")? / 100.0,
            power_factor: (station.kind == "lccConverterStation").then(|| station.number("powerFactor")).transpose()?,
            control: self.control(station, at, station.is("voltageRegulatorOn")?, "voltageSetpoint")?,
            q: station.or_zero("reactivePowerSetpoint")?,
            reactive: reactive(station)?,
        })
    }

    fn dc_line(&mut self, element: &'a Element, stations: [&Element; 2]) -> Outcome {
        let sign = if element.choice("convertersMode", &MODES)? == Some(1) { -1.0 } else { 1.0 };
        let ends = [self.converter(stations[0])?, self.converter(stations[1])?];
        let capacity = match self.extension(element, "hvdcOperatorActivePowerRange") {
            Some(range) => [range.number("fromCS2toCS1")?, range.number("fromCS1toCS2")?],
            None => [element.number("maxP")?; 2],
        };
        let emulation = match self.extension(element, "hvdcAngleDroopActivePowerControl") {
            Some(control) if control.is("enabled")? && ends[0].power_factor.is_none() => {
                Some((control.number("p0")?, control.number("droop")?))
            }
            _ => None,
        };
        let p = sign * self.set_point(element, &["activePowerSetpoint"])?;
        let line =
            DcLine { ends, ohms: element.number("r")?, kv: element.positive("nominalV")?, p, emulation, capacity };
        self.network.add_dc_line(element.label(), line);
        Ok(())
    }
}
