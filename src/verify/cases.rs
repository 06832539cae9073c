//! Judges every row of every family in every case, on solutions of the network's own equations. A case's states are
//! solved, read and dropped, so memory does not grow with the number of cases.

use super::case_sweep::{CASES_TOGETHER, Finding, Sweep};
use super::{Exception, Exemption, Refusal, Watch};
use crate::assess::prepared::{Prepared, State};
use crate::assess::{Assessment, Margin, Rejection};
use crate::diagnostic::Diagnostic;
use crate::ir::{Case, Role, RowName};
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const SAME_STATE: f64 = 1e-7;

/// A case in which a plan fails.
#[derive(Clone, Debug)]
pub struct Culprit {
    pub case: Case,
    /// The rows that it breaks, the worst first. With no solution, it fails any row.
    pub rows: Vec<RowName>,
}

#[derive(Clone, Default)]
pub struct Passed {
    /// The states that the cases were laid over.
    centres: Vec<Arc<State>>,
    pub exceptions: Vec<Exception>,
    pub warnings: Vec<Diagnostic>,
    pub avoidable: Vec<Culprit>,
}

impl Passed {
    /// Whether the cases were judged on these very states, to the accuracy of a solution.
    pub fn is_about(&self, stage: &Prepared, at: &Assessment) -> bool {
        let is_same = |(a, b): (&Arc<State>, &Arc<State>)| {
            let mut slots = a.point.iter().zip(&b.point).zip(&stage.dae.system().slots);
            slots.all(|((a, b), slot)| (a - b).abs() <= SAME_STATE || slot.role == Role::Tuning)
        };
        let now = centres(stage, at);
        now.len() == self.centres.len() && now.iter().zip(&self.centres).all(is_same)
    }
}

fn centres(stage: &Prepared, at: &Assessment) -> Vec<Arc<State>> {
    let snapshots = stage.stage.families.iter().flat_map(|family| &family.snapshots);
    snapshots.filter_map(|&snapshot| at.states[snapshot as usize].clone().ok()).collect()
}

/// The cases at the places that `suspects` gives go first, in order. If one of them fails, the others are not tried.
pub fn check(
    stage: &Prepared,
    at: &Assessment,
    suspects: impl Fn(&[Case]) -> Vec<usize>,
    watch: &dyn Watch,
) -> Result<Passed, Refusal> {
    let unready = || Rejection::failed(0, Diagnostic::error("only the last stage can judge a plan's cases"));
    let case_readings = stage.case_readings.as_ref().ok_or_else(unready)?;
    let mut passed = Passed { centres: centres(stage, at), ..Passed::default() };
    let (mut unmet, mut failures) = (Vec::new(), Vec::new());
    for (family, readings) in stage.stage.families.iter().zip(case_readings) {
        let episodes = stage.episodes();
        let judge = |places: &[usize]| {
            let (next, threads) = (AtomicUsize::new(0), rayon::current_num_threads());
            let groups = Vec::from_iter(places.chunks(places.len().div_ceil(threads).clamp(1, CASES_TOGETHER)));
            let sweep = |_| {
                let (mut sweep, mut findings) = (Sweep::new(stage, family, readings, at, &episodes), Vec::new());
                while let Some(&group) = groups.get(next.fetch_add(1, Ordering::Relaxed)) {
                    let cases = Vec::from_iter(group.iter().map(|&place| &family.cases[place]));
                    let found = if watch.must_stop() { Vec::new() } else { sweep.judge_each(&cases) };
                    findings.extend(
                        group.iter().copied().zip(found.into_iter().chain(std::iter::repeat_with(|| Finding::Stopped))),
                    );
                    group.iter().for_each(|_| watch.on_case());
                }
                findings
            };
            (0..threads.min(groups.len())).into_par_iter().flat_map_iter(sweep).collect::<Vec<_>>()
        };
        let first = suspects(&family.cases);
        let mut findings = judge(&first);
        if !findings.iter().any(|(_, finding)| matches!(finding, Finding::Fails(..))) {
            let others: Vec<usize> =
                (0..family.cases.len()).filter(|place| first.binary_search(place).is_err()).collect();
            findings.extend(judge(&others));
        }
        findings.sort_by_key(|(place, _)| *place);
        for (_, finding) in findings {
            match finding {
                Finding::Passes { unmet: margins, exceptions, avoidable } => {
                    unmet.extend(margins);
                    passed.exceptions.extend(exceptions);
                    passed.avoidable.extend(avoidable);
                }
                Finding::Fails(rejection, culprit) => failures.push((rejection, culprit)),
                Finding::Stopped => return Err(Rejection::stopped(0).into()),
            }
        }
    }
    let worst = |rejection: &Rejection| rejection.breaches.first().map_or(f64::INFINITY, |breach| breach.excess);
    failures.sort_by(|(a, _), (b, _)| worst(b).total_cmp(&worst(a)));
    let (rejections, culprits): (Vec<_>, Vec<Option<Culprit>>) = failures.into_iter().unzip();
    if let Some(rejection) = Rejection::earliest(rejections) {
        return Err(Refusal { rejection: rejection.into(), culprits: culprits.into_iter().flatten().collect() });
    }
    unmet.sort_by_key(|margin| margin.span);
    passed.warnings.extend(unmet.chunk_by(|a, b| a.span == b.span).filter_map(Margin::warning));
    passed.exceptions.extend(unmet.into_iter().map(|margin| Exception {
        worst: Some(margin.clone()),
        ..Exception::without_limit(Exemption::Eased, &margin.name, margin.against_bound(), margin.span)
    }));
    Ok(passed)
}
