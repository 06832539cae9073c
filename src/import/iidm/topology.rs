//! Voltage levels, their nodes and switches, and the numbers of their buses.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use num_complex::Complex64;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Element, Outcome, Reader};
use crate::import::{
    grid::Bus,
    powsybl::{Fields, Label, Terminal},
    switchgear::{Busbar, Node, Switch, SwitchKind, VoltageLevel},
};

const SWITCH_KINDS: [&str; 3] = ["BREAKER", "DISCONNECTOR", "LOAD_BREAK_SWITCH"];

/// A node of a node-breaker level, or a bus of a bus-breaker one.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Place<'a> {
    Node(i64),
    Bus(&'a str),
}

/// Where the file puts a terminal.
struct Attachment<'a> {
    level: usize,
    place: Place<'a>,
    connected: bool,
}

/// The places of one voltage level. They are the network's nodes from `first` on.
struct Level<'a> {
    element: &'a Element,
    topology: &'a Element,
    places: IndexSet<Place<'a>>,
    first: u64,
}

impl<'a> Level<'a> {
    fn has_nodes(&self) -> bool {
        self.topology.kind == "nodeBreakerTopology"
    }

    fn position(&self, user: &Element, place: Place<'a>) -> Outcome<usize> {
        self.places.get_index_of(&place).ok_or_else(|| {
            let place = match place {
                Place::Node(node) => format!("node {node}"),
                Place::Bus(bus) => format!("bus `{bus}`"),
            };
            user.fault(format!("is at {place}, which voltage level {} does not have", self.element.id()))
        })
    }

    fn node(&self, user: &Element, place: Place<'a>) -> Outcome<u64> {
        Ok(self.first + self.position(user, place)? as u64)
    }

    /// The positions that a switch or an internal connection joins.
    fn ends(&self, joint: &'a Element) -> Outcome<[usize; 2]> {
        let end = |side: &str| self.position(joint, place(joint, side)?.0);
        Ok([end("1")?, end("2")?])
    }

    /// For each place, the one that stands for its bus. Released bus numbers follow from this choice: of two sets
    /// that are joined, that of the first end keeps its own.
    fn leaders(&self) -> Outcome<Vec<usize>> {
        let mut leaders: Vec<usize> = (0..self.places.len()).collect();
        let find = |leaders: &mut [usize], mut at: usize| {
            while leaders[at] != at {
                leaders[at] = leaders[leaders[at]];
                at = leaders[at];
            }
            at
        };
        for joint in self.topology.all("internalConnection").chain(self.topology.all("switch")) {
            let [first, second] = self.ends(joint)?.map(|end| find(&mut leaders, end));
            if !joint.is("open")? {
                leaders[second] = first;
            }
        }
        Ok((0..leaders.len()).map(|at| find(&mut leaders, at)).collect())
    }
}

/// Where one side of an element is, and whether it is connected there.
fn place<'a>(element: &'a Element, side: &str) -> Outcome<(Place<'a>, bool)> {
    if let Some(node) = element.optional_integer(&format!("node{side}"))? {
        return Ok((Place::Node(node), true));
    }
    let bus = element.get(&format!("bus{side}"));
    let found = bus.or(element.get(&format!("connectableBus{side}")));
    let found = found.ok_or_else(|| element.fault(format!("has neither `node{side}` nor `bus{side}`")))?;
    Ok((Place::Bus(found), bus.is_some()))
}

fn stored_nodes(bus: &Element) -> Outcome<Vec<Place<'_>>> {
    let node = |text: &String| {
        text.trim().parse().map(Place::Node).map_err(|_| bus.fault(format!("lists `{text}` as a node")))
    };
    bus.list("nodes").iter().map(node).collect()
}

/// PowSyBl gives bus 7 of a PSS/E or IEEE case the identifier `B7`.
fn stated_number(id: &str) -> Option<u64> {
    let digits = id.strip_prefix('B').or(id.strip_prefix("powerio-bus-"))?;
    digits.parse::<u32>().ok().filter(|_| !digits.starts_with(['0', '+'])).map(u64::from)
}

