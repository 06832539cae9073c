//! The records of a .raw or .rawx case as a grid.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    branches, converters, dc_grid, facts, injections,
    layout::Item,
    rawx,
    sections::{RawFile, Section},
    transformer,
};
use crate::{
    diagnostic::{Diagnostic, Outcome},
    import::{
        check,
        grid::{Bus, BusKind, Grid},
        regulation, unless_any,
    },
};

pub fn read(file: u32, text: &str, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    translate(&RawFile::split(file, text, warnings)?, warnings)
}

pub fn read_json(file: u32, text: &str, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    translate(&rawx::split(&rawx::parse(file, text)?, warnings)?, warnings)
}

fn translate(raw: &RawFile, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    let errors = &mut Vec::new();
    let mut grid = Grid { base_mva: raw.header.base_mva, frequency: raw.header.frequency, ..Grid::default() };
    grid.snapshot = crate::import::Snapshot::new(&raw.header.titles.join(" "), "");
    grid.buses = each(raw, Section::Bus, errors, bus);
    // The other records would only repeat that a faulty bus is unknown.
    unless_any(std::mem::take(errors))?;
    let buses: FxHashMap<u64, Bus> = grid.buses.iter().map(|bus| (bus.number, bus.clone())).collect();

    grid.loads = each(raw, Section::Bus, errors, injections::bus_load).into_iter().flatten().collect();
    grid.loads.extend(each(raw, Section::Load, errors, injections::load));
    grid.shunts = each(raw, Section::Bus, errors, injections::bus_shunt).into_iter().flatten().collect();
    grid.shunts.extend(each(raw, Section::FixedShunt, errors, injections::fixed_shunt));
    let mut banks = FxHashMap::default();
    grid.shunts.extend(each(raw, Section::SwitchedShunt, errors, |item| injections::switched_shunt(item, &mut banks)));
    let droops = raw.items(Section::VoltageDroop).filter(|droop| droop.integer("STATUS", 1) != Ok(0));
    let droops: FxHashSet<String> = droops.map(|droop| droop.text("NAME", "")).collect();
    grid.generators = each(raw, Section::Generator, errors, |item| injections::generator(item, grid.base_mva, &droops));
    grid.motors = each(raw, Section::InductionMachine, errors, |item| injections::motor(item, grid.base_mva, &buses));

    grid.branches = each(raw, Section::Branch, errors, |item| branches::line(item, raw));
    grid.branches.extend(each(raw, Section::SwitchingDevice, errors, |item| branches::switching_device(item, raw)));
    transformer::add_all(raw, &mut grid, errors, warnings);
    let chains = each(raw, Section::MultiSectionLine, errors, branches::multi_section_line);
    branches::mark_sections(&chains, &mut grid.branches);

    let commutated = each(raw, Section::TwoTerminalDc, errors, |item| converters::two_terminal(item, &buses));
    let sourced = each(raw, Section::VscDc, errors, converters::voltage_sourced);
    let meshed =
        each(raw, Section::MultiTerminalDc, errors, |item| dc_grid::multi_terminal(item, raw.header.revision, &buses));
    grid.links = commutated.into_iter().chain(sourced).flatten().chain(meshed.into_iter().flatten()).collect();
    each(raw, Section::Facts, errors, |item| facts::add(item, &buses, &mut grid));
    grid.links = converters::numbered(std::mem::take(&mut grid.links).into_iter());
    each(raw, Section::Gne, errors, |item| match item.integer("STAT", 1)? {
        0 => Ok(()),
        _ => Err(check::unsupported(&format!("GNE device `{}`", item.text("NAME", "")), item.span())),
    });
    unless_any(std::mem::take(errors))?;

    regulation::regulate_by_plant(&mut grid, warnings);
    injections::share_among_plants(&mut grid);
    grid.keeps_reactive_outputs = injections::has_solved_plants(&grid);
    super::substations::add_all(raw, &mut grid)?;
    warn_of_omissions(raw, &droops, warnings);
    Ok(grid)
}

