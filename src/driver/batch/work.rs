//! Plans a batch's scenarios side by side.

use super::BatchRequest;
use crate::batch::stored::{Record, Scenario, Status, Study};
use crate::batch::{Folder, looks_like_a_date};
use crate::diagnostic::{Diagnostic, Fault, Sources, Span, Verdict, counted};
use crate::driver::{Control, Event, Planned, Session, SwitchingRequest, Task};
use crate::elaborate::{Purpose, Switchings};
use crate::model::{self, Model};
use crate::optimise::solve::Settings;
use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Sender};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A mistake that shows with each of this many scenarios is the model's, not theirs.
const TRIALS: usize = 5;
/// The summary is rewritten as results come in, but waits this many times as long as writing it takes.
const SUMMARY_REST: u32 = 20;

pub struct Work<'a> {
    pub session: &'a Session,
    pub request: &'a BatchRequest,
    pub study: &'a Study,
    pub folder: &'a Folder<'a>,
    pub control: &'a Control<'a>,
}

struct Finished {
    record: Record,
    files: Vec<(String, String)>,
    messages: Vec<Diagnostic>,
}

impl Work<'_> {
    /// Refuses a model that is bad whatever the scenario.
    pub fn check_model(&self) -> Result<(), Fault> {
        let (session, nothing) = (self.session, Switchings::Instead(Vec::new()));
        session.study.compile(Purpose::Network, session.program(), &nothing, &self.control.settings)?;
        let check = |scenario: &Scenario| {
            let review = |model: &mut Model| {
                model.check().map(|()| (self.control.listen)(Event::Assumed(&model.assumption_lines())))
            };
            self.session.with_model(&request(scenario).ok()?, &self.control(|_| {}), review).ok()
        };
        let mut first_fault = None;
        for outcome in
            self.study.scenarios.iter().filter(|scenario| scenario.network.is_none()).filter_map(check).take(TRIALS)
        {
            match outcome {
                Ok(()) => return Ok(()),
                Err(fault) => first_fault = first_fault.or(Some(fault)),
            }
        }
        first_fault.map_or(Ok(()), Err)
    }

    /// Plans and files each scenario. Only a failure to write, or an interrupt, stops the rest.
    pub fn plan_all(&self, pending: &[(&Scenario, Span)]) -> Result<(), Fault> {
        let threads = rayon::current_num_threads();
        let jobs = self.request.jobs.map_or(threads, NonZeroUsize::get).min(threads).min(pending.len());
        let next = AtomicUsize::new(0);
        let queue = || pending.get(next.fetch_add(1, Ordering::Relaxed)).copied();
        let (sender, results) = mpsc::channel();
        std::thread::scope(|scope| {
            for job in 0..jobs {
                let (sender, queue) = (sender.clone(), &queue);
                // In a shared pool a waiting thread would take up another scenario, and stall its own.
                let pool = rayon::ThreadPoolBuilder::new().num_threads((threads + job) / jobs);
                match pool.stack_size(model::STACK_BYTES).build() {
                    Ok(pool) => drop(scope.spawn(move || pool.install(|| self.serve(queue, &sender)))),
                    Err(error) => drop(sender.send(Err(Fault::bad_input(format!("cannot start a thread: {error}"))))),
                }
            }
            drop(sender);
            (self.control.listen)(Event::Pending(pending.len()));
            // Most warnings would come again with every scenario.
            let mut warned = HashSet::new();
            let mut summary_due = Instant::now();
            let followed = results.iter().zip(1..).try_for_each(|(result, done)| {
                let Finished { record, mut messages, .. } = result?;
                let now = Instant::now();
                if now >= summary_due {
                    self.folder.summarise(self.study)?;
                    summary_due = now + now.elapsed().min(Duration::from_secs(3)) * SUMMARY_REST;
                }
                messages.retain(|message| message.is_error() || warned.insert(message.title.clone()));
                let line = format!("[{done}/{}] {}", pending.len(), result_line(&record));
                (self.control.listen)(Event::Finished(&line, &messages));
                Ok(())
            });
            followed.inspect_err(|_| self.control.settings.stop.store(true, Ordering::Relaxed))
        })
    }

    fn serve<'s>(&self, queue: impl Fn() -> Option<(&'s Scenario, Span)>, results: &Sender<Result<Finished, Fault>>) {
        let is_stopped = || self.control.settings.stop.load(Ordering::Relaxed);
        while let Some((scenario, row)) = queue().filter(|_| !is_stopped()) {
            let began = Instant::now();
            let crashed =
                |_| Err(Fault::bad_input("bttc has a bug; please report it with the model and this scenario"));
            let planned = catch_unwind(AssertUnwindSafe(|| self.plan(scenario))).unwrap_or_else(crashed);
            // What an interrupt cut short is not the scenario's result.
            if is_stopped() {
                return;
            }
            let mut finished = planned.unwrap_or_else(|fault| self.failed(scenario, row, fault));
            finished.record.seconds = began.elapsed().as_secs_f64();
            let stored = self.folder.store(&finished.record, &std::mem::take(&mut finished.files));
            // The receiver outlives every job.
            let _ = results.send(stored.map(|()| finished));
        }
    }

    /// Each scenario starts the time limit afresh.
    fn control<'c>(&self, listen: impl Fn(Event) + Sync + 'c) -> Control<'c> {
        let deadline = self.request.time_limit.map(|seconds| Instant::now() + Duration::from_secs_f64(seconds));
        Control::new(Settings { deadline, ..self.control.settings.clone() }, listen)
    }

    fn plan(&self, scenario: &Scenario) -> Result<Finished, Fault> {
        let early = Mutex::new((Sources::default(), Vec::new()));
        let listen = |event: Event| {
            let (sources, warnings) = &mut *early.lock().unwrap_or_else(PoisonError::into_inner);
            match event {
                Event::Sources(now) => sources.clone_from(now),
                Event::Warnings(more) => warnings.extend_from_slice(more),
                _ => {}
            }
        };
        let own = (scenario.network.is_some() || !scenario.set.is_empty()).then(|| {
            let mut study = self.session.study.clone();
            let grid = scenario.network.as_ref().map(|(grid, _)| super::beside(&self.request.scenarios, grid));
            study.request.network = grid.or(study.request.network);
            study.request.settings.extend(scenario.set.iter().cloned());
            Session::new(study)
        });
        let planned = own.as_ref().unwrap_or(self.session).plan(&Task::Plan(request(scenario)?), &self.control(listen));
        let (sources, early) = early.into_inner().unwrap_or_else(PoisonError::into_inner);
        // The listener has the texts of the study's own model only.
        let placed = |messages: Vec<Diagnostic>| match own {
            Some(_) => messages.into_iter().map(|message| message.detached(&sources)).collect(),
            None => messages,
        };
        let planned = planned.map_err(|fault| Fault { diagnostics: placed(fault.diagnostics), ..fault });
        let Planned { plan, files, warnings, seconds, refusal, .. } =
            planned.map_err(|fault| blame_dates(scenario, fault))?;
        let seconds = seconds.iter().map(|(stage, seconds)| (stage.to_string(), *seconds)).collect();
        let is_interlock = plan.failure.as_ref().is_some_and(|failure| failure.is_interlock);
        let errors = refusal.filter(|_| is_interlock).map_or(Vec::new(), |refusal| refusal.diagnostics);
        let messages = placed([early, warnings, errors].concat());
        Ok(Finished { record: Record::of_plan(self.study, scenario, &plan, seconds), files, messages })
    }

    fn failed(&self, scenario: &Scenario, row: Span, fault: Fault) -> Finished {
        let status = if fault.verdict == Verdict::No { Status::NotFound } else { Status::Error };
        let record = Record::without_plan(self.study, scenario, status, fault.title().into());
        let errors = fault.diagnostics.into_iter().filter(Diagnostic::is_error);
        Finished {
            record,
            files: Vec::new(),
            messages: errors.map(|error| error.label(row, "in this scenario")).collect(),
        }
    }
}

