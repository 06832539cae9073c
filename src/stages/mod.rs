//! Runs a model's chain of stages. It knows sequences of discrete states, snapshots and simulations, and
//! nothing of devices, limits or metrics: those arrive as the stages' IR.

mod chain;
mod clock;
mod conflict;
mod controls;
mod convexify;
mod ends;
mod expanded;
mod focus;
mod free_inputs;
mod gradient;
mod headroom;
mod interim;
mod lattice;
mod linearise;
mod memory;
mod misocp;
mod moves;
mod outcome;
mod refine;
mod replay;
mod search;
mod shortlist;
mod solvers;
mod steps;
mod timing;
mod tune;
mod unheeded;
mod verdict;

use crate::assess::{self, CaseReadings, prepared};
pub use crate::assess::{Margin, Rejection, Schedule};
use crate::contract::{MarginRow, MisocpOptions, OutputRow, Prices, SimulateOptions, Solver};
use crate::diagnostic::Fault;
use crate::elaborate::{Outline, StageHead};
use crate::ir::Id;
use crate::model::Model;
use crate::numeric::dae::Dae;
use crate::verify::Verifier;
use clock::Clock;
pub use clock::Meter;
pub use ends::initialise;
pub use expanded::{Misocp, posed};
pub use headroom::{Headroom, Obstacle};
pub use misocp::{Proof, gap};
pub use moves::Purpose;
pub use outcome::{Candidate, Evidence, Method, Outcome};
use prepared::Prepared;
pub use replay::{Replay, Scatter};
use rustc_hash::FxHashMap;
pub use solvers::check_chain;
use solvers::check_fit;
use std::sync::Arc;
use std::time::Instant;
pub use unheeded::warn_of_idle_terms;

/// Is told what the planner is starting on.
pub type Progress<'a> = &'a (dyn Fn(&str) + Sync);

pub struct Planner<'a, 'p> {
    pub model: &'a mut Model<'p>,
    pub dae: &'a Dae,
    stages: Vec<StageHead>,
    /// The options that either kind of first stage has, and those of the last stage.
    ordering: MisocpOptions,
    simulation: SimulateOptions,
    prices: Prices,
    margins: Vec<MarginRow>,
    outputs: Vec<Id>,
    prepared: FxHashMap<(usize, Outline), Arc<Prepared<'a>>>,
    /// How each input is worked that has steps and a rate.
    controls: controls::Controls,
    verifier: Verifier,
    watched: verdict::Watched,
    clock: Clock,
    progress: Progress<'a>,
    outcome: Outcome,
}

/// The most candidates that are carried through together, which bounds the trajectories held in memory.
const AT_ONCE: usize = 8;
/// A stage with more nodes than this is instantiated again when it is needed again, rather than kept.
const LARGE_STAGE: usize = 400_000;
const MANY_LIMITS: usize = 5000;
/// Limits in conflict are not sought among more free inputs than this, where moves are few: that is dense work.
const MOST_IN_CONFLICT: usize = 1500;

impl<'a, 'p> Planner<'a, 'p> {
    pub fn new(model: &'a mut Model<'p>, dae: &'a Dae, progress: Progress<'a>) -> Result<Planner<'a, 'p>, Fault> {
        let stages = model.evaluate(|evaluator| evaluator.process())?;
        let (ordering, simulation) = check_chain(&stages)?;
        let (prices, margins) =
            model.evaluate(|evaluator| Ok((evaluator.record()?, evaluator.records_if_declared()?)))?;
        let outputs = model.evaluate(|evaluator| evaluator.records::<OutputRow>())?;
        let outputs = outputs.iter().map(|output| output.value.node(&mut model.evaluator.system.graph)).collect();
        let verifier = verdict::verifier(model, &simulation)?;
        let clock = Clock::new(model.settings.clone());
        let controls = controls::read(model, stages.iter().any(|head| matches!(head.solver, Solver::Greedy(_))))?;
        let outcome = Outcome { seconds: stages.iter().map(|head| (head.name, 0.0)).collect(), ..Outcome::default() };
        Ok(Planner {
            model,
            dae,
            stages,
            ordering,
            simulation,
            prices,
            margins,
            outputs,
            prepared: FxHashMap::default(),
            controls,
            verifier,
            watched: verdict::Watched::default(),
            clock,
            progress,
            outcome,
        })
    }

    pub fn with_meter(mut self, meter: Arc<dyn Meter>) -> Self {
        self.clock.meter = Some(meter);
        self
    }

    /// For a schedule whose steady states are all those of a verified plan, which has had their modes and cases judged.
    pub fn through_judged_states(mut self) -> Self {
        (self.verifier.has_judged_states, self.simulation.headroom) = (true, 0.0);
        self
    }

    /// Finds the best plan that the stages can. Lines that the user did not list are switched only as a last resort.
    pub fn plan(mut self) -> Result<Outcome, Fault> {
        self.outcome.evidence.method =
            if let Solver::Misocp(_) = self.stages[0].solver { Method::Misocp } else { Method::Search };
        self.model.evaluate(|evaluator| warn_of_idle_terms(evaluator, &self.stages))?;
        if self.ends_rule_it_out()? {
            return self.finish();
        }
        self.watched.avoids_accepted = true;
        for detours in 0..=self.ordering.detours {
            if self.outcome.winner.is_none() && !self.clock.is_out() {
                self.outcome.without_detours = self.outcome.rejection().cloned();
                self.until_no_new_rows(|this| this.run_chain(detours))?;
                if self.stop_avoiding() {
                    self.until_no_new_rows(|this| this.run_chain(detours))?;
                }
                if detours == 0 && self.outcome.winner.is_none() && self.ordering.interim > 0 {
                    self.outcome.helpful_lines = self.helpful_lines()?;
                }
            }
        }
        self.outcome.evidence.was_cut_short |= self.clock.is_out();
        if self.outcome.winner.is_none() {
            self.explain()?;
        }
        self.finish()
    }

