//! Stored formats, and writing results to files.

pub mod csv;
mod file;
pub mod folder;
mod matpower;
pub mod order;
pub mod plan;
pub mod record;
pub mod stored;
mod swap;

pub use file::write_file;
