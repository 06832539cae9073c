//! summary.csv and report.html: one row for each finished scenario.

use super::stored::{Record, Study};
use crate::formats::csv;
use crate::formats::plan::Figures;
use crate::report::{self, BatchRow};
use indexmap::IndexSet;

type Column<'a> = (String, Box<dyn Fn(&Record) -> String + 'a>);

fn column<'a>(title: impl Into<String>, cell: impl Fn(&Record) -> String + 'a) -> Column<'a> {
    (title.into(), Box::new(cell))
}

/// The names of the terms and the stages are the model's, so the records say which columns there are.
fn names(records: &[Record], figures: fn(&Record) -> &Figures) -> IndexSet<&str> {
    let all = records.iter().flat_map(|record| figures(record).keys());
    all.map(String::as_str).filter(|name| *name != "total").collect()
}

fn figure(figures: &Figures, name: &str) -> String {
    figures.get(name).map_or(String::new(), |value| csv::number(*value))
}

/// Of a job that is planned on several grids, whether this is its verified plan with the fewest exceptions, and then
/// the least bumpiness.
pub fn is_best(record: &Record, records: &[Record]) -> bool {
    let is_same_job =
        |other: &&Record| other.scenario.open == record.scenario.open && other.scenario.close == record.scenario.close;
    let verified =
        records.iter().filter(is_same_job).filter_map(|other| Some((other.exceptions?, other.total()?, other)));
    let best = verified.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    record.scenario.network.is_some() && best.is_some_and(|(.., best)| best.scenario == record.scenario)
}

pub fn table(records: &[Record]) -> String {
    let terms = names(records, |record| &record.bumpiness);
    let mut columns = vec![
        column("name", |record| record.scenario.name.clone()),
        column("status", |record| record.status.word().into()),
        column("H", |record| figure(&record.bumpiness, "total")),
        column("seconds", |record| format!("{:.3}", record.seconds)),
    ];
    for &term in &terms {
        columns.push(column(format!("H_{term}"), move |record| figure(&record.bumpiness, term)));
    }
    columns.push(column("unadjusted_H", |record| figure(&record.unadjusted, "total")));
    for &term in &terms {
        columns.push(column(format!("unadjusted_H_{term}"), move |record| figure(&record.unadjusted, term)));
    }
    for stage in names(records, |record| &record.stage_seconds) {
        columns.push(column(format!("seconds_{stage}"), move |record| {
            record.stage_seconds.get(stage).map_or(String::new(), |seconds| format!("{seconds:.3}"))
        }));
    }
    columns.extend([
        column("cut_short", |record| record.cut_short.to_string()),
        column("order", |record| record.order.clone()),
        column("blocking_limit", |record| record.blocking_limit.clone()),
        column("reason", |record| record.reason.clone()),
        column("folder", |record| record.scenario.folder.clone()),
        column("exceptions", |record| record.exceptions.map_or(String::new(), |count| count.to_string())),
    ]);
    if records.iter().any(|record| record.scenario.network.is_some()) {
        columns.push(column("network", |record| record.scenario.network.clone().unwrap_or_default().0));
        columns.push(column("best", |record| is_best(record, records).to_string()));
    }
    let header: Vec<String> = columns.iter().map(|(title, _)| title.clone()).collect();
    let rows = records.iter().map(|record| columns.iter().map(|(_, cell)| cell(record)).collect());
    csv::text([header].into_iter().chain(rows))
}

pub fn page(study: &Study, records: &[Record]) -> String {
    let present = |figures: &Figures| (!figures.is_empty()).then(|| figures.clone());
    let row = |record: &Record| BatchRow {
        name: record.scenario.name.clone(),
        status: record.status.word().into(),
        seconds: record.seconds,
        bumpiness: present(&record.bumpiness),
        unadjusted: present(&record.unadjusted),
        reason: record.reason.clone(),
        exceptions: record.exceptions.unwrap_or(0),
        folder: record.has_plan_files.then(|| record.scenario.folder.clone()),
    };
    let title = match study.scenarios.len() {
        all if all == records.len() => study.title.clone(),
        all => format!("{} ({} of {all} scenarios finished)", study.title, records.len()),
    };
    report::batch(&title, &records.iter().map(row).collect::<Vec<_>>())
}
