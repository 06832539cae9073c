//! Why a problem has no solution: an irreducible set of its constraints and bounds.
//!
//! The multipliers of one relaxed solve point to the suspects, and for linear rows to the conflict itself. Failing
//! that, an elastic filter finds a small infeasible set, and a deletion filter makes it irreducible.

mod certificate;
mod filter;
#[cfg(test)]
mod tests;
mod trial;

use super::Settings;
use crate::diagnostic::{Diagnostic, Span, first_of};
use crate::ir::{Display, Origin, Problem, protocol};
use filter::Filter;
use indexmap::IndexMap;
use trial::Part;

const MEMBERS_SHOWN: usize = 20;
/// The most operations, over all its solves, that finding what would mend the whole problem may take.
const MENDING_WORK: usize = 200_000;

#[derive(Clone, Debug)]
pub struct Member {
    /// A bound has the origin of its variable, with `.lower` or `.upper` after the name.
    pub origin: Origin,
    /// How far this one alone must give; `None` if no amount was found to be enough, or it is not shown.
    pub give: Option<f64>,
    pub display: Display,
}

#[derive(Clone, Debug)]
pub struct Conflict {
    pub members: Vec<Member>,
    /// Without any one member, the rest have a solution.
    pub minimal: bool,
    /// False where the only evidence is that a local solver found no solution.
    pub proven: bool,
    /// Unless this is known to be false, each `give` settles only this conflict.
    pub others_remain: Option<bool>,
}

/// `None` if the problem has a solution, or if no evidence against it could be found in time.
pub fn conflict(problem: &Problem, settings: &Settings) -> Option<Conflict> {
    let mut filter = Filter::new(problem, settings);
    let suspects = filter.suspects();
    let (parts, known) = match suspects.as_ref().and_then(|suspects| filter.circuit(suspects)) {
        Some(circuit) => circuit.into_iter().unzip(),
        None => (filter.narrow(suspects)?, Vec::new()),
    };
    let members = parts.iter().map(|part| part.member(problem)).collect();
    let mut conflict = Conflict { members, minimal: filter.minimal, proven: filter.proven, others_remain: None };
    let everything = Part::all(problem);
    let mut gives = Vec::new();
    if parts.len() == everything.len() {
        conflict.others_remain = Some(false);
    } else if parts.len() <= MEMBERS_SHOWN && parts.len() * problem.graph.len() <= MENDING_WORK {
        gives = parts.iter().map(|&part| filter.give(part, &everything)).collect();
        let is_mended = gives.iter().any(Option::is_some);
        conflict.others_remain = (is_mended || filter.has_time()).then_some(!is_mended);
        gives.retain(|_| is_mended);
    }
    for index in conflict.shown() {
        let within = || known.get(index).copied().or_else(|| filter.give(parts[index], &parts));
        conflict.members[index].give = gives.get(index).copied().unwrap_or_else(within);
    }
    Some(conflict)
}

impl Conflict {
    pub fn is_irreducible(&self) -> bool {
        self.minimal && self.proven
    }

    /// The members that each declaration brings, by their positions. Those with the fewest come first.
    fn families(&self) -> Vec<(&str, Vec<usize>)> {
        let mut families = IndexMap::<&str, Vec<usize>>::new();
        for (index, member) in self.members.iter().enumerate() {
            families.entry(&*member.origin.name).or_default().push(index);
        }
        families.sorted_by(|_, a, _, b| a.len().cmp(&b.len())).collect()
    }

    /// The members that the message names. Every family has its turn before any has a second.
    fn shown(&self) -> Vec<usize> {
        let families = self.families();
        let turn = |turn: usize| families.iter().filter_map(move |family| family.1.get(turn).copied());
        let mut shown: Vec<usize> = (0..MEMBERS_SHOWN).flat_map(turn).take(MEMBERS_SHOWN).collect();
        shown.sort_unstable();
        shown
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let subject = match self.members.len() {
            1 => "this limit".to_string(),
            count => format!("these {count} limits together"),
        };
        let mut error = Diagnostic::error(match self.proven {
            true => format!("no solution can meet {subject}"),
            false => format!("no solution was found that meets {subject}"),
        });
        for Member { origin, give, display } in self.shown().into_iter().map(|index| &self.members[index]) {
            let text = match give.map(|give| format!("{} {}", four_digits(give * display.factor), display.unit)) {
                Some(amount) => format!("`{origin}` would have to give by {}", amount.trim_end()),
                None => format!("`{origin}`"),
            };
            error = if origin.span == Span::NONE { error.hint(text) } else { error.label(name_of(origin), text) };
        }
        let counts = self.families().into_iter().map(|(name, members)| format!("{} of `{name}`", members.len()));
        let summary = format!("only {MEMBERS_SHOWN} are shown; there are {}", first_of(counts, MEMBERS_SHOWN));
        let has_amounts = self.members.iter().any(|member| member.give.is_some());
        let others = if self.others_remain.is_some() { "has others too" } else { "may have others" };
        let notes = [
            (self.members.len() > MEMBERS_SHOWN, summary),
            (
                self.is_irreducible() && self.members.len() > 1,
                "the set is irreducible: without any one, the rest can be met".into(),
            ),
            (
                has_amounts && self.others_remain != Some(false),
                format!("each amount settles only this conflict; the problem {others}"),
            ),
            (!self.minimal, "a smaller set of limits may also conflict".into()),
            (!self.proven, "this is a local solver's evidence, not a proof; another start may succeed".into()),
        ];
        notes.into_iter().filter(|note| note.0).fold(error, |error, note| error.hint(note.1))
    }
}

/// Where a problem's constraint is named. Many marks around a whole declaration of several lines cannot be read.
fn name_of(origin: &Origin) -> Span {
    let is_named = origin.owner.is_empty() && *origin.name != *protocol::NAMELESS_EQUATION;
    let end = if is_named { origin.span.start + origin.name.len() as u32 } else { origin.span.end };
    Span { end: end.min(origin.span.end), ..origin.span }
}

fn four_digits(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
