//! What `run` and `verify` print about a plan.

use super::console::table;
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::exceptions;
use crate::formats::operating;
use crate::formats::order::{Change, Order};
use crate::formats::plan::{Episode, Figures, Plan, Status, Switch};
use crate::ir::Display;
use crate::stages::Method;
use crate::stages::{Margin, Outcome, Rejection};
use std::collections::HashMap;
use std::fmt::Write;

/// The most broken limits that are listed one by one.
const LISTED: usize = 8;

pub fn figure(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-3 { format!("{value:.2e}") } else { format!("{value:.4}") }
}

fn amount(value: Option<f64>, unit: &str) -> String {
    value.map_or("?".into(), |value| format!("{} {unit}", Display::PLAIN.show(value)).trim_end().into())
}

/// A plan of few moves lists each, in the words of its switching order.
pub fn summary(plan: &Plan, order: &Order) -> String {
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
    let mut now: HashMap<&str, f64> =
        plan.controls.iter().map(|control| (control.name.as_str(), control.initial)).collect();
    now.extend(plan.done.iter().flat_map(|episode| episode.adjust.iter()).map(|(name, value)| (name.as_str(), *value)));
    let mut rows = vec![["Step", "Adjust", "Switch", "At", "Settles in", "Tightest margin"].map(String::from).to_vec()];
    for (number, episode) in plan.episodes.iter().enumerate() {
        let timing = episode.switch.as_ref().map_or(episode.ramp, |switch| switch.timing);
        let worded = |Change { equipment, from, to, unit, .. }: &Change| {
            format!("{equipment}: {from} -> {to} {unit}").trim_end().to_string()
        };
        let mut moves = order.steps.get(number).into_iter().flat_map(|step| &step.adjustments).map(worded);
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
    text += &super::substation::operations(plan);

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

/// Why a plan is not verified, with the places of the limits that stand in the way.
pub fn fault(plan: &Plan, outcome: &Outcome) -> Fault {
    let Some(rejection) = outcome.rejection() else {
        return Fault::no([Diagnostic::error("no plan was found")]);
    };
    let is_at_end = |breach: &Margin| rejection.at_ends.iter().any(|end| end.name == breach.name);
    let mut first_step = rejection.breaches.iter().filter(|breach| breach.episode == rejection.episode);
    let has_own_fault = rejection.failure.is_some() || !first_step.all(is_at_end);
    let on_the_way = if has_own_fault { on_the_way(plan, outcome, rejection) } else { Vec::new() };
    Fault::no(on_the_way.into_iter().chain(at_ends(&rejection.at_ends, &outcome.already_broken)))
}

fn at_ends(breaches: &[Margin], already_broken: &[Margin]) -> impl Iterator<Item = Diagnostic> {
    let (start, target): (Vec<&Margin>, Vec<&Margin>) = breaches.iter().partition(|breach| breach.episode == 0);
    // A long list is accepted by the names of its limits, without their devices.
    let names = target.iter().flat_map(|breach| match target.len() {
        _ if breach.is_in_a_case() => Some("n-1"),
        ..=LISTED => Some(breach.name.as_str()),
        _ => breach.name.rsplit('.').next(),
    });
    let names = Vec::from_iter(names.collect::<indexmap::IndexSet<_>>()).join(",");
    let with_start =
        |breach: &Margin| match already_broken.iter().find(|old| old.episode == 0 && old.name == breach.name) {
            Some(old) => format!("{breach}; it starts at {}", old.display.show(old.value)),
            None => breach.to_string(),
        };
    let of_start = listing("the start breaks these limits, so no order can help".into(), &start, Margin::to_string);
    let of_target =
        listing("the target creates or worsens these breaches, so no order can help".into(), &target, with_start).hint(
            format!("to take them on as exceptions, add --accept '{names}', or `set accepted = [...]` in the model"),
        );
    [(start.len(), of_start), (target.len(), of_target)]
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(_, error)| error)
}

fn on_the_way(plan: &Plan, outcome: &Outcome, rejection: &Rejection) -> Vec<Diagnostic> {
    let step = plan.step_name(rejection.episode);
    if let Some(failure) = &rejection.failure {
        let title = match plan.status {
            Status::Rejected => format!("{step}: {}", failure.title),
            _ => format!("no plan was found; in the attempt that came nearest, at {step}, {}", failure.title),
        };
        return vec![Diagnostic { title, ..failure.clone() }];
    }
    let (title, margins): (String, Vec<&Margin>) = match plan.status {
        Status::Rejected => (
            format!("{step} breaks a limit"),
            rejection.breaches.iter().filter(|breach| breach.episode == rejection.episode).collect(),
        ),
        _ => (
            "no plan was found; the attempt that came nearest breaks these limits".into(),
            rejection.breaches.iter().collect(),
        ),
    };
    let mut diagnostics = vec![listing(title, &margins, Margin::to_string)];
    let concession = |margin: &Margin| {
        let at = margin.at.as_ref().map_or(String::new(), |at| format!(" at {at}"));
        format!("{}{at}, by {}", margin.name, margin.display.show(margin.excess))
    };
    if !outcome.conflict.is_empty() {
        let title = match outcome.conflict.len() {
            1 => "along that order, nothing that may be adjusted can meet this limit, so it must give",
            _ => "along that order, these limits cannot hold together; one of them must give",
        };
        diagnostics.push(listing(title.into(), &outcome.conflict.iter().collect::<Vec<_>>(), concession));
    }
    diagnostics
}

/// An error that lists limits, and marks where each is declared.
fn listing(mut title: String, margins: &[&Margin], describe: impl Fn(&Margin) -> String) -> Diagnostic {
    margins.iter().take(LISTED).for_each(|margin| _ = write!(title, "\n  {}", describe(margin)));
    if margins.len() > LISTED {
        let _ = write!(title, "\n  and {} more, which plan.json lists", margins.len() - LISTED);
    }
    let places: std::collections::BTreeSet<_> = margins.iter().take(LISTED).map(|margin| margin.span).collect();
    places.into_iter().fold(Diagnostic::error(title), Diagnostic::at)
}
