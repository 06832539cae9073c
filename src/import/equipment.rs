//! The parts of a [`Grid`](super::grid::Grid) beyond buses, generators, loads, shunts and branches, in the same units.

use super::grid::Site;
use crate::diagnostic::Span;

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    From,
    To,
}

/// What one end of a branch may carry.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Limits {
    pub mva: Option<f64>,
    /// It needs the base voltage of the bus at that end.
    pub amperes: Option<f64>,
    pub mw: Option<f64>,
}

/// The positions of a tap changer or a switched shunt.
#[derive(Clone)]
pub struct Steps {
    /// The file's number for the first position. The others count on from it.
    pub first: i64,
    /// The value that the stepped quantity has at each position.
    pub values: Vec<f64>,
}

/// What a generator is, as far as its dynamics go.
#[derive(Clone, Copy, PartialEq)]
pub enum Nature {
    Machine,
    /// The rest of a larger grid.
    External,
    /// Behind a converter.
    Static,
}

#[derive(Clone, Copy, Default)]
pub struct Storage {
    /// In MWh.
    pub capacity: Option<f64>,
    pub energy: Option<f64>,
}

/// A transformer that a generator's record holds, on the generator's `mbase`. The power flow does not see it.
#[derive(Clone, Copy)]
pub struct StepUp {
    pub r: f64,
    pub x: f64,
    /// On the side of the bus.
    pub ratio: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum CompensatorKind {
    Svc,
    Statcom,
}

pub struct Compensator {
    pub site: Site,
    pub kind: CompensatorKind,
    pub regulating: bool,
    pub v_set: f64,
    pub remote: Option<u64>,
    /// What it supplies while it does not regulate.
    pub q: f64,
    /// What it can supply at 1 pu.
    pub q_min: f64,
    pub q_max: f64,
    /// The drop of the held voltage, in per unit for each Mvar supplied.
    pub slope: f64,
    /// As for a generator.
    pub q_share: Option<f64>,
}

/// A motor, or with negative `p` a generator.
pub struct InductionMachine {
    pub site: Site,
    /// The electrical power that it draws, or with `on_shaft` the mechanical power that it delivers.
    pub p: f64,
    pub on_shaft: bool,
    /// The reactive power that it draws. Without, that follows from its circuit.
    pub q: Option<f64>,
    /// In MVA.
    pub rating: Option<f64>,
    /// In seconds.
    pub inertia: Option<f64>,
    pub circuit: Option<MotorCircuit>,
}

/// The equivalent circuit, on the machine's rating and its bus's base voltage. Pairs are resistance and reactance.
#[derive(Clone, Copy)]
pub struct MotorCircuit {
    pub stator: (f64, f64),
    pub magnetizing: f64,
    pub cage: (f64, f64),
    pub second_cage: Option<(f64, f64)>,
    /// In series with both cages.
    pub mutual: f64,
}

/// A two-terminal DC link. It draws `p` from the bus of its first end, and delivers `p` less the losses to the other.
pub struct DcLink {
    pub span: Span,
    /// Tells it from other links between the same buses.
    pub circuit: String,
    pub uid: String,
    pub name: String,
    pub ends: [DcEnd; 2],
    pub p: f64,
    /// What it draws beyond `p` for each degree by which its first bus leads the other, as an AC line would.
    pub p_per_degree: f64,
    pub p_min: f64,
    pub p_max: f64,
    /// The coefficients of p^0, p^1 and p^2 in the losses.
    pub losses: [f64; 3],
    pub in_service: bool,
}

/// A converter station. Reactive power is positive into the bus.
pub struct DcEnd {
    pub bus: u64,
    pub uid: String,
    pub control: DcControl,
    pub q_min: f64,
    pub q_max: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum DcControl {
    /// A voltage-source converter that holds a voltage, at its own bus or at `remote`.
    Voltage { v_set: f64, remote: Option<u64> },
    /// A voltage-source converter that supplies this reactive power.
    Reactive(f64),
    /// A line-commutated converter, which absorbs this many Mvar for each MW through its end.
    Commutated(f64),
}

impl Compensator {
    /// One that holds its bus at 1 pu, with no limits.
    pub fn new(site: Site, kind: CompensatorKind) -> Compensator {
        let (q_min, q_max) = (f64::NEG_INFINITY, f64::INFINITY);
        Compensator {
            site,
            kind,
            regulating: true,
            v_set: 1.0,
            remote: None,
            q: 0.0,
            q_min,
            q_max,
            slope: 0.0,
            q_share: None,
        }
    }
}

impl InductionMachine {
    pub fn new(site: Site, p: f64, q: f64) -> InductionMachine {
        InductionMachine { site, p, on_shaft: false, q: Some(q), rating: None, inertia: None, circuit: None }
    }
}

impl DcLink {
    /// A link in service, with no losses and no limits.
    pub fn new(span: Span, circuit: String, ends: [DcEnd; 2], p: f64) -> DcLink {
        DcLink {
            span,
            circuit,
            uid: String::new(),
            name: String::new(),
            ends,
            p,
            p_per_degree: 0.0,
            p_min: f64::NEG_INFINITY,
            p_max: f64::INFINITY,
            losses: [0.0; 3],
            in_service: true,
        }
    }

    pub fn key(&self) -> String {
        format!("{}-{}:{}", self.ends[0].bus, self.ends[1].bus, self.circuit)
    }
}

/// The lower of two limits, either of which may be missing.
pub fn lower(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::min)
}

impl Limits {
    pub fn values(self) -> impl Iterator<Item = f64> {
        [self.mva, self.amperes, self.mw].into_iter().flatten()
    }
}

impl DcEnd {
    pub fn new(bus: u64, control: DcControl) -> DcEnd {
        DcEnd { bus, uid: String::new(), control, q_min: f64::NEG_INFINITY, q_max: f64::INFINITY }
    }
}
