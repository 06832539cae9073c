//! Minimises some consecutive pieces together, and proves how low they can go.

use super::piece::{Limit, Piece};
use super::structure::Structure;
use crate::optimise::block_barrier::{Affine, BlockProblem, Hinge, Squares, certify, minimise, slopes};
use std::ops::Range;
use std::sync::Arc;

/// A unit of a limit's excess costs this many times the objective's size. Any price gives a valid bound.
const PENALTY: f64 = 1e3;
/// A limit joins the program once it is this near.
const NEAR: f64 = 1e-3;
/// The barrier parameter ends at ten to minus this of the objective's size.
const DIGITS: i32 = 6;
/// A point meets its limits if none is exceeded by more.
const FEASIBLE: f64 = 2e-6;

pub struct Chain<'a> {
    pub structure: &'a Structure<'a>,
    pub pieces: Vec<Arc<Piece>>,
    /// The columns that they read.
    pub span: Range<usize>,
    /// A further linear term.
    pub tilt: Affine,
    pub size: f64,
}

pub struct Solved {
    /// Infinite if it is proven that no point meets the limits.
    pub bound: f64,
    /// Every column up to the end of the span.
    pub x: Vec<f64>,
    /// The objective there, if the point meets the limits.
    pub value: Option<f64>,
    /// The limits that joined the program, by their pieces' places and their own.
    admitted: Vec<(usize, usize)>,
}

impl Chain<'_> {
    pub fn solve(&self) -> Solved {
        let mut solved = self.minimise(true);
        // With the objective left out, a bound above zero is the least that the limits must be broken by.
        if solved.value.is_none() && self.minimise(false).bound > PENALTY * self.size * FEASIBLE {
            solved.bound = f64::INFINITY;
        }
        solved
    }

    fn local(&self, row: &Affine) -> Affine {
        Affine { start: row.start.saturating_sub(self.span.start), ..row.clone() }
    }

    fn squares(&self, rows: &[Affine]) -> Squares {
        Squares::new(rows.iter().map(|row| self.local(row)).collect())
    }

    fn hinge(&self, limit: &Limit) -> Hinge {
        let cone = (!limit.cone.is_empty()).then(|| self.squares(&limit.cone));
        Hinge { row: self.local(&limit.row), cone, weight: PENALTY * self.size }
    }

    fn program(&self, pieces: &[Arc<Piece>]) -> BlockProblem {
        let bounds = self.structure.columns[self.span.clone()].iter().map(|column| column.range).collect();
        let cuts = self.structure.blocks.iter().filter(|block| self.span.contains(&block.start));
        let mut program = BlockProblem::new(bounds, cuts.map(|block| block.start - self.span.start).collect());
        for piece in pieces {
            program.linear.constant += piece.linear.constant;
            program.linear.add(piece.linear.start.saturating_sub(self.span.start), 1.0, &piece.linear.slope);
            program.squares.extend((!piece.squares.is_empty()).then(|| self.squares(&piece.squares)));
            program.overshoots.extend(piece.overshoots.iter().map(|row| self.local(row)));
            program.norms.extend(piece.norms.iter().map(|rows| self.squares(rows)));
            program.hinges.extend(piece.kinks.iter().map(|row| Hinge {
                row: self.local(row),
                cone: None,
                weight: 1.0,
            }));
        }
        program
    }

    fn mu(&self) -> f64 {
        self.size * 10f64.powi(-DIGITS)
    }

    fn minimise(&self, has_objective: bool) -> Solved {
        let mut program = self.program(if has_objective { &self.pieces } else { &[] });
        if has_objective {
            program.linear.add(self.tilt.start.saturating_sub(self.span.start), 1.0, &self.tilt.slope);
        }
        let whole = |x: &[f64]| [&vec![0.0; self.span.start], x].concat();
        let limit = |&(piece, place): &(usize, usize)| &self.pieces[piece].limits[place];
        let of_piece = |(piece, own): (usize, &Arc<Piece>)| (0..own.limits.len()).map(move |place| (piece, place));
        let (mut waiting, mut admitted) =
            (Vec::from_iter(self.pieces.iter().enumerate().flat_map(of_piece)), Vec::new());
        let mut admit = |x: &[f64]| {
            let (x, first) = (whole(x), admitted.len());
            admitted.extend(waiting.extract_if(.., |at| limit(at).excess(&x) > -NEAR));
            admitted[first..].iter().map(|at| self.hinge(limit(at))).collect()
        };
        let found = if self.span.is_empty() {
            program.hinges.extend::<Vec<Hinge>>(admit(&[]));
            Some(Vec::new())
        } else {
            minimise(&mut program, self.size, DIGITS, false, &mut admit)
        };
        let (x, bound) = certify(&program, found.unwrap_or_else(|| vec![1e-9; self.span.len()]), self.mu());
        let x = whole(&x);
        let is_feasible = self.pieces.iter().flat_map(|piece| &piece.limits).all(|limit| limit.excess(&x) <= FEASIBLE);
        let value =
            is_feasible.then(|| self.tilt.at(&x) + self.pieces.iter().map(|piece| piece.value(&x)).sum::<f64>());
        Solved { bound, x, value, admitted }
    }

    /// The slope of a lone piece's terms at a solution, by the columns of its span.
    pub fn slope_of_terms(&self, solved: &Solved) -> Vec<f64> {
        slopes(&self.program(&self.pieces), &solved.x[self.span.start..], self.mu())
    }

    /// The slope of one piece at a solution, with its limits, by every column up to the end of the span.
    pub fn slope_of(&self, place: usize, solved: &Solved) -> Vec<f64> {
        let mut program = self.program(&self.pieces[place..=place]);
        let own = solved.admitted.iter().filter(|(piece, _)| *piece == place);
        program.hinges.extend(own.map(|&(piece, limit)| self.hinge(&self.pieces[piece].limits[limit])));
        [vec![0.0; self.span.start], slopes(&program, &solved.x[self.span.start..], self.mu())].concat()
    }
}
