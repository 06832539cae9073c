//! The data of the charts: the outputs that move most, against time and from one steady state to the next.

use super::rounded;
use crate::contract::OutputRow;
use crate::formats::Facts;
use crate::formats::order::{Order, Step};
use crate::formats::plan::{Plan, Status};
use crate::formats::sheet::Numbering;
use crate::ir::unit::Unit;
use crate::stages::{Candidate, Outcome};
use rayon::prelude::*;
use serde_json::{Value, json};

/// The most outputs that a report draws. All of them are in trajectory.csv.
const DRAWN: usize = 24;
/// A curve is cut into this many spans of time, about one for each dot of its chart's width.
const SPANS: usize = 500;

/// None if nothing was simulated, or nothing is observed.
pub fn curves(facts: &Facts, outcome: &Outcome, plan: &Plan, order: &Order) -> Option<Value> {
    let has_curves = !plan.states.is_empty() && !plan.outputs.is_empty();
    let subject = outcome.subject().filter(|subject| has_curves && subject.replay.rows.len() > 1)?;
    let (outputs, actions) = (facts.records::<OutputRow>(), &facts.actions);
    let baseline = outcome
        .baseline
        .filter(|&baseline| outcome.winner != Some(baseline))
        .map(|baseline| &outcome.candidates[baseline]);
    let runs: Vec<&Candidate> =
        [subject].into_iter().chain(baseline.filter(|baseline| baseline.replay.rows.len() > 1)).collect();

    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); plan.outputs.len()];
    for row in runs.iter().flat_map(|run| &run.replay.rows) {
        ranges.iter_mut().zip(&row[1..]).for_each(|((low, high), &y)| (*low, *high) = (low.min(y), high.max(y)));
    }
    let weights = plan.outputs.iter().map(|output| output.weights.values().sum::<f64>().sqrt());
    let activities = ranges.iter().zip(weights).map(|((low, high), weight)| (high - low) * weight);
    let mut ranked: Vec<(usize, f64)> = activities.enumerate().collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));

    let output = |&(output, _): &(usize, f64)| {
        let unit = &outputs[output].unit;
        let one = Unit::parse(unit, facts.base).map_or(1.0, |(one, _)| one);
        let shown = |y: f64| rounded(y / one, 7);
        let in_run = |run: &&Candidate| {
            let kept = envelope(&run.replay.rows, output + 1);
            json!({
                "t": kept.iter().map(|row| (row[0] * 1e3).round() / 1e3).collect::<Vec<_>>(),
                "y": kept.iter().map(|row| shown(row[output + 1])).collect::<Vec<_>>(),
                "steady": run.replay.visits.iter().map(|visit| shown(visit.recorded[output])).collect::<Vec<_>>(),
            })
        };
        let mut curve = json!({ "name": plan.outputs[output].name, "unit": unit });
        curve["runs"] = runs.iter().map(in_run).collect();
        curve
    };
    let numbering = Numbering::of(plan);
    let moves = |run: &&Candidate| {
        let mut moves = Vec::new();
        for (leg, step) in run.replay.legs.iter().zip(1..) {
            let switched = run.schedule.switchings(facts.system, step);
            let action = actions.iter().find(|action| switched.contains(&(action.slot, action.value)));
            // The run without adjustments has no sheet, so its switchings take their numbers from the plan's.
            let is_same = |&(own, _): &(&Step, usize)| {
                let switching = own.switching.as_ref().zip(action);
                switching.is_some_and(|(it, action)| {
                    it.change.slot == action.slot && it.verb.eq_ignore_ascii_case(action.verb)
                })
            };
            let own = order.steps.iter().zip(1..).filter(is_same).min_by_key(|&(_, own)| own.abs_diff(step));
            let number = own.and_then(|(_, own)| numbering.switching(own));
            let title = own.and_then(|(_, own)| Some(plan.episodes[own - 1].switch.as_ref()?.line.as_str()));
            let switching = action.map(|action| format!("{} {}", action.verb, title.unwrap_or(&action.key)));
            for (visit, switching) in [(leg.adjusted, None), (leg.switched, switching)] {
                moves.extend(visit.map(
                    |visit| json!({ "step": step, "number": number, "at": run.replay.visits[visit].began, "switching": switching }),
                ));
            }
        }
        moves
    };
    let mut data = json!({
        "count": plan.outputs.len(),
        "complete": plan.status == Status::Verified,
        "moves": runs.iter().map(moves).collect::<Vec<_>>(),
    });
    // `json!` would copy them.
    data["outputs"] = Value::Array(ranked.par_iter().take(DRAWN).map(output).collect());
    Some(data)
}

/// The rows that draw the same as all of them: the first, the lowest, the highest and the last of each span of time.
fn envelope(rows: &[Vec<f64>], column: usize) -> Vec<&Vec<f64>> {
    let width = rows.last().map_or(0.0, |last| last[0]) / SPANS as f64;
    let mut kept = Vec::new();
    for span in rows.chunk_by(|a, b| (a[0] / width).floor() == (b[0] / width).floor()) {
        let by_value = |a: &usize, b: &usize| span[*a][column].total_cmp(&span[*b][column]);
        let (lowest, highest) = ((0..span.len()).min_by(by_value), (0..span.len()).max_by(by_value));
        let mut chosen = [0, lowest.unwrap_or(0), highest.unwrap_or(0), span.len() - 1];
        chosen.sort_unstable();
        kept.extend(chosen.chunk_by(usize::eq).map(|same| &span[same[0]]));
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_a_curve_keeps_its_peaks_and_its_ends() {
        let mut rows: Vec<Vec<f64>> = (0..100_000).map(|k| vec![f64::from(k) * 1e-3, f64::from(k % 7)]).collect();
        (rows[31_337][1], rows[77_003][1]) = (50.0, -9.0);
        let kept = envelope(&rows, 1);
        assert!(kept.len() <= 4 * (SPANS + 1) && kept.is_sorted_by_key(|row| row[0]));
        assert!([0, 31_337, 77_003, 99_999].iter().all(|&row| kept.contains(&&rows[row])));
    }
}
