//! A loaded study, and the tasks that it takes.

use super::{Order, Planned, ReliefRequest, Study, SwitchingRequest, Target};
use crate::diagnostic::{Diagnostic, Fault, Sources};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::plan::Plan;
use crate::ir::legend::Legend;
use crate::load::{self, Program};
use crate::model::Model;
use crate::model::problem::Answer;
use crate::optimise::solve::Settings;
use crate::stages::Meter;
use crate::syntax::ast::Expr;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

pub enum Task {
    /// Plan to a target, or to the model's own.
    Plan(SwitchingRequest),
    /// The same, but with a `problem` or with nothing to switch, solve a plain problem. `solution` is an outside
    /// solver's file to go on from.
    Run { request: SwitchingRequest, problem: Option<String>, solution: Option<PathBuf> },
    /// Choose a target that clears overloads, and plan to it.
    Relieve(ReliefRequest),
    /// Judge an order. The request, unless it is empty, is what it must reach.
    Verify(Order, SwitchingRequest),
    /// Plan the rest of a plan of which so many steps are done.
    Resume(Box<Plan>, usize),
    /// Plan the way back to the start from so many steps of a plan, or from its end.
    Undo(Box<Plan>, Option<usize>),
}

impl Task {
    /// With no order, the request's target is a list of actions, which is judged in its own order.
    pub fn verify(order: Option<Order>, mut request: SwitchingRequest) -> Result<Task, Fault> {
        let order = order.or_else(|| match request.target.take() {
            Some(Target::Actions(actions)) => Some(Order::Actions(actions)),
            _ => None,
        });
        let none = || Fault::bad_input("a snapshot has no order to judge; give --order or --plan with it");
        Ok(Task::Verify(order.ok_or_else(none)?, request))
    }
}

pub enum Outcome {
    Plan(Box<Planned>),
    Solution(Box<Solved>),
}

pub struct Solved {
    pub answer: Answer,
    pub warnings: Vec<Diagnostic>,
}

