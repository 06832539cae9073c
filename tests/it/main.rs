//! Tests that drive the `bttc` binary as a user does. They are one program, so that they link once.

mod batch;

mod dynamics;

mod dynamics_andes;

mod dynamics_controls;

mod dynamics_converters;

mod extension;

mod folder;

mod harness;

mod order;

mod report;

mod shared;

mod transition;

mod verify;
