//! The files of a plan folder.

use super::matpower::CaseWriter;
use super::plan::Plan;
use super::{csv, write_file};
use crate::model::{Fault, Model};
use crate::plan::Outcome;
use rayon::prelude::*;
use std::path::Path;

/// Each file's path within the folder, and its text. plan.json comes last.
pub fn files(model: &mut Model, outcome: &Outcome, plan: &Plan) -> Result<Vec<(String, String)>, Fault> {
    let mut files = Vec::new();
    if let Some(subject) = outcome.subject().filter(|_| !plan.states.is_empty()) {
        let writer = CaseWriter::new(model)?;
        let graph = &model.evaluator.system.graph;
        let cases = plan.states.par_iter().zip(&subject.replay.visits).enumerate();
        files.par_extend(
            cases.map(|(index, (state, visit))| (state.file.clone(), writer.case(index, &graph.values(&visit.point)))),
        );
        let header = ["t"].into_iter().chain(plan.outputs.iter().map(|output| output.name.as_str()));
        files.push(("trajectory.csv".into(), csv::numbers(header, &subject.replay.rows)));
    }
    let json = serde_json::to_string_pretty(plan).map_err(|error| Fault::bad_input(error.to_string()))?;
    files.push(("plan.json".into(), json + "\n"));
    Ok(files)
}

pub fn write(folder: &Path, files: &[(String, String)]) -> Result<(), Fault> {
    files.iter().try_for_each(|(name, text)| write_file(&folder.join(name), text))
}