/// What a task tells while it runs.
pub enum Event<'a> {
    /// The texts that messages point into from now on.
    Sources(&'a Sources),
    Legend(&'a Legend),
    Warnings(&'a [Diagnostic]),
    /// Which data the library's typical values stood in for.
    Assumed(&'a [String]),
    Progress(&'a str),
    /// How many scenarios of a batch are to be planned.
    Pending(usize),
    /// One of them is finished, with this line to say so and these messages.
    Finished(&'a str, &'a [Diagnostic]),
}

/// How a task is followed and stopped.
pub struct Control<'a> {
    pub settings: Settings,
    pub listen: Box<dyn Fn(Event) + Sync + 'a>,
    pub meter: Option<Arc<dyn Meter>>,
    /// Whether the files of a plan folder are made.
    pub wants_files: bool,
    /// Whether the process ends with this task.
    pub is_last: bool,
}

impl<'a> Control<'a> {
    pub fn new(settings: Settings, listen: impl Fn(Event) + Sync + 'a) -> Control<'a> {
        Control { settings, listen: Box::new(listen), meter: None, wants_files: true, is_last: false }
    }

    /// Taking a large model apart costs a twentieth of compiling it, which a process that is about to end can save.
    pub fn discard<T>(&self, value: T) {
        if self.is_last {
            std::mem::forget(value);
        }
    }

    pub fn warn(&self, warning: Diagnostic) {
        (self.listen)(Event::Warnings(&[warning]));
    }
}

pub struct Session {
    pub study: Study,
    program: OnceLock<Program>,
    /// Those of events, which must last as long as a model of the program does.
    pub(super) expressions: elsa::sync::FrozenVec<Box<Expr>>,
}

/// A task under way.
pub(super) struct Run<'a> {
    pub study: &'a Study,
    pub program: &'a Program,
    pub control: &'a Control<'a>,
    pub task: Option<&'a Task>,
    /// What the switching order must say of the options.
    pub notices: Vec<String>,
    /// The warnings that were told. A task may compile the model several times.
    pub told: std::cell::RefCell<Vec<Diagnostic>>,
    /// Set while it works out a way for another plan's back-out.csv.
    pub returning: Option<super::back_out::Return>,
}

impl Session {
    /// The files are read when they are first needed, since a stored plan may add to them.
    pub fn new(study: Study) -> Session {
        Session { study, program: OnceLock::new(), expressions: Default::default() }
    }

    pub fn program(&self) -> &Program {
        self.program.get_or_init(|| load::load(&self.study.request))
    }

    pub fn run(&self, task: &Task, control: &Control) -> Result<Outcome, Fault> {
        // A grid that is given with a plan to resume is the grid as it is now.
        let is_part_way = matches!(task, Task::Resume(..) | Task::Undo(..)) && self.study.request.network.is_some();
        let stored = match task {
            Task::Verify(Order::Stored(plan), _) | Task::Resume(plan, _) | Task::Undo(plan, _) => plan.job.as_ref(),
            _ => None,
        };
        let mut heir = stored.map(|job| self.study.inherit(&job.options, is_part_way)).transpose()?;
        let notices = heir.as_mut().map_or(Vec::new(), |heir| std::mem::take(&mut heir.notices));
        let heir = heir.filter(|heir| !heir.options.is_empty()).map(|heir| {
            (control.listen)(Event::Progress(&format!("With the plan's own options: {}", heir.options.join(" "))));
            Session::new(heir.study)
        });
        let run = Run { notices, task: Some(task), ..heir.as_ref().unwrap_or(self).begin(control) };
        let planned = |planned| Outcome::Plan(Box::new(planned));
        match task {
            Task::Plan(request) => run.plan(request).map(planned),
            Task::Run { request, problem, solution } => {
                run.plan_or_solve(request, problem.as_deref(), solution.as_deref())
            }
            Task::Relieve(request) => run.relieve(request).map(planned),
            Task::Verify(order, request) => run.verify(order, request).map(planned),
            Task::Resume(plan, steps) => run.resume(plan.clone().after(*steps)?, is_part_way).map(planned),
            Task::Undo(plan, steps) => {
                run.resume(plan.clone().undone(steps.unwrap_or(plan.episodes.len()))?, is_part_way).map(planned)
            }
        }
    }

    /// Runs a task that has a plan for its result.
    pub fn plan(&self, task: &Task, control: &Control) -> Result<Planned, Fault> {
        match self.run(task, control)? {
            Outcome::Plan(planned) => Ok(*planned),
            Outcome::Solution(_) => Err(Fault::bad_input("the model has nothing to switch")),
        }
    }

    /// Compiles the model as planning for this request would, and hands it to `work`.
    pub fn with_model<T>(
        &self,
        request: &SwitchingRequest,
        control: &Control,
        work: impl FnOnce(&mut Model) -> T,
    ) -> Result<T, Fault> {
        self.begin(control).with_first_model(request, work)
    }

    fn begin<'a>(&'a self, control: &'a Control) -> Run<'a> {
        let program = self.program();
        (control.listen)(Event::Sources(&program.sources));
        let (task, notices, told, returning) = Default::default();
        Run { study: &self.study, program, control, task, notices, told, returning }
    }
}

impl Run<'_> {
    pub fn compile<'p>(
        &self,
        purpose: Purpose,
        program: &'p Program,
        switchings: &Switchings,
    ) -> Result<Model<'p>, Fault> {
        (self.control.listen)(Event::Sources(&program.sources));
        let mut model = self.study.compile(purpose, program, switchings, &self.control.settings)?;
        (self.control.listen)(Event::Legend(&model.legend()));
        let mut early = model.take_early_messages();
        early.retain(|message| !self.told.borrow().contains(message));
        (self.control.listen)(Event::Warnings(&early));
        self.told.borrow_mut().extend(early);
        Ok(model)
    }
}
