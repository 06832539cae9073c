//! Broyden's iteration towards several neighbours of a steady state, each in a lane of the same vectors.

use super::broyden::Broyden;
use super::neighbour::Neighbourhood;
use super::phasors;
use crate::numeric::linalg::{Change, Patch, Patcher, Room};
use crate::numeric::vectors::widest;

/// The last correction, in per unit or radians, and the largest residual that goes with it.
const STEP_TOLERANCE: f64 = 1e-8;
const RESIDUAL_TOLERANCE: f64 = 1e-6;
/// A longer correction than this may be on its way to another solution.
const LONGEST_STEP: f64 = 5.0;
/// The rows are looked at anew when a correction or a residual is more than this share of the one before.
const SLOW: f64 = 0.9;
const MOST_PATCHES: usize = 8;
const MOST_STEPS: usize = 40;

/// The iteration towards one neighbour.
#[derive(Default)]
pub struct Trial {
    /// While it has a lane, its unknowns are there.
    pub point: Vec<f64>,
    /// Whether they have left the centre.
    pub has_moved: bool,
    /// The inputs, and the marks of islands that they change.
    pub inputs: Vec<(u32, f64)>,
    pub patch: Option<Patch>,
    pub patches: usize,
    /// The corrections since the patch.
    pub steps: Broyden,
    pub rounds: usize,
    /// The largest entries of the last correction and of its residual, if those were with this patch.
    pub previous: Option<[f64; 2]>,
    /// Once it has ended, whether with a solution.
    pub is_solved: Option<bool>,
}

pub struct Trials<'a, const WIDTH: usize> {
    near: &'a Neighbourhood<'a>,
    lanes: [Option<Trial>; WIDTH],
    /// A vacant lane is at the centre.
    points: Vec<[f64; WIDTH]>,
    /// The residuals, and then their solutions.
    sides: Vec<[f64; WIDTH]>,
    room: Room<WIDTH>,
}

impl<'a> Trials<'a, 1> {
    /// Takes one trial to its end.
    pub fn alone(near: &'a Neighbourhood, trial: Trial) -> Trial {
        let mut trials = Trials::<1>::new(near);
        trials.admit(0, trial, None);
        loop {
            if let Some((_, trial)) = trials.advance().pop() {
                return trial;
            }
        }
    }

    pub fn first_step(near: &'a Neighbourhood, trial: Trial) -> Option<Vec<f64>> {
        let mut trials = Trials::<1>::new(near);
        trials.admit(0, Trial { is_solved: None, ..trial }, None);
        trials.lanes[0].as_ref()?.patch.as_ref()?;
        trials.sweep();
        Some(trials.sides.into_flattened())
    }
}

