//! Prints a grid as .btt tables.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::grid::{Branch, BranchKind, Bus, BusKind, Cost, Generator, Grid, Load, Shunt, Site};
use crate::syntax::quoted;

/// The cell that stands for the library's default.
const DEFAULT: &str = "_";
/// Room for a typical row.
const LINE_BYTES: usize = 128;

pub fn tables(grid: &Grid, source: &str) -> String {
    let mut out = format!("# Imported from {source}.\n\nimport std.grid\n\nbase {} MVA\n", number(grid.base_mva));
    if let Some(frequency) = grid.frequency {
        out += &format!("set frequency = {} Hz\n", number(frequency));
    }
    let (sited, lines): (_, String) = rayon::join(
        || [buses(&grid.buses), generators(&grid.generators), loads(&grid.loads), shunts(&grid.shunts)].concat(),
        || group_by_kind(&grid.branches).into_iter().map(|((_, kind), rows)| branches(kind, &rows)).collect(),
    );
    [out, sited, lines, costs(&grid.generators)].concat()
}

fn buses(rows: &[Bus]) -> String {
    Table::new(rows)
        .column("number", |bus| bus.number.to_string())
        .unless("name", "\"\"", |bus| quoted(&bus.name))
        .column("base_kv [kV]", |bus| number(bus.base_kv))
        // A dead bus is often stored at zero, from where no power flow can start.
        .column("v_start", |bus| number(if bus.voltage > 0.0 { bus.voltage } else { 1.0 }))
        .column("angle_start [deg]", |bus| number(bus.angle))
        .unless("v_min", "_", |bus| optional(bus.v_min))
        .unless("v_max", "_", |bus| optional(bus.v_max))
        .unless("swing", "false", |bus| (bus.kind == BusKind::Swing).to_string())
        .unless("area", "1", |bus| bus.area.to_string())
        .unless("zone", "1", |bus| bus.zone.to_string())
        .unless("internal", "false", |bus| bus.internal.to_string())
        .unless("in_service", "true", |bus| (bus.kind != BusKind::Isolated).to_string())
        .print("bus: Bus")
}

fn generators(rows: &[Generator]) -> String {
    Table::sited(rows, |unit| &unit.site)
        .column("unit", |unit| quoted(&unit.site.id))
        .column("p_set [MW]", |unit| number(unit.p))
        .column("q_start [Mvar]", |unit| number(unit.q))
        .column("v_set", |unit| number(unit.v_set))
        .column("q_min [Mvar]", |unit| number(unit.q_min))
        .column("q_max [Mvar]", |unit| number(unit.q_max))
        .column("p_min [MW]", |unit| number(unit.p_min))
        .column("p_max [MW]", |unit| number(unit.p_max))
        .unless("mbase [MVA]", DEFAULT, |unit| optional(unit.mbase))
        .unless("r_source", DEFAULT, |unit| optional(unit.source.map(|(r, _)| r)))
        .unless("x_source", DEFAULT, |unit| optional(unit.source.map(|(_, x)| x)))
        .unless("regulating", "true", |unit| unit.regulating.to_string())
        .unless("remote [bus]", DEFAULT, |unit| unit.remote.map_or(DEFAULT.into(), |bus| bus.to_string()))
        .unless("in_service", "true", |unit| unit.site.in_service.to_string())
        .print("generator: Machine")
}

fn loads(rows: &[Load]) -> String {
    Table::sited(rows, |load| &load.site)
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
    Table::sited(rows, |shunt| &shunt.site)
        .column("g [MW]", |shunt| number(shunt.g))
        .column("b [Mvar]", |shunt| number(shunt.b))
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

fn branches(kind: BranchKind, rows: &[&Branch]) -> String {
    let mut table = Table::new(rows)
        .column("id", |branch| quoted(&branch.key()))
        .column("from [bus]", |branch| branch.from.to_string())
        .column("to [bus]", |branch| branch.to.to_string())
        .column("circuit", |branch| quoted(&branch.circuit))
        .unless("name", "\"\"", |branch| quoted(&branch.name));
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
            .unless("angle_min [deg]", DEFAULT, |branch| optional(branch.angle_min))
            .unless("angle_max [deg]", DEFAULT, |branch| optional(branch.angle_max));
    }
    table
        .unless("rating [MVA]", "inf", |branch| number(if branch.rating > 0.0 { branch.rating } else { f64::INFINITY }))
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
    Table::new(&rows)
        .column("id", |(key, _)| quoted(key))
        .column("generator [generator]", |(key, _)| quoted(key))
        .column("c2", |(_, cost)| coefficient(cost, 2))
        .column("c1", |(_, cost)| coefficient(cost, 1))
        .column("c0", |(_, cost)| coefficient(cost, 0))
        .unless("points", DEFAULT, |(_, cost)| match cost {
            Cost::Quadratic(_) => DEFAULT.into(),
            Cost::Piecewise(points) => {
                format!("[{}]", points.iter().map(|&value| number(value)).collect::<Vec<_>>().join(", "))
            }
        })
        .print("cost: Cost")
}

/// A table that grows by one column at a time.
struct Table<'a, T> {
    rows: &'a [T],
    /// The header, then one line per row.
    lines: Vec<String>,
}

impl<'a, T> Table<'a, T> {
    fn new(rows: &'a [T]) -> Self {
        Table { rows, lines: (0..=rows.len()).map(|_| String::with_capacity(LINE_BYTES)).collect() }
    }

    fn sited(rows: &'a [T], site: impl Fn(&T) -> &Site) -> Self {
        Table::new(rows)
            .column("id", |row| quoted(&site(row).key()))
            .column("bus [bus]", |row| site(row).bus.to_string())
    }

    fn column(mut self, header: &str, cell: impl Fn(&T) -> String) -> Self {
        let cells = std::iter::once(header.to_owned()).chain(self.rows.iter().map(cell));
        for (line, cell) in self.lines.iter_mut().zip(cells) {
            line.push_str(if line.is_empty() { "  " } else { ", " });
            line.push_str(&cell);
        }
        self
    }

    /// Adds the column unless every row has the default.
    fn unless(self, header: &str, default: &str, cell: impl Fn(&T) -> String) -> Self {
        let needed = self.rows.iter().map(&cell).any(|cell| cell != default && cell != DEFAULT);
        if needed { self.column(header, cell) } else { self }
    }

    fn print(self, title: &str) -> String {
        if self.rows.is_empty() {
            String::new()
        } else {
            format!("\ntable {title} {{\n{}\n}}\n", self.lines.join("\n"))
        }
    }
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

fn optional(value: Option<f64>) -> String {
    value.map_or(DEFAULT.into(), number)
}
