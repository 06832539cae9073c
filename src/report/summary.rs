//! What `run` and `verify` print about a plan.

use crate::formats::columns::table;
use crate::formats::exceptions;
use crate::formats::operating;
use crate::formats::order::{Change, Step};
use crate::formats::plan::{Episode, Figures, Plan, Status, Switch};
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
pub fn summary(plan: &Plan, steps: &[Step]) -> String {
    let mut text = String::new();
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
    let mut rows = vec![["Step", "Adjust", "Switch", "At", "Settles in", "Tightest margin"].map(String::from).to_vec()];
    for (number, episode) in plan.episodes.iter().enumerate() {
        let timing = episode.switch.as_ref().map_or(episode.ramp, |switch| switch.timing);
        let worded = |Change { equipment, from, to, unit, .. }: &Change| {
            format!("{equipment}: {from} -> {to} {unit}").trim_end().to_string()
        };
        let mut moves = steps.get(number).into_iter().flat_map(|step| &step.adjustments).map(worded);
        rows.push(vec![
            (number + 1).to_string(),
            moves.next().unwrap_or_else(|| adjustment(plan, episode, &now)),
            episode.switch.as_ref().map_or("-".into(), Switch::title),
            timing.map_or(String::new(), |timing| format!("{:.0} s", timing.at)),
            timing.map_or(String::new(), |timing| format!("{:.0} s", timing.settled - timing.at)),
            episode
                .margins
                .first()
                .map_or(String::new(), |margin| format!("{} ({})", margin.limit, amount(margin.margin, &margin.unit))),
        ]);
        rows.extend(moves.map(|with| vec![String::new(), format!("with {with}")]));
        now.extend(episode.adjust.iter().map(|(name, value)| (name.as_str(), *value)));
    }
    text += &table(&rows, |column| matches!(column, 0 | 3 | 4));
    text += &operations(plan);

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

/// The table of switches in the summary of a plan.
fn operations(plan: &Plan) -> String {
    let mut rows = vec![["Step", "Substation", "Voltage level", "Operation", ""].map(String::from).to_vec()];
    for it in &plan.operations {
        let remarks = [(it.episode.is_some(), "changes flows"), (it.helper, "helper")];
        let remarks: Vec<&str> =
            remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark)).collect();
        let operation = format!("{} {} {}", it.action, it.kind, it.switch);
        rows.push(vec![
            it.step.to_string(),
            it.substation.clone(),
            it.voltage_level.clone(),
            operation,
            remarks.join(", "),
        ]);
    }
    if plan.operations.is_empty() { String::new() } else { format!("\n{}", table(&rows, |column| column == 0)) }
}
