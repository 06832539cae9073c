//! `bttc faults`

use super::console::Console;
use super::options::ModelOptions;
use crate::diagnostic::Fault;
use crate::driver::FaultLevel;
use crate::formats::{columns, csv};

#[derive(clap::Args)]
#[command(after_help = "Example: bttc faults net.json --csv")]
pub struct Faults {
    #[command(flatten)]
    model: ModelOptions,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Give the grid file's own identifiers in place of bus numbers
    #[arg(long)]
    ids: bool,
}

impl Faults {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let session = self.model.session(console);
        let control = self.model.control(console);
        let levels = session.faults(&self.model.lists(), self.ids, &control)?;
        if self.model.json {
            return console.print_json(&levels);
        }
        let (key, has_names) = (if self.ids { "id" } else { "bus" }, levels.iter().any(|one| !one.name.is_empty()));
        let header = [key, "kv", "ikss_ka", "skss_mva", "name"];
        let header = if self.csv { vec![key, "ikss_ka"] } else { header[..4 + usize::from(has_names)].to_vec() };
        let row = |FaultLevel { bus, id, name, kv, ikss_ka, skss_mva }| {
            let key = if self.ids { id } else { bus.to_string() };
            if self.csv {
                return vec![key, ikss_ka.map_or(String::new(), csv::number)];
            }
            let current = ikss_ka.map_or(String::new(), |current| format!("{current:.3}"));
            let cells = [key, kv.map_or(String::new(), csv::number), current, format!("{skss_mva:.1}")];
            cells.into_iter().chain(has_names.then_some(name)).collect()
        };
        let header = header.into_iter().map(String::from).collect();
        let rows: Vec<Vec<String>> = [header].into_iter().chain(levels.into_iter().map(row)).collect();
        console.print(&if self.csv { csv::text(&rows) } else { columns::table(&rows, |column| column < 4) })
    }
}
