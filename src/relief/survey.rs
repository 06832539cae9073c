//! What is overloaded at the start, and how any other topology stands against that.

use super::gauges::{Limits, Loads, Peaks, compiled};
use super::states::{Scene, States, View};
use super::{Inputs, rows};
use crate::assess::TOLERANCE;
use crate::contract::{JoltRow, LoadingRow, ReliefEffort};
use crate::diagnostic::Fault;
use crate::model::{Gauges, Model};
use crate::numeric::dae::{Failure, FailureKind, Kind};
use rustc_hash::FxHashMap;

/// An outage is put to the power flow too, if it loads something that is to be cleared to this share of its rating.
const NEAR: f64 = 0.85;

/// A scene as it is at the start.
pub(super) struct Baseline {
    pub scene: Scene,
    /// The share of its rating of each row that is overloaded and to be cleared, and of each other that is near the margin.
    pub overloads: Vec<(usize, f64)>,
    high: FxHashMap<usize, f64>,
    excused: FxHashMap<usize, f64>,
}

/// How a topology stands. Amounts are shares of ratings, summed over scenes.
#[derive(Clone, Copy, Default)]
pub struct Score {
    /// What is left of the overloads; the same with the margin; and the highest loading among them.
    pub left: f64,
    pub short: f64,
    pub highest: f64,
    /// Whether it takes something else into the margin.
    pub crowds: bool,
    /// The breaches that it creates or worsens.
    pub harm: f64,
    /// The first scene with harm, and there the limit that is broken most, unless there is no solution.
    pub blame: Option<(usize, Option<usize>)>,
}

impl Score {
    pub fn and(self, other: Score) -> Score {
        Score {
            left: self.left + other.left,
            short: self.short + other.short,
            highest: self.highest.max(other.highest),
            crowds: self.crowds || other.crowds,
            harm: self.harm + other.harm,
            blame: self.blame.or(other.blame),
        }
    }

    pub fn is_remedy(&self) -> bool {
        self.left == 0.0 && self.harm == 0.0
    }

    /// 0 if it has the margin everywhere, 1 if where the overloads were, and otherwise 2.
    pub fn tier(&self) -> u8 {
        if self.short > 0.0 { 2 } else { u8::from(self.crowds) }
    }

    pub(super) fn unsolved(scene: usize) -> Score {
        Score { harm: f64::INFINITY, blame: Some((scene, None)), ..Score::default() }
    }
}

struct Panel {
    loads: Loads,
    is_watched: Vec<bool>,
    limits: Limits,
}

pub struct Survey {
    pub states: States,
    pub effort: ReliefEffort,
    /// Those with no outage come first.
    pub(super) baselines: Vec<Baseline>,
    /// How many outages have no steady state at the start.
    pub unsolved: usize,
    /// With no outage, and after one.
    panels: [Panel; 2],
    jolts: (Gauges, Vec<f64>),
}

impl Survey {
    /// `watched` holds the devices to be cleared. If it is empty, all are.
    pub fn new(model: &mut Model, watched: &[String]) -> Result<Survey, Fault> {
        let states = States::new(model)?;
        let mut panel = |after_outage: bool| -> Result<Panel, Fault> {
            let loads = Loads::read(model, after_outage)?;
            let is_watched = loads.rows.iter().map(|row| watched.is_empty() || watched.contains(&row.device)).collect();
            Ok(Panel {
                loads,
                is_watched,
                limits: Limits::read(model, after_outage, states.dae(View::Settled).initial())?,
            })
        };
        let panels = [panel(false)?, panel(true)?];
        let jolts: Vec<JoltRow> = rows(model)?;
        let jolts = (compiled(model, jolts.iter().map(|row| &row.value)), jolts.iter().map(|row| row.weight).collect());
        let effort = model.evaluate(|evaluator| evaluator.record())?;
        let mut survey = Survey { states, effort, baselines: Vec::new(), unsolved: 0, panels, jolts };

        let centres = survey.states.centres(&Vec::new())?;
        let solved = |scenes: Vec<Scene>| -> Vec<(Baseline, bool)> {
            let read = |&scene: &Scene, point: Result<Vec<f64>, Failure>| Some(survey.baseline(scene, &point.ok()?));
            survey.states.sweep(&centres, &scenes, true, |&scene| scene, read).flatten().collect()
        };
        let intact = solved([View::PowerFlow, View::Settled].map(|view| Scene { view, case: None }).into());
        let outages =
            solved((0..survey.states.cases.len()).map(|case| Scene { view: View::Outage, case: Some(case) }).collect());
        // The power flow has no rule for the loss of anything but links.
        let links: rustc_hash::FxHashSet<u32> =
            model.evaluator.system.links.iter().filter_map(|link| link.switch).collect();
        let near =
            outages.iter().filter(|(_, is_near)| *is_near).map(|(it, _)| Scene { view: View::PowerFlow, ..it.scene });
        let again = solved(
            near.filter(|&scene| survey.states.lost(scene).iter().all(|(slot, _)| links.contains(slot))).collect(),
        );
        survey.unsolved = survey.states.cases.len() - outages.len();
        survey.baselines = [intact, outages, again].into_iter().flatten().map(|(baseline, _)| baseline).collect();
        Ok(survey)
    }

