//! Constraints and failures, told in the model's own words.

use super::prepared::{Prepared, spread};
use crate::assess::{self, Assessment, Row, TOLERANCE};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Constraint, Display, Role, Source};

const CASES_LISTED: usize = 10;

/// Where a constraint stands against its bound.
#[derive(Clone, Debug)]
pub struct Margin {
    /// The limit with its indices; for a device's limit, the device and the limit.
    pub name: String,
    /// The snapshot that a device's limit is read at.
    pub at: Option<String>,
    pub span: Span,
    pub episode: usize,
    pub value: f64,
    pub bound: f64,
    /// Positive if the constraint is broken.
    pub excess: f64,
    pub display: Display,
}

impl std::fmt::Display for Margin {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let at = self.at.as_ref().map_or(String::new(), |at| format!(" at {at}"));
        if self.value.is_nan() && self.excess == f64::INFINITY {
            return write!(f, "{}{at} has no steady state that could be found", self.name);
        } else if self.excess.is_nan() {
            return write!(f, "{}{at} is not a number", self.name);
        }
        let [value, bound, margin] = [self.value, self.bound, -self.excess].map(|amount| self.display.show(amount));
        write!(f, "{}{at} is {value} against a limit of {bound}, a margin of {margin}", self.name)
    }
}

impl Margin {
    /// What stands between a limit and a case in a name such as `n1_loading[4-5:1] after the loss of 6-7:1`.
    pub const AFTER: &str = " after ";

    pub fn is_in_a_case(&self) -> bool {
        self.name.contains(Margin::AFTER)
    }

    pub fn against_bound(&self) -> String {
        format!("{} ({} against {})", self.name, self.display.show(self.value), self.display.show(self.bound))
    }

    /// A warning that lists the worst of these cases of one `expect`.
    pub fn warning(unmet: &[Margin]) -> Option<Diagnostic> {
        let mut unmet: Vec<&Margin> = unmet.iter().collect();
        unmet.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        let mut lines: Vec<String> = unmet.iter().take(CASES_LISTED).map(|margin| margin.against_bound()).collect();
        lines.extend((unmet.len() > CASES_LISTED).then(|| format!("and {} more", unmet.len() - CASES_LISTED)));
        Some(Diagnostic::warning(lines.join("\n  ")).at(unmet.first()?.span))
    }
}

/// Why a candidate is out.
#[derive(Clone, Debug)]
pub struct Rejection {
    /// The first episode that fails; 0 is the state before any.
    pub episode: usize,
    /// What has no solution there, or how the simulation ended.
    pub failure: Option<Diagnostic>,
    /// The broken constraints, the earliest first and then the worst.
    pub breaches: Vec<Margin>,
    /// The limits among them that are broken at the start or the target, which no plan can change.
    pub at_ends: Vec<Margin>,
    /// Whether the time limit or an interrupt came first, so that nothing is known against it.
    pub was_stopped: bool,
}

impl Rejection {
    pub fn at(episode: usize) -> Rejection {
        Rejection { episode, failure: None, breaches: Vec::new(), at_ends: Vec::new(), was_stopped: false }
    }

    pub fn failed(episode: usize, failure: Diagnostic) -> Rejection {
        Rejection { failure: Some(failure), ..Rejection::at(episode) }
    }

    pub fn stopped(episode: usize) -> Rejection {
        Rejection { was_stopped: true, ..Rejection::failed(episode, Diagnostic::error("stopped before it was judged")) }
    }

    /// The one that comes first, with the breaches of all.
    pub fn earliest(mut all: Vec<Rejection>) -> Option<Rejection> {
        let mut breaches: Vec<Margin> = all.iter_mut().flat_map(|one| std::mem::take(&mut one.breaches)).collect();
        let mut at_ends: Vec<Margin> = all.iter_mut().flat_map(|one| std::mem::take(&mut one.at_ends)).collect();
        sort_breaches(&mut breaches);
        sort_breaches(&mut at_ends);
        let first = all.into_iter().min_by_key(|one| (one.episode, one.failure.is_none()))?;
        Some(Rejection { breaches, at_ends, ..first })
    }

    /// The first thing that goes wrong, and what no other plan could mend.
    pub fn reason(&self) -> String {
        let first = match (&self.failure, self.breaches.first()) {
            (Some(failure), _) => Some(failure.title.clone()),
            (None, breach) => {
                breach.filter(|breach| self.at_ends.iter().all(|end| end.name != breach.name)).map(Margin::to_string)
            }
        };
        let at_end = self.at_ends.first().map(|breach| format!("no order can help, since {breach}"));
        first.into_iter().chain(at_end).collect::<Vec<_>>().join("; and ")
    }
}

fn sort_breaches(breaches: &mut [Margin]) {
    breaches.sort_by(|a, b| a.episode.cmp(&b.episode).then(b.excess.total_cmp(&a.excess)));
}

