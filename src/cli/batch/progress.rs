//! Shows a batch's progress: a line for each finished scenario and, on a terminal, a bar below them.

use crate::batch::stored::Record;
use crate::cli::console::Console;
use crate::cli::summary::figure;
use crate::diagnostic::{Diagnostic, counted};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::collections::HashSet;
use std::time::Duration;

const BAR: &str = "{bar:30} {pos}/{len} scenarios, {elapsed} gone, about {eta} left";

pub struct Progress<'a> {
    bar: ProgressBar,
    console: &'a Console,
    total: usize,
    /// The warnings shown so far. Most would come again with every scenario.
    warned: HashSet<String>,
}

impl<'a> Progress<'a> {
    pub fn new(total: usize, console: &'a Console) -> Progress<'a> {
        let style = ProgressStyle::with_template(BAR).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(total as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_secs(1));
        Progress { bar, console, total, warned: HashSet::new() }
    }

    pub fn finished(&mut self, record: &Record, mut messages: Vec<Diagnostic>) {
        messages.retain(|message| message.is_error() || self.warned.insert(message.title.clone()));
        self.bar.inc(1);
        let (done, total, Record { scenario, status, seconds, .. }) = (self.bar.position(), self.total, record);
        let result = record.total().map_or(record.reason.clone(), |total| format!("H = {}", figure(total)));
        let excepted = record.exceptions.filter(|&count| count > 0);
        let excepted = excepted.map_or(String::new(), |count| format!(" with {}", counted(count, "exception")));
        let line =
            format!("[{done}/{total}] {}: {}{excepted} in {seconds:.1} s; {result}", scenario.folder, status.word());
        self.bar.suspend(|| {
            self.console.note(&line);
            self.console.report(&messages);
        });
    }
}
