//! The one path from a study to its result, under the command, batches, the editor, Python and Rust.
//!
//! `Study` -> `Session::run(Task)` -> candidates -> `Programme` -> verdict -> `Outcome`

mod attempt;
pub mod emit;
mod facts;
mod judging;
pub mod lists;
mod plan_files;
mod planning;
mod reasons;
mod review;
mod session;
mod stored;
mod study;

pub use crate::substation::{SwitchingRequest, Target};
pub use attempt::Planned;
pub use judging::Order;
pub use review::review;
pub use session::{Control, Event, Outcome, Session, Solved, Task};
pub use study::Study;
