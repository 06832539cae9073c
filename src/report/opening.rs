//! What a report opens with: the verdict, what was assumed, and the steps.

use super::evidence::margin_table;
use super::html::{self, Cell, counted, escape, figure};
use crate::model::assumed;
use crate::output::order::{Change, Order, Step, Switching, waiting_time};
use crate::output::plan::{Failure, Figures, Plan, Status, Timing};

/// Longer lists than this are folded away on the screen.
const UNFOLDED: usize = 8;

pub fn headline(plan: &Plan) -> &'static str {
    match plan.status {
        Status::Verified => "Verified",
        Status::Rejected => "Rejected",
        Status::NotFound => "No plan found",
    }
}

pub fn verdict(plan: &Plan, order: &Order, files: &str) -> String {
    let sentence = match (plan.status, &plan.failure) {
        (Status::Verified, _) if plan.already_broken.is_empty() => {
            "Stable and within limits in a simulation of the whole transition.".into()
        }
        (Status::Verified, _) => format!(
            "Stable in a simulation of the whole transition, and within limits but for {} of limits that its first \
             or last state already has.",
            if plan.already_broken.len() == 1 {
                "1 breach".into()
            } else {
                format!("{} breaches", plan.already_broken.len())
            }
        ),
        (Status::Rejected, Some(failure)) => {
            format!("Do not carry this out. {} fails: {}.", failing_step(plan, failure), failure.reason)
        }
        (Status::NotFound, Some(failure)) => {
            format!("There is nothing to carry out. In the attempt that came nearest, {}.", failure.reason)
        }
        (_, None) => "There is nothing to carry out.".into(),
    };
    let detail = match &plan.failure {
        Some(failure) if !failure.limits.is_empty() => {
            html::note("Each of these limits would have to give by its margin.")
                + &margin_table(plan, &failure.limits, UNFOLDED)
        }
        _ if plan.status == Status::Verified => key_figures(plan, order),
        _ => String::new(),
    };
    format!(
        "<header id=\"verdict\" class=\"{}\">\n<p class=\"subject\">Topology transition · {}</p>\n<h1>{}</h1>\n<p class=\"lead\">{}</p>\n{detail}</header>\n",
        plan.status.word(),
        escape(files),
        headline(plan),
        escape(&sentence),
    )
}

fn failing_step(plan: &Plan, failure: &Failure) -> String {
    match plan.episodes.get(failure.episode.wrapping_sub(1)).and_then(|episode| episode.switch.as_ref()) {
        Some(switch) => format!("Step {} ({} {})", failure.episode, switch.action, switch.line),
        None if failure.episode == 0 => "The state before step 1".into(),
        None => format!("Step {}", failure.episode),
    }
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
        format!("<li class=\"{class}\">{remark}{}{switching}</li>\n", adjustment_text(step, order, is_verified))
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

fn wait(timing: Option<Timing>) -> String {
    timing.map_or(String::new(), |timing| format!("<span class=\"wait\">then wait {} s</span>", waiting_time(timing)))
}

fn adjustment_text(step: &Step, order: &Order, is_verified: bool) -> String {
    let count = step.adjustments.len();
    if count == 0 {
        return String::new();
    }
    let row = |change: &Change| {
        let Change { equipment, quantity, from, to, unit } = change;
        vec![
            Cell::text(equipment),
            Cell::text(quantity),
            Cell::number(from),
            Cell::styled("number strong", to),
            Cell::text(unit),
        ]
    };
    let table = html::table(&["Equipment", "Quantity", "From", "To", "Unit"], step.adjustments.iter().map(row));
    format!(
        "<details class=\"adjust\"{}><summary>Ramp {}{}{}{}</summary>\n{table}</details>\n",
        if order.steps.iter().all(|step| step.adjustments.len() <= UNFOLDED / 2) { " open" } else { "" },
        counted(count, "set-point"),
        if count > 1 { " together" } else { "" },
        order.ramp_wording(),
        wait(step.ramp.filter(|_| is_verified)),
    )
}

fn switching_text(switching: &Switching, is_verified: bool) -> String {
    let readings = |label: &str, readings: &[String]| match readings {
        [] => String::new(),
        _ => format!("<p class=\"readings\"><span>{label}</span> {}</p>\n", escape(&readings.join("; "))),
    };
    format!(
        "<p class=\"switch\"><b>{}</b> {}{}</p>\n{}{}",
        escape(&switching.verb),
        escape(&switching.change.equipment),
        wait(switching.timing.filter(|_| is_verified)),
        readings(if is_verified { "Confirm first" } else { "Before" }, &switching.before),
        readings("Afterwards", &switching.after),
    )
}
