//! `bttc lsp`

use crate::diagnostic::Fault;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "An editor starts this, as in Neovim's `cmd = { 'bttc', 'lsp' }`. See docs/editors.md.")]
pub struct Lsp {
    /// A folder whose files take the place of library modules [env: BTTC_LIBRARY]
    #[arg(long, value_name = "DIR")]
    library: Option<PathBuf>,
    /// Some editors pass this. Standard input and output are the only channel.
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self) -> Result<(), Fault> {
        let library = self.library.or_else(super::options::library_from_environment);
        match crate::lsp::serve(library.and_then(|folder| std::path::absolute(folder).ok())) {
            Ok(true) => Ok(()),
            // The protocol asks for exit code 1 when the editor leaves without a shutdown.
            Ok(false) => Err(Fault::no([])),
            Err(error) => Err(Fault::bad_input(format!("cannot talk to the editor: {error}"))),
        }
    }
}
