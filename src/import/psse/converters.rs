//! DC lines and FACTS devices. Their DC side is worked out here, in kV, kA, ohms and MW.

use std::f64::consts::{PI, SQRT_2};

use rustc_hash::FxHashMap;

use super::{injections::reactive_ratio, layout::Item};
use crate::{
    diagnostic::Diagnostic,
    import::{
        check,
        grid::{Bus, Compensator, CompensatorKind, DcControl, DcEnd, DcLink, Site},
        identifiers::Identifiers,
    },
};

type Outcome<T> = Result<T, Diagnostic>;

pub fn numbered(links: impl Iterator<Item = DcLink>) -> Vec<DcLink> {
    let mut circuits = Identifiers::default();
    let corridor = |link: &DcLink| (link.ends[0].bus.min(link.ends[1].bus), link.ends[0].bus.max(link.ends[1].bus));
    links.map(|link| DcLink { circuit: circuits.next(corridor(&link), None), ..link }).collect()
}

pub fn at_buses(compensators: impl Iterator<Item = Compensator>) -> Vec<Compensator> {
    let mut ids = Identifiers::default();
    let identify = |mut unit: Compensator| {
        unit.site.id = format!("facts{}", ids.next(unit.site.bus, None));
        unit
    };
    compensators.map(identify).collect()
}

fn link(item: Item, ends: [DcEnd; 2], drawn: f64) -> DcLink {
    DcLink { uid: item.text("NAME", ""), ..DcLink::new(item.span(), String::new(), ends, drawn) }
}

/// The smaller current at which `(voltage + slope * current) * current` is `power`.
fn current_for(item: Item, power: f64, voltage: f64, slope: f64) -> Outcome<f64> {
    let current = 2.0 * power / (voltage + (voltage * voltage + 4.0 * slope * power).sqrt());
    if current.is_finite() { Ok(current) } else { Err(cannot_carry(item)) }
}

fn cannot_carry(item: Item) -> Diagnostic {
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

/// A line-commutated converter, and the power on its AC side. The firing or extinction angle is the one that the file's
/// tap and bus voltage call for; beyond its range, the tap changer is taken to bring it to the nearer end.
fn bridges(item: Item, end: char, dc_kv: f64, current: f64, buses: &FxHashMap<u64, Bus>) -> Outcome<(DcEnd, f64)> {
    /// The DC voltage of an uncontrolled bridge at no load, over its AC voltage.
    const RECTIFIED: f64 = 3.0 * SQRT_2 / PI;
    let field = |name: &str| format!("{name}{end}");
    if item.number(&field("XCAP"), 0.0)? != 0.0 {
        let device = format!("DC line `{}`, which has a commutating capacitor,", item.text("NAME", ""));
        return Err(check::unsupported(&device, item.place(&field("XCAP"))));
    }
    let number = item.bus(&field("IP"))?;
    let bus = buses.get(&number).ok_or_else(|| check::unknown_bus(number, item.place(&field("IP"))))?;
    let count = item.positive(&field("NB"), None)?;
    let (resistance, reactance) = item.pair(&field("RC"), &field("XC"))?;
    let ratio = item.positive(&field("TR"), Some(1.0))? / item.positive(&field("TAP"), Some(1.0))?;
    let valve_kv = if bus.voltage > 0.0 { bus.voltage } else { 1.0 } * item.positive(&field("EBAS"), None)? * ratio;

    let bridge_kv = dc_kv / count + if end == 'R' { 2.0 } else { -2.0 } * resistance * current;
    let overlap_drop = 3.0 / PI * reactance * current;
    let (widest, least) = (item.number(&field("ANMX"), 90.0)?, item.number(&field("ANMN"), 0.0)?);
    let cosine = ((bridge_kv + overlap_drop) / (RECTIFIED * valve_kv)).max(widest.to_radians().cos());
    let cosine = cosine.min(least.to_radians().cos());
    // The angles at which commutation starts and ends.
    let (start, stop) = (cosine.acos(), (cosine * (bridge_kv - overlap_drop) / (bridge_kv + overlap_drop)).acos());
    let absorbed = if stop - start < 1e-6 {
        start.tan()
    } else {
        (2.0 * (stop - start) + (2.0 * start).sin() - (2.0 * stop).sin()) / ((2.0 * start).cos() - (2.0 * stop).cos())
    };
    if !(bridge_kv > 0.0 && cosine > 0.0 && absorbed.is_finite()) {
        return Err(cannot_carry(item));
    }
    Ok((DcEnd::new(number, DcControl::Commutated(absorbed)), count * bridge_kv * current))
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

/// A FACTS device with no series element is a STATCOM. None for a device that is out of service.
pub fn statcom(item: Item) -> Outcome<Option<Compensator>> {
    let name = item.text("NAME", "");
    if item.integer("MODE", 1)? == 0 {
        return Ok(None);
    }
    if item.other_bus("J")?.is_some() {
        return Err(check::unsupported(&format!("FACTS device `{name}`, which has a series element,"), item.span()));
    }
    let most = item.number("SHMX", 9999.0)?;
    let site = Site { uid: name, ..Site::new(item.span(), item.bus("I")?, String::new(), most > 0.0) };
    Ok(Some(Compensator {
        v_set: item.number("VSET", 1.0)?,
        remote: item.other_bus("FCREG")?,
        q_min: -most,
        q_max: most,
        ..Compensator::new(site, CompensatorKind::Statcom)
    }))
}
