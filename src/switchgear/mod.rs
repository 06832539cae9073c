//! The grid as a graph of nodes and switches, and what the library's interlocks say of an operation on it.
//!
//! It knows nothing of how an order is found, so the verdict and the planner can both ask it.

mod earths;
pub mod interlock;
pub mod layout;
pub mod names;
mod read;
pub mod supply;
pub mod yard;

use crate::diagnostic::Fault;
use crate::ir::protocol;
use crate::load::Program;
use crate::model::Model;
use crate::syntax::ast::{Class, ItemKind};
pub use layout::Layout;

pub fn verb(closes: bool) -> &'static str {
    if closes { "close" } else { "open" }
}

pub fn position(is_closed: bool) -> &'static str {
    if is_closed { "closed" } else { "open" }
}

pub fn has_switchgear(program: &Program) -> bool {
    let is_switch = |class: &Class| class.name.symbol.as_str() == protocol::SWITCH_TARGET;
    program.items().any(|(_, item)| matches!(&item.kind, ItemKind::Class(class) if is_switch(class)))
}

/// Refuses switchgear that disagrees with the buses of its model.
pub fn check(model: &mut Model) -> Result<(), Fault> {
    if has_switchgear(model.evaluator.program) { Layout::read(model).map(drop) } else { Ok(()) }
}
