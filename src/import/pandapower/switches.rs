//! The `switch` table: switches at the ends of branches, and between buses.

use rustc_hash::FxHashMap;

use super::{Reader, uid};
use crate::import::{
    frames::{self, Read, Row},
    grid::{Branch, BranchKind},
};

const KINDS: [&str; 4] = ["b", "l", "t", "t3"];

/// What the switches do to the ends of branches, by the branch's identifier and the place of the bus.
pub type Switches = FxHashMap<(String, usize), Terminal>;

#[derive(Clone, Copy, Default)]
pub struct Terminal {
    pub open: bool,
    amperes: Option<f64>,
}

fn rated_amperes(switch: Row) -> Read<Option<f64>> {
    Ok(switch.optional("in_ka")?.filter(|&current| current > 0.0).map(|current| 1e3 * current))
}

fn lower(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::min)
}

impl Reader<'_> {
    pub(super) fn branch_switches(&mut self) -> Read<()> {
        let switches = self.net.table("switch")?;
        for (kind, name, ends) in [
            ("l", "line", &["from_bus", "to_bus"][..]),
            ("t", "trafo", &["hv_bus", "lv_bus"]),
            ("t3", "trafo3w", &["hv_bus", "mv_bus", "lv_bus"]),
        ] {
            if !switches.rows().any(|switch| switch.choice("et", &KINDS) == Ok(kind)) {
                continue;
            }
            let branches = self.net.table(name)?;
            for switch in switches.rows().filter(|switch| switch.choice("et", &KINDS) == Ok(kind)) {
                let (open, element) = (!switch.flag("closed", true)?, switch.number("element")?.to_string());
                let place = self.bus(switch, "bus").ok().zip(branches.row(&element));
                match place.filter(|&(bus, branch)| ends.iter().any(|end| self.bus(branch, end) == Ok(bus))) {
                    Some((bus, branch)) => {
                        let terminal = self.switches.entry((uid(branch), bus)).or_default();
                        terminal.open |= open;
                        terminal.amperes = lower(terminal.amperes, rated_amperes(switch)?);
                    }
                    None if open => {
                        let bus = switch.text("bus");
                        return Err(switch.error(&format!("is open, but no {name} {element} ends at its bus {bus}")));
                    }
                    None => self.remarks.add(switch, "this closed switch is at no end of its element, and is left out"),
                }
            }
        }
        Ok(())
    }

    pub(super) fn terminal(&self, row: Row, bus: usize) -> Terminal {
        self.switches.get(&(uid(row), bus)).copied().unwrap_or_default()
    }

    /// Applies the switches at both ends. A line stays live from one end when the other's bus is out of service, but
    /// a transformer does so only if a switch parts it from that bus.
    pub(super) fn attach(&mut self, mut branch: Branch, row: Row, ends: [usize; 2]) {
        let terminals = ends.map(|bus| self.terminal(row, bus));
        let on = [0, 1].map(|end| !terminals[end].open && self.is_live(ends[end]));
        let is_dead = |end: usize| match terminals[end].open {
            true => self.options.neglects_open_ends,
            false => !on[end] && branch.kind != BranchKind::Line,
        };
        let live = branch.closed && !is_dead(0) && !is_dead(1);
        branch.connect(live && on[0], live && on[1]);
        // pandapower takes a line's switch to carry the larger of the currents at the line's ends.
        let shared = lower(terminals[0].amperes, terminals[1].amperes).filter(|_| branch.kind == BranchKind::Line);
        for (limits, terminal) in branch.limits.iter_mut().zip(terminals) {
            limits.amperes = lower(limits.amperes, shared.or(terminal.amperes));
        }
        self.grid.branches.push(branch);
    }

    /// Returns, for each bus, the first of those that pandapower fuses with it.
    pub(super) fn bus_switches(&mut self) -> Read<Vec<usize>> {
        let mut fused = Vec::new();
        for row in self.net.table("switch")?.rows() {
            match row.choice("et", &KINDS)? {
                "b" => {}
                "" => return Err(row.error("has no value for `et`")),
                _ => continue,
            }
            let ends = [self.bus(row, "bus")?, self.bus(row, "element")?];
            if ends[0] == ends[1] {
                continue;
            }
            let size = row.or("z_ohm", 0.0)?.max(0.0) / self.base_ohms(ends[0]);
            let mut branch = self.branch(if size > 0.0 { BranchKind::Line } else { BranchKind::Coupler }, row, ends)?;
            branch.closed = row.flag("closed", true)?;
            branch.x = size / self.options.switch_rx_ratio.hypot(1.0);
            branch.r = branch.x * self.options.switch_rx_ratio;
            let amperes = rated_amperes(row)?;
            branch.limits.iter_mut().for_each(|limits| limits.amperes = amperes);
            if size == 0.0 && branch.closed && ends.iter().all(|&bus| self.is_live(bus)) {
                fused.push(ends);
            }
            self.grid.branches.push(branch);
        }
        Ok(frames::connected_parts(self.grid.buses.len(), fused))
    }
}
