//! Two-terminal DC lines. Their DC side is worked out here, in kV, kA, ohms and MW.

use rustc_hash::FxHashMap;

use super::{bridges::Bridges, injections::reactive_ratio, layout::Item};
use crate::{
    diagnostic::{Diagnostic, Outcome},
    import::{
        grid::{Bus, DcControl, DcEnd, DcLink},
        identifiers::Identifiers,
    },
};

pub fn numbered(links: impl Iterator<Item = DcLink>) -> Vec<DcLink> {
    let mut circuits = Identifiers::default();
    let corridor = |link: &DcLink| (link.ends[0].bus.min(link.ends[1].bus), link.ends[0].bus.max(link.ends[1].bus));
    links.map(|link| DcLink { circuit: circuits.next(corridor(&link), None), ..link }).collect()
}

pub fn link(item: Item, ends: [DcEnd; 2], drawn: f64) -> DcLink {
    DcLink { uid: item.text("NAME", ""), ..DcLink::new(item.span(), String::new(), ends, drawn) }
}

/// The smaller current at which `(voltage + slope * current) * current` is `power`.
fn current_for(item: Item, power: f64, voltage: f64, slope: f64) -> Outcome<f64> {
    let current = 2.0 * power / (voltage + (voltage * voltage + 4.0 * slope * power).sqrt());
    if current.is_finite() { Ok(current) } else { Err(cannot_carry(item)) }
}

pub fn cannot_carry(item: Item) -> Diagnostic {
    let title = format!("DC line `{}` cannot carry its schedule at its DC voltage", item.text("NAME", ""));
    Diagnostic::error(title).at(item.span())
}

/// None for a line that is blocked.
pub fn two_terminal(item: Item, buses: &FxHashMap<u64, Bus>) -> Outcome<Option<DcLink>> {
    let mode = item.code("MDC", 0..=2, 0)?;
    if mode == 0 {
        return Ok(None);
    }
    let (resistance, compounding) = item.pair("RDC", "RCOMP")?;
    let (order, scheduled) = (item.required("SETVL", "the schedule")?, item.positive("VSCHD", None)?);
    // A power order is for the rectifier if it is positive, and else for the inverter.
    let current = match mode {
        1 if order > 0.0 => current_for(item, order, scheduled, resistance - compounding)?,
        1 => current_for(item, -order, scheduled, -compounding)?,
        _ => order.abs() / 1e3,
    };
    let at_inverter = scheduled - compounding * current;
    let (rectifier, drawn) = bridges(item, 'R', at_inverter + resistance * current, current, buses)?;
    let (inverter, delivered) = bridges(item, 'I', at_inverter, current, buses)?;
    let quadratic = if drawn > 0.0 { (drawn - delivered) / (drawn * drawn) } else { 0.0 };
    Ok(Some(DcLink { losses: [0.0, 0.0, quadratic], ..link(item, [rectifier, inverter], drawn) }))
}

fn bridges(item: Item, end: char, dc_kv: f64, current: f64, buses: &FxHashMap<u64, Bus>) -> Outcome<(DcEnd, f64)> {
    let names = ["IP", "NB", "ANMX", "ANMN", "RC", "XC", "EBAS", "TR", "TAP", "TMX"];
    let record = item.line(&names.map(|name| format!("{name}{end}")));
    let bridges = Bridges {
        capacitor: item.number(&format!("XCAP{end}"), 0.0)?,
        ..Bridges::read(&record, &end.to_string(), buses)?
    };
    bridges.at(end == 'R', dc_kv, current).ok_or_else(|| cannot_carry(item))
}

/// None for a line that is blocked, or has a converter out of service.
pub fn voltage_sourced(item: Item) -> Outcome<Option<DcLink>> {
    if item.integer("MDC", 1)? == 0 {
        return Ok(None);
    }
    let [holder, setter] = match (item.code("TYPE1", 0..=2, 1)?, item.code("TYPE2", 0..=2, 1)?) {
        (0, _) | (_, 0) => return Ok(None),
        (1, 2) => ['1', '2'],
        (2, 1) => ['2', '1'],
        _ => {
            let title =
                "one converter of a VSC DC line must set the DC voltage (TYPE 1), and the other the power (TYPE 2)";
            return Err(Diagnostic::error(title).at(item.place("TYPE2")));
        }
    };
    let number = |name: &str, end: char| item.number(&format!("{name}{end}"), 0.0);
    // The file has the losses in kW and kW/A.
    let loss = |end: char, current: f64| -> Outcome<f64> {
        Ok((number("ALOSS", end)? / 1e3 + number("BLOSS", end)? * current.abs()).max(number("MINLOSS", end)? / 1e3))
    };
    let (dc_kv, resistance) = (item.positive(&format!("DCSET{holder}"), None)?, item.number("RDC", 0.0)?);
    // Powers are positive into the AC grid, and the current toward the converter that sets the power.
    let (at_setter, mut current) = (number("DCSET", setter)?, 0.0);
    // The losses are a few percent, so each round gains more than a digit.
    for _ in 0..20 {
        current = current_for(item, at_setter + loss(setter, current)?, dc_kv, -resistance)?;
    }
    let at_holder = -dc_kv * current - loss(holder, current)?;
    let [(from, drawn), (to, delivered)] = if at_setter < at_holder {
        [(setter, -at_setter), (holder, at_holder)]
    } else {
        [(holder, -at_holder), (setter, at_setter)]
    };
    let over_drawn = |loss: f64, power: i32| if drawn > 0.0 { loss / drawn.powi(power) } else { 0.0 };
    let linear = over_drawn((number("BLOSS", from)? + number("BLOSS", to)?) * current.abs(), 1);
    let quadratic = over_drawn(resistance * current * current, 2);
    let fixed = drawn - delivered - linear * drawn - quadratic * drawn * drawn;
    let ratings = [number("SMAX", from)?, number("SMAX", to)?];
    let most = ratings.into_iter().filter(|&rating| rating > 0.0).fold(f64::INFINITY, f64::min);
    let ends = [station(item, from, -drawn)?, station(item, to, delivered)?];
    Ok(Some(DcLink { losses: [fixed, linear, quadratic], p_min: -most, p_max: most, ..link(item, ends, drawn) }))
}

fn station(item: Item, end: char, injected: f64) -> Outcome<DcEnd> {
    let field = |name: &str| format!("{name}{end}");
    let control = match item.code(&field("MODE"), 1..=2, 1)? {
        1 => DcControl::Voltage { v_set: item.number(&field("ACSET"), 1.0)?, remote: item.other_bus(&field("VSREG"))? },
        _ => DcControl::Reactive(injected * reactive_ratio(item, &field("ACSET"))?),
    };
    Ok(DcEnd {
        q_min: item.number(&field("MINQ"), -9999.0)?,
        q_max: item.number(&field("MAXQ"), 9999.0)?,
        ..DcEnd::new(item.bus(&field("IBUS"))?, control)
    })
}
