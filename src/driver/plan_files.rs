//! The files of a plan folder.

use crate::model::{Fault, Model};
use crate::output::folder::{ACTIONS, ORDER, PLAN, REPORT, TRAJECTORY};
use crate::output::matpower::CaseWriter;
use crate::output::order::Order;
use crate::output::plan::Plan;
use crate::output::{self, actions, csv};
use crate::plan::Outcome;
use crate::report;
use rayon::prelude::*;

/// Each file's path within the folder, and its text. Those that state a verdict come last, and plan.json last of all.
pub fn plan_files(model: &mut Model, outcome: &Outcome, plan: &Plan) -> Result<Vec<(String, String)>, Fault> {
    let mut files = Vec::new();
    if let Some(subject) = outcome.subject().filter(|_| !plan.states.is_empty()) {
        let writer = CaseWriter::new(model)?;
        let graph = &model.evaluator.system.graph;
        let cases = plan.states.par_iter().zip(&subject.replay.visits).enumerate();
        files.par_extend(
            cases.map(|(index, (state, visit))| (state.file.clone(), writer.case(index, &graph.values(&visit.point)))),
        );
        let header = ["t"].into_iter().chain(plan.outputs.iter().map(|output| output.name.as_str()));
        files.push((TRAJECTORY.into(), csv::numbers(header, &subject.replay.rows)));
    }
    let order = Order::new(model, outcome, plan)?;
    files.extend(actions::list(model, outcome, plan)?.map(|text| (ACTIONS.into(), text)));
    files.push((ORDER.into(), order.csv(plan)));
    files.push((REPORT.into(), report::plan(model, outcome, plan, &order)?));
    files.push((PLAN.into(), output::json(plan)?));
    Ok(files)
}
