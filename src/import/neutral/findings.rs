//! Sorts what powerio reports into warnings, and errors where the grid it read is not the grid in the file.

use indexmap::IndexMap;
use powerio_core::{Diagnostic as Finding, DiagnosticSeverity};
use powerio_tx::network::BalancedNetwork;

use crate::{
    diagnostic::{Diagnostic, Span},
    import::check,
};

const WARNINGS_PER_CODE: usize = 3;

/// powerio has one code for a skipped table of owners and a skipped table of motors, so its words must decide.
enum Loss {
    Unless(&'static [&'static str]),
    If(&'static [&'static str]),
}

/// The findings that mean lost equipment, by code and by words in the message, in lower case.
#[rustfmt::skip]
const LOSSES: [(&str, Loss); 12] = [
    ("READ.CGMES.RECORD_UNMAPPED", Loss::If(&["asynchronousmachine", "nothing places them"])),
    ("READ.IEEE_CDF.SOURCE_MALFORMED", Loss::If(&["is not closed", "record outside a section"])),
    ("READ.PANDAPOWER.FIELD_DROPPED", Loss::If(&["taps were ignored"])),
    ("READ.PANDAPOWER.TABLE_UNSUPPORTED", Loss::Unless(&[
        "`res_", "geodata", "_cost`", "`measurement`", "`controller`", "characteristic", "`group`", "`loadcases`",
    ])),
    ("READ.POWERMODELS.RECORD_DROPPED", Loss::Unless(&[])),
    ("READ.POWERWORLD.RETAINED_SOURCE_ONLY", Loss::If(&["3wxformer", "dctransmissionline", "vscdcline", "mtdc", "lineshunt"])),
    ("READ.PSLF.RECORD_DROPPED", Loss::Unless(&[])),
    ("READ.PSLF.RETAINED_SOURCE_ONLY", Loss::If(&["vs converter data"])),
    ("READ.PSSE.SECTION_UNSUPPORTED", Loss::Unless(&["zone", "owner", "transfer", "multi-section", "msline", "rating"])),
    ("READ.PYPSA.TABLE_UNSUPPORTED", Loss::If(&["stores.csv", "_set.csv"])),
    ("READ.SURGE.RETAINED_SOURCE_ONLY", Loss::If(&[
        "facts_devices", "dispatchable_loads", "induction_machines", "power_injections",
    ])),
    ("READ.XIIDM.ELEMENT_UNMAPPED", Loss::If(&["xiidm element `"])),
];

/// Passes on the warnings, and returns the errors.
pub fn relay(findings: &[Finding], file: Option<u32>, warnings: &mut Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut counts = IndexMap::<&str, usize>::new();
    for finding in findings {
        if is_loss(finding) || finding.severity() == DiagnosticSeverity::Error {
            let title = format!("the grid cannot be read in full: {}", finding.message());
            let hint = "remove that data, or export the case as MATPOWER or PSS/E .raw";
            errors.push(Diagnostic::error(title).at(place(finding, file)).hint(hint));
        } else if finding.severity() == DiagnosticSeverity::Warning {
            let count = counts.entry(finding.code()).or_default();
            *count += 1;
            if *count <= WARNINGS_PER_CODE {
                warnings.push(Diagnostic::warning(finding.message()).at(place(finding, file)));
            }
        }
    }
    for (code, count) in counts.into_iter().filter(|&(_, count)| count > WARNINGS_PER_CODE) {
        warnings.push(Diagnostic::warning(format!("{} more warnings of the kind {code}", count - WARNINGS_PER_CODE)));
    }
    errors
}

fn is_loss(finding: &Finding) -> bool {
    let mentions = |words: &[&str]| words.iter().any(|word| finding.message().to_lowercase().contains(word));
    match LOSSES.iter().find(|(code, _)| *code == finding.code()) {
        Some((_, Loss::Unless(words))) => !mentions(words),
        Some((_, Loss::If(words))) => mentions(words),
        None => false,
    }
}

pub fn place(finding: &Finding, file: Option<u32>) -> Span {
    match (file, finding.spans().first()) {
        (Some(file), Some(span)) => Span::new(file, span.byte_start() as usize..span.byte_end() as usize),
        _ => Span::NONE,
    }
}

/// Equipment that powerio reads and the tables have no place for.
pub fn unsupported_equipment(network: &BalancedNetwork) -> Vec<Diagnostic> {
    let links = network.hvdc().iter().filter(|link| link.in_service);
    let stores = network.storage().iter().filter(|store| store.in_service);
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
