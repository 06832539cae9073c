//! Hands the remedies that the search proposes to the planner, and ranks them by what comes of that.

use super::session::{Control, Event, Run};
use super::{Messages, Planned, SwitchingRequest, Task};
use crate::diagnostic::{Diagnostic, Fault, counted};
use crate::formats::relief::{Remedy, Standing};
use crate::ir::renaming::Renaming;
use crate::model::Model;
use crate::relief::{Actions, Choice, Inputs, Peaks, Score, Search, Survey, Trial};
use crate::substation;
use crate::switchgear::Layout;
use rustc_hash::FxHashMap;
use std::sync::{Mutex, PoisonError};

pub struct Candidate {
    pub trial: Trial,
    pub verified: Option<Verified>,
    standing: Standing,
    bumpiness: Option<f64>,
    reason: Option<String>,
    /// How many switchings its order makes and takes back.
    detours: usize,
}

/// A plan with the loadings at its target, and what its planning would have told.
pub struct Verified {
    pub peaks: Peaks,
    planned: Planned,
    heard: (Messages, Vec<Diagnostic>),
}

impl Verified {
    pub fn tell(self, control: &Control) -> Planned {
        let (messages, warnings) = &self.heard;
        [Event::Sources(&messages.sources), Event::Legend(&messages.legend), Event::Warnings(warnings)]
            .into_iter()
            .for_each(&control.listen);
        self.planned
    }
}

impl Candidate {
    fn new(trial: Trial, standing: Standing) -> Candidate {
        Candidate { trial, verified: None, standing, bumpiness: None, reason: None, detours: 0 }
    }

    pub fn stored(&self, actions: &Actions, names: &Renaming) -> Remedy {
        let Trial { choices, score, .. } = &self.trial;
        let [open, close] = actions.lists(choices);
        Remedy {
            actions: choices.iter().map(|&choice| names.apply(&actions.title(choice))).collect(),
            open,
            close,
            cost: actions.cost(choices),
            percent: 100.0 * score.highest,
            has_margin: score.tier() == 0,
            order: self.standing,
            bumpiness: self.bumpiness,
            reason: self.reason.as_ref().map(|reason| names.apply(reason)),
        }
    }
}

