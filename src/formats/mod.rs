//! Stored formats, and writing results to files.

pub mod actions;
pub mod back_out;
pub mod cautions;
pub mod columns;
pub mod csv;
pub mod emit;
pub mod exceptions;
mod facts;
mod file;
pub mod folder;
pub mod job;
pub mod matpower;
pub mod operating;
pub mod order;
pub mod permit;
pub mod plan;
pub mod record;
pub mod relief;
mod renamed;
pub mod sheet;
pub mod stored;
mod swap;
pub mod switchgear;
pub mod timed;
mod undo;

use crate::diagnostic::Fault;
pub use facts::Facts;
pub use file::{write_by, write_file};

/// A value as indented JSON that ends in a line break.
pub fn json(value: &impl serde::Serialize) -> Result<String, Fault> {
    Ok(serde_json::to_string_pretty(value).map_err(|error| Fault::bad_input(error.to_string()))? + "\n")
}
