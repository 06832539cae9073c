//! Chooses targets that clear overloads, on the network's own equations.
//!
//! It only proposes. A target counts once the planner has an order for it, and the verdict has passed that.

mod actions;
mod busbars;
mod gauges;
mod search;
mod states;
mod survey;
mod wiring;

pub use actions::{Actions, Choice};
pub use gauges::{Loads, Peak, Peaks, compiled};
pub use search::{Search, Tally, Trial};
pub use states::{Scene, States, View};
pub use survey::{Score, Survey};
pub use wiring::Wiring;

use crate::contract::Record;
use crate::diagnostic::Fault;
use crate::model::Model;

/// Slots of the network, each with a value.
pub type Inputs = Vec<(u32, f64)>;

/// The rows of a sheet. There are none in a model that does without it.
pub fn rows<T: Record>(model: &mut Model) -> Result<Vec<T>, Fault> {
    model.evaluate(|evaluator| evaluator.records_if_declared())
}
