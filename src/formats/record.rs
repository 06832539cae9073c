//! Puts the planner's outcome into the stored form of a plan.

use super::Facts;
use super::exceptions::{Exception, Kind};
use super::operating::Reasons;
use super::plan::{self, Figures, Plan, Status};
use super::timed::Timed;
use crate::contract::{DatumRow, DeadBandRow, MarginRow, OutputRow, PurposeRow, Record};
use crate::diagnostic::{Diagnostic, counted};
use crate::ir::assumed::Assumed;
use crate::ir::legend::{Legend, OwnNames};
use crate::ir::{Action, System};
use crate::stages::{Candidate, Evidence, Margin, Method, Outcome, Proof, Rejection, Schedule};
use crate::verify::{self, Exemption, Verified, Visit};

/// How a plan names an input.
pub fn control_name(system: &System, slot: u32) -> String {
    system.slots[slot as usize].origin.label()
}

/// The sheets that `record` reads: one that a model must have, and those that it may.
pub const SHEETS: [&[&str]; 2] = [
    &[OutputRow::FORM.name],
    &[DeadBandRow::FORM.name, MarginRow::FORM.name, DatumRow::FORM.name, PurposeRow::FORM.name],
];

/// `warnings` are the model's own.
pub fn record(
    facts: &Facts,
    outcome: &Outcome,
    assumed: Vec<Assumed>,
    legend: &Legend,
    warnings: &[Diagnostic],
) -> Plan {
    let outputs = facts.sheet(OutputRow::FORM.name);
    let recorder = Recorder { facts, reasons: Reasons::new(facts, assumed.clone()) };
    let subject = outcome.subject();
    let figures =
        |candidate: &Candidate| candidate.score().map(|score| score.reports.iter().cloned().collect::<Figures>());
    let weights = outputs.columns.iter().enumerate().filter(|(_, column)| OutputRow::FORM.kind_of(column).is_none());
    let output = |(row, OutputRow { name, unit, .. }): (usize, OutputRow)| plan::Output {
        name: super::csv::plain(&name),
        unit: match unit.as_str() {
            "deg" => "rad".into(),
            "MW" | "Mvar" | "MVA" => "pu".into(),
            _ => unit,
        },
        weights: weights
            .clone()
            .filter_map(|(at, column)| Some((column.to_string(), outputs.rows[row][at].number(&[])?)))
            .collect(),
    };
    let state = |(index, visit): (usize, &Visit)| plan::State {
        file: format!("states/{index:02}.m"),
        y: visit.recorded[..outputs.rows.len()].to_vec(),
        deviation: visit.deviation,
    };
    let candidate = |(index, candidate): (usize, &Candidate)| plan::Candidate {
        order: recorder.order(&candidate.schedule),
        adjusts: candidate.schedule.adjusts(facts.system),
        moves: Some(candidate.schedule.moves(facts.system)),
        estimate: candidate.estimate.filter(|estimate| estimate.is_finite()),
        stage: candidate.stage.into(),
        chosen: outcome.winner == Some(index),
        bumpiness: figures(candidate),
        failure: candidate.rejection().map(|rejection| recorder.failure(rejection, 3)),
    };
    let is_given = outcome.evidence.method == Method::Given;
    // A search that found nothing has no episodes to offer: nobody should carry out its nearest miss.
    let shown = subject.filter(|_| outcome.winner.is_some() || is_given);
    let plan = Plan {
        format: plan::FORMAT,
        status: if outcome.winner.is_some() {
            Status::Verified
        } else if is_given {
            Status::Rejected
        } else {
            Status::NotFound
        },
        heading: None,
        job: None,
        notices: Vec::new(),
        bumpiness: subject.and_then(figures),
        outputs: outputs.records().into_iter().enumerate().map(output).collect(),
        episodes: shown.map_or(Vec::new(), |subject| recorder.episodes(subject, outcome)),
        done: Vec::new(),
        operations: Vec::new(),
        operations_done: Vec::new(),
        voltage_levels: Vec::new(),
        conflict: outcome.conflict.iter().map(|margin| recorder.concession(margin)).collect(),
        states: shown.iter().flat_map(|subject| subject.replay.visits.iter().enumerate().map(state)).collect(),
        failure: outcome.rejection().map(|rejection| recorder.failure(rejection, usize::MAX)),
        objective: subject.and_then(Candidate::score).iter().flat_map(|score| score.terms.iter().cloned()).collect(),
        unadjusted: outcome.baseline.and_then(|baseline| figures(&outcome.candidates[baseline])),
        controls: subject.map_or(Vec::new(), |subject| recorder.controls(&subject.schedule)),
        assumed,
        names: Default::default(),
        exceptions: outcome
            .verified()
            .into_iter()
            .flat_map(Verified::exceptions)
            .map(|one| recorder.exception(one))
            .collect(),
        dead_band: facts.records::<DeadBandRow>().into_iter().next().map(|band| band.text),
        already_broken: outcome.already_broken.iter().map(|margin| recorder.margin(margin)).collect(),
        initial_instability: outcome.initial_instability.clone(),
        warnings: warnings.iter().chain(&outcome.warnings).map(|warning| warning.title.clone()).collect(),
        search: search(&outcome.evidence, outcome),
        candidates: outcome.candidates.iter().enumerate().map(candidate).collect(),
        operating: recorder.reasons.operating(outcome, |margin| recorder.margin(margin)),
        relief: None,
        timed: shown.and_then(|subject| Timed::of(subject, facts.system)),
    };
    let Plan { episodes, failure, conflict, exceptions, already_broken, warnings, operating, .. } = &plan;
    let mentions = serde_json::json!([episodes, failure, conflict, exceptions, already_broken, warnings, operating]);
    Plan { names: legend.entries(&mentions.to_string()), ..plan }
}

