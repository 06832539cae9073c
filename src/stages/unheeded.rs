//! Warns of what a model says, but the planner cannot act on: a term that steers nothing, and a `tuning` that moves a
//! steady state.

use super::Planner;
use super::prepared::{simulated_nodes, spread};
use crate::diagnostic::{Diagnostic, Span, first_of};
use crate::elaborate::{Evaluator, Outcome, StageHead};
use crate::ir::{Role, Source};
use crate::numeric::dae::Kind;
use indexmap::IndexMap;

/// The least change in an equation, and then in an unknown, that is not put down to rounding.
const UNSETTLED: f64 = 1e-7;
const MOVED: f64 = 1e-5;

/// What becomes of a term in the stages that have it.
#[derive(Default)]
struct Fate {
    name: String,
    is_simulated_in: Vec<&'static str>,
    is_fixed_in: Vec<&'static str>,
    steers: bool,
}

/// The last stage only chooses among finished candidates, so it counts only for a term that no other has.
pub fn warn_of_idle_terms(evaluator: &mut Evaluator, stages: &[StageHead]) -> Outcome<()> {
    if !evaluator.has_own_terms(stages) {
        return Ok(());
    }
    let mut fates: IndexMap<Span, Fate> = IndexMap::new();
    for (index, head) in stages.iter().enumerate() {
        let (stage, is_last) = (evaluator.objective_of(head)?, index + 1 == stages.len());
        let is_open = |variable: usize| {
            let bounds = &stage.problem.variables[variable];
            let is_chosen = matches!(stage.sources[variable], Source::Decision { .. }) && bounds.lower < bounds.upper;
            stage.is_free(variable) || (is_last && is_chosen)
        };
        let (varies, simulated) = (spread(&stage, false, is_open, |a, b| a || b), simulated_nodes(&stage));
        for term in &stage.problem.objective {
            let (at, span) = (term.value.index(), term.origin.span);
            // A term that is written as a constant is meant to be off.
            if stage.problem.graph.as_constant(term.value).is_some() || (is_last && fates.contains_key(&span)) {
                continue;
            }
            let fate = fates.entry(span).or_insert_with(|| Fate { name: term.origin.to_string(), ..Fate::default() });
            match (simulated[at], varies[at] || evaluator.program.is_library(span)) {
                (true, _) if !is_last => fate.is_simulated_in.push(head.name),
                (false, false) => fate.is_fixed_in.push(head.name),
                _ => fate.steers = true,
            }
        }
    }
    for (span, Fate { name, is_simulated_in, is_fixed_in, steers }) in fates {
        let (idle, why) = match (is_simulated_in.is_empty(), steers) {
            (false, _) => (
                is_simulated_in,
                "it needs a simulation, so it only ranks finished candidates in the last stage; put it there alone, and \
                 steer with a quantity at a snapshot",
            ),
            (true, false) => (is_fixed_in, "it depends on nothing that is varied there"),
            (true, true) => continue,
        };
        let names = first_of(idle.iter().map(|stage| format!("`{stage}`")), usize::MAX);
        let stages = if idle.len() == 1 { "stage" } else { "stages" };
        let warning = Diagnostic::warning(format!("the term `{name}` cannot steer the {stages} {names}"));
        evaluator.warn(warning.at(span).hint(why));
    }
    Ok(())
}

impl Planner<'_, '_> {
    /// Steady states are solved with each `tuning` at its initial value, which is right only if none moves them.
    pub(super) fn warn_of_tunings(&mut self, inputs: impl Iterator<Item = u32>, point: &[f64], which: &str) {
        let (dae, slots) = (self.dae, &self.dae.system().slots);
        let nudged = |slot: u32| (slot, point[slot as usize] + 0.1 * point[slot as usize].abs().max(0.1));
        let tunings: Vec<_> = inputs.filter(|&slot| slots[slot as usize].role == Role::Tuning).map(nudged).collect();
        let residual = |inputs: &[(u32, f64)]| {
            let (mut point, mut residual) = (point.to_vec(), Vec::new());
            inputs.iter().for_each(|&(slot, value)| point[slot as usize] = value);
            dae.equations(Kind::Steady).residual(&point, &mut residual);
            residual
        };
        if tunings.is_empty() {
            return;
        }
        let at_rest = residual(&[]);
        let unsettles =
            |inputs: &[(u32, f64)]| residual(inputs).iter().zip(&at_rest).any(|(a, b)| (a - b).abs() > UNSETTLED);
        for &(slot, value) in tunings.iter().filter(|&&tuning| unsettles(&[tuning])) {
            let (origin, display) = (&slots[slot as usize].origin, slots[slot as usize].display);
            let is_told = |warning: &Diagnostic| warning.labels.first().is_some_and(|(at, _)| *at == origin.span);
            if self.outcome.warnings.iter().any(is_told) {
                continue;
            }
            let effect = match [&[][..], &[(slot, value)]].map(|inputs| dae.solve(Kind::Steady, point, inputs)) {
                [Ok(before), Ok(after)] => {
                    let shift = |other: usize| (after[other] - before[other]).abs();
                    let unknowns = (0..slots.len()).filter(|&other| other != slot as usize && shift(other) > MOVED);
                    let Some(most) = unknowns.max_by(|&a, &b| shift(a).total_cmp(&shift(b))) else { continue };
                    format!("{} moves by {}", slots[most].origin.label(), slots[most].display.show(shift(most)))
                }
                _ => "none is found".into(),
            };
            let title = format!("{} is a `tuning`, but it moves the {which} steady state", origin.label());
            let warning =
                Diagnostic::warning(title).label(origin.span, format!("at {}, {effect}", display.show(value)));
            self.warn(
                warning.hint("declare it as a `control`; steady states are planned as if no `tuning` moved them"),
            );
        }
    }
}
