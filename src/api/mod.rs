//! The public interface: load a model, compile it, run it.

mod options;
mod run;

use crate::diagnostic::{self, Diagnostic, Fault, Sources};
use crate::driver::{Control, Event, Order, ReliefRequest, Session, Study, Target, Task};
use crate::formats::stored;
use crate::load::Request;
use crate::model::{self, Model};
use crate::optimise::solve::Settings;
pub use options::Options;
pub use run::{Plan, Run, Switching, Verdict};
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError, atomic::AtomicBool};
use std::time::Instant;

/// Why there is no result. It displays as the messages that the command line prints.
#[derive(Clone, Debug)]
pub struct Error {
    text: String,
    is_bad_input: bool,
}

impl Error {
    fn new(fault: &Fault, sources: &Sources) -> Error {
        Error {
            text: rendered(&fault.diagnostics, sources).concat(),
            is_bad_input: fault.verdict == diagnostic::Verdict::BadInput,
        }
    }

    /// Whether the input is at fault. If not, it is sound and the answer is no, as for a power flow that does
    /// not converge.
    pub fn is_bad_input(&self) -> bool {
        self.is_bad_input
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.text.trim_end())
    }
}

impl std::error::Error for Error {}

fn rendered(diagnostics: &[Diagnostic], sources: &Sources) -> Vec<String> {
    diagnostics.iter().map(|diagnostic| diagnostic.render(sources, false)).collect()
}

/// Reads a `.btt` or grid file and all that it imports. Nothing is read after this.
pub fn load(model: impl AsRef<Path>, options: &Options) -> Result<Loaded, Error> {
    let request = Request { model: model.as_ref().into(), ..options.request.clone() };
    let session = Arc::new(Session::new(Study { request, q_limits: false }));
    let mut loaded = Loaded { session, options: options.clone(), progress: None, stop: None };
    loaded.options.switching.target = loaded.perform(|_| {
        let program = loaded.session.program();
        if program.has_errors() {
            return Err(program.diagnostics.clone().into());
        }
        options.target.as_deref().map(|file| Target::read(file, &[])).transpose()
    })?;
    Ok(loaded)
}

/// A model's parsed text.
#[derive(Clone)]
pub struct Loaded {
    session: Arc<Session>,
    options: Options,
    progress: Option<Arc<Progress>>,
    stop: Option<Arc<AtomicBool>>,
}

type Progress = dyn Fn(&str) + Send + Sync + RefUnwindSafe;

impl Loaded {
    /// Checks names, units and structure, as `bttc check` does.
    pub fn compile(&self) -> Result<Compiled, Error> {
        let check = |model: &mut Model| {
            model.check()?;
            model.take_messages();
            Ok(rendered(&Vec::from_iter(model.warnings().cloned()), &model.evaluator.program.sources))
        };
        let warnings = self.perform(|control| self.session.with_model(&self.options.switching, control, check)?)?;
        Ok(Compiled { loaded: self.clone(), warnings })
    }

    fn perform<T: Send>(&self, work: impl FnOnce(&Control) -> Result<T, Fault> + Send) -> Result<T, Error> {
        let sources = Mutex::new(None);
        let listen = |event: Event| {
            self.progress.iter().zip(event.line()).for_each(|(progress, line)| progress(&line));
            if let Event::Sources(now) = event {
                *sources.lock().unwrap_or_else(PoisonError::into_inner) = Some(now.clone());
            }
        };
        let deadline = self.options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let stop = self.stop.clone().unwrap_or_default();
        let control = Control::new(Settings { deadline, stop, ..Settings::default() }, listen);
        model::with_stack(|| work(&control)).and_then(|outcome| outcome).map_err(|fault| {
            let sources = sources.lock().unwrap_or_else(PoisonError::into_inner);
            Error::new(&fault, sources.as_ref().unwrap_or(&self.session.program().sources))
        })
    }
}

/// A model in which no mistake was found.
#[derive(Clone)]
pub struct Compiled {
    loaded: Loaded,
    warnings: Vec<String>,
}

impl Compiled {
    /// The warnings about the model, as the command line prints them.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Plans the transition or, if there is nothing to switch, solves the last problem, as `bttc run` does. A search
    /// that finds no plan and a problem that is infeasible are results too, so look at [`Run::status`].
    pub fn run(&self) -> Result<Run, Error> {
        self.perform(|| Ok(Task::Run { request: self.loaded.options.switching.clone(), problem: None, solution: None }))
    }

    /// Chooses a target that clears the overloads and plans it, as `bttc relieve` does. `clear` and `by` are its options
    /// of those names; empty lists stand for every overload and every kind of action.
    pub fn relieve(&self, clear: &[&str], by: &[&str]) -> Result<Run, Error> {
        let [clear, by] = [clear, by].map(|names| names.iter().map(|name| name.to_string()).collect());
        self.perform(|| Ok(Task::Relieve(ReliefRequest { clear, by })))
    }

    /// Judges an order such as `"open 8-9, close 5-6"`, as `bttc verify --order` does.
    pub fn verify(&self, order: &str) -> Result<Run, Error> {
        self.perform(|| Ok(Task::Verify(Order::Text(order.into()), self.loaded.options.switching.clone())))
    }

    /// Judges a stored plan or a PowSyBl action list, as `bttc verify --plan` does.
    pub fn verify_plan(&self, plan: impl AsRef<Path>) -> Result<Run, Error> {
        let plan = plan.as_ref();
        self.perform(|| Ok(Task::Verify(Order::read(plan)?, self.loaded.options.switching.clone())))
    }

    /// Plans the rest of a stored plan of which so many steps are done, as `bttc run --resume` does.
    pub fn resume(&self, plan: impl AsRef<Path>, steps: usize) -> Result<Run, Error> {
        let plan = plan.as_ref();
        self.perform(|| Ok(Task::Resume(stored::read(plan)?.into(), steps)))
    }

    /// Plans the way back from so many steps of a stored plan, or from its end, as `bttc run --undo` does.
    pub fn undo(&self, plan: impl AsRef<Path>, steps: Option<usize>) -> Result<Run, Error> {
        let plan = plan.as_ref();
        self.perform(|| Ok(Task::Undo(stored::read(plan)?.into(), steps)))
    }

    /// Has `listen` called with each line of progress, on a thread of the work.
    pub fn on_progress(mut self, listen: impl Fn(&str) + Send + Sync + 'static) -> Compiled {
        let listen = AssertUnwindSafe(listen);
        self.loaded.progress = Some(Arc::new(move |line: &str| (*listen)(line)));
        self
    }

    /// Once `stop` is set, the work ends soon with the best plan that is verified so far, or with none.
    pub fn cancelled_by(mut self, stop: Arc<AtomicBool>) -> Compiled {
        self.loaded.stop = Some(stop);
        self
    }

    fn perform(&self, task: impl FnOnce() -> Result<Task, Fault> + Send) -> Result<Run, Error> {
        self.loaded.perform(|control| Run::of(self.loaded.session.run(&task()?, control)?))
    }
}
