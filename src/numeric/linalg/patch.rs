//! Solves with a matrix that differs from a factorised one in a few rows, by Woodbury's identity.
//!
//! The correction is made between the two sweeps, where it touches only the few hundred steps that those rows reach
//! (Alsaç, Stott and Tinney's mid-compensation).

use super::factors::Factors;
use super::reach::Pending;
use super::{Lu, add_scaled, dot};
use crate::numeric::vectors::widest;
use nalgebra::{DMatrix, DVector};

/// Rows per pass over those steps.
const STRIP: usize = 4;

/// A row, and what is added to it in some columns.
pub type Change = (u32, Vec<(u32, f64)>);

pub struct Patch {
    /// To different rows, in order.
    pub changes: Vec<Change>,
    steps: Vec<usize>,
    /// On those steps: the lower factor's solution for a unit in each changed row, and each change through the upper's inverse.
    responses: Vec<Vec<f64>>,
    readings: Vec<Vec<f64>>,
    /// The inverse of one plus the readings times the responses.
    coupling: DMatrix<f64>,
}

impl Patch {
    pub fn has_rows_of(&self, changes: &[Change]) -> bool {
        self.changes.iter().map(|(row, _)| row).eq(changes.iter().map(|(row, _)| row))
    }

    fn apply<const WIDTH: usize>(&self, work: &mut [[f64; WIDTH]], lane: usize) {
        let mut own = Vec::from_iter(self.steps.iter().map(|&step| work[step][lane]));
        let misses = self.readings.iter().map(|reading| dot(reading, &own));
        let shares = &self.coupling * DVector::from_iterator(self.changes.len(), misses);
        self.responses.iter().zip(&shares).for_each(|(response, share)| add_scaled(&mut own, -share, response));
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
        let (mut responses, mut readings) = (Vec::new(), Vec::new());
        for strip in changes.chunks(STRIP) {
            for (lane, (row, _)) in strip.iter().enumerate() {
                work[reach.step_of_row[*row as usize] as usize][lane] = 1.0;
            }
            let column = |step: usize| {
                let values = reach.places[reach.readers.range(step)].iter().map(|&place| lower[place as usize]);
                (inverses[step], reach.readers.row(step).iter().zip(values))
            };
            responses.extend(spread(&steps, work, column).into_iter().take(strip.len()));
            for (lane, (_, entries)) in strip.iter().enumerate() {
                entries
                    .iter()
                    .for_each(|&(column, by)| work[reach.step_of_column[column as usize] as usize][lane] = by);
            }
            let row =
                |step: usize| (1.0, pivots.upper.row(step).iter().zip(upper[pivots.upper.range(step)].iter().copied()));
            readings.extend(spread(&steps, work, row).into_iter().take(strip.len()));
        }
        let entry = |row: usize, column: usize| f64::from(row == column) + dot(&readings[row], &responses[column]);
        let coupling = DMatrix::from_fn(changes.len(), changes.len(), entry).lu().try_inverse()?;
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

/// A triangular solve on these steps. `line` gives a step's scale, and the later steps that it is taken from.
fn spread<'a, Later: Iterator<Item = (&'a u32, f64)>>(
    steps: &[usize],
    work: &mut [[f64; STRIP]],
    line: impl Fn(usize) -> (f64, Later),
) -> [Vec<f64>; STRIP] {
    let mut solutions = [(); STRIP].map(|()| vec![0.0; steps.len()]);
    widest!({
        for (place, &step) in steps.iter().enumerate() {
            let ((scale, later), mut own) = (line(step), std::mem::take(&mut work[step]));
            if own == [0.0; STRIP] {
                continue;
            }
            for lane in 0..STRIP {
                own[lane] *= scale;
                solutions[lane][place] = own[lane];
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
    solutions
}
