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
mod contract;
mod diagnostic;
mod driver;
mod elaborate;
mod formats;
mod free_memory;
mod import;
mod ir;
mod load;
mod lsp;
mod model;
mod numeric;
mod optimise;
mod partition;
#[cfg(feature = "python")]
mod python;
mod relief;
mod report;
mod stages;
mod substation;
mod switchgear;
mod syntax;
mod verify;

pub use api::{Compiled, Error, Loaded, Options, Plan, Run, Switching, Verdict, load};
