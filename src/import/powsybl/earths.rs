//! Earths. They draw nothing in a power flow, and bear only on what may be switched.

use rustc_hash::FxHashMap;

use super::{Label, Network, Notes, Terminal, controls};
use crate::import::{
    grid::Grid,
    islands::Islands,
    switchgear::{self, Earth},
};

impl Network {
    pub fn add_earth(&mut self, label: Label, at: Terminal) {
        if at.connected {
            self.grid.switchgear.earths.push(Earth { span: label.span, id: label.id.into(), node: at.node });
        } else {
            self.notes.add("a disconnected earth has no switch, so no plan can apply it", label);
        }
    }
}

/// `buses` gives the bus of each node. The switches in `doubtful` count as closed, unless that earths a live part.
pub fn settle(grid: &mut Grid, buses: &FxHashMap<u64, u64>, doubtful: &[usize], notes: &mut Notes) {
    let islands = controls::islands(grid);
    let is_live = |node: u64| buses.get(&node).is_some_and(|bus| islands.contains_key(bus));
    switchgear::find_earthing_switches(&mut grid.switchgear);
    for &at in doubtful {
        let switch = &mut grid.switchgear.switches[at];
        switch.closed = !is_live(switch.from) && !is_live(switch.to);
    }
    for earth in grid.switchgear.earths.iter().filter(|earth| is_live(earth.node)) {
        let label = Label { id: &earth.id, name: "", span: earth.span };
        notes.add("the file earths a live part, and the power flow is that without the earth", label);
    }
    if grid.switchgear.levels.is_empty() {
        lock_branches(grid, buses);
    }
}

/// A model with no switchgear has no interlocks. There, each branch at an earthed bus is locked, and so is each open
/// one that leads to a dead part with an earth.
fn lock_branches(grid: &mut Grid, buses: &FxHashMap<u64, u64>) {
    let (islands, live) = (Islands::with_dead(grid), controls::islands(grid));
    for earth in &grid.switchgear.earths {
        let Some(&bus) = buses.get(&earth.node) else { continue };
        let is_earthed =
            |end: u64| end == bus || (!live.contains_key(&bus) && islands.island(end) == islands.island(bus));
        for branch in grid.branches.iter_mut().filter(|branch| is_earthed(branch.from) || is_earthed(branch.to)) {
            branch.lock = Some(format!("it leads to the earth {}", earth.id));
        }
    }
}
