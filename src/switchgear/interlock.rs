//! The library's interlocks, and what they need to know of an operation.

use super::earths::Exposure;
use super::layout::Layout;
use super::read::{Places, rows};
use crate::contract::{ConditionRow, InterlockRow, InterlockedRow, Record, SituationRow};
use crate::diagnostic::Fault;
use crate::model::Model;
use rustc_hash::FxHashMap;

/// What working a switch does to the graph, of which the library makes a situation. Two of them hold the equipment that they are about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// Closed switches of its level join its sides anyway.
    Joined,
    EmptySide,
    CutsSupply(usize),
    Wakes(usize),
    Other,
}

const SITUATIONS: [&str; 5] = ["bypassed", "idle", "cutting", "energising", "loaded"];

impl Change {
    fn index(self) -> usize {
        match self {
            Change::Joined => 0,
            Change::EmptySide => 1,
            Change::CutsSupply(_) => 2,
            Change::Wakes(_) => 3,
            Change::Other => 4,
        }
    }

    pub fn carries_current(self) -> bool {
        !matches!(self, Change::Joined | Change::EmptySide)
    }
}

/// All that the interlocks ask of an operation.
#[derive(Clone, Copy)]
pub struct Effect {
    pub closes: bool,
    pub situation: Change,
    pub exposure: Option<Exposure>,
}

pub struct Interlock {
    instance: String,
    reason: String,
    /// Whether it bars opening, and closing.
    actions: [bool; 2],
    situations: [bool; 5],
    /// Whether it bars exposing an earth, in any situation.
    guards_earths: bool,
    /// It holds only while these switches are in these positions.
    pub conditions: Vec<(usize, bool)>,
    /// What it adds to its reason for some switches.
    remarks: FxHashMap<usize, String>,
}

impl Interlock {
    pub fn bars(&self, layout: &Layout, effect: Effect, is_closed: impl Fn(usize) -> bool) -> bool {
        self.actions[usize::from(effect.closes)]
            && (self.situations[layout.situations[effect.situation.index()]]
                || self.guards_earths && effect.exposure.is_some())
            && self.conditions.iter().all(|&(switch, closed)| is_closed(switch) == closed)
    }

    pub fn always_bars(&self, closes: bool) -> bool {
        self.actions[usize::from(closes)] && !self.situations.contains(&false) && self.conditions.is_empty()
    }

    pub fn explain(&self, layout: &Layout, switch: usize, effect: Effect) -> String {
        let effect = match effect.situation {
            _ if let Some(remark) = self.remarks.get(&switch) => format!(" ({remark})"),
            _ if let Some(exposure) = effect.exposure.filter(|_| self.guards_earths) => {
                format!(" (it would leave {})", layout.exposure_text(exposure))
            }
            Change::CutsSupply(equipment) => format!(" (it would cut off {})", layout.title(equipment)),
            Change::Wakes(equipment) => format!(" (it would energise {})", layout.title(equipment)),
            _ => String::new(),
        };
        format!("{}: {}{effect}", self.instance, self.reason)
    }
}

pub fn read(layout: &mut Layout, model: &mut Model) -> Result<(), Fault> {
    let interlock = |row: InterlockRow| Interlock {
        instance: row.interlock,
        reason: row.reason,
        actions: [row.on_open, row.on_close],
        situations: [row.bypassed, row.idle, row.cutting, row.energising, row.loaded],
        guards_earths: row.exposing_earth,
        conditions: Vec::new(),
        remarks: FxHashMap::default(),
    };
    layout.interlocks = rows(model)?.into_iter().map(interlock).collect();
    let interlocks = Places::new(layout.interlocks.iter().map(|interlock| &interlock.instance));
    let switches = Places::new(layout.switches.iter().map(|switch| &switch.instance));
    for InterlockedRow { interlock, device, remark } in rows(model)? {
        let (switch, interlock) = (switches.of(&device)?, interlocks.of(&interlock)?);
        layout.switches[switch].interlocks.push(interlock);
        layout.interlocks[interlock].remarks.extend((!remark.is_empty()).then_some((switch, remark)));
    }
    for ConditionRow { interlock, device, closed } in rows(model)? {
        layout.interlocks[interlocks.of(&interlock)?].conditions.push((switches.of(&device)?, closed));
    }
    let situations: Vec<SituationRow> = rows(model)?;
    for (fact, situation) in layout.situations.iter_mut().enumerate() {
        let has_just_it = |row: &&SituationRow| {
            [row.joined, row.empty_side, row.cuts_supply, row.wakes] == [0, 1, 2, 3].map(|it| it == fact)
        };
        let name = situations.iter().find(has_just_it).map_or("", |row| &row.situation);
        let unknown =
            || Fault::bad_input(format!("`{}` must give one of {SITUATIONS:?}, not {name:?}", SituationRow::FORM.name));
        *situation = SITUATIONS.iter().position(|known| *known == name).ok_or_else(unknown)?;
    }
    Ok(())
}
