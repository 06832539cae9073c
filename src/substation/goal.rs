//! From what is asked for to the position in which each switch must end.

use super::bays::{self, Place, Rule};
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::permit::Permit;
use crate::model::Model;
use crate::switchgear::names::Named;
use crate::switchgear::supply::Supply;
use crate::switchgear::yard::Parting;
use crate::switchgear::{Layout, position, verb};
use crate::verify::programme::Work;

#[derive(Clone)]
pub struct Goal<'l> {
    pub layout: &'l Layout,
    pub closed: Vec<bool>,
    /// Links that are switched whole, since the model lacks their breakers at an end, with whether they close.
    pub links: Vec<(usize, bool)>,
    /// The equipment that is taken out for work, and so needs no other consent to be cut off.
    pub isolated: Vec<usize>,
    pub permits: Vec<Permit>,
    /// The switches of another line, which are worked before the job and worked back after it.
    pub detour: Vec<usize>,
    pub warnings: Vec<Diagnostic>,
    /// Where the target falls short of what was asked for. They stand in the switching order.
    pub notices: Vec<String>,
}

impl<'l> Goal<'l> {
    pub fn new(layout: &'l Layout) -> Goal<'l> {
        let (links, isolated, permits, detour, warnings, notices) = Default::default();
        Goal { layout, closed: layout.start(), links, isolated, permits, detour, warnings, notices }
    }

    /// The same goal with another line switched meanwhile, if that has switches of its own which the job leaves alone.
    pub fn by_way_of(&self, work: &Work, model: &mut Model) -> Option<Goal<'l>> {
        let (layout, mut other) = (self.layout, Goal::new(self.layout));
        let link = work.link_in(layout)?;
        other.equipment(model, &[link], work.closes(), false).ok()?;
        let moved = |goal: &Goal, at: usize| goal.closed[at] != layout.switches[at].closed;
        let detour = Vec::from_iter((0..other.closed.len()).filter(|&at| moved(&other, at)));
        if detour.is_empty() || !other.links.is_empty() || detour.iter().any(|&at| moved(self, at)) {
            return None;
        }
        let (title, meanwhile) = (layout.title(link), position(work.closes()));
        let notice =
            format!("{title} is NOT IN YOUR LIST. It is {meanwhile} for a time, since no plan was found without that");
        Some(Goal { detour, notices: [self.notices.clone(), vec![notice]].concat(), ..self.clone() })
    }

    /// Where each switch and link must end that is to move.
    pub fn target(&self) -> Vec<Work> {
        let layout = self.layout;
        let moved = (0..self.closed.len()).filter(|&switch| self.closed[switch] != layout.switches[switch].closed);
        let links = self.links.iter().map(|&(link, closes)| Work::on_line(verb(closes), &layout.equipment[link].key));
        moved.map(|switch| Work::on_switch(layout, switch, self.closed[switch])).chain(links).collect()
    }

    /// A given list of verbs and names with each piece of equipment put as its switches, and the notices of that.
    pub fn spell_out(
        layout: &Layout,
        model: &mut Model,
        steps: &[(String, String)],
    ) -> Result<(Vec<Work>, Vec<String>), Fault> {
        let (mut goal, mut list) = (Goal::new(layout), Vec::new());
        for (number, (action, name)) in (1..).zip(steps) {
            let (before, closes) = (goal.closed.clone(), action == verb(true));
            match layout.named(name)? {
                Named::Equipment(pieces) if !closes && action != verb(false) => {
                    list.extend(pieces.iter().map(|&piece| Work::on_line(action, &layout.equipment[piece].key)));
                }
                named if matches!(named, Named::Busbar(_)) || !closes && action != verb(false) => {
                    return Err(Fault::bad_input(format!("step {number}: {name} cannot `{action}`")));
                }
                Named::Switch(switch) if before[switch] == closes => {
                    let state = position(closes);
                    return Err(Fault::bad_input(format!(
                        "step {number} is `{action} {name}`, but it is {state} by then"
                    )));
                }
                _ => goal.switch(model, name, closes, true)?,
            }
            let mut worked: Vec<usize> = (0..before.len()).filter(|&at| before[at] != goal.closed[at]).collect();
            worked.sort_by_key(|&at| layout.switches[at].breaks_current && !layout.switches[at].is_fictitious);
            list.extend(worked.into_iter().map(|switch| Work::on_switch(layout, switch, closes)));
            list.extend(
                goal.links.drain(..).map(|(link, closes)| Work::on_line(verb(closes), &layout.equipment[link].key)),
            );
        }
        Ok((list, goal.notices))
    }

