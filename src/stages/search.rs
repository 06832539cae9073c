//! The first stage by search: ranks orders on the lattice, optimises the set-points along the best, and
//! proposes candidates until one is verified.

use super::assess::Known;
use super::free_inputs::FreeInputs;
use super::lattice::{Found, Lattice, Order, Ranking};
use super::prepared::Prepared;
use super::solvers::Stage;
use super::{Candidate, Outcome, Planner, Schedule};
use crate::contract::SearchOptions;
use crate::diagnostic::{Fault, counted};
use crate::elaborate::Outline;
use std::sync::Arc;

/// The most paths kept into one topology, when rules on whole paths reject the best.
const WIDEST: usize = 4096;

/// How many candidates are proposed, by the stage's options.
struct Quota {
    /// In each batch, with adjustments and without.
    keep: usize,
    unadjusted: usize,
    /// Set-points are optimised once along this many orders, and the orders ranked again.
    screened: usize,
    /// The most batches of each kind, and how many more without adjustments while each teaches something.
    rounds: usize,
    extra_rounds: usize,
}

impl Quota {
    fn new(options: &SearchOptions, prepared: &Prepared) -> Quota {
        let keep = if FreeInputs::new(prepared).columns.is_empty() { 0 } else { options.keep };
        Quota {
            keep,
            unadjusted: options.unadjusted.max(usize::from(keep == 0)),
            screened: options.screened * options.keep,
            rounds: options.rounds,
            extra_rounds: options.extra_rounds,
        }
    }
}

pub struct Search<'a> {
    options: SearchOptions,
    detours: usize,
    ranked: Option<Ranked<'a>>,
}

struct Ranked<'a> {
    options: SearchOptions,
    prepared: Arc<Prepared<'a>>,
    lattice: Lattice<'a>,
    found: Found,
    quota: Quota,
    /// The orders proposed so far without adjustments and with, and the batches of each.
    plain: Vec<Order>,
    adjusted: Vec<Vec<u8>>,
    plain_batches: usize,
    adjusted_batches: usize,
    /// How many of the plain orders have been learnt from.
    learnt: usize,
    has_tried_unmoved: bool,
    /// The number of candidates in the outcome when this search began.
    filed_before: usize,
}

impl<'a> Search<'a> {
    pub fn new(options: SearchOptions, detours: usize) -> Search<'a> {
        Search { options, detours, ranked: None }
    }
}

impl<'a> Stage<'a> for Search<'a> {
    fn run(&mut self, planner: &mut Planner<'a, '_>, _: Vec<Candidate>) -> Result<Vec<Candidate>, Fault> {
        let ranked = match &mut self.ranked {
            Some(ranked) => ranked,
            none => none.insert(Ranked::new(planner, self.options.clone(), self.detours)?),
        };
        // The plans without adjustments go first: they are quick, and something to show if time runs out.
        let mut batch = ranked.next_plain(planner);
        while batch.is_empty() && ranked.has_adjusted_round(planner) {
            batch = ranked.next_adjusted(planner);
        }
        if batch.is_empty() {
            batch = ranked.next_unmoved(planner);
        }
        if batch.is_empty() && self.detours == 0 && planner.outcome.candidates.len() == ranked.filed_before {
            // Every order is ruled out. Judging the one that comes nearest says by what.
            let nearest = ranked.found.ranked(Ranking::Nearest).into_iter().next();
            let nearest = ranked.candidate(&nearest.unwrap_or_else(|| ranked.lattice.any_order()));
            planner.judge(vec![nearest], false)?;
        }
        Ok(batch)
    }
}

