//! The one path from a study to its result, under the command, batches, the editor, Python and Rust.
//!
//! `Study` -> `Session::run(Task)` -> candidates -> `Programme` -> verdict -> `Outcome`

mod attempt;
mod back_out;
mod batch;
pub mod emit;
mod facts;
mod faults;
mod heading;
mod judging;
pub mod lists;
mod loadings;
mod messages;
mod modes;
mod network;
mod plan_files;
mod planning;
mod reasons;
mod relief;
mod remedies;
mod review;
mod session;
mod simulation;
mod stored;
mod study;
mod testing;

pub use crate::substation::{SwitchingRequest, Target};
pub use attempt::Planned;
pub use batch::BatchRequest;
pub use faults::FaultLevel;
pub use judging::Order;
pub use messages::Messages;
pub use modes::{ListedMode, ModeSelection};
pub use network::{BusNames, Network};
pub use relief::ReliefRequest;
pub use review::review;
pub use session::{Control, Event, Outcome, Session, Solved, Task};
pub use simulation::{EVENTS, Experiment, Simulated};
pub use study::Study;