impl<'a> Reader<'a> {
    pub fn topology(&mut self) -> Outcome {
        let attachments = self.attachments()?;
        let mut used = vec![BTreeSet::new(); self.parts.levels.len()];
        for end in attachments.iter().flatten() {
            used[end.level].extend(matches!(end.place, Place::Node(_)).then_some(end.place));
        }
        let (areas, mut levels, mut buses) = (self.areas(), Vec::new(), Vec::new());
        for (&(element, substation), used) in self.parts.levels.iter().zip(used) {
            let level = self.level(element, used)?;
            buses.extend(self.nodes(&level, areas.get(element.id()).copied().unwrap_or(1))?);
            self.switchgear(&level, substation)?;
            levels.push(level);
        }
        self.number_buses(&buses);
        for (&(element, _), ends) in self.parts.equipment.iter().zip(attachments) {
            let terminal = |end: &Attachment<'a>| {
                Ok(Terminal { node: levels[end.level].node(element, end.place)?, connected: end.connected })
            };
            let ends = ends.iter().map(terminal).collect::<Outcome<_>>()?;
            self.record(element, ends)?;
        }
        Ok(())
    }

    fn record(&mut self, element: &'a Element, ends: Vec<Terminal>) -> Outcome {
        match self.placed.insert(element.text("id")?, (element, ends)) {
            Some((earlier, _)) => Err(element.fault("is listed twice").label(earlier.span, "listed here")),
            None => Ok(()),
        }
    }

    fn attachments(&self) -> Outcome<Vec<Vec<Attachment<'a>>>> {
        let mut positions = FxHashMap::default();
        for (position, &(level, _)) in self.parts.levels.iter().enumerate() {
            if positions.insert(level.text("id")?, position).is_some() {
                return Err(level.fault("is listed twice"));
            }
        }
        let attach = |&(element, holder): &(&'a Element, Option<usize>)| {
            let sides: &[&str] = match holder {
                Some(_) => &[""],
                None if element.kind == "threeWindingsTransformer" => &["1", "2", "3"],
                None => &["1", "2"],
            };
            let side = |side: &&str| {
                let named = || {
                    let id = element.text(&format!("voltageLevelId{side}"))?;
                    positions
                        .get(id)
                        .copied()
                        .ok_or_else(|| element.fault(format!("is in an unknown voltage level, `{id}`")))
                };
                let (place, connected) = place(element, side)?;
                Ok(Attachment { level: holder.map_or_else(named, Ok)?, place, connected })
            };
            sides.iter().map(side).collect::<Outcome<Vec<_>>>()
        };
        self.parts.equipment.iter().map(attach).collect()
    }

    /// `nodes` are those that equipment is attached to.
    fn level(&self, element: &'a Element, mut nodes: BTreeSet<Place<'a>>) -> Outcome<Level<'a>> {
        let first = self.network.grid.buses.len() as u64 + 1;
        let Some(topology) = element.child("nodeBreakerTopology") else {
            let (topology, mut places) = (element.part("busBreakerTopology")?, IndexSet::new());
            topology.holds_only(&[&["bus", "switch"]])?;
            for bus in topology.all("bus") {
                if !places.insert(Place::Bus(bus.text("id")?)) {
                    return Err(bus.fault("is listed twice"));
                }
            }
            return Ok(Level { element, topology, places, first });
        };
        for part in &topology.children {
            match part.kind.as_str() {
                "bus" => nodes.extend(stored_nodes(part)?),
                "switch" | "internalConnection" => {
                    nodes.extend([part.integer("node1")?, part.integer("node2")?].map(Place::Node))
                }
                "busbarSection" | "inj" | "fictitiousInjection" => nodes.extend([Place::Node(part.integer("node")?)]),
                _ => return Err(part.unknown()),
            }
        }
        Ok(Level { element, topology, places: nodes.into_iter().collect(), first })
    }

    /// Adds a level's nodes, and returns those that stand for buses, with any number that the file states for them.
    fn nodes(&mut self, level: &Level<'a>, area: u64) -> Outcome<Vec<(u64, Option<u64>)>> {
        let (element, leaders) = (level.element, level.leaders()?);
        let kv = element.positive("nominalV")?;
        let limit = |name| Ok::<_, crate::diagnostic::Diagnostic>(element.optional(name)?.map(|limit| limit / kv));
        let (v_min, v_max) = (limit("lowVoltageLimit")?, limit("highVoltageLimit")?);
        let mut buses = vec![Bus { v_min, v_max, area, ..Bus::new(element.span, 0, kv) }; leaders.len()];
        // Going backwards leaves each bus with what the file says first.
        for (&place, &leader) in level.places.iter().zip(&leaders).rev() {
            if let Place::Node(node) = place {
                buses[leader].uid = format!("{}/{node}", element.id());
            }
        }
        for part in level.topology.children.iter().rev().filter(|part| part.kind.starts_with("bus")) {
            let place = match part.kind.as_str() {
                "busbarSection" => Some(Place::Node(part.integer("node")?)),
                _ if level.has_nodes() => stored_nodes(part)?.pop(),
                _ => Some(Place::Bus(part.id())),
            };
            let Some(place) = place else { continue };
            let bus = &mut buses[leaders[level.position(part, place)?]];
            if let Some(voltage) = part.optional("v")?.filter(|&voltage| voltage > 0.0) {
                (bus.voltage, bus.angle) = (voltage / kv, part.or_zero("angle")?);
            }
            if let Label { id, name, span } = part.label()
                && !id.is_empty()
            {
                (bus.uid, bus.name, bus.span) = (id.into(), name.into(), span);
            }
        }
        for &leader in &leaders {
            let bus = buses[leader].clone();
            self.network.add_node(Bus { name: if bus.name.is_empty() { bus.uid.clone() } else { bus.name }, ..bus });
        }
        let leading = (0..leaders.len()).filter(|&at| leaders[at] == at);
        Ok(leading
            .map(|at| (level.first + at as u64, stated_number(&buses[at].uid).filter(|_| !level.has_nodes())))
            .collect())
    }

    fn switchgear(&mut self, level: &Level<'a>, substation: Option<&Element>) -> Outcome {
        let fault_data = self.fault_rating(level.element)?;
        let gear = &mut self.network.grid.switchgear;
        let numbers = level.first..level.first + level.places.len() as u64;
        gear.nodes.extend(numbers.map(|number| Node { number, level: gear.levels.len(), bus: None }));
        gear.levels.push(VoltageLevel {
            id: level.element.id().into(),
            substation: substation.unwrap_or(level.element).id().into(),
            nominal_kv: level.element.positive("nominalV")?,
            fault_data,
        });
        for part in &level.topology.children {
            match part.kind.as_str() {
                "switch" | "internalConnection" => {
                    self.joint(part, level.ends(part)?.map(|end| level.first + end as u64))?
                }
                "bus" if level.has_nodes() => {}
                "bus" => self.point(part, level.node(part, Place::Bus(part.id()))?)?,
                _ => self.point(part, level.node(part, Place::Node(part.integer("node")?))?)?,
            }
        }
        Ok(())
    }

    fn joint(&mut self, joint: &Element, [from, to]: [u64; 2]) -> Outcome {
        let fault_data = self.fault_rating(joint)?;
        let gear = &mut self.network.grid.switchgear;
        if joint.kind == "internalConnection" {
            gear.links.push((from, to));
            return Ok(());
        }
        let kind = joint.choice("kind", &SWITCH_KINDS)?.ok_or_else(|| joint.fault("has no `kind`"))?;
        let kind = [SwitchKind::Breaker, SwitchKind::Disconnector, SwitchKind::LoadBreakSwitch][kind];
        let closed = !joint.flag("open")?.ok_or_else(|| joint.fault("has no `open`"))?;
        gear.switches.push(Switch {
            name: joint.label().name.into(),
            fictitious: joint.is("fictitious")?,
            was_closed: joint.is(super::element::OPENED_FOR_WORK)?,
            fault_data,
            ..Switch::new(joint.span, joint.text("id")?.into(), kind, [from, to], closed)
        });
        Ok(())
    }

    /// A bus, a busbar section or a fictitious injection.
    fn point(&mut self, point: &'a Element, node: u64) -> Outcome {
        let at = Terminal { node, connected: true };
        let power = Complex64::new(point.or_zero("fictitiousP0")?, point.or_zero("fictitiousQ0")?);
        if power != Complex64::ZERO {
            self.network.add_fixed_load(Label { id: "", name: "fictitious", span: point.span }, at, power);
        }
        if point.kind == "busbarSection" {
            self.network.has_busbars = true;
            self.record(point, vec![at])?;
        }
        if point.kind.starts_with("bus") {
            let index = |position: &Element, name| position.integer(name).map(|index| index.max(0) as u32);
            let position = match self.extension(point, "busbarSectionPosition") {
                Some(position) => Some((index(position, "busbarIndex")?, index(position, "sectionIndex")?)),
                None => None,
            };
            let fault_data = self.fault_rating(point)?;
            self.network.grid.switchgear.busbars.push(Busbar { id: point.id().into(), node, position, fault_data });
        }
        Ok(())
    }

    /// Buses that state no number, or one that is taken, get the lowest free ones in the order of the file.
    fn number_buses(&mut self, buses: &[(u64, Option<u64>)]) {
        let (mut taken, numbers) = (FxHashSet::default(), &mut self.network.numbers);
        numbers.extend(
            buses.iter().filter_map(|&(node, stated)| Some((node, stated.filter(|&number| taken.insert(number))?))),
        );
        let others: Vec<u64> = buses.iter().map(|&(node, _)| node).filter(|node| !numbers.contains_key(node)).collect();
        numbers.extend(others.into_iter().zip((1..).filter(|number| !taken.contains(number))));
    }

    /// The number of each voltage level's area: 7 for `A7`, and otherwise the next.
    fn areas(&self) -> FxHashMap<&'a str, u64> {
        let (mut areas, mut last) = (FxHashMap::default(), 0);
        for area in self.parts.others("area") {
            let number = area.id().trim_start_matches('A').parse::<u32>().map_or(last + 1, u64::from);
            last = last.max(number);
            for level in area.all("voltageLevelRef") {
                areas.entry(level.id()).or_insert(number);
            }
        }
        areas
    }
}
