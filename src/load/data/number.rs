//! Numbers as people and spreadsheets write them.

/// What a cell may hold around its number without changing it.
const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
/// What may divide thousands, beside a point and a comma.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Why a cell gives no number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misread {
    NoNumber,
    /// It is one number if its mark is a decimal mark, and another if that divides thousands.
    Ambiguous,
}

/// The decimal marks that some cells show beyond doubt.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    pub const POINT: Marks = Marks { point: true, comma: false };

    pub fn shown_by<'c>(cells: impl Iterator<Item = &'c str>) -> Marks {
        cells.fold(Marks::default(), |marks, cell| match readings(cell) {
            [Some(_), None] => Marks { point: true, ..marks },
            [None, Some(_)] => Marks { comma: true, ..marks },
            _ => marks,
        })
    }

    /// These, or the others if these show nothing.
    pub fn or(self, other: Marks) -> Marks {
        if self == Marks::default() { other } else { self }
    }

    pub fn read(self, cell: &str) -> Result<f64, Misread> {
        match readings(cell) {
            [Some(by_point), Some(by_comma)] if by_point != by_comma => match (self.point, self.comma) {
                (true, false) => Ok(by_point),
                (false, true) => Ok(by_comma),
                _ => Err(Misread::Ambiguous),
            },
            [by_point, by_comma] => by_point.or(by_comma).ok_or(Misread::NoNumber),
        }
    }
}

pub fn is_number(cell: &str) -> bool {
    readings(cell) != [None; 2]
}

/// The value with a decimal point, and with a decimal comma.
fn readings(cell: &str) -> [Option<f64>; 2] {
    let is_trim = |character: char| character.is_whitespace() || character == '%' || CURRENCIES.contains(&character);
    let cell = cell.trim_matches(is_trim);
    let (sign, size) = match cell.strip_prefix(['-', '−']) {
        Some(size) => (-1.0, size),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    let size = size.trim_start_matches(CURRENCIES);
    if size.eq_ignore_ascii_case("inf") {
        return [Some(sign * f64::INFINITY); 2];
    }
    [('.', ','), (',', '.')].map(|(decimal, thousands)| Some(sign * unsigned(size, decimal, thousands)?))
}

fn unsigned(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split(|character| character == thousands || SPACERS.contains(&character)).collect();
    let is_grouped = match &groups[..] {
        [first, rest @ ..] if !rest.is_empty() => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && mantissa == text
                && rest.iter().all(|group| group.len() == 3)
        }
        _ => true,
    };
    let is_digits = groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    let number = (is_grouped && is_digits).then(|| format!("{}.{fraction}e{exponent}", groups.concat()))?;
    number.parse().ok().filter(|value: &f64| value.is_finite())
}
