//! A network as a semi-explicit differential-algebraic system.
//!
//! A *point* is one value per slot. Each way of solving the system picks rows and unknown slots:
//!
//! | Solve | Rows | Unknown slots |
//! |---|---|---|
//! | Power flow | `Both`, `PowerFlow` | those with `in_power_flow` |
//! | Initialisation | `Dynamic`, `Initial` | the other states, algebraics and settings |
//! | Steady state | `Both`, `Dynamic`, derivatives zero | states and algebraics |
//! | Jump | algebraic rows of `Both`, `Dynamic` | algebraics |

use super::{Display, Graph, Id, Node, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    State,
    Algebraic,
    /// Found by initialisation and constant afterwards.
    Setting,
    /// An input that can move the steady state.
    Control,
    /// An input that shapes transients only.
    Tuning,
    /// An input that is 0 or 1.
    Switch,
    /// Part of the solution of a circuit. A point does not hold it: the graph works it out where it is read.
    Derived,
}

#[derive(Clone, Debug)]
pub struct Slot {
    pub origin: Origin,
    pub role: Role,
    pub in_power_flow: bool,
    /// An input's value, or an unknown's first guess. A guess may read other slots: those solved in an
    /// earlier phase at their solution, the others at their own guess. Guesses form no cycle.
    pub start: Id,
    pub display: Display,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Both,
    PowerFlow,
    Dynamic,
    Initial,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKind {
    /// The row's value is zero.
    Algebraic,
    /// The row's value is the time derivative of this slot.
    Derivative(u32),
}

#[derive(Clone, Debug)]
pub struct Row {
    pub origin: Origin,
    pub phase: Phase,
    pub kind: RowKind,
}

/// Expressions that are compiled together, each added into a row. One component instance gives one
/// block; blocks of the same shape share a kernel.
#[derive(Clone, Debug, Default)]
pub struct Block {
    pub terms: Vec<(u32, Id)>,
}

/// One side of a component's limit: `excess <= 0`, where `excess` is how far `value` is past `bound`.
#[derive(Clone, Debug)]
pub struct Limit {
    pub origin: Origin,
    pub value: Id,
    pub bound: Id,
    pub excess: Id,
    pub is_upper: bool,
    pub display: Display,
}

/// A `Clamp` in the equations.
#[derive(Clone, Debug)]
pub struct Limiter {
    pub node: Id,
    /// The block or the `let` that it gives the value of.
    pub name: Option<std::sync::Arc<str>>,
    /// Constants that are added to the lower and the upper limit, where the model lets those be widened.
    pub shifts: [Option<Id>; 2],
}

/// Joins two nodes of the network, always or while a switch slot is 1.
#[derive(Clone, Debug)]
pub struct Link {
    pub ends: [u32; 2],
    pub switch: Option<u32>,
}

/// How the network goes on when an outage has split it: the nodes outside the main island are marked as cut off.
#[derive(Clone, Debug, Default)]
pub struct Islanding {
    /// The switch that is 1 in a state after an outage. In any other, a split network has no solution.
    pub after_outage: u32,
    /// For each node, the switch that is 1 while it is on the main island.
    pub marks: Vec<Option<u32>>,
    /// The links that can carry power.
    pub conductors: Vec<Link>,
    pub feeders: Vec<Feeder>,
}

/// What can keep an island alive.
#[derive(Clone, Copy, Debug)]
pub struct Feeder {
    pub node: u32,
    /// The switch that is 1 unless it is lost.
    pub switch: u32,
    /// Whether it fixes the frequency, so that the equations have no solution in an island without one like it.
    pub is_infinite: bool,
}

/// Two slots that mean the same with the magnitude negated and the angle turned by half a turn.
#[derive(Clone, Copy, Debug)]
pub struct Phasor {
    pub magnitude: u32,
    pub angle: u32,
    /// Whether the power flow keeps the angle at its start.
    pub is_fixed: bool,
}

/// With no flow between them, the second of two angles is behind the first by `lag`.
#[derive(Clone, Copy, Debug)]
pub struct Shift {
    pub angles: [u32; 2],
    pub lag: f64,
}

/// In a simulation, an input follows straight lines through these times and values, and then keeps the last.
#[derive(Clone, Debug)]
pub struct Profile {
    pub slot: u32,
    /// The first is at zero.
    pub knots: Vec<(f64, f64)>,
}

impl Profile {
    /// The knot that a time is at or past, and the one that follows, if any does.
    pub fn around(&self, time: f64) -> ((f64, f64), Option<(f64, f64)>) {
        let next = self.knots.partition_point(|knot| knot.0 <= time).max(1);
        (self.knots[next - 1], self.knots.get(next).copied())
    }

    pub fn value(&self, time: f64) -> f64 {
        let (from, to) = self.around(time);
        from.1 + to.map_or(0.0, |to| (to.1 - from.1) / (to.0 - from.0) * (time - from.0))
    }

    pub fn apply(&self, time: f64, point: &mut [f64]) {
        point[self.slot as usize] = self.value(time);
    }
}

/// What times the switchings of a plan.
#[derive(Clone, Copy, Debug)]
pub struct Sequencer {
    /// The input that holds the seconds from one switching to the next. Zero waits until the grid has settled.
    pub delay: u32,
    /// How many seconds early or late a switching may be.
    pub scatter: f64,
}

#[derive(Clone, Debug, Default)]
pub struct System {
    pub graph: Graph,
    pub slots: Vec<Slot>,
    pub rows: Vec<Row>,
    pub blocks: Vec<Block>,
    pub limiters: Vec<Limiter>,
    /// What steady states must respect.
    pub limits: Vec<Limit>,
    /// What ends a simulation when it is broken, such as synchronism.
    pub guards: Vec<Limit>,
    /// The names of the instances that links join.
    pub nodes: Vec<String>,
    pub links: Vec<Link>,
    pub islanding: Option<Islanding>,
    pub phasors: Vec<Phasor>,
    /// One for each pair of angles that is joined at the start.
    pub shifts: Vec<Shift>,
    pub circuits: Vec<super::circuit::Circuit>,
    pub profiles: Vec<Profile>,
    /// The states that only integrate, and so never come to rest.
    pub accumulators: Vec<u32>,
    pub sequencer: Option<Sequencer>,
}

impl System {
    /// Whether a change of an input that a plan holds is an adjustment.
    pub fn is_adjustable(&self, slot: u32) -> bool {
        self.slots[slot as usize].role != Role::Switch && self.sequencer.is_none_or(|sequencer| sequencer.delay != slot)
    }

    /// Whether a quantity reads the clock, a profile or a state that only integrates.
    pub fn goes_with_time(&self, quantity: Id) -> bool {
        let is_timed = |slot: &u32| self.accumulators.contains(slot) || self.profiles.iter().any(|it| it.slot == *slot);
        let reads_it = |id: Id| matches!(self.graph.node(id), Node::Var(slot) if is_timed(slot));
        !self.profiles.is_empty() && self.graph.reach([quantity]).into_iter().any(reads_it)
    }
}
