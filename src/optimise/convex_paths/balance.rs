//! The Newton system of the multipliers. It is a graph Laplacian of dense blocks, and is solved by conjugate gradients.

use super::flows::Flows;
use super::relaxation::Multipliers;
use crate::numeric::linalg::{add_scaled, dot};
use crate::numeric::vectors::widest;
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Mat, Side};
use rayon::prelude::*;

/// Keeps the system regular where no piece feels a multiplier.
const RIDGE: f64 = 1e-9;
/// The residual's energy must fall to this share. It is small, since topologies with little flow add little to it.
const ACCURACY: f64 = 1e-6;
const MOST_STEPS: usize = 60;
/// An arc with less than this share of the flow at each of its topologies adds no curvature.
const TRICKLE: f64 = 1e-3;

/// How a piece answers its price.
pub struct Response {
    /// The gradient of its value by the price: at its point, and after a Newton step.
    pub present: Vec<f64>,
    pub foreseen: Vec<f64>,
    /// Minus the Hessian.
    pub curvature: Mat<f64>,
}

pub struct Balance<'a> {
    multipliers: &'a Multipliers,
    /// For each arc of the flows, the topologies that it joins.
    ends: &'a [[usize; 2]],
    responses: &'a [Option<Response>],
    flows: &'a Flows,
    temperature: f64,
    /// For each arc, unless its flow is a trickle.
    curvatures: Vec<Option<&'a Mat<f64>>>,
    /// The preconditioner: the inverse of each topology's own block, and the system for multipliers that are a sum over the
    /// switches that have moved.
    inverses: Vec<Mat<f64>>,
    coarse: Llt<f64>,
}

fn times(block: &Mat<f64>, x: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; x.len()];
    widest!(for (column, by) in x.iter().enumerate() {
        product.iter_mut().zip(block.col_as_slice(column)).for_each(|(sum, entry)| *sum += by * entry);
    });
    product
}

fn ridge(size: usize) -> Mat<f64> {
    Mat::from_fn(size, size, |row, column| if row == column { RIDGE } else { 0.0 })
}

fn add_block(sum: &mut Mat<f64>, [row, column]: [usize; 2], factor: f64, block: &Mat<f64>) {
    let width = block.ncols();
    (0..width).for_each(|at| {
        add_scaled(&mut sum.col_as_slice_mut(column * width + at)[row * width..], factor, block.col_as_slice(at))
    });
}

impl<'a> Balance<'a> {
    pub fn new(
        multipliers: &'a Multipliers,
        ends: &'a [[usize; 2]],
        responses: &'a [Option<Response>],
        flows: &'a Flows,
        temperature: f64,
    ) -> Option<Balance<'a>> {
        let (width, moved) = (multipliers.width, &multipliers.moved);
        let (mut blocks, mut coarse) = (vec![ridge(width); moved.len()], ridge(width * moved.first()?.len()));
        let mut passing = vec![0.0; moved.len()];
        ends.iter().zip(&flows.on_arcs).for_each(|(&[_, to], flow)| passing[to] += flow);
        let curvature = |((ends, response), &flow): ((&[usize; 2], &'a Option<Response>), &f64)| {
            Some(&response.as_ref()?.curvature).filter(|_| ends.iter().any(|&end| flow >= TRICKLE * passing[end]))
        };
        let curvatures = Vec::from_iter(ends.iter().zip(responses).zip(&flows.on_arcs).map(curvature));
        for ((&[from, to], curvature), &flow) in ends.iter().zip(&curvatures).zip(&flows.on_arcs) {
            let Some(curvature) = curvature else { continue };
            [to, from][..1 + usize::from(from != to)]
                .iter()
                .for_each(|&end| add_block(&mut blocks[end], [0, 0], flow, curvature));
            let share = |at: usize| f64::from(moved[to][at]) - f64::from(moved[from][at] && from != to);
            let shares = Vec::from_iter((0..moved[to].len()).map(|at| (at, share(at))).filter(|it| it.1 != 0.0));
            for (place, &(row, a)) in shares.iter().enumerate() {
                shares[..=place]
                    .iter()
                    .for_each(|&(column, b)| add_block(&mut coarse, [row, column], flow * a * b, curvature));
            }
        }
        let inverses =
            blocks.into_par_iter().map(|block| Some(block.llt(Side::Lower).ok()?.inverse())).collect::<Option<_>>()?;
        Some(Balance {
            multipliers,
            ends,
            responses,
            flows,
            temperature,
            curvatures,
            inverses,
            coarse: coarse.llt(Side::Lower).ok()?,
        })
    }

