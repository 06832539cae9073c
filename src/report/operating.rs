//! For a plan of few moves: the room that it leaves, and what its moves gain.

use super::evidence::margin_table;
use super::html::{self, Cell, figure};
use crate::formats::plan::Plan;
use std::collections::BTreeMap;

/// The most limits that are listed as short of their margins.
const LISTED: usize = 12;

pub fn room(plan: &Plan) -> String {
    let Some(operating) = plan.operating.as_ref().filter(|one| !one.sentences().is_empty()) else {
        return String::new();
    };
    let short = &operating.short_of_margin;
    let table = if short.is_empty() { String::new() } else { margin_table(plan, short, LISTED) };
    html::section("room", "Margins and load", &(html::list(operating.sentences()) + &table))
}

/// The least H that was simulated for each number of set-point changes.
pub fn moves(plan: &Plan) -> String {
    let mut best: BTreeMap<usize, (f64, bool)> = BTreeMap::new();
    for candidate in plan.candidates.iter().filter(|_| plan.operating.is_some()) {
        let total = candidate.bumpiness.as_ref().and_then(|terms| terms.get("total"));
        let Some((moves, &total)) = candidate.moves.zip(total) else { continue };
        let entry = best.entry(moves).or_insert((total, candidate.chosen));
        if candidate.chosen || !entry.1 && total < entry.0 {
            *entry = (total, candidate.chosen);
        }
    }
    if best.is_empty() || plan.search.is_by(crate::stages::Method::Given) {
        return String::new();
    }
    let largest = best.values().fold(f64::MIN_POSITIVE, |most, (total, _)| most.max(*total));
    let row = |(moves, &(total, is_chosen)): (&usize, &(f64, bool))| {
        let (class, width) = (if is_chosen { "own" } else { "other" }, 100.0 * total.max(0.0) / largest);
        vec![
            Cell::number(&moves.to_string()),
            Cell::number(&figure(total)),
            Cell::styled("strong good", if is_chosen { "This plan" } else { "" }),
            Cell::markup(format!(
                "<div class=\"bars\"><i class=\"bar {class}\" style=\"width:{width:.1}%\"></i></div>"
            )),
        ]
    };
    let note = html::note(
        "The least H that was simulated with each number of set-point changes. A plan with more is chosen only if they \
         protect a limit or a margin, or earn their share of H (least_gain).",
    );
    html::section(
        "moves",
        "H against the number of moves",
        &(note + &html::table(&["Moves", "H", "", ""], best.iter().map(row))),
    )
}
