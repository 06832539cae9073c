//! report.html: one file that needs no network. Its text is written here; its scripts only draw the figures.
//!
//! It knows nodes, edges and columns. The library's sheets say what those are.

mod batch;
mod curves;
mod diagram;
mod evidence;
mod html;
mod opening;
mod operating;
mod relief;
mod sheet;
mod summary;

use crate::contract::{EdgeRow, NodeRow, OutputRow, Record, WordsRow};
use crate::formats::Facts;
use crate::formats::order::Order;
use crate::formats::plan::Plan;
use crate::formats::sheet::Numbering;
use crate::stages::Outcome;
pub use batch::{BatchRow, batch};
pub use curves::Waiting;
pub use relief::with_relief;
pub use summary::{figure, summary};

const SCRIPTS: [&str; 6] = [
    include_str!("assets/draw.js"),
    include_str!("assets/layout.js"),
    include_str!("assets/diagram.js"),
    include_str!("assets/charts.js"),
    include_str!("assets/bays.js"),
    include_str!("assets/single_line.js"),
];

pub const SHEETS: [&str; 4] = [NodeRow::FORM.name, EdgeRow::FORM.name, WordsRow::FORM.name, OutputRow::FORM.name];

/// The report of a plan, verified or not. `files` names its inputs, and `start` is drawn if nothing was simulated.
pub fn plan(
    facts: &Facts,
    outcome: &Outcome,
    plan: &Plan,
    order: &Order,
    files: &str,
    start: Option<&[f64]>,
    waiting: Option<Waiting>,
) -> String {
    let (diagram, curves) = rayon::join(
        || diagram::diagram(facts, outcome, plan, order, start),
        || curves::curves(facts, outcome, plan, order, waiting),
    );
    let numbers = Numbering::of(plan).operations();
    let substations = (!plan.voltage_levels.is_empty()).then(
        || serde_json::json!({ "levels": plan.voltage_levels, "operations": plan.operations, "numbers": numbers }),
    );
    let body = [
        opening::verdict(plan, order, files),
        evidence::conflict(plan),
        opening::assumptions(plan),
        sheet::steps(plan, order),
        if substations.is_some() { include_str!("assets/single_line.html") } else { "" }.into(),
        if diagram.is_some() { include_str!("assets/diagram.html") } else { "" }.into(),
        if curves.is_some() { include_str!("assets/charts.html") } else { "" }.into(),
        operating::room(plan),
        evidence::bumpiness(plan),
        operating::moves(plan),
        evidence::margins(plan),
        evidence::already_broken(plan),
        evidence::candidates(plan),
        evidence::proof(plan),
        own_names(plan),
        html::scripts(
            &[("diagram", diagram), ("curves", curves), ("substations", substations)].into_iter().collect(),
            &SCRIPTS,
        ),
    ];
    let job = plan.heading.as_ref().map_or(files, |heading| &heading.job);
    html::page(&format!("{}: {job}", plan.headline()), &body.concat())
}

fn own_names(plan: &Plan) -> String {
    if plan.names.is_empty() {
        return String::new();
    }
    let rows =
        plan.names.iter().map(|(label, own)| [label, &own.id, &own.name].map(|text| html::Cell::text(text)).into());
    html::section("names", "Names in the grid file", &html::table(&["In this report", "Identifier", "Name"], rows))
}

/// A number to so many significant digits, which keeps a page's data short.
fn rounded(value: f64, digits: usize) -> f64 {
    // Up to 1e22 the powers of ten are exact, so the quotient is the number nearest to the decimal one.
    let decimals = digits as f64 - 1.0 - value.abs().log10().floor();
    if (0.0..=22.0).contains(&decimals) {
        let scale = 10f64.powi(decimals as i32);
        return (value * scale).round() / scale + 0.0;
    }
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0
}
