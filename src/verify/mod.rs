//! The verdict. Only [`Verifier::grant`] makes a [`Verified`], and it reads the states that a simulation visited,
//! not what the planner expected of them. Whatever it cannot check is no pass.

mod case_sweep;
mod cases;
mod exceptions;
pub mod programme;
mod stability;
mod suspects;
#[cfg(test)]
mod tests;

use crate::assess::prepared::{Prepared, Setting};
use crate::assess::{Assessment, Known, Margin, Rejection, Schedule, TOLERANCE, Transit};
use crate::diagnostic::Diagnostic;
use crate::ir::Case;
use crate::numeric::dae::{Dae, Stop};
pub use case_sweep::CASES_TOGETHER;
pub use cases::Culprit;
pub use exceptions::{Exception, Exemption};
use rustc_hash::{FxHashMap, FxHashSet};
pub use stability::Screen;

/// A steady state that the simulation reached.
#[derive(Clone)]
pub struct Visit {
    pub episode: usize,
    pub point: Vec<f64>,
    /// The recorded quantities there. The plan's outputs come first.
    pub recorded: Vec<f64>,
    /// When the move to it began, and when it had settled.
    pub began: f64,
    pub settled: f64,
    /// The largest difference in a recorded quantity between the simulation's end and the planned state.
    pub deviation: f64,
}

/// What a simulation of a whole schedule leaves to be judged.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub stage: &'a Prepared<'a>,
    pub schedule: &'a Schedule,
    pub visits: &'a [Visit],
    /// The stage's variables that only a simulation can fill in, with their values.
    pub measured: &'a [(usize, f64)],
    /// For a timed schedule: its trajectory, and then those with its breakers early and late.
    pub transits: &'a [Transit],
}

/// A plan that may be carried out, with all that it is excused from.
#[derive(Clone)]
pub struct Verified {
    exceptions: Vec<Exception>,
    warnings: Vec<Diagnostic>,
    avoidable: Vec<Culprit>,
}

impl Verified {
    /// The accepted cases in which a state on the way is worse than both ends, which another plan might avoid.
    pub fn avoidable(&self) -> &[Culprit] {
        &self.avoidable
    }

    pub fn exceptions(&self) -> &[Exception] {
        &self.exceptions
    }

    /// What the stage expects in vain.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

pub struct Refusal {
    pub rejection: Box<Rejection>,
    /// The rows of families that are at fault, the worst first.
    pub culprits: Vec<Culprit>,
}

impl From<Rejection> for Refusal {
    fn from(rejection: Rejection) -> Refusal {
        Refusal { rejection: rejection.into(), culprits: Vec::new() }
    }
}

/// Says when to give up, and is told of each case that is taken up.
pub trait Watch: Sync {
    fn must_stop(&self) -> bool;
    fn on_case(&self);
}

pub struct Verifier {
    screen: Screen,
    /// For each of the system's limits that the target may break, why.
    exemptions: FxHashMap<usize, Exemption>,
    /// The limits whose exemption holds on the way too, and whose exceptions say for which steps.
    pub passing: FxHashSet<usize>,
    /// Whether the modes and the cases of every state to be visited have passed, as those of another plan.
    pub has_judged_states: bool,
    /// The last schedule whose cases passed before it was simulated.
    foreseen: Option<(Schedule, cases::Passed)>,
}

impl Verifier {
    pub fn new(screen: Screen, exemptions: FxHashMap<usize, Exemption>) -> Verifier {
        Verifier { screen, exemptions, passing: FxHashSet::default(), has_judged_states: false, foreseen: None }
    }

    /// How a state is unstable, if it is known to be.
    pub fn instability(&mut self, dae: &Dae, visit: &Visit, stop: Stop) -> Option<String> {
        if self.has_judged_states { None } else { self.screen.instability(dae, visit, stop) }
    }

