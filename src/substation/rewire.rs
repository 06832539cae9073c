//! Writes a sequence of operations as .btt text, which turns the bus-branch model into one that can follow it.

use super::dead::{self, Edge};
use super::jobs::{self, Task};
use super::ties::{self, Ties};
use crate::diagnostic::Diagnostic;
use crate::partition::Partition;
use crate::switchgear::layout::{Layout, Port};
use crate::switchgear::supply::Supply;
use crate::switchgear::yard::{Yard, yards};
use crate::syntax::quoted;
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Rewiring {
    pub text: String,
    pub operations: Vec<Placed>,
}

/// An operation as the model has it.
#[derive(Clone)]
pub struct Placed {
    pub yard: usize,
    /// Its key in the model, if it changes flows.
    pub episode: Option<String>,
    pub task: Option<Task>,
}

struct Writer<'l> {
    layout: &'l Layout,
    text: String,
    next_number: u64,
    keys: FxHashSet<String>,
    /// The bus of each port, as the text names it.
    buses: Vec<String>,
    edges: Vec<Edge>,
}

pub fn rewire(layout: &Layout, sequence: &[usize]) -> Result<Rewiring, Diagnostic> {
    let supply = Supply::new(layout, &layout.after(sequence));
    let mut yards = yards(layout, sequence.iter().copied());
    let is_active = ever_live_ports(layout, &yards, sequence, &supply);
    // The far end of a line that comes to life needs a bus too.
    for port in layout.ports.iter().zip(&is_active).filter_map(|(port, &is_active)| is_active.then_some(port)) {
        if port.is_placed
            && !layout.starts_live[port.vertex]
            && yards.iter().all(|y| y.local_node(port.vertex).is_none())
        {
            yards.push(Yard::new(layout, vec![layout.nodes[port.vertex]]));
        }
    }
    let mut writer = Writer {
        layout,
        text: "set works_switchgear = true\n".into(),
        next_number: layout.buses.iter().map(|bus| bus.number).max().unwrap_or(0) + 1,
        keys: FxHashSet::default(),
        buses: layout.ports.iter().map(|port| layout.buses[port.bus].instance.clone()).collect(),
        edges: Vec::new(),
    };
    let switched = jobs::switched_equipment(layout, sequence);
    let placed = |task| Placed { yard: 0, episode: None, task };
    let (start, mut operations) =
        (layout.start(), Vec::from_iter(jobs::tasks(layout, sequence, &switched).into_iter().map(placed)));
    let mut joins = layout.closed_switches(&start, |level| yards.iter().all(|yard| !yard.levels.contains(&level)));
    let (mut arrangements, mut phases) = (indexmap::IndexSet::new(), Vec::new());
    for (index, yard) in yards.iter().enumerate() {
        let own = sequence.iter().enumerate().filter_map(|(at, &switch)| Some((at, yard.local_switch(switch)?)));
        let (places, switches): (Vec<usize>, Vec<usize>) = own.unzip();
        let ports: Vec<_> = yard.ports.iter().copied().filter(|&(port, _)| is_active[port]).collect();
        let ties = Ties::new(yard, &yard.own(&start), &switches, &ports, &yard.surroundings(&start, &supply));
        writer.split_buses(yard, &ties)?;
        arrangements.extend(arrangements_of(yard, &switches, &ties));
        places.iter().for_each(|&at| operations[at].yard = index);
        let keys = writer.operations(yard, &ties);
        phases.extend(super::phases::phases_of(yard, &switches, &ties, &keys));
        for (event, key) in ties.events.iter().zip(keys) {
            let operation = &mut operations[places[event.place]];
            if let Some(Task { job, .. }) = operation.task {
                writer.line(format!("set operation[{}].job = {job}", quoted(&key)));
            }
            operation.episode = Some(key);
        }
        let pairs = ties.groups.iter().flat_map(|group| group.windows(2));
        joins.extend(pairs.map(|pair| (yard.nodes[pair[0].1], yard.nodes[pair[1].1])));
    }
    writer.line(format!("set arrangements = [{}]", Vec::from_iter(arrangements).join(", ")));
    writer.line(format!("set phases = [{}]", phases.join(", ")));
    writer.revive(&is_active);
    writer.hand_over(sequence, &switched, &supply);
    let islands = Partition::new(layout.links().chain(joins), layout.vertices());
    let parts = dead::Parts { layout, supply: &supply, islands, edges: &writer.edges, buses: &writer.buses, is_active };
    let dead = parts.text(sequence)?;
    Ok(Rewiring { text: writer.text + &dead, operations })
}

