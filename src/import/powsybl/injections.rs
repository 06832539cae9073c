//! Generators, loads and compensators, from kV and siemens to per unit.

use num_complex::Complex64;

use super::{Label, Network, Terminal};
use crate::import::grid::{Compensator, CompensatorKind, FaultData, Generator, Load, Nature, Site, Storage};

/// PowSyBl takes less than this many MW for none.
const NO_POWER: f64 = 1e-4;
/// A stored power counts as equal to a target within this many MW, as files round them.
const ROUNDING: f64 = 1e-3;
/// A larger `p_max`, in MW, is a placeholder.
const PLAUSIBLE_POWER: f64 = 10_000.0;
/// A voltage target outside this range, in per unit, is a mistake on a bus of more than `PLAUSIBLE_ABOVE_KV`.
const PLAUSIBLE_VOLTAGE: std::ops::RangeInclusive<f64> = 0.8..=1.2;
const PLAUSIBLE_ABOVE_KV: f64 = 20.0;
/// In percent.
const DEFAULT_DROOP: f64 = 4.0;

/// A voltage to hold.
#[derive(Clone, Copy)]
pub struct Control {
    pub kv: f64,
    pub at: Terminal,
}

/// Points of active power with the least and the most reactive power there. One point holds at any power.
#[derive(Default)]
pub struct Reactive(pub Vec<[f64; 3]>);

/// A generator or a battery. Powers are positive into the grid.
#[derive(Default)]
pub struct Unit {
    pub p: f64,
    pub q: f64,
    pub p_min: f64,
    pub p_max: f64,
    /// The part of that range in which it may be dispatched.
    pub target_range: [Option<f64>; 2],
    pub reactive: Reactive,
    pub rating: Option<f64>,
    pub control: Option<Control>,
    /// Whether it runs even at no output, as a condenser does.
    pub always_runs: bool,
    /// Whether it is a wind or a solar plant.
    pub has_converter: bool,
    /// In percent. Zero for a unit that takes no part of the imbalance.
    pub droop: f64,
    /// Its part in supplying reactive power, among the units that hold one voltage from several buses.
    pub q_percent: Option<f64>,
    pub stored_p: Option<f64>,
    pub is_battery: bool,
    pub fault_data: FaultData,
}

/// How one part of a load follows the voltage.
#[derive(Clone, Copy)]
pub enum Response {
    /// The shares of constant power, current and impedance.
    Shares([f64; 3]),
    Exponent(f64),
}

impl Reactive {
    pub fn between(least: Option<f64>, most: Option<f64>) -> Reactive {
        Reactive(vec![[0.0, least.unwrap_or(f64::NEG_INFINITY), most.unwrap_or(f64::INFINITY)]])
    }

