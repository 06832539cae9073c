//! From a compiled model to its plan. The command, a batch, the Rust API and the Python package all go this way.

use crate::model::{Fault, Model};
use crate::output::{plan::Plan, record};
use crate::plan::{self, Meter, Outcome, Planner};
use crate::substation::Staged;
use std::sync::Arc;

/// Plans the transition or, with `given`, goes on from an outside solver's file and its place among the sources.
pub fn plan_transition(
    model: &mut Model,
    given: Option<(u32, &str)>,
    progress: &(dyn Fn(&str) + Sync),
    meter: Option<Arc<dyn Meter>>,
) -> Result<Outcome, Fault> {
    let dae = plan::initialise(model)?;
    let mut planner = Planner::new(model, &dae, progress)?;
    if let Some(meter) = meter {
        planner = planner.with_meter(meter);
    }
    match given {
        Some((file, text)) => planner.adopt(file, text),
        None => planner.plan(),
    }
}

/// The plan as it is stored, with the switchgear's operations if the grid has any.
pub fn stored_plan(model: &mut Model, outcome: &Outcome, staged: Option<&Staged>) -> Result<Plan, Fault> {
    let mut plan = record::record(model, outcome)?;
    if let Some(staged) = staged {
        staged.complete(&mut plan);
    }
    Ok(plan)
}
