//! The nodes, switching devices and terminals of the substation data, from revision 34.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    branches::{self, BREAKER, STUCK},
    record::Record,
    sections::{Entry, RawFile, Section},
};
use crate::{
    diagnostic::{Diagnostic, Outcome},
    import::{
        check,
        grid::{Bus, BusKind, Grid, Site},
        switchgear::{self, Busbar, Node, Switch, SwitchKind, VoltageLevel},
    },
    partition::Partition,
};

/// The three lists of a substation.
struct Station<'a> {
    number: i64,
    name: String,
    /// By the file's number for each.
    nodes: IndexMap<i64, &'a Record<'a>>,
    /// Each with the positions of its nodes.
    switches: Vec<(&'a Record<'a>, [usize; 2])>,
    terminals: Vec<(&'a Record<'a>, usize)>,
}

/// What a terminal record names: a kind of equipment, its buses with this one first, and its identifier.
type Equipment = (char, u64, [u64; 2], String);

/// Gives the grid its switchgear. A bus that open switches split keeps its number where most of its equipment is.
pub fn add_all(raw: &RawFile, grid: &mut Grid) -> Result<(), Vec<Diagnostic>> {
    let hosts: FxHashMap<u64, Bus> = grid.buses.iter().map(|bus| (bus.number, bus.clone())).collect();
    let (mut spare, mut detailed) = (hosts.keys().copied().max().unwrap_or(0), FxHashSet::default());
    let mut terminals = IndexMap::new();
    for entry in raw.section(Section::Substation) {
        let station = Station::new(entry)?;
        let numbers = station.add_nodes(grid, &hosts, &mut spare, &mut detailed)?;
        station.add_switches(raw, grid, &hosts, &numbers)?;
        for &(record, node) in &station.terminals {
            terminals.insert(equipment(record)?, (numbers[node], record.span));
        }
    }
    if detailed.is_empty() {
        return Ok(());
    }
    let mut used = FxHashSet::default();
    attach(grid, &hosts, |equipment| {
        let node = terminals.get(&equipment).map(|&(node, _)| node);
        used.insert(equipment);
        node
    });
    // DC lines, FACTS and GNE devices that are out of service are not in the grid.
    if let Some((_, &(_, span))) =
        terminals.iter().find(|(equipment, _)| "LFMSIB3".contains(equipment.0) && !used.contains(*equipment))
    {
        return Err(Diagnostic::error("this terminal is of equipment that the file does not list").at(span).into());
    }
    switchgear::reduce(grid)?;
    for bus in grid.buses.iter_mut().filter(|bus| !bus.internal && hosts.contains_key(&bus.number)) {
        if bus.sections.is_empty() {
            bus.sections.push(bus.number.to_string());
        }
    }
    Ok(())
}

fn is_closed(switch: &Record) -> Outcome<bool> {
    Ok(switch.code(5, "the status", 0..=2, 1)? != 0)
}

/// A generic connector may not be able to break a current.
fn kind(switch: &Record) -> Outcome<SwitchKind> {
    Ok(if switch.code(4, "TYPE", 1..=3, 1)? == BREAKER { SwitchKind::Breaker } else { SwitchKind::Disconnector })
}

/// In MVA. From revision 36, a switch names a set of ratings in place of its own.
fn rating(switch: &Record, raw: &RawFile) -> Outcome<f64> {
    match [8, 9].into_iter().filter_map(|at| switch.field(at)).find(|field| field.quoted && field.number().is_none()) {
        Some(name) => branches::rating_set(raw, name)?.number("RATE1", 0.0),
        None => switch.number(8, "RATE1", 0.0),
    }
}

fn equipment(terminal: &Record) -> Outcome<Equipment> {
    let kind = terminal.text(2, "").chars().next().unwrap_or_default().to_ascii_uppercase();
    let (kind, others, id) = match kind {
        'B' | '2' => ('B', [0, terminal.bus(3)?], 4),
        '3' => ('3', [terminal.bus(3)?.min(terminal.bus(4)?), terminal.bus(3)?.max(terminal.bus(4)?)], 5),
        'V' | 'N' => ('D', [0; 2], 3),
        other => (other, [0; 2], 3),
    };
    Ok((kind, terminal.bus(0)?, others, terminal.text(id, "1")))
}

