//! Judges a schedule by simulating the whole transition.

mod recorder;
mod run;
mod scatter;

use super::assess::{Assessment, Known, Transit};
use super::controls::Controls;
use super::prepared::Prepared;
use super::{Clock, Rejection, Schedule};
use crate::verify::{self, Trial, Visit};
use run::Run;
pub use scatter::{Scatter, scatter};

/// How moves are made and waited for. Inputs are ramped over the options' time, unless `controls` gives them rates.
#[derive(Clone, Copy)]
pub struct Ramping<'a> {
    pub options: &'a crate::contract::SimulateOptions,
    pub controls: &'a Controls,
}

/// The visits that an episode's adjustment and switching lead to.
#[derive(Clone, Copy, Default)]
pub struct Leg {
    pub adjusted: Option<usize>,
    pub switched: Option<usize>,
    /// The seconds that the adjustment takes.
    pub ramp: f64,
    /// Whether it went through positions, and nothing was ramped.
    pub is_stepped: bool,
}

#[derive(Clone, Default)]
pub struct Replay {
    pub visits: Vec<Visit>,
    pub legs: Vec<Leg>,
    /// The time, then the recorded quantities. A switching has two rows.
    pub rows: Vec<Vec<f64>>,
    /// The stage's variables that only a simulation can fill in, with their values.
    pub measured: Vec<(usize, f64)>,
    /// For a timed schedule: this trajectory, and those with the breakers' scatter once they have been simulated.
    pub transits: Vec<Transit>,
    pub scatter: Option<Scatter>,
}

impl Replay {
    pub fn trial<'a>(&'a self, stage: &'a Prepared<'a>, schedule: &'a Schedule) -> Trial<'a> {
        Trial { stage, schedule, visits: &self.visits, measured: &self.measured, transits: &self.transits }
    }
}

pub struct Judged {
    pub replay: Replay,
    pub assessment: Assessment,
    pub rejection: Option<Rejection>,
}

/// Judges a schedule. With `thorough`, one that is ruled out beforehand is still simulated through the step at
/// fault, in case it fails earlier, or fails there in the graver way of breaking a guard.
pub fn judge(prepared: &Prepared, schedule: &Schedule, ramping: Ramping, thorough: bool, clock: &Clock) -> Judged {
    let mut known = Known::default();
    let planned = prepared.assess(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut known);
    if let Err(refusal) = verify::check_freedom(prepared, schedule) {
        return Judged { replay: Replay::default(), assessment: planned, rejection: Some(*refusal.rejection) };
    }
    let foreseen = prepared.rejection(&planned, false);
    let episodes = match &foreseen {
        Some(rejection) if thorough => rejection.episode,
        Some(_) => 0,
        None => schedule.episodes(),
    };
    let mut run = match Run::new(prepared, schedule, ramping, clock) {
        Ok(run) => run,
        Err(failure) => {
            return Judged {
                replay: Replay::default(),
                assessment: planned,
                rejection: foreseen.or(Some(Rejection::failed(0, failure.diagnostic))),
            };
        }
    };
    let reject = |episode, failure| {
        if clock.is_out() { Rejection::stopped(episode) } else { Rejection::failed(episode, failure) }
    };
    let failed = (1..=episodes).find_map(|episode| {
        let failure = run.episode(episode, &mut known).err();
        clock.advance(1);
        failure.map(|failure| reject(episode, failure))
    });
    let rejection = match (failed, foreseen) {
        (Some(failed), Some(foreseen)) if failed.episode == foreseen.episode => {
            Some(if run.broke_guard { Rejection { failure: failed.failure, ..foreseen } } else { foreseen })
        }
        (Some(failed), Some(foreseen)) => Some(Rejection { at_ends: foreseen.at_ends, ..failed }),
        (failed, foreseen) => failed.or(foreseen),
    };
    if let Some(rejection) = rejection {
        return Judged { replay: run.replay, assessment: planned, rejection: Some(rejection) };
    }
    let (assessment, probed) = run.assessed(planned.variables, &mut known);
    let probed = probed.err().map(|failure| reject(schedule.episodes(), failure));
    run.replay.measured = prepared.simulated_variables().map(|index| (index, assessment.variables[index])).collect();
    if !run.passages.is_empty() {
        run.replay.transits =
            vec![Transit { responses: run.responses(), passages: run.passages, lateness: Vec::new() }];
    }
    Judged { replay: run.replay, rejection: probed.or_else(|| prepared.rejection(&assessment, true)), assessment }
}

/// Simulates the timed switchings alone, from the steady state before the first, with each episode's breaker so late.
pub fn rehearse(
    prepared: &Prepared,
    schedule: &Schedule,
    lateness: &[f64],
    ramping: Ramping,
    clock: &Clock,
) -> Result<Transit, Box<Rejection>> {
    let system = prepared.dae.system();
    let timed = Vec::from_iter((1..=schedule.episodes()).filter(|&episode| schedule.delay(system, episode) > 0.0));
    let episodes = timed.first().map_or(1, |first| first - 1).max(1)..=timed.last().copied().unwrap_or(0);
    let start = schedule.halts(system).nth(2 * episodes.start() - 1).map(|(_, inputs)| inputs).unwrap_or_default();
    let transit = Transit { lateness: lateness.into(), ..Transit::default() };
    let reject = |episode: usize, mut failure: crate::diagnostic::Diagnostic| {
        failure.title = format!("{} (at {})", failure.title, transit.place());
        if clock.is_out() { Rejection::stopped(episode) } else { Rejection::failed(episode, failure) }
    };
    let mut run = Run::from(prepared, schedule, &start, ramping, clock).map_err(|it| reject(0, it.diagnostic))?;
    let mut known = Known::default();
    run.rehearsed = Some(lateness);
    for episode in 1..=schedule.episodes() {
        run.open_episode();
        if episodes.contains(&episode) {
            run.switch(episode, &mut known).map_err(|failure| reject(episode, failure))?;
        }
    }
    Ok(Transit { responses: run.responses(), passages: run.passages, ..transit })
}

/// The stage evaluated on a simulation of the whole schedule, whatever limits it breaks. None if that fails.
pub fn measure(prepared: &Prepared, schedule: &Schedule, ramping: Ramping, clock: &Clock) -> Option<Assessment> {
    let (mut run, mut known) = (Run::new(prepared, schedule, ramping, clock).ok()?, Known::default());
    (1..=schedule.episodes()).try_for_each(|episode| run.episode(episode, &mut known)).ok()?;
    let (at, probed) = run.assessed(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut known);
    probed.ok().map(|()| at)
}
