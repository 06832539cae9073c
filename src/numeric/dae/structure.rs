//! Checks that each way of solving a system has one equation for every unknown.

use super::equations::Equations;
use super::failure::{Failure, FailureKind, list};
use crate::ir::System;
use crate::numeric::kernel::Limiters;
use crate::numeric::linalg::{Matching, Pattern};

pub fn check_structure(system: &System) -> Result<(), Failure> {
    let [steady, jump] = Equations::dynamic(system)?;
    let all = [Equations::power_flow(system, Limiters::Ignore), jump, Equations::initialisation(system), steady];
    all.iter().try_for_each(|equations| check(system, equations))
}

pub(super) fn check(system: &System, equations: &Equations) -> Result<(), Failure> {
    // The diagonal that is added for time steps is no part of the equations.
    let all: Vec<(u32, u32)> = equations.pattern.entries().collect();
    let entries: Vec<_> = equations.sources.iter().map(|&(entry, _)| all[entry as usize]).collect();
    let (height, width) = (equations.rows.len(), equations.size());
    let (by_row, _) = Pattern::from_entries(height, &entries);
    let Matching { column_of, row_of } = Matching::new(&by_row, width, &vec![0; entries.len()]);
    let unmatched = |side: &[Option<u32>]| (0..side.len()).filter(|&k| side[k].is_none()).collect::<Vec<_>>();
    let (spare, undetermined) = (unmatched(&column_of), unmatched(&row_of));
    if spare.is_empty() && undetermined.is_empty() {
        return Ok(());
    }

    let equation = |&k: &usize| equations.row_origin(system, k);
    let unknown = |&k: &usize| equations.unknown_origin(system, k);
    let (mut faults, mut hints) = (Vec::new(), Vec::new());
    if let Some(first) = undetermined.first() {
        faults.push(format!("no equation is left to determine {}", list(undetermined.iter().map(unknown))));
        let (by_column, _) = Pattern::from_entries(width, &entries.iter().map(|&(i, j)| (j, i)).collect::<Vec<_>>());
        hints.push((
            "unknowns share too few equations",
            rivals(&by_column, &column_of, *first).iter().map(unknown).collect(),
        ));
    }
    if let Some(first) = spare.first() {
        faults.push(format!("no unknown is left for equation {}", list(spare.iter().map(equation))));
        hints.push((
            "equations share too few unknowns",
            rivals(&by_row, &row_of, *first).iter().map(equation).collect::<Vec<_>>(),
        ));
    }
    let summary = match width.cmp(&height) {
        std::cmp::Ordering::Equal => "is structurally singular".to_string(),
        std::cmp::Ordering::Greater => format!("has more unknowns than equations ({width} and {height})"),
        std::cmp::Ordering::Less => format!("has more equations than unknowns ({height} and {width})"),
    };
    let mut failure =
        Failure::new(FailureKind::Structure, format!("{} {summary}: {}", equations.name, faults.join("; ")));
    for (text, group) in hints {
        failure = failure.at(group[0]);
        if group.len() > 1 {
            failure = failure.hint(format!("these {text}: {}", list(group)));
        }
    }
    Err(failure)
}

/// `first` and the others that could have been left unmatched in its place, nearest first.
fn rivals(pattern: &Pattern, partner: &[Option<u32>], first: usize) -> Vec<usize> {
    let mut found = indexmap::IndexSet::from([first]);
    let mut next = 0;
    while let Some(&member) = found.get_index(next) {
        found.extend(pattern.row(member).iter().filter_map(|&other| Some(partner[other as usize]? as usize)));
        next += 1;
    }
    found.into_iter().collect()
}
