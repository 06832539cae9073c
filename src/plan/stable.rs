//! A simulation can miss an unstable mode that it hardly excites, so each state that it visits is also
//! checked on the linearised system.

use super::{Planner, Rejection, Replay};
use crate::dae::{Dae, Stability};
use crate::diagnostic::Diagnostic;

/// Says how a steady state is unstable, if it is.
fn instability(stability: &Stability, dae: &Dae, point: &[f64]) -> Option<String> {
    let mode = match stability.growing_mode(dae, point) {
        Ok(mode) => mode?,
        Err(failure) => {
            return Some(format!("cannot be shown to be small-signal stable: {}", failure.diagnostic.title));
        }
    };
    let place = mode
        .states
        .first()
        .map_or(String::new(), |(slot, _)| format!(", mostly in {}", dae.system().slots[*slot as usize].origin));
    let hertz = mode.im.abs() / std::f64::consts::TAU;
    Some(format!("is not small-signal stable: a mode of {hertz:.2} Hz grows at {:.3} / s{place}", mode.re))
}

impl Planner<'_, '_> {
    /// The check for visited states. There is none for a grid that is unstable before anything is switched;
    /// like a limit that is already broken, that is reported instead.
    pub(super) fn stability_check(&mut self) -> Option<Stability> {
        let stability = Stability::new(self.dae);
        self.outcome.initial_instability = instability(&stability, self.dae, self.dae.initial());
        self.outcome.initial_instability.is_none().then_some(stability)
    }
}

/// The first episode that leads to an unstable state.
pub fn first_unstable(stability: &Stability, dae: &Dae, replay: &Replay) -> Option<Rejection> {
    replay.legs.iter().zip(1..).find_map(|(leg, episode)| {
        let mut visits = leg.adjusted.into_iter().chain(leg.switched);
        let how = visits.find_map(|visit| instability(stability, dae, &replay.visits[visit].point))?;
        Some(Rejection::failed(episode, Diagnostic::error(format!("the steady state {how}"))))
    })
}
