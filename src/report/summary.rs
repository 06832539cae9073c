//! What `run` and `verify` print about a plan.

use crate::formats::columns::table;
use crate::formats::exceptions;
use crate::formats::operating;
use crate::formats::order::{Change, Order, Step};
use crate::formats::plan::{Episode, Figures, Plan, Status, Switch};
use crate::formats::sheet::{Item, Numbering, span_text};
use crate::ir::Display;
use crate::stages::Method;
use std::collections::HashMap;
use std::fmt::Write;

pub fn figure(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-3 { format!("{value:.2e}") } else { format!("{value:.4}") }
}

fn amount(value: Option<f64>, unit: &str) -> String {
    value.map_or("?".into(), |value| format!("{} {unit}", Display::PLAIN.show(value)).trim_end().into())
}

/// A plan of few moves lists each, in the words of its switching order.
pub fn summary(plan: &Plan, order: &Order, has_few_moves: bool) -> String {
    let mut text = body(plan, order, if has_few_moves { &order.steps } else { &[] });
    // Scripts take the verdict from the first line.
    let heading = plan.heading.as_ref().map_or(String::new(), |it| format!("Job: {}. {}\n", it.job, it.grid()));
    let relief = plan.relief.as_ref().map_or(String::new(), super::relief::summary);
    text.insert_str(text.find('\n').map_or(text.len(), |end| end + 1), &(heading + &relief));
    text
}

fn body(plan: &Plan, order: &Order, steps: &[Step]) -> String {
    let (mut text, numbering) = (String::new(), Numbering::of(plan));
    if plan.status != Status::Verified {
        let verdict = if plan.status == Status::Rejected { "Rejected" } else { "No plan was found" };
        let reason = plan.failure.as_ref().map_or(String::new(), |failure| match plan.status {
            _ if failure.is_interlock => format!(": {}", failure.reason),
            Status::Rejected => format!(": {} fails: {}", plan.step_name(failure.episode), failure.reason),
            _ if !failure.at_ends.is_empty() => format!(": {}", failure.reason),
            _ => format!(". In the attempt that came nearest, {}", failure.reason),
        });
        let assumed = plan.failure.as_ref().and_then(|failure| operating::supply(&failure.rests_on));
        let assumed = assumed.map_or(String::new(), |sentence| sentence + "\n");
        return format!("{verdict}{reason}.\n{assumed}{}\n", plan.search.summary);
    }
    let _ = writeln!(text, "{}. {}\n\n{}", plan.headline(), plan.assurance(), exceptions::listing(plan));
    text.pop();
    text.extend(plan.notices.iter().map(|notice| format!("Note: {notice}.\n\n")));
    let mut now: HashMap<&str, f64> =
        plan.controls.iter().map(|control| (control.name.as_str(), control.initial)).collect();
    now.extend(plan.done.iter().flat_map(|episode| episode.adjust.iter()).map(|(name, value)| (name.as_str(), *value)));
    let mut rows =
        vec![["No", "Step", "Adjust", "Switch", "At", "Settles in", "Tightest margin"].map(String::from).to_vec()];
    for (number, episode) in plan.episodes.iter().enumerate() {
        let timing = episode.switch.as_ref().map_or(episode.ramp, |switch| switch.timing);
        let decimals = if plan.timed.is_some() { 3 } else { 0 };
        let is_passed = plan.timed.as_ref().is_some_and(|timed| timed.delay(number + 2) > 0.0);
        let worded = |Change { equipment, from, to, unit, .. }: &Change| {
            format!("{equipment}: {from} -> {to} {unit}").trim_end().to_string()
        };
        let mut moves = steps.get(number).into_iter().flat_map(|step| &step.adjustments).map(worded);
        rows.push(vec![
            span_text(numbering.step(number + 1)),
            (number + 1).to_string(),
            moves.next().unwrap_or_else(|| adjustment(plan, episode, &now)),
            episode.switch.as_ref().map_or("-".into(), Switch::title),
            timing.map_or(String::new(), |timing| format!("{:.decimals$} s", timing.at)),
            timing
                .filter(|_| !is_passed)
                .map_or(String::new(), |timing| format!("{:.0} s", timing.settled - timing.at)),
            episode
                .margins
                .first()
                .map_or(String::new(), |margin| format!("{} ({})", margin.limit, amount(margin.margin, &margin.unit))),
        ]);
        rows.extend(moves.map(|with| vec![String::new(), String::new(), format!("with {with}")]));
        now.extend(episode.adjust.iter().map(|(name, value)| (name.as_str(), *value)));
    }
    text += &table(&rows, |column| matches!(column, 0 | 1 | 4 | 5));
    text += &operations(plan, order);

    let remarks = operating::remarks(plan);
    if !remarks.is_empty() {
        let _ = writeln!(text, "\n{}", remarks.join("\n"));
    }

    let terms = plan.bumpiness.iter().flat_map(|terms| terms.keys());
    let mut rows = vec![
        [String::new()]
            .into_iter()
            .chain(terms.map(|term| if term == "total" { "H".into() } else { term.clone() }))
            .collect(),
    ];
    let row = |label: &str, figures: &Figures| {
        [label.into()].into_iter().chain(figures.values().map(|value| figure(*value))).collect()
    };
    rows.extend(plan.bumpiness.as_ref().map(|figures| row("This plan", figures)));
    rows.extend(
        plan.unadjusted
            .as_ref()
            .filter(|_| !plan.search.is_by(Method::Given))
            .map(|figures| row("Best without adjustments", figures)),
    );
    if let Some(timed) = &plan.timed {
        rows.extend(timed.worst.as_ref().map(|figures| row("Worst found with scatter", figures)));
        rows.extend(timed.waiting.as_ref().map(|figures| row("Best that waits for each step", figures)));
    }
    let _ = write!(text, "\n{}", table(&rows, |column| column > 0));
    if plan.unadjusted.is_none() && !plan.search.is_by(Method::Given) && !plan.search.is_by(Method::Outside) {
        text += "No plan without adjustments was found.\n";
    }
    let _ = writeln!(text, "\n{}", plan.search.summary);
    text
}

