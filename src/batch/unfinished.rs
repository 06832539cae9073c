//! What a batch folder still lacks.

use super::stored::{Scenario, Study};
use super::{Folder, Found};
use crate::diagnostic::{Diagnostic, Fault, first_of};
use std::collections::{BTreeMap, HashSet};

/// The most scenarios that a message names.
const LISTED: usize = 10;

/// The folder names of the scenarios that have no result yet. Stale results are set aside, with a warning.
pub fn unfinished<'s>(
    folder: &Folder,
    study: &Study,
    scenarios: &[&'s Scenario],
    warn: impl Fn(Diagnostic),
) -> Result<HashSet<&'s str>, Fault> {
    let (mut unfinished, mut stale) = (HashSet::new(), BTreeMap::<_, Vec<_>>::new());
    for &scenario in scenarios {
        match folder.find(study, scenario) {
            Found::Finished(_) => continue,
            Found::Stale(cause) => stale.entry(cause).or_default().push(scenario),
            Found::Nothing | Found::Foreign => {}
        }
        unfinished.insert(scenario.folder.as_str());
    }
    for (cause, scenarios) in stale {
        let title = format!("the results of {} are stale: {cause}", named(&scenarios));
        warn(Diagnostic::warning(title).hint(format!("they are kept in {}", folder.stale().display())));
        scenarios.into_iter().try_for_each(|scenario| folder.set_aside(scenario))?;
    }
    Ok(unfinished)
}

pub fn named(scenarios: &[&Scenario]) -> String {
    first_of(scenarios.iter().map(|scenario| &scenario.folder), LISTED)
}
