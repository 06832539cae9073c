//! What a model is once its names, units, sets and components are resolved.
//!
//! Nothing here knows the syntax, a solver or a kind of device. Values are in per unit, seconds and radians.

pub mod assumed;
pub mod circuit;
mod factor;
mod family;
mod graph;
pub mod legend;
mod origin;
mod problem;
pub mod protocol;
pub mod renaming;
mod sheet;
mod stage;
mod system;
mod table;
pub mod unit;
mod wording;

pub use family::{Case, CaseFamily, RowName};
pub use graph::{Binary, Graph, Id, Node, Terms, Unary, completed};
pub use origin::{Display, Origin, unquoted};
pub use problem::{Condition, Constraint, Domain, Problem, Relation, Subsystem, Term, Variable};
pub use sheet::{Action, Cell, Sheet};
pub use stage::{Binding, Functional, Gramian, Observable, Planned, Probe, Snapshot, Source, Stage};
pub use system::{
    Block, Feeder, Islanding, Limit, Limiter, Link, Phase, Phasor, Profile, Role, Row, RowKind, Sequencer, Shift, Slot,
    System,
};
pub use table::{LimitTable, Quantity};
pub use wording::{RowWording, Wording};
