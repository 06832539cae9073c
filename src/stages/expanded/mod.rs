//! A stage as one plain problem, in which every snapshot has its own copy of the network's equations.

mod copy;
mod network;
mod plain;
mod tangent;
#[cfg(test)]
mod tests;

use super::assess::Assessment;
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Outline, Stop};
use crate::free_memory;
use crate::ir::{Case, CaseFamily, Planned, Problem, Stage, Subsystem, System, protocol};
use crate::model::Model;
use crate::numeric::dae::Dae;
use copy::{Basis, Expanded};
use network::Network;
pub use plain::posed;
use tangent::{Steps, linearise};

/// The most rows that the families of a stage are written out to.
const MAX_ROWS: usize = 5_000_000;
/// What a row takes on its way to a solver or its file, about.
const BYTES_PER_ROW: usize = 2500;

/// The first stage on a linear model of the network.
pub struct Misocp {
    pub problem: Problem,
    pub formulation: &'static str,
    /// The variables that stand for an input of the model's own system in an episode.
    pub planned: Vec<(usize, Planned)>,
    /// The network in each snapshot that a decision moves.
    pub copies: Vec<Subsystem>,
    pub warnings: Vec<Diagnostic>,
}

impl Misocp {
    pub fn new(model: &mut Model, dae: &Dae, detours: usize) -> Result<Misocp, Fault> {
        let (mut stage, system, formulation, reach) = model.evaluate(|evaluator| {
            let mut second = evaluator.formulated("misocp", dae.initial())?;
            let stage = second.process().and_then(|process| {
                second.stage(process.first().ok_or(Stop)?, &Outline { detours, ..Outline::default() })
            });
            evaluator.adopt_errors(&mut second);
            let reach = evaluator.number_parameter(protocol::LINEAR_REACH)?;
            Ok((stage?, second.system, second.formulation.ok_or(Stop)?, reach))
        })?;
        write_out_families(&mut stage, &system, |_, _| true)?;
        let mut network = Network::new(&stage, &system, formulation.variables, formulation.constraints);
        network.problem = linearise(network.problem, Steps::Level).0;
        let Expanded { problem, decisions, copies, .. } =
            copy::expand(&stage, &network, &Basis::Linear { reach, settings: &model.settings })?;
        let (mut problem, tangents) = linearise(problem, Steps::Kept);
        copy::confine(&mut problem, decisions.len(), reach);

        let mut warnings = Vec::new();
        for (span, is_level) in tangents {
            if is_level {
                let level =
                    Diagnostic::error("this is not convex where it stands, and its tangent at the start is level");
                return Err(level.at(span).hint("the MISOCP cannot hold it; `--method search` can").into());
            }
            let title = "this is not convex where it stands, so the MISOCP holds its tangent at the initial state";
            warnings.push(Diagnostic::warning(title).at(span));
        }
        let planned = stage.planned().filter_map(|(variable, Planned { episode, slot })| {
            let column = decisions.binary_search(&variable).ok()?;
            Some((column, Planned { episode, slot: formulation.counterparts[slot as usize]? }))
        });
        Ok(Misocp { problem, formulation: formulation.names[0], planned: planned.collect(), copies, warnings })
    }
}

/// Adds every row of the wanted cases to a stage, since a solver takes no families.
pub(super) fn write_out_families(
    stage: &mut Stage,
    system: &System,
    is_wanted: impl Fn(&CaseFamily, &Case) -> bool,
) -> Result<(), Fault> {
    let rows = stage.unwritten_rows();
    if rows > MAX_ROWS {
        let title = format!("`{}` has {rows} rows once they are written out, over {MAX_ROWS}", stage.problem.name);
        return Err(Diagnostic::error(title).hint("list fewer outages, or plan with `--method search`").into());
    }
    let snapshots =
        stage.snapshots.len() + stage.families.iter().map(|one| one.cases.len() * one.snapshots.len()).sum::<usize>();
    let name = || format!("`{}`, with the network's equations in each of {snapshots} states,", stage.problem.name);
    free_memory::check(BYTES_PER_ROW * (rows + snapshots * system.rows.len()), name)
        .map_err(|refusal| refusal.hint("list fewer switchings or outages, or plan with `--method search`"))?;
    stage.write_out_all(is_wanted);
    Ok(())
}

/// A stage on the AC equations, which starts from an assessment of it.
pub(super) fn full_space(stage: &Stage, model: &Model, dae: &Dae, at: &Assessment) -> Result<Problem, Fault> {
    let network = Network::exact(stage, &model.evaluator.system, dae.initial());
    Ok(copy::expand(stage, &network, &Basis::Assessed(at))?.problem)
}
