//! Runs a model's chain of stages. It knows sequences of discrete states, snapshots and simulations, and
//! nothing of devices, limits or metrics: those arrive as the stages' IR.

mod chain;
mod conflict;
mod convex;
mod convexify;
mod ends;
mod flat;
mod freedom;
mod gradient;
mod lattice;
mod linearise;
mod misocp;
mod outcome;
mod refine;
mod replay;
mod search;
mod shortlist;
mod steps;
mod tune;
mod verdict;

use crate::assess::{self, prepared};
pub use crate::assess::{Course, Margin, Rejection};
use crate::dae::Dae;
use crate::diagnostic::Diagnostic;
use crate::instantiate::{Shape, StageHead};
use crate::ir::{Domain, Id, Probe, Relation, Source};
use crate::model::{Fault, Model};
use crate::solve::Settings;
use crate::verify::Verifier;
pub use ends::initialise;
pub use flat::Misocp;
pub use misocp::Proof;
pub use outcome::{Candidate, Evidence, Outcome};
use prepared::Prepared;
pub use replay::Replay;
use rustc_hash::FxHashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// Tells when to stop: at the time limit, or on an interrupt.
pub struct Clock {
    began: Instant,
    settings: Settings,
}

impl Clock {
    fn is_out(&self) -> bool {
        self.settings.stop.load(Ordering::Relaxed)
            || self.settings.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Whether so much of the time is gone that the search must leave the rest to the simulation.
    fn is_short(&self) -> bool {
        self.is_out()
            || self.settings.deadline.is_some_and(|deadline| 3 * self.began.elapsed() >= deadline - self.began)
    }
}

/// Is told what the planner is starting on.
pub type Progress<'a> = &'a (dyn Fn(&str) + Sync);

pub struct Planner<'a, 'p> {
    pub model: &'a mut Model<'p>,
    pub dae: &'a Dae,
    stages: Vec<StageHead>,
    outputs: Vec<Id>,
    prepared: FxHashMap<(usize, Shape), Arc<Prepared<'a>>>,
    verifier: Verifier,
    watched: verdict::Watched,
    clock: Clock,
    progress: Progress<'a>,
    outcome: Outcome,
}

/// The solvers that a stage can name, with their options.
const SOLVERS: &[(&str, &[&str])] = &[
    ("search", &["keep", "unadjusted", "beam", "detours", "least_move", "most_loss", "passes", "swaps"]),
    ("misocp", &["keep", "unadjusted", "beam", "detours"]),
    ("nlp", &["iterations"]),
    ("simulate", &["ramp", "settled", "timeout", "growth_band", "frequency_band", "restarts", "cases"]),
];

impl<'a, 'p> Planner<'a, 'p> {
    pub fn new(model: &'a mut Model<'p>, dae: &'a Dae, progress: Progress<'a>) -> Result<Planner<'a, 'p>, Fault> {
        let stages = model.evaluate(|evaluator| evaluator.process())?;
        check_chain(&stages)?;
        let sheet = model.evaluate(|evaluator| evaluator.sheet("output_sheet"))?;
        let outputs = sheet.column("value").map(|cell| cell.node(&mut model.evaluator.system.graph)).collect();
        let verifier = verdict::verifier(model, &stages)?;
        let clock = Clock { began: Instant::now(), settings: model.settings.clone() };
        let outcome = Outcome { seconds: stages.iter().map(|head| (head.name, 0.0)).collect(), ..Outcome::default() };
        Ok(Planner {
            model,
            dae,
            stages,
            outputs,
            prepared: FxHashMap::default(),
            verifier,
            watched: verdict::Watched::default(),
            clock,
            progress,
            outcome,
        })
    }

