//! Puts the best candidates to the verifier, and learns from a refusal which rows of a family to plan with.

use super::prepared::Prepared;
use super::replay::scatter;
use super::{Candidate, Planner, Rejection, Schedule};
use crate::assess::Known;
use crate::contract::{ExcuseRow, PassingRow, SimulateOptions, TargetRow};
use crate::diagnostic::{Diagnostic, Fault, counted};
use crate::elaborate::Argument;
use crate::ir::{Case, CaseFamily, Id, RowName, Stage};
use crate::model::Model;
use crate::verify::{Culprit, Exemption, Refusal, Screen, Verifier};
use rustc_hash::FxHashMap;

/// The most quantities that one refusal adds to those watched in a case.
const QUANTITIES_PER_CASE: usize = 6;

pub fn verifier(model: &mut Model, options: &SimulateOptions) -> Result<Verifier, Fault> {
    let rows = model.evaluate(|evaluator| evaluator.records_if_declared())?;
    let passing: Vec<PassingRow> = model.evaluate(|evaluator| evaluator.records_if_declared())?;
    let system = &mut model.evaluator.system;
    let limits: FxHashMap<Id, usize> = system.limits.iter().map(|limit| limit.excess).zip(0..).collect();
    let exemptions = rows.into_iter().filter_map(|TargetRow { excess, is_accepted }| {
        let exemption = if is_accepted { Exemption::Accepted } else { Exemption::AtTarget };
        Some((*limits.get(&excess.node(&mut system.graph))?, exemption))
    });
    let screen = Screen::new(options.growth_band, options.frequency_band);
    let mut verifier = Verifier::new(screen, exemptions.collect());
    verifier.passing.extend(passing.iter().filter_map(|row| limits.get(&row.excess.node(&mut system.graph))));
    Ok(verifier)
}

/// The rows of families that have stopped a plan. Only these are written out for the planner.
#[derive(Default)]
pub struct Watched {
    cases: Vec<(Case, Vec<RowName>)>,
    has_grown: bool,
    /// Whether harm on the way is sought to be avoided although it is accepted.
    pub avoids_accepted: bool,
}

impl Watched {
    /// Whether rows were added since the search began.
    pub fn has_grown(&self) -> bool {
        self.has_grown
    }

    /// The rows of an accepted case steer the earlier stages, and do not bind the last.
    pub fn write_into(&self, stage: &mut Stage, is_last: bool) {
        let binding = self.cases.iter().filter(|(case, _)| !(is_last && case.is_accepted));
        stage.write_out(&binding.cloned().collect::<Vec<_>>());
    }

    fn has_accepted(&self) -> bool {
        self.cases.iter().any(|(case, _)| case.is_accepted)
    }

    /// Whether any of its rows is new.
    fn add(&mut self, Culprit { case, rows }: Culprit) -> bool {
        let place = self.cases.iter().position(|(other, _)| *other == case).unwrap_or_else(|| {
            self.cases.push((case, Vec::new()));
            self.cases.len() - 1
        });
        let wanted = &mut self.cases[place].1;
        let before = wanted.len();
        for row in rows {
            let is_same = |old: &RowName| row.subject.map_or(old.origin == row.origin, |_| old.subject == row.subject);
            if wanted.len() < before + QUANTITIES_PER_CASE && !wanted.iter().any(is_same) {
                wanted.push(row);
            }
        }
        self.has_grown |= wanted.len() > before;
        wanted.len() > before
    }
}

fn set_aside() -> Rejection {
    Rejection::failed(0, Diagnostic::error("it was set aside, to seek a plan that is more secure on its way"))
}

