//! Sorts what powerio reports into warnings, and errors where the grid it read is not the grid in the file.

use indexmap::IndexMap;
use powerio_core::{Diagnostic as Finding, DiagnosticSeverity};
use powerio_tx::network::BalancedNetwork;

use super::equipment;
use crate::{
    diagnostic::{Diagnostic, Span},
    import::check,
};

/// The codes of data that have no part in the circuit, unless `LOSSES` says otherwise.
const KEPT_FOR_WRITER: &str = ".RETAINED_SOURCE_ONLY";

/// The findings that mean lost equipment, by code. powerio has one code for a skipped table of owners and a skipped
/// table of motors, so where words are listed, the message in lower case must hold one.
#[rustfmt::skip]
const LOSSES: [(&str, &[&str]); 6] = [
    ("READ.IEEE_CDF.SOURCE_MALFORMED", &["is not closed", "record outside a section"]),
    ("READ.POWERMODELS.RECORD_DROPPED", &[]),
    ("READ.POWERWORLD.RETAINED_SOURCE_ONLY", &["3wxformer", "dctransmissionline", "vscdcline", "mtdc", "lineshunt"]),
    ("READ.PSLF.RECORD_DROPPED", &[]),
    ("READ.PSLF.RETAINED_SOURCE_ONLY", &["vs converter data"]),
    ("READ.SURGE.RETAINED_SOURCE_ONLY", &[
        "facts_devices", "dispatchable_loads", "induction_machines", "power_injections",
    ]),
];

/// Passes on the warnings, and returns the errors.
pub fn relay(findings: &[Finding], file: Option<u32>, warnings: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut kinds = IndexMap::<&str, (Diagnostic, usize)>::new();
    for finding in findings {
        let message = without_writer_remarks(finding.message());
        if is_loss(finding) || finding.severity() == DiagnosticSeverity::Error {
            let title = format!("the grid cannot be read in full: {message}");
            let hint = "remove that data, or export the case as MATPOWER or PSS/E .raw";
            errors.push(Diagnostic::error(title).at(place(finding, file)).hint(hint));
        } else if finding.severity() == DiagnosticSeverity::Warning && !finding.code().ends_with(KEPT_FOR_WRITER) {
            let warning = Diagnostic::warning(message).at(place(finding, file));
            kinds.entry(finding.code()).or_insert((warning, 0)).1 += 1;
        }
    }
    warnings.extend(kinds.into_values().map(|(warning, count)| match count {
        1 => warning,
        _ => Diagnostic { title: format!("{} (and {} more like it)", warning.title, count - 1), ..warning },
    }));
    errors
}

/// powerio also converts files, and says what a file that it wrote would keep. bttc writes none.
fn without_writer_remarks(message: &str) -> String {
    const WORDS: [&str; 8] = ["writ", "emit", "emission", "retained", "round trip", "round-trip", "target", "extras"];
    let is_about_writing = |clause: &&str| WORDS.iter().any(|word| clause.to_lowercase().contains(word));
    let mut clauses = message.split("; ");
    let first = clauses.next().unwrap_or_default();
    let first = first.split_once(" retained ").map_or(first.to_owned(), |(what, _)| format!("{what} not read"));
    clauses.filter(|clause| !is_about_writing(clause)).fold(first, |text, clause| text + "; " + clause)
}

fn is_loss(finding: &Finding) -> bool {
    let mentions = |words: &[&str]| words.iter().any(|word| finding.message().to_lowercase().contains(word));
    LOSSES.iter().any(|(code, words)| *code == finding.code() && (words.is_empty() || mentions(words)))
}

pub fn place(finding: &Finding, file: Option<u32>) -> Span {
    match (file, finding.spans().first()) {
        (Some(file), Some(span)) => Span::new(file, span.byte_start() as usize..span.byte_end() as usize),
        _ => Span::NONE,
    }
}

/// Equipment that powerio reads and the tables have no place for.
pub fn unsupported_equipment(network: &BalancedNetwork) -> Vec<Diagnostic> {
    let is_read = equipment::has_schedules(network);
    let links = network.hvdc().iter().filter(|link| link.in_service && !is_read);
    let stores = network.storage().iter().filter(|store| store.in_service && !(is_read && equipment::is_idle(store)));
    let compensators = network.static_var_compensators().iter().filter(|svc| svc.in_service);
    let dc_grid = network.detailed_connectivity().iter().filter(|details| {
        let converters = details.voltage_source_converters.len() + details.line_commutated_converters.len();
        converters > 2 * network.hvdc().len()
    });
    links
        .map(|link| format!("DC line {}-{}", link.from, link.to))
        .chain(stores.map(|store| format!("the storage unit at bus {}", store.bus)))
        .chain(compensators.map(|svc| format!("the static var compensator at bus {}", svc.bus)))
        .chain(dc_grid.map(|_| "a DC grid".into()))
        .map(|device| check::unsupported(&device, Span::NONE))
        .collect()
}
