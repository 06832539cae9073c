//! `bttc modes`

use super::console::{self, Console};
use super::options::ModelOptions;
use crate::dae::MARGINAL;
use crate::model::Fault;
use crate::output::csv;
use std::f64::consts::TAU;

#[derive(clap::Args)]
#[command(after_help = "Example: bttc modes kundur.raw --dyr kundur.dyr")]
pub struct Modes {
    #[command(flatten)]
    model: ModelOptions,
    /// Print CSV, with both members of each pair
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

impl Modes {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        let program = self.model.load(console);
        let model = self.model.compile(&program, console)?;
        self.model.warn_that_nothing_opens(console);
        console.report_assumptions(&model);
        let dae = model.initialise()?;
        let modes = dae.modes(dae.initial(), true)?;
        let growing = modes.iter().filter(|mode| mode.re > MARGINAL).count();
        if growing > 0 {
            console.note(&format!(
                "Not small-signal stable: {growing} of {} eigenvalues have a positive real part.",
                modes.len()
            ));
        }
        let header = ["re", "im", "frequency_hz", "damping_ratio", "states"];
        let rows = modes.iter().filter(|mode| self.csv || self.model.json || mode.im >= 0.0).map(|mode| {
            let size = mode.re.hypot(mode.im);
            let states = mode.states.iter().map(|&(slot, share)| {
                format!("{} {:.0}%", dae.system().slots[slot as usize].origin.label(), 100.0 * share)
            });
            let numbers = [mode.re, mode.im, mode.im.abs() / TAU, if size > 0.0 { -mode.re / size } else { 0.0 }];
            (numbers, states.collect::<Vec<_>>())
        });
        if self.model.json {
            let record = |([re, im, hz, ratio], states): ([f64; 4], Vec<String>)| serde_json::json!({ "re": re, "im": im, "frequency_hz": hz, "damping_ratio": ratio, "states": states });
            return console.print_json(&rows.map(record).collect::<Vec<_>>());
        }
        let show = |value: f64| if self.csv { csv::number(value) } else { format!("{value:.4}") };
        let rows = rows.map(|(numbers, states)| numbers.map(show).into_iter().chain([states.join("; ")]).collect());
        let rows: Vec<Vec<String>> = [header.map(String::from).to_vec()].into_iter().chain(rows).collect();
        console.print(&if self.csv { csv::text(&rows) } else { console::table(&rows, |column| column < 4) })
    }
}
