//! Plans to a target. On a grid with switchgear, each order of the switches is a candidate.

use super::attempt::{Brief, Halt, Planned};
use super::session::{Event, Outcome, Run, Solved};
use super::{SwitchingRequest, lists};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::emit;
use crate::formats::plan::{Plan, Status};
use crate::load::{self, Program};
use crate::model::Model;
use crate::stages::{self, Planner};
use crate::substation::{self, Freedom, Goal, OperationModel};
use crate::switchgear::has_switchgear;
use crate::verify::programme::Work;
use std::path::Path;
use std::sync::atomic::Ordering;

/// How many orders with other helper operations are tried, if the shortest has no plan.
const OTHER_ORDERS: usize = 3;
/// And how many other lines are then tried, each switched by its own breakers and switched back.
const OTHER_LINES: usize = 3;

/// An outside solver's file, with its place among the sources.
type Solution<'a> = Option<(u32, &'a str)>;

fn search(planner: Planner, solution: Solution) -> Result<stages::Outcome, Fault> {
    match solution {
        Some((file, text)) => planner.adopt(|problem| Ok(emit::read_solution(file, text, problem)?)),
        None => planner.plan(),
    }
}

fn nothing_to_switch(rest: &str) -> Fault {
    let idle = Diagnostic::error(format!("the model has nothing to switch{rest}"));
    idle.hint("give --open and --close, or write `transition { open line[\"4-5\"] }`").into()
}