    pub fn set(&mut self, at: usize, closes: bool) {
        let switch = &self.layout.switches[at];
        if switch.closed != closes && switch.is_fictitious {
            let title = format!("{} is fictitious: the grid model has it, but no substation does", switch.id);
            self.warnings.push(Diagnostic::warning(title));
        }
        self.closed[at] = closes;
    }

    /// `is_order` tells that the user names it, and so expects it to move.
    pub fn switch(&mut self, model: &mut Model, name: &str, closes: bool, is_order: bool) -> Result<(), Fault> {
        match self.layout.named(name)? {
            Named::Switch(at) => {
                let switch = &self.layout.switches[at];
                if switch.closed == closes && is_order {
                    let title = format!("{} {} is {} already", switch.kind, switch.id, position(closes));
                    self.warnings.push(Diagnostic::warning(title));
                }
                self.set(at, closes);
                Ok(())
            }
            Named::Equipment(pieces) => self.equipment(model, &pieces, closes, is_order),
            Named::End(port) if self.layout.ports[port].is_placed => {
                self.end(model, name, self.layout.ports[port].vertex, closes)
            }
            Named::End(_) => {
                Err(Diagnostic::error(format!("cannot {} {name}: the model has no switch there", verb(closes)))
                    .hint("without switchgear, a branch is switched at all its ends at once")
                    .into())
            }
            Named::Busbar(_) => Err(Diagnostic::error(format!("{name} is a busbar"))
                .hint("--isolate and --restore take busbars")
                .into()),
        }
    }

    /// Connects or disconnects one terminal. Where it has no breaker, the interlocks will have their say.
    fn end(&mut self, model: &mut Model, name: &str, node: usize, closes: bool) -> Result<(), Fault> {
        let rule = match self.layout.parting(&self.closed, node) {
            _ if closes => Some(Rule::Connect),
            Parting::Breakers => Some(Rule::Disconnect),
            Parting::Disconnectors => Some(Rule::Detach),
            Parting::Nothing => None,
        };
        if rule
            .map_or(Ok(false), |rule| bays::apply(rule, Place::Terminal(node), &mut self.closed, self.layout, model))?
        {
            return Ok(());
        }
        let (verb, level) = (verb(closes), self.layout.level_of(node));
        Err(Fault::bad_input(format!("cannot {verb} {name}: in {level} the model has no switch that does it")))
    }

    /// Opens the breakers of the ends that have them, or else whatever the ends have.
    fn open_ends(&mut self, model: &mut Model, pieces: &[usize]) -> Result<(), Fault> {
        let (layout, name) = (self.layout, self.layout.title(pieces[0]));
        let ends = layout.terminals(pieces).into_iter().map(|node| (node, layout.parting(&self.closed, node)));
        let ends: Vec<(usize, Parting)> = ends.collect();
        let has = |parting: Parting| ends.iter().any(|(_, other)| *other == parting);
        let is_link = layout.equipment[pieces[0]].is_link;
        if has(Parting::Breakers) && is_link && ends.len() == 1 {
            return Ok(());
        }
        let Some(worked) = [Parting::Breakers, Parting::Disconnectors].into_iter().find(|&parting| has(parting)) else {
            return Ok(());
        };
        for (node, parting) in ends {
            if parting == worked {
                self.end(model, &name, node, false)?;
            } else {
                let level = layout.level_of(node);
                self.notices.push(format!("{name} has no breaker of its own in {level}, so it stays connected there"));
            }
        }
        Ok(())
    }

