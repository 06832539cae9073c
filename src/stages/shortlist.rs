//! Optimises the set-points along the orders that the search proposes, and keeps the best as candidates.

use super::assess::Known;
use super::lattice::{Lattice, Order};
use super::prepared::Prepared;
use super::refine::{Effort, Refined, refine};
use super::{Candidate, Planner, Schedule};
use crate::contract::{Prices, SearchOptions};
use rayon::prelude::*;

pub const SCREENING: Effort = Effort { passes: 1, digits: 5, least_move: None, may_overstep: true };
/// By how much `least_move` is lowered where it costs too much.
const FINER: f64 = 10.0;

fn merit(prepared: &Prepared, refined: &Refined, prices: &Prices) -> f64 {
    prepared.cost(&refined.assessment.nodes) + prices.left_after_adjusting * refined.unavoidable_violation
}

/// An effort with the further passes that the stage asks for.
fn with_passes(effort: Effort, options: &SearchOptions) -> Effort {
    Effort { passes: effort.passes + options.passes - 1, ..effort }
}

impl Planner<'_, '_> {
    /// Optimises the set-points once along each order, and returns the results, the best first. Orders were ranked with
    /// set-points unmoved, which can mislead, so the neighbours of the best are tried for as long as one is better.
    pub(super) fn screen(
        &mut self,
        prepared: &Prepared,
        lattice: &Lattice,
        mut orders: Vec<Order>,
        tried: &mut Vec<Vec<u8>>,
        options: &SearchOptions,
    ) -> Vec<Refined> {
        let (clock, screening) = (&self.clock, with_passes(SCREENING, options));
        let mut screened: Vec<(Order, Refined)> = Vec::new();
        for swaps_left in (0..=options.swaps).rev() {
            self.outcome.evidence.orders_optimised += orders.len();
            tried.extend(orders.iter().map(|order| order.moves.clone()));
            let once = |(rank, order): (usize, Order)| {
                let start = || prepared.assess(lattice.variables(&order.moves), &mut Known::default());
                let refined =
                    (rank == 0 || !clock.is_short()).then(|| refine(prepared, start().into(), screening, clock))?;
                Some((order, refined))
            };
            screened.par_extend(orders.into_par_iter().with_max_len(1).enumerate().filter_map(once));
            screened
                .sort_by(|a, b| merit(prepared, &a.1, &self.prices).total_cmp(&merit(prepared, &b.1, &self.prices)));
            let best = screened.first().filter(|_| swaps_left > 0 && !clock.is_short());
            orders = best.map_or(Vec::new(), |(best, _)| lattice.neighbours(best));
            orders.retain(|order| !tried.contains(&order.moves));
            if orders.is_empty() {
                break;
            }
        }
        screened.into_iter().map(|(_, refined)| refined).collect()
    }

    /// Optimises further along the best `keep` orders, leaving small changes out.
    pub(super) fn finish_best(
        &mut self,
        prepared: &Prepared,
        mut screened: Vec<Refined>,
        keep: usize,
        options: &SearchOptions,
    ) -> Vec<Candidate> {
        let SearchOptions { finishing: passes, least_move, most_loss, .. } = *options;
        let (clock, finishing) = (&self.clock, with_passes(Effort { passes, digits: 6, ..SCREENING }, options));
        let merit = |refined: &Refined| merit(prepared, refined, &self.prices);
        screened.truncate(if clock.is_short() { 1 } else { keep });
        let further = |(screened, least_move): (&Refined, f64)| {
            if clock.is_short() {
                return screened.clone();
            }
            let least_move = Some(least_move.max(1e-9) / 2.0);
            let thinned = refine(prepared, screened.clone(), Effort { least_move, ..finishing }, clock);
            let is_too_thin = thinned.was_tied && thinned.unavoidable_violation > screened.unavoidable_violation;
            if is_too_thin { refine(prepared, screened.clone(), finishing, clock) } else { thinned }
        };
        // A change may be small only because screening stopped early, so the best order is also tried with more.
        let fuller = screened.first().filter(|_| least_move > 0.0 && most_loss < 1.0);
        // That is the longest job, so it starts first.
        let thinned = screened.iter().map(|screened| (screened, least_move));
        let jobs: Vec<_> = fuller.map(|best| (best, least_move / FINER)).into_iter().chain(thinned).collect();
        let mut kept: Vec<Refined> = jobs.into_par_iter().with_max_len(1).map(further).collect();
        if let Some(fuller) = fuller.map(|_| kept.remove(0))
            && kept.iter().all(|thinned| merit(thinned) - merit(&fuller) > most_loss * merit(&fuller).abs())
        {
            kept[0] = fuller;
        }
        kept.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
        kept.truncate(if clock.is_short() { 1 } else { keep });
        self.outcome.evidence.was_cut_short |= clock.is_short();
        let candidate = |Refined { assessment, .. }: &Refined| {
            Candidate::new(
                Schedule::of(&prepared.stage, &assessment.variables),
                Some(prepared.sign() * prepared.cost(&assessment.nodes)),
            )
        };
        kept.iter().map(candidate).collect()
    }
}
