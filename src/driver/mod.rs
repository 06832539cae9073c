//! The steps that join a model, the planner and the formats. The command, the Rust API and the editor share them.

pub mod emit;
mod facts;
mod plan_files;
mod problem;
mod resume;
mod review;
mod transition;

pub use plan_files::{files_with_order, plan_files, switching_order};
pub use problem::solve_problem;
pub use resume::stored_schedule;
pub use review::review;
pub use transition::{plan_transition, stored_plan};
