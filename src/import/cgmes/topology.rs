//! The nodes of a model, their voltage levels, and the numbers of their buses.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::{INERT, Object, Reader, Store, switches, terminals_of};
use crate::{
    diagnostic::Diagnostic,
    import::{
        grid::Bus,
        powsybl::{Fields, Label, Outcome, Terminal},
        switchgear::{Node, VoltageLevel},
    },
    partition::Partition,
};

const ADD_BOUNDARY: &str = "add the boundary set (EQ_BD and TP_BD) to the archive or folder";

/// A connectivity node or a topological node, with what is attached to it.
#[derive(Default)]
struct Place<'a> {
    /// Absent if the files only refer to it.
    node: Option<&'a Object<'a>>,
    topological: Option<&'a Object<'a>>,
    /// Terminals, each with its equipment.
    users: Vec<(&'a Object<'a>, &'a Object<'a>)>,
}

type Places<'a> = IndexMap<&'a str, Place<'a>>;

fn is_on_boundary<'a>(store: &'a Store<'a>, node: &Object<'a>) -> bool {
    node.in_boundary_set
        || node.get("boundaryPoint") == Some("true")
        || store.referrer(node, "BoundaryPoint", "ConnectivityNode").is_some()
}

impl<'a> Place<'a> {
    fn level(&self, store: &'a Store<'a>) -> Option<&'a Object<'a>> {
        let container = store.follow(self.node?, "ConnectivityNodeContainer")?;
        Some(store.follow(container, "VoltageLevel").unwrap_or(container)).filter(|level| level.class == "VoltageLevel")
    }

    fn nominal_kv(&self, store: &'a Store<'a>) -> Outcome<f64> {
        let ends =
            self.users.iter().filter_map(|(terminal, _)| store.referrer(terminal, "PowerTransformerEnd", "Terminal"));
        let equipment = self.users.iter().map(|&(_, equipment)| equipment);
        let containers = equipment.clone().filter_map(|equipment| store.follow(equipment, "EquipmentContainer"));
        let containers = containers.map(|container| store.follow(container, "VoltageLevel").unwrap_or(container));
        let mut holders =
            self.level(store).into_iter().chain(self.topological).chain(equipment).chain(ends).chain(containers);
        match holders.find_map(|holder| store.follow(holder, "BaseVoltage")) {
            Some(base) => base.positive("nominalVoltage"),
            None => {
                Err(self.node.unwrap_or(self.users[0].1).fault("has no base voltage in these files").hint(ADD_BOUNDARY))
            }
        }
    }

    /// Whether its two lines both lead into one region. PowSyBl then makes no tie line of them.
    fn lies_within_a_region(&self, store: &'a Store<'a>) -> bool {
        let region = |terminal: &Object<'a>| {
            let node = store.follow(terminal, "ConnectivityNode").or(store.follow(terminal, "TopologicalNode"));
            let substation = store.follow(Place { node, ..Place::default() }.level(store)?, "Substation")?;
            store.follow(store.follow(substation, "Region")?, "Region")?.value("name")
        };
        let far_ends = self.users.iter().flat_map(|&(own, line)| {
            terminals_of(store, line).into_iter().filter(move |terminal| terminal.key != own.key)
        });
        matches!(far_ends.map(region).collect::<Vec<_>>()[..], [Some(first), Some(second)] if first == second)
    }

    fn is_on_boundary(&self, store: &'a Store<'a>) -> bool {
        let mut members = self.topological.into_iter().flat_map(|node| store.referring(node, "TopologicalNode"));
        self.node.is_none_or(|node| {
            is_on_boundary(store, node)
                || (node.class == "TopologicalNode" && members.any(|one| is_on_boundary(store, one)))
        })
    }
}

