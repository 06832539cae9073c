//! The `switch` table: switches at the ends of branches, and between buses.

use rustc_hash::FxHashMap;

use super::{Reader, uid};
use crate::import::{
    frames::{self, Read, Row},
    grid::{Branch, BranchKind, lower},
};

const KINDS: [&str; 4] = ["b", "l", "t", "t3"];

/// What the switches do to the ends of branches, by the branch's identifier and the place of the bus.
pub type Switches = FxHashMap<(String, usize), Terminal>;

#[derive(Clone, Copy, Default)]
pub struct Terminal {
    pub open: bool,
    amperes: Option<f64>,
    /// The current at which a relay or a fuse opens it.
    pickup: Option<f64>,
    /// What the best of its switches can do, and the most current that this can break.
    ablest: Option<(Ability, Option<f64>)>,
}

/// What a switch can do, from the least to the most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Ability {
    Unknown,
    Fuse,
    Disconnector,
    LoadSwitch,
    Breaker,
}

/// A switch with no type is taken for a breaker, as the end of a line with no switch is.
fn ability(switch: Row) -> Read<(Ability, Option<f64>)> {
    Ok(match switch.text("type").trim().to_uppercase().replace(['-', '_'], " ").as_str() {
        "LS" | "LBS" | "LOAD SWITCH" | "LOAD BREAK SWITCH" => (Ability::LoadSwitch, rated_amperes(switch)?),
        "DS" | "DISCONNECTOR" | "DISCONNECTING SWITCH" => (Ability::Disconnector, None),
        "FUSE" => (Ability::Fuse, None),
        "" | "NONE" | "NAN" | "CB" | "BREAKER" | "CIRCUIT BREAKER" => (Ability::Breaker, None),
        other if other.starts_with("CB ") => (Ability::Breaker, None),
        _ => (Ability::Unknown, None),
    })
}

/// Gives a branch what one of its switches implies. `ratio` is the voltage there over that at `from`.
fn restrict(branch: &mut Branch, (ability, amperes): (Ability, Option<f64>), ratio: f64) {
    match ability {
        Ability::Unknown => branch.lock = Some("it is locked, since a switch of it is of an unknown type".into()),
        Ability::Fuse => branch.lock = Some("it has only a fuse, which cannot be switched".into()),
        Ability::Disconnector => branch.breaks_current = false,
        Ability::LoadSwitch | Ability::Breaker => {}
    }
    branch.breaking_current = lower(branch.breaking_current, amperes.map(|amperes| amperes * ratio));
}

/// No state may reach the current at which a switch opens by itself, in an emergency either.
fn trip_at(branch: &mut Branch, end: usize, pickup: Option<f64>) {
    let normal = &mut branch.limits[end].amperes;
    *normal = lower(*normal, pickup);
    branch.emergency[end].amperes = pickup.and(*normal);
}

fn rated_amperes(switch: Row) -> Read<Option<f64>> {
    Ok(switch.optional("in_ka")?.filter(|&current| current > 0.0).map(|current| 1e3 * current))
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
                        terminal.pickup = lower(terminal.pickup, self.pickups.get(switch.index()).copied());
                        let own = ability(switch)?;
                        terminal.ablest = terminal.ablest.filter(|other| other.0 >= own.0).or(Some(own));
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
        // Closing works the ends that are open, and opening works both.
        let has_open_end = terminals.iter().any(|terminal| terminal.open);
        for (end, terminal) in terminals.into_iter().enumerate() {
            trip_at(&mut branch, end, terminal.pickup);
            if let Some(ablest) = terminal.ablest.filter(|_| terminal.open || !has_open_end) {
                restrict(&mut branch, ablest, self.kv(ends[end]) / self.kv(ends[0]));
            }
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
            (0..2).for_each(|end| trip_at(&mut branch, end, self.pickups.get(row.index()).copied()));
            restrict(&mut branch, ability(row)?, 1.0);
            if size == 0.0 && branch.closed && ends.iter().all(|&bus| self.is_live(bus)) {
                fused.push(ends);
            }
            self.grid.branches.push(branch);
        }
        Ok(frames::connected_parts(self.grid.buses.len(), fused))
    }
}