pub fn each<'a, T>(
    raw: &'a RawFile<'a>,
    section: Section,
    errors: &mut Vec<Diagnostic>,
    read: impl FnMut(Item<'a>) -> Outcome<T>,
) -> Vec<T> {
    raw.items(section).map(read).filter_map(|item| item.map_err(|error| errors.push(error)).ok()).collect()
}

fn bus(item: Item) -> Outcome<Bus> {
    let limited = item.optional("NVHI")? != Some(0.0);
    // Nearly every file has the format's defaults here, whatever its normal limits are.
    let band = item.optional("EVLO")?.zip(item.optional("EVHI")?).filter(|&(low, high)| low < high);
    Ok(Bus {
        emergency_band: band.filter(|&(low, high)| (low - 0.9).abs().max((high - 1.1).abs()) > 1e-6),
        name: item.text("NAME", ""),
        kind: BusKind::from_code(item.code("IDE", 1..=4, 1)? as u64).unwrap_or(BusKind::Load),
        area: item.integer("AREA", 1)?.unsigned_abs(),
        zone: item.integer("ZONE", 1)?.unsigned_abs(),
        voltage: item.number("VM", 1.0)?,
        angle: item.number("VA", 0.0)?,
        v_max: item.optional("NVHI")?.filter(|_| limited),
        v_min: item.optional("NVLO")?.filter(|_| limited),
        ..Bus::new(item.span(), item.bus("I")?, item.number("BASKV", 0.0)?)
    })
}

/// Data that leave the power flow as the file states it, but that the user may expect to act.
fn warn_of_omissions(raw: &RawFile, droops: &FxHashSet<String>, warnings: &mut Vec<Diagnostic>) {
    let nonzero = |item: Item, name: &str, default: f64| item.number(name, default).is_ok_and(|value| value != 0.0);
    let mut warn = |section, applies: &dyn Fn(Item) -> bool, title: &str, hint: &str| {
        let items: Vec<_> = raw.items(section).filter(|&item| applies(item)).collect();
        if let Some(first) = items.first() {
            let label = format!("the first of {}", items.len());
            warnings.push(Diagnostic::warning(title).label(first.span(), label).hint(hint));
        }
    };
    warn(
        Section::Generator,
        &|unit| nonzero(unit, "STAT", 1.0) && unit.field("DROOPNAME").is_some_and(|name| droops.contains(name.text)),
        "units under voltage droop control stay at QG",
        "save the case after solving it, so that QG is the value in use",
    );
    warn(
        Section::SwitchedShunt,
        &|shunt| nonzero(shunt, "MODSW", 1.0) && nonzero(shunt, "STAT", 1.0),
        "switched shunts under automatic control stay at BINIT",
        "save the case after solving it, so that BINIT is the value in use",
    );
    warn(
        Section::TwoTerminalDc,
        &|link| nonzero(link, "MDC", 0.0),
        "two-terminal DC lines keep their schedule, and the power factor that they have at the file's voltages and taps",
        "save the case after solving it, so that those are the values in use",
    );
    warn(
        Section::MultiTerminalDc,
        &|line| nonzero(line, "MDC", 0.0),
        "a multi-terminal DC line becomes links from each rectifier to each inverter, which keep their schedules and power factors",
        "the loss of one converter does not move the others to new orders",
    );
    warn(
        Section::Facts,
        &|device| nonzero(device, "J", 0.0) && device.integer("MODE", 1) == Ok(1),
        "the series element of a FACTS device is a link that keeps PDES and QDES, whatever voltage and current that takes",
        "save the case after solving it, so that the reactive power at its sending end is the one in use",
    );
    warn(
        Section::InductionMachine,
        &|motor| nonzero(motor, "STAT", 1.0) && (nonzero(motor, "SE1", 0.0) || nonzero(motor, "SE2", 0.0)),
        "the saturation of induction machines is left out",
        "they draw somewhat less reactive power than in PSS/E",
    );
}
