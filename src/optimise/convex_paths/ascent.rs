//! Finds the multipliers that give the highest bound.
//!
//! They are those of a convex problem, in which a flow spreads over all paths and the mean of the inputs' copies is conserved
//! at each topology. Each round takes a Newton step on that problem: every piece says how its point gives way to its price,
//! the prices that restore the balance are solved for, and the pieces follow. The flow then moves to the shorter paths.

use super::Unfit;
use super::balance::{Balance, Response};
use super::flows::Flows;
use super::lattice::{Lattice, Link};
use super::relaxation::{Multipliers, Relaxation};
use super::tilted::Tilted;
use crate::diagnostic::Span;
use crate::free_memory;
use crate::numeric::linalg::add_scaled;
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// As shares of the objective's size, at first and at last: the length by which a path's flow falls by e, and the barrier parameter.
const TEMPERATURE: [f64; 2] = [0.03, 0.005];
const MU: [f64; 2] = [1e-3, 2e-5];
/// The rounds in which the flow stays even, those in which the two fall, and then those whose multipliers are averaged.
const EVEN: usize = 2;
const COOLING: usize = 18;
const AVERAGED: usize = 4;
/// Multipliers that lower the bound by this share of the size have gone astray, and do not count.
const SETBACK: f64 = 0.05;
/// A climb that goes astray starts again, as if the size were this many times as large.
const COARSER: [f64; 3] = [1.0, 8.0, 64.0];
/// What a link takes for each pair of inputs, about.
const BYTES_PER_PAIR: usize = 70;

pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

struct Ascent<'a> {
    lattice: &'a Lattice<'a>,
    multipliers: Multipliers,
    /// The links that lie on a whole path which their pieces allow, in order.
    links: Vec<Link>,
    pieces: Vec<Tilted>,
    flows: Flows,
    size: f64,
}

/// None if it is told to stop before every piece is solved.
pub fn relax<'a>(lattice: &'a Lattice<'a>, size: f64, must_stop: Stop) -> Result<Option<Relaxation<'a>>, Unfit> {
    let mut best: Option<Relaxation> = None;
    for coarser in COARSER {
        let Some(ascent) = Ascent::new(lattice, coarser * size, must_stop)? else { break };
        let (relaxation, has_arrived) = ascent.climb(must_stop);
        best = best.filter(|best| best.bound() >= relaxation.bound()).or(Some(relaxation));
        if has_arrived {
            break;
        }
    }
    Ok(best)
}

