//! Reads the graph from the library's sheets, and holds it to the buses of the model.

use super::earths::{Earth, Paths};
use super::layout::{Bus, Busbar, Equipment, Feed, Layout, Level, Port, Switch};
use crate::contract::{
    AliasRow, BusRow, BusbarRow, ConsentRow, EarthRow, EquipmentRow, LevelRow, PortRow, Record, SupplyRow, SwitchRow,
    TerminalRow, UnloadableRow,
};
use crate::diagnostic::{Diagnostic, Fault};
use crate::model::Model;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

/// The position of each instance of some kind, by its name.
pub struct Places(FxHashMap<String, usize>);

impl Places {
    pub fn new<'a>(names: impl Iterator<Item = &'a String>) -> Places {
        Places(names.cloned().zip(0..).collect())
    }

    pub fn of(&self, name: &str) -> Result<usize, Fault> {
        self.0.get(name).copied().ok_or_else(|| Fault::bad_input(format!("{name} is not part of the network")))
    }
}

pub fn rows<T: Record>(model: &mut Model) -> Result<Vec<T>, Fault> {
    model.evaluate(|evaluator| evaluator.records())
}

impl Layout {
    pub fn read(model: &mut Model) -> Result<Layout, Fault> {
        let mut layout = Layout::default();
        let equipment = layout.read_equipment(model)?;
        if super::has_switchgear(model.evaluator.program) {
            layout.read_switchgear(model, &equipment)?;
            super::interlock::read(&mut layout, model)?;
            layout.helper_prices = Some(model.evaluate(|evaluator| evaluator.record())?);
        }
        layout.place_other_ports();
        layout.find_live();
        layout.check_buses()?;
        layout.paths = Paths::new(&layout);
        Ok(layout)
    }

    fn read_equipment(&mut self, model: &mut Model) -> Result<Places, Fault> {
        let bus = |row: BusRow| Bus { instance: row.bus, number: row.number as u64, in_service: row.in_service };
        self.buses = rows(model)?.into_iter().map(bus).collect();
        let equipment = |row: EquipmentRow| Equipment {
            instance: row.equipment,
            key: row.key,
            id: row.id,
            kind: row.kind,
            in_service: row.in_service,
            is_available: row.in_service,
            is_link: row.is_link,
            closed: row.closed,
            conducts: row.closed && row.in_service,
            is_passive: row.passive,
            needs_supply: true,
            ..Equipment::default()
        };
        self.equipment = rows(model)?.into_iter().map(equipment).collect();
        let buses = Places::new(self.buses.iter().map(|bus| &bus.instance));
        let places = Places::new(self.equipment.iter().map(|equipment| &equipment.instance));
        for PortRow { equipment, end, bus, follower } in rows(model)? {
            let (equipment, bus) = (places.of(&equipment)?, buses.of(&bus)?);
            self.equipment[equipment].ports.push(self.ports.len());
            self.ports.push(Port { equipment, end, bus, follower, ..Port::default() });
        }
        for AliasRow { equipment, name } in rows(model)? {
            self.equipment[places.of(&equipment)?].aliases.push(name);
        }
        Ok(places)
    }