impl<'a> Planner<'a, '_> {
    /// Makes the best verified candidate the winner, and the best that adjusts nothing the baseline.
    pub(super) fn choose(&mut self) -> Result<(), Fault> {
        let system = self.dae.system();
        let simulated = self.outcome.candidates.iter().find_map(|candidate| candidate.replay.visits.first());
        if let Some(start) = simulated {
            self.outcome.initial_instability = self.verifier.instability(self.dae, start, &|| self.clock.is_out());
        }
        self.outcome.winner = None;
        self.outcome.winner = self.best_verified(|_| true)?;
        self.outcome.baseline =
            self.best_verified(|candidate| candidate.is_final || !candidate.schedule.adjusts(system))?;
        let outcome = &mut self.outcome;
        for (index, candidate) in outcome.candidates.iter_mut().enumerate() {
            if outcome.winner.is_some() && ![outcome.winner, outcome.baseline].contains(&Some(index)) {
                candidate.replay = Default::default();
            }
        }
        Ok(())
    }

    /// Asks for the verdict on the eligible candidates, the best first, until one is verified.
    fn best_verified(&mut self, is_eligible: impl Fn(&Candidate) -> bool) -> Result<Option<usize>, Fault> {
        let last = self.stages.len() - 1;
        loop {
            let eligible = self.outcome.candidates.iter().enumerate().filter(|(_, candidate)| is_eligible(candidate));
            let costs = eligible.filter_map(|(index, candidate)| Some((candidate.score()?.cost, index)));
            let Some((_, best)) = costs.min_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(None) };
            if self.outcome.candidates[best].verified.is_some() {
                return Ok(Some(best));
            }
            let stage = self.prepare(last, &self.outcome.candidates[best].schedule.outline(self.dae.system()))?;
            let has_foreseen = self.verifier.has_foreseen(&self.outcome.candidates[best].schedule);
            let cases = if has_foreseen { 0 } else { stage.stage.cases() };
            let doing = format!(
                "checking the best candidate's modes{}",
                if cases > 0 { format!(" and {cases} cases") } else { String::new() }
            );
            if let Err(rejection) = self.try_scatter(best, &stage) {
                self.outcome.candidates[best].fate = Some(Err(*rejection));
                continue;
            }
            let verdict = self.timed(last, &doing, |this| {
                let (Candidate { replay, schedule, .. }, clock) = (&this.outcome.candidates[best], &this.clock);
                clock.expect(cases.max(1));
                let mut excuse = |limit, excess, bound| {
                    let arguments = [Argument::Limit(limit), Argument::Number(excess), Argument::Number(bound)];
                    let rows = this.model.evaluator.records_for::<ExcuseRow>(&arguments);
                    rows.ok().and_then(|rows| Some(rows.first()?.excused)).unwrap_or(0.0)
                };
                this.verifier.grant(replay.trial(&stage, schedule), &mut excuse, clock)
            });
            self.model.evaluate(|evaluator| evaluator.checkpoint())?;
            match verdict {
                Ok(verified) if self.outcome.winner.is_none() && self.learn_to_avoid(verified.avoidable()) => {
                    self.outcome.candidates[best].fate = Some(Err(set_aside()));
                }
                Ok(verified) => self.outcome.candidates[best].verified = Some(verified),
                Err(refusal) => self.outcome.candidates[best].fate = Some(Err(self.learn_from(refusal))),
            }
        }
    }

    /// Gives a timed candidate the simulations with its breakers early and late, which the verdict needs.
    fn try_scatter(&mut self, index: usize, stage: &Prepared) -> Result<(), Box<Rejection>> {
        if self.outcome.candidates[index].replay.transits.len() != 1 {
            return Ok(());
        }
        self.timed(self.stages.len() - 1, "simulating the breakers' scatter", |this| {
            let Candidate { schedule, replay, .. } = &this.outcome.candidates[index];
            let steady = replay.trial(stage, schedule).assessed().map_err(|refusal| refusal.rejection)?;
            let (transits, found) =
                scatter(stage, schedule, (&steady, &replay.transits[0]), this.ramping(), &this.clock)?;
            let replay = &mut this.outcome.candidates[index].replay;
            replay.transits.extend(transits);
            replay.scatter = Some(found);
            Ok(())
        })
    }

    /// Rejects a candidate that one of its cases would, before it is simulated.
    pub(super) fn foresee_cases(&mut self, candidate: &mut Candidate) -> Result<(), Fault> {
        let last = self.stages.len() - 1;
        let stage = self.prepare(last, &candidate.schedule.outline(self.dae.system()))?;
        let cases = stage.stage.cases();
        if cases == 0 {
            return Ok(());
        }
        let foreseen = self.timed(last, &format!("checking {}", counted(cases, "case")), |this| {
            this.clock.expect(cases);
            this.verifier.foresee(&stage, &candidate.schedule, &this.clock)
        });
        let rejection = match foreseen {
            Ok(avoidable) => self.learn_to_avoid(&avoidable).then(set_aside),
            Err(refusal) => Some(self.learn_from(refusal)),
        };
        if let Some(rejection) = rejection {
            (candidate.stage, candidate.fate) = (self.stages[last].name, Some(Err(rejection)));
        }
        Ok(())
    }

    /// Watches the rows that are at fault from now on.
    fn learn_from(&mut self, refusal: Refusal) -> Rejection {
        self.watch(&refusal.culprits);
        *refusal.rejection
    }

    /// Whether the search is to start again, for a plan that does less of the accepted harm on its way.
    fn learn_to_avoid(&mut self, avoidable: &[Culprit]) -> bool {
        self.watched.avoids_accepted && !self.clock.is_short() && self.watch(avoidable)
    }

    /// Whether any of the rows is new.
    fn watch(&mut self, culprits: &[Culprit]) -> bool {
        let most = self.simulation.cases;
        let added = culprits.iter().filter(|&culprit| self.watched.add(culprit.clone())).take(most).count();
        if added > 0 {
            self.prepared.clear();
        }
        added > 0
    }

    /// Gives up avoiding accepted harm. True if that has stood in the way of a plan.
    pub(super) fn stop_avoiding(&mut self) -> bool {
        self.watched.avoids_accepted = false;
        let has_hindered = self.watched.has_accepted() && self.outcome.winner.is_none() && !self.clock.is_out();
        if has_hindered {
            self.watched.cases.retain(|(case, _)| !case.is_accepted);
            self.prepared.clear();
            self.forget_candidates();
        }
        has_hindered
    }

    fn forget_candidates(&mut self) {
        self.outcome.candidates.clear();
        (self.outcome.winner, self.outcome.baseline) = (None, None);
    }

    /// Searches, and searches again for as long as the verdict finds rows that the search did not have.
    pub(super) fn until_no_new_rows(&mut self, search: impl Fn(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        let restarts = self.simulation.restarts;
        for _ in 0..=restarts {
            // The verdict would pass the earlier candidates, whatever they do to the new rows.
            if std::mem::take(&mut self.watched.has_grown) && self.watched.has_accepted() {
                self.forget_candidates();
            }
            search(self)?;
            if !self.watched.has_grown || self.clock.is_out() {
                break;
            }
        }
        Ok(())
    }

    /// Whether a search should leave off: the time is up, or it is about to start again with more rows.
    pub(super) fn must_stop(&self) -> bool {
        self.clock.is_out() || self.watched.has_grown
    }

    /// A stage with every row of its families, but for the cases that cut something off or have no steady state at an end.
    pub(super) fn prepare_whole(&mut self, index: usize, schedule: &Schedule) -> Result<Prepared<'a>, Fault> {
        let part = self.prepare(index, &schedule.outline(self.dae.system()))?;
        let at = part.assess(part.with_incoming(schedule.variables(&part.stage)), &mut Known::default());
        let has_ends = |family: &CaseFamily, case: &Case| {
            let ends = family.snapshots.iter().map(|&snapshot| snapshot as usize).filter(|&end| part.is_fixed(end));
            let mut states = ends.filter_map(|end| at.states[end].as_ref().ok());
            states.all(|state| {
                !self.dae.cuts_off(&state.point, &case.inputs)
                    && self.dae.solve(crate::numeric::dae::Kind::Steady, &state.point, &case.inputs).is_ok()
            })
        };
        let mut stage = part.stage.clone();
        super::expanded::write_out_families(&mut stage, self.dae.system(), has_ends)?;
        Ok(Prepared::new(self.model, self.dae, stage, &self.outputs))
    }
}
