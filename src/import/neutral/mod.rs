//! Reads a grid through powerio, and translates its format-neutral network.

mod equipment;
mod findings;
mod ucte;

use std::{panic, path::Path};

use powerio_core::{PioModule, Source};
use powerio_tx::network::{self as io, BalancedNetwork, BusId, BusType, LoadVoltageModel, SourceFormat};

use super::{
    check,
    grid::{Branch, BranchKind, Bus, BusKind, Cost, Generator, Grid, Load, Shunt, Star},
    identifiers::Identifiers,
    regulation, unless_any,
};
use crate::diagnostic::{Diagnostic, Span};

/// `file` is the source that holds `bytes`, if they are text.
pub fn read(
    name: &str,
    bytes: Vec<u8>,
    file: Option<u32>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Grid, Vec<Diagnostic>> {
    translate(Source::from_memory(name, bytes), file, warnings)
}

pub fn read_folder(path: &Path, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    translate(Source::open(path), None, warnings)
}

fn translate(
    source: Result<Source, powerio_core::Error>,
    file: Option<u32>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Grid, Vec<Diagnostic>> {
    let module: PioModule<BalancedNetwork> =
        panic::catch_unwind(panic::AssertUnwindSafe(|| source.and_then(powerio_tx::parse)))
            .map_err(|_| Diagnostic::error("the file is malformed in a way that its reader, powerio, does not expect"))?
            .map_err(|error| match error.diagnostics().first() {
                Some(cause) => Diagnostic::error(cause.message()).at(findings::place(cause, file)),
                None => Diagnostic::error(error.to_string()),
            })?;
    let mut errors = findings::relay(module.diagnostics(), file, warnings);
    let mut network = module.into_value();
    errors.extend(findings::unsupported_equipment(&network));
    unless_any(errors)?;
    network.apply_impedance_correction();
    if network.branches().iter().any(|line| line.current_ratings.is_some() && line.rate_a <= 0.0) {
        let title = "ratings that the file states only as currents are not read, so those branches have no limit";
        warnings.push(Diagnostic::warning(title).hint("give them as apparent powers"));
    }

    let mut grid = Grid {
        base_mva: network.base_mva(),
        // powerio gives 60 Hz for a file that states no frequency.
        frequency: Some(network.base_frequency()).filter(|&frequency| frequency != 60.0),
        buses: network.buses().iter().map(bus).collect(),
        generators: generators(&network, warnings),
        loads: loads(&network)?,
        shunts: shunts(&network),
        branches: branches(&network),
        ..Grid::default()
    };
    grid.add_stars(network.transformers_3w().iter().map(star).collect());
    regulation::regulate_by_plant(&mut grid, warnings);
    equipment::add_all(&network, &mut grid);
    if network.source_format() == SourceFormat::Ucte {
        ucte::settle(&network, &mut grid, warnings);
    }
    Ok(grid)
}

fn stated_id(extras: &io::Extras) -> Option<&str> {
    ["id", "pslf_circuit", "LineCircuit"].into_iter().find_map(|key| extras.get(key)?.as_str())
}

fn number(bus: BusId) -> u64 {
    bus.0 as u64
}

fn bus(bus: &io::Bus) -> Bus {
    let limited = bus.vmax > 0.0;
    Bus {
        name: bus.name.as_deref().unwrap_or_default().trim().to_owned(),
        kind: match bus.kind {
            BusType::Pv => BusKind::Generator,
            BusType::Ref => BusKind::Swing,
            BusType::Isolated => BusKind::Isolated,
            _ => BusKind::Load,
        },
        voltage: bus.vm,
        angle: bus.va,
        v_min: limited.then_some(bus.vmin),
        v_max: limited.then_some(bus.vmax),
        area: bus.area as u64,
        zone: bus.zone as u64,
        ..Bus::new(Span::NONE, number(bus.id), bus.base_kv)
    }
}

fn generators(network: &BalancedNetwork, warnings: &mut Vec<Diagnostic>) -> Vec<Generator> {
    let mut ids = Identifiers::default();
    let translate = |unit: &io::Generator| {
        let site = ids.site(Span::NONE, number(unit.bus), None, unit.in_service);
        let cost = unit.cost.as_ref().and_then(|cost| {
            let curve = Cost::from_curve(cost.model, &cost.coeffs);
            warnings.extend(curve.is_none().then(|| check::unusable_cost(&site, Span::NONE)));
            curve
        });
        Generator {
            p: unit.pg,
            q: unit.qg,
            v_set: unit.vg,
            q_min: unit.qmin,
            q_max: unit.qmax,
            p_min: unit.pmin,
            p_max: unit.pmax,
            mbase: Some(unit.mbase).filter(|&mbase| mbase.is_finite() && mbase > 0.0),
            regulating: unit.voltage_regulation_on,
            remote: unit.regulated_bus.map(number),
            cost,
            ..Generator::new(site)
        }
    };
    network.generators().iter().map(translate).collect()
}

fn loads(network: &BalancedNetwork) -> Result<Vec<Load>, Diagnostic> {
    let mut ids = Identifiers::default();
    let translate = |load: &io::Load| {
        let site = ids.site(Span::NONE, number(load.bus), stated_id(&load.extras), load.in_service);
        match load.voltage_model {
            None | Some(LoadVoltageModel::ConstantPower) => Ok(Load::new(site, load.p, load.q)),
            Some(LoadVoltageModel::Zip {
                p_constant_power,
                q_constant_power,
                p_constant_current,
                q_constant_current,
                p_constant_impedance,
                q_constant_impedance,
                ..
            }) => Ok(Load {
                site,
                power: (p_constant_power, q_constant_power),
                current: (p_constant_current, q_constant_current),
                impedance: (p_constant_impedance, q_constant_impedance),
            }),
            Some(_) => Err(Diagnostic::error(format!("load {} has an exponential voltage model", site.key()))
                .hint("state it as constant power, current and impedance")),
        }
    };
    network.loads().iter().map(translate).collect()
}

fn shunts(network: &BalancedNetwork) -> Vec<Shunt> {
    let mut ids = Identifiers::default();
    let translate = |shunt: &io::Shunt| {
        let site = ids.site(Span::NONE, number(shunt.bus), stated_id(&shunt.extras), shunt.in_service);
        Shunt::new(site, shunt.g, shunt.b)
    };
    network.shunts().iter().map(translate).collect()
}

fn branches(network: &BalancedNetwork) -> Vec<Branch> {
    let switches = network.switches().iter().map(|switch| {
        let coupler = Branch::new(Span::NONE, BranchKind::Coupler, number(switch.from), number(switch.to), "".into());
        let rating = switch.thermal_rating.unwrap_or(0.0);
        (Branch { rating, closed: switch.closed, ..coupler }, &switch.extras)
    });
    let mut ids = Identifiers::default();
    let branches = network.branches().iter().map(|line| (branch(line), &line.extras));
    branches
        .chain(switches.filter(|(coupler, _)| coupler.from != coupler.to))
        .map(|(branch, extras)| Branch { circuit: ids.next(branch.corridor(), stated_id(extras)), ..branch })
        .collect()
}

fn branch(line: &io::Branch) -> Branch {
    let kind = if line.is_transformer() { BranchKind::Transformer } else { BranchKind::Line };
    let tap = line.calc_effective_tap();
    // In MATPOWER's convention, two zeros mean no limit.
    let limited = (line.angmin, line.angmax) != (0.0, 0.0);
    let mut branch = Branch {
        name: line.name.as_deref().unwrap_or_default().trim().to_owned(),
        r: line.r,
        x: line.x,
        rating: line.rate_a,
        short_term_rating: line.rate_b.max(0.0),
        brief_rating: line.rate_c.max(0.0),
        tap,
        shift: line.shift,
        angle_min: Some(line.angmin).filter(|&limit| limited && limit > -360.0),
        angle_max: Some(line.angmax).filter(|&limit| limited && limit < 360.0),
        closed: line.in_service,
        ..Branch::new(Span::NONE, kind, number(line.from), number(line.to), "1".into())
    };
    match line.extras.get("BranchDeviceType").and_then(|kind| kind.as_str()).map(str::trim) {
        Some("Disconnect") => branch.breaks_current = false,
        Some("Fuse") => branch.lock = Some("it is a fuse, which cannot be switched".into()),
        Some("Ground Disconnect") => {
            branch.lock = Some("it is an earthing switch, and a bus-branch model does not show what is isolated".into())
        }
        _ => {}
    }
    let ends = line.calc_terminal_charging();
    if ends.b_fr == ends.b_to {
        branch.b = ends.b_fr + ends.b_to;
    } else {
        (branch.from_shunt.1, branch.to_shunt.1) = (ends.b_fr / (tap * tap), ends.b_to);
    }
    // powerio's shunt at the from end lies inside the tap.
    (branch.from_shunt.0, branch.to_shunt.0) = (ends.g_fr / (tap * tap), ends.g_to);
    branch
}

fn star(transformer: &io::Transformer3W) -> Star {
    let (point, legs) = transformer.to_star_expansion(BusId(0));
    let name = point.name.unwrap_or_default();
    let mut legs = legs.map(|leg| Branch { name: name.trim().to_owned(), ..branch(&leg) });
    legs[0].to_shunt = (transformer.mag_g, transformer.mag_b);
    Star { legs, voltage: point.vm, angle: point.va }
}
