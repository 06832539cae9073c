//! Seeks remedies of one action, then of two, and so on. Each layer extends the best of the last.
//!
//! Derivatives only shortlist: every set of actions that gets a score was solved on the AC equations.

use super::states::View;
use super::{Actions, Choice, Score, Survey};
use crate::diagnostic::counted;
use crate::numeric::dae::{Failure, FailureKind, Kind, Neighbourhood};
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// How many trials share their factors.
const CHUNK: usize = 24;
/// How often the best trials of a layer have their feeders varied.
const ROUNDS: usize = 6;
/// Of the arrangements of the same actions, so many are extended or added.
const ALIKE: usize = 2;
/// How many scenes a trial is put to before it is extended, the nearest outages among them.
const NEAREST: usize = 48;
/// A share of a rating that is too little to count as progress, or to be worth an action in a partial remedy.
const SLIGHT: f64 = 0.005;

#[derive(Clone)]
pub struct Trial {
    pub choices: Vec<Choice>,
    pub score: Score,
    /// The jump surrogate, for a remedy.
    pub jolt: f64,
}

impl Trial {
    pub fn feeders_moved(&self) -> u32 {
        self.choices.iter().map(|choice| choice.moved.count_ones()).sum()
    }

    pub fn actions(&self) -> Vec<usize> {
        self.choices.iter().map(|choice| choice.action).collect()
    }

    fn merit(&self) -> f64 {
        self.score.short + self.score.harm + 1e-6 * f64::from(self.feeders_moved())
    }
}

/// What was examined.
#[derive(Default)]
pub struct Tally {
    /// For each number of actions, how many sets were tried.
    pub tried: Vec<usize>,
    /// How many single actions were left out.
    pub skipped: usize,
    /// How many of the sets cut something off, and how many others had no solution.
    pub islanding: usize,
    pub unsolved: usize,
    /// Those that clear the overloads but do harm, by what they break.
    pub harmful: IndexMap<String, usize>,
}

pub struct Search<'a> {
    survey: &'a Survey,
    actions: &'a Actions,
    is_out: &'a (dyn Fn() -> bool + Sync),
    /// The scenes that each trial is solved in, and those in which a remedy has failed, the latest first.
    active: Vec<usize>,
    suspects: Vec<usize>,
    seen: FxHashSet<Vec<Choice>>,
    layer: Vec<Trial>,
    /// The single actions, those that relieve most first.
    singles: Vec<Choice>,
    /// The trials that relieve something and do no harm.
    partial: Vec<Trial>,
    /// The best merit so far, and for how many layers it has stood.
    record: (f64, usize),
    pub tally: Tally,
}

fn sort_by<T>(items: &mut [T], key: impl Fn(&T) -> f64) {
    items.sort_by(|a, b| key(a).total_cmp(&key(b)));
}

/// Passes the first few trials of each set of actions.
fn few_alike() -> impl FnMut(&Trial) -> bool {
    let mut counts = rustc_hash::FxHashMap::default();
    move |trial| *counts.entry(trial.actions()).and_modify(|count| *count += 1).or_insert(1) <= ALIKE
}

impl Survey {
    /// The scenes with no outage, and for each overload the outage that is worst for it, the worst of those first.
    fn first_scenes(&self) -> Vec<usize> {
        let of_scene =
            |scene: usize| self.baselines[scene].overloads.iter().map(move |&(row, share)| (scene, row, share));
        let mut overloads: Vec<_> = (2..self.baselines.len()).flat_map(of_scene).collect();
        sort_by(&mut overloads, |it| -it.2);
        let mut rows = FxHashSet::default();
        let worst = overloads.iter().filter(|it| rows.insert(it.1)).map(|it| self.baselines[it.0].scene.case);
        let cases: Vec<_> = worst.collect::<IndexSet<_>>().into_iter().take(self.effort.outages).collect();
        let others = overloads.iter().map(|it| it.0).filter(|&scene| cases.contains(&self.baselines[scene].scene.case));
        [0, 1].into_iter().chain(others).collect::<IndexSet<_>>().into_iter().collect()
    }

    /// The state in each of these scenes.
    fn points(&self, inputs: &super::Inputs, scenes: &[usize]) -> Option<Vec<Vec<f64>>> {
        let centres = self.states.centres(inputs).ok()?;
        let solve = |&scene: &usize| {
            let scene = self.baselines[scene].scene;
            self.states.dae(scene.view).solve(Kind::Steady, centres.of(scene.view), self.states.lost(scene)).ok()
        };
        scenes.par_iter().map(solve).collect()
    }

