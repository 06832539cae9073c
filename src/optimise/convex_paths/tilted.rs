//! One piece by itself, whose point follows its price.

use super::balance::Response;
use super::chain::{Chain, NEAR, hinge};
use super::piece::{Limit, Piece};
use super::structure::Structure;
use crate::numeric::linalg::{add_scaled, dot};
use crate::optimise::block_barrier::{Affine, Follower, Hinge};
use faer::Mat;
use std::sync::Arc;

/// Of the limits that do not bind at first, only this many of the nearest are kept. That is a further relaxation.
const SPARE_LIMITS: usize = 24;
/// A cone of at most this many rows is held by its tangents, which take far less time and memory.
const NARROW_CONE: usize = 3;
/// The bound is proven at a barrier parameter of ten to minus this of the objective's size.
const DIGITS: i32 = 7;

/// The piece is tilted by a *price* on the inputs that leave it less those that enter. For an edge, which has one set of inputs,
/// the price is the multiplier at its end less that at its start. For a vertex it is its own multiplier.
pub struct Tilted {
    follower: Follower,
    /// By the piece's own columns.
    waiting: Vec<Limit>,
    /// For each entry of the price, what leaves less what enters.
    net: Vec<Affine>,
    size: f64,
    price: Vec<f64>,
    /// The Newton step at the present price.
    step: Vec<f64>,
    /// How far the point gives way to each unit of price, unless that is the curvature itself.
    giving: Option<Mat<f64>>,
}

/// The penalties for the limits that a point is near to breaking.
fn admitted(waiting: &mut Vec<Limit>, x: &[f64], size: f64) -> Vec<Hinge> {
    let is_narrow = |limit: &Limit| (1..=NARROW_CONE).contains(&limit.cone.len());
    let cut = waiting.iter().filter(|limit| is_narrow(limit) && limit.excess(x) > 0.1 * NEAR);
    let mut near = Vec::from_iter(cut.map(|limit| limit.tangent(x)));
    near.extend(waiting.extract_if(.., |limit| !is_narrow(limit) && limit.excess(x) > -NEAR));
    near.iter().map(|limit| hinge(limit, size)).collect()
}

impl Tilted {
    /// At a price of zero. None if no point meets the limits.
    pub fn new(structure: &Structure, part: usize, piece: Piece, width: usize, size: f64, mu: f64) -> Option<Tilted> {
        let chain = Chain::new(structure, part, vec![Arc::new(piece)], Affine::default(), size)?;
        let net = |at: usize| {
            let mut net = Affine::default();
            for (cut, sign) in [(part, -1.0), (part + 1, 1.0)].into_iter().skip(part % 2) {
                structure.columns_at(cut).nth(at).into_iter().for_each(|column| net.add(column, sign, &[1.0]));
            }
            chain.placed(&net)
        };
        let (net, (follower, mut waiting)) = ((0..width).map(net).collect(), chain.follower(mu)?);
        let distance = |limit: &Limit| {
            let rows = limit.cone.iter().chain([&limit.row]);
            -limit.excess(follower.x()) / rows.map(|row| dot(&row.slope, &row.slope)).sum::<f64>().sqrt()
        };
        waiting.sort_by_cached_key(|limit| distance(limit).max(0.0).to_bits());
        waiting.truncate(SPARE_LIMITS);
        waiting.shrink_to_fit();
        Some(Tilted { follower, waiting, net, size, price: vec![0.0; width], step: Vec::new(), giving: None })
    }

    pub fn value(&self, mu: f64) -> f64 {
        self.follower.value(mu)
    }

    /// None if no price moves it.
    pub fn response(&mut self, mu: [f64; 2]) -> Option<Response> {
        let (net, x) = (&self.net, self.follower.x());
        let is_moved = net.iter().flat_map(|row| &row.slope).any(|slope| *slope != 0.0);
        let mut giving = is_moved.then(|| Mat::from_fn(x.len(), net.len(), |row, at| net[at].slope_at(row)))?;
        self.step = self.follower.newton(giving.as_mut(), mu)?;
        let (present, foreseen) = net.iter().map(|row| (row.at(x), row.at(x) + row.along(&self.step))).unzip();
        if net.len() == x.len() && net.iter().enumerate().all(|(at, row)| row.start == at && row.slope == [1.0]) {
            return Some(Response { present, foreseen, curvature: giving });
        }
        let curvature = Mat::from_fn(net.len(), net.len(), |row, at| net[row].along(giving.col_as_slice(at)));
        self.giving = Some(giving);
        Some(Response { present, foreseen, curvature })
    }

    /// Gives the change of the price.
    fn reprice(&mut self, price: &[f64]) -> Vec<f64> {
        let change = Vec::from_iter(price.iter().zip(&self.price).map(|(new, old)| new - old));
        self.net.iter().zip(&change).for_each(|(row, by)| self.follower.tilt(*by, row));
        self.price = price.into();
        change
    }

    /// Takes a new price, and as much of the step that its response foresaw as lowers its value.
    pub fn follow(&mut self, price: &[f64], response: Option<Response>, mu: f64) {
        let (change, mut step) = (self.reprice(price), std::mem::take(&mut self.step));
        let Some(giving) = self.giving.take().or(response.map(|it| it.curvature)) else { return };
        change.iter().enumerate().for_each(|(column, by)| add_scaled(&mut step, -by, giving.col_as_slice(column)));
        let mut hinges = admitted(&mut self.waiting, &self.follower.ahead(&step), self.size);
        // A tangent that cut the point off would throw it far, so it is widened.
        for Hinge { row, .. } in hinges.iter_mut().filter(|hinge| hinge.cone.is_none()) {
            let excess = row.at(self.follower.x());
            row.constant -= if excess > 0.0 { excess + NEAR } else { 0.0 };
        }
        self.follower.advance(&step, hinges, mu);
    }

    /// A proven bound on the least value at some price.
    pub fn bound(&mut self, price: &[f64]) -> f64 {
        self.reprice(price);
        self.follower.bound(self.size, DIGITS, &mut |x| admitted(&mut self.waiting, x, self.size))
    }
}