pub struct Chooser<'a, 'p> {
    run: &'a Run<'a>,
    survey: &'a Survey,
    actions: &'a Actions,
    watched: &'a [String],
    names: &'a Renaming,
    /// The grid's switchgear with the model that it was read from, and which choices its interlocks allow.
    switchgear: Option<(&'a Layout, &'a mut Model<'p>)>,
    workable: FxHashMap<Choice, bool>,
    /// The remedies that wait to be planned, each with whether it has been put to every scene.
    waiting: Vec<(Trial, bool)>,
    candidates: Vec<Candidate>,
}

fn request(actions: &Actions, choices: &[Choice]) -> SwitchingRequest {
    let [open, close] = actions.lists(choices);
    SwitchingRequest { open, close, ..SwitchingRequest::default() }
}

impl<'a, 'p> Chooser<'a, 'p> {
    pub fn new(
        run: &'a Run<'a>,
        (survey, actions): (&'a Survey, &'a Actions),
        (watched, names): (&'a [String], &'a Renaming),
        switchgear: Option<(&'a Layout, &'a mut Model<'p>)>,
    ) -> Self {
        let (workable, waiting, candidates) = Default::default();
        Chooser { run, survey, actions, watched, names, switchgear, workable, waiting, candidates }
    }

    /// The candidates to list, the best first, and sentences on how they were chosen.
    pub fn choose(mut self, search: &mut Search) -> (Vec<Candidate>, Vec<String>) {
        let (effort, mut is_cut_short) = (&self.survey.effort, false);
        while !self.is_settled(search.next_cost()) && self.candidates.len() < effort.attempts {
            let listen = &self.run.control.listen;
            let found = search.deepen(&mut |choices| self.is_workable(choices), |doing| listen(Event::Progress(doing)));
            is_cut_short |= search.is_out();
            let dearest = if found.is_some() { search.next_cost() } else { f64::INFINITY };
            self.waiting.extend(found.into_iter().flatten().map(|trial| (trial, false)));
            while self.wants_more()
                && let Some(trial) = self.next(search, dearest)
            {
                self.plan(trial);
            }
            if dearest.is_infinite() {
                break;
            }
        }
        let (planned, verified) = (self.candidates.len(), self.verified().count());
        while self.candidates.len() < effort.listed
            && !self.is_out()
            && let Some(trial) = self.next(search, f64::INFINITY)
        {
            self.candidates.push(Candidate::new(trial, Standing::NotPlanned));
        }
        if verified == 0 {
            let settings = &self.run.control.settings;
            for trial in
                search.partial_remedies(|| settings.is_over()).filter(|it| !it.score.is_remedy()).take(effort.attempts)
            {
                if self.is_out() || self.is_workable(&trial.choices) && self.plan(trial) {
                    break;
                }
            }
        }
        let key = |it: &Candidate| {
            let (cost, score) = (self.actions.cost(&it.trial.choices), it.trial.score);
            (it.standing, cost, it.detours, score.tier(), it.bumpiness)
        };
        self.candidates.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        self.candidates.truncate(effort.listed.max(1));
        let barred = self.workable.values().filter(|is_workable| !**is_workable).count();
        let sentences = [
            (barred > 0).then(|| {
                format!("The switchgear allows no order for {} that came into question.", counted(barred, "action"))
            }),
            (planned > 0).then(|| {
                format!(
                    "Of the sets that clear the overloads, {planned} went to the planner, which verified {verified}."
                )
            }),
            (is_cut_short || self.is_out()).then(|| "The search was cut short.".into()),
        ];
        (self.candidates, sentences.into_iter().flatten().collect())
    }

    fn is_out(&self) -> bool {
        self.run.control.settings.is_over()
    }

    fn verified(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().filter(|it| it.standing == Standing::Verified)
    }

    /// Whether a verified remedy is cheaper than any that is still to be found.
    fn is_settled(&self, next_cost: f64) -> bool {
        self.verified().any(|it| self.actions.cost(&it.trial.choices) < next_cost)
    }

    fn wants_more(&self) -> bool {
        let (effort, has_plain) = (&self.survey.effort, self.verified().any(|it| it.detours == 0));
        self.candidates.len() < if has_plain { effort.planned } else { effort.attempts } && !self.is_out()
    }

    /// Whether the interlocks allow each of these actions by itself.
    fn is_workable(&mut self, choices: &[Choice]) -> bool {
        let Some((layout, model)) = &mut self.switchgear else { return true };
        choices.iter().all(|&choice| {
            *self.workable.entry(choice).or_insert_with(|| {
                let goal = request(self.actions, &[choice]).goal(layout, model);
                goal.is_ok_and(|goal| {
                    !goal.target().is_empty() && substation::order_for(&goal, &[], &mut Vec::new()).is_ok()
                })
            })
        })
    }

    /// The best remedy that waits, holds in every scene and is cheaper than `dearest`.
    fn next(&mut self, search: &mut Search, dearest: f64) -> Option<Trial> {
        while !self.is_out() {
            // An action that has had no order once is likely to have none again.
            let failed = Vec::from_iter(
                self.candidates.iter().filter(|it| it.standing == Standing::NotFound).flat_map(|it| it.trial.actions()),
            );
            let key = |(trial, _): &(Trial, bool)| {
                let strikes = failed.iter().filter(|action| trial.actions().contains(action)).count();
                (self.actions.cost(&trial.choices), strikes, trial.score.tier(), trial.jolt)
            };
            // Of the arrangements of the same actions, those count that move the fewest feeders for their margin.
            let (mut plainest, plainness) = (FxHashMap::default(), |it: &Trial| (it.score.tier(), it.feeders_moved()));
            let taken = self.candidates.iter().filter(|it| it.standing != Standing::NotFound).map(|it| &it.trial);
            for trial in self.waiting.iter().map(|(trial, _)| trial).chain(taken) {
                let least = plainest.entry(trial.actions()).or_insert(plainness(trial));
                *least = plainness(trial).min(*least);
            }
            let waiting =
                self.waiting.iter().enumerate().filter(|(_, (it, _))| plainest[&it.actions()] == plainness(it));
            let keys = waiting.map(|(at, it)| (at, key(it))).filter(|(_, key)| key.0 < dearest);
            let (best, _) = keys.min_by(|a, b| a.1.partial_cmp(&b.1).unwrap_or(std::cmp::Ordering::Equal))?;
            let (trial, is_confirmed) = self.waiting.remove(best);
            if is_confirmed {
                return Some(trial);
            }
            // A remedy with a further action is no other remedy.
            let is_part = |it: &Candidate| {
                it.standing != Standing::NotFound && it.trial.choices.iter().all(|one| trial.choices.contains(one))
            };
            if !self.candidates.iter().any(is_part) && self.is_workable(&trial.choices) {
                self.waiting.extend(search.confirm(trial).map(|trial| (trial, true)));
            }
        }
        None
    }

    /// Adds a candidate, and tells whether it is verified.
    fn plan(&mut self, trial: Trial) -> bool {
        let title =
            self.names.apply(&Vec::from_iter(trial.choices.iter().map(|&it| self.actions.title(it))).join("; "));
        (self.run.control.listen)(Event::Progress(&format!("Planning: {title}")));
        let job = format!("Relieve overloads: {title}");
        let task = Task::Plan(SwitchingRequest { target_name: Some(job), ..request(self.actions, &trial.choices) });
        let (outer, heard) = (self.run.control, Mutex::new((Messages::default(), Vec::new())));
        let listen = |event: Event| {
            let mut heard = heard.lock().unwrap_or_else(PoisonError::into_inner);
            heard.0.follow(&event);
            heard.1.extend_from_slice(event.diagnostics());
            if let Event::Progress(doing) = event {
                (outer.listen)(Event::Progress(&format!("  {doing}")));
            }
        };
        let control = Control {
            meter: outer.meter.clone(),
            wants_files: outer.wants_files,
            ..Control::new(outer.settings.clone(), listen)
        };
        let run = Run {
            control: &control,
            task: Some(&task),
            notices: self.run.notices.clone(),
            told: self.run.told.clone(),
            ..*self.run
        };
        let mut candidate = Candidate::new(trial, Standing::NotFound);
        match self.reach(&run, &mut candidate.trial) {
            Ok((planned, peaks)) => {
                let (plan, heard) =
                    (&planned.plan, std::mem::take(&mut *heard.lock().unwrap_or_else(PoisonError::into_inner)));
                candidate.detours = plan.episodes.iter().filter(|episode| episode.interim.is_some()).count()
                    + plan.operations.iter().filter(|it| it.helper && it.episode.is_some()).count();
                candidate.bumpiness = plan.bumpiness.as_ref().and_then(|terms| terms.get("total").copied());
                (candidate.standing, candidate.verified) =
                    (Standing::Verified, Some(Verified { peaks, planned, heard }));
            }
            Err(reason) => candidate.reason = Some(reason),
        }
        let is_verified = candidate.verified.is_some();
        self.candidates.push(candidate);
        is_verified
    }

    /// A verified plan to a trial's target, or why there is none.
    fn reach(&self, run: &Run, trial: &mut Trial) -> Result<(Planned, Peaks), String> {
        let (request, why) = (request(self.actions, &trial.choices), |fault: Fault| fault.title().to_string());
        let peaks = if self.switchgear.is_some() {
            // The trials' model only stands for the switches. That of the order has them as they will be.
            let measure = |model: &mut Model| -> Result<(Score, Option<String>, Peaks), Fault> {
                let inputs: Inputs = model.evaluator.listed_switchings().iter().map(|it| (it.slot, it.value)).collect();
                let survey = Survey::new(model, self.watched)?;
                let score = survey.score(&inputs);
                Ok((score, survey.blamed(&score), survey.peaks(&inputs)?))
            };
            let (score, blamed, peaks) = run.with_first_model(&request, measure).and_then(|it| it).map_err(why)?;
            if score.harm > 0.0 || score.left > 0.0 && trial.score.is_remedy() {
                return Err(format!(
                    "with the switches as they would be, it ends with {}",
                    blamed.unwrap_or("an overload".into())
                ));
            }
            trial.score = score;
            peaks
        } else {
            self.survey.peaks(&self.actions.inputs(&trial.choices)).map_err(|failure| failure.diagnostic.title)?
        };
        let planned = run.plan(&request).map_err(why)?;
        match &planned.refusal {
            Some(fault) => Err(planned.plan.failure.as_ref().map_or(fault.title(), |it| &it.reason).into()),
            None => Ok((planned, peaks)),
        }
    }
}
