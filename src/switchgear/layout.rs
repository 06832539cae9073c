//! The grid as a graph, read from the library's sheets. Its vertices are the nodes of substations, then the buses.

use super::earths::{Earth, Paths};
use super::interlock::Interlock;
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::Switchings;
use crate::ir::{Cell, Sheet};
use crate::load::Program;
use crate::model::Model;
use crate::optimise::solve::Settings;
use crate::partition::Partition;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

pub struct Level {
    pub id: String,
    pub substation: String,
    pub kv: f64,
}

pub struct Switch {
    /// As .btt text names it.
    pub instance: String,
    pub id: String,
    pub name: String,
    pub kind: String,
    pub level: usize,
    pub ends: [usize; 2],
    pub closed: bool,
    pub breaks_current: bool,
    /// Whether it is a gap to work behind while it is open.
    pub isolates: bool,
    pub is_fictitious: bool,
    pub may_help: bool,
    pub interlocks: Vec<usize>,
}

pub struct Busbar {
    pub id: String,
    pub node: usize,
    pub row: u32,
    pub section: u32,
}

pub struct Bus {
    pub instance: String,
    pub number: u64,
    pub in_service: bool,
}

/// Whether equipment can energise what it is joined to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Feed {
    None,
    Source,
    /// It stands for something beyond the model, which may be live whatever the model shows.
    Outside,
}

pub struct Equipment {
    pub instance: String,
    pub key: String,
    pub id: String,
    pub kind: String,
    pub aliases: Vec<String>,
    pub ports: Vec<usize>,
    pub in_service: bool,
    /// In service, or out of it only because it is dead.
    pub is_available: bool,
    /// Whether it joins its ports while it is closed.
    pub is_link: bool,
    pub closed: bool,
    /// Whether it joins its ports whenever switches energise it.
    pub conducts: bool,
    pub is_passive: bool,
    pub needs_supply: bool,
    pub feed: Feed,
    /// What is lost while it is cut off. None for what neither draws nor delivers power.
    pub megawatts: Option<f64>,
}

pub struct Port {
    pub equipment: usize,
    pub end: String,
    pub bus: usize,
    /// A parameter that must name the same bus, or nothing.
    pub follower: String,
    /// Whether a terminal places it at a node.
    pub is_placed: bool,
    pub vertex: usize,
}

#[derive(Default)]
pub struct Layout {
    pub levels: Vec<Level>,
    /// The level of each node.
    pub nodes: Vec<usize>,
    pub switches: Vec<Switch>,
    pub busbars: Vec<Busbar>,
    pub buses: Vec<Bus>,
    pub equipment: Vec<Equipment>,
    pub ports: Vec<Port>,
    pub interlocks: Vec<Interlock>,
    pub earths: Vec<Earth>,
    pub(super) paths: Paths,
    /// For each vertex, whether it is energised at the start.
    pub starts_live: Vec<bool>,
}

#[derive(Clone, Copy)]
pub struct Row<'s>(&'s Sheet, usize);

impl Row<'_> {
    pub fn text(self, column: &str) -> String {
        match self.0.cell(self.1, column) {
            Cell::Number(number) => number.to_string(),
            cell => cell.text().into(),
        }
    }

    pub fn number(self, column: &str) -> f64 {
        if let Cell::Number(number) = self.0.cell(self.1, column) { *number } else { 0.0 }
    }

    pub fn flag(self, column: &str) -> bool {
        self.number(column) != 0.0
    }

    /// The position of the instance that a cell names.
    pub fn find(self, column: &str, places: &Places) -> Result<usize, Fault> {
        let name = self.text(column);
        places.get(&name).copied().ok_or_else(|| Fault::bad_input(format!("{name} is not part of the network")))
    }
}

pub type Places = FxHashMap<String, usize>;

pub fn places<'a>(names: impl Iterator<Item = &'a String>) -> Places {
    names.cloned().zip(0..).collect()
}

pub fn read_rows<T>(
    model: &mut Model,
    sheet: &str,
    mut read: impl FnMut(Row) -> Result<T, Fault>,
) -> Result<Vec<T>, Fault> {
    let sheet = model.evaluate(|evaluator| evaluator.sheet(sheet))?;
    (0..sheet.rows.len()).map(|row| read(Row(&sheet, row))).collect()
}

