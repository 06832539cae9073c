//! Tests against the public grids and reference results in a `shared` folder beside the checkout.
//! They are ignored by default; `cargo test -- --ignored shared::` runs them.

mod collapse;
mod dynamics;
mod jobs;
mod language;
mod memory;
mod misread;
mod modes;
mod operating;
mod opf;
mod plain_problems;
mod power_flow;
mod powsybl;
mod psse;
mod real_dynamics;
mod verdict;
mod verdict_cases;

/// A path under the shared folder.
pub fn shared(path: &str) -> String {
    format!("{}/../shared/{path}", env!("CARGO_MANIFEST_DIR"))
}
