//! The public interface: load a model, compile it, run it.

use crate::diagnostic::{Diagnostic, Fault, Sources, Verdict};
use crate::driver::{Control, Event, Outcome, Session, Study, SwitchingRequest, Target, Task};
use crate::formats::plan::Status;
use crate::formats::{self, folder};
use crate::load::Request;
use crate::model::{self, Model};
use crate::optimise::solve::Settings;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// What to lay over a model. Each method does what the command-line option of its name does.
#[derive(Clone, Debug, Default)]
pub struct Options {
    request: Request,
    switching: SwitchingRequest,
    target: Option<PathBuf>,
    time_limit: Option<Duration>,
}

impl Options {
    /// Uses this grid in place of the one that the model names.
    pub fn network(mut self, grid: impl Into<PathBuf>) -> Options {
        self.request.network = Some(grid.into());
        self
    }

    /// Reads PSS/E dynamic data for the grid.
    pub fn dyr(mut self, file: impl Into<PathBuf>) -> Options {
        self.request.dynamics = Some(file.into());
        self
    }

    /// Lays a `.btt` file over the model.
    pub fn with(mut self, overlay: impl Into<PathBuf>) -> Options {
        self.request.overlays.push(overlay.into());
        self
    }

    /// Changes a parameter. The value is `.btt` text, such as `"60 s"`.
    pub fn set(mut self, name: &str, value: &str) -> Options {
        self.request.settings.push(format!("{name}={value}"));
        self
    }

    /// Opens a line, named `FROM-TO` or `FROM-TO:CIRCUIT`. With [`close`](Options::close), this replaces the
    /// model's own lists.
    pub fn open(mut self, line: &str) -> Options {
        self.switching.open.push(line.into());
        self
    }

    /// Closes a line.
    pub fn close(mut self, line: &str) -> Options {
        self.switching.close.push(line.into());
        self
    }

    /// Switches to the positions of a PowSyBl action list, or of a second snapshot of the grid.
    pub fn target(mut self, file: impl Into<PathBuf>) -> Options {
        self.target = Some(file.into());
        self
    }

    /// Takes a line, a transformer or a busbar out for work.
    pub fn isolate(mut self, equipment: &str) -> Options {
        self.switching.isolate.push(equipment.into());
        self
    }

    /// Puts a line, a transformer or a busbar back into service.
    pub fn restore(mut self, equipment: &str) -> Options {
        self.switching.restore.push(equipment.into());
        self
    }

    /// Lets the target break these limits, given as a comma list of names.
    pub fn accept(mut self, limits: &str) -> Options {
        self.request.accepted.push(limits.into());
        self
    }

    /// Keeps every state secure against the outages that a file lists, or against `"all"`.
    pub fn n_minus_1(mut self, outages: impl Into<PathBuf>) -> Options {
        self.request.outages = Some(outages.into());
        self
    }

    /// Makes each run stop after this long, with the best result so far.
    pub fn time_limit(mut self, limit: Duration) -> Options {
        self.time_limit = Some(limit);
        self
    }
}

/// Why there is no result. It displays as the messages that the command line prints.
#[derive(Clone, Debug)]
pub struct Error {
    text: String,
    is_bad_input: bool,
}

impl Error {
    fn new(fault: &Fault, sources: &Sources) -> Error {
        Error { text: rendered(&fault.diagnostics, sources).concat(), is_bad_input: fault.verdict == Verdict::BadInput }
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
    let mut loaded = Loaded { session, options: options.clone() };
    loaded.options.switching.target = loaded.perform(|_| {
        let program = loaded.session.program();
        if program.has_errors() {
            return Err(program.diagnostics.clone().into());
        }
        options.target.as_deref().map(|file| Target::read(file, None)).transpose()
    })?;
    Ok(loaded)
}

/// A model's parsed text.
#[derive(Clone)]
pub struct Loaded {
    session: Arc<Session>,
    options: Options,
}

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
            if let Event::Sources(now) = event {
                *sources.lock().unwrap_or_else(PoisonError::into_inner) = Some(now.clone());
            }
        };
        let deadline = self.options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let control = Control::new(Settings { deadline, ..Settings::default() }, &listen);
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
        let task = Task::Run { request: self.loaded.options.switching.clone(), problem: None, solution: None };
        self.loaded.perform(|control| Run::of(self.loaded.session.run(&task, control)?))
    }
}

/// A plan, or the solution of a plain problem.
#[derive(Clone, Debug)]
pub struct Run {
    status: &'static str,
    value: Option<f64>,
    is_plan: bool,
    files: Vec<(String, String)>,
}

impl Run {
    fn of(outcome: Outcome) -> Result<Run, Fault> {
        Ok(match outcome {
            Outcome::Plan(planned) => {
                let total = planned.plan.bumpiness.as_ref().and_then(|terms| terms.get("total").copied());
                let value = total.filter(|_| planned.plan.status == Status::Verified);
                Run { status: planned.plan.status.word(), value, is_plan: true, files: planned.files }
            }
            Outcome::Solution(solved) => {
                let files = vec![("solution.json".into(), formats::json(&solved.answer)?)];
                Run { status: solved.answer.status, value: solved.answer.objective, is_plan: false, files }
            }
        })
    }

    /// The `status` of plan.json or solution.json. Only `"verified"` is a plan to carry out.
    pub fn status(&self) -> &str {
        self.status
    }

    /// The bumpiness H of a verified plan, or the objective of a solved problem.
    pub fn value(&self) -> Option<f64> {
        self.value
    }

    /// The text of one of the files that [`write`](Run::write) writes, such as `"plan.json"`.
    pub fn file(&self, name: &str) -> Option<&str> {
        self.files.iter().find(|(own, _)| own == name).map(|(_, text)| text.as_str())
    }

    /// Writes the result into a folder, whole or not at all.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let written = match &self.files[..] {
            [(name, text)] if !self.is_plan => formats::write_file(&folder.as_ref().join(name), text),
            files => folder::write(folder.as_ref(), files),
        };
        written.map_err(|fault| Error::new(&fault, &Sources::default()))
    }
}