    fn equipment(&mut self, model: &mut Model, pieces: &[usize], closes: bool, is_order: bool) -> Result<(), Fault> {
        let (layout, before) = (self.layout, self.closed.clone());
        let is_open_itself = |&at: &usize| layout.equipment[at].is_link && !layout.equipment[at].conducts;
        if closes {
            for node in layout.terminals(pieces) {
                if layout.parting(&before, node) != Parting::Nothing {
                    self.end(model, &layout.title(pieces[0]), node, true)?;
                }
            }
        } else if !pieces.iter().any(is_open_itself) {
            self.open_ends(model, pieces)?;
        }
        if self.closed != before {
            self.links.extend(pieces.iter().copied().filter(is_open_itself).map(|at| (at, true)));
            return Ok(());
        }
        let has_switches = layout.end_without_breaker(&before, pieces).is_some();
        for &piece in pieces {
            let equipment = &layout.equipment[piece];
            let is_on = equipment.in_service && (equipment.closed || !equipment.is_link);
            if is_on == closes && !(is_order && equipment.in_service) || has_switches && !is_open_itself(&piece) {
                let title =
                    format!("{} is {} already", layout.title(piece), if closes { "connected" } else { "disconnected" });
                self.warnings.extend(is_order.then(|| Diagnostic::warning(title)));
            } else if equipment.is_link || is_order {
                self.links.push((piece, closes));
                let is_bare = |&node: &usize| layout.parting(&before, node) == Parting::Nothing;
                if let Some(level) =
                    layout.terminals(&[piece]).into_iter().find(is_bare).map(|node| layout.level_of(node))
                {
                    let name = layout.title(piece);
                    self.notices
                        .push(format!("the model has no switch for {name} in {level}; a breaker is assumed there"));
                }
            } else {
                let (verb, name) = (verb(closes), layout.title(piece));
                return Err(Fault::bad_input(format!(
                    "cannot {verb} {name}: it has no breaker of its own in the model"
                )));
            }
        }
        Ok(())
    }

    /// Takes equipment or busbars out for work.
    pub fn isolate(&mut self, model: &mut Model, names: &[String]) -> Result<(), Fault> {
        let layout = self.layout;
        let named = names.iter().map(|name| layout.named(name)).collect::<Result<Vec<_>, _>>()?;
        let busbars =
            Vec::from_iter(named.iter().filter_map(|it| if let Named::Busbar(at) = it { Some(*at) } else { None }));
        let mut vertices = Vec::new();
        for (name, named) in names.iter().zip(&named) {
            for place in self.places_of(name, named, "isolate")? {
                let node = place.node(layout);
                vertices.push((name, node));
                if !bays::apply(Rule::Isolate(&busbars), place, &mut self.closed, layout, model)? {
                    self.notices.push(format!(
                        "in {}, the model has no disconnector that isolates {name} from every side, and an open \
                         breaker is no isolation to work behind",
                        layout.level_of(node)
                    ));
                }
            }
            self.isolated.extend(if let Named::Equipment(pieces) = named { pieces.as_slice() } else { &[] });
        }
        self.resupply(model, &busbars)?;
        let supply = Supply::new(layout, &self.closed);
        let live = supply.live(layout, &self.closed);
        if let Some((name, _)) = vertices.iter().find(|(_, node)| live[*node]) {
            return Err(Fault::bad_input(format!("cannot isolate {name}: the model has no switches that cut it off")));
        }
        supply.check_consent(layout, &self.isolated, &format!("isolating {}", names.join(" and "))).map_err(Fault::from)
    }

