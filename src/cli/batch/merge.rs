//! `bttc merge`

use super::conclude;
use crate::batch::stored::{Scenario, Study};
use crate::batch::{Folder, Found, unfinished};
use crate::cli::console::Console;
use crate::diagnostic::{Diagnostic, Fault};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  bttc merge study
  bttc merge part1 part2 part3 -o study";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Merge {
    /// The folders that the shards wrote
    #[arg(value_name = "DIR", required = true)]
    parts: Vec<PathBuf>,
    /// The folder into which the plan folders are copied [default: the first DIR]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Merge {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.json;
        let parts: Vec<Folder> = self.parts.iter().map(|part| Folder(part)).collect();
        let study = common_study(&parts)?;
        let whole = Folder(self.output.as_deref().unwrap_or(parts[0].0));
        whole.claim(&study)?;
        let scenarios: Vec<&Scenario> = study.scenarios.iter().collect();
        let lacking = unfinished(&whole, &study, &scenarios, |warning| console.report(&[warning]))?;
        for scenario in scenarios.iter().filter(|scenario| lacking.contains(scenario.folder.as_str())) {
            if let Some(part) = parts.iter().find(|part| matches!(part.find(&study, scenario), Found::Finished(_))) {
                whole.copy_from(part, scenario)?;
            }
        }
        conclude(&whole, &study, &scenarios, console)
    }
}

fn study_in(part: &Folder) -> Result<Study, Fault> {
    let absent = || Fault::bad_input(format!("{} is not a folder that `bttc batch` wrote", part.0.display()));
    part.study()?.ok_or_else(absent)
}

/// The study of which all these are parts. The command line demands at least one.
fn common_study(parts: &[Folder]) -> Result<Study, Fault> {
    let study = study_in(&parts[0])?;
    for part in &parts[1..] {
        let difference = match study_in(part)? {
            other if other.model != study.model => "different models or options",
            other if other.scenarios != study.scenarios => "different scenario files",
            _ => continue,
        };
        let title = format!("{} and {} come from {difference}", parts[0].0.display(), part.0.display());
        return Err(Diagnostic::error(title).hint("run the shard that is out of date again").into());
    }
    Ok(study)
}
