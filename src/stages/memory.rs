//! Refuses a stage that would not fit in memory, before any of that memory is asked for.

use super::free_inputs::FreeInputs;
use super::prepared::Prepared;
use super::solvers::{Solver, option};
use crate::diagnostic::Diagnostic;
use crate::elaborate::StageHead;
use crate::free_memory::available;

/// The evaluations of a stage that are held at once: those kept as candidates, and those that each thread works on.
const KEPT: usize = 10;
const PER_THREAD: usize = 4;
/// No stage works on more candidates than this side by side.
const MOST_THREADS: usize = 8;
const GIGABYTE: f64 = 1e9;

/// Fails if optimising the stage's continuous decisions takes more memory than this process can still have.
pub fn check_room(head: &StageHead, prepared: &Prepared) -> Result<(), Diagnostic> {
    let (stage, name) = (&prepared.stage, head.name);
    let makes_convex_models = match Solver::of(head) {
        Some(Solver::Search) => option(head, "passes", 1.0) > 0.0,
        Some(Solver::Nlp) => prepared.gramians().next().is_none(),
        _ => false,
    };
    let inputs = FreeInputs::new(prepared).by_input(prepared);
    let Some(available) = available().filter(|_| makes_convex_models && !inputs.is_empty()) else { return Ok(()) };
    let (width, snapshots) = (inputs.len().min(prepared.focus), stage.snapshots.len());
    let point = prepared.dae.initial().len() + stage.observables.len();
    let evaluation = stage.problem.graph.len() + stage.sources.len() + snapshots * point;
    let factors = snapshots * (prepared.dae.factor_size() + prepared.gauges.kernels.pattern().columns.len());
    // Each reading of the objective has a row of sensitivities, and about two in the convex model.
    let rows = 3 * width * prepared.readings_under(prepared.static_terms()).len();
    // For each episode: the sums of squares over one and two episodes, and the band of the Newton matrix.
    let blocks = 8 * width * width * stage.episodes();
    let threads = rayon::current_num_threads().min(MOST_THREADS);
    let needed = size_of::<f64>() * (KEPT * evaluation + threads * (PER_THREAD * evaluation + factors + rows + blocks));
    if needed <= available {
        return Ok(());
    }
    let (needed, available) = (needed as f64 / GIGABYTE, available as f64 / GIGABYTE);
    let title = format!("the stage `{name}` would take about {needed:.1} GB of memory, and {available:.1} GB is free");
    let mut refusal = Diagnostic::error(title).at(head.solver.span).hint(format!(
        "it optimises {width} inputs at once over {snapshots} states of the network; lower `most_optimised`, adjust or observe \
         less, or plan fewer switchings at a time"
    ));
    if threads > 1 {
        refusal = refusal.hint(format!("each of {threads} threads holds its own copy; `--threads 1` takes less"));
    }
    Err(refusal)
}
