//! Lays one case after another over the states of a plan, and finds what the plan does in each.

use super::{Culprit, Exception, Exemption};
use crate::assess::prepared::Prepared;
use crate::assess::{Assessment, CaseReadings, Cell, Gauged, Margin, Rejection, Row, TOLERANCE};
use crate::diagnostic::Diagnostic;
use crate::ir::{Case, CaseFamily, Constraint, Display, RowName};
use crate::numeric::dae::{Effect, Failure, Neighbourhood};
use crate::numeric::linalg::largest;
use indexmap::IndexMap;
use std::sync::Arc;

/// The most breaches that a refusal keeps of one case, the worst first.
const BREACHES_KEPT: usize = 512;
/// A job bears on a case if it changes the case's first-order effect on any voltage by this share of the largest.
const BEARING: f64 = 0.05;
/// So many cases are solved together, which keeps the lanes of a sweep full.
pub const CASES_TOGETHER: usize = 12;

pub enum Finding {
    /// With the expectations that do not hold, and the rows that are worse on the way than at either end.
    Passes {
        unmet: Vec<Margin>,
        exceptions: Vec<Exception>,
        avoidable: Option<Culprit>,
    },
    Fails(Rejection, Option<Culprit>),
    Stopped,
}

/// A state that the cases are laid over.
struct Centre<'a> {
    near: Neighbourhood<'a>,
    point: &'a [f64],
    snapshots: Vec<usize>,
}

/// What came of laying a case over the states.
#[derive(Default)]
struct Solutions {
    at_start: Option<Failure>,
    /// The other states that have no solution, each by one of its snapshots.
    failures: Vec<(usize, Failure)>,
    /// The snapshots that were read as they are without the case.
    unread: Vec<usize>,
    /// What the gauges read in each state, up to one that fails the case.
    gauged: Vec<Vec<f64>>,
    /// The case's first-order effect at the start, if it has no solution there.
    first_effect: Option<Vec<f64>>,
}

/// One thread's work on the cases of a family.
pub struct Sweep<'a> {
    stage: &'a Prepared<'a>,
    family: &'a CaseFamily,
    readings: &'a CaseReadings,
    episodes: &'a [Option<u32>],
    /// The snapshots that no plan changes.
    start: Option<usize>,
    target: Option<usize>,
    /// Those of the start and the target come first.
    centres: Vec<Centre<'a>>,
    at: Assessment,
    gauged: Gauged,
}

