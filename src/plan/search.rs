//! The first stage by search: ranks orders on the lattice, optimises the set-points along the best, and
//! hands candidates on until one is verified.

use super::assess::Known;
use super::freedom::Freedom;
use super::lattice::{Found, Lattice, Order, Ranking};
use super::prepared::Prepared;
use super::steps::Scratch;
use super::{Candidate, Course, Planner, option};
use crate::diagnostic::counted;
use crate::instantiate::Shape;
use crate::model::Fault;

/// How many times more candidates are taken, when all so far have failed, before giving up.
const ROUNDS: usize = 4;
/// Set-points are optimised once along this many orders for each that is kept, and the orders ranked again.
const SCREENED_PER_KEPT: usize = 2;
/// The most paths kept into one topology, when rules on whole paths reject the best.
const WIDEST: usize = 4096;

impl Planner<'_, '_> {
    pub(super) fn search(&mut self, detours: usize) -> Result<(), Fault> {
        let head = self.stages[0].clone();
        let (keep, unadjusted) = (option(&head, "keep", 4.0) as usize, option(&head, "unadjusted", 2.0) as usize);
        let doing = if detours == 0 {
            "ranking orders".into()
        } else {
            format!("ranking orders that switch {detours} more line(s) and back")
        };
        let prepared = self.prepare(0, &Shape { detours, plan: None })?;
        let can_adjust = keep > 0 && !Freedom::new(&prepared).columns.is_empty();
        let unadjusted = if can_adjust { unadjusted } else { unadjusted.max(1) };
        let wanted = ROUNDS * unadjusted.max(SCREENED_PER_KEPT * keep);
        let (lattice, found) = self.timed(0, &doing, |this| this.rank(&prepared, detours, wanted))?;

        let candidate = |order: &Order| {
            Candidate::new(
                Course::of(&prepared.stage, &lattice.variables(&order.moves)),
                Some(prepared.sign() * order.toll.cost),
            )
        };
        let plain = found.ranked(Ranking::Unadjusted);
        let mut tried: Vec<Vec<u8>> = Vec::new();
        let first_of_level = self.outcome.candidates.len();
        // The plans without adjustments go first: they are quick, and something to show if time runs out.
        for batch in plain.chunks(unadjusted.max(1)).take(if unadjusted == 0 { 0 } else { ROUNDS }) {
            if self.outcome.baseline.is_none() && !self.must_stop() {
                self.judge(batch.iter().map(candidate).collect(), false)?;
            }
        }
        if self.watched.has_grown() {
            return Ok(());
        }
        for round in 0..ROUNDS {
            let mut orders = found.ranked(if round == 0 { Ranking::Hopeful } else { Ranking::Nearest });
            orders.retain(|order| can_adjust && order.toll.incurable == 0.0 && !tried.contains(&order.moves));
            orders.truncate(SCREENED_PER_KEPT * keep);
            let mut candidates = Vec::new();
            if !orders.is_empty() && !self.clock.is_out() {
                let doing = format!("optimising set-points along {}", counted(orders.len(), "order"));
                candidates = self.timed(0, &doing, |this| {
                    let screened = this.screen(&prepared, &lattice, orders, &mut tried);
                    this.finish_best(&prepared, screened, keep)
                });
            }
            // The jump surrogate can mislead, so the later stages also get the best plan with set-points unmoved.
            let unmoved = self
                .outcome
                .baseline
                .filter(|_| round == 0 && !self.clock.is_short())
                .map(|baseline| &self.outcome.candidates[baseline]);
            candidates.extend(unmoved.map(|best| Candidate::new(best.course.clone(), best.estimate)));
            self.carry_through(candidates)?;
            if self.outcome.winner.is_some() || self.must_stop() {
                break;
            }
        }
        if self.outcome.candidates.len() == first_of_level && detours == 0 {
            // Every order is ruled out. Judging the one that comes nearest says by what.
            let nearest = found.ranked(Ranking::Nearest).into_iter().next().unwrap_or_else(|| lattice.any_order());
            self.judge(vec![candidate(&nearest)], false)?;
        }
        Ok(())
    }

    /// Sweeps the lattice, more widely if too few of the paths kept survive the rules on whole paths.
    pub(super) fn rank<'s>(
        &mut self,
        prepared: &'s Prepared<'s>,
        detours: usize,
        wanted: usize,
    ) -> Result<(Lattice<'s>, Found), Fault> {
        let start = prepared.stage.problem.variables.iter().map(|variable| variable.start).collect();
        let base = prepared.assess(prepared.with_incoming(start), &mut Known::default());
        self.examine_ends(&Course::of(&prepared.stage, &base.variables), true)?;
        let mut lattice = Lattice::new(prepared, Scratch { variables: base.variables, nodes: base.nodes }, detours)?;
        let beam = option(&self.stages[0], "beam", 40.0).ceil() as usize;
        let mut width = wanted;
        let mut found = lattice.sweep(width, beam, &self.clock);
        while found.lost_to_whole_rules
            && found.ranked(Ranking::Hopeful).len() < wanted / ROUNDS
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