    /// The range at this active power. Beyond the ends of a curve, it is that of the nearer end.
    pub fn at(&self, p: f64) -> (f64, f64) {
        let by_power = |a: &&[f64; 3], b: &&[f64; 3]| a[0].total_cmp(&b[0]);
        let below = self.0.iter().filter(|point| point[0] <= p).max_by(by_power);
        let above = self.0.iter().filter(|point| point[0] > p).min_by(by_power);
        match (below, above) {
            (Some(a), Some(b)) if a.iter().chain(b).all(|value| value.is_finite()) => {
                let along = |n: usize| a[n] + (b[n] - a[n]) * (p - a[0]) / (b[0] - a[0]);
                (along(1), along(2))
            }
            (Some(point), _) | (_, Some(point)) => (point[1], point[2]),
            (None, None) => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

impl Unit {
    /// One with this output, no limits and no control of voltage.
    pub fn new(p: f64, q: f64) -> Unit {
        Unit { p, q, p_min: f64::NEG_INFINITY, p_max: f64::INFINITY, droop: DEFAULT_DROOP, ..Unit::default() }
    }

    fn range(&self) -> (f64, f64) {
        (self.target_range[0].unwrap_or(self.p_min), self.target_range[1].unwrap_or(self.p_max))
    }

    /// Its weight in sharing the imbalance.
    pub fn share(&self) -> f64 {
        let (least, most) = self.range();
        let can_move = self.p.abs() >= NO_POWER && (least..=most).contains(&self.p) && most - least >= NO_POWER;
        if can_move && self.droop > 0.0 && self.p_max <= PLAUSIBLE_POWER {
            self.p_max.max(0.0) / self.droop
        } else {
            0.0
        }
    }
}

impl Response {
    pub const CONSTANT: Response = Response::Shares([1.0, 0.0, 0.0]);

    /// For an exponent, the shares with the same value, slope and curvature at 1 pu: exact for 0, 1 and 2.
    fn shares(self) -> [f64; 3] {
        match self {
            Response::Shares(shares) => shares,
            Response::Exponent(n) => [(n - 1.0) * (n - 2.0) / 2.0, n * (2.0 - n), n * (n - 1.0) / 2.0],
        }
    }
}

impl Network {
    /// The voltage in per unit and the node of a control, unless PowSyBl would drop it.
    pub(super) fn target(
        &mut self,
        label: Label,
        own: Terminal,
        control: Option<Control>,
    ) -> Option<(f64, Option<u64>)> {
        let Control { kv, at } = control?;
        let v_set = kv / self.kv(at);
        let fault = if !at.connected && at.node != own.node {
            "a source whose regulated terminal is disconnected holds its reactive power instead"
        } else if v_set.is_nan()
            || v_set <= 0.0
            || (self.kv(at) > PLAUSIBLE_ABOVE_KV && !PLAUSIBLE_VOLTAGE.contains(&v_set))
        {
            "a source whose voltage target is outside 0.8 to 1.2 pu holds its reactive power instead, as in PowSyBl"
        } else {
            return Some((v_set, Some(at.node).filter(|&node| node != own.node)));
        };
        if own.connected {
            self.notes.add(fault, label);
        }
        None
    }

    pub fn add_unit(&mut self, label: Label, at: Terminal, unit: Unit) {
        let is_stopped = unit.p.abs() < NO_POWER && unit.p_min > NO_POWER && !unit.always_runs;
        if is_stopped && unit.control.is_some() && at.connected {
            self.notes.add("a unit at 0 MW with a minimum above that is stopped, so it holds no voltage", label);
        }
        let target = self.target(label, at, unit.control.filter(|_| !is_stopped));
        if unit.stored_p.is_some_and(|stored| (stored - unit.p).abs() > ROUNDING) {
            self.redispatched.push(self.grid.generators.len());
        }
        let ((q_min, q_max), (p_min, p_max)) = (unit.reactive.at(unit.p), unit.range());
        self.widest_ranges
            .push(unit.reactive.0.iter().map(|point| point[2] - point[1]).reduce(f64::max).unwrap_or(f64::INFINITY));
        // No synchronous machine is without a reactive range.
        let is_static = target.is_none() && !unit.is_battery && (unit.has_converter || q_max <= q_min);
        self.grid.generators.push(Generator {
            nature: if is_static { Nature::Static } else { Nature::Machine },
            p: unit.p,
            q: unit.q,
            v_set: target.map_or(1.0, |(v_set, _)| v_set),
            regulating: target.is_some(),
            remote: target.and_then(|(_, remote)| remote),
            q_min,
            q_max,
            p_min,
            p_max,
            mbase: unit.rating.filter(|&rating| rating > 0.0 && rating.is_finite()),
            q_share: unit.q_percent.filter(|&percent| percent > 0.0),
            slack_share: unit.share(),
            storage: unit.is_battery.then(Storage::default),
            ..Generator::new(Site { fault_data: unit.fault_data, ..label.site(at) })
        });
    }

    /// Adds a load that draws `power` at nominal voltage. `stored` is what it drew in the file's own solution.
    pub fn add_load(
        &mut self,
        label: Label,
        at: Terminal,
        power: Complex64,
        response: [Response; 2],
        stored: Option<Complex64>,
    ) {
        let [p, q] = response.map(Response::shares);
        let part = |n: usize| (power.re * p[n], power.im * q[n]);
        let load = Load { site: label.site(at), power: part(0), current: part(1), impedance: part(2) };
        let voltage = self.node(at.node).voltage;
        let drawn = (0..3).map(|n| Complex64::new(part(n).0, part(n).1) * voltage.powi(n as i32)).sum::<Complex64>();
        // By default PowSyBl solves with constant power, and then `power` is what the load draws in this state.
        if stored.is_some_and(|stored| (stored - power).norm() < ROUNDING && (stored - drawn).norm() >= ROUNDING) {
            self.notes
                .add("a load draws constant power, as in the file's own solution, despite its voltage model", label);
            return self.add_fixed_load(label, at, power);
        }
        if response.iter().any(|part| matches!(part, Response::Exponent(n) if ![0.0, 1.0, 2.0].contains(n))) {
            self.notes.add("an exponential load is read as the ZIP load that is closest to it near 1 pu", label);
        }
        self.grid.loads.push(load);
    }

    pub fn add_fixed_load(&mut self, label: Label, at: Terminal, power: Complex64) {
        self.grid.loads.push(Load::new(label.site(at), power.re, power.im));
    }

    /// Adds a static var compensator with a range in siemens. Without a control, it supplies `q`.
    pub fn add_svc(&mut self, label: Label, at: Terminal, range: [f64; 2], control: Option<Control>, q: f64) {
        let target = self.target(label, at, control);
        let [q_min, q_max] = range.map(|b| b * self.kv(at).powi(2));
        self.grid.compensators.push(compensator(label.site(at), CompensatorKind::Svc, target, q, (q_min, q_max)));
    }
}

pub fn compensator(
    site: Site,
    kind: CompensatorKind,
    target: Option<(f64, Option<u64>)>,
    q: f64,
    range: (f64, f64),
) -> Compensator {
    let (v_set, remote) = target.unwrap_or((1.0, None));
    Compensator {
        regulating: target.is_some(),
        v_set,
        remote,
        q,
        q_min: range.0,
        q_max: range.1,
        ..Compensator::new(site, kind)
    }
}