impl Run<'_> {
    pub fn plan(&self, request: &SwitchingRequest) -> Result<Planned, Fault> {
        if self.needs_layout(request) {
            return self.plan_operations(request, None);
        }
        let model = self.compile(Purpose::Network, self.program, &lists::switchings(request))?;
        if model.evaluator.has_switchings() { self.plan_lines(model, None) } else { Err(nothing_to_switch("")) }
    }

    pub fn plan_or_solve(
        self,
        request: &SwitchingRequest,
        problem: Option<&str>,
        solution: Option<&Path>,
    ) -> Result<Outcome, Fault> {
        let with_solution = |path: &Path| -> Result<(Program, u32, String), Fault> {
            let mut program = self.program.clone();
            let text = load::read_text(path, &mut program.diagnostics)?;
            let file = program.sources.add(path.display().to_string(), text.as_str());
            Ok((program, file, text))
        };
        let read = solution.map(with_solution).transpose()?;
        let solution = read.as_ref().map(|(_, file, text)| (*file, text.as_str()));
        let run = Run { program: read.as_ref().map_or(self.program, |(program, ..)| program), ..self };
        if problem.is_none() && run.needs_layout(request) {
            return Ok(Outcome::Plan(run.plan_operations(request, solution)?.into()));
        }
        let mut model = run.compile(Purpose::Solving, run.program, &lists::switchings(request))?;
        if problem.is_none() && model.evaluator.has_switchings() {
            return Ok(Outcome::Plan(run.plan_lines(model, solution)?.into()));
        }
        let name = model.problem_name(problem)?.ok_or_else(|| nothing_to_switch(" and no problem to solve"))?;
        let posed = stages::posed(&mut model, name)?;
        if posed.written_out.is_some() {
            (run.control.listen)(Event::Assumed(&model.assumption_lines()));
        }
        let given = solution.map(|(file, text)| emit::read_solution(file, text, posed.problem())).transpose()?;
        let answer = model.answer(posed, given)?;
        Ok(Outcome::Solution(Solved { answer, warnings: model.take_messages() }.into()))
    }

    /// The model of the shortest order, or the plain one.
    pub fn with_first_model<T>(
        &self,
        request: &SwitchingRequest,
        work: impl FnOnce(&mut Model) -> T,
    ) -> Result<T, Fault> {
        if !self.needs_layout(request) {
            return Ok(work(&mut self.compile(Purpose::Network, self.program, &lists::switchings(request))?));
        }
        self.with_goal(request, |goal| {
            let staged = self.model_of(goal, &[], Freedom::Order)?;
            Ok(work(&mut self.compile(Purpose::Network, &staged.program, &staged.switchings)?))
        })
    }

    fn needs_layout(&self, request: &SwitchingRequest) -> bool {
        let has_target = !request.is_empty() || substation::declares_switchings(self.program);
        request.needs_layout() || has_target && has_switchgear(self.program)
    }

    fn plan_lines(&self, model: Model, solution: Solution) -> Result<Planned, Fault> {
        let target = model.evaluator.listed_switchings().iter().map(|it| Work::on_line(it.verb, &it.key)).collect();
        let brief = Brief { target: Some(target), ..Brief::default() };
        self.concluded(self.attempt(model, &brief, |planner| search(planner, solution)), Status::NotFound)
    }

    fn plan_operations(&self, request: &SwitchingRequest, solution: Solution) -> Result<Planned, Fault> {
        self.with_goal(request, |goal| self.concluded(self.reach(goal, None, solution), Status::NotFound))
    }

    fn with_goal<T>(
        &self,
        request: &SwitchingRequest,
        work: impl FnOnce(&Goal) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let own = if request.is_empty() { Switchings::Declared } else { Switchings::Instead(Vec::new()) };
        let mut model = Model::compile(self.program, &own, &self.control.settings)?;
        let layout = request.layout(&mut model)?;
        let goal = match request.is_empty() {
            true => substation::declared(&layout, &mut model)?,
            false => request.goal(&layout, &mut model)?,
        };
        drop(model);
        if goal.target().is_empty() {
            let idle = Diagnostic::error("there is nothing to switch: the grid is as the target has it already");
            return Err([goal.warnings, vec![idle]].concat().into());
        }
        work(&goal)
    }

    fn model_of(&self, goal: &Goal, barred_helpers: &[String], freedom: Freedom) -> Result<OperationModel, Fault> {
        let mut warnings = goal.warnings.clone();
        let list = substation::order_for(goal, barred_helpers, &mut warnings)?;
        if !barred_helpers.is_empty() {
            let names = barred_helpers.join(" or ");
            let title = format!("no plan was found that works {names} as a helper, so this one does without");
            warnings.push(Diagnostic::warning(title));
        }
        let mut model = OperationModel::new(self.program, goal.layout, &list, freedom)?;
        model.program.diagnostics.extend(warnings);
        Ok(model)
    }

    /// The first order with a verified plan, or else what became of the shortest. `earlier` has moved set-points.
    pub fn reach(&self, goal: &Goal, earlier: Option<&Plan>, solution: Solution) -> Result<Planned, Halt> {
        let direct = self.reach_by_helpers(goal, earlier, solution)?;
        if direct.refusal.is_none() || direct.helpful.is_empty() || solution.is_some() {
            return Ok(direct);
        }
        let mut rules = Model::unswitched(self.program, &self.control.settings)?;
        let detours = direct.helpful.iter().filter_map(|work| goal.by_way_of(work, &mut rules));
        let is_possible = |detour: &Goal| substation::order_for(detour, &[], &mut Vec::new()).is_ok();
        let mut attempts =
            detours.filter(is_possible).take(OTHER_LINES).map(|it| self.reach_by_helpers(&it, earlier, None));
        let found = attempts.find_map(|planned| planned.ok().filter(|planned| planned.refusal.is_none()));
        drop(attempts);
        Ok(found.unwrap_or(direct))
    }

    fn reach_by_helpers(&self, goal: &Goal, earlier: Option<&Plan>, solution: Solution) -> Result<Planned, Halt> {
        let attempt = |staged: &OperationModel| {
            let mut model = self.compile(Purpose::Network, &staged.program, &staged.switchings)?;
            earlier.map(|plan| super::stored::schedule(plan, &mut model)).transpose()?;
            let brief = Brief {
                layout: Some(goal.layout),
                order: Some(&staged.order),
                target: Some(goal.target()),
                isolated: goal.isolated.clone(),
                notices: goal.notices.clone(),
                permits: goal.permits.clone(),
                ..Brief::default()
            };
            self.attempt(model, &brief, |planner| search(planner, solution))
        };
        let candidate = |barred: &mut Vec<String>| {
            let free = self.model_of(goal, barred, Freedom::Order).map_err(Halt::of_search)?;
            let planned = match attempt(&free) {
                // The planner may interleave the yards in a way that an interlock bars.
                Err(Halt::Refused(_)) => attempt(&self.model_of(goal, barred, Freedom::SetPoints)?),
                planned => planned,
            };
            barred.extend(free.order.helpers());
            planned
        };
        let is_verified = |planned: &Result<Planned, Halt>| planned.as_ref().is_ok_and(|it| it.refusal.is_none());
        let (mut barred, mut tried) = (Vec::new(), 0);
        let shortest = candidate(&mut barred);
        let is_final =
            is_verified(&shortest) || shortest.as_ref().is_ok_and(|it| it.is_ruled_out) || solution.is_some();
        for _ in (0..OTHER_ORDERS).filter(|_| !is_final) {
            if barred.len() == tried || self.control.settings.stop.load(Ordering::Relaxed) {
                break;
            }
            tried = barred.len();
            match candidate(&mut barred) {
                other if is_verified(&other) => return other,
                _ => {}
            }
        }
        shortest
    }
}
