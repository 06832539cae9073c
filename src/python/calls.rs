//! What the Python package asks of a session, and what it is told.

use crate::batch::{Folder, summary};
use crate::diagnostic::{Diagnostic, Fault, Verdict};
use crate::driver::{self, BatchRequest, BusNames, Control, Event, Experiment, Messages, ModeSelection, Network};
use crate::driver::{Outcome, Session, Study, SwitchingRequest, Target, Task, emit};
use crate::formats::{self, plan::Plan, stored};
use crate::load::Request;
use crate::numeric::dae::Dae;
use crate::optimise::solve::{NlpSolver, Settings};
use serde::Deserialize;
use serde_json::{Value, json};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError, atomic::AtomicBool};
use std::time::{Duration, Instant};

#[derive(Deserialize)]
pub struct Given {
    request: Request,
    encoding: Option<String>,
    q_limits: bool,
}

impl Given {
    pub fn study(self) -> Result<Study, String> {
        let encoding = self.encoding.as_deref().map(crate::import::code_page).transpose()?;
        Ok(Study { request: Request { encoding, ..self.request }, q_limits: self.q_limits })
    }
}

/// The package has checked the ranges of its numbers.
#[derive(Deserialize)]
pub struct Order {
    task: Work,
    is_ipopt: bool,
    gap: Option<f64>,
    time_limit: Option<f64>,
    wants_names: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Work {
    Network(Question),
    Run {
        wanted: Wanted,
        problem: Option<String>,
        solution: Option<PathBuf>,
    },
    Relieve {
        clear: Vec<String>,
        by: Vec<String>,
    },
    Verify {
        wanted: Wanted,
        order: Option<String>,
        plan: Option<Stored>,
    },
    Resume {
        plan: Stored,
        after: usize,
    },
    Undo {
        plan: Stored,
        after: Option<usize>,
    },
    Faults {},
    Matrices {
        wanted: Wanted,
        problem: Option<String>,
    },
    Batch {
        scenarios: PathBuf,
        text: Option<String>,
        folder: PathBuf,
        shard: Option<String>,
        jobs: Option<NonZeroUsize>,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Compile,
    PowerFlow { ids: bool },
    Loadings,
    BrokenLimits,
    Simulate(Experiment),
    Modes(ModeSelection),
    Equations,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Wanted {
    open: Vec<String>,
    close: Vec<String>,
    isolate: Vec<String>,
    earths: bool,
    restore: Vec<String>,
    target: Option<PathBuf>,
    crac: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stored {
    Path(PathBuf),
    Text(String),
}

impl Stored {
    fn plan(&self) -> Result<Box<Plan>, Fault> {
        Ok(Box::new(match self {
            Stored::Path(path) => stored::read(path)?,
            Stored::Text(text) => stored::parse("the plan".as_ref(), text)?,
        }))
    }
}

pub struct Call {
    pub order: Order,
    pub stop: Arc<AtomicBool>,
    pub teller: Sender<Told>,
}

pub enum Told {
    Message(&'static str, Value),
    Reply(Reply),
}

#[derive(Default)]
pub struct Reply {
    pub json: Value,
    pub numbers: Vec<f64>,
    pub equations: Option<Arc<Dae>>,
    /// Why there is no result, or why it is a no.
    fault: Option<Fault>,
}

fn reply(json: Value) -> Reply {
    Reply { json, ..Reply::default() }
}

/// Answers calls until the session is closed. The network is compiled once for all the questions about it.
pub fn serve(study: Study, calls: Receiver<Call>) {
    let session = Session::new(study);
    let (mut network, of_network, of_task) = (None, Mutex::<Messages>::default(), Mutex::<Messages>::default());
    for Call { order, stop, teller } in calls {
        let is_of_network = matches!(order.task, Work::Network(_));
        let tell = |kind, json| drop(teller.send(Told::Message(kind, json)));
        let listen = |event: Event| {
            let messages = if is_of_network { &of_network } else { &of_task };
            let mut messages = messages.lock().unwrap_or_else(PoisonError::into_inner);
            messages.follow(&event);
            match event {
                Event::Legend(legend) if order.wants_names => tell("names", json!(legend.all())),
                Event::Assumed(lines) => tell("assumed", json!(lines)),
                _ => {}
            }
            event.line().into_iter().for_each(|line| tell("note", json!(line)));
            for diagnostic in event.diagnostics() {
                tell(if diagnostic.is_error() { "error" } else { "warning" }, worded(&messages, diagnostic));
            }
        };
        let nlp = if order.is_ipopt { NlpSolver::Ipopt } else { NlpSolver::Pounce };
        let deadline = order.time_limit.map(|seconds| Instant::now() + Duration::from_secs_f64(seconds));
        let control = Control::new(Settings { nlp, deadline, stop, ..Settings::default().with_gap(order.gap) }, listen);
        let (answer, is_result) = match work(&session, &mut network, order.task, order.time_limit, &control) {
            Ok(answer) => (answer, true),
            Err(fault) => (Reply { fault: Some(fault), ..Reply::default() }, false),
        };
        answer.fault.iter().for_each(|fault| (control.listen)(Event::Warnings(&fault.diagnostics)));
        if !is_result {
            tell("failed", json!(answer.fault.as_ref().is_some_and(|fault| fault.verdict == Verdict::BadInput)));
        }
        _ = teller.send(Told::Reply(answer));
    }
}

fn worded(messages: &Messages, diagnostic: &Diagnostic) -> Value {
    let mut message = messages.json(diagnostic);
    message["text"] = messages.render(diagnostic, false).into();
    message
}

fn work<'s>(
    session: &'s Session,
    kept: &mut Option<Network<'s>>,
    work: Work,
    time_limit: Option<f64>,
    control: &Control,
) -> Result<Reply, Fault> {
    let request = |Wanted { open, close, isolate, earths, restore, target, crac }| -> Result<SwitchingRequest, Fault> {
        let libraries = &session.study.request.libraries;
        let target = target.map(|path| Target::from_files(&path, crac.as_deref(), libraries)).transpose()?;
        Ok(SwitchingRequest { open, close, isolate, earths, restore, target, target_name: None })
    };
    let task = match work {
        Work::Run { wanted, problem, solution } => Task::Run { request: request(wanted)?, problem, solution },
        Work::Relieve { clear, by } => Task::Relieve(driver::ReliefRequest { clear, by }),
        Work::Resume { plan, after } => Task::Resume(plan.plan()?, after),
        Work::Undo { plan, after } => Task::Undo(plan.plan()?, after),
        Work::Verify { wanted, order, plan } => {
            let order = match plan {
                Some(Stored::Path(path)) => Some(driver::Order::read(&path)?),
                Some(text) => Some(driver::Order::Stored(text.plan()?)),
                None => order.map(driver::Order::Text),
            };
            Task::verify(order, request(wanted)?)?
        }
        Work::Network(question) => {
            let mut network = kept.take().map_or_else(|| session.network(&Default::default(), control), Ok)?;
            return ask(&mut network, question, control).inspect(|_| *kept = Some(network));
        }
        Work::Faults {} => return Ok(reply(json!(session.faults(&Default::default(), true, control)?))),
        Work::Matrices { wanted, problem } => {
            let mut files = serde_json::Map::new();
            let keep = |name: String, content: emit::Content| {
                let mut text = Vec::new();
                content.write(&mut text).map_err(|error| Fault::bad_input(error.to_string()))?;
                files.insert(name, String::from_utf8_lossy(&text).into());
                Ok(())
            };
            session.emit(
                (&request(wanted)?, problem.as_deref()),
                (&[emit::Kind::Matrices], Default::default()),
                control,
                keep,
            )??;
            return Ok(reply(files.into()));
        }
        Work::Batch { scenarios, text, folder, shard, jobs } => {
            let shard = shard.map(|shard| shard.parse().map_err(Fault::bad_input)).transpose()?;
            let request = BatchRequest { scenarios, text, folder, shard, jobs, time_limit };
            let records = Folder(&request.folder).summarise(&session.batch(&request, control)?)?;
            return Ok(reply(summary::table(&records).into()));
        }
    };
    Ok(match session.run(&task, control)? {
        Outcome::Plan(planned) => {
            planned.events(|event| (control.listen)(event));
            let json = json!({ "files": planned.files, "summary": planned.summary() });
            Reply { fault: planned.refusal, ..reply(json) }
        }
        Outcome::Solution(solved) => {
            (control.listen)(Event::Warnings(&solved.warnings));
            let json = json!({ "solution": formats::json(&solved.answer)? });
            Reply { fault: solved.answer.fault, ..reply(json) }
        }
    })
}

fn ask(network: &mut Network, question: Question, control: &Control) -> Result<Reply, Fault> {
    Ok(match question {
        Question::Compile => Reply::default(),
        Question::PowerFlow { ids } => {
            let (sheet, nodes) =
                network.power_flow(if ids { BusNames::Identifiers } else { BusNames::Numbers }, control)?;
            reply(sheet.to_json(&nodes))
        }
        Question::Loadings => reply(network.loadings(control)?.to_json(&[])),
        Question::BrokenLimits => reply(network.broken_limits(control)?.to_json(&[])),
        Question::Simulate(experiment) => {
            let driver::Simulated { columns, trajectory } = network.simulate(&experiment, control)?;
            let fault = trajectory.failure.map(Fault::from);
            Reply { json: json!(columns), numbers: trajectory.rows.concat(), equations: None, fault }
        }
        Question::Modes(selection) => reply(json!(network.modes(&selection, control)?)),
        Question::Equations => {
            let dae = network.start(control)?;
            Reply { json: formats::emit::system_matrices(&dae).into(), equations: Some(dae), ..Reply::default() }
        }
    })
}
