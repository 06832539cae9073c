//! Reads CGMES 2.4.15 and 3.0: the equipment, topology, hypothesis and state profiles, and a boundary set.

mod branches;
mod dc;
mod earths;
mod injections;
mod limits;
mod short_circuit;
mod sources;
mod store;
mod switches;
mod taps;
mod topology;

use rustc_hash::FxHashMap;
use store::{Object, Store};

use super::Snapshot;
use super::powsybl::{Fields, Network, Outcome, Terminal, Text, parse_xml};
use crate::diagnostic::Diagnostic;

/// CGMES is the format of the European grids.
const FREQUENCY: f64 = 50.0;
/// Equipment that carries no current in a balanced state.
const INERT: [&str; 3] = ["Junction", "GroundingImpedance", "PetersenCoil"];
#[rustfmt::skip]
const OTHER_EQUIPMENT: [&str; 11] = [
    "BusbarSection", "Ground", "PowerTransformer", "EquivalentInjection", "EquivalentShunt", "LinearShuntCompensator",
    "NonlinearShuntCompensator", "StaticVarCompensator", "AsynchronousMachine", "VsConverter", "CsConverter",
];

struct Reader<'a> {
    store: &'a Store<'a>,
    network: Network,
    /// Whether its connectivity nodes and switches are the topology. Otherwise its topological nodes are.
    is_node_breaker: bool,
    /// By the key of each terminal.
    terminals: FxHashMap<&'a str, Terminal>,
    /// By the key of each topological node, its first node.
    topological_nodes: FxHashMap<&'a str, u64>,
    /// For each node on the boundary, the equipment that is connected to it.
    boundary: FxHashMap<u64, Vec<&'a Object<'a>>>,
}

pub fn read(texts: &[Text]) -> Outcome<Network> {
    let documents = texts.iter().map(|text| Ok((text.file, parse_xml(text)?))).collect::<Outcome<Vec<_>>>()?;
    let store = Store::new(&documents)?;
    let frequency = store.all("BaseFrequency").next().map(|base| base.positive("frequency")).transpose()?;
    let mut reader = Reader {
        store: &store,
        network: Network::new(Some(frequency.unwrap_or(FREQUENCY))),
        is_node_breaker: switches::is_node_breaker(&store)?,
        terminals: FxHashMap::default(),
        topological_nodes: FxHashMap::default(),
        boundary: FxHashMap::default(),
    };
    // Its identifiers are not made to be read.
    reader.network.grid.known_by = Some("name");
    reader.network.grid.snapshot = snapshot(&documents);
    reader.topology()?;
    reader.refuse_unknown_equipment()?;
    reader.voltage_limits()?;
    reader.loads()?;
    reader.generators()?;
    reader.equivalent_injections()?;
    reader.mismatches()?;
    reader.shunts()?;
    reader.compensators()?;
    reader.lines()?;
    reader.transformers()?;
    reader.switches()?;
    reader.earths()?;
    reader.dc_links()?;
    reader.slacks()?;
    if store.has_dynamics {
        reader
            .network
            .remarks
            .push(Diagnostic::warning("the dynamics profile (DY) is not read").hint("give the data with --dyr"));
    }
    Ok(reader.network)
}

/// The profiles of a solution state the time of the snapshot. That of the equipment may be older.
fn snapshot(documents: &[(u32, roxmltree::Document)]) -> Snapshot {
    let roots = documents.iter().map(|(_, document)| document.root_element());
    let headers: Vec<_> =
        roots.filter_map(|root| root.children().find(|node| node.has_tag_name("FullModel"))).collect();
    let field = |header: &roxmltree::Node, name: &str| {
        String::from_iter(header.children().filter(|node| node.has_tag_name(name)).filter_map(|node| node.text()))
    };
    let of = |profile: &str| headers.iter().find(|header| field(header, "Model.profile").contains(profile));
    let header = ["SteadyStateHypothesis", "StateVariables"].into_iter().find_map(of).or(headers.first());
    Snapshot::new("", &header.map_or(String::new(), |header| field(header, "Model.scenarioTime")))
}

/// The terminals of a piece of equipment, in sequence.
fn terminals_of<'a>(store: &'a Store<'a>, equipment: &Object<'a>) -> Vec<&'a Object<'a>> {
    let mut terminals: Vec<_> =
        store.referring(equipment, "ConductingEquipment").filter(|one| one.class == "Terminal").collect();
    terminals.sort_by_key(|terminal| terminal.optional_integer("sequenceNumber").ok().flatten());
    terminals
}

impl<'a> Reader<'a> {
    /// The terminals of equipment that must have this many.
    fn sides<const N: usize>(&self, equipment: &Object<'a>) -> Outcome<[&'a Object<'a>; N]> {
        terminals_of(self.store, equipment).try_into().map_err(|found: Vec<_>| {
            let error = equipment.fault(format!("has {} terminals in place of {N}", found.len()));
            if found.is_empty() { error.hint("add the equipment profile (EQ) that defines it") } else { error }
        })
    }

    fn at(&self, terminal: &Object) -> Outcome<Terminal> {
        self.terminals
            .get(terminal.key)
            .copied()
            .ok_or_else(|| terminal.fault("belongs to no equipment that carries current"))
    }

    /// Where equipment with one terminal is.
    fn site(&self, equipment: &Object<'a>) -> Outcome<Terminal> {
        let [terminal] = self.sides(equipment)?;
        self.at(terminal)
    }

    fn refuse_unknown_equipment(&self) -> Outcome {
        let known = [
            &INERT[..],
            &OTHER_EQUIPMENT,
            &switches::CLASSES,
            &branches::LINES,
            &injections::LOADS,
            &sources::MACHINES,
        ]
        .concat();
        for terminal in self
            .store
            .all("Terminal")
            .filter(|terminal| self.terminals.get(terminal.key).is_some_and(|at| at.connected))
        {
            if let Some(equipment) = self.store.follow(terminal, "ConductingEquipment")
                && !known.contains(&equipment.class)
            {
                let error = equipment.fault("is connected, and such equipment cannot be imported");
                return Err(
                    error.hint("disconnect it, and stand in for it with an EquivalentInjection or a .btt component")
                );
            }
        }
        Ok(())
    }

    /// The angle references of the solved islands come first, and then the machines by their priority.
    fn slacks(&mut self) -> Outcome {
        let references =
            self.store.all("TopologicalIsland").filter_map(|island| island.value("AngleRefTopologicalNode"));
        self.network.slacks.extend(references.filter_map(|node| self.topological_nodes.get(node)));
        let mut ranked = Vec::new();
        for machine in self.store.all_of(&sources::MACHINES) {
            let (priority, at) = (machine.optional_integer("referencePriority")?.unwrap_or(0), self.site(machine)?);
            ranked.extend((priority > 0 && at.connected).then_some((priority, at.node)));
        }
        ranked.sort_by_key(|&(priority, _)| priority);
        self.network.slacks.extend(ranked.into_iter().map(|(_, node)| node));
        Ok(())
    }
}
