//! The command line. Results go to stdout, and progress and diagnostics to stderr.

mod batch;
mod compare;
mod compile;
mod completions;
mod console;
mod faults;
mod fmt;
mod import;
mod library;
mod lsp;
mod meter;
mod modes;
mod new;
mod options;
mod powerflow;
mod relieve;
mod run;
mod simulate;
mod solve;
mod target;
mod test;
mod verify;

use crate::diagnostic::Fault;
use crate::model::{self};
use clap::{Parser, Subcommand};
use console::Console;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  bttc run examples/ieee9.btt -o plan
  bttc run case118.m --open 103-110,35-37 --close 43-44,100-103 -o plan
  bttc simulate grid.raw --dyr grid.dyr --event '1 open 7-8:1' --until 12 -o swing

Exit codes: 0 done; 1 the input is sound but the answer is no; 2 bad input or usage.";

/// A model compiler for power grids. It plans topology transitions that are feasible, stable and smooth.
#[derive(Parser)]
#[command(name = "bttc", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Plan a transition, or solve a problem
    Run(run::Run),
    /// Choose the switchings that clear overloads, and plan them
    Relieve(relieve::Relieve),
    /// Judge a given order or a stored plan by simulation
    Verify(verify::Verify),
    /// Plan a transition under each of the schemes S1 to S4
    Compare(compare::Compare),
    /// Plan every scenario in a table
    Batch(batch::Batch),
    /// Join the shards of a batch, and say what is missing
    Merge(batch::Merge),
    /// Report the mistakes in a model
    Check(compile::Check),
    /// Run the assertions and the tests of .btt files
    Test(test::Test),
    /// Write a model's IR, matrices, solver files or simulation code
    Compile(compile::Compile),
    /// Solve the power flow, and list its voltages, its loadings or the limits that it breaks
    Powerflow(powerflow::Powerflow),
    /// Simulate events in time
    Simulate(simulate::Simulate),
    /// List the eigenvalues of the linearised network
    Modes(modes::Modes),
    /// List the largest three-phase short-circuit current at each bus, by IEC 60909
    Faults(faults::Faults),
    /// Write a grid file as .btt text
    Import(import::Import),
    /// Write a starter model for a grid
    New(new::New),
    /// Lay .btt files out in the standard style
    Fmt(fmt::Fmt),
    /// List, print or copy the modules of the library
    Library(library::Library),
    /// Serve an editor through the Language Server Protocol
    Lsp(lsp::Lsp),
    /// Print a completion script for a shell
    Completions(completions::Completions),
}

impl Command {
    fn execute(self, console: &mut Console) -> Result<(), Fault> {
        match self {
            Command::Run(command) => command.execute(console),
            Command::Relieve(command) => command.execute(console),
            Command::Verify(command) => command.execute(console),
            Command::Compare(command) => command.execute(console),
            Command::Batch(command) => command.execute(console),
            Command::Merge(command) => command.execute(console),
            Command::Check(command) => command.execute(console),
            Command::Test(command) => command.execute(console),
            Command::Compile(command) => command.execute(console),
            Command::Powerflow(command) => command.execute(console),
            Command::Simulate(command) => command.execute(console),
            Command::Modes(command) => command.execute(console),
            Command::Faults(command) => command.execute(console),
            Command::Import(command) => command.execute(console),
            Command::New(command) => command.execute(console),
            Command::Fmt(command) => command.execute(console),
            Command::Library(command) => command.execute(console),
            Command::Lsp(command) => command.execute(),
            Command::Completions(command) => command.execute(console),
        }
    }
}

pub fn main() -> ExitCode {
    ExitCode::from(exit_code(std::env::args_os().collect()))
}

/// Executes a command line as the `bttc` program.
pub(crate) fn exit_code(arguments: Vec<std::ffi::OsString>) -> u8 {
    let command = Arguments::parse_from(arguments).command;
    let mut console = Console::default();
    match model::with_stack(|| command.execute(&mut console)).and_then(|outcome| outcome) {
        Ok(()) => 0,
        Err(fault) => console.fail(&fault),
    }
}
