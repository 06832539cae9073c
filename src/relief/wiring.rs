//! Restates a grid with switchgear so that every action is a change of inputs, and one model serves all trials.
//!
//! In the levels that are tried, each feeder gets a bus of its own, with a link to each busbar that it may go to. A line
//! whose breakers are open becomes one that is open in itself.

use super::actions::{Action, Change, is_affordable, left_alone};
use super::busbars::{LEAST_FEEDERS, Level, Sides};
use super::rows;
use crate::contract::{LevelRow, LockedSwitchRow, RemedyRow, SplitEffort, SplitRow, TrialLinkRow};
use crate::diagnostic::Fault;
use crate::model::Model;
use crate::substation::Goal;
use crate::switchgear::Layout;
use crate::switchgear::yard::Yard;
use crate::syntax::quoted;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

pub struct Wiring {
    pub text: String,
    /// How many levels have actions that are tried, and how many others were not looked at.
    pub levels: [usize; 2],
    pub(super) arrangements: usize,
    /// Their inputs are still the numbers of links.
    actions: Vec<Action>,
    links: IndexSet<[String; 2]>,
    last_number: u64,
}

impl Wiring {
    /// `slopes` holds the derivative of the overloads by each slot of the model.
    pub fn new(model: &mut Model, layout: &Layout, kinds: &[String], slopes: &[f64]) -> Result<Wiring, Fault> {
        let effort: SplitEffort = model.evaluate(|evaluator| evaluator.record())?;
        let last_number = layout.buses.iter().map(|bus| bus.number).max().unwrap_or(0);
        let (text, actions, links) = Default::default();
        let mut wiring =
            Wiring { text, levels: [0; 2], arrangements: effort.arrangements, actions, links, last_number };
        let mut barred = left_alone(model)?;
        for link in (0..layout.equipment.len()).filter(|&at| !barred.contains(&layout.equipment[at].instance)) {
            wiring.make_closable(model, layout, link);
        }
        barred.extend(rows::<LockedSwitchRow>(model)?.into_iter().map(|row| row.device));

        let lines = rows::<RemedyRow>(model)?;
        let slope = |row: &RemedyRow| {
            row.input.slot(&model.evaluator.system.graph).map_or(0.0, |slot| slopes[slot as usize].abs())
        };
        let by_device: FxHashMap<&str, f64> = lines.iter().map(|row| (&*row.device, slope(row))).collect();
        let mut bearings = vec![0.0; layout.levels.len()];
        for port in layout.ports.iter().filter(|port| port.is_placed) {
            bearings[layout.nodes[port.vertex]] +=
                by_device.get(&*layout.equipment[port.equipment].instance).unwrap_or(&0.0);
        }
        let places: FxHashMap<String, usize> =
            rows::<LevelRow>(model)?.into_iter().map(|row| row.level).zip(0..).collect();
        let mut levels = Vec::new();
        for row in rows::<SplitRow>(model)?.into_iter().filter(|row| kinds.contains(&row.kind)) {
            let is_affordable = is_affordable(row.cost, &row.level)?;
            if !(0.0..f64::INFINITY).contains(&row.feeder_cost) {
                return Err(Fault::bad_input(format!(
                    "the cost of moving a feeder in {} must be finite, and not negative",
                    row.level
                )));
            }
            levels.extend(
                places.get(&row.level).filter(|_| is_affordable).map(|&level| (level, [row.cost, row.feeder_cost])),
            );
        }
        levels.sort_by(|a, b| bearings[b.0].total_cmp(&bearings[a.0]));
        let islands = layout.parts(&layout.start(), |_| true);
        for (level, cost) in levels {
            if wiring.levels[0] == effort.levels {
                wiring.levels[1] += 1;
                continue;
            }
            let level = Level::new(Yard::new(layout, vec![level]), &barred);
            let island = |bus: usize| islands.of(level.yard.nodes[level.buses[bus][0].1]);
            let pairs = (0..level.buses.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
            let pairs: Vec<_> = pairs.filter(|&[first, second]| island(first) == island(second)).collect();
            wiring.levels[0] += usize::from(wiring.wire(&level, &pairs, cost));
        }
        Ok(wiring)
    }

    fn line(&mut self, line: String) {
        self.text += &(line + "\n");
    }

    fn move_port(&mut self, layout: &Layout, port: usize, bus: &str) {
        let port = &layout.ports[port];
        let equipment = &layout.equipment[port.equipment].instance;
        self.line(format!(
            "set e.former_names = e.former_names + names_by_bus(e) for e in [{equipment}] if has(e, \"former_names\")"
        ));
        self.line(format!("set {equipment}.{} = {bus}", port.end));
        if !port.follower.is_empty() {
            self.line(format!("set {} = {bus}", port.follower));
        }
    }

    /// Attaches a link that its switches part from the grid where closing it would, and opens it in itself.
    fn make_closable(&mut self, model: &mut Model, layout: &Layout, link: usize) -> Option<()> {
        let equipment = Some(&layout.equipment[link]).filter(|it| it.is_link && it.conducts && it.ports.len() == 2)?;
        let others = || layout.ports.iter().filter(|other| other.equipment != link && layout.is_working(other));
        let is_loose =
            |&port: &usize| !equipment.in_service || others().all(|other| other.bus != layout.ports[port].bus);
        let loose: Vec<usize> = equipment.ports.iter().copied().filter(is_loose).collect();
        if loose.is_empty() || loose.iter().any(|&port| !layout.ports[port].is_placed) {
            return None;
        }
        let mut goal = Goal::new(layout);
        goal.switch(model, &equipment.instance, true, false).ok()?;
        let sets = layout.sets(&goal.closed, |_| true);
        let joined = |&port: &usize| {
            others().find(|it| it.is_placed && sets.of(it.vertex) == sets.of(layout.ports[port].vertex))
        };
        let buses: Vec<usize> = loose.iter().map(|port| Some(joined(port)?.bus)).collect::<Option<_>>()?;
        let name = &equipment.instance;
        for (&port, bus) in loose.iter().zip(buses) {
            self.move_port(layout, port, &layout.buses[bus].instance);
            if equipment.in_service {
                self.line(format!("set {}.in_service = false", layout.buses[layout.ports[port].bus].instance));
                self.line(format!(
                    "set l.open_end = {} for l in [{name}] if l is Line",
                    quoted(&layout.ports[port].end)
                ));
            }
        }
        self.line(format!("set {name}.in_service = true; set {name}.closed = false"));
        Some(())
    }

    fn new_bus(&mut self, key: &str, whole: &str) -> String {
        self.last_number += 1;
        let bus = format!("bus_part[{}]", quoted(&format!("{key} part {}", self.last_number)));
        self.line(format!("{bus} = BusPart {{ number: {}, whole: {whole} }}", self.last_number));
        bus
    }

    /// The number of the link between two buses. If it is new, it starts as `closed` says.
    fn link(&mut self, from: &str, to: &str, closed: bool) -> u32 {
        let (number, is_new) = self.links.insert_full([from.into(), to.into()]);
        if is_new {
            self.line(format!(
                "trial_link[{number}] = TrialLink {{ number: {number}, from: {from}, to: {to}, closed: {closed} }}"
            ));
        }
        number as u32
    }

    /// Adds a level's actions, and tells whether it has any.
    fn wire(&mut self, level: &Level, pairs: &[[usize; 2]], [cost, move_cost]: [f64; 2]) -> bool {
        let (yard, layout, name) = (&level.yard, level.yard.layout, level.yard.name());
        let splits: Vec<Vec<Sides>> = (0..level.buses.len()).map(|bus| level.splits(bus)).collect();
        let merges: Vec<_> = pairs.iter().filter_map(|&pair| Some((pair, level.merge(pair)?))).collect();
        let can_move = |(_, sides): &(_, Sides)| sides.feeders.iter().any(|feeder| feeder.selectors.is_some());
        let transfers: Vec<_> = pairs.iter().map(|&pair| (pair, level.pair(pair))).filter(can_move).collect();
        if splits.iter().all(Vec::is_empty) && merges.is_empty() && transfers.is_empty() {
            return false;
        }
        let (mut hubs, mut feeders) = (Vec::new(), FxHashMap::default());
        for ports in &level.buses {
            let whole = &layout.buses[layout.ports[ports[0].0].bus].instance;
            let hub = self.new_bus(&name, whole);
            // The first source keeps the bus, and with it the bus's role in the power flow.
            let source = ports.iter().find(|(port, _)| !layout.equipment[layout.ports[*port].equipment].is_passive);
            for &(port, _) in ports {
                let is_keeper = port == source.unwrap_or(&ports[0]).0;
                let bus = if is_keeper { whole.clone() } else { self.new_bus(&name, whole) };
                if !is_keeper {
                    self.move_port(layout, port, &bus);
                }
                self.link(&bus, &hub, true);
                feeders.insert(port, bus);
            }
            hubs.push((hub, whole));
        }

        let named = |switches: &[usize]| -> Vec<(String, bool)> {
            switches.iter().map(|&switch| (yard.switch(switch).id.clone(), !yard.switch(switch).closed)).collect()
        };
        let change = |verb: &str, switches: &[usize], inputs| {
            let breakers =
                switches.iter().filter(|&&switch| yard.breaks(switch)).map(|&switch| yard.switch(switch).id.as_str());
            let at = Some(Vec::from_iter(breakers).join(" and ")).filter(|names| !names.is_empty());
            let title = format!("{verb} {name}{}", at.map_or(String::new(), |names| format!(" at {names}")));
            Change { title, inputs, switchings: named(switches) }
        };
        let plain =
            |change: Change| Action { change, cost, move_cost, places: vec![name.clone()], ..Action::default() };
        let with_moves = |this: &mut Wiring, mut action: Action, sides: &Sides, hubs: [&String; 2]| {
            action.spare = [-(LEAST_FEEDERS as i32); 2];
            for feeder in &sides.feeders {
                action.spare[feeder.side] += 1;
                let [own, other] =
                    [feeder.side, 1 - feeder.side].map(|side| this.link(&feeders[&feeder.port], hubs[side], false));
                action.change.inputs.extend([(own, 1.0), (other, 0.0)]);
                if let Some(selectors) = feeder.selectors.filter(|_| action.moves.len() < 63) {
                    let title = layout.equipment[layout.ports[feeder.port].equipment].id.clone();
                    let moved = Change { title, inputs: vec![(own, 0.0), (other, 1.0)], switchings: named(&selectors) };
                    action.moves.push((moved, feeder.side));
                }
            }
            this.actions.push(action);
        };
        for ((hub, whole), splits) in hubs.iter().zip(&splits).filter(|(_, splits)| !splits.is_empty()) {
            let spare = self.new_bus(&name, whole);
            let tie = self.link(hub, &spare, true);
            for sides in splits {
                with_moves(self, plain(change("split", &sides.switches, vec![(tie, 0.0)])), sides, [hub, &spare]);
            }
        }
        for (pair, sides) in &transfers {
            with_moves(self, plain(change("rearrange", &[], Vec::new())), sides, pair.map(|bus| &hubs[bus].0));
        }
        for ([first, second], switches) in merges {
            let tie = self.link(&hubs[first].0, &hubs[second].0, false);
            self.actions.push(plain(change("merge", &switches, vec![(tie, 1.0)])));
        }
        true
    }

    /// The actions, with the slots of the model that was compiled from the text.
    pub(super) fn actions(mut self, model: &mut Model) -> Result<Vec<Action>, Fault> {
        let links = rows::<TrialLinkRow>(model)?;
        let slot = |row: &TrialLinkRow| Some((row.number as u32, row.input.slot(&model.evaluator.system.graph)?));
        let slots: FxHashMap<u32, u32> = links.iter().filter_map(slot).collect();
        for action in &mut self.actions {
            let changes = [&mut action.change].into_iter().chain(action.moves.iter_mut().map(|(change, _)| change));
            for (link, _) in changes.flat_map(|change| &mut change.inputs) {
                *link = *slots
                    .get(link)
                    .ok_or_else(|| Fault::bad_input(format!("`trial_link_sheet` lacks link {link}")))?;
            }
        }
        Ok(self.actions)
    }
}