fn search(evidence: &Evidence, outcome: &Outcome) -> plan::Search {
    let simulated = outcome.candidates.iter().filter(|candidate| candidate.score().is_some()).count();
    let misocp = evidence.proof.as_ref().map(misocp);
    let mut summary = match (evidence.method, &misocp) {
        (Method::Given, _) => "The sequence was given, not searched for.".into(),
        _ if outcome.ruled_out.is_some() => {
            "Nothing was searched, since every plan has the same start and target.".into()
        }
        (method, Some(misocp)) => {
            let total = counted(outcome.candidates.len(), "candidate");
            format!("{} Of {total}, {simulated} passed the simulation.", proven(misocp, method == Method::Outside))
        }
        _ => format!(
            "Ranked {} with set-points unmoved ({} solved) and optimised set-points along {}. Of {}, {simulated} passed the \
             simulation. This is no proof that {}.",
            if evidence.ranked_every_order { "every order" } else { "the most promising orders" },
            counted(evidence.steps, "step"),
            evidence.orders_optimised,
            counted(outcome.candidates.len(), "candidate"),
            if outcome.winner.is_some() { "no plan is better" } else { "no plan exists" },
        ),
    };
    if let Some(needed) = evidence.moves_needed.filter(|_| outcome.winner.is_none() || evidence.detours > 0) {
        summary +=
            &format!(" With --moves {needed}, moves were found that meet the limits of the steady states and jumps.");
    }
    if evidence.detours > 0 {
        summary += " Interim switchings were tried, since no plan was found without them.";
    }
    if evidence.was_cut_short {
        summary += " The time limit or an interrupt cut the work short.";
    }
    plan::Search {
        method: evidence.method.word().into(),
        summary,
        steps_examined: evidence.steps,
        orders_optimised: evidence.orders_optimised,
        ranked_every_order: evidence.ranked_every_order,
        cut_short: evidence.was_cut_short,
        misocp,
    }
}

fn misocp(proof: &Proof) -> plan::Misocp {
    let Proof { objective, bound, warm_start, episodes, .. } = *proof;
    let gap = objective.zip(bound).map(|(objective, bound)| crate::stages::gap(objective, bound));
    let (formulation, status) = (proof.formulation.into(), proof.status.word().into());
    plan::Misocp { formulation, episodes, status, objective, bound, gap, warm_start }
}

fn proven(misocp: &plan::Misocp, is_outside: bool) -> String {
    let show = |value: f64| crate::ir::Display::PLAIN.show(value);
    let result = match (misocp.objective.map(show), misocp.bound.zip(misocp.gap)) {
        (Some(objective), _) if is_outside => {
            format!("has the objective {objective} at the given solution, whose gap is not known here")
        }
        (Some(objective), Some((bound, gap))) => {
            format!("reached {objective} with a proven bound of {}, a gap of {:.2}%", show(bound), 100.0 * gap)
        }
        (Some(objective), None) => format!("reached {objective}, with no bound proven"),
        (None, _) if misocp.status == "infeasible" => "is proven to have no solution".into(),
        (None, _) => misocp
            .bound
            .map_or("was not solved".into(), |it| format!("found no solution, and none is better than {}", show(it))),
    };
    format!(
        "On the linear model `{}` with {} episodes, the MISOCP {result}. That proves nothing about the AC network.",
        misocp.formulation, misocp.episodes
    )
}

struct Recorder<'a> {
    facts: &'a Facts<'a>,
    reasons: Reasons,
}

