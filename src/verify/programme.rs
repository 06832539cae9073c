//! The verdict on the list that is handed over: every operation in its final order, on the grid as it was given.
//!
//! It takes nothing on trust from the search for the order. The flows are judged by [`Verifier::grant`], and stand only
//! if the simulation made just those operations of the list that change flows, in the list's order.
//!
//! [`Verifier::grant`]: super::Verifier::grant

use super::Verified;
use crate::diagnostic::Diagnostic;
use crate::switchgear::names::Named;
use crate::switchgear::supply::Supply;
use crate::switchgear::yard::{Yard, yards};
use crate::switchgear::{Layout, position, verb};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// A switch of a substation, or a line as a whole, and what is done to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Work {
    pub action: String,
    /// A switch's identifier in the grid file, or a line's key.
    pub device: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_switch: bool,
}

impl Work {
    pub fn on_line(action: &str, key: &str) -> Work {
        Work { action: action.into(), device: key.into(), is_switch: false }
    }

    pub fn on_switch(layout: &Layout, switch: usize, closes: bool) -> Work {
        Work { action: verb(closes).into(), device: layout.switches[switch].id.clone(), is_switch: true }
    }

    pub fn closes(&self) -> bool {
        self.action == verb(true)
    }

    /// A device of the user's own may have other verbs.
    pub fn moves_a_breaker(&self) -> bool {
        self.closes() || self.action == verb(false)
    }

    pub fn link_in(&self, layout: &Layout) -> Option<usize> {
        let is_line = !self.is_switch && self.moves_a_breaker();
        layout.equipment.iter().position(|link| is_line && link.is_link && link.key == self.device)
    }

    /// The switch that it works, if it is no line.
    pub fn switch_in(&self, layout: &Layout) -> Result<Option<usize>, Diagnostic> {
        match self.is_switch.then(|| layout.named(&self.device)).transpose()? {
            None => Ok(None),
            Some(Named::Switch(switch)) if self.moves_a_breaker() => Ok(Some(switch)),
            Some(_) => Err(Diagnostic::error(format!("`{self}` is no operation of a switch"))),
        }
    }
}

impl std::fmt::Display for Work {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} {}", self.action, self.device)
    }
}

/// Every operation in its final order, each with the key of the episode that simulates it, if one does.
#[derive(Clone, Default)]
pub struct Programme(pub Vec<(Work, Option<String>)>);

/// What a programme is for.
#[derive(Clone, Copy)]
pub struct Aim<'a> {
    /// Where it must leave each device that it does not put back. None if no target was stated.
    pub target: Option<&'a [Work]>,
    /// The equipment that it takes out for work.
    pub isolated: &'a [usize],
    /// The number of each entry on the list's own sheet, or 0 if an earlier sheet had it. A list with no sheet has none.
    pub numbers: &'a [usize],
}

impl Aim<'_> {
    /// How a message names an entry, given its place from 1.
    fn title(&self, place: usize, work: &Work) -> String {
        match self.numbers.get(place - 1).unwrap_or(&place) {
            0 => format!("the earlier operation `{work}`"),
            number => format!("operation {number} (`{work}`)"),
        }
    }
}

/// What a programme that may be carried out must still tell its reader.
pub enum Finding {
    /// With consent. The operations count from 1, and there is no second if the target leaves it cut off.
    CutOff { equipment: usize, from: usize, until: Option<usize> },
    /// An earth that the start does not isolate, in words.
    ExposedAtStart { earth: usize, text: String },
}

/// `simulated` holds the verb and the key of each switching that the flows were verified for. A grid without
/// switchgear needs no layout.
pub fn judge(
    programme: &Programme,
    layout: Option<&Layout>,
    aim: Aim,
    (_, simulated): (&Verified, &[(String, String)]),
) -> Result<Vec<Finding>, Diagnostic> {
    programme.check_target(aim)?;
    let findings = layout.map_or(Ok(Vec::new()), |layout| programme.check_operations(layout, aim))?;
    let episodes = programme.0.iter().filter_map(|(work, episode)| Some((&work.action, episode.as_ref()?)));
    if !episodes.eq(simulated.iter().map(|(verb, key)| (verb, key))) {
        return Err(Diagnostic::error(
            "the operations that change flows are not those that were simulated, in their order",
        ));
    }
    layout.map_or(Ok(()), |layout| programme.check_unsimulated(layout, aim))?;
    Ok(findings)
}

