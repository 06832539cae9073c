//! `bttc powerflow`

use super::console::Console;
use super::options::ModelOptions;
use crate::diagnostic::{Diagnostic, Fault};
use crate::driver::BusNames;
use crate::formats::{columns, csv};
use crate::ir::{Cell, Display};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  bttc powerflow case118.m --csv\n  bttc powerflow grid.raw --loadings --n-1 all")]
pub struct Powerflow {
    #[command(flatten)]
    model: ModelOptions,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Give the grid file's own identifiers in place of bus numbers
    #[arg(long)]
    ids: bool,
    /// List the loading of each branch, the highest first; with --n-1, also after the outage that is worst for it
    #[arg(long, conflicts_with_all = ["ids", "limits"])]
    loadings: bool,
    /// List the limits that are broken; with --n-1, also those after each outage
    #[arg(long, conflicts_with = "ids")]
    limits: bool,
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
        let mut network = session.network(&self.model.lists(), &control)?;
        let is_of_buses = !(self.loadings || self.limits);
        if is_of_buses && self.model.n_minus_1.is_some() {
            let warning = Diagnostic::warning("these are the voltages with no outage");
            control.warn(warning.hint("--loadings and --limits list what the outages do"));
        }
        let (sheet, nodes) = match (self.loadings, self.limits) {
            (true, _) => (network.loadings(&control)?, Vec::new()),
            (_, true) => (network.broken_limits(&control)?, Vec::new()),
            _ => network.power_flow(names, &control)?,
        };
        if self.model.json {
            return console.print_json(&sheet.to_json(&nodes));
        }
        let header = sheet.columns.iter().map(|column| column.to_string()).collect();
        let show = |value: f64| match self.csv || value.fract() == 0.0 {
            true => csv::number(value),
            false if is_of_buses => format!("{value:.5}"),
            false => Display::PLAIN.show(value),
        };
        let is_text = |column: usize| sheet.rows.iter().any(|row| matches!(row[column], Cell::Text(_)));
        let is_right: Vec<bool> = (0..sheet.columns.len()).map(|column| is_of_buses || !is_text(column)).collect();
        let rows = sheet
            .rows
            .iter()
            .map(|row| row.iter().map(|cell| cell.number(&nodes).map_or(cell.text().into(), show)).collect());
        let rows: Vec<Vec<String>> = [header].into_iter().chain(rows).collect();
        console.print(&if self.csv { csv::text(&rows) } else { columns::table(&rows, |column| is_right[column]) })
    }
}
