//! Tests that drive the `bttc` binary as a user does. They are one program, so that they link once.

mod batch;

mod dynamics;

mod dynamics_andes;

mod dynamics_controls;

mod dynamics_converters;

mod corrections;
mod emit;

mod extension;

mod folder;

mod harness;

mod misocp;

mod order;

mod problems;

mod report;

mod rules;
mod rules_couplers;
mod shared;

mod transition;

mod verify;

mod diagnostics;
mod fmt;
mod language;
mod library;
mod limits;
mod lsp;
mod properties;
