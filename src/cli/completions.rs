//! `bttc completions`

use super::console::Console;
use crate::diagnostic::Fault;
use clap::CommandFactory;

#[derive(clap::Args)]
#[command(after_help = "Example: bttc completions bash > ~/.local/share/bash-completion/completions/bttc")]
pub struct Completions {
    /// The shell to write a script for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn execute(self, console: &Console) -> Result<(), Fault> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Arguments::command(), "bttc", &mut script);
        console.print(&String::from_utf8_lossy(&script))
    }
}
