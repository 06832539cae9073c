//! The records of a .raw file, revisions 32 to 35, as a grid.

use rustc_hash::FxHashMap;

use super::{
    record::Record,
    sections::{RawFile, Section},
    transformer,
};
use crate::{
    diagnostic::Diagnostic,
    import::{
        check,
        grid::{Branch, BranchKind, Bus, BusKind, Generator, Grid, Load, Shunt, Site},
        unless_any,
    },
};

type Outcome<T> = Result<T, Diagnostic>;

pub fn read(file: u32, text: &str, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    let raw = RawFile::split(file, text)?;
    let mut errors = Vec::new();
    let mut grid = Grid { base_mva: raw.base_mva, frequency: raw.frequency, ..Grid::default() };
    grid.buses = each(&raw, Section::Bus, &mut errors, bus);
    // The other records would only repeat that a faulty bus is unknown.
    unless_any(std::mem::take(&mut errors))?;
    grid.loads = each(&raw, Section::Load, &mut errors, |record| load(record, &raw));
    grid.shunts = each(&raw, Section::FixedShunt, &mut errors, fixed_shunt);
    grid.generators = each(&raw, Section::Generator, &mut errors, |record| generator(record, &raw));
    grid.branches = each(&raw, Section::Branch, &mut errors, |record| line(record, &raw));
    grid.branches.extend(each(&raw, Section::SwitchingDevice, &mut errors, switching_device));
    transformer::add_all(&raw, &mut grid, &mut errors, warnings);
    let mut banks = FxHashMap::default();
    grid.shunts
        .extend(each(&raw, Section::SwitchedShunt, &mut errors, |record| switched_shunt(record, &raw, &mut banks)));
    errors.extend(unsupported_equipment(&raw));
    unless_any(errors)?;
    crate::import::regulation::regulate_by_plant(&mut grid, warnings);
    warn_of_omissions(&raw, warnings);
    Ok(grid)
}

fn each<T>(
    raw: &RawFile,
    section: Section,
    errors: &mut Vec<Diagnostic>,
    read: impl FnMut(&Record) -> Outcome<T>,
) -> Vec<T> {
    raw.records(section).map(read).filter_map(|item| item.map_err(|error| errors.push(error)).ok()).collect()
}

fn bus(record: &Record) -> Outcome<Bus> {
    let limited = record.optional(9, "NVHI")? != Some(0.0);
    Ok(Bus {
        name: record.text(1, ""),
        kind: BusKind::from_code(record.code(3, "the bus type IDE", 1..=4, 1)? as u64).unwrap_or(BusKind::Load),
        area: record.integer(4, "AREA", 1)?.unsigned_abs(),
        zone: record.integer(5, "ZONE", 1)?.unsigned_abs(),
        voltage: record.number(7, "VM", 1.0)?,
        angle: record.number(8, "VA", 0.0)?,
        v_max: record.optional(9, "NVHI")?.filter(|_| limited),
        v_min: record.optional(10, "NVLO")?.filter(|_| limited),
        ..Bus::new(record.span, record.bus(0)?, record.number(2, "BASKV", 0.0)?)
    })
}

fn site(record: &Record, status: usize) -> Outcome<Site> {
    Ok(Site::new(record.span, record.bus(0)?, record.text(1, "1"), record.status(status)?))
}

fn load(record: &Record, raw: &RawFile) -> Outcome<Load> {
    let (p, q) = record.pair(5, ["PL", "QL"])?;
    let generating = raw.revision >= 34 && record.code(16, "DGENM", 0..=1, 0)? == 1;
    let (p_generated, q_generated) = if generating { record.pair(14, ["DGENP", "DGENQ"])? } else { (0.0, 0.0) };
    // YQ is a susceptance, so it is negative for consumption.
    let (g, b) = record.pair(9, ["YP", "YQ"])?;
    Ok(Load {
        site: site(record, 2)?,
        power: (p - p_generated, q - q_generated),
        current: record.pair(7, ["IP", "IQ"])?,
        impedance: (g, -b),
    })
}

fn fixed_shunt(record: &Record) -> Outcome<Shunt> {
    let (g, b) = record.pair(3, ["GL", "BL"])?;
    Ok(Shunt::new(site(record, 2)?, g, b))
}

/// `banks` counts the switched shunts at each bus, which have no identifier before revision 35.
fn switched_shunt(record: &Record, raw: &RawFile, banks: &mut FxHashMap<u64, usize>) -> Outcome<Shunt> {
    let bus = record.bus(0)?;
    let count = banks.entry(bus).or_default();
    *count += 1;
    let (id, status, initial) =
        if raw.revision >= 35 { (record.text(1, "1"), 4, 11) } else { (count.to_string(), 3, 9) };
    let site = Site::new(record.span, bus, format!("switched{id}"), record.status(status)?);
    Ok(Shunt::new(site, 0.0, record.number(initial, "BINIT", 0.0)?))
}

/// Revision 35 puts NREG before MBASE, and BASLOD before the owners.
fn inserted_generator_fields(raw: &RawFile) -> usize {
    usize::from(raw.revision >= 35)
}

