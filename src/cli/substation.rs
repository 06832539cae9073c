//! What `run` and `verify` share on a grid with switchgear.

use super::console::{Console, table};
use super::options::ModelOptions;
use crate::diagnostic::{Fault, Verdict};
use crate::driver::{plan_files, stored_plan};
use crate::elaborate::Switchings;
use crate::formats::folder;
use crate::formats::plan::{Failure, Plan, Status};
use crate::load::Program;
use crate::stages::Outcome;
use crate::substation::{Target, Wish};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct TargetOptions {
    /// What to switch: a PowSyBl action list, ToOp's wrapper of one, an OpenRAO result, or a second snapshot of the grid
    #[arg(long, value_name = "FILE")]
    pub target: Option<PathBuf>,
    /// The CRAC, in JSON, that defines the actions of an OpenRAO result
    #[arg(long, value_name = "FILE", requires = "target")]
    crac: Option<PathBuf>,
    /// Lines, transformers or busbars to take out for work, with their disconnectors open
    #[arg(long, value_name = "EQUIPMENT")]
    pub isolate: Vec<String>,
    /// Lines, transformers or busbars to put back into service
    #[arg(long, value_name = "EQUIPMENT")]
    pub restore: Vec<String>,
}

impl TargetOptions {
    pub fn wish(&self, model: &ModelOptions) -> Result<Wish, Fault> {
        let library = model.request().library;
        let read = |path: &Path| match &self.crac {
            Some(crac) => Target::read_openrao(path, crac),
            None => Target::read(path, library.as_deref()),
        };
        Ok(Wish {
            open: model.open.clone(),
            close: model.close.clone(),
            isolate: self.isolate.clone(),
            restore: self.restore.clone(),
            target: self.target.as_deref().map(read).transpose()?,
        })
    }
}

/// Where the interlocks say no, a plan folder says so too, so that no earlier plan stays in its place.
pub fn refuse(
    fault: Fault,
    status: Status,
    options: &ModelOptions,
    program: &Program,
    output: Option<&Path>,
    console: &Console,
) -> Fault {
    let write = || {
        let nothing = Switchings::Sequence { lists: Some(Vec::new()), steps: Vec::new() };
        let (mut model, outcome) = (options.build(program, &nothing, &options.settings())?, Outcome::default());
        let mut plan = stored_plan(&mut model, &outcome, None)?;
        plan.status = status;
        plan.failure = Some(Failure { reason: fault.title().into(), is_interlock: true, ..Failure::default() });
        plan.search.summary = "No flows were calculated, since the interlocks come first.".into();
        if let Some(output) = output {
            folder::write(output, &plan_files(&mut model, &outcome, &plan)?)?;
        }
        if console.json { console.print_json(&plan) } else { Ok(()) }
    };
    let unwritten = if fault.verdict == Verdict::No { write().err() } else { None };
    unwritten.unwrap_or(fault)
}

/// The table of switches in the summary of a plan.
pub fn operations(plan: &Plan) -> String {
    let mut rows = vec![["Step", "Substation", "Voltage level", "Operation", ""].map(String::from).to_vec()];
    for it in &plan.operations {
        let remarks = [(it.episode.is_some(), "changes flows"), (it.helper, "helper")];
        let remarks: Vec<&str> =
            remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark)).collect();
        let operation = format!("{} {} {}", it.action, it.kind, it.switch);
        rows.push(vec![
            it.step.to_string(),
            it.substation.clone(),
            it.voltage_level.clone(),
            operation,
            remarks.join(", "),
        ]);
    }
    if plan.operations.is_empty() { String::new() } else { format!("\n{}", table(&rows, |column| column == 0)) }
}
