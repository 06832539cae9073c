//! `bttc powerflow`

use super::console::{self, Console};
use super::options::ModelOptions;
use crate::contract::{BusNameRow, Record};
use crate::diagnostic::Fault;
use crate::elaborate::Purpose;
use crate::formats::csv;
use crate::ir::Sheet;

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
    pub fn execute(mut self, console: &mut Console) -> Result<(), Fault> {
        self.model.purpose = Purpose::WholeGrid;
        let program = self.model.load(console);
        let mut model = self.model.compile(&program, console)?;
        self.model.warn_that_nothing_opens(console);
        let name = if self.ids { "power_flow_ids_sheet" } else { "power_flow_sheet" };
        let mut sheet = model.evaluate(|evaluator| evaluator.sheet(name))?;
        if !self.ids && !self.csv {
            add_names(&mut sheet, &model.evaluate(|evaluator| evaluator.sheet(BusNameRow::FORM.name))?);
        }
        if sheet.rows.is_empty() {
            return Err(Fault::bad_input("the model has no network; add `network \"grid.m\"`"));
        }
        let point = model.power_flow()?;
        model.review_start(&point)?;
        console.report(&model.take_messages());
        let nodes = model.evaluator.system.graph.values(&point);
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

/// Adds each column of `names` that has any text, if the two sheets list the same buses.
fn add_names(sheet: &mut Sheet, names: &Sheet) {
    if !sheet.column("bus").eq(names.column("bus")) {
        return;
    }
    for column in &names.columns {
        if !sheet.columns.contains(column) && names.column(column).any(|cell| !cell.text().is_empty()) {
            sheet.columns.push(column);
            sheet.rows.iter_mut().zip(names.column(column)).for_each(|(row, cell)| row.push(cell.clone()));
        }
    }
}
