//! The way back from a plan, as a list to plan along or to judge.

use super::permit::Permit;
use super::plan::{Episode, Figures, Plan, Switch};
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
    pub fn undone(self, steps: usize) -> Result<Plan, Fault> {
        let mut plan = self.turned_back(steps)?;
        for index in (0..plan.done.len()).rev() {
            plan.take_back_operations(index)?;
        }
        if plan.episodes.is_empty() && plan.done.iter().all(|episode| episode.adjust.is_empty()) {
            return Err(Fault::bad_input(format!("nothing is done after {steps} steps, so there is nothing to undo")));
        }
        plan.episodes.resize_with(plan.episodes.len().max(1), Episode::default);
        Ok(plan)
    }

    /// The same with every set-point change taken back in its place too, so that it passes through the plan's own
    /// states. With it comes, for each of its steps, the place in `done` of the step that it takes back.
    pub fn retraced(self, steps: usize) -> Result<(Plan, Vec<usize>), Fault> {
        let (mut plan, mut origins) = (self.turned_back(steps)?, Vec::new());
        for index in (0..plan.done.len()).rev() {
            plan.take_back_operations(index)?;
            let earlier = |name: &String| {
                let initial = plan.controls.iter().find(|control| control.name == *name).map(|it| it.initial);
                let set = plan.done[..index].iter().rev().find_map(|episode| episode.adjust.get(name).copied());
                Some((name.clone(), set.or(initial)?))
            };
            let adjust: Figures = plan.done[index].adjust.keys().filter_map(earlier).collect();
            plan.episodes.extend((!adjust.is_empty()).then(|| Episode { adjust, ..Episode::default() }));
            origins.resize(plan.episodes.len(), index);
        }
        Ok((plan, origins))
    }

    /// With so many steps done, nothing left, and the start for its target.
    fn turned_back(mut self, steps: usize) -> Result<Plan, Fault> {
        if steps > self.episodes.len() {
            return Err(Fault::bad_input(format!("the plan has {} steps, and no step {steps}", self.episodes.len())));
        }
        self.carry_out(steps);
        let is_earthed = self.operations.is_empty();
        (self.episodes, self.operations) = (Vec::new(), Vec::new());
        if self.operations_done.iter().any(|operation| operation.step == 0) {
            return Err(Fault::bad_input(
                "release 0.2 resumed this plan, and did not record the steps of what was done",
            ));
        }
        if let Some(job) = &mut self.job {
            let permits: Vec<Permit> = std::mem::take(&mut job.permits);
            (job.is_way_back, job.target, job.notices) = (true, Vec::new(), Vec::new());
            job.released = if is_earthed { permits } else { Vec::new() };
        }
        Ok(self)
    }

    /// Adds a step that takes back the operations of one that is done, if that has any.
    fn take_back_operations(&mut self, index: usize) -> Result<(), Fault> {
        let own = Vec::from_iter(self.operations_done.iter().filter(|operation| operation.step == index + 1));
        let (is_of_switch, switch) = (own.iter().any(|it| it.episode.is_some()), &self.done[index].switch);
        if own.is_empty() && switch.is_none() {
            return Ok(());
        }
        let back = |key: &String| format!("back from {key}");
        let undo = |switch: &Switch| -> Result<Switch, Fault> {
            let line = if is_of_switch { back(&switch.line) } else { switch.line.clone() };
            Ok(Switch { line, action: opposite(&switch.action)?, timing: None, ..switch.clone() })
        };
        self.episodes.push(Episode { switch: switch.as_ref().map(undo).transpose()?, ..Episode::default() });
        for operation in own.into_iter().rev() {
            self.operations.push(Operation {
                step: self.episodes.len(),
                action: opposite(&operation.action)?,
                episode: operation.episode.as_ref().map(back),
                follows_line: switch.is_some() && !is_of_switch && !operation.follows_line,
                ..operation.clone()
            });
        }
        Ok(())
    }
}
