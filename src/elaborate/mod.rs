//! Turns a parsed program into IR by evaluating it: names are resolved, units checked, sets expanded, and
//! whatever depends on an unknown is left behind as an expression graph.
//!
//! This module knows no solver and reads no file. Of the library it knows only the names in `protocol`.

mod areas;
mod arithmetic;
mod builtin;
mod cases;
mod check;
mod circles;
mod circuit;
mod class;
mod collection;
pub mod columns;
mod data;
mod decision;
mod declare;
mod dual;
mod expression;
mod family;
mod formulation;
mod given;
mod islanding;
mod limit_names;
mod limiter;
mod map;
mod member;
mod memo;
mod naming;
mod network;
mod overridden;
mod phasors;
mod plain;
mod problem;
mod process;
mod recurrence;
mod relation;
mod scope;
mod sheet;
mod size;
mod slot;
mod snapshot;
mod solution;
mod table;
mod testing;
mod time;
mod transition;
mod value;

use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Stage, System};
use crate::load::Program;
pub use builtin::{BUILTINS, parameters as builtin_parameters};
pub use class::derivative_equation;
pub use dual::named_constraint;
pub use process::{Outline, StageHead};
use rustc_hash::{FxHashMap, FxHashSet};
pub use sheet::Argument;
pub use testing::{Claim, Reading};
pub use transition::Switchings;

const MAX_ERRORS: usize = 50;

/// What a model is instantiated for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    #[default]
    Network,
    /// Its transition, or else its plain problem, which reads the network's data but seldom needs its equations.
    Solving,
    /// The network with all its synchronous areas, wherever the switchings are.
    WholeGrid,
}

/// Evaluation has failed, and the reason is among the diagnostics.
#[derive(Clone, Copy, Debug)]
pub struct Stop;
pub type Outcome<T> = Result<T, Stop>;

/// Solves a problem whose solution the model itself asks for, and finds its duals if it reads any.
pub type Solver = std::rc::Rc<dyn Fn(&Stage) -> Result<Optimum, Vec<Diagnostic>>>;

pub struct Optimum {
    /// One for each variable.
    pub values: Vec<f64>,
    /// One for each constraint.
    pub duals: Option<Vec<f64>>,
}

pub struct Evaluator<'p> {
    pub program: &'p Program,
    pub diagnostics: Vec<Diagnostic>,
    /// The network. Its graph goes on growing as problems and sheets name new quantities.
    pub system: System,
    /// The system base in MVA.
    pub base: f64,
    /// Inputs that a transition already under way has moved. Set it before any stage is instantiated.
    pub current: FxHashMap<u32, f64>,
    /// Inputs that must end elsewhere than the network has them, for the same reason.
    pub home: FxHashMap<u32, f64>,
    /// Present in the second instance of a model, which `formulated` makes.
    pub formulation: Option<formulation::Formulation>,
    switchings: Switchings,
    scopes: scope::Scopes<'p>,
    classes: Vec<class::Class<'p>>,
    objects: Vec<member::Object>,
    families: Vec<family::InstanceFamily>,
    network: network::Network,
    /// The problem being instantiated.
    build: Option<problem::Build>,
    solver: Solver,
    solutions: FxHashMap<usize, usize>,
    /// The duals of each of those instances, by name.
    solved_duals: FxHashMap<usize, FxHashMap<String, f64>>,
    /// The data that were assumed in all that has been evaluated.
    pub assumptions: member::Assumptions,
    /// While instances are declared and edited, inputs read as numbers and unknowns do not exist.
    is_declaring: bool,
    library_coverage: problem::Coverage,
    memos: memo::Memos,
    recurrences: recurrence::Recurrences<'p>,
    /// The members that were evaluated since the last edit.
    touched: Vec<memo::Place>,
    recent_keys: map::RecentKeys,
    /// The instances being evaluated and the calls being made, outermost first.
    trace: Vec<Frame>,
    /// The units that have been parsed, on the present system base.
    units: FxHashMap<crate::syntax::Symbol, (f64, crate::ir::unit::Unit)>,
    /// The rows of each file that has been read, and the system base that they are on.
    data: FxHashMap<usize, (f64, value::Value)>,
    pub subjects: crate::ir::renaming::Subjects,
    reported: FxHashSet<Span>,
    steps: u64,
    elements: usize,
    depth: usize,
    /// The limit on size that was passed. All further evaluation fails with it.
    overrun: Option<Diagnostic>,
}

#[derive(Clone, Copy)]
enum Frame {
    Object(usize),
    Call(Span),
}

