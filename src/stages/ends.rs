//! The first and last states of a transition, which no plan can change.

use super::assess::{Known, TOLERANCE};
use super::prepared::Setting;
use super::{Margin, Planner, Rejection, Schedule};
use crate::diagnostic::{Diagnostic, Fault, counted};
use crate::elaborate::Outline;
use crate::model::Model;
use crate::numeric::dae::{self, Dae, Failure, FailureKind};
use crate::verify;

/// A transition from or to a split grid is a mistake in the request, not a plan that cannot be found.
fn at_end(which: &str, failure: Failure) -> Fault {
    let Failure { kind, mut diagnostic } = failure;
    if matches!(kind, FailureKind::Split) {
        diagnostic.title = diagnostic.title.replacen("this topology", &format!("the {which} topology is split; it"), 1);
        return diagnostic.hint("a transition needs a connected grid at its start and at its end").into();
    }
    diagnostic.title = format!("the {which} topology has no steady state that could be found: {}", diagnostic.title);
    Failure { kind, diagnostic }.into()
}

/// The network at rest before a transition.
pub fn initialise(model: &Model) -> Result<Dae, Fault> {
    dae::check_connected(&model.evaluator.system).map_err(|failure| at_end("initial", failure))?;
    model.initialise()
}

impl Planner<'_, '_> {
    /// Whether the last stage refuses a limit's breach at the start or the target, so that no search can help.
    pub(super) fn ends_rule_it_out(&mut self) -> Result<bool, Fault> {
        let first = self.prepare(0, &Outline::default())?;
        let mut direct = Schedule::at_start(&first.stage);
        self.examine_ends(&direct, true)?;
        let has_cases = first.stage.families.iter().flat_map(|family| &family.cases).any(|case| !case.is_accepted);
        if self.outcome.already_broken.is_empty() && !has_cases {
            return Ok(false);
        }
        let target = direct.inputs[direct.episodes()].clone();
        direct.inputs[1..].fill(target);
        let last = self.prepare(self.stages.len() - 1, &direct.outline(self.dae.system()))?;
        let at = last.assess(last.with_incoming(direct.variables(&last.stage)), &mut Known::default());
        let mut at_ends = last.rejection(&at, false).map_or(Vec::new(), |rejection| rejection.at_ends);
        if has_cases {
            let cases = last.stage.cases();
            let doing = format!("checking {} at the start and the target", counted(cases, "case"));
            at_ends.extend(self.timed(self.stages.len() - 1, &doing, |this| {
                this.clock.expect(cases);
                verify::broken_at_target(&last, &at, &this.clock)
            }));
        }
        let episode = at_ends.first().map(|breach| breach.episode);
        self.outcome.ruled_out =
            episode.map(|episode| Rejection { breaches: at_ends.clone(), at_ends, ..Rejection::at(episode) });
        Ok(self.outcome.ruled_out.is_some())
    }

    /// Solves both ends, and notes the limits that they already break.
    pub(super) fn examine_ends(&mut self, schedule: &Schedule, must_solve: bool) -> Result<(), Fault> {
        let system = self.dae.system();
        self.outcome.already_broken.clear();
        for (which, episode) in [("initial", 0), ("target", schedule.episodes())] {
            let point = match Setting::new(self.dae, schedule.inputs[episode].clone()).solve(self.dae) {
                Ok(point) => point,
                // A target with no steady state is left for the simulation, which can say what becomes of the grid.
                Err(failure) if must_solve && (episode == 0 || failure.kind == FailureKind::Split) => {
                    return Err(at_end(which, failure));
                }
                Err(_) => continue,
            };
            self.warn_of_tunings(schedule.inputs[episode].keys().copied(), &point, which);
            let nodes = system.graph.values(&point);
            for limit in system.limits.iter().filter(|limit| nodes[limit.excess.index()] > TOLERANCE) {
                self.outcome.already_broken.push(Margin {
                    name: limit.origin.label(),
                    at: Some(format!("the {which} state")),
                    span: limit.origin.span,
                    episode,
                    value: nodes[limit.value.index()],
                    bound: nodes[limit.bound.index()],
                    excess: nodes[limit.excess.index()],
                    display: limit.display,
                });
            }
        }
        Ok(())
    }

    pub(super) fn warn(&mut self, warning: Diagnostic) {
        if !self.outcome.warnings.contains(&warning) {
            self.outcome.warnings.push(warning);
        }
    }
}