fn result_line(record @ Record { scenario, status, seconds, .. }: &Record) -> String {
    let result = record.total().map_or(record.reason.clone(), |total| format!("H = {}", crate::report::figure(total)));
    let excepted = record.exceptions.filter(|&count| count > 0);
    let excepted = excepted.map_or(String::new(), |count| format!(" with {}", counted(count, "exception")));
    format!("{}: {}{excepted} in {seconds:.1} s; {result}", scenario.folder, status.word())
}

fn request(Scenario { open, close, .. }: &Scenario) -> Result<SwitchingRequest, Fault> {
    let request = SwitchingRequest { open: open.clone(), close: close.clone(), ..SwitchingRequest::default() };
    if request.is_empty() { Err(Fault::bad_input("the scenario has nothing to switch")) } else { Ok(request) }
}

/// Says so if a scenario that does not compile has been through a spreadsheet.
fn blame_dates(scenario: &Scenario, fault: Fault) -> Fault {
    let Some(date) = scenario.open.iter().chain(&scenario.close).find(|name| looks_like_a_date(name)) else {
        return fault;
    };
    Diagnostic::error(format!("`{date}` looks like a date that a spreadsheet made of a line's name"))
        .hint("format the column as text and type the name again, or add the circuit, as in 1-3:1")
        .into()
}
