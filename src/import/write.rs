//! Prints a grid as .btt tables.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{
    grid::{Branch, BranchKind, Bus, BusKind, Cost, End, Generator, Grid, Limits, Load, Nature, Shunt},
    short_circuit, switchgear,
    table::{DEFAULT, TableWriter, list, texts},
    write_equipment,
};
use crate::syntax::quoted;

pub fn tables(grid: &Grid, source: &str) -> String {
    let mut out = format!(
        "# Imported from {source}.\n\nimport std.grid\n{}\nbase {} MVA\n",
        short_circuit::import(grid),
        number(grid.base_mva)
    );
    if let Some(frequency) = grid.frequency {
        out += &format!("set frequency = {} Hz\n", number(frequency));
    }
    if grid.shares_within_limits && grid.generators.iter().any(|unit| unit.slack_share > 0.0) {
        out += "set shares_within_limits = true\n";
    }
    if let Some(parameter) = grid.known_by {
        out += &format!("set known_by = {}\n", quoted(parameter));
    }
    if grid.keeps_reactive_outputs {
        out += "set keeps_reactive_outputs = true\n";
    }
    if grid.branches.iter().any(|branch| branch.shift.abs() > 90.0) {
        out += "set angles_wrap = true\n";
    }
    if grid.takes_powsybl_actions && grid.switchgear.levels.is_empty() {
        out += "\nimport std.sheets.actions\n\nset powsybl_actions = true\n";
    }
    let base_kv: FxHashMap<u64, f64> = grid.buses.iter().map(|bus| (bus.number, bus.base_kv)).collect();
    let (sited, lines): (_, String) = rayon::join(
        || [buses(&grid.buses), generators(&grid.generators), loads(&grid.loads), shunts(&grid.shunts)].concat(),
        || group_by_kind(&grid.branches).into_iter().map(|((_, kind), rows)| branches(kind, &rows, &base_kv)).collect(),
    );
    [
        out,
        sited,
        lines,
        write_equipment::tables(grid),
        switchgear::tables(grid),
        costs(&grid.generators),
        short_circuit::unit_transformers(grid),
    ]
    .concat()
}

fn buses(rows: &[Bus]) -> String {
    TableWriter::new(rows)
        .column("number", |bus| bus.number.to_string())
        .named(|bus| (&bus.uid, &bus.name))
        .unless("sections", "[]", |bus| texts(&bus.sections))
        .column("base_kv [kV]", |bus| number(bus.base_kv))
        // A dead bus is often stored at zero, from where no power flow can start.
        .column("v_start", |bus| number(if bus.voltage > 0.0 { bus.voltage } else { 1.0 }))
        .column("angle_start [deg]", |bus| number(bus.angle))
        .optional("v_min", |bus| bus.v_min)
        .optional("v_max", |bus| bus.v_max)
        .optional("short_term_v_min", |bus| Some(bus.emergency_band?.0))
        .optional("short_term_v_max", |bus| Some(bus.emergency_band?.1))
        .unless("swing", "false", |bus| (bus.kind == BusKind::Swing).to_string())
        .unless("area", "1", |bus| bus.area.to_string())
        .unless("zone", "1", |bus| bus.zone.to_string())
        .unless("synchronous_area", "1", |bus| bus.synchronous_area.to_string())
        .unless("internal", "false", |bus| bus.internal.to_string())
        .unless("in_service", "true", |bus| (bus.kind != BusKind::Isolated).to_string())
        .fault_data(|bus| &bus.fault_data)
        .print("bus: Bus")
}

/// A new table starts wherever the component changes, since the order of the units matters.
fn generators(rows: &[Generator]) -> String {
    let component = |unit: &Generator| match unit.nature {
        _ if unit.storage.is_some() => "Storage",
        Nature::Machine => "Machine",
        Nature::External => "ExternalGrid",
        Nature::Static => "StaticGenerator",
    };
    rows.chunk_by(|a, b| component(a) == component(b)).map(|rows| units(component(&rows[0]), rows)).collect()
}

