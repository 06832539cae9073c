//! Loads, shunts, generators and induction machines.

use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::Item;
use crate::{
    diagnostic::{Diagnostic, Outcome},
    import::grid::{Bus, BusKind, Generator, Grid, InductionMachine, Load, MotorCircuit, Shunt, Site, StepUp, Steps},
};

fn site(item: Item) -> Outcome<Site> {
    let site = Site::new(item.span(), item.bus("I")?, item.text("ID", "1"), item.is_on()?);
    Ok(Site { name: item.text("NAME", ""), ..site })
}

/// The early revisions have a load and a shunt in the record of each bus.
fn in_bus(bus: Item, real: &str, imaginary: &str) -> Outcome<Option<(Site, (f64, f64))>> {
    let (site, values) = (Site::new(bus.span(), bus.bus("I")?, "1".into(), true), bus.pair(real, imaginary)?);
    Ok((values != (0.0, 0.0)).then_some((site, values)))
}

pub fn bus_load(bus: Item) -> Outcome<Option<Load>> {
    Ok(in_bus(bus, "PL", "QL")?.map(|(site, (p, q))| Load::new(site, p, q)))
}

pub fn bus_shunt(bus: Item) -> Outcome<Option<Shunt>> {
    Ok(in_bus(bus, "GL", "BL")?.map(|(site, (g, b))| Shunt::new(site, g, b)))
}

pub fn load(item: Item) -> Outcome<Load> {
    let (p, q) = item.pair("PL", "QL")?;
    let generating = item.code("DGENM", 0..=1, 0)? == 1;
    let (p_generated, q_generated) = if generating { item.pair("DGENP", "DGENQ")? } else { (0.0, 0.0) };
    // YQ is a susceptance, so it is negative for consumption.
    let (g, b) = item.pair("YP", "YQ")?;
    Ok(Load {
        current: item.pair("IP", "IQ")?,
        impedance: (g, -b),
        ..Load::new(site(item)?, p - p_generated, q - q_generated)
    })
}

pub fn fixed_shunt(item: Item) -> Outcome<Shunt> {
    let (g, b) = item.pair("GL", "BL")?;
    Ok(Shunt::new(site(item)?, g, b))
}

/// `banks` counts the switched shunts at each bus, which have no identifier before revision 35.
pub fn switched_shunt(item: Item, banks: &mut FxHashMap<u64, usize>) -> Outcome<Shunt> {
    let site = site(item)?;
    let count = banks.entry(site.bus).or_default();
    *count += 1;
    let id = format!("switched{}", item.text("ID", &count.to_string()));
    let is_locked = item.integer("MODSW", 1)? == 0;
    let steps = if is_locked { None } else { Some(shunt_steps(item)?) };
    Ok(Shunt { steps, ..Shunt::new(Site { id, ..site }, 0.0, item.number("BINIT", 0.0)?) })
}

/// Reactors come in one after another in the order of their blocks, and so do capacitors. Position 0 has none in.
fn shunt_steps(item: Item) -> Outcome<Steps> {
    const MAX_STEPS: i64 = 99;
    let (mut reactors, mut capacitors) = (vec![0.0], vec![0.0]);
    for block in 1..=8 {
        let (count, b) = (item.integer(&format!("N{block}"), 0)?, item.number(&format!("B{block}"), 0.0)?);
        if count == 0 || b == 0.0 {
            break;
        }
        let totals: &mut Vec<f64> = if b < 0.0 { &mut reactors } else { &mut capacitors };
        let before = totals[totals.len() - 1];
        if item.integer(&format!("S{block}"), 1)? != 0 {
            totals.extend((1..=count.min(MAX_STEPS)).map(|step| before + step as f64 * b));
        }
    }
    let first = 1 - reactors.len() as i64;
    Ok(Steps { first, values: reactors.into_iter().rev().chain(capacitors.into_iter().skip(1)).collect() })
}

/// `droops` names the voltage droop controls that are in service.
pub fn generator(item: Item, base_mva: f64, droops: &FxHashSet<String>) -> Outcome<Generator> {
    let (p, q) = item.pair("PG", "QG")?;
    let (r, x) = item.pair("RT", "XT")?;
    let ratio = Some(item.number("GTAP", 1.0)?).filter(|&ratio| ratio > 0.0).unwrap_or(1.0);
    let mut unit = Generator {
        p,
        q,
        q_max: item.number("QT", 9999.0)?,
        q_min: item.number("QB", -9999.0)?,
        v_set: item.number("VS", 1.0)?,
        remote: item.other_bus("IREG")?,
        mbase: Some(item.number("MBASE", base_mva)?).filter(|&mbase| mbase > 0.0),
        source: Some((item.number("ZR", 0.0)?, item.number("ZX", 1.0)?)).filter(|&source| source != (0.0, 0.0)),
        step_up: ((r, x) != (0.0, 0.0)).then_some(StepUp { r, x, ratio }),
        p_max: item.number("PT", 9999.0)?,
        p_min: item.number("PB", -9999.0)?,
        q_share: Some(item.number("RMPCT", 100.0)?),
        ..Generator::new(site(item)?)
    };
    // Wind modes: 2 takes the reactive limits from a power factor, 3 the output itself, and 4 keeps QG.
    let mode = item.code("WMOD", 0..=4, 0)?;
    if matches!(mode, 2 | 3) {
        let q = p * reactive_ratio(item, "WPF")?;
        (unit.q_min, unit.q, unit.q_max) = if mode == 2 { (-q.abs(), unit.q, q.abs()) } else { (q, q, q) };
    }
    unit.regulating = mode < 3 && !item.field("DROOPNAME").is_some_and(|name| droops.contains(name.text));
    Ok(unit)
}

