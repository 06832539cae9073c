//! Judges a given order or a stored plan, and plans the rest of one.

use super::attempt::{Brief, Halt, Planned};
use super::session::Run;
use super::{SwitchingRequest, Target, lists, stored};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::plan::{Plan, Status};
use crate::import::target::Action;
use crate::model::Model;
use crate::stages::Schedule;
use crate::substation::{Freedom, Goal, OperationModel};
use crate::switchgear::{Layout, has_switchgear, verb};
use crate::verify::programme::{Aim, Programme, Work};
use std::path::Path;

/// What is to be judged.
pub enum Order {
    /// As in "open 8-9, close 5-6".
    Text(String),
    Actions(Vec<Action>),
    Stored(Box<Plan>),
}

impl Order {
    /// Reads a stored plan, or a PowSyBl action list.
    pub fn read(path: &Path) -> Result<Order, Fault> {
        crate::formats::stored::read(path).map(|plan| Order::Stored(plan.into())).or_else(|fault| {
            match Target::read_actions(path) {
                Ok(Some(actions)) => Ok(Order::Actions(actions)),
                Ok(None) => Err(fault),
                Err(refusal) => Err([fault.diagnostics, refusal.diagnostics].concat().into()),
            }
        })
    }
}

/// The lines that a request lists, by their keys in a model without switchgear.
fn listed_lines(request: &SwitchingRequest, model: &mut Model) -> Result<Option<Vec<Work>>, Fault> {
    let Switchings::Instead(lists) = lists::switchings(request) else { return Ok(None) };
    let actions = model.evaluate(|evaluator| evaluator.actions_named(&lists))?;
    Ok(Some(actions.iter().map(|action| Work::on_line(action.verb, &action.key)).collect()))
}