impl Programme {
    pub fn unsimulated(list: &[Work]) -> Programme {
        Programme(list.iter().map(|work| (work.clone(), None)).collect())
    }

    /// Where it leaves each device that it does not put back.
    pub fn net_effect(&self) -> Vec<Work> {
        let mut moved: IndexMap<_, &Work> = IndexMap::new();
        for (work, _) in &self.0 {
            let device = (&work.device, work.is_switch, work.moves_a_breaker());
            if moved.shift_remove(&device).is_none() {
                moved.insert(device, work);
            }
        }
        moved.into_values().cloned().collect()
    }

    pub fn check_target(&self, aim: Aim) -> Result<(), Diagnostic> {
        let (Some(target), reached) = (aim.target, self.net_effect()) else { return Ok(()) };
        let without = |all: &[Work], these: &[Work]| {
            let left = all.iter().filter(|work| !these.contains(work)).map(|work| format!("`{work}`"));
            Some(left.collect::<Vec<_>>().join(", ")).filter(|left| !left.is_empty())
        };
        let missed = without(target, &reached).map(|left| format!("stops short of its target, which needs {left}"));
        let stray =
            without(&reached, target).map(|left| format!("does not undo {left}, which the target does not list"));
        let faults: Vec<String> = missed.into_iter().chain(stray).collect();
        if faults.is_empty() { Ok(()) } else { Err(Diagnostic::error(format!("the list {}", faults.join(", and ")))) }
    }

    /// The switches that it works, in order.
    pub fn switches(&self, layout: &Layout) -> Result<Vec<usize>, Diagnostic> {
        self.0.iter().filter_map(|(work, _)| work.switch_in(layout).transpose()).collect()
    }

    /// Replays the list on the whole grid, for the interlocks, the earths and the supply.
    pub fn check_operations(&self, layout: &Layout, aim: Aim) -> Result<Vec<Finding>, Diagnostic> {
        if layout.switches.is_empty() {
            return Ok(Vec::new());
        }
        let sequence = self.switches(layout)?;
        let supply = Supply::new(layout, &layout.after(&sequence));
        let yards = yards(layout, sequence);
        let mut replay = Replay::new(self, layout, &supply);
        replay.check_state("at the start")?;
        for (number, (work, _)) in (1..).zip(&self.0) {
            let step = aim.title(number, work);
            match work.switch_in(layout)? {
                Some(switch) => replay.work_switch(&yards, switch, work.closes(), &step)?,
                None => replay.work_link(work, &step)?,
            }
            replay.check_state(&format!("after {step}"))?;
            replay.note_supply(number);
        }
        supply.check_consent(layout, aim.isolated, "the list")?;
        Ok(replay.findings)
    }

    /// Fails if an operation that was not simulated parts or joins equipment while any of it is energised.
    fn check_unsimulated(&self, layout: &Layout, aim: Aim) -> Result<(), Diagnostic> {
        let (supply, mut closed) = (Supply::new(layout, &layout.after(&self.switches(layout)?)), layout.start());
        for (number, (work, episode)) in (1..).zip(&self.0) {
            let Some(switch) = work.switch_in(layout)? else { continue };
            if episode.is_none() {
                closed[switch] = true;
                let live = supply.live(layout, &closed);
                closed[switch] = false;
                let level = layout.switches[switch].level;
                let sets = layout.sets(&closed, |other| other == level);
                let [from, to] = layout.switches[switch].ends.map(|end| sets.of(end));
                let holds_live_port = |side: usize| {
                    let ports = layout.ports.iter().filter(|port| port.is_placed && sets.of(port.vertex) == side);
                    { ports }.any(|port| live[port.vertex] && layout.equipment[port.equipment].is_available)
                };
                if from != to && holds_live_port(from) && holds_live_port(to) {
                    return Err(Diagnostic::error(format!(
                        "{} changes flows on this grid, but was not simulated",
                        aim.title(number, work)
                    )));
                }
            }
            closed[switch] = work.closes();
        }
        Ok(())
    }
}

