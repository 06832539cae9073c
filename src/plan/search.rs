//! The first stage by search: ranks orders on the lattice, optimises the set-points along the best, and
//! hands candidates on until one is verified.

use super::assess::Known;
use super::freedom::Freedom;
use super::lattice::{Found, Lattice, Order, Ranking};
use super::prepared::Prepared;
use super::refine::{Effort, Refined, refine};
use super::steps::Scratch;
use super::{Candidate, Course, Planner, option};
use crate::diagnostic::counted;
use crate::instantiate::Shape;
use crate::model::Fault;
use rayon::prelude::*;

/// How many times more candidates are taken, when all so far have failed, before giving up.
const ROUNDS: usize = 4;
/// Set-points are optimised once along this many orders for each that is kept, and the orders ranked again.
const SCREENED_PER_KEPT: usize = 2;
pub const SCREENING: Effort = Effort { passes: 1, digits: 5, least_move: None, may_overstep: true };
const FINISHING: Effort = Effort { passes: 3, digits: 6, least_move: None, may_overstep: true };
/// By how much `least_move` is lowered where it costs too much.
const FINER: f64 = 10.0;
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
            if self.outcome.baseline.is_none() && !self.clock.is_out() {
                self.judge(batch.iter().map(candidate).collect(), false)?;
            }
        }
        for round in 0..ROUNDS {
            let mut orders = found.ranked(if round == 0 { Ranking::Hopeful } else { Ranking::Nearest });
            orders.retain(|order| can_adjust && order.toll.incurable == 0.0 && !tried.contains(&order.moves));
            orders.truncate(SCREENED_PER_KEPT * keep);
            tried.extend(orders.iter().map(|order| order.moves.clone()));
            let mut candidates = Vec::new();
            if !orders.is_empty() && !self.clock.is_out() {
                let starts = orders.iter().map(|order| lattice.variables(&order.moves)).collect();
                let doing = format!("optimising set-points along {}", counted(orders.len(), "order"));
                candidates = self.timed(0, &doing, |this| this.optimise(&prepared, starts, keep));
            }
            // The jump surrogate can mislead, so the later stages also get the best plan with set-points unmoved.
            let unmoved = self
                .outcome
                .baseline
                .filter(|_| round == 0 && !self.clock.is_short())
                .map(|baseline| &self.outcome.candidates[baseline]);
            candidates.extend(unmoved.map(|best| Candidate::new(best.course.clone(), best.estimate)));
            self.carry_through(candidates)?;
            if self.outcome.winner.is_some() || self.clock.is_out() {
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

    /// Optimises the set-points once along each order, and further along the best.
    fn optimise(&mut self, prepared: &Prepared, starts: Vec<Vec<f64>>, keep: usize) -> Vec<Candidate> {
        self.outcome.evidence.orders_optimised += starts.len();
        let clock = &self.clock;
        let extra = option(&self.stages[0], "passes", 1.0).ceil() as usize - 1;
        let [screening, finishing] =
            [SCREENING, FINISHING].map(|effort| Effort { passes: effort.passes + extra, ..effort });
        let merit = |refined: &Refined| prepared.cost(&refined.assessment.nodes) + 1e3 * refined.stubborn;
        let once = |(rank, variables): (usize, Vec<f64>)| {
            let is_skipped = rank > 0 && clock.is_short();
            (!is_skipped).then(|| refine(prepared, prepared.assess(variables, &mut Known::default()), screening, clock))
        };
        let mut screened: Vec<Refined> = starts.into_par_iter().with_max_len(1).enumerate().filter_map(once).collect();
        screened.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
        screened.truncate(if clock.is_short() { 1 } else { keep });
        let least_move = option(&self.stages[0], "least_move", 0.0);
        let most_loss = option(&self.stages[0], "most_loss", 1.0);
        let further = |(screened, least_move): (&Refined, f64)| {
            if clock.is_short() {
                return screened.clone();
            }
            let least_move = Some(least_move.max(1e-9) / 2.0);
            let thinned = refine(prepared, screened.assessment.clone(), Effort { least_move, ..finishing }, clock);
            let is_too_thin = thinned.was_tied && thinned.stubborn > screened.stubborn;
            if is_too_thin { refine(prepared, screened.assessment.clone(), finishing, clock) } else { thinned }
        };
        // A change may be small only because screening stopped early, so the best order is also tried with more.
        let fuller = screened.first().filter(|_| least_move > 0.0 && most_loss < 1.0);
        let mut jobs: Vec<_> = screened.iter().map(|screened| (screened, least_move)).collect();
        jobs.extend(fuller.map(|best| (best, least_move / FINER)));
        let mut kept: Vec<Refined> = jobs.into_par_iter().with_max_len(1).map(further).collect();
        if let Some(fuller) = fuller.and_then(|_| kept.pop())
            && kept.iter().all(|thinned| merit(thinned) - merit(&fuller) > most_loss * merit(&fuller).abs())
        {
            kept[0] = fuller;
        }
        kept.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
        kept.truncate(if clock.is_short() { 1 } else { keep });
        self.outcome.evidence.was_cut_short |= clock.is_short();
        let candidate = |Refined { assessment, .. }: &Refined| {
            Candidate::new(
                Course::of(&prepared.stage, &assessment.variables),
                Some(prepared.sign() * prepared.cost(&assessment.nodes)),
            )
        };
        kept.iter().map(candidate).collect()
    }
}
