//! bttc is a model compiler for power grids. It plans topology transitions that are feasible, stable and smooth.
//!
//! Models are `.btt` files, which the manual in `docs/` describes. This interface does what `bttc run` does:
//!
//! ```
//! let options = bttc::Options::default().set("scheme", "s2");
//! let run = bttc::load("examples/ieee9.btt", &options)?.compile()?.run()?;
//! assert_eq!(run.status(), "verified");
//! assert!(run.file("switching-order.csv").is_some());
//! println!("H = {:?}", run.value());
//! # Ok::<(), bttc::Error>(())
//! ```

#[doc(hidden)]
pub mod cli;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;

mod api;
mod assess;
mod batch;
mod check;
mod dae;
mod diagnostic;
mod driver;
mod emit;
mod format;
mod free_memory;
mod import;
mod instantiate;
mod ir;
mod kernel;
mod linalg;
mod load;
mod lower;
mod lsp;
mod model;
mod output;
mod partition;
mod plan;
#[cfg(feature = "python")]
mod python;
mod report;
mod solve;
mod substation;
mod syntax;
mod verify;

pub use api::{Compiled, Error, Loaded, Options, Run, load};