/// The grid part of the way through a programme.
struct Replay<'a> {
    layout: &'a Layout,
    supply: &'a Supply,
    closed: Vec<bool>,
    live: Vec<bool>,
    /// Whether each link that is switched whole stands closed.
    links: IndexMap<usize, bool>,
    findings: Vec<Finding>,
}

impl<'a> Replay<'a> {
    fn new(programme: &Programme, layout: &'a Layout, supply: &'a Supply) -> Replay<'a> {
        let closed = layout.start();
        let exposed = (0..layout.earths.len()).filter_map(|earth| layout.exposure(earth, &|switch| closed[switch]));
        let findings =
            exposed.map(|it| Finding::ExposedAtStart { earth: it.earth, text: layout.exposure_text(it) }).collect();
        let backwards = programme.0.iter().rev();
        let links = backwards.filter_map(|(work, _)| Some((work.link_in(layout)?, !work.closes()))).collect();
        Replay { layout, supply, live: supply.live(layout, &closed), closed, links, findings }
    }

    fn work_switch(&mut self, yards: &[Yard], switch: usize, closes: bool, step: &str) -> Result<(), Diagnostic> {
        if self.closed[switch] == closes {
            return Err(Diagnostic::error(format!("{step} finds the switch {} already", position(closes))));
        }
        for (yard, local) in yards.iter().filter_map(|yard| Some((yard, yard.local_switch(switch)?))) {
            let around = yard.surroundings(&self.closed, self.supply);
            if let Some(why) = yard.objection(&yard.own(&self.closed), local, &around) {
                return Err(Diagnostic::error(format!("{step} breaks {why}")));
            }
        }
        self.closed[switch] = closes;
        self.live = self.supply.live(self.layout, &self.closed);
        Ok(())
    }

    fn work_link(&mut self, work: &Work, step: &str) -> Result<(), Diagnostic> {
        let Some(link) = work.link_in(self.layout) else { return Ok(()) };
        if let Some(node) = self.layout.end_without_breaker(&self.closed, &[link]) {
            let (name, level) = (self.layout.title(link), self.layout.level_of(node));
            return Err(Diagnostic::error(format!(
                "{step} cannot be made: {name} has no breaker of its own in {level}"
            )));
        }
        self.links.insert(link, work.closes());
        Ok(())
    }

    /// The simulation holds neither a short circuit nor a link that is switched on a dead part, whatever the
    /// interlocks allow.
    fn check_state(&self, when: &str) -> Result<(), Diagnostic> {
        let layout = self.layout;
        if let Some(earth) = (0..layout.earths.len()).find(|&earth| self.live[layout.earths[earth].node]) {
            let earth = layout.earth_title(earth);
            return Err(Diagnostic::error(format!(
                "{when}, {earth} is joined to a live part, which is a short circuit"
            )));
        }
        let has_dead_end =
            |link: usize| layout.equipment[link].ports.iter().any(|&at| !self.live[layout.ports[at].vertex]);
        match self.links.iter().find(|&(&link, &is_closed)| is_closed && has_dead_end(link)) {
            Some((&link, _)) => Err(Diagnostic::error(format!(
                "{when}, {} stands closed with a dead end; a line that is switched as a whole cannot be judged so",
                layout.title(link)
            ))),
            None => Ok(()),
        }
    }

    fn note_supply(&mut self, number: usize) {
        let layout = self.layout;
        let served = layout.ports.iter().filter(|port| layout.equipment[port.equipment].megawatts.is_some());
        for port in served.filter(|port| layout.is_working(port)) {
            let ongoing = self.findings.iter_mut().find_map(|finding| match finding {
                Finding::CutOff { equipment, until: until @ None, .. } if *equipment == port.equipment => Some(until),
                _ => None,
            });
            match (ongoing, self.live[port.vertex]) {
                (Some(until), true) => *until = Some(number),
                (None, false) => {
                    self.findings.push(Finding::CutOff { equipment: port.equipment, from: number, until: None })
                }
                _ => {}
            }
        }
    }
}