impl<'a> Sweep<'a> {
    pub fn new(
        stage: &'a Prepared,
        family: &'a CaseFamily,
        readings: &'a CaseReadings,
        base: &'a Assessment,
        episodes: &'a [Option<u32>],
    ) -> Sweep<'a> {
        let mut snapshots: Vec<usize> = family.snapshots.iter().map(|&snapshot| snapshot as usize).collect();
        snapshots.sort_by_key(|&snapshot| (!stage.is_fixed(snapshot), stage.episode_of(snapshot)));
        // With one episode, the state before its switching is fixed too, and is declared earlier.
        let fixed_in = |episode: usize| {
            snapshots.iter().copied().rfind(|&one| stage.is_fixed(one) && stage.episode_of(one) == episode)
        };
        let (start, target) = (fixed_in(0), fixed_in(stage.stage.episodes()));
        let mut centres = IndexMap::new();
        for snapshot in snapshots {
            // A stage that has passed has a solution at each of its snapshots.
            let Ok(state) = &base.states[snapshot] else { continue };
            let point = &state.point[..];
            let centre = || Centre { near: stage.dae.neighbourhood(point), point, snapshots: Vec::new() };
            centres.entry(Arc::as_ptr(state)).or_insert_with(centre).snapshots.push(snapshot);
        }
        let (centres, at, gauged) = (centres.into_values().collect(), base.clone(), Gauged::default());
        Sweep { stage, family, readings, episodes, start, target, centres, at, gauged }
    }

    /// No finding depends on which cases are judged together.
    pub fn judge_each(&mut self, cases: &[&Case]) -> Vec<Finding> {
        cases.iter().zip(self.solve_each(cases)).map(|(case, solutions)| self.judge(case, solutions)).collect()
    }

    fn judge(&mut self, case: &Case, Solutions { at_start, failures, unread, gauged, .. }: Solutions) -> Finding {
        for (centre, values) in self.centres.iter().zip(gauged) {
            self.readings.read(&centre.snapshots, values, &mut self.at.nodes, &mut self.gauged);
        }
        // The planner can hold a case's rows only if both ends have a solution.
        let has_ends = at_start.is_none() && failures.iter().all(|(snapshot, _)| Some(*snapshot) != self.target);
        let culprit = |rows: Vec<RowName>| (has_ends && !rows.is_empty()).then(|| Culprit { case: case.clone(), rows });
        if let Some((snapshot, failure)) = failures.first().filter(|_| !case.is_accepted) {
            return Finding::Fails(self.unsolved(case, *snapshot, failure), culprit(self.any_row()));
        }
        let mut broken = self.readings.broken(self.family, &mut self.at.nodes, &self.gauged);
        broken.retain(|&row| self.snapshot_of(row).is_none_or(|snapshot| !unread.contains(&snapshot)));
        if !broken.is_empty() && !case.is_accepted {
            let rejection = self.rejection(case, &broken);
            broken.truncate(BREACHES_KEPT);
            return Finding::Fails(rejection, culprit(broken.into_iter().map(|row| self.name_of(row)).collect()));
        }

        let mut exceptions = self.breaches(case, &broken, &unread);
        exceptions.extend(self.without_solution(case, &failures));
        let mut unmet = Vec::new();
        match (&at_start, self.start) {
            (Some(failure), Some(start)) => {
                let text = format!("after {}, in the initial state {}", case.title, failure.diagnostic.title);
                let span = self.stage.stage.snapshots[start].origin.span;
                exceptions.push(Exception::without_limit(Exemption::Unsolved, &case.name, text, span));
            }
            _ => {
                unmet.extend(self.readings.unmet(self.family, &self.at.nodes).iter().map(|row| self.listed(case, row)))
            }
        }
        broken.retain(|&row| self.is_worse_than_target(row));
        let rows = broken.into_iter().take(BREACHES_KEPT).map(|row| self.name_of(row));
        let rows = if failures.is_empty() { rows.collect() } else { self.any_row() };
        Finding::Passes { unmet, exceptions, avoidable: culprit(rows) }
    }

    /// If the start has no solution in a case, it excuses nothing, and only the states that bear on the case are tried.
    fn solve_each(&self, cases: &[&Case]) -> Vec<Solutions> {
        // A case moves consecutive states alike, so each solution is the next one's guess.
        let (mut all, mut effects): (Vec<Solutions>, Vec<Effect>) = cases.iter().map(|_| Default::default()).unzip();
        for centre in &self.centres {
            let (mut tried, mut guesses) = (Vec::new(), Vec::new());
            for ((case, solutions), effect) in cases.iter().zip(&mut all).zip(&mut effects) {
                if !solutions.failures.is_empty() && !case.is_accepted {
                    continue;
                } else if solutions.at_start.is_none()
                    || differs(&solutions.first_effect, &centre.near.first_effect(&case.inputs))
                {
                    tried.push((case, solutions));
                    guesses.push(effect);
                } else {
                    self.leave_unread(centre, solutions);
                }
            }
            let inputs = Vec::from_iter(tried.iter().map(|(case, _)| &case.inputs[..]));
            centre.near.solve_each(&inputs, &mut guesses, true, |place, solved| {
                let (case, solutions) = &mut tried[place];
                match solved {
                    Ok(point) => solutions.gauged.push(self.readings.gauge(&point)),
                    Err(failure) => self.note_failure(centre, case, failure, solutions),
                }
            });
        }
        all
    }

    fn note_failure(&self, centre: &Centre, case: &Case, failure: Failure, solutions: &mut Solutions) {
        let among = |snapshot: Option<usize>| snapshot.filter(|snapshot| centre.snapshots.contains(snapshot));
        if among(self.start).is_some() {
            (solutions.at_start, solutions.first_effect) = (Some(failure), centre.near.first_effect(&case.inputs));
        } else {
            solutions.failures.push((among(self.target).unwrap_or(centre.snapshots[0]), failure));
        }
        self.leave_unread(centre, solutions);
    }

    fn leave_unread(&self, centre: &Centre, solutions: &mut Solutions) {
        solutions.unread.extend(&centre.snapshots);
        solutions.gauged.push(self.readings.gauge(centre.point));
    }

    fn unsolved(&self, case: &Case, snapshot: usize, failure: &Failure) -> Rejection {
        let (origin, episode) = (&self.stage.stage.snapshots[snapshot].origin, self.stage.episode_of(snapshot));
        let title = format!("after {}, {} (at {})", case.title, failure.diagnostic.title, case.fill_in(origin));
        let at_end = Margin {
            name: format!("the grid{}{}", Margin::AFTER, case.title),
            at: Some("the target".into()),
            span: origin.span,
            episode,
            value: f64::NAN,
            bound: f64::NAN,
            excess: f64::INFINITY,
            display: Display::PLAIN,
        };
        let at_ends = Vec::from_iter((Some(snapshot) == self.target).then_some(at_end));
        Rejection { at_ends, ..Rejection::failed(episode, Diagnostic { title, ..failure.diagnostic.clone() }) }
    }

    fn rejection(&self, case: &Case, broken: &[Row]) -> Rejection {
        let breaches: Vec<Margin> = broken.iter().take(BREACHES_KEPT).map(|&row| self.margin(case, row)).collect();
        let at_target = broken.iter().filter(|&&row| self.target.is_some() && self.snapshot_of(row) == self.target);
        let at_end = |&row: &Row| Margin { at: Some("the target".into()), ..self.in_words(case, row) };
        let episode = breaches.iter().map(|breach| breach.episode).min().unwrap_or(0);
        Rejection { breaches, at_ends: at_target.take(BREACHES_KEPT).map(at_end).collect(), ..Rejection::at(episode) }
    }

    /// One exception for each quantity, where it is at its worst.
    fn breaches(&self, case: &Case, broken: &[Row], unread: &[usize]) -> Vec<Exception> {
        let mut worst = IndexMap::new();
        for &row in broken {
            let quantity = if let Row::Tabled(cell) = row { Row::Tabled(Cell { place: 0, ..cell }) } else { row };
            worst.entry(quantity).or_insert(row);
        }
        let exception = |row: Row| {
            let worst = self.in_words(case, row);
            let value = |end: Option<usize>| self.value_at(row, end.filter(|end| !unread.contains(end))?);
            let ends = [self.start, self.target].map(value);
            let show = |value: f64| worst.display.show(value);
            let is_at_end = ends.iter().flatten().any(|&end| show(end) == show(worst.value));
            let course = [
                ends[0].map(|value| format!("{} at the start", show(value))),
                (!is_at_end).then(|| format!("{} in step {}", show(worst.value), worst.episode)),
                ends[1].map(|value| format!("{} at the target", show(value))),
            ];
            let course = course.into_iter().flatten().collect::<Vec<_>>().join(", ");
            let text = format!("{} is {course}, against a limit of {}", worst.name, show(worst.bound));
            let plain = Exception::without_limit(Exemption::Accepted, &worst.name, text, worst.span);
            Exception { worst: Some(worst), ends: Some(ends.map(|end| end.unwrap_or(f64::NAN))), ..plain }
        };
        worst.into_values().map(exception).collect()
    }

    fn without_solution(&self, case: &Case, failures: &[(usize, Failure)]) -> Option<Exception> {
        let place = |&(snapshot, _): &(usize, Failure)| match Some(snapshot) == self.target {
            true => "at the target".into(),
            false => format!("in step {}", self.stage.episode_of(snapshot)),
        };
        let places = Vec::from_iter(failures.iter().map(place).collect::<indexmap::IndexSet<String>>()).join(", ");
        let text = format!("after {}, no steady state is found {places}: the grid may collapse", case.title);
        let span = self.stage.stage.snapshots[failures.first()?.0].origin.span;
        Some(Exception::without_limit(Exemption::Accepted, &case.name, text, span))
    }

    fn is_worse_than_target(&self, row: Row) -> bool {
        let [value, at_target] = [self.snapshot_of(row), self.target].map(|at| self.value_at(row, at?));
        value.zip(at_target).is_some_and(|(value, at_target)| value > at_target + TOLERANCE)
    }

    /// The snapshot that a table's row is read at.
    fn snapshot_of(&self, row: Row) -> Option<usize> {
        if let Row::Tabled(cell) = row { Some(cell.of(&self.family.tables).1) } else { None }
    }

    /// The quantity of a table's row, at any snapshot.
    fn value_at(&self, row: Row, snapshot: usize) -> Option<f64> {
        if let Row::Tabled(cell) = row { self.readings.value(cell, snapshot, &self.gauged) } else { None }
    }

    fn listed(&self, case: &Case, row: &Constraint) -> Margin {
        self.stage.margin(&Constraint { origin: case.fill_in(&row.origin), ..row.clone() }, &self.at, self.episodes)
    }

    fn margin(&self, case: &Case, row: Row) -> Margin {
        match row {
            Row::Listed(index) => self.listed(case, &self.family.constraints[index]),
            Row::Tabled(cell) => {
                let sides = self.readings.sides(self.family, cell, &self.at.nodes, &self.gauged);
                self.stage.cell_margin(&self.family.tables, cell, sides, self.episodes, |origin| case.fill_in(origin))
            }
        }
    }

    /// The same under a name that fits every episode.
    fn in_words(&self, case: &Case, row: Row) -> Margin {
        let margin = self.margin(case, row);
        let Row::Tabled(cell) = row else { return margin };
        let (table, _, quantity) = cell.of(&self.family.tables);
        Margin { name: format!("{}[{}]{}{}", table.origin.name, quantity.index, Margin::AFTER, case.title), ..margin }
    }

    /// A case with no solution fails every row, so any one of them makes the planner solve it.
    fn any_row(&self) -> Vec<RowName> {
        let cells = Cell::all(&self.family.tables, |_| true).map(Row::Tabled);
        let rows = cells.chain((0..self.family.constraints.len()).map(Row::Listed));
        rows.take(1).map(|row| self.name_of(row)).collect()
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
}

/// Whether a case's first-order effect is not shown to be what it is at the start.
fn differs(at_start: &Option<Vec<f64>>, now: &Option<Vec<f64>>) -> bool {
    let (Some(at_start), Some(now)) = (at_start, now) else { return true };
    let band = BEARING * largest(at_start);
    !(band > 0.0 && at_start.iter().zip(now).all(|(a, b)| (a - b).abs() <= band))
}
