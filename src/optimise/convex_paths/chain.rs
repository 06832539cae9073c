//! Minimises some consecutive pieces together, and proves how low they can go.

use super::frame::Frame;
use super::layout::Layout;
use super::piece::{Limit, Piece};
use super::structure::Structure;
use crate::optimise::block_barrier::{
    Affine, BlockProblem, Follower, Hinge, Squares, certify, minimise, minimise_from,
};
use std::sync::Arc;

/// A unit of a limit's excess costs this many times the objective's size. Any price gives a valid bound.
const PENALTY: f64 = 1e3;
/// A limit joins the program once it is this near.
pub const NEAR: f64 = 1e-3;
/// The barrier parameter ends at ten to minus this of the objective's size.
const DIGITS: i32 = 7;
/// From a nearby solution, it starts at ten to minus this.
const WARM_DIGITS: i32 = 4;
/// A cone's barrier counts as that of this many bounds. With less, Newton's method crawls along its wall.
const NORM_WEIGHT: f64 = 10.0;
/// A point meets its limits if none is exceeded by more.
const FEASIBLE: f64 = 2e-6;

pub struct Chain {
    pieces: Vec<Arc<Piece>>,
    layout: Layout,
    /// A further linear term.
    tilt: Affine,
    size: f64,
    /// A point near the least one, by the program's columns.
    start: Option<Vec<f64>>,
}

pub struct Solved {
    /// Infinite if it is proven that no point meets the limits.
    pub bound: f64,
    /// Every column up to the last that the chain reads.
    pub x: Vec<f64>,
    /// The same in the edges' frames, for another chain to start from.
    pub near: Vec<f64>,
    /// The objective there, if the point meets the limits.
    pub value: Option<f64>,
}

pub fn hinge(limit: &Limit, size: f64) -> Hinge {
    let cone = (!limit.cone.is_empty()).then(|| Squares::new(limit.cone.clone()));
    Hinge { row: limit.row.clone(), cone, weight: PENALTY * size }
}

impl Chain {
    /// Of the pieces of the parts from `first` on. None if their ties cannot hold.
    pub fn new(structure: &Structure, first: usize, pieces: Vec<Arc<Piece>>, tilt: Affine, size: f64) -> Option<Chain> {
        let mut this = Chain { layout: Layout::new(structure, first, &pieces)?, pieces, tilt, size, start: None };
        if this.frames().next().is_some() {
            let own = |piece: &Arc<Piece>| match piece.frame {
                Some(_) => piece.clone(),
                None => Arc::new(piece.mapped(|row| this.framed(row))),
            };
            (this.pieces, this.tilt) = (this.pieces.iter().map(own).collect(), this.framed(&this.tilt));
        }
        Some(this)
    }

    fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.pieces.iter().filter_map(|piece| piece.frame.as_ref())
    }

    fn framed(&self, row: &Affine) -> Affine {
        self.frames().fold(row.clone(), |row, frame| frame.applied(row))
    }

    /// A row in the steps' columns, by the program's places.
    pub fn placed(&self, row: &Affine) -> Affine {
        self.layout.local(&self.framed(row))
    }

    /// The same for one in the frames' columns.
    pub fn local(&self, row: &Affine) -> Affine {
        self.layout.local(row)
    }

    /// Starts from the solution of a shorter chain.
    pub fn starting_at(self, near: &[f64]) -> Chain {
        Chain { start: Some(self.layout.extended(near)), ..self }
    }

    pub fn solve(&self) -> Solved {
        let mut solved = self.certified(true);
        if solved.value.is_none() && self.is_infeasible() {
            solved.bound = f64::INFINITY;
        }
        solved
    }

    /// With the objective left out, a bound above zero is the least that the limits must be broken by.
    fn is_infeasible(&self) -> bool {
        self.certified(false).bound > PENALTY * self.size * FEASIBLE
    }

    /// The program at its centre for the barrier parameter `mu`, and the limits that have not joined it, by
    /// its places. None if it is proven that no point meets the limits.
    pub fn follower(&self, mu: f64) -> Option<(Follower, Vec<Limit>)> {
        let (program, x, admitted) = self.minimise(true, (self.size / mu).log10().round() as i32);
        let limits = self.places().filter(|place| !admitted.contains(place)).map(|place| self.local_limit(place));
        (self.is_met(&self.layout.whole(&x)) || !self.is_infeasible())
            .then(|| (Follower::new(program, x), limits.collect()))
    }

    fn squares(&self, rows: &[Affine]) -> Squares {
        Squares::new(rows.iter().map(|row| self.layout.local(row)).collect())
    }

    /// Each limit, by its piece's place and its own.
    fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        self.pieces.iter().enumerate().flat_map(|(piece, own)| (0..own.limits.len()).map(move |place| (piece, place)))
    }

    fn local_limit(&self, (piece, place): (usize, usize)) -> Limit {
        self.pieces[piece].limits[place].mapped(|row| self.layout.local(row))
    }

    fn is_met(&self, x: &[f64]) -> bool {
        self.pieces.iter().flat_map(|piece| &piece.limits).all(|limit| limit.excess(x) <= FEASIBLE)
    }

    fn program(&self, pieces: &[Arc<Piece>], tilt: &Affine) -> BlockProblem {
        let mut program = self.layout.program();
        program.norm_weight = NORM_WEIGHT;
        for row in pieces.iter().map(|piece| &piece.linear).chain([tilt]).map(|row| self.layout.local(row)) {
            program.linear.add_row(1.0, &row);
        }
        for piece in pieces {
            program.squares.extend((!piece.squares.is_empty()).then(|| self.squares(&piece.squares)));
            program.overshoots.extend(piece.overshoots.iter().map(|row| self.layout.local(row)));
            program.norms.extend(piece.norms.iter().map(|rows| self.squares(rows)));
            let kink = |row| Hinge { row: self.layout.local(row), cone: None, weight: 1.0 };
            program.hinges.extend(piece.kinks.iter().map(kink));
        }
        program
    }

    fn mu(&self) -> f64 {
        self.size * 10f64.powi(-DIGITS)
    }

    /// The program, its least point, and the limits that have joined it.
    fn minimise(&self, has_objective: bool, digits: i32) -> (BlockProblem, Vec<f64>, Vec<(usize, usize)>) {
        let mut program =
            if has_objective { self.program(&self.pieces, &self.tilt) } else { self.program(&[], &Affine::default()) };
        let (mut waiting, mut admitted) = (Vec::from_iter(self.places()), Vec::new());
        let mut admit = |x: &[f64]| {
            let (x, first) = (self.layout.whole(x), admitted.len());
            admitted
                .extend(waiting.extract_if(.., |&mut (piece, at)| self.pieces[piece].limits[at].excess(&x) > -NEAR));
            admitted[first..].iter().map(|&place| hinge(&self.local_limit(place), self.size)).collect()
        };
        let found = if self.layout.bounds.is_empty() {
            program.hinges.extend::<Vec<Hinge>>(admit(&[]));
            Some(Vec::new())
        } else if let Some(x) = self.start.clone().filter(|_| has_objective) {
            program.hinges.extend(admit(&x));
            minimise_from(&mut program, x, self.size, WARM_DIGITS..=digits, &mut admit)
        } else {
            minimise(&mut program, self.size, digits, false, &mut admit)
        };
        (program, found.unwrap_or_else(|| vec![1e-9; self.layout.bounds.len()]), admitted)
    }

    fn certified(&self, has_objective: bool) -> Solved {
        let (program, x, _) = self.minimise(has_objective, DIGITS);
        let (x, bound) = certify(&program, x, self.mu());
        let x = self.layout.whole(&x);
        let value = self.is_met(&x).then(|| self.tilt.at(&x) + self.pieces.iter().map(|it| it.value(&x)).sum::<f64>());
        let mut unfolded = x.clone();
        self.frames().for_each(|frame| frame.unfold(&mut unfolded));
        Solved { bound, x: unfolded, near: x, value }
    }
}