    /// Finds the best plan that the stages can.
    pub fn plan(mut self) -> Result<Outcome, Fault> {
        let is_misocp = self.stages[0].solver.symbol.as_str() == "misocp";
        self.outcome.evidence.method = if is_misocp { "misocp" } else { "search" };
        if self.ends_rule_it_out()? {
            return Ok(self.finish());
        }
        for detours in 0..=option(&self.stages[0], "detours", 0.0) as usize {
            if self.outcome.winner.is_none() && !self.clock.is_out() {
                self.until_no_new_rows(|this| if is_misocp { this.misocp(detours) } else { this.search(detours) })?;
            }
        }
        self.outcome.evidence.was_cut_short |= self.clock.is_out();
        if self.outcome.winner.is_none() {
            self.explain()?;
        }
        Ok(self.finish())
    }

    /// Simulates the attempt that came nearest as far as it goes. If only limits stop it, finds those that
    /// conflict along its order.
    fn explain(&mut self) -> Result<(), Fault> {
        let Some(nearest) = self.outcome.nearest_miss().filter(|_| !self.clock.is_out()) else { return Ok(()) };
        let (course, estimate) = (nearest.course.clone(), nearest.estimate);
        self.outcome.candidates.retain(|candidate| candidate.course != course);
        self.judge(vec![Candidate::new(course.clone(), estimate)], true)?;
        self.outcome.nearest = Some(self.outcome.candidates.len() - 1);
        if self
            .outcome
            .nearest_miss()
            .and_then(Candidate::rejection)
            .is_none_or(|rejection| rejection.failure.is_some())
        {
            return Ok(());
        }
        // Where nothing was adjusted, the last stage, in which nothing is free, has the say.
        let index = if self.outcome.evidence.orders_optimised > 0 { 1 } else { self.stages.len() - 1 };
        let prepared = self.prepare(index, &course.shape(self.dae.system()))?;
        self.outcome.conflict = conflict::conflict(&prepared, &course, &self.clock).unwrap_or_default();
        Ok(())
    }

    /// Judges one given course by the last stage alone.
    pub fn verify(mut self, course: Course) -> Result<Outcome, Fault> {
        self.examine_ends(&course, false)?;
        self.outcome.evidence.method = "given";
        self.judge(vec![Candidate::new(course, None)], true)?;
        Ok(self.finish())
    }

    fn finish(mut self) -> Outcome {
        let warnings = self.outcome.verified().map_or(Vec::new(), |verified| verified.warnings().to_vec());
        self.outcome.warnings.extend(warnings);
        self.outcome
    }

    /// A stage instantiated for a sequence of this shape. Candidates of one shape share it.
    fn prepare(&mut self, index: usize, shape: &Shape) -> Result<Arc<Prepared<'a>>, Fault> {
        if let Some(prepared) = self.prepared.get(&(index, shape.clone())) {
            return Ok(prepared.clone());
        }
        let head = &self.stages[index];
        let mut stage = self.model.evaluate(|evaluator| evaluator.stage(head, shape))?;
        self.watched.write_into(&mut stage);
        let prepared = Arc::new(Prepared::new(self.model, self.dae, stage, &self.outputs));
        check_fit(head, &prepared)?;
        self.prepared.insert((index, shape.clone()), prepared.clone());
        Ok(prepared)
    }

    /// Does some of a stage's work, and books the time to it.
    fn timed<T>(&mut self, index: usize, doing: &str, work: impl FnOnce(&mut Self) -> T) -> T {
        (self.progress)(&format!("[{}/{}] {}: {doing}", index + 1, self.stages.len(), self.stages[index].name));
        let began = Instant::now();
        let result = work(self);
        self.outcome.seconds[index].1 += began.elapsed().as_secs_f64();
        result
    }
}

fn option(head: &StageHead, name: &str, default: f64) -> f64 {
    head.options.iter().find(|(option, _)| option.symbol.as_str() == name).map_or(default, |(_, value)| *value)
}

