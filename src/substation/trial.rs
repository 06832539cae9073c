//! Tells whether the flows allow an order of switches, so that other helper operations can be tried if they do not.

use super::Staged;
use crate::diagnostic::Fault;
use crate::model::Model;
use crate::optimise::solve::Settings;
use crate::stages::{self, Planner, Schedule};

/// Whether the staged model has a verified plan. The order as it was found is tried first, since that is quick.
pub fn has_plan(staged: &Staged, settings: &Settings) -> Result<bool, Fault> {
    let mut model = Model::compile(&staged.program, &staged.switchings, settings)?;
    let schedule = Schedule::through(&mut model, staged.steps())?;
    let dae = stages::initialise(&model)?;
    Ok(Planner::new(&mut model, &dae, &|_| {})?.verify(schedule)?.winner.is_some()
        || Planner::new(&mut model, &dae, &|_| {})?.plan()?.winner.is_some())
}
