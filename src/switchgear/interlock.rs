//! The library's interlocks, and what they need to know of an operation.

use super::earths::Exposure;
use super::layout::{Layout, places, read_rows};
use crate::diagnostic::Fault;
use crate::model::Model;
use rustc_hash::FxHashMap;

/// What working a switch does to the graph. Two of them hold the equipment that they are about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Situation {
    Bypassed,
    Idle,
    Cutting(usize),
    Energising(usize),
    Loaded,
}

const SITUATIONS: [&str; 5] = ["bypassed", "idle", "cutting", "energising", "loaded"];

impl Situation {
    fn index(self) -> usize {
        match self {
            Situation::Bypassed => 0,
            Situation::Idle => 1,
            Situation::Cutting(_) => 2,
            Situation::Energising(_) => 3,
            Situation::Loaded => 4,
        }
    }

    pub fn carries_current(self) -> bool {
        !matches!(self, Situation::Bypassed | Situation::Idle)
    }
}

/// All that the interlocks ask of an operation.
#[derive(Clone, Copy)]
pub struct Effect {
    pub closes: bool,
    pub situation: Situation,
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
    pub fn bars(&self, effect: Effect, is_closed: impl Fn(usize) -> bool) -> bool {
        self.actions[usize::from(effect.closes)]
            && (self.situations[effect.situation.index()] || self.guards_earths && effect.exposure.is_some())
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
            Situation::Cutting(equipment) => format!(" (it would cut off {})", layout.title(equipment)),
            Situation::Energising(equipment) => format!(" (it would energise {})", layout.title(equipment)),
            _ => String::new(),
        };
        format!("{}: {}{effect}", self.instance, self.reason)
    }
}

pub fn read(layout: &mut Layout, model: &mut Model) -> Result<(), Fault> {
    layout.interlocks = read_rows(model, "interlock_sheet", |row| {
        Ok(Interlock {
            instance: row.text("interlock"),
            reason: row.text("reason"),
            actions: ["on_open", "on_close"].map(|column| row.flag(column)),
            situations: SITUATIONS.map(|column| row.flag(column)),
            guards_earths: row.flag("exposing_earth"),
            conditions: Vec::new(),
            remarks: FxHashMap::default(),
        })
    })?;
    let interlocks = places(layout.interlocks.iter().map(|interlock| &interlock.instance));
    let switches = places(layout.switches.iter().map(|switch| &switch.instance));
    read_rows(model, "interlocked_sheet", |row| {
        let (switch, interlock) = (row.find("device", &switches)?, row.find("interlock", &interlocks)?);
        layout.switches[switch].interlocks.push(interlock);
        layout.interlocks[interlock].remarks.extend(Some((switch, row.text("remark"))).filter(|it| !it.1.is_empty()));
        Ok(())
    })?;
    read_rows(model, "interlock_condition_sheet", |row| {
        let condition = (row.find("device", &switches)?, row.flag("closed"));
        layout.interlocks[row.find("interlock", &interlocks)?].conditions.push(condition);
        Ok(())
    })?;
    Ok(())
}