/// For each level and each state that it may pass through, the list of its switches that are not as they start.
fn arrangements_of(yard: &Yard, sequence: &[usize], ties: &Ties) -> Vec<String> {
    let start = yard.own(&yard.layout.start());
    let in_turn = sequence.iter().scan(start.clone(), |closed, &switch| {
        closed[switch] ^= true;
        Some(closed.clone())
    });
    let in_any_order = if ties.is_ordered { Vec::new() } else { ties::subsets(&ties.events).collect() };
    let lists = in_turn.chain(in_any_order).flat_map(|closed| {
        let start = &start;
        yard.levels.iter().map(move |&level| {
            let worked = (0..closed.len()).filter(|&at| closed[at] != start[at] && yard.switch(at).level == level);
            worked.map(|at| yard.switch(at).instance.as_str()).collect::<Vec<_>>().join(", ")
        })
    });
    lists.filter(|list| !list.is_empty()).map(|list| format!("[{list}]")).collect()
}

/// The ports that some order of the yards' operations may energise.
fn ever_live_ports(layout: &Layout, yards: &[Yard], sequence: &[usize], supply: &Supply) -> Vec<bool> {
    let is_available = |port: usize| layout.equipment[layout.ports[port].equipment].is_available;
    let mut joins = layout.closed_switches(&layout.start(), |level| yards.iter().all(|y| !y.levels.contains(&level)));
    for yard in yards {
        let mut closed = yard.own(&layout.start());
        for switch in [None].into_iter().chain(sequence.iter().filter_map(|&s| yard.local_switch(s)).map(Some)) {
            switch.into_iter().for_each(|switch| closed[switch] ^= true);
            let (sets, mut firsts) = (yard.sets(&closed, None), FxHashMap::default());
            for &(_, node) in yard.ports.iter().filter(|(port, _)| is_available(*port)) {
                joins.push((yard.nodes[node], yard.nodes[*firsts.entry(sets.of(node)).or_insert(node)]));
            }
        }
    }
    let parts = Partition::new(layout.links().chain(joins), layout.vertices());
    let live = layout.joined_to(&parts, supply.roots.iter().copied());
    let is_active = |port: &Port| {
        let equipment = &layout.equipment[port.equipment];
        let is_whole = equipment.in_service || equipment.ports.iter().all(|&other| live[layout.ports[other].vertex]);
        equipment.is_available && live[port.vertex] && is_whole
    };
    layout.ports.iter().map(is_active).collect()
}

