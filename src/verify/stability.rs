//! A simulation can miss a growing mode that it hardly excites, so each state that it visits is also checked on
//! the linearised system.

use super::{Exception, Exemption, Refusal, Stop, Visit};
use crate::assess::Rejection;
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::Role;
use crate::numeric::dae::{Dae, Failure, MARGINAL, Mode};
use crate::numeric::linalg::{Matching, Pattern};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// The inputs that are away from their initial values, which tell one visited state from another.
type Inputs = Vec<(usize, u64)>;

pub struct Screen {
    /// The share by which a mode that grows at the start may speed up.
    growth_band: f64,
    /// The share by which its frequency may move, for it to count as the same mode.
    frequency_band: f64,
    growing: FxHashMap<Inputs, Result<Vec<Mode>, Failure>>,
}

impl Screen {
    pub fn new(growth_band: f64, frequency_band: f64) -> Screen {
        Screen { growth_band, frequency_band, growing: FxHashMap::default() }
    }

    pub(super) fn instability(&mut self, dae: &Dae, visit: &Visit, stop: Stop) -> Option<String> {
        self.examine(dae, std::slice::from_ref(visit), stop);
        let fastest = self.growing[&inputs(dae, visit)].as_ref().ok()?.first()?;
        Some(format!("is not small-signal stable: {}", describe(dae, fastest)))
    }

    /// Fails at the first state with a growing mode that the start lacks, or has slower. Those of the start are
    /// exceptions.
    pub(super) fn check(&mut self, dae: &Dae, visits: &[Visit], stop: Stop) -> Result<Vec<Exception>, Refusal> {
        self.examine(dae, visits, stop);
        let fail = |visit: &Visit, how: String| {
            Rejection::failed(visit.episode, Diagnostic::error(format!("the steady state {how}")))
        };
        let mut at_start: Option<&[Mode]> = None;
        for visit in visits {
            let modes = self.growing[&inputs(dae, visit)].as_ref().map_err(|failure| match stop() {
                true => Rejection::stopped(visit.episode),
                false => {
                    fail(visit, format!("cannot be shown to be small-signal stable: {}", failure.diagnostic.title))
                }
            })?;
            let inherited = *at_start.get_or_insert(modes);
            if let Some(mode) = self.first_new(modes, inherited) {
                let beyond = if inherited.is_empty() { "" } else { ", which is new or faster than at the start" };
                return Err(fail(visit, format!("is not small-signal stable: {}{beyond}", describe(dae, mode))).into());
            }
        }
        let exception = |mode: &Mode| {
            let text = format!("the initial state is not small-signal stable: {}", describe(dae, mode));
            Exception::without_limit(
                Exemption::UnstableStart,
                &format!("mode of {:.2} Hz", hertz(mode)),
                text,
                Span::NONE,
            )
        };
        Ok(at_start.unwrap_or(&[]).iter().map(exception).collect())
    }

    fn examine(&mut self, dae: &Dae, visits: &[Visit], stop: Stop) {
        let mut new: FxHashMap<Inputs, &Visit> = visits.iter().map(|visit| (inputs(dae, visit), visit)).collect();
        new.retain(|inputs, _| !self.growing.contains_key(inputs));
        let examine = |(inputs, visit): (Inputs, &Visit)| (inputs, dae.growing_modes(&visit.point, stop));
        self.growing.par_extend(Vec::from_iter(new).into_par_iter().with_max_len(1).map(examine));
    }

    /// A mode that is left over when each is paired with one of its own among the inherited.
    fn first_new<'m>(&self, modes: &'m [Mode], inherited: &[Mode]) -> Option<&'m Mode> {
        let covers = |old: &Mode, mode: &Mode| {
            mode.re <= old.re * (1.0 + self.growth_band) + MARGINAL
                && (mode.im.abs() - old.im.abs()).abs() <= self.frequency_band * old.re.hypot(old.im)
        };
        let pairs = (0..modes.len()).flat_map(|row| (0..inherited.len()).map(move |column| (row, column)));
        let pairs = pairs.filter(|&(row, column)| covers(&inherited[column], &modes[row]));
        let pairs: Vec<(u32, u32)> = pairs.map(|(row, column)| (row as u32, column as u32)).collect();
        let matching =
            Matching::new(&Pattern::from_entries(modes.len(), &pairs).0, inherited.len(), &vec![0; pairs.len()]);
        modes.iter().zip(matching.column_of).find_map(|(mode, partner)| partner.is_none().then_some(mode))
    }
}

fn inputs(dae: &Dae, visit: &Visit) -> Inputs {
    let is_input = |&slot: &usize| matches!(dae.system().slots[slot].role, Role::Control | Role::Tuning | Role::Switch);
    let moved = (0..visit.point.len()).filter(|&slot| visit.point[slot] != dae.initial()[slot]).filter(is_input);
    moved.map(|slot| (slot, visit.point[slot].to_bits())).collect()
}

fn hertz(mode: &Mode) -> f64 {
    mode.im.abs() / std::f64::consts::TAU
}

fn describe(dae: &Dae, mode: &Mode) -> String {
    let place = |(slot, _): &(u32, f64)| format!(", mostly in {}", dae.system().slots[*slot as usize].origin);
    let place = mode.states.first().map_or(String::new(), place);
    format!("a mode of {:.2} Hz grows at {:.3} / s{place}", hertz(mode), mode.re)
}
