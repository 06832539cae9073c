//! What the verdict rests on: the bumpiness, the margins, the other candidates, and what was not proven.

use super::html::{self, Cell, counted, escape, figure};
use crate::formats::plan::{Candidate, Concession, Margin, Plan, Status};
use crate::ir::Display;
use crate::stages::Method;

/// The most rows of a table whose whole is in plan.json.
const LISTED: usize = 40;
/// The margins shown for each step.
const TIGHTEST: usize = 3;

pub fn bumpiness(plan: &Plan) -> String {
    let Some(own) = &plan.bumpiness else { return String::new() };
    let is_given = plan.search.is_by(Method::Given);
    let other = plan.unadjusted.as_ref().filter(|_| !is_given);
    let largest =
        own.values().chain(other.iter().flat_map(|other| other.values())).fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
    let bar = |class: &str, value: f64| {
        format!("<i class=\"bar {class}\" style=\"width:{:.1}%\"></i>", 100.0 * value.max(0.0) / largest)
    };
    let row = |(term, &value): (&String, &f64)| {
        let mut cells = vec![Cell::text(&html::term_name(term)), Cell::styled("number own", &figure(value))];
        let mut bars = bar("own", value);
        if let Some(&theirs) = other.and_then(|other| other.get(term)) {
            let ratio = if theirs > 1e-9 * largest { format!("{:.2}", value / theirs) } else { "–".into() };
            cells.extend([Cell::number(&figure(theirs)), Cell::number(&ratio)]);
            bars += &bar("other", theirs);
        }
        cells.push(Cell::markup(format!("<div class=\"bars\">{bars}</div>")));
        cells
    };
    let headings: &[&str] = if other.is_some() {
        &["Term", "This plan", "Without adjustments", "Ratio", ""]
    } else {
        &["Term", "This plan", ""]
    };
    let missing = if other.is_none() && !is_given { " No plan without adjustments was verified." } else { "" };
    let note = html::note(&format!("From the simulation; lower is smoother.{missing}"));
    html::section("bumpiness", "Bumpiness by term", &(note + &html::table(headings, own.iter().map(row))))
}

pub fn margins(plan: &Plan) -> String {
    let reached = plan.failure.as_ref().map_or(usize::MAX, |failure| failure.episode);
    let tightest = plan.episodes.iter().take(reached).flat_map(|episode| episode.margins.iter().take(TIGHTEST));
    let tightest: Vec<Margin> = tightest.cloned().collect();
    if tightest.is_empty() {
        return String::new();
    }
    let note = html::note("The limits nearest their bounds, one of each kind. A negative margin is a breach.");
    html::section("margins", "Tightest margins", &(note + &margin_table(plan, &tightest, usize::MAX)))
}

pub fn already_broken(plan: &Plan) -> String {
    // A verified plan has them at its head, among the exceptions.
    if plan.already_broken.is_empty() || plan.status == Status::Verified {
        return String::new();
    }
    let share = |margin: &Margin| margin.margin.unwrap_or(0.0) / margin.bound.unwrap_or(1.0).abs().max(1e-3);
    let mut worst = plan.already_broken.clone();
    worst.sort_by(|a, b| share(a).total_cmp(&share(b)));
    let note =
        html::note("The grid breaks these before or after the transition, whatever the plan. The worst come first.");
    let table = html::table(&MARGIN_HEADINGS, worst.iter().take(LISTED).map(margin_cells));
    html::section("broken", "Limits already broken", &(note + &table + &remainder(worst.len(), LISTED)))
}

pub fn conflict(plan: &Plan) -> String {
    if plan.conflict.is_empty() {
        return String::new();
    }
    let row = |concession: &Concession| {
        vec![
            Cell::markup(format!("<code>{}</code>", escape(&concession.limit))),
            Cell::styled("quiet", concession.at.as_deref().unwrap_or("")),
            Cell::styled("number strong", &concession.give.map_or("–".into(), figure)),
            Cell::text(&concession.unit),
            Cell::styled("quiet", concession.source.as_deref().unwrap_or("")),
        ]
    };
    let note = html::note(
        "Along the order that came nearest, no adjustment was found that meets all of these. \
         Each figure is how far that limit would have to give if the others held.",
    );
    let table =
        html::table(&["Limit", "At", "Give", "Unit", "Declared at"], plan.conflict.iter().take(LISTED).map(row));
    html::section("conflict", "Limits in conflict", &(note + &table + &remainder(plan.conflict.len(), LISTED)))
}

const MARGIN_HEADINGS: [&str; 6] = ["Limit", "At", "Value", "Bound", "Margin", "Unit"];

fn margin_cells(margin: &Margin) -> Vec<Cell> {
    let amount = |amount: Option<f64>| amount.map_or("–".into(), |amount| Display::PLAIN.show(amount));
    let source = escape(margin.source.as_deref().unwrap_or(""));
    let is_broken = margin.margin.is_none_or(|margin| margin < 0.0);
    vec![
        Cell::markup(format!("<code title=\"{source}\">{}</code>", escape(&margin.limit))),
        Cell::styled("quiet", margin.at.as_deref().unwrap_or("")),
        Cell::number(&amount(margin.value)),
        Cell::number(&amount(margin.bound)),
        Cell::styled(if is_broken { "number strong bad" } else { "number strong" }, &amount(margin.margin)),
        Cell::text(&margin.unit),
    ]
}