fn units(component: &str, rows: &[Generator]) -> String {
    TableWriter::sited(rows, |unit| &unit.site)
        .column("unit", |unit| quoted(&unit.site.id))
        .column("p_set [MW]", |unit| number(unit.p))
        .column("q_start [Mvar]", |unit| number(unit.q))
        .column("v_set", |unit| number(unit.v_set))
        .column("q_min [Mvar]", |unit| number(unit.q_min))
        .column("q_max [Mvar]", |unit| number(unit.q_max))
        .column("p_min [MW]", |unit| number(unit.p_min))
        .column("p_max [MW]", |unit| number(unit.p_max))
        .optional("mbase [MVA]", |unit| unit.mbase)
        .optional("r_source", |unit| unit.source.map(|(r, _)| r))
        .optional("x_source", |unit| unit.source.map(|(_, x)| x))
        .optional("r_step_up", |unit| unit.step_up.map(|step_up| step_up.r))
        .optional("x_step_up", |unit| unit.step_up.map(|step_up| step_up.x))
        .optional("step_up_ratio", |unit| unit.step_up.map(|step_up| step_up.ratio))
        .unless("regulating", "true", |unit| unit.regulating.to_string())
        .optional("remote [bus]", |unit| unit.remote.map(|bus| bus as f64))
        .optional("q_share", |unit| unit.q_share)
        .unless("slack_share", "0", |unit| number(unit.slack_share))
        .optional("capacity", |unit| unit.storage?.capacity)
        .optional("energy", |unit| unit.storage?.energy)
        .unless("in_service", "true", |unit| unit.site.in_service.to_string())
        .print(&format!("generator: {component}"))
}

fn loads(rows: &[Load]) -> String {
    TableWriter::sited(rows, |load| &load.site)
        .column("p_set [MW]", |load| number(load.power.0))
        .column("q_set [Mvar]", |load| number(load.power.1))
        .unless("p_current [MW]", "0", |load| number(load.current.0))
        .unless("q_current [Mvar]", "0", |load| number(load.current.1))
        .unless("p_impedance [MW]", "0", |load| number(load.impedance.0))
        .unless("q_impedance [Mvar]", "0", |load| number(load.impedance.1))
        .unless("in_service", "true", |load| load.site.in_service.to_string())
        .print("load: Load")
}

fn shunts(rows: &[Shunt]) -> String {
    TableWriter::sited(rows, |shunt| &shunt.site)
        .column("g [MW]", |shunt| number(shunt.g))
        .column("b [Mvar]", |shunt| number(shunt.b))
        .steps("b", " [Mvar]", |shunt| shunt.steps.as_ref())
        .unless("in_service", "true", |shunt| shunt.site.in_service.to_string())
        .print("shunt: Shunt")
}

/// One table per kind, and a further round of tables where parallel branches would otherwise change order.
fn group_by_kind(branches: &[Branch]) -> BTreeMap<(usize, BranchKind), Vec<&Branch>> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    let mut latest = FxHashMap::default();
    for branch in branches {
        let (round, kind) = latest.entry(branch.corridor()).or_insert((0, branch.kind));
        *round += usize::from(branch.kind < *kind);
        *kind = branch.kind;
        groups.entry((*round, *kind)).or_default().push(branch);
    }
    groups
}

/// A branch with as much of its limits as possible in `rating`, which is what users read and set.
struct Rated<'a> {
    branch: &'a Branch,
    rating: f64,
    by_current: bool,
    further: [Limits; 2],
}

impl<'a> Rated<'a> {
    fn new(branch: &'a Branch, base_kv: &FxHashMap<u64, f64>) -> Rated<'a> {
        let mut rated =
            Rated { branch, rating: branch.rating, by_current: branch.rated_by_current, further: branch.limits };
        let [from, to] = branch.limits;
        let at_nominal = |amperes: f64, bus| 3_f64.sqrt() * amperes * base_kv.get(&bus).unwrap_or(&0.0) / 1e3;
        let (ends, by_current) = match (from.mva.zip(to.mva), from.amperes.zip(to.amperes)) {
            _ if branch.rating > 0.0 || branch.rated_by_current => return rated,
            (Some((from, to)), _) => ([from, to], false),
            (_, Some((from, to))) => ([at_nominal(from, branch.from), at_nominal(to, branch.to)], true),
            _ => return rated,
        };
        let wider = ends[0].max(ends[1]);
        if wider > 0.0 && wider.is_finite() {
            (rated.rating, rated.by_current) = (wider, by_current);
            for (limits, _) in rated.further.iter_mut().zip(ends).filter(|&(_, own)| own >= wider * (1.0 - 1e-12)) {
                *(if by_current { &mut limits.amperes } else { &mut limits.mva }) = None;
            }
        }
        rated
    }
}

impl std::ops::Deref for Rated<'_> {
    type Target = Branch;

    fn deref(&self) -> &Branch {
        self.branch
    }
}

/// Whether the branch has angle limits and a phase shift, which makes them differ in kind from the typical ones.
fn limits_shift(branch: &Branch) -> bool {
    branch.angle_min.or(branch.angle_max).is_some() && (branch.shift != 0.0 || branch.shift_steps.is_some())
}

