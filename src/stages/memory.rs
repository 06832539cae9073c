//! Refuses a stage that would not fit in memory, before any of that memory is asked for.

use super::free_inputs::FreeInputs;
use super::prepared::Prepared;
use crate::contract::Solver;
use crate::diagnostic::Diagnostic;
use crate::elaborate::StageHead;
use crate::free_memory;
use crate::verify::CASES_TOGETHER;

/// The evaluations of a stage that are held at once: those kept as candidates, and those that each thread works on.
const KEPT: usize = 10;
const PER_THREAD: usize = 4;
/// No stage works on more candidates than this side by side.
const MOST_THREADS: usize = 8;
/// The rows of a trajectory for each episode, about, on a grid large enough for them to matter.
const ROWS_PER_EPISODE: usize = 250;
/// The text of the best trajectory, in lines and then joined, takes as much as this many trajectories.
const AS_TEXT: usize = 3;
/// The factors that an integrator and a Gramian hold, counting a complex one as two.
const FACTORS_TO_SIMULATE: usize = 6;
const FACTORS_OF_A_GRAMIAN: usize = 16;

/// What some work holds, in numbers: once, and for each thread.
struct Need {
    shared: usize,
    per_thread: usize,
    remedy: String,
}

impl Need {
    fn check(self, head: &StageHead, threads: usize) -> Result<(), Diagnostic> {
        let needed = size_of::<f64>() * (self.shared + threads * self.per_thread);
        free_memory::check(needed, || format!("the stage `{}`", head.name)).map_err(|refusal| match threads {
            1 => refusal.at(head.by.span).hint(self.remedy),
            _ => (refusal.at(head.by.span).hint(self.remedy))
                .hint(format!("each of {threads} threads holds its own copy; `--threads 1` takes less")),
        })
    }
}

fn evaluation(prepared: &Prepared) -> usize {
    let (stage, point) = (&prepared.stage, prepared.dae.initial().len() + prepared.stage.observables.len());
    stage.problem.graph.len() + stage.sources.len() + stage.snapshots.len() * point
}

/// Fails if the stage's search or optimisation takes more memory than this process can still have.
pub fn check_room(head: &StageHead, prepared: &Prepared) -> Result<(), Diagnostic> {
    let (stage, threads) = (&prepared.stage, rayon::current_num_threads().min(MOST_THREADS));
    let (evaluation, factors, snapshots) = (evaluation(prepared), prepared.dae.factor_size(), stage.snapshots.len());
    let gramian = if prepared.gramians().next().is_some() { FACTORS_OF_A_GRAMIAN * factors } else { 0 };
    let inputs = FreeInputs::new(prepared).by_input(prepared).len();
    let (width, setting) = match &head.solver {
        Solver::Search(options) if options.passes > 0 => (inputs.min(prepared.focus), "most_optimised"),
        Solver::Nlp(_) if gramian == 0 => (inputs.min(prepared.focus), "most_optimised"),
        Solver::Greedy(options) => (inputs.min(options.pool), "control_pool"),
        _ => (0, ""),
    };
    if let Solver::Search(options) = &head.solver {
        // The states that a layer of the lattice leads to, under each of its rankings.
        let (beam, lines) = (options.beam, stage.episodes());
        let states = (3 * beam * lines).min(1 << lines.min(30).saturating_sub(1));
        let remedy =
            format!("it keeps {beam} topologies at each step; lower `beam`, or plan fewer switchings at a time");
        Need { shared: states * evaluation / snapshots.max(1), per_thread: evaluation + factors, remedy }
            .check(head, threads)?;
    }
    if width == 0 {
        let remedy = format!("it holds {snapshots} states of the network; plan fewer switchings at a time");
        return Need { shared: evaluation, per_thread: evaluation + gramian, remedy }.check(head, threads);
    }
    let linearised = snapshots * (factors + prepared.gauges.kernels.pattern().columns.len());
    // Each reading of the objective has a row of sensitivities, and about two in the convex model.
    let rows = 3 * width * prepared.readings_under(prepared.static_terms()).len();
    // For each episode: the sums of squares over one and two episodes, and the band of the Newton matrix.
    let blocks = 8 * width * width * stage.episodes();
    let remedy = format!(
        "it optimises {width} inputs at once over {snapshots} states of the network; lower `{setting}`, adjust or observe \
         less, or plan fewer switchings at a time"
    );
    let per_thread = PER_THREAD * evaluation + linearised + rows + blocks + gramian;
    Need { shared: KEPT * evaluation, per_thread, remedy }.check(head, threads)
}

/// The same for simulating so many candidates, and for writing the best one's trajectory.
pub fn check_simulation(head: &StageHead, prepared: &Prepared, candidates: usize) -> Result<(), Diagnostic> {
    let (outputs, episodes) = (prepared.recorded.count, prepared.stage.episodes());
    let remedy = format!(
        "it records {outputs} quantities over {episodes} steps of {candidates} candidate(s); observe less, lower \
         `candidates` and `unadjusted_candidates`, or plan fewer switchings at a time"
    );
    let shared = (candidates + AS_TEXT) * outputs * episodes * ROWS_PER_EPISODE;
    let per_thread = PER_THREAD * evaluation(prepared) + FACTORS_TO_SIMULATE * prepared.dae.factor_size();
    Need { shared, per_thread, remedy }.check(head, rayon::current_num_threads().min(candidates))
}

/// The same for judging the cases of its families. Each thread holds the factors of every state that they are laid over.
pub fn check_cases(head: &StageHead, prepared: &Prepared) -> Result<(), Diagnostic> {
    let states = prepared.stage.families.iter().map(|family| family.snapshots.len()).max().unwrap_or(0);
    let remedy = format!("it lays each outage over {states} states of the network; plan fewer switchings at a time");
    let gauges = prepared.case_readings.iter().flatten().map(|readings| readings.count()).max().unwrap_or(0);
    let per_thread = evaluation(prepared) + states * (prepared.dae.neighbourhood_size() + CASES_TOGETHER * gauges);
    Need { shared: 0, per_thread, remedy }.check(head, rayon::current_num_threads())
}
