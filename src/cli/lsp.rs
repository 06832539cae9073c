//! `bttc lsp`

use crate::diagnostic::Fault;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "An editor starts this, as in Neovim's `cmd = { 'bttc', 'lsp' }`. See docs/editors.md.")]
pub struct Lsp {
    /// A folder of library modules; of several, the first that has a module counts [env: BTTC_LIBRARY]
    #[arg(long, value_name = "DIR")]
    library: Vec<PathBuf>,
    /// Some editors pass this. Standard input and output are the only channel.
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self) -> Result<(), Fault> {
        let libraries = super::options::libraries(&self.library);
        match crate::lsp::serve(libraries.iter().flat_map(std::path::absolute).collect()) {
            Ok(true) => Ok(()),
            // The protocol asks for exit code 1 when the editor leaves without a shutdown.
            Ok(false) => Err(Fault::no([])),
            Err(error) => Err(Fault::bad_input(format!("cannot talk to the editor: {error}"))),
        }
    }
}
