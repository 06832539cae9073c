//! Prints switchgear as .btt tables.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::{End, SwitchKind, Switchgear, Terminal};
use crate::{
    import::{grid::Grid, table::TableWriter, write::number},
    partition::Partition,
    syntax::quoted,
};

/// How the tables name nodes. Linked nodes are one, and so are voltage levels that a switch joins.
struct Places<'g> {
    gear: &'g Switchgear,
    positions: FxHashMap<u64, usize>,
    nodes: Partition,
    levels: Partition,
}

impl<'g> Places<'g> {
    fn new(gear: &'g Switchgear) -> Places<'g> {
        let positions: FxHashMap<u64, usize> = gear.nodes.iter().map(|node| node.number).zip(0..).collect();
        let pair = |(from, to): (u64, u64)| Some((*positions.get(&from)?, *positions.get(&to)?));
        let nodes = Partition::new(gear.links.iter().copied().filter_map(pair), gear.nodes.len());
        let joined = gear.switches.iter().map(|switch| (switch.from, switch.to)).chain(gear.links.iter().copied());
        let joined = joined.filter_map(pair).map(|(from, to)| (gear.nodes[from].level, gear.nodes[to].level));
        let levels = Partition::new(joined, gear.levels.len());
        Places { gear, positions, nodes, levels }
    }

    fn node(&self, number: u64) -> String {
        self.positions.get(&number).map_or(number, |&at| self.gear.nodes[self.nodes.of(at)].number).to_string()
    }

    fn level(&self, number: u64) -> String {
        let level = self.positions.get(&number).map(|&at| self.levels.of(self.gear.nodes[at].level));
        quoted(level.map_or("", |level| &self.gear.levels[level].id))
    }
}

pub fn tables(grid: &Grid) -> String {
    let gear = &grid.switchgear;
    if gear.levels.is_empty() {
        return String::new();
    }
    let places = Places::new(gear);
    let levels = TableWriter::new(&gear.levels)
        .column("id", |level| quoted(&level.id))
        .column("substation", |level| quoted(&level.substation))
        .column("nominal_kv [kV]", |level| number(level.nominal_kv))
        .fault_data(|level| &level.fault_data)
        .print("voltage_level: VoltageLevel");
    let busbars = TableWriter::new(&gear.busbars)
        .column("id", |busbar| quoted(&busbar.id))
        .column("level [voltage_level]", |busbar| places.level(busbar.node))
        .column("node", |busbar| places.node(busbar.node))
        .unless("row", "0", |busbar| busbar.position.unwrap_or_default().0.to_string())
        .unless("section", "0", |busbar| busbar.position.unwrap_or_default().1.to_string())
        .fault_data(|busbar| &busbar.fault_data)
        .print("busbar: BusbarSection");
    let earths = TableWriter::new(&gear.earths)
        .column("id", |earth| quoted(&earth.id))
        .column("level [voltage_level]", |earth| places.level(earth.node))
        .column("node", |earth| places.node(earth.node))
        .print("earth: Earth");
    format!("\nimport std.substations\n{levels}{busbars}{}{earths}{}", switches(&places), terminals(grid, &places))
}

fn switches(places: &Places) -> String {
    let kinds = [
        (SwitchKind::Breaker, "Breaker"),
        (SwitchKind::LoadBreakSwitch, "LoadBreakSwitch"),
        (SwitchKind::Disconnector, "Disconnector"),
        (SwitchKind::Earthing, "EarthingSwitch"),
    ];
    let table = |(kind, component): (SwitchKind, &str)| {
        let rows: Vec<_> = places.gear.switches.iter().filter(|switch| switch.kind == kind).collect();
        TableWriter::new(&rows)
            .column("id", |switch| quoted(&switch.id))
            .column("level [voltage_level]", |switch| places.level(switch.from))
            .column("from", |switch| places.node(switch.from))
            .column("to", |switch| places.node(switch.to))
            .column("closed", |switch| switch.closed.to_string())
            .unless("name", "\"\"", |switch| quoted(&switch.name))
            .unless("fictitious", "false", |switch| switch.fictitious.to_string())
            .unless("was_closed", "false", |switch| switch.was_closed.to_string())
            .unless("locked", "false", |switch| switch.lock.is_some().to_string())
            .sparse("lock_reason", |switch| switch.lock.as_deref().map(quoted))
            .optional("breaking_current [A]", |switch| switch.breaking_current)
            .fault_data(|switch| &switch.fault_data)
            .print(&format!("switchgear: {component}"))
    };
    kinds.map(table).concat()
}

fn terminals(grid: &Grid, places: &Places) -> String {
    let mut by_family: IndexMap<&str, Vec<_>> = IndexMap::new();
    for (count, &Terminal { node, end }) in (1..).zip(&grid.switchgear.terminals) {
        let (family, key, port) = match end {
            End::Generator(at) => ("generator", grid.generators[at].site.key(), "bus"),
            End::Load(at) => ("load", grid.loads[at].site.key(), "bus"),
            End::Shunt(at) => ("shunt", grid.shunts[at].site.key(), "bus"),
            End::From(at) => ("line", grid.branches[at].key(), "from"),
            End::To(at) => ("line", grid.branches[at].key(), "to"),
            End::Compensator(at) => ("compensator", grid.compensators[at].site.key(), "bus"),
            End::Motor(at) => ("induction_machine", grid.motors[at].site.key(), "bus"),
            End::Converter(at, side) => {
                ("dc_terminal", format!("{}:{}", grid.links[at].ends[side].bus, grid.links[at].key()), "bus")
            }
        };
        by_family.entry(family).or_default().push((count, node, key, port));
    }
    let table = |(family, rows): (&str, Vec<(usize, u64, String, &str)>)| {
        TableWriter::new(&rows)
            .column("id", |(count, ..)| count.to_string())
            .column("level [voltage_level]", |&(_, node, ..)| places.level(node))
            .column("node", |&(_, node, ..)| places.node(node))
            .column(&format!("equipment [{family}]"), |(_, _, key, _)| quoted(key))
            .unless("end", "\"bus\"", |(.., port)| quoted(port))
            .print("terminal: Terminal")
    };
    by_family.into_iter().map(table).collect()
}
