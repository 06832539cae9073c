//! MATPOWER case files. powerio neither runs MATLAB statements nor refuses NaN, so the file is evaluated and
//! checked here, where each number still has its place.

mod devices;

use super::{
    check,
    grid::{BusKind, Cost, Grid},
    matlab::{self, Entry, Fields, Matrix, Value},
    unless_any,
};
use crate::diagnostic::{Diagnostic, Span};

/// What a column may hold.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    BusNumber,
    BusType,
    Count,
    Finite,
    /// May be infinite.
    Limit,
    BranchStatus,
    Any,
}
use Rule::*;

struct Layout {
    field: &'static str,
    columns: &'static [(&'static str, Rule)],
    /// Any further columns read as zero if they are missing.
    required: usize,
}

#[rustfmt::skip]
const BUS: Layout = Layout { field: "bus", required: 13, columns: &[
    ("BUS_I", BusNumber), ("BUS_TYPE", BusType), ("PD", Finite), ("QD", Finite), ("GS", Finite), ("BS", Finite),
    ("BUS_AREA", Count), ("VM", Finite), ("VA", Finite), ("BASE_KV", Finite), ("ZONE", Count), ("VMAX", Limit),
    ("VMIN", Limit),
] };
#[rustfmt::skip]
const GEN: Layout = Layout { field: "gen", required: 10, columns: &[
    ("GEN_BUS", BusNumber), ("PG", Finite), ("QG", Finite), ("QMAX", Limit), ("QMIN", Limit), ("VG", Finite),
    ("MBASE", Any), ("GEN_STATUS", Limit), ("PMAX", Limit), ("PMIN", Limit),
] };
#[rustfmt::skip]
const BRANCH: Layout = Layout { field: "branch", required: 11, columns: &[
    ("F_BUS", BusNumber), ("T_BUS", BusNumber), ("BR_R", Finite), ("BR_X", Finite), ("BR_B", Finite),
    ("RATE_A", Limit), ("RATE_B", Any), ("RATE_C", Any), ("TAP", Finite), ("SHIFT", Finite),
    ("BR_STATUS", BranchStatus), ("ANGMIN", Limit), ("ANGMAX", Limit),
] };
/// Version 1 has solved flows where version 2 has angle limits.
const BRANCH_VERSION_1: Layout = Layout { columns: BRANCH.columns.split_at(11).0, ..BRANCH };

#[rustfmt::skip]
const DC_LINE: Layout = Layout { field: "dcline", required: 17, columns: &[
    ("F_BUS", BusNumber), ("T_BUS", BusNumber), ("BR_STATUS", Limit), ("PF", Finite), ("PT", Any), ("QF", Any),
    ("QT", Any), ("VF", Finite), ("VT", Finite), ("PMIN", Limit), ("PMAX", Limit), ("QMINF", Limit), ("QMAXF", Limit),
    ("QMINT", Limit), ("QMAXT", Limit), ("LOSS0", Finite), ("LOSS1", Finite),
] };
/// PowerModels' extension.
#[rustfmt::skip]
const STORAGE: Layout = Layout { field: "storage", required: 17, columns: &[
    ("storage_bus", BusNumber), ("ps", Finite), ("qs", Finite), ("energy", Finite), ("energy_rating", Limit),
    ("charge_rating", Limit), ("discharge_rating", Limit), ("charge_efficiency", Any), ("discharge_efficiency", Any),
    ("thermal_rating", Limit), ("qmin", Limit), ("qmax", Limit), ("r", Any), ("x", Any), ("p_loss", Any),
    ("q_loss", Any), ("status", Limit),
] };
/// A case that states no version has version 2 if its generators have this many columns.
const GEN_COLUMNS_VERSION_2: usize = 21;

