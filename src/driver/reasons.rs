//! Why the flows of a plan are not verified, as messages that mark the limits in the way.

use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::plan::{Plan, Status};
use crate::stages::{Margin, Outcome, Rejection};
use std::fmt::Write;

/// The most broken limits that are listed one by one.
const LISTED: usize = 8;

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
