//! The solvers that a stage can name: where each may stand in the chain, and what it cannot handle.

use super::chain::{Nlp, Simulate};
use super::prepared::Prepared;
use super::{Candidate, Planner, misocp, moves, search, timing};
use crate::contract::{MisocpOptions, SearchOptions, SimulateOptions, Solver};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::StageHead;
use crate::ir::{Domain, Probe, Relation, Source};

/// One stage of the chain at work.
pub trait Stage<'a> {
    /// Takes what the stage before hands on, and hands candidates on in turn. The first stage is given none and
    /// proposes its next batch, which is empty when it has no more. The last files them in the outcome.
    fn run(&mut self, planner: &mut Planner<'a, '_>, candidates: Vec<Candidate>) -> Result<Vec<Candidate>, Fault>;
}

/// The stage at this place in the chain, for orders that switch `detours` more lines and back.
pub fn start<'a>(head: &StageHead, index: usize, detours: usize) -> Box<dyn Stage<'a> + 'a> {
    match head.solver.clone() {
        Solver::Search(options) => Box::new(search::Search::new(options, detours)),
        Solver::Misocp(_) => Box::new(misocp::BestOrders::new(detours)),
        Solver::Greedy(options) => Box::new(moves::Greedy { index, options }),
        Solver::Nlp(options) => Box::new(Nlp { index, options }),
        Solver::Timing(options) => Box::new(timing::Timing { index, options }),
        Solver::Simulate(_) => Box::new(Simulate),
    }
}

/// A chain starts with a stage that proposes orders and ends with one that simulates them.
/// It gives the options that both kinds of first stage have, and those of the last.
pub fn check_chain(stages: &[StageHead]) -> Result<(MisocpOptions, SimulateOptions), Diagnostic> {
    let (mut ordering, mut simulation) = (None, None);
    for (index, head) in stages.iter().enumerate() {
        let (is_first, is_last) = (index == 0, index + 1 == stages.len());
        match &head.solver {
            Solver::Nlp(_) | Solver::Greedy(_) | Solver::Timing(_) if !is_first && !is_last => {}
            Solver::Simulate(options) if !is_first && is_last => simulation = Some(options.clone()),
            Solver::Misocp(options) if is_first && !is_last => ordering = Some(options.clone()),
            &Solver::Search(SearchOptions { keep, unadjusted, beam, detours, interim, rounds, .. })
                if is_first && !is_last =>
            {
                ordering = Some(MisocpOptions {
                    keep,
                    unadjusted,
                    beam,
                    detours,
                    interim,
                    rounds,
                    branches: 0,
                    searches: false,
                });
            }
            _ => {
                return Err(Diagnostic::error(format!("the stage `{}` is out of place", head.name)).at(head.by.span).hint(
                    "the first stage is by `search` or `misocp`, the last by `simulate`, and any between by `nlp`, `greedy` or `timing`",
                ));
            }
        }
    }
    ordering.zip(simulation).ok_or_else(|| Diagnostic::error("the problem has no stages left"))
}

/// Refuses what a stage's solver would otherwise have to ignore.
pub fn check_fit(head: &StageHead, prepared: &Prepared) -> Result<(), Diagnostic> {
    let (stage, solver) = (&prepared.stage, &head.solver);
    if matches!(solver, Solver::Misocp(_)) {
        return Ok(());
    }
    let has_gramian = prepared.gramians().next().is_some();
    let refuse = |what: String, span| {
        let unfit = Diagnostic::error(format!("the stage `{}` cannot handle {what}", head.name)).at(span);
        Err(unfit.label(head.by.span, format!("it is solved by `{}`", head.by.symbol)))
    };
    for (index, (variable, source)) in stage.problem.variables.iter().zip(&stage.sources).enumerate() {
        let is_free = stage.is_free(index);
        match source {
            Source::Decision { plans: None, .. }
                if is_free && (variable.domain == Domain::Binary || matches!(solver, Solver::Simulate(_))) =>
            {
                return refuse(format!("the variable {}, which plans no input", variable.origin), variable.origin.span)
                    .map_err(|unfit| {
                        unfit.hint(
                            "define it with `let`, or declare it in the first stage alone and use `--method misocp`",
                        )
                    });
            }
            Source::Decision { .. }
                if is_free
                    && variable.domain == Domain::Binary
                    && matches!(solver, Solver::Nlp(_) | Solver::Greedy(_)) =>
            {
                return refuse(format!("the binary variable {}", variable.origin), variable.origin.span);
            }
            Source::Decision { plans, .. }
                if is_free
                    && matches!(solver, Solver::Timing(_))
                    && plans.map(|it| it.slot) != prepared.dae.system().sequencer.map(|it| it.delay) =>
            {
                return refuse(format!("the variable {}, which is no delay", variable.origin), variable.origin.span);
            }
            Source::Probe(Probe::Gramian(_)) if matches!(solver, Solver::Search(_) | Solver::Timing(_)) => {
                return refuse("a Gramian".into(), variable.origin.span);
            }
            _ => {}
        }
    }
    if let Some(snapshot) =
        stage.snapshots.iter().find(|one| stage.moves(one)).filter(|_| has_gramian && matches!(solver, Solver::Nlp(_)))
    {
        return refuse("a Gramian while it also varies a snapshot".into(), snapshot.origin.span);
    }
    match stage.problem.constraints.iter().find(|constraint| matches!(constraint.relation, Relation::Sos2(_))) {
        Some(constraint) => refuse("an SOS2 set".into(), constraint.origin.span),
        None => Ok(()),
    }
}
