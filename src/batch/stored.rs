//! batch.json and scenario.json. These types are the stored format: a field may be added, with a default, but
//! never changed.

use crate::formats::plan::{self, Figures, Plan};
use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;

/// The whole study, which every shard describes alike.
#[derive(Clone, Serialize, Deserialize)]
pub struct Study {
    pub format: u32,
    pub title: String,
    /// The fingerprint of the model and the options.
    pub model: String,
    pub scenarios: Vec<Scenario>,
}

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scenario {
    pub name: String,
    pub folder: String,
    pub open: Vec<String>,
    pub close: Vec<String>,
    /// Its own grid, by its path from the scenario file, and a digest of what that holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<(String, String)>,
    /// Its own values, each as `--set` takes it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub set: Vec<String>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Verified,
    /// No plan was found. That is no proof that there is none.
    NotFound,
    /// The scenario could not be planned at all, as when it names an unknown line.
    #[default]
    Error,
}

impl Status {
    pub fn word(self) -> &'static str {
        match self {
            Status::Verified => "verified",
            Status::NotFound => "not_found",
            Status::Error => "error",
        }
    }
}

/// A finished scenario: what was asked, of which model, and what came of it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    pub model: String,
    pub scenario: Scenario,
    pub status: Status,
    /// Whether the planner got far enough to write plan.json and a report.
    #[serde(default)]
    pub has_plan_files: bool,
    pub seconds: f64,
    pub stage_seconds: Figures,
    /// Both are empty where there is no such plan.
    pub bumpiness: Figures,
    pub unadjusted: Figures,
    pub order: String,
    /// Whether the time limit cut the work short.
    pub cut_short: bool,
    pub blocking_limit: String,
    pub reason: String,
    /// How many exceptions a verified plan has. Records from before they were counted have none to show.
    #[serde(default)]
    pub exceptions: Option<usize>,
}

impl Record {
    pub fn without_plan(study: &Study, scenario: &Scenario, status: Status, reason: String) -> Record {
        let (model, scenario) = (study.model.clone(), scenario.clone());
        Record { format: FORMAT, model, scenario, status, reason, ..Record::default() }
    }

    pub fn of_plan(study: &Study, scenario: &Scenario, plan: &Plan, stage_seconds: Figures) -> Record {
        let (status, reason) = match &plan.failure {
            _ if plan.status == plan::Status::Verified => (Status::Verified, String::new()),
            Some(failure) => (Status::NotFound, failure.reason.clone()),
            None => (Status::NotFound, plan.search.summary.clone()),
        };
        let chosen = plan.candidates.iter().find(|candidate| candidate.chosen);
        let blocking = plan.failure.as_ref().and_then(|failure| failure.limits.first());
        Record {
            has_plan_files: true,
            stage_seconds,
            bumpiness: plan.bumpiness.clone().unwrap_or_default(),
            unadjusted: plan.unadjusted.clone().unwrap_or_default(),
            order: chosen.map_or(String::new(), |chosen| chosen.order.clone()),
            cut_short: plan.search.cut_short,
            exceptions: (status == Status::Verified).then_some(plan.exceptions.len()),
            blocking_limit: blocking.map_or(String::new(), |margin| margin.limit.clone()),
            ..Record::without_plan(study, scenario, status, reason)
        }
    }

    pub fn total(&self) -> Option<f64> {
        self.bumpiness.get("total").copied()
    }
}
