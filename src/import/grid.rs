//! The grid as every reader delivers it. Powers are in MW and Mvar, angles in degrees, and the rest in
//! per unit on the system base, unless a field says otherwise.
//!
//! A `uid` is the file's own identifier of an element, and a `name` is the file's name for it; either may be empty.

pub use super::equipment::*;
pub use super::short_circuit::FaultData;
use super::switchgear::Switchgear;
use crate::diagnostic::Span;

#[derive(Default)]
pub struct Grid {
    pub base_mva: f64,
    pub frequency: Option<f64>,
    pub buses: Vec<Bus>,
    pub generators: Vec<Generator>,
    pub loads: Vec<Load>,
    pub shunts: Vec<Shunt>,
    pub branches: Vec<Branch>,
    pub links: Vec<DcLink>,
    pub compensators: Vec<Compensator>,
    pub motors: Vec<InductionMachine>,
    /// Whether the format can do without swing buses. A supplied island that has none is then given one as the
    /// reference of its angles; otherwise such an island is left out.
    pub picks_swing: bool,
    /// Whether a unit's part of a shared imbalance stops at `p_min` and `p_max`.
    pub shares_within_limits: bool,
    /// Whether the units of a plant have the reactive outputs of a solution, which they are to keep.
    pub keeps_reactive_outputs: bool,
    /// Whether PowSyBl knows its equipment by the same identifiers.
    pub takes_powsybl_actions: bool,
    /// For a format that has no bus numbers, the parameter that its equipment goes by in results.
    pub known_by: Option<&'static str>,
    pub snapshot: Snapshot,
    pub switchgear: Switchgear,
    /// The identifiers of the generator and the transformer of each power station unit.
    pub unit_transformers: Vec<(String, String)>,
}

/// What a file calls its case, and the moment that it describes. Either may be empty.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub name: String,
    pub time: String,
    /// Its text among the sources, if that is IIDM.
    pub iidm_source: Option<u32>,
}

