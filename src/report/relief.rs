//! The loadings before and after a remedy, and the next best remedies: as text, and as a section of the report.

use super::html::{self, Cell};
use crate::formats::columns::table;
use crate::formats::order::capitalised;
use crate::formats::relief::{Flow, Relief, Remedy, Standing};
use crate::ir::Display;

type Rows = Vec<Vec<String>>;

/// What is to be done, or that nothing was found.
fn finding(relief: &Relief) -> String {
    let best = relief.remedies.first().filter(|remedy| remedy.order == Standing::Verified);
    match (relief.cleared, best) {
        (true, None) => "There is no overload to clear, so nothing is switched.".into(),
        (true, Some(remedy)) => format!("Remedy: {}.", remedy.actions.join("; ")),
        (false, None) => "No remedy was found, nor a partial one with a verified order.".into(),
        (false, Some(remedy)) => {
            let lists =
                [("open", &remedy.open), ("close", &remedy.close)].into_iter().filter(|(_, names)| !names.is_empty());
            let options = Vec::from_iter(lists.map(|(verb, names)| format!("--{verb} '{}'", names.join(","))));
            format!(
                "No remedy was found. The best partial one: {}. For its order, use bttc run with {}.",
                remedy.actions.join("; "),
                options.join(" ")
            )
        }
    }
}

fn loadings(relief: &Relief) -> Rows {
    let cells = |flow: Option<&Flow>| match flow {
        Some(it) => [format!("{:.1} {}", it.flow, it.unit), format!("{:.1}%", it.percent)],
        None => Default::default(),
    };
    let mut rows = vec![["Loading of", "Rating", "Before", "", "After", "", ""].map(String::from).to_vec()];
    for loading in &relief.loadings {
        let (before, after) = (&loading.before, loading.after.as_ref());
        let outage = match (&before.outage, after.and_then(|it| it.outage.as_ref().filter(|_| it.flow > 0.0))) {
            (Some(first), Some(last)) if first != last => format!("after {first}; then after {last}"),
            (Some(first), _) => format!("after {first}"),
            (None, _) => String::new(),
        };
        let rating = format!("{} {}", Display::PLAIN.show(before.rating), before.unit);
        rows.push([&[loading.element.clone(), rating][..], &cells(Some(before)), &cells(after), &[outage]].concat());
    }
    rows
}

fn remedies(relief: &Relief) -> Rows {
    let row = |remedy: &Remedy| {
        let order = match remedy.order {
            Standing::Verified => "verified",
            Standing::NotPlanned => "not planned",
            Standing::NotFound => "none found",
        };
        vec![
            Display::PLAIN.show(remedy.cost),
            format!("{:.1}%", remedy.percent),
            remedy.bumpiness.map_or(String::new(), super::figure),
            if remedy.has_margin { "yes" } else { "no" }.into(),
            order.into(),
            remedy.actions.join("; "),
        ]
    };
    let header = ["Cost", "Leaves", "H", "Margin", "Order", "Remedy"].map(String::from).to_vec();
    [header].into_iter().chain(relief.remedies.iter().map(row)).collect()
}

fn refusals(relief: &Relief) -> impl Iterator<Item = String> {
    let why =
        |it: &Remedy| Some(format!("{} has no order: {}.", capitalised(&it.actions.join("; ")), it.reason.as_ref()?));
    relief.remedies.iter().filter_map(why)
}

fn tables(relief: &Relief) -> impl Iterator<Item = (Rows, std::ops::Range<usize>)> {
    [(loadings(relief), 1..6), (remedies(relief), 0..3)].into_iter().filter(|(rows, _)| rows.len() > 1)
}

pub fn summary(relief: &Relief) -> String {
    let tables = tables(relief).map(|(rows, numbers)| table(&rows, |column| numbers.contains(&column)) + "\n");
    let sentences = refusals(relief).chain(relief.examined.clone()).map(|sentence| sentence + "\n");
    format!("\n{}\n\n{}{}", finding(relief), String::from_iter(tables), String::from_iter(sentences))
}

/// A plan's report, with a section on its remedy after the verdict. That is known only once other plans are made.
pub fn with_relief(page: &str, relief: &Relief) -> String {
    let tables = tables(relief).map(|(rows, numbers)| {
        let cell = |(column, text): (usize, &String)| {
            if numbers.contains(&column) { Cell::number(text) } else { Cell::text(text) }
        };
        html::table(&rows[0], rows[1..].iter().map(|row| row.iter().enumerate().map(cell).collect()))
    });
    let sentences = html::list(refusals(relief).chain(relief.examined.clone()));
    let body = html::note(&finding(relief)) + &String::from_iter(tables) + &sentences;
    page.replacen("</header>\n", &format!("</header>\n{}", html::section("relief", "Overloads and remedies", &body)), 1)
}
