//! The files that `bttc compile` makes of a model.

use super::{Control, Event, Session, SwitchingRequest};
use crate::diagnostic::{Diagnostic, Fault, Sources};
use crate::elaborate::{Outline, Purpose};
use crate::formats::emit;
use crate::ir::{Problem, assumed::Assumed};
use crate::model::Model;
use crate::optimise::convex_paths::{self, Unfit};
use crate::optimise::lower;
use crate::stages::{self, Misocp, Planner};
use std::borrow::Cow;
use std::io::{self, Write};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, clap::ValueEnum)]
pub enum Kind {
    /// Readable text, with the place of every row in the source
    Ir,
    /// Sparse matrices as JSON
    Matrices,
    /// CPLEX LP, with cones and SOS2 sets
    Lp,
    /// Free MPS, with cones and SOS2 sets
    Mps,
    /// The Conic Benchmark Format
    Cbf,
    /// AMPL's format for nonlinear programs, with .row and .col
    Nl,
    /// Simulation code for the network
    C,
}

/// How problems are stated in the files.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Style {
    /// Write a transition's MISOCP as a shortest path through convex sets, which has no big-M
    #[arg(long)]
    tight: bool,
    /// In lp, mps and cbf files, replace cones and squares by linear rows, for solvers such as HiGHS
    #[arg(long)]
    polyhedral: bool,
}

/// What a file holds. Matrices are large, and become text only as they are written.
pub enum Content {
    Text(String),
    Matrices(String, lower::Form),
}

impl Content {
    pub fn write(self, out: &mut (impl Write + Send)) -> io::Result<()> {
        let written = match &self {
            Content::Text(text) => out.write_all(text.as_bytes()),
            Content::Matrices(_, lower::Form::Conic(conic)) => emit::matrices(conic, out),
            Content::Matrices(name, lower::Form::Nonlinear(form)) => emit::nlp_matrices(name, form, out),
        };
        // Another thread takes it apart while the file goes to the disk.
        rayon::spawn(move || drop(self));
        written
    }
}

/// File names and their contents.
type Files = Vec<(String, Content)>;

impl Session {
    /// Hands `deliver` the files of every kind that fits the model. It returns the typical data that they rest on, or
    /// why a kind does not fit. With a `problem`, they are of that alone.
    pub fn emit(
        &self,
        (request, problem): (&SwitchingRequest, Option<&str>),
        (kinds, style): (&[Kind], Style),
        control: &Control,
        mut deliver: impl FnMut(String, Content) -> Result<(), Fault>,
    ) -> Result<Result<Vec<Assumed>, Fault>, Fault> {
        let has_code = kinds.contains(&Kind::C);
        let mut model =
            self.reviewed_model(if has_code { Purpose::Network } else { Purpose::Solving }, request, control)?;
        let name = model.problem_name(problem)?;
        let plain = name.map(|name| stages::posed(&mut model, name)).transpose()?;
        let reads_network = plain.as_ref().is_none_or(|posed| posed.written_out.is_some());
        let has_transition = problem.is_none() && model.evaluator.has_switchings();
        if style.tight && !has_transition {
            return Err(Fault::bad_input("--tight is for a transition, and none is being written"));
        } else if style.polyhedral && !kinds.iter().any(|kind| matches!(kind, Kind::Lp | Kind::Mps | Kind::Cbf)) {
            return Err(Fault::bad_input("--polyhedral is for lp, mps and cbf files"));
        }
        let plain = plain.map(|posed| Lowered::new(posed.into_problem(), style));
        let mut emitter = Emitter { model: &mut model, plain, has_transition, style, misocp: None };
        let (kinds, mut fault) = (indexmap::IndexSet::<&Kind>::from_iter(kinds), None::<Fault>);
        for kind in &kinds {
            match emitter.files(**kind, Some(kind) == kinds.last()) {
                Ok(files) => files.into_iter().try_for_each(|(name, content)| deliver(name, content))?,
                Err(Fault { verdict, mut diagnostics }) => {
                    let all = &mut fault.get_or_insert(Fault { verdict, diagnostics: Vec::new() }).diagnostics;
                    diagnostics.retain(|diagnostic| !all.contains(diagnostic));
                    all.append(&mut diagnostics);
                    let kind = format!("{kind:?}").to_lowercase();
                    all.push(Diagnostic::error(format!("no `{kind}` file was written")));
                }
            }
        }
        control.discard(emitter);
        (control.listen)(Event::Warnings(&model.take_messages()));
        if has_transition || reads_network || has_code {
            (control.listen)(Event::Assumed(&model.assumption_lines()));
        }
        let assumed = fault.map_or_else(|| Ok(model.assumed()), Err);
        control.discard(model);
        Ok(assumed)
    }
}

