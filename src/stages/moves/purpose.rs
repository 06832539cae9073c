//! Finds what each move is for by solving the plan without it, and drops those that are for nothing.

use super::{Chooser, Track, Trial};
use crate::assess::{Margin, Row};
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
pub enum Purpose {
    /// Without it, this limit would be broken.
    Limit(Margin),
    /// Without it, the grid would not come to a steady state.
    SteadyState,
    /// Without it, this limit would be nearer than its margin.
    Margin(Margin),
    /// It lowers the stage's objective by this share.
    Objective(f64),
}

/// By episode and slot. A move that returns a control to its home has none.
pub type Purposes = BTreeMap<(usize, u32), Purpose>;

impl<'a> Chooser<'a> {
    pub(super) fn pruned(&self, mut trial: Trial, size: f64) -> (Trial, Purposes) {
        let mut units: Vec<Vec<&Track>> = Vec::new();
        for track in self.tracks.iter().filter(|track| super::changes(&track.values(&trial.at.variables)) > 0) {
            let balance = &track.control.balance;
            match units.iter_mut().find(|unit| balance.is_some() && unit[0].control.balance == *balance) {
                Some(unit) => unit.push(track),
                None => units.push(vec![track]),
            }
        }
        loop {
            let (mut purposes, mut has_dropped) = (Purposes::new(), false);
            for (unit, episode) in
                units.iter().flat_map(|unit| (1..self.prepared.stage.episodes()).map(move |t| (unit, t)))
            {
                let Some(variables) = undone(unit, episode, &trial.at.variables) else { continue };
                let without = self.trial(&trial, variables);
                match self.purpose(&trial, &without, unit[0].control.smooths, size) {
                    Some(purpose) => purposes.extend(unit.iter().map(|track| ((episode, track.slot), purpose.clone()))),
                    None => (trial, has_dropped) = (without, true),
                }
            }
            if !has_dropped {
                return (trial, purposes);
            }
        }
    }

    fn purpose(&self, with: &Trial, without: &Trial, smooths: bool, size: f64) -> Option<Purpose> {
        let (prepared, now, otherwise) = (self.prepared, &with.at, &without.at);
        let worst = |harm: &dyn Fn(Row) -> f64| {
            let (_, row) = prepared.static_rows().map(|row| (harm(row), row)).max_by(|a, b| a.0.total_cmp(&b.0))?;
            prepared.margins(&[row], otherwise).pop()
        };
        if without.at.failure().is_some() {
            return Some(Purpose::SteadyState);
        } else if without.response_violation() > with.response_violation() {
            let worst = without.responses.iter().flatten().max_by(|a, b| a.excess.total_cmp(&b.excess));
            return Some(worst.cloned().map_or(Purpose::SteadyState, Purpose::Limit));
        } else if self.violation(without) > self.violation(with) {
            return worst(&|row| prepared.violation(row, otherwise) - prepared.violation(row, now)).map(Purpose::Limit);
        }
        let saved = self.changes(&with.at.variables).saturating_sub(self.changes(&without.at.variables));
        let price = self.policy.least_gain * saved.max(1) as f64;
        let gain = (self.cost(without) - self.cost(with)) / size;
        let room = self.shortfall(without) - self.shortfall(with);
        if room > 0.0 && room > gain.min(price) && room + gain.min(0.0) >= price {
            worst(&|row| prepared.shortfall(row, otherwise) - prepared.shortfall(row, now)).map(Purpose::Margin)
        } else {
            (smooths && gain > 0.0 && gain >= price).then_some(Purpose::Objective(gain))
        }
    }
}

/// The variables if these controls stayed as they were until their next move. None if they do not move in this
/// episode, or only go home.
fn undone(unit: &[&Track], episode: usize, variables: &[f64]) -> Option<Vec<f64>> {
    let value = |track: &Track, episode: usize| variables[track.variables[episode]];
    let moves_in = |episode: usize| unit.iter().any(|track| value(track, episode) != value(track, episode - 1));
    if !moves_in(episode) || unit.iter().all(|track| value(track, episode) == track.home(variables)) {
        return None;
    }
    let (last, mut undone) = (unit[0].variables.len() - 1, variables.to_vec());
    for held in (episode..last).take_while(|&held| held == episode || !moves_in(held)) {
        unit.iter().for_each(|track| undone[track.variables[held]] = value(track, episode - 1));
    }
    Some(undone)
}
