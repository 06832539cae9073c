//! `bttc run` on a problem that has no stages.

use super::console::Console;
use crate::diagnostic::Fault;
use crate::driver::Solved;
use crate::formats::{self, columns::table};
use crate::ir::Display;
use crate::model::problem::Answer;
use serde_json::Value;
use std::path::Path;

/// The variables are printed if there are no more than this.
const LISTED: usize = 12;

pub fn deliver(Solved { answer, warnings }: Solved, output: &Path, console: &Console) -> Result<(), Fault> {
    let file = output.join("solution.json");
    let text = formats::json(&answer)?;
    formats::write_file(&file, &text)?;
    console.report(&warnings);
    console.print(&if console.json { text } else { format!("{}Wrote {}\n", summary(&answer), file.display()) })?;
    answer.fault.map_or(Ok(()), Err)
}

fn summary(answer: &Answer) -> String {
    let Answer { problem, class, solver, .. } = answer;
    let headline = format!("{problem}: {} ({class}, {solver})\n", answer.status.replace('_', " "));
    let exact = |label: &str, value: f64| vec![format!("  {label}"), formats::csv::number(value)];
    let mut rows: Vec<_> = answer.objective.map(|objective| exact("objective", objective)).into_iter().collect();
    rows.extend(answer.bound.map(|bound| exact("proven bound", bound)));
    rows.extend(answer.gap.map(|gap| vec!["  gap".into(), format!("{}%", Display::PLAIN.show(100.0 * gap))]));
    let terms = answer.terms.iter().filter(|_| answer.terms.len() > 1);
    let variables = answer.variables.iter().filter(|_| answer.variables.len() <= LISTED);
    for (name, value) in terms.chain(&answer.reports).chain(variables) {
        let unit = answer.units.get(name.split('[').next().unwrap_or(name)).and_then(Value::as_str).unwrap_or("");
        let shown = value.as_f64().map(|value| format!("{} {unit}", Display::PLAIN.show(value)));
        rows.push(vec![format!("  {name}"), shown.unwrap_or_else(|| "no finite value".into())]);
    }
    headline + &table(&rows, |_| false)
}
