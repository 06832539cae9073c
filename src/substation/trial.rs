//! Tells whether the flows allow an order of switches, so that other helper operations can be tried if they do not.

use super::Staged;
use crate::model::{Fault, Model};
use crate::output::stored;
use crate::plan::{self, Planner};
use crate::solve::Settings;

/// Whether the staged model has a verified plan. The order as it was found is tried first, since that is quick.
pub fn has_plan(staged: &Staged, settings: &Settings) -> Result<bool, Fault> {
    let mut model = Model::compile(&staged.program, &staged.switchings, settings)?;
    let course = stored::course_through(&mut model, staged.steps())?;
    let dae = plan::initialise(&model)?;
    Ok(Planner::new(&mut model, &dae, &|_| {})?.verify(course)?.winner.is_some()
        || Planner::new(&mut model, &dae, &|_| {})?.plan()?.winner.is_some())
}
