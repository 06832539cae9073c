//! A grid while it is being read: it has one bus for each node, numbered from 1 as they come.

use rustc_hash::FxHashMap;

use super::{Notes, Unavailable, controls, earths, links, locks, slack};
use crate::{
    diagnostic::{Diagnostic, Span},
    import::{
        grid::{Bus, DcControl, Grid, Site, Star},
        short_circuit,
        switchgear::{self, Switchgear},
        tie_lines,
    },
};

/// Neither format has a base power.
pub const BASE_MVA: f64 = 100.0;

/// How the file knows a piece of equipment.
#[derive(Clone, Copy)]
pub struct Label<'a> {
    pub id: &'a str,
    pub name: &'a str,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub struct Terminal {
    pub node: u64,
    pub connected: bool,
}

/// Bounds on the angle at the second node less that at the first.
pub struct AngleLimit {
    pub id: String,
    pub span: Span,
    pub nodes: [u64; 2],
    pub low: Option<f64>,
    pub high: Option<f64>,
}

#[derive(Default)]
pub struct Network {
    pub grid: Grid,
    pub stars: Vec<Star>,
    /// The number of the bus that a node stands for, given to one node of each. Other nodes get higher ones.
    pub numbers: FxHashMap<u64, u64>,
    /// The highest number that the file's buses take, counting those that are left out.
    pub last_number: u64,
    /// Whether the file lists busbar sections.
    pub has_busbars: bool,
    /// The nodes that the file names as slack, the best first.
    pub slacks: Vec<u64>,
    /// The generators whose stored output is not their target.
    pub redispatched: Vec<usize>,
    /// For each generator, the widest that its reactive range gets.
    pub widest_ranges: Vec<f64>,
    pub angle_limits: Vec<AngleLimit>,
    /// The earthing switches that the file has closed but with a terminal disconnected, by their positions.
    pub doubtful_earths: Vec<usize>,
    pub unavailable: Vec<Unavailable>,
    /// The nodes at which the two halves of a tie line may meet.
    pub borders: Vec<u64>,
    /// The links that follow the angle across them, each with the power that it carries if it joins two islands.
    pub emulating: Vec<(usize, f64)>,
    pub notes: Notes,
    /// Warnings about the file as a whole.
    pub remarks: Vec<Diagnostic>,
}

impl Label<'_> {
    pub fn site(self, at: Terminal) -> Site {
        Site { uid: self.id.into(), name: self.name.into(), ..Site::new(self.span, at.node, "1".into(), at.connected) }
    }

    pub fn of(site: &Site) -> Label<'_> {
        Label { id: &site.uid, name: &site.name, span: site.span }
    }
}

impl Network {
    pub fn new(frequency: Option<f64>) -> Network {
        let grid =
            Grid { base_mva: BASE_MVA, frequency, picks_swing: true, takes_powsybl_actions: true, ..Grid::default() };
        Network { grid, ..Network::default() }
    }

    pub fn add_node(&mut self, like: Bus) -> u64 {
        let number = self.grid.buses.len() as u64 + 1;
        self.grid.buses.push(Bus { number, ..like });
        number
    }

    pub fn node(&self, node: u64) -> &Bus {
        &self.grid.buses[node as usize - 1]
    }

    pub fn kv(&self, at: Terminal) -> f64 {
        self.node(at.node).base_kv
    }

