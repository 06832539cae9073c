//! The solvers that a stage can name: where each may stand in the chain, its options, and what it cannot handle.

use super::chain::{Nlp, Simulate};
use super::prepared::Prepared;
use super::{Candidate, Planner, misocp, moves, search};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::StageHead;
use crate::ir::{Domain, Probe, Relation, Source};

/// One stage of the chain at work.
pub trait Stage<'a> {
    /// Takes what the stage before hands on, and hands candidates on in turn. The first stage is given none and
    /// proposes its next batch, which is empty when it has no more. The last files them in the outcome.
    fn run(&mut self, planner: &mut Planner<'a, '_>, candidates: Vec<Candidate>) -> Result<Vec<Candidate>, Fault>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Solver {
    Search,
    Misocp,
    Greedy,
    Nlp,
    Simulate,
}

/// Each solver with its name, the options that must be positive, and those that may be zero too.
const SOLVERS: [(Solver, &str, &[&str], &[&str]); 5] = [
    (
        Solver::Search,
        "search",
        &["beam", "rounds", "screened", "focus", "finishing"],
        &["keep", "unadjusted", "detours", "least_move", "most_loss", "passes", "swaps", "lessons", "ample_gain"],
    ),
    (Solver::Misocp, "misocp", &["beam", "rounds"], &["keep", "unadjusted", "detours"]),
    (
        Solver::Greedy,
        "greedy",
        &["keep", "pool", "passes"],
        &["budget", "least_gain", "holding_cost", "halvings", "in_turn", "relaxations", "exchanges"],
    ),
    (Solver::Nlp, "nlp", &["iterations", "focus"], &["least_move"]),
    (
        Solver::Simulate,
        "simulate",
        &["ramp", "settled", "timeout", "dwell", "state_slack", "frequency_band", "cases", "headroom_step"],
        &["watch", "growth_band", "restarts", "headroom"],
    ),
];

impl Solver {
    /// None for a name that `check_chain` refuses.
    pub fn of(head: &StageHead) -> Option<Solver> {
        SOLVERS.iter().find(|row| row.1 == head.solver.symbol.as_str()).map(|row| row.0)
    }

    /// The stage at this place in the chain, for orders that switch `detours` more lines and back.
    pub fn start<'a>(self, index: usize, detours: usize) -> Box<dyn Stage<'a> + 'a> {
        match self {
            Solver::Search => Box::new(search::Search::new(detours)),
            Solver::Misocp => Box::new(misocp::BestOrders::new(detours)),
            Solver::Greedy => Box::new(moves::Greedy { index }),
            Solver::Nlp => Box::new(Nlp { index }),
            Solver::Simulate => Box::new(Simulate),
        }
    }
}

/// The default is for a stage of the user's own that leaves the option out. The library's stages give them all.
pub fn option(head: &StageHead, name: &str, default: f64) -> f64 {
    head.options.iter().find(|(option, _)| option.symbol.as_str() == name).map_or(default, |(_, value)| *value)
}

/// A chain starts with a stage that proposes orders and ends with one that simulates them.
pub fn check_chain(stages: &[StageHead]) -> Result<(), Diagnostic> {
    for (index, head) in stages.iter().enumerate() {
        let name = head.solver.symbol.as_str();
        let Some(&(solver, _, positive, from_zero)) = SOLVERS.iter().find(|row| row.1 == name) else {
            let unknown = Diagnostic::error(format!("there is no solver `{name}`")).at(head.solver.span);
            return Err(unknown.suggest(name, SOLVERS.iter().map(|row| row.1)));
        };
        for (option, value) in &head.options {
            let may_be_zero = from_zero.contains(&option.symbol.as_str());
            if !may_be_zero && !positive.contains(&option.symbol.as_str()) {
                let unknown = Diagnostic::error(format!("`{name}` has no option `{}`", option.symbol)).at(option.span);
                return Err(unknown.suggest(option.symbol.as_str(), positive.iter().chain(from_zero).copied()));
            }
            if !((0.0..=1e6).contains(value) && (may_be_zero || *value > 0.0)) {
                return Err(Diagnostic::error(format!("`{}` cannot be {value}", option.symbol)).at(option.span));
            }
        }
        let fits = match solver {
            Solver::Nlp | Solver::Greedy => index > 0 && index + 1 < stages.len(),
            Solver::Simulate => index > 0 && index + 1 == stages.len(),
            Solver::Search | Solver::Misocp => index == 0 && stages.len() > 1,
        };
        if !fits {
            let misplaced =
                Diagnostic::error(format!("the stage `{}` is out of place", head.name)).at(head.solver.span);
            return Err(misplaced.hint(
                "the first stage is by `search` or `misocp`, the last by `simulate`, and any between by `nlp` or `greedy`",
            ));
        }
    }
    if stages.is_empty() { Err(Diagnostic::error("the problem has no stages left")) } else { Ok(()) }
}

/// Refuses what a stage's solver would otherwise have to ignore.
pub fn check_fit(head: &StageHead, prepared: &Prepared) -> Result<(), Diagnostic> {
    let (stage, solver) = (&prepared.stage, Solver::of(head));
    if solver == Some(Solver::Misocp) {
        return Ok(());
    }
    let has_gramian = prepared.gramians().next().is_some();
    let refuse = |what: String, span| {
        let unfit = Diagnostic::error(format!("the stage `{}` cannot handle {what}", head.name)).at(span);
        Err(unfit.label(head.solver.span, format!("it is solved by `{}`", head.solver.symbol)))
    };
    for (index, (variable, source)) in stage.problem.variables.iter().zip(&stage.sources).enumerate() {
        let is_free = stage.is_free(index);
        match source {
            Source::Decision { plans: None, .. }
                if is_free && (variable.domain == Domain::Binary || solver == Some(Solver::Simulate)) =>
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
                    && matches!(solver, Some(Solver::Nlp | Solver::Greedy)) =>
            {
                return refuse(format!("the binary variable {}", variable.origin), variable.origin.span);
            }
            Source::Probe(Probe::Gramian(_)) if solver == Some(Solver::Search) => {
                return refuse("a Gramian".into(), variable.origin.span);
            }
            _ => {}
        }
    }
    let moves = |snapshot: &&crate::ir::Snapshot| {
        snapshot.inputs.iter().any(|(_, binding)| matches!(binding, crate::ir::Binding::Variable(variable) if stage.is_free(*variable as usize)))
    };
    if let Some(snapshot) = stage.snapshots.iter().find(moves).filter(|_| has_gramian && solver == Some(Solver::Nlp)) {
        return refuse("a Gramian while it also varies a snapshot".into(), snapshot.origin.span);
    }
    match stage.problem.constraints.iter().find(|constraint| matches!(constraint.relation, Relation::Sos2(_))) {
        Some(constraint) => refuse("an SOS2 set".into(), constraint.origin.span),
        None => Ok(()),
    }
}