impl<'a> Reader<'a> {
    pub fn topology(&mut self) -> Outcome {
        let places = self.places()?;
        for (position, (key, place)) in places.iter().enumerate() {
            let node = position as u64 + 1;
            for &(terminal, equipment) in &place.users {
                let has_node = *key != terminal.key;
                let connected = has_node
                    && terminal.flag("connected")? != Some(false)
                    && equipment.flag("inService")? != Some(false);
                self.terminals.insert(terminal.key, Terminal { node, connected });
                if connected && place.is_on_boundary(self.store) {
                    self.boundary.entry(node).or_default().push(equipment);
                }
            }
            if place.is_on_boundary(self.store) && !place.lies_within_a_region(self.store) {
                self.network.borders.push(node);
            }
            let Some(topological) = place.topological else { continue };
            let first = *self.topological_nodes.entry(topological.key).or_insert(node);
            // Equipment that names only its topological node joins the connectivity nodes of that.
            if first != node && *key == topological.key {
                self.network.grid.switchgear.links.push((first, node));
            }
        }
        self.leave_to_switches(&places)?;
        self.nodes(&places)?;
        self.number_buses(&places)
    }

    /// In the order of their topological nodes, and within one a busbar's first.
    fn places(&mut self) -> Outcome<Places<'a>> {
        let (store, mut places) = (self.store, Places::new());
        for terminal in store.all("Terminal") {
            let Some(equipment) =
                store.resolve(terminal, "ConductingEquipment")?.filter(|one| !INERT.contains(&one.class))
            else {
                continue;
            };
            let (connectivity, own) = (terminal.value("ConnectivityNode"), terminal.value("TopologicalNode"));
            let node = connectivity.and_then(|key| store.find(key));
            let topological = node.and_then(|node| node.value("TopologicalNode")).or(own);
            let is_detailed = self.is_node_breaker && node.is_some_and(|node| !is_on_boundary(store, node));
            let key = if is_detailed { connectivity } else { topological.or(connectivity) };
            let place = places.entry(key.unwrap_or(terminal.key)).or_default();
            place.node = key.and_then(|key| store.find(key)).or(node);
            place.topological = place.topological.or(topological.and_then(|key| store.find(key)));
            place.users.push((terminal, equipment));
            if key.is_some() && place.node.is_none() {
                let remark = "a node that none of the files holds is taken for a boundary point, at the end of";
                self.network.notes.add(remark, equipment.label());
            }
        }
        if places.is_empty() {
            return Err(Diagnostic::error("the files hold no equipment")
                .hint("give the folder or archive with all profiles, EQ among them"));
        }
        if places.values().all(|place| place.node.is_none()) {
            return Err(Diagnostic::error("the files hold no nodes")
                .hint("give the folder or archive with all profiles, TP among them"));
        }
        let order =
            |object: Option<&Object>| object.and_then(|object| store.position(object.key)).unwrap_or(usize::MAX);
        places.sort_by_cached_key(|_, place| {
            let is_busbar = place.users.iter().any(|(_, equipment)| equipment.class == "BusbarSection");
            let is_whole = place.node.is_some_and(|node| node.class == "TopologicalNode");
            (order(place.topological), is_whole, place.topological.is_some() && !is_busbar, order(place.node))
        });
        Ok(places)
    }

    /// The positions of the nodes at the ends of each switch of a node-breaker model, or only of each closed one.
    fn joints(&self, only_closed: bool) -> Outcome<Vec<(usize, usize)>> {
        let mut joints = self.network.grid.switchgear.links.clone();
        for switch in self.store.all_of(&switches::CLASSES).filter(|_| self.is_node_breaker) {
            if let [from, to] = terminals_of(self.store, switch)[..]
                && (!only_closed || self.is_closed(switch)?)
            {
                joints.push((self.at(from)?.node, self.at(to)?.node));
            }
        }
        Ok(joints.into_iter().map(|(from, to)| (from as usize - 1, to as usize - 1)).collect())
    }

    /// Files also mark as disconnected a terminal that open switches cut off. Closing those must connect it again.
    fn leave_to_switches(&mut self, places: &Places<'a>) -> Outcome {
        let (sets, mut users) =
            (Partition::new(self.joints(true)?, places.len()), FxHashMap::<usize, Vec<_>>::default());
        for (position, place) in places.values().enumerate() {
            let equipment = place.users.iter().filter(|(_, equipment)| !switches::CLASSES.contains(&equipment.class));
            let is_switched = equipment.clone().count() < place.users.len();
            users.entry(sets.of(position)).or_default().extend(equipment.map(|&user| (user, is_switched)));
        }
        for users in users.values().filter(|_| self.is_node_breaker) {
            if let [((terminal, equipment), true)] = users[..]
                && equipment.flag("inService")? != Some(false)
            {
                self.terminals.entry(terminal.key).and_modify(|at| at.connected = true);
            }
        }
        Ok(())
    }

    /// Voltage levels that a switch joins become one, and a node outside any gets one of its own.
    fn nodes(&mut self, places: &Places<'a>) -> Outcome {
        let (store, mut joints, mut firsts) = (self.store, self.joints(false)?, FxHashMap::default());
        for (position, place) in places.values().enumerate() {
            joints.extend(place.level(store).map(|level| (*firsts.entry(level.key).or_insert(position), position)));
        }
        let (parts, mut levels) = (Partition::new(joints, places.len()), FxHashMap::default());
        let housed_first =
            |housed: bool| places.values().enumerate().filter(move |(_, place)| place.level(store).is_some() == housed);
        let mut level_names = rustc_hash::FxHashSet::default();
        for (position, place) in housed_first(true).chain(housed_first(false)) {
            let gear = &mut self.network.grid.switchgear;
            if *levels.entry(parts.of(position)).or_insert(gear.levels.len()) == gear.levels.len() {
                let level = place.level(store).or(place.node).unwrap_or(place.users[0].0);
                let substation = store.follow(level, "Substation").unwrap_or(level);
                let nominal_kv = place.nominal_kv(store)?;
                // An operator knows these by name, and no action refers to them.
                let [name, substation] = [level, substation].map(|object| {
                    object.value("name").filter(|name| !name.is_empty()).unwrap_or(&object.id).to_owned()
                });
                let name = if name.starts_with(&substation) { name } else { format!("{substation} {name}") };
                let is_taken = !level_names.insert(name.clone());
                let id = if is_taken { format!("{name} ({})", gear.levels.len() + 1) } else { name };
                gear.levels.push(VoltageLevel { id, substation, nominal_kv, fault_data: Default::default() });
            }
        }
        for (position, place) in places.values().enumerate() {
            let level = levels[&parts.of(position)];
            let kv = self.network.grid.switchgear.levels[level].nominal_kv;
            let Label { id, name, span } = place.topological.or(place.node).unwrap_or(place.users[0].0).label();
            let mut bus = Bus { uid: id.into(), name: name.into(), ..Bus::new(span, 0, kv) };
            if let Some(state) = place.topological.and_then(|node| store.referrer(node, "SvVoltage", "TopologicalNode"))
                && state.or_zero("v")? > 0.0
            {
                (bus.voltage, bus.angle) = (state.number("v")? / kv, state.or_zero("angle")?);
            }
            if let Some(level) = place.level(store) {
                let limit = |field| {
                    level.optional(field).map(|limit| limit.filter(|&limit| limit > 0.0).map(|limit| limit / kv))
                };
                (bus.v_min, bus.v_max) = (limit("lowVoltageLimit")?, limit("highVoltageLimit")?);
            }
            let number = self.network.add_node(bus);
            self.network.grid.switchgear.nodes.push(Node { number, level, bus: None });
        }
        Ok(())
    }

    /// Buses count as the topological nodes do, or without those as the sets of nodes that closed switches join.
    fn number_buses(&mut self, places: &Places<'a>) -> Outcome {
        for (node, number) in self.store.all("TopologicalNode").zip(1..) {
            self.network.numbers.extend(self.topological_nodes.get(node.key).map(|&first| (first, number)));
            self.network.last_number = number;
        }
        if self.network.last_number == 0 {
            let sets = Partition::new(self.joints(true)?, places.len());
            let firsts = (0..places.len()).filter(|&position| sets.of(position) == position);
            self.network.numbers.extend(firsts.map(|position| position as u64 + 1).zip(1..));
        }
        Ok(())
    }
}
