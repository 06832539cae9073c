//! On a terminal, a bar with the time left under the line that says what the planner is doing.

use crate::stages::Meter;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};
use std::fmt::Write;
use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

const BAR: &str = "{bar:30} {elapsed} gone{left}";
/// Work that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Bar(Mutex<Option<ProgressBar>>);

impl Bar {
    pub fn clear(&self) {
        self.replace(None);
    }

    fn replace(&self, bar: Option<ProgressBar>) {
        let old = std::mem::replace(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner), bar);
        old.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Meter for Bar {
    fn expect(&self, units: usize) {
        if !std::io::stderr().is_terminal() {
            return;
        }
        let style = ProgressStyle::with_template(BAR).unwrap_or_else(|_| ProgressStyle::default_bar());
        let style = style.with_key("left", |state: &ProgressState, out: &mut dyn Write| {
            if state.pos() > 0 {
                _ = write!(
                    out,
                    ", about {:#} left",
                    HumanDuration(state.elapsed().mul_f32((1.0 / state.fraction() - 1.0).clamp(0.0, 1e6)))
                );
            }
        });
        let bar = ProgressBar::with_draw_target(Some(units as u64), ProgressDrawTarget::hidden()).with_style(style);
        let waiting = bar.downgrade();
        self.replace(Some(bar));
        let show = move || {
            std::thread::sleep(PATIENCE);
            if let Some(bar) = waiting.upgrade().filter(|bar| !bar.is_finished()) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(PATIENCE);
            }
        };
        // Without a thread to spare, the work goes on with no bar.
        drop(std::thread::Builder::new().spawn(show));
    }

    fn advance(&self, units: usize) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|bar| bar.inc(units as u64));
    }
}
