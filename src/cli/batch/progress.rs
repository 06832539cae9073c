//! Shows a batch's progress: a line for each finished scenario and, on a terminal, a bar below them.

use crate::cli::console::Console;
use crate::driver::Event;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::sync::OnceLock;
use std::time::Duration;

const BAR: &str = "{bar:30} {pos}/{len} scenarios, {elapsed} gone, about {eta} left";

pub fn listener(console: &Console) -> impl Fn(Event) + Sync {
    let shown = OnceLock::<ProgressBar>::new();
    move |event| match (&event, shown.get()) {
        (Event::Pending(total), _) => {
            let style = ProgressStyle::with_template(BAR).unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(*total as u64).with_style(style).with_finish(ProgressFinish::AndClear);
            shown.get_or_init(|| bar).enable_steady_tick(Duration::from_secs(1));
        }
        (Event::Finished(..), Some(bar)) => {
            bar.inc(1);
            bar.suspend(|| console.hear(event));
        }
        _ => console.hear(event),
    }
}