/// Reactive over active power, for the power factor in a field. A negative factor gives them opposite signs.
pub fn reactive_ratio(item: Item, name: &str) -> Outcome<f64> {
    let factor = item.number(name, 1.0)?;
    if factor == 0.0 || factor.abs() > 1.0 {
        return Err(Diagnostic::error(format!("{name} must be a power factor, but is {factor}")).at(item.place(name)));
    }
    Ok((1.0 - factor * factor).sqrt() / factor)
}

/// Turns the RMPCT in `q_share` into weights. Plants that hold one voltage share by it, and the units of a plant by
/// their reactive ranges.
pub fn share_among_plants(grid: &mut Grid) {
    let unregulated = grid.buses.iter().filter(|bus| matches!(bus.kind, BusKind::Load | BusKind::Isolated));
    let unregulated: FxHashSet<u64> = unregulated.map(|bus| bus.number).collect();
    let holds = |unit: &Generator| unit.regulating && unit.site.in_service && !unregulated.contains(&unit.site.bus);
    let range = |unit: &Generator| (unit.q_max - unit.q_min).max(0.0);
    // For each held bus, each plant's percentage and whole range.
    let mut plants = FxHashMap::<u64, FxHashMap<u64, (f64, f64)>>::default();
    for unit in grid.generators.iter().filter(|unit| holds(unit)) {
        let holders = plants.entry(unit.remote.unwrap_or(unit.site.bus)).or_default();
        let plant = holders.entry(unit.site.bus).or_default();
        *plant = (unit.q_share.unwrap_or_default(), plant.1 + range(unit));
    }
    plants
        .retain(|_, plants| plants.len() > 1 && plants.values().all(|&(percent, range)| percent > 0.0 && range > 0.0));
    for unit in &mut grid.generators {
        let plant = plants.get(&unit.remote.unwrap_or(unit.site.bus)).and_then(|plants| plants.get(&unit.site.bus));
        unit.q_share = plant.filter(|_| holds(unit)).map(|(percent, whole)| percent * range(unit) / whole);
    }
}

/// Whether the file holds a solution, as its angles show, in which several units at one bus share a reactive output.
pub fn has_solved_plants(grid: &Grid) -> bool {
    let mut buses = FxHashSet::default();
    let mut units = grid.generators.iter().filter(|unit| unit.regulating && unit.site.in_service);
    grid.buses.iter().any(|bus| bus.kind != BusKind::Swing && bus.angle != 0.0)
        && units.any(|unit| !buses.insert(unit.site.bus))
}

pub fn motor(item: Item, base_mva: f64, buses: &FxHashMap<u64, Bus>) -> Outcome<InductionMachine> {
    let site = site(item)?;
    if !site.in_service {
        return Ok(InductionMachine::new(site, item.number("PSET", 0.0)?, 0.0));
    }
    let base_kv = buses.get(&site.bus).map_or(0.0, |bus| bus.base_kv);
    let rated_kv = item.number("RATEKV", 0.0)?;
    let scale = if rated_kv > 0.0 && base_kv > 0.0 { (rated_kv / base_kv).powi(2) } else { 1.0 };
    let impedance = |r, x| item.pair(r, x).map(|(r, x)| (r * scale, x * scale));
    // A machine of a standard design may leave its circuit out, or at zero.
    let circuit = if item.number("R1", 0.0)? > 0.0 {
        Some(MotorCircuit {
            stator: impedance("RA", "XA")?,
            magnetizing: item.positive("XM", Some(2.5))? * scale,
            cage: impedance("R1", "X1")?,
            second_cage: Some(impedance("R2", "X2")?).filter(|&(r, _)| r > 0.0),
            mutual: item.number("X3", 0.0)? * scale,
        })
    } else {
        None
    };
    Ok(InductionMachine {
        on_shaft: item.code("PCODE", 1..=2, 1)? == 1,
        q: None,
        rating: Some(item.positive("MBASE", Some(base_mva))?),
        inertia: item.optional("H")?.filter(|&inertia| inertia > 0.0),
        circuit,
        ..InductionMachine::new(site, item.required("PSET", "the power")?, 0.0)
    })
}