impl Writer<'_> {
    fn line(&mut self, line: String) {
        self.text += &(line + "\n");
    }

    fn unused_key(&mut self, wanted: &str) -> String {
        let mut keys = [wanted.to_owned()].into_iter().chain((2..).map(|count| format!("{wanted} ({count})")));
        keys.find(|key| self.keys.insert(key.clone())).unwrap_or_default()
    }

    fn new_bus(&mut self, key: &str, whole: &str, is_internal: bool) -> String {
        let (bus, number) = (format!("bus_part[{}]", quoted(&self.unused_key(key))), self.next_number);
        self.next_number += 1;
        self.line(format!("{bus} = BusPart {{ number: {number}, whole: {whole}, internal: {is_internal} }}"));
        bus
    }

    /// Gives each group a bus. Of those at one bus, the group with its first source keeps it, and with it the
    /// bus's role in the power flow.
    fn split_buses(&mut self, yard: &Yard, ties: &Ties) -> Result<(), Diagnostic> {
        let layout = self.layout;
        let is_live = |port: usize| layout.starts_live[layout.ports[port].vertex];
        let mut keepers = FxHashMap::default();
        for (index, group) in ties.groups.iter().enumerate() {
            for &(port, _) in group.iter().filter(|(port, _)| is_live(*port)) {
                let is_source = !layout.equipment[layout.ports[port].equipment].is_passive;
                let merit = (is_source.then_some(std::cmp::Reverse(port)), group.len(), index);
                let holder = keepers.entry(layout.ports[port].bus).or_insert(merit);
                *holder = merit.max(*holder);
            }
        }
        for (index, group) in ties.groups.iter().enumerate() {
            let (port, bus) = (&layout.ports[group[0].0], layout.ports[group[0].0].bus);
            if is_live(group[0].0) && keepers[&bus].2 == index {
                continue;
            }
            let is_stray = |other: &&Port| other.bus == bus && !other.is_placed && layout.is_working(other);
            if let Some(stray) = layout.ports.iter().find(is_stray).filter(|_| is_live(group[0].0)) {
                let (name, level) = (&layout.equipment[stray.equipment].instance, yard.name());
                return Err(Diagnostic::error(format!(
                    "the bus of {name} is split, but it has no terminal in {level}"
                ))
                .hint("add a `Terminal` that says at which node it is attached"));
            }
            // A dead bus has no voltage for the power flow to start from.
            let level = layout.nodes[port.vertex];
            let neighbour = yard.ports.iter().map(|&(other, _)| &layout.ports[other]).find(|other| {
                !layout.buses[bus].in_service && layout.nodes[other.vertex] == level && layout.is_working(other)
            });
            let whole = &layout.buses[neighbour.map_or(bus, |other| other.bus)].instance;
            let key = format!("{} at {}", layout.levels[level].id, layout.equipment[port.equipment].id);
            let part = self.new_bus(&key, whole, false);
            group.iter().for_each(|&(port, _)| self.move_port(port, &part));
        }
        Ok(())
    }

    fn move_port(&mut self, port: usize, bus: &str) {
        let layout = self.layout;
        let (equipment, end) = (&layout.equipment[layout.ports[port].equipment].instance, &layout.ports[port].end);
        self.line(format!(
            "set e.former_names = e.former_names + names_by_bus(e) for e in [{equipment}] if has(e, \"former_names\")"
        ));
        self.line(format!("set {equipment}.{end} = {bus}"));
        if !layout.ports[port].follower.is_empty() {
            self.line(format!("set {} = {bus}", layout.ports[port].follower));
        }
        self.buses[port] = bus.into();
    }

    /// Writes each event with its ties, and returns the events' keys.
    fn operations(&mut self, yard: &Yard, ties: &Ties) -> Vec<String> {
        let keys: Vec<String> =
            ties.events.iter().map(|event| self.unused_key(&yard.switch(event.switch).id)).collect();
        let names: Vec<String> = keys.iter().map(|key| format!("operation[{}]", quoted(key))).collect();
        let mut poles = vec![Vec::new(); keys.len()];
        for tie in &ties.ties {
            let [(first, node), (last, _)] = tie.groups.map(|group| ties.groups[group][0]);
            let mut chain = vec![self.buses[first].clone(), self.buses[last].clone()];
            if let [event, _] = tie.events[..] {
                let middle = self.new_bus(&format!("beside {}", keys[event]), &chain[0], true);
                chain.insert(1, middle);
            }
            for (&index, pair) in tie.events.iter().zip(chain.windows(2)) {
                let event = &ties.events[index];
                let is_forward = event.sets.of(node) == event.sets.of(yard.ends[event.switch][0]);
                let (from, to) = if is_forward { (&pair[0], &pair[1]) } else { (&pair[1], &pair[0]) };
                poles[index].push(format!("from: {from}, to: {to}"));
            }
            let middle = (chain.len() > 2).then(|| chain[1].clone());
            let operations = tie.events.iter().map(|&event| names[event].clone()).collect();
            self.edges.push(Edge { ports: [first, last], operations, middle });
        }
        for (index, (event, poles)) in ties.events.iter().zip(poles).enumerate() {
            let (name, device, closed) =
                (&names[index], &yard.switch(event.switch).instance, event.closed[event.switch]);
            let previous = index.checked_sub(1).filter(|_| ties.is_ordered).map_or("none", |index| &names[index]);
            let side = quoted(&side(yard, &event.sets, yard.ends[event.switch][0]));
            let fields = format!("device: {device}, closed: {closed}, previous: {previous}, side: {side}");
            self.line(format!("{name} = Operation {{ {}, {fields} }}", poles[0]));
            for ends in &poles[1..] {
                let key = quoted(&self.unused_key(&format!("pole of {}", keys[index])));
                self.line(format!("pole[{key}] = Pole {{ {ends}, operation: {name} }}"));
            }
        }
        keys
    }

    /// Brings into the network what is dead at the start and energised later.
    fn revive(&mut self, is_active: &[bool]) {
        let layout = self.layout;
        let mut lines = indexmap::IndexSet::new();
        for (at, port) in
            layout.ports.iter().enumerate().filter(|(at, port)| is_active[*at] && !layout.starts_live[port.vertex])
        {
            let equipment = &layout.equipment[port.equipment];
            lines.insert(format!("set {}.in_service = true", self.buses[at]));
            lines.insert(format!("set {}.in_service = true", equipment.instance));
            lines.extend(equipment.conducts.then(|| format!("set {}.closed = true", equipment.instance)));
        }
        lines.into_iter().for_each(|line| self.line(line));
    }

    /// Has the library unload each unit that is parted from the grid, and load each that is joined to it.
    fn hand_over(&mut self, sequence: &[usize], switched: &IndexSet<usize>, supply: &Supply) {
        let layout = self.layout;
        let ends_live = supply.live(layout, &layout.after(sequence));
        for port in &layout.ports {
            let (equipment, starts_live) = (&layout.equipment[port.equipment], layout.starts_live[port.vertex]);
            let is_moved = switched.contains(&port.equipment) || equipment.is_reversed && starts_live;
            if !(is_moved && equipment.can_unload && equipment.is_available) {
                continue;
            }
            let (unit, ends_live) = (&equipment.instance, ends_live[port.vertex]);
            self.line(format!("handover[{}] = Handover {{ unit: {unit}, ends_live: {ends_live} }}", port.equipment));
            self.line(format!("set {unit}.is_handed_over = true"));
            if !starts_live {
                // It has no part in the power flow.
                self.line(format!("set {unit}.rejoins = true; set {unit}.regulates_on_return = {unit}.regulating"));
                self.line(format!("set {unit}.regulating = false; set {unit}.q_start = 0"));
                self.line(format!("set g.slack_share = 0 for g in [{unit}] if g is Generator"));
            }
        }
    }
}

/// The busbar that is joined to a node, or else the equipment.
fn side(yard: &Yard, sets: &Partition, node: usize) -> String {
    let layout = yard.layout;
    let is_joined = |other: usize| sets.of(other) == sets.of(node);
    let busbar = layout.busbars.iter().find(|busbar| yard.local_node(busbar.node).is_some_and(is_joined));
    let port = yard.ports.iter().find(|(_, other)| is_joined(*other));
    let equipment = port.map(|&(port, _)| layout.title(layout.ports[port].equipment));
    busbar.map(|busbar| format!("busbar {}", busbar.id)).or(equipment).unwrap_or_default()
}