const READ: [&str; 11] = [
    "version",
    "baseMVA",
    "bus",
    "gen",
    "branch",
    "dcline",
    "storage",
    "gencost",
    "bus_name",
    "gen_name",
    "branch_name",
];
/// Labels, results and costs that are not used.
const HARMLESS: [&str; 8] = ["areas", "gentype", "genfuel", "dclinecost", "f", "et", "success", "iterations"];
/// Equipment of MATPOWER's extensions and of PowerModels, with the column of its status, if it has one.
#[rustfmt::skip]
const EQUIPMENT: [(&str, Option<usize>); 11] = [
    ("switch", Some(6)), ("convdc", None), ("dcconv", None),
    ("branchdc", None), ("dcbranch", None), ("bus3p", None), ("buslink", None), ("svc", None), ("tcsc", None),
    ("load", None), ("shunt", None),
];

pub fn read(file: u32, text: &str, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
    let case = matlab::run_case(file, text)?;
    let end = Span::new(file, text.trim_end().len()..text.trim_end().len());
    let base_mva = base_power(matrix(&case, "baseMVA", end)?)?;
    let bus = CaseMatrix::new(&case, &BUS, end)?;
    let units = CaseMatrix::new(&case, &GEN, end)?;
    let is_version_1 =
        stated_version(&case)?.map_or(units.matrix.columns < GEN_COLUMNS_VERSION_2, |version| version == 1);
    let branch = CaseMatrix::new(&case, if is_version_1 { &BRANCH_VERSION_1 } else { &BRANCH }, end)?;
    warnings.extend(unread_angle_limits(&branch).filter(|_| is_version_1 && !case.contains_key("version")));
    let (links, stores) = (in_use(&case, &DC_LINE, 2, end)?, in_use(&case, &STORAGE, 16, end)?);
    unless_any(links.iter().chain(&stores).flat_map(CaseMatrix::faults).collect())?;
    unless_any([bus.faults(), units.faults(), branch.faults(), other_fields(&case, warnings)].concat())?;
    let branches = devices::branches(branch.rows());
    // Each row has two bus numbers. An open branch may lead to a bus that is not listed.
    let is_closed = branches.iter().flat_map(|branch| [branch.closed; 2]);
    let ends = branch.bus_numbers().zip(is_closed).filter_map(|(end, is_closed)| is_closed.then_some(end));
    check::bus_numbers(bus.bus_numbers().collect(), units.bus_numbers().chain(ends))?;

    let generators = devices::generators(units.rows());
    let mut grid = Grid { base_mva, generators, branches, ..Grid::default() };
    bus.rows().for_each(|row| devices::add_bus(&mut grid, row));
    links.iter().flat_map(CaseMatrix::rows).for_each(|row| devices::add_dc_line(&mut grid, row, warnings));
    add_names("bus_name", "bus", grid.buses.iter_mut().map(|bus| &mut bus.name), &case, warnings);
    add_names("gen_name", "generator", grid.generators.iter_mut().map(|unit| &mut unit.site.name), &case, warnings);
    add_names("branch_name", "branch", grid.branches.iter_mut().map(|branch| &mut branch.name), &case, warnings);
    add_costs(&mut grid, &case, warnings);
    grid.generators.extend(devices::stores(stores.iter().flat_map(CaseMatrix::rows)));
    Ok(grid)
}

/// A field that every case has, and the place where it is first set.
fn matrix<'a>(case: &'a Fields, field: &str, end: Span) -> Result<(&'a Matrix, Span), Diagnostic> {
    match case.get(field) {
        Some((Value::Numbers(matrix), span)) => Ok((matrix, *span)),
        Some((_, span)) => Err(Diagnostic::error(format!("`{field}` must hold numbers")).at(*span)),
        None => Err(Diagnostic::error(format!("the case has no `{field}`"))
            .label(end, "the file ends here")
            .hint("a MATPOWER case sets baseMVA, bus, gen and branch; the file may be cut short")),
    }
}

