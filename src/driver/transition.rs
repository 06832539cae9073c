//! From a compiled model to its plan. The command, a batch, the Rust API and the Python package all go this way.

use super::facts::{facts, sheets};
use crate::diagnostic::Fault;
use crate::formats::emit;
use crate::formats::{plan::Plan, record};
use crate::model::Model;
use crate::stages::{self, Meter, Outcome, Planner};
use crate::substation::Staged;
use std::sync::Arc;

/// Plans the transition or, with `given`, goes on from an outside solver's file and its place among the sources.
pub fn plan_transition(
    model: &mut Model,
    given: Option<(u32, &str)>,
    progress: &(dyn Fn(&str) + Sync),
    meter: Option<Arc<dyn Meter>>,
) -> Result<Outcome, Fault> {
    let dae = stages::initialise(model)?;
    let mut planner = Planner::new(model, &dae, progress)?;
    if let Some(meter) = meter {
        planner = planner.with_meter(meter);
    }
    match given {
        Some((file, text)) => planner.adopt(|problem| Ok(emit::read_solution(file, text, problem)?)),
        None => planner.plan(),
    }
}

/// The plan as it is stored, with the switchgear's operations if the grid has any.
pub fn stored_plan(model: &mut Model, outcome: &Outcome, staged: Option<&Staged>) -> Result<Plan, Fault> {
    let sheets = sheets(model, record::SHEETS[0], record::SHEETS[1])?;
    let actions = model.evaluate(|evaluator| evaluator.actions())?;
    let warnings: Vec<_> = model.warnings().cloned().collect();
    let mut plan = record::record(&facts(model, sheets, actions), outcome, model.assumed(), &model.legend(), &warnings);
    if let Some(staged) = staged {
        staged.complete(&mut plan);
    }
    Ok(plan)
}