impl Layout {
    /// The grid as its files have it, whatever its transition.
    pub fn of(program: &Program, settings: &Settings) -> Result<Layout, Fault> {
        Layout::read(&mut Model::compile(program, &Switchings::Instead(Vec::new()), settings)?)
    }

    pub fn read(model: &mut Model) -> Result<Layout, Fault> {
        let mut layout = Layout::default();
        let equipment = layout.read_equipment(model)?;
        if super::has_switchgear(model.evaluator.program) {
            layout.read_switchgear(model, &equipment)?;
            super::interlock::read(&mut layout, model)?;
        }
        layout.place_other_ports();
        layout.find_live();
        layout.check_buses()?;
        layout.paths = Paths::new(&layout);
        Ok(layout)
    }

    fn read_equipment(&mut self, model: &mut Model) -> Result<Places, Fault> {
        self.buses = read_rows(model, "bus_sheet", |row| {
            Ok(Bus {
                instance: row.text("bus"),
                number: row.number("number") as u64,
                in_service: row.flag("in_service"),
            })
        })?;
        self.equipment = read_rows(model, "equipment_sheet", |row| {
            Ok(Equipment {
                instance: row.text("equipment"),
                key: row.text("key"),
                id: row.text("id"),
                kind: row.text("kind"),
                aliases: Vec::new(),
                ports: Vec::new(),
                in_service: row.flag("in_service"),
                is_available: row.flag("in_service"),
                is_link: row.flag("is_link"),
                closed: row.flag("closed"),
                conducts: row.flag("closed") && row.flag("in_service"),
                is_passive: row.flag("passive"),
                needs_supply: true,
                feed: Feed::None,
                megawatts: None,
            })
        })?;
        let buses = places(self.buses.iter().map(|bus| &bus.instance));
        let equipment = places(self.equipment.iter().map(|equipment| &equipment.instance));
        self.ports = read_rows(model, "port_sheet", |row| {
            let (equipment, bus) = (row.find("equipment", &equipment)?, row.find("bus", &buses)?);
            Ok(Port {
                equipment,
                end: row.text("end"),
                bus,
                follower: row.text("follower"),
                is_placed: false,
                vertex: 0,
            })
        })?;
        self.ports.iter().enumerate().for_each(|(at, port)| self.equipment[port.equipment].ports.push(at));
        read_rows(model, "equipment_name_sheet", |row| {
            self.equipment[row.find("equipment", &equipment)?].aliases.push(row.text("name"));
            Ok(())
        })?;
        Ok(equipment)
    }

