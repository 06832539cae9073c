//! `bttc modes`

use super::console::Console;
use super::options::ModelOptions;
use crate::diagnostic::Fault;
use crate::driver::{ListedMode, ModeSelection};
use crate::formats::{columns, csv};

#[derive(clap::Args)]
#[command(after_help = "Example: bttc modes kundur.raw --dyr kundur.dyr")]
pub struct Modes {
    #[command(flatten)]
    model: ModelOptions,
    /// Print CSV, with both members of each pair
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// List only the growing modes
    #[arg(long, group = "which")]
    growing: bool,
    /// List only the growing modes, the N rightmost and the N least damped [default above 2,000 states: 10]
    #[arg(long, group = "which", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=100))]
    rightmost: Option<u8>,
    /// List every mode, however large the grid; the time grows with the cube of the number of states
    #[arg(long, group = "which")]
    all: bool,
}

impl Modes {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let session = self.model.session(console);
        let control = self.model.control(console);
        let selection =
            ModeSelection { growing: self.growing, rightmost: self.rightmost.map(usize::from), all: self.all };
        let modes = session.network(&self.model.lists(), &control)?.modes(&selection, &control)?;
        if self.model.json {
            return console.print_json(&modes);
        }
        let show = |value: f64| if self.csv { csv::number(value) } else { format!("{value:.4}") };
        let row = |ListedMode { re, im, frequency_hz, damping_ratio, states }| {
            [re, im, frequency_hz, damping_ratio].map(show).into_iter().chain([states.join("; ")]).collect()
        };
        let header = ["re", "im", "frequency_hz", "damping_ratio", "states"].map(String::from).to_vec();
        let rows = modes.into_iter().filter(|mode| self.csv || mode.im >= 0.0).map(row);
        let rows: Vec<Vec<String>> = [header].into_iter().chain(rows).collect();
        if self.csv {
            console.print(&csv::text(&rows))
        } else {
            console.print_with_names(&columns::table(&rows, |column| column < 4))
        }
    }
}
