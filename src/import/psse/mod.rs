//! PSS/E power flow (.raw, .rawx) and dynamics (.dyr) files.
//!
//! The .raw reader is our own, because powerio's cannot keep the promise that nothing is skipped silently and
//! every refusal has a line: it passes over multi-terminal DC lines, series FACTS and GNE devices whether or not
//! they are in service, reads an unknown winding or impedance code as code 1, and keeps no place for a record.

mod branches;
mod bridges;
mod converters;
mod dc_grid;
mod dyr;
mod facts;
mod header;
mod injections;
mod layout;
mod raw;
mod rawx;
mod record;
mod sections;
mod substations;
mod transformer;

pub use dyr::{RecordFormat, dynamics};
pub use raw::{read, read_json};
