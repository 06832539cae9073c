//! Recognises what a spreadsheet makes of a name such as `1-3`.

const MONTHS: [&str; 24] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec", //
    "mär", "mrz", "mai", "okt", "dez", "fév", "avr", "aoû", "déc", "ene", "abr", "dic",
];

/// The day numbers that spreadsheets give to the years 2000 to 2049.
const SERIALS: std::ops::Range<u32> = 36_526..54_789;

/// This only explains a name that the model does not know; it never rules one out.
pub fn looks_like_a_date(name: &str) -> bool {
    let name = name.to_lowercase();
    let parts: Vec<&str> = name.split(['-', '/', '.']).filter(|part| !part.is_empty()).collect();
    let is_number = |part: &str| part.parse::<u32>().is_ok();
    let is_month = |part: &str| part.chars().count() <= 4 && MONTHS.iter().any(|month| part.starts_with(month));
    match parts[..] {
        [only] => is_month(only) || only.parse().is_ok_and(|serial| SERIALS.contains(&serial)),
        [a, b] => is_month(a) || is_month(b) || (name.contains('/') && is_number(a) && is_number(b)),
        [a, b, c] => is_number(a) && (is_number(b) || is_month(b)) && is_number(c) && (a.len() == 4 || c.len() > 1),
        _ => false,
    }
}

#[test]
fn tells_dates_from_lines() {
    for date in ["3-Jan", "Jan-03", "Mär", "1/3/2026", "1/3", "2026-01-03", "03.01.2026", "3-Jan-26", "46025"] {
        assert!(looks_like_a_date(date), "{date}");
    }
    for line in ["1-3", "49-54:1", "1-3-1", "Marlow-Derby", "7"] {
        assert!(!looks_like_a_date(line), "{line}");
    }
}
