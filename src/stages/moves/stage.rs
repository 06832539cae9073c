//! The stage that is solved by `greedy`.

use super::responses::Responses;
use super::{Choice, Chooser};
use crate::assess::Known;
use crate::assess::Schedule;
use crate::contract::GreedyOptions;
use crate::diagnostic::{Fault, counted};
use crate::stages::solvers::Stage;
use crate::stages::{Candidate, Planner};
use rayon::prelude::*;

pub struct Greedy {
    pub index: usize,
    pub options: GreedyOptions,
}

impl<'a> Stage<'a> for Greedy {
    fn run(&mut self, planner: &mut Planner<'a, '_>, mut orders: Vec<Candidate>) -> Result<Vec<Candidate>, Fault> {
        if orders.iter().all(|order| order.is_final) {
            return Ok(orders);
        }
        // Moves are steered by simulations only once a rule that needs one has stopped a plan, since that is slow.
        let is_stopped = |old: &Candidate| {
            old.rejection().is_some_and(|why| !why.breaches.is_empty()) && !old.replay.measured.is_empty()
        };
        let is_steered = planner.outcome.winner.is_none() && planner.outcome.candidates.iter().any(is_stopped);
        orders.truncate(if is_steered || planner.clock.is_short() { 1 } else { usize::MAX });
        planner.release(planner.stages.len() - 1);
        let doing = format!("choosing moves along {}", counted(orders.len(), "order"));
        let chosen = planner.timed(self.index, &doing, |this| self.choose(this, &orders, is_steered))?;
        planner.outcome.evidence.was_cut_short |= planner.clock.is_short();
        planner.release(self.index);

        let last = planner.stages.len() - 1;
        let mut candidates = Vec::new();
        for [together, in_turn] in chosen {
            // Moves go one after another, unless the last stage refuses a state between them.
            let mut is_refused = false;
            if in_turn.fate.is_none() && in_turn.schedule != together.schedule {
                let prepared = planner.prepare(last, &in_turn.schedule.outline(planner.dae.system()))?;
                let variables = prepared.with_incoming(in_turn.schedule.variables(&prepared.stage));
                is_refused = prepared.rejection(&prepared.assess(variables, &mut Known::default()), false).is_some();
            }
            let stage = planner.stages[self.index].name;
            candidates
                .push(Candidate { stage, ..if is_refused || together.fate.is_some() { together } else { in_turn } });
        }
        Ok(candidates)
    }
}

impl Greedy {
    /// Each choice with an episode's moves made together, and one after another.
    fn choose(
        &self,
        planner: &mut Planner,
        orders: &[Candidate],
        is_steered: bool,
    ) -> Result<Vec<[Candidate; 2]>, Fault> {
        let prepared = planner.prepare_each(self.index, orders)?;
        let judges = planner.prepare_each(planner.stages.len() - 1, if is_steered { orders } else { &[] })?;
        let (ramping, clock) = (planner.ramping(), &planner.clock);
        let policy = &self.options;
        let choose = |place: usize, budget: usize| {
            let responses = judges.get(place).map(|judge| Responses::new(judge, &orders[place].schedule, ramping));
            let chooser = Chooser::new(
                &prepared[place],
                ramping.controls,
                GreedyOptions { budget, ..policy.clone() },
                clock,
                responses,
            );
            (place, chooser.choose(&orders[place].schedule))
        };
        planner.clock.expect(orders.len() * policy.passes);
        let mut chosen: Vec<_> =
            (0..orders.len()).into_par_iter().with_max_len(1).map(|place| choose(place, policy.budget)).collect();
        chosen.sort_by(|a, b| a.1.merit.total_cmp(&b.1.merit));
        let needed = chosen.iter().filter_map(|(_, choice)| choice.needed).min();
        chosen.truncate(policy.keep);
        let (best, Choice { candidates: [together, _], is_protected, .. }) = &chosen[0];
        let (best, used) = (*best, together.schedule.moves(planner.dae.system()));
        let has_time = !is_steered && !is_protected && !planner.clock.is_short() && together.fate.is_none();
        let halvings = if has_time { policy.halvings.min(16) } else { 0 };
        let budgets: Vec<usize> = (1..=halvings).map(|halving| used >> halving).filter(|&budget| budget >= 2).collect();
        let fewer = budgets.into_par_iter().with_max_len(1).map(|budget| choose(best, budget));
        chosen.par_extend(fewer.filter(|(_, choice)| choice.candidates[0].fate.is_none()));
        let (schedule, evidence) = (&orders[best].schedule, &mut planner.outcome.evidence);
        if let Some(needed) = needed.filter(|_| evidence.detours == 0) {
            let ends = Schedule { inputs: [0, schedule.episodes()].map(|end| schedule.inputs[end].clone()).into() };
            let needed = needed.div_ceil(ends.switchings(planner.dae.system(), 1).len().max(1));
            evidence.moves_needed = Some(evidence.moves_needed.map_or(needed, |earlier| earlier.min(needed)));
        }
        Ok(chosen.into_iter().map(|(_, choice)| choice.candidates).collect())
    }
}
