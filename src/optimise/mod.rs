//! Solves optimisation problems: lowering to standard forms, the solvers behind them, and the block barrier method.

pub mod block_barrier;
pub mod lower;
pub mod secant;
pub mod solve;