/// Moves equipment to its nodes. It keeps the name that the file's bus numbers give it.
fn attach(grid: &mut Grid, hosts: &FxHashMap<u64, Bus>, mut node_of: impl FnMut(Equipment) -> Option<u64>) {
    let shunts = grid
        .shunts
        .iter_mut()
        .map(|shunt| (if shunt.site.id.starts_with("switched") { 'S' } else { 'F' }, &mut shunt.site));
    let sites = (grid.loads.iter_mut().map(|load| ('L', &mut load.site)))
        .chain(grid.generators.iter_mut().map(|unit| ('M', &mut unit.site)))
        .chain(grid.motors.iter_mut().map(|motor| ('I', &mut motor.site)))
        .chain(grid.compensators.iter_mut().map(|facts| ('A', &mut facts.site)))
        .chain(shunts);
    for (kind, site) in sites {
        let id = if kind == 'A' { &site.uid } else { site.id.trim_start_matches("switched") };
        if let Some(node) = node_of((kind, site.bus, [0; 2], id.into())) {
            let uid = if site.uid.is_empty() { site.key() } else { site.uid.clone() };
            *site = Site { uid, bus: node, listed_bus: Some(site.bus), ..site.clone() };
        }
    }
    for link in &mut grid.links {
        for end in &mut link.ends {
            let node = ['D', 'A'].into_iter().find_map(|kind| node_of((kind, end.bus, [0; 2], link.uid.clone())));
            end.bus = node.unwrap_or(end.bus);
        }
    }
    let mut windings = FxHashMap::<u64, Vec<u64>>::default();
    for leg in grid.branches.iter().filter(|branch| hosts.get(&branch.to).is_some_and(|bus| bus.internal)) {
        windings.entry(leg.to).or_default().push(leg.from);
    }
    for branch in &mut grid.branches {
        let (from, to) = (branch.from, branch.to);
        let nodes = match windings.get(&to) {
            Some(buses) => {
                let others = || buses.iter().copied().filter(|&bus| bus != from);
                let others = [others().min().unwrap_or(0), others().max().unwrap_or(0)];
                [node_of(('3', from, others, branch.circuit.clone())), None]
            }
            None => [(from, to), (to, from)].map(|(near, far)| node_of(('B', near, [0, far], branch.circuit.clone()))),
        };
        if nodes != [None; 2] {
            (branch.uid, branch.from, branch.to) = (branch.key(), nodes[0].unwrap_or(from), nodes[1].unwrap_or(to));
        }
    }
}