fn generator(record: &Record, raw: &RawFile) -> Outcome<Generator> {
    let extra = inserted_generator_fields(raw);
    let (p, q) = record.pair(2, ["PG", "QG"])?;
    let resistance = record.number(9 + extra, "ZR", 0.0)?;
    let mut unit = Generator {
        p,
        q,
        q_max: record.number(4, "QT", 9999.0)?,
        q_min: record.number(5, "QB", -9999.0)?,
        v_set: record.number(6, "VS", 1.0)?,
        remote: Some(record.integer(7, "IREG", 0)?.unsigned_abs()).filter(|&bus| bus != 0),
        mbase: Some(record.number(8 + extra, "MBASE", raw.base_mva)?).filter(|&mbase| mbase > 0.0),
        source: Some((resistance, record.number(10 + extra, "ZX", 1.0)?)).filter(|&source| source != (0.0, 0.0)),
        p_max: record.number(16 + extra, "PT", 9999.0)?,
        p_min: record.number(17 + extra, "PB", -9999.0)?,
        ..Generator::new(site(record, 14 + extra)?)
    };
    // Wind modes: 2 takes the reactive limits from a power factor, 3 the output itself, and 4 keeps QG.
    let mode = record.code(26 + 2 * extra, "WMOD", 0..=4, 0)?;
    if matches!(mode, 2 | 3) {
        let factor = record.number(27 + 2 * extra, "WPF", 1.0)?;
        if factor == 0.0 || factor.abs() > 1.0 {
            return Err(Diagnostic::error(format!("WPF must be a power factor, but is {factor}"))
                .at(record.place(27 + 2 * extra)));
        }
        let q = p * (1.0 - factor * factor).sqrt() / factor;
        (unit.q_min, unit.q, unit.q_max) = if mode == 2 { (-q.abs(), unit.q, q.abs()) } else { (q, q, q) };
    }
    unit.regulating = mode < 3;
    Ok(unit)
}

fn line(record: &Record, raw: &RawFile) -> Outcome<Branch> {
    // From revision 34, a name and twelve ratings stand in place of three ratings.
    let (name, rating, shunts) = if raw.revision >= 34 { (record.text(6, ""), 7, 19) } else { (String::new(), 6, 9) };
    Ok(Branch {
        name,
        r: record.number(3, "R", 0.0)?,
        x: record.required(4, "the reactance X")?,
        b: record.number(5, "B", 0.0)?,
        rating: record.number(rating, "the first rating", 0.0)?,
        from_shunt: record.pair(shunts, ["GI", "BI"])?,
        to_shunt: record.pair(shunts + 2, ["GJ", "BJ"])?,
        closed: record.status(shunts + 4)?,
        ..Branch::new(record.span, BranchKind::Line, record.bus(0)?, record.bus(1)?, record.text(2, "1"))
    })
}

fn switching_device(record: &Record) -> Outcome<Branch> {
    /// PSS/E's default threshold, up to which it solves a branch as having no impedance.
    const ZERO_IMPEDANCE: f64 = 1e-4;
    let x = record.number(3, "X", 0.0)?;
    Ok(Branch {
        name: record.text(20, ""),
        x: if x.abs() <= ZERO_IMPEDANCE { 0.0 } else { x },
        rating: record.number(4, "RATE1", 0.0)?,
        // Status 2 is stuck closed.
        closed: record.code(16, "the status", 0..=2, 1)? != 0,
        ..Branch::new(record.span, BranchKind::Line, record.bus(0)?, record.bus(1)?, record.text(2, "1"))
    })
}

fn unsupported_equipment(raw: &RawFile) -> Vec<Diagnostic> {
    // Each kind with the line and field of its status, and the default of that.
    let kinds = [
        (Section::TwoTerminalDc, "two-terminal DC line", 0, 1, 0),
        (Section::VscDc, "VSC DC line", 0, 1, 1),
        (Section::MultiTerminalDc, "multi-terminal DC line", 0, 4, 0),
        (Section::Facts, "FACTS device", 0, 3, 1),
        (Section::Gne, "GNE device", 1, 0, 1),
        (Section::InductionMachine, "induction machine at bus", 0, 2, 1),
    ];
    let mut errors = Vec::new();
    for (section, kind, line, field, default) in kinds {
        for entry in raw.section(section) {
            let record = entry.rest.first().filter(|_| line == 1).unwrap_or(&entry.first);
            match record.integer(field, &format!("the status of this {kind}"), default) {
                Ok(0) => {}
                Ok(_) => {
                    errors.push(check::unsupported(&format!("{kind} `{}`", entry.first.text(0, "")), entry.first.span))
                }
                Err(error) => errors.push(error),
            }
        }
    }
    errors
}

/// Data that leave the power flow as the file states it, but that the user may expect to act.
fn warn_of_omissions(raw: &RawFile, warnings: &mut Vec<Diagnostic>) {
    let nonzero =
        |record: &Record, at: usize, default: f64| record.number(at, "", default).is_ok_and(|value| value != 0.0);
    let extra = inserted_generator_fields(raw);
    let mut warn = |section, applies: &dyn Fn(&Record) -> bool, title: &str, hint: &str| {
        let records: Vec<_> = raw.records(section).filter(|record| applies(record)).collect();
        if let Some(first) = records.first() {
            warnings.push(
                Diagnostic::warning(title).label(first.span, format!("the first of {}", records.len())).hint(hint),
            );
        }
    };
    warn(
        Section::Generator,
        &|unit| nonzero(unit, 14 + extra, 1.0) && (nonzero(unit, 11 + extra, 0.0) || nonzero(unit, 12 + extra, 0.0)),
        "step-up transformers inside generator records (RT, XT, GTAP) are left out",
        "the power flow does not depend on them, but the dynamics do: give each its own bus and transformer record",
    );
    warn(
        Section::SwitchedShunt,
        &|shunt| nonzero(shunt, 1 + extra, 1.0) && nonzero(shunt, 3 + extra, 1.0),
        "switched shunts under automatic control stay at BINIT",
        "save the case after solving it, so that BINIT is the value in use",
    );
    warn(
        Section::Substation,
        &|_| true,
        "the nodes and breakers inside substations are not read",
        "each bus is taken as one node, so a bus that open breakers split must be split in the bus data too",
    );
}
