//! Lets limits that only a simulation can judge, such as those on frequency, damping and dips, steer the moves.
//! They are measured by simulating, and their slopes are found by simulating again with one control moved.

use super::{Chooser, Track, Trial};
use crate::assess::prepared::{Prepared, touches};
use crate::assess::{self, Row, Schedule, TOLERANCE};
use crate::optimise::block_barrier::{Affine, Hinge};
use crate::stages::convexify::PENALTY;
use crate::stages::replay::{self, Ramping};
use rayon::prelude::*;

/// A control is moved by this share of its range to find a slope.
const NUDGE: f64 = 0.2;
/// A broken limit is aimed past its bound by this share of its excess, since the slopes are rough.
const OVERSHOOT: f64 = 0.2;

#[derive(Clone)]
pub struct Responses<'a> {
    /// The last stage, whose limits these are.
    judge: &'a Prepared<'a>,
    order: &'a Schedule,
    ramping: Ramping<'a>,
    limits: Vec<Row>,
}

impl<'a> Responses<'a> {
    pub fn new(judge: &'a Prepared<'a>, order: &'a Schedule, ramping: Ramping<'a>) -> Responses<'a> {
        let is_simulated = |&row: &Row| judge.listed(row).is_some_and(|one| touches(one, &judge.needs_simulation));
        let limits = judge.rows().filter(is_simulated).collect();
        Responses { judge, order, ramping, limits }
    }
}

impl Chooser<'_> {
    /// Where each such limit stands. None if the simulation fails.
    pub(super) fn measure(&self, variables: &[f64]) -> Option<Vec<assess::Margin>> {
        let Some(Responses { judge, order, ramping, limits }) = &self.responses else { return Some(Vec::new()) };
        let at = replay::measure(judge, &order.revised(&self.prepared.stage, variables), *ramping, self.clock)?;
        Some(judge.margins(limits, &at))
    }

    /// Their penalties, over the columns of a pool. A control is moved in all episodes at once, and each limit is
    /// taken to answer to its own episode alone.
    pub(super) fn response_hinges(&self, trial: &Trial, pool: &[&Track]) -> Vec<Hinge> {
        let Some(now) = trial.responses.as_ref().filter(|now| !now.is_empty()) else { return Vec::new() };
        let (last, variables) = (self.prepared.stage.episodes(), &trial.at.variables);
        let slopes_by = |track: &&Track| {
            let (mut nudged, mut steps) = (variables.clone(), vec![0.0; last + 1]);
            for (&variable, step) in track.variables.iter().zip(&mut steps).take(last).skip(1) {
                let bounds = &self.prepared.stage.problem.variables[variable];
                *step = if bounds.upper - variables[variable] >= variables[variable] - bounds.lower {
                    NUDGE
                } else {
                    -NUDGE
                };
                nudged[variable] += *step * track.range;
            }
            let slope =
                |(then, now): (&assess::Margin, &assess::Margin)| (then.excess - now.excess) / steps[now.episode];
            self.measure(&nudged).map(|then| then.iter().zip(now).map(slope).collect::<Vec<f64>>())
        };
        let slopes: Vec<Option<Vec<f64>>> = pool.par_iter().with_max_len(1).map(slopes_by).collect();
        let hinge = |(limit, margin): (usize, &assess::Margin)| {
            let slope = slopes
                .iter()
                .map(|of| of.as_ref().map(|of| of[limit]).filter(|slope| slope.is_finite()).unwrap_or(0.0));
            let constant = margin.excess + if margin.excess > TOLERANCE { OVERSHOOT * margin.excess } else { 0.0 };
            let row = Affine { constant, start: (margin.episode - 1) * pool.len(), slope: slope.collect() };
            Hinge { row, cone: None, weight: PENALTY }
        };
        now.iter()
            .enumerate()
            .filter(|(_, margin)| (1..last).contains(&margin.episode) && margin.excess.is_finite())
            .map(hinge)
            .collect()
    }
}
