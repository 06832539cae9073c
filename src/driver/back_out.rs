//! Finds the way back from each step of a verified plan.
//!
//! One simulation of the plan in reverse serves every step that it passes. A step that it cannot start from gets a
//! plan of its own.

use super::SwitchingRequest;
use super::attempt::Planned;
use super::session::{Control, Event, Run};
use crate::contract::BackOutRow;
use crate::diagnostic::Fault;
use crate::formats::back_out::{BackOut, Exit};
use crate::formats::order::capitalised;
use crate::formats::plan::{Plan, Status};

/// Which way back a run is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Return {
    /// Through the states of a verified plan, whose modes and cases are judged already.
    Retrace,
    Search,
    /// No way back, but the plan that a timed one is compared with.
    Comparison,
}

fn reason(fault: &Fault) -> String {
    fault.title().split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Run<'_> {
    pub fn back_out(&self, plan: &Plan, effort: &BackOutRow) -> BackOut {
        if plan.status != Status::Verified {
            return BackOut::stating(
                "The plan is not verified, so nothing may be switched and there is nothing to undo",
            );
        } else if plan.job.as_ref().is_some_and(|job| job.is_way_back) {
            return BackOut::stating("This plan is itself the way back. From any step, go on with it");
        }
        let first = usize::from(plan.done.is_empty());
        let mut back_out = BackOut::default();
        if effort.verifies {
            (self.control.listen)(Event::Progress("Verifying the way back"));
            self.retrace(plan, first, &mut back_out);
        }
        let (mut searches, numbering) = (effort.searches, crate::formats::sheet::Numbering::of(plan));
        for step in (first..=plan.episodes.len()).filter(|&step| step == 0 || !numbering.step(step).is_empty()) {
            let hindrance = match back_out.exits.get(&step) {
                Some(Exit::By(..)) => continue,
                Some(Exit::None(why)) => format!("The steps cannot be taken back in turn: {why}"),
                None => "It was not judged, since `verifies_back_out` is false".into(),
            };
            let exit = if effort.verifies && searches > 0 {
                searches -= 1;
                (self.control.listen)(Event::Progress(&format!("Seeking another way back from step {step}")));
                match plan.clone().undone(step).and_then(|undone| self.go_back(undone, Return::Search)) {
                    Ok(Planned { refusal: Some(fault), .. }) | Err(fault) => {
                        Exit::None(format!("{hindrance}. {}", capitalised(&reason(&fault))))
                    }
                    Ok(planned) => {
                        back_out.ways.push(planned.into_way(false));
                        Exit::By(back_out.ways.len() - 1, 1)
                    }
                }
            } else {
                Exit::None(format!("{hindrance}. `bttc run --undo` with `--after {step}` seeks a way"))
            };
            back_out.exits.insert(step, exit);
        }
        back_out.exits.retain(|&step, _| step == 0 || !numbering.step(step).is_empty());
        back_out
    }

    /// Goes back from the last step, or else from the last one before the step that could not be taken back.
    fn retrace(&self, plan: &Plan, first: usize, back_out: &mut BackOut) {
        let (earlier, mut end) = (plan.done.len(), plan.episodes.len() + 1);
        while end > first {
            let retraced = plan.clone().retraced(end - 1);
            let judged = retraced.and_then(|(way, origins)| Ok((self.go_back(way, Return::Retrace)?, origins)));
            let (stuck, why) = match judged {
                Ok((planned @ Planned { refusal: None, .. }, origins)) => {
                    for step in first..end {
                        let start = origins.iter().position(|&origin| origin < earlier + step);
                        back_out.exits.extend(start.map(|start| (step, Exit::By(back_out.ways.len(), start + 1))));
                    }
                    return back_out.ways.push(planned.into_way(true));
                }
                Ok((Planned { plan: way, refusal: Some(fault), .. }, origins)) => {
                    let failure = way.failure.unwrap_or_default();
                    let origin = origins.get(failure.episode.wrapping_sub(1)).filter(|_| !failure.is_interlock);
                    let stuck = origin.map_or(end - 1, |origin| (origin + 1).saturating_sub(earlier));
                    (stuck, if failure.reason.is_empty() { reason(&fault) } else { failure.reason })
                }
                Err(fault) => (first, reason(&fault)),
            };
            let stuck = stuck.clamp(first, end - 1);
            back_out.exits.extend((stuck..end).map(|step| (step, Exit::None(why.clone()))));
            end = stuck;
        }
    }

    /// The best plan for the same job that waits for each step.
    pub fn waiting_plan(&self, timed: &Plan) -> Option<Planned> {
        (self.control.listen)(Event::Progress("Planning the transition that waits for each step, to compare"));
        self.go_back(Plan { timed: None, ..timed.clone() }, Return::Comparison).ok().filter(|it| it.refusal.is_none())
    }

    fn go_back(&self, way: Plan, how: Return) -> Result<Planned, Fault> {
        let control = Control { wants_files: false, ..Control::new(self.control.settings.clone(), |_| {}) };
        let retraces = how == Return::Retrace;
        let text = format!("set waits_for_each_step = true\nset retraces = {retraces}\n");
        let (program, study) = (&self.program.with_text("the way back", &text), self.study);
        let (notices, told) = Default::default();
        let run = Run { study, program, control: &control, task: None, notices, told, returning: Some(how) };
        let status = if retraces { Status::Rejected } else { Status::NotFound };
        run.concluded(run.follow(way, &SwitchingRequest::default(), !retraces), status)
    }
}
