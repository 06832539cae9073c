//! The names in a plan folder, and how it is written.

pub use super::swap::{prepare, write};

pub const PLAN: &str = "plan.json";
pub const REPORT: &str = "report.html";
pub const ORDER: &str = "switching-order.csv";
pub const ACTIONS: &str = "actions.json";
pub const TRAJECTORY: &str = "trajectory.csv";
pub const STATES: &str = "states";
