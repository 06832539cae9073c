//! plan.json. These types are the stored format: a field may be added, with a default, but never changed.

use super::exceptions::Exception;
use super::job::Job;
use super::operating::Operating;
use super::relief::Relief;
use super::sheet::Numbering;
use super::switchgear::{Level, Operation};
use super::timed::Timed;
use crate::diagnostic::counted;
use crate::ir::assumed::Assumed;
use crate::ir::legend::{Entries, OwnNames};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// The simulation found it stable and within limits.
    Verified,
    /// A given sequence that fails.
    Rejected,
    /// The search found no plan. That is no proof that there is none.
    NotFound,
}

impl Status {
    pub fn word(self) -> &'static str {
        match self {
            Status::Verified => "verified",
            Status::Rejected => "rejected",
            Status::NotFound => "not_found",
        }
    }
}

/// Values by name, such as the terms of the bumpiness.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(try_from = "Object", into = "Object")]
pub struct Figures(IndexMap<String, f64>);

type Object = serde_json::Map<String, serde_json::Value>;

impl TryFrom<Object> for Figures {
    type Error = String;
    fn try_from(object: Object) -> Result<Figures, String> {
        let figure = |(name, value): (String, serde_json::Value)| match value.as_f64() {
            Some(number) => Ok((name, number)),
            None => Err(format!("{name} is {value}, which is not a number")),
        };
        object.into_iter().map(figure).collect()
    }
}

impl From<Figures> for Object {
    fn from(figures: Figures) -> Object {
        figures.0.into_iter().filter(|(_, value)| value.is_finite()).map(|(name, value)| (name, value.into())).collect()
    }
}

impl FromIterator<(String, f64)> for Figures {
    fn from_iter<I: IntoIterator<Item = (String, f64)>>(figures: I) -> Figures {
        Figures(figures.into_iter().collect())
    }
}

impl std::ops::Deref for Figures {
    type Target = IndexMap<String, f64>;
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub format: u32,
    pub status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heading: Option<Heading>,
    /// What was asked for. The plans of release 0.2 and before have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub job: Option<Job>,
    /// What the reader of the switching order must know, beside the exceptions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notices: Vec<String>,
    /// From the simulation. Null unless the plan is verified.
    #[serde(default)]
    pub bumpiness: Option<Figures>,
    #[serde(default)]
    pub outputs: Vec<Output>,
    pub episodes: Vec<Episode>,
    /// For a plan that resumes another, the episodes that were already carried out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub done: Vec<Episode>,
    /// On a grid with switchgear: every switch to be worked, in order, and those that a resumed plan has worked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operations: Vec<Operation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operations_done: Vec<Operation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub voltage_levels: Vec<Level>,
    #[serde(default)]
    pub states: Vec<State>,
    /// Why the plan is not verified.
    #[serde(default)]
    pub failure: Option<Failure>,
    /// With no plan, limits that cannot hold together along the order that came nearest.
    #[serde(default)]
    pub conflict: Vec<Concession>,
    /// The terms of the objective that chose this plan. They are the bumpiness unless the model changes them.
    #[serde(default)]
    pub objective: Figures,
    /// The bumpiness of the best verified plan that adjusts nothing, if one was found.
    #[serde(default)]
    pub unadjusted: Option<Figures>,
    /// The inputs that the plan may adjust.
    #[serde(default)]
    pub controls: Vec<Control>,
    #[serde(default)]
    pub assumed: Vec<Assumed>,
    /// What the grid file calls the equipment that the steps, the limits and the warnings mention.
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    pub names: Entries,
    /// All that a verified plan is excused from, the gravest first.
    #[serde(default)]
    pub exceptions: Vec<Exception>,
    /// How much further a breach may go before it counts as worse, in words.
    #[serde(default)]
    pub dead_band: Option<String>,
    /// The limits that the first or the last steady state already breaks.
    #[serde(default)]
    pub already_broken: Vec<Margin>,
    /// The growing mode of a grid that is unstable before anything is switched.
    #[serde(default)]
    pub initial_instability: Option<String>,
    #[serde(default)]
    pub warnings: Vec<String>,
    #[serde(default)]
    pub search: Search,
    #[serde(default)]
    pub candidates: Vec<Candidate>,
    /// For a verified plan of few moves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operating: Option<Operating>,
    /// For a plan whose target was chosen to clear overloads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relief: Option<Relief>,
    /// For a plan whose switchings do not wait for the grid to settle.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timed: Option<Timed>,
}

impl Plan {
    /// The two parts of its heading, which are empty if it has none.
    pub fn job_and_grid(&self) -> (&str, String) {
        self.heading.as_ref().map(|it| (it.job.as_str(), it.grid())).unwrap_or_default()
    }

    /// How a sentence names an episode, counted from 1.
    pub fn step_name(&self, episode: usize) -> String {
        match self.episodes.get(episode.wrapping_sub(1)).and_then(|step| step.switch.as_ref()) {
            Some(switch) if let Some(number) = Numbering::of(self).switching(episode).filter(|&it| it != episode) => {
                format!("step {episode} (No {number}, {})", switch.title())
            }
            Some(switch) => format!("step {episode} ({})", switch.title()),
            None if episode == 0 => "the state before step 1".into(),
            None => format!("step {episode}"),
        }
    }

    /// The verdict in a few words.
    pub fn headline(&self) -> String {
        match (self.status, self.exceptions.len()) {
            (Status::Verified, 0) => "Verified".into(),
            (Status::Verified, count) => format!("Verified with {}", counted(count, "exception")),
            (Status::Rejected, _) => "Rejected".into(),
            (Status::NotFound, _) => "No plan found".into(),
        }
    }

