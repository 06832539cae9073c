//! A compiled model: joins the front end to the solvers and the runtime. It prints nothing and writes no file.

mod describe;
mod duals;
pub mod openable;
pub mod problem;
mod start;
mod testing;
pub mod trajectory;
mod unreached;

use crate::check::Finding;
use crate::contract::TrajectoryRow;
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Evaluator, Optimum, Outcome, Purpose, Solver, Switchings};
use crate::ir::assumed::Assumed;
use crate::ir::circuit::Derivation;
use crate::ir::{Id, Stage, completed};
use crate::load::Program;
use crate::numeric::circuit::Circuits;
use crate::numeric::dae::{self, Dae, KnownStart};
use crate::numeric::kernel::{Kernels, Limiters};
use crate::optimise::solve::{self, Settings, Status};
use std::{rc::Rc, sync::Arc};

/// Evaluation recurses, within a stated limit that this stack is sized for.
pub const STACK_BYTES: usize = 256 << 20;

/// Runs `work` on a thread whose stack is large enough for compiling.
pub fn with_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Fault> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| Fault::bad_input(format!("cannot start a thread: {error}")))?;
        thread.join().map_err(|_| Fault::bad_input("bttc has a bug, and stopped; please report it with the model"))
    })
}

pub struct Model<'p> {
    pub evaluator: Evaluator<'p>,
    pub settings: Settings,
    /// Whether generators keep to their reactive ranges in a plain power flow, and in that of the initial state.
    limiters: Limiters,
    start_limiters: Limiters,
    /// What choosing that start has already solved.
    known_start: KnownStart,
    /// The limits that were moved out to the initial state.
    widened: Vec<Assumed>,
    /// What results call the equipment by, as the library words it.
    known_by: String,
    /// The messages so far, and how many of them have been handed out.
    messages: Vec<Diagnostic>,
    handed_out: usize,
    /// Mistakes in code that has not been evaluated. They become warnings when messages are next taken.
    unreached: Vec<Finding>,
}

