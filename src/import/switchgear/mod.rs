//! The inside of substations, as every reader of a node-breaker model delivers it.
//!
//! A reader gives the grid one bus for each node, attaches the equipment to those, lists here what lies between
//! them, and calls [`reduce`]. That leaves one bus for each set of nodes that closed switches join.

mod earths;
mod reduce;
mod write;

pub use earths::find_earthing_switches;
pub use reduce::reduce;
pub use write::tables;

use super::grid::FaultData;
use crate::diagnostic::Span;

#[derive(Default)]
pub struct Switchgear {
    pub levels: Vec<VoltageLevel>,
    pub nodes: Vec<Node>,
    pub busbars: Vec<Busbar>,
    pub switches: Vec<Switch>,
    pub earths: Vec<Earth>,
    /// Pairs of nodes that are joined for good.
    pub links: Vec<(u64, u64)>,
    /// Filled in by [`reduce`].
    pub terminals: Vec<Terminal>,
}

pub struct VoltageLevel {
    pub id: String,
    pub substation: String,
    pub nominal_kv: f64,
    pub fault_data: FaultData,
}

pub struct Node {
    /// The number of the bus that stands for it until the grid is reduced.
    pub number: u64,
    /// A position in `levels`.
    pub level: usize,
    /// Filled in by [`reduce`], unless neither equipment nor a busbar is joined to the node.
    pub bus: Option<u64>,
}

pub struct Busbar {
    pub id: String,
    pub node: u64,
    /// Which busbar of its level it is a section of, and which section, both from 1.
    pub position: Option<(u32, u32)>,
    pub fault_data: FaultData,
}

pub struct Earth {
    pub span: Span,
    pub id: String,
    pub node: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SwitchKind {
    Breaker,
    Disconnector,
    LoadBreakSwitch,
    Earthing,
}

pub struct Switch {
    pub span: Span,
    pub id: String,
    pub name: String,
    pub kind: SwitchKind,
    pub from: u64,
    pub to: u64,
    pub closed: bool,
    /// It is open for work, or against its normal position.
    pub was_closed: bool,
    /// It exists only in the model, so nobody can work it.
    pub fictitious: bool,
    /// Why it must not be worked, as the end of a sentence.
    pub lock: Option<String>,
    /// The most that it may make or break, in amperes.
    pub breaking_current: Option<f64>,
    pub fault_data: FaultData,
}

impl Switch {
    /// A real switch with no name, lock or rating.
    pub fn new(span: Span, id: String, kind: SwitchKind, [from, to]: [u64; 2], closed: bool) -> Switch {
        let name = String::new();
        Switch {
            span,
            id,
            name,
            kind,
            from,
            to,
            closed,
            was_closed: false,
            fictitious: false,
            lock: None,
            breaking_current: None,
            fault_data: FaultData::default(),
        }
    }
}

/// Where one end of a piece of equipment is attached.
pub struct Terminal {
    pub node: u64,
    pub end: End,
}

/// Each holds a position in the grid's list of that kind.
#[derive(Clone, Copy)]
pub enum End {
    Generator(usize),
    Load(usize),
    Shunt(usize),
    From(usize),
    To(usize),
    Compensator(usize),
    Motor(usize),
    /// With the position of the end in the link.
    Converter(usize, usize),
}
