//! What a plan tells the person who carries it out: what each move is for, what room it leaves, and which assumed
//! data it rests on.

use super::Facts;
use super::plan::{self, Plan};
use super::record::control_name;
use crate::contract::{DatumRow, MarginRow, PurposeRow};
use crate::ir::System;
use crate::ir::assumed::Assumed;
use crate::stages::{Candidate, Headroom, Margin, Method, Obstacle, Outcome, Purpose, Schedule};
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The most limits that a sentence names.
const NAMED: usize = 3;
/// Before a datum in the sheet, this says that it counts at whichever device it is assumed.
const ANY_DEVICE: &str = "*.";
const RESTORES: &str = "Restores it";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Operating {
    /// The margins that it was planned with, in words.
    pub margins: Vec<String>,
    /// The limits that it comes nearer than their margins, each where it is nearest.
    pub short_of_margin: Vec<plan::Margin>,
    pub load_rise: Option<LoadRoom>,
    pub load_fall: Option<LoadRoom>,
}

/// How far the system load can change one way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LoadRoom {
    pub percent: f64,
    /// What stands in the way of more. Null if no more was tried.
    pub stopped_by: Option<String>,
    /// The step in which loads were tried.
    #[serde(default)]
    pub step_percent: f64,
}

pub struct Reasons {
    margins: Vec<MarginRow>,
    data: Vec<DatumRow>,
    assumed: Vec<Assumed>,
    /// Why the job itself moves an input, by its slot.
    duties: Vec<(Option<u32>, String)>,
}

impl Reasons {
    pub fn new(facts: &Facts, assumed: Vec<Assumed>) -> Reasons {
        let duties =
            facts.records::<PurposeRow>().into_iter().map(|row| (row.input.slot(&facts.system.graph), row.text));
        Reasons { margins: facts.records(), data: facts.records(), assumed, duties: duties.collect() }
    }

    pub fn operating(&self, outcome: &Outcome, stored: impl Fn(&Margin) -> plan::Margin) -> Option<Operating> {
        let winner = &outcome.candidates[outcome.winner?];
        let margins = self.margins.iter().map(|margin| margin.text.clone()).filter(|text| !text.is_empty());
        let room = |side: usize| {
            let Headroom { share, step, stopped_by } = &outcome.headroom.as_ref()?[side];
            let stopped_by = match stopped_by {
                Obstacle::Limit(margin) => Some(margin.name.clone()),
                Obstacle::NoSteadyState => Some("no steady state was found".into()),
                Obstacle::Unknown => None,
            };
            let [percent, step_percent] = [share, step].map(|share| (share * 1e8).round() / 1e6);
            Some(LoadRoom { percent, stopped_by, step_percent })
        };
        let short_of_margin = winner.short_of_margin.iter().map(stored).collect();
        let operating =
            Operating { margins: margins.collect(), short_of_margin, load_rise: room(0), load_fall: room(1) };
        (outcome.has_few_moves || !operating.margins.is_empty() || operating.load_rise.is_some()).then_some(operating)
    }

    /// The assumed data that these limits rest on: in their bounds, and then in the devices that decide their values.
    pub fn assumed_in(&self, limits: &[Margin]) -> Vec<String> {
        let of_models = limits.iter().flat_map(|limit| self.data_of(limit, ANY_DEVICE)).map(wherever_assumed);
        self.in_bounds(limits).into_iter().chain(of_models.collect::<IndexSet<_>>()).collect()
    }

    fn in_bounds(&self, limits: &[Margin]) -> Vec<String> {
        let own = |limit| self.data_of(limit, "").filter_map(move |assumed| applied(assumed, limit));
        limits.iter().flat_map(own).collect::<IndexSet<_>>().into_iter().take(2 * NAMED).collect()
    }

    /// What is assumed of the data that the sheet gives, after `prefix`, for a limit of this kind.
    fn data_of<'a>(&'a self, limit: &'a Margin, prefix: &'a str) -> impl Iterator<Item = &'a Assumed> {
        // A device's limit reads `line[8-9].thermal`, and a problem's `closing_angle[2,8-9:1]`.
        let name = own_name(limit);
        let kind = if name.ends_with(']') { name.split('[').next() } else { name.rsplit('.').next() };
        let data = self.data.iter().filter(move |row| Some(row.limit.as_str()) == kind);
        data.filter_map(move |row| row.datum.strip_prefix(prefix))
            .flat_map(|datum| self.assumed.iter().filter(move |one| one.parameter.rsplit('.').next() == Some(datum)))
    }

    /// By the name of each control that changes in an episode. A given plan has reasons only for going home.
    pub fn purposes(&self, system: &System, candidate: &Candidate, episode: usize) -> BTreeMap<String, String> {
        let schedule = &candidate.schedule;
        let purpose = |(slot, value): (u32, f64)| {
            let text = match candidate.purposes.get(&(episode, slot)) {
                _ if let Some((_, text)) = self.duties.iter().find(|(own, _)| *own == Some(slot)) => text.clone(),
                _ if schedule.inputs[schedule.episodes()].get(&slot) == Some(&value) => RESTORES.into(),
                Some(Purpose::Objective(share)) => format!("Lowers H by about {}%", two_digits(100.0 * share)),
                Some(Purpose::SteadyState) => "Without it, the grid would not settle".into(),
                Some(Purpose::Limit(limit)) => format!("Protects a limit: {}", self.otherwise(limit)),
                Some(Purpose::Margin(limit)) => format!("Protects a margin: {}", self.otherwise(limit)),
                None => return None,
            };
            Some((control_name(system, slot), text))
        };
        schedule.adjustments(system, episode).into_iter().filter_map(purpose).collect()
    }

    /// What an episode's switching is for, if the breaker ends where it began.
    pub fn interim(&self, system: &System, schedule: &Schedule, episode: usize, outcome: &Outcome) -> Option<String> {
        let (slot, value) = *schedule.switchings(system, episode).first()?;
        let [first, last] = [0, schedule.episodes()].map(|end| schedule.inputs[end][&slot]);
        if first != last || outcome.evidence.method == Method::Given {
            return None;
        } else if value == first {
            return Some("NOT IN YOUR LIST. Puts it back".into());
        }
        let why = outcome.without_detours.as_ref().map(|miss| match (&miss.failure, miss.breaches.first()) {
            (None, Some(limit)) => format!(" No plan was found without it: {}", self.otherwise(limit)),
            _ => format!(" No plan was found without it: {}", miss.reason()),
        });
        Some(format!("NOT IN YOUR LIST, and put back later.{}", why.unwrap_or(" It lowers H".into())))
    }

    fn otherwise(&self, limit: &Margin) -> String {
        let [value, bound] = [limit.value, limit.bound].map(|amount| limit.display.show(amount));
        let assumed = supply(&self.in_bounds(std::slice::from_ref(limit)));
        let assumed = assumed.map_or(String::new(), |sentence| format!(". {}", sentence.trim_end_matches('.')));
        format!("{} would be {value} against {bound}{assumed}", without_episode(&limit.name))
    }
}

