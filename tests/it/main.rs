//! Tests that drive the `bttc` binary as a user does. They are one program, so that they link once.

mod harness;

mod shared;
