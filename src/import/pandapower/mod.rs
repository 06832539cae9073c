//! Reads a pandapower net from JSON, as `runpp` would see it. docs/pandapower.md lists every table and column.

mod branches;
mod curves;
mod facts;
mod json;
mod loads;
mod options;
mod protection;
mod short_circuit;
mod sources;
mod switches;
mod taps;
mod transformers;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    check,
    frames::{self, Frame, Read, Remarks, Row},
    grid::{Branch, BranchKind, Bus, BusKind, Grid, Site},
    identifiers::Identifiers,
};
use crate::diagnostic::Diagnostic;
use json::Net;
use options::Options;
use switches::Switches;

/// The converters between an AC and a DC bus. Without one, the tables of the DC grid have no effect.
const CONVERTERS: [&str; 5] = ["vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"];
#[rustfmt::skip]
const AT_BUSES: [&str; 19] = [
    "load", "asymmetric_load", "motor", "shunt", "ward", "xward", "gen", "ext_grid", "sgen", "asymmetric_sgen",
    "storage", "line", "trafo", "trafo3w", "impedance", "dcline", "svc", "ssc", "tcsc",
];

pub fn recognises(text: &str) -> bool {
    text.contains("pandapowerNet") || (text.contains("\"ext_grid\"") && text.contains("\"std_types\""))
}

pub fn read(file: u32, text: &str, warnings: &mut Vec<Diagnostic>) -> Read<Grid> {
    let net = Net::parse(file, text)?;
    let options = Options::read(&net, warnings)?;
    let mut reader = Reader {
        grid: Grid { base_mva: options.base_mva, frequency: Some(options.frequency), ..Grid::default() },
        buses: net.table("bus")?,
        switches: Switches::default(),
        pickups: protection::pickups(&net)?,
        net: &net,
        options,
        remarks: Remarks::default(),
        sites: Default::default(),
        circuits: Identifiers::default(),
        tap_controlled: FxHashSet::default(),
    };
    reader.grid.snapshot = super::Snapshot::new(net.value("name").as_str().unwrap_or_default(), "");
    reader.unread_tables()?;
    reader.controllers()?;
    reader.read_buses()?;
    // Circuits and units are numbered in this order, so it is part of their names.
    reader.branch_switches()?;
    reader.lines()?;
    reader.transformers()?;
    reader.impedances()?;
    reader.series_compensators()?;
    let nodes = reader.bus_switches()?;
    reader.three_winding_transformers()?;
    reader.loads()?;
    reader.shunts()?;
    let slacks = reader.sources(&nodes)?;
    reader.wards()?;
    reader.shunt_compensators()?;
    reader.dc_lines()?;
    reader.spread_voltage_dependence(&nodes)?;
    frames::assign_swing(&mut reader.grid, &slacks);

    warnings.push(
        Diagnostic::warning("a bus's number here is its pandapower index plus 1")
            .hint("the line from index 3 to index 4 is 4-5; to be safe, name it by its own index, as in line_7"),
    );
    warnings.extend(reader.remarks.warnings());
    Ok(reader.grid)
}

struct Reader<'a> {
    net: &'a Net<'a>,
    options: Options,
    /// Its rows are the first of `grid.buses`, in the same order.
    buses: Frame,
    switches: Switches,
    /// By the index of a switch, the amperes above which a relay or a fuse opens it.
    pickups: FxHashMap<String, f64>,
    grid: Grid,
    remarks: Remarks,
    sites: [Identifiers<u64>; 5],
    circuits: Identifiers<(u64, u64)>,
    /// The identifiers of the transformers whose taps a controller moves.
    tap_controlled: FxHashSet<String>,
}

/// The devices at a bus are numbered within each of these.
#[derive(Clone, Copy)]
enum DeviceGroup {
    Generator,
    Load,
    Shunt,
    Motor,
    Compensator,
}

/// An element's identifier: its table and its index.
fn uid(row: Row) -> String {
    format!("{}_{}", row.table(), row.index())
}

fn in_service(row: Row) -> Read<bool> {
    row.flag("in_service", true)
}