impl<'p> Evaluator<'p> {
    pub fn new(program: &'p Program, solver: Solver) -> Evaluator<'p> {
        Evaluator {
            program,
            diagnostics: Vec::new(),
            system: System::default(),
            base: 100.0,
            current: FxHashMap::default(),
            home: FxHashMap::default(),
            subjects: FxHashMap::default(),
            formulation: None,
            switchings: Switchings::default(),
            scopes: scope::Scopes::default(),
            classes: Vec::new(),
            objects: Vec::new(),
            families: Vec::new(),
            network: network::Network::default(),
            build: None,
            solver,
            solutions: FxHashMap::default(),
            solved_duals: FxHashMap::default(),
            assumptions: member::Assumptions::default(),
            is_declaring: true,
            library_coverage: problem::Coverage::Whole,
            memos: memo::Memos::default(),
            recurrences: recurrence::Recurrences::default(),
            touched: Vec::new(),
            recent_keys: map::RecentKeys::default(),
            trace: Vec::new(),
            data: FxHashMap::default(),
            units: FxHashMap::default(),
            reported: FxHashSet::default(),
            steps: 0,
            elements: 0,
            depth: 0,
            overrun: None,
        }
    }

    /// Builds the network and reads the transition, if there is one.
    pub fn instantiate(&mut self, switchings: &Switchings, purpose: Purpose) -> Outcome<()> {
        self.instantiate_without(&[], switchings, purpose)?;
        let (left_out, warnings) = self.spare_islands(purpose)?;
        if left_out.is_empty() {
            return Ok(());
        }
        *self = Evaluator { diagnostics: warnings, ..Evaluator::new(self.program, self.solver.clone()) };
        self.instantiate_without(&left_out, switchings, purpose)
    }

    /// `left_out` holds positions among the declared instances.
    fn instantiate_without(&mut self, left_out: &[usize], switchings: &Switchings, purpose: Purpose) -> Outcome<()> {
        (self.switchings, self.network.left_out) = (switchings.clone(), left_out.to_vec());
        self.resolve_names();
        self.checkpoint()?;
        self.find_recurrences();
        self.declare_instances();
        self.checkpoint()?;
        self.leave_out();
        self.is_declaring = false;
        self.read_transition(switchings);
        if purpose != Purpose::Solving || self.has_switchings() || self.problem_names().is_empty() {
            self.elaborate_network();
        }
        self.check_globals();
        self.checkpoint()
    }

    /// Files messages that another pass finds, unless evaluation has already given one at the same place.
    pub fn add_messages(&mut self, messages: impl FnOnce() -> Vec<Diagnostic>) -> Outcome<()> {
        for message in if self.overrun.is_none() { messages() } else { Vec::new() } {
            self.report(message);
        }
        self.checkpoint()
    }

    /// Stops if any error has been reported, so that one phase's errors do not breed in the next.
    pub fn checkpoint(&self) -> Outcome<()> {
        if self.diagnostics.iter().any(Diagnostic::is_error) { Err(Stop) } else { Ok(()) }
    }

    /// Files a message, once for each place however many instances run into it.
    #[cold]
    fn report(&mut self, mut diagnostic: Diagnostic) -> Stop {
        if self.overrun.as_ref().is_some_and(|overrun| *overrun != diagnostic) {
            return Stop;
        }
        let place = diagnostic.labels.first().map(|label| label.0);
        let is_new = place.map_or(!self.diagnostics.contains(&diagnostic), |span| self.reported.insert(span));
        if !is_new {
            self.steps += size::STEPS_PER_MESSAGE;
            return Stop;
        }
        if self.diagnostics.len() >= MAX_ERRORS && self.checkpoint().is_err() && self.overrun.is_none() {
            diagnostic = self.overrun.insert(Diagnostic::error("there are more mistakes; mend these first")).clone();
        }
        if place.is_some_and(|span| self.program.is_library(span)) {
            diagnostic = self.with_user_context(diagnostic);
        }
        self.diagnostics.push(diagnostic);
        Stop
    }

    pub fn warn(&mut self, warning: Diagnostic) {
        self.report(warning);
    }

    fn fail<T>(&mut self, diagnostic: Diagnostic) -> Outcome<T> {
        Err(self.report(diagnostic))
    }

    fn error<T>(&mut self, title: impl Into<String>, span: Span) -> Outcome<T> {
        self.fail(Diagnostic::error(title).at(span))
    }

    fn error_with_hint<T>(&mut self, title: impl Into<String>, span: Span, hint: impl Into<String>) -> Outcome<T> {
        self.fail(Diagnostic::error(title).at(span).hint(hint))
    }

    /// A fault inside the library usually comes from what the user gave it, so point there too.
    fn with_user_context(&self, diagnostic: Diagnostic) -> Diagnostic {
        let frames = self.trace.iter().rev().map(|frame| match *frame {
            Frame::Object(object) => (self.objects[object].span, format!("in {}", self.objects[object].name)),
            Frame::Call(span) => (span, "called here".into()),
        });
        match frames.into_iter().find(|(span, _)| *span != Span::NONE && !self.program.is_library(*span)) {
            Some((span, text)) if diagnostic.labels.iter().all(|label| label.0 != span) => diagnostic.label(span, text),
            _ => diagnostic,
        }
    }

    fn within<T>(&mut self, frame: Frame, work: impl FnOnce(&mut Self) -> T) -> T {
        self.trace.push(frame);
        let result = work(self);
        self.trace.pop();
        result
    }
}
