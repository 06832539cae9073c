//! Tests that drive the `bttc` binary as a user does. They are one program, so that they link once.

mod extension;

mod batch;
mod harness;

mod dynamics;
mod dynamics_andes;
mod dynamics_controls;
mod dynamics_converters;
mod shared;

mod transition;

mod verify;
