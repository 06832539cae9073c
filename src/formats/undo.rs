//! The way back from a plan, as a list to plan along.

use super::permit::Permit;
use super::plan::{Episode, Plan, Switch};
use super::switchgear::Operation;
use crate::diagnostic::Fault;
use crate::switchgear::verb;

fn opposite(action: &str) -> Result<String, Fault> {
    let closes = [true, false].into_iter().find(|&closes| verb(closes) == action);
    closes.map(|closes| verb(!closes).into()).ok_or_else(|| Fault::bad_input(format!("`{action}` has no opposite")))
}

impl Plan {
    /// A plan in which so many steps are done, and what is left takes back every operation, the last one first.
    /// That is only a proposal, which is planned and judged like any other.
    pub fn undone(mut self, steps: usize) -> Result<Plan, Fault> {
        if steps > self.episodes.len() {
            return Err(Fault::bad_input(format!("the plan has {} steps, and no step {steps}", self.episodes.len())));
        }
        self.carry_out(steps);
        (self.episodes, self.operations) = (Vec::new(), Vec::new());
        if self.operations_done.iter().any(|operation| operation.step == 0) {
            return Err(Fault::bad_input(
                "release 0.2 resumed this plan, and did not record the steps of what was done",
            ));
        }
        let back = |key: &String| format!("back from {key}");
        for (index, episode) in self.done.iter().enumerate().rev() {
            let own = Vec::from_iter(self.operations_done.iter().filter(|operation| operation.step == index + 1));
            let is_of_switch = own.iter().any(|operation| operation.episode.is_some());
            if own.is_empty() && episode.switch.is_none() {
                continue;
            }
            let undo = |switch: &Switch| -> Result<Switch, Fault> {
                let line = if is_of_switch { back(&switch.line) } else { switch.line.clone() };
                Ok(Switch { line, action: opposite(&switch.action)?, timing: None, ..switch.clone() })
            };
            self.episodes
                .push(Episode { switch: episode.switch.as_ref().map(undo).transpose()?, ..Episode::default() });
            for operation in own.into_iter().rev() {
                self.operations.push(Operation {
                    step: self.episodes.len(),
                    action: opposite(&operation.action)?,
                    episode: operation.episode.as_ref().map(back),
                    follows_line: episode.switch.is_some() && !is_of_switch && !operation.follows_line,
                    ..operation.clone()
                });
            }
        }
        if self.episodes.is_empty() {
            return Err(Fault::bad_input(format!(
                "nothing is switched after {steps} steps, so there is nothing to undo"
            )));
        }
        if let Some(job) = &mut self.job {
            let release = |permit: Permit| {
                format!("first cancel any permit for {}, and take off its locks and portable earths", permit.equipment)
            };
            job.is_way_back = true;
            (job.target, job.notices) = (Vec::new(), job.permits.drain(..).map(release).collect());
        }
        Ok(self)
    }
}
