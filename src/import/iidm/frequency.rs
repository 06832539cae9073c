//! The frequency of a network, which IIDM does not state.

use super::Element;
use crate::import::powsybl::Fields;

/// The countries and territories at 60 Hz, by their codes in ISO 3166.
const AT_60_HZ: &str = "AG AI AS AW BL BM BR BS BZ CA CO CR CU DO EC FM GT GU GY HN HT KN KP KR KY LR MF MH MP MS MX NI PA \
    PE PF PH PR PW SA SR SV SX TC TT TW US VE VG VI";
/// It has both frequencies.
const JAPAN: &str = "JP";

/// That of its substations' countries, if they agree. Without countries, the European formats tell that it is 50 Hz.
pub fn of<'a>(network: &Element, substations: impl Iterator<Item = &'a Element>) -> Option<f64> {
    let hertz = |country: &str| match country {
        JAPAN => None,
        _ if AT_60_HZ.split(' ').any(|code| code == country) => Some(60.0),
        _ => Some(50.0),
    };
    let mut stated = substations.filter_map(|substation| substation.get("country")).map(hertz);
    match stated.next() {
        Some(first) => first.filter(|_| stated.all(|other| other == first)),
        None => matches!(network.get("sourceFormat"), Some("UCTE" | "CGMES")).then_some(50.0),
    }
}
