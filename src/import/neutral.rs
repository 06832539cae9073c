//! Reads a grid through powerio, and translates its format-neutral network.

use std::{hash::Hash, panic, path::Path};

use powerio_core::{DiagnosticSeverity, PioModule, Source};
use powerio_tx::network::{self as io, BalancedNetwork, BusId, BusType, LoadVoltageModel, SourceFormat};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    grid::{Branch, BranchKind, Bus, BusKind, Cost, Generator, Grid, Load, Shunt, Site, Star},
    unless_any,
};
use crate::diagnostic::{Diagnostic, Span};

/// The endings of the codes with which powerio reports equipment that it left out.
const LOST_EQUIPMENT: [&str; 3] = ["RECORD_DROPPED", "SECTION_UNSUPPORTED", "TABLE_UNSUPPORTED"];
const WARNINGS_PER_CODE: usize = 3;

/// `file` is the source that holds `bytes`, if they are text.
pub fn read(
    name: &str,
    bytes: Vec<u8>,
    file: Option<u32>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Grid, Vec<Diagnostic>> {
    let module = parse(Source::from_memory(name, bytes), file)?;
    translate(module, file, warnings)
}

pub fn read_folder(path: &Path, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    translate(parse(Source::open(path), None)?, None, warnings)
}

fn parse(
    source: Result<Source, powerio_core::Error>,
    file: Option<u32>,
) -> Result<PioModule<BalancedNetwork>, Diagnostic> {
    panic::catch_unwind(panic::AssertUnwindSafe(|| source.and_then(powerio_tx::parse)))
        .map_err(|_| Diagnostic::error("the file is malformed in a way that its reader, powerio, does not expect"))?
        .map_err(|error| match error.diagnostics().first() {
            Some(cause) => Diagnostic::error(cause.message()).at(place(cause, file)),
            None => Diagnostic::error(error.to_string()),
        })
}

fn place(finding: &powerio_core::Diagnostic, file: Option<u32>) -> Span {
    match (file, finding.spans().first()) {
        (Some(file), Some(span)) => Span::new(file, span.byte_start() as usize..span.byte_end() as usize),
        _ => Span::NONE,
    }
}

fn translate(
    module: PioModule<BalancedNetwork>,
    file: Option<u32>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Grid, Vec<Diagnostic>> {
    let mut errors = relay_findings(module.diagnostics(), file, warnings);
    let mut network = module.into_value();
    errors.extend(unsupported_equipment(&network));
    unless_any(errors)?;
    network.apply_impedance_correction();

    let mut grid = Grid {
        base_mva: network.base_mva(),
        // powerio gives 60 Hz for a file that states no frequency.
        frequency: Some(network.base_frequency()).filter(|&frequency| frequency != 60.0),
        buses: network.buses().iter().map(bus).collect(),
        generators: generators(&network, warnings),
        loads: loads(&network)?,
        shunts: shunts(&network),
        branches: branches(&network),
    };
    grid.add_stars(network.transformers_3w().iter().map(star).collect());
    Ok(grid)
}

/// Passes on powerio's warnings, and returns as errors those that mean a different grid.
fn relay_findings(
    findings: &[powerio_core::Diagnostic],
    file: Option<u32>,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut counts = indexmap::IndexMap::<&str, usize>::new();
    for finding in findings {
        let lost = LOST_EQUIPMENT.iter().any(|ending| finding.code().ends_with(ending));
        if lost || finding.severity() == DiagnosticSeverity::Error {
            let title = format!("the grid cannot be read in full: {}", finding.message());
            errors.push(Diagnostic::error(title).at(place(finding, file)));
        } else if finding.severity() == DiagnosticSeverity::Warning {
            let count = counts.entry(finding.code()).or_default();
            *count += 1;
            if *count <= WARNINGS_PER_CODE {
                warnings.push(Diagnostic::warning(finding.message()).at(place(finding, file)));
            }
        }
    }
    for (code, count) in counts.into_iter().filter(|&(_, count)| count > WARNINGS_PER_CODE) {
        warnings.push(Diagnostic::warning(format!("{} more warnings of the kind {code}", count - WARNINGS_PER_CODE)));
    }
    errors
}

fn unsupported_equipment(network: &BalancedNetwork) -> Vec<Diagnostic> {
    let links = network.hvdc().iter().filter(|link| link.in_service);
    let stores = network.storage().iter().filter(|store| store.in_service);
    let compensators = network.static_var_compensators().iter().filter(|svc| svc.in_service);
    links
        .map(|link| format!("DC line {}-{}", link.from, link.to))
        .chain(stores.map(|store| format!("the storage unit at bus {}", store.bus)))
        .chain(compensators.map(|svc| format!("the static var compensator at bus {}", svc.bus)))
        .map(|device| super::check::unsupported(&device, Span::NONE))
        .collect()
}

/// Hands out identifiers that are unique at each bus or corridor: the file's own, or else 1, 2, ...
#[derive(Default)]
struct Identifiers<K> {
    taken: FxHashSet<(K, String)>,
    counts: FxHashMap<K, usize>,
}

impl<K: Hash + Eq + Copy> Identifiers<K> {
    fn next(&mut self, place: K, stated: Option<&str>) -> String {
        let mut id = stated.map(str::trim).filter(|id| !id.is_empty()).map(str::to_owned);
        loop {
            if let Some(id) = id.filter(|id| self.taken.insert((place, id.clone()))) {
                return id;
            }
            let count = self.counts.entry(place).or_default();
            *count += 1;
            id = Some(count.to_string());
        }
    }
}

impl Identifiers<u64> {
    fn site(&mut self, bus: BusId, stated: Option<&str>, in_service: bool) -> Site {
        Site { span: Span::NONE, bus: number(bus), id: self.next(number(bus), stated), in_service }
    }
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
        span: Span::NONE,
        number: number(bus.id),
        name: bus.name.as_deref().unwrap_or_default().trim().to_owned(),
        kind: match bus.kind {
            BusType::Pv => BusKind::Generator,
            BusType::Ref => BusKind::Swing,
            BusType::Isolated => BusKind::Isolated,
            _ => BusKind::Load,
        },
        base_kv: bus.base_kv,
        voltage: bus.vm,
        angle: bus.va,
        v_min: limited.then_some(bus.vmin),
        v_max: limited.then_some(bus.vmax),
        area: bus.area as u64,
        zone: bus.zone as u64,
        internal: false,
    }
}

fn generators(network: &BalancedNetwork, warnings: &mut Vec<Diagnostic>) -> Vec<Generator> {
    let mut ids = Identifiers::default();
    let translate = |unit: &io::Generator| {
        let site = ids.site(unit.bus, None, unit.in_service);
        let cost = unit.cost.as_ref().and_then(|cost| {
            let curve = Cost::from_curve(cost.model, &cost.coeffs);
            warnings.extend(curve.is_none().then(|| super::check::unusable_cost(&site, Span::NONE)));
            curve
        });
        Generator {
            site,
            p: unit.pg,
            q: unit.qg,
            v_set: unit.vg,
            q_min: unit.qmin,
            q_max: unit.qmax,
            p_min: unit.pmin,
            p_max: unit.pmax,
            mbase: Some(unit.mbase).filter(|&mbase| mbase.is_finite() && mbase > 0.0),
            source: None,
            regulating: unit.voltage_regulation_on,
            remote: unit.regulated_bus.map(number),
            cost,
        }
    };
    network.generators().iter().map(translate).collect()
}

fn loads(network: &BalancedNetwork) -> Result<Vec<Load>, Diagnostic> {
    let mut ids = Identifiers::default();
    let translate = |load: &io::Load| {
        let site = ids.site(load.bus, stated_id(&load.extras), load.in_service);
        let none = (0.0, 0.0);
        match load.voltage_model {
            None | Some(LoadVoltageModel::ConstantPower) => {
                Ok(Load { site, power: (load.p, load.q), current: none, impedance: none })
            }
            Some(LoadVoltageModel::Zip {
                p_constant_power,
                q_constant_power,
                p_constant_current,
                q_constant_current,
                p_constant_impedance,
                q_constant_impedance,
                ..
            }) => {
                // powerio keeps the sign of PSS/E's YQ, which is negative for consumption.
                let sign = if network.source_format() == SourceFormat::PsseRawx { -1.0 } else { 1.0 };
                Ok(Load {
                    site,
                    power: (p_constant_power, q_constant_power),
                    current: (p_constant_current, q_constant_current),
                    impedance: (p_constant_impedance, sign * q_constant_impedance),
                })
            }
            Some(_) => Err(Diagnostic::error(format!("load {} has an exponential voltage model", site.key()))
                .hint("state it as constant power, current and impedance")),
        }
    };
    network.loads().iter().map(translate).collect()
}

fn shunts(network: &BalancedNetwork) -> Vec<Shunt> {
    let mut ids = Identifiers::default();
    let translate = |shunt: &io::Shunt| Shunt {
        site: ids.site(shunt.bus, stated_id(&shunt.extras), shunt.in_service),
        g: shunt.g,
        b: shunt.b,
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
        tap,
        shift: line.shift,
        angle_min: Some(line.angmin).filter(|&limit| limited && limit > -360.0),
        angle_max: Some(line.angmax).filter(|&limit| limited && limit < 360.0),
        closed: line.in_service,
        ..Branch::new(Span::NONE, kind, number(line.from), number(line.to), "1".into())
    };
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
