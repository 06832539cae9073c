//! The report of a study of many scenarios. It has no script.

use super::html::{self, Cell, counted, escape, figure};
use crate::formats::folder::REPORT;
use crate::formats::plan::{Figures, Status};
use indexmap::{IndexMap, IndexSet};
use std::fmt::Write;

pub struct BatchRow {
    pub name: String,
    pub status: String,
    pub seconds: f64,
    pub bumpiness: Option<Figures>,
    pub unadjusted: Option<Figures>,
    /// Why it is not verified.
    pub reason: String,
    pub exceptions: usize,
    /// The scenario's plan folder, relative to the report.
    pub folder: Option<String>,
}

impl BatchRow {
    fn term(&self, term: &str) -> Option<f64> {
        self.bumpiness.as_ref()?.get(term).copied()
    }

    /// A term over that of the plan without adjustments. There is none where the latter is zero but for rounding.
    fn ratio(&self, term: &str) -> Option<f64> {
        let unadjusted = self.unadjusted.as_ref()?;
        let largest = unadjusted.values().fold(0.0, |a: f64, &b| a.max(b));
        Some(self.term(term)? / unadjusted.get(term).filter(|&&theirs| theirs > 1e-9 * largest)?)
    }
}

pub fn batch(title: &str, rows: &[BatchRow]) -> String {
    let terms: IndexSet<&str> =
        rows.iter().flat_map(|row| &row.bumpiness).flat_map(|terms| terms.keys()).map(String::as_str).collect();
    let by_term = |value: fn(&BatchRow, &str) -> Option<f64>| -> Vec<Sample> {
        terms
            .iter()
            .filter_map(|term| Sample::new(&html::term_name(term), rows.iter().filter_map(|row| value(row, term))))
            .collect()
    };
    let times = Sample::new("Seconds", rows.iter().map(|row| row.seconds));
    let boxes = "A box spans the middle half, its line is the median, and each dot is a scenario.";
    let ratios =
        "Each term over that of the best plan without adjustments, where there is one and its term is not zero.";
    let body = [
        opening(title, rows),
        box_plots("ratios", "What adjusting gains", &format!("{ratios} {boxes}"), &by_term(BatchRow::ratio), Some(1.0)),
        box_plots("bumpiness", "Bumpiness", &format!("Of the verified plans. {boxes}"), &by_term(BatchRow::term), None),
        box_plots("times", "Time", "Of every scenario, verified or not.", times.as_slice(), None),
        scenarios(rows),
    ];
    html::page(title, &body.concat())
}

fn opening(title: &str, rows: &[BatchRow]) -> String {
    let mut statuses: IndexMap<&str, usize> = IndexMap::from([(Status::Verified.word(), 0)]);
    rows.iter().for_each(|row| *statuses.entry(&row.status).or_default() += 1);
    let verified = statuses[0];
    let median = |values: Vec<f64>| Sample::new("", values).map(|sample| sample.quantile(0.5));
    // Rounded down, so that 100% means all.
    let mut tiles = vec![(format!("{}%", 100 * verified / rows.len().max(1)), "verified")];
    tiles.extend(median(rows.iter().filter_map(|row| row.term("total")).collect()).map(|h| (figure(h), "median H")));
    tiles.extend(
        median(rows.iter().filter_map(|row| row.ratio("total")).collect())
            .map(|ratio| (format!("{ratio:.2}"), "median ratio to no adjustments")),
    );
    tiles.extend(
        median(rows.iter().map(|row| row.seconds).collect()).map(|seconds| (format!("{seconds:.1} s"), "median time")),
    );
    let excepted = rows.iter().filter(|row| row.exceptions > 0).count();
    tiles.extend((excepted > 0).then(|| (excepted.to_string(), "verified with exceptions")));
    let counts: Vec<String> =
        statuses.iter().map(|(status, count)| format!("{count} {}", status.replace('_', " "))).collect();
    format!(
        "<header id=\"verdict\" class=\"study\">\n<p class=\"subject\">Study · {}</p>\n<h1>{verified} of {} verified</h1>\n<p class=\"lead\">{}.</p>\n{}</header>\n",
        escape(title),
        counted(rows.len(), "scenario"),
        escape(&counts.join(", ")),
        html::tiles(&tiles),
    )
}

/// Finite values in ascending order, at least one.
struct Sample {
    name: String,
    sorted: Vec<f64>,
}

impl Sample {
    fn new(name: &str, values: impl IntoIterator<Item = f64>) -> Option<Sample> {
        let mut sorted: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        (!sorted.is_empty()).then(|| Sample { name: name.into(), sorted })
    }

    /// Interpolated linearly between ranks.
    fn quantile(&self, share: f64) -> f64 {
        let rank = share * (self.sorted.len() - 1) as f64;
        let (below, above) = (self.sorted[rank.floor() as usize], self.sorted[rank.ceil() as usize]);
        below + rank.fract() * (above - below)
    }

    /// Tukey's outer fence, but no further than the largest value.
    fn fence(&self) -> f64 {
        (self.quantile(0.75) + 3.0 * (self.quantile(0.75) - self.quantile(0.25))).min(self.quantile(1.0))
    }
}