/// The number of changes, and the one that is largest beside its value.
fn adjustment(plan: &Plan, episode: &Episode, now: &HashMap<&str, f64>) -> String {
    let is_home = |(name, value): (&String, &f64)| {
        plan.controls.iter().any(|control| control.name == *name && control.home.unwrap_or(control.initial) == *value)
    };
    match episode.adjust.first() {
        None => "-".into(),
        Some(_) if episode.adjust.iter().all(is_home) => {
            format!("restore {}", episode.adjust.len())
        }
        Some((name, value)) if episode.adjust.len() == 1 => {
            let unit = plan.controls.iter().find(|control| control.name == *name).map_or("", |control| &control.unit);
            format!("{name} {} -> {}", amount(now.get(name.as_str()).copied(), ""), amount(Some(*value), unit))
        }
        Some(_) => format!("{} set-points", episode.adjust.len()),
    }
}

/// The rows of the switching order, for a plan that works switchgear. The set-points of a step share one.
fn operations(plan: &Plan, order: &Order) -> String {
    if plan.operations.is_empty() {
        return String::new();
    }
    let mut lines = vec![["No", "Step", "Substation", "Voltage level", "Operation", ""].map(String::from).to_vec()];
    for same in order.rows(plan).chunk_by(|_, next| matches!(next.item, Item::SetPoint(1..))) {
        let (row, operation) = (&same[0], same[0].item.operation().map(|at| &plan.operations[at]));
        let (substation, level) = operation.map(|it| (&*it.substation, &*it.voltage_level)).unwrap_or_default();
        let what = match operation {
            Some(it) => format!("{} {} {}", it.action, it.kind, it.switch),
            None if same.len() > 1 => format!("set {} set-points", same.len()),
            None => format!("{} {}", row.action.to_lowercase(), row.change.equipment),
        };
        let remarks = [
            matches!(row.item, Item::Switching(_)).then_some("changes flows"),
            operation.filter(|it| it.helper).map(|_| "helper"),
            row.confirm.first().filter(|_| matches!(row.item, Item::Operation(_))).map(String::as_str),
            Some(row.caution.as_str()).filter(|caution| !caution.is_empty()),
        ];
        let (numbers, remarks) = (row.number..row.number + same.len(), Vec::from_iter(remarks.into_iter().flatten()));
        lines.push(vec![
            span_text(numbers),
            row.step.to_string(),
            substation.into(),
            level.into(),
            what,
            remarks.join(", "),
        ]);
    }
    format!("\n{}", table(&lines, |column| column < 2))
}
