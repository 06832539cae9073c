//! What a report opens with: the job, the verdict, and what was assumed.

use super::evidence::margin_table;
use super::html::{self, escape, figure};
use crate::formats::exceptions::{self, Exception};
use crate::formats::order::{Order, capitalised, waiting_time};
use crate::formats::plan::{Figures, Plan, Status};
use crate::ir::assumed;

/// Longer lists than this are folded away on the screen.
const UNFOLDED: usize = 8;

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
    let (job, grid) = plan.job_and_grid();
    let is_named = plan.heading.as_ref().is_some_and(|it| it.file == files);
    format!(
        "<header id=\"verdict\" class=\"{}\">\n<p class=\"job\">{}</p>\n<p class=\"subject\">{}</p>\n<h1>{}</h1>\n<p class=\"lead\">{}</p>\n{detail}</header>\n",
        if plan.exceptions.is_empty() { plan.status.word() } else { "excepted" },
        escape(job),
        escape(&if is_named { grid } else { format!("{grid} · Model: {files}") }),
        plan.headline(),
        escape(&sentence),
    )
}

fn exceptions(plan: &Plan) -> String {
    let item = |sort: &Vec<&Exception>| {
        let like = exceptions::likewise(sort).map(|names| {
            let each = html::list(sort[1..].iter().map(|one| &one.text));
            format!(", {}<details class=\"optional\"><summary>Each of them</summary>\n{each}</details>", escape(&names))
        });
        format!("<li>{}{}</li>\n", escape(&sort[0].text), like.unwrap_or_default())
    };
    let kind = |same: &[Vec<&Exception>]| {
        let items: String = same.iter().map(item).collect();
        format!("<h3>{}</h3>\n<ul>\n{items}</ul>\n", escape(&same[0][0].kind.heading(plan)))
    };
    match exceptions::sorts(plan).chunk_by(|a, b| a[0].kind == b[0].kind).map(kind).collect::<String>() {
        kinds if kinds.is_empty() => kinds,
        kinds => format!("<div id=\"exceptions\">\n{kinds}</div>\n"),
    }
}

fn notices(plan: &Plan) -> String {
    plan.notices.iter().map(|notice| html::note(&format!("Note: {notice}."))).collect()
}

fn key_figures(plan: &Plan, order: &Order) -> String {
    let switchings = || order.steps.iter().filter_map(|step| step.switching.as_ref());
    let ramps = order.steps.iter().filter_map(|step| step.ramp).map(waiting_time);
    let waits = ramps.chain(switchings().filter_map(|switching| switching.wait()));
    let mut tiles = vec![
        (switchings().count().to_string(), "switchings"),
        (order.steps.iter().map(|step| step.adjustments.len()).sum::<usize>().to_string(), "set-point changes"),
        (format!("{} s", waits.sum::<f64>().ceil()), "of waiting in all"),
    ];
    let total = |figures: &Option<Figures>| figures.as_ref()?.get("total").copied();
    tiles.extend(total(&plan.bumpiness).map(|total| (figure(total), "bumpiness H")));
    if plan.episodes.iter().any(|episode| !episode.adjust.is_empty()) {
        tiles.extend(total(&plan.unadjusted).map(|total| (figure(total), "H without adjustments")));
    }
    if let Some(timed) = &plan.timed {
        tiles.extend(timed.instant(timed.delays.len()).map(|all| (format!("{all} s"), "from first to last switching")));
        tiles.extend(total(&timed.worst).map(|total| (figure(total), "worst H with scatter")));
        tiles.extend(total(&timed.waiting).map(|total| (figure(total), "H if each step settles")));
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