    pub fn into_grid(mut self, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Vec<Diagnostic>> {
        let numbers = self.number_buses();
        let Network { mut grid, mut notes, .. } = self;
        tie_lines::join(&mut grid, self.borders.iter().map(|&node| numbers[node as usize - 1]).collect());
        grid.leave_out_loops();
        let gear = &mut grid.switchgear;
        if gear.switches.is_empty() && gear.links.is_empty() && !self.has_busbars {
            short_circuit::rate_buses(gear, &mut grid.buses);
            *gear = Switchgear { earths: std::mem::take(&mut gear.earths), ..Switchgear::default() };
        }
        let buses = switchgear::reduce(&mut grid)?;
        earths::settle(&mut grid, &buses, &self.doubtful_earths, &mut notes);
        for node in self.unavailable.iter_mut().flat_map(|one| &mut one.nodes) {
            *node = numbers[*node as usize - 1];
        }
        locks::keep_out(&mut grid, &self.unavailable, &buses);
        let bus = |node: u64| buses.get(&numbers[node as usize - 1]).copied();
        controls::settle(&mut grid, &mut notes);
        if controls::islands(&grid).is_empty() {
            let error = Diagnostic::error("no connected generator holds a voltage, so the grid has no power flow");
            return Err(error.hint("the file must give set-points; in CGMES, the SSH profile does").into());
        }
        controls::share_reactive_power(&mut grid, &self.widest_ranges);
        links::settle(&mut grid, &self.emulating);
        let slacks: Vec<u64> = self.slacks.iter().filter_map(|&node| bus(node)).collect();
        slack::settle(&mut grid, &slacks, &self.redispatched, self.has_busbars);
        for limit in &self.angle_limits {
            bound_angle(&mut grid, limit, limit.nodes.map(bus), &mut notes);
        }
        warnings.extend(self.remarks.into_iter().chain(notes.into_warnings()));
        Ok(grid)
    }

    /// Gives each node its final number, and returns those. Star points come next after the file's buses.
    fn number_buses(&mut self) -> Vec<u64> {
        let (nodes, stars) = (self.grid.buses.len() as u64, self.stars.len() as u64);
        self.grid.add_stars(std::mem::take(&mut self.stars));
        let last = self.numbers.values().copied().fold(self.last_number, u64::max);
        let mut spare = last + stars;
        let number = |node: u64| {
            self.numbers.get(&node).copied().unwrap_or_else(|| {
                spare += 1;
                spare
            })
        };
        let numbers: Vec<u64> = (1..=nodes).map(number).chain(last + 1..=last + stars).collect();
        for node in bus_references(&mut self.grid) {
            *node = numbers[*node as usize - 1];
        }
        numbers
    }
}

fn bus_references(grid: &mut Grid) -> Vec<&mut u64> {
    let mut all: Vec<&mut u64> = grid.buses.iter_mut().map(|bus| &mut bus.number).collect();
    all.extend(grid.generators.iter_mut().flat_map(|unit| [Some(&mut unit.site.bus), unit.remote.as_mut()]).flatten());
    all.extend(grid.compensators.iter_mut().flat_map(|svc| [Some(&mut svc.site.bus), svc.remote.as_mut()]).flatten());
    all.extend(grid.loads.iter_mut().map(|load| &mut load.site.bus));
    all.extend(grid.shunts.iter_mut().map(|shunt| &mut shunt.site.bus));
    all.extend(grid.motors.iter_mut().map(|motor| &mut motor.site.bus));
    all.extend(grid.branches.iter_mut().flat_map(|branch| [&mut branch.from, &mut branch.to]));
    for end in grid.links.iter_mut().flat_map(|link| &mut link.ends) {
        all.push(&mut end.bus);
        if let DcControl::Voltage { remote: Some(remote), .. } = &mut end.control {
            all.push(remote);
        }
    }
    let gear = &mut grid.switchgear;
    all.extend(gear.nodes.iter_mut().map(|node| &mut node.number));
    all.extend(gear.busbars.iter_mut().map(|busbar| &mut busbar.node));
    all.extend(gear.earths.iter_mut().map(|earth| &mut earth.node));
    all.extend(gear.switches.iter_mut().flat_map(|switch| [&mut switch.from, &mut switch.to]));
    all.extend(gear.links.iter_mut().flat_map(|(from, to)| [from, to]));
    all
}

/// The library bounds angles only across branches.
fn bound_angle(grid: &mut Grid, limit: &AngleLimit, buses: [Option<u64>; 2], notes: &mut Notes) {
    let mut bounded = false;
    for branch in &mut grid.branches {
        let (low, high) = if buses == [Some(branch.to), Some(branch.from)] {
            (limit.low, limit.high)
        } else if buses == [Some(branch.from), Some(branch.to)] {
            (limit.high.map(|high| -high), limit.low.map(|low| -low))
        } else {
            continue;
        };
        branch.angle_min = branch.angle_min.into_iter().chain(low).reduce(f64::max);
        branch.angle_max = branch.angle_max.into_iter().chain(high).reduce(f64::min);
        bounded = true;
    }
    if !bounded {
        let label = Label { id: &limit.id, name: "", span: limit.span };
        notes.add("an angle limit between buses that no branch joins is not checked", label);
    }
}
