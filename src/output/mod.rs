//! Writing results to files.

pub mod csv;
mod file;

pub use file::write_file;