impl<'a> Ascent<'a> {
    /// None if it is told to stop first.
    fn new(lattice: &'a Lattice<'a>, size: f64, must_stop: Stop) -> Result<Option<Ascent<'a>>, Unfit> {
        let (multipliers, mut all, parts) =
            (Multipliers::zero(lattice), Vec::<(Link, Tilted)>::new(), 0..lattice.links.len());
        let bytes = BYTES_PER_PAIR * multipliers.width.pow(2) * lattice.links.iter().flatten().count();
        free_memory::check(bytes, || "its shortest path".into())
            .map_err(|it| Unfit { reason: it.title, span: Span::NONE })?;
        // Edges go first, since they hold the limits that rule states out.
        let mut live = FxHashSet::from_iter([(0, 0)]);
        for part in parts.step_by(2).flat_map(|vertex| [vertex + 1, vertex]) {
            let links = lattice.links[part].par_iter().with_max_len(4).filter(|_| !must_stop());
            let links = links.filter(|link| part % 2 == 1 || link.ends().iter().all(|end| live.contains(end)));
            let tilted = |&link: &Link| {
                let piece = lattice.piece(link)?;
                Ok(piece.and_then(|it| {
                    Some((link, Tilted::new(lattice.structure, part, it, multipliers.width, size, MU[0] * size)?))
                }))
            };
            let found = links.map(tilted).collect::<Result<Vec<_>, Unfit>>()?;
            live.extend(found.iter().flatten().flat_map(|(link, _)| link.ends()));
            all.extend(found.into_iter().flatten());
        }
        lattice.keep_whole_paths(&mut all);
        let ((links, pieces), mut nodes): ((Vec<_>, _), _) = (all.into_iter().unzip(), IndexSet::new());
        let flows = Flows::even(links.iter().map(|link| link.ends().map(|end| nodes.insert_full(end).0)).collect());
        Ok((!must_stop()).then_some(Ascent { lattice, multipliers, links, pieces, flows, size }))
    }

    fn lengths(&self, mu: f64) -> Vec<f64> {
        self.pieces.iter().map(|piece| piece.value(mu)).collect()
    }

    /// One Newton step, from the barrier parameter `mu[1]` to `mu[0]`.
    fn step(&mut self, temperature: f64, mu: [f64; 2]) {
        let responses: Vec<Option<Response>> =
            self.pieces.par_iter_mut().with_max_len(8).map(|it| it.response(mu)).collect();
        let ends = Vec::from_iter(self.links.iter().map(|&link| self.lattice.topologies(link)));
        if let Some(step) =
            Balance::new(&self.multipliers, &ends, &responses, &self.flows, temperature).and_then(|it| it.solve())
        {
            add_scaled(&mut self.multipliers.values, 1.0, &step);
        }
        let pieces = self.pieces.par_iter_mut().zip(responses).zip(&ends).with_max_len(8);
        pieces.for_each(|((piece, response), &ends)| piece.follow(&self.multipliers.price(ends), response, mu[0]));
    }

    /// It also says whether the bound is the one that the last rounds foresaw.
    fn climb(mut self, must_stop: Stop) -> (Relaxation<'a>, bool) {
        let (size, has_inputs, mut mean) = (self.size, self.multipliers.width > 0, self.multipliers.values.clone());
        let (mut wider, unpriced) = (MU[0] * size, self.flows.rest(&self.lengths(MU[0] * size), f64::MIN_POSITIVE)[0]);
        // A small objective may be the difference of large terms. Then the climb is long, and must start smoother.
        let (climb, mut last_reached) = ((1.0 - unpriced / size).max(1.0), unpriced);
        let cooled = |[first, last]: [f64; 2], round: usize| {
            size * first * climb * (last / (first * climb)).powf((round as f64 / COOLING as f64).min(1.0))
        };
        let schedule = (0..COOLING + AVERAGED).map(|round| [TEMPERATURE, MU].map(|ends| cooled(ends, round)));
        for (round, [temperature, mu]) in schedule.enumerate().take_while(|_| has_inputs && !must_stop()) {
            if round >= EVEN {
                self.flows.favour(&self.lengths(wider), temperature);
            }
            self.step(temperature, [mu, std::mem::replace(&mut wider, mu).max(mu)]);
            let reached = self.flows.rest(&self.lengths(mu), f64::MIN_POSITIVE)[0];
            if round < COOLING / 2 || reached >= last_reached - SETBACK * size {
                let share = 1.0 / (round.saturating_sub(COOLING) + 1) as f64;
                mean.iter_mut().zip(&self.multipliers.values).for_each(|(mean, last)| *mean += share * (last - *mean));
                last_reached = reached;
            }
        }
        let climbed = self.proven(Multipliers { values: mean, ..Multipliers::zero(self.lattice) });
        // Newton's method has no guarantee here, so the start is what is left if it has gone astray.
        if climbed.bound() >= unpriced - SETBACK * size {
            let has_arrived = !has_inputs || climbed.bound() >= last_reached - SETBACK * size;
            (climbed, has_arrived)
        } else {
            (self.proven(Multipliers::zero(self.lattice)), false)
        }
    }

    fn proven(&mut self, multipliers: Multipliers) -> Relaxation<'a> {
        let bound =
            |(piece, &link): (&mut Tilted, &Link)| piece.bound(&multipliers.price(self.lattice.topologies(link)));
        let bounds: Vec<f64> = self.pieces.par_iter_mut().zip(&self.links).with_max_len(4).map(bound).collect();
        Relaxation::new(self.lattice, multipliers, self.links.iter().copied().zip(bounds))
    }
}