impl Run<'_> {
    pub fn verify(&self, order: &Order, request: &SwitchingRequest) -> Result<Planned, Fault> {
        let has_switchgear = has_switchgear(self.program);
        let judged = match order {
            Order::Stored(plan) => self.follow(Plan::clone(plan), request, false),
            Order::Text(text) if has_switchgear || request.needs_layout() => {
                self.verify_operations(&lists::read_order(text, has_switchgear)?, request)
            }
            Order::Text(text) => self.verify_lines(lists::read_order(text, false)?, request),
            Order::Actions(actions) => {
                let steps: Vec<_> = actions.iter().map(|it| (verb(!it.opens).into(), it.element.clone())).collect();
                self.verify_operations(&steps, request)
            }
        };
        self.concluded(judged, Status::Rejected)
    }

    pub fn resume(&self, plan: Plan, is_part_way: bool) -> Result<Planned, Fault> {
        let planned =
            if is_part_way { self.plan_rest(plan) } else { self.follow(plan, &SwitchingRequest::default(), true) };
        self.concluded(planned, Status::NotFound)
    }

    /// The grid as a graph, and the model that has the library's rules for it.
    fn layout(&self, request: &SwitchingRequest) -> Result<(Layout, Model<'_>), Fault> {
        let mut model = Model::unswitched(self.program, &self.control.settings)?;
        Ok((request.layout(&mut model)?, model))
    }

    fn verify_lines(&self, steps: Vec<(String, String)>, request: &SwitchingRequest) -> Result<Planned, Halt> {
        let lists = if let Switchings::Instead(lists) = lists::switchings(request) { Some(lists) } else { None };
        let switchings = Switchings::Sequence { lists, steps: steps.clone() };
        let mut model = self.compile(Purpose::Network, self.program, &switchings)?;
        let actions = model.evaluate(|evaluator| evaluator.actions_named(&steps))?;
        let programme =
            Programme::unsimulated(&Vec::from_iter(actions.iter().map(|it| Work::on_line(it.verb, &it.key))));
        let mut brief = Brief { target: listed_lines(request, &mut model)?, ..Brief::default() };
        programme.check_target(brief.aim()).map_err(Halt::refusal)?;
        // An order may try out a part of the model's own transition.
        let declared =
            Vec::from_iter(model.evaluator.listed_switchings().iter().map(|it| Work::on_line(it.verb, &it.key)));
        let reached = programme.net_effect();
        let left = Vec::from_iter(declared.iter().filter(|work| !reached.contains(work)).map(Work::to_string));
        if !left.is_empty() {
            brief
                .notices
                .push(format!("this order stops short of the model's target: it does not {}", left.join(", ")));
        }
        let schedule = Schedule::through(&mut model, &steps)?;
        self.attempt(model, &brief, |planner| planner.verify(schedule))
    }

    fn verify_operations(&self, steps: &[(String, String)], request: &SwitchingRequest) -> Result<Planned, Halt> {
        let (layout, mut rules) = self.layout(request)?;
        let (list, notices) = Goal::spell_out(&layout, &mut rules, steps)?;
        let mut brief = Brief { layout: Some(&layout), notices, ..Brief::default() };
        self.aim_at(request, &layout, rules, &mut brief)?;
        let staged = self.model_following(&layout, &Programme::unsimulated(&list), brief.aim())?;
        let mut model = self.compile(Purpose::Network, &staged.program, &staged.switchings)?;
        let schedule = Schedule::through(&mut model, &staged.order.episodes())?;
        self.attempt(model, &Brief { order: Some(&staged.order), ..brief }, |planner| planner.verify(schedule))
    }

    fn aim_at(
        &self,
        request: &SwitchingRequest,
        layout: &Layout,
        mut rules: Model,
        brief: &mut Brief,
    ) -> Result<(), Fault> {
        if !request.is_empty() {
            let goal = request.goal(layout, &mut rules)?;
            (brief.target, brief.isolated, brief.permits) = (Some(goal.target()), goal.isolated, goal.permits);
            brief.notices.retain(|notice| !goal.notices.contains(notice));
            brief.notices.extend(goal.notices);
        }
        Ok(())
    }

    /// What the verdict can tell before any flows is told first, since a list that it refuses may have no model.
    fn model_following(&self, layout: &Layout, programme: &Programme, aim: Aim) -> Result<OperationModel, Halt> {
        programme.switches(layout)?;
        programme.check_operations(layout, aim).and_then(|_| programme.check_target(aim)).map_err(Halt::refusal)?;
        let list: Vec<Work> = programme.0.iter().map(|(work, _)| work.clone()).collect();
        Ok(OperationModel::new(self.program, layout, &list, Freedom::Given)?)
    }

    /// Follows a stored plan from the first operation that was ever done, and judges the rest or plans it anew.
    pub fn follow(&self, mut plan: Plan, request: &SwitchingRequest, plans_anew: bool) -> Result<Planned, Halt> {
        let programme = plan.programme();
        let needs_layout =
            has_switchgear(self.program) || request.needs_layout() || programme.0.iter().any(|it| it.0.is_switch);
        let (mut layout, rules) = needs_layout.then(|| self.layout(request)).transpose()?.unzip();
        layout.iter_mut().try_for_each(|layout| stored::release(&plan, layout))?;
        let mut brief = stored::brief(&plan, layout.as_ref());
        let mut staged = None;
        if let Some((layout, rules)) = layout.as_ref().zip(rules) {
            stored::check_positions(&plan, &Programme::default(), &programme, layout)?;
            self.aim_at(request, layout, rules, &mut brief)?;
            let order = &mut staged.insert(self.model_following(layout, &programme, brief.aim())?).order;
            order.adopt(&mut plan, !plans_anew).map_err(Halt::refusal)?;
        }
        let lists = plan.job.iter().flat_map(|job| &job.overrides).map(|it| (it.action.clone(), it.device.clone()));
        let switchings = Switchings::Sequence { lists: Some(lists.collect()), steps: plan.switchings() };
        let program = staged.as_ref().map_or(self.program, |staged| &staged.program);
        let mut model = self.compile(Purpose::Network, program, &switchings)?;
        if layout.is_none() {
            brief.target = listed_lines(request, &mut model)?.or(brief.target);
        }
        let schedule = stored::schedule(&plan, &mut model)?;
        stored::canonical(&plan, &mut model)?.check_target(brief.aim()).map_err(Halt::refusal)?;
        let brief = Brief { order: staged.as_ref().map(|staged| &staged.order), done: plan.done, ..brief };
        self.attempt(model, &brief, |planner| if plans_anew { planner.plan() } else { planner.verify(schedule) })
    }

    /// Plans what is left on a snapshot of the grid, in which what is done already shows.
    fn plan_rest(&self, plan: Plan) -> Result<Planned, Halt> {
        let mut layout = self.layout(&SwitchingRequest::default())?.0;
        stored::release(&plan.clone().for_snapshot(), &mut layout)?;
        let (done, left, brief) = (plan.programme_done(), plan.programme_left(), stored::brief(&plan, Some(&layout)));
        plan.programme().check_target(brief.aim()).map_err(Halt::refusal)?;
        stored::check_positions(&plan, &done, &left, &layout)?;
        let mut plan = plan.for_snapshot();
        if let Some(job) = &mut plan.job {
            job.target = left.net_effect();
            job.overrides.retain(|it| done.0.iter().all(|(work, _)| work.device != it.device));
        }
        if plan.operations.is_empty() {
            return self.follow(plan, &SwitchingRequest::default(), true);
        }
        let mut goal = Goal::new(&layout);
        (goal.isolated, goal.notices, goal.permits) = (brief.isolated, brief.notices, brief.permits);
        for (work, _) in &left.0 {
            work.switch_in(&layout)?.into_iter().for_each(|switch| goal.set(switch, work.closes()));
        }
        for work in left.net_effect().iter().filter(|work| !work.is_switch) {
            let unknown =
                || Diagnostic::error(format!("the plan switches {}, which the grid does not have", work.device));
            goal.links.push((work.link_in(&layout).ok_or_else(unknown)?, work.closes()));
        }
        self.reach(&goal, Some(&plan.without_switchings()), None)
    }
}
