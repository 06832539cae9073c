//! What a grid file says about short circuits. std.faults.data gives each datum its meaning, and typical values.

use super::{
    grid::{Bus, Grid},
    switchgear::Switchgear,
    table::TableWriter,
    write::number,
};
use crate::syntax::quoted;

/// Parameters of std.faults.data, each as a table's header has it, with a value in that unit.
#[derive(Clone, Default)]
pub struct FaultData(Vec<(&'static str, f64)>);

/// The header of a rating. It is the parameter of std.rules.fault_level.
pub const RATING: &str = "fault_rating [kA]";
/// The same for a rating that is stated as a peak current.
pub const PEAK_RATING: &str = "peak_fault_rating [kA]";

impl FaultData {
    /// Notes a datum, if the file has it.
    pub fn set(&mut self, header: &'static str, value: impl Into<Option<f64>>) {
        self.0.extend(value.into().filter(|value| value.is_finite()).map(|value| (header, value)));
    }

    /// The same for one that files fill with zero where it is not known.
    pub fn set_positive(&mut self, header: &'static str, value: impl Into<Option<f64>>) {
        self.set(header, value.into().filter(|&value| value > 0.0));
    }

    pub fn get(&self, header: &str) -> Option<f64> {
        self.0.iter().rev().find(|(other, _)| *other == header).map(|&(_, value)| value)
    }

    pub fn headers(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|&(header, _)| header)
    }
}

impl<T> TableWriter<'_, T> {
    /// Adds a column for each datum that any row has.
    pub fn fault_data(self, data: impl Fn(&T) -> &FaultData) -> Self {
        let headers: indexmap::IndexSet<_> = self.rows().iter().flat_map(|row| data(row).headers()).collect();
        headers.into_iter().fold(self, |table, header| table.sparse(header, |row| data(row).get(header).map(number)))
    }
}

/// The line that brings in what the grid's data need. A grid with ratings is held to them.
pub fn import(grid: &Grid) -> &'static str {
    let gear = &grid.switchgear;
    let sites = grid.generators.iter().map(|unit| &unit.site).chain(grid.motors.iter().map(|motor| &motor.site));
    let data = (sites.map(|site| &site.fault_data))
        .chain(grid.buses.iter().map(|bus| &bus.fault_data))
        .chain(grid.branches.iter().map(|branch| &branch.fault_data))
        .chain(gear.levels.iter().map(|level| &level.fault_data))
        .chain(gear.busbars.iter().map(|busbar| &busbar.fault_data))
        .chain(gear.switches.iter().map(|switch| &switch.fault_data));
    match data.flat_map(FaultData::headers).map(|header| header.contains("fault_rating")).max() {
        Some(true) => "import std.rules.fault_level\n",
        Some(false) => "import std.faults.data\n",
        None => "",
    }
}

/// Joins each generator of a power station unit to its transformer.
pub fn unit_transformers(grid: &Grid) -> String {
    let link = |(unit, transformer): &(String, String)| {
        let unit = grid.generators.iter().find(|other| other.site.uid == *unit)?;
        let transformer = grid.branches.iter().find(|other| other.uid == *transformer)?;
        let (unit, transformer) = (quoted(&unit.site.key()), quoted(&transformer.key()));
        Some(format!("set generator[{unit}].unit_transformer = line[{transformer}]\n"))
    };
    grid.unit_transformers.iter().filter_map(link).collect()
}

/// Hands the ratings of voltage levels and busbars to their buses, in a grid that keeps no switchgear.
pub fn rate_buses(gear: &Switchgear, buses: &mut [Bus]) {
    let levels = gear.nodes.iter().map(|node| (node.number, &gear.levels[node.level].fault_data));
    let all = levels.chain(gear.busbars.iter().map(|busbar| (busbar.node, &busbar.fault_data)));
    let rated: rustc_hash::FxHashMap<u64, &FaultData> = all.filter(|(_, data)| !data.0.is_empty()).collect();
    for bus in buses {
        bus.fault_data.0.extend(rated.get(&bus.number).into_iter().flat_map(|data| &data.0));
    }
}