    /// Judges the cases on the planned states, which spares the simulation of a plan that they refuse. A pass stands
    /// only if the simulation then comes to those same states. It gives what `Verified::avoidable` would.
    pub fn foresee(
        &mut self,
        stage: &Prepared,
        schedule: &Schedule,
        watch: &dyn Watch,
    ) -> Result<Vec<Culprit>, Refusal> {
        let at = stage.assess(stage.with_incoming(schedule.variables(&stage.stage)), &mut Known::default());
        if stage.rejection(&at, false).is_some() {
            return Ok(Vec::new());
        }
        let suspects = |cases: &[Case]| suspects::suspects(stage.dae.system(), schedule, cases);
        let passed = cases::check(stage, &at, suspects, watch)?;
        Ok(self.foreseen.insert((schedule.clone(), passed)).1.avoidable.clone())
    }

    pub fn has_foreseen(&self, schedule: &Schedule) -> bool {
        self.foreseen.as_ref().is_some_and(|(foreseen, _)| foreseen == schedule)
    }

    pub fn grant(&mut self, trial: Trial, excuse: exceptions::Excuse, watch: &dyn Watch) -> Result<Verified, Refusal> {
        let at = trial.assessed()?;
        if let Some(rejection) = trial.stage.rejection(&at, true) {
            return Err(rejection.into());
        }
        trial.check_transits(&at)?;
        let mut exceptions = exceptions::of_limits(trial, self, excuse);
        if self.has_judged_states {
            return Ok(Verified { exceptions, warnings: Vec::new(), avoidable: Vec::new() });
        }
        exceptions.extend(self.screen.check(trial.stage.dae, trial.visits, &|| watch.must_stop())?);
        let cases = match &self.foreseen {
            Some((schedule, passed)) if schedule == trial.schedule && passed.is_about(trial.stage, &at) => {
                passed.clone()
            }
            _ => cases::check(trial.stage, &at, |_| Vec::new(), watch)?,
        };
        exceptions.extend(cases.exceptions);
        exceptions.sort_by(|a, b| a.exemption.cmp(&b.exemption).then(b.severity().total_cmp(&a.severity())));
        let warnings = [trial.stage.unmet_expectations(&at), cases.warnings].concat();
        Ok(Verified { exceptions, warnings, avoidable: cases.avoidable })
    }
}

/// What the cases break at the target, for an assessment that goes straight there. No order can help those.
pub fn broken_at_target(stage: &Prepared, at: &Assessment, watch: &dyn Watch) -> Vec<Margin> {
    let mut snapshots = stage.stage.families.iter().flat_map(|family| &family.snapshots);
    if snapshots.any(|&snapshot| at.states[snapshot as usize].is_err()) {
        return Vec::new();
    }
    cases::check(stage, at, |_| Vec::new(), watch).err().map_or(Vec::new(), |refusal| refusal.rejection.at_ends)
}

impl Trial<'_> {
    /// A timed schedule must meet the limits of its switchings on every trajectory, and each breaker must have been
    /// tried both early and late.
    fn check_transits(&self, steady: &Assessment) -> Result<(), Refusal> {
        let (stage, system) = (self.stage, self.stage.dae.system());
        let scatter = system.sequencer.map_or(0.0, |sequencer| sequencer.scatter);
        let is_timed = |&episode: &usize| (episode..=episode + 1).any(|it| self.schedule.delay(system, it) > 0.0);
        for episode in (1..=self.schedule.episodes()).filter(is_timed) {
            let passes = |transit: &Transit| transit.passages.iter().any(|passage| passage.episode == episode);
            let has = |late: f64| self.transits.iter().any(|it| it.lateness.get(episode).unwrap_or(&0.0) == &late);
            if !self.transits.iter().all(passes) || ![0.0, scatter, -scatter].into_iter().all(has) {
                let title = "the simulation did not time this step with its breaker on time, early and late";
                return Err(Rejection::failed(episode, Diagnostic::error(title)).into());
            }
        }
        for transit in self.transits {
            let found = stage.in_transit(steady, transit).map_err(|rejection| *rejection)?;
            found.rejection(stage, &transit.place()).map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// The stage evaluated on the visited states. The simulation must have reached every state of the schedule,
    /// and the stage must read every state that it reached.
    pub fn assessed(&self) -> Result<Assessment, Refusal> {
        let Trial { stage, schedule, visits, measured, .. } = *self;
        check_freedom(stage, schedule)?;
        let fail = |episode: usize, title: &str| Err(Rejection::failed(episode, Diagnostic::error(title)).into());
        let mut variables = stage.with_incoming(schedule.variables(&stage.stage));
        stage.simulated_variables().for_each(|variable| variables[variable] = f64::NAN);
        measured.iter().for_each(|&(variable, value)| variables[variable] = value);

        let is_plain = |&index: &usize| {
            stage.stage.snapshots[index].jump_from.is_none()
                && stage.stage.families.iter().all(|family| !family.snapshots.contains(&(index as u32)))
        };
        let snapshots = (0..stage.stage.snapshots.len()).filter(is_plain);
        let read: FxHashSet<Setting> =
            snapshots.map(|index| Setting::new(stage.dae, stage.inputs(index, &variables))).collect();
        let mut reached = Known::default();
        for visit in visits {
            let inputs = schedule.inputs[0].keys().map(|&slot| (slot, visit.point[slot as usize]));
            let setting = Setting::new(stage.dae, inputs);
            if !visit.point.iter().all(|value| value.is_finite()) {
                return fail(visit.episode, "the simulation reached a state that is not a number");
            } else if !read.contains(&setting) {
                return fail(visit.episode, "the simulation reached a state whose limits the model does not judge");
            }
            reached.insert(setting, stage.state(Ok(visit.point.clone())));
        }
        let is_reached = |inputs| reached.contains_key(&Setting::new(stage.dae, inputs));
        if let Some((episode, _)) = schedule.halts(stage.dae.system()).find(|(_, inputs)| !is_reached(inputs.clone())) {
            return fail(episode, "the simulation did not reach this step");
        }
        Ok(stage.assess(variables, &mut reached))
    }
}

/// Fails if a schedule moves an input that the stage does not plan, or leaves one alone that it must move.
/// No snapshot would hold such a state.
pub fn check_freedom(stage: &Prepared, schedule: &Schedule) -> Result<(), Refusal> {
    let planned: FxHashSet<u32> = stage.stage.planned().map(|(_, planned)| planned.slot).collect();
    let mut unscheduled = stage.stage.planned().filter(|(_, planned)| !schedule.inputs[0].contains_key(&planned.slot));
    let must_move = |variable: usize, slot: u32| {
        let bounds = &stage.stage.problem.variables[variable];
        bounds.lower == bounds.upper && (bounds.lower - stage.dae.initial()[slot as usize]).abs() > TOLERANCE
    };
    if let Some((_, needed)) = unscheduled.find(|&(variable, planned)| must_move(variable, planned.slot)) {
        let name = stage.dae.system().slots[needed.slot as usize].origin.label();
        let error = Diagnostic::error(format!("the order leaves out a change that its job needs, that of {name}"));
        return Err(Rejection::failed(1, error.hint("`bttc run` plans the job with that change")).into());
    }
    for (episode, inputs) in schedule.inputs.iter().enumerate() {
        let moved = inputs.iter().filter(|&(&slot, &value)| value != stage.dae.initial()[slot as usize]);
        let barred = moved.filter(|(slot, _)| !planned.contains(slot));
        let names: Vec<String> =
            barred.map(|(&slot, _)| stage.dae.system().slots[slot as usize].origin.label()).collect();
        if !names.is_empty() {
            let title = format!("the plan moves what the model does not let move: {}", names.join(", "));
            let barred = Diagnostic::error(title).hint("an `adjust` clause says what may move, and how far");
            return Err(Rejection::failed(episode, barred).into());
        }
    }
    Ok(())
}
