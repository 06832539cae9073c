//! Solves optimisation problems: lowering to standard forms, the solvers behind them, the block barrier method, and
//! shortest paths through convex sets.

pub mod block_barrier;
pub mod convex_paths;
pub mod lower;
pub mod secant;
pub mod solve;
