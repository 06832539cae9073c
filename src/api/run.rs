//! The result of a run.

use super::Error;
use crate::diagnostic::{Fault, Sources};
use crate::driver::{Outcome, Planned};
use crate::formats::plan::Status;
use crate::formats::{self, folder};
use crate::verify::programme::Work;
use std::path::Path;

/// A plan, or the solution of a plain problem.
#[derive(Clone, Debug)]
pub struct Run {
    status: &'static str,
    value: Option<f64>,
    plan: Option<Plan>,
    files: Vec<(String, String)>,
}

impl Run {
    pub(super) fn of(outcome: Outcome) -> Result<Run, Fault> {
        Ok(match outcome {
            Outcome::Plan(planned) => {
                let total = planned.plan.bumpiness.as_ref().and_then(|terms| terms.get("total").copied());
                let value = total.filter(|_| planned.plan.status == Status::Verified);
                Run { status: planned.plan.status.word(), value, plan: Some(Plan::of(&planned)), files: planned.files }
            }
            Outcome::Solution(solved) => {
                let files = vec![("solution.json".into(), formats::json(&solved.answer)?)];
                Run { status: solved.answer.status, value: solved.answer.objective, plan: None, files }
            }
        })
    }

    /// The `status` of plan.json or solution.json. Only `"verified"` is a plan to carry out.
    pub fn status(&self) -> &str {
        self.status
    }

    /// The bumpiness H of a verified plan, or the objective of a solved problem.
    pub fn value(&self) -> Option<f64> {
        self.value
    }

    /// None for the solution of a plain problem.
    pub fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref()
    }

    /// The text of one of the files that [`write`](Run::write) writes, such as `"plan.json"`.
    pub fn file(&self, name: &str) -> Option<&str> {
        self.files.iter().find(|(own, _)| own == name).map(|(_, text)| text.as_str())
    }

    /// Writes the result into a folder, whole or not at all.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let written = match &self.files[..] {
            [(name, text)] if self.plan.is_none() => formats::write_file(&folder.as_ref().join(name), text),
            files => folder::write(folder.as_ref(), files),
        };
        written.map_err(|fault| Error::new(&fault, &Sources::default()))
    }
}

/// A plan with its verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// Only a verified plan is one to carry out.
    pub verdict: Verdict,
    /// Every switching that is still to do, in its order. There are none unless the plan is verified.
    pub switchings: Vec<Switching>,
    /// Each move of a set-point, with its name and its new value in the units of plan.json, by step.
    pub set_points: Vec<Vec<(String, f64)>>,
    /// The breaches that it is excused from. Read them before acting on it.
    pub exceptions: Vec<String>,
    /// The typical data that stood in for what the model does not give.
    pub assumed: Vec<String>,
}

/// What the simulation and the interlocks say of a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It may be carried out, given its exceptions.
    Verified,
    /// The given order fails, for this reason.
    Rejected(String),
    /// The search found no plan, for this reason.
    NotFound(String),
}

/// One operation of a line or a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Switching {
    /// `"open"` or `"close"`.
    pub action: String,
    /// A switch's identifier, or a line as `FROM-TO:CIRCUIT`.
    pub equipment: String,
}

impl Plan {
    fn of(Planned { plan, refusal, assumed, .. }: &Planned) -> Plan {
        let reason = refusal.as_ref().map_or("", Fault::title);
        let reason = plan.failure.as_ref().map_or(reason, |failure| &failure.reason).to_string();
        let verdict = match plan.status {
            Status::Verified => Verdict::Verified,
            Status::Rejected => Verdict::Rejected(reason),
            Status::NotFound => Verdict::NotFound(reason),
        };
        let is_verified = verdict == Verdict::Verified;
        let episodes = plan.episodes.iter().filter(|_| is_verified);
        let set_points =
            episodes.map(|episode| episode.adjust.iter().map(|(name, to)| (name.clone(), *to)).collect()).collect();
        let works = plan.programme_left().0.into_iter().filter(|_| is_verified);
        let switchings =
            works.map(|(Work { action, device, .. }, _)| Switching { action, equipment: device }).collect();
        let exceptions = plan.exceptions.iter().map(|exception| exception.text.clone()).collect();
        Plan { verdict, switchings, set_points, exceptions, assumed: assumed.clone() }
    }
}