impl<'a, const WIDTH: usize> Trials<'a, WIDTH> {
    pub fn new(near: &'a Neighbourhood) -> Trials<'a, WIDTH> {
        let (points, sides) =
            (near.centre.iter().map(|&value| [value; WIDTH]).collect(), vec![[0.0; WIDTH]; near.equations.size()]);
        Trials { near, lanes: [const { None }; WIDTH], points, sides, room: Room::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.lanes.iter().all(Option::is_none)
    }

    pub fn vacancy(&self) -> Option<usize> {
        self.lanes.iter().position(Option::is_none)
    }

    /// It starts with the changes to the matrix that are given, if any are.
    pub fn admit(&mut self, lane: usize, mut trial: Trial, changes: Option<Vec<Change>>) {
        if trial.is_solved.is_none() {
            trial.patches = usize::from(changes.is_none());
            trial.patch =
                changes.or_else(|| self.near.changes(&trial)).and_then(|changes| self.patcher()?.patch(changes));
            trial.is_solved = trial.patch.is_none().then_some(false);
        }
        let moved = if trial.has_moved { &self.near.equations.unknowns[..] } else { &[] };
        for slot in moved.iter().chain(trial.inputs.iter().map(|(slot, _)| slot)) {
            self.points[*slot as usize][lane] = trial.point[*slot as usize];
        }
        self.lanes[lane] = Some(trial);
    }

    /// Makes one correction in each, and hands over those that have ended.
    pub fn advance(&mut self) -> Vec<(usize, Trial)> {
        if self.lanes.iter().flatten().any(|trial| trial.is_solved.is_none()) {
            let worst = self.sweep();
            let mut steps = [(); WIDTH].map(|()| Vec::with_capacity(self.sides.len()));
            widest!(apart(&self.sides, &mut steps));
            let mut moves = [false; WIDTH];
            for (lane, step) in steps.iter_mut().enumerate() {
                let Some(mut trial) = self.lanes[lane].take_if(|trial| trial.is_solved.is_none()) else { continue };
                moves[lane] = self.correct(lane, &mut trial, step, worst[lane]);
                self.lanes[lane] = Some(trial);
            }
            widest!(take_off(&steps, moves, &self.near.equations.unknowns, &mut self.points));
            for (lane, step) in steps.into_iter().enumerate().filter(|(lane, _)| moves[*lane]) {
                if let Some(trial) = self.lanes[lane].as_mut().filter(|trial| trial.is_solved.is_none()) {
                    trial.steps.push(step);
                }
            }
        }
        (0..WIDTH).filter_map(|lane| Some((lane, self.release(lane)?))).collect()
    }

    fn patcher(&mut self) -> Option<Patcher<'_, WIDTH>> {
        Patcher::new(self.near.factors.as_ref()?, &mut self.room)
    }

    /// Solves for the residuals, and gives the largest of each lane's.
    fn sweep(&mut self) -> [f64; WIDTH] {
        self.near.equations.kernels.values_at_each(&self.points, &mut self.sides);
        let (worst, patches) =
            (widest!(largest_of_each(&self.sides)), self.lanes.each_ref().map(|it| it.as_ref()?.patch.as_ref()));
        if let Some(mut patcher) = self.near.factors.as_ref().and_then(|lu| Patcher::new(lu, &mut self.room)) {
            patcher.solve(&mut self.sides, patches);
        }
        worst
    }

    /// Makes the solution a correction, and says whether that is to be taken. If the rows are patched anew, it is not.
    fn correct(&mut self, lane: usize, trial: &mut Trial, step: &mut [f32], worst: f64) -> bool {
        let (size, [last_size, last_worst]) = (trial.steps.update(step), trial.previous.unwrap_or([f64::INFINITY; 2]));
        let is_fast = size <= LONGEST_STEP.min(SLOW * last_size).max(STEP_TOLERANCE)
            && worst <= (SLOW * last_worst).max(RESIDUAL_TOLERANCE);
        let is_fresh = trial.patches > 0 && trial.previous.is_none();
        if !is_fast && !is_fresh && trial.patches < MOST_PATCHES {
            trial.patches += 1;
            self.fetch(lane, trial);
            let fresh = self.near.changes(trial);
            // If no row has come or gone, what is slow lies outside the patch, and only the updates can learn it.
            let has_rows = fresh.as_ref().zip(trial.patch.as_ref()).is_some_and(|(fresh, old)| old.has_rows_of(fresh));
            if !(size <= LONGEST_STEP && trial.patches > 1 && has_rows) {
                (trial.steps, trial.previous) = Default::default();
                trial.patch = fresh.and_then(|changes| self.patcher()?.patch(changes));
                trial.is_solved = trial.patch.is_none().then_some(false);
                return false;
            }
        }
        (trial.rounds, trial.previous, trial.has_moved) = (trial.rounds + 1, Some([size, worst]), true);
        if size <= STEP_TOLERANCE && worst <= RESIDUAL_TOLERANCE {
            trial.is_solved = Some(true);
        } else if size > LONGEST_STEP || size.is_nan() || trial.rounds == MOST_STEPS {
            trial.is_solved = Some(false);
        }
        true
    }

    fn fetch(&self, lane: usize, trial: &mut Trial) {
        for &slot in &self.near.equations.unknowns {
            trial.point[slot as usize] = self.points[slot as usize][lane];
        }
    }

    /// The trial of a lane, if it has ended.
    fn release(&mut self, lane: usize) -> Option<Trial> {
        let mut trial = self.lanes[lane].take_if(|trial| trial.is_solved.is_some())?;
        trial.inputs.iter().for_each(|&(slot, _)| self.points[slot as usize][lane] = self.near.centre[slot as usize]);
        for slot in self.near.equations.unknowns.iter().map(|&slot| slot as usize) {
            trial.point[slot] = std::mem::replace(&mut self.points[slot][lane], self.near.centre[slot]);
        }
        if trial.rounds > 0 && trial.is_solved == Some(true) {
            trial.is_solved = Some(phasors::first_negative(&self.near.dae.system, &trial.point).is_none());
        }
        Some(trial)
    }
}

/// As `largest`, for each lane.
#[inline(always)]
fn largest_of_each<const WIDTH: usize>(values: &[[f64; WIDTH]]) -> [f64; WIDTH] {
    let mut most = [0; WIDTH];
    for all in values {
        for lane in 0..WIDTH {
            most[lane] = most[lane].max(all[lane].abs().to_bits() as i64);
        }
    }
    most.map(|bits| f64::from_bits(bits as u64))
}

#[inline(always)]
fn apart<const WIDTH: usize>(together: &[[f64; WIDTH]], lanes: &mut [Vec<f32>; WIDTH]) {
    // Each run stays in the nearest cache for all the lanes.
    for run in together.chunks(256) {
        for (lane, own) in lanes.iter_mut().enumerate() {
            own.extend(run.iter().map(|all| all[lane] as f32));
        }
    }
}

#[inline(always)]
fn take_off<const WIDTH: usize>(
    steps: &[Vec<f32>; WIDTH],
    moves: [bool; WIDTH],
    slots: &[u32],
    points: &mut [[f64; WIDTH]],
) {
    let steps = steps.each_ref().map(|step| &step[..slots.len()]);
    for (k, &slot) in slots.iter().enumerate() {
        let mut point = points[slot as usize];
        for lane in 0..WIDTH {
            point[lane] -= f64::from(if moves[lane] { steps[lane][k] } else { 0.0 });
        }
        points[slot as usize] = point;
    }
}