fn base_power((matrix, span): (&Matrix, Span)) -> Result<f64, Diagnostic> {
    let base = matrix.as_scalar().filter(|&base| base.is_finite() && base > 0.0);
    base.ok_or_else(|| Diagnostic::error("`baseMVA` must be one positive number").at(span))
}

/// Version 1 has 11, 15 or 17 columns, so 13 were most likely meant as version 2.
fn unread_angle_limits(branch: &CaseMatrix) -> Option<Diagnostic> {
    let matrix = branch.matrix;
    let is_limit = |entry: Entry| entry.value != 0.0 && entry.value.abs() < 360.0;
    let row = (0..matrix.rows).find(|&row| matrix.columns == 13 && matrix.row(row).skip(11).any(is_limit))?;
    let title = "this case states no version and has short `gen` rows, so it is version 1, which has no angle limits";
    Some(Diagnostic::warning(title).at(matrix.row_span(row)).hint("to have them read, add `mpc.version = '2';`"))
}

/// An optional table, if any of its rows is in service by the column `status`.
fn in_use<'a>(
    case: &'a Fields,
    layout: &'a Layout,
    status: usize,
    end: Span,
) -> Result<Option<CaseMatrix<'a>>, Diagnostic> {
    let is_on = |matrix: &Matrix, row| !matrix.row(row).nth(status).is_some_and(|status| status.value <= 0.0);
    match case.get(layout.field) {
        Some((Value::Numbers(matrix), _)) if !(0..matrix.rows).any(|row| is_on(matrix, row)) => Ok(None),
        Some(_) => CaseMatrix::new(case, layout, end).map(Some),
        None => Ok(None),
    }
}

fn stated_version(case: &Fields) -> Result<Option<u8>, Diagnostic> {
    let Some((version, span)) = case.get("version") else { return Ok(None) };
    let number = match version {
        Value::Text(text) => text.trim().parse().ok(),
        Value::Numbers(matrix) => matrix.as_scalar(),
        _ => None,
    };
    match number {
        Some(1.0) => Ok(Some(1)),
        Some(2.0) => Ok(Some(2)),
        _ => Err(Diagnostic::error("only versions 1 and 2 of the MATPOWER case format can be read").at(*span)),
    }
}

struct CaseMatrix<'a> {
    layout: &'a Layout,
    matrix: &'a Matrix,
}

impl<'a> CaseMatrix<'a> {
    fn new(case: &'a Fields, layout: &'a Layout, end: Span) -> Result<CaseMatrix<'a>, Diagnostic> {
        let (matrix, span) = matrix(case, layout.field, end)?;
        if matrix.rows > 0 && matrix.columns < layout.required {
            let (field, found, required) = (layout.field, matrix.columns, layout.required);
            return Err(
                Diagnostic::error(format!("the rows of `{field}` have {found} columns, and need {required}")).at(span)
            );
        }
        Ok(CaseMatrix { layout, matrix })
    }

    fn entries(&self) -> impl Iterator<Item = (Entry, &'static str, Rule)> {
        (0..self.matrix.rows).flat_map(|row| {
            self.matrix.row(row).zip(self.layout.columns).map(|(entry, &(name, rule))| (entry, name, rule))
        })
    }

    fn faults(&self) -> Vec<Diagnostic> {
        let fault = |(Entry { value, span }, name, rule): (Entry, &str, Rule)| {
            let count = value.fract() == 0.0 && (0.0..1e15).contains(&value);
            let need = match rule {
                Any => return None,
                _ if value.is_nan() => "is not a number (NaN)".into(),
                BusNumber | Count if !count => format!("must be a whole number that is not negative, but is {value}"),
                BusType if !count || BusKind::from_code(value as u64).is_none() => {
                    format!("must be 1, 2, 3 or 4, but is {value}")
                }
                BranchStatus if value != 0.0 && value != 1.0 => format!("must be 0 or 1, but is {value}"),
                Finite if value.is_infinite() => "is infinite".into(),
                _ => return None,
            };
            Some(Diagnostic::error(format!("{name} in `{}` {need}", self.layout.field)).at(span))
        };
        self.entries().filter_map(fault).collect()
    }

    fn bus_numbers(&self) -> impl Iterator<Item = (u64, Span)> {
        self.entries().filter(|&(_, _, rule)| rule == BusNumber).map(|(entry, ..)| (entry.value as u64, entry.span))
    }

    /// The columns of the layout in each row, with zeros after them, and the row's place.
    fn rows<const WIDTH: usize>(&self) -> impl Iterator<Item = ([f64; WIDTH], Span)> {
        (0..self.matrix.rows).map(|row| {
            let mut values = self.matrix.row(row).take(self.layout.columns.len()).map(|entry| entry.value);
            (std::array::from_fn(|_| values.next().unwrap_or(0.0)), self.matrix.row_span(row))
        })
    }
}