/// `closing_angle[2,8-9:1]` without the 2, which counts the episodes of an earlier stage.
fn without_episode(name: &str) -> String {
    let parts = name.split_once('[').and_then(|(kind, rest)| Some((kind, rest.split_once(',')?)));
    match parts {
        Some((kind, (episode, rest))) if episode.parse::<u32>().is_ok() => format!("{kind}[{rest}"),
        _ => name.into(),
    }
}

/// How the user would name an assumed datum, if it is one of this limit's.
fn applied(Assumed { parameter, value, instances }: &Assumed, limit: &Margin) -> Option<String> {
    // A bound that differs from the typical one is the device's own.
    let (number, unit) = value.split_once(' ').unwrap_or((value, limit.display.unit));
    let bound = (limit.bound * limit.display.factor).abs();
    if unit == limit.display.unit
        && (parameter.starts_with("Bus.") || unit == "deg")
        && number.parse().is_ok_and(|typical: f64| (typical - bound).abs() > 1e-6 * bound)
    {
        return None;
    }
    let value = if value.len() > 16 { String::new() } else { format!(" = {value}") };
    match parameter.split_once('.') {
        None => Some(format!("{parameter}{value}")),
        Some((_, name)) => {
            instances.iter().find(|one| is_about(own_name(limit), one)).map(|one| format!("{one}.{name}{value}"))
        }
    }
}

fn wherever_assumed(Assumed { parameter, value, instances }: &Assumed) -> String {
    let name = parameter.rsplit('.').next().unwrap_or(parameter);
    let value = if value.len() > 16 { String::new() } else { format!(" = {value}") };
    match &instances[..] {
        [] => format!("{name}{value}"),
        [only] => format!("{only}.{name}{value}"),
        [first, others @ ..] => format!("{first}.{name}{value} and {} like it", others.len()),
    }
}

/// Whether a limit belongs to an instance, or has the instance's key as its last index.
fn is_about(limit: &str, instance: &str) -> bool {
    let is_last = |key: &str| limit.strip_suffix(key).is_some_and(|rest| rest.ends_with([',', '[']));
    limit.starts_with(instance) || instance.split_once('[').is_some_and(|(_, key)| is_last(key))
}

/// A limit's name without the case that it is read in.
fn own_name(limit: &Margin) -> &str {
    limit.name.split(Margin::AFTER).next().unwrap_or("")
}

fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

/// Asks for the assumed data that a limit rests on.
pub fn supply(data: &[String]) -> Option<String> {
    (!data.is_empty()).then(|| format!("That rests on assumed data, which you can set: {}.", data.join(", ")))
}

impl Operating {
    pub fn sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if !self.margins.is_empty() {
            let short: Vec<&str> = self.short_of_margin.iter().take(NAMED).map(|one| one.limit.as_str()).collect();
            let kept = match self.short_of_margin.len() {
                0 => "The plan keeps them".into(),
                1..=NAMED => format!("The plan has LESS room on {}", short.join(", ")),
                count => format!("The plan has LESS room on {} and {} more", short.join(", "), count - NAMED),
            };
            sentences.push(format!(
                "Margins, where the start and the target have that room: {}. {kept}.",
                self.margins.join(", ")
            ));
        }
        let room = |LoadRoom { percent, stopped_by, step_percent }: &LoadRoom| match stopped_by {
            Some(obstacle) if percent < step_percent => format!("less than {step_percent}% (then {obstacle})"),
            Some(obstacle) => format!("{percent}% (then {obstacle})"),
            None => format!("at least {percent}%"),
        };
        if let Some((rise, fall)) = self.load_rise.as_ref().zip(self.load_fall.as_ref()) {
            sentences.push(format!("By steady states, the system load can rise {} and fall {} before the plan breaks a limit that it keeps now.", room(rise), room(fall)));
        }
        sentences
    }
}

/// What each step is for, and what room the plan leaves, in lines.
pub fn remarks(plan: &Plan) -> Vec<String> {
    let mut lines = Vec::new();
    for (episode, number) in plan.episodes.iter().zip(1..) {
        let purposes = episode.purposes.values().chain(&episode.interim).filter(|purpose| *purpose != RESTORES);
        let purposes: IndexSet<&String> = purposes.collect();
        lines.extend(purposes.into_iter().map(|purpose| format!("Step {number}: {purpose}.")));
    }
    lines.extend(plan.operating.iter().flat_map(Operating::sentences));
    lines
}
