//! `bttc check` and `bttc compile`

use super::console::Console;
use super::options::ModelOptions;
use crate::model::Fault;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: bttc check examples/ieee9.btt")]
pub struct Check {
    #[command(flatten)]
    model: ModelOptions,
}

impl Check {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let program = self.model.load(console);
        let mut model = self.model.compile(&program, console)?;
        model.check()?;
        console.report(&model.take_messages());
        if self.model.json {
            return console.print_json(&serde_json::json!({ "status": "ok" }));
        }
        console.note(&format!("{}: no errors", self.model.model.display()));
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Compile {
    #[command(flatten)]
    model: ModelOptions,
}

impl Compile {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        Ok(())
    }
}
