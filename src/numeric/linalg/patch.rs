//! Solves with a matrix that differs from a factorised one in a few rows, by Woodbury's identity.
//!
//! The correction is made between the two sweeps, where it touches only the few hundred steps that those rows reach
//! (Alsaç, Stott and Tinney's mid-compensation).

use super::factors::Factors;
use super::reach::Pending;
use super::{Lu, add_scaled, dot};
use crate::numeric::vectors::widest;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{DMatrix, DVector, Dyn, LU};

/// Rows per pass over those steps.
const STRIP: usize = 4;

/// A row, and what is added to it in some columns.
pub type Change = (u32, Vec<(u32, f64)>);

pub struct Patch {
    /// To different rows, in order.
    pub changes: Vec<Change>,
    steps: Vec<usize>,
    /// On those steps, one row after another: the lower factor's solution for a unit in the row, and its change through the
    /// upper's inverse.
    responses: Vec<f64>,
    readings: Vec<f64>,
    /// The factors of one plus the readings times the responses.
    coupling: LU<f64, Dyn, Dyn>,
}

impl Patch {
    pub fn has_rows_of(&self, changes: &[Change]) -> bool {
        self.changes.iter().map(|(row, _)| row).eq(changes.iter().map(|(row, _)| row))
    }

    fn apply<const WIDTH: usize>(&self, work: &mut [[f64; WIDTH]], lane: usize) {
        if self.changes.is_empty() {
            return;
        }
        let mut own = Vec::from_iter(self.steps.iter().map(|&step| work[step][lane]));
        let (responses, readings) = (self.responses.chunks(own.len()), self.readings.chunks(own.len()));
        let mut shares = DVector::from_iterator(self.changes.len(), readings.map(|reading| dot(reading, &own)));
        self.coupling.solve_mut(&mut shares);
        responses.zip(&shares).for_each(|(response, share)| add_scaled(&mut own, -share, response));
        self.steps.iter().zip(own).for_each(|(&step, value)| work[step][lane] = value);
    }
}

/// Patches factors that many threads may share, and solves with them.
pub struct Patcher<'a, const WIDTH: usize> {
    factors: Factors<'a, f64>,
    room: &'a mut Room<WIDTH>,
}

/// What one thread works in.
#[derive(Default)]
pub struct Room<const WIDTH: usize> {
    sweep: Vec<[f64; WIDTH]>,
    /// It is all zeros between two uses.
    strip: Vec<[f64; STRIP]>,
}

impl<'a, const WIDTH: usize> Patcher<'a, WIDTH> {
    /// None if there are no factors.
    pub fn new(lu: &'a Lu, room: &'a mut Room<WIDTH>) -> Option<Patcher<'a, WIDTH>> {
        room.sweep.resize(lu.height(), [0.0; WIDTH]);
        room.strip.resize(lu.height(), [0.0; STRIP]);
        Some(Patcher { factors: lu.factors()?, room })
    }

    /// None if the changed matrix is singular.
    pub fn patch(&mut self, changes: Vec<Change>) -> Option<Patch> {
        let (Factors { pivots, lower, upper, inverses }, work) = (self.factors, &mut self.room.strip[..]);
        let (reach, mut pending, mut steps) = (pivots.reach(), Pending::new(inverses.len()), Vec::new());
        for (row, entries) in &changes {
            pending.add(reach.step_of_row[*row as usize]);
            entries.iter().for_each(|&(column, _)| pending.add(reach.step_of_column[column as usize]));
        }
        while let Some(step) = pending.next() {
            reach.readers.row(step).iter().chain(pivots.upper.row(step)).for_each(|&later| pending.add(later));
            steps.push(step);
        }
        let [mut responses, mut readings] = [(); 2].map(|()| vec![0.0; changes.len() * steps.len()]);
        for (strip, first) in changes.chunks(STRIP).zip((0..).step_by(STRIP).map(|row| row * steps.len())) {
            for (lane, (row, _)) in strip.iter().enumerate() {
                work[reach.step_of_row[*row as usize] as usize][lane] = 1.0;
            }
            let column = |step: usize| {
                let values = reach.places[reach.readers.range(step)].iter().map(|&place| lower[place as usize]);
                (inverses[step], reach.readers.row(step).iter().zip(values))
            };
            spread(&steps, work, column, &mut responses[first..]);
            for (lane, (_, entries)) in strip.iter().enumerate() {
                entries
                    .iter()
                    .for_each(|&(column, by)| work[reach.step_of_column[column as usize] as usize][lane] = by);
            }
            let row =
                |step: usize| (1.0, pivots.upper.row(step).iter().zip(upper[pivots.upper.range(step)].iter().copied()));
            spread(&steps, work, row, &mut readings[first..]);
        }
        let (count, mut coupling) = (changes.len(), DMatrix::identity(changes.len(), changes.len()));
        let [left, right] = [&readings, &responses].map(|all| MatRef::from_column_major_slice(all, steps.len(), count));
        let sum = MatMut::from_column_major_slice_mut(coupling.as_mut_slice(), count, count);
        matmul(sum, Accum::Add, left.transpose(), right, 1.0, Par::Seq);
        let coupling = Some(coupling.lu()).filter(LU::is_invertible)?;
        Some(Patch { changes, steps, responses, readings, coupling })
    }

    /// Replaces each lane by its solution for the matrix with that lane's patch.
    pub fn solve(&mut self, b: &mut [[f64; WIDTH]], patches: [Option<&Patch>; WIDTH]) {
        self.factors.forward(b, &mut self.room.sweep);
        for (lane, patch) in patches.into_iter().enumerate() {
            patch.into_iter().for_each(|patch| patch.apply(&mut self.room.sweep, lane));
        }
        self.factors.backward(&mut self.room.sweep, b);
    }
}

/// A triangular solve on these steps. `line` gives a step's scale, and the later steps that it is taken from. The
/// solutions of the lanes follow each other, as far as there is room.
fn spread<'a, Later: Iterator<Item = (&'a u32, f64)>>(
    steps: &[usize],
    work: &mut [[f64; STRIP]],
    line: impl Fn(usize) -> (f64, Later),
    solutions: &mut [f64],
) {
    widest!({
        for (place, &step) in steps.iter().enumerate() {
            let ((scale, later), mut own) = (line(step), std::mem::take(&mut work[step]));
            if own == [0.0; STRIP] {
                continue;
            }
            own.iter_mut().for_each(|value| *value *= scale);
            for (solution, value) in solutions[place..].iter_mut().step_by(steps.len()).zip(own) {
                *solution = value;
            }
            for (&later, value) in later {
                let mut sum = work[later as usize];
                for lane in 0..STRIP {
                    sum[lane] -= value * own[lane];
                }
                work[later as usize] = sum;
            }
        }
    });
}
