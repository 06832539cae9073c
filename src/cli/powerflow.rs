//! `bttc powerflow`

use super::console::{self, Console};
use super::options::ModelOptions;
use crate::model::Fault;
use crate::output::csv;

#[derive(clap::Args)]
#[command(after_help = "Example: bttc powerflow case118.m --csv")]
pub struct Powerflow {
    #[command(flatten)]
    model: ModelOptions,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

impl Powerflow {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let program = self.model.load(console);
        let mut model = self.model.compile(&program, console)?;
        self.model.warn_that_nothing_opens(console);
        let sheet = model.evaluate(|evaluator| evaluator.sheet("power_flow_sheet"))?;
        if sheet.rows.is_empty() {
            return Err(Fault::bad_input("the model has no network; add `network \"grid.m\"`"));
        }
        let nodes = model.evaluator.system.graph.values(&model.power_flow()?);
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
        console.print(&if self.csv { csv::text(&rows) } else { console::table(&rows, |_| true) })
    }
}
