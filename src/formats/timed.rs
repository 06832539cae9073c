//! What a plan says of switchings that fall within each other's transients.

use super::csv;
use super::plan::{Figures, Plan};
use crate::ir::System;
use crate::stages::{Candidate, Scatter};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Timed {
    /// For each episode, the seconds by which its switching follows the one before. With zero, the grid settles first.
    pub delays: Vec<f64>,
    /// How many seconds early or late each breaker may act.
    pub scatter: f64,
    /// How many simulations tried that, and whether they were all the combinations of early and late.
    pub scatter_trials: usize,
    pub tried_every_corner: bool,
    /// The bumpiness in the worst of them.
    pub worst: Option<Figures>,
    /// That of the best plan that waits for each step, if one was sought and found.
    pub waiting: Option<Figures>,
}

impl Timed {
    /// None if the candidate waits for each step.
    pub fn of(candidate: &Candidate, system: &System) -> Option<Timed> {
        let (schedule, sequencer) = (&candidate.schedule, system.sequencer?);
        let Scatter { trials, is_exhaustive, worst } = candidate.replay.scatter.clone().unwrap_or_default();
        let mut delays = Vec::from_iter((1..=schedule.episodes()).map(|episode| schedule.delay(system, episode)));
        delays.truncate(delays.iter().rposition(|&delay| delay > 0.0)? + 1);
        Some(Timed {
            delays,
            scatter: sequencer.scatter,
            scatter_trials: trials,
            tried_every_corner: is_exhaustive,
            worst: (!worst.is_empty()).then(|| worst.into_iter().collect()),
            waiting: None,
        })
    }

    /// The same for a step that is counted from 1.
    pub fn delay(&self, step: usize) -> f64 {
        self.delays.get(step.wrapping_sub(1)).copied().unwrap_or(0.0)
    }

    /// The seconds from the first timed switching to that of a step, if it is one of them.
    pub fn instant(&self, step: usize) -> Option<f64> {
        let instant = (1..=step).map(|earlier| self.delay(earlier)).sum::<f64>();
        (self.delay(step) + self.delay(step + 1) > 0.0).then(|| (instant * 1e6).round() / 1e6)
    }

    pub fn notice(&self) -> String {
        format!(
            "this is a sequence for automation, and not to be switched by hand. Its switchings take {} s in all, and each \
             breaker must act within {} ms of its time. If one fails to, stop the sequence",
            csv::number(self.instant(self.delays.len()).unwrap_or(0.0)),
            csv::number(1e3 * self.scatter)
        )
    }

    /// What the scatter was tried with.
    pub fn evidence(&self) -> String {
        let which = if self.tried_every_corner { "every combination" } else { "the combinations likely to be worst" };
        match self.scatter_trials {
            0 => "No scatter of the breakers was tried.".into(),
            trials => format!(
                "The limits of the switchings held on the trajectory, and in {trials} more with the breakers {} ms early or late: {which}.",
                csv::number(1e3 * self.scatter)
            ),
        }
    }
}

impl Plan {
    /// Where its switchings' times contradict its delays, if they do.
    pub(super) fn mistimed(&self) -> Option<String> {
        let at = |step: usize| Some(self.episodes.get(step.checked_sub(1)?)?.switch.as_ref()?.timing?.at);
        let is_wrong = |&(step, &delay): &(usize, &f64)| {
            let stated = at(step).zip(at(step - 1)).map(|(own, earlier)| own - earlier);
            delay < 0.0
                || step > self.episodes.len()
                || delay > 0.0 && stated.is_some_and(|it| (it - delay).abs() > 1e-6)
        };
        let (step, delay) = (1..).zip(&self.timed.as_ref()?.delays).find(is_wrong)?;
        Some(format!("step {step} does not come {delay} s after the one before, as `timed.delays` has it"))
    }
}