impl<'a> Station<'a> {
    fn new(entry: &'a Entry<'a>) -> Outcome<Station<'a>> {
        let number = entry.first.integer(0, "IS", 0)?;
        let mut lists = entry.rest.split(|record| record.text(0, "") == "0");
        let mut nodes = IndexMap::new();
        for record in lists.next().unwrap_or_default() {
            if nodes.insert(record.integer(0, "NI", 0)?, record).is_some() {
                return Err(Diagnostic::error(format!("substation {number} lists this node twice")).at(record.span));
            }
        }
        let node = |record: &Record, at: usize| {
            let node = record.integer(at, "a node number", 0)?;
            let unknown = || Diagnostic::error(format!("substation {number} has no node {node}")).at(record.place(at));
            nodes.get_index_of(&node).ok_or_else(unknown)
        };
        let switches =
            lists.next().unwrap_or_default().iter().map(|record| Ok((record, [node(record, 0)?, node(record, 1)?])));
        let switches = switches.collect::<Outcome<_>>()?;
        let terminals = lists.next().unwrap_or_default().iter().map(|record| Ok((record, node(record, 1)?)));
        let terminals = terminals.collect::<Outcome<_>>()?;
        Ok(Station { number, name: entry.first.text(1, &format!("S{number}")), nodes, switches, terminals })
    }

    /// No current passes a node that is out of service.
    fn conducts(&self, switch: &Record, ends: [usize; 2]) -> Outcome<bool> {
        Ok(is_closed(switch)? && self.is_in_service(ends)?)
    }

    fn is_in_service(&self, ends: [usize; 2]) -> Outcome<bool> {
        Ok(self.nodes[ends[0]].integer(3, "STATUS", 1)? != 0 && self.nodes[ends[1]].integer(3, "STATUS", 1)? != 0)
    }

    /// The file marks no busbars. They are taken to be the nodes without equipment where several bays meet.
    fn busbars(&self) -> Outcome<Vec<bool>> {
        let mut around = vec![Vec::new(); self.nodes.len()];
        for &(switch, [from, to]) in &self.switches {
            around[from].push((kind(switch)?, to));
            around[to].push((kind(switch)?, from));
        }
        let mut is_busbar: Vec<bool> = (around.iter())
            .map(|own| {
                let is_selector =
                    own.iter().any(|&(kind, far)| kind == SwitchKind::Disconnector && around[far].len() > own.len());
                (own.len() > 2 && !is_selector)
                    || (own.len() == 2 && own.iter().all(|&(kind, _)| kind == SwitchKind::Breaker))
            })
            .collect();
        self.terminals.iter().for_each(|&(_, node)| is_busbar[node] = false);
        Ok(is_busbar)
    }

    /// Adds a bus for each node, but for one of each bus, which that stands for. Returns their numbers.
    fn add_nodes(
        &self,
        grid: &mut Grid,
        hosts: &FxHashMap<u64, Bus>,
        spare: &mut u64,
        detailed: &mut FxHashSet<u64>,
    ) -> Outcome<Vec<u64>> {
        let mut closed = Vec::new();
        for &(switch, ends) in &self.switches {
            closed.extend(self.conducts(switch, ends)?.then_some((ends[0], ends[1])));
        }
        let (parts, is_busbar) = (Partition::new(closed, self.nodes.len()), self.busbars()?);
        let mut weights = vec![0_usize; self.nodes.len()];
        self.terminals.iter().for_each(|&(_, node)| weights[parts.of(node)] += 1);
        let mut by_bus = IndexMap::<u64, Vec<usize>>::new();
        for (node, record) in self.nodes.values().enumerate() {
            by_bus.entry(record.bus(2)?).or_default().push(node);
        }
        let (mut numbers, first_level) = (vec![0; self.nodes.len()], grid.switchgear.levels.len());
        for (bus, nodes) in by_bus {
            let place = self.nodes[nodes[0]].place(2);
            let host = hosts.get(&bus).ok_or_else(|| check::unknown_bus(bus, place))?;
            if !detailed.insert(bus) {
                return Err(Diagnostic::error(format!("bus {bus} has nodes in two substations")).at(place));
            }
            let gear = &mut grid.switchgear;
            let level = (first_level..gear.levels.len())
                .find(|&level| gear.levels[level].nominal_kv == host.base_kv)
                .unwrap_or_else(|| {
                    let id = format!("S{}_{}", self.number, host.base_kv);
                    gear.levels.push(VoltageLevel {
                        id,
                        substation: self.name.clone(),
                        nominal_kv: host.base_kv,
                        fault_data: Default::default(),
                    });
                    gear.levels.len() - 1
                });
            let rank = |node: &&usize| (weights[parts.of(**node)], is_busbar[**node]);
            let keeper = *nodes.iter().rev().max_by_key(rank).unwrap_or(&nodes[0]);
            for node in nodes {
                let id = format!("S{}_{}", self.number, self.nodes[node].text(0, ""));
                numbers[node] = if node == keeper { bus } else { spare.saturating_add(1) };
                if node != keeper {
                    *spare = numbers[node];
                    let kind = if host.kind == BusKind::Swing { BusKind::Generator } else { host.kind };
                    let name = self.nodes[node].text(1, "");
                    grid.buses.push(Bus { number: *spare, kind, uid: id.clone(), name, ..host.clone() });
                }
                gear.nodes.push(Node { number: numbers[node], level, bus: None });
                gear.busbars.extend(is_busbar[node].then(|| Busbar {
                    id,
                    node: numbers[node],
                    position: None,
                    fault_data: Default::default(),
                }));
            }
        }
        Ok(numbers)
    }

    fn add_switches(&self, raw: &RawFile, grid: &mut Grid, hosts: &FxHashMap<u64, Bus>, numbers: &[u64]) -> Outcome {
        for &(record, ends) in &self.switches {
            let closed = self.conducts(record, ends)?;
            let id = format!("S{}_{}_{}_{}", self.number, record.text(0, ""), record.text(1, ""), record.text(2, "1"));
            let lock = if record.integer(5, "the status", 1)? == 2 {
                Some(STUCK.into())
            } else {
                (!self.is_in_service(ends)?).then(|| "the grid file has one of its nodes out of service".into())
            };
            let kv = hosts[&self.nodes[ends[0]].bus(2)?].base_kv;
            let rating = Some(rating(record, raw)?).filter(|&mva| mva > 0.0 && kv > 0.0);
            grid.switchgear.switches.push(Switch {
                breaking_current: rating.map(|mva| 1e3 * mva / (3_f64.sqrt() * kv)),
                name: record.text(3, ""),
                lock,
                ..Switch::new(record.span, id, kind(record)?, ends.map(|end| numbers[end]), closed)
            });
        }
        Ok(())
    }
}
