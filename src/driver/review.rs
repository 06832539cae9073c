//! The mistakes that show once a model's problems and stages are instantiated.

use super::{Control, Event, Session, SwitchingRequest, lists};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Purpose, Stop};
use crate::load::Program;
use crate::model::{Model, problem};
use crate::numeric::dae;
use crate::stages;

/// All that `check` says, short of solving anything: the values that a `solve` gives go unchecked.
pub fn review(program: &Program) -> Vec<Diagnostic> {
    let model = Model::compile_without_solving(program);
    let messages = model.and_then(|mut model| model.strictly(Model::check).map(|()| model.take_messages()));
    messages.unwrap_or_else(|fault| fault.diagnostics)
}

impl Session {
    /// Fails on any mistake, even in code that is never evaluated.
    pub fn check(&self, request: &SwitchingRequest, control: &Control) -> Result<(), Fault> {
        self.checked(request, control).map(drop)
    }

    pub(super) fn checked(&self, request: &SwitchingRequest, control: &Control) -> Result<Model<'_>, Fault> {
        (control.listen)(Event::Sources(&self.program().sources));
        let switchings = lists::switchings(request);
        let mut model = self.study.compile(Purpose::Network, self.program(), &switchings, &control.settings)?;
        model.strictly(|model| model.check().and_then(|()| model.check_misocp()))?;
        (control.listen)(Event::Warnings(&model.take_messages()));
        Ok(model)
    }
}

impl Model<'_> {
    /// Finds every mistake that shows without solving anything.
    pub fn check(&mut self) -> Result<(), Fault> {
        dae::check_structure(&self.evaluator.system)?;
        self.evaluate(|evaluator| {
            let mut problems = Vec::new();
            for name in evaluator.problem_names() {
                let obstacles = evaluator.problem(name).map(|stage| problem::obstacles(&stage));
                problems.push(obstacles.as_ref().ok().filter(|all| all.is_empty()).map(drop).ok_or(Stop));
                let new = obstacles.into_iter().flatten().filter(|it| !evaluator.diagnostics.contains(it));
                evaluator.diagnostics.extend(Vec::from_iter(new));
            }
            if evaluator.has_switchings() {
                let stages = evaluator.process()?;
                evaluator.diagnostics.extend(stages::check_chain(&stages).err());
                let checked = evaluator.check_stages(&stages).and(evaluator.checkpoint());
                problems.push(checked.and_then(|()| stages::warn_of_idle_terms(evaluator, &stages)));
            }
            problems.into_iter().collect()
        })
    }
}