/// The first `most` margins, each step named once.
pub fn margin_table(plan: &Plan, margins: &[Margin], most: usize) -> String {
    let row = |(index, margin): (usize, &Margin)| {
        let switch = plan.episodes.get(margin.episode.wrapping_sub(1)).and_then(|episode| episode.switch.as_ref());
        let step = match switch {
            _ if index > 0 && margins[index - 1].episode == margin.episode => String::new(),
            Some(switch) => format!("{} · {} {}", margin.episode, switch.action, switch.line),
            None if margin.episode == 0 => "start".into(),
            None => margin.episode.to_string(),
        };
        [Cell::styled("strong", &step)].into_iter().chain(margin_cells(margin)).collect()
    };
    let headings = [&["Step"][..], &MARGIN_HEADINGS].concat();
    html::table(&headings, margins.iter().take(most).enumerate().map(row)) + &remainder(margins.len(), most)
}

fn remainder(count: usize, shown: usize) -> String {
    if count > shown { html::note(&format!("plan.json lists {} more.", count - shown)) } else { String::new() }
}

pub fn candidates(plan: &Plan) -> String {
    if plan.search.is_by(Method::Given) || plan.candidates.is_empty() {
        return String::new();
    }
    let total = |candidate: &Candidate| candidate.bumpiness.as_ref()?.get("total").copied();
    let (mut passed, rejected): (Vec<_>, Vec<_>) =
        plan.candidates.iter().partition(|candidate| candidate.bumpiness.is_some());
    passed.sort_by(|a, b| b.chosen.cmp(&a.chosen).then(total(a).unwrap_or(0.0).total_cmp(&total(b).unwrap_or(0.0))));
    let row = |candidate: &&Candidate| {
        let outcome = match &candidate.failure {
            Some(failure) => {
                Cell::text(&format!("Rejected in {}, at step {}: {}", candidate.stage, failure.episode, failure.reason))
            }
            None if candidate.chosen => Cell::styled("strong good", "Chosen"),
            None if candidate.bumpiness.is_some() => Cell::styled("quiet", "Passed the simulation, but did no better"),
            None => Cell::styled("quiet", "Not simulated"),
        };
        let adjusts = Cell::text(if candidate.adjusts { "yes" } else { "no" });
        vec![
            Cell::styled("order", &candidate.order),
            adjusts,
            Cell::number(&total(candidate).map_or("–".into(), figure)),
            outcome,
        ]
    };
    let group = |heading: &str, candidates: &[&Candidate]| {
        let table =
            |part: &[&Candidate]| html::table(&["Order", "Adjusts", "H", "Outcome"], part.iter().take(LISTED).map(row));
        let (first, rest) = candidates.split_at(if candidates.len() > 8 { 6 } else { candidates.len() });
        let rest = match rest.len() {
            0 => String::new(),
            count => html::folded(&format!("{count} more"), &(table(rest) + &remainder(count, LISTED))),
        };
        if first.is_empty() { String::new() } else { format!("<h3>{heading}</h3>\n{}{rest}", table(first)) }
    };
    let note = html::note(&format!(
        "Of {}, {} passed the simulation.",
        counted(plan.candidates.len(), "candidate"),
        passed.len()
    ));
    html::section("candidates", "Candidates", &(note + &group("Passed", &passed) + &group("Rejected", &rejected)))
}

pub fn proof(plan: &Plan) -> String {
    let mut shown = Vec::new();
    let mut open = vec!["That the real grid behaves as this model does, or is still in the state that it describes."];
    match plan.status {
        Status::Verified => {
            let deviation = plan.states.iter().map(|state| state.deviation).fold(0.0, f64::max);
            let when = if plan.timed.is_some() { "wherever the sequence ends or stalls" } else { "after every move" };
            shown.extend(plan.timed.iter().map(|timed| timed.evidence()));
            open.extend(plan.timed.as_ref().map(
                |_| "That it holds with a scatter that was not tried, or if a breaker fails and the sequence goes on.",
            ));
            shown.push(format!(
                "In a nonlinear simulation the grid settled {when}, with each output within {deviation:.1e} \
                 (per unit or radians) of its steady state."
            ));
            shown.push(
                "Every limit that the model's problem holds was checked on the states that it settled to.".into(),
            );
            shown.push(match plan.initial_instability {
                Some(_) => "No step adds a growing mode to those of the start, or speeds one up.".into(),
                None => "None of those states has a growing mode.".into(),
            });
            shown.push(format!(
                "The {} are in states/ as solved cases, for another tool to confirm.",
                counted(plan.states.len(), "steady state")
            ));
            open.push("That it holds with other ramps or shorter waits, or through faults and outages that the model does not list.");
        }
        Status::Rejected if plan.search.cut_short => shown.push("Nothing for certain: the work was cut short.".into()),
        Status::Rejected => {
            shown.push("This sequence fails in this model, for the reason at the top.".into());
            open.push("That the steps after the failure are sound, or that another sequence would fail.");
        }
        Status::NotFound if plan.failure.as_ref().is_some_and(|failure| !failure.at_ends.is_empty()) => {
            shown.push("An end of the transition breaks a limit in this model, whatever the order.".into());
        }
        Status::NotFound => shown.push("No candidate that was tried passed.".into()),
    }
    if !plan.assumed.is_empty() {
        open.push("That the assumed data fit the real equipment.");
    }
    let body = format!(
        "<div class=\"pair\"><div><h3>Shown</h3>\n{}</div><div><h3>Not shown</h3>\n{}</div></div>\n<h3>The search</h3>\n<p>{}</p>\n",
        html::list(shown),
        html::list(open),
        escape(&plan.search.summary),
    );
    html::section("proof", "What was and was not proven", &body)
}