impl Prepared<'_> {
    /// The last episode that each node and snapshot depends on.
    pub fn episodes(&self) -> Vec<Option<u32>> {
        let episode = |variable: usize| match self.stage.sources[variable] {
            Source::Decision { plans, .. } => plans.map(|planned| planned.episode),
            Source::Probe(_) => None,
        };
        spread(&self.stage, None, episode, Option::max)
    }

    /// The first thing wrong with an assessment. With `simulated`, responses are judged too.
    pub fn rejection(&self, at: &Assessment, simulated: bool) -> Option<Rejection> {
        let failure = at.failure();
        let is_broken = |&row: &Row| {
            let excess = self.excess(row, at);
            excess > TOLERANCE || (excess.is_nan() && failure.is_none())
        };
        let broken: Vec<Row> = match simulated {
            true => self.rows().filter(is_broken).collect(),
            false => self.static_rows().filter(is_broken).collect(),
        };
        let mut breaches: Vec<Margin> = self.out_of_bounds(&at.variables).collect();
        if broken.is_empty() && breaches.is_empty() && failure.is_none() {
            return None;
        }
        breaches.extend(self.margins(&broken, at));
        sort_breaches(&mut breaches);
        let at_ends = self.at_ends(&broken, at);
        let failures = at
            .states
            .iter()
            .enumerate()
            .filter_map(|(snapshot, state)| Some((self.episode_of(snapshot), snapshot, state.as_ref().err()?)));
        let first_breach = breaches.first().map_or(usize::MAX, |breach| breach.episode);
        Some(match failures.min_by_key(|&(episode, snapshot, _)| (episode, snapshot)) {
            Some((episode, snapshot, failure)) if episode <= first_breach => {
                let origin = &self.stage.snapshots[snapshot].origin;
                let mut failure = failure.diagnostic.clone();
                failure.title = format!("{} (at {origin})", failure.title);
                Rejection { breaches, at_ends, ..Rejection::failed(episode, failure) }
            }
            _ => Rejection { breaches, at_ends, ..Rejection::at(first_breach) },
        })
    }

    /// The devices' limits that these rows find broken in a state that every plan has, the worst first.
    fn at_ends(&self, broken: &[Row], at: &Assessment) -> Vec<Margin> {
        let system = self.dae.system();
        let at_start: Vec<(u32, f64)> = (self.stage.planned().filter(|(_, planned)| planned.episode == 0))
            .map(|(variable, planned)| (planned.slot, at.variables[variable]))
            .collect();
        let limits = broken.iter().filter_map(|&row| self.device_limit(row));
        let mut margins = indexmap::IndexMap::new();
        for (index, snapshot) in limits.filter(|&(_, snapshot)| self.is_fixed(snapshot)) {
            let (limit, Ok(state)) = (&system.limits[index], &at.states[snapshot]) else { continue };
            let is_start = at_start.iter().all(|&(slot, value)| {
                state.point[slot as usize] == value || system.slots[slot as usize].role == Role::Tuning
            });
            let [value, bound, excess] =
                [limit.value, limit.bound, limit.excess].map(|id| system.graph.value(id, &state.point));
            let (end, episode) = if is_start { ("the start", 0) } else { ("the target", self.stage.episodes()) };
            let (name, span, display) = (limit.origin.label(), limit.origin.span, limit.display);
            let margin = Margin { name, at: Some(end.into()), span, episode, value, bound, excess, display };
            // A problem may also hold a device to less than its limit, which is no breach of that.
            margins.extend((excess > TOLERANCE).then_some(((index, is_start), margin)));
        }
        let mut margins: Vec<Margin> = margins.into_values().collect();
        sort_breaches(&mut margins);
        margins
    }

    /// A warning for each `expect` that does not hold, with its worst cases.
    pub fn unmet_expectations(&self, at: &Assessment) -> Vec<Diagnostic> {
        let episodes = std::cell::LazyCell::new(|| self.episodes());
        let warning = |cases: &[Constraint]| {
            let unmet = cases.iter().filter(|case| assess::violation(case, &at.nodes) > 0.0);
            Margin::warning(&unmet.map(|case| self.margin(case, at, &episodes)).collect::<Vec<_>>())
        };
        self.stage.expectations.chunk_by(|a, b| a.origin.span == b.origin.span).filter_map(warning).collect()
    }

    pub fn episode_of(&self, snapshot: usize) -> usize {
        let episode = |(_, binding): &(u32, crate::ir::Binding)| match binding {
            crate::ir::Binding::Variable(variable) => match self.stage.sources[*variable as usize] {
                Source::Decision { plans: Some(planned), .. } => planned.episode as usize,
                _ => 0,
            },
            crate::ir::Binding::Constant(_) => 0,
        };
        self.stage.snapshots[snapshot].inputs.iter().map(episode).max().unwrap_or(0)
    }

    fn out_of_bounds(&self, variables: &[f64]) -> impl Iterator<Item = Margin> {
        self.stage.planned().filter_map(move |(index, planned)| {
            let (variable, value) = (&self.stage.problem.variables[index], variables[index]);
            let bound = value.clamp(variable.lower, variable.upper);
            ((value - bound).abs() > TOLERANCE).then(|| Margin {
                name: variable.origin.label(),
                at: None,
                span: variable.origin.span,
                episode: planned.episode as usize,
                value,
                bound,
                excess: (value - bound).abs(),
                display: variable.display,
            })
        })
    }
}
