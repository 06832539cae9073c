//! `bttc powerflow`

use super::console::Console;
use super::options::ModelOptions;
use crate::diagnostic::Fault;
use crate::driver::BusNames;
use crate::formats::{columns, csv};

#[derive(clap::Args)]
#[command(after_help = "Example: bttc powerflow case118.m --csv")]
pub struct Powerflow {
    #[command(flatten)]
    model: ModelOptions,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Give the grid file's own identifiers in place of bus numbers
    #[arg(long)]
    ids: bool,
}

impl Powerflow {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let session = self.model.session(console);
        let names = match (self.ids, self.csv) {
            (true, _) => BusNames::Identifiers,
            (false, true) => BusNames::Numbers,
            (false, false) => BusNames::All,
        };
        let control = self.model.control(console);
        let (sheet, nodes) = session.network(&self.model.lists(), &control)?.power_flow(names, &control)?;
        if self.model.json {
            return console.print_json(&sheet.to_json(&nodes));
        }
        let header = sheet.columns.iter().map(|column| column.to_string()).collect();
        let show =
            |value: f64| if self.csv || value.fract() == 0.0 { csv::number(value) } else { format!("{value:.5}") };
        let rows = sheet
            .rows
            .iter()
            .map(|row| row.iter().map(|cell| cell.number(&nodes).map_or(cell.text().into(), show)).collect());
        let rows: Vec<Vec<String>> = [header].into_iter().chain(rows).collect();
        console.print(&if self.csv { csv::text(&rows) } else { columns::table(&rows, |_| true) })
    }
}