    fn panel(&self, scene: Scene) -> &Panel {
        &self.panels[usize::from(scene.case.is_some())]
    }

    fn aim(&self) -> f64 {
        1.0 - self.effort.margin
    }

    fn shares(&self, scene: Scene, point: &[f64]) -> Vec<f64> {
        let loads = &self.panel(scene).loads;
        loads.flows.read(point).into_iter().zip(&loads.rows).map(|(flow, row)| flow / row.rating).collect()
    }

    /// With whether anything that is watched is near its rating.
    fn baseline(&self, scene: Scene, point: &[f64]) -> (Baseline, bool) {
        let (panel, shares) = (self.panel(scene), self.shares(scene, point));
        let above = |least: f64| shares.iter().copied().enumerate().filter(move |&(_, share)| share > least);
        let overloads = above(1.0 + TOLERANCE).filter(|&(row, _)| panel.is_watched[row]).collect();
        let excused = panel.limits.excuses.read(point).into_iter().enumerate().filter(|&(_, by)| by > 0.0).collect();
        let high = above(self.aim() - self.effort.band).collect();
        (Baseline { scene, overloads, high, excused }, above(NEAR).any(|(row, _)| panel.is_watched[row]))
    }

    pub fn is_overloaded(&self) -> bool {
        self.baselines.iter().any(|baseline| !baseline.overloads.is_empty())
    }

    /// The rows that have a rating, with no outage or after one.
    pub fn rated(&self) -> impl Iterator<Item = &LoadingRow> {
        self.panels.iter().flat_map(|panel| &panel.loads.rows).filter(|row| row.rating.is_finite())
    }

    /// The limits that a state breaks beyond what the start excuses, each with the weighted amount.
    fn breaches(&self, baseline: &Baseline, point: &[f64]) -> Vec<(usize, f64)> {
        if baseline.scene.case.is_some_and(|case| self.states.cases[case].is_accepted) {
            return Vec::new();
        }
        let limits = &self.panel(baseline.scene).limits;
        let broken =
            limits.excesses.read(point).into_iter().enumerate().filter(|(_, by)| *by > TOLERANCE || by.is_nan());
        let beyond = broken.map(|(row, by)| (row, by - baseline.excused.get(&row).unwrap_or(&0.0)));
        let weighted = |(row, by): (usize, f64)| (row, (by * limits.weights[row]).max(TOLERANCE));
        beyond.filter(|(_, by)| *by > TOLERANCE || by.is_nan()).map(weighted).collect()
    }

