//! What a report opens with: the verdict, what was assumed, and the steps.

use super::evidence::margin_table;
use super::html::{self, Cell, counted, escape, figure};
use crate::formats::exceptions::Exception;
use crate::formats::order::{Change, Order, Step, Switching, capitalised, waiting_time};
use crate::formats::plan::{Figures, Plan, Status, Timing};
use crate::formats::switchgear::operations_of;
use crate::ir::assumed;
use std::collections::BTreeMap;

/// Longer lists than this are folded away on the screen.
const UNFOLDED: usize = 8;
/// The most set-points that a step lists itself.
const IN_STEP: usize = 4;
/// The most steps that a table of set-points has room for on paper.
const STEPS_ACROSS: usize = 6;

pub fn verdict(plan: &Plan, order: &Order, files: &str) -> String {
    let sentence = match (plan.status, &plan.failure) {
        (Status::Verified, _) => plan.assurance(),
        (_, Some(failure)) if failure.is_interlock => format!("Do not switch: {}.", failure.reason),
        (Status::Rejected, Some(failure)) => {
            format!(
                "Do not carry this out. {} fails: {}.",
                capitalised(&plan.step_name(failure.episode)),
                failure.reason
            )
        }
        (Status::NotFound, Some(failure)) if !failure.at_ends.is_empty() => {
            format!("There is nothing to carry out: {}.", failure.reason)
        }
        (Status::NotFound, Some(failure)) => {
            format!("There is nothing to carry out. In the attempt that came nearest, {}.", failure.reason)
        }
        (_, None) => "There is nothing to carry out.".into(),
    };
    let detail = match &plan.failure {
        Some(failure) if !failure.limits.is_empty() => {
            html::note("Each of these limits would have to give by its margin.")
                + &crate::formats::operating::supply(&failure.rests_on)
                    .map_or(String::new(), |sentence| html::note(&sentence))
                + &margin_table(plan, &failure.limits, UNFOLDED)
        }
        _ if plan.status == Status::Verified => exceptions(plan) + &notices(plan) + &key_figures(plan, order),
        _ => String::new(),
    };
    format!(
        "<header id=\"verdict\" class=\"{}\">\n<p class=\"subject\">Topology transition · {}</p>\n<h1>{}</h1>\n<p class=\"lead\">{}</p>\n{detail}</header>\n",
        if plan.exceptions.is_empty() { plan.status.word() } else { "excepted" },
        escape(files),
        plan.headline(),
        escape(&sentence),
    )
}

fn exceptions(plan: &Plan) -> String {
    let kind = |same: &[Exception]| {
        let lines: Vec<String> = same.iter().map(|exception| exception.text.clone()).collect();
        format!("<h3>{}</h3>\n{}", escape(&same[0].kind.heading(plan)), long_list(&lines))
    };
    match plan.exceptions.chunk_by(|a, b| a.kind == b.kind).map(kind).collect::<String>() {
        kinds if kinds.is_empty() => kinds,
        kinds => format!("<div id=\"exceptions\">\n{kinds}</div>\n"),
    }
}

fn notices(plan: &Plan) -> String {
    plan.notices.iter().map(|notice| html::note(&format!("Note: {notice}."))).collect()
}

fn key_figures(plan: &Plan, order: &Order) -> String {
    let switchings = || order.steps.iter().filter_map(|step| step.switching.as_ref());
    let timings = order.steps.iter().map(|step| step.ramp).chain(switchings().map(|switching| switching.timing));
    let mut tiles = vec![
        (switchings().count().to_string(), "switchings"),
        (order.steps.iter().map(|step| step.adjustments.len()).sum::<usize>().to_string(), "set-point changes"),
        (format!("{} s", timings.flatten().map(waiting_time).sum::<f64>()), "of waiting in all"),
    ];
    let total = |figures: &Option<Figures>| figures.as_ref()?.get("total").copied();
    tiles.extend(total(&plan.bumpiness).map(|total| (figure(total), "bumpiness H")));
    if plan.episodes.iter().any(|episode| !episode.adjust.is_empty()) {
        tiles.extend(total(&plan.unadjusted).map(|total| (figure(total), "H without adjustments")));
    }
    html::tiles(&tiles)
}

pub fn assumptions(plan: &Plan) -> String {
    let lines = assumed::summarise(&plan.assumed);
    let mut body = if lines.is_empty() {
        html::note("Nothing: the model gives all of its data.")
    } else {
        html::note(
            "The model does not give these data, so typical values stand in. The verdict is only as good as they are.",
        ) + &long_list(&lines)
    };
    if !plan.warnings.is_empty() {
        body += &format!("<h3>Warnings</h3>\n{}", long_list(&plan.warnings));
    }
    html::section("assumed", "What was assumed", &body)
}

fn long_list(lines: &[String]) -> String {
    match lines.split_at_checked(UNFOLDED).filter(|(_, rest)| rest.len() > 2) {
        Some((first, rest)) => html::list(first) + &html::folded(&format!("{} more", rest.len()), &html::list(rest)),
        None => html::list(lines),
    }
}