    /// The first stage proposes candidates for as long as it sees a need, and each batch goes through the others.
    fn run_chain(&mut self, detours: usize) -> Result<(), Fault> {
        let mut first = solvers::start(&self.stages[0], 0, detours);
        loop {
            let proposed = first.run(self, Vec::new())?;
            if proposed.is_empty() {
                return Ok(());
            }
            self.carry_through(proposed)?;
        }
    }

    fn carry_through(&mut self, mut waiting: Vec<Candidate>) -> Result<(), Fault> {
        while !waiting.is_empty() {
            let count = if waiting[0].is_final { waiting.len() } else { waiting.len().min(AT_ONCE) };
            let mut candidates = waiting.drain(..count).collect();
            for index in 1..self.stages.len() {
                candidates = solvers::start(&self.stages[index], index, 0).run(self, candidates)?;
            }
        }
        Ok(())
    }

    /// Whether a stage chooses a few moves.
    fn has_few_moves(&self) -> bool {
        self.stages.iter().any(|head| matches!(head.solver, Solver::Greedy(_)))
    }

    /// Simulates the attempt that came nearest as far as it goes. If only limits stop it, finds those that
    /// conflict along its order.
    fn explain(&mut self) -> Result<(), Fault> {
        let Some(nearest) = self.outcome.nearest_miss().filter(|_| !self.clock.is_out()) else { return Ok(()) };
        let (schedule, estimate) = (nearest.schedule.clone(), nearest.estimate);
        self.outcome.candidates.retain(|candidate| candidate.schedule != schedule);
        self.judge(vec![Candidate::new(schedule.clone(), estimate)], true)?;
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
        let prepared = self.prepare(index, &schedule.outline(self.dae.system()))?;
        if !self.has_few_moves() || free_inputs::FreeInputs::new(&prepared).columns.len() <= MOST_IN_CONFLICT {
            self.outcome.conflict = conflict::conflict(&prepared, &schedule, &self.clock).unwrap_or_default();
        }
        Ok(())
    }

    /// Judges one given schedule by the last stage alone.
    pub fn verify(mut self, schedule: Schedule) -> Result<Outcome, Fault> {
        self.examine_ends(&schedule, false)?;
        self.outcome.evidence.method = Method::Given;
        self.judge(vec![Candidate::new(schedule, None)], true)?;
        self.finish()
    }

    fn finish(mut self) -> Result<Outcome, Fault> {
        self.find_headroom()?;
        self.outcome.has_few_moves = self.has_few_moves();
        let warnings = self.outcome.verified().map_or(Vec::new(), |verified| verified.warnings().to_vec());
        self.outcome.warnings.extend(warnings);
        Ok(self.outcome)
    }

    /// A stage instantiated for schedules of this outline. Candidates of one outline share it.
    fn prepare(&mut self, index: usize, outline: &Outline) -> Result<Arc<Prepared<'a>>, Fault> {
        // Leaving out the states that repeat saves memory, but candidates then share the stage less often.
        let is_lean =
            index + 1 == self.stages.len() && self.has_few_moves() && self.dae.system().limits.len() > MANY_LIMITS;
        let outline = &if is_lean {
            outline.clone()
        } else {
            let interim = if outline.detours > 0 { self.outcome.helpful_lines.clone() } else { Vec::new() };
            Outline { plan: outline.plan.clone(), detours: outline.detours, interim, ..Outline::default() }
        };
        if let Some(prepared) = self.prepared.get(&(index, outline.clone())) {
            return Ok(prepared.clone());
        }
        (usize::from(index > 0)..self.stages.len()).for_each(|other| self.release(other));
        let head = &self.stages[index];
        let mut stage = self.model.evaluate(|evaluator| evaluator.stage(head, outline))?;
        self.watched.write_into(&mut stage, index + 1 == self.stages.len());
        let mut prepared = Prepared::new(self.model, self.dae, stage, &self.outputs);
        prepared.focus = match &head.solver {
            Solver::Search(options) => options.focus,
            Solver::Nlp(options) => options.focus,
            _ => usize::MAX,
        };
        if index + 1 == self.stages.len() {
            memory::check_cases(head, &prepared)?;
            let stage = &prepared.stage;
            prepared.case_readings =
                Some(stage.families.iter().map(|one| CaseReadings::new(self.model, stage, one)).collect());
        }
        check_fit(head, &prepared)?;
        memory::check_room(head, &prepared)?;
        prepared.set_reserves(&self.margins);
        let prepared = Arc::new(prepared);
        self.prepared.insert((index, outline.clone()), prepared.clone());
        Ok(prepared)
    }

    /// Frees what is large of a stage's instances.
    fn release(&mut self, index: usize) {
        self.prepared.retain(|(stage, _), one| *stage != index || one.stage.problem.graph.len() <= LARGE_STAGE);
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