/// Makes the files of a plain problem and of a transition, or of the network if there is neither.
struct Emitter<'a, 'p> {
    model: &'a mut Model<'p>,
    plain: Option<Lowered>,
    has_transition: bool,
    style: Style,
    /// The transition's first stage, once a kind of file has needed it.
    misocp: Option<Result<Lowered, Fault>>,
}

impl Emitter<'_, '_> {
    /// The last kind that is asked for may use the problems up.
    fn files(&mut self, kind: Kind, is_last: bool) -> Result<Files, Fault> {
        let sources = &self.model.evaluator.program.sources;
        let mut files = self.plain.as_mut().map_or(Ok(Vec::new()), |plain| plain.files(kind, is_last, sources))?;
        if kind == Kind::C || self.has_transition || self.plain.is_none() {
            files.extend(self.model.network_files(kind)?);
        }
        match kind {
            _ if !self.has_transition => {}
            Kind::C => {}
            Kind::Ir => files.extend(self.model.stage_files()?),
            Kind::Nl => files.extend(Lowered::new(self.model.recovery()?, self.style).files(kind, true, sources)?),
            Kind::Matrices | Kind::Lp | Kind::Mps | Kind::Cbf => {
                let lowered = || Ok(Lowered::new(self.model.misocp(self.style.tight)?, self.style));
                let misocp = self.misocp.get_or_insert_with(lowered);
                files.extend(misocp.as_mut().map_err(|fault| fault.clone())?.files(kind, is_last, sources)?);
            }
        }
        let mut names = std::collections::HashSet::new();
        if let Some((name, _)) = files.iter().find(|(name, _)| !names.insert(name)) {
            let clash = Diagnostic::error(format!("the plain problem and the transition would both write {name}"));
            return Err(clash.hint("rename the problem, or write it alone with --problem").into());
        }
        if files.is_empty() {
            let idle = Diagnostic::error("a solver file needs a problem or a transition, and the model has neither");
            return Err(idle.hint("give --open and --close, or declare a `problem`").into());
        }
        Ok(files)
    }
}

/// A problem, lowered once for all the solver files that need its conic form.
struct Lowered {
    problem: Problem,
    is_polyhedral: bool,
    conic: std::cell::OnceCell<Result<lower::Conic, Vec<Diagnostic>>>,
}

impl Lowered {
    fn new(problem: Problem, style: Style) -> Lowered {
        Lowered { problem, is_polyhedral: style.polyhedral, conic: Default::default() }
    }

    fn files(&mut self, kind: Kind, is_last: bool, sources: &Sources) -> Result<Files, Fault> {
        let (problem, name) = (&self.problem, self.problem.name.clone());
        let lowered = || lower::conic(problem).map(|it| if self.is_polyhedral { lower::polyhedral(&it) } else { it });
        let conic = || self.conic.get_or_init(lowered).as_ref().map_err(Clone::clone);
        let texts = match kind {
            Kind::Ir => vec![("ir", emit::problem_ir(problem, sources))],
            Kind::Matrices => {
                let problem =
                    if is_last { Cow::Owned(std::mem::take(&mut self.problem)) } else { Cow::Borrowed(problem) };
                return Ok(vec![(format!("{name}.json"), Content::Matrices(name, lower::narrowest(problem)?))]);
            }
            Kind::Lp => vec![("lp", emit::lp(conic()?))],
            Kind::Mps => vec![("mps", emit::mps(conic()?))],
            Kind::Cbf => vec![("cbf", emit::cbf(conic()?))],
            Kind::Nl => {
                emit::nl(problem).map(|files| vec![("nl", files.nl), ("row", files.row), ("col", files.col)])?
            }
            Kind::C => Vec::new(),
        };
        Ok(texts.into_iter().map(|(ending, text)| (format!("{name}.{ending}"), Content::Text(text))).collect())
    }
}