    fn read_switchgear(&mut self, model: &mut Model, equipment: &Places) -> Result<(), Fault> {
        let levels: Vec<LevelRow> = rows(model)?;
        let places = Places::new(levels.iter().map(|row| &row.level));
        self.levels =
            levels.into_iter().map(|LevelRow { id, substation, kv, .. }| Level { id, substation, kv }).collect();
        let mut nodes = IndexSet::new();
        let mut place = |level: &str, node: String| Ok::<_, Fault>(nodes.insert_full((places.of(level)?, node)).0);
        for BusbarRow { busbar, id, level, node, row, section } in rows(model)? {
            self.busbars.push(Busbar {
                instance: busbar,
                id,
                node: place(&level, node)?,
                row: row as u32,
                section: section as u32,
            });
        }
        for row in rows::<SwitchRow>(model)? {
            self.switches.push(Switch {
                instance: row.device,
                id: row.id,
                name: row.name,
                kind: row.kind,
                level: places.of(&row.level)?,
                ends: [place(&row.level, row.from)?, place(&row.level, row.to)?],
                closed: row.closed,
                breaks_current: row.breaks_current,
                isolates: row.isolates,
                is_fictitious: row.fictitious,
                may_help: row.may_help,
                interlocks: Vec::new(),
            });
        }
        for EarthRow { id, level, node } in rows(model)? {
            self.earths.push(Earth { id, node: place(&level, node)? });
        }
        for TerminalRow { terminal, equipment: owner, end, level, node } in rows(model)? {
            // Equipment of the user's own kinds is unknown while it is out of service.
            let Ok(ports) = equipment.of(&owner).map(|owner| &self.equipment[owner].ports) else { continue };
            match ports.iter().find(|&&port| self.ports[port].end == end).map(|&port| &mut self.ports[port]) {
                Some(port) if !port.is_placed => {
                    (port.is_placed, port.vertex, port.terminal) = (true, place(&level, node)?, terminal)
                }
                Some(_) => return Err(Fault::bad_input(format!("{owner} has two terminals at `{end}`"))),
                None => return Err(Fault::bad_input(format!("`{end}` of {owner} is not a bus"))),
            }
        }
        for row in rows::<ConsentRow>(model)? {
            self.equipment[equipment.of(&row.equipment)?].needs_supply = false;
        }
        for row in model.evaluate(|evaluator| evaluator.records_if_declared::<UnloadableRow>())? {
            self.equipment[equipment.of(&row.equipment)?].can_unload = true;
        }
        for row in rows::<SupplyRow>(model)? {
            let served = &mut self.equipment[equipment.of(&row.equipment)?];
            served.megawatts = Some(row.mw);
            served.feed = match (row.outside, row.energises) {
                (true, _) => Feed::Outside,
                (false, true) => Feed::Source,
                (false, false) => Feed::None,
            };
        }
        self.nodes = nodes.into_iter().map(|(level, _)| level).collect();
        Ok(())
    }

    /// A port with no terminal goes with the terminals at its bus, if there are any.
    fn place_other_ports(&mut self) {
        let mut vertices: Vec<usize> = (0..self.buses.len()).map(|bus| self.nodes.len() + bus).collect();
        for port in self.ports.iter().filter(|port| port.is_placed && self.is_working(port)) {
            vertices[port.bus] = port.vertex;
        }
        self.ports.iter_mut().filter(|port| !port.is_placed).for_each(|port| port.vertex = vertices[port.bus]);
    }

    fn find_live(&mut self) {
        let parts = self.parts(&self.start(), |_| true);
        let working = self.ports.iter().filter(|port| self.is_working(port)).map(|port| port.vertex);
        self.starts_live = self.joined_to(&parts, working);
        for equipment in &mut self.equipment {
            let mut ports = equipment.ports.iter().map(|&port| &self.ports[port]);
            if ports.clone().all(|port| !self.starts_live[port.vertex]) {
                equipment.is_available = true;
                equipment.conducts = equipment.is_link && (equipment.closed || ports.all(|port| port.is_placed));
            }
        }
    }

    /// The switches and the buses must tell the same story, or a plan would be made for another grid.
    fn check_buses(&self) -> Result<(), Diagnostic> {
        let sets = self.sets(&self.start(), |_| true);
        let (mut by_set, mut by_bus) = (FxHashMap::default(), FxHashMap::default());
        for port in self.ports.iter().filter(|port| port.is_placed && self.is_working(port)) {
            let name = |port: &Port| &self.equipment[port.equipment].instance;
            let bus = |port: &Port| self.buses[port.bus].number;
            let joined: &Port = by_set.entry(sets.of(port.vertex)).or_insert(port);
            let beside: &Port = by_bus.entry(port.bus).or_insert(port);
            let fault = if joined.bus != port.bus {
                let (first, second) = (bus(joined), bus(port));
                format!(
                    "{} and {} are at buses {first} and {second}, but closed switches join them",
                    name(joined),
                    name(port)
                )
            } else if sets.of(beside.vertex) != sets.of(port.vertex) {
                format!(
                    "{} and {} are both at bus {}, but no closed switches join them",
                    name(beside),
                    name(port),
                    bus(port)
                )
            } else {
                continue;
            };
            let level = &self.levels[self.nodes[port.vertex]].id;
            return Err(Diagnostic::error(format!("in voltage level {level}, {fault}"))
                .hint("each set of nodes that closed switches join at the start is one bus"));
        }
        Ok(())
    }
}
