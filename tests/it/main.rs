//! Tests that drive the `bttc` binary as a user does. They are one program, so that they link once.

mod extension;

mod batch;
mod harness;

mod shared;

mod transition;

mod verify;
