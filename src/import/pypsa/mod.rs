//! Reads a folder that PyPSA's `export_to_csv_folder` wrote, as its `pf` would see the first snapshot.
//! docs/pypsa.md lists every table and column.

mod branches;
mod folder;
mod injections;

use std::path::Path;

use rustc_hash::FxHashSet;

use super::{
    frames::{self, Frame, Read, Remarks, Row},
    grid::{Bus, BusKind, Grid},
    identifiers::Identifiers,
};
use crate::diagnostic::{Diagnostic, Sources};
use folder::Folder;

pub fn recognises(folder: &Path) -> bool {
    ["buses.csv", "network.csv"].iter().any(|name| folder.join(name).is_file())
}

pub fn read(
    path: &Path,
    code_page: Option<super::CodePage>,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Read<Grid> {
    let mut folder = Folder { path, code_page, sources, warnings, series: Vec::new() };
    let mut buses = folder.table("buses", "bus")?;
    if buses.rows().next().is_none() {
        return Err(Diagnostic::error("a PyPSA folder needs a buses.csv that lists its buses"));
    }
    folder.apply_series(&mut buses, "buses", &["v_mag_pu_set"])?;
    // PyPSA's own per-unit system has a base of 1 MVA. A folder that powerio converted keeps its case's base.
    let base_mva = folder.attribute("powerio_base_mva")?.unwrap_or(1.0);
    let mut reader = Reader {
        folder,
        buses,
        grid: Grid { base_mva, ..Grid::default() },
        remarks: Remarks::default(),
        units: Identifiers::default(),
        loads: Identifiers::default(),
    };
    reader.read_buses()?;
    let islands = reader.branches()?;
    reader.leave_out_other_carriers(&islands);
    reader.fixed_devices()?;
    let slacks = reader.sources(&islands)?;
    reader.links(&islands, &slacks)?;
    frames::assign_swing(&mut reader.grid, &slacks);
    reader.remark_on_time()?;
    reader.folder.warnings.extend(reader.remarks.warnings());
    Ok(reader.grid)
}

struct Reader<'a> {
    folder: Folder<'a>,
    /// Its rows are `grid.buses`, in the same order.
    buses: Frame,
    grid: Grid,
    remarks: Remarks,
    units: Identifiers<u64>,
    loads: Identifiers<u64>,
}

fn is_active(row: Row) -> Read<bool> {
    row.flag("active", true)
}

/// PyPSA leaves out a column of defaults, and fills every cell of any other. So a gap is a value that was lost.
fn stated(row: Row, column: &str, default: f64) -> Read<f64> {
    if row.has(column) { row.number(column) } else { Ok(default) }
}

/// The rating in `column`, such as `s_nom`, or the optimised one where it may be extended. None if there is none.
fn capacity(row: Row, column: &str) -> Read<Option<f64>> {
    let is_extendable = row.flag(&format!("{column}_extendable"), false)?;
    let optimised = row.optional(&format!("{column}_opt"))?.filter(|&size| is_extendable && size > 0.0);
    Ok(optimised.or(row.optional(column)?).filter(|&size| size > 0.0 && size.is_finite()))
}

impl Reader<'_> {
    /// Buses whose names are all distinct positive numbers keep them. Otherwise they count from 1.
    fn read_buses(&mut self) -> Read<()> {
        let mut seen = FxHashSet::default();
        let number = |row: Row| row.index().parse().ok().filter(|&number: &u64| number > 0 && seen.insert(number));
        let numbers: Option<Vec<u64>> = self.buses.rows().map(number).collect();
        for (at, row) in self.buses.rows().enumerate() {
            let number = numbers.as_ref().map_or(at as u64 + 1, |numbers| numbers[at]);
            self.grid.buses.push(Bus {
                uid: row.index().into(),
                name: if numbers.is_some() { String::new() } else { row.index().into() },
                // PyPSA fills in 0 and infinity where a bus is given no limits.
                v_min: row.optional("v_mag_pu_min")?.filter(|&limit| limit != 0.0),
                v_max: row.optional("v_mag_pu_max")?.filter(|limit| limit.is_finite()),
                ..Bus::new(row.span(), number, row.positive("v_nom", (!row.has("v_nom")).then_some(1.0))?)
            });
        }
        Ok(())
    }

    /// The place in `grid.buses` of the bus that a column names.
    fn bus(&self, row: Row, column: &str) -> Read<usize> {
        let name = row.text(column);
        self.buses.position(&name).ok_or_else(|| match name.as_str() {
            "" => row.error(&format!("has no value for `{column}`")),
            _ => row
                .error(&format!("has `{name}` as `{column}`, and buses.csv has no such bus"))
                .suggest(&name, self.buses.rows().map(Row::index)),
        })
    }

    /// An island has the carrier of its first bus. Lines with any carrier but DC can only be meant as AC.
    fn leave_out_other_carriers(&mut self, islands: &[usize]) {
        let carriers: Vec<String> = self.buses.rows().map(|row| row.text("carrier")).collect();
        let wired: FxHashSet<u64> = self.grid.branches.iter().flat_map(|branch| [branch.from, branch.to]).collect();
        for ((bus, row), &island) in self.grid.buses.iter_mut().zip(self.buses.rows()).zip(islands) {
            let carrier = carriers[island].as_str();
            if carrier == "DC" || !(matches!(carrier, "" | "AC") || wired.contains(&bus.number)) {
                bus.kind = BusKind::Isolated;
                self.remarks.add(row, "a bus that does not carry AC is left out; its links keep their set-points");
            }
        }
    }

    fn remark_on_time(&mut self) -> Read<()> {
        let snapshots = self.folder.count_rows("snapshots")?;
        if snapshots > 1 && !self.folder.series.is_empty() {
            let title =
                format!("only the first of {snapshots} snapshots is read, from {}", self.folder.series.join(", "));
            let hint = "for another, export `n.copy(snapshots=[THAT])`";
            self.folder.warnings.push(Diagnostic::warning(title).hint(hint));
        }
        if self.folder.count_rows("investment_periods")? > 0 {
            let title = "as in PyPSA's power flow, all equipment that is `active` counts, whatever its `build_year`";
            self.folder.warnings.push(Diagnostic::warning(title));
        }
        Ok(())
    }
}