impl Recorder<'_> {
    fn system(&self) -> &System {
        self.facts.system
    }

    fn switching(&self, schedule: &Schedule, episode: usize) -> Option<&Action> {
        let (slot, value) = *schedule.switchings(self.system(), episode).first()?;
        self.facts.actions.iter().find(|action| action.slot == slot && action.value == value)
    }

    fn order(&self, schedule: &Schedule) -> String {
        let switchings = (1..=schedule.episodes()).filter_map(|episode| self.switching(schedule, episode));
        switchings.map(|action| format!("{} {}", action.verb, action.key)).collect::<Vec<_>>().join(", ")
    }

    fn controls(&self, schedule: &Schedule) -> Vec<plan::Control> {
        let system = self.system();
        let slots = schedule.inputs[0].keys().filter(|&&slot| system.is_adjustable(slot));
        let control = |&slot: &u32| {
            let of = &system.slots[slot as usize];
            let initial = system.graph.value(of.start, &[]) * of.display.factor;
            let home = self.facts.home.get(&slot).map(|home| home * of.display.factor);
            plan::Control { name: control_name(system, slot), unit: of.display.unit.into(), initial, home }
        };
        slots.map(control).collect()
    }

    fn episodes(&self, candidate: &Candidate, outcome: &Outcome) -> Vec<plan::Episode> {
        let (system, schedule, replay) = (self.system(), &candidate.schedule, &candidate.replay);
        let timing = |visit: usize| plan::Timing {
            at: replay.visits[visit].began,
            settled: replay.visits[visit].settled,
            state: visit,
        };
        let shown = |(slot, value): (u32, f64)| {
            (control_name(system, slot), value * system.slots[slot as usize].display.factor)
        };
        let episode = |number: usize| {
            let leg = replay.legs.get(number - 1).copied().unwrap_or_default();
            plan::Episode {
                adjust: schedule.adjustments(system, number).into_iter().map(shown).collect(),
                ramp: leg.adjusted.map(timing),
                ramp_time: leg.adjusted.map(|_| leg.ramp),
                purposes: if outcome.has_few_moves {
                    self.reasons.purposes(system, candidate, number)
                } else {
                    Default::default()
                },
                interim: self.reasons.interim(system, schedule, number, outcome),
                switch: self.switching(schedule, number).map(|action| plan::Switch {
                    line: action.key.clone(),
                    action: action.verb.into(),
                    own_names: OwnNames { id: action.own_names[0].clone(), name: action.own_names[1].clone() },
                    timing: leg.switched.map(timing),
                }),
                margins: candidate
                    .margins
                    .get(number)
                    .into_iter()
                    .flatten()
                    .map(|margin| self.margin(margin))
                    .collect(),
            }
        };
        let mut episodes: Vec<plan::Episode> = (1..=schedule.episodes()).map(episode).collect();
        while episodes.last().is_some_and(|last| last.adjust.is_empty() && last.switch.is_none()) {
            episodes.pop();
        }
        episodes
    }

    fn margin(&self, margin: &Margin) -> plan::Margin {
        let shown = |amount: f64| Some(amount * margin.display.factor).filter(|amount| amount.is_finite());
        plan::Margin {
            limit: margin.name.clone(),
            at: margin.at.clone(),
            episode: margin.episode,
            value: shown(margin.value),
            bound: shown(margin.bound),
            margin: shown(-margin.excess),
            unit: margin.display.unit.into(),
            source: self.facts.sources.place(margin.span),
        }
    }

    fn concession(&self, margin: &Margin) -> plan::Concession {
        let plan::Margin { limit, at, margin, unit, source, .. } = self.margin(margin);
        plan::Concession { limit, at, give: margin.map(|margin| -margin), unit, source }
    }

    fn failure(&self, rejection: &Rejection, most: usize) -> plan::Failure {
        let limits = rejection.breaches.iter().take(most).map(|margin| self.margin(margin)).collect();
        let at_ends = rejection.at_ends.iter().take(most).map(|margin| self.margin(margin)).collect();
        plan::Failure {
            episode: rejection.episode,
            reason: rejection.reason(),
            limits,
            at_ends,
            is_interlock: false,
            rests_on: self.reasons.assumed_in(&rejection.breaches),
        }
    }

    fn exception(&self, exception: &verify::Exception) -> Exception {
        let kind = match exception.exemption {
            Exemption::Accepted => Kind::Accepted,
            Exemption::UnstableStart => Kind::UnstableStart,
            Exemption::Allowed => Kind::Allowed,
            Exemption::Inherited => Kind::Inherited,
            Exemption::AtTarget => Kind::AtTarget,
            Exemption::Eased => Kind::Eased,
            Exemption::Unsolved => Kind::Unsolved,
        };
        let worst = exception.worst.as_ref().map(|worst| self.margin(worst));
        let at_end = |end: usize| Some(exception.ends?[end] * exception.worst.as_ref()?.display.factor);
        Exception {
            kind,
            limit: exception.name.clone(),
            group: exception.group.clone(),
            text: exception.text.clone(),
            start: at_end(0).filter(|value| value.is_finite()),
            target: at_end(1).filter(|value| value.is_finite()),
            worst: worst.as_ref().and_then(|worst| worst.value),
            bound: worst.as_ref().and_then(|worst| worst.bound),
            unit: worst.map_or(String::new(), |worst| worst.unit),
            source: self.facts.sources.place(exception.span),
        }
    }
}