    /// What the verdict of a verified plan does and does not say.
    pub fn assurance(&self) -> String {
        let sentence = if self.exceptions.is_empty() {
            "Stable and within limits in a simulation of the whole transition."
        } else {
            "In a simulation of the whole transition the grid settled after each step, within limits but for the exceptions."
        };
        let sentence = match &self.timed {
            Some(timed) => format!("{} {}", sentence.replace("settled after each step", "settled"), timed.evidence()),
            None => sentence.into(),
        };
        match &self.initial_instability {
            Some(how) => format!("{sentence} That holds only for the time simulated, since the initial state {how}."),
            None => sentence,
        }
    }
}

/// What the job is, in words, and which grid it was planned on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Heading {
    pub job: String,
    pub file: String,
    /// As the file states them. Either may be empty.
    pub snapshot: String,
    pub time: String,
}

impl Heading {
    pub fn grid(&self) -> String {
        let stated = [&self.snapshot, &self.time].into_iter().filter(|text| !text.is_empty()).map(String::as_str);
        match Vec::from_iter(stated).join(", ") {
            stated if stated.is_empty() => format!("Snapshot: {}", self.file),
            stated => format!("Snapshot: {stated} ({})", self.file),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    /// The unit of its values in `y` and in the trajectory.
    #[serde(default)]
    pub unit: String,
    pub weights: Figures,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Control {
    pub name: String,
    /// The unit of its values here and in `adjust`.
    pub unit: String,
    pub initial: f64,
    /// Where it must end, if the model is a snapshot taken after it had been moved from there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub home: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Episode {
    /// The controls that change, with their new values.
    #[serde(default)]
    pub adjust: Figures,
    /// When the ramp begins, when the grid has settled after it, and in which state.
    #[serde(default)]
    pub ramp: Option<Timing>,
    /// The seconds that the adjustment takes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ramp_time: Option<f64>,
    /// What each change is for, by the control's name, in a plan of few moves.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub purposes: BTreeMap<String, String>,
    /// What the switching is for, if the transition does not list it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interim: Option<String>,
    #[serde(default)]
    pub switch: Option<Switch>,
    /// The limits nearest their bounds in this episode.
    #[serde(default)]
    pub margins: Vec<Margin>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timing {
    pub at: f64,
    pub settled: f64,
    pub state: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Switch {
    pub line: String,
    pub action: String,
    #[serde(flatten)]
    pub own_names: OwnNames,
    /// Absent where the simulation did not get this far.
    #[serde(flatten)]
    pub timing: Option<Timing>,
}

impl Switch {
    /// As in "open 8-9:1", with the grid file's own names.
    pub fn title(&self) -> String {
        let (Switch { action, line, .. }, names) = (self, self.own_names.text());
        if names.is_empty() || [&self.own_names.id, &self.own_names.name].contains(&line) {
            format!("{action} {line}")
        } else {
            format!("{action} {line} [{names}]")
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    pub file: String,
    pub y: Vec<f64>,
    /// The largest difference in an output between where the simulation ended and the planned state.
    #[serde(default)]
    pub deviation: f64,
}

/// A limit against its bound, in the unit that people read it in. A negative margin is a violation.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Margin {
    pub limit: String,
    pub at: Option<String>,
    pub episode: usize,
    pub value: Option<f64>,
    pub bound: Option<f64>,
    pub margin: Option<f64>,
    pub unit: String,
    /// Where the limit is declared, as `file:line:column`.
    pub source: Option<String>,
}

/// How far a limit would have to give, if the others in its conflict held.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Concession {
    pub limit: String,
    pub at: Option<String>,
    pub give: Option<f64>,
    pub unit: String,
    pub source: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Failure {
    /// The first episode that fails, from 1; 0 is the state before any.
    pub episode: usize,
    pub reason: String,
    /// The limits that are broken. Each would have to give by its margin.
    pub limits: Vec<Margin>,
    /// The assumed data that those limits rest on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rests_on: Vec<String>,
    /// The devices' limits that the start or the target breaks, so that no order can help.
    #[serde(default)]
    pub at_ends: Vec<Margin>,
    /// Whether the list is refused whatever its flows: by an interlock, for its supply or its target, or because
    /// the grid is not as it expects.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_interlock: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    pub method: String,
    /// What was examined and what was proven, in words.
    pub summary: String,
    pub steps_examined: usize,
    pub orders_optimised: usize,
    pub ranked_every_order: bool,
    pub cut_short: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub misocp: Option<Misocp>,
}

impl Search {
    pub fn is_by(&self, method: crate::stages::Method) -> bool {
        self.method == method.word()
    }
}

/// The first stage's result on the linear model.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Misocp {
    pub formulation: String,
    pub episodes: usize,
    pub status: String,
    pub objective: Option<f64>,
    pub bound: Option<f64>,
    /// The distance from the bound to the objective, as a share of the objective.
    pub gap: Option<f64>,
    /// The best objective along the orders that the search proposed.
    pub warm_start: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    /// Its switchings, as `bttc verify --order` reads them.
    pub order: String,
    pub adjusts: bool,
    /// The number of its set-point changes.
    #[serde(default)]
    pub moves: Option<usize>,
    /// The first stage's objective.
    pub estimate: Option<f64>,
    /// The last stage that it reached.
    pub stage: String,
    pub chosen: bool,
    pub bumpiness: Option<Figures>,
    pub failure: Option<Failure>,
}
