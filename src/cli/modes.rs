//! `bttc modes`

use super::console::{self, Console};
use super::options::ModelOptions;
use crate::diagnostic::Fault;
use crate::elaborate::Purpose;
use crate::formats::csv;
use crate::free_memory;
use crate::numeric::dae::{Dae, Kind, MARGINAL, Mode, Rightmost};
use crate::optimise::solve::Settings;
use std::f64::consts::TAU;

/// With more states than this, listing every mode takes from tens of seconds to hours.
const MOST_LISTED: usize = 2000;
/// How many of the rightmost and of the least damped modes are listed then.
const RIGHTMOST: usize = 10;

/// For each entry of the state matrix: it, its Schur form, and the complex eigenvectors with their factors and inverse.
const BYTES_PER_ENTRY: usize = 80;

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
    pub fn execute(mut self, console: &mut Console) -> Result<(), Fault> {
        self.model.purpose = Purpose::WholeGrid;
        let settings = self.model.settings();
        let program = self.model.load(console);
        let mut model = self.model.compile(&program, console)?;
        self.model.warn_that_nothing_opens(console);
        console.report_assumptions(&model.assumption_lines());
        let dae = model.initialise()?;
        model.review_start(dae.initial())?;
        console.report(&model.take_messages());
        let modes = self.select(&dae, &settings, console)?;
        let growing = modes.iter().filter(|mode| mode.re > MARGINAL).count();
        if growing > 0 {
            console.note(&format!(
                "Not small-signal stable: {growing} of {} eigenvalues have a positive real part.",
                dae.equations(Kind::Steady).states()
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
        if self.csv {
            console.print(&csv::text(&rows))
        } else {
            console.print_with_names(&console::table(&rows, |column| column < 4))
        }
    }

    /// The modes to list, with both members of each pair. It says so if they are not all.
    fn select(&self, dae: &Dae, settings: &Settings, console: &Console) -> Result<Vec<Mode>, Fault> {
        let (states, stop) = (dae.equations(Kind::Steady).states(), || settings.is_over());
        let count = self.rightmost.map(usize::from).or((states > MOST_LISTED && !self.all).then_some(RIGHTMOST));
        let modes = match count {
            _ if self.growing => {
                let modes = dae.growing_modes(dae.initial(), &stop)?;
                if modes.is_empty() {
                    console
                        .note(&format!("Small-signal stable: none of {states} eigenvalues has a positive real part."));
                }
                modes
            }
            Some(count) => {
                let Rightmost { modes, decay, damping } = dae.rightmost_modes(dae.initial(), count, &stop)?;
                console.note(&format!(
                    "Only the rightmost of {states} eigenvalues are listed: all with a real part above {:.4} / s, and all \
                     with a damping ratio below {damping:.4}. --all lists every one.",
                    -decay
                ));
                modes
            }
            None => {
                free_memory::check(BYTES_PER_ENTRY * states * states, || format!("listing all {states} modes"))
                    .map_err(|refusal| refusal.hint("`--rightmost` and `--growing` need no dense matrix"))?;
                return Ok(dae.modes(dae.initial(), true)?);
            }
        };
        let both = |mode: Mode| {
            let partner = (mode.im > 0.0).then(|| Mode { im: -mode.im, ..mode.clone() });
            [mode].into_iter().chain(partner)
        };
        Ok(modes.into_iter().flat_map(both).collect())
    }
}
