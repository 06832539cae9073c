//! The numbered rows of the switching order, with room to sign each.

use super::html::{self, Cell, counted, escape};
use crate::formats::order::{Change, Order, Step, capitalised};
use crate::formats::plan::{Plan, Status};
use crate::formats::sheet::{Item, Row, span_text};
use std::collections::BTreeMap;

/// The most set-points that a step lists itself.
const IN_STEP: usize = 4;
/// The most steps that a table of set-points has room for on paper.
const STEPS_ACROSS: usize = 6;
const SIGNATURES: [&str; 3] = ["Time", "Done by", "Checked by"];

pub fn steps(plan: &Plan, order: &Order) -> String {
    if order.steps.is_empty() {
        return String::new();
    }
    let (is_verified, is_brief) = (plan.status == Status::Verified, !lists_set_points(order));
    let rows = order.rows(plan);
    let are_one = |a: &Row, b: &Row| is_brief && matches!((&a.item, &b.item), (Item::SetPoint(_), Item::SetPoint(1..)));
    let step = |rows: &[Row]| {
        let lines = rows.chunk_by(are_one).enumerate().map(|(at, same)| line(plan, order, same, at == 0));
        let class = match plan.failure.as_ref().map(|failure| rows[0].step.cmp(&failure.episode)) {
            Some(std::cmp::Ordering::Equal) => " class=\"fails\"",
            Some(std::cmp::Ordering::Greater) => " class=\"unreached\"",
            _ => "",
        };
        format!("<tbody{class}>\n{}</tbody>\n", lines.collect::<String>())
    };
    let steps: String = rows.chunk_by(|a, b| a.step == b.step).map(step).collect();
    let signatures = SIGNATURES.iter().filter(|_| is_verified).map(|title| format!("<th class=\"sign\">{title}</th>"));
    let (heading, note) = match is_verified {
        true => (
            "Switching order",
            "Work in the order of the numbers, which are those of switching-order.csv. back-out.csv has the way back from each step.",
        ),
        false => ("The sequence that was judged", "This is not an order to carry out."),
    };
    let resumed = match plan.done.len() {
        0 => String::new(),
        count => format!(" It follows {} of an earlier plan, and counts from 1 again.", counted(count, "step")),
    };
    let assumed = if plan.assumed.is_empty() { "" } else { " The readings and the verdict rest on assumed data." };
    // On paper the head of the table is repeated, so every page says which job it belongs to.
    let job = plan.heading.as_ref().map_or(String::new(), |it| escape(&format!("{}. {}", it.job, it.grid())));
    let table = format!(
        "<div class=\"scroll\"><table class=\"steps\">\n<thead><tr class=\"running\"><td colspan=\"6\">{job}</td></tr>\
         <tr><th>No</th><th>Step</th><th>Action</th>{}</tr></thead>\n{steps}</table></div>\n",
        signatures.collect::<String>(),
    );
    let approval = match is_verified {
        true => {
            "<p class=\"approval\"><span>Prepared by</span><span>Approved by</span><span>Date and time</span></p>\n"
        }
        false => "",
    };
    let set_points = if is_brief { set_points(order) } else { String::new() };
    let body = [&html::note(&format!("{note}{resumed}{assumed}")), &table, &set_points, approval];
    html::section("steps", heading, &body.concat())
}

/// One row, or the set-points of a step that are too many to list.
fn line(plan: &Plan, order: &Order, rows: &[Row], opens_step: bool) -> String {
    let (first, row, is_verified) = (&rows[0], &rows[rows.len() - 1], plan.status == Status::Verified);
    let Change { equipment, quantity, from, to, unit, .. } = &row.change;
    let (verb, what, note) = match (&row.item, order.steps.get(row.step.wrapping_sub(1))) {
        (_, Some(step)) if rows.len() > 1 => {
            let link = format!("<a href=\"#set-points\">{}</a>", counted(rows.len(), "set-point"));
            (step.verb(), format!("{link} together{}", step.ramp_wording()), "")
        }
        (Item::SetPoint(_), _) => {
            ("Set", escape(&format!("{equipment}: {quantity} from {from} to {to} {unit}")), row.note.as_str())
        }
        _ => (row.action.as_str(), escape(equipment), row.note.as_str()),
    };
    let place = row.item.operation().map(|at| &plan.operations[at]).map(|it| match it.substation.as_str() {
        "" => it.voltage_level.clone(),
        substation => format!("{substation}, {}", it.voltage_level),
    });
    let wait = row.wait.filter(|&seconds| is_verified && seconds > 0.0).map(|seconds| format!("then wait {seconds} s"));
    let tag = match plan.failure.as_ref().filter(|_| opens_step) {
        Some(failure) if failure.episode == row.step => Some("this step fails".into()),
        Some(failure) if failure.episode < row.step => Some("not reached".into()),
        _ => wait,
    };
    let paragraph = |class: &str, label: &str, text: &str| match text {
        "" => String::new(),
        _ => format!("<p class=\"{class}\">{label}{}</p>", escape(text)),
    };
    let remarks: Vec<&str> = place.as_deref().into_iter().chain([note]).filter(|text| !text.is_empty()).collect();
    let before = if is_verified { "<span>Confirm first</span> " } else { "<span>Before</span> " };
    let text = [
        tag.map_or(String::new(), |tag| format!("<span class=\"tag\">{tag}</span>")),
        format!("<p class=\"action\"><b>{}</b> {what}</p>", escape(verb)),
        paragraph("remark", "", &remarks.join(" · ")),
        paragraph("remark strong caution", "", &row.caution),
        paragraph("readings", before, &capitalised(&row.confirm.join("; "))),
        paragraph("readings", "<span>Afterwards</span> ", &capitalised(&row.expect.join("; "))),
    ];
    format!(
        "<tr><td class=\"strong\">{}</td><td class=\"quiet\">{}</td><td>{}</td>{}</tr>\n",
        span_text(first.number..row.number + 1),
        if opens_step { row.step.to_string() } else { String::new() },
        text.concat(),
        "<td class=\"sign\"></td>".repeat(if is_verified { SIGNATURES.len() } else { 0 }),
    )
}

/// Whether the steps are short enough to list their own set-points.
fn lists_set_points(order: &Order) -> bool {
    let has_purpose = |change: &Change| !change.purpose.is_empty();
    order.steps.iter().all(|step| step.adjustments.len() <= IN_STEP || step.adjustments.iter().all(has_purpose))
}

/// Every set-point in every step, where they are too many for the steps to list.
fn set_points(order: &Order) -> String {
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
    let tables: String = adjusting.chunks(STEPS_ACROSS).map(table).collect();
    format!("<div id=\"set-points\">\n<h3>Set-points</h3>\n{note}{tables}</div>\n")
}
