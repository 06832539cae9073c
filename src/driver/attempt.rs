//! From what the planner made of one model to the delivered list, its verdict and its files.

use super::back_out::Return;
use super::facts::{facts, sheets};
use super::plan_files::{plan_files, switching_order};
use super::session::{Event, Run};
use crate::contract::BackOutRow;
use crate::diagnostic::{Diagnostic, Fault, Verdict};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::back_out::{BackOut, Way};
use crate::formats::exceptions::Exception;
use crate::formats::job::Job;
use crate::formats::order::Order;
use crate::formats::permit::Permit;
use crate::formats::plan::{Episode, Failure, Plan, Status};
use crate::formats::record;
use crate::model::Model;
use crate::stages::{self, Method, Outcome, Planner};
use crate::substation::SwitchOrder;
use crate::switchgear::{Layout, position};
use crate::verify::programme::{self, Aim, Work};

/// A plan, verified or not, with all that is shown of it.
pub struct Planned {
    pub plan: Plan,
    /// The same for people, if the grid goes by its own names.
    pub(super) shown: Option<Plan>,
    pub order: Order,
    /// Each file of the plan folder, by its path there.
    pub files: Vec<(String, String)>,
    /// Why it is not verified, with the places of what stands in the way.
    pub refusal: Option<Fault>,
    pub warnings: Vec<Diagnostic>,
    pub assumed: Vec<String>,
    /// The time spent in each stage.
    pub seconds: Vec<(&'static str, f64)>,
    pub has_few_moves: bool,
    /// Whether its start or its target rules out every order.
    pub is_ruled_out: bool,
    /// With no plan, the switchings of other lines that would do most for the limits in the way.
    pub(super) helpful: Vec<Work>,
    /// The rows of its simulation, if it is made for a comparison.
    pub(super) trajectory: Vec<Vec<f64>>,
}

impl Planned {
    /// What is told beside it: its warnings, its assumptions and where the time went.
    pub fn events(&self, listen: impl Fn(Event)) {
        listen(Event::Warnings(&self.warnings));
        listen(Event::Assumed(&self.assumed));
        let times: Vec<String> =
            self.seconds.iter().map(|(stage, seconds)| format!("{stage} {seconds:.2} s")).collect();
        if !times.is_empty() {
            listen(Event::Progress(&format!("Time: {}", times.join(", "))));
        }
    }

    pub(super) fn into_way(self, retraces: bool) -> Way {
        Way { plan: self.shown.unwrap_or(self.plan), order: self.order, retraces }
    }

    /// What is printed of it.
    pub fn summary(&self) -> String {
        crate::report::summary(self.shown.as_ref().unwrap_or(&self.plan), &self.order, self.has_few_moves)
    }
}

/// What a list is for, and what stands around its episodes.
#[derive(Default)]
pub(super) struct Brief<'a> {
    pub layout: Option<&'a Layout>,
    pub order: Option<&'a SwitchOrder>,
    /// None if no target was stated.
    pub target: Option<Vec<Work>>,
    pub isolated: Vec<usize>,
    pub notices: Vec<String>,
    pub permits: Vec<Permit>,
    pub released: Vec<Permit>,
    /// The episodes of an earlier plan that are carried out.
    pub done: Vec<Episode>,
    pub is_way_back: bool,
    /// The numbers of a stored plan's operations on its sheet.
    pub numbers: Vec<usize>,
}

impl Brief<'_> {
    pub fn aim(&self) -> Aim<'_> {
        Aim { target: self.target.as_deref(), isolated: &self.isolated, numbers: &self.numbers }
    }
}

/// Why a task ends before it has a plan to show.
pub(super) enum Halt {
    /// The list is refused as such, whatever its flows.
    Refused(Fault),
    Failed(Fault),
}

impl<F: Into<Fault>> From<F> for Halt {
    fn from(fault: F) -> Halt {
        Halt::Failed(fault.into())
    }
}

impl Halt {
    pub fn refusal(why: Diagnostic) -> Halt {
        Halt::Refused(Fault::no([why]))
    }