fn branches(kind: BranchKind, rows: &[&Branch], base_kv: &FxHashMap<u64, f64>) -> String {
    let rows: Vec<_> = rows.iter().map(|branch| Rated::new(branch, base_kv)).collect();
    let mut table = TableWriter::new(&rows)
        .column("id", |branch| quoted(&branch.key()))
        .column("from [bus]", |branch| branch.from.to_string())
        .column("to [bus]", |branch| branch.to.to_string())
        .column("circuit", |branch| quoted(&branch.circuit))
        .named(|branch| (&branch.uid, &branch.name))
        .unless("aliases", "[]", |branch| texts(&branch.aliases))
        .unless("is_switch", "false", |branch| branch.is_switch.to_string());
    if kind != BranchKind::Coupler {
        table = table
            .column("r", |branch| number(branch.r))
            .column("x", |branch| number(branch.x))
            .column("b", |branch| number(branch.b))
            .unless("tap", "1", |branch| number(branch.tap))
            .unless("shift [deg]", "0", |branch| number(branch.shift))
            .unless("g_from", "0", |branch| number(branch.from_shunt.0))
            .unless("b_from", "0", |branch| number(branch.from_shunt.1))
            .unless("g_to", "0", |branch| number(branch.to_shunt.0))
            .unless("b_to", "0", |branch| number(branch.to_shunt.1))
            .optional("angle_min [deg]", |branch| branch.angle_min.or(limits_shift(branch).then_some(-f64::INFINITY)))
            .optional("angle_max [deg]", |branch| branch.angle_max.or(limits_shift(branch).then_some(f64::INFINITY)))
            .sparse("own_angle_limits", |branch| limits_shift(branch).then(|| true.to_string()))
            .steps("tap", "", |branch| branch.tap_steps.as_ref())
            .steps("shift", " [deg]", |branch| branch.shift_steps.as_ref())
            .sparse("open_end", |branch| {
                branch.open_end.map(|end| quoted(if end == End::From { "from" } else { "to" }))
            });
    }
    table
        .unless("rating [MVA]", "inf", |branch| number(if branch.rating > 0.0 { branch.rating } else { f64::INFINITY }))
        .unless("rated_by_current", "false", |branch| branch.by_current.to_string())
        .optional("short_term_rating [MVA]", |branch| Some(branch.short_term_rating).filter(|&rating| rating > 0.0))
        .optional("brief_rating [MVA]", |branch| Some(branch.brief_rating).filter(|&rating| rating > 0.0))
        .ends("apparent_limits [MVA]", |branch| branch.further.map(|end| end.mva))
        .ends("current_limits [A]", |branch| branch.further.map(|end| end.amperes))
        .ends("active_limits [MW]", |branch| branch.further.map(|end| end.mw))
        .ends("short_term_apparent [MVA]", |branch| branch.emergency.map(|end| end.mva))
        .ends("short_term_current [A]", |branch| branch.emergency.map(|end| end.amperes))
        .ends("short_term_active [MW]", |branch| branch.emergency.map(|end| end.mw))
        .ends("short_term_duration [s]", |branch| branch.emergency_duration)
        .unless("locked", "false", |branch| branch.lock.is_some().to_string())
        .sparse("lock_reason", |branch| branch.lock.as_deref().map(quoted))
        .unless("breaks_current", "true", |branch| branch.breaks_current.to_string())
        .optional("breaking_current [A]", |branch| branch.breaking_current)
        .sparse("section_of", |branch| branch.section_of.as_deref().map(quoted))
        .fault_data(|branch| &branch.fault_data)
        .unless("closed", "true", |branch| branch.closed.to_string())
        .unless("in_service", "true", |branch| branch.in_service.to_string())
        .print(match kind {
            BranchKind::Line => "line: Line",
            BranchKind::Transformer => "line: Transformer",
            BranchKind::Coupler => "line: Coupler",
        })
}

fn costs(generators: &[Generator]) -> String {
    let rows: Vec<_> = generators.iter().filter_map(|unit| Some((unit.site.key(), unit.cost.as_ref()?))).collect();
    let coefficient = |cost: &Cost, power: usize| match cost {
        Cost::Quadratic(coefficients) => number(coefficients[power]),
        Cost::Piecewise(_) => number(0.0),
    };
    TableWriter::new(&rows)
        .column("id", |(key, _)| quoted(key))
        .column("generator [generator]", |(key, _)| quoted(key))
        .column("c2", |(_, cost)| coefficient(cost, 2))
        .column("c1", |(_, cost)| coefficient(cost, 1))
        .column("c0", |(_, cost)| coefficient(cost, 0))
        .unless("points", DEFAULT, |(_, cost)| match cost {
            Cost::Quadratic(_) => DEFAULT.into(),
            Cost::Piecewise(points) => list(points),
        })
        .print("cost: Cost")
}

/// The shortest form that reads back as the same value.
pub fn number(value: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else if (1e-4..1e15).contains(&value.abs()) {
        // The same digits as below, several times faster.
        let mut buffer = zmij::Buffer::new();
        let digits = buffer.format(value);
        digits.strip_suffix(".0").unwrap_or(digits).into()
    } else if (1e-6..1e15).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
