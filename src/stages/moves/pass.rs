//! One pass: estimates the stage around a trial, and chooses moves on the estimate.

use super::estimate::{Estimate, reach};
use super::greedy::{NOISE, Selection};
use super::passage::Passage;
use super::{Chooser, Track, Trial};
use crate::assess::{Assessment, Row, TOLERANCE};
use crate::optimise::block_barrier::{BlockProblem, Hinge};
use crate::stages::free_inputs::FreeInputs;
use crate::stages::linearise::Linearisation;

/// So many of the limits nearest their bounds are in the estimate from the start. The others join when a choice
/// breaks them, for up to so many rounds.
const WATCHED: usize = 3000;
const ADMISSIONS: usize = 6;
/// Each relaxed estimate weighs norms this much less than the last, and is tried with these shares of the moves.
const RELAXATION: f64 = 0.3;
const SHARES_RELAXED: [f64; 2] = [0.25, 0.6];

impl Chooser<'_> {
    /// The variables with better moves, if the estimate at `trial` knows of any. The `barred` track stays put.
    pub(super) fn improve(
        &self,
        trial: &Trial,
        size: f64,
        budget: usize,
        barred: Option<usize>,
    ) -> Option<(Vec<f64>, Passage)> {
        let (prepared, episodes) = (self.prepared, self.prepared.stage.episodes());
        let pool: Vec<&Track> = self
            .pool(trial)?
            .into_iter()
            .filter(|&place| Some(place) != barred)
            .map(|place| &self.tracks[place])
            .collect();
        let columns =
            (1..episodes).flat_map(|episode| pool.iter().map(move |track| (track.variables[episode], track.range)));
        let (variables, scales): (Vec<usize>, Vec<f64>) = columns.unzip();
        let free = FreeInputs { columns: variables.iter().map(|&variable| vec![variable]).collect() };
        let column_of = free.column_of();
        let mut moves = prepared.depends_on(|variable| column_of.contains_key(&variable));
        self.calibrations.iter().for_each(|calibration| moves[calibration.quotient.index()] = false);
        trial.passage.travels.iter().for_each(|(_, travel, _)| moves[travel.index()] = false);
        let mut at = trial.at.clone();
        at.nodes = prepared.nodes(&at.variables, &free.open_counts(prepared));
        let linear = Linearisation::new(prepared, &free, &scales, &moves, &at).ok().filter(|_| !scales.is_empty())?;

        let mut program = BlockProblem::new(Vec::new(), Vec::new());
        linear.add_objective(&mut program);
        let responses = self.response_hinges(trial, &pool).into_iter();
        program.hinges.extend(responses.map(|hinge| Hinge { weight: hinge.weight * self.urgency(size), ..hinge }));
        let mut estimate = Estimate::new(program, pool.len(), scales.len(), 10.0 * NOISE * size);
        let weights = if trial.slopes.is_empty() { Vec::new() } else { self.by_variables(trial, &self.objective()) };
        for (gramian, _) in prepared.gramians() {
            for &(tuning, slope) in &trial.slopes[&gramian] {
                let Some(&column) = column_of.get(&tuning) else { continue };
                // The energy of an oscillation falls as one over its damping.
                match weights[gramian] * slope * scales[column] {
                    slope if slope < 0.0 && prepared.stage.problem.variables[tuning].lower > 0.0 => {
                        estimate.add_reciprocal(column, slope, at.variables[tuning] / scales[column])
                    }
                    slope => estimate.add_slope(column, slope),
                }
            }
        }

        let reserve = |row: Row| prepared.reserve(row).filter(|_| !self.protects_only);
        let nearness = |row: Row, at: &Assessment| {
            let of_reserve = reserve(row).map(|reserve| prepared.own_excess(row, at) + reserve.room);
            prepared.excess(row, at).max(of_reserve.unwrap_or(f64::NEG_INFINITY))
        };
        let penalties = |row: Row| {
            let (mut hinges, excess) = (linear.hinges(row), prepared.excess(row, &at));
            if excess <= TOLERANCE {
                hinges.iter_mut().for_each(|hinge| hinge.row.constant -= excess.clamp(0.0, TOLERANCE));
            }
            hinges.iter_mut().for_each(|hinge| hinge.weight *= self.urgency(size));
            if let Some(reserve) = reserve(row) {
                for mut hinge in linear.hinges(row) {
                    hinge.row.constant += prepared.own_excess(row, &at) - excess + reserve.room;
                    hinges.push(Hinge { weight: size * reserve.price, ..hinge });
                }
            }
            hinges
        };
        let mut waiting: Vec<(f64, Row)> = prepared.movable_rows(&moves).map(|row| (nearness(row, &at), row)).collect();
        waiting.retain(|(nearness, _)| nearness.is_finite());
        waiting.sort_by(|a, b| b.0.total_cmp(&a.0));
        let first = WATCHED.max(waiting.partition_point(|(nearness, _)| *nearness > 0.0));
        linear.foresee(waiting.iter().take(first).map(|(_, row)| *row));
        let mut rank = 0;
        waiting.retain(|&(_, row)| {
            rank += 1;
            let hinges = if rank <= first { penalties(row) } else { Vec::new() };
            let is_in_reach = hinges.iter().any(|hinge| hinge.cone.is_some() || reach(&hinge.row) > 0.0);
            hinges.into_iter().filter(|_| is_in_reach).for_each(|hinge| _ = estimate.add_hinge(hinge));
            !is_in_reach
        });

        let passage = self.passage(trial, &linear, &pool);
        let mut selection = Selection::new(self, pool, &at.variables, estimate, &passage, size, budget);
        for _ in 0..ADMISSIONS {
            selection.fill(&[]);
            for depth in 1..=self.policy.relaxations.min(8) as i32 {
                SHARES_RELAXED.iter().for_each(|&share| selection.try_partnerships(RELAXATION.powi(depth), share));
            }
            selection.exchange();
            let there = linear.predict(&selection.estimate.point, &[]);
            let broken = waiting.extract_if(.., |(_, row)| nearness(*row, &there) > TOLERANCE);
            let broken: Vec<Row> = broken.map(|(_, row)| row).collect();
            linear.foresee(broken.iter().copied());
            let hinges: Vec<Hinge> = broken.into_iter().flat_map(penalties).collect();
            if hinges
                .into_iter()
                .map(|hinge| selection.estimate.add_hinge(hinge))
                .filter(|&is_broken| is_broken)
                .count()
                == 0
            {
                break;
            }
        }
        let chosen = selection.laid_over(&trial.at.variables)?;
        Some((chosen, passage))
    }
}
