//! Judges every row of every family in every case, on solutions of the network's own equations. A case's states are
//! solved, read and dropped, so memory does not grow with the number of cases.

use super::{Exception, Ground, Refusal, Stop};
use crate::assess::prepared::{Prepared, Solved};
use crate::assess::{self, Assessment, Margin, Rejection};
use crate::diagnostic::Diagnostic;
use crate::ir::{Case, Constraint, Family};
use crate::numeric::dae::Neighbourhood;
use rayon::prelude::*;
use std::sync::Arc;

/// The most breaches that are kept of one case, the worst first.
const BREACHES_KEPT: usize = 512;

/// A case in which a plan fails.
#[derive(Clone, Debug)]
pub struct Culprit {
    pub case: Case,
    /// The rows that it breaks, the worst first. With no solution, it fails any row.
    pub rows: Vec<Constraint>,
}

#[derive(Default)]
pub struct Passed {
    pub exceptions: Vec<Exception>,
    pub warnings: Vec<Diagnostic>,
}

enum Finding {
    /// It holds, but for these expectations.
    Holds(Vec<Margin>),
    LeftOut(Exception),
    Fails(Rejection, Culprit),
    Stopped,
}

pub fn check(stage: &Prepared, at: &Assessment, stop: Stop) -> Result<Passed, Refusal> {
    let (mut passed, mut unmet, mut failures) = (Passed::default(), Vec::new(), Vec::new());
    for family in &stage.stage.families {
        let episodes = stage.episodes();
        let share = family.cases.len().div_ceil(4 * rayon::current_num_threads()).max(1);
        let sweep = |cases: &[Case]| {
            let mut sweep = Sweep::new(stage, family, at, &episodes);
            cases.iter().map(|case| if stop() { Finding::Stopped } else { sweep.judge(case) }).collect::<Vec<_>>()
        };
        for finding in family.cases.par_chunks(share).flat_map_iter(sweep).collect::<Vec<_>>() {
            match finding {
                Finding::Holds(margins) => unmet.extend(margins),
                Finding::LeftOut(exception) => passed.exceptions.push(exception),
                Finding::Fails(rejection, culprit) => failures.push((rejection, culprit)),
                Finding::Stopped => return Err(Rejection::stopped(0).into()),
            }
        }
    }
    let worst = |rejection: &Rejection| rejection.breaches.first().map_or(f64::INFINITY, |breach| breach.excess);
    failures.sort_by(|(a, _), (b, _)| worst(b).total_cmp(&worst(a)));
    let (rejections, culprits): (Vec<_>, Vec<_>) = failures.into_iter().unzip();
    if let Some(rejection) = Rejection::earliest(rejections) {
        return Err(Refusal { rejection: rejection.into(), culprits });
    }
    unmet.sort_by_key(|margin| margin.span);
    passed.warnings.extend(unmet.chunk_by(|a, b| a.span == b.span).filter_map(Margin::warning));
    passed.exceptions.extend(unmet.into_iter().map(|margin| Exception {
        worst: Some(margin.clone()),
        ..Exception::without_limit(Ground::Eased, &margin.name, margin.against_bound(), margin.span)
    }));
    Ok(passed)
}

/// One thread's work on the cases of a family.
struct Sweep<'a> {
    stage: &'a Prepared<'a>,
    family: &'a Family,
    base: &'a Assessment,
    episodes: &'a [Option<u32>],
    /// Each distinct state that the cases are laid over, with its snapshots. Those that no plan changes come first.
    centres: Vec<(Neighbourhood<'a>, Vec<usize>)>,
    at: Assessment,
}

impl<'a> Sweep<'a> {
    fn new(stage: &'a Prepared, family: &'a Family, base: &'a Assessment, episodes: &'a [Option<u32>]) -> Sweep<'a> {
        let mut snapshots: Vec<usize> = family.snapshots.iter().map(|&snapshot| snapshot as usize).collect();
        snapshots.sort_by_key(|&snapshot| (!stage.is_fixed(snapshot), stage.episode_of(snapshot)));
        let mut centres = indexmap::IndexMap::new();
        for snapshot in snapshots {
            // The stage has passed, so each of its snapshots has a solution.
            let Ok(state) = &base.states[snapshot] else { continue };
            let centre = || (stage.dae.neighbourhood(&state.point), Vec::new());
            centres.entry(Arc::as_ptr(state)).or_insert_with(centre).1.push(snapshot);
        }
        Sweep { stage, family, base, episodes, centres: centres.into_values().collect(), at: base.clone() }
    }

    fn judge(&mut self, case: &Case) -> Finding {
        if let Some(unsolved) = self.solve(case) {
            return unsolved;
        }
        let Sweep { stage, family, episodes, at, .. } = self;
        for &id in &family.nodes {
            at.nodes[id.index()] = stage.stage.problem.graph.node(id).apply(&at.variables, |of| at.nodes[of.index()]);
        }
        let broken = |rows: &'a [Constraint]| {
            let violations = rows.iter().map(|row| (assess::violation(row, &at.nodes), row));
            let mut broken: Vec<_> = violations.filter(|(amount, _)| *amount > 0.0).collect();
            broken.sort_by(|a, b| b.0.total_cmp(&a.0));
            broken.into_iter().map(|(_, row)| row)
        };
        let margin = |row: &Constraint| {
            stage.margin(&Constraint { origin: case.fill_in(&row.origin), ..row.clone() }, at, episodes)
        };
        let rows: Vec<Constraint> = broken(&family.constraints).take(BREACHES_KEPT).cloned().collect();
        if rows.is_empty() {
            return Finding::Holds(broken(&family.expectations).map(margin).collect());
        }
        let breaches: Vec<Margin> = rows.iter().map(margin).collect();
        let episode = breaches.iter().map(|breach| breach.episode).min().unwrap_or(0);
        let rejection = Rejection { breaches, ..Rejection::at(episode) };
        Finding::Fails(rejection, Culprit { case: case.clone(), rows })
    }

    /// Reads the case's states into `at`. The finding is that one of them has no solution.
    fn solve(&mut self, case: &Case) -> Option<Finding> {
        let stage = self.stage;
        // A case moves consecutive states alike, so each solution is the next one's guess.
        let mut shift = Vec::new();
        for (centre, snapshots) in &mut self.centres {
            let first = snapshots[0];
            let state: Solved = self.base.states[first].clone().and_then(|base| {
                let is_idle = case.inputs.iter().all(|&(slot, value)| base.point[slot as usize] == value);
                if is_idle { Ok(base) } else { stage.state(centre.solve(&case.inputs, &mut shift)) }
            });
            let Err(failure) = &state else {
                snapshots.iter().for_each(|&snapshot| stage.read(snapshot, &state, &mut self.at.variables));
                continue;
            };
            let (origin, episode) = (&stage.stage.snapshots[first].origin, stage.episode_of(first));
            let why = &failure.diagnostic.title;
            return Some(if stage.is_fixed(first) {
                let end = if episode == 0 { "initial" } else { "target" };
                let text = format!("{} is left out, since in the {end} state {why}", case.title);
                Finding::LeftOut(Exception::without_limit(Ground::Unsolved, &case.name, text, origin.span))
            } else {
                let title = format!("after {}, {why} (at {})", case.title, case.fill_in(origin));
                let rejection = Rejection::failed(episode, Diagnostic { title, ..failure.diagnostic.clone() });
                let rows = self.family.constraints.iter().take(1).cloned().collect();
                Finding::Fails(rejection, Culprit { case: case.clone(), rows })
            });
        }
        None
    }
}