/// Refuses equipment in service that the grid would lack, and warns of any other field that is not read.
fn other_fields(case: &Fields, warnings: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for (field, (value, span)) in case {
        match (EQUIPMENT.iter().find(|(name, _)| name == field), value) {
            (Some(&(_, status)), Value::Numbers(matrix)) => {
                let off = |row| status.and_then(|column| matrix.row(row).nth(column)).is_some_and(|s| s.value <= 0.0);
                let refuse = |row| check::unsupported(&format!("row {} of `{field}`", row + 1), matrix.row_span(row));
                errors.extend((0..matrix.rows).filter(|&row| !off(row)).map(refuse));
            }
            _ if READ.contains(&field.as_str()) || HARMLESS.contains(&field.as_str()) => {}
            (_, Value::Text(_)) => {}
            _ => warnings
                .push(Diagnostic::warning(format!("the field `{field}` is not read")).at(*span).suggest(field, READ)),
        }
    }
    errors
}

fn add_names<'a>(
    field: &str,
    kind: &str,
    places: impl ExactSizeIterator<Item = &'a mut String>,
    case: &Fields,
    warnings: &mut Vec<Diagnostic>,
) {
    match case.get(field) {
        Some((Value::List(names), _)) if names.len() == places.len() => {
            for (place, name) in places.zip(names.iter()) {
                if let Value::Text(name) = name {
                    *place = name.trim().to_owned();
                }
            }
        }
        Some((_, span)) => {
            let title = format!("`{field}` is left out, as it does not have one name per {kind}");
            warnings.push(Diagnostic::warning(title).at(*span));
        }
        None => {}
    }
}

fn add_costs(grid: &mut Grid, case: &Fields, warnings: &mut Vec<Diagnostic>) {
    let Some((value, span)) = case.get("gencost") else { return };
    let units = grid.generators.len();
    let costs = match value {
        Value::Numbers(costs) if costs.rows == 0 => return,
        Value::Numbers(costs) if costs.rows == units || costs.rows == 2 * units => costs,
        _ => {
            let title = "`gencost` is left out, as it does not have one row per generator";
            return warnings.push(Diagnostic::warning(title).at(*span));
        }
    };
    if costs.rows > units {
        warnings.push(Diagnostic::warning("the costs of reactive power are left out").at(costs.row_span(units)));
    }
    for (row, unit) in grid.generators.iter_mut().enumerate() {
        let values: Vec<f64> = costs.row(row).map(|entry| entry.value).collect();
        unit.cost = match values.as_slice() {
            [1.0, _, _, count, rest @ ..] => {
                rest.get(..(2.0 * count.trunc()) as usize).and_then(|v| Cost::from_curve(1, v))
            }
            [2.0, _, _, count, rest @ ..] => rest.get(..*count as usize).and_then(|v| Cost::from_curve(2, v)),
            _ => None,
        };
        if unit.cost.is_none() {
            warnings.push(check::unusable_cost(&unit.site, costs.row_span(row)));
        }
    }
}
