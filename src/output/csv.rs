//! CSV text that a spreadsheet opens as plain data.

/// A text that a spreadsheet will not run as a formula.
pub fn plain(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text.into() }
}

/// A number to ten significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    let rounded = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    if rounded != 0.0 && !(1e-5..1e15).contains(&rounded.abs()) { format!("{rounded:e}") } else { rounded.to_string() }
}

/// Rows of texts, quoted where they need it.
pub fn text<R: IntoIterator<Item = S>, S: AsRef<str>>(rows: impl IntoIterator<Item = R>) -> String {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    for row in rows {
        // Writing to memory cannot fail.
        let _ = writer.write_record(row.into_iter().map(|cell| plain(cell.as_ref())));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// A header and rows of numbers.
pub fn numbers<S: AsRef<str>>(header: impl IntoIterator<Item = S>, rows: &[Vec<f64>]) -> String {
    use rayon::prelude::*;
    let header: Vec<S> = header.into_iter().collect();
    let columns = header.len();
    let line =
        |row: &Vec<f64>| row.iter().take(columns).map(|&value| number(value)).collect::<Vec<_>>().join(",") + "\n";
    text([header]) + &rows.par_iter().map(line).collect::<String>()
}
