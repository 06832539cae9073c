//! The public interface: load a model, compile it, run it.

use crate::diagnostic::{Diagnostic, Fault, Sources, Verdict};
use crate::driver::{plan_files, plan_transition, stored_plan};
use crate::elaborate::Switchings;
use crate::formats::plan::Status;
use crate::formats::{self, folder};
use crate::load::{self, Program, Request};
use crate::model::{self, Model};
use crate::optimise::solve::Settings;
use crate::substation::{Staged, Target, Wish};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What to lay over a model. Each method does what the command-line option of its name does.
#[derive(Clone, Debug, Default)]
pub struct Options {
    request: Request,
    switchings: Vec<(String, String)>,
    wish: Wish,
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
        self.switchings.push(("open".into(), line.into()));
        self.wish.open.push(line.into());
        self
    }

    /// Closes a line.
    pub fn close(mut self, line: &str) -> Options {
        self.switchings.push(("close".into(), line.into()));
        self.wish.close.push(line.into());
        self
    }

    /// Switches to the positions of a PowSyBl action list, or of a second snapshot of the grid.
    pub fn target(mut self, file: impl Into<PathBuf>) -> Options {
        self.target = Some(file.into());
        self
    }

    /// Takes a line, a transformer or a busbar out for work.
    pub fn isolate(mut self, equipment: &str) -> Options {
        self.wish.isolate.push(equipment.into());
        self
    }

    /// Puts a line, a transformer or a busbar back into service.
    pub fn restore(mut self, equipment: &str) -> Options {
        self.wish.restore.push(equipment.into());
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
    let program =
        model::with_stack(|| load::load(&request)).map_err(|fault| Error::new(&fault, &Sources::default()))?;
    if program.has_errors() {
        return Err(Error::new(&program.diagnostics.clone().into(), &program.sources));
    }
    let mut options = options.clone();
    let target = model::with_stack(|| options.target.as_deref().map(|file| Target::read(file, None)).transpose());
    options.wish.target = target.and_then(|target| target).map_err(|fault| Error::new(&fault, &program.sources))?;
    Ok(Loaded { program: Arc::new(program), options, staged: None })
}

/// A model's parsed text.
#[derive(Clone)]
pub struct Loaded {
    program: Arc<Program>,
    options: Options,
    staged: Option<Arc<Staged>>,
}

impl Loaded {
    /// Checks names, units and structure, as `bttc check` does.
    pub fn compile(&self) -> Result<Compiled, Error> {
        let staged = model::with_stack(|| Staged::find(&self.program, &self.options.wish, &self.settings()));
        let staged = staged.and_then(|staged| staged).map_err(|fault| Error::new(&fault, &self.program.sources))?;
        let loaded = Loaded { staged: staged.map(Arc::new), ..self.clone() };
        let warnings = loaded.with_model(|model| {
            model.check().map(|()| rendered(&model.take_messages(), &model.evaluator.program.sources))
        })?;
        Ok(Compiled { loaded, warnings })
    }

    fn settings(&self) -> Settings {
        let deadline = self.options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Settings { deadline, ..Settings::default() }
    }

    fn with_model<T: Send>(&self, work: impl FnOnce(&mut Model) -> Result<T, Fault> + Send) -> Result<T, Error> {
        let (program, switchings) = match &self.staged {
            Some(staged) => (&staged.program, staged.switchings.clone()),
            None if self.options.switchings.is_empty() => (&*self.program, Switchings::Declared),
            None => (&*self.program, Switchings::Instead(self.options.switchings.clone())),
        };
        let settings = self.settings();
        let outcome = model::with_stack(|| work(&mut Model::compile(program, &switchings, &settings)?));
        outcome.and_then(|outcome| outcome).map_err(|fault| Error::new(&fault, &program.sources))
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
        let staged = self.loaded.staged.as_deref();
        self.loaded.with_model(|model| {
            if staged.is_some() || model.evaluator.has_switchings() { planned(model, staged) } else { solved(model) }
        })
    }
}

fn planned(model: &mut Model, staged: Option<&Staged>) -> Result<Run, Fault> {
    let outcome = plan_transition(model, None, &|_| {}, None)?;
    let plan = stored_plan(model, &outcome, staged)?;
    let total = plan.bumpiness.as_ref().and_then(|terms| terms.get("total").copied());
    let value = total.filter(|_| plan.status == Status::Verified);
    Ok(Run { status: plan.status.word(), value, is_plan: true, files: plan_files(model, &outcome, &plan)? })
}

fn solved(model: &mut Model) -> Result<Run, Fault> {
    let idle = || Fault::bad_input("the model has nothing to switch and no problem to solve");
    let name = model.problem_name(None)?.ok_or_else(idle)?;
    let answer = crate::driver::solve_problem(model, name, None)?;
    let files = vec![("solution.json".into(), formats::json(&answer)?)];
    Ok(Run { status: answer.status, value: answer.objective, is_plan: false, files })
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