impl Snapshot {
    pub fn new(name: &str, time: &str) -> Snapshot {
        let words = |text: &str| {
            Vec::from_iter(text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()))
                .join(" ")
        };
        Snapshot { name: words(name), time: words(time), iidm_source: None }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum BusKind {
    Load,
    Generator,
    /// Keeps its angle. A grid may have several, in one island too.
    Swing,
    Isolated,
}

#[derive(Clone)]
pub struct Bus {
    pub span: Span,
    pub number: u64,
    pub uid: String,
    pub name: String,
    /// The identifiers of the busbar sections that it is made of.
    pub sections: Vec<String>,
    pub kind: BusKind,
    pub base_kv: f64,
    pub voltage: f64,
    pub angle: f64,
    pub v_min: Option<f64>,
    pub v_max: Option<f64>,
    /// The least and the most voltage in an emergency.
    pub emergency_band: Option<(f64, f64)>,
    pub area: u64,
    pub zone: u64,
    /// Readers leave this to `check`.
    pub synchronous_area: usize,
    /// The star point of a three-winding transformer.
    pub internal: bool,
    pub fault_data: FaultData,
}

/// What every device at a single bus has.
#[derive(Clone)]
pub struct Site {
    pub span: Span,
    pub bus: u64,
    /// The bus that the file lists it at, which stays in its key when open switches part it from there.
    pub listed_bus: Option<u64>,
    /// Tells it from the other devices of its kind at the bus.
    pub id: String,
    pub uid: String,
    pub name: String,
    pub in_service: bool,
    pub fault_data: FaultData,
}

pub struct Generator {
    pub site: Site,
    pub p: f64,
    pub q: f64,
    pub v_set: f64,
    pub q_min: f64,
    pub q_max: f64,
    pub p_min: f64,
    pub p_max: f64,
    pub mbase: Option<f64>,
    /// Resistance and reactance, on `mbase`.
    pub source: Option<(f64, f64)>,
    pub regulating: bool,
    pub remote: Option<u64>,
    /// Its weight among the sources that hold one voltage. Without, they go by their reactive ranges.
    pub q_share: Option<f64>,
    pub nature: Nature,
    pub cost: Option<Cost>,
    /// Its weight in sharing the imbalance of its island. Where all are zero, the swing bus takes it.
    pub slack_share: f64,
    /// Set for a battery or the like, whose `p` is negative while it charges.
    pub storage: Option<Storage>,
    pub step_up: Option<StepUp>,
}

pub enum Cost {
    /// The coefficients of MW^0, MW^1 and MW^2.
    Quadratic([f64; 3]),
    /// MW and $ of each point in turn.
    Piecewise(Vec<f64>),
}

/// Each part is the active and reactive consumption at 1 pu.
pub struct Load {
    pub site: Site,
    pub power: (f64, f64),
    pub current: (f64, f64),
    pub impedance: (f64, f64),
}

/// `g` is drawn and `b` is supplied, at 1 pu.
pub struct Shunt {
    pub site: Site,
    pub g: f64,
    pub b: f64,
    /// The values that `b` can be switched to.
    pub steps: Option<Steps>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum BranchKind {
    Line,
    Transformer,
    Coupler,
}

/// A pi section behind an ideal transformer at the `from` end.
#[derive(Clone)]
pub struct Branch {
    pub span: Span,
    pub kind: BranchKind,
    pub from: u64,
    pub to: u64,
    pub circuit: String,
    pub uid: String,
    pub name: String,
    /// The identifiers and keys of the halves of a tie line.
    pub aliases: Vec<String>,
    /// Whether PowSyBl knows it as a switch.
    pub is_switch: bool,
    pub r: f64,
    pub x: f64,
    pub b: f64,
    /// In MVA, at either end; zero stands for no limit.
    pub rating: f64,
    /// Rates B and C, in the same way.
    pub short_term_rating: f64,
    pub brief_rating: f64,
    /// Whether those three stand for currents, and so hold at 1 pu.
    pub rated_by_current: bool,
    /// Further limits, at `from` and at `to`.
    pub limits: [Limits; 2],
    /// What each end may carry for a short time. Where nothing is stated, the normal limits hold.
    pub emergency: [Limits; 2],
    /// For how many seconds each end may pass its normal limits, if the file tells.
    pub emergency_duration: [Option<f64>; 2],
    /// Conductance and susceptance directly at the bus, outside the tap.
    pub from_shunt: (f64, f64),
    pub to_shunt: (f64, f64),
    pub tap: f64,
    pub shift: f64,
    /// The values that `tap` and `shift` can be moved to.
    pub tap_steps: Option<Steps>,
    pub shift_steps: Option<Steps>,
    /// Bounds on the angle at `from` less that at `to`.
    pub angle_min: Option<f64>,
    pub angle_max: Option<f64>,
    pub closed: bool,
    /// For a branch that is live from one end only, the other end. `closed` is then false.
    pub open_end: Option<End>,
    pub in_service: bool,
    /// Why it must not be switched, as the end of a sentence.
    pub lock: Option<String>,
    /// False if a disconnector would have to switch it.
    pub breaks_current: bool,
    /// The most that its switches may make or break, in amperes at the voltage of `from`.
    pub breaking_current: Option<f64>,
    /// The key of the multi-section line that it is part of.
    pub section_of: Option<String>,
    pub fault_data: FaultData,
}

/// A three-winding transformer, as one branch from each winding's bus to a star point that has no number yet.
pub struct Star {
    pub legs: [Branch; 3],
    pub voltage: f64,
    pub angle: f64,
}

impl BusKind {
    /// MATPOWER and PSS/E number the kinds alike.
    pub fn from_code(code: u64) -> Option<BusKind> {
        match code {
            1 => Some(BusKind::Load),
            2 => Some(BusKind::Generator),
            3 => Some(BusKind::Swing),
            4 => Some(BusKind::Isolated),
            _ => None,
        }
    }
}

impl Bus {
    /// A load bus at 1 pu, with no limits of its own.
    pub fn new(span: Span, number: u64, base_kv: f64) -> Bus {
        Bus {
            span,
            number,
            uid: String::new(),
            name: String::new(),
            sections: Vec::new(),
            kind: BusKind::Load,
            base_kv,
            voltage: 1.0,
            angle: 0.0,
            v_min: None,
            v_max: None,
            emergency_band: None,
            area: 1,
            zone: 1,
            synchronous_area: 1,
            internal: false,
            fault_data: FaultData::default(),
        }
    }
}

impl Generator {
    /// A unit that holds its bus at 1 pu, with no output and no limits.
    pub fn new(site: Site) -> Generator {
        Generator {
            site,
            p: 0.0,
            q: 0.0,
            v_set: 1.0,
            q_min: f64::NEG_INFINITY,
            q_max: f64::INFINITY,
            p_min: f64::NEG_INFINITY,
            p_max: f64::INFINITY,
            mbase: None,
            source: None,
            regulating: true,
            remote: None,
            q_share: None,
            nature: Nature::Machine,
            cost: None,
            slack_share: 0.0,
            storage: None,
            step_up: None,
        }
    }
}

impl Load {
    /// A load of constant power.
    pub fn new(site: Site, p: f64, q: f64) -> Load {
        Load { site, power: (p, q), current: (0.0, 0.0), impedance: (0.0, 0.0) }
    }
}

impl Shunt {
    pub fn new(site: Site, g: f64, b: f64) -> Shunt {
        Shunt { site, g, b, steps: None }
    }
}

impl Site {
    pub fn new(span: Span, bus: u64, id: String, in_service: bool) -> Site {
        Site {
            span,
            bus,
            listed_bus: None,
            id,
            uid: String::new(),
            name: String::new(),
            in_service,
            fault_data: FaultData::default(),
        }
    }

