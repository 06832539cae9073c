//! CSV text that a spreadsheet opens as plain data.

/// Below each of these, a number needs one more decimal to keep its ten digits.
const DECADES: [f64; 13] = [1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1.0, 1e-1, 1e-2, 1e-3, 1e-4];

/// A text that a spreadsheet will not run as a formula.
pub fn plain(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text.into() }
}

/// A number to ten significant digits, without trailing zeros. A whole number below 1e15 may be a name, such as
/// a bus number, so it keeps all its digits.
pub fn number(value: f64) -> String {
    let mut text = String::new();
    push_number(&mut text, value);
    text
}

/// Formatting floats is most of the time in writing a trajectory, so ordinary ones go through an integer.
fn push_number(text: &mut String, value: f64) {
    if !(1e-5..1e9).contains(&value.abs()) {
        let is_whole = value.fract() == 0.0 && value.abs() < 1e15;
        let rounded = if is_whole { value } else { format!("{value:.9e}").parse().unwrap_or(value) } + 0.0;
        *text += &if rounded == 0.0 || (1.0..1e15).contains(&rounded.abs()) {
            rounded.to_string()
        } else {
            format!("{rounded:e}")
        };
        return;
    }
    let size = value.abs();
    let mut decimals = 1 + DECADES.iter().filter(|&&decade| size < decade).count();
    let mut digits = (size * 10u64.pow(decimals as u32) as f64 + 0.5) as u64;
    while decimals > 0 && digits.is_multiple_of(10) {
        (digits, decimals) = (digits / 10, decimals - 1);
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(digits);
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(decimals));
    text.extend((value < 0.0).then_some('-'));
    *text += if whole.is_empty() { "0" } else { whole };
    if decimals > 0 {
        text.push('.');
        text.extend(std::iter::repeat_n('0', decimals - fraction.len()));
        *text += fraction;
    }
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
    let line = |row: &Vec<f64>| {
        let mut line = String::with_capacity(13 * columns);
        for &value in row.iter().take(columns) {
            push_number(&mut line, value);
            line.push(',');
        }
        line.pop();
        line + "\n"
    };
    let lines: Vec<String> = [text([header])].into_par_iter().chain(rows.par_iter().map(line)).collect();
    lines.concat()
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_read_back_to_ten_digits() {
        let written = [0.0, -0.0, 1.0, -120.0, 0.05, 0.99999999999, 1e-5, 2.5e-7, 1e9].map(super::number);
        assert_eq!(written, ["0", "0", "1", "-120", "0.05", "1", "0.00001", "2.5e-7", "1000000000"]);
        assert_eq!(super::number(12_345_678_901.0), "12345678901");
        for power in -700..700 {
            let value = (-1.0371f64).powi(power);
            assert!((super::number(value).parse::<f64>().unwrap() / value - 1.0).abs() < 5.1e-10, "{value}");
        }
    }
}
