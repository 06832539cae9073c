//! What an earth is joined to, and whether open gaps cut it off from every source.
//!
//! A gap is a switch that isolates while it is open. Any other switch, and any link, may close or flash over, so it
//! counts as closed here. Each search starts at an earth, since its side is small.

use super::layout::{Feed, Layout};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub struct Earth {
    pub id: String,
    pub node: usize,
}

/// An earth, and the equipment that could energise it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Exposure {
    pub earth: usize,
    pub source: usize,
}

#[derive(Clone, Copy)]
enum Path {
    Switch(usize),
    Link(usize),
}

/// Empty for a grid with no earths.
#[derive(Default)]
pub struct Paths {
    from: Vec<Vec<(Path, usize)>>,
    sources: FxHashMap<usize, Vec<usize>>,
}

pub type Zone = IndexSet<usize, FxBuildHasher>;
pub type Positions<'a> = &'a dyn Fn(usize) -> bool;

impl Paths {
    pub fn new(layout: &Layout) -> Paths {
        if layout.earths.is_empty() {
            return Paths::default();
        }
        let mut paths = Paths { from: vec![Vec::new(); layout.vertices()], sources: FxHashMap::default() };
        let switches = layout.switches.iter().enumerate().map(|(at, switch)| (Path::Switch(at), switch.ends));
        let links = layout.equipment.iter().enumerate().filter(|(_, link)| link.is_link).flat_map(|(at, link)| {
            link.ports.windows(2).map(move |pair| (Path::Link(at), [0, 1].map(|end| layout.ports[pair[end]].vertex)))
        });
        for (path, [from, to]) in switches.chain(links) {
            paths.from[from].push((path, to));
            paths.from[to].push((path, from));
        }
        for port in layout.ports.iter().filter(|port| layout.equipment[port.equipment].feed != Feed::None) {
            paths.sources.entry(port.vertex).or_default().push(port.equipment);
        }
        paths
    }

    /// The vertices that are reached from one, up to the first that `is_end` tells.
    fn zone(&self, from: usize, passes: impl Fn(Path) -> bool, mut is_end: impl FnMut(usize) -> bool) -> Zone {
        let (mut zone, mut next) = (Zone::from_iter([from]), 0);
        while let Some(&near) = zone.get_index(next).filter(|&&near| !is_end(near)) {
            zone.extend(self.from[near].iter().filter(|(path, _)| passes(*path)).map(|&(_, far)| far));
            next += 1;
        }
        zone
    }
}

impl Layout {
    /// Whether a switch has an earth at one of its ends.
    pub fn is_earthing(&self, switch: usize) -> bool {
        self.earths.iter().any(|earth| self.switches[switch].ends.contains(&earth.node))
    }

    /// What closed switches and links join to a vertex.
    fn joined(&self, vertex: usize, is_closed: Positions) -> Zone {
        let passes = |path| match path {
            Path::Switch(switch) => is_closed(switch),
            Path::Link(link) => self.equipment[link].conducts,
        };
        self.paths.zone(vertex, passes, |_| false)
    }

    fn behind_gaps_until(&self, vertex: usize, is_closed: Positions, is_end: impl FnMut(usize) -> bool) -> Zone {
        let is_gap = |switch: usize| self.switches[switch].isolates && !is_closed(switch);
        self.paths.zone(vertex, |path| !matches!(path, Path::Switch(switch) if is_gap(switch)), is_end)
    }

    /// What no open gap parts from an earth.
    pub fn behind_gaps(&self, earth: usize, is_closed: Positions) -> Zone {
        self.behind_gaps_until(self.earths[earth].node, is_closed, |_| false)
    }

    /// A source that no open gap parts from an earth. One that is out of service and earthed itself is none.
    pub fn exposure(&self, earth: usize, is_closed: Positions) -> Option<Exposure> {
        let is_earthed = |vertex: usize| {
            let joined = self.joined(vertex, is_closed);
            self.earths.iter().any(|earth| joined.contains(&earth.node))
        };
        let mut found = None;
        self.behind_gaps_until(self.earths[earth].node, is_closed, |vertex| {
            let can_energise = |&&source: &&usize| {
                let equipment = &self.equipment[source];
                equipment.feed == Feed::Outside
                    || (equipment.in_service && self.starts_live[vertex])
                    || !is_earthed(vertex)
            };
            found = self.paths.sources.get(&vertex).and_then(|sources| sources.iter().find(can_energise)).copied();
            found.is_some()
        });
        found.map(|source| Exposure { earth, source })
    }

    /// The first of these earths that closing a switch exposes to a source, or leads to while it is exposed.
    pub fn exposed_by(&self, switch: usize, earths: &[usize], before: Positions) -> Option<Exposure> {
        let after = |other: usize| other == switch || before(other);
        earths.iter().filter_map(|&earth| self.exposure(earth, &after)).find(|&Exposure { earth, .. }| {
            self.exposure(earth, before).is_none()
                || self.joined(self.earths[earth].node, &after).contains(&self.switches[switch].ends[0])
        })
    }

    /// The first earth that is exposed in these positions, and is not at the start.
    pub fn newly_exposed(&self, closed: &[bool]) -> Option<Exposure> {
        let exposed = (0..self.earths.len()).filter_map(|earth| self.exposure(earth, &|switch| closed[switch]));
        { exposed }.find(|it| self.exposure(it.earth, &|switch| self.switches[switch].closed).is_none())
    }

    /// As in "earth G1 (switch ES1)".
    pub fn earth_title(&self, earth: usize) -> String {
        let switch = self.switches.iter().find(|switch| switch.ends.contains(&self.earths[earth].node));
        format!("earth {}{}", self.earths[earth].id, switch.map_or(String::new(), |it| format!(" (switch {})", it.id)))
    }

    pub fn exposure_text(&self, Exposure { earth, source }: Exposure) -> String {
        format!("no open disconnector between {} and {}", self.earth_title(earth), self.title(source))
    }
}