impl<'p> Model<'p> {
    pub fn compile(program: &'p Program, switchings: &Switchings, settings: &Settings) -> Result<Model<'p>, Fault> {
        Model::compile_for(Purpose::Network, Limiters::Ignore, program, switchings, settings)
    }

    /// The grid as its files have it, whatever its transition.
    pub fn unswitched(program: &'p Program, settings: &Settings) -> Result<Model<'p>, Fault> {
        Model::compile(program, &Switchings::Instead(Vec::new()), settings)
    }

    pub fn compile_for(
        purpose: Purpose,
        limiters: Limiters,
        program: &'p Program,
        switchings: &Switchings,
        settings: &Settings,
    ) -> Result<Model<'p>, Fault> {
        let for_solver = settings.for_plain_problem();
        let solver = Rc::new(move |stage: &Stage| optimum(stage, &for_solver));
        let mut model = Model::new(purpose, program, switchings, settings, solver)?;
        let naming = model.evaluate(|evaluator| evaluator.records_if_declared::<crate::contract::NamingRow>())?;
        model.known_by = naming.into_iter().map(|row| row.known_by).collect();
        model.choose_start(limiters)?;
        Ok(model)
    }

    /// A model in which every `solve` fails, with no message.
    pub fn compile_without_solving(program: &'p Program) -> Result<Model<'p>, Fault> {
        Model::new(Purpose::Network, program, &Switchings::Declared, &Settings::default(), Rc::new(|_| Err(Vec::new())))
    }

    fn new(
        purpose: Purpose,
        program: &'p Program,
        switchings: &Switchings,
        settings: &Settings,
        solver: Solver,
    ) -> Result<Model<'p>, Fault> {
        if program.has_errors() {
            return Err(program.diagnostics.clone().into());
        }
        let mut model = Model {
            evaluator: Evaluator::new(program, solver),
            settings: settings.clone(),
            limiters: Limiters::Ignore,
            start_limiters: Limiters::Ignore,
            known_start: KnownStart::Nothing,
            widened: Vec::new(),
            known_by: String::new(),
            messages: program.diagnostics.clone(),
            handed_out: 0,
            unreached: Vec::new(),
        };
        model.unreached = model.evaluate(|evaluator| {
            let outcome = evaluator.instantiate(switchings, purpose);
            let (said, mut later) = (evaluator.diagnostics.clone(), Vec::new());
            let findings = || {
                let (now, rest) = unreached::findings(program, &said, outcome.is_err());
                later = rest;
                now
            };
            evaluator.add_messages(findings).and(outcome).map(|()| later)
        })?;
        let system = &mut model.evaluator.system;
        if !system.circuits.is_empty() {
            system.graph.derivation = Some(Arc::new(Circuits::new(system)));
        }
        Ok(model)
    }

    /// Asks the evaluator for something. If that fails, the fault holds every message so far.
    pub fn evaluate<T>(&mut self, work: impl FnOnce(&mut Evaluator<'p>) -> Outcome<T>) -> Result<T, Fault> {
        work(&mut self.evaluator).map_err(|_| self.take_messages().into())
    }

    /// The messages that have not been handed out yet.
    pub fn take_messages(&mut self) -> Vec<Diagnostic> {
        self.messages.append(&mut self.evaluator.diagnostics);
        self.unreached.retain(|finding| !self.messages.iter().any(|earlier| finding.repeats(earlier)));
        self.messages.extend(self.unreached.drain(..).map(|finding| unreached::as_warning(&finding)));
        let first = std::mem::replace(&mut self.handed_out, self.messages.len());
        self.messages[first..].to_vec()
    }

    /// Every warning so far.
    pub fn warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        self.messages.iter().chain(&self.evaluator.diagnostics).filter(|message| !message.is_error())
    }

    /// The columns of a simulated trajectory.
    pub fn trajectory_columns(&mut self) -> Result<Vec<(String, Id)>, Fault> {
        let columns = self.evaluate(|evaluator| evaluator.records::<TrajectoryRow>())?;
        Ok(columns
            .into_iter()
            .map(|column| (column.name, column.value.node(&mut self.evaluator.system.graph)))
            .collect())
    }

    pub fn power_flow(&self) -> Result<Vec<f64>, Fault> {
        Ok(dae::power_flow(&self.evaluator.system, self.limiters)?)
    }

    /// The same with its equations, to be solved again with other inputs.
    pub fn power_flow_equations(&self) -> Result<Dae, Fault> {
        Ok(Dae::of_power_flow(Arc::new(self.evaluator.system.clone()), self.limiters)?)
    }

    /// The network at rest in its initial state.
    pub fn initialise(&self) -> Result<Dae, Fault> {
        if self.evaluator.system.rows.is_empty() {
            return Err(vec![Diagnostic::error("the model has no network").hint("add `network \"grid.m\"`")].into());
        }
        Ok(Dae::initialise(&self.evaluator.system, self.start_limiters, &self.known_start)?)
    }

    /// Kernels that give one row for each of these expressions of the network.
    pub fn gauges(&self, values: impl IntoIterator<Item = Id>) -> Gauges {
        let (system, values) = (&self.evaluator.system, Vec::from_iter(values));
        let (count, kernels) = (values.len(), Kernels::of_values(&system.graph, values, system.slots.len()));
        let reads_derived = |one: &Arc<dyn Derivation>| kernels.pattern().columns.iter().any(|&slot| one.gives(slot));
        Gauges { derivation: system.graph.derivation.clone().filter(reads_derived), kernels, count }
    }
}

/// Quantities of the network, compiled to be read at many points.
pub struct Gauges {
    pub kernels: Kernels,
    pub count: usize,
    derivation: Option<Arc<dyn Derivation>>,
}

impl Gauges {
    pub fn read(&self, point: &[f64]) -> Vec<f64> {
        self.kernels.read(&completed(self.derivation.as_ref(), point))
    }
}

/// Solves a problem whose solution the model goes on to use.
fn optimum(Stage { problem, wording, .. }: &Stage, settings: &Settings) -> Result<Optimum, Vec<Diagnostic>> {
    let solution = solve::problem(problem, settings)?;
    if matches!(solution.status, Status::Optimal | Status::LocallyOptimal) {
        let duals = (!wording.readings.is_empty()).then(|| solve::duals(problem, &solution, settings)).flatten();
        return Ok(Optimum { values: solution.values, duals });
    }
    let unsolved =
        Diagnostic::error(format!("`{}` was not solved: its status is {}", problem.name, solution.status.word()));
    Err([unsolved]
        .into_iter()
        .chain(solve::conflict(problem, settings).map(|conflict| conflict.diagnostic()))
        .collect())
}