    pub fn key(&self) -> String {
        format!("{}:{}", self.listed_bus.unwrap_or(self.bus), self.id)
    }
}

impl Cost {
    /// A MATPOWER cost: model 1 lists points, and model 2 lists coefficients from the highest power down.
    pub fn from_curve(model: u8, values: &[f64]) -> Option<Cost> {
        if !values.iter().all(|value| value.is_finite()) {
            return None;
        }
        let power = |n: usize| values.iter().rev().nth(n).copied().unwrap_or(0.0);
        match model {
            1 if values.len() >= 4 && values.iter().step_by(2).is_sorted_by(|a, b| a < b) => {
                Some(Cost::Piecewise(values.to_vec()))
            }
            2 if values.iter().rev().skip(3).all(|&value| value == 0.0) => Some(Cost::Quadratic([0, 1, 2].map(power))),
            _ => None,
        }
    }
}

impl Branch {
    /// A closed branch with no impedance, shunt, tap or limit.
    pub fn new(span: Span, kind: BranchKind, from: u64, to: u64, circuit: String) -> Branch {
        Branch {
            span,
            kind,
            from,
            to,
            circuit,
            uid: String::new(),
            name: String::new(),
            aliases: Vec::new(),
            is_switch: false,
            r: 0.0,
            x: 0.0,
            b: 0.0,
            rating: 0.0,
            short_term_rating: 0.0,
            brief_rating: 0.0,
            rated_by_current: false,
            limits: Default::default(),
            emergency: Default::default(),
            emergency_duration: [None; 2],
            from_shunt: (0.0, 0.0),
            to_shunt: (0.0, 0.0),
            tap: 1.0,
            shift: 0.0,
            tap_steps: None,
            shift_steps: None,
            angle_min: None,
            angle_max: None,
            closed: true,
            open_end: None,
            in_service: true,
            lock: None,
            breaks_current: true,
            breaking_current: None,
            section_of: None,
            fault_data: FaultData::default(),
        }
    }

    pub fn key(&self) -> String {
        format!("{}-{}:{}", self.from, self.to, self.circuit)
    }

    /// Sets `closed` and `open_end` from the state of each end.
    pub fn connect(&mut self, from: bool, to: bool) {
        self.closed = from && to;
        self.open_end = (from != to).then_some(if from { End::To } else { End::From });
    }

    /// The same for all parallel branches, whatever their direction.
    pub fn corridor(&self) -> (u64, u64) {
        (self.from.min(self.to), self.from.max(self.to))
    }

    /// Moves an ideal transformer of this ratio and shift from the `to` end into the branch's own tap.
    pub fn absorb_ratio(&mut self, ratio: f64, shift: f64) {
        self.tap /= ratio;
        self.shift -= shift;
        self.tap_steps.iter_mut().flat_map(|steps| &mut steps.values).for_each(|value| *value /= ratio);
        self.shift_steps.iter_mut().flat_map(|steps| &mut steps.values).for_each(|value| *value -= shift);
        self.r *= ratio * ratio;
        self.x *= ratio * ratio;
    }
}

impl Star {
    /// A leg without impedance can only be a coupler, which has no tap. Measuring the star point's voltage on
    /// the bus side of that tap moves it exactly into the other legs.
    fn free_ideal_leg(&mut self) {
        let size = |leg: &Branch| leg.r.hypot(leg.x);
        let rounding = 1e-10 * self.legs.iter().map(size).sum::<f64>();
        let Some(ideal) = self.legs.iter_mut().find(|leg| size(leg) <= rounding) else { return };
        (ideal.r, ideal.x) = (0.0, 0.0);
        let (ratio, shift) = (ideal.tap, ideal.shift);
        for leg in &mut self.legs {
            leg.absorb_ratio(ratio, shift);
            leg.to_shunt = (leg.to_shunt.0 / (ratio * ratio), leg.to_shunt.1 / (ratio * ratio));
        }
        self.voltage *= ratio;
        self.angle += shift;
    }
}

impl Grid {
    /// PowSyBl's load flow leaves out a branch from a bus to itself, with its charging.
    pub fn leave_out_loops(&mut self) {
        self.branches.iter_mut().for_each(|branch| branch.in_service &= branch.from != branch.to);
    }

    /// Numbers the star points above the largest bus number, so all other buses must have been read.
    pub fn add_stars(&mut self, stars: Vec<Star>) {
        let hosts: rustc_hash::FxHashMap<_, _> =
            self.buses.iter().map(|bus| (bus.number, (bus.kind, bus.base_kv, bus.area, bus.zone))).collect();
        let mut number = hosts.keys().copied().max().unwrap_or(0);
        for mut star in stars {
            number = number.saturating_add(1);
            star.free_ideal_leg();
            let live =
                |leg: &Branch| leg.closed && hosts.get(&leg.from).is_some_and(|host| host.0 != BusKind::Isolated);
            let first = &star.legs[0];
            let (base_kv, area, zone) = hosts.get(&first.from).map_or((0.0, 1, 1), |host| (host.1, host.2, host.3));
            self.buses.push(Bus {
                name: first.name.clone(),
                kind: if star.legs.iter().any(live) { BusKind::Load } else { BusKind::Isolated },
                voltage: star.voltage,
                angle: star.angle,
                area,
                zone,
                internal: true,
                ..Bus::new(first.span, number, base_kv)
            });
            self.branches.extend(star.legs.map(|leg| Branch { to: number, ..leg }));
        }
    }
}