/// Box plots on one axis from zero, each beside its figures. `mark` is a value to draw a line at.
fn box_plots(id: &str, heading: &str, note: &str, samples: &[Sample], mark: Option<f64>) -> String {
    if samples.is_empty() {
        return String::new();
    }
    let reach = samples.iter().map(Sample::fence).chain(mark).fold(1e-12, f64::max);
    let decade = 10f64.powf((reach / 5.0).log10().floor());
    let tick = [1.0, 2.0, 5.0]
        .map(|step| step * decade)
        .into_iter()
        .find(|&tick| 5.0 * tick >= reach)
        .unwrap_or(10.0 * decade);
    let ticks: Vec<f64> = (0..=(reach / tick).ceil() as u32).map(|count| f64::from(count) * tick).collect();
    let end = ticks.last().copied().unwrap_or(reach);
    let x = |value: f64| 4.0 + 92.0 * (value / end).clamp(0.0, 1.0);
    let line = |class: &str, value: f64, [top, bottom]: [u32; 2]| {
        format!("<line class=\"{class}\" x1=\"{0:.2}%\" x2=\"{0:.2}%\" y1=\"{top}\" y2=\"{bottom}\"/>", x(value))
    };
    let row = |sample: &Sample| {
        let [least, lower, median, upper, most] = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| sample.quantile(share));
        let mut plot: String = ticks.iter().map(|&tick| line("grid", tick, [0, 44])).collect();
        plot.extend(mark.map(|mark| line("mark", mark, [0, 44])));
        let _ =
            write!(plot, "<rect x=\"{:.2}%\" width=\"{:.2}%\" y=\"7\" height=\"30\"/>", x(lower), x(upper) - x(lower));
        for (rank, &value) in sample.sorted.iter().enumerate() {
            let class = if value > end { " class=\"beyond\"" } else { "" };
            let _ =
                write!(plot, "<circle{class} cx=\"{:.2}%\" cy=\"{}\" r=\"2\"/>", x(value), 12 + (10 + rank * 13) % 21);
        }
        plot += &line("median", median, [4, 40]);
        let mut cells = vec![
            Cell::styled("strong", &sample.name),
            Cell::markup(format!("<svg class=\"box\" height=\"44\">{plot}</svg>")),
        ];
        cells.push(Cell::number(&sample.sorted.len().to_string()));
        cells.extend([least, median, most].map(|value| Cell::number(&figure(value))));
        cells
    };
    let label = |&tick: &f64| format!("<text x=\"{:.2}%\" y=\"12\">{}</text>", x(tick), super::rounded(tick, 3));
    let axis = format!("<svg class=\"box\" height=\"16\">{}</svg>", ticks.iter().map(label).collect::<String>());
    let rows = samples.iter().map(row).chain([vec![Cell::text(""), Cell::markup(axis)]]);
    let beyond =
        if samples.iter().any(|sample| sample.quantile(1.0) > end) { " Hollow dots lie beyond the axis." } else { "" };
    let table = html::table(&["", "", "Scenarios", "Least", "Median", "Most"], rows);
    html::section(
        id,
        heading,
        &format!("{}<div class=\"boxes\">{table}</div>\n", html::note(&format!("{note}{beyond}"))),
    )
}

fn scenarios(rows: &[BatchRow]) -> String {
    let row = |row: &BatchRow| {
        let link = |folder: &String| {
            Cell::markup(format!("<a href=\"./{}/{REPORT}\">{}</a>", url_path(folder), escape(&row.name)))
        };
        let amount = |value: Option<f64>| Cell::number(&value.map_or("–".into(), figure));
        vec![
            row.folder.as_ref().map_or_else(|| Cell::text(&row.name), link),
            match row.exceptions {
                0 if row.status == Status::Verified.word() => Cell::styled("good", &row.status),
                0 => Cell::styled("strong bad", &row.status.replace('_', "\u{a0}")),
                count => {
                    Cell::styled("strong caution", &format!("{} with {}", row.status, counted(count, "exception")))
                }
            },
            amount(row.term("total")),
            amount(row.unadjusted.as_ref().and_then(|terms| terms.get("total").copied())),
            Cell::number(&row.ratio("total").map_or("–".into(), |ratio| format!("{ratio:.2}"))),
            Cell::number(&format!("{:.1}", row.seconds)),
            Cell::text(&row.reason),
        ]
    };
    let headings = ["Scenario", "Status", "H", "Unadjusted", "Ratio", "Seconds", "Reason"];
    html::section("scenarios", "Scenarios", &html::table(&headings, rows.iter().map(row)))
}

fn url_path(path: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/-_.".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    path.bytes().map(encode).collect::<Vec<String>>().concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(name: &str, total: Option<f64>) -> BatchRow {
        let figures = |total: f64| [("total".to_string(), total), ("stray".to_string(), 0.0)].into_iter().collect();
        BatchRow {
            name: name.into(),
            status: if total.is_some() { "verified" } else { "not_found" }.into(),
            seconds: 2.0,
            bumpiness: total.map(figures),
            unadjusted: total.map(|_| figures(8.0)),
            reason: name.into(),
            exceptions: 0,
            folder: Some(name.into()),
        }
    }

    #[test]
    fn a_study_gives_its_share_and_its_medians() {
        let page = batch("study", &[row("a", Some(1.0)), row("b", Some(3.0)), row("c", None)]);
        for expected in
            ["2 of 3 scenarios verified", "<b>66%</b>", "<b>2.000</b>median H", "<b>0.25</b>", "./c/report.html"]
        {
            assert!(page.contains(expected), "{expected}");
        }
        assert!(!page.contains("NaN") && !batch("empty", &[]).contains("NaN"));
    }

    #[test]
    fn names_stay_text_and_links_stay_paths() {
        let page = batch("<script>", &[row("javascript:\"<script>#", Some(1.0))]);
        assert!(!page.contains("<script") && page.contains("href=\"./javascript%3A%22%3Cscript%3E%23/report.html\""));
    }
}
