//! Seeks good modes along one order, where there are too many to list. It proves nothing.

use super::Unfit;
use super::chain::{Chain, Solved};
use super::logic::Bits;
use super::piece::Piece;
use super::ranking::{Found, scale_of};
use super::reduction::Reduction;
use super::structure::Structure;
use crate::optimise::block_barrier::Affine;
use crate::optimise::solve::Settings;
use std::collections::BTreeMap;
use std::sync::Arc;

const MOST_ROUNDS: usize = 12;
/// A weight below this counts as zero, so that its set is at the end of its segment.
const AT_END: f64 = 1e-3;
/// The rounds in a row that may gain nothing.
const MOST_SETBACKS: usize = 2;

pub struct Walk<'a> {
    structure: &'a Structure<'a>,
    /// The binaries other than segments.
    given: Vec<(usize, bool)>,
    /// Of each SOS2 set.
    segments: Vec<usize>,
}

impl<'a> Walk<'a> {
    /// With values for the switches at least. Other modes are at their starts, and other choices of a vertex at their first cases.
    pub fn along(structure: &'a Structure<'a>, values: &[(u32, f64)]) -> Walk<'a> {
        let variables = &structure.stepped.problem.variables;
        let modes = (0..variables.len()).filter(|&it| structure.is_open(it) && structure.is_mode(it));
        let choices = structure.own_choices();
        let mut given =
            BTreeMap::from_iter(modes.map(|it| (it, variables[it].start == 1.0)).chain(choices.map(|&it| (it, true))));
        given.extend(values.iter().map(|&(binary, value)| (binary as usize, value == 1.0)));
        let start = |(_, set): &(usize, Vec<u32>)| {
            set.iter().position(|&it| variables[it as usize].start > 0.0).unwrap_or(0).min(set.len() - 2)
        };
        Walk { structure, given: given.into_iter().collect(), segments: structure.sets.iter().map(start).collect() }
    }

    pub fn bits(&self) -> Option<Bits> {
        let segments = self.structure.sets.iter().zip(&self.segments).map(|((first, _), own)| (first + own, true));
        self.structure.logic.assume(&self.structure.logic.root, self.given.iter().copied().chain(segments))
    }

    /// Moves each set whose weight at one end of its segment is below `least` past the other end. False if none moves.
    fn pivot(&mut self, x: &[f64], least: f64) -> Result<bool, Unfit> {
        let Some(bits) = self.bits() else { return Ok(false) };
        let (reduction, earlier) = (Reduction::new(self.structure, bits), self.segments.clone());
        let weight = |member: u32| Ok(reduction.row_of(member as usize)?.at(x));
        for ((_, set), segment) in self.structure.sets.iter().zip(&mut self.segments) {
            if weight(set[*segment])? < least {
                *segment = (*segment + 1).min(set.len() - 2);
            } else if weight(set[*segment + 1])? < least {
                *segment = segment.saturating_sub(1);
            }
        }
        Ok(self.segments != earlier)
    }

    fn solve(&self, size: f64) -> Result<Option<(Bits, Solved)>, Unfit> {
        let Some(bits) = self.bits() else { return Ok(None) };
        let reduction = Reduction::new(self.structure, bits.clone());
        let piece = |part: usize| Ok(Piece::new(&reduction, part)?.map(Arc::new));
        let pieces = (0..self.structure.parts.len()).map(piece).collect::<Result<Option<Vec<_>>, Unfit>>()?;
        let chain = pieces.and_then(|pieces| Chain::new(self.structure, 0, pieces, Affine::default(), size));
        Ok(chain.map(|chain| (bits, chain.solve())))
    }

    /// Starts in the segments that the inputs at `start` lead to, and crosses each end that a solution comes to rest on.
    /// It gives the best solution that it meets.
    pub fn descend(mut self, start: &[f64], settings: &Settings) -> Result<Option<Found>, Unfit> {
        let mut rounds = 0..MOST_ROUNDS;
        while rounds.next().is_some() && self.pivot(start, 0.0)? {}
        let (mut best, mut setbacks) = (None::<(f64, Bits, Vec<f64>)>, 0);
        for _ in (0..MOST_ROUNDS).take_while(|_| !settings.is_over()) {
            let least = best.as_ref().map(|best| best.0);
            let Some((bits, Solved { value, x, .. })) = self.solve(scale_of(least))? else {
                break;
            };
            let has_moved = self.pivot(&x, AT_END)?;
            match value.filter(|&value| least.is_none_or(|least| value < least)) {
                Some(value) => (best, setbacks) = (Some((value, bits, x)), 0),
                None => setbacks += 1,
            }
            if !has_moved || setbacks > MOST_SETBACKS {
                break;
            }
        }
        best.map(|(_, bits, x)| Reduction::new(self.structure, bits).confirmed(&x)).transpose()
    }
}