    fn read_switchgear(&mut self, model: &mut Model, equipment: &Places) -> Result<(), Fault> {
        let mut levels = Places::default();
        self.levels = read_rows(model, "level_sheet", |row| {
            levels.insert(row.text("level"), levels.len());
            Ok(Level { id: row.text("id"), substation: row.text("substation"), kv: row.number("kv") })
        })?;
        let mut nodes = IndexSet::new();
        let mut node = |row: Row, column: &str| -> Result<usize, Fault> {
            Ok(nodes.insert_full((row.find("level", &levels)?, row.text(column))).0)
        };
        self.busbars = read_rows(model, "busbar_sheet", |row| {
            let [row_number, section] = ["row", "section"].map(|column| row.number(column) as u32);
            Ok(Busbar { id: row.text("id"), node: node(row, "node")?, row: row_number, section })
        })?;
        self.switches = read_rows(model, "switch_sheet", |row| {
            Ok(Switch {
                instance: row.text("device"),
                id: row.text("id"),
                name: row.text("name"),
                kind: row.text("kind"),
                level: row.find("level", &levels)?,
                ends: [node(row, "from")?, node(row, "to")?],
                closed: row.flag("closed"),
                breaks_current: row.flag("breaks_current"),
                isolates: row.flag("isolates"),
                is_fictitious: row.flag("fictitious"),
                may_help: row.flag("may_help"),
                interlocks: Vec::new(),
            })
        })?;
        self.earths =
            read_rows(model, "earth_sheet", |row| Ok(Earth { id: row.text("id"), node: node(row, "node")? }))?;
        read_rows(model, "terminal_sheet", |row| {
            // Equipment of the user's own kinds is unknown while it is out of service.
            let Ok(owner) = row.find("equipment", equipment) else { return Ok(()) };
            let (owner, end) = (&self.equipment[owner], row.text("end"));
            match owner.ports.iter().find(|&&port| self.ports[port].end == end).map(|&port| &mut self.ports[port]) {
                Some(port) if !port.is_placed => (port.is_placed, port.vertex) = (true, node(row, "node")?),
                Some(_) => return Err(Fault::bad_input(format!("{} has two terminals at `{end}`", owner.instance))),
                None => return Err(Fault::bad_input(format!("`{end}` of {} is not a bus", owner.instance))),
            }
            Ok(())
        })?;
        read_rows(model, "consent_sheet", |row| {
            self.equipment[row.find("equipment", equipment)?].needs_supply = false;
            Ok(())
        })?;
        read_rows(model, "supply_sheet", |row| {
            let served = &mut self.equipment[row.find("equipment", equipment)?];
            served.megawatts = Some(row.number("mw"));
            served.feed = match (row.flag("outside"), row.flag("energises")) {
                (true, _) => Feed::Outside,
                (false, true) => Feed::Source,
                (false, false) => Feed::None,
            };
            Ok(())
        })?;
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

    /// Whether a port's equipment takes part in the power flow at the start.
    pub fn is_working(&self, port: &Port) -> bool {
        let equipment = &self.equipment[port.equipment];
        equipment.in_service && self.buses[port.bus].in_service && (equipment.closed || !equipment.is_link)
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

    pub fn start(&self) -> Vec<bool> {
        self.switches.iter().map(|switch| switch.closed).collect()
    }

    /// The positions after these switches are worked in turn.
    pub fn after(&self, sequence: &[usize]) -> Vec<bool> {
        let mut closed = self.start();
        sequence.iter().for_each(|&switch| closed[switch] ^= true);
        closed
    }

    /// The nodes at which these pieces of equipment have terminals.
    pub fn terminals(&self, pieces: &[usize]) -> Vec<usize> {
        let ports = pieces.iter().flat_map(|&piece| &self.equipment[piece].ports).map(|&port| &self.ports[port]);
        ports.filter(|port| port.is_placed).map(|port| port.vertex).collect()
    }

    pub fn level_of(&self, node: usize) -> &str {
        &self.levels[self.nodes[node]].id
    }

    pub fn vertices(&self) -> usize {
        self.nodes.len() + self.buses.len()
    }

    pub fn closed_switches(&self, closed: &[bool], in_level: impl Fn(usize) -> bool) -> Vec<(usize, usize)> {
        let closed = self.switches.iter().zip(closed).filter(|(switch, closed)| **closed && in_level(switch.level));
        closed.map(|(switch, _)| switch.ends.into()).collect()
    }

    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        let pairs = self.equipment.iter().filter(|link| link.conducts).flat_map(|link| link.ports.windows(2));
        pairs.map(|pair| (self.ports[pair[0]].vertex, self.ports[pair[1]].vertex))
    }

    /// The nodes that the closed switches of some levels join.
    pub fn sets(&self, closed: &[bool], in_level: impl Fn(usize) -> bool) -> Partition {
        Partition::new(self.closed_switches(closed, in_level), self.nodes.len())
    }

    /// What is joined by links, and by the closed switches of some levels.
    pub fn parts(&self, closed: &[bool], in_level: impl Fn(usize) -> bool) -> Partition {
        Partition::new(self.links().chain(self.closed_switches(closed, in_level)), self.vertices())
    }

    /// For each vertex, whether it is in a part with one of these.
    pub fn joined_to(&self, parts: &Partition, vertices: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut is_joined = vec![false; self.vertices()];
        vertices.into_iter().for_each(|vertex| is_joined[parts.of(vertex)] = true);
        (0..self.vertices()).map(|vertex| is_joined[parts.of(vertex)]).collect()
    }

    /// Equipment as a sentence names it.
    pub fn title(&self, equipment: usize) -> String {
        format!("{} {}", self.equipment[equipment].kind, self.equipment[equipment].id)
    }
}
