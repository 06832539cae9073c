//! The names in a plan folder, and how it is written.

pub use super::swap::{prepare, write};

pub const PLAN: &str = "plan.json";
pub const REPORT: &str = "report.html";
pub const ORDER: &str = "switching-order.csv";
pub const BACK_OUT: &str = "back-out.csv";
pub const ACTIONS: &str = "actions.json";
pub const TRAJECTORY: &str = "trajectory.csv";
pub const STATES: &str = "states";
/// The grid as a verified plan leaves it, as XML and as JSON.
pub const GRID_AFTER: [&str; 2] = ["grid-after.xiidm", "grid-after.jiidm"];
