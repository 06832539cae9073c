//! The options that say which model to load and how.

use super::console::Console;
use crate::driver::{Control, Session, Study, SwitchingRequest};
use crate::import;
use crate::load::Request;
use crate::optimise::solve::{NlpSolver, Settings};
use clap::Args;
use std::path::PathBuf;
use std::time::{Duration, Instant};

#[derive(Args, Clone)]
pub struct ModelOptions {
    /// A .btt file, or a grid file (.m, .raw, ...) for the standard model on that grid
    pub model: PathBuf,
    /// A grid in place of the one that the model names
    #[arg(long, value_name = "GRID")]
    pub network: Option<PathBuf>,
    /// PSS/E dynamic data for the grid
    #[arg(long, value_name = "FILE")]
    pub dyr: Option<PathBuf>,
    /// The code page of a grid file and its dynamic data that are not Unicode, such as windows-1251 or gbk
    #[arg(long, value_name = "NAME", value_parser = import::code_page)]
    pub encoding: Option<import::CodePage>,
    /// Read an unknown dynamic model as another, or as `typical`; `*` stands for all
    #[arg(long, value_name = "MODEL=OTHER", value_parser = pair)]
    pub substitute: Vec<(String, String)>,
    /// Extensions and overrides to lay over the model
    #[arg(long, value_name = "FILE.btt")]
    pub with: Vec<PathBuf>,
    /// Change a parameter, as in --set 'time_budget=60 s'
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// A folder of library modules; of several, the first that has a module counts [env: BTTC_LIBRARY]
    #[arg(long, value_name = "DIR")]
    pub library: Vec<PathBuf>,
    /// Lines or switches to open, as FROM-TO, FROM-TO:CIRCUIT or the grid file's own identifiers or names; with --close, these replace the model's lists
    #[arg(long, value_name = "LINES")]
    pub open: Vec<String>,
    /// Lines or switches to close
    #[arg(long, value_name = "LINES")]
    pub close: Vec<String>,
    /// Let the target break these limits, named as messages give them; `thermal` is all of that name, `all` is all
    #[arg(long, value_name = "LIMITS")]
    pub accept: Vec<String>,
    /// Keep every state secure against each outage: `all`, or a PSS/E .con or PowSyBl JSON list
    #[arg(long = "n-1", value_name = "all|FILE")]
    pub n_minus_1: Option<PathBuf>,
    /// s1 is the full method; s2, s3 and s4 adjust nothing and take the best, the statically best and the worst order
    #[arg(long, value_parser = ["s1", "s2", "s3", "s4"], ignore_case = true)]
    pub scheme: Option<String>,
    /// At most N set-point changes for each switching, restorations included; `all` for no limit [default for a grid file: 3]
    #[arg(long, value_name = "N", value_parser = moves)]
    pub moves: Option<f64>,
    /// Make all switchings within this time, at instants that the planner chooses, for automation to carry out
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    pub within: Option<f64>,
    /// How the first stage is solved
    #[arg(long, value_parser = ["search", "misocp"])]
    pub method: Option<String>,
    /// Keep generators inside their reactive ranges in the initial power flow
    #[arg(long)]
    pub q_limits: bool,
    /// Widen each control limit that the initial state is beyond, and list the change as assumed
    #[arg(long)]
    pub widen_limits: bool,
    /// The solver for nonlinear programs
    #[arg(long, value_enum, default_value_t)]
    pub nlp: NlpSolver,
    /// The relative gap at which a mixed-integer problem counts as solved [default: 0.0001, and 0.005 for a transition]
    #[arg(long, value_parser = non_negative)]
    pub gap: Option<f64>,
    /// Stop after this long, with the best result so far
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    pub time_limit: Option<f64>,
    /// How many threads to use [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

pub fn pair(text: &str) -> Result<(String, String), String> {
    let (left, right) = text.split_once('=').ok_or("expected MODEL=OTHER")?;
    Ok((left.trim().into(), right.trim().into()))
}

pub fn non_negative(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value| (0.0..1e9).contains(value)).ok_or("expected a number from 0 to 1e9".into())
}

fn moves(text: &str) -> Result<f64, String> {
    let count = non_negative(text).ok().filter(|&count| count <= 1000.0);
    count.or((text == "all").then_some(f64::INFINITY)).ok_or("expected a number from 0 to 1000, or `all`".into())
}

pub fn positive(text: &str) -> Result<f64, String> {
    non_negative(text).ok().filter(|&value| value > 0.0).ok_or("expected a positive number below 1e9".into())
}

/// The folders that are given, or else those of `BTTC_LIBRARY`: one, or a list like that of `PATH`.
pub fn libraries(given: &[PathBuf]) -> Vec<PathBuf> {
    match std::env::var_os("BTTC_LIBRARY").filter(|_| given.is_empty()) {
        Some(one) if PathBuf::from(&one).is_dir() => vec![one.into()],
        Some(list) => std::env::split_paths(&list).filter(|folder| !folder.as_os_str().is_empty()).collect(),
        None => given.to_vec(),
    }
}

impl ModelOptions {
    pub fn request(&self) -> Request {
        let scheme = self.scheme.iter().map(|scheme| format!("scheme={}", scheme.to_lowercase()));
        let method = self.method.iter().map(|method| format!("method={method}"));
        let widening = self.widen_limits.then(|| "widen_limits=true".to_string());
        let moves = self.moves.iter().map(|moves| format!("max_moves={moves}"));
        let moves = moves.chain(self.within.map(|seconds| format!("switching_window={seconds} s")));
        Request {
            modules: Vec::new(),
            model: self.model.clone(),
            network: self.network.clone(),
            dynamics: self.dyr.clone(),
            encoding: self.encoding,
            substitutes: self.substitute.clone(),
            overlays: self.with.clone(),
            settings: self.set.iter().cloned().chain(scheme).chain(method).chain(moves).chain(widening).collect(),
            accepted: self.accept.clone(),
            outages: self.n_minus_1.clone(),
            libraries: libraries(&self.library),
            buffers: Vec::new(),
        }
    }

    /// What `--open` and `--close` ask for.
    pub fn lists(&self) -> SwitchingRequest {
        SwitchingRequest { open: self.open.clone(), close: self.close.clone(), ..SwitchingRequest::default() }
    }

    /// The solver settings. A time limit counts from now.
    pub fn settings(&self) -> Settings {
        Settings {
            nlp: self.nlp,
            deadline: self.time_limit.map(|seconds| Instant::now() + Duration::from_secs_f64(seconds)),
            ..Settings::default().with_gap(self.gap)
        }
    }

    /// Starts the threads, and returns the study's session.
    pub fn session(&self, console: &mut Console) -> Session {
        // This thread joins the pool, so that it need not sleep and be woken around each short parallel step.
        // Building fails only if the pool is already running, which keeps its size.
        let threads = self.threads.map_or(0, usize::from);
        _ = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
        console.json = self.json;
        Session::new(Study { request: self.request(), q_limits: self.q_limits })
    }

    /// For the process's one task, which tells the console what it does.
    pub fn control<'a>(&self, console: &'a Console) -> Control<'a> {
        Control { is_last: true, ..Control::new(self.settings(), |event| console.hear(event)) }
    }
}

/// The first Ctrl-C asks for the best result so far, and a second ends the program at once.
pub fn stop_on_interrupt(settings: &Settings) {
    let stop = settings.stop.clone();
    // Where no handler can be set, Ctrl-C keeps its usual meaning.
    let _ = ctrlc::set_handler(move || {
        if stop.swap(true, std::sync::atomic::Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}