    /// A no from the search for an order refuses the job.
    pub fn of_search(fault: Fault) -> Halt {
        if fault.verdict == Verdict::No { Halt::Refused(fault) } else { Halt::Failed(fault) }
    }
}

impl Run<'_> {
    /// Has the planner do some work on a model, and delivers what comes of it.
    pub fn attempt(
        &self,
        mut model: Model,
        brief: &Brief,
        work: impl FnOnce(Planner) -> Result<Outcome, Fault>,
    ) -> Result<Planned, Halt> {
        let (dae, listen) = (stages::initialise(&model)?, &self.control.listen);
        model.review_start(dae.initial())?;
        let progress = |doing: &str| listen(Event::Progress(doing));
        let mut planner = Planner::new(&mut model, &dae, &progress)?;
        if let Some(meter) = &self.control.meter {
            planner = planner.with_meter(meter.clone());
        }
        if self.returning == Some(Return::Retrace) {
            planner = planner.through_judged_states();
        }
        let outcome = work(planner)?;
        let plan = self.judged_plan(&mut model, &outcome, brief)?;
        let refusal = (plan.status != Status::Verified).then(|| super::reasons::fault(&plan, &outcome));
        let planned = self.deliver(&mut model, &outcome, plan, brief.layout, refusal)?;
        if planned.refusal.is_none() {
            self.control.discard((model, outcome));
        }
        Ok(planned)
    }

    /// The plan as it is stored. Nothing is added to its list, or moved in it, after the verdict here.
    fn judged_plan(&self, model: &mut Model, outcome: &Outcome, brief: &Brief) -> Result<Plan, Halt> {
        let mut plan = Plan { done: brief.done.clone(), ..recorded(model, outcome)? };
        let simulated = plan.switchings();
        brief.order.iter().for_each(|order| order.lay_into(&mut plan));
        let programme = plan.programme();
        if let Some(flows) = outcome.verified() {
            brief.layout.map(|layout| super::stored::check_permits(&brief.permits, &programme, layout)).transpose()?;
            let findings = programme::judge(&programme, brief.layout, brief.aim(), (flows, &simulated));
            let findings = findings.map_err(Halt::refusal)?;
            let found = findings.iter().filter_map(|it| Some(Exception::of(brief.layout?, it, &programme)));
            let (cut_off, inherited): (Vec<_>, Vec<_>) = found.partition(|exception| exception.kind.is_new());
            plan.exceptions.splice(..0, cut_off);
            for exception in inherited {
                let like = plan.exceptions.iter().position(|other| other.kind == exception.kind);
                plan.exceptions.insert(like.unwrap_or(plan.exceptions.len()), exception);
            }
        }
        let overridden = model.evaluator.overridden();
        let overrides = overridden.iter().map(|action| {
            let [is, starts] = [action.value != 0.0, action.value == 0.0].map(position);
            format!("the grid file has line {} {is}, but this order takes it to start {starts}", action.key)
        });
        plan.notices = [self.notices.clone(), overrides.collect(), brief.notices.clone()].concat();
        plan.notices.splice(..0, plan.timed.iter().filter(|_| plan.status == Status::Verified).map(|it| it.notice()));
        plan.job = Some(Job {
            target: brief.target.clone().unwrap_or_else(|| programme.net_effect()),
            overrides: overridden.iter().map(|action| Work::on_line(action.verb, &action.key)).collect(),
            isolated: brief.isolated.iter().filter_map(|&at| Some(brief.layout?.equipment[at].id.clone())).collect(),
            notices: brief.notices.clone(),
            permits: brief.permits.clone(),
            released: brief.released.clone(),
            is_way_back: brief.is_way_back,
            options: self.study.options(self.program),
        });
        Ok(plan)
    }

    pub(super) fn deliver(
        &self,
        model: &mut Model,
        outcome: &Outcome,
        mut plan: Plan,
        layout: Option<&Layout>,
        refusal: Option<Fault>,
    ) -> Result<Planned, Fault> {
        let names = model.renaming();
        plan.heading = Some(super::heading::heading(self.task, self.program, &plan, layout));
        let is_compared = plan.timed.is_some() && refusal.is_none() && outcome.evidence.method != Method::Given;
        let waiting = is_compared.then(|| self.waiting_plan(&plan)).flatten();
        if let Some((timed, waiting)) = plan.timed.as_mut().zip(waiting.as_ref()) {
            timed.waiting.clone_from(&waiting.plan.bumpiness);
        }
        let waiting = waiting.as_ref().map(|it| (it.shown.as_ref().unwrap_or(&it.plan), &it.trajectory[..]));
        let mut back_out = BackOut::default();
        if self.control.wants_files {
            back_out = self.back_out(&plan, &model.evaluate(|evaluator| evaluator.record::<BackOutRow>())?);
            plan.notices.extend(back_out.notice());
        }
        plan.rename_sentences(&names);
        let shown = (!names.is_empty()).then(|| plan.shown(&names));
        if shown.is_some() {
            (self.control.listen)(Event::Legend(&model.legend()));
        }
        let is_shown = self.control.wants_files || self.returning.is_some();
        let is_needed = is_shown || outcome.has_few_moves || !plan.operations.is_empty();
        let order = if is_needed { switching_order(model, outcome, &plan, layout)? } else { Order::default() };
        let plans = [&plan, shown.as_ref().unwrap_or(&plan)];
        let files = self.control.wants_files.then(|| plan_files(model, outcome, plans, &order, &back_out, waiting));
        let files = files.transpose()?.unwrap_or_default();
        Ok(Planned {
            warnings: [model.take_messages(), outcome.warnings.clone()].concat(),
            assumed: model.assumption_lines(),
            seconds: outcome.seconds.clone(),
            has_few_moves: outcome.has_few_moves,
            helpful: helpful(model, outcome)?,
            trajectory: (outcome.subject().filter(|_| self.returning == Some(Return::Comparison)))
                .map_or(Vec::new(), |subject| subject.replay.rows.clone()),
            is_ruled_out: outcome.ruled_out.is_some(),
            plan,
            shown,
            order,
            files,
            refusal,
        })
    }

    /// A list that is refused gets a plan that says so, so that no earlier one stays in its folder.
    pub fn concluded(&self, planned: Result<Planned, Halt>, status: Status) -> Result<Planned, Fault> {
        let fault = match planned {
            Ok(planned) => return Ok(planned),
            Err(Halt::Failed(fault)) => return Err(fault),
            Err(Halt::Refused(fault)) => fault,
        };
        let nothing = Switchings::Sequence { lists: Some(Vec::new()), steps: Vec::new() };
        let (mut model, outcome) = (self.compile(Purpose::Network, self.program, &nothing)?, Outcome::default());
        let mut plan = Plan { status, ..recorded(&mut model, &outcome)? };
        plan.failure = Some(Failure { reason: fault.title().into(), is_interlock: true, ..Failure::default() });
        plan.search.summary = "That rules it out, whatever the flows.".into();
        Ok(Planned { assumed: Vec::new(), ..self.deliver(&mut model, &outcome, plan, None, Some(fault))? })
    }
}

pub(super) fn recorded(model: &mut Model, outcome: &Outcome) -> Result<Plan, Fault> {
    let sheets = sheets(model, record::SHEETS[0], record::SHEETS[1])?;
    let actions = model.evaluate(|evaluator| evaluator.actions())?;
    let warnings: Vec<_> = model.warnings().cloned().collect();
    Ok(record::record(&facts(model, sheets, actions), outcome, model.assumed(), &model.legend(), &warnings))
}

fn helpful(model: &mut Model, outcome: &Outcome) -> Result<Vec<Work>, Fault> {
    let actions = if outcome.helpful_lines.is_empty() { Vec::new() } else { model.evaluate(|it| it.actions())? };
    let system = &model.evaluator.system;
    let starts_at = |slot: u32| system.graph.value(system.slots[slot as usize].start, &[]);
    let change = |&slot: &u32| actions.iter().find(|action| action.slot == slot && action.value != starts_at(slot));
    Ok(outcome.helpful_lines.iter().filter_map(change).map(|action| Work::on_line(action.verb, &action.key)).collect())
}
