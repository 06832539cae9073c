//! The files of a plan folder.

use super::facts::{facts, sheets};
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::back_out::BackOut;
use crate::formats::cautions::cautions;
use crate::formats::folder::{ACTIONS, BACK_OUT, GRID_AFTER, ORDER, PLAN, REPORT, TRAJECTORY};
use crate::formats::order::Order;
use crate::formats::plan::{Plan, Status};
use crate::formats::{self, actions, csv, matpower};
use crate::import::iidm_after;
use crate::load::Provenance;
use crate::model::Model;
use crate::report;
use crate::stages::{Candidate, Outcome};
use crate::switchgear::Layout;
use rayon::prelude::*;

type Files = Vec<(String, String)>;

/// Each file's path within the folder, and its text. Those that state a verdict come last, and plan.json last of all.
/// `shown` is the plan in the names that people read.
pub fn plan_files(
    model: &mut Model,
    outcome: &Outcome,
    [plan, shown]: [&Plan; 2],
    order: &Order,
    back_out: &BackOut,
) -> Result<Files, Fault> {
    let subject = outcome.subject().filter(|_| !plan.states.is_empty());
    let required = [&report::SHEETS[..], if subject.is_some() { &matpower::SHEETS } else { &[] }].concat();
    let sheets = sheets(model, &required, if plan.status == Status::Verified { &[actions::SHEET] } else { &[] })?;
    let actions = model.evaluate(|evaluator| evaluator.actions())?;
    let was_simulated = outcome.subject().is_some_and(|subject| !subject.replay.visits.is_empty());
    let start = (!was_simulated && model.evaluator.current.is_empty()).then(|| model.power_flow().ok()).flatten();

    let (facts, inputs, mut warnings) = (facts(model, sheets, actions), input_files(model), Vec::new());
    let of_simulation = |subject: &Candidate| {
        let cases = plan.states.par_iter().zip(&subject.replay.visits).enumerate();
        let mut files = Vec::from_par_iter(cases.map(|(index, (state, visit))| {
            (state.file.clone(), matpower::case(&facts, index, &facts.system.graph.values(&visit.point)))
        }));
        let header = ["t"].into_iter().chain(plan.outputs.iter().map(|output| output.name.as_str()));
        files.push((TRAJECTORY.into(), csv::numbers(header, &subject.replay.rows)));
        files
    };
    let (report, mut files) = rayon::join(
        || report::plan(&facts, outcome, shown, order, &inputs, start.as_deref()),
        || subject.map_or(Vec::new(), of_simulation),
    );
    files.extend(actions::list(&facts, outcome, plan, &mut warnings)?.map(|text| (ACTIONS.into(), text)));
    let source = model.evaluator.program.snapshot.iidm_source.and_then(|file| facts.sources.get(file));
    if let Some(source) = source.filter(|_| plan.status == Status::Verified) {
        let isolates = plan.job.as_ref().is_some_and(|job| !job.isolated.is_empty());
        let actions = actions::net_effect(&facts, outcome, plan);
        match actions.and_then(|actions| iidm_after::apply(&source.text, &actions, isolates)) {
            Ok(grid) => files.push((GRID_AFTER[usize::from(grid.is_json)].into(), grid.text)),
            Err(why) => warnings.push(Diagnostic::warning(format!("the grid after the job is not written: {why}"))),
        }
    }
    files.push((BACK_OUT.into(), back_out.csv(shown)));
    files.push((ORDER.into(), order.csv(shown)));
    files.push((REPORT.into(), report));
    files.push((PLAN.into(), formats::json(plan)?));
    model.evaluator.diagnostics.append(&mut warnings);
    Ok(files)
}

pub fn switching_order(
    model: &mut Model,
    outcome: &Outcome,
    plan: &Plan,
    layout: Option<&Layout>,
) -> Result<Order, Fault> {
    let sheets = sheets(model, if plan.episodes.is_empty() { &[] } else { &Order::SHEETS }, &[])?;
    let cautions = layout.map_or(Vec::new(), |layout| cautions(plan, layout));
    Ok(Order { cautions, ..Order::new(&facts(model, sheets, Vec::new()), outcome, plan) })
}

/// The names of the user's own files, without their folders.
fn input_files(model: &Model) -> String {
    let program = model.evaluator.program;
    let modules = program.modules.iter().rev().filter(|module| module.provenance != Provenance::Library);
    let paths = modules.filter_map(|module| module.path.as_ref()).chain(&program.grid_file);
    let paths = paths.chain(program.data.iter().filter(|data| data.file.is_some()).map(|data| &data.path));
    let names = paths.filter_map(|path| Some(path.file_name()?.to_string_lossy()));
    names.collect::<indexmap::IndexSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
}