pub fn steps(plan: &Plan, order: &Order) -> String {
    if order.steps.is_empty() {
        return String::new();
    }
    let is_verified = plan.status == Status::Verified;
    let failing = plan.failure.as_ref().map_or(usize::MAX, |failure| failure.episode);
    let item = |(step, number): (&Step, usize)| {
        let (class, remark) = match number.cmp(&failing) {
            std::cmp::Ordering::Less => ("", ""),
            std::cmp::Ordering::Equal => ("fails", "<span class=\"tag\">fails</span>"),
            std::cmp::Ordering::Greater => ("unreached", "<span class=\"tag\">not reached</span>"),
        };
        let switching =
            step.switching.as_ref().map_or(String::new(), |switching| switching_text(switching, is_verified));
        let (before, _, after) = operations_of(&plan.operations, number);
        let actions =
            [operations_text(before), adjustment_text(step, order, is_verified), switching, operations_text(after)];
        format!("<li class=\"{class}\">{remark}{}</li>\n", actions.concat())
    };
    let items: String = order.steps.iter().zip(1..).map(item).collect();
    let (heading, note) = if is_verified {
        ("Steps", "The same actions are numbered for signing off in switching-order.csv.")
    } else {
        ("The sequence that was judged", "This is not an order to carry out.")
    };
    let resumed = match plan.done.len() {
        0 => String::new(),
        count => format!(" It resumes an earlier plan after {}, and counts from 1 again.", counted(count, "step")),
    };
    html::section(
        "steps",
        heading,
        &format!("{}<ol class=\"steps\">\n{items}</ol>\n", html::note(&format!("{note}{resumed}"))),
    )
}

/// Operations that change no flow.
fn operations_text(operations: &[crate::formats::switchgear::Operation]) -> String {
    let action = |it: &crate::formats::switchgear::Operation| {
        let (verb, what) = (capitalised(&it.action), format!("{} {} in {}", it.kind, it.switch, it.voltage_level));
        format!(
            "<p class=\"action\"><b>{}</b> {}{}</p>\n",
            escape(&verb),
            escape(&what),
            if it.helper { " (helper)" } else { "" }
        )
    };
    operations.iter().map(action).collect()
}

fn wait(timing: Option<Timing>) -> String {
    timing.map_or(String::new(), |timing| format!("<span class=\"wait\">then wait {} s</span>", waiting_time(timing)))
}

/// Whether the steps are short enough to list their own set-points.
fn lists_set_points(order: &Order) -> bool {
    let has_purpose = |change: &Change| !change.purpose.is_empty();
    order.steps.iter().all(|step| step.adjustments.len() <= IN_STEP || step.adjustments.iter().all(has_purpose))
}

fn adjustment_text(step: &Step, order: &Order, is_verified: bool) -> String {
    let count = step.adjustments.len();
    if count == 0 {
        return String::new();
    }
    let line = |Change { equipment, quantity, from, to, unit, purpose, .. }: &Change| {
        format!(
            "{equipment}: {quantity} from {from} to {to} {unit}{}{purpose}",
            if purpose.is_empty() { "" } else { ". " }
        )
    };
    let (what, list) = match counted(count, "set-point") {
        what if lists_set_points(order) => (what, html::list(step.adjustments.iter().map(line))),
        what => (format!("<a href=\"#set-points\">{what}</a>"), String::new()),
    };
    let together = if count > 1 { " together" } else { "" };
    let wait = wait(step.ramp.filter(|_| is_verified));
    format!("<p class=\"action\"><b>{}</b> {what}{together}{}{wait}</p>\n{list}", step.verb(), step.ramp_wording())
}

/// Every set-point in every step, where they are too many for the steps to list.
pub fn set_points(order: &Order) -> String {
    if lists_set_points(order) {
        return String::new();
    }
    let adjusting: Vec<(&Step, usize)> =
        order.steps.iter().zip(1..).filter(|(step, _)| !step.adjustments.is_empty()).collect();
    let table = |steps: &[(&Step, usize)]| {
        let mut rows: BTreeMap<u32, Vec<Cell>> = BTreeMap::new();
        for (column, (step, _)) in steps.iter().enumerate() {
            for Change { slot, equipment, quantity, from, to, unit, .. } in &step.adjustments {
                let row = rows.entry(*slot).or_insert_with(|| {
                    let names = [equipment, quantity, unit].map(|name| Cell::text(name));
                    names
                        .into_iter()
                        .chain([Cell::styled("number quiet", from)])
                        .chain(steps.iter().map(|_| Cell::number("")))
                        .collect()
                });
                let first_step = row.len() - steps.len();
                row[first_step + column] = Cell::number(to);
            }
        }
        let numbers = steps.iter().map(|(_, number)| format!("Step {number}"));
        let headings: Vec<String> =
            ["Equipment", "Quantity", "Unit", "Before"].map(String::from).into_iter().chain(numbers).collect();
        html::table(&headings, rows.into_values())
    };
    let note = html::note("The value that each step ramps to. A blank is no change.");
    html::section("set-points", "Set-points", &(note + &adjusting.chunks(STEPS_ACROSS).map(table).collect::<String>()))
}

fn switching_text(switching: &Switching, is_verified: bool) -> String {
    let readings = |label: &str, readings: &[String]| match readings {
        [] => String::new(),
        _ => format!("<p class=\"readings\"><span>{label}</span> {}</p>\n", escape(&readings.join("; "))),
    };
    format!(
        "<p class=\"action\"><b>{}</b> {}{}</p>\n{}{}{}",
        escape(&switching.verb),
        escape(&switching.change.equipment),
        wait(switching.timing.filter(|_| is_verified)),
        if switching.change.purpose.is_empty() { String::new() } else { html::list([&switching.change.purpose]) },
        readings(if is_verified { "Confirm first" } else { "Before" }, &switching.before),
        readings("Afterwards", &switching.after),
    )
}