    fn slopes(&self, scenes: &[usize], points: &[Vec<f64>]) -> Vec<f64> {
        let mut slopes = vec![0.0; self.states.dae(View::Settled).initial().len()];
        scenes.iter().zip(points).for_each(|(&scene, point)| self.add_slopes(scene, point, &mut slopes));
        slopes
    }

    /// The derivative of the overloads by each slot.
    pub fn slopes_at_start(&self) -> Vec<f64> {
        let scenes = self.first_scenes();
        self.slopes(&scenes, &self.points(&Vec::new(), &scenes).unwrap_or_default())
    }
}

impl<'a> Search<'a> {
    pub fn new(survey: &'a Survey, actions: &'a Actions, is_out: &'a (dyn Fn() -> bool + Sync)) -> Search<'a> {
        let (suspects, seen, layer, singles, partial, tally) = Default::default();
        let (active, record) = (survey.first_scenes(), (f64::INFINITY, 0));
        Search { survey, actions, is_out, active, suspects, seen, layer, singles, partial, record, tally }
    }

    /// Whether its time is over.
    pub fn is_out(&self) -> bool {
        (self.is_out)()
    }

    /// The least that a remedy of the next layer can cost.
    pub fn next_cost(&self) -> f64 {
        (self.tally.tried.len() + 1) as f64
            * self.actions.all.iter().map(|action| action.cost).fold(f64::INFINITY, f64::min)
    }

    /// Tries the next layer, and gives what clears the scenes that it was solved in. None once the search is over.
    pub fn deepen(
        &mut self,
        is_workable: &mut dyn FnMut(&[Choice]) -> bool,
        tell: impl Fn(&str),
    ) -> Option<Vec<Trial>> {
        let depth = self.tally.tried.len();
        let parents = if depth == 0 { vec![Vec::new()] } else { self.parents(is_workable) };
        if depth == self.survey.effort.most_actions || parents.is_empty() || self.record.1 == 2 || (self.is_out)() {
            return None;
        }
        tell(&format!("Trying remedies of {}", counted(depth + 1, "action")));
        self.tally.tried.push(0);
        self.active.sort_by_key(|&scene| self.survey.baselines[scene].scene.view);
        self.layer.clear();
        for parent in parents {
            self.try_around(&parent, |this, points| this.extensions(&parent, points));
        }
        self.vary_feeders();
        if depth == 0 {
            sort_by(&mut self.layer, |trial| trial.score.short);
            let mut is_kept = few_alike();
            self.singles = self.layer.iter().filter(|trial| is_kept(trial)).map(|trial| trial.choices[0]).collect();
        }
        let (mut remedies, others): (Vec<_>, Vec<_>) = self.layer.drain(..).partition(|trial| trial.score.is_remedy());
        others.into_iter().for_each(|trial| self.keep(trial));
        remedies.par_iter_mut().for_each(|trial| trial.jolt = self.survey.jolt(&self.actions.inputs(&trial.choices)));
        Some(remedies)
    }

    /// Files a trial that is no remedy.
    fn keep(&mut self, trial: Trial) {
        if trial.score.harm == 0.0 {
            self.partial.push(trial.clone());
        } else if let Some(blamed) = self.survey.blamed(&trial.score).filter(|_| trial.score.left == 0.0) {
            *self.tally.harmful.entry(blamed).or_default() += 1;
        }
        self.layer.extend(Some(trial).filter(|trial| trial.score.harm.is_finite()));
    }

    /// Two thirds are the best with their harm counted. The others relieve most, and their harm is left for the next action.
    fn parents(&mut self, is_workable: &mut dyn FnMut(&[Choice]) -> bool) -> Vec<Vec<Choice>> {
        let (beam, mut layer) = (self.survey.effort.beam, std::mem::take(&mut self.layer));
        sort_by(&mut layer, Trial::merit);
        layer.retain(few_alike());
        let (mut parents, mut best) = (IndexSet::new(), f64::INFINITY);
        for trial in layer.iter().take(8 * beam) {
            if parents.len() >= beam - beam / 3 || (self.is_out)() {
                break;
            }
            // Its score is in part an estimate, and leaves most outages out.
            let is_secure = |this: &Self| {
                let (inputs, scenes) = (this.actions.inputs(&trial.choices), this.scenes_for(&trial.choices));
                let is_harmed = |score: &Score| score.harm > 2.0 * trial.score.harm;
                this.survey.review(&inputs, &scenes[..scenes.len().min(NEAREST)], false, is_harmed).1.is_none()
            };
            if is_secure(self) && is_workable(&trial.choices) {
                best = best.min(trial.merit());
                parents.insert(trial.choices.clone());
            }
        }
        self.record = if best < self.record.0 - SLIGHT { (best, 0) } else { (self.record.0, self.record.1 + 1) };
        sort_by(&mut layer, |trial| trial.score.short);
        for trial in layer.into_iter().take(8 * beam) {
            if parents.len() < beam && is_workable(&trial.choices) {
                parents.insert(trial.choices);
            }
        }
        parents.into_iter().collect()
    }

    /// The sets that add one action to a parent, whose states these are.
    fn extensions(&mut self, parent: &[Choice], points: &[Vec<f64>]) -> Vec<Vec<Choice>> {
        let (all, effort, slopes) = (&self.actions.all, &self.survey.effort, self.survey.slopes(&self.active, points));
        let most = if parent.is_empty() { effort.singles } else { effort.shortlist };
        let fitting = (0..all.len()).filter(|&action| self.actions.fits(parent, action));
        let (mut sloped, others): (Vec<usize>, Vec<usize>) = fitting.partition(|&action| all[action].has_slope);
        let promise = |&(slot, value): &(u32, f64)| slopes[slot as usize] * (value - points[0][slot as usize]);
        sort_by(&mut sloped, |&action| all[action].change.inputs.iter().map(promise).sum());
        let mut added: IndexSet<Choice> = sloped.iter().take(most).map(|&action| Choice { action, moved: 0 }).collect();
        if parent.is_empty() {
            self.tally.skipped = sloped.len() - added.len();
            let arranged = |action: usize| {
                all[action]
                    .arrangements(self.actions.arrangements)
                    .into_iter()
                    .map(move |moved| Choice { action, moved })
            };
            added.extend(others.into_iter().flat_map(arranged));
        } else {
            // A slope understates the opening of a line that has a weak bypass, and says nothing of a split.
            for has_slope in [true, false] {
                let is_wanted =
                    |it: &&Choice| all[it.action].has_slope == has_slope && self.actions.fits(parent, it.action);
                added.extend(self.singles.iter().filter(is_wanted).take(most.div_ceil(2)));
            }
        }
        let with = |choice: Choice| {
            Vec::from_iter(parent.iter().copied().chain([choice]).collect::<std::collections::BTreeSet<_>>())
        };
        added.into_iter().map(with).collect()
    }

    fn vary_feeders(&mut self) {
        let (all, mut varied) = (&self.actions.all, FxHashSet::default());
        for _ in 0..ROUNDS {
            sort_by(&mut self.layer, Trial::merit);
            let mut is_kept = few_alike();
            let can_vary =
                |trial: &&Trial| trial.choices.iter().any(|it| !all[it.action].moves.is_empty()) && is_kept(trial);
            let best = self.layer.iter().filter(can_vary).take(self.survey.effort.beam.div_ceil(2));
            for choices in
                Vec::from_iter(best.map(|trial| trial.choices.clone()).filter(|it| varied.insert(it.clone())))
            {
                let mut sets = Vec::new();
                for (at, &Choice { action, moved }) in choices.iter().enumerate() {
                    for moved in
                        (0..all[action].moves.len()).map(|bit| moved ^ 1 << bit).filter(|&it| all[action].allows(it))
                    {
                        sets.push([&choices[..at], &[Choice { action, moved }], &choices[at + 1..]].concat());
                    }
                }
                self.try_around(&choices, |_, _| sets);
            }
        }
    }

    /// Solves some sets of actions from the states of a like one, and adds them to the layer.
    fn try_around(&mut self, centre: &[Choice], sets: impl FnOnce(&mut Self, &[Vec<f64>]) -> Vec<Vec<Choice>>) {
        let (survey, actions, is_out) = (self.survey, self.actions, self.is_out);
        let Some(points) = (!is_out()).then(|| survey.points(&actions.inputs(centre), &self.active)).flatten() else {
            return;
        };
        let mut sets = sets(self, &points);
        sets.retain(|set| self.seen.insert(set.clone()));
        let (active, scene_at) = (&self.active, |at: usize| survey.baselines[self.active[at]].scene);
        let theirs: Vec<Score> =
            active.iter().zip(&points).map(|(&scene, point)| survey.judge(scene, &Ok(point.clone()))).collect();
        let sum = |scores: &[Score]| scores.iter().fold(Score::default(), |sum, &score| sum.and(score));
        let cheap = (0..active.len()).take_while(|&at| scene_at(at).view == View::PowerFlow).count();
        let (own, rest) = (sum(&theirs[..cheap]), sum(&theirs[cheap..]));
        let of_chunk = |chunk: &[Vec<Choice>]| {
            let mut nears: Vec<Option<Neighbourhood>> = points.iter().map(|_| None).collect();
            let solve = |set: &Vec<Choice>| -> Result<Trial, Failure> {
                let (inputs, mut score) = (actions.inputs(set), Score::default());
                for (at, point) in points.iter().enumerate() {
                    // What leaves an overload in the power flow is no remedy. The dearer scenes are taken to change alike.
                    if at == cheap && score.left > 0.0 {
                        let alike = |of: fn(&Score) -> f64| (of(&rest) + of(&score) - of(&own)).max(0.0);
                        let (left, short, harm) = (alike(|it| it.left), alike(|it| it.short), alike(|it| it.harm));
                        score = score.and(Score { left, short, harm, ..rest });
                        break;
                    }
                    let (scene, lost) = (scene_at(at), survey.states.lost(scene_at(at)));
                    let is_change = |&(slot, value): &(u32, f64)| {
                        point[slot as usize] != value && lost.iter().all(|it| it.0 != slot)
                    };
                    let near = nears[at].get_or_insert_with(|| survey.states.dae(scene.view).neighbourhood(point));
                    let solved = near.attempt(&Vec::from_iter(inputs.iter().copied().filter(is_change)));
                    let here = survey.judge(active[at], &solved);
                    solved.map(drop).or_else(|failure| if here.harm.is_finite() { Ok(()) } else { Err(failure) })?;
                    score = score.and(here);
                }
                Ok(Trial { choices: set.clone(), score, jolt: 0.0 })
            };
            chunk.iter().filter(|_| !is_out()).map(solve).collect::<Vec<_>>()
        };
        let solved: Vec<_> = sets.par_chunks(CHUNK).flat_map_iter(of_chunk).collect();
        self.tally.tried.last_mut().into_iter().for_each(|tried| *tried += solved.len());
        for trial in solved {
            match trial {
                Ok(trial) => self.layer.push(trial),
                Err(failure) if failure.kind == FailureKind::Split => self.tally.islanding += 1,
                Err(_) => self.tally.unsolved += 1,
            }
        }
    }

    /// Every scene, those first in which these actions are likeliest to fail.
    fn scenes_for(&self, choices: &[Choice]) -> Vec<usize> {
        let (baselines, distances) =
            (&self.survey.baselines, self.survey.states.distances(&self.actions.inputs(choices)));
        let mut scenes = Vec::from_iter(0..baselines.len());
        scenes.sort_by_key(|&scene| baselines[scene].scene.case.map(|case| distances[case]));
        self.suspects.iter().take(NEAREST / 3).copied().chain(scenes).collect::<IndexSet<_>>().into_iter().collect()
    }

    /// Puts a remedy to every scene. One that fails goes back among the trials.
    pub fn confirm(&mut self, trial: Trial) -> Option<Trial> {
        let (inputs, scenes) = (self.actions.inputs(&trial.choices), self.scenes_for(&trial.choices));
        let (score, failed) = self.survey.review(&inputs, &scenes, true, |score| !score.is_remedy());
        let Some(scene) = failed else { return Some(Trial { score, ..trial }) };
        self.suspects.retain(|&other| other != scene);
        self.suspects.insert(0, scene);
        if score.left > 0.0 && !self.active.contains(&scene) && self.active.len() < 4 * self.survey.effort.outages {
            self.active.push(scene);
        }
        self.keep(Trial { score, ..trial });
        None
    }

    /// The trials that leave least of the overloads and do no harm in any scene, the best first.
    pub fn partial_remedies(&mut self, is_out: impl Fn() -> bool) -> impl Iterator<Item = Trial> {
        let (mut trials, this) = (std::mem::take(&mut self.partial), &*self);
        sort_by(&mut trials, |trial| trial.score.left + 4.0 * SLIGHT * this.actions.cost(&trial.choices));
        trials.retain(few_alike());
        let at_start = this.survey.score(&Vec::new()).left;
        let reviewed = move |trial: Trial| {
            let scenes = this.scenes_for(&trial.choices);
            let (score, _) =
                this.survey.review(&this.actions.inputs(&trial.choices), &scenes, true, |score| score.harm > 0.0);
            (score.harm == 0.0 && score.left < at_start - 2.0 * SLIGHT).then_some(Trial { score, ..trial })
        };
        trials.into_iter().take(8 * this.survey.effort.beam).take_while(move |_| !is_out()).filter_map(reviewed)
    }
}