impl Model<'_> {
    fn network_files(&mut self, kind: Kind) -> Result<Files, Fault> {
        let (ending, text) = match kind {
            Kind::Ir => ("ir", emit::system_ir(&self.evaluator.system, &self.evaluator.program.sources)),
            Kind::Matrices => ("json", emit::system_matrices(&self.initialise()?)),
            Kind::C => ("c", self.simulation_code()?),
            Kind::Lp | Kind::Mps | Kind::Cbf | Kind::Nl => return Ok(Vec::new()),
        };
        Ok(vec![(format!("network.{ending}"), Content::Text(text))])
    }

    fn simulation_code(&mut self) -> Result<String, Fault> {
        let columns = self.trajectory_columns();
        let (dae, columns) = (self.initialise()?, columns?);
        if let Some(profile) = dae.system().profiles.first() {
            let input = &dae.system().slots[profile.slot as usize].origin;
            let title = format!("the C code has no clock and no profiles, so it cannot simulate {input}");
            return Err(Diagnostic::error(title).at(input.span).into());
        }
        let actions = self.evaluate(|evaluator| evaluator.actions())?.into_iter();
        let actions: Vec<_> = actions.map(|one| (format!("{} {}", one.verb, one.key), one.slot, one.value)).collect();
        Ok(emit::c(&dae, &self.evaluator.system.graph, &columns, &actions))
    }

    /// Finds the mistakes in the MISOCP, if the model is solved by it or has a formulation of its own. These show
    /// only once the network is initialised.
    pub fn check_misocp(&mut self) -> Result<(), Fault> {
        if !self.evaluator.has_switchings() {
            return Ok(());
        }
        let stages = self.evaluate(|evaluator| evaluator.process())?;
        let is_used = stages.first().is_some_and(|head| matches!(head.solver, crate::contract::Solver::Misocp(_)));
        if is_used || self.evaluator.has_own_formulation() {
            lower::conic(&self.misocp(false)?)?;
        }
        Ok(())
    }

    fn misocp(&mut self, is_tight: bool) -> Result<Problem, Fault> {
        let dae = stages::initialise(self)?;
        let mut misocp = Misocp::new(self, &dae, 0)?;
        self.evaluator.diagnostics.append(&mut misocp.warnings);
        let unfit = |Unfit { reason, span }| {
            Diagnostic::error(format!("the MISOCP has no tight form, since {reason}")).at(span)
        };
        Ok(if is_tight { convex_paths::tight(&misocp.stepped()).map_err(unfit)? } else { misocp.problem })
    }

    fn recovery(&mut self) -> Result<Problem, Fault> {
        let dae = stages::initialise(self)?;
        Planner::new(self, &dae, &|_| ())?.full_space()
    }

    /// The IR of every stage of the transition.
    fn stage_files(&mut self) -> Result<Files, Fault> {
        let stages = self.evaluate(|evaluator| evaluator.process())?;
        let file = |head| {
            let mut stage = self.evaluate(|evaluator| evaluator.stage(head, &Outline::default()))?;
            stage.write_out_every_table();
            let text = emit::stage_ir(&stage, &self.evaluator.system, &self.evaluator.program.sources);
            Ok((format!("{}.ir", stage.problem.name), Content::Text(text)))
        };
        stages.iter().map(file).collect()
    }
}