    /// Adds up something of each arc at its topologies, as the transpose of taking prices.
    fn gathered<'v>(&self, of_arcs: impl Iterator<Item = (f64, Option<&'v Vec<f64>>)>, sum: &mut [f64]) {
        for (&[from, to], (factor, own)) in self.ends.iter().zip(of_arcs) {
            let Some(own) = own else { continue };
            add_scaled(&mut sum[to * own.len()..], factor, own);
            add_scaled(&mut sum[from * own.len()..], if from == to { 0.0 } else { -factor }, own);
        }
    }

    /// How much less is left over at each topology for a change of the multipliers, as points give way and the flow shifts.
    fn times(&self, change: &[f64]) -> Vec<f64> {
        let answer = |arc: usize| {
            let Some(response) = &self.responses[arc] else { return (0.0, None) };
            let price = Multipliers::price_of(change, self.multipliers.width, self.ends[arc]);
            (dot(&response.present, &price), self.curvatures[arc].map(|it| times(it, &price)))
        };
        let (lengths, given): (Vec<_>, Vec<_>) =
            (0..self.ends.len()).into_par_iter().with_min_len(32).map(answer).unzip();
        let mut product = Vec::from_iter(change.iter().map(|entry| RIDGE * entry));
        self.gathered(self.flows.on_arcs.iter().copied().zip(given.iter().map(Option::as_ref)), &mut product);
        let losses = self.flows.losses(&lengths).into_iter().map(|loss| loss / self.temperature);
        self.gathered(losses.zip(self.responses.iter().map(|it| Some(&it.as_ref()?.present))), &mut product);
        product
    }

    fn preconditioned(&self, residual: &[f64]) -> Vec<f64> {
        let (width, moved) = (self.multipliers.width, &self.multipliers.moved);
        let places =
            |topology: usize| (0..moved[topology].len()).filter(move |&at| moved[topology][at]).map(|at| at * width);
        let mut smooth = Mat::from_fn(width * moved[0].len(), 1, |_, _| 0.0);
        for (topology, own) in residual.chunks(width).enumerate() {
            places(topology).for_each(|place| add_scaled(&mut smooth.col_as_slice_mut(0)[place..], 1.0, own));
        }
        self.coarse.solve_in_place(&mut smooth);
        let own = |(topology, residual): (usize, &[f64])| {
            let mut own = times(&self.inverses[topology], residual);
            places(topology).for_each(|place| add_scaled(&mut own, 1.0, &smooth.col_as_slice(0)[place..][..width]));
            own
        };
        residual.par_chunks(width).enumerate().with_min_len(32).map(own).collect::<Vec<_>>().concat()
    }

    /// The change of the multipliers that leaves nothing over.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let [mut change, mut residual] = [(); 2].map(|()| vec![0.0; self.multipliers.values.len()]);
        let foreseen = self.responses.iter().map(|it| Some(&it.as_ref()?.foreseen));
        self.gathered(self.flows.on_arcs.iter().copied().zip(foreseen), &mut residual);
        let mut direction = self.preconditioned(&residual);
        let mut energy = dot(&residual, &direction);
        let enough = ACCURACY * energy;
        for _ in (0..MOST_STEPS).take_while(|_| enough > 0.0) {
            let pull = self.times(&direction);
            let length = energy / dot(&pull, &direction);
            add_scaled(&mut change, length, &direction);
            add_scaled(&mut residual, -length, &pull);
            let mut next = self.preconditioned(&residual);
            let earlier = std::mem::replace(&mut energy, dot(&residual, &next));
            if energy < enough {
                break;
            }
            add_scaled(&mut next, energy / earlier, &direction);
            direction = next;
        }
        dot(&change, &change).is_finite().then_some(change)
    }
}
