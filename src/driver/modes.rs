//! Lists the eigenvalues of the linearised network.

use super::{Control, Event, Network};
use crate::diagnostic::Fault;
use crate::free_memory;
use crate::numeric::dae::{Dae, Kind, MARGINAL, Mode, Rightmost};
use serde::{Deserialize, Serialize};

/// With more states than this, listing every mode takes from tens of seconds to hours.
const MOST_LISTED: usize = 2000;
/// How many of the rightmost and of the least damped modes are listed then.
const RIGHTMOST: usize = 10;
/// For each entry of the state matrix: it, its Schur form, and the complex eigenvectors with their factors and inverse.
const BYTES_PER_ENTRY: usize = 80;

/// With none of these, it is every mode of a small grid and the rightmost of a large one.
#[derive(Deserialize)]
pub struct ModeSelection {
    pub growing: bool,
    pub rightmost: Option<usize>,
    pub all: bool,
}

#[derive(Serialize)]
pub struct ListedMode {
    pub re: f64,
    pub im: f64,
    pub frequency_hz: f64,
    pub damping_ratio: f64,
    /// Those that take part most, each with its share.
    pub states: Vec<String>,
}

impl Network<'_> {
    /// Both members of each pair are listed.
    pub fn modes(&mut self, selection: &ModeSelection, control: &Control) -> Result<Vec<ListedMode>, Fault> {
        let dae = self.start(control)?;
        let states = dae.equations(Kind::Steady).states();
        let modes = select(&dae, states, selection, control)?;
        let growing = modes.iter().filter(|mode| mode.re > MARGINAL).count();
        if growing > 0 {
            let note = format!("Not small-signal stable: {growing} of {states} eigenvalues have a positive real part.");
            (control.listen)(Event::Progress(&note));
        }
        let share = |&(slot, share): &(u32, f64)| {
            format!("{} {:.0}%", dae.system().slots[slot as usize].origin.label(), 100.0 * share)
        };
        let listed = |Mode { re, im, states, .. }| ListedMode {
            re,
            im,
            frequency_hz: f64::abs(im) / std::f64::consts::TAU,
            damping_ratio: if re != 0.0 || im != 0.0 { -re / f64::hypot(re, im) } else { 0.0 },
            states: states.iter().map(share).collect(),
        };
        Ok(modes.into_iter().map(listed).collect())
    }
}

/// It says so if they are not all.
fn select(dae: &Dae, states: usize, selection: &ModeSelection, control: &Control) -> Result<Vec<Mode>, Fault> {
    let (stop, note) = (|| control.settings.is_over(), |text: String| (control.listen)(Event::Progress(&text)));
    let modes = match selection.rightmost.or((states > MOST_LISTED && !selection.all).then_some(RIGHTMOST)) {
        _ if selection.growing => {
            let modes = dae.growing_modes(dae.initial(), &stop)?;
            if modes.is_empty() {
                note(format!("Small-signal stable: none of {states} eigenvalues has a positive real part."));
            }
            modes
        }
        Some(count) => {
            let Rightmost { modes, decay, damping } = dae.rightmost_modes(dae.initial(), count, &stop)?;
            note(format!(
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