/// A chain starts with a stage that proposes orders and ends with one that simulates them.
pub fn check_chain(stages: &[StageHead]) -> Result<(), Diagnostic> {
    for (index, head) in stages.iter().enumerate() {
        let solver = head.solver.symbol.as_str();
        let Some((_, options)) = SOLVERS.iter().find(|(name, _)| *name == solver) else {
            let unknown = Diagnostic::error(format!("there is no solver `{solver}`")).at(head.solver.span);
            return Err(unknown.suggest(solver, SOLVERS.iter().map(|(name, _)| *name)));
        };
        for (name, value) in &head.options {
            if !options.contains(&name.symbol.as_str()) {
                let unknown = Diagnostic::error(format!("`{solver}` has no option `{}`", name.symbol)).at(name.span);
                return Err(unknown.suggest(name.symbol.as_str(), options.iter().copied()));
            }
            let may_be_zero = matches!(
                name.symbol.as_str(),
                "unadjusted" | "detours" | "keep" | "least_move" | "most_loss" | "swaps" | "growth_band" | "restarts"
            );
            if !((0.0..=1e6).contains(value) && (may_be_zero || *value > 0.0)) {
                return Err(Diagnostic::error(format!("`{}` cannot be {value}", name.symbol)).at(name.span));
            }
        }
        let fits = match solver {
            "nlp" => index > 0 && index + 1 < stages.len(),
            "simulate" => index > 0 && index + 1 == stages.len(),
            _ => index == 0 && stages.len() > 1,
        };
        if !fits {
            let misplaced =
                Diagnostic::error(format!("the stage `{}` is out of place", head.name)).at(head.solver.span);
            return Err(misplaced
                .hint("the first stage is by `search` or `misocp`, the last by `simulate`, and any between by `nlp`"));
        }
    }
    if stages.is_empty() { Err(Diagnostic::error("the problem has no stages left")) } else { Ok(()) }
}

/// Refuses what a stage's solver would otherwise have to ignore.
fn check_fit(head: &StageHead, prepared: &Prepared) -> Result<(), Diagnostic> {
    let (stage, solver) = (&prepared.stage, head.solver.symbol.as_str());
    if solver == "misocp" {
        return Ok(());
    }
    let has_gramian = prepared.gramians().next().is_some();
    let refuse = |what: String, span| {
        let unfit = Diagnostic::error(format!("the stage `{}` cannot handle {what}", head.name)).at(span);
        Err(unfit.label(head.solver.span, format!("it is solved by `{solver}`")))
    };
    for (index, (variable, source)) in stage.problem.variables.iter().zip(&stage.sources).enumerate() {
        let is_free = stage.is_free(index);
        match source {
            Source::Decision { plans: None, .. }
                if is_free && (variable.domain == Domain::Binary || solver == "simulate") =>
            {
                return refuse(format!("the variable {}, which plans no input", variable.origin), variable.origin.span)
                    .map_err(|unfit| {
                        unfit.hint(
                            "define it with `let`, or declare it in the first stage alone and use `--method misocp`",
                        )
                    });
            }
            Source::Decision { .. } if is_free && variable.domain == Domain::Binary && solver == "nlp" => {
                return refuse(format!("the binary variable {}", variable.origin), variable.origin.span);
            }
            Source::Probe(Probe::Gramian(_)) if solver == "search" => {
                return refuse("a Gramian".into(), variable.origin.span);
            }
            _ => {}
        }
    }
    let moves = |snapshot: &&crate::ir::Snapshot| {
        snapshot.inputs.iter().any(|(_, binding)| matches!(binding, crate::ir::Binding::Variable(variable) if stage.is_free(*variable as usize)))
    };
    if let Some(snapshot) = stage.snapshots.iter().find(moves).filter(|_| has_gramian && solver == "nlp") {
        return refuse("a Gramian while it also varies a snapshot".into(), snapshot.origin.span);
    }
    match stage.problem.constraints.iter().find(|constraint| matches!(constraint.relation, Relation::Sos2(_))) {
        Some(constraint) => refuse("an SOS2 set".into(), constraint.origin.span),
        None => Ok(()),
    }
}
