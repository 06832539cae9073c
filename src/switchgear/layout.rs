//! The grid as a graph. Its vertices are the nodes of substations, then the buses.

use super::earths::{Earth, Paths};
use super::interlock::Interlock;
use crate::contract::HelperPrices;
use crate::partition::Partition;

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
    pub instance: String,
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
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Feed {
    #[default]
    None,
    Source,
    /// It stands for something beyond the model, which may be live whatever the model shows.
    Outside,
}

#[derive(Default)]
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
    /// Whether it is a source that can be unloaded, and so parted from the grid.
    pub can_unload: bool,
    /// Whether the list is a way back from a plan that switches it off or on, and so must switch it again.
    pub is_reversed: bool,
    pub feed: Feed,
    /// What is lost while it is cut off. None for what neither draws nor delivers power.
    pub megawatts: Option<f64>,
}

#[derive(Default)]
pub struct Port {
    pub equipment: usize,
    pub end: String,
    pub bus: usize,
    /// A parameter that must name the same bus, or nothing.
    pub follower: String,
    /// Whether a terminal places it at a node, and that terminal's instance.
    pub is_placed: bool,
    pub terminal: String,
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
    /// The place in `Interlock::situations` of each [`Change`](super::interlock::Change).
    pub(super) situations: [usize; 5],
    /// None for a grid without switchgear.
    pub helper_prices: Option<HelperPrices>,
    pub earths: Vec<Earth>,
    pub(super) paths: Paths,
    /// For each vertex, whether it is energised at the start.
    pub starts_live: Vec<bool>,
}

impl Layout {
    /// Whether a port's equipment takes part in the power flow at the start.
    pub fn is_working(&self, port: &Port) -> bool {
        let equipment = &self.equipment[port.equipment];
        equipment.in_service && self.buses[port.bus].in_service && (equipment.closed || !equipment.is_link)
    }

    /// From now on these units are no source to an earth, since the order has them shut down before one goes on.
    pub fn shut_down(&mut self, equipment: impl IntoIterator<Item = usize>) {
        for unit in equipment {
            let unit = &mut self.equipment[unit];
            if unit.can_unload && unit.feed == Feed::Source {
                unit.feed = Feed::None;
            }
        }
        self.paths = Paths::new(self);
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
