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

use crate::load::Provenance;
use crate::model::{Fault, Model};
use crate::output::order::Order;
use crate::output::plan::Plan;
use crate::plan::Outcome;
pub use batch::{BatchRow, batch};

const SCRIPTS: [&str; 6] = [
    include_str!("assets/draw.js"),
    include_str!("assets/layout.js"),
    include_str!("assets/diagram.js"),
    include_str!("assets/charts.js"),
    include_str!("assets/bays.js"),
    include_str!("assets/single_line.js"),
];

/// The report of a plan, verified or not.
pub fn plan(model: &mut Model, outcome: &Outcome, plan: &Plan, order: &Order) -> Result<String, Fault> {
    let diagram = diagram::diagram(model, outcome, plan, order)?;
    let curves = curves::curves(model, outcome, plan)?;
    let substations = (!plan.voltage_levels.is_empty())
        .then(|| serde_json::json!({ "levels": plan.voltage_levels, "operations": plan.operations }));
    let files = input_files(model);
    let body = [
        opening::verdict(plan, order, &files),
        evidence::conflict(plan),
        opening::assumptions(plan),
        opening::steps(plan, order),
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
        opening::set_points(order),
        own_names(plan),
        html::scripts(
            &serde_json::json!({ "diagram": diagram, "curves": curves, "substations": substations }),
            &SCRIPTS,
        ),
    ];
    Ok(html::page(&format!("{}: {files}", plan.headline()), &body.concat()))
}

fn own_names(plan: &Plan) -> String {
    if plan.names.is_empty() {
        return String::new();
    }
    let rows =
        plan.names.iter().map(|(label, own)| [label, &own.id, &own.name].map(|text| html::Cell::text(text)).into());
    html::section("names", "Names in the grid file", &html::table(&["In this report", "Identifier", "Name"], rows))
}

/// The names of the user's own files, without their folders.
fn input_files(model: &Model) -> String {
    let modules =
        model.evaluator.program.modules.iter().rev().filter(|module| module.provenance != Provenance::Library);
    let names = modules.filter_map(|module| Some(module.path.as_ref()?.file_name()?.to_string_lossy()));
    names.collect::<indexmap::IndexSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
}

/// A number to so many significant digits, which keeps a page's data short.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0
}