impl Reader<'_> {
    fn read_buses(&mut self) -> Read<()> {
        for row in self.buses.rows() {
            let index: u32 = row.index().parse().map_err(|_| row.error("needs a whole index, from 0 to 4294967295"))?;
            self.grid.buses.push(Bus {
                uid: row.index().into(),
                name: row.text("name").trim().into(),
                kind: if in_service(row)? { BusKind::Load } else { BusKind::Isolated },
                // pandapower fills in 0 and 2 where a bus is given no limits.
                v_min: row.optional("min_vm_pu")?.filter(|&limit| limit != 0.0),
                v_max: row.optional("max_vm_pu")?.filter(|&limit| limit != 2.0),
                zone: row.text("zone").parse().unwrap_or(1),
                ..Bus::new(row.span(), u64::from(index) + 1, row.positive("vn_kv", None)?)
            });
        }
        Ok(())
    }

    /// The place in `grid.buses` of the bus that a column names.
    fn bus(&self, row: Row, column: &str) -> Read<usize> {
        let index = row.number(column)?.to_string();
        let unknown = || row.error(&format!("has {index} as `{column}`, and the bus table has no such index"));
        self.buses.position(&index).ok_or_else(unknown)
    }

    fn is_live(&self, bus: usize) -> bool {
        self.grid.buses[bus].kind != BusKind::Isolated
    }

    fn kv(&self, bus: usize) -> f64 {
        self.grid.buses[bus].base_kv
    }

    fn base_ohms(&self, bus: usize) -> f64 {
        self.kv(bus).powi(2) / self.grid.base_mva
    }

    /// The site of a row at the bus of its `bus` column.
    fn site(&mut self, family: DeviceGroup, row: Row) -> Read<Site> {
        self.site_at(family, row, self.bus(row, "bus")?)
    }

    fn site_at(&mut self, family: DeviceGroup, row: Row, bus: usize) -> Read<Site> {
        let on = in_service(row)? && self.is_live(bus);
        let site = self.sites[family as usize].site(row.span(), self.grid.buses[bus].number, None, on);
        Ok(Site { uid: uid(row), name: row.text("name").trim().into(), ..site })
    }

    /// A branch with its names, closed if the row is in service.
    fn branch(&mut self, kind: BranchKind, row: Row, ends: [usize; 2]) -> Read<Branch> {
        let [from, to] = ends.map(|bus| self.grid.buses[bus].number);
        let circuit = self.circuits.next((from.min(to), from.max(to)), None);
        Ok(Branch {
            uid: uid(row),
            name: row.text("name").trim().into(),
            closed: in_service(row)?,
            ..Branch::new(row.span(), kind, from, to, circuit)
        })
    }

    /// Adds a node inside the device of `row`, at the voltage level of `host`, and returns its place.
    fn inner_bus(&mut self, row: Row, host: usize, live: bool) -> usize {
        let own = &self.grid.buses[..];
        // Inner buses come last and count upwards, so only the first needs a search.
        let last = own.last().filter(|bus| bus.internal).or_else(|| own.iter().max_by_key(|bus| bus.number));
        let bus = Bus {
            uid: uid(row),
            name: row.text("name").trim().into(),
            kind: if live { BusKind::Load } else { BusKind::Isolated },
            zone: own[host].zone,
            internal: true,
            ..Bus::new(row.span(), last.map_or(1, |bus| bus.number + 1), self.kv(host))
        };
        self.grid.buses.push(bus);
        self.grid.buses.len() - 1
    }

    fn unread_tables(&mut self) -> Read<()> {
        for name in self.net.table_names().filter(|name| !AT_BUSES.contains(name) && !name.starts_with("res_")) {
            if CONVERTERS.contains(&name) {
                for row in self.net.table(name)?.rows() {
                    if in_service(row)? {
                        return Err(check::unsupported(
                            &format!("{}, a converter of a DC grid,", row.title()),
                            row.span(),
                        ));
                    }
                }
            } else if let Ok(table) = self.net.table(name)
                && table.has("in_service")
                && ["bus", "from_bus", "hv_bus"].iter().any(|column| table.has(column))
            {
                for row in table.rows().filter(|row| in_service(*row).unwrap_or(true)) {
                    self.remarks.add(row, "this looks like equipment, but of an unknown kind, and is left out");
                }
            }
        }
        Ok(())
    }

    /// `runpp` runs no controller unless it is asked to. One on a tap changer shows that it moves on load.
    fn controllers(&mut self) -> Read<()> {
        for row in self.net.list("controller")?.rows() {
            if !in_service(row)? {
                continue;
            }
            self.remarks.add(row, "controllers are not run; taps and set-points stay as the file has them");
            let Some(object) = row.cell("object") else { continue };
            if object["_class"].as_str().is_some_and(|class| class.ends_with("TapControl")) {
                let fields = json::unwrapped(object.clone());
                let field = |names: [&str; 2]| names.iter().find_map(|name| fields.get(name)).cloned();
                let table = field(["element", "trafotable"]).unwrap_or_default();
                let indices = field(["element_index", "tid"]).map(json::unwrapped).unwrap_or_default();
                for index in indices.as_array().cloned().unwrap_or_else(|| vec![indices.clone()]) {
                    self.tap_controlled.insert(format!("{}_{}", table.as_str().unwrap_or(""), json::unwrapped(index)));
                }
            }
        }
        Ok(())
    }
}
