//! Judges every row of every family in every case, on solutions of the network's own equations. A case's states are
//! solved, read and dropped, so memory does not grow with the number of cases.

use super::{Exception, Ground, Refusal, Watch};
use crate::assess::prepared::{Prepared, State};
use crate::assess::{Assessment, CaseReadings, Cell, Gauged, Margin, Rejection, Row};
use crate::diagnostic::Diagnostic;
use crate::ir::{Case, Constraint, Family, Role, RowName};
use crate::numeric::dae::{Effect, Neighbourhood};
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The most breaches that are kept of one case, the worst first.
const BREACHES_KEPT: usize = 512;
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

enum Finding {
    /// It holds, but for these expectations.
    Holds(Vec<Margin>),
    LeftOut(Exception),
    Fails(Rejection, Culprit),
    Stopped,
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
            let next = AtomicUsize::new(0);
            let sweep = |_| {
                let (mut sweep, mut findings) = (Sweep::new(stage, family, readings, at, &episodes), Vec::new());
                while let Some(&place) = places.get(next.fetch_add(1, Ordering::Relaxed)) {
                    findings.push((
                        place,
                        if watch.must_stop() { Finding::Stopped } else { sweep.judge(&family.cases[place]) },
                    ));
                    watch.on_case();
                }
                findings
            };
            (0..rayon::current_num_threads().min(places.len())).into_par_iter().flat_map_iter(sweep).collect::<Vec<_>>()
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
    readings: &'a CaseReadings,
    episodes: &'a [Option<u32>],
    /// Each distinct state that the cases are laid over, with its snapshots. Those that no plan changes come first.
    centres: Vec<(Neighbourhood<'a>, Vec<usize>)>,
    at: Assessment,
    gauged: Gauged,
}

impl<'a> Sweep<'a> {
    fn new(
        stage: &'a Prepared,
        family: &'a Family,
        readings: &'a CaseReadings,
        base: &'a Assessment,
        episodes: &'a [Option<u32>],
    ) -> Sweep<'a> {
        let mut snapshots: Vec<usize> = family.snapshots.iter().map(|&snapshot| snapshot as usize).collect();
        snapshots.sort_by_key(|&snapshot| (!stage.is_fixed(snapshot), stage.episode_of(snapshot)));
        let mut centres = indexmap::IndexMap::new();
        for snapshot in snapshots {
            // The stage has passed, so each of its snapshots has a solution.
            let Ok(state) = &base.states[snapshot] else { continue };
            let centre = || (stage.dae.neighbourhood(&state.point), Vec::new());
            centres.entry(Arc::as_ptr(state)).or_insert_with(centre).1.push(snapshot);
        }
        let centres = centres.into_values().collect();
        Sweep { stage, family, readings, episodes, centres, at: base.clone(), gauged: Gauged::default() }
    }

    fn judge(&mut self, case: &Case) -> Finding {
        if let Some(unsolved) = self.solve(case) {
            return unsolved;
        }
        let mut broken = self.readings.broken(self.family, &mut self.at.nodes, &self.gauged);
        let Sweep { stage, family, readings, episodes, at, gauged, .. } = &*self;
        let margin = |row: &Constraint| {
            stage.margin(&Constraint { origin: case.fill_in(&row.origin), ..row.clone() }, at, episodes)
        };
        if broken.is_empty() {
            return Finding::Holds(readings.unmet(family, &at.nodes).into_iter().map(margin).collect());
        }
        broken.truncate(BREACHES_KEPT);
        let breach = |&row: &Row| match row {
            Row::Listed(index) => margin(&family.constraints[index]),
            Row::Tabled(cell) => {
                let sides = readings.sides(family, cell, &at.nodes, gauged);
                stage.cell_margin(&family.tables, cell, sides, episodes, |origin| case.fill_in(origin))
            }
        };
        let breaches: Vec<Margin> = broken.iter().map(breach).collect();
        let rows = broken.into_iter().map(|row| self.name_of(row)).collect();
        let episode = breaches.iter().map(|breach| breach.episode).min().unwrap_or(0);
        let rejection = Rejection { breaches, ..Rejection::at(episode) };
        Finding::Fails(rejection, Culprit { case: case.clone(), rows })
    }

    fn name_of(&self, row: Row) -> RowName {
        let stage = &self.stage.stage;
        match row {
            Row::Listed(index) => stage.name_of(&self.family.constraints[index]),
            Row::Tabled(cell) => {
                let (table, _, quantity) = cell.of(&self.family.tables);
                let subject = Some(stage.observables[quantity.observable as usize].value);
                RowName { subject, origin: table.origin_of(cell.place as usize, quantity) }
            }
        }
    }

    /// Reads the case's states into `at`. The finding is that one of them has no solution.
    fn solve(&mut self, case: &Case) -> Option<Finding> {
        let stage = self.stage;
        // A case moves consecutive states alike, so each solution is the next one's guess.
        let mut effect = Effect::default();
        for (near, snapshots) in &mut self.centres {
            let first = snapshots[0];
            let read = |point: Vec<f64>| self.readings.read(snapshots, &point, &mut self.at.nodes, &mut self.gauged);
            let Err(failure) = near.solve(&case.inputs, &mut effect).map(read) else { continue };
            let (origin, episode) = (&stage.stage.snapshots[first].origin, stage.episode_of(first));
            let why = &failure.diagnostic.title;
            return Some(if stage.is_fixed(first) {
                let end = if episode == 0 { "initial" } else { "target" };
                let text = format!("{} is left out, since in the {end} state {why}", case.title);
                Finding::LeftOut(Exception::without_limit(Ground::Unsolved, &case.name, text, origin.span))
            } else {
                let title = format!("after {}, {why} (at {})", case.title, case.fill_in(origin));
                let rejection = Rejection::failed(episode, Diagnostic { title, ..failure.diagnostic.clone() });
                let cells = Cell::all(&self.family.tables, |_| true).map(Row::Tabled);
                let rows = cells.chain((0..self.family.constraints.len()).map(Row::Listed));
                let rows = rows.take(1).map(|row| self.name_of(row)).collect();
                Finding::Fails(rejection, Culprit { case: case.clone(), rows })
            });
        }
        None
    }
}