    /// Other sections of their levels may have been fed through the cleared busbars. Each is joined to a live one if it
    /// can be. Otherwise, if supply is lost, it is cleared too.
    fn resupply(&mut self, model: &mut Model, cleared: &[usize]) -> Result<(), Fault> {
        let (layout, mut avoided) = (self.layout, cleared.to_vec());
        let node = |busbar: usize| layout.busbars[busbar].node;
        let is_beside = |&at: &usize| cleared.iter().any(|&it| layout.nodes[node(it)] == layout.nodes[node(at)]);
        let others = (0..layout.busbars.len()).filter(|at| is_beside(at) && !cleared.contains(at));
        let others = Vec::from_iter(others.filter(|&at| layout.starts_live[node(at)]));
        for (is_last_resort, &busbar) in [false, true].into_iter().flat_map(|it| others.iter().map(move |at| (it, at)))
        {
            let (supply, mut closed) = (Supply::new(layout, &self.closed), self.closed.clone());
            let live = supply.live(layout, &closed);
            if live[node(busbar)] || supply.lost.is_empty() {
                continue;
            }
            avoided.extend(is_last_resort.then_some(busbar));
            let rule = if is_last_resort { Rule::Isolate(&avoided) } else { Rule::Resupply(&live) };
            bays::apply(rule, Place::Busbar(busbar), &mut closed, layout, model)?;
            let after = Supply::new(layout, &closed);
            let is_live = after.live(layout, &closed);
            if after.lost.len() < supply.lost.len() && cleared.iter().all(|&it| !is_live[node(it)]) {
                self.closed = closed;
                let title =
                    format!("busbar {} is cleared too, since nothing else can feed it", layout.busbars[busbar].id);
                self.notices.extend(is_last_resort.then_some(title));
            }
        }
        Ok(())
    }

    /// Puts equipment or a busbar back into service.
    pub fn restore(&mut self, model: &mut Model, name: &str) -> Result<(), Fault> {
        let named = self.layout.named(name)?;
        let (places, mut missed) = (self.places_of(name, &named, "restore")?, Vec::new());
        for &place in &places {
            if !bays::apply(Rule::Restore, place, &mut self.closed, self.layout, model)? {
                missed.push(place.node(self.layout));
            }
        }
        if missed.len() == places.len() {
            return Err(Fault::bad_input(format!("cannot restore {name}: no switches lead from it to a live busbar")));
        }
        // A line may also be open in itself, as a grid file with no breakers for it says.
        if let Named::Equipment(pieces) = &named {
            let is_open = |&&at: &&usize| self.layout.equipment[at].is_link && !self.layout.equipment[at].conducts;
            self.links.extend(pieces.iter().filter(is_open).map(|&at| (at, true)));
        }
        for node in missed {
            let level = self.layout.level_of(node);
            self.notices.push(format!("{level} has no live busbar for {name}, so its switches there stay as they are"));
        }
        Ok(())
    }

    pub(super) fn places_of(&self, name: &str, named: &Named, verb: &str) -> Result<Vec<Place>, Diagnostic> {
        let nodes = match named {
            Named::Switch(_) => {
                return Err(Diagnostic::error(format!("{name} is a switch")).hint("--open and --close take switches"));
            }
            Named::Busbar(at) => return Ok(vec![Place::Busbar(*at)]),
            Named::End(port) => {
                Vec::from_iter(Some(&self.layout.ports[*port]).filter(|it| it.is_placed).map(|it| it.vertex))
            }
            Named::Equipment(pieces) => self.layout.terminals(pieces),
        };
        if nodes.is_empty() {
            let bare = Diagnostic::error(format!("cannot {verb} {name}: the model has no switchgear for it"));
            return Err(bare.hint("--open and --close switch a line as a whole"));
        }
        Ok(nodes.into_iter().map(Place::Terminal).collect())
    }

    /// Takes the positions of a later snapshot of the same grid.
    pub fn snapshot(&mut self, later: &Layout) -> Result<(), Diagnostic> {
        let layout = self.layout;
        let positions: rustc_hash::FxHashMap<&str, bool> =
            later.switches.iter().map(|switch| (switch.id.as_str(), switch.closed)).collect();
        let other_grid =
            |what: String| Diagnostic::error(format!("the target is no snapshot of this grid: it lacks {what}"));
        for (at, switch) in layout.switches.iter().enumerate() {
            let &closed =
                positions.get(switch.id.as_str()).ok_or_else(|| other_grid(format!("switch {}", switch.id)))?;
            if closed != switch.closed {
                self.set(at, closed);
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
