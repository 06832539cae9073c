//! Narrows the cell of an edge to the points through which a path may beat the best solution, and splits it where that pays.

use super::Unfit;
use super::chain::Chain;
use super::framer::{Cell, Framer, Open};
use super::lattice::{Lattice, Link};
use super::piece::Piece;
use super::reduction::Reduction;
use super::relaxation::Relaxation;
use crate::optimise::block_barrier::Affine;
use std::sync::Arc;

/// Narrower ports narrow each other, so it is done this often.
const PASSES: usize = 2;
/// As shares of the objective's size: the barrier parameter, what a port must be able to change to be narrowed, and what a
/// split must gain.
const MU: f64 = 1e-4;
const FAINT: f64 = 1e-6;
const GAIN: f64 = 0.003;
/// How many splits of a cell are tried.
const TRIALS: usize = 2;

/// An edge between its multipliers.
struct Narrowing<'a> {
    framer: &'a Framer<'a>,
    reduction: Reduction<'a>,
    part: usize,
    /// In its step's columns.
    piece: Piece,
    tilt: Affine,
    /// No path is of interest on which the tilted piece comes to more.
    budget: f64,
    size: f64,
}

/// A cell with its tilted piece.
struct Framed {
    cell: Cell,
    piece: Arc<Piece>,
    chain: Chain,
    open: Vec<Open>,
}

/// What a relaxation has shown of a link.
pub struct Priced {
    tilt: Affine,
    /// Bounds on its tilted piece, and on the other links of a path through it.
    value: f64,
    around: f64,
}

impl Priced {
    pub fn new(relaxation: &Relaxation, link: Link) -> Priced {
        Priced { tilt: relaxation.tilt(&[link]), value: relaxation.value(link), around: relaxation.around(link) }
    }
}

/// The cells that take the place of a link's. They hold every point of it that lies on a path shorter than `cutoff`.
pub fn cells(
    lattice: &Lattice,
    framer: &Framer,
    link: Link,
    priced: &Priced,
    cutoff: f64,
    size: f64,
) -> Result<Vec<Cell>, Unfit> {
    let budget = cutoff - priced.around;
    let Some(bits) = lattice.bits(&[link]).filter(|_| priced.value < budget) else { return Ok(Vec::new()) };
    if link.part.is_multiple_of(2) {
        return Ok(vec![Cell::default()]);
    }
    let reduction = Reduction::new(lattice.structure, bits);
    let Some(piece) = Piece::new(&reduction, link.part)? else { return Ok(Vec::new()) };
    let edge = Narrowing { framer, reduction, part: link.part, piece, tilt: priced.tilt.clone(), budget, size };
    let mut cell = lattice.cell(link).clone();
    for _ in 0..PASSES {
        let Some(narrowed) = edge.framed(cell)?.and_then(|it| edge.narrowed(it)) else { return Ok(Vec::new()) };
        cell = narrowed;
    }
    edge.framed(cell)?.map_or(Ok(Vec::new()), |it| edge.split(it))
}

impl Narrowing<'_> {
    fn framed(&self, cell: Cell) -> Result<Option<Framed>, Unfit> {
        let (frame, open) = self.framer.frame(&self.reduction, self.part.div_ceil(2), &cell)?;
        let piece = Arc::new(self.piece.within(frame));
        let chain = Chain::new(self.reduction.structure, self.part, vec![piece.clone()], self.tilt.clone(), self.size);
        Ok(chain.map(|chain| Framed { cell, piece, chain, open }))
    }

    /// None if no point is within the budget.
    fn narrowed(&self, Framed { mut cell, piece, chain, open }: Framed) -> Option<Cell> {
        let mu = MU * self.size;
        let (mut follower, _) = chain.follower(mu)?;
        if follower.least(mu) >= self.budget {
            return None;
        }
        cell.ranges.clear();
        for Open { column, range, answers, .. } in &open {
            let rows = piece.squares.iter().chain(&piece.overshoots).chain(piece.norms.iter().flatten());
            let weight = rows.map(|row| row.slope_at(*column).powi(2)).sum::<f64>();
            let mut ends = [range.0, range.1];
            let answers = Vec::from_iter(answers.iter().map(|row| chain.local(row)));
            for (end, sign) in
                ends.iter_mut().zip([-1.0, 1.0]).filter(|_| !answers.is_empty() && weight > FAINT * self.size)
            {
                *end = sign * follower.highest(&answers, sign, self.budget, mu).min(sign * *end);
            }
            if ends[0] > ends[1] {
                return None;
            }
            cell.ranges.push((*column, (ends[0], ends[1])));
        }
        Some(cell)
    }

    /// By the cases of the members whose ports gain most by their freedom, if that raises the bound or leaves only one.
    fn split(&self, framed: Framed) -> Result<Vec<Cell>, Unfit> {
        let (Framed { cell, piece, chain, open }, members) = (&framed, &self.framer.steps[self.part.div_ceil(2)]);
        let solved = chain.solve();
        let least = piece.value(&solved.near);
        let gain = |ports: &[Open]| {
            let at_case = |case: usize| {
                let mut x = solved.near.clone();
                for Open { column, range: (low, high), answers, .. } in ports {
                    x[*column] = (2.0 * answers[case].at(&solved.near) - low - high) / (high - low);
                }
                piece.value(&x) - least
            };
            (0..ports[0].answers.len()).map(at_case).fold(0.0, f64::max)
        };
        let twins = open.chunk_by(|a, b| a.member == b.member).filter(|ports| members[ports[0].member].twin.is_some());
        let mut candidates = Vec::from_iter(twins.map(|ports| (gain(ports), &members[ports[0].member])));
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, member) in candidates.into_iter().take(TRIALS).filter(|it| it.0 > GAIN * self.size) {
            let mut all = vec![cell.levels.clone()];
            for member in member.twin.map(|twin| &members[twin]).into_iter().chain([member]) {
                let children = |known| {
                    Vec::from_iter(member.disjunction.cases_with(known).map(|case| [&known[..], &case.levels].concat()))
                };
                all = all.iter().flat_map(children).collect();
            }
            let mut children = Vec::new();
            for levels in all {
                let Some(child) = self.framed(Cell { levels, ranges: cell.ranges.clone() })? else { continue };
                children.extend(Some((child.chain.solve().bound, child.cell)).filter(|it| it.0 < self.budget));
            }
            children.sort_by(|a, b| a.0.total_cmp(&b.0));
            if children.len() < 2 || children[0].0 - solved.bound > GAIN * self.size {
                return Ok(children.into_iter().map(|child| child.1).collect());
            }
        }
        Ok(vec![framed.cell])
    }
}
