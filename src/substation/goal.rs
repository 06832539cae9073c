//! From what is asked for to the position in which each switch must end.

use super::bays::Bays;
use super::layout::Layout;
use super::names::Named;
use super::sequence::verb;
use super::supply::Supply;
use super::yard::Yard;
use crate::diagnostic::Diagnostic;

pub struct Goal<'l> {
    layout: &'l Layout,
    pub closed: Vec<bool>,
    /// Links that have no breakers of their own in the model, and so are switched whole, with whether they close.
    pub links: Vec<(usize, bool)>,
    pub warnings: Vec<Diagnostic>,
}

impl<'l> Goal<'l> {
    pub fn new(layout: &'l Layout) -> Goal<'l> {
        Goal { layout, closed: layout.start(), links: Vec::new(), warnings: Vec::new() }
    }

    /// `is_order` tells that the user names it, and so expects it to move.
    pub fn switch(&mut self, name: &str, closes: bool, is_order: bool) -> Result<(), Diagnostic> {
        match self.layout.named(name)? {
            Named::Switch(at) => {
                let switch = &self.layout.switches[at];
                if switch.closed == closes && is_order {
                    let state = if closes { "closed" } else { "open" };
                    self.warnings
                        .push(Diagnostic::warning(format!("{} {} is {state} already", switch.kind, switch.id)));
                }
                if switch.closed != closes && switch.is_fictitious {
                    let title = format!("{} is fictitious: the grid model has it, but no substation does", switch.id);
                    self.warnings.push(Diagnostic::warning(title));
                }
                self.closed[at] = closes;
                Ok(())
            }
            Named::Equipment(pieces) => self.equipment(&pieces, closes, is_order),
            Named::Busbar(_) => {
                Err(Diagnostic::error(format!("{name} is a busbar")).hint("--isolate and --restore take busbars"))
            }
        }
    }

    fn equipment(&mut self, pieces: &[usize], closes: bool, is_order: bool) -> Result<(), Diagnostic> {
        let (layout, before) = (self.layout, self.closed.clone());
        let nodes = self.terminals(pieces);
        let is_switched =
            |bays: &mut Bays, node: usize| if closes { bays.connect_terminal(node) } else { bays.disconnect(node) };
        let has_breakers = nodes.len() > usize::from(layout.equipment[pieces[0]].is_link)
            && nodes.into_iter().all(|node| self.in_bays(node, is_switched));
        let is_open_itself = pieces.iter().any(|&at| layout.equipment[at].is_link && !layout.equipment[at].conducts);
        if has_breakers && self.closed != before && !is_open_itself {
            return Ok(());
        }
        self.closed = before;
        for &piece in pieces {
            let equipment = &layout.equipment[piece];
            let is_on = equipment.in_service && (equipment.closed || !equipment.is_link);
            if is_on == closes && !(is_order && equipment.in_service) {
                let title =
                    format!("{} is {} already", layout.title(piece), if closes { "connected" } else { "disconnected" });
                self.warnings.extend(is_order.then(|| Diagnostic::warning(title)));
            } else if equipment.is_link || is_order {
                self.links.push((piece, closes));
            } else {
                let (verb, name) = (verb(closes), layout.title(piece));
                return Err(Diagnostic::error(format!(
                    "cannot {verb} {name}: it has no breaker of its own in the model"
                )));
            }
        }
        Ok(())
    }

    /// Takes equipment or busbars out for work.
    pub fn isolate(&mut self, names: &[String]) -> Result<(), Diagnostic> {
        let layout = self.layout;
        let named = names.iter().map(|name| layout.named(name)).collect::<Result<Vec<_>, _>>()?;
        let busbar = |named: &Named| if let Named::Busbar(at) = named { Some(layout.busbars[*at].node) } else { None };
        let busbars: Vec<usize> = named.iter().filter_map(busbar).collect();
        let (mut vertices, mut own) = (Vec::new(), Vec::new());
        for (name, named) in names.iter().zip(&named) {
            let nodes = self.nodes_of(name, named, "isolate")?;
            for &node in &nodes {
                let has_gaps = self.in_bays(node, |bays, local| {
                    if busbar(named).is_none() {
                        return bays.isolate_terminal(local);
                    }
                    let avoided: Vec<usize> = busbars.iter().filter_map(|&other| bays.yard.local_node(other)).collect();
                    bays.isolate_busbar(local, &avoided);
                    true
                });
                if !has_gaps {
                    let level = &layout.levels[layout.nodes[node]].id;
                    let title =
                        format!("in {level}, the model has no disconnector that isolates {name} from every side");
                    self.warnings
                        .push(Diagnostic::warning(title).hint("an open breaker is no isolation to work behind"));
                }
            }
            vertices.extend(nodes.into_iter().map(|node| (name, node)));
            own.extend(if let Named::Equipment(pieces) = named { pieces.as_slice() } else { &[] });
        }
        let supply = Supply::new(layout, &self.closed);
        let live = supply.live(layout, &self.closed);
        if let Some((name, _)) = vertices.iter().find(|(_, node)| live[*node]) {
            return Err(Diagnostic::error(format!("cannot isolate {name}: the model has no switches that cut it off")));
        }
        match supply.lost.iter().find(|lost| !own.contains(lost)) {
            Some(&lost) => Err(Diagnostic::error(format!(
                "isolating {} would cut off {}",
                names.join(" and "),
                layout.title(lost)
            ))
            .hint(format!("to consent for a load, add --set 'may_interrupt=[{}]'", layout.equipment[lost].instance))),
            None => Ok(()),
        }
    }

    /// Puts equipment or a busbar back into service.
    pub fn restore(&mut self, name: &str) -> Result<(), Diagnostic> {
        let named = self.layout.named(name)?;
        let connect = |bays: &mut Bays, node: usize| {
            if matches!(named, Named::Busbar(_)) { bays.connect_busbar(node) } else { bays.connect_terminal(node) }
        };
        let nodes = self.nodes_of(name, &named, "restore")?;
        let missed: Vec<usize> = nodes.iter().copied().filter(|&node| !self.in_bays(node, connect)).collect();
        if missed.len() == nodes.len() {
            return Err(Diagnostic::error(format!("cannot restore {name}: no switches lead from it to a live busbar")));
        }
        // A line may also be open in itself, as a grid file with no breakers for it says.
        if let Named::Equipment(pieces) = &named {
            let is_open = |&&at: &&usize| self.layout.equipment[at].is_link && !self.layout.equipment[at].conducts;
            self.links.extend(pieces.iter().filter(is_open).map(|&at| (at, true)));
        }
        for node in missed {
            let level = &self.layout.levels[self.layout.nodes[node]].id;
            let title = format!("{level} has no live busbar for {name}, so its switches there stay as they are");
            self.warnings.push(Diagnostic::warning(title).hint("name them with --close"));
        }
        Ok(())
    }

    fn nodes_of(&self, name: &str, named: &Named, verb: &str) -> Result<Vec<usize>, Diagnostic> {
        let nodes = match named {
            Named::Switch(_) => {
                return Err(Diagnostic::error(format!("{name} is a switch")).hint("--open and --close take switches"));
            }
            Named::Busbar(at) => vec![self.layout.busbars[*at].node],
            Named::Equipment(pieces) => self.terminals(pieces),
        };
        let bare = Diagnostic::error(format!("cannot {verb} {name}: the model has no switchgear for it"));
        if nodes.is_empty() { Err(bare.hint("--open and --close switch a line as a whole")) } else { Ok(nodes) }
    }

    fn terminals(&self, pieces: &[usize]) -> Vec<usize> {
        let ports = pieces.iter().flat_map(|&piece| &self.layout.equipment[piece].ports);
        ports.map(|&port| &self.layout.ports[port]).filter(|port| port.is_placed).map(|port| port.vertex).collect()
    }

    fn in_bays(&mut self, node: usize, edit: impl FnOnce(&mut Bays, usize) -> bool) -> bool {
        let yard = Yard::new(self.layout, vec![self.layout.nodes[node]]);
        let mut bays = Bays { closed: yard.own(&self.closed), yard };
        let outcome = bays.yard.local_node(node).is_some_and(|node| edit(&mut bays, node));
        bays.yard.switches.iter().zip(bays.closed).for_each(|(&switch, closed)| self.closed[switch] = closed);
        outcome
    }

    /// A warning if a given list leaves switches elsewhere.
    pub fn missed_by(&self, closed: &[bool]) -> Vec<Diagnostic> {
        let missed = (0..closed.len()).filter(|&switch| closed[switch] != self.closed[switch]);
        let left: Vec<String> =
            missed.map(|at| format!("{} {}", verb(self.closed[at]), self.layout.switches[at].id)).collect();
        let title = format!("the sequence stops short of the target: it remains to {}", left.join(", "));
        if left.is_empty() { Vec::new() } else { vec![Diagnostic::warning(title)] }
    }

    /// Takes the positions of a later snapshot of the same grid.
    pub fn snapshot(&mut self, later: &Layout) -> Result<(), Diagnostic> {
        let layout = self.layout;
        let positions: rustc_hash::FxHashMap<&str, bool> =
            later.switches.iter().map(|switch| (switch.id.as_str(), switch.closed)).collect();
        let other_grid =
            |what: String| Diagnostic::error(format!("the target is no snapshot of this grid: it lacks {what}"));
        for switch in &layout.switches {
            let &closed =
                positions.get(switch.id.as_str()).ok_or_else(|| other_grid(format!("switch {}", switch.id)))?;
            if closed != switch.closed {
                self.switch(&switch.instance, closed, false)?;
            }
        }
        let extra = later.switches.len().saturating_sub(layout.switches.len())
            + later.equipment.len().saturating_sub(layout.equipment.len());
        if extra > 0 {
            return Err(Diagnostic::error("the target is no snapshot of this grid: it has more switches or equipment"));
        }
        let mut twins: rustc_hash::FxHashMap<_, std::collections::VecDeque<_>> = Default::default();
        later.equipment.iter().for_each(|twin| twins.entry((&twin.kind, &twin.id)).or_default().push_back(twin));
        for (at, equipment) in layout.equipment.iter().enumerate() {
            let twin = twins.get_mut(&(&equipment.kind, &equipment.id)).and_then(|twins| twins.pop_front());
            let twin = twin.ok_or_else(|| other_grid(layout.title(at)))?;
            if equipment.is_link && twin.conducts != equipment.conducts {
                self.links.push((at, twin.conducts));
            } else if twin.is_available != equipment.is_available && !equipment.is_link {
                let state = if twin.is_available { "into" } else { "out of" };
                let title = format!(
                    "the target takes {} {state} service with no switch, which bttc cannot plan",
                    layout.title(at)
                );
                return Err(Diagnostic::error(title));
            }
        }
        Ok(())
    }
}