impl<'a> Ranked<'a> {
    fn new(planner: &mut Planner<'a, '_>, options: SearchOptions, detours: usize) -> Result<Ranked<'a>, Fault> {
        let doing = if detours == 0 {
            "ranking orders".into()
        } else {
            format!("ranking orders that switch {detours} more line(s) and back")
        };
        let prepared = planner.prepare(0, &Outline { detours, ..Outline::default() })?;
        let quota = Quota::new(&options, &prepared);
        let wanted = quota.rounds * quota.unadjusted.max(quota.screened);
        let (lattice, found) = planner.timed(0, &doing, |this| this.rank(&prepared, detours, wanted))?;
        let (plain, adjusted, plain_batches, adjusted_batches, learnt) = Default::default();
        let filed_before = planner.outcome.candidates.len();
        Ok(Ranked {
            options,
            prepared,
            lattice,
            found,
            quota,
            plain,
            adjusted,
            plain_batches,
            adjusted_batches,
            learnt,
            has_tried_unmoved: false,
            filed_before,
        })
    }

    fn candidate(&self, order: &Order) -> Candidate {
        let schedule = Schedule::of(&self.prepared.stage, &self.lattice.variables(&order.moves));
        Candidate::new(schedule, Some(self.prepared.sign() * order.cost.objective))
    }

    fn next_plain(&mut self, planner: &Planner) -> Vec<Candidate> {
        if planner.outcome.baseline.is_some() || planner.must_stop() || self.adjusted_batches > 0 {
            return Vec::new();
        }
        let most = self.quota.rounds + if self.learn(planner) { self.quota.extra_rounds } else { 0 };
        let mut orders = self.found.ranked(Ranking::Unadjusted);
        orders.retain(|order| self.plain_batches < most && self.plain.iter().all(|old| old.moves != order.moves));
        orders.truncate(self.quota.unadjusted);
        self.plain_batches += 1;
        self.plain.extend_from_slice(&orders);
        orders.iter().map(|order| Candidate { is_final: true, ..self.candidate(order) }).collect()
    }

    /// Charges the steps at which the last batch failed in the simulation, and ranks the orders again. That is how
    /// a rule that only a simulation can judge steers the order. False if there was nothing to learn.
    fn learn(&mut self, planner: &Planner) -> bool {
        let mut has_learnt = false;
        for order in &self.plain[std::mem::replace(&mut self.learnt, self.plain.len())..] {
            let schedule = self.candidate(order).schedule;
            let is_same = |candidate: &&Candidate| candidate.schedule.has_steps_of(&schedule, planner.dae.system());
            let judged = planner.outcome.candidates.iter().find(is_same);
            let Some(rejection) = judged.and_then(Candidate::rejection).filter(|one| !one.was_stopped) else {
                continue;
            };
            let failed = rejection.failure.as_ref().map(|_| (rejection.episode, 1.0));
            for (episode, excess) in
                rejection.breaches.iter().map(|breach| (breach.episode, breach.excess)).chain(failed)
            {
                has_learnt |= self.quota.extra_rounds > 0 && self.lattice.charge(&order.moves, episode, excess);
            }
        }
        if has_learnt {
            self.found = self.lattice.sweep(self.found.width, planner.ordering.beam, &planner.clock);
        }
        has_learnt
    }

    fn has_adjusted_round(&self, planner: &Planner) -> bool {
        match self.adjusted_batches {
            0 => !planner.watched.has_grown(),
            rounds => rounds < self.quota.rounds && planner.outcome.winner.is_none() && !planner.must_stop(),
        }
    }

    fn next_adjusted(&mut self, planner: &mut Planner<'a, '_>) -> Vec<Candidate> {
        let is_first = self.adjusted_batches == 0;
        self.adjusted_batches += 1;
        let mut orders = self.found.ranked(if is_first { Ranking::Adjustable } else { Ranking::Nearest });
        orders.retain(|order| {
            self.quota.keep > 0 && order.cost.incurable == 0.0 && !self.adjusted.contains(&order.moves)
        });
        if self.options.passes == 0 {
            // A later stage chooses the moves. The verified plain order goes first, since it needs none for limits.
            let baseline = planner.outcome.baseline.map(|baseline| &planner.outcome.candidates[baseline].schedule);
            let is_baseline = |order: &&Order| {
                let is_same = |it: &Schedule| it.has_steps_of(&self.candidate(order).schedule, planner.dae.system());
                is_first && self.quota.keep > 0 && baseline.is_some_and(is_same)
            };
            if let Some(plain) = self.plain.iter().find(is_baseline) {
                orders.retain(|order| order.moves != plain.moves);
                orders.insert(0, plain.clone());
            }
            orders.truncate(if planner.clock.is_out() { 0 } else { self.quota.keep });
            self.adjusted.extend(orders.iter().map(|order| order.moves.clone()));
            planner.outcome.evidence.orders_optimised += orders.len();
            return orders.iter().map(|order| self.candidate(order)).collect();
        }
        orders.truncate(self.quota.screened);
        let mut candidates = Vec::new();
        if !orders.is_empty() && !planner.clock.is_out() {
            let doing = format!("optimising set-points along {}", counted(orders.len(), "order"));
            candidates = planner.timed(0, &doing, |this| {
                let screened = this.screen(&self.prepared, &self.lattice, orders, &mut self.adjusted, &self.options);
                this.finish_best(&self.prepared, screened, self.quota.keep, &self.options)
            });
        }
        candidates
    }

    /// The jump surrogate can mislead. So where set-points gained little, the later stages also get the best plan with
    /// them unmoved, once.
    fn next_unmoved(&mut self, planner: &Planner) -> Vec<Candidate> {
        let Outcome { candidates, winner: Some(winner), baseline: Some(baseline), .. } = &planner.outcome else {
            return Vec::new();
        };
        let [best, plain] = [winner, baseline].map(|&index| candidates[index].score().map_or(0.0, |score| score.cost));
        let has_gained = plain - best > self.options.ample_gain * plain.abs();
        let is_due = self.adjusted_batches > 0 && self.options.passes > 0;
        if !is_due || has_gained || planner.clock.is_short() || std::mem::replace(&mut self.has_tried_unmoved, true) {
            return Vec::new();
        }
        vec![Candidate::new(candidates[*baseline].schedule.clone(), candidates[*baseline].estimate)]
    }
}

impl<'a> Planner<'a, '_> {
    /// Sweeps the lattice, more widely if too few of the paths kept survive the rules on whole paths.
    pub(super) fn rank(
        &mut self,
        prepared: &Arc<Prepared<'a>>,
        detours: usize,
        wanted: usize,
    ) -> Result<(Lattice<'a>, Found), Fault> {
        let start = prepared.stage.problem.variables.iter().map(|variable| variable.start).collect();
        let base = prepared.assess(prepared.with_incoming(start), &mut Known::default());
        let mut lattice = Lattice::new(prepared.clone(), base, detours, self.prices.clone())?;
        let (beam, rounds) = (self.ordering.beam, self.ordering.rounds);
        let mut width = wanted;
        let mut found = lattice.sweep(width, beam, &self.clock);
        while found.lost_to_whole_rules
            && found.ranked(Ranking::Adjustable).len() < wanted / rounds
            && !found.has_every_order
            && width < WIDEST
        {
            width *= 8;
            found = lattice.sweep(width, beam, &self.clock);
        }
        let evidence = &mut self.outcome.evidence;
        evidence.steps += lattice.steps_examined();
        evidence.detours = detours;
        evidence.ranked_every_order |=
            detours == 0 && found.saw_every_topology && (found.has_every_order || !found.lost_to_whole_rules);
        evidence.was_cut_short |= self.clock.is_short() && !found.saw_every_topology;
        Ok((lattice, found))
    }
}
