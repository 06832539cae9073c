//! The short steps that one device takes within a long step of the whole grid.

use super::devices::{Device, Devices};
use super::radau::{self, NODES, Nodes, START, Stages, dot};
use super::stepper::{Start, Step, Stepper};

const MOST_PIECES: usize = 300;
/// The shares of a step at which a cubic through its start and its nodes is furthest from a smooth curve.
const BETWEEN_NODES: [f64; 3] = [0.07, 0.42, 0.87];

/// One of a device's own steps. It goes between two shares of the long one.
struct Piece {
    span: [f64; 2],
    /// The change of each unknown before it.
    before: Vec<f64>,
    stages: Stages,
}

/// What a device did within a step.
pub struct Course<'a> {
    pub index: usize,
    pub device: &'a Device,
    pieces: Vec<Piece>,
    /// Its changes at the nodes of the long step.
    at_nodes: Stages,
}

impl<'a> Course<'a> {
    /// Integrates a device over a step of the whole, with all else on that step's cubics. None if the device meets a
    /// discontinuity.
    pub fn new(whole: &Stepper, devices: &'a Devices, index: usize, step: &Step) -> Option<Course<'a>> {
        let (device, points) = (&devices.all[index], &whole.radau.points);
        let (alone, count) = (devices.alone(index, whole.equations), device.unknowns.len());
        let changes = |&slot: &u32| match whole.equations.position[slot as usize] {
            Some(k) => step.stages[k as usize],
            None => points[slot as usize].map(|value| value - points[slot as usize][START]),
        };
        let first = Vec::from_iter(alone.slots.iter().map(|&slot| points[slot as usize][START]));
        let inputs = Vec::from_iter(alone.slots[count..].iter().map(changes));
        let inputs_at = |time: f64| {
            let weights = radau::weights(time / step.length);
            first[count..].iter().zip(&inputs).map(move |(first, z)| first + dot(&weights, z))
        };

        let mut stepper = Stepper::new(&alone.equations, whole.tolerance, alone.pivots.clone());
        let own = |all: &[f64]| Vec::from_iter(device.unknowns.iter().map(|&k| all[k as usize]));
        (stepper.origins, stepper.swings) = (own(&whole.origins), own(&whole.swings));
        stepper.next_length = step.length / 3.0;
        let (mut point, mut time, mut pieces) = (first.clone(), 0.0, Vec::new());
        while time < step.length {
            let later = |seconds: f64, points: &mut [Nodes], lane: usize| {
                points[count..].iter_mut().zip(inputs_at(time + seconds)).for_each(|(all, value)| all[lane] = value);
            };
            let start = Start { point: &point, later: &later };
            let piece = stepper.find(&start, step.length - time, None).filter(|_| pieces.len() < MOST_PIECES)?;
            let end = if piece.length == step.length - time { step.length } else { time + piece.length };
            let before = point[..count].iter().zip(&first).map(|(now, first)| now - first).collect();
            pieces.push(Piece { span: [time / step.length, end / step.length], before, stages: piece.stages.clone() });
            stepper.accept(piece, &mut point);
            point.splice(count.., inputs_at(end));
            time = end;
        }
        let course = Course { index, device, pieces, at_nodes: Stages::default() };
        let [a, b, c] = NODES.map(|node| course.change(node));
        Some(Course { at_nodes: (0..count).map(|k| [a[k], b[k], c[k], 0.0]).collect(), ..course })
    }

    pub fn steps(&self) -> usize {
        self.pieces.len()
    }

    /// Gives its unknowns their changes in the stages of the long step.
    pub fn put_into(&self, stages: &mut Stages) {
        self.device.unknowns.iter().zip(&self.at_nodes).for_each(|(&k, &own)| stages[k as usize] = own);
    }

    /// The most by which each other row that reads it is off between the nodes, by the Jacobian of the whole.
    pub fn defects(&self, jacobian: &[f64]) -> impl Iterator<Item = (u32, f64)> {
        let departures = Vec::from_iter(self.shares().map(|share| self.departure(share)));
        self.device.readers.iter().map(move |(row, entries)| {
            let defect = |by: &Vec<f64>| entries.iter().map(|&(entry, k)| jacobian[entry] * by[k]).sum::<f64>();
            (*row, departures.iter().map(defect).max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0))
        })
    }

    fn change(&self, share: f64) -> Vec<f64> {
        let Piece { span: [from, to], before, stages } =
            &self.pieces[self.pieces.partition_point(|piece| piece.span[1] < share).min(self.pieces.len() - 1)];
        let weights = radau::weights((share - from) / (to - from));
        stages.iter().zip(before).map(|(z, before)| before + dot(&weights, z)).collect()
    }

    /// How far each of its unknowns is from the cubic of the long step.
    pub fn departure(&self, share: f64) -> Vec<f64> {
        let (weights, mut change) = (radau::weights(share), self.change(share));
        change.iter_mut().zip(&self.at_nodes).for_each(|(change, z)| *change -= dot(&weights, z));
        change
    }

    /// Shares of the step that show its shape.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        self.pieces.iter().map(|piece| piece.span[1]).chain(BETWEEN_NODES)
    }

    /// Whether solving the rest has moved it by more than the error allowed.
    pub fn has_drifted(&self, stages: &Stages, precision: &[f64]) -> bool {
        self.device.unknowns.iter().zip(&self.at_nodes).any(|(&k, own)| {
            (0..3).any(|node| (stages[k as usize][node] - own[node]).abs() * precision[k as usize] > 1.0)
        })
    }
}