    pub(super) fn judge(&self, scene: usize, point: &Result<Vec<f64>, Failure>) -> Score {
        let baseline = &self.baselines[scene];
        let point = match (point, baseline.scene.case) {
            (Ok(point), _) => point,
            // What an outage cuts off is judged where the grid settles.
            (Err(failure), Some(_)) if failure.kind == FailureKind::Split && baseline.scene.view == View::PowerFlow => {
                return Score::default();
            }
            (Err(_), Some(case)) if self.states.cases[case].is_accepted && baseline.overloads.is_empty() => {
                return Score::default();
            }
            (Err(_), _) => return Score::unsolved(scene),
        };
        let (mut shares, mut score) = (self.shares(baseline.scene, point), Score::default());
        for &(row, _) in &baseline.overloads {
            let share = std::mem::take(&mut shares[row]);
            if share.is_nan() {
                return Score::unsolved(scene);
            }
            let (left, short) = ((share - 1.0).max(0.0), (share - self.aim()).max(0.0));
            score = score.and(Score { left, short, highest: share, ..Score::default() });
        }
        let breaches = self.breaches(baseline, point);
        score.harm = breaches.iter().fold(0.0, |sum, (_, amount)| sum + amount);
        score.blame = breaches.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|&(row, _)| (scene, Some(row)));
        for (row, &share) in shares.iter().enumerate().filter(|(_, share)| **share > self.aim()) {
            score.crowds |= share > baseline.high.get(&row).unwrap_or(&0.0) + self.effort.band;
            // A new overload is no relief, even where its limit is accepted.
            if share > 1.0 + TOLERANCE && self.panel(baseline.scene).is_watched[row] && breaches.is_empty() {
                (score.left, score.short) = (score.left + share - 1.0, score.short + share - self.aim());
            }
        }
        score
    }

    /// Adds to `slopes` the derivative, by each input, of the overloads and the harm at a state of a scene.
    pub(super) fn add_slopes(&self, scene: usize, point: &[f64], slopes: &mut [f64]) {
        let baseline = &self.baselines[scene];
        let (panel, shares) = (self.panel(baseline.scene), self.shares(baseline.scene, point));
        let loads = baseline.overloads.iter().filter(|&&(row, _)| shares[row] > self.aim());
        let loads: Vec<_> = loads.map(|&(row, _)| (row, 1.0 / panel.loads.rows[row].rating)).collect();
        let limits =
            self.breaches(baseline, point).into_iter().map(|(row, _)| (row, panel.limits.weights[row])).collect();
        let mut weights = vec![0.0; point.len()];
        for (gauges, rows) in [(&panel.loads.flows, loads), (&panel.limits.excesses, limits)] {
            let (pattern, jacobian) = (gauges.kernels.pattern(), gauges.kernels.jacobian_at(point));
            for (entry, weight) in
                rows.into_iter().flat_map(|(row, weight)| pattern.range(row).map(move |at| (at, weight)))
            {
                weights[pattern.columns[entry] as usize] +=
                    Some(weight * jacobian[entry]).filter(|it| it.is_finite()).unwrap_or(0.0);
            }
        }
        let Ok(response) = self.states.dae(baseline.scene.view).response(Kind::Steady, point, |_| true) else { return };
        response.backward(&mut weights);
        self.states.lost(baseline.scene).iter().for_each(|&(slot, _)| weights[slot as usize] = 0.0);
        slopes.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
    }

    /// Sums the scores of these scenes, and ends at the first for which `is_final` holds. That one is given too.
    pub(super) fn review(
        &self,
        inputs: &Inputs,
        scenes: &[usize],
        persists: bool,
        is_final: impl Fn(&Score) -> bool,
    ) -> (Score, Option<usize>) {
        let Ok(centres) = self.states.centres(inputs) else { return (Score::unsolved(0), Some(0)) };
        let (scene_of, mut total) = (|&scene: &usize| self.baselines[scene].scene, Score::default());
        for (scene, score) in
            self.states.sweep(&centres, scenes, persists, scene_of, |&scene, point| (scene, self.judge(scene, &point)))
        {
            total = total.and(score);
            if is_final(&score) {
                return (total, Some(scene));
            }
        }
        (total, None)
    }

    /// The score in every scene.
    pub fn score(&self, inputs: &Inputs) -> Score {
        self.review(inputs, &Vec::from_iter(0..self.baselines.len()), true, |score| score.harm > 0.0).0
    }

    pub fn peaks(&self, inputs: &Inputs) -> Result<Peaks, Failure> {
        let centres = self.states.centres(inputs)?;
        let (intact, outages) = self.baselines.split_at(2);
        let of = |panel: &Panel, baselines: &[Baseline]| {
            let read = |it: &Baseline, point: Result<Vec<f64>, Failure>| {
                Some((it.scene.case, panel.loads.flows.read(&point.ok()?)))
            };
            panel.loads.peaks(self.states.sweep(&centres, baselines, true, |it| it.scene, read).flatten())
        };
        Ok(of(&self.panels[0], intact).into_iter().chain(of(&self.panels[1], outages)).collect())
    }

    /// The jump surrogate of making these switchings at once.
    pub(super) fn jolt(&self, inputs: &Inputs) -> f64 {
        let (dae, (gauges, weights)) = (self.states.dae(View::Settled), &self.jolts);
        let read = |kind| dae.solve(kind, dae.initial(), inputs).map(|point| gauges.read(&point));
        let (Ok(jump), Ok(settled)) = (read(Kind::Jump), read(Kind::Steady)) else { return f64::INFINITY };
        jump.iter().zip(settled).zip(weights).map(|((jump, settled), weight)| weight * (jump - settled).powi(2)).sum()
    }

    /// What a score's harm is laid to, in words.
    pub fn blamed(&self, score: &Score) -> Option<String> {
        let (scene, limit) = score.blame.map(|(scene, limit)| (self.baselines[scene].scene, limit))?;
        let what = limit.map_or("no steady state", |row| &self.panel(scene).limits.names[row]);
        Some(scene.case.map_or(what.into(), |case| format!("{what} after {}", self.states.cases[case].title)))
    }
}
